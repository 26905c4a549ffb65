"""Differential equations read as transitions.

Each right side is split into terms, coefficient times state-dependent factor. Among the terms with one factor, an
inflow is paired with an outflow that provably covers it; what is left over enters or leaves the system. Whatever the
pairing, the transitions' mean-field equations are the ones given.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from operator import le
from typing import NamedTuple

from sympy import Add, Expr, Integer, Mul, Pow, Symbol, expand, factor_terms
from sympy.core.relational import Relational

from symgf.errors import InputError
from symgf.model import limits
from symgf.model.parts import Transition

CAVEAT = "the model was given as ODEs, and the stochastic process is the one with the transitions read from them"
_MOST_FRACTIONS = 8  # the corners that are tried number 2 to this power
_ONE = Integer(1)


class Term(NamedTuple):
    state: Symbol
    is_inflow: bool
    coefficient: Expr  # taken to be positive
    factor: Expr


@dataclass
class Flow:
    sources: list[Symbol]
    targets: list[Symbol]
    coefficient: Expr
    factor: Expr


def read_odes(
    odes: Mapping[Symbol, Expr],
    definitions: Mapping[Symbol, Expr],
    states: Iterable[Symbol],
    assumptions: Sequence[Relational] = (),
) -> list[Transition]:
    """`odes` keeps its abbreviations, and `definitions` writes them out."""
    states = set(states)
    varying = states | {name for name, full in definitions.items() if full.free_symbols & states}
    whole = {name for name, full in definitions.items() if _is_positive(full, states)}
    totals = {name for name in whole & varying if definitions[name].is_Add}
    # An abbreviation is best left whole, but one that hides a term of another equation has to be written out.
    readings: list[list[Flow]] = []
    for kept in dict.fromkeys(map(frozenset, (whole, whole & varying, totals, ()))):
        spelt = {name: full for name, full in definitions.items() if name not in kept}
        try:
            readings.append(_flows({state: rate.xreplace(spelt) for state, rate in odes.items()}, varying, assumptions))
        except InputError:
            if not readings:
                raise
            break
        if not _unexplained(readings[-1]):
            break
    transitions = []
    for flow in min(readings, key=_unexplained):
        rate = Mul(flow.coefficient, flow.factor)
        reactants, products = (
            tuple((x, Integer(n)) for x, n in Counter(side).items()) for side in (flow.sources, flow.targets)
        )
        transitions.append(Transition(reactants, products, rate.xreplace(definitions), _abbreviate(rate, definitions)))
    return transitions


def _is_positive(formula: Expr, states: "set[Symbol]") -> bool:
    """Whether an abbreviation can be taken as positive: it holds no difference, unless one like 1 - p or N - I."""
    if formula.is_Add and any(term.could_extract_minus_sign() for term in formula.args):
        holds_state = [bool(term.free_symbols & states) for term in formula.args]
        taken_off = [term.could_extract_minus_sign() for term in formula.args]
        return _is_complement(formula) or (
            not all(taken_off) and all(map(le, holds_state, taken_off)) and any(holds_state)
        )
    if formula.is_Add or formula.is_Mul:
        return all(_is_positive(part, states) for part in formula.args)
    return not formula.is_negative and not formula.is_zero


def _unexplained(flows: list[Flow]) -> int:
    """The inflows from nowhere that look as if they came from somewhere."""
    leaving = {flow.factor for flow in flows if flow.sources and not flow.targets}
    return sum(not flow.sources and (len(flow.factor.free_symbols) > 1 or flow.factor in leaving) for flow in flows)


def _flows(odes: Mapping[Symbol, Expr], varying: "set[Symbol]", assumptions: Sequence[Relational]) -> list[Flow]:
    brackets = {bracket for rate in odes.values() for bracket in rate.atoms(Add) if not bracket.free_symbols & varying}
    complements = {bracket for bracket in brackets if _is_complement(bracket)}
    complements |= {-bracket for bracket in brackets if _is_complement(-bracket)}
    complements |= {r.gts - r.lts for r in assumptions if hasattr(r, "gts") and _is_complement(r.gts - r.lts)}
    # A difference that is met both ways round has no sign that we could take for granted.
    unsigned = {bracket for bracket in brackets if -bracket in brackets} - complements
    by_factor: dict[Expr, list[Term]] = defaultdict(list)
    for state, rate in odes.items():
        for coefficient, factor in split_terms(rate, varying):
            for sign, part in _signed(coefficient, unsigned, growth=factor == state):
                by_factor[factor].append(Term(state, sign > 0, part, factor))
    if any(len(terms) > limits.ALIKE for terms in by_factor.values()):
        raise limits.past(limits.ALIKE, "terms with the same states in them", "write the model as transitions")
    groups = [_regrouped(_net(terms)) for terms in by_factor.values()]
    complements |= {
        x for terms in groups for term in terms for x in Mul.make_args(term.coefficient) if _is_complement(x)
    }
    flows = [flow for terms in groups for flow in _pair(terms, complements)]
    order = {state: place for place, state in enumerate(odes)}
    return sorted(
        flows, key=lambda flow: (order[(flow.sources or flow.targets)[0]], bool(flow.sources), not flow.targets)
    )


def split_terms(expr: Expr, varying: "set[Symbol]") -> list[tuple[Expr, Expr]]:
    """(coefficient, factor) pairs that add up to `expr`. Only brackets that hold a state are multiplied out."""
    terms: list[tuple[Expr, Expr]] = []
    for term in Add.make_args(expr):
        partial = [(_ONE, _ONE)]
        for part in Mul.make_args(term):
            if not part.free_symbols & varying:
                options = [(part, _ONE)]
            else:
                options = split_terms(part, varying) if part.is_Add else [(_ONE, part)]
            if len(terms) + len(partial) * len(options) > limits.FAMILY:
                raise limits.past(limits.FAMILY, "terms in an equation with its brackets multiplied out")
            partial = [(_times(c, d), f * g) for c, f in partial for d, g in options]
        terms += [term for term in partial if term[0] != 0]
    return terms


def _times(first: Expr, second: Expr) -> Expr:
    """The product, without the number being multiplied into a bracket as sympy would."""
    parts = [part for part in (*Mul.make_args(first), *Mul.make_args(second)) if part is not _ONE]
    number = Mul(*(part for part in parts if part.is_Number))
    rest = Mul(*(part for part in parts if not part.is_Number))
    return Mul(number, rest, evaluate=False) if rest.is_Add and number != 1 else number * rest


def _is_complement(bracket: Expr) -> bool:
    """Whether this is like 1 - p or 1 - p - q."""
    number, rest = bracket.as_coeff_Add()
    return bool(number == 1 and rest != 0 and all(term.could_extract_minus_sign() for term in Add.make_args(rest)))


def _signed(coefficient: Expr, unsigned: "set[Expr]", *, growth: bool) -> list[tuple[int, Expr]]:
    """Positive parts with their signs. A difference stays whole, unless it is a net growth rate such as b - d."""
    number, rest = coefficient.as_coeff_Mul()
    parts = [(1 if number > 0 else -1, abs(number))]
    for factor in Mul.make_args(rest):
        options = [(1, factor)]
        if factor.is_Add and _is_complement(-factor):
            options = [(-1, -factor)]
        elif factor.is_Add and not _is_complement(factor):
            signs = {term.could_extract_minus_sign() for term in factor.args}
            if signs == {True} or (len(signs) == 2 and (growth or factor in unsigned)):
                options = [each for term in factor.args for each in _signed(term, unsigned, growth=growth)]
        if len(parts) * len(options) > limits.FAMILY:
            raise limits.past(limits.FAMILY, "terms in an equation with its brackets multiplied out")
        parts = [(sign * turn, part * other) for sign, part in parts for turn, other in options]
    return parts


def _net(terms: list[Term]) -> list[Term]:
    """Drop an inflow together with an equal outflow of the same state."""
    kept: list[Term] = []
    for term in terms:
        opposite = term._replace(is_inflow=not term.is_inflow)
        if opposite in kept:
            kept.remove(opposite)
        else:
            kept.append(term)
    return kept


def _regrouped(terms: list[Term]) -> list[Term]:
    """Undo the multiplying out of a share: beta*S*I - p*beta*S*I in one equation is the one term (1 - p)*beta*S*I.

    A state's own births and deaths stay apart, since q*mu*I - mu*I is how vertical transmission is written.
    """
    terms = list(terms)
    for lead in sorted(terms, key=lambda term: len(Mul.make_args(term.coefficient))):
        alike = [term for term in terms if term.state == lead.state]
        if lead.factor == lead.state or lead not in alike or len({term.is_inflow for term in alike}) == 1:
            continue
        shares = [(term, term.coefficient / lead.coefficient) for term in alike]
        shares = [(term, share) for term, share in shares if all(x.is_Symbol for x in Mul.make_args(share))]
        opposed = [(term, share) for term, share in shares if term.is_inflow != lead.is_inflow]
        for chosen in (shares, opposed) if 0 < len(opposed) <= len(shares) < 2**4 else ():
            bracket = 1 + Add(*(share if term.is_inflow == lead.is_inflow else -share for term, share in chosen))
            parts = [-x if _is_complement(-x) else x for x in Mul.make_args(bracket.factor()) if x != -1]
            if all(map(_is_complement, parts)):
                for term, _ in chosen:
                    terms.remove(term)
                terms[terms.index(lead)] = lead._replace(coefficient=_times(lead.coefficient, Mul(*parts)))
                break
    return terms


def _pair(terms: list[Term], complements: "set[Expr]") -> list[Flow]:
    factor = terms[0].factor if terms else _ONE
    left: dict[Symbol, Expr] = defaultdict(lambda: Integer(0))
    for term in sorted(terms, key=lambda term: term.state not in factor.free_symbols):
        if not term.is_inflow:
            left[term.state] += term.coefficient
    flows: list[Flow] = []
    # Differences go first: once sigma - q is taken from sigma, q is there for the next inflow.
    for term in sorted((term for term in terms if term.is_inflow), key=lambda term: not term.coefficient.has(Add)):
        covering = [x for x in left if x != term.state and _covers(left[x], term.coefficient, complements)]
        sources = covering[:1] + [x for x in covering[1:] if {x, covering[0]} <= factor.free_symbols]
        for source in sources:
            left[source] = _less(left[source], term.coefficient)
        twin = next((flow for flow in flows if flow.sources and flow.coefficient == term.coefficient), None)
        if sources:
            flows.append(Flow(sources, [term.state], term.coefficient, factor))
        elif twin and not twin.coefficient.is_Number and term.state not in twin.sources:
            twin.targets.append(term.state)  # one event with two products, such as a case that is also counted
        else:
            parent = [term.state] if factor == term.state else []
            flows.append(Flow(parent, [*parent, term.state], term.coefficient, factor))
    return flows + [Flow([state], [], rest, factor) for state, rest in left.items() if rest != 0]


def _is_small(expr: Expr) -> bool:
    """Whether multiplying it out is cheap."""
    brackets = [len(bracket.args) for bracket in expr.atoms(Add)]
    powers = [abs(power.exp) for power in expr.atoms(Pow) if power.exp.is_Integer]
    return len(brackets) <= 8 and sum(brackets) <= 60 and max(powers, default=1) <= (3 if brackets else 100)


def _less(total: Expr, part: Expr) -> Expr:
    terms = list(Add.make_args(total))
    if all(term in terms for term in Add.make_args(part)):
        return Add(*(term for term in terms if term not in Add.make_args(part)))
    return factor_terms(expand(total - part))


def _covers(total: Expr, part: Expr, complements: "set[Expr]") -> bool:
    """Whether total >= part for all positive parameters, where each known 1 - p is not negative."""
    if total == 0 or set(Add.make_args(part)) <= set(Add.make_args(total)):
        return bool(total != 0)
    if not (_is_small(total) and _is_small(part)):
        return False
    rest = expand(total - part)
    fractions = sorted(
        {p for bracket in complements for p in bracket.free_symbols if bracket.coeff(p) == -1} & rest.free_symbols,
        key=str,
    )
    if len(fractions) > _MOST_FRACTIONS or any(rest.diff(p).has(p) for p in fractions):
        fractions = []
    # What is linear in each fraction is least at a corner.
    for corner in product((Integer(0), _ONE), repeat=len(fractions)):
        point = dict(zip(fractions, corner, strict=True))
        if not any(bracket.xreplace(point).is_negative for bracket in complements) and any(
            term.could_extract_minus_sign() for term in Add.make_args(rest.xreplace(point))
        ):
            return False
    return True


def _abbreviate(rate: Expr, definitions: Mapping[Symbol, Expr]) -> Expr:
    """Put back each abbreviation that is a whole factor, or product of factors, of the rate."""
    for name, full in definitions.items():
        factors, wanted = set(Mul.make_args(rate)), set(Mul.make_args(full))
        if not full.is_Atom and wanted <= factors:
            rate = Mul(name, *(factors - wanted))
    return rate.xreplace({full: name for name, full in definitions.items() if full.is_Add})
