"""Moves that are typed as two flows, as 'E -> : (d + k)*E' and '-> I : k*E' are.

People do that when they copy equations term by term. The right-hand sides are the same as with one flow, but
a scheme may read the two at different steps, or draw them apart.
"""

import sympy as sp

from ..reading.pairing import Pairing
from ..reading.people import People
from ..reading.terms import Terms, added, multiplied_out
from ..system import TOTAL, Mask, System


def split_moves(system: System, infected: Mask) -> list[tuple[int, int]]:
    """The source and the target of each outflow that comes back in as an inflow elsewhere."""
    # The flows of equations are paired already.
    if system.written:
        return []
    return system.built(("typed as two flows", tuple(infected)), lambda: _paired(system, infected))


def _paired(system: System, infected: Mask) -> list[tuple[int, int]]:
    people = People({**system.owners, TOTAL: None})
    flows = list(zip(system.sources, system.targets, system.rates, strict=True))
    nets = [sp.S.Zero] * len(system.x)
    for source, target, rate in flows:
        if source is None and target is not None and people.reads(rate):
            nets[target] += rate
    if not any(nets):
        return []
    exits: list[Terms] = [{} for _ in system.x]
    for source, target, rate in flows:
        if source is not None and target is None:
            exits[source] = added(exits[source], multiplied_out(rate))
    for i, terms in enumerate(exits):
        for term, number in terms.items():
            if not _is_natural_death(term, i, exits, system, infected):
                nets[i] -= number * term
    pairing = Pairing(nets, people)
    pairing.pair_equal_terms()
    # Only a loss that comes back whole is surely the same people.
    return sorted(
        (source, target)
        for (source, target), terms in pairing.moved.items()
        if not terms.keys() & pairing.unpaired[source].keys()
    )


def _is_natural_death(term: sp.Expr, i: int, exits: list[Terms], system: System, infected: Mask) -> bool:
    """Whether the uninfected share this loss's rate per head. Births often balance it, and are no move."""
    per_head = term / system.x[i]
    if per_head.has(*system.x):
        return False
    others = (j for j in range(len(exits)) if j != i and not (infected[i] and infected[j]))
    return any(exits[j].get(per_head * system.x[j]) == exits[i][term] for j in others)
