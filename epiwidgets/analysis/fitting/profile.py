"""The ends of an interval: how far a quantity can move, with all else refitted, before the fit is too bad."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...core.system import Array
from .objective import Objective
from .search import descend
from .unknowns import FARTHEST

Quantity = Callable[[Array], float]

# Over a shorter distance the profile is a parabola, and the solver's noise would hide any difference.
_STRAIGHT = 1e-3
_STIFFNESS = 30.0
_CLOSE = 2e-3
_MOST_REFITS = 30


class Profile:
    """The least cost at each value of a quantity, followed outwards from `z`, at or beside the `best` fit.

    Each refit ties the quantity to a target by a stiff spring. Wherever that comes to rest, no other
    point with the same value of the quantity fits better, so R₀ needs no coordinate of its own.
    """

    def __init__(self, objective: Objective, z: Array, best: Array) -> None:
        self._objective, self._z = objective, z

        @lru_cache(maxsize=2 * len(z) + 2)
        def residuals(at: tuple[float, ...]) -> Array:
            mu, y = objective.expected(np.array(at), bridged=True), objective.counts
            return np.full_like(y, np.inf) if mu is None else objective.loss.residuals(y, mu)

        self._residuals = residuals
        self._least = self._cost(best)

    def distance(
        self, quantity: Quantity, rise: float, forecast: Array, margin: float, farthest: float
    ) -> float:
        """How far `quantity` can grow before the cost has grown by `rise`²; infinite if past `farthest`.

        A linear model would put the end `margin` further on, at the coordinates z + `forecast`.
        """
        if margin < _STRAIGHT:
            return margin
        origin, first = quantity(self._z), min(margin, 1.0)
        # A point of the profile is its target, the distance reached, and √(growth in cost)/rise.
        last = inner = (0.0, 0.0, 0.0)
        target, outer = first, math.inf
        z, heading = self._z, forecast / margin
        for _ in range(_MOST_REFITS):
            move = heading * (target - last[0])
            # A value near zero acts in proportion to itself, so a long move means a factor, not a power of e.
            starts = z + move.clip(-1, 1) + np.sign(move) * np.log(np.maximum(np.abs(move), 1)), z
            found = self._refit(lambda at: (quantity(at) - origin - target) / first, starts, rise)  # noqa: B023
            reached = quantity(found) - origin
            height = math.sqrt(max(self._cost(found) - self._least, 0)) / rise
            slope = (height - last[2]) / (target - last[0])
            further = (1 - height) / slope if slope > 0 else math.inf
            if abs(further) < _CLOSE * target:
                return reached + further * (reached - last[1]) / (target - last[0])
            # A level stretch may yet end in a rise, so it does not end the walk.
            if height < 1 and target >= farthest:
                return math.inf
            if height < 1 and math.isinf(outer) and target - reached > first / 2:
                return reached if self._held_by_bounds(found) else math.inf
            z, heading, last = found, (found - z) / (target - last[0]), (target, reached, height)
            inner, outer = (last, outer) if height < 1 else (inner, target)
            target = min(target + further, 2 * target + first, farthest)
            if not inner[0] < target < outer:
                target = (inner[0] + outer) / 2
            if outer - inner[0] < _CLOSE * inner[0]:
                return inner[1]
        return outer

    def _cost(self, z: Array) -> float:
        return float(np.sum(self._residuals(tuple(z)) ** 2))

    def _refit(self, stretch: Quantity, starts: tuple[Array, ...], rise: float) -> Array:
        """Descend from the first start at which the model can be run."""

        def residuals(z: Array) -> Array:
            return np.append(self._residuals(tuple(z)) / rise, _STIFFNESS * stretch(z))

        tolerance = max(1e-4 / (1 + self._least / rise**2), 1e-13)
        for start in starts:
            z, _ = descend(residuals, start, self._objective.unknowns, tolerance, 30, step=1e-5)
            if z is not start:
                break
        return z

    def _held_by_bounds(self, z: Array) -> bool:
        """Whether the user's bounds stopped a refit, rather than the search's reach or a failed run."""
        unknowns = self._objective.unknowns
        touching = np.minimum(z - unknowns.low, unknowns.high - z) < 1e-3
        return bool(touching.any() and np.all(np.abs(z[touching]) < FARTHEST - 1))
