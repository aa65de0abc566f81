"""The measures of how far the counts y are from the model's values μ.

Each loss is a sum of squared residuals rᵢ, so one least-squares solver serves them all. For least squares
rᵢ = yᵢ − μᵢ. For a likelihood rᵢ = sign(yᵢ − μᵢ)·√dᵢ is the deviance residual (McCullagh and Nelder,
Generalized Linear Models, 1989), where

    Poisson:            d = 2·[y·ln(y/μ) − (y − μ)]
    negative binomial:  d = 2·[y·ln(y/μ) − (y + k)·ln((y + k)/(μ + k))]
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.errors import one_of
from ...core.system import Array

# Added to μ, so that a case where the model expects none is very unlikely but not impossible.
_FLOOR = 1e-9
# The range in which the size of the negative binomial is sought. At the top it is Poisson in effect.
_SIZES = 1e-2, 1e6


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

        mean = _mean(mu)
        k = self.size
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
