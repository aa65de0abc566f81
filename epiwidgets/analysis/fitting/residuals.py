"""What the residuals of a fit show. The thresholds are rules of thumb, and no tests of significance."""

import numpy as np

from ...core.model import Model
from ...core.system import Array
from .losses import NegativeBinomial
from .objective import Objective

# Any small outbreak may begin with fewer zeros than this.
_FEW_ZEROS = 5
# A Poisson count with a larger mean is 0 less than one time in twenty.
_UNLIKELY_MEAN = 3.0


def misfits(objective: Objective, expected: Array, degrees_of_freedom: int) -> set[str]:
    """The patterns in the residuals about `expected`, which has a value for each count that is fitted.

    They are "exact"; "flat", for a fit hardly better than a level line; "runs" of one sign; more "waves" in
    the counts than in the model; a "weekly" rhythm in daily counts; and more "scatter" than Poisson's.
    """
    y = objective.counts
    if np.abs(y - expected).max() <= 1e-5 * np.abs(y).max():
        return {"exact"}
    signed = objective.loss.residuals(y, expected)
    total = signed @ signed
    daily = objective.observation.cases.interval == "day"
    found = set()
    window = 7 if daily else 1  # a weekly rhythm is no wave
    if _waves(y, window) > max(1, _waves(expected, window)):
        found.add("waves")
    if total > 0.8 * objective.flat_cost:
        found.add("flat")
    strong_autocorrelation = max(0.5, 2.5 / np.sqrt(len(y)))
    if signed[1:] @ signed[:-1] > strong_autocorrelation * total:
        found.add("runs")
    # Chance alone gives the seven weekdays a share of about 7/n.
    if daily and _explained_by_weekday(objective, signed) > max(0.2, 20 / len(y)) * total:
        found.add("weekly")
    if _overdispersed(objective, expected, degrees_of_freedom):
        found.add("scatter")
    return found


def _explained_by_weekday(objective: Objective, residuals: Array) -> float:
    """The sum of squares that a mean for each day of the week would remove."""
    observation = objective.observation
    weekdays = observation.cases.t[observation.rows][objective.used].astype(int) % 7
    sums = np.bincount(weekdays, residuals)
    sizes = np.maximum(np.bincount(weekdays), 1)
    return float(np.sum(sums**2 / sizes))


def _overdispersed(objective: Objective, expected: Array, degrees_of_freedom: int) -> bool:
    """Whether the loss is Poisson's, and Pearson's dispersion is well above the 1 that it assumes."""
    loss = objective.loss
    if not loss.counting or isinstance(loss, NegativeBinomial):
        return False
    dispersion = np.sum((objective.counts - expected) ** 2 / loss.variance(expected)) / degrees_of_freedom
    standard_error = np.sqrt(2 / degrees_of_freedom)
    return bool(dispersion > max(1.5, 1 + 4 * standard_error))


def _waves(counts: Array, window: int) -> int:
    """How often the running mean doubles from a trough to a quarter of its greatest, halving in between."""
    mean = np.convolve(counts, np.ones(window) / window, "same")
    tall = mean.max() / 4
    waves = 0
    rising = False
    extreme = 0.0  # the peak of this rise, or the trough of this fall
    for value in mean.tolist():
        turns = value < extreme / 2 if rising else value > max(2 * extreme, tall)
        if not turns:
            extreme = max(extreme, value) if rising else min(extreme, value)
            continue
        rising = not rising
        extreme = value
        if rising:
            waves += 1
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
