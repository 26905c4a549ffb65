"""Arithmetic on answers, some of which are matrices."""

import operator
from collections.abc import Mapping
from functools import reduce

import sympy as sp
from sympy import Basic, ImmutableMatrix
from sympy.core.function import AppliedUndef

from symgf.algebra.rational import factor, solve_linear
from symgf.errors import InputError, NoAnswer

_OF_MATRICES = ("inverse", "det", "trace")


def is_matrix(expr: Basic) -> bool:
    return bool(getattr(expr, "is_Matrix", False))


def fill(expr: Basic, answers: Mapping[Basic, Basic]) -> Basic:
    """Put answers in the place of their questions, and carry out the arithmetic between them."""
    if expr in answers:
        return answers[expr]
    if isinstance(expr, ImmutableMatrix):
        return expr.applyfunc(lambda entry: fill(entry, answers))
    if not expr.args:
        return expr
    parts = [fill(part, answers) for part in expr.args]
    name = expr.func.__name__ if isinstance(expr, AppliedUndef) else ""
    if not any(map(is_matrix, parts)):
        return expr.func(*parts) if parts != list(expr.args) else expr
    try:
        if expr.is_Add or expr.is_Mul:
            return reduce(operator.add if expr.is_Add else operator.mul, parts)
        if name in _OF_MATRICES or (expr.is_Pow and parts[1].is_Integer):
            return _of_square(name, *parts)
    except (TypeError, ValueError):
        pass
    raise InputError(f"the shapes of the matrices in {expr} do not fit that operation.")


def _of_square(name: str, matrix: ImmutableMatrix, power: int = -1) -> Basic:
    if not matrix.is_square:
        raise ValueError
    if name == "trace":
        return sp.Add(*matrix.diagonal())  # sympy's own trace calls simplify
    if name == "det":
        return factor(matrix.det(method="berkowitz"))
    if power < 0 and (matrix := solve_linear(matrix, sp.ImmutableMatrix.eye(matrix.rows))) is None:
        raise NoAnswer("the matrix is singular, so it has no inverse")
    return reduce(operator.mul, [matrix] * abs(power), sp.ImmutableMatrix.eye(matrix.rows))  # ** would simplify
