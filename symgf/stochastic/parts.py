"""A generating function read as a sum of independent counts of standard kinds, by its form alone.

A power of a linear function of z is a binomial or a negative binomial count, the exponential of a polynomial is a sum
of Poisson counts, and a power of a quotient of linear functions is the total of some geometric families.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from sympy import Add, Basic, Eq, Expr, Min, Mul, Piecewise, S, Sum, Symbol, binomial, exp, factorial, rf

from symgf.algebra.rational import coefficients, is_identically_zero
from symgf.algebra.solution import spell_out
from symgf.stochastic.forms import briefest, is_negative_looking, keeping_exponentials, neat, raised, shortest

_MOST_WRITTEN_OUT = 4

_Line = tuple[int, Expr, Expr, Expr]
"""(stride, a, b, power), for (a + b z^stride)^power."""


@dataclass(frozen=True)
class Part(ABC):
    """`stride` times a count whose chance of being n is `front` × `term(n)`."""

    stride: int
    letters: ClassVar[dict[str, tuple[str, ...]]]  # short names for the parameters, by field

    @property
    def front(self) -> Expr:
        return S.One

    @property
    def most(self) -> Expr | None:
        """The largest value of the count, if it has one."""
        return None

    @abstractmethod
    def term(self, n: Expr, index: Symbol, *, alone: bool) -> Expr:
        """`index` is free for a sum inside the term. Only a term that stands `alone`, in no sum, may be piecewise."""

    @abstractmethod
    def generating(self, z: Expr) -> Expr:
        """The count's own generating function, before the stride."""


@dataclass(frozen=True)
class Poisson(Part):
    mean: Expr
    letters: ClassVar = {"mean": ("Lambda", "m", "M", "L")}

    @property
    def front(self) -> Expr:
        return exp(-self.mean)

    def term(self, n: Expr, index: Symbol, *, alone: bool) -> Expr:
        return self.mean**n / factorial(n)

    def generating(self, z: Expr) -> Expr:
        return exp(self.mean * (z - 1))


@dataclass(frozen=True)
class Binomial(Part):
    trials: Expr
    chance: Expr
    letters: ClassVar = {"chance": ("q", "r", "theta")}

    @property
    def most(self) -> Expr:
        return self.trials

    def term(self, n: Expr, index: Symbol, *, alone: bool) -> Expr:
        if (self.trials - n).is_negative and self.trials.is_Integer:
            return S.Zero
        power = exp(self.chance.exp * n) if isinstance(self.chance, exp) else self.chance**n
        return binomial(self.trials, n) * power * _complement(self.chance) ** (self.trials - n)

    def generating(self, z: Expr) -> Expr:
        return (1 - self.chance + self.chance * z) ** self.trials


@dataclass(frozen=True)
class NegativeBinomial(Part):
    size: Expr
    ratio: Expr
    letters: ClassVar = {"ratio": ("eta", "beta", "theta", "zeta")}

    @property
    def front(self) -> Expr:
        return raised(_complement(self.ratio), self.size)

    def term(self, n: Expr, index: Symbol, *, alone: bool) -> Expr:
        return (binomial(self.size + n - 1, n) if self.size != 1 else S.One) * self.ratio**n

    def generating(self, z: Expr) -> Expr:
        return ((1 - self.ratio) / (1 - self.ratio * z)) ** self.size


@dataclass(frozen=True)
class Families(Part):
    """Families that are each `extinct` or else geometric, and a negative binomial count with the same ratio.

    The sum runs over the families that survive, so its terms are positive and nothing cancels.
    """

    founders: Expr
    extinct: Expr
    ratio: Expr
    size: Expr
    letters: ClassVar = {"extinct": ("xi", "alpha", "chi"), "ratio": NegativeBinomial.letters["ratio"]}

    @property
    def front(self) -> Expr:
        return (1 - self.ratio) ** self.size

    def term(self, n: Expr, index: Symbol, *, alone: bool) -> Expr:
        def surviving(j: Expr) -> Expr:
            lines = binomial(self.founders, j) * self.extinct ** (self.founders - j) * (1 - self.extinct) ** j
            ways = _ways(self.size + j, n - j) if whole else binomial(n - 1, j - 1)
            return lines * ways * (1 - self.ratio) ** j * self.ratio ** (n - j)

        if whole := self.size != 0 or not (alone or n.is_Integer):
            return add_up(surviving, index, n, self.founders)
        if self.founders == 1:
            return _apart_at_zero(
                n, self.extinct, lambda: (1 - self.extinct) * (1 - self.ratio) * self.ratio ** (n - 1)
            )
        return _apart_at_zero(
            n, self.extinct**self.founders, lambda: add_up(surviving, index, n, self.founders, first=1)
        )

    def generating(self, z: Expr) -> Expr:
        geometric = (1 - self.ratio) / (1 - self.ratio * z)
        return (self.extinct + (1 - self.extinct) * z * geometric) ** self.founders * geometric**self.size


@dataclass(frozen=True)
class Clusters(Part):
    """A Poisson number of geometric families: the Pólya–Aeppli law."""

    mean: Expr
    ratio: Expr
    letters: ClassVar = {"mean": Poisson.letters["mean"], "ratio": NegativeBinomial.letters["ratio"]}

    @property
    def front(self) -> Expr:
        return exp(-self.mean)

    def term(self, n: Expr, index: Symbol, *, alone: bool) -> Expr:
        def clusters(j: Expr) -> Expr:
            ways = _ways(j, n - j) if whole else binomial(n - 1, j - 1)
            return (self.mean * (1 - self.ratio)) ** j / factorial(j) * ways * self.ratio ** (n - j)

        if whole := not (alone or n.is_Integer):
            return add_up(clusters, index, n)
        return _apart_at_zero(n, S.One, lambda: add_up(clusters, index, n, first=1))

    def generating(self, z: Expr) -> Expr:
        return exp(self.mean * (z - 1) / (1 - self.ratio * z))


def add_up(
    term: Callable[[Expr], Expr], index: Symbol, last: Expr, most: Expr | None = None, *, first: int = 0
) -> Expr:
    """Σ term(j) from `first` to `last`, written out if it is short. Terms past a whole number `most` are zero."""
    if most is not None and most.is_Integer and last.is_Integer:
        last = min(last, most)
    if last.is_Integer and last <= _MOST_WRITTEN_OUT:
        return Add(*(term(S(j)) for j in range(first, int(last) + 1)))
    if most is not None and (most.is_Symbol or (most.is_Integer and not last.is_Integer)):
        last = Min(last, most, evaluate=False)
    return Sum(term(index), (index, first, last))


def _ways(families: Expr, extra: Expr) -> Expr:
    """The ways to share out extra members. With no families the binomial coefficient would be one of -1."""
    if families.is_Symbol or families == 0:
        return rf(families, extra) / factorial(extra)
    return binomial(families + extra - 1, extra)


def _apart_at_zero(n: Expr, at_zero: Expr, otherwise: Callable[[], Expr]) -> Expr:
    """One formula for both would hold a binomial coefficient of -1, on which systems disagree."""
    if n.is_Integer:
        return at_zero if n == 0 else otherwise()
    return Piecewise((at_zero, Eq(n, 0)), (otherwise(), True))


def _complement(chance: Expr) -> Expr:
    return shortest(1 - chance)


@dataclass(frozen=True)
class Decomposition:
    """The count is `shift` plus the sum of the independent `parts`."""

    shift: Expr
    parts: tuple[Part, ...]


def decompose(G: Expr, z: Symbol, names: Mapping[Symbol, Basic] | None = None) -> Decomposition | None:
    """Read a generating function, which is 1 at z = 1, as a sum of standard counts. None if it is not one."""

    def is_zero(expr: Expr) -> bool:
        return is_identically_zero(spell_out(expr, names or {}))

    shift, exponent = S.Zero, S.Zero
    lines: list[_Line] = []
    pending = [(G, S.One)]
    while pending:
        base, power = pending.pop()
        if not base.has(z):
            continue
        if base == z:
            shift += power
        elif base.is_Mul:
            pending += [(part, power) for part in reversed(base.args)]
        elif isinstance(base, exp):
            exponent += base.exp * power
        elif base.is_Pow and not base.exp.has(z):
            pending.append((base.base, base.exp * power))
        elif not base.is_Add:
            return None
        elif 0 < len(terms := {k: c for k, c in (_polynomial(base, z) or {}).items() if not is_zero(c)}) <= 2:
            low, high = min(terms), max(terms)
            shift += low * power
            if low != high:
                _merge(lines, (high - low, terms[low], terms[high], power), is_zero)
        elif not (factored := neat(base)).is_Add:
            pending.append((factored, power))
        else:
            return None
    exponentials = _exponential_parts(exponent, z)
    if exponentials is None:
        return None
    return Decomposition(shift, (*_power_parts(lines), *exponentials))


def _polynomial(expr: Expr, z: Symbol) -> dict[int, Expr] | None:
    """Coefficients by power, with exponentials kept whole."""
    hidden, shown = keeping_exponentials(expr, (z,))
    terms = coefficients(hidden, (z,))
    return None if terms is None else {k: c.xreplace(shown) for (k,), c in terms.items()}


def _merge(lines: list[_Line], line: _Line, is_zero: Callable[[Expr], bool]) -> None:
    stride, a, b, power = line
    for i, (other, c, d, before) in enumerate(lines):
        if other == stride and is_zero(a * d - b * c):
            lines[i] = (other, c, d, before + power)
            return
    lines.append(line)


def _is_falling(power: Expr) -> bool:
    """Whether a power is that of a negative binomial count. 1 - α/λ is, but 5 - i is a number of trials."""
    return is_negative_looking(power if power.is_polynomial() else power.as_coeff_Add()[1])


def _power_parts(lines: list[_Line]) -> list[Part]:
    rising = [Binomial(g, k, briefest(b / (a + b))) for g, a, b, k in lines if k != 0 and not _is_falling(k)]
    falling = [NegativeBinomial(g, -k, briefest(-b / a)) for g, a, b, k in lines if _is_falling(k)]
    parts: list[Part] = []
    for tail in falling:
        for head in rising:
            size = tail.size - head.trials
            if head.stride == tail.stride and not any(map(is_negative_looking, Add.make_args(size))):
                rising.remove(head)
                extinct = neat((1 - head.chance) * (1 - tail.ratio))
                parts.append(Families(tail.stride, head.trials, extinct, _facing(tail.ratio, extinct), size))
                break
        else:
            parts.append(tail)
    return [*rising, *parts]


def _facing(product: Expr, other: Expr) -> Expr:
    """The product with each difference written the way round that the other has it."""
    theirs = {part.as_base_exp()[0] for part in Mul.make_args(other)}
    factors = []
    for part in Mul.make_args(product):
        base, power = part.as_base_exp()
        factors += [(-1) ** power, (-base) ** power] if base.is_Add and power.is_Integer and -base in theirs else [part]
    return Mul(*factors)


def _exponential_parts(exponent: Expr, z: Symbol) -> list[Part] | None:
    parts: list[Part] = []
    if (terms := _polynomial(exponent, z)) is None:
        poles = [p for p in Mul.make_args(neat(exponent)) if p.is_Pow and p.has(z) and p.exp.is_negative]
        line = _polynomial(poles[0].base, z) if len(poles) == 1 and poles[0].exp == -1 else None
        if line is None or set(line) != {0, 1}:
            return None
        ratio = neat(-line[1] / line[0])
        residue = neat(neat(exponent * poles[0].base).xreplace({z: 1 / ratio}) / line[0])
        parts.append(Clusters(1, neat(residue * ratio / (1 - ratio)), ratio))
        if (terms := _polynomial(exponent - residue / (1 - ratio * z), z)) is None:
            return None
    return [*(Poisson(k, neat(c)) for k, c in sorted(terms.items(), reverse=True) if k and c != 0), *parts]
