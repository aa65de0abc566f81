"""How well the counts determine the free quantities: profile intervals, and identifiability.

The profile of a quantity g is P(v) = min{cost(z) : g(z) = v}, the least cost with all else refitted. Its
interval is {v : P(v) − min P ≤ c²}. Under a likelihood the cost is the deviance, and this is the profile
likelihood interval (Venzon and Moolgavkar, Applied Statistics 37, 1988).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.model import Model
from ...core.system import Array
from .curvature import LEAK, STEP, Curvature
from .objective import Objective
from .search import descend, difference_jacobian
from .unknowns import FARTHEST, with_coordinate

Quantity = Callable[[Array], float]

# Over a shorter distance the profile is a parabola, and the solver's noise would hide any difference.
_STRAIGHT = 1e-3
# The weight of the penalty that holds a quantity at its target.
_PENALTY = 30.0
# The relative accuracy of the end of an interval.
_CLOSE = 2e-3
_MOST_REFITS = 30

# An effect on the fitted values that is well above the solver's noise, and still too small to matter.
_FAINT = 1e-4
# An end of ln R₀ further off than this would show only how far the search lets the rates go.
_OPEN_R0 = np.log(1e4)


class Uncertainty:
    """Profile intervals, and the directions in which the counts say nothing.

    An interval holds the values at which the cost, with all else refitted, is within c² of its least.
    The cost is the deviance or the sum of squares, and c is `Curvature.critical_value`.
    """

    def __init__(
        self, objective: Objective, z: Array, expected: Array, level: float, report: Callable[[float], None]
    ) -> None:
        self.expected = expected
        self._unknowns = objective.unknowns
        self._best = z
        self._z = _lift_off_zero(objective, z, expected)
        self._sunk = self._z > z  # the values that the fit took to zero
        self.profile = Profile(objective, self._z, z)
        self.curvature = Curvature(objective, self._z, expected, level)
        self._ends = self._follow_each(report)
        self._widen_to_plateaus(objective)

    def _margins(self, quantity: Quantity, gradient: Array, farthest: float = np.inf) -> tuple[float, float]:
        """How far the interval of a quantity reaches below its estimate, and above."""
        if self.curvature.undetermined(gradient):
            return np.inf, np.inf
        root = self.curvature.root
        if not (error := float(np.linalg.norm(gradient @ root))):
            return 0.0, 0.0
        direction = gradient @ root / error
        critical = self.curvature.critical_value(direction)
        # Where a linear model would put the upper end, in the coordinates and in the quantity.
        forecast = critical * root @ direction
        margin = critical * error
        below = self.profile.distance(lambda z: -quantity(z), critical, -forecast, margin, farthest)
        above = self.profile.distance(quantity, critical, forecast, margin, farthest)
        return below, above

    def _follow_each(self, report: Callable[[float], None]) -> Array:
        """The lower and the upper end of each coordinate; infinite where it reaches its limit."""
        margins = []
        for index, unit in enumerate(np.eye(len(self._z))):
            report(index / (len(self._z) + 1))
            margins.append(self._margins(unit.dot, unit))
        below, above = np.transpose(margins)
        low = self._z - below
        high = self._z + above
        low[self._sunk | (low < self._unknowns.low + 1e-6)] = -np.inf
        high[high > self._unknowns.high - 1e-6] = np.inf
        return np.array([low, high])

    def _widen_to_plateaus(self, objective: Objective) -> None:
        """The interval of a change point holds the whole plateau of each node inside it."""
        for point in objective.change_points:
            for side, ends in enumerate(self._ends):
                if np.isinf(ends[point.index]):
                    continue
                inside = int((point.place(ends) - point.anchor) / point.gap)
                edges = point.plateau(point.moved(self._best, point.anchor + inside * point.gap))
                if edges[side] == point.limits[side]:
                    ends[point.index] = (-np.inf, np.inf)[side]
                elif edges[1] - edges[0] > STEP:
                    ends[point.index] = edges[side]

    def intervals(self) -> dict[str, tuple[float, float]]:
        low, high = map(self._unknowns.values, self._ends)
        return {name: (low[name], high[name]) for name in low}

    def r0(self, r0_of: Callable[[Model], float]) -> tuple[float, tuple[float, float]]:
        """R₀ and its interval, from the profile of ln R₀. `r0_of` raises `InputError` if there is no R₀."""
        unknowns = self._unknowns

        # Each refit starts or ends where R₀ was just taken.
        @lru_cache(maxsize=2 * len(self._z) + 2)
        def r0_at(z: tuple[float, ...]) -> float:
            return r0_of(unknowns.apply(unknowns.values(np.array(z)))[0])

        def log_r0(z: Array) -> Array:
            try:
                return np.log([r0_at(tuple(z))])
            except InputError:
                return np.array([np.inf])

        r0 = r0_at(tuple(self._best))
        if r0 == 0:
            return r0, (0.0, 0.0)
        with np.errstate(all="ignore"):
            gradient = difference_jacobian(log_r0, self._z, unknowns.low, unknowns.high, STEP)[0]
            gradient[np.abs(gradient) < 1e-7] = 0.0

            def quantity(z: Array) -> float:
                return float(log_r0(z)[0])

            # With a recovery rate at zero, R₀ is infinite in all but name.
            if np.any(gradient[self._sunk] < -0.5):
                return r0, (0.0, np.inf)
            # With a rate of infection at zero it is 0, and its profile starts where that rate was lifted to.
            if np.any(gradient[self._sunk] > 0.5):
                _, rise = self._margins(quantity, gradient, FARTHEST)
                return r0, (0.0, float(np.exp(quantity(self._z) + rise)))
            below, above = np.exp(self._margins(quantity, gradient, _OPEN_R0)).tolist()
        return r0, (r0 / below, r0 * above)

    @property
    def _unidentified(self) -> np.ndarray:
        return self.curvature.undetermined(np.eye(len(self._z)))

    def unidentifiable(self) -> list[list[str]]:
        """Groups of names that can change together, or one that can alone, with no effect on the fit."""
        flat = self.curvature.flat
        return self._groups(np.abs(flat.T @ flat) > LEAK**2 * 10, self._unidentified)

    def weakly_identified(self, factor: float) -> list[list[str]]:
        """Groups of correlated names of which an interval reaches beyond `factor` times its estimate."""
        root = self.curvature.root
        lengths = np.linalg.norm(root, axis=1)
        linked = np.abs(root @ root.T) > 0.95 * np.outer(lengths, lengths)
        reach = np.abs(self._ends.clip(self._unknowns.low, self._unknowns.high) - self._z).max(axis=0)
        wide = set(np.array(self._unknowns.names)[~self._sunk & (reach > np.log(factor))])
        return [group for group in self._groups(linked, ~self._unidentified) if wide.intersection(group)]

    def _groups(self, linked: np.ndarray, among: np.ndarray) -> list[list[str]]:
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(linked & np.outer(among, among), directed=False)[1]
        names = np.array(self._unknowns.names)
        return [names[labels == label].tolist() for label in dict.fromkeys(labels[among])]


class _ProfilePoint(NamedTuple):
    """One refit, at a distance from the estimate."""

    target: float  # the distance that was asked for
    reached: float  # and the one that the penalty achieved
    height: float  # √(growth in cost)/critical, which is 1 at the end of the interval


class Profile:
    """The least cost at each value of a quantity, followed outwards from `z`, at or beside the `best` fit.

    Each refit adds a stiff quadratic penalty on the distance of the quantity from a target. At its minimum no
    other point with the same value of the quantity fits better, so R₀ needs no coordinate of its own.

    Attributes
    ----------
    extremes : list of array
        The farthest coordinates of each walk so far that still fitted well enough.
    """

    def __init__(self, objective: Objective, z: Array, best: Array) -> None:
        self._objective = objective
        self._z = z

        @lru_cache(maxsize=2 * len(z) + 2)
        def residuals(at: tuple[float, ...]) -> Array:
            return objective.residuals(np.array(at), smoothed=True)

        self._residuals = residuals
        self._least = self._cost(best)
        self.extremes: list[Array] = []

    def distance(
        self, quantity: Quantity, critical: float, forecast: Array, margin: float, farthest: float
    ) -> float:
        """How far `quantity` can grow before the cost has grown by `critical`²; infinite if past `farthest`.

        A linear model would put the end `margin` further on, at the coordinates z + `forecast`.
        """
        if margin < _STRAIGHT:
            return margin
        origin = quantity(self._z)
        first = min(margin, 1.0)
        # This is a secant search for the height 1, which keeps the end between `inner` and `outer`.
        last = inner = _ProfilePoint(0.0, 0.0, 0.0)
        outer = math.inf
        target = first
        z = self._z
        heading = forecast / margin  # the change in z for each unit of the target
        self.extremes.append(z)
        for _ in range(_MOST_REFITS):
            stride = target - last.target
            starts = _moved(z, heading * stride), z
            found = self._refit(lambda at: (quantity(at) - origin - target) / first, starts, critical)  # noqa: B023
            reached = quantity(found) - origin
            height = math.sqrt(max(self._cost(found) - self._least, 0)) / critical
            if height < 1 + 5 * _CLOSE:
                self.extremes[-1] = found

            slope = (height - last.height) / stride
            further = (1 - height) / slope if slope > 0 else math.inf
            if abs(further) < _CLOSE * target:
                return reached + further * (reached - last.reached) / stride
            last = _ProfilePoint(target, reached, height)
            if height < 1:
                # A level stretch may yet end in a slope, so only the farthest target ends the walk.
                if target >= farthest:
                    return math.inf
                fell_short = target - reached > first / 2
                if math.isinf(outer) and fell_short:
                    return reached if self._held_by_bounds(found) else math.inf
                inner = last
            else:
                outer = target

            heading = (found - z) / stride
            z = found
            target = min(target + further, 2 * target + first, farthest)
            if not inner.target < target < outer:
                target = (inner.target + outer) / 2
            if outer - inner.target < _CLOSE * inner.target:
                return inner.reached
        return outer

    def _cost(self, z: Array) -> float:
        return float(np.sum(self._residuals(tuple(z)) ** 2))

    def _refit(self, offset: Quantity, starts: tuple[Array, ...], critical: float) -> Array:
        """Descend from the first start at which the model can be run."""

        def residuals(z: Array) -> Array:
            return np.append(self._residuals(tuple(z)) / critical, _PENALTY * offset(z))

        tolerance = max(1e-4 / (1 + self._least / critical**2), 1e-13)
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


def _moved(z: Array, move: Array) -> Array:
    """A value near zero acts in proportion to itself, so a long move means a factor, not a power of e."""
    return z + move.clip(-1, 1) + np.sign(move) * np.log(np.maximum(np.abs(move), 1))


def settle_on_bounds(objective: Objective, z: Array) -> tuple[Array, dict[str, str]]:
    """Move each coordinate to a limit that fits at least as well, and say which: "lower" or "upper".

    On a log scale a descent towards zero slows down, and stops long before the limit.
    """
    unknowns = objective.unknowns
    found = {}
    for index, name in enumerate(unknowns.names):
        best = objective.cost(z)
        moved = {}
        for side, limits in (("lower", unknowns.low), ("upper", unknowns.high)):
            trial = with_coordinate(z, index, limits[index])
            # The rough run is cheap even at absurd rates, and rules most limits out.
            near = objective.ties(objective.cost(trial, rough=True), best, 1e-2)
            if near and objective.ties(objective.cost(trial), best, 1e-7):
                moved[side] = trial
        # If both limits fit as well, the quantity has no effect, and is on neither.
        if len(moved) == 1:
            side, z = moved.popitem()
            found[name] = side
    return z, found


def reaches_bound(objective: Objective, z: Array, index: int, side: str) -> bool:
    """Whether a quantity on its "lower" or "upper" limit is as good as on its bound.

    The search goes only so far from the first guess. A rate of 10⁻⁸ is 0 in all but name, but 10⁻⁸ of a case
    still starts an outbreak.
    """
    unknowns = objective.unknowns
    low, high = unknowns.allowed[unknowns.names[index]]
    bound = high if side == "upper" else low
    if math.isinf(bound):
        return False
    on_bound = objective.expected(with_coordinate(z, index, unknowns.coordinate(index, bound)))
    here = objective.expected(z)
    if on_bound is None or here is None:
        return False
    return bool(np.linalg.norm(on_bound - here) <= _FAINT * np.linalg.norm(here))


def _lift_off_zero(objective: Objective, z: Array, expected: Array) -> Array:
    """Raise each value that has sunk to zero until it has a faint effect.

    At zero it has no slope on a log scale. It would pass for fixed, and the other intervals be too narrow.
    """
    lifted = z.copy()
    for index in np.flatnonzero(objective.unknowns.logged & (z < 1 - FARTHEST)).tolist():
        if not reaches_bound(objective, z, index, "lower"):
            continue
        trial = z.copy()
        for place in np.arange(z[index], objective.unknowns.high[index]):
            trial[index] = place
            if (values := objective.expected(trial, smoothed=True)) is None:
                break
            if np.linalg.norm(values - expected) > _FAINT * np.linalg.norm(expected):
                lifted[index] = place
                break
    return lifted
