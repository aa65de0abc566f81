"""R₀ for many values of one parameter, each as `Model.r0` would give it.

F·V⁻¹ is taken for all values at once. Where F and V have their usual signs, a theorem says that it agrees
with the growth rate (van den Driessche and Watmough, 2002; Allen and van den Driessche, 2008). Only the other
values, and those at which a map's uninfected may cycle, take the slow route through the model's own checks.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import InputError
from .system import Array, Mask
from .threshold.reproduction import Matrices, matrices_of, radii
from .threshold.summands import in_slots

if TYPE_CHECKING:
    from .model import Model

_ROUNDING = 1e-9


def r0_over(model: "Model", parameter: str, values: Array, free: Array) -> Array:
    """R₀ for each value, whose disease-free state is a column of `free`. It is NaN where there is none."""
    p = list({**model.numbers, parameter: values}.values())
    matrices = matrices_of(model.system, p, model.infected_mask, model.new_infections)
    new, transfers = matrices.at(free, p)
    r0 = np.where(np.isfinite(free).all(axis=0), radii(new, transfers), np.nan)

    doubtful = _have_unusual_signs(new, transfers) | _has_late_loss(matrices)
    if model.steady_states.is_explicit_map:
        # V is I − T, so a diagonal above 1 takes more from a compartment than it holds.
        doubtful |= (np.diagonal(transfers, axis1=1, axis2=2) > 1 + _ROUNDING).any(axis=1)
        doubtful |= _uninfected_overshoot(model, p, free)
    for k in np.flatnonzero(doubtful & np.isfinite(r0)):
        try:
            r0[k] = model.replace(**{parameter: float(values[k])}).r0()
        except InputError:
            r0[k] = np.nan
    return r0


def _have_unusual_signs(new: Array, transfers: Array) -> Mask:
    """For each of a stack, whether some infected lessen the new infections or another infected class."""
    between = transfers * (1 - np.eye(transfers.shape[-1]))
    negligible = _ROUNDING * np.abs(transfers).max(axis=(1, 2), keepdims=True)
    return np.asarray(((new < -negligible) | (between > negligible)).any(axis=(1, 2)))


def _has_late_loss(matrices: Matrices) -> bool:
    """Whether the infected have a loss such as γI(t − τ), which can make them oscillate and grow."""
    split = matrices.split
    return any(head.past and not head.gain and head not in split.echoes for head in split.heads)


@np.errstate(all="ignore")
def _uninfected_overshoot(model: "Model", p: Sequence[Any], free: Array) -> Mask:
    """For each column of `free`, whether an explicit map leaves that state even when nobody is ill."""
    system = model.system
    healthy = ~model.infected_mask
    if system.written is None or not healthy.any():
        return np.zeros(free.shape[1], dtype=bool)
    (step,) = system.evaluate((in_slots(system, system.written.unit),), free, p)
    slopes = system.slopes(free, p)[:, healthy] * step
    change = np.einsum("ik,kjn->nij", system.stoichiometry[healthy], slopes)
    jacobians = np.eye(healthy.sum()) + np.where(np.isfinite(change), change, 0.0)
    return np.asarray(np.abs(np.linalg.eigvals(jacobians)).max(axis=1) > 1 + _ROUNDING)
