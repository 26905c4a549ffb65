"""Numbers for a handout: plain ones for a model that has none, and other ones for each student."""

import math
import random
from collections.abc import Iterator, Mapping
from itertools import count

from sympy import Expr, Integer, Piecewise, Pow, Rational, Symbol

from symgf.algebra.domain import domain_of
from symgf.errors import NoAnswer
from symgf.model.model import Model
from symgf.model.parts import TIME, Law
from symgf.model.question import ask
from symgf.outline import derivation_of
from symgf.render.pictures.scales import starting_counts, typical_time

Values = dict[Symbol, Expr]

_PLAIN = [Rational(text) for text in ("0.1", "0.2", "0.25", "0.3", "0.4", "0.5", "0.6", "0.8")]
_TRIES = 80
_POPULATION = 50  # a whole number above this is the size of something, which other numbers may have to add up to


def with_example_values(model: Model) -> Model:
    """The model with plain numbers, inside its assumptions, for whatever lacks one. An epidemic is made to spread."""
    if model.functions:
        return model
    if missing := [name for name in model.parameters if name not in model.values]:
        chance = random.Random(0)
        points = (_plain_point(model, missing, chance) for _ in range(_TRIES))
        allowed = [point for point in points if _is_allowed(model, point)]
        if not allowed:
            return model
        model = model.replace(values=min(allowed, key=lambda point: _oddness(model, point)))
    if TIME not in model.values and not model.age:
        model = model.replace(values={**model.values, TIME: Rational(repr(typical_time(model)))})
    return model


def _plain_point(model: Model, missing: list[Symbol], chance: random.Random) -> Values:
    rates = [transition.rate for transition in model.transitions]
    seeds = {x for state in model.infected for x in _start_symbols(model, state)}
    point = dict(model.values)
    unused = chance.sample(_PLAIN, len(_PLAIN))  # equal rates would make a special case
    for name in missing:
        is_size = any(term.has(name) and term.is_Add and term.has(*model.states) for r in rates for term in r.args)
        if name in domain_of(model).integers or (name.name in ("N", "K") and any(r.has(name) for r in rates)):
            is_large = name.name in ("N", "K") or is_size or (model.infected and name not in seeds)
            point[name] = Integer(100 if is_large else chance.randint(2, 6))
        else:
            is_inflow = any(rate == name for rate in rates)
            scale = 10 if is_inflow else chance.choice((1, 1, 1, Rational(1, 10), Rational(1, 100), 10))
            point[name] = (unused.pop() if unused else chance.choice(_PLAIN)) * scale
    return point


def _start_symbols(model: Model, state: Symbol) -> set[Symbol]:
    start = model.initial[state]
    return set((start.pgf if isinstance(start, Law) else start).free_symbols)


def _oddness(model: Model, point: Values) -> float:
    """Rates of like size are plainest, and an R0 near 2.5."""
    sizes = [math.log10(abs(x)) for name, x in point.items() if x.is_Rational and x and not x.is_Integer]
    spread = max(sizes, default=0) - min(sizes, default=0) + sum(x > 1 and not x.is_Integer for x in point.values())
    threshold = derivation_of(model).ask(ask("R0"), "exact") if model.infected else None
    if threshold is None or threshold.expr is None:
        return float(spread + sum(x > 1 for x in point.values()))
    try:
        return float(spread + 8 * abs(math.log(float(threshold.at(point, 15)) / 2.5)))
    except (NoAnswer, TypeError, ValueError):
        return math.inf


def _is_allowed(model: Model, point: Mapping[Symbol, Expr]) -> bool:
    starts = starting_counts(model.replace(values=dict(point))).values()
    parameters = {name: value for name, value in point.items() if name in model.parameters}
    return domain_of(model).contains(parameters) and not any(start.is_negative for start in starts)


def nearby_values(model: Model, seed: str) -> Iterator[Values | None]:
    """An endless run of round numbers near the model's own; None for each that breaks an assumption.

    Zeros, switches, exponents and population sizes are kept, and a number that is at most 1 stays so, since it may be
    a probability. Later points move fewer numbers and by less, for a model whose regime is narrow.
    """
    chance, integers = random.Random(seed), domain_of(model).integers
    rates = [transition.rate for transition in model.transitions]
    shapes = [case.cond for rate in rates for cases in rate.atoms(Piecewise) for case in cases.args]
    shapes += [power.exp for rate in rates for power in rate.atoms(Pow)]
    kept = {x for shape in shapes for x in shape.free_symbols} - {TIME}
    kept |= {x for x, value in model.values.items() if x != TIME and value.is_Integer and value > _POPULATION}
    free = [x for x in (*model.parameters, TIME) if x in model.values and x not in kept]
    free = [x for x in free if model.values[x].is_finite and model.values[x] != 0]
    for attempt in count():
        width, digits = (0.5, 0.25, 0.1)[min(attempt // 10, 2)], 2 if attempt < 25 else 3
        point = dict(model.values)
        for name in free if attempt < 15 else [x for x in free if chance.random() < 0.5]:
            old = float(model.values[name])
            new = old * math.exp(chance.uniform(-width, width))
            if name in integers or (name == TIME and old >= 10 and digits == 2):
                point[name] = Integer(max(1, round(new + chance.uniform(-1, 1))))
            else:
                point[name] = Rational(f"{old * old / new if name != TIME and old <= 1 < new else new:.{digits}g}")
        yield point if _is_allowed(model, point) else None
