"""x' = A x by the Laplace transform, X(s) = (sI − A)⁻¹ x(0), one strongly connected block at a time.

The term c t^k exp(rt) of x is the term c k!/(s − r)^(k+1) of X. So X is expanded about each eigenvalue r, and the
series is passed down the graph. Repeated eigenvalues need no special case, no eigenvector is formed, and the work
grows with the number of edges, never with the number of paths. About a root of an irreducible quadratic the
arithmetic is in pairs a + b√D, and the other root gives the conjugate.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import factorial, prod

from flint import fmpq, fmpq_mat
from sympy import Expr, factorint

from symgf.algebra.linear.factored import ONE, ZERO, Atom, Product, Ring, number, product
from symgf.algebra.linear.forcing import Source
from symgf.algebra.linear.system import LinearSystem, Row, live_blocks
from symgf.algebra.solution import Certificate, weakest
from symgf.errors import NoAnswer

SPARE = 6  # the transform's variable s, then room for t and four exponentials when a result is factored
LARGEST_BLOCK = 30

Pair = tuple[Product, Product]
Series = dict[int, Pair]
Block = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Pole:
    """The eigenvalue `centre`, or the two eigenvalues centre ± spread × √radicand."""

    factor: Atom  # of the characteristic polynomial
    centre: Product
    spread: Product = ZERO
    radicand: Product = ZERO


Modes = dict[tuple[Pole, int], Pair]
"""(pole, k) ↦ c stands for the sum of c t^k exp(rt), with its conjugate where the pole is a pair."""


class Resolvent:
    def __init__(self, system: LinearSystem, rows: Sequence[Row], sources: Sequence[Source]) -> None:
        entries = [entry for row in (*rows, *system.outputs, *(s.start for s in sources)) for entry in row.values()]
        self.ring = ring = Ring(entries, spare=SPARE)
        self.rows, self.outputs = self._convert(rows), self._convert(system.outputs)
        self.weights: list[Expr] = [source.weight for source in sources]
        self.starts = self._convert([source.start for source in sources])
        wanted = {j for row in self.outputs for j in row}
        self.blocks = live_blocks(self.rows, (j for start in self.starts for j in start), wanted)
        self.origin = Pole(next(iter(ring.element(ring.generators[0]).powers)), ZERO)
        self._poles = {self.origin.factor: self.origin}
        self._inverses: dict[Block, tuple[dict[Atom, int], dict[tuple[int, int], Product]]] = {}
        self._series: dict[tuple[Atom, int, Pole, int], Series] = {}

    def _convert(self, rows: Iterable[Row]) -> list[dict[int, Product]]:
        return [{k: value for k, entry in row.items() if (value := self.ring.element(entry))} for row in rows]

    def factors(self, block: Block) -> dict[Atom, int]:
        """The irreducible factors of a block's characteristic polynomial, with their multiplicities."""
        return self._invert(block)[0]

    def monic(self, factor: Atom) -> list[Product]:
        """A factor's coefficients, from the constant term up to a leading 1."""
        coefficients = self.ring.coefficients(factor.polynomial, 0)
        return [c / coefficients[-1] for c in coefficients]

    def poles(self) -> list[Pole]:
        for block in self.blocks:
            if len(block) > 2:
                self._refuse_early(block)
        return [self.pole(f) for f in dict.fromkeys(f for block in self.blocks for f in self.factors(block))]

    def pole(self, factor: Atom) -> Pole:
        if factor not in self._poles:
            c = self.monic(factor)
            if len(c) > 3:
                raise NoAnswer(_irreducible(len(c) - 1))
            if len(c) == 2:
                self._poles[factor] = Pole(factor, -c[0])
            else:
                centre = c[1] * number(Fraction(-1, 2))
                square = self.ring.add([centre * centre, -c[0]], exactly=True)
                self._poles[factor] = Pole(factor, centre, *split_square(square))
        return self._poles[factor]

    def _refuse_early(self, block: Block) -> None:
        """A polynomial that does not split at one point does not split in general, and that is quick to see."""
        point = [fmpq(7 * place * place + 3 * place + 11) for place in range(len(self.ring.generators))]

        def value(entry: Product) -> fmpq:
            scale = fmpq(entry.number.numerator, entry.number.denominator)
            return prod((atom.polynomial(*point) ** power for atom, power in entry.powers.items()), start=scale)

        if len(block) > LARGEST_BLOCK:
            raise NoAnswer(_too_large(block))
        try:
            matrix = fmpq_mat([[value(self.rows[j].get(k, ZERO)) for k in block] for j in block])
        except ZeroDivisionError:
            return
        if (degree := max(factor.degree() for factor, _ in matrix.charpoly().factor()[1])) > 2:
            raise NoAnswer(_irreducible(degree))

    def _invert(self, block: Block) -> tuple[dict[Atom, int], dict[tuple[int, int], Product]]:
        """(sI − A)⁻¹ on a block, by the Faddeev–LeVerrier recurrence, which needs no division by a polynomial."""
        if block in self._inverses:
            return self._inverses[block]
        if len(block) > LARGEST_BLOCK:
            raise NoAnswer(_too_large(block))
        ring, zero = self.ring, self.ring.context.constant(0)
        inside = {j: {k: entry for k, entry in self.rows[j].items() if k in block} for j in block}
        below: dict[Atom, int] = {}
        for entry in (entry for row in inside.values() for entry in row.values()):
            below |= {atom: -power for atom, power in entry.powers.items() if -power > below.get(atom, 0)}
        scale = product(below)
        matrix = {j: {k: ring.expand(entry * scale) for k, entry in row.items()} for j, row in inside.items()}
        s = ring.variables[0] * ring.expand(scale)
        term = {(j, k): zero + (j == k) for j in block for k in block}
        adjugate, determinant = dict.fromkeys(term, zero), zero + 1
        for order in range(1, len(block) + 1):
            adjugate = {at: adjugate[at] * s + term[at] for at in term}
            term = {(j, k): sum((entry * term[i, k] for i, entry in matrix[j].items()), zero) for j, k in term}
            coefficient = -sum((term[j, j] for j in block), zero) / order
            determinant = determinant * s + coefficient
            term |= {(j, j): term[j, j] + coefficient for j in block}
        factored = ring.factor(determinant)
        factors = {atom: power for atom, power in factored.powers.items() if _has_s(atom)}
        self._inverses[block] = factors, {at: ring.factor(entry) * scale / factored for at, entry in adjugate.items()}
        return self._inverses[block]

    def expand(self, pole: Pole, start: Mapping[int, Product], *, below: int = 0) -> dict[int, Series]:
        """Each unknown's Laurent series about the pole, right in all the powers less than `below`."""
        need: dict[int, int] = defaultdict(lambda: below)
        for block in reversed(self.blocks):
            if reach := max(need[j] for j in block) + self.factors(block).get(pole.factor, 0):
                need.update({k: max(need[k], reach) for j in block for k in self.rows[j] if k not in block})
        found: dict[int, Series] = {}
        for block in self.blocks:
            limit, order = max(need[j] for j in block), self.factors(block).get(pole.factor, 0)
            inflow = {}
            for j in block:
                parts = [({0: (entry, ZERO)}, found[k]) for k, entry in self.rows[j].items() if found.get(k)]
                parts += [({0: (start[j], ZERO)}, {0: (ONE, ZERO)})] if j in start else []
                if series := self._convolve(parts, pole, limit + order):
                    inflow[j] = series
            if inflow:
                length = limit + order - min(min(series) for series in inflow.values())
                inverse = self._invert(block)[1]
                for j in block:
                    parts = [(self._laurent(inverse[j, k], pole, length), series) for k, series in inflow.items()]
                    found[j] = self._convolve(parts, pole, limit)
        return found

    def modes(self, start: Mapping[int, Product]) -> dict[int, Modes]:
        """Each unknown's response to one start."""
        found: dict[int, Modes] = defaultdict(dict)
        for pole in self.poles():
            for j, series in self.expand(pole, start).items():
                for power, (a, b) in series.items():
                    if power < 0:
                        scale = number(Fraction(1, factorial(-power - 1)))
                        found[j][pole, -power - 1] = (a * scale, b * scale)
        return found

    def combine(self, row: Mapping[int, Product], modes: Mapping[int, Modes]) -> Modes:
        """The modes of a linear combination of the unknowns."""
        terms: dict[tuple[Pole, int], list[Pair]] = defaultdict(list)
        for j, weight in row.items():
            for key, (a, b) in modes.get(j, {}).items():
                terms[key].append((weight * a, weight * b))
        totals = {key: self._total(pairs, exactly=False) for key, pairs in terms.items()}
        return {key: pair for key, pair in totals.items() if any(pair)}

    def certify(self, start: Mapping[int, Product], modes: Mapping[int, Modes]) -> Certificate:
        """Put the modes back into x' = A x and the start, term by term."""
        residuals: dict[object, list[Product]] = defaultdict(list)
        for j in (j for block in self.blocks for j in block):
            residuals[j].append(-start.get(j, ZERO))
            for (pole, k), (a, b) in modes.get(j, {}).items():
                residuals[j, pole, k, 0] += [a * pole.centre, b * pole.spread * pole.radicand]
                residuals[j, pole, k, 1] += [b * pole.centre, a * pole.spread]
                if k:
                    residuals[j, pole, k - 1, 0].append(a * number(k))
                    residuals[j, pole, k - 1, 1].append(b * number(k))
                else:
                    residuals[j] += [a, a] if pole.spread else [a]
            for i, entry in self.rows[j].items():
                for (pole, k), pair in modes.get(i, {}).items():
                    for part in (0, 1):
                        residuals[j, pole, k, part].append(-entry * pair[part])
        return self._all_vanish(residuals.values())

    def certify_origin(self, start: Mapping[int, Product], series: Mapping[int, Series]) -> Certificate:
        """Put a series about s = 0 back into (sI − A) X = x(0), up to its constant term."""
        residuals: dict[object, list[Product]] = defaultdict(list)
        for j in (j for block in self.blocks for j in block):
            residuals[j, 0].append(-start.get(j, ZERO))
            for power, (a, _) in series.get(j, {}).items():
                residuals[j, power + 1] += [a] if power < 0 else []
            for i, entry in self.rows[j].items():
                for power, (a, _) in series.get(i, {}).items():
                    residuals[j, power] += [-entry * a] if power <= 0 else []
        return self._all_vanish(residuals.values())

    def _all_vanish(self, residuals: Iterable[list[Product]]) -> Certificate:
        certificate: Certificate = "proved"
        for terms in residuals:
            if not (found := self.ring.vanishes(terms, prove=certificate == "proved")):
                raise NoAnswer("the solution found for a linear system does not satisfy it, so it is withheld")
            certificate = weakest(certificate, found)
        return certificate

    def _total(self, pairs: Sequence[Pair], *, exactly: bool) -> Pair:
        add = self.ring.add
        return add((a for a, _ in pairs), exactly=exactly), add((b for _, b in pairs), exactly=exactly)

    def _convolve(
        self, parts: Iterable[tuple[Series, Series]], pole: Pole, limit: int, *, exactly: bool = False
    ) -> Series:
        """A sum of products of series, without the powers from `limit` on."""
        terms: dict[int, list[Pair]] = defaultdict(list)
        for left, right in parts:
            for m, (a, b) in left.items():
                for n, (c, d) in right.items():
                    if m + n < limit:
                        terms[m + n].append((a * c, a * d))
                        if b:
                            terms[m + n].append((b * d * pole.radicand, b * c))
        totals = {power: self._total(pairs, exactly=exactly) for power, pairs in terms.items()}
        return {power: pair for power, pair in totals.items() if any(pair)}

    def _laurent(self, function: Product, pole: Pole, length: int) -> Series:
        """The first `length` terms of a rational function of s about the pole."""
        if not function:
            return {}
        moving = {atom: power for atom, power in function.powers.items() if _has_s(atom)}
        series: Series = {0: (function / product(moving), ZERO)}
        for atom, power in moving.items():
            series = self._convolve([(series, self._power(atom, power, pole, length))], pole, length)
        return {power + moving.get(pole.factor, 0): pair for power, pair in series.items()}

    def _power(self, atom: Atom, power: int, pole: Pole, length: int) -> Series:
        """The series of a power of a polynomial in s, less its zero if it has one at the pole."""
        key = (atom, power, pole, length)
        if key in self._series:
            return self._series[key]
        one: Series = {0: (ONE, ZERO)}
        series: Series = {}
        if power == 1:
            s: Series = {0: (pole.centre, pole.spread), 1: (ONE, ZERO)}
            shift = int(atom is pole.factor)
            for c in reversed(self.ring.coefficients(atom.polynomial, 0)):
                series = self._convolve([(series, s), ({0: (c, ZERO)}, one)], pole, length + shift, exactly=True)
            series = {n - shift: pair for n, pair in series.items()}
        elif power == -1:
            direct = self._power(atom, 1, pole, length)
            a, b = direct[0]
            norm = self.ring.add([a * a, -b * b * pole.radicand], exactly=True)
            lead: Series = {0: (a / norm, -b / norm)}
            rest = self._convolve([(lead, {n: (-c, -d) for n, (c, d) in direct.items() if n})], pole, length)
            series = lead
            for n in range(1, length if rest else 0):  # 1/(1 − rest) = 1 + rest/(1 − rest), one power at a time
                parts = [({m: pair}, {n - m: series[n - m]}) for m, pair in rest.items() if n - m in series]
                series = series | self._convolve(parts, pole, length)
        else:
            unit = 1 if power > 0 else -1
            halves = (self._power(atom, unit, pole, length), self._power(atom, power - unit, pole, length))
            series = self._convolve([halves], pole, length)
        self._series[key] = series
        return series


def split_square(square: Product) -> tuple[Product, Product]:
    """Write it as c² D, with D free of squares, and give c and D."""
    whole = abs(square.number.numerator * square.number.denominator)
    root = prod(int(prime) ** (power // 2) for prime, power in factorint(whole, limit=1000).items())
    outside = number(Fraction(root, square.number.denominator))
    outside *= product({atom: power // 2 for atom, power in square.powers.items()})
    return outside, square / outside**2


def _has_s(atom: Atom) -> bool:
    return bool(atom.polynomial.degrees()[0] > 0)


def _irreducible(degree: int) -> str:
    return (
        f"the rates of growth and decay are roots of a polynomial of degree {degree} that does not factor; "
        "with values for the parameters there is a numeric answer"
    )


def _too_large(block: Block) -> str:
    return (
        f"{len(block)} of the equations all depend on one another, and the limit for a formula is {LARGEST_BLOCK}; "
        "with values for the parameters there is a numeric answer"
    )
