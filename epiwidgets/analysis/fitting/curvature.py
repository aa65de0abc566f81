"""The fit as a linear model near its optimum: standard errors, and directions that the counts do not see.

A direction of z in which the Jacobian of the fitted values is singular cannot be identified from the counts.
"""

import numpy as np

from ...core.system import Array
from .losses import NegativeBinomial
from .objective import Objective
from .search import difference_jacobian

STEP = 1e-4
"""The step of a difference quotient, in the coordinates of the search."""
LEAK = 2e-3
"""How much of a flat direction a quantity may lean on and still count as determined."""
# A direction whose effect is this small beside the largest cannot be told from the solver's noise.
_FLAT = 2e-6


class Curvature:
    """The singular value decomposition of the standardised Jacobian J at `z`.

    Attributes
    ----------
    root : array
        The covariance of z is proportional to (JᵀJ)⁻¹ = root·rootᵀ.
    flat : array
        A row for each direction in which the fitted values do not change.
    """

    def __init__(self, objective: Objective, z: Array, expected: Array, level: float) -> None:
        self.z = z
        self._loss = objective.loss
        self._quantile = (1 + level) / 2
        unknowns = objective.unknowns
        deviation = np.sqrt(objective.loss.variance(expected))

        def standardised(at: Array) -> Array:
            return objective.residuals(at, lambda _, mu: mu / deviation, smoothed=True)

        jacobian = difference_jacobian(standardised, z, unknowns.low, unknowns.high, STEP)
        left, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
        seen = sizes > _FLAT * max(sizes[0], float(np.linalg.norm(expected / deviation)))
        self.flat = directions[~seen]
        self.root = directions[seen].T / sizes[seen]
        self.degrees_of_freedom = len(expected) - int(seen.sum())
        # The pseudo-inverse of J is root·basisᵀ.
        self._basis = left[:, seen]
        self._pearson = (objective.counts - expected) / deviation

    def undetermined(self, gradients: Array) -> Array:
        """Whether a quantity changes along a flat direction. `gradients` may have a row for each of many."""
        along_flat = np.linalg.norm(gradients @ self.flat.T, axis=-1)
        return along_flat > LEAK * np.linalg.norm(gradients, axis=-1)

    def critical_value(self, direction: Array) -> float:
        """How many standard errors an interval reaches, for a quantity with gradient·root along `direction`.

        For n counts and p determined directions, it is:

        - Poisson: the normal quantile.
        - Negative binomial: Student's quantile for n − p, times √(n/(n − p)), because k is estimated.
        - Least squares: Student's quantile times a standard deviation, both from `_sandwich`.
        """
        from scipy.special import ndtri, stdtrit

        if isinstance(self._loss, NegativeBinomial):
            freedom = float(self.degrees_of_freedom)
            deviation = np.sqrt(len(self._pearson) / freedom)
        elif self._loss.counting:
            return float(ndtri(self._quantile))
        else:
            deviation, freedom = _sandwich(self._basis, self._basis @ direction, self._pearson)
        return float(deviation * stdtrit(freedom, self._quantile))


def _sandwich(basis: Array, influence: Array, residuals: Array) -> tuple[float, float]:
    """The standard deviation of Σaᵢyᵢ for a unit vector a of `influence`, and its degrees of freedom.

    Least squares knows no variances, and large counts scatter more than small ones. So the variance is
    Σwᵢrᵢ², with residuals rᵢ, leverages hᵢ and wᵢ = aᵢ²/(1 − hᵢ) (HC2). A few reports near the peak carry
    most of that sum, so it has far fewer than n − p degrees of freedom. Bell and McCaffrey's
    (Survey Methodology 28, 2002) are tr(WM)²/tr(WMWM), where W = diag(w) and M = I − basis·basisᵀ.
    """
    leverage = np.sum(basis**2, axis=1)
    # A report that the fit must pass through shows nothing of its scatter: it gets the average.
    pinned = leverage > 0.999
    weights = np.where(pinned, 0.0, influence**2 / np.maximum(1 - leverage, 1e-3))
    weights += np.sum(influence[pinned] ** 2) / (len(basis) - basis.shape[1])
    square = weights**2 @ (1 - 2 * leverage) + np.sum((basis.T * weights @ basis) ** 2)
    return float(np.sqrt(weights @ residuals**2)), float((weights @ (1 - leverage)) ** 2 / square)
