"""The master equation on a truncated set of counts, solved by plain linear algebra: the yardstick for moments."""

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply, spsolve

t = sp.Symbol("t")


class TruncatedChain:
    """Jumps that would take the total count above `cap` are left out."""

    def __init__(self, model, cap=60, start=None):
        self.model, self.values = model, {x: v for x, v in model.values.items() if x != t}
        start = start or {tuple(int(model.initial[x].subs(self.values)) for x in model.states): 1.0}
        changes = [[int(sp.S(tr.change.get(x, 0)).subs(self.values)) for x in model.states] for tr in model.transitions]
        formulas = [transition.rate.subs(self.values) for transition in model.transitions]
        self.timed = any(formula.has(t) for formula in formulas)
        self.rates = [
            sp.lambdify([t, *model.states], formula.rewrite(sp.Piecewise), dummify=True) for formula in formulas
        ]
        self.points, places, self.moves = list(start), {p: k for k, p in enumerate(start)}, [[] for _ in changes]
        for point in self.points:
            for change, rate, moves in zip(changes, self.rates, self.moves, strict=True):
                target = tuple(a + b for a, b in zip(point, change, strict=True))
                if min(target) >= 0 and sum(target) <= cap and (self.timed or rate(0, *point) > 1e-14):
                    if target not in places:
                        places[target] = len(self.points)
                        self.points.append(target)
                    moves.append((places[point], places[target]))
        self.counts = np.array(self.points, float).T
        self.moves = [np.array(moves, int).reshape(-1, 2).T for moves in self.moves]
        self.start = np.array([start.get(point, 0.0) for point in self.points])

    def flows(self, time):
        for rate, (source, target) in zip(self.rates, self.moves, strict=True):
            yield source, target, rate(time, *self.counts[:, source]) * np.ones(len(source))

    def generator(self):
        size = len(self.points)
        jumps = sum(sparse.csc_matrix((w, (j, i)), shape=(size, size)) for i, j, w in self.flows(0))
        return sparse.csc_matrix(jumps - sparse.diags(np.asarray(jumps.sum(axis=0)).ravel()))

    def law(self, time):
        if time == np.inf:
            law, damped = self.start, sparse.identity(len(self.start), format="csc") - 1e5 * self.generator()
            for _ in range(4):
                law = np.atleast_1d(spsolve(damped, law))
            return law / law.sum()
        if not self.timed:
            return expm_multiply(self.generator() * time, self.start)

        def slope(now, p):
            return sum(
                np.bincount(j, w * p[i], len(p)) - np.bincount(i, w * p[i], len(p)) for i, j, w in self.flows(now)
            )

        return solve_ivp(slope, (0, time), self.start, rtol=1e-10, atol=1e-14).y[:, -1]

    def at_points(self, formula):
        return sp.lambdify(self.model.states, formula.subs(self.values), dummify=True)(*self.counts) * np.ones(
            len(self.points)
        )

    def answer(self, question, law):
        if question.kind == "prob":
            return law @ np.prod([self.at_points(event) for event in question.about], axis=0)
        if question.kind == "pgf":
            pairs = zip(self.model.pgf_variables(question.about), question.about, strict=True)
            return law @ self.at_points(sp.Mul(*(z**x for z, x in pairs)))
        left, right = self.at_points(question.about[0]), self.at_points(question.about[-1])
        return law @ left if question.kind == "mean" else law @ ((left - law @ left) * (right - law @ right))

    def extinction_time(self, states):
        alive = np.flatnonzero(self.at_points(sp.Add(*states)))
        return np.sum(spsolve(-self.generator()[alive][:, alive], self.start[alive]))
