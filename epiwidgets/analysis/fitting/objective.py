"""The objective of a fit: the distance between the counts y and the model's values μ."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.errors import InputError
from ...core.model import Model
from ...core.system import Array
from .change_points import find_change_points
from .losses import Loss
from .observation import Observation
from .unknowns import Unknowns

Residuals = Callable[[Array, Array], Array]
"""Takes the counts y and the model's values μ."""
Reading = Callable[[Model, float], Array]
"""Takes a model and the reporting fraction, and gives values from its run."""

# Squares of values beyond this would overflow in the optimiser.
_HUGE = 1e30
# The solver takes no step longer than a delay, so a free delay that heads for 0 would take for ever.
# Below this share of the reporting interval, rough and smoothed runs are interpolated between quick ones.
_ROUGH_GAP = 0.1
_GAP = 0.05
# Below this share of the whole run, which is about all that the solver can follow, a delay counts as 0.
_NO_DELAY = 5e-5


class Objective:
    """The counts that are fitted, and the model's values for them at any coordinates.

    Attributes
    ----------
    used : array of bool
        Which of the observation's counts are fitted. A likelihood has no place for a negative count.
    failure : InputError or None
        Why the model first could not be run.
    change_points : list of ChangePoint
        The free quantities that place a jump.
    """

    def __init__(self, observation: Observation, unknowns: Unknowns, loss: Loss) -> None:
        self.observation = observation
        self.unknowns = unknowns
        self.loss = loss
        self.used = (observation.counts >= 0) | (not loss.counting)
        self.counts = observation.counts[self.used]
        self.failure: InputError | None = None
        self.change_points = find_change_points(observation, unknowns, self.expected)

    def values(self, z: Array) -> dict[str, float]:
        """The free quantities at these coordinates."""
        values = self.unknowns.values(z)
        vanishing = self._delays_below(_NO_DELAY * self.observation.length, values)
        return values | {name: 0.0 for name in vanishing if self.unknowns.allowed[name][0] == 0}

    def expected(self, z: Array, *, rough: bool = False, smoothed: bool = False) -> Array | None:
        """The model's values for the counts, as `read` gives them; None where its run fails or overflows."""

        def reports(model: Model, reporting: float) -> Array:
            track = self.observation.track(model, rough=rough)
            return reporting * self.observation.expected(track)[self.used]

        try:
            mu = self.read(z, reports, rough=rough, smoothed=smoothed)
        except InputError as error:
            self.failure = self.failure or error
            return None
        return mu if np.abs(mu).max() < _HUGE else None

    @np.errstate(all="ignore")
    def read(self, z: Array, reading: Reading, *, rough: bool = False, smoothed: bool = False) -> Array:
        """A reading of the model at these coordinates.

        Short delays and change points are interpolated if the run is `rough` or `smoothed`.
        """
        if not (rough or smoothed):
            return reading(*self.unknowns.apply(self.values(z)))
        # Weighted coordinates to run at. Each change point splits every one into its own nodes.
        nodes = [(1.0, z)]
        for point in self.change_points:
            nodes = [(w * share, at) for w, near in nodes for share, at in point.nodes(near)]
        gap = self.observation.spacing * (_ROUGH_GAP if rough else _GAP)
        parts = []
        for weight, at in nodes:
            values = self.unknowns.values(at)
            parts.append(weight * self._interpolated(values, self._delays_below(gap, values), gap, reading))
        return sum(parts[1:], parts[0])

    def _delays_below(self, length: float, values: dict[str, float]) -> list[str]:
        short = [name for name in self.unknowns.delays if 0 < values[name] < length]
        # A parameter may only be part of a delay, as in I(t - 1/nu).
        return [name for name in short if values[name] in self.unknowns.apply(values)[0].delays]

    def _interpolated(
        self, values: dict[str, float], delays: list[str], gap: float, reading: Reading
    ) -> Array:
        """A reading, on a parabola through three runs for each of `delays`, `gap` apart."""
        if not delays:
            return reading(*self.unknowns.apply(values))
        name, *others = delays
        none, one, two = (
            self._interpolated(values | {name: k * gap}, others, gap, reading) for k in range(3)
        )
        x = values[name] / gap
        return none + x * (one - none) + x * (x - 1) / 2 * (two - 2 * one + none)

    def residuals(self, z: Array, of: Residuals | None = None, **how: bool) -> Array:
        """Those of the loss, unless `of` is given; infinite where the run fails. `how` goes to `expected`."""
        mu = self.expected(z, **how)
        if mu is None:
            return np.full_like(self.counts, np.inf)
        return (of or self.loss.residuals)(self.counts, mu)

    def cost(self, z: Array, *, rough: bool = False) -> float:
        """The sum of squared residuals."""
        return float(np.sum(self.residuals(z, rough=rough) ** 2))

    def misfit(self, track: Array) -> float:
        """The loss's own measure for a run's `Observation.track`; infinite if the run overflowed."""
        values = self.observation.expected(track)[self.used]
        if not np.abs(values).max() < _HUGE:
            return np.inf
        return self.loss.tuned(self.counts, values).misfit(self.counts, values)

    @property
    def flat_cost(self) -> float:
        """The cost of a level line through the counts."""
        y = self.counts
        return float(np.sum(self.loss.residuals(y, np.full_like(y, y.mean())) ** 2))

    def ties(self, cost: float, best: float, tolerance: float) -> bool:
        """Whether `cost` is no worse than `best`, also where a perfect fit leaves only the solver's noise."""
        size = float(np.sum(self.counts**2 / self.loss.variance(self.counts)))
        return cost <= best * (1 + tolerance) + 1e-3 * tolerance**2 * size
