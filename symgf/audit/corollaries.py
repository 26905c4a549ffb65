"""What a premise says of other quantities, by facts of the model that its author would use without a word.

One who slips in dI/dt still takes S to be N - I, and in a linear model draws no line between a mean and a trajectory.
"""

from collections.abc import Collection, Iterator

from sympy import Add, Expr, Symbol

from symgf.algebra.rational import coefficients
from symgf.audit.given import Given
from symgf.audit.operators import Operators
from symgf.audit.rewired import printed_odes
from symgf.audit.totals import conserved_in_the_mean
from symgf.deterministic.mean_field import vector_field
from symgf.model.model import Model
from symgf.model.question import Question, ask

_ADDITIVE = ("mean", "trajectory", "dfe", "endemic")
_TWINS = {"mean": "trajectory", "trajectory": "mean"}


def corollaries(model: Model, given: Given, asked: Collection[str]) -> Iterator[Given]:
    """The premises with each such addition. `asked` has the kinds of question that are to follow from them."""
    for law in (state - value for state, value in conserved_in_the_mean(model).items()):
        for state in model.states:
            if law.has(state) and (more := _taking_up_the_balance(model, given, law, state)):
                yield more | given
    if not model.deterministic_only and (more := _as_twins(model, given, asked)):
        yield more | given


def _taking_up_the_balance(model: Model, given: Given, law: Expr, state: Symbol) -> Given:
    """One state of a conserved total, as whatever the others leave."""
    rest = state - law / law.diff(state)
    others = [x for x in model.states if rest.has(x)]
    odes, rates, answers = printed_odes(given), {}, {}
    if state not in odes and odes.keys() & others:
        field = {**vector_field(model), **odes}
        rates[ask("trajectory", state)] = Add(*(rest.diff(x) * field[x] for x in others))
    for known in given.answers:
        wanted = Question(known.kind, (state,), known.at) if known.kind in (*_ADDITIVE, "var") else None
        if wanted is None or wanted in given.answers or known.about[0] not in others:
            continue
        if known.kind != "var":
            answers[wanted] = rest.xreplace({x: Question(known.kind, (x,), known.at) for x in others})
        elif len(others) == 1:
            answers[wanted] = rest.diff(others[0]) ** 2 * known
    return Given(answers, rates)


def _as_twins(model: Model, given: Given, asked: Collection[str]) -> Given:
    """In a linear model, the means obey the mean-field equations."""
    states, odes = model.states, printed_odes(given) if {"mean", "var"} & set(asked) else {}
    stated = [known for known in given.answers if _TWINS.get(known.kind) in asked and known.about[0] in states]
    if not (odes or stated):
        return Given()
    forms = (coefficients(side, states) for side in (*vector_field(model).values(), *odes.values()))
    if any(form is None or any(sum(powers) > 1 for powers in form) for form in forms):
        return Given()
    mean = Operators(model).expectation
    return Given(
        {Question(_TWINS[known.kind], known.about, known.at): known for known in stated},
        {ask("mean", state): mean(side) for state, side in odes.items()},
    )
