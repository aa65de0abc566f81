"""The attracting fixed point of a period map, for many settings at once.

Waiting for it would take several lifetimes, so Newton's method finds it.
"""

from collections.abc import Callable

import numpy as np

from ..core.system import Array, Mask

PeriodMap = Callable[[Array], Array]
"""Takes states as (compartment, setting, trial), and returns them one period later."""


def returning_states(after_period: PeriodMap, x: Array, moving: Mask) -> Array | None:
    """The states (compartment, setting) whose `moving` part comes back, or None if a setting has none."""
    found = np.full_like(x, np.nan)
    for periods in (1, 20, 200):
        for _ in range(periods):
            x = after_period(x[:, :, None])[:, :, 0]
        found = np.where(np.isnan(found), _newton(after_period, x, moving), found)
        if not np.isnan(found).any():
            return found
    return None


def _newton(after_period: PeriodMap, x: Array, moving: Mask) -> Array:
    """NaN for a setting whose search turns negative, goes on too long, or ends on a state that repels."""
    count, found = int(moving.sum()), np.full_like(x, np.nan)
    trials = np.c_[np.zeros(len(x)), np.eye(len(x))[:, moving]][:, None]
    going = np.ones(x.shape[1], dtype=bool)
    for _ in range(12):
        scale = np.where(x[moving].any(axis=0), x[moving].sum(axis=0), 1.0)
        nudge = 1e-4 * scale[:, None]
        images = after_period(x[:, :, None] + nudge * trials)[moving]
        residual = images[:, :, 0] - x[moving]
        slopes = ((images[:, :, 1:] - images[:, :, :1]) / nudge).transpose(1, 0, 2)
        drift = slopes - np.eye(count)
        # Moving only within the range of the drift keeps every conserved total.
        directions, strengths, _ = np.linalg.svd(drift)
        free = directions * (strengths > 1e-9)[:, None]
        across = free.transpose(0, 2, 1)
        change = free @ np.linalg.pinv(across @ drift @ free) @ across @ -residual.T[:, :, None]
        moved = x + trials[:, 0, 1:] @ change[:, :, 0].T
        going &= moved.min(axis=0) >= -1e-6 * scale
        x = np.where(going, np.where(moved > 1e-13 * scale, moved, 0.0), x)
        arrived = going & (np.abs(residual).max(axis=0) <= 1e-10 * scale)
        if arrived.any():
            attracts = np.abs(np.linalg.eigvals(slopes)).max(axis=1) <= 1 + 1e-7
            found = np.where(arrived & attracts, x, found)
        going &= ~arrived
        if not going.any():
            break
    return found
