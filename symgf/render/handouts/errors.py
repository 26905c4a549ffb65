"""Find the error: a claim of the model's that fails, or a true result with one slip planted in it.

Either way the audit is the solution, so a statement is called wrong only if there is a counterexample to it.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from sympy import Integral, Piecewise, Sum

from symgf.algebra.tidy import size
from symgf.audit.claims import relation
from symgf.audit.edits import Edit, edits
from symgf.audit.engine import judge
from symgf.audit.verdict import Verdict
from symgf.errors import InputError
from symgf.model.latex import to_latex
from symgf.model.model import Model
from symgf.model.parts import Claim
from symgf.model.prose import listed
from symgf.model.question import equals, questions_in
from symgf.model.readable import in_order
from symgf.model.text import to_text
from symgf.render.document import Block, Equation, Exercise, Paragraph, text
from symgf.render.handouts.tasks import tasks_of
from symgf.render.handouts.worksheet import stars
from symgf.render.reporting.claims import claim_box

_WANTED, _MOST_CLAIMS = 3, 4
_SHORTEST, _LONGEST = 5, 90  # the size of a formula in which a slip can hide, and yet be found
_TRIES = 6
_SUBJECTS = {
    "master_equation": "the master equation",
    "pde": "the equation of the generating function",
    "pgf": "the generating function",
    "mean": "the mean",
    "var": "the variance",
    "prob": "the probability",
    "ode": "the mean-field equation",
    "trajectory": "the mean-field solution",
    "R0": "the basic reproduction number",
    "growth_rate": "the early growth rate",
    "endemic": "the endemic level",
}
_HINTS = {
    "sign": "Check the signs.",
    "index": "Check the numbers and the indices.",
    "symbol": "Check that each letter is the right one.",
    "factor": "Look for a factor that is missing or should not be there.",
    "term": "Look for a term that is missing or should not be there.",
}


@dataclass(frozen=True)
class Puzzle:
    verdict: Verdict
    slip: str = ""  # its kind, if it was planted


def errors_of(
    model: Model, claims: Sequence[Claim], *, seed: int, first: int
) -> tuple[tuple[Block, ...], tuple[Block, ...]]:
    """The exercises, numbered from `first`, and their solutions. Planted slips make up the number."""
    puzzles = [Puzzle(verdict) for verdict in islice(_failed(model, claims), _MOST_CLAIMS)]
    taken = {puzzle.verdict.key for puzzle in puzzles}
    puzzles += islice(plant_slips(model, seed, avoid=taken), max(0, _WANTED - len(puzzles)))
    pairs = [_set(model, puzzle, str(number)) for number, puzzle in enumerate(puzzles, first)]
    return tuple(exercise for exercise, _ in pairs), tuple(solution for _, solution in pairs)


def _failed(model: Model, claims: Sequence[Claim]) -> Iterator[Verdict]:
    """Those that can be read without their source, and that follow no other failure."""
    failed: set[str] = set()
    for claim in claims:
        if failed & set(claim.follows):
            failed.add(claim.ref)
        elif claim.says and judge(model, claim, explain=False).verdict == "fails":
            failed.add(claim.ref)
            if not (claim.define or claim.symbols or claim.other or claim.readings or "~" in "".join(claim.says)):
                verdict = judge(model, claim)
                kinds = {q.kind for printed in verdict.printed for q in questions_in(printed, nested=True)}
                if "along" not in kinds and sum(map(size, verdict.printed)) <= 2 * _LONGEST:
                    yield verdict


def plant_slips(model: Model, seed: int, *, avoid: set[str]) -> Iterator[Puzzle]:
    """A slip in each of a few results, of different kinds as far as may be. Steps with a key to `avoid` get none."""
    chance = random.Random(f"{seed} {model}")
    tasks = [task for task in tasks_of(model) if task.key in _SUBJECTS and task.key not in avoid]
    statements = []
    for task in tasks:
        found = [(r.question, r.expr) for r in task.results if r.expr is not None]
        whole = [expr if expr.is_Relational else equals(question, expr) for question, expr in found]
        whole = [e for e in whole if _SHORTEST <= size(e.rhs) <= _LONGEST and not e.has(Piecewise, Sum, Integral)]
        statements += [max(whole, key=size)] if whole else []
    chosen = sorted(chance.sample(range(len(statements)), min(_WANTED, len(statements))))
    kinds = chance.sample(list(_HINTS), len(_HINTS))
    for place in dict.fromkeys([*chosen, *range(len(statements))]):
        try:
            true = relation(*model.parse_relation(in_order(statements[place], model), expand=False, evaluate=False))
        except InputError:
            continue
        slips = [edit for edit in islice(edits(true, model.parameters), 400) if _is_likely(edit)]
        chance.shuffle(slips)
        for slip in sorted(slips, key=lambda slip: kinds.index(slip.kind))[:_TRIES]:
            verdict = judge(model, to_text(slip.result, as_written=True))
            if verdict.verdict == "fails" and verdict.repair:
                kinds.sort(key=slip.kind.__eq__)
                yield Puzzle(verdict, slip.kind)
                break


def _is_likely(edit: Edit) -> bool:
    """In one place on the right side, and leaving it about as long as it was."""
    if len(edit.changes) != 1 or edit.changes[0][0][:1] != (1,) or len(edit.changes[0][0]) < 2:
        return False
    return bool(-4 <= size(edit.result) - size(edit.relation) <= 2)


def _set(model: Model, puzzle: Puzzle, number: str) -> tuple[Exercise, Exercise]:
    verdict = puzzle.verdict
    subject = _SUBJECTS.get(verdict.key)
    title = text(f"A slip in {subject}" if subject else "A slip in a step")
    who = "A student" if puzzle.slip else "An account of this model"
    assumed = [model.parse(condition) for condition in verdict.claim.assume]
    opening = text(who, *((", assuming ", listed(assumed), ",") if assumed else ()), " arrives at", model=model)
    printed = [Equation(to_latex(e, model, as_printed=True), numbered=False) for e in verdict.printed]
    task = "Show that this cannot be right, and correct it." if not printed[1:] else "Find and correct what is wrong."
    task += " One small change is enough." if verdict.repair else ""
    hint = _HINTS.get(puzzle.slip, "Try a special case in which you know the answer, or derive it and compare.")
    tag = stars(2 if verdict.repair else 3)
    exercise = Exercise(title, (Paragraph(opening), *printed, Paragraph(text(task))), text(hint), 3.5, tag, number)
    audit = claim_box(verdict, model, "").blocks
    source = () if puzzle.slip else (Paragraph(text(f"This is the claim “{verdict.ref}”."), small=True),)
    return exercise, Exercise(title, (*audit, *source), tag=tag, number=number)
