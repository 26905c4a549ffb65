import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symgf.algebra.domain import Domain, domain_of
from symgf.algebra.limits import substitute
from symgf.algebra.zero import certify, vanishes
from symgf.errors import NoAnswer
from symgf.model.model import Model

a, b, c, e, i, p, t, z, N = sp.symbols("a b c e i p t z N")
ORDERED = Domain(fractions=frozenset({z})).assuming(a < b, p <= 1)


@pytest.mark.parametrize(
    ("formula", "sign"),
    [
        (b - a, 1),
        (a * z - b, -1),
        (1 - sp.exp((a - b) * t), 1),
        (a * p - b, -1),
        (sp.sqrt(a**2 + 4 * c) - a, 1),
        (1 - p, None),
        (c - a, None),
        ((a + c) ** 2 - a**2 - 2 * a * c - c**2, 0),
    ],
)
def test_signs(formula, sign):
    assert ORDERED.sign(formula) == sign


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-2, 2), st.sampled_from([1, a, b, p, z, a * p, b * z, sp.exp(-a)])), max_size=4))
def test_a_proved_sign_holds_at_every_sampled_point(terms):
    formula = sp.Add(*(number * term for number, term in terms))
    sign = ORDERED.sign(formula, generic=True)
    points = ORDERED.points([a, b, p, z], 8)
    assert len(points) == 8
    assert sign is None or all(sp.sign(formula.subs(point)) in (0, sign) for point in points)


def test_points_reach_thin_regions_and_both_signs():
    domain = Domain().assuming(a > 1000 * b, c > 500, c < 501, sp.Eq(p, 2 * b))
    points = domain.points([a, c, p], 4, splits=[t - 300])
    assert all(map(domain.contains, points))
    assert {bool(point[t] > 300) for point in points} == {True, False}


def test_a_model_implies_bounds_and_counts():
    model = Model("-> X; (1 - p)*a*(N - X) \n X -> ; b*(1 + e*sin(t))*X", initial={"X": "i"})
    domain = domain_of(model)
    assert all(map(domain.is_nonnegative, (1 - p, N - i, 1 - e, 1 - z)))
    assert {i, N} <= domain.integers
    assert domain.sign(a - b) is None


def test_an_assumption_or_a_value_can_make_a_parameter_negative():
    domain = domain_of(Model("-> X; exp(a + b + c)", assume=["a < 0"], values={"b": -1}))
    assert [domain.sign(x) for x in (a, b, c)] == [-1, None, 1]


def test_zero_tests_say_how_they_know():
    assert vanishes(sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1, Domain()) == "tested"
    assert vanishes(sp.sqrt((a - b) ** 2) - b + a, ORDERED) == "tested"
    assert vanishes(sp.sqrt((a - b) ** 2) - b + a, Domain()) is None
    with pytest.raises(NoAnswer, match="withheld"):
        certify([t / 10**20], Domain(), "it")


def test_limits():
    grown = sp.exp((a - b) * t)
    extinct = b * (grown - 1) / (a * grown - b)
    assert substitute(extinct, {a: b}, Domain()) == b * t / (b * t + 1)
    assert substitute((1 + a * t) ** (c / a), {a: 0}, Domain()) == sp.exp(c * t)
    late = substitute(extinct**i, {t: sp.oo}, Domain())
    assert [late.subs({a: x, b: 2, i: 2}) for x in (1, 2, 4)] == [1, 1, sp.Rational(1, 4)]
    assert substitute(c * grown + (1 - grown) / (b - a), {t: sp.oo}, ORDERED) == 1 / (b - a)
    assert substitute(sp.log(2 / a) / sp.log(1 / a), {a: 0}, Domain()) == 1
    assert substitute(1 / (2 + (1 + t) ** (a - b)), {t: sp.oo}, ORDERED) == sp.S.Half
    with pytest.raises(NoAnswer, match="no limit"):
        substitute(sp.sin(t), {t: sp.oo}, Domain())
