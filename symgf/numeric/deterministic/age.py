"""Numbers for models with continuous age: growth rates and critical values are roots of a formula for R0."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from sympy import Expr, Float, Symbol

from symgf.algebra.precise import evaluate, to_number
from symgf.algebra.solution import Estimate
from symgf.deterministic import answers
from symgf.deterministic.age import renewal
from symgf.deterministic.age.profile import steady_profile
from symgf.deterministic.growth import discounted
from symgf.errors import NoAnswer
from symgf.model.model import Model
from symgf.model.prose import prose
from symgf.model.question import ask, equals
from symgf.model.steps import Step
from symgf.numeric.deterministic.cohorts import from_cohorts
from symgf.numeric.deterministic.given import Values, at_values, require_numbers

_DIGITS = 12


def estimate_with_age(model: Model, name: str, *about: Expr, values: Values) -> Estimate:
    if name in ("trajectory", "density"):
        return from_cohorts(model, about[0], values, at_one_age=name == "density")
    if name == "critical":
        return _critical(model, about[0], values)
    if name in ("growth_rate", "doubling_time"):
        rate = _growth_rate(model, values)
        time = float(np.log(2) / rate.value) if rate.value else np.inf
        return rate if name == "growth_rate" else replace(rate, value=time, error=abs(time * 1e-9))
    found = getattr(answers, name)(at_values(model, values), *about)
    require_numbers([found.expr], values)
    value = evaluate(found.expr, values, _DIGITS)
    return Estimate(value, float(abs(value)) * 10.0**-_DIGITS, found.steps, found.conditions)


def _crossing(excess: Callable[[float], float], levels: Sequence[float], what: str) -> float:
    """The root between the first two neighbouring levels at which the sign differs. An infinite value is positive."""
    before, gap = levels[0], excess(levels[0])
    for level in levels[1:]:
        here = excess(level)
        if (here > 0) != (gap > 0):
            return float(brentq(lambda x: min(excess(x), 1e6), before, level, xtol=1e-300, rtol=1e-11))
        before, gap = level, here
    raise NoAnswer(f"no {what} was found")


def _reproduction(model: Model, unknown: Symbol, values: Values) -> Callable[[float], float]:
    """R0 - 1 as a function of one parameter."""
    formula = answers.R0(at_values(model, {x: v for x, v in values.items() if x != unknown})).expr
    require_numbers([formula], [unknown])

    def excess(level: float) -> float:
        try:
            return float(evaluate(formula, {unknown: to_number(float(level))}, _DIGITS)) - 1
        except NoAnswer:
            return np.inf

    return excess


def _critical(model: Model, parameter: Symbol, values: Values) -> Estimate:
    excess, centre = _reproduction(model, parameter, values), abs(float(values.get(parameter, 1))) or 1.0
    way = 4.0 if abs(excess(1.01 * centre)) < abs(excess(centre)) else 0.25
    root = _crossing(excess, [centre * way**k for k in range(16)], f"value of {parameter} at which R0 is 1")
    text = prose("The equation {} is solved numerically for {}.", equals(ask("R0"), 1), parameter)
    step = Step("critical", text, (equals(ask("critical", parameter), Float(root, 8)),))
    return Estimate(root, 1e-9 * root, (*answers.R0(model).steps, step))


def _growth_rate(model: Model, values: Values) -> Estimate:
    """The Euler–Lotka equation: discounting the infected at the growth rate brings R0 to 1."""
    (slowed, rate), plain = discounted(model), answers.R0(model)
    if not renewal.applies(model) and steady_profile(model).births is not None:
        raise NoAnswer("the uninfected population itself grows; give [age] groups for an ordinary model")
    excess = _reproduction(slowed, rate, values)
    if excess(1e-12) > 0:
        root = _crossing(excess, [1e-12, *(4.0**k for k in range(-6, 12))], "growth rate")
    else:
        # A closed form goes on past the rate at which its integral diverges, and there it stops rising.
        def rising(level: float) -> float:
            here = excess(level)
            return here if here >= excess(level * (1 - 1e-3)) and here > -1 else np.inf

        root = _crossing(rising, [-1e-12, *(-(1.5**k) for k in range(-24, 24))], "real rate of decline")
        if abs(excess(root)) > 1e-7:
            raise NoAnswer("the characteristic equation has no real root")
    text = prose(
        "With each case discounted at the growth rate, the cases per case come to 1; this is solved numerically."
    )
    step = Step("growth_rate", text, (equals(ask("growth_rate"), Float(root, 8)),))
    return Estimate(root, 1e-9 * abs(root), (*plain.steps, step), plain.conditions)
