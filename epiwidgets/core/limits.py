"""The value of a term such as Iᵖ/I at an empty compartment, where floats give only 0/0."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Evenly spaced in their logarithms, so that c + k·I^q is a geometric sequence about c.
_TINY_SIZES = (1e-40, 1e-70, 1e-100)


@np.errstate(all="ignore")
def limit_at_zero(evaluate: Callable[[float], NDArray[np.float64]]) -> NDArray[np.float64]:
    """The limits of ``evaluate(size)`` as the size tends to 0. They may be infinite.

    Aitken's extrapolation from three tiny arguments is exact for c + k·I^q.
    """
    far, middle, near = map(evaluate, _TINY_SIZES)
    first_change = middle - far
    last_change = near - middle
    limit = near - last_change * (last_change / (last_change - first_change))

    vanishes = np.abs(limit) <= 1e-9 * np.abs(near)
    limit = np.where(vanishes, 0.0, limit)

    # An entry that is zero by cancelling, as a slope of I₁/(I₁ + I₂)·(I₁ + I₂) is, shows only rounding.
    rounding = 1e-14 * np.abs(far[np.isfinite(far)]).max(initial=0)
    unsettled = np.where(np.abs(last_change) > rounding, last_change * np.inf, near)
    diverges = np.abs(last_change) >= 0.999 * np.abs(first_change)
    limit = np.where(diverges, unsettled, limit)

    still_changing = np.abs(last_change) > 1e-12 * np.abs(near)
    return np.where(still_changing, limit, near)


def with_limits(evaluate: Callable[[Any], NDArray[np.float64]], x: Any) -> NDArray[np.float64]:
    """``evaluate(x)``, where an entry without a value is its limit as the empty compartments tend to 0."""
    values = evaluate(x)
    undefined = np.isnan(values)
    if not undefined.any():
        return values

    def nearly_empty(few: float) -> NDArray[np.float64]:
        return evaluate([np.where(np.equal(size, 0), few, size) for size in x])

    return np.where(undefined, limit_at_zero(nearly_empty), values)
