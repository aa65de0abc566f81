"""A start that is chosen by only some of its compartments, as by a click in a phase plane."""

from collections.abc import Collection, Mapping

import numpy as np

from ..core.equilibria.conservation import conservation_laws
from ..core.model import Model


def start_at(
    model: Model, place: Mapping[str, float], free: Collection[str], others: Mapping[str, float]
) -> dict[str, float]:
    """New initial values for the `free` compartments: those of `place`, and `others` if there is room.

    A place below 0 means 0. A closed population keeps its size, since another size has other equilibria and
    often another R₀. Its largest healthy compartment outside `place` makes up the difference. Where there is
    no room for `place`, its last compartment comes first. A population that is only partly free is left to
    change, unless a free compartment can make up the difference.
    """
    wanted = {**model.initial, **others, **place}
    start = {name: max(size, 0.0) for name, size in wanted.items()}

    def order_of_service(name: str) -> tuple[bool, bool, float]:
        return name not in others, name not in model.infected, start[name]

    for group in closed_populations(model):
        placed = [name for name in reversed([*place]) if name in group]
        rest = sorted((name for name in group if name in free and name not in place), key=order_of_service)
        can_keep_size = bool(rest) or len(placed) == len(group)
        if placed and can_keep_size:
            _share_out(start, placed + rest, model.initial)

    changed = {}
    for name, size in start.items():
        if name in free:
            # Subtraction leaves noise in the last digits, which a number box would show.
            changed[name] = size if size == model.initial[name] else float(f"{size:.12g}")
    return changed


def _share_out(start: dict[str, float], names: list[str], initial: Mapping[str, float]) -> None:
    """Give each compartment in turn what `start` asks for, while people last. The last takes the rest."""
    left = sum(initial[name] for name in names)
    if not left:
        return
    for name in names[:-1]:
        start[name] = min(start[name], left)
        left -= start[name]
    start[names[-1]] = left


def closed_populations(model: Model) -> set[tuple[str, ...]]:
    """The groups of compartments whose sums never change, such as the hosts and the vectors."""
    laws = conservation_laws(model.system, model.parameter_vector, steady=False)
    # The laws are orthonormal. In the projection on them, such a group of n is a block of entries 1/n.
    groups = set()
    for row in laws.T @ laws:
        inside = np.abs(row) > 1e-9
        if inside.sum() > 1 and np.allclose(row[inside] * inside.sum(), 1):
            groups.add(tuple(np.array(model.compartments)[inside].tolist()))
    return groups
