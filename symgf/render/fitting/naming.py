"""Shortening what cannot be broken, such as a fraction or a matrix, by giving names to its parts."""

import re
from collections.abc import Iterator

from symgf.render.fitting.measure import DISPLAY, Node, parse, source, width_of

_NAME = re.compile(r"\\mathcal\{A\}_\{\d+\}")
_LEAST = 2.6  # ems; a part this narrow is no wider than its name


class Names:
    """The named parts of one chapter. A part keeps its name wherever it comes up."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self._parts: dict[str, str] = {}
        self.explained: set[str] = set()  # under a display that is still near

    def give(self, part: str) -> str:
        name = self._names.setdefault(part, rf"\mathcal{{A}}_{{{len(self._names) + 1}}}")
        self._parts[name] = part
        return name

    def forget(self) -> None:
        """Start the numbering again."""
        self._names.clear()
        self._parts.clear()

    def used_in(self, latex: str) -> dict[str, str]:
        """Each name in a formula, with what it stands for."""
        return {name: self._parts[name] for name in _NAME.findall(latex) if name in self._parts}


def shorten(latex: str, limit: float, names: Names, style: int = DISPLAY) -> str:
    """Name parts of a formula, the widest sums first, until it fits or nothing is left to name."""
    while width_of(row := parse(latex, style)) > limit:
        found = max(_candidates(row), key=lambda candidate: candidate[0], default=None)
        if found is None:
            break
        part = source(latex, found[1])
        name = names.give(part)
        for run in sorted(_runs_equal_to(part, latex, row), key=lambda run: -run[0].start):
            latex = latex[: run[0].start] + name + latex[run[-1].end :]
        # The name needs no brackets, unless they are a function's.
        bracketed = rf"(?:^|(?<=[ {{-]))(?:\\left)?[(\[]{re.escape(name)}(?:\\right)?[)\]]"
        latex = re.sub(bracketed, name.replace("\\", r"\\"), latex)
    return latex


def _runs(row: list[Node]) -> Iterator[list[Node]]:
    """The stretches of a row that are quantities: those between relations, commas and words."""
    run: list[Node] = []
    for node in row:
        if node.kind in ("relation", "comma", "text"):
            yield from [run] if run else []
            run = []
        else:
            run.append(node)
    yield from [run] if run else []


def _candidates(row: list[Node]) -> Iterator[tuple[float, list[Node]]]:
    """The parts that set the width, each with its merit."""
    for node in row:
        if node.columns:
            columns = (node.inside[column :: node.columns] for column in range(node.columns))
            widest = [max(column, key=width_of) for column in columns]
        else:
            widest = sorted(node.inside, key=width_of)[-1:]
        for inner in widest:
            deeper = list(_candidates(inner))
            yield from deeper
            for run in _runs(inner):
                width = width_of(run)
                is_shell = len(run) == 1 and bool(deeper)
                if width > _LEAST and not is_shell and not any(part.kind == "grid" for part in run):
                    # A sum is a natural part. A product is named only if it holds no wide sum.
                    yield width * (1 if any(part.kind == "sign" for part in run) else 0.3), run


def _runs_equal_to(part: str, latex: str, row: list[Node]) -> Iterator[list[Node]]:
    for node in row:
        for inner in node.inside:
            for run in _runs(inner):
                if source(latex, run) == part:
                    yield run
                else:
                    yield from _runs_equal_to(part, latex, run)
