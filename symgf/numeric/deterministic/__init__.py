"""Numerical answers about the mean-field equations: one function for each question, `f(model, *about, values)`."""

from symgf.numeric.deterministic.equilibria import endemic, equilibria
from symgf.numeric.deterministic.paths import final_size, ode, trajectories, trajectory, trajectory_over
from symgf.numeric.deterministic.thresholds import (
    R0,
    bifurcation,
    critical,
    dfe,
    doubling_time,
    growth_rate,
    jacobian,
    new_infections,
    ngm,
    transfers,
)

__all__ = [
    "R0",
    "bifurcation",
    "critical",
    "dfe",
    "doubling_time",
    "endemic",
    "equilibria",
    "final_size",
    "growth_rate",
    "jacobian",
    "new_infections",
    "ngm",
    "ode",
    "trajectories",
    "trajectory",
    "trajectory_over",
    "transfers",
]
