"""The objective of a fit: the distance between the counts y and the model's values μ.

Each loss is a sum of squared residuals rᵢ, so one least-squares solver serves them all. For least squares
rᵢ = yᵢ − μᵢ. For a likelihood rᵢ = sign(yᵢ − μᵢ)·√dᵢ is the deviance residual (McCullagh and Nelder,
Generalized Linear Models, 1989), where

    Poisson:            d = 2·[y·ln(y/μ) − (y − μ)]
    negative binomial:  d = 2·[y·ln(y/μ) − (y + k)·ln((y + k)/(μ + k))]
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError, one_of
from ...core.model import Model
from ...core.system import Array
from .change_points import find_change_points
from .observation import Observation
from .unknowns import Unknowns

Residuals = Callable[[Array, Array], Array]
"""Takes the counts y and the model's values μ."""
Reading = Callable[[Model, float], Array]
"""Takes a model and the reporting fraction, and gives values from its run."""

# Added to μ, so that a case where the model expects none is very unlikely but not impossible.
_FLOOR = 1e-9
_SIZES = 1e-2, 1e6

# Squares of values beyond this would overflow in the optimiser.
_HUGE = 1e30
# The solver takes no step longer than a delay, so a free delay that heads for 0 would take for ever.
# Below this share of the reporting interval, rough and smoothed runs are interpolated between quick ones.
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
    change_points : list of ChangePoint
        The free quantities that place a jump.
    """

    def __init__(self, observation: Observation, unknowns: Unknowns, loss: Loss) -> None:
        self.observation, self.unknowns, self.loss = observation, unknowns, loss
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
        y, mu = self.counts, self.expected(z, **how)
        return np.full_like(y, np.inf) if mu is None else (of or self.loss.residuals)(y, mu)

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


@dataclass(frozen=True)
class LeastSquares:
    """Minimises Σ(y − μ)²."""

    name, title, measure = "least-squares", "Least-squares", "RMS error"
    counting = False

    def residuals(self, y: Array, mu: Array) -> Array:
        """Numbers whose sum of squares is least at the best fit."""
        return y - mu

    def variance(self, mu: Array) -> Array:
        return np.ones_like(mu)

    def misfit(self, y: Array, mu: Array) -> float:
        return math.hypot(*(y - mu)) / math.sqrt(len(y))

    def tuned(self, y: Array, mu: Array) -> Loss:
        """The loss whose own parameter, if it has one, suits these values best."""
        return self


@dataclass(frozen=True)
class Poisson:
    """Maximises the likelihood of counts with variance μ, through their deviance residuals."""

    name, title, measure = "poisson", "Poisson", "−log likelihood"
    counting = True

    def residuals(self, y: Array, mu: Array) -> Array:
        mean = _mean(mu)
        signed = np.sign(y - mean) * np.sqrt(2 * np.maximum(self._half_deviance(y, mean), 0))
        # A negative μ is no mean of a count. It is charged for, which also leads the search back.
        return signed + np.maximum(-mu, 0)

    def variance(self, mu: Array) -> Array:
        return _mean(mu)

    def misfit(self, y: Array, mu: Array) -> float:
        from scipy.special import gammaln

        mean = _mean(mu)
        return float(np.sum(mean - y * np.log(mean) + gammaln(y + 1)))

    def tuned(self, y: Array, mu: Array) -> Loss:
        return self

    def _half_deviance(self, y: Array, mean: Array) -> Array:
        return _times_log_ratio(y, mean) - (y - mean)


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Maximises the likelihood of counts with variance μ + μ²/size."""

    name, title = "negative-binomial", "Negative binomial"
    size: float = 5.0

    def variance(self, mu: Array) -> Array:
        return _mean(mu) * (1 + _mean(mu) / self.size)

    def misfit(self, y: Array, mu: Array) -> float:
        from scipy.special import betaln

        mean, k = _mean(mu), self.size
        ways = -betaln(y + 1, k) - np.log(y + k)
        return float(np.sum(k * np.log1p(mean / k) + y * np.log1p(k / mean) - ways))

    def tuned(self, y: Array, mu: Array) -> Loss:
        from scipy.optimize import minimize_scalar

        def misfit(log_size: float) -> float:
            return NegativeBinomial(math.exp(log_size)).misfit(y, mu)

        best = minimize_scalar(misfit, bounds=np.log(_SIZES), method="bounded", options={"xatol": 1e-7})
        widest = NegativeBinomial(_SIZES[1])
        return widest if widest.misfit(y, mu) <= best.fun + 1e-4 else NegativeBinomial(math.exp(best.x))

    @property
    def like_poisson(self) -> bool:
        return self.size == _SIZES[1]

    def _half_deviance(self, y: Array, mean: Array) -> Array:
        return _times_log_ratio(y, mean) - _times_log_ratio(y + self.size, mean + self.size)


Loss = LeastSquares | Poisson
LOSSES: dict[str, Loss] = {loss.name: loss for loss in (LeastSquares(), Poisson(), NegativeBinomial())}


def loss_named(name: object) -> Loss:
    return LOSSES[one_of(name, LOSSES, "loss")]


def _mean(mu: Array) -> Array:
    return np.maximum(mu, 0) + _FLOOR


def _times_log_ratio(a: Array, b: Array) -> Array:
    """a·ln(a/b), which is 0 at a = 0 and keeps its digits where a is near b."""
    with np.errstate(all="ignore"):
        logarithm = np.where(np.abs(a - b) < b / 2, np.log1p((a - b) / b), np.log(a / b))
        return np.where(a > 0, a * logarithm, 0.0)
