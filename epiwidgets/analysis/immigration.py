"""The infected at equilibrium against R₀, when infected people arrive from outside."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import steady
from ..core.errors import InputError
from ..core.model import Model
from ..core.notation import pretty
from ..core.system import Array
from .branches import r0_along

#: The curves bend most around R₀ = 1, so they get more points there.
_BEND = 1 + np.outer([-1, 1], [0.001, 0.02, 0.05, 0.1, 0.17, 0.3, 0.6]).ravel()
_WIDEST = 96.0
_STARTS = 6


@dataclass(frozen=True)
class Levels:
    """The infected at equilibrium for one `amount` of immigration, against the R₀ without any.

    Row 0 of `infected` is the largest equilibrium, and further rows are smaller endemic ones, or NaN.
    """

    amount: float
    r0: Array
    infected: Array


def closed_to(model: Model, parameter: str) -> Model:
    """The model with `parameter` at 0, once it is sure that this parameter brings the infected in."""
    closed = model.replace(**{parameter: 0})
    free, system = closed._threshold_state(), closed._system
    opened = closed.replace(**{parameter: model._numbers[parameter] or 0.01})
    arrivals = system.stoichiometry @ opened._system.evaluate(opened._system.rates, free, opened._p)
    if not arrivals[model._infected_mask].sum() > 0:
        raise InputError(
            f"{pretty(parameter)} brings no infected people in. Name the parameter of a flow such as "
            "' -> I : b', and keep that flow's other factors above 0."
        )
    return closed


def reach(r0: float) -> float:
    """The end of an axis that holds `r0`. It moves by doubling."""
    return min(3 * 2.0 ** math.ceil(math.log2(min(max(r0 / 3, 1), _WIDEST))), _WIDEST)


def sweep_for(closed: Model, driver: str, power: float, top: float) -> tuple[Array, Array]:
    """Values of `driver` that carry R₀ from near 0 to `top`, and R₀ at each. R₀ goes as its `power`."""
    targets = np.unique(np.r_[0.02, top * np.linspace(0.1, 1, 22) ** 1.5, _BEND])
    with np.errstate(all="ignore"):
        values = closed._numbers[driver] * (targets / closed.r0()) ** (1 / power)
    values = values[np.isfinite(values)]
    r0 = r0_along(closed, driver, values) if len(values) else values
    if np.isfinite(r0).sum() < 2:
        raise InputError(f"{pretty(driver)} cannot carry R₀ across 1 here. Keep the other rates above 0.")
    return values[np.isfinite(r0)], r0[np.isfinite(r0)]


def levels(
    closed: Model, parameter: str, amounts: Sequence[float], driver: str, sweep: tuple[Array, Array]
) -> list[Levels]:
    """One curve for each of the `amounts` of `parameter`."""
    (values, r0), mask, curves = sweep, closed._infected_mask, []
    for amount in amounts:
        settings = [list({**closed._numbers, parameter: amount, driver: v}.values()) for v in values]
        scale, initial = np.full(len(values), closed._scale), tuple(closed.initial.values())
        found = steady.endemic(closed._system, settings, initial, mask, scale, _STARTS)
        infected = np.full((max(1, *map(len, found)), len(values)), np.nan)
        if amount == 0:
            infected[0] = 0.0
        for k, states in enumerate(found):
            infected[: len(states), k] = [state[mask].sum() for state in reversed(states)]
        curves.append(Levels(amount, r0, infected))
    return curves
