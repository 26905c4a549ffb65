"""The matrices F and V of van den Driessche and Watmough (2002), with their five conditions checked.

Near the disease-free state the infected obey x' = (F - V) x, where F holds the new infections and V all other moves.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sympy import Add, Basic, Expr, ImmutableMatrix, S, Symbol

from symgf.algebra.domain import Domain, domain_of
from symgf.algebra.limits import substitute
from symgf.algebra.rational import cancel
from symgf.algebra.solution import Solution
from symgf.deterministic.derivatives import emptied, gradient, jacobian_matrix
from symgf.deterministic.disease_free import DiseaseFree, disease_free
from symgf.deterministic.forms import factored, neat, open_conditions, some
from symgf.deterministic.graph import blocks
from symgf.deterministic.mean_field import mean_field_steps, vector_field
from symgf.deterministic.perron import Sparse, characteristic_coefficients
from symgf.deterministic.susceptibles import gains_and_losses
from symgf.errors import NoAnswer
from symgf.model.memo import per_model
from symgf.model.model import Model
from symgf.model.parts import Transition
from symgf.model.prose import Prose, prose
from symgf.model.question import ask, equals
from symgf.model.steps import Step


@dataclass(frozen=True)
class Linearisation:
    at: DiseaseFree
    infected: tuple[Symbol, ...]
    f: Sparse
    v: Sparse
    domain: Domain  # in which the conditions hold
    conditions: tuple[Prose, ...]
    breaches: tuple[Prose, ...]  # of the signs on which the theory of R0 rests
    trapped: frozenset[int]  # the infected states that no one ever gets out of
    account: tuple[Prose, Prose]  # which transitions are new infections; how the five conditions fare

    def dense(self, entries: Sparse) -> ImmutableMatrix:
        size = len(self.infected)
        return ImmutableMatrix(size, size, [entries.get((i, j), S.Zero) for i in range(size) for j in range(size)])

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        first = self.account[0] + prose(
            " Differentiating their rates with respect to {}, at the disease-free state, gives {}.",
            some(self.infected),
            ask("new_infections"),
        )
        second = prose(
            "All other moves out of and between the infected states give {}, with outflow counted positive. {}",
            ask("transfers"),
            self.account[1],
        )
        return (
            *self.at.steps,
            Step("new_infections", first, (equals(ask("new_infections"), self.dense(self.f)),)),
            Step("transfers", second, (equals(ask("transfers"), self.dense(self.v)),)),
        )


def makes_new_infections(model: Model, transition: Transition) -> bool:
    """Whether the model names it as such or, if it names none, whether it raises the number infected."""
    if model.new_infections is not None:
        return transition.name in model.new_infections
    net = Add(*(step for state, step in transition.change.items() if state in model.infected))
    return bool(net > 0) if net.is_number else not domain_of(model).is_nonnegative(-net)


def describe(transition: Transition) -> Prose:
    """A transition as a sentence refers to it."""
    if transition.name:
        return prose("“{}”", transition.name)
    left, right = (Add(*(n * s for s, n in side)) for side in (transition.reactants, transition.products))
    return prose("{} → {}", left if left != 0 else "∅", right if right != 0 else "∅")


def at_sizes(
    entries: Mapping[tuple[int, int], Expr], at: DiseaseFree
) -> tuple[dict[tuple[int, int], Expr], list[Prose]]:
    """Tidy the entries of a linearisation, and rid them of the size of a population that does not settle."""
    tidied = {k: factored(e) if e.free_symbols & at.sizes.keys() else neat(e) for k, e in entries.items()}
    fixed, said = at.fix_sizes(list(tidied.values()))
    if fixed:
        tidied = {place: neat(substitute(entry, fixed, at.domain)) for place, entry in tidied.items()}
    return {place: entry for place, entry in tidied.items() if entry != 0}, said


@per_model
def linearise(model: Model) -> Linearisation:
    at = disease_free(model)
    model, place = at.model, {state: i for i, state in enumerate(at.model.infected)}
    terms: tuple[dict[tuple[int, int], list[Expr]], ...] = ({}, {})
    new = []
    for transition in model.transitions:
        if place.keys().isdisjoint(transition.change):
            continue
        slopes = gradient(transition.rate, place, at.point, at.domain)
        gains = gains_and_losses(model, transition)[0] if makes_new_infections(model, transition) else []
        if gains:
            new.append(transition)
        for state, step in transition.change.items():
            for source, slope in slopes.items() if state in place else ():
                matrix, sign = (terms[0], 1) if state in gains else (terms[1], -1)
                matrix.setdefault((place[state], place[source]), []).append(sign * step * slope)
    (f, said), (v, more) = (at_sizes({k: Add(*parts) for k, parts in matrix.items()}, at) for matrix in terms)
    checks = _Checks(at, f, v)
    conditions = [*at.conditions, *dict.fromkeys([*said, *more])]
    if any(size.limit != 0 and size.rate is not None for size in at.sizes.values()) and not said:
        conditions.append(prose("The threshold is for growth in the number infected, not in their share."))
    if checks.provisos:
        conditions.append(prose("The next-generation method applies if {}.", some(checks.provisos)))
    listing = some(dict.fromkeys(map(describe, new)))
    account = prose("New infections come from {}.", listing) if new else prose("No transition makes new infections.")
    return Linearisation(
        at,
        model.infected,
        f,
        v,
        at.domain.assuming(*checks.provisos) if checks.provisos else at.domain,
        (*conditions, *checks.breaches, *checks.remarks),
        tuple(checks.breaches),
        frozenset(checks.trapped),
        (account, checks.summary()),
    )


class _Checks:
    """Conditions A1 to A5. A3, that only infected states gain new infections, holds by the way F is built."""

    def __init__(self, at: DiseaseFree, f: Sparse, v: Sparse) -> None:
        self.at, self.infected, self.domain = at, at.model.infected, at.domain
        self.provisos: list[Basic] = []
        self.breaches: list[Prose] = []
        self.remarks: list[Prose] = []
        self.trapped: list[int] = []
        self._signs(f, v)
        self._outflows()
        self._decay(v)
        self.provisos = list(dict.fromkeys(self.provisos))
        leaks = [r for r in at.residuals if r.lhs.about[0] in self.infected]
        if leaks:
            self.remarks.append(prose("Condition A4 fails: infection arises with no one infected, as {}.", some(leaks)))
        if len(leaks) < len(at.residuals):
            self.remarks.append(prose("Condition A5 fails: the disease-free state is not at rest."))

    def _signs(self, f: Sparse, v: Sparse) -> None:
        flows = [*f.items(), *((place, -entry) for place, entry in v.items() if place[0] != place[1])]
        for (i, j), entry in flows:
            if self.domain.is_nonnegative(entry):
                continue
            if self.domain.sign(entry) == -1:
                text = "Condition A1 fails: {} feeds {} at the negative rate {}."
                self.breaches.append(prose(text, self.infected[j], self.infected[i], entry))
            else:
                self.provisos += open_conditions([entry], self.domain)

    def _outflows(self) -> None:
        model = self.at.model
        for transition in model.transitions:
            for state in gains_and_losses(model, transition)[1]:
                left = emptied(transition.rate, [state], self.domain)
                if left != 0 and cancel(left) != 0 and _net_outflow(model, state):
                    text = "Condition A2 fails: {} takes from {} even when that is empty."
                    self.remarks.append(prose(text, describe(transition), state))

    def _decay(self, v: Sparse) -> None:
        """With no new infections, the infected must die out: V must be a non-singular M-matrix."""
        edges: dict[int, list[int]] = {}
        for i, j in v:
            edges.setdefault(j, []).append(i)
        for block in blocks(range(len(self.infected)), edges):
            rows = [[v.get((i, j), S.Zero) for j in block] for i in block]
            states = some(self.infected[i] for i in block)
            exits = [Add(*column) for column in zip(*rows, strict=True)]
            if all(map(self.domain.is_nonnegative, exits)) and any(cancel(rate) != 0 for rate in exits):
                continue
            if len(block) > 8 and any(cancel(rate) != 0 for rate in exits):
                self.remarks.append(prose("It is assumed that, with no new infections, {} would empty.", states))
                continue
            leading = (range(1, len(block) + 1)) if len(block) <= 8 else ()
            minors = [characteristic_coefficients([[-x for x in row[:k]] for row in rows[:k]])[-1] for k in leading]
            if any(self.domain.sign(minor) == -1 for minor in minors):
                self.breaches.append(prose("Condition A5 fails: {} can grow with no new infections.", states))
            elif not minors or minors[-1] == 0:
                self.trapped += block
                self.remarks.append(prose("Condition A5 fails: no one leaves {}, so V has no inverse.", states))
            else:
                self.provisos += open_conditions(minors, self.domain)

    def summary(self) -> Prose:
        if self.breaches or self.remarks:
            text = prose("Not all five conditions of van den Driessche and Watmough (2002) can be confirmed.")
            for fault in (*self.breaches, *self.remarks):
                text += prose(" {}", fault)
            return text
        text = prose(
            "The conditions of van den Driessche and Watmough (2002) hold{}: no flow is negative (A1), nothing leaves "
            "an empty state (A2), only infected states gain new infections (A3), infection never arises by itself "
            "(A4), and without new infections the infected die out (A5).",
            prose(" if {}", some(self.provisos)) if self.provisos else "",
        )
        if self.at.sizes:
            text += prose(" But the uninfected do not settle at a positive level, as A5 also asks.")
        elif self.at.model.dfe:
            text += prose(" The given state is at rest; that the uninfected return to it, as A5 also asks, is assumed.")
        return text


def _net_outflow(model: Model, state: Symbol) -> bool:
    """Whether the equation of an empty state can be negative: two transitions may cancel, as in logistic growth."""
    domain = domain_of(model)
    return not domain.is_nonnegative(emptied(vector_field(model)[state], [state], domain))


def new_infections(model: Model) -> Solution:
    """F, in the order of `infected`."""
    found = linearise(model)
    return Solution(found.dense(found.f), found.steps[:-1], found.conditions)


def transfers(model: Model) -> Solution:
    """V, in the order of `infected`."""
    found = linearise(model)
    return Solution(found.dense(found.v), found.steps, found.conditions)


@per_model
def jacobian(model: Model) -> Solution:
    """The Jacobian of the mean-field equations at the disease-free state, in the order of the states."""
    if not model.infected and not model.dfe:
        general = jacobian_at(model, {})
        return general.but(conditions=(prose("No states are named as infected, so this is at a general state."),))
    at = disease_free(model)
    matrix = jacobian_matrix(vector_field(at.model), model.states, at.point, at.domain)
    entries, said = at_sizes(matrix.todok(), at)
    matrix = ImmutableMatrix(*matrix.shape, lambda i, j: entries.get((i, j), S.Zero))
    text = prose("The Jacobian at the disease-free state, with the states in the order {}.", some(model.states))
    step = Step("jacobian", text, (equals(ask("jacobian"), matrix),))
    return Solution(matrix, (*at.steps, step), (*at.conditions, *said))


def jacobian_at(model: Model, point: Mapping[Symbol, Expr]) -> Solution:
    """The Jacobian where the given states have the given values, and the others any."""
    if strangers := [name for name in point if name not in model.states]:
        raise NoAnswer(f"{some(strangers)} is not a state of the model")
    matrix = jacobian_matrix(vector_field(model), model.states, point, domain_of(model)).applyfunc(neat)
    text = prose("Each equation is differentiated with respect to {} in turn.", some(model.states))
    question = ask("jacobian", at=point or {state: state for state in model.states[:1]})
    return Solution(matrix, (*mean_field_steps(model), Step("jacobian", text, (equals(question, matrix),))))
