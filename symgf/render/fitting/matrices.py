"""Matrices too large to print whole: their corners show the pattern, and what breaks the pattern is listed."""

import re
from dataclasses import dataclass

from symgf.render.fitting.measure import Node, parse, source
from symgf.render.fitting.patterns import steps_evenly

_MOST_COLUMNS, _MOST_ROWS = 12, 20
_FIRST, _LAST = 3, 2  # the rows and columns that are shown


@dataclass(frozen=True)
class Abridged:
    rows: int
    columns: int
    hidden: tuple[tuple[int, int, str], ...]  # row and column from 1, and entry; empty if the corners tell it all


def abridge(latex: str) -> tuple[str, list[Abridged]]:
    """The formula with each large matrix cut down to its corners, and what was left out of each."""
    if r"\begin{" not in latex:
        return latex, []
    left_out = []
    for node in reversed(parse(latex)):
        grid = node if node.columns else next((row[0] for row in node.inside if row and row[0].columns), None)
        if grid is None or latex.startswith(r"\begin{cases}", grid.start):
            continue
        cells = _cells(latex, grid)
        if len(cells) > _MOST_ROWS or grid.columns > _MOST_COLUMNS:
            corners, abridged = _corners(cells)
            end = grid.end + len(r"\right)") if node is not grid else node.end
            latex = latex[: node.start] + corners + latex[end:]
            left_out.append(abridged)
    return latex, left_out[::-1]


def open_out(latex: str) -> str:
    """Give fractions in matrices and cases their full size, and the room between rows that they then need."""

    def full_size(cell: str) -> str:
        return rf"\displaystyle {cell.strip()}" if r"\frac" in cell else cell.strip()

    def opened(grid: re.Match[str]) -> str:
        if not re.search(r"\\frac(?!\{\d+\}\{\d+\})", grid[2]) or r"\begin" in grid[2]:
            return grid[0]
        rows = [" & ".join(map(full_size, row.split(" & "))) for row in grid[2].split(r" \\ ")]
        return grid[1] + " " + r" \\[2.7ex] ".join(rows) + " " + grid[3]

    return re.sub(r"(\\begin\{(?:cases|pmatrix|array\}\{c+)\})(.*?)(\\end\{\w+\})", opened, latex)


def _cells(latex: str, grid: Node) -> list[list[str]]:
    flat = [source(latex, cell) for cell in grid.inside[: len(grid.inside) // grid.columns * grid.columns]]
    return [flat[start : start + grid.columns] for start in range(0, len(flat), grid.columns)]


def _shown(size: int) -> list[int | None]:
    return [*range(size)] if size <= 8 else [*range(_FIRST), None, *range(size - _LAST, size)]


def _corners(cells: list[list[str]]) -> tuple[str, Abridged]:
    height, width = len(cells), len(cells[0])
    rows, columns = _shown(height), _shown(width)

    def entry(row: int | None, column: int | None) -> str:
        if row is None:
            return r"\ddots" if column is None else r"\vdots"
        return r"\cdots" if column is None else cells[row][column]

    body = r" \\ ".join(" & ".join(entry(row, column) for column in columns) for row in rows)
    hidden = tuple(
        (row + 1, column + 1, cells[row][column])
        for row in range(height)
        for column in range(width)
        if cells[row][column] != "0" and (row not in rows or column not in columns)
    )
    return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}", Abridged(height, width, () if _is_regular(cells) else hidden)


def _is_regular(cells: list[list[str]]) -> bool:
    """Whether a reader who carries each row, column or diagonal on, stepping the subscripts, gets the whole matrix."""
    height, width = len(cells), len(cells[0])

    if min(height, width) == 1:
        return steps_evenly([entry for row in cells for entry in row][1:-1])
    if height != width:
        return False
    # Below the first row, only the diagonals that the corners show may hold anything.
    far = (cells[row][column] for row in range(1, height) for column in range(width) if abs(row - column) > 1)
    diagonals = [[cells[k][k + shift] for k in range(1, height - 1)] for shift in (-1, 0, 1)]
    return all(entry == "0" for entry in far) and all(map(steps_evenly, [cells[0][2:], *diagonals]))
