"""How long a model takes to do anything."""

from statistics import geometric_mean

from sympy import Expr, Rational, S, Symbol

from symgf.algebra.precise import evaluate
from symgf.errors import NoAnswer
from symgf.model.model import Model
from symgf.model.parts import TIME, Law


def starting_counts(model: Model) -> dict[Symbol, Expr]:
    """The mean of each state at the start, at the model's values."""
    means = {x: s.pgf.diff(model.z).subs(model.z, 1) if isinstance(s, Law) else s for x, s in model.initial.items()}
    return {state: S(mean).xreplace(model.values) for state, mean in means.items()}


def typical_time(model: Model) -> float:
    """The model's own t; or else a round number near five times the wait for an individual's typical event."""
    given = model.values.get(TIME)
    if given is not None and given.is_finite and given > 0:
        return float(given)
    start = {state: count if count.is_positive else S.One for state, count in starting_counts(model).items()}
    point = {**model.values, **start, TIME: Rational(1, 2)}
    speeds = []
    for transition in model.transitions[:200]:
        heads = [start[state] for state in model.states if transition.rate.has(state)]
        try:
            speeds.append(abs(complex(evaluate(transition.rate / min(heads, default=1), point, digits=15))))
        except NoAnswer:
            continue
    speeds = [speed for speed in speeds if 0 < speed < float("inf")]
    return float(f"{5 / geometric_mean(speeds):.1g}") if speeds else 10.0
