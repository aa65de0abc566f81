"""The totals that a model's flows leave unchanged."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .system import Array, Mask, System, by_term


def _terms(system: System, steady: bool) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The net rates as a table of coefficients (compartment × term, flattened) times terms in the state."""
    present = system.undelayed if steady else {}
    total = {slot: sum(system.x) for slot in system.total}
    nets = system.net([rate.xreplace(present | total) for rate in system.rates])
    rows = [by_term(net, (*system.x, *system.d)) for net in nets]
    terms = tuple(dict.fromkeys(term for row in rows for term in row))
    return tuple(row.get(term, 0) for row in rows for term in terms), terms


def conservation_laws(
    system: System, p: Sequence[float], present: Mask | None = None, *, steady: bool = True
) -> Array:
    """Rows w with w·x constant along every orbit on which only the `present` compartments hold anyone.

    If `steady`, a delayed value counts as the present one, as it does at an equilibrium.
    """
    held = (True,) * len(system.x) if present is None else tuple(present)
    return _laws(system, tuple(map(float, p)), held, steady).copy()


# One move of a slider asks for the same laws for the search and for each equilibrium's stability.
@lru_cache(maxsize=8)
def _laws(system: System, p: tuple[float, ...], held: tuple[bool, ...], steady: bool) -> Array:
    size, present = len(system.x), np.array(held)
    coefficients, terms = system.built(("terms", steady), lambda: _terms(system, steady))
    sample = present * np.linspace(0.7, 1.3, size)
    table = np.nan_to_num(system.evaluate(coefficients, sample, p)).reshape(size, len(terms))
    table = table[present][:, system.evaluate(terms, sample, p) != 0]
    table = table[:, table.any(axis=0)]
    left, strengths, _ = np.linalg.svd(table / np.abs(table).max(axis=0, initial=0))
    laws = np.zeros((int(present.sum()) - int((strengths > 1e-13).sum()), size))
    laws[:, present] = left.T[left.shape[0] - len(laws) :]
    return np.where(np.abs(laws) < 1e-14, 0.0, laws)


def keeps_its_past(system: System, p: Sequence[float]) -> bool:
    """Whether some conserved total includes an integral over the past, as R − γ∫I does."""
    if not system.d:
        return False
    return len(conservation_laws(system, p)) > len(conservation_laws(system, p, steady=False))


def gathered(laws: Array, x: Array, present: Mask) -> Array:
    """`x` with the people outside `present` moved into it, so that each conserved total is kept."""
    moved = x * present
    if len(laws) and not present.all():
        moved[present] += np.linalg.lstsq(laws[:, present], laws @ (x - moved))[0]
    return moved
