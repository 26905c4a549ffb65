"""The direction of the bifurcation at R0 = 1, from the centre manifold (Castillo-Chavez and Song 2004).

There the number infected, y, obeys y' = a y² to leading order. If a < 0 a stable endemic state branches off as R0 rises
past 1. If a > 0 an unstable one exists just below 1, so infection can persist although R0 < 1.
"""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Add, Dummy, Expr, Float, Gt, ImmutableMatrix, Lt, S, Symbol

from symgf.algebra.budget import budget
from symgf.algebra.rational import coefficients, solve_linear
from symgf.algebra.solution import Certificate, Solution
from symgf.algebra.zero import certify
from symgf.deterministic.balance import balance
from symgf.deterministic.conservation import tallies
from symgf.deterministic.derivatives import emptied, gradient, jacobian_matrix, near
from symgf.deterministic.forms import factored, open_conditions, some, written_size
from symgf.deterministic.linearisation import linearise, makes_new_infections
from symgf.deterministic.mean_field import vector_field
from symgf.deterministic.reproduction import R0, threshold
from symgf.deterministic.sampling import given_point, number
from symgf.deterministic.settling import null_vector
from symgf.errors import NoAnswer
from symgf.model.memo import per_model
from symgf.model.model import Model
from symgf.model.prose import Prose, prose
from symgf.model.question import ask, equals
from symgf.model.steps import Named, Step


def transmission_parameter(model: Model) -> tuple[Symbol, Expr] | None:
    """A parameter of F alone to which a power of R0 is proportional, and the value of it that makes R0 = 1."""
    found = threshold(model)
    if (
        len(found.cycles) != 1
        or len(found.cycles[0].rows) != 1
        or written_size(found.cycles[0].rows[0][0], found.names) > 600
    ):
        return None
    value = found.names.spell(found.cycles[0].rows[0][0])
    elsewhere = set().union(*(x.free_symbols for x in (*found.linear.v.values(), *found.linear.at.point.values())))
    for parameter in sorted(model.parameters, key=lambda p: not p.name.startswith("beta")):
        if parameter in value.free_symbols - elsewhere and set(coefficients(value, [parameter]) or ()) == {(1,)}:
            return parameter, factored(parameter / value)
    return None


def scaled_contacts(model: Model, scale: Expr) -> Mapping[Symbol, Expr]:
    """The equations with every new infection, and every reinfection of the infected or recovered, scaled alike."""
    linear = linearise(model)
    at, transitions = linear.at, []
    for transition in at.model.transitions:
        rate = transition.rate
        contact = makes_new_infections(model, transition) or (
            len(rate.free_symbols.intersection(model.states)) > 1
            and emptied(rate, model.infected, at.domain) == 0
            and not gradient(rate, set(model.infected), at.point, at.domain)
        )
        transitions.append(replace(transition, rate=scale * rate) if contact else transition)
    return vector_field(at.model.replace(transitions=tuple(transitions)))


def centre_coefficient(
    model: Model, field: Mapping[Symbol, Expr]
) -> tuple[Expr, ImmutableMatrix, ImmutableMatrix, list[Symbol], list[Expr]]:
    """a, the right and left null vectors, the states that they run over, and residuals that vanish if R0 = 1."""
    linear = linearise(model)
    at, domain = linear.at, linear.domain
    trapped = {model.infected[i] for i in linear.trapped} - set(tallies(field, model.states))
    if at.residuals or trapped or any(size.rate is not None for size in at.sizes.values()):
        raise NoAnswer(
            "the disease-free state is not an equilibrium that the infected leave, so nothing branches from it"
        )
    if len(cycles := threshold(model).cycles) != 1:
        raise NoAnswer("the centre manifold is a curve only for a single strain; this model has " + str(len(cycles)))
    system = balance(at.model, False)
    removed = {s: law.lhs.xreplace(at.point) - (law.lhs - s) for s, law in system.totals.items()}
    infected = [state for state in model.infected if state in system.field]
    states = [*infected, *(s for s in system.field if s not in infected and s not in removed)]
    sides = {state: near(field[state], at.point, domain).xreplace(removed) for state in states}
    matrix, count = jacobian_matrix(sides, states, at.point, domain), len(infected)
    block, anchor = matrix[:count, :count], infected.index(cycles[0].states[0])
    right, left = null_vector(block, anchor), null_vector(block.T, anchor)
    rest = ImmutableMatrix(0, 1, [])
    if right is not None and len(states) > count:
        rest = solve_linear(matrix[count:, count:], -matrix[count:, :count] * right)
    if right is None or left is None or rest is None:
        raise NoAnswer(
            "nothing replaces the susceptibles, so no endemic equilibrium branches from the disease-free one"
        )
    w = (right.col_join(rest) / Add(*right)).applyfunc(factored)
    v = (left / left.dot(w[:count, :])).applyfunc(factored)
    y, steps = Dummy(), [Dummy() for _ in states]
    line = {state: at.point[state] + y * step for state, step in zip(states, steps, strict=True)}
    bends = [
        domain.settle(sides[state].xreplace(line).diff(y, 2).subs(y, 0)) if weight != 0 else S.Zero
        for state, weight in zip(infected, v, strict=True)
    ]
    a = v.dot(bends).xreplace(dict(zip(steps, w, strict=True))) / 2
    if a.has(S.NaN, S.ComplexInfinity):
        raise NoAnswer("the rates have no second derivative at the disease-free state")
    return factored(a), w, v, states, [*(matrix * w), *(v.T * block)]


def direction(sign: int) -> Prose:
    if sign < 0:
        return prose("forward: a small, stable endemic state appears as {} rises past 1", ask("R0"))
    if sign > 0:
        return prose(
            "backward: an unstable endemic state exists just below {}, so infection can persist there",
            equals(ask("R0"), 1),
        )
    return prose("not decided at second order")


@per_model
def bifurcation(model: Model) -> Solution:
    """The coefficient a: negative for a forward bifurcation, positive for a backward one."""
    reproduction, linear = R0(model), linearise(model)
    if written_size(reproduction.formula, reproduction.names) > 600:
        raise NoAnswer("the coefficient is too long to be of use; with [values] it is a number")
    with budget(6, "finding the centre manifold"):
        field: Mapping[Symbol, Expr]
        if tipping := transmission_parameter(model):
            field = {s: side.xreplace(dict([tipping])) for s, side in vector_field(linear.at.model).items()}
            how = prose("{} is brought to 1 by setting {}.", ask("R0"), equals(*tipping))
        elif reproduction.expr in (0, S.Infinity):
            raise NoAnswer("no change in the rates of infection makes R0 equal to 1")
        else:
            field = scaled_contacts(model, 1 / reproduction.expr)
            how = prose("{} is brought to 1 by dividing every rate of infection and reinfection by it.", ask("R0"))
        a, w, v, states, residuals = centre_coefficient(model, field)
        if written_size(a, {}) > 2500:
            raise NoAnswer("the coefficient is too long to be of use; with [values] it is a number")
        certificate: Certificate = certify(residuals, linear.domain, "the centre manifold")
        verdicts = _verdicts(model, a)
    vectors = prose(
        "{} The Jacobian at the disease-free state then has a simple zero eigenvalue. Its right null vector {}, "
        "over {}, is scaled to one infected in all, and its left one {}, which lives on the infected states, so that "
        "their product is 1.",
        how,
        Named("w"),
        some(states),
        Named("v"),
    )
    text = prose(
        "On the centre manifold the number infected changes at a coefficient times its square. That coefficient is "
        "half of {} times the second derivative of the equations along {}. {}",
        Named("v"),
        Named("w"),
        verdicts[0],
    )
    steps = (
        Step("bifurcation", vectors, (equals(Named("w"), w), equals(Named("v"), v))),
        Step("bifurcation", text, (equals(ask("bifurcation"), a),)),
    )
    return Solution(a, (*reproduction.steps, *steps), (*linear.conditions, how, *verdicts), certificate=certificate)


def _verdicts(model: Model, a: Expr) -> list[Prose]:
    domain = linearise(model).domain
    if (sign := domain.sign(a, generic=True)) is not None:
        return [prose("The bifurcation is {}.", direction(sign))]
    backward = open_conditions([a], domain) if written_size(a, {}) < 200 else [Gt(ask("bifurcation"), 0)]
    said = [prose("The bifurcation is backward if {}, and forward if {}.", some(backward), Lt(ask("bifurcation"), 0))]
    if (point := given_point(model, [a])) is not None and (value := number(a, point)) is not None:
        way = direction((value.p > 0) - (value.p < 0))
        said.append(prose("At the given values the coefficient is {}, so it is {}.", Float(value, 4), way))
    return said
