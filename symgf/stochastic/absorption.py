"""Where a process ends and how long it takes: small finite chains, and the sum formulas of walks on a line."""

from collections.abc import Sequence

from sympy import Basic, Eq, Expr, S, Sum, Symbol, harmonic, hyper, log, oo

from symgf.algebra.rational import factor, is_identically_zero
from symgf.algebra.solution import Solution
from symgf.errors import NoAnswer
from symgf.model.model import Model
from symgf.model.parts import TIME, Law
from symgf.model.prose import listed, prose
from symgf.model.question import ask, equals
from symgf.model.steps import Step
from symgf.stochastic.finite import finite_chain
from symgf.stochastic.forms import shortest, sides
from symgf.stochastic.hypergeometric import Hypergeometric
from symgf.stochastic.limiting import COUNT, LimitLaw, states_in
from symgf.stochastic.master import caveats, chance
from symgf.stochastic.onestep import Walk, at, roots, walks

_MOST_LISTED = 12


def absorption_probability(model: Model, events: Sequence[Basic]) -> Solution:
    """The chance of the events as t → ∞; with `S = n` in an epidemic, the final-size distribution."""
    return absorption_law(model, states_in(model, events)).probability(events)


def absorption_law(model: Model, states: tuple[Symbol, ...]) -> LimitLaw:
    """The law as t → ∞ of a walk between two traps, or of a small finite chain."""
    for walk in walks(model, states):
        if law := _between_traps(walk):
            return law
    chain = finite_chain(model, states)
    points = [(chain.counts(point), value) for point, value in sorted(chain.limit().items())]
    text = prose("From its start the process can reach {} sets of counts. ", len(chain.rates))
    if len(chain.classes) > 1:
        text += prose(
            "The mean time spent at each one that it leaves for good, times the rate of leaving, equals the flow in. "
            "Solve these linear equations; the flow into each trap is the chance of ending there."
        )
    else:
        text += prose("In the long run the flow into each equals the flow out. Solve these linear equations.")
    shown = tuple(equals(_finally(counts), value) for counts, value in points) if len(points) <= _MOST_LISTED else ()
    steps = (*chain.view.steps, Step("absorption", text, shown))
    return LimitLaw(model, steps, chain.view.names, points=points, conditions=caveats(model, chain.view))


def extinction_time(model: Model, states: Sequence[Symbol] = ()) -> Solution:
    """The mean time until these states (else the infected, else all) are first empty together."""
    question, dying = ask("extinction_time", *states), tuple(states or model.infected or model.states)
    try:
        chain = finite_chain(model, dying, True)
        ends = [chain.counts(point) for part in chain.classes for point in part]
        if any(counts[state] != 0 for counts in ends for state in dying):
            value, text = (
                oo,
                prose(
                    "The process can be trapped where {} is not zero, so the mean time is infinite.",
                    listed(dying, "or"),
                ),
            )
        else:
            value = chain.duration()
            text = prose(
                "The process can reach {} sets of counts before extinction. The mean time spent at each, times the "
                "rate of leaving it, equals the flow in. Solve these linear equations and add up the times.",
                len(chain.times),
            )
    except NoAnswer:
        for walk in walks(model, dying) if len(dying) == 1 else ():
            if walk.counts[dying[0]] == COUNT and (found := _time_by_sum(walk, question)):
                return found
        raise
    steps = (*chain.view.steps, Step("extinction_time", text, (equals(question, value),)))
    return Solution(value, steps, caveats(model, chain.view), chain.view.names, "proved")


def _time_by_sum(walk: Walk, question: Expr) -> Solution | None:
    """T = Σ τ_k over k = 1..start, where τ_k = (1 + up(k) τ_(k+1))/down(k) is the mean time from k to k − 1."""
    if (
        isinstance(walk.start, Law)
        or walk.floor() != 0
        or not (top := walk.ceiling(1) if walk.up != 0 else (S.One, ()))
    ):
        return None
    k, domain = walk.index("k"), walk.domain
    ratio = at(walk.up, k + COUNT) / at(walk.down, k + COUNT + 1)
    if walk.up == 0:
        each = 1 / at(walk.down, k)
    elif (series := walk.series(ratio, top[0] - k)) and isinstance(series, Hypergeometric):
        each = hyper(series.upper, series.lower, series.scale) / at(walk.down, k)
    else:
        each = series.derivative(S.Zero, S.One) / at(walk.down, k)
    total = _add_up(each, k, walk.start)
    if walk.up != 0 and not walk.is_bounded(1):
        far = walk.far_ratio()
        if far.is_finite is False or far == 1:
            return None
        left, right = sides(factor(far - 1).as_numer_denom()[0])
        empty = [(S.Zero, Eq(walk.start, 0))] if far != 0 else []
        total = domain.cases(*empty, (total, left < right), (oo, left > right))
    text = prose(
        "From {} the walk either steps down, or steps up and must come back. So the mean time to step down from {} is "
        "a sum over the counts above it, each weighted by a product of rates up over rates down. Add these times from "
        "the start down to 1.",
        k,
        k,
    )
    steps = (*walk.steps, Step("extinction_time", text, (equals(question, total),)))
    return Solution(total, steps, (*caveats(walk.model, walk.view), *top[1]), walk.view.names, "derived")


def _add_up(each: Expr, k: Symbol, last: Expr) -> Expr:
    if not (scale := factor(each * k)).has(k):
        return scale * harmonic(last, evaluate=False)
    if last != 1:
        return Sum(each, (k, 1, last))
    first = each.xreplace({k: S.One})
    return first.replace(
        lambda part: isinstance(part, hyper) and (part.ap, part.bq) == ((1, 1), (2,)),
        lambda part: -log(1 - part.argument) / part.argument,
    )


def _between_traps(walk: Walk) -> LimitLaw | None:
    """The gambler's ruin: the chance of the upper trap is Σ ρ_j below the start over Σ ρ_j, ρ_j = Π down/up."""
    ends = set(roots(walk.up)) & set(roots(walk.down))
    if isinstance(walk.start, Law) or len(ends) != 2 or 0 not in ends:
        return None
    (top,) = ends - {0}
    inside = COUNT * (top - COUNT)
    if top.is_Rational and not (top.is_Integer and top > 0):
        return None
    ratio, domain, start = factor(walk.down / walk.up), walk.domain, walk.start
    shared = factor(walk.up / inside)
    # A positive divisor such as the total fitness cancels in the ratio, whatever is known of its sign.
    if not walk.is_positive(ratio, 1) or not walk.is_positive(shared.as_numer_denom()[0], 1):
        return None
    if is_identically_zero(ratio - 1):
        high = start / top
    elif not ratio.has(COUNT):
        high = (1 - ratio**start) / (1 - ratio**top)
    else:
        j, term = walk.index("j"), walk.series(at(ratio, COUNT + 1), top)
        high = Sum(term.coefficient(j), (j, 0, start - 1)) / Sum(term.coefficient(j), (j, 0, top - 1))
    ends_at = [{state: shortest(at(count, end)) for state, count in walk.counts.items()} for end in (S.Zero, top)]
    text = prose(
        "Both rates vanish at 0 and at {}, so the walk ends at one of them. The chance of ending at the top is "
        "unchanged on average by a step, so its successive differences are in the ratio {} of the rate down to the "
        "rate up. Add up the differences.",
        top,
        at(ratio, walk.model.n),
    )
    steps = (*walk.steps, Step("absorption", text, (equals(_finally(ends_at[1]), high),)))
    conditions = caveats(walk.model, walk.view)
    if not domain.integers >= top.free_symbols:
        conditions += (prose("{} is a whole number", top),)
    points = [(ends_at[0], 1 - high), (ends_at[1], high)]
    return LimitLaw(walk.model, steps, walk.view.names, "derived", points=points, conditions=conditions)


def _finally(counts: dict[Symbol, Expr]) -> Expr:
    return ask("prob", *chance(counts).about, at={TIME: oo})
