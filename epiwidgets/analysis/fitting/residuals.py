"""What the residuals of a fit show. The thresholds are rules of thumb, and no tests of significance."""

import numpy as np

from ...core.model import Model
from ...core.system import Array
from .objective import NegativeBinomial, Objective

# Any small outbreak may begin with fewer zeros than this.
_FEW_ZEROS = 5
# A Poisson count with a larger mean is 0 less than one time in twenty.
_UNLIKELY_MEAN = 3.0


def misfits(objective: Objective, expected: Array, degrees_of_freedom: int) -> set[str]:
    """The patterns in the residuals about `expected`, which has a value for each count that is fitted.

    They are "exact"; "flat", for a fit hardly better than a level line; "runs" of one sign; more "waves" in
    the counts than in the model; a "weekly" rhythm in daily counts; and more "scatter" than Poisson's.
    """
    y, loss, observation = objective.counts, objective.loss, objective.observation
    if np.abs(y - expected).max() <= 1e-5 * np.abs(y).max():
        return {"exact"}
    signed = loss.residuals(y, expected)
    total, strong = signed @ signed, max(0.5, 2.5 / np.sqrt(len(y)))
    pearson = np.sum((y - expected) ** 2 / loss.variance(expected)) / degrees_of_freedom
    weekdays = observation.cases.t[observation.rows][objective.used].astype(int) % 7
    by_weekday = np.sum(np.bincount(weekdays, signed) ** 2 / np.maximum(np.bincount(weekdays), 1))
    poisson = loss.counting and not isinstance(loss, NegativeBinomial)
    daily = observation.cases.interval == "day"
    found = {
        "waves": _waves(y, 7 if daily else 1) > max(1, _waves(expected, 7 if daily else 1)),
        "flat": total > 0.8 * objective.flat_cost,
        "runs": signed[1:] @ signed[:-1] > strong * total,
        # Chance alone gives the seven weekdays a share of about 7/n.
        "weekly": daily and by_weekday > max(0.2, 20 / len(y)) * total,
        "scatter": poisson and pearson > max(1.5, 1 + 4 * np.sqrt(2 / degrees_of_freedom)),
    }
    return {name for name, shown in found.items() if shown}


def _waves(counts: Array, window: int) -> int:
    """How often the running mean doubles from a trough to a quarter of its greatest, halving in between."""
    mean = np.convolve(counts, np.ones(window) / window, "same")
    waves, rising, turn, tall = 0, False, 0.0, mean.max() / 4
    for value in mean.tolist():
        if value < turn / 2 if rising else value > max(2 * turn, tall):
            rising = not rising
            waves, turn = waves + rising, value
        turn = max(turn, value) if rising else min(turn, value)
    return waves


def leading_zeros(objective: Objective, fitted: Model, expected: Array) -> int:
    """How many reports come before the first case, if the `fitted` model had to bend to them; otherwise 0."""
    observation = objective.observation
    zeros = int(np.argmax(observation.cases.counts > 0))
    if zeros < _FEW_ZEROS:
        return 0
    # A model can wait only by starting from a fraction of a case. Otherwise it expects cases among the zeros.
    seeds = sum(fitted.initial[name] for name in fitted.infected)
    early = observation.rows[objective.used] < zeros
    return zeros if 0 < seeds < 1 or expected[early].sum() > _UNLIKELY_MEAN else 0
