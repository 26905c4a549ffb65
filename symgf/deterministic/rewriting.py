"""Writing a formula with R0, and saying in terms of R0 when it is positive."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sympy import Basic, Dummy, Expr, Gt, Mul, S, Symbol, count_ops

from symgf.algebra.domain import Domain
from symgf.algebra.rational import coefficients, expand, fraction
from symgf.deterministic.forms import Names, factored, neat, open_conditions, positive, written_size
from symgf.deterministic.reproduction import R0, threshold
from symgf.errors import NoAnswer
from symgf.model.memo import per_model
from symgf.model.model import Model
from symgf.model.question import ask


@dataclass(frozen=True)
class Ratio:
    """A reproduction number whose `period`-th power is a rational function of the parameters."""

    name: Symbol
    value: Expr
    period: int
    top: Expr
    bottom: Expr

    def forms(self, expr: Expr) -> Iterator[Expr]:
        """The expression with this number in the place of a parameter, or of a factor that vanishes where it is 1."""
        power = Dummy()
        for parameter in sorted(self.top.free_symbols - self.bottom.free_symbols, key=str):
            line = coefficients(self.top, [parameter])
            if line is not None and set(line) == {(1,)} and parameter in expr.free_symbols:
                yield factored(expr.xreplace({parameter: power * self.bottom / line[1,]})).subs(
                    power, self.name**self.period
                )
        gap = expand(self.top - self.bottom)
        cleared = factored(expr / gap)
        if written_size(cleared, {}) < written_size(expr, {}):
            excess = self.name**self.period - 1
            yield factored(cleared * self.bottom) * excess
            yield factored(cleared * self.top) * (1 - self.name**-self.period)


@per_model
def ratios(model: Model) -> tuple[Ratio, ...]:
    """R0, or with several strains the number of each; none where they are not rational."""
    try:
        R0(model)
    except NoAnswer:
        return ()
    found, names, kept = threshold(model), Names(model), []
    for i, cycle in enumerate(found.cycles):
        if cycle.value is None or cycle.value is S.Infinity or written_size(cycle.value, found.names) > 300:
            continue
        value = found.names.spell(cycle.value)
        if len(cycle.rows) == 1 or (value**cycle.period).is_rational_function():
            name = ask("R0") if len(found.cycles) == 1 else names.symbol(("R", "rho", "W"), i + 1)
            top, bottom = fraction(value**cycle.period)
            if found.linear.domain.sign(bottom, generic=True) == -1:
                top, bottom = -top, -bottom
            kept.append(Ratio(name, value, cycle.period, top, bottom))
    return tuple(kept)


def with_ratios(expr: Expr, known: Iterable[Ratio]) -> Expr:
    """The shortest form, with a slight preference for one that shows a reproduction number."""
    best = factored(expr)
    for ratio in known:
        if expr.free_symbols and written_size(best, {}) < 1500:
            best = min((best, *ratio.forms(best)), key=lambda form: count_ops(form) - 1.5 * form.has(ratio.name))
    return best


def existence(values: Iterable[Expr], known: Iterable[Ratio], domain: Domain) -> tuple[list[Basic], Domain]:
    """When none of the values is negative, and the region in which that is so."""
    values, known = [value for value in values if not domain.is_nonnegative(value)], list(known)
    if not values:
        return [], domain
    # Where two values have opposite signs, one of them is negative, whatever their own signs are.
    tests = [*values, *(factored(Mul(values[0], value)) for value in values[1:])]
    gaps = [(ratio.top - ratio.bottom, Gt(ratio.name, 1, evaluate=False)) for ratio in known]
    sums = dict.fromkeys(part for value in values for part in Mul.make_args(factored(value)) if part.is_Add)
    gaps += [(gap, positive(gap)) for part in list(sums)[:4] if len(part.args) <= 8 for gap in (part, -part)]
    for gap, relation in gaps:
        above, below = (domain.assuming(positive(side)) for side in (expand(gap), expand(-gap)))
        if all(map(above.is_nonnegative, values)) and any(below.sign(test, generic=True) == -1 for test in tests):
            return [relation], above
    plain = open_conditions(values, domain)
    shown = open_conditions((with_ratios(neat(value), known) for value in values), domain)
    return shown, domain.assuming(*plain)
