"""The list of methods, and the choice among them."""

from collections.abc import Callable

from symgf.stochastic.characteristics.bursts import Bursts
from symgf.stochastic.characteristics.constant import Constant
from symgf.stochastic.characteristics.conversions import Conversions
from symgf.stochastic.characteristics.implicit import Implicit
from symgf.stochastic.characteristics.kendall import Kendall
from symgf.stochastic.characteristics.phases import Phases
from symgf.stochastic.characteristics.problem import Method, Problem
from symgf.stochastic.characteristics.triangular import SEPARABLE, Triangular

METHODS: tuple[Callable[[Problem], Method], ...] = (
    Constant,
    *SEPARABLE,
    Conversions,
    lambda problem: Phases(problem, choose),
    Kendall,
    Bursts,
    Triangular,
    Implicit,
)


def choose(problem: Problem) -> Method:
    """The first method that fits."""
    for kind in METHODS:
        if (method := kind(problem)).matches():
            return method
    raise problem.unsolvable()
