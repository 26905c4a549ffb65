"""The smallest edit that makes a failed statement hold: one slip, else a dropped term or factor, else two slips.

Thousands of edits are screened by the value of the edited relation at one point; the few that pass are written out,
read back and checked in full.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from operator import add, mul
from typing import Any

import mpmath
from sympy import Add, Basic, ImmutableMatrix, Integral, Mul, Rational, Symbol, exp
from sympy.core.function import AppliedUndef

from symgf.algebra.budget import OutOfTime, attempt
from symgf.algebra.matrices import is_matrix
from symgf.algebra.precise import evaluate
from symgf.algebra.rational import expand, factor
from symgf.algebra.tidy import size, tidy
from symgf.algebra.zero import with_sample_functions
from symgf.audit.claims import relation, written_figure
from symgf.audit.comparison import value_at
from symgf.audit.edits import Edit, edits, nodes
from symgf.audit.examiner import Checked, Examiner
from symgf.audit.figures import Figure
from symgf.audit.region import Point
from symgf.errors import NoAnswer, SymgfError
from symgf.model.parts import TIME
from symgf.model.prose import Prose, prose
from symgf.model.question import Question, questions_in
from symgf.model.text import to_text
from symgf.solvers import guarded

_MOST_EDITS, _MOST_NEW_QUESTIONS, _MOST_CHECKS = 6000, 120, 8
_LARGEST_ADDITION = 16
_SECONDS = 6  # a last resort: the counts above end the search first, and the same way on every machine
_DIGITS = 40


@dataclass(frozen=True)
class Repair:
    words: Prose
    relation: Basic


def find_repair(examiner: Examiner, checked: Checked, printed: Basic) -> Repair | None:
    if checked.mode == "figure":
        ours = checked.finding.values[0]
        if not mpmath.isfinite(ours) or mpmath.im(ours):
            return None
        text = Figure.of(checked.statement).rounded(ours)
        new = relation(printed.lhs, "=", written_figure(text, Rational(text)))
        return Repair(prose("replace {} by {}", checked.statement.figure, text), new)
    if checked.sides is None or checked.finding.values[0] is None or checked.mode == "residual":
        return None
    try:
        with guarded(_SECONDS, "the search for a repair"), mpmath.workdps(_DIGITS):
            return _search(examiner, checked, printed)
    except NoAnswer:
        return None


def _search(examiner: Examiner, checked: Checked, printed: Basic) -> Repair | None:
    names = _names(examiner, checked, printed)
    screen = _Screen(examiner, checked, printed, names)
    checks, tried = 0, []
    for edit in islice(edits(printed, names), _MOST_EDITS):
        if checks < _MOST_CHECKS and _may_help(edit, checked, printed):
            gap = screen.gap(edit.result) if checked.statement.op == "=" else 0
            if gap == 0:
                checks += 1
                if _holds(examiner, edit.result):
                    return Repair(edit.words, edit.result)
            elif gap is not None and edit.kind != "term":
                tried.append((edit, gap))
    if (found := _supply_what_is_missing(examiner, checked, printed)) is not None:
        return found
    for first, second in islice(_pairs(tried, screen.gap(printed)), _MOST_CHECKS):
        both = replace(first, changes=first.changes + second.changes).result
        if screen.gap(both) == 0 and _holds(examiner, both):
            return Repair(prose("{}, and {}", first.words, second.words), both)
    return None


def _pairs(tried: list[tuple[Edit, Any]], before: Any) -> Iterator[tuple[Edit, Edit]]:
    """Edits in different terms add up, so two that close the gap together are found by looking one up."""
    seen: dict[str, list[Edit]] = {}
    for edit, gap in tried if before and mpmath.isfinite(before) else ():
        for earlier in seen.get(mpmath.nstr(before - gap, 12), ()):
            paths = [(a, b) for a, _ in earlier.changes for b, _ in edit.changes]
            if not any(a[: len(b)] == b[: len(a)] for a, b in paths):
                yield earlier, edit
        seen.setdefault(mpmath.nstr(gap, 12), []).append(edit)


def _names(examiner: Examiner, checked: Checked, printed: Basic) -> list[Symbol]:
    """What may have been meant: the names in either side's value, and the abbreviations that stand for them."""
    assert checked.sides is not None
    model, sides = examiner.model, checked.sides
    found = {x for x in sides.formula.free_symbols if type(x) is Symbol}
    found = found.union(*(quantity.symbols for x, quantity in sides.numeric.items() if sides.formula.has(x)))
    found |= {name for name, meaning in model.definitions.items() if meaning.free_symbols <= found}
    if any(question.kind == "diff" for question in checked.statement.questions):
        found |= {TIME, model.z} if "pgf" in {question.kind for question in checked.statement.questions} else set()
    return sorted(found, key=lambda x: (x.name.lower(), x.name))


def _may_help(edit: Edit, checked: Checked, printed: Basic) -> bool:
    """In a printed matrix, the edit must touch every wrong entry. An inequality is only turned round or loosened."""
    if checked.statement.op != "=":
        return edit.changes[0][0] == ()
    if checked.mode == "identity" and any(path[0] == 0 for path, _ in edit.changes):
        # The left side is what was to be worked out, so it is changed only if the right side is a plain value.
        return printed.rhs.is_Atom and len(edit.changes) == 1
    for side, matrix in enumerate(printed.args):
        if isinstance(matrix, ImmutableMatrix):
            wrong = {(side, (row - 1) * matrix.cols + column - 1) for row, column in checked.finding.entries}
            touched = {path[:2] for path, _ in edit.changes}
            return wrong <= touched or (len(wrong) == 2 and touched <= wrong)
    return True


def _holds(examiner: Examiner, edited: Basic) -> bool:
    try:
        return examiner.check(examiner.scope.statement(to_text(edited, as_written=True))).holds
    except OutOfTime:
        raise
    except SymgfError:
        return False


def _supply_what_is_missing(examiner: Examiner, checked: Checked, printed: Basic) -> Repair | None:
    """A whole term or factor that was dropped, where it is short."""
    sides = checked.sides
    if sides is None or sides.op != "=" or is_matrix(sides.left) or sides.formula.has(*sides.numeric):
        return None
    left, right = examiner.domain.settle(sides.left), examiner.domain.settle(sides.right)
    term, ratio = (attempt(1, lambda e: tidy(factor(e)), e) for e in (left - right, left / right if right else 0))
    options = []
    if term is not None and right != 0 and _only_adds(term, right):
        terms = Add.make_args(printed.rhs)
        options.append((term, "add the missing term {} on the right", Add(*terms, term, evaluate=False)))
    if ratio is not None and ratio != 0 and not questions_in(ratio):
        options.append((ratio, "multiply the right side by {}", Mul(ratio, printed.rhs, evaluate=False)))
    for part, words, new in sorted(options, key=lambda option: size(option[0])):
        short = size(part) <= _LARGEST_ADDITION and size(part) < size(left) and part.is_finite is not False
        if short and _holds(examiner, repaired := relation(printed.lhs, "=", new)):
            return Repair(prose(words, part), repaired)
    return None


def _only_adds(term: Basic, right: Basic) -> bool:
    """Whether a term takes nothing back: one that cancels a part of what is printed was not just dropped."""
    before, added = (set(Add.make_args(expand(part))) for part in (right, term))
    return len(added) == 1 or not before & {-part for part in added}


class _Screen:
    """The value of a printed formula at one point where the claim fails, with each part computed once."""

    def __init__(self, examiner: Examiner, checked: Checked, printed: Basic, names: list[Symbol]) -> None:
        assert checked.sides is not None
        self.examiner, self.checked, self.sides = examiner, checked, checked.sides
        self.rough = any(self.sides.formula.has(x) for x in self.sides.numeric)
        self.has_integrals = self.sides.formula.has(Integral)
        self.new_questions = 0
        symbols = {*names, *checked.finding.point} - set(examiner.model.definitions)
        symbols = {x for x in symbols if type(x) is Symbol}
        # Plain numbers make too many coincidences, so a point with nothing special about it comes first.
        generic = [] if self.rough else examiner.domain.assuming(*self.sides.guards).points(symbols, 6, seed=3)[2:]
        generic.sort(key=lambda point: -len(set(point.values()) - {0, 1, 2}))
        filler = examiner.domain.points(symbols, 1)[:1] or [{}]
        for point in [*generic, filler[0] | checked.finding.point]:
            self.point: Point = dict(point)
            self.values: dict[Basic, Any] = {}
            if self.gap(printed):
                break
        self.new_questions = 0

    def gap(self, equation: Basic) -> Any:
        """Left minus right, as exactly 0 if they agree; None where it is undefined."""
        try:
            left, right = self._value(equation.lhs), self._value(equation.rhs)
            if isinstance(left, mpmath.matrix) or isinstance(right, mpmath.matrix):
                # One weighted sum of the entries stands for a matrix.
                left, right = (
                    sum(x / (k + mpmath.pi) for k, x in enumerate(side if isinstance(side, mpmath.matrix) else [side]))
                    for side in (left, right)
                )
            if mpmath.isinf(left) or mpmath.isinf(right):
                return 0 if left == right else mpmath.inf
            slack = 1e-7 if self.rough else 1e-15 if self.has_integrals else 1e-28
            return 0 if abs(left - right) <= slack * (abs(left) if left and right else 1) else left - right
        except OutOfTime:
            raise
        except (SymgfError, ArithmeticError, ValueError, TypeError):
            return None

    def _value(self, node: Basic) -> Any:
        if node not in self.values:
            self.values[node] = self._compute(node)
        return self.values[node]

    def _compute(self, node: Basic) -> Any:
        if node.is_Rational:
            return mpmath.mpf(node.p) / node.q
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, map(self._value, node.args))
        if isinstance(node, ImmutableMatrix):
            return mpmath.matrix([[self._value(entry) for entry in row] for row in node.tolist()])
        if node.is_Pow or isinstance(node, exp):
            power = self._value(node.exp)
            if abs(power) > 1e6:
                raise OverflowError
            base = self._value(node.base) if node.is_Pow else mpmath.e
            return base ** (int(power) if node.exp.is_Integer else power)
        if any(isinstance(part, Question) for _, part in nodes(node)):
            self.new_questions += 1
            if self.new_questions > _MOST_NEW_QUESTIONS:
                raise OverflowError
        return self._leaf(self.examiner.scope.parse(to_text(node, as_written=True)))

    def _leaf(self, expr: Basic) -> Any:
        if self.checked.mode == "operator":
            expr = self.examiner.operators.reduce(expr)
            for unknown in questions_in(expr):
                self.point.setdefault(unknown, Rational(101 + 37 * len(self.point) ** 2 % 89, 1009))
        else:
            expr = self.examiner.answers.resolve(expr)
        if expr.has(AppliedUndef):
            expr = with_sample_functions(self.sides.formula.func(expr, *self.sides.formula))[0]
        if is_matrix(expr):
            return mpmath.matrix(evaluate(expr, self.point, _DIGITS))
        return value_at(expr, self.sides, self.point, _DIGITS)[0]
