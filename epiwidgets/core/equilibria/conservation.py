"""Conserved totals, such as S + I + R in a closed population.

A conservation law is a row w with w·f = 0 at every state, where f is the net rates. Write f as a table of
coefficients times a list of terms in the state. The laws are then the left null space of that table.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..system import TOTAL, Array, Mask, System, by_term


def conservation_laws(
    system: System, p: Sequence[float], present: Mask | None = None, *, steady: bool = True
) -> Array:
    """Rows w with w·x constant along every orbit on which only the `present` compartments hold anyone.

    If `steady`, a delayed value counts as the present one, as it does at an equilibrium.
    """
    # The cache needs tuples, and must not hand out its own array.
    occupied = (True,) * len(system.x) if present is None else tuple(present)
    return _laws(system, tuple(map(float, p)), occupied, steady).copy()


def typical_state(present: Mask) -> Array:
    """A state with someone in each `present` compartment, at which no rate is likely to vanish by chance.

    At round sizes, a rate such as y·(2 − x − y) could.
    """
    sizes = np.exp(np.sin(1 + np.arange(len(present))) / 3)
    return np.where(present, sizes, 0.0)


def keeps_its_past(system: System, p: Sequence[float]) -> bool:
    """Whether some conserved total includes an integral over the past, as R − γ∫I does."""
    if not system.d:
        return False
    return len(conservation_laws(system, p)) > len(conservation_laws(system, p, steady=False))


def gathered(laws: Array, x: Array, present: Mask) -> Array:
    """`x` with the people outside `present` moved into it, so that each conserved total is kept."""
    moved = x * present
    if len(laws) and not present.all():
        missing = laws @ (x - moved)
        moved[present] += np.linalg.lstsq(laws[:, present], missing)[0]
    return moved


# One move of a slider asks for the same laws for the search and for each equilibrium's stability.
@lru_cache(maxsize=8)
def _laws(system: System, p: tuple[float, ...], occupied: tuple[bool, ...], steady: bool) -> Array:
    size = len(system.x)
    present = np.array(occupied)
    coefficients, terms = system.built(("terms", steady), lambda: _table_of_terms(system, steady))

    # A term that is zero at a typical state with the others empty never acts, and so breaks no law.
    sample = typical_state(present)
    acts = system.evaluate(terms, sample, p) != 0
    table = np.nan_to_num(system.evaluate(coefficients, sample, p)).reshape(size, len(terms))
    table = table[present][:, acts]
    table = table[:, table.any(axis=0)]

    # Each column is scaled to 1, so that a slow flow counts as much as a quick one.
    left_vectors, singular_values, _ = np.linalg.svd(table / np.abs(table).max(axis=0, initial=0))
    rank = int((singular_values > 1e-13).sum())
    laws = np.zeros((len(table) - rank, size))
    laws[:, present] = left_vectors.T[rank:]
    return np.where(np.abs(laws) < 1e-14, 0.0, laws)


def _table_of_terms(system: System, steady: bool) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The net rates as a table of coefficients (compartment × term, flattened), and the terms."""
    substitution = {TOTAL: sum(system.x)}
    if steady:
        substitution |= system.undelayed
    nets = system.net([rate.xreplace(substitution) for rate in system.rates])
    rows = [by_term(net, (*system.x, *system.d)) for net in nets]
    terms = tuple(dict.fromkeys(term for row in rows for term in row))
    coefficients = tuple(row.get(term, 0) for row in rows for term in terms)
    return coefficients, terms
