"""A fit's question: which values bring the model nearest to the counts?"""

import numpy as np

from ...core.errors import InputError
from ...core.system import Array
from .losses import Loss
from .observation import Observation
from .stairs import stairs_of
from .unknowns import Unknowns

# Squares of values beyond this would overflow in the optimiser.
_HUGE = 1e30
# The solver takes no step longer than a delay, so a free delay that heads for 0 would take for ever.
# Below this share of the reporting interval, rough and bridged runs are interpolated between quick ones.
_ROUGH_GAP, _GAP = 0.1, 0.05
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
    stairs : list of Stair
        The free quantities that place a jump.
    """

    def __init__(self, observation: Observation, unknowns: Unknowns, loss: Loss) -> None:
        self.observation, self.unknowns, self.loss = observation, unknowns, loss
        self.used = (observation.counts >= 0) | (not loss.counting)
        self.counts = observation.counts[self.used]
        self.failure: InputError | None = None
        self.stairs = stairs_of(unknowns.model, observation, unknowns)

    def values(self, z: Array) -> dict[str, float]:
        """The free quantities at these coordinates."""
        values = self.unknowns.values(z)
        vanishing = self._delays_below(_NO_DELAY * self.observation.end, values)
        return values | {name: 0.0 for name in vanishing if self.unknowns.allowed[name][0] == 0}

    def expected(self, z: Array, *, rough: bool = False, bridged: bool = False) -> Array | None:
        """The model's values, or None where its run fails or overflows.

        Short delays and stairs are interpolated if the run is `rough` or `bridged`.
        """
        nodes = [(1.0, z)]
        for stair in self.stairs if rough or bridged else ():
            nodes = [(w * share, at) for w, near in nodes for share, at in stair.nodes(self.unknowns, near)]
        total = np.zeros(len(self.counts))
        for weight, at in nodes:
            if (mu := self._run(at, rough, bridged)) is None:
                return None
            total += weight * mu
        return total

    def _run(self, z: Array, rough: bool, bridged: bool) -> Array | None:
        values = self.unknowns.values(z) if rough or bridged else self.values(z)
        gap = self.observation.spacing * (_ROUGH_GAP if rough else _GAP if bridged else 0)
        try:
            with np.errstate(all="ignore"):
                mu = self._interpolated(values, self._delays_below(gap, values), gap, rough)
        except InputError as error:
            self.failure = self.failure or error
            return None
        return mu if np.abs(mu).max() < _HUGE else None

    def _delays_below(self, length: float, values: dict[str, float]) -> list[str]:
        short = [name for name in self.unknowns.delays if 0 < values[name] < length]
        # A parameter may only be part of a delay, as in I(t - 1/nu).
        return [name for name in short if values[name] in self.unknowns.apply(values)[0].delays]

    def _interpolated(self, values: dict[str, float], delays: list[str], gap: float, rough: bool) -> Array:
        """The model's values, on a parabola through three runs for each of `delays`, `gap` apart."""
        if not delays:
            model, reporting = self.unknowns.apply(values)
            return (
                reporting * self.observation.expected(self.observation.track(model, rough=rough))[self.used]
            )
        name, *others = delays
        none, one, two = (self._interpolated(values | {name: k * gap}, others, gap, rough) for k in range(3))
        x = values[name] / gap
        return none + x * (one - none) + x * (x - 1) / 2 * (two - 2 * one + none)

    def cost(self, z: Array, *, rough: bool = False) -> float:
        """The sum of squared residuals."""
        values = self.expected(z, rough=rough)
        return np.inf if values is None else float(np.sum(self.loss.residuals(self.counts, values) ** 2))

    def misfit(self, track: Array) -> float:
        """The loss's own measure for a run's `Observation.track`; infinite if the run overflowed."""
        values = self.observation.expected(track)[self.used]
        if not np.abs(values).max() < _HUGE:
            return np.inf
        return self.loss.tuned(self.counts, values).misfit(self.counts, values)

    @property
    def flat_cost(self) -> float:
        """The cost of a level line through the counts."""
        return float(
            np.sum(self.loss.residuals(self.counts, np.full_like(self.counts, self.counts.mean())) ** 2)
        )

    def ties(self, cost: float, best: float, tolerance: float) -> bool:
        """Whether `cost` is no worse than `best`, also where a perfect fit leaves only the solver's noise."""
        size = float(np.sum(self.counts**2 / self.loss.variance(self.counts)))
        return cost <= best * (1 + tolerance) + 1e-3 * tolerance**2 * size
