"""Forcing terms t^k exp(rt) cos(wt) and t^k exp(rt) sin(wt), recognised and turned into further unknowns."""

from dataclasses import dataclass
from functools import reduce

from sympy import Add, Expr, S, Symbol, cos, cosh, exp, expand_mul, log, sin, sinh

from symgf.algebra.linear.system import LinearSystem, Row

Waves = dict[tuple[Expr, Expr, int], tuple[Expr, Expr]]
"""(r, w, k) ↦ (a, b) stands for the sum of (a + ib) t^k exp((r + iw) t)."""


@dataclass(frozen=True)
class Source:
    """A part of the start or of the forcing. The solution is the sum over sources of weight × response."""

    weight: Expr
    start: Row


def waves(expression: Expr, time: Symbol) -> Waves | None:
    """The expression as a sum of waves, or None if it is not one."""
    zero, half = S.Zero, S.Half
    if not expression.has(time):
        return {(zero, zero, 0): (expression, zero)} if expression != 0 else {}
    if expression == time:
        return {(zero, zero, 1): (S.One, zero)}
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        if expression.is_Pow and not 0 < expression.exp <= 30:
            return None
        parts = [expression.base] * int(expression.exp) if expression.is_Pow else expression.args
        found = [each for part in parts if (each := waves(part, time)) is not None]
        return reduce(_plus if expression.is_Add else _times, found) if len(found) == len(parts) else None
    kind, argument = expression.func, expression.args[0]
    if expression.is_Pow and not expression.base.has(time):
        kind, argument = exp, expression.exp * log(expression.base)
    if kind not in (exp, cos, sin, cosh, sinh) or (slope := expand_mul(argument.diff(time))).has(time):
        return None
    if argument.has(S.ImaginaryUnit) or expand_mul(argument - slope * time).has(time):
        return None
    phase = argument.xreplace({time: zero})
    if kind is exp:
        return {(slope, zero, 0): (exp(phase), zero)}
    if kind in (cosh, sinh):
        falling = exp(-phase) * (half if kind is cosh else -half)
        return _plus({(slope, zero, 0): (exp(phase) / 2, zero)}, {(-slope, zero, 0): (falling, zero)})
    a, b = (cos(phase) / 2, sin(phase) / 2) if kind is cos else (sin(phase) / 2, -cos(phase) / 2)
    return _plus({(zero, slope, 0): (a, b)}, {(zero, -slope, 0): (a, -b)})


def _plus(left: Waves, right: Waves) -> Waves:
    total = dict(left)
    for key, (a, b) in right.items():
        c, d = total.get(key, (0, 0))
        total[key] = (a + c, b + d)
    return {key: value for key, value in total.items() if value != (0, 0)}


def _times(left: Waves, right: Waves) -> Waves:
    total: Waves = {}
    for (r, w, k), (a, b) in left.items():
        shifted = {(r + s, w + v, k + n): (a * c - b * d, a * d + b * c) for (s, v, n), (c, d) in right.items()}
        total = _plus(total, shifted)
    return total


def homogenise(system: LinearSystem) -> tuple[list[Row], list[Source]] | None:
    """Rows and sources of a system x' = A x whose first unknowns are the given ones; None if there is none.

    Each wave in the forcing obeys a linear equation of its own, and so becomes an unknown.
    """
    if system.varies:
        return None
    rows: list[dict[int, Expr]] = [dict(row) for row in system.rows]
    starts: dict[Expr, dict[int, Expr]] = {}
    for j, value in enumerate(system.start):
        if value != 0:
            multiple, weight = value.as_coeff_Mul(rational=True)
            starts.setdefault(weight, {})[j] = multiple
    sources = [Source(weight, start) for weight, start in starts.items()]
    places: dict[tuple[Expr, Expr, int], int] = {}

    def place(rate: Expr, frequency: Expr, power: int) -> int:
        """Where the cosine wave is; the sine wave, if there is one, comes next."""
        if (rate, frequency, power) not in places:
            lower = place(rate, frequency, power - 1) if power else None
            here = places[rate, frequency, power] = len(rows)
            own = [{here: rate, here + 1: -frequency}, {here: frequency, here + 1: rate}]
            for offset, row in enumerate(own[: 1 if frequency == 0 else 2]):
                row |= {} if lower is None else {lower + offset: S(power)}
                rows.append({k: entry for k, entry in row.items() if entry != 0})
            if lower is None:
                sources.append(Source(S.One, {here: S.One}))
        return places[rate, frequency, power]

    for j, term in enumerate(system.forcing):
        if (found := waves(term, system.time)) is None:
            return None
        for (rate, frequency, power), (a, b) in found.items():
            if frequency == 0:
                rows[j][place(rate, frequency, power)] = a
            elif not frequency.could_extract_minus_sign():  # its conjugate doubles the real part
                here = place(rate, frequency, power)
                rows[j] |= {k: entry for k, entry in ((here, 2 * a), (here + 1, -2 * b)) if entry != 0}
    return list(rows), sources


def split_waves(expression: Expr, time: Symbol) -> tuple[Expr, list[Expr]]:
    """The terms of a sum that are waves, and the others."""
    terms = Add.make_args(expression)
    others = [term for term in terms if waves(term, time) is None]
    return Add(*(term for term in terms if term not in others)), others
