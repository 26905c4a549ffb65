"""The widths of a table's columns, and the splitting of a table that has too many."""

import re
from collections.abc import Iterator
from math import ceil

from symgf.render.document import Math, Ref, Styled, Table, Text
from symgf.render.fitting.measure import INLINE, measure, text_width

GAP = 1.2  # ems between columns
_NARROWEST = 7.0  # to which a column of long cells is squeezed


def word_pieces(words: str) -> list[str]:
    """Text cut wherever a line may break inside a word too long for a column, such as a web address."""
    pieces = [""]
    for word in re.split(r"(\S{19,})", words):
        first, *rest = re.findall(r".{5,13}[-_/.,=&]|.{1,14}", word) if re.fullmatch(r"\S{19,}", word) else [word]
        pieces[-1] += first
        pieces += rest
    return pieces


def fit_columns(table: Table, width: float) -> Iterator[list[tuple[int, float]]]:
    """For each part of the table, its columns with their widths. Every part repeats the first column."""
    cells = [[row[k] for row in (table.header, *table.rows) if k < len(row)] for k in range(_count(table))]
    wholes = [[1.04 * sum(_widths(cell, whole=True)) + 0.2 for cell in column] for column in cells]
    natural = list(map(max, wholes))
    words = [1.04 * max((w for cell in column for w in _widths(cell, whole=False)), default=0) for column in cells]
    least = [min(full, max(word + 0.2, _NARROWEST), 0.45 * width) for full, word in zip(natural, words, strict=True)]
    # A column's few longest cells get their room only when the usual cells of every column have theirs.
    usual = [max(small, _quartile(column)) for small, column in zip(least, wholes, strict=True)]
    parts = [[0]]
    for column in range(1, len(cells)):
        if sum(least[k] + GAP for k in parts[-1]) + least[column] > width and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(column)
    for part in parts:
        room = width - GAP * (len(part) - 1) - 0.1
        first = _share([least[k] for k in part], [usual[k] for k in part], room)
        yield list(zip(part, _share(first, [natural[k] for k in part], room), strict=True))


def count_lines(table: Table, columns: list[tuple[int, float]]) -> int:
    """About how many lines these columns of the table fill."""
    return sum(
        max((ceil(sum(_widths(row[k], whole=True)) / max(room, 1)) for k, room in columns if k < len(row)), default=1)
        for row in table.rows
    )


def _quartile(widths: list[float]) -> float:
    return sorted(widths)[3 * len(widths) // 4]


def _count(table: Table) -> int:
    return max(len(row) for row in (table.header, *table.rows))


def _share(least: list[float], natural: list[float], room: float) -> list[float]:
    """Narrow columns keep their natural width, and the wide ones share what is left equally."""
    low, high = 0.0, room
    for _ in range(20):
        cap = (low + high) / 2
        widths = [max(small, min(full, cap)) for small, full in zip(least, natural, strict=True)]
        low, high = (cap, high) if sum(widths) <= room else (low, cap)
    return [max(small, min(full, low)) for small, full in zip(least, natural, strict=True)]


def _widths(content: Text, *, whole: bool) -> Iterator[float]:
    """The width of each span, or else of each piece of text that cannot break."""
    for span in content:
        if isinstance(span, Styled):
            yield from (1.16 * width for width in _widths(span.content, whole=whole))
        elif isinstance(span, Math):
            yield measure(span.latex, INLINE) if whole else 0
        else:
            words = (span.words or "Section 10") if isinstance(span, Ref) else span
            yield from map(text_width, [words] if whole else " ".join(word_pieces(words)).split(" "))
