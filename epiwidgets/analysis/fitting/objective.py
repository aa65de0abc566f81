"""A fit's question: which values bring the model nearest to the counts?"""

import numpy as np

from ...core.errors import InputError
from ...core.system import Array
from .losses import Loss
from .observation import Observation
from .unknowns import Unknowns

# Squares of values beyond this would overflow in the optimiser.
_HUGE = 1e30


class Objective:
    """The counts that are fitted, and the model's values for them at any coordinates.

    Attributes
    ----------
    used : array of bool
        Which of the observation's counts are fitted. A likelihood has no place for a negative count.
    failure : InputError or None
        Why the model first could not be run.
    """

    def __init__(self, observation: Observation, unknowns: Unknowns, loss: Loss) -> None:
        self.observation, self.unknowns, self.loss = observation, unknowns, loss
        self.used = (observation.counts >= 0) | (not loss.counting)
        self.counts = observation.counts[self.used]
        self.failure: InputError | None = None

    def expected(self, z: Array, *, rough: bool = False) -> Array | None:
        """The model's values, or None where its run fails or overflows."""
        try:
            model, reporting = self.unknowns.apply(self.unknowns.values(z))
            track = self.observation.track(model, rough=rough)
        except InputError as error:
            self.failure = self.failure or error
            return None
        values = reporting * self.observation.expected(track)[self.used]
        return values if np.abs(values).max() < _HUGE else None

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
