"""One function for each question about the mean-field equations. Each loads only the code that it needs."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from symgf.algebra.solution import Solution
from symgf.deterministic.disease_free import disease_free
from symgf.deterministic.linearisation import jacobian_at, provisos
from symgf.deterministic.mean_field import frozen, mean_field_steps
from symgf.model.model import Model
from symgf.model.steps import Step

__all__ = ["age_steps", "disease_free", "frozen", "jacobian_at", "mean_field_steps", "provisos"]


def _answer(module: str, name: str) -> Callable[..., Solution]:
    def answer(model: Model, *about: Any, **options: Any) -> Solution:
        if model.age is not None and model.age.continuous:
            from symgf.deterministic.age import answer_with_age

            return answer_with_age(model, name, _answer(module, name), *about, **options)
        found: Solution = getattr(import_module(f"symgf.deterministic.{module}"), name)(model, *about, **options)
        return found

    return answer


ode = _answer("mean_field", "ode")
trajectory = _answer("paths", "trajectory")
dfe = _answer("disease_free", "dfe")
new_infections = _answer("linearisation", "new_infections")
transfers = _answer("linearisation", "transfers")
jacobian = _answer("linearisation", "jacobian")
ngm = _answer("reproduction", "ngm")
R0 = _answer("reproduction", "R0")
growth_rate = _answer("growth", "growth_rate")
doubling_time = _answer("growth", "doubling_time")
endemic = _answer("endemic", "endemic")
equilibria = _answer("equilibria", "equilibria")
stability = _answer("endemic", "stability")
bifurcation = _answer("bifurcation", "bifurcation")
final_size = _answer("final_size", "final_size")
critical = _answer("control", "critical")
elasticities = _answer("control", "elasticities")
density = _answer("age.characteristics", "density")
age_profile = _answer("age.profile", "age_profile")


def age_steps(model: Model) -> tuple[Step, ...]:
    """The equations in age and time, and their reduction to groups if the model has any."""
    if model.age is None:
        return ()
    from symgf.deterministic.age.equations import equation_steps

    return equation_steps(model)
