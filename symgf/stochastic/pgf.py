"""The probability generating function, at time t or in the long run, by the method of characteristics."""

from dataclasses import dataclass

from sympy import Basic, Eq, Expr, Integral, Mul, Or, Piecewise, S, Symbol, oo

from symgf.algebra.budget import OutOfTime, budget
from symgf.algebra.domain import Domain, domain_of
from symgf.algebra.rational import is_identically_zero
from symgf.algebra.solution import Certificate, Solution, spell_out, weakest
from symgf.errors import NoAnswer
from symgf.model.memo import per_model
from symgf.model.model import Model
from symgf.model.parts import TIME, Law
from symgf.model.prose import Prose, listed, prose
from symgf.model.question import ask, equals
from symgf.model.steps import Step
from symgf.stochastic.characteristics.assembly import assemble, auxiliary, put_back
from symgf.stochastic.characteristics.methods import choose
from symgf.stochastic.characteristics.problem import Curves, Method, Problem, Regime
from symgf.stochastic.forms import Namer, inside_powers, neat, shortest, without_zero_powers
from symgf.stochastic.laws import name_law
from symgf.stochastic.marginal import View, closed_view
from symgf.stochastic.master import caveats, undershoots
from symgf.stochastic.pde import characteristic_field, field_of, initial_pgf, operator, pde_of, unit
from symgf.stochastic.pools import with_pool

_SECONDS = 8


@dataclass(frozen=True)
class _Setting:
    """A PDE that is ready to be solved for some of its states."""

    states: tuple[Symbol, ...]
    equation: Solution
    method: Method
    rename: dict[Symbol, Expr]  # from the PDE's variables to those of the answer, or to 1


def pgf(model: Model, states: tuple[Symbol, ...], *, steady: bool = False) -> Solution:
    """G(z, t) = E[Π z^X] for these states, or its limit as t → ∞, which is 0 where the count grows without bound."""
    solve, states = _in_the_limit if steady else _in_time, tuple(states)
    try:
        return solve(model, states)
    except OutOfTime:
        raise
    except NoAnswer as refusal:
        if len(closed_view(model, states).states) == 1 or (pooled := with_pool(model)) is None:
            raise
        try:
            solution = pgf(pooled[0], states, steady=steady)
        except NoAnswer:
            raise refusal from None
        return solution.but(steps=(pooled[1], *solution.steps))


def solve_given_pde(model: Model, states: tuple[Symbol, ...], rhs: Expr) -> Solution:
    """Solve any first-order ∂G/∂t = rhs, right or wrong, from the model's start."""
    states = tuple(states)
    slopes, growth = field_of(model, states, rhs)
    namer = Namer(model, {}, rhs.free_symbols)
    with budget(_SECONDS, "solving the PDE"):
        problem = _problem(model, states, states, {z: neat(-slope) for z, slope in slopes.items()}, growth, namer)
        return _solve(_Setting(states, Solution(rhs), choose(problem), {}))


def characteristic_curves(model: Model, states: tuple[Symbol, ...]) -> tuple[dict[Symbol, Expr], dict[Symbol, Symbol]]:
    """Each variable's course z(t) along a characteristic, and the symbol for its value at time 0."""
    states = tuple(states)
    slopes, _ = characteristic_field(model, states)
    if any(slope.has(TIME) for slope in slopes.values()):
        raise NoAnswer("the characteristic curves are given in closed form only for constant rates")
    namer = Namer(model, {})
    origins = {z: namer.symbol(f"{z.name}_0" if "_" not in z.name else f"{z.name}0") for z in slopes}
    with budget(_SECONDS, "solving the characteristic equations"):
        # With constant rates, a curve run forwards is the foot of the reversed field.
        problem = _problem(model, states, states, slopes, S.Zero, namer, start=Mul(*slopes))
        curves = choose(problem).solve()
        if curves.certificate is None:
            put_back(problem, assemble(problem, curves))
    return {z: namer.spell(curves.foot[z]).xreplace(origins) for z in slopes}, origins


def _problem(
    model: Model,
    states: tuple[Symbol, ...],
    asked: tuple[Symbol, ...],
    drift: dict[Symbol, Expr],
    growth: Expr,
    namer: Namer,
    start: Expr | None = None,
) -> Problem:
    labels = dict(zip(model.pgf_variables(states), states, strict=True))
    wanted = tuple(z for z, state in labels.items() if state in asked)
    start = initial_pgf(model, states) if start is None else start
    return Problem(ask("pgf", *states), drift, growth, start, labels, wanted, domain_of(model), namer)


def _views(model: Model, states: tuple[Symbol, ...]) -> list[View]:
    """A conservation law helps where it leaves one state; among several it would make linear equations nonlinear."""
    reduced, plain = closed_view(model, states), closed_view(model, states, False)
    if reduced.states == plain.states:
        return [reduced]
    return [reduced, plain] if len(reduced.states) == 1 else [plain, reduced]


def _set_up(model: Model, states: tuple[Symbol, ...], view: View) -> _Setting:
    terms, variables = operator(model, view), model.pgf_variables(view.states)
    if (order := max(map(sum, terms), default=0)) > 1:
        raise NoAnswer(f"the rates are nonlinear, so the PDE is of order {order} and has no characteristics")
    if below := undershoots(model, view):
        message = "the rates can take {} below zero; give each loss a rate that vanishes when nobody is left"
        raise NoAnswer(str(prose(message, listed(below))))
    drift = {z: terms.get(unit(len(variables), i), S.Zero) for i, z in enumerate(variables)}
    growth = terms.get((0,) * len(variables), S.Zero)
    method = choose(_problem(model, view.states, states, drift, growth, Namer(model, view.names)))
    final = dict(zip(states, model.pgf_variables(states), strict=True))
    rename = {
        z: final.get(state, S.One) for z, state in zip(variables, view.states, strict=True) if final.get(state) != z
    }
    return _Setting(states, pde_of(model, view), method, rename)


@per_model
def _solved(model: Model, states: tuple[Symbol, ...]) -> tuple[_Setting, Solution]:
    refusals = []
    with budget(_SECONDS, "solving the PDE"):
        for view in _views(model, states):
            try:
                setting = _set_up(model, states, view)
                return setting, _solve(setting)
            except NoAnswer as refusal:
                refusals.append(refusal)
    raise refusals[0]


@per_model
def _in_time(model: Model, states: tuple[Symbol, ...]) -> Solution:
    stuck = _stuck(model, states, ask("pgf", *states))
    try:
        solution = _solved(model, states)[1]
    except NoAnswer:
        if stuck is None:
            raise
        return stuck
    if stuck is not None:
        return solution.but(formula=stuck.formula, steps=(*solution.steps, stuck.steps[-1]))
    return solution


def _stuck(model: Model, states: tuple[Symbol, ...], question: Expr) -> Solution | None:
    """The answer for a process that can never leave its start."""
    view = closed_view(model, states, False)
    start = {state: model.initial[state] for state in view.states}
    if any(isinstance(count, Law) for count in start.values()):
        return None
    if not all(is_identically_zero(rate.xreplace(start)) for _, rate in view.jumps):
        return None
    text = prose(
        "The process starts at {}, where every rate is zero", listed([equals(*pair) for pair in start.items()])
    )
    if all(count == 0 for count in start.values()):
        text += prose(
            ": each event needs someone to be there already, and nobody arrives from outside. So the count stays at "
            "zero for ever, whatever the rates are. A positive start or an arrival would give it a distribution."
        )
    else:
        text += prose(", so it stays there for ever.")
    formula = initial_pgf(model, states)
    step = Step("pgf", text, (equals(question, formula),))
    return Solution(formula, (*view.steps, step), caveats(model, view), view.names, "proved")


def _solve(setting: _Setting) -> Solution:
    problem = setting.method.problem
    curves = setting.method.solve()
    whole = assemble(problem, curves)
    certificate = curves.certificate or put_back(problem, whole)
    formula, definitions = whole.xreplace(setting.rename), problem.namer.introduce()
    spelt = problem.namer.spell(formula)
    if any(x in spelt.free_symbols for part in spelt.atoms(Integral) for x in part.variables):
        raise NoAnswer("the solution needs nested integrals of piecewise rates whose dates are in no known order")
    question = ask("pgf", *setting.states)
    text = prose("Putting the pieces together gives the generating function.")
    if idle := [z for z, value in setting.rename.items() if value == 1]:
        text += prose(
            " Setting {} sums over the states that are not asked about.", listed([equals(z, 1) for z in idle])
        )
    steps = [*setting.equation.steps, auxiliary(problem), *curves.steps]
    steps += [
        Step("pgf", text, (*definitions, equals(question, formula))),
        _certificate_step(curves, certificate, question, formula),
    ]
    return Solution(formula, tuple(steps), setting.equation.conditions, _renamed(setting), certificate)


def _renamed(setting: _Setting) -> dict[Symbol, Basic]:
    return {name: meaning.xreplace(setting.rename) for name, meaning in setting.method.problem.namer.names.items()}


def _certificate_step(curves: Curves, certificate: Certificate, question: Expr, formula: Expr) -> Step:
    how = "exactly" if certificate == "proved" else "at many points, in high precision"
    if curves.certificate is None:
        text = prose("As a check, {} was put back into the PDE and the initial condition. Both hold {}.", question, how)
    else:
        text = prose("As a check, the first integrals were put back into their equations, which hold {}.", how)
    if formula.has(Integral):
        text += prose(" The integral that is left standing can be evaluated numerically.")
    return Step("certificate", text)


@per_model
def _in_the_limit(model: Model, states: tuple[Symbol, ...]) -> Solution:
    question = ask("pgf", *states, at={TIME: oo})
    if (stuck := _stuck(model, states, question)) is not None:
        return stuck
    if off := _switched_off(model):
        return _with_rates_off(model, states, off)
    return _settled(model, states)


def _switched_off(model: Model) -> dict[Symbol, Expr]:
    """The values that make a rate vanish. No limit of the general formula need give the long run of that case."""
    numbers = {x: value for x in model.parameters if (value := model.values.get(x)) is not None}
    rates = [transition.rate for transition in model.transitions]
    return {
        x: value
        for x, value in numbers.items()
        if any(rate.has(x) and rate.xreplace({x: value}) == 0 for rate in rates)
    }


def _with_rates_off(model: Model, states: tuple[Symbol, ...], off: dict[Symbol, Expr]) -> Solution:
    special = _in_the_limit(model.specialise(off), states)
    given = prose("{}, as in the values", listed([equals(x, value) for x, value in off.items()]))
    step = Step("steady_state", prose("The long run depends on which events occur at all, so take {}.", given))
    return special.but(steps=(step, *special.steps), conditions=(*special.conditions, given))


def _settled(model: Model, states: tuple[Symbol, ...]) -> Solution:
    views = _views(model, states)
    if len(views[0].states) == 1:
        setting, solution = _solved(model, states)
        steps = solution.steps
    else:
        setting = _set_up(model, states, views[0])
        steps = (*setting.equation.steps, auxiliary(setting.method.problem))
    problem, question = setting.method.problem, ask("pgf", *states, at={TIME: oo})
    with budget(_SECONDS, "finding the limit of the generating function"):
        cases, certificate = _cases(setting, setting.method.settle())
    if not cases:
        raise NoAnswer("the limit of this generating function has no closed form")
    names = _renamed(setting)
    branches = _join([(value, regime.condition) for regime, value in cases])
    formula = Piecewise(*branches[:-1], (branches[-1][0], True))
    text = prose("Let {} grow without bound.", TIME)
    for regime, _ in cases:
        text += prose(" If {}, ", regime.condition) if len(cases) > 1 else prose(" Then ")
        text += regime.reason
        text += prose(".") if regime.curves else prose("; every probability tends to 0, and there is no steady state.")
    variables, laws = model.pgf_variables(states), []
    conditions = [*setting.equation.conditions, *_existence([regime for regime, _ in cases], setting)]
    for value, condition in branches:
        when = prose(" if {}", spell_out(condition, names)) if len(branches) > 1 else prose("")
        if value != 0 and (law := name_law(spell_out(value, names), variables, states)):
            laws.append(prose("The form of the limit shows that{} {}.", when + prose(",") if when else when, law))
            conditions.append(prose("in the long run {}{}", law, prose(",") + when if when else when))
        elif value != 0 and not value.has(*variables):
            conditions.append(prose("the count either dies out or grows without bound{}", when))
    steps += (Step("steady_state", text, (*problem.namer.introduce(), equals(question, formula))),)
    steps += tuple(Step("law", law) for law in laws)
    return Solution(formula, steps, tuple(conditions), names, certificate)


def _cases(setting: _Setting, regimes: list[Regime]) -> tuple[list[tuple[Regime, Expr]], Certificate]:
    """The regimes that the assumptions allow, each with its certified generating function."""
    problem = setting.method.problem
    cases = []
    certificate: Certificate = "proved"
    for regime in regimes:
        if problem.domain.decide(problem.namer.spell(regime.condition)) is False:
            continue
        value = S.Zero
        if regime.curves is not None:
            whole = assemble(problem, regime.curves)
            certificate = weakest(certificate, regime.curves.certificate or put_back(problem, whole, steady=True))
            value = without_zero_powers(inside_powers(shortest, whole.xreplace(setting.rename)), problem.domain)
        cases.append((regime, value))
    return cases, certificate


def _join(branches: list[tuple[Expr, Basic]]) -> list[tuple[Expr, Basic]]:
    """Make neighbouring cases with the same value one."""
    merged: list[tuple[Expr, Basic]] = []
    for value, condition in branches:
        if merged and merged[-1][0] == value:
            before = merged.pop()[1]
            same = before.is_Relational and isinstance(condition, Eq) and before.args == condition.args
            condition = (before.lhs <= before.rhs) if same and before.rel_op == "<" else Or(before, condition)
        merged.append((value, condition))
    return merged


def _existence(regimes: list[Regime], setting: _Setting) -> list[Prose]:
    """When there is a steady state."""
    settled = [regime.condition for regime in regimes if regime.curves is not None]
    if not settled:
        return [prose("there is no steady state: the count grows without bound")]
    spelt = setting.method.problem.namer.spell(Or(*settled))
    if len(settled) < len(regimes):
        return [prose("a steady state exists only if {}; otherwise the count grows without bound", spelt)]
    problem = setting.method.problem
    if len(regimes) == 1 and spelt is not S.true and Domain().decide(spelt) is None and problem.growth != 0:
        return [prose("the steady state exists because {}", spelt)]
    return []
