"""Long runs of rows that differ only in their indices, as a family of stages makes."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

_INDEX = re.compile(r"(?<![\d.])\d+(?![\d.])")
_SHORTEST_RUN = 9


def steps_evenly(rows: Sequence[str]) -> bool:
    """Whether the rows are alike but for whole numbers, each of which changes by a fixed step."""
    return len({_INDEX.sub("", row) for row in rows}) <= 1 and len(set(_steps(rows))) <= 1


def elide(rows: Sequence[str]) -> list[int | None]:
    """The places of the rows to show, with None for the middle of each long run. Nothing is lost by it."""
    shown: list[int | None] = [*range(len(rows))]
    if len(rows) < _SHORTEST_RUN:
        return shown
    shapes = [_INDEX.sub("", row) for row in rows]
    links = [step if a == b else None for step, (a, b) in zip(_steps(rows), pairwise(shapes), strict=True)]
    start = 0
    for link, run in groupby(links):
        end = start + len(list(run))
        if link is not None and end - start >= _SHORTEST_RUN - 1:
            shown[start + 2 : end] = [None] * (end - start - 2)
        start = end
    return [place for place, _ in groupby(shown)]


def _steps(rows: Sequence[str]) -> list[tuple[int, ...]]:
    indices = ([int(index[:18]) for index in _INDEX.findall(row)] for row in rows)
    return [tuple(b - a for a, b in zip(before, after, strict=False)) for before, after in pairwise(indices)]
