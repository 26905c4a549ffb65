"""Integrals over age, and linear equations along one cohort."""

from collections.abc import Mapping, Sequence

from sympy import Add, Basic, Dummy, Expr, Function, Integral, Min, Piecewise, S, Symbol, exp, expand_power_exp, log
from sympy.core.function import AppliedUndef

from symgf.algebra.budget import attempt
from symgf.algebra.domain import domain_of
from symgf.algebra.limits import substitute
from symgf.algebra.linear import antiderivative, solve_system
from symgf.algebra.solution import Certificate
from symgf.deterministic.age.equations import structure
from symgf.deterministic.forms import neat
from symgf.deterministic.mean_field import terms_by_shape
from symgf.deterministic.paths.linear import affine
from symgf.errors import NoAnswer
from symgf.model.model import Model


def follow(
    model: Model, sides: Mapping[Symbol, Expr], start: Mapping[Symbol, Expr]
) -> tuple[dict[Symbol, Expr], Certificate]:
    """Solve y' = sides in age, from its value at age zero. Fails unless that is linear."""
    a, states = structure(model).variable, list(sides)
    parts = [affine(side, states) for side in sides.values()]
    rows = [part for part in parts if part is not None]
    if len(rows) < len(parts):
        raise NoAnswer("the equations along a cohort are not linear")
    matrix = [[weights.get(j, S.Zero) for j in range(len(states))] for weights, _ in rows]
    first = [start.get(state, S.Zero) for state in states]
    flow = solve_system(matrix, first, domain_of(model), forcing=[push for _, push in rows], time=a)
    values = [with_survival(model, _gathered(value)) for value in flow.values]
    return dict(zip(states, values, strict=True)), flow.certificate


def _gathered(expr: Expr) -> Expr:
    """The expression with the integrals in each exponent added up, and a loss written with its minus sign outside."""

    def gather(power: Expr) -> Expr:
        bodies: dict[tuple[Basic, ...], Expr] = {}
        rest = []
        for term in Add.make_args(power.exp):
            weight, part = term.as_coeff_Mul()
            if isinstance(part, Integral):
                bodies[part.limits] = bodies.get(part.limits, S.Zero) + weight * part.function
            else:
                rest.append(term)
        for limits, body in bodies.items():
            sign = -1 if body.could_extract_minus_sign() else 1
            rest.append(sign * Integral(sign * body, *limits) if body != 0 else S.Zero)
        return exp(Add(*rest))

    return expr.replace(lambda part: isinstance(part, exp) and part.has(Integral), gather)


def with_survival(model: Model, expr: Expr) -> Expr:
    """The expression with exp(-∫ hazard) written as the survival function that the model gives for that hazard."""
    age = structure(model)
    for name, curve in age.survival:
        hazard, stand_in = Function(name), Function(f"{name} survival")

        def cumulative(integral: Integral, hazard: Basic = hazard, stand_in: Basic = stand_in) -> Expr:
            (variable, low, high), call = integral.limits[0], Dummy()
            body = integral.function.xreplace({hazard(variable): call})
            weight = body.diff(call)
            if len(integral.limits) > 1 or weight == 0 or weight.has(variable, call):
                return integral
            ends = [log(stand_in(end)) if end != 0 else S.Zero for end in (low, high)]
            rest = body.xreplace({call: S.Zero})
            return weight * (ends[0] - ends[1]) + (Integral(rest, *integral.limits) if rest != 0 else 0)

        expr = expr.replace(lambda part: isinstance(part, Integral), cumulative)
        if expr.has(hazard) and curve.has(Piecewise):
            raise NoAnswer(f"the survival function for {name} jumps, so the rate {name} itself has no value")
        slope = -curve.diff(age.variable) / curve
        expr = expr.replace(hazard, lambda x, slope=slope: slope.subs(age.variable, x))
        expr = expr.replace(stand_in, lambda x, curve=curve: curve.subs(age.variable, x))
    return expr


def integral_over_age(model: Model, density: Expr, low: Expr = S.Zero, high: Expr | None = None) -> Expr:
    """In closed form where that is elementary, and otherwise left standing."""
    age, domain = structure(model), domain_of(model)
    a, high = age.variable, age.limit if high in (None, S.Infinity) else high
    if age.limit not in (high, S.Infinity):
        high = domain.settle(Min(high, age.limit))
    if density == 0:
        return S.Zero
    if not any(a in part.free_symbols for part in density.atoms(AppliedUndef, Integral)):
        primitive = attempt(2, antiderivative, density, domain, time=a)
        if primitive is not None and not primitive.has(Integral):
            ends = [attempt(2, substitute, primitive, {a: end}, domain) for end in (low, high)]
            if ends[0] is not None and ends[1] is not None:
                return neat(domain.settle(ends[1] - ends[0]))
    constant, varying = density.as_independent(a, as_Add=False)
    return constant * Integral(varying, (a, low, high))


def separated(integral: Integral, states: Sequence[Symbol], a: Symbol) -> list[tuple[Expr, Expr]]:
    """The integrand as a sum of products f × g, where only g holds the densities and the variable of integration.

    That variable is renamed to `a` in g. Fails if the mixing is not separable.
    """
    variable, low, high = integral.limits[0]
    groups: dict[Expr, list[Expr]] = {}
    for shape, weight in terms_by_shape(expand_power_exp(integral.function), {variable, *states}).items():
        if len(integral.limits) > 1 or (variable != a and shape.has(a)) or low.has(a) or high.has(a):
            raise NoAnswer(
                "the mixing is not separable: it is no sum of products of a function of each partner's age; "
                "give [age] groups for an ordinary model"
            )
        groups.setdefault(weight, []).append(shape.xreplace({variable: a}))
    return [(weight, Add(*shapes)) for weight, shapes in groups.items()]
