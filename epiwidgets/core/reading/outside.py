"""The terms of an equation that have no partner, as flows from and to the outside of the population.

Multiplying out tears β·I·(N − I) into a gain βNI and a loss βI². Left like that, the new cases would be βNI,
and a random scheme would draw deaths that nobody meant. So such terms are joined again here.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import sympy as sp

from .people import People, formula, is_gain
from .terms import ROUNDING, Terms, added, degree, extra_factors, multiplied_out, powers


class Limit(NamedTuple):
    """The terms `part` are −`whole` times `by`/`capacity`, as −βI² is −βNI times I/N."""

    whole: Terms
    part: Terms
    by: sp.Expr
    capacity: sp.Expr


def exchanges(
    terms: Terms, reserved: Terms, compartment: int, people: People
) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The rates of the inflows and of the outflows that add up to `terms` and their `lumped_gain`."""
    # The loss that had cancelled part of the reserved gain waits, so that it does not cancel it again.
    waiting = {term: number for term, number in terms.items() if term in reserved}
    terms = terms | reserved
    limited = list(_limited(terms, compartment, people))
    for group in limited:
        terms = added(terms, group, -1)

    gains, losses = _by_shape(added(terms, waiting), compartment, people)
    inflows = [*filter(is_gain, limited), *gains]
    outflows = [group for group in limited if not is_gain(group)] + losses
    return [formula(group) for group in inflows], [formula(added({}, group, -1)) for group in outflows]


def _by_shape(terms: Terms, compartment: int, people: People) -> tuple[list[Terms], list[Terms]]:
    """The gains and the losses, where those that count the same people make one flow, as in (μ + α)·I."""
    groups = people.groups(terms, compartment)
    gains = people.by_shape(filter(is_gain, groups))
    losses = people.by_shape(group for group in groups if not is_gain(group))
    for shape in list(losses):
        if compartment not in people.carriers(shape):
            # In the births (b − rN/K)·N, the second term takes nobody out. It lessens the first.
            lessened = [gain for gain in gains if people.counts(gain) and extra_factors(shape, gain)]
            if len(lessened) == 1:
                gains[lessened[0]] = added(gains[lessened[0]], losses.pop(shape))
        elif shape in gains and not shape.is_Symbol:
            # Deaths from crowding, (b − d)·N·S/K, hold no gain, though births bS and deaths dS are two flows.
            losses[shape] = added(losses[shape], gains.pop(shape))
    return list(gains.values()), list(losses.values())


def lumped_gain(equations: list[Terms], compartment: int, typed: sp.Expr, people: People) -> Terms:
    """The gain that adding up numbers has merged with a loss, if there is one.

    0.5·I·(1 − I) − 0.2·I becomes 0.3·I − 0.5·I². The square still tells that the gain was 0.5·I. But nothing
    in 1.8·I − 0.002·I² tells of 0.002·I·(1000 − I) − 0.2·I. This is the one place where the `typed` equation
    is asked, because the rate of recovery would otherwise be lost.
    """
    terms = equations[compartment]
    for x, owner in people.states.items():
        if owner != compartment:
            continue
        squares = [term for term in terms if _as_limit(term / x, people)[0] == x and terms[term] < 0]
        if len(squares) != 1 or sum(squares[0] in other for other in equations) > 1:
            continue
        net = terms.get(x, 0)
        crowding = -terms[squares[0]]
        # Then the model is in shares, and the gain was `crowding`·x·(1 − x).
        if 0 < net < crowding:
            return {x: crowding}
        gains = {crowding * squares[0] / x**2 * capacity for capacity in _typed_capacities(typed, x, people)}
        gain = gains.pop() if len(gains) == 1 else sp.S.Zero
        if gain.is_Number and gain > max(0, net * (1 + ROUNDING)):
            return {x: gain}
    return {}


def _typed_capacities(typed: sp.Expr, x: sp.Symbol, people: People) -> Iterator[sp.Expr]:
    """The K of each factor such as K − x or 1 − x/K that multiplies `x`."""
    for product in typed.atoms(sp.Mul):
        for factor in product.args if x in product.args else ():
            terms = [number * term for term, number in multiplied_out(factor).items()]
            constant = sp.Add(*(term for term in terms if not people.counts(term)))
            slope = sp.Add(*(term / x for term in terms if people.shape(term) == x))
            if constant and slope:
                yield -constant / slope


def _limited(terms: Terms, compartment: int, people: People) -> Iterator[Terms]:
    """The groups of terms that make a product such as rS·(1 − S/K) or ω·(N − S − I), each whole first."""
    families: dict[tuple[frozenset[sp.Expr], sp.Expr], list[Limit]] = defaultdict(list)
    for like in people.by_shape({term: number} for term, number in terms.items()).values():
        for part in people.groups(like, compartment):
            if limit := _simplest_limit(part, terms, people):
                families[frozenset(limit.whole), limit.capacity].append(limit)

    groups = []
    for family in families.values():
        if any(_is_no_flow_alone(limit, compartment, people) for limit in family):
            groups.append(reduce(added, (limit.part for limit in family), family[0].whole))
    # Where two products want the same term, neither has the better claim.
    for group in groups:
        if not any(group.keys() & other.keys() for other in groups if other is not group):
            yield group


def _simplest_limit(part: Terms, terms: Terms, people: People) -> Limit | None:
    """The terms that `part` limits, unless there are none or several that fit equally well."""
    lead = next(iter(part))
    found = []
    for candidate, number in terms.items():
        if number.is_negative == part[lead].is_negative:
            continue
        ratio = lead / candidate
        by, capacity = _as_limit(ratio, people)
        whole = {term / ratio: size * number / part[lead] for term, size in part.items()}
        if by is not None and not whole.keys() & added(terms, whole, -1).keys():
            found.append(Limit({term: terms[term] for term in whole}, part, by, capacity))
    least = min((degree(limit.capacity) for limit in found), default=0)
    simplest = [limit for limit in found if degree(limit.capacity) == least]
    return simplest[0] if len(simplest) == 1 else None


def _as_limit(ratio: sp.Expr, people: People) -> tuple[sp.Expr | None, sp.Expr]:
    """I and K, for the ratio I/K. The first is None for a ratio of any other form."""
    above = [base for base, power in powers(ratio).items() if power > 0]
    if len(above) != 1 or not people.counts(above[0]):
        return None, sp.S.One
    capacity = above[0] / ratio
    return (None if people.reads(capacity) else above[0]), capacity


def _is_no_flow_alone(limit: Limit, compartment: int, people: People) -> bool:
    """Whether a part makes sense only as a limit. Deaths μS beside births μN are a flow of their own."""
    whole, part = next(iter(limit.whole)), next(iter(limit.part))
    by_total = is_gain(limit.whole) and not people.reads(limit.by)
    crowds_itself = (by_total or compartment in people.reads(limit.by)) and bool(people.reads(whole))
    takes_from_others = is_gain(limit.whole) and compartment not in people.carriers(part)
    return crowds_itself or takes_from_others
