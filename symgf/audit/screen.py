"""The value of an edited relation at one point, found without building it: only the edited paths are recomputed."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add, mul
from typing import Any

import mpmath
from sympy import Basic, ImmutableMatrix, Integral, Rational, Symbol, Tuple, exp
from sympy.core.function import AppliedUndef

from symgf.algebra.budget import OutOfTime
from symgf.algebra.matrices import is_matrix
from symgf.algebra.precise import evaluate, to_number
from symgf.algebra.tidy import size
from symgf.algebra.zero import with_sample_functions
from symgf.audit.comparison import value_at
from symgf.audit.edits import Path, parts_of, replaced
from symgf.audit.examiner import Checked, Examiner
from symgf.audit.region import Point
from symgf.errors import SymgfError
from symgf.model.parts import TIME
from symgf.model.question import Question, questions_in
from symgf.model.text import to_text

Changes = Sequence[tuple[Path, Basic]]

DIGITS = 50
_STEP = Rational(1, 10**16)  # of the central difference along a characteristic
_MOST_REBUILT, _LEAST_COST = 3000, 20  # in signs: an edit inside a question or a special function needs algebra
_OF_MATRICES = {"det": mpmath.det, "inverse": mpmath.inverse}


class Screen:
    """A printed relation at a point where it fails."""

    def __init__(self, examiner: Examiner, checked: Checked, printed: Basic, names: list[Symbol]) -> None:
        assert checked.sides is not None
        sides, model = checked.sides, examiner.model
        self.printed = printed
        rough = sides.formula.has(*sides.numeric)
        self.slack = 1e-7 if rough else 1e-15 if sides.formula.has(Integral) else 1e-25
        symbols = {x for x in (*names, *checked.finding.point) if type(x) is Symbol} - set(model.definitions)
        if any(question.kind == "along" for question in checked.statement.questions):
            symbols |= {TIME, *model.parameters, *model.pgf_variables(examiner.opened.subject or model.states)}
        # Plain numbers make too many coincidences, so points with nothing special about them come first.
        generic = [] if rough else examiner.domain.assuming(*sides.guards).points(symbols, 6, seed=3)[2:]
        generic.sort(key=lambda point: -len(set(point.values()) - {0, 1, 2}))
        filler = examiner.domain.points(symbols, 1)[:1] or [{}]
        for point in [*generic, filler[0] | checked.finding.point]:
            self.values = _Values(examiner, checked, dict(point))
            if self.gap():
                break

    def gap(self, changes: Changes = ()) -> Any:
        """Left minus right after some changes: exactly 0 if the sides agree, and None where one is undefined."""
        try:
            left, right = self.values.of_parts(self.printed, changes)
            if isinstance(left, mpmath.matrix) or isinstance(right, mpmath.matrix):
                left, right = _weighted_sum(left), _weighted_sum(right)
            if mpmath.isinf(left) or mpmath.isinf(right):
                return 0 if left == right else mpmath.inf
            return 0 if abs(left - right) <= self.slack * (abs(left) if left and right else 1) else left - right
        except OutOfTime:
            raise
        except (SymgfError, ArithmeticError, ValueError, TypeError):
            return None


def _weighted_sum(side: Any) -> Any:
    """One number that stands for a matrix."""
    return sum(x / (k + mpmath.pi) for k, x in enumerate(side if isinstance(side, mpmath.matrix) else [side]))


class _Values:
    def __init__(self, examiner: Examiner, checked: Checked, point: Point) -> None:
        self.examiner, self.checked, self.point = examiner, checked, point
        self.known: dict[Basic, Any] = {}
        self.rebuilt = 0

    def of(self, node: Basic, changes: Changes = ()) -> Any:
        if not changes:
            if node not in self.known:
                self.known[node] = self._combine(node, ()) if _is_arithmetic(node) else self._leaf(node)
            return self.known[node]
        if not changes[0][0]:
            return self.of(changes[0][1])
        if _is_arithmetic(node):
            return self._combine(node, changes)
        if isinstance(node, Question) and node.kind == "along" and not node.at:
            ahead, behind = (values.of_parts(node, changes)[0] for values in self._along)
            return (ahead - behind) * _STEP.q / 2
        self.rebuilt += max(size(node), _LEAST_COST)
        if self.rebuilt > _MOST_REBUILT:
            raise OverflowError
        return self.of(replaced(node, changes))

    def of_parts(self, node: Basic, changes: Changes) -> list[Any]:
        below = defaultdict(list)
        for path, new in changes:
            below[path[0]].append((path[1:], new))
        return [self.of(part, below.get(index, ())) for index, part in enumerate(parts_of(node))]

    @cached_property
    def _along(self) -> list["_Values"]:
        """The values a little ahead of this point on its characteristic, and a little behind."""
        examiner = self.examiner
        speeds = examiner.operators.speeds(examiner.opened.subject or examiner.model.states)
        self._give_values(Tuple(*speeds))
        steps = {x: to_number(evaluate(speed, self.point, DIGITS)) * _STEP for x, speed in speeds.items()}
        moved = ({x: self.point[x] + way * step for x, step in (steps | {TIME: _STEP}).items()} for way in (1, -1))
        return [_Values(examiner, self.checked, self.point | values) for values in moved]

    def _combine(self, node: Basic, changes: Changes) -> Any:
        parts = self.of_parts(node, changes)
        if node.is_Add or node.is_Mul:
            value = reduce(add if node.is_Add else mul, parts)
            is_number = not isinstance(value, mpmath.matrix)
            if changes and node.is_Add and len(parts) == 2 and is_number and parts[0] != 0 and value == 0:
                raise ZeroDivisionError  # a bracket such as z - z repairs nothing, though it may balance
            return value
        if isinstance(node, ImmutableMatrix):
            return mpmath.matrix([parts[start : start + node.cols] for start in range(0, len(parts), node.cols)])
        if isinstance(node, AppliedUndef):
            return _OF_MATRICES[node.name](parts[0])
        if abs(power := parts[-1]) > 1e6:
            raise OverflowError
        return parts[0] ** (int(power) if mpmath.isint(power) else power) if node.is_Pow else mpmath.exp(power)

    def _leaf(self, node: Basic) -> Any:
        if type(node) is Symbol and node in self.point and node not in self.examiner.model.definitions:
            node = self.point[node]
        if node.is_Rational:
            return mpmath.mpf(node.p) / node.q
        examiner, sides = self.examiner, self.checked.sides
        assert sides is not None
        expr = examiner.scope.parse(to_text(node, as_written=True))
        expr = examiner.operators.reduce(expr) if self.checked.mode == "operator" else examiner.answers.resolve(expr)
        self._give_values(expr)
        if expr.has(AppliedUndef):
            expr = with_sample_functions(Tuple(expr, *sides.formula))[0]
        if is_matrix(expr):
            return mpmath.matrix(evaluate(expr, self.point, DIGITS))
        return value_at(expr, sides, self.point, DIGITS)[0]

    def _give_values(self, expr: Basic) -> None:
        """Free unknowns take any unremarkable values."""
        for unknown in questions_in(expr):
            self.point.setdefault(unknown, Rational(101 + 37 * len(self.point) ** 2 % 887, 1009))


def _is_arithmetic(node: Basic) -> bool:
    if isinstance(node, AppliedUndef):
        return node.name in _OF_MATRICES
    return bool(node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, exp | ImmutableMatrix))
