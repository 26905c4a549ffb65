"""How many states a distribution will cover, by the linear noise approximation, so that a refusal can come at once."""

import math

import numpy as np
from scipy.integrate import LSODA

from symgf.numeric.distribution import Distribution
from symgf.numeric.network import Network
from symgf.numeric.program import Array

RADIUS = 6.5  # standard deviations


def widest_window(network: Network, law: Distribution, start: float, end: float) -> float:
    """The largest volume of the ellipsoid round the mean, at those times when the counts are far from zero."""
    directions, free = network.echelon
    size, changes = len(free), network.changes[:, free]
    origin = law.counts @ law.mass
    offsets = law.counts[free] - origin[free, None]
    probes = directions.T @ np.c_[np.zeros(size), 0.01 * np.eye(size)]

    def slope(time: float, flat: Array) -> Array:
        rates = np.nan_to_num(network.raw_rates((origin + directions.T @ flat[:size])[:, None] + probes, time))
        spreading = changes.T @ (rates[:, 1:] - rates[:, :1]) / 0.01 @ flat[size:].reshape(size, size)
        return np.r_[changes.T @ rates[:, 0], (spreading + spreading.T + changes.T * rates[:, 0] @ changes).ravel()]

    first = np.r_[np.zeros(size), (offsets * law.mass @ offsets.T).ravel()]
    solver, widest = LSODA(slope, start, first, end, rtol=1e-4, atol=1e-3), 0.0
    ball = math.pi ** (size / 2) / math.gamma(size / 2 + 1) * RADIUS**size
    with np.errstate(all="ignore"):
        while solver.status == "running" and solver.nfev < 2000:
            solver.step()
            mean, covariance = origin[free] + solver.y[:size], solver.y[size:].reshape(size, size)
            if (9 * covariance.diagonal() < mean**2).all():
                widest = max(widest, ball * float(np.linalg.det(covariance).clip(0)) ** 0.5)
    return widest
