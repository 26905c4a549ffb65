"""The unknown functions of a model's equations: G and its derivatives, the probabilities p_n, and the raw moments."""

from collections.abc import Iterable, Mapping

from sympy import Add, Basic, Expr, Mul, S, Symbol

from symgf.algebra.rational import coefficients, expand, factor
from symgf.algebra.tidy import size, tidy
from symgf.errors import NoAnswer
from symgf.model.parts import TIME
from symgf.model.question import Question, ask, equals, questions_in

States = tuple[Symbol, ...]


def base_of(unknown: Question) -> Question:
    """G for any derivative of G; any other unknown itself."""
    return base_of(unknown.about[0]) if unknown.kind == "diff" else unknown


def derivative(unknown: Question, *variables: Symbol) -> Question:
    """One spelling for a derivative, whatever the order in which it was taken."""
    taken = [*(unknown.about[1:] if unknown.kind == "diff" else ()), *variables]
    return ask("diff", base_of(unknown), *sorted(taken, key=str)) if taken else unknown


def is_rate(unknown: Question) -> bool:
    """Whether it is the first derivative in time of an unknown."""
    return unknown.kind == "diff" and unknown.about[1:] == (TIME,)


def states_of(unknown: Question) -> States:
    base = base_of(unknown)
    return tuple(event.lhs for event in base.about) if base.kind == "prob" else base.about


def indices_of(probability: Question) -> tuple[Expr, ...]:
    return tuple(event.rhs for event in probability.about)


def is_point_probability(question: Question, states: Iterable[Symbol]) -> bool:
    """Whether it is p_n: a count for each of some states."""
    states = set(states)
    return question.kind == "prob" and all(
        event.rel_op == "==" and event.lhs in states and not event.rhs.free_symbols & states for event in question.about
    )


def probability(states: States, indices: Iterable[Expr]) -> Expr:
    """p_n, which is 0 for a negative count."""
    counts = [expand(S(index)) for index in indices]
    if any(count.is_negative for count in counts):
        return S.Zero
    return ask("prob", *map(equals, states, counts))


def reindexed(expr: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """Substitute for count variables, inside the probabilities too."""
    inside = {
        atom: probability(states_of(atom), (index.xreplace(values) for index in indices_of(atom)))
        for atom in expr.atoms(Question)
        if atom.kind == "prob"
    }
    return expr.xreplace({**values, **inside})


def expectation(polynomial: Expr, states: States) -> Expr:
    """E[polynomial] in raw moments."""
    terms = coefficients(polynomial, states)
    if terms is None:
        raise NoAnswer("the moment equations need rates that are polynomials in the states")
    monomials = {powers: Mul(*(state**k for state, k in zip(states, powers, strict=True))) for powers in terms}
    return Add(*(c * (ask("mean", monomials[powers]) if any(powers) else 1) for powers, c in terms.items()))


def linear_form(expr: Basic, unknowns: Iterable[Question]) -> dict[Expr, Expr] | None:
    """The coefficient of each unknown, and under the key 1 the rest. None unless it is linear in them."""
    atoms = sorted(unknowns, key=str)
    terms = coefficients(expr, atoms) if atoms else {(): expr}
    if terms is None or any(sum(powers) > 1 for powers in terms):
        return None
    return {atoms[powers.index(1)] if any(powers) else S.One: c for powers, c in terms.items() if c != 0}


def coefficient_of(unknown: Question, expr: Expr) -> Expr:
    """An unknown's coefficient in a linear expression, with its brackets kept unless it is much shorter without."""
    slope = expr.diff(unknown)
    shortest = min(tidy(slope), factor(slope), key=size)
    return shortest if 4 * size(shortest) < 3 * size(slope) else slope


def collected(expr: Expr) -> Expr:
    """A linear expression with one term for each unknown."""
    form = linear_form(expr, questions_in(expr))
    if form is None:
        return tidy(expr)
    return Add(*(c if unknown == 1 else _times(coefficient_of(unknown, expr), unknown) for unknown, c in form.items()))


def _times(coefficient: Expr, unknown: Question) -> Expr:
    """-(a + b) p, not (-a - b) p."""
    is_loss = coefficient.is_Add and all(term.could_extract_minus_sign() for term in coefficient.args)
    return Mul(-1, -coefficient, unknown) if is_loss else coefficient * unknown
