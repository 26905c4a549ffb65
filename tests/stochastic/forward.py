"""The master equation integrated numerically, straight from the transitions: the yardstick for closed forms."""

from math import prod

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.sparse import csr_matrix

from symgf.model.parts import TIME, Law


def _start(model, point):
    laws = []
    for state in model.states:
        start = model.initial[state]
        if isinstance(start, Law):
            circle = np.exp(2j * np.pi * np.arange(64) / 64)
            weights = np.fft.fft(sp.lambdify(model.z, start.pgf.subs(point))(circle)).real / 64
            laws.append({n: w for n, w in enumerate(weights) if w > 1e-14})
        else:
            laws.append({int(start.subs(point)): 1.0})
    joint = {(): 1.0}
    for law in laws:
        joint = {(*counts, n): w * v for counts, w in joint.items() for n, v in law.items()}
    return joint


def distribution(model, point, time, *, most, functions=()):
    """{counts: probability} at a time. What passes a total of `most` is dropped, so small counts stay accurate."""
    parameters = {x: value for x, value in point.items() if x in model.parameters}
    pieces = []
    for transition in model.transitions:
        rate = transition.rate.subs(parameters)
        for unknown, known in dict(functions).items():
            rate = rate.replace(unknown, known)
        clock, shape = sp.factor_terms(rate).as_independent(*model.states, as_Add=False)
        change = [int(sp.S(transition.change.get(state, 0)).subs(parameters)) for state in model.states]
        pieces.append((sp.lambdify(TIME, clock, "math"), sp.lambdify(model.states, shape, "math"), change))
    start = _start(model, parameters)
    states, index = list(start), {counts: i for i, counts in enumerate(start)}
    entries = [[] for _ in pieces]
    for i, counts in enumerate(states):
        for found, (_, shape, change) in zip(entries, pieces, strict=True):
            if rate := shape(*counts):
                found.append((-rate, i, i))
                after = tuple(n + d for n, d in zip(counts, change, strict=True))
                if sum(after) <= most and min(after) >= 0:
                    if after not in index:
                        index[after] = len(states)
                        states.append(after)
                    found.append((rate, index[after], i))
    size = len(states)
    matrices = [csr_matrix(([e[0] for e in f], ([e[1] for e in f], [e[2] for e in f])), (size, size)) for f in entries]

    def slope(t, p):
        return sum(clock(t) * (matrix @ p) for (clock, _, _), matrix in zip(pieces, matrices, strict=True))

    begin = np.array([start.get(counts, 0.0) for counts in states])
    end = solve_ivp(slope, (0, float(time)), begin, method="DOP853", rtol=1e-10, atol=1e-13).y[:, -1]
    return dict(zip(states, end, strict=True))


def generating(model, law, states, point):
    places = [
        (model.states.index(x), float(point[z])) for x, z in zip(states, model.pgf_variables(states), strict=True)
    ]
    return sum(p * prod(z ** counts[i] for i, z in places) for counts, p in law.items())


def chance(model, law, events, point):
    """The probability of some events. The mass that was dropped counts as far out in every state."""
    holds = sp.lambdify(
        model.states, [event.func(event.lhs, event.rhs.subs(point), evaluate=False) for event in events]
    )
    lost = 1 - sum(law.values()) if all(holds(*[10**9] * len(model.states))) else 0
    return lost + sum(p for counts, p in law.items() if all(holds(*counts)))
