"""The list of methods, and the choice among them."""

from collections.abc import Callable

from symgf.errors import NoAnswer
from symgf.model.prose import prose
from symgf.stochastic.characteristics.constant import Constant
from symgf.stochastic.characteristics.conversions import Conversions
from symgf.stochastic.characteristics.kendall import Kendall
from symgf.stochastic.characteristics.phases import Phases
from symgf.stochastic.characteristics.problem import Method, Problem, rate_of_change
from symgf.stochastic.characteristics.triangular import SEPARABLE, Triangular
from symgf.stochastic.forms import neat

METHODS: tuple[Callable[[Problem], Method], ...] = (
    Constant,
    *SEPARABLE,
    Conversions,
    lambda problem: Phases(problem, choose),
    Kendall,
    Triangular,
)


def choose(problem: Problem) -> Method:
    """The first method that fits."""
    for kind in METHODS:
        if (method := kind(problem)).matches():
            return method
    if len(problem.moving) > 1:
        raise NoAnswer("the characteristic equations are nonlinear and change in time, so they do not integrate")
    z = problem.moving[0]
    equation = rate_of_change(z, neat(-problem.namer.spell(problem.drift[z])))
    message = "the characteristic equation {} is not of a linear, Riccati or Bernoulli kind that can be solved for {}"
    raise NoAnswer(str(prose(message, equation, z)))
