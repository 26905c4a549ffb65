"""The amplitude as an integral over time, log H = ∫ c dt along the characteristic, where no shorter way is open."""

from collections.abc import Mapping

from sympy import Add, Expr, Integral, S, Symbol, log

from symgf.algebra.rational import coefficients
from symgf.model.parts import TIME
from symgf.model.prose import prose
from symgf.model.question import equals
from symgf.model.steps import Step
from symgf.stochastic.characteristics.problem import Problem
from symgf.stochastic.forms import monomial, shortest


def integral(problem: Problem, integrand: Expr, time: Symbol) -> Expr:
    """∫ from 0 to `time`, where the integrand is a function of `time`. Left standing if it has no closed form."""
    from symgf.algebra.linear import antiderivative  # constant rates in one state never need it

    return antiderivative(integrand, problem.domain, time=time) if integrand != 0 else S.Zero


def accumulate(problem: Problem, feet: Mapping[Symbol, Expr]) -> tuple[Expr, Step]:
    """log H, for curves that do not depend on the date: a time τ before t, the curve stood at its foot for time τ."""
    tau = problem.dummy
    earlier = {z: foot.xreplace({TIME: tau}) for z, foot in feet.items()}
    integrand = shortest(problem.growth.xreplace({TIME: TIME - tau}).xreplace(earlier))
    standing = Integral(integrand, (tau, 0, TIME))
    exponent = standing
    if not problem.growth.has(TIME) and not integrand.has(Integral):
        terms = coefficients(problem.namer.spell(integrand), problem.wanted)
        if terms is not None:
            parts = [integral(problem, c, tau) * monomial(problem.wanted, k) for k, c in terms.items()]
            closed = shortest(Add(*parts).xreplace({tau: TIME}))
            exponent = standing if closed.has(Integral) else closed
    text = prose(
        "Along the characteristic, {} grows at the rate {}. Going back from time {} to the start, it has gained",
        log(problem.unknown),
        problem.growth,
        TIME,
    )
    gain = standing if exponent is standing else equals(standing, exponent)
    return exponent, Step("amplitude", text, (gain,))
