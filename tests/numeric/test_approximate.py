import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import solve_ivp

from symgf.errors import NoAnswer
from symgf.model.model import Model
from symgf.numeric.approximate import approximate, closed_equations
from symgf.stochastic.closures import CLOSURES
from symgf.stochastic.closures.central import Moments
from tests.stochastic.truncated_chain import TruncatedChain

X, Y, t = sp.symbols("X Y t")
METHODS = [*CLOSURES, "lna"]
CROWDING = Model("-> X; 20 \n X -> ; X/2 + X^2/50", initial={"X": 10})
SIR = Model("S -> I; 2*S*I/200 \n I -> R; I", initial={"S": 170, "I": 30})


def estimate(model, text, method, time=1, order=2):
    return approximate(model, model.parse(text), {**model.values, t: sp.S(time)}, method=method, order=order)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm(3, 2)),
        ("zero-cumulant", stats.norm(3, 2)),
        ("poisson", stats.poisson(3)),
        ("gamma", stats.gamma(3, scale=2)),
        ("lognormal", stats.lognorm(0.4, scale=3)),
        ("derivative-matching", stats.lognorm(0.4, scale=3)),
    ],
)
@pytest.mark.parametrize("order", [2, 3])
def test_each_closure_is_exact_for_its_own_law(name, law, order):
    def central(k):
        return law.expect(lambda x: (x - law.mean()) ** k)

    moments = Moments((X,), order)
    known = {moments.means[0]: law.mean()} | {moments.central(p): central(p[0]) for p in moments.followed}
    for k in (order + 1, order + 2):
        got = float(CLOSURES[name].central(moments, (k,)).xreplace(known))
        assert got == pytest.approx(central(k), rel=1e-5, abs=1e-6)


def test_mixed_moments_of_a_gamma_pair():
    """X = 2 (A + C) and Y = 5 (B + C), with gamma variables of shapes 1, 4 and 3; the third cumulant of C is 6."""
    moments = Moments((X, Y), 2)
    known = dict(zip((*moments.means, *map(moments.central, moments.followed)), (8, 35, 16, 30, 175), strict=True))
    assert CLOSURES["gamma"].central(moments, (2, 1)).xreplace(known) == 4 * 5 * 6


def test_derivative_matching_gives_the_published_rule():
    moments = Moments((X, Y), 2)
    rule = moments.raw((2, 0)) * moments.raw((1, 1)) ** 2 / (moments.raw((1, 0)) ** 2 * moments.raw((0, 1)))
    for name in ("derivative-matching", "lognormal"):
        assert sp.cancel(CLOSURES[name].central(moments, (2, 1)) - moments.from_raw((2, 1), lambda _: rule)) == 0


@pytest.mark.parametrize("method", METHODS)
def test_linear_rates_are_exact(method):
    model = Model("-> 2 X; 1 + sin(t) \n X -> Y; piecewise(1, t < 1/2, 2)*X \n Y -> ; Y", initial={"X": 2})
    chain = TruncatedChain(model, cap=30)
    law = chain.law(1)
    for text in ("mean(Y)", "var(X + Y)", "cov(X, Y)", "mean(X*Y)"):
        assert estimate(model, text, method).value == pytest.approx(chain.answer(model.parse(text), law), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_nonlinear_rates_come_close(method):
    for model, text, time in ((CROWDING, "var(X)", 1), (CROWDING, "mean(X)", np.inf), (SIR, "mean(R)", 0.5)):
        chain, found = TruncatedChain(model, cap=200), estimate(model, text, method, time)
        assert found.value == pytest.approx(chain.answer(model.parse(text), chain.law(time)), rel=0.04)
        assert found.approximate and found.error is None


def test_a_higher_order_comes_closer():
    chain = TruncatedChain(CROWDING, cap=90)
    exact = chain.answer(CROWDING.parse("var(X)"), chain.law(1))
    errors = [abs(estimate(CROWDING, "var(X)", "zero-cumulant", order=order).value - exact) for order in (2, 4, 6)]
    assert errors[0] > 30 * errors[1] > 300 * errors[2]


def test_normal_closure_matches_raw_moment_equations_written_by_hand():
    def slopes(_, m):
        third = 3 * m[1] * m[0] - 2 * m[0] ** 3
        return [20 - m[0] / 2 - m[1] / 50, 20 * (2 * m[0] + 1) + (m[0] - 2 * m[1]) / 2 + (m[1] - 2 * third) / 50]

    wanted = solve_ivp(slopes, (0, 1), [10, 100], rtol=1e-11).y[1, -1]
    assert estimate(CROWDING, "mean(X^2)", "normal").value == pytest.approx(wanted, rel=1e-6)


def test_a_rate_that_is_no_polynomial_is_expanded():
    model = Model("-> X; 60/(1 + X/20) \n X -> ; X", initial={"X": 10})
    chain, found = TruncatedChain(model, cap=90), estimate(model, "mean(X)", "normal")
    assert found.value == pytest.approx(chain.answer(model.parse("mean(X)"), chain.law(1)), rel=2e-4)
    assert any("Taylor" in str(condition) for condition in found.conditions)


def test_a_negative_variance_is_reported():
    model = Model("2 X -> ; X*(X - 1)", initial={"X": 2})
    found = estimate(model, "var(X)", "poisson", time=3)
    assert found.value < 0
    assert any("negative variance" in str(condition) for condition in found.conditions)


def test_symbolic_equations_and_refusals():
    equations = closed_equations(SIR, method="normal").formula
    assert [str(equation.lhs) for equation in equations[:2]] == ["diff(mean(S), t)", "diff(mean(I), t)"]
    assert all(rule.rhs == 0 for rule in equations[5:])
    with pytest.raises(NoAnswer, match="only means"):
        estimate(SIR, "prob(I=0)", "lna")
    with pytest.raises(NoAnswer, match="at least 2"):
        estimate(SIR, "mean(I)", "gamma", order=1)
    with pytest.raises(NoAnswer, match="blow up"):
        estimate(Model("2 X -> 3 X; X^2", initial={"X": 5}), "mean(X)", "lna")
