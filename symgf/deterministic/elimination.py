"""Every non-negative solution of a system of rational equations, by factoring and eliminating one unknown at a time.

Equilibrium conditions of compartment models are nearly always linear in some unknown, so substitution ends in one
polynomial in one unknown, at a small part of the cost of a Gröbner basis. Parameters are taken to be generic: a factor
that holds no unknown is not zero.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from sympy import Add, Expr, Mul, S, Symbol, sqrt

from symgf.algebra.domain import Domain
from symgf.algebra.rational import cancel, coefficients, factor, fraction
from symgf.deterministic.forms import factored, neat
from symgf.errors import NoAnswer

_MOST_TERMS = 600


@dataclass(frozen=True)
class Branch:
    """One family of solutions. The values are written in the unknowns that they leave out."""

    values: Mapping[Symbol, Expr]
    root: Symbol | None = None  # an unknown that must be a root of the polynomial; any others left out are free
    polynomial: tuple[Expr, ...] = ()  # its coefficients, the highest power first; irreducible, of degree 2 or more

    @property
    def radicals(self) -> list[Expr]:
        """The two roots of a quadratic, the one with the positive square root first."""
        a, b, c = self.polynomial
        return [(-b + sign * sqrt(b**2 - 4 * a * c)) / (2 * a) for sign in (1, -1)]

    def explicit(self) -> list[dict[Symbol, Expr]]:
        """The solutions in full; none if that would take more than a square root."""
        if self.root is None:
            return [dict(self.values)]
        roots = [{self.root: root} for root in self.radicals] if len(self.polynomial) == 3 else []
        return [root | {s: value.xreplace(root) for s, value in self.values.items()} for root in roots]


def solve_rational(
    equations: Iterable[Expr], unknowns: Sequence[Symbol], domain: Domain, *, poles: Iterable[Expr] = ()
) -> list[Branch]:
    """Solve `equations = 0`, eliminating the earlier unknowns first where there is a choice.

    No denominator of the equations or of `poles` may vanish. Some solutions with a negative entry may be among those
    returned. Fails if an equation is not rational in the unknowns, or none is linear in any of them.
    """
    solver = _Solver(unknowns, domain)
    parts = [fraction(equation) for equation in equations]
    below = [*(part[1] for part in parts), *(fraction(pole)[1] for pole in poles)]
    nonzero = frozenset(f for denominator in below for f in solver.factors(denominator))
    found = []
    for chain, last in solver.search([part[0] for part in parts], nonzero):
        values: dict[Symbol, Expr] = {}
        for unknown, value in reversed(chain):
            values[unknown] = factor(value.xreplace(values))
        if any(domain.sign(value) == -1 for value in values.values()):
            continue
        if last is None:
            found.append(Branch(values))
            continue
        (root,) = last.free_symbols & solver.unknowns.keys()
        terms = solver.terms(last, (root,))
        degree = max(power for (power,) in terms)
        flip = -1 if domain.sign(terms[(degree,)]) == -1 else 1
        found.append(
            Branch(values, root, tuple(_neatly(flip * terms.get((k,), S.Zero)) for k in range(degree, -1, -1)))
        )
    return found


def _neatly(coefficient: Expr) -> Expr:
    return neat(coefficient) if len(Add.make_args(coefficient)) < 4 else factored(coefficient)


_Chain = list[tuple[Symbol, Expr]]


class _Solver:
    def __init__(self, unknowns: Sequence[Symbol], domain: Domain) -> None:
        self.unknowns = {unknown: i for i, unknown in enumerate(unknowns)}
        self.domain = domain
        self.factors = cache(self._factors)
        self.terms = cache(self._terms)

    def held(self, expr: Expr) -> tuple[Symbol, ...]:
        return tuple(sorted(expr.free_symbols & self.unknowns.keys(), key=self.unknowns.__getitem__))

    def _terms(self, polynomial: Expr, variables: tuple[Symbol, ...]) -> Mapping[tuple[int, ...], Expr]:
        terms = coefficients(polynomial, variables)
        if terms is None:
            raise NoAnswer("the rates are not rational in the states")
        return terms

    def _factors(self, polynomial: Expr) -> tuple[Expr, ...]:
        """The irreducible factors that can vanish while no unknown is negative."""
        if not self.held(polynomial):
            return ()
        found = []
        for part in Mul.make_args(factor(polynomial)):
            base = part.base if part.is_Pow and part.exp.is_Integer else part
            if len(Add.make_args(base)) > _MOST_TERMS:
                raise NoAnswer("the formulas grow too long to be of use")
            if (held := self.held(base)) and not (self.one_signed(base) and (0,) * len(held) in self.terms(base, held)):
                found.append(-base if base.could_extract_minus_sign() else base)
        return tuple(found)

    def one_signed(self, polynomial: Expr) -> bool:
        signs = set()
        for coefficient in self.terms(polynomial, self.held(polynomial)).values():
            signs.add(self.domain.sign(coefficient, generic=True))
            if None in signs or len(signs) > 1:
                return False
        return True

    def search(self, equations: Sequence[Expr], nonzero: frozenset[Expr]) -> Iterator[tuple[_Chain, Expr | None]]:
        """Each chain of substitutions that solves the system, and the polynomial in one unknown that is left."""
        choices = [[f for f in self.factors(e) if f not in nonzero] for e in dict.fromkeys(equations) if e != 0]
        if not all(choices):
            return
        single = list(dict.fromkeys(options[0] for options in choices if len(options) == 1))
        several = [options for options in choices if len(options) > 1 and not set(options) & set(single)]
        products = [Mul(*options) for options in several]
        for equation in single:
            if equation.is_Add and self.one_signed(equation):
                held = self.held(equation)
                each = [Mul(*(s for s, k in zip(held, ks, strict=True) if k)) for ks in self.terms(equation, held)]
                yield from self.search([*each, *(e for e in single if e != equation), *products], nonzero)
                return
        pivot = min(self.pivots(single, nonzero), key=lambda found: found[0], default=None)
        if several and (pivot is None or pivot[0][0]):
            options = min(several, key=len)
            rest = [*single, *(Mul(*other) for other in several if other is not options)]
            for i, option in enumerate(options):
                yield from self.search([option, *rest], nonzero | set(options[:i]))
        elif pivot is not None:
            _, equation, unknown = pivot
            yield from self.eliminate(equation, unknown, [*(e for e in single if e != equation), *products], nonzero)
        elif not single:
            yield [], None
        elif len({held for equation in single for held in self.held(equation)}) > 1:
            raise NoAnswer("the equations do not reduce to a polynomial in one state")
        elif len(single) == 1:  # two different irreducible polynomials share no root
            yield [], single[0]

    def pivots(
        self, equations: Sequence[Expr], nonzero: frozenset[Expr]
    ) -> Iterator[tuple[tuple[int, ...], Expr, Symbol]]:
        """Each unknown in which an equation is linear, with a key that is least for the safest and shortest."""
        for equation in equations:
            held = self.held(equation)
            terms = self.terms(equation, held)
            degree = max(map(sum, terms))
            for i, unknown in enumerate(held):
                if max(powers[i] for powers in terms) == 1:
                    own = [powers for powers in terms if powers[i]]
                    constant = max(map(sum, own)) == 1
                    risky = not constant and not set(self.factors(self.terms(equation, (unknown,))[(1,)])) <= nonzero
                    key = (degree > 1, risky, len(held) > 1, self.unknowns[unknown] * (degree > 1), len(terms))
                    yield (*key, self.unknowns[unknown]), equation, unknown

    def eliminate(
        self, equation: Expr, unknown: Symbol, others: list[Expr], nonzero: frozenset[Expr]
    ) -> Iterator[tuple[_Chain, Expr | None]]:
        terms = self.terms(equation, (unknown,))
        slope, rest = terms[(1,)], terms.get((0,), S.Zero)
        value = cancel(-rest / slope)

        def put(expr: Expr) -> Expr:
            return fraction(expr.xreplace({unknown: value}))[0] if unknown in expr.free_symbols else expr

        risks = set(self.factors(slope)) - nonzero
        kept = [put(expr) for expr in nonzero | risks]
        if all(expr != 0 for expr in kept):
            still = frozenset(f for expr in kept for f in self.factors(expr))
            for chain, last in self.search([put(other) for other in others], still):
                yield [(unknown, value), *chain], last
        if risks:
            yield from self.search([slope, rest, *others], nonzero)
