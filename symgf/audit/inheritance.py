"""Whether a failed claim is a root error, or only hands on the errors of the claims that it follows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

from sympy import Basic

from symgf.audit.claims import Statement
from symgf.audit.examiner import Checked, Examiner
from symgf.audit.given import Given
from symgf.audit.premises import premise
from symgf.audit.substitution import PutBack
from symgf.audit.verdict import Outcome
from symgf.errors import SymgfError
from symgf.solvers import guarded

_MOST_READINGS = 6  # combinations of the premises' readings
_SECONDS = 20


@dataclass(frozen=True)
class Examined:
    """A claim with each statement of each reading checked against the model."""

    examiner: Examiner
    readings: Sequence[Sequence[Checked]]

    @property
    def outcomes(self) -> list[Outcome]:
        order: tuple[Outcome, ...] = ("fails", "undecided", "holds")
        return [min((part.finding.outcome for part in reading), key=order.index) for reading in self.readings]

    @property
    def outcome(self) -> Outcome:
        found = set(self.outcomes)
        return "unreadable" if {"holds", "fails"} <= found else "undecided" if len(found) > 1 else found.pop()

    @property
    def doubted(self) -> list[Sequence[Checked]]:
        """The readings that are not known to hold."""
        return [reading for reading in self.readings if not all(part.holds for part in reading)]


@dataclass(frozen=True)
class Descent:
    inherited: bool | None
    causes: tuple[str, ...] = ()  # the claims that were taken as given; none if it follows no failed claim
    reading: int = 0  # the reading that is inherited


def trace(claim: Examined, earlier: Mapping[str, Examined], follows: Mapping[str, Sequence[str]]) -> Descent:
    """`earlier` has the checked claims, and `follows` the links of all claims, the unchecked too."""

    def nearest(ref: str) -> list[str]:
        """The claims in doubt that this one rests on, directly or through claims that are not."""
        found = ([r] if r in earlier and earlier[r].outcome != "holds" else nearest(r) for r in follows.get(ref, ()))
        return list(dict.fromkeys(r for refs in found for r in refs))

    def with_ancestors(refs: Sequence[str]) -> tuple[str, ...]:
        found, pending = set(refs), list(refs)
        while pending:
            new = set(nearest(pending.pop())) - found
            found |= new
            pending += new
        return tuple(ref for ref in earlier if ref in found)

    parents = [ref for ref in earlier if ref in nearest(claim.examiner.scope.claim.ref)]
    if not parents:
        return Descent(False)
    choices = [*((ref,) for ref in reversed(parents)), tuple(parents)]
    choices += [with_ancestors(refs) for refs in choices]
    tested = False
    try:
        with guarded(_SECONDS, "tracing the error"):
            for refs in dict.fromkeys(choices):
                for given in _worlds([earlier[ref] for ref in refs]):
                    for index, reading in enumerate(claim.readings):
                        follows_there = _holds_given(claim.examiner, reading, given)
                        if follows_there:
                            # If the premise may be only the scanner's, so may the error.
                            certain = all(earlier[ref].outcome == "fails" for ref in refs)
                            return Descent(True if certain else None, refs, index)
                        tested = tested or (follows_there is False and not given.rewrites.keys() - _own(refs, earlier))
    except SymgfError:
        tested = False
    failed = tuple(ref for ref in parents if earlier[ref].outcome == "fails")
    return Descent(False if tested or not failed else None, failed)


def _own(refs: Sequence[str], earlier: Mapping[str, Examined]) -> set[Basic]:
    return {part.statement.left for ref in refs for reading in earlier[ref].readings for part in reading}


def _worlds(premises: Sequence[Examined]) -> Iterator[Given]:
    """Each way to take the premises as given: for each of their readings, by each route."""
    for readings in islice(product(*(claim.doubted for claim in premises)), _MOST_READINGS):
        given = Given()
        undone: dict[Basic, Basic] = {}
        for claim, reading in zip(premises, readings, strict=True):
            for part in reading:
                if not part.holds:
                    given |= premise(claim.examiner, part.statement, given)
                    undone |= _undoing(part)
        if given:
            yield given
        if given.rates or any(known.kind == "mean" for known in given.answers):
            yield replace(given, other_route=True)
        if undone:
            yield Given(rewrites=undone)


def _undoing(part: Checked) -> dict[Basic, Basic]:
    """A wrong formula that is copied into a later claim can be put right there."""
    statement = part.statement
    if part.sides is None or part.mode not in ("identity", "solution") or statement.op != "=":
        return {}
    wrong, right = statement.right, part.sides.left
    if statement.solved and statement.solved[0] == statement.right:
        wrong, right = statement.left, part.sides.right
    is_plain = not right.free_symbols & part.sides.numeric.keys() and not getattr(wrong, "is_Matrix", False)
    return {wrong: right} if is_plain and wrong.args and wrong.is_commutative else {}


def _holds_given(examiner: Examiner, reading: Sequence[Checked], given: Given) -> bool | None:
    """Whether what failed holds there. None if the premises have no bearing on it, or we cannot follow them."""
    found = [_follows(examiner, part.statement, given) for part in reading if part.fails]
    return False if False in found else None if None in found else True


def _follows(examiner: Examiner, statement: Statement, given: Given) -> bool | None:
    there = Examiner(examiner.scope, given)
    solves = None if given.rewrites else _solves(examiner, there, statement)
    # Putting a PGF into a given PDE settles the matter, and is far quicker than solving it.
    is_pgf = statement.solved is not None and statement.solved[0].kind == "pgf"
    if solves or (solves is False and is_pgf and not given.answers):
        return solves
    checked = there.check(statement)
    return True if checked.holds else False if checked.fails and there.used_given else solves


def _solves(examiner: Examiner, there: Examiner, statement: Statement) -> bool | None:
    """Whether a printed answer solves the given equations, or ours with the given answers put in them."""
    if statement.solved is None or statement.solved[0] in there.given.answers:
        return None
    ours, theirs = PutBack.of(examiner, statement), PutBack.of(there, statement)
    if ours is None or theirs is None:
        return None
    if theirs.is_in_time:
        outcome = theirs.equation().outcome
        if outcome == "undecided" or not _bears(theirs):
            return None
        return outcome == "holds" and theirs.start().outcome != "fails" and ours.equation().outcome != "holds"
    nudged = PutBack(there, theirs.question, theirs.formula + 1)
    for (_, found), (_, before), (_, beside) in zip(
        theirs.balances(), ours.balances(), nudged.balances(), strict=False
    ):
        if (found.outcome, before.outcome, beside.outcome) == ("holds", "fails", "fails"):
            return True
    return False if _bears(theirs) else None


def _bears(put: PutBack) -> bool:
    """Whether a premise was used, beyond the statement itself."""
    return put.there.operators.used_given or bool(put.there.answers.consequences.stated - {put.question})
