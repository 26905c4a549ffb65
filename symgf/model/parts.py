"""The immutable parts of a model. Every symbol is a plain `sympy.Symbol`, with no sympy assumptions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sympy import Expr, Symbol

TIME = Symbol("t")


@dataclass(frozen=True)
class Transition:
    """One kind of event: what it uses, what it makes, and its whole rate."""

    reactants: tuple[tuple[Symbol, Expr], ...]
    products: tuple[tuple[Symbol, Expr], ...]
    rate: Expr  # abbreviations expanded
    written: Expr  # abbreviations kept
    name: str | None = None
    line: int | None = field(default=None, compare=False)

    @property
    def change(self) -> dict[Symbol, Expr]:
        """The net change in each state that it alters."""
        net = dict(self.products)
        for state, count in self.reactants:
            net[state] = net.get(state, 0) - count
        return {state: step for state, step in net.items() if step != 0}


@dataclass(frozen=True)
class Law:
    """A random start, given by its generating function in the model's own PGF variable."""

    pgf: Expr


@dataclass(frozen=True)
class Claim:
    """A source's statement, kept as text until it is audited."""

    ref: str
    says: tuple[str, ...] = ()  # all must hold
    readings: tuple[tuple[str, ...], ...] = ()  # each stands in for the whole of `says`
    follows: tuple[str, ...] = ()
    symbols: tuple[str, ...] = ()
    assume: tuple[str, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)  # abbreviations of this claim alone
    note: str = ""
    unchecked: str = ""  # why the equation cannot be made a claim; it then has no `says`
    other: str = ""  # the file, beside this one, in which `other(...)` is asked
    cell: tuple[str, ...] = ()  # table, row and column, for a printed figure
    line: int | None = field(default=None, compare=False)
