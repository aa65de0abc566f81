"""Free quantities that place a jump, such as the day of a lockdown.

A discrete scheme reads step(t − t₀) only at its steps. So the misfit is a staircase in t₀: level along each
tread, with no slope for a descent to follow. Searches and profiles therefore run on straight lines between
nodes about a tread apart, and the last descent tries the treads themselves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...core.functions import derivative, step, switches
from ...core.model import Model
from ...core.system import CLOCK, TOTAL, Array
from .observation import Observation
from .unknowns import Unknowns

# Between the first nodes of a quantity that is no time, in the coordinates of the search.
_COARSE = 0.35
_NARROW = 1e-7


@dataclass(frozen=True)
class Stair:
    """The nodes anchor + k·gap of one quantity: of its value if it is a time, or else of its coordinate."""

    index: int
    is_time: bool
    anchor: float
    gap: float

    def place(self, unknowns: Unknowns, z: Array) -> float:
        return unknowns.values(z)[unknowns.names[self.index]] if self.is_time else float(z[self.index])

    def moved(self, unknowns: Unknowns, z: Array, place: float) -> Array:
        """`z` with this quantity at `place`, or as near to it as the limits allow."""
        coordinate = unknowns.coordinate(self.index, place) if self.is_time else place
        return np.where(np.arange(len(z)) == self.index, coordinate, z).clip(unknowns.low, unknowns.high)

    def nodes(self, unknowns: Unknowns, z: Array) -> list[tuple[float, Array]]:
        """The nodes on either side of `z`, with their weights."""
        below, share = divmod((self.place(unknowns, z) - self.anchor) / self.gap, 1)
        weights = ((k, weight) for k, weight in enumerate((1 - share, share)) if weight)
        return [(w, self.moved(unknowns, z, self.anchor + (below + k) * self.gap)) for k, w in weights]

    def through(self, unknowns: Unknowns, z: Array, gap: float) -> "Stair":
        """With a node at `z`. A time keeps its gap, which is the step."""
        return replace(self, anchor=self.place(unknowns, z), gap=self.gap if self.is_time else gap)


def stairs_of(model: Model, observation: Observation, unknowns: Unknowns) -> list[Stair]:
    system, found = model._system, []
    for index, name in enumerate(unknowns.names):
        if name not in system.numbers or name in unknowns.delays:
            continue
        slot = system.p[system.numbers.index(name)]
        arguments = [jump.args[0] for jump in switches(system.rates, [slot], step)]
        if observation.scheme == "continuous":
            # The solver finds where a jump is met, so only a rounded constant such as floor(n) makes stairs.
            arguments = [u for u in arguments if not u.has(CLOCK, TOTAL, *system.x, *system.d)]
        if any(_shifts_time(u, slot) for u in arguments):
            found.append(Stair(index, True, observation.h / 2, observation.h))
        elif arguments:
            found.append(Stair(index, False, 0.0, _COARSE))
    return found


def _shifts_time(u: sp.Expr, slot: sp.Symbol) -> bool:
    speed, shift = derivative(u, CLOCK), derivative(u, slot)
    return speed != 0 and shift in (speed, -speed)


def tread(
    expected: Callable[[Array], Array | None], unknowns: Unknowns, z: Array, index: int
) -> tuple[float, float]:
    """The least and the greatest coordinate `index` that give the very same run as `z`."""
    here, ends = expected(z), []

    def same(coordinate: float) -> bool:
        there = expected(np.where(np.arange(len(z)) == index, coordinate, z))
        return there is not None and here is not None and np.array_equal(there, here)

    for limit in (unknowns.low[index], unknowns.high[index]):
        inside, reach = float(z[index]), _NARROW
        while inside != limit:
            outside = inside + math.copysign(reach, limit - inside) if reach < abs(limit - inside) else limit
            if not same(outside):
                while abs(outside - inside) > _NARROW / 1000:
                    middle = (inside + outside) / 2
                    inside, outside = (middle, outside) if same(middle) else (inside, middle)
                break
            inside, reach = outside, 8 * reach
        ends.append(float(inside))
    return ends[0], ends[1]


def mid_tread(expected: Callable[[Array], Array | None], unknowns: Unknowns, z: Array, stair: Stair) -> Array:
    """`z` in the middle of its tread, where no difference quotient crosses an edge. A last tread has none."""
    low, high = tread(expected, unknowns, z, stair.index)
    if low == unknowns.low[stair.index] or high == unknowns.high[stair.index]:
        return z
    ends = [stair.place(unknowns, np.where(np.arange(len(z)) == stair.index, end, z)) for end in (low, high)]
    return stair.moved(unknowns, z, sum(ends) / 2)


def next_treads(
    expected: Callable[[Array], Array | None], unknowns: Unknowns, z: Array, stair: Stair
) -> list[Array]:
    """A point on the tread below that of `z`, and one on the tread above."""
    ends = tread(expected, unknowns, z, stair.index)
    if ends[1] - ends[0] < _NARROW:
        # The quantity also acts smoothly, so its treads slope.
        place = stair.place(unknowns, z)
        return [stair.moved(unknowns, z, place + side * stair.gap) for side in (-1, 1)]
    beyond = (np.where(np.arange(len(z)) == stair.index, end, z) for end in np.add(ends, [-_NARROW, _NARROW]))
    return [mid_tread(expected, unknowns, at.clip(unknowns.low, unknowns.high), stair) for at in beyond]
