"""References that share nothing with the solvers but the model's list of transitions."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import symgf


def build(transitions, infected="", values="", **options):
    numbers = dict(pair.split("=") for pair in values.split())
    return symgf.Model(transitions.replace("|", "\n"), infected=infected.split(), values=numbers, **options)


def field_of(model, **changes):
    values = {**model.values, **{sympy.Symbol(name): value for name, value in changes.items()}}
    values.pop(sympy.Symbol("t"), None)
    sides = [sum(t.change.get(state, 0) * t.rate for t in model.transitions) for state in model.states]
    sides = [sympy.S(side).subs(values) for side in sides]
    return sympy.lambdify([sympy.Symbol("t"), model.states], sides, "math", dummify=True)


def integrate(model, time, start=None, **changes):
    start = start or [float(model.initial[state].subs(model.values)) for state in model.states]
    found = solve_ivp(field_of(model, **changes), (0, time), start, method="Radau", rtol=1e-10, atol=1e-13)
    return dict(zip(map(str, model.states), found.y[:, -1], strict=True))


def slopes(model, point, **changes):
    field, point = field_of(model, **changes), np.array(point, float)
    steps = np.eye(len(point)) * 1e-6
    return np.array([np.subtract(field(0, point + step), field(0, point - step)) / 2e-6 for step in steps]).T


@pytest.fixture
def make():
    return build


@pytest.fixture
def ask():
    return lambda *arguments, **options: symgf.derive(build(*arguments, **options)).ask


@pytest.fixture
def run():
    return integrate


@pytest.fixture
def finite_jacobian():
    return slopes


@pytest.fixture
def same():
    """Whether a result's formula is a published one, at three points."""

    def check(result, text):
        assert result.expr is not None, result.reason or result.no_closed_form
        expected = result.model.parse(text)
        names = sorted(result.expr.free_symbols | expected.free_symbols, key=str)
        for shift in (3, 7, 12):
            point = {name: sympy.Rational(5 * i % 11 + shift, 29 + i) for i, name in enumerate(names)}
            ours, theirs = (complex(expr.subs(point).evalf(25)) for expr in (result.expr, expected))
            assert ours == pytest.approx(theirs, rel=1e-12)

    return check
