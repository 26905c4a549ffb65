import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symgf.model.model import Model


def reading(model):
    return {(frozenset(each.change.items()), sp.expand(each.rate)) for each in model.transitions}


@pytest.mark.parametrize(
    ("odes", "keys", "transitions"),
    [
        (
            {"S": "L - (beta*I + mu)*S", "E": "beta*S*I - (s + mu)*E", "I": "s*E - (g + mu)*I"},
            {},
            "-> S; L | S -> E; beta*S*I | S -> ; mu*S | E -> I; s*E | E -> ; mu*E | I -> ; (g + mu)*I",
        ),
        (
            {"dS/dt": "-beta*S*I", "E'": "(1 - p)*beta*S*I", "I": "p*beta*S*I"},
            {},
            "S -> E; (1 - p)*beta*S*I | S -> I; p*beta*S*I",
        ),
        ({"X": "(b - d)*X"}, {}, "X -> 2 X; b*X | X -> ; d*X"),
        ({"X": "r*X"}, {"define": {"r": "b - d"}}, "X -> 2 X; b*X | X -> ; d*X"),
        ({"X": "r*X*(1 - X/K)"}, {}, "X -> 2 X; r*X | X -> ; r*X^2/K"),
        # A share that was multiplied out is no flow back.
        ({"S": "-b*S*I + p*b*S*I", "I": "b*S*I - p*b*S*I"}, {}, "S -> I; (1 - p)*b*S*I"),
        (
            {"S": "-b*S*I*(1 - u)*(1 - p)", "I": "b*S*I - p*b*S*I - u*b*S*I + u*p*b*S*I"},
            {},
            "S -> I; (1 - u)*(1 - p)*b*S*I",
        ),
        (
            {"E": "-s*E", "I": "s*E - p*s*E - q*s*E", "A": "p*s*E", "Q": "q*s*E"},
            {},
            "E -> I; (1 - p - q)*s*E | E -> A; p*s*E | E -> Q; q*s*E",
        ),
        ({"I": "q*m*I - m*I"}, {}, "I -> 2 I; q*m*I | I -> ; m*I"),
        ({"S": "(c - b)*S*I", "I": "(b - c)*S*I"}, {"infected": ["I"]}, "S -> I; (b - c)*S*I"),
        # Brackets that are a chance, a reduction, or the susceptibles.
        ({"S": "-S*(1 - exp(-b*I))", "I": "S*(1 - exp(-b*I))"}, {}, "S -> I; S*(1 - exp(-b*I))"),
        ({"S": "-b*S*I*(1 - M)", "I": "b*S*I*(1 - M)", "M": "c"}, {}, "S -> I; b*S*I*(1 - M) | -> M; c"),
        ({"I": "b*I*(N - I - R) - g*I", "R": "g*I"}, {"infected": ["I"]}, "-> I; b*I*(N - I - R) | I -> R; g*I"),
        (
            {"I": "I*(r - c*I - k*Z)", "Z": "a"},
            {"infected": ["I"]},
            "I -> 2 I; r*I | I -> ; c*I^2 | I -> ; k*I*Z | -> Z; a",
        ),
        # Other proofs that an outflow covers an inflow.
        ({"E": "-k*E", "I": "s*E"}, {"assume": "s < k"}, "E -> I; s*E | E -> ; (k - s)*E"),
        ({"E": "-s*E", "I": "exp(-m*T)*s*E"}, {}, "E -> I; exp(-m*T)*s*E | E -> ; (1 - exp(-m*T))*s*E"),
        # A burst size is not a fraction, unless the model says that it is.
        ({"T": "-d*T", "V": "N*d*T"}, {}, "T -> ; d*T | -> V; N*d*T"),
        ({"T": "-d*T", "V": "N*d*T"}, {"assume": "N <= 1"}, "T -> V; N*d*T | T -> ; (1 - N)*d*T"),
        ({"E": "-k*E", "I": "s*E"}, {"define": {"k": "s + mu"}}, "E -> I; s*E | E -> ; mu*E"),
        ({"S": "-f*S", "I": "b*S*I/N"}, {"define": {"f": "b*I/N", "N": "S + I"}}, "S -> I; b*S*I/(S + I)"),
        ({"A": "-k*A*B + u*C", "B": "-k*A*B + u*C", "C": "k*A*B - u*C"}, {}, "A + B <-> C; k*A*B, u*C"),
        ({"E": "-s*E", "I": "(s - q)*E", "Q": "q*E"}, {}, "E -> I; (s - q)*E | E -> Q; q*E"),
        (
            {"S": "mu*N - mu*S", "I": "-mu*I"},
            {"define": {"N": "S + I"}},
            "-> S; mu*(S + I) | S -> ; mu*S | I -> ; mu*I",
        ),
    ],
)
def test_terms_are_paired_as_the_author_meant(odes, keys, transitions):
    model = Model(odes=odes, **keys)
    assert reading(model) == reading(Model(transitions.split("|")))
    assert "ODEs" in model.stochastic_caveat


def test_a_new_infection_is_picked_by_its_arrow():
    model = Model(odes={"S": "-b*S*I", "I": "b*S*I - g*I"}, new_infections=["S -> I"])
    assert [str(each.rate) for each in model.transitions if each.name in model.new_infections] == ["I*S*b"]


COEFFICIENTS = [
    "a",
    "b",
    "2*a",
    "(a + b)",
    "(a - b)",
    "(b - a)",
    "(1 - p)*a",
    "p*a",
    "(p - 1)",
    "k",
    "q",
    "a/(a + b)",
    "3",
]
FACTORS = ["1", "X", "Y", "Z", "X*Y", "X*Y/N", "(X + 2*Y)*Z", "X*(1 - X/a)", "f*X", "N", "exp(-t)*X"]
TERMS = st.tuples(st.sampled_from("+-"), st.sampled_from(COEFFICIENTS), st.sampled_from(FACTORS))
SIDES = st.lists(TERMS, min_size=1, max_size=5).map(lambda terms: " ".join("{} {}*{}".format(*x) for x in terms))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(SIDES, SIDES, SIDES)
def test_the_transitions_give_the_equations_back(x, y, z):
    model = Model(odes={"X": x, "Y": y, "Z": z}, define={"N": "X + Y + Z", "f": "b*Y/N", "k": "a + b", "q": "1 - p"})
    point = dict(
        zip(sp.symbols("a b p t X Y Z"), map(sp.Rational, ["3/7", "5/11", "2/13", 0, 17, 19, 29]), strict=True)
    )
    for state, published in model.odes.items():
        drift = sum(each.change.get(state, 0) * each.rate for each in model.transitions)
        assert sp.S(drift - published).xreplace(point) == 0
