"""How well the counts determine the free quantities, from the model's slopes at the best fit."""

import numpy as np

from ...core.errors import InputError
from ...core.system import Array
from .losses import NegativeBinomial
from .objective import Objective
from .search import slopes

_STEP = 1e-4
# A direction whose effect is this small beside the largest cannot be told from the solver's noise.
_FLAT = 2e-6
# How much of a flat direction a quantity may lean on and still count as determined.
_LEAK = 2e-3


def settle_on_bounds(objective: Objective, z: Array) -> tuple[Array, dict[str, str]]:
    """Move each coordinate to a limit that fits at least as well, and say which: "lower" or "upper".

    On a log scale a descent towards zero slows down, and stops long before the limit.
    """
    unknowns, found = objective.unknowns, {}
    for index, name in enumerate(unknowns.names):
        best, moved = objective.cost(z), {}
        for side, limits in (("lower", unknowns.low), ("upper", unknowns.high)):
            trial = np.where(np.arange(len(z)) == index, limits, z)
            # The rough run is cheap even at absurd rates, and rules most limits out.
            if objective.ties(objective.cost(trial, rough=True), best, 1e-2) and objective.ties(
                objective.cost(trial), best, 1e-7
            ):
                moved[side] = trial
        if len(moved) == 1:
            ((found[name], z),) = moved.items()
    return z, found


class Uncertainty:
    """The covariance of the coordinates, and the directions in which the counts say nothing.

    With J the slopes of the model's values, each divided by its standard deviation, the covariance is
    (JᵀJ)⁻¹ under a likelihood. Least squares knows no variances, and large counts scatter more than small
    ones, so it takes the sandwich J⁺·diag(rᵢ²/(1 − hᵢ)²)·J⁺ᵀ with residuals rᵢ and leverages hᵢ (HC3).
    """

    def __init__(self, objective: Objective, z: Array, expected: Array, level: float) -> None:
        from scipy.special import ndtri, stdtrit

        self._unknowns, self._z = objective.unknowns, z
        loss, y = objective.loss, objective.counts
        deviation = np.sqrt(loss.variance(expected))

        def standardised(at: Array) -> Array:
            values = objective.expected(at)
            return np.full_like(y, np.inf) if values is None else values / deviation

        jacobian = slopes(standardised, z, self._unknowns.low, self._unknowns.high, _STEP)
        left, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
        seen = sizes > _FLAT * max(sizes[0], float(np.linalg.norm(expected / deviation)))
        self._flat = directions[~seen]
        self.pearson = (y - expected) / deviation
        self.spare = len(y) - int(seen.sum())
        self._root = directions[seen].T / sizes[seen]
        self._reach = float(stdtrit(self.spare, (1 + level) / 2))
        if not loss.counting:
            leverage = np.sum(left[:, seen] ** 2, axis=1)
            # A report that the fit must pass through shows nothing of its scatter: it gets the average.
            average = np.sqrt(np.sum(self.pearson**2) / self.spare)
            scatter = np.where(leverage < 0.999, self.pearson / np.maximum(1 - leverage, 1e-3), average)
            self._root = self._root @ left[:, seen].T * scatter
        elif isinstance(loss, NegativeBinomial):
            self._root *= np.sqrt(len(y) / self.spare)
        else:
            self._reach = float(ndtri((1 + level) / 2))

    def margin(self, gradient: Array) -> float:
        """Half the width of the interval of a quantity with this gradient; infinite if it is undetermined."""
        if np.linalg.norm(self._flat @ gradient) > _LEAK * np.linalg.norm(gradient):
            return np.inf
        return self._reach * float(np.linalg.norm(gradient @ self._root))

    @property
    def margins(self) -> Array:
        return np.array([self.margin(unit) for unit in np.eye(len(self._z))])

    def intervals(self) -> dict[str, tuple[float, float]]:
        low, high = (self._unknowns.values(self._z + sign * self.margins) for sign in (-1, 1))
        return {name: (low[name], high[name]) for name in low}

    def r0(self) -> tuple[float, tuple[float, float]]:
        """R₀ and its interval, by the delta method on ln R₀. Raises `InputError` if the model has no R₀."""
        unknowns = self._unknowns

        def log_r0(z: Array) -> Array:
            try:
                return np.log([unknowns.apply(unknowns.values(z))[0].r0()])
            except InputError:
                return np.array([np.inf])

        r0 = unknowns.apply(unknowns.values(self._z))[0].r0()
        if r0 == 0:
            return r0, (0.0, 0.0)
        with np.errstate(all="ignore"):
            gradient = slopes(log_r0, self._z, unknowns.low, unknowns.high, _STEP)[0]
            factor = float(np.exp(self.margin(np.where(np.abs(gradient) < 1e-7, 0.0, gradient))))
        return r0, (r0 / factor, r0 * factor)

    def entangled(self) -> list[list[str]]:
        """Groups of names that can change together, or one that can alone, with no effect on the fit."""
        return self._groups(np.abs(self._flat.T @ self._flat) > _LEAK**2 * 10, np.isinf(self.margins))

    def vague(self, factor: float) -> list[list[str]]:
        """Groups of correlated names whose intervals reach beyond `factor` times their estimates."""
        lengths = np.linalg.norm(self._root, axis=1)
        linked = np.abs(self._root @ self._root.T) > 0.95 * np.outer(lengths, lengths)
        return self._groups(linked, np.isfinite(self.margins) & (self.margins > np.log(factor)))

    def _groups(self, linked: np.ndarray, among: np.ndarray) -> list[list[str]]:
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(linked & np.outer(among, among), directed=False)[1]
        names = np.array(self._unknowns.names)
        return [names[labels == label].tolist() for label in dict.fromkeys(labels[among])]
