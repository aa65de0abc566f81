"""What the flows do at one state: whether they move anyone, whether they balance, and whether it attracts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..system import Array, Mask, System
from .conservation import typical_state

# A net rate below this share of a compartment's traffic is rounding.
_BALANCE = 1e-11


def flowing(system: System, p: Sequence[float], present: Mask) -> Mask:
    """The flows that move anyone when the `present` compartments hold someone."""
    return system.evaluate(system.rates, typical_state(present), p) != 0


def filling(system: System, x: Array, p: Sequence[float]) -> Mask:
    """The counters that go on filling up at `x`."""
    if not system.counters.any():
        return system.counters
    net_rates = system.stoichiometry @ system.evaluate(system.rates, x, p)
    return system.counters & (net_rates > 0)


@np.errstate(all="ignore")
def balanced(system: System, x: Array, p: Sequence[Any], rows: Mask | slice = slice(None)) -> Mask:
    """Whether each compartment of `rows` gains what it loses, relative to its own traffic."""
    rates = system.evaluate(system.rates, x, p)
    signs = system.stoichiometry[rows]
    traffic = np.abs(signs) @ np.abs(rates)
    # A single rate such as r·S·(1 − S/K) is zero by cancelling inside, where the traffic does not see it.
    # So each rate also counts with the sum of |∂rate/∂x|·x.
    steepness = np.abs(np.nan_to_num(system.slopes(x, p), posinf=0, neginf=0))
    traffic += np.einsum("ik,kj...,j...->i...", np.abs(signs), steepness, x)
    negligible = np.abs(signs @ rates) <= _BALANCE * traffic
    return (np.isfinite(traffic) & negligible).all(axis=0)


@np.errstate(all="ignore")
def attracts(system: System, x: Array, p: Sequence[float], present: Mask) -> bool:
    """Whether no small change in the `present` compartments grows, if delays are left aside."""
    jacobian = np.nan_to_num(system.stoichiometry[present] @ system.slopes(x, p)[:, present])
    growth_rate = np.linalg.eigvals(jacobian).real.max()
    return bool(growth_rate <= 1e-12 * np.abs(jacobian).max())
