"""Newton's method for f(x) = 0, where f is the net rates, from many starts at once.

Each column of an array of states is one start. No iterate is allowed to turn negative.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..formulas.codegen import closure, load, staged
from ..formulas.functions import derivative
from ..schemes.implicit import solve_each
from ..system import Array, Mask, System
from .balance import balanced

_ITERATIONS = 60
# A start whose steps had to be held back this often is going round in circles.
_MOST_HELD_BACK = 8
# After this many iterations, only the starts that are closing in on a root keep the search going.
_WANDERING = 11


@cache
def spread_of_starts(size: int, count: int) -> Array:
    """`count` seeded states for a population of about 1. The later ones span more orders of magnitude."""
    exponents = np.random.default_rng(0).uniform(-1, 0, (size, count)) * np.linspace(0, 7, count)
    # A population that limits its own growth may settle far above where it starts.
    every_sixth = exponents[:, 1::6]
    every_sixth += np.linspace(1, 6, every_sixth.shape[1])
    return 10**exponents / size


def seeded_starts(size: int, scale: Array, count: int) -> Array:
    """Seeded states over many orders of magnitude, `count` for each entry of `scale`."""
    return spread_of_starts(size, count)[:, None, :] * scale[:, None]


def redundant_rows(laws: Array, infected: Mask) -> list[int]:
    """For each conservation law, an equation that it makes redundant; an uninfected one if possible."""
    preference = np.where(infected, 1e-6, 1.0)
    rows = []
    # Gaussian elimination with pivoting, so that no two laws take the same row.
    reduced = laws.copy()
    for k, law in enumerate(reduced):
        pivot = int(np.argmax(np.abs(law) * preference))
        rows.append(pivot)
        reduced[k + 1 :] -= np.outer(reduced[k + 1 :, pivot] / law[pivot], law)
    return rows


@np.errstate(all="ignore")
def newton(
    system: System, x: Array, p: Sequence[Any], laws: Array, totals: Array, present: Mask, infected: Mask
) -> Array:
    """Newton's method from each column of `x`, keeping ``laws @ x`` at `totals`. NaN where it fails.

    Each conservation law replaces an equation that it makes redundant. The equations of the `infected` are
    divided by their number. This deflation (Brown and Gearhart, 1971) takes away the disease-free root.
    """
    deflated = infected.any()
    x = x * present[:, None]
    equations = _Equations(system, p, laws, totals, present, infected, starts=x.shape[1])
    extinct = 1e-30 * x.sum(axis=0)
    times_held_back = np.zeros(x.shape[1])
    least_share = np.full(x.shape, 0.1)
    for iteration in range(_ITERATIONS):
        change = equations.newton_step(x)
        population = x.sum(axis=0)
        wanted = x + change
        ceiling = np.where(population > 0, 1e3 * population, np.inf)
        x = np.minimum(np.maximum(wanted, least_share * x), ceiling)
        # A compartment that keeps being sent below zero shrinks faster each time, as its root is likely 0.
        least_share = np.where(wanted < x, np.maximum(least_share**1.5, 1e-8), 0.1)
        times_held_back += (wanted != x).any(axis=0)

        rounding = 1e-15 * population
        going = (np.abs(change) > 1e-9 * x + rounding).any(axis=0)
        going &= (times_held_back < _MOST_HELD_BACK) & (population > extinct)
        if iteration >= _WANDERING:
            going &= (np.abs(change) <= 0.3 * x + rounding).all(axis=0)
        if deflated:
            going &= infected @ x > rounding
        if not going.any():
            break

    tidy = np.where(x < np.maximum(1e-14 * x.max(axis=0), extinct), 0.0, x)
    usable = (np.abs(laws @ x - totals) <= 1e-9 * x.sum(axis=0)).all(axis=0)
    if deflated:
        usable &= tidy[infected].any(axis=0)
        # At the threshold the root is I = 0, and the way there looks balanced too, but for Newton's step.
        usable &= infected @ np.abs(change) <= 0.1 * (infected @ x)
    # Without infection, a counter that was left out may go on filling.
    judged = present | ~system.counters | deflated
    found = np.where(usable & balanced(system, tidy, p, judged), tidy, np.nan)

    # What was taken for rounding may be real, as E is just above the threshold after a very short latency.
    doubtful = usable & np.isnan(found[0]) & (tidy != x).any(axis=0)
    if doubtful.any():
        return np.where(doubtful & balanced(system, x, p, judged), x, found)
    return found


class _Equations:
    """The equations that `newton` solves, with the arrays that each iteration fills."""

    def __init__(
        self,
        system: System,
        p: Sequence[Any],
        laws: Array,
        totals: Array,
        present: Mask,
        infected: Mask,
        starts: int,
    ) -> None:
        bind = system.built("field", lambda: _field_and_jacobian(system))
        self._field = bind(*(np.asarray(value, dtype=float) for value in p))
        self._laws = laws
        self._totals = totals
        self._law_rows = redundant_rows(laws, infected)
        self._absent = np.flatnonzero(~present)
        self._deflated = infected if infected.any() else None

        # The residual and the Jacobian are views of the one array that the generated code fills.
        size = len(present)
        self._values = np.empty((size + size * size, starts))
        self._residual = self._values[:size]
        self._jacobian = self._values[size:].reshape(size, size, -1)

    def newton_step(self, x: Array) -> Array:
        residual = self._residual
        jacobian = self._jacobian
        for row, value in zip(self._values, self._field(*x), strict=True):
            row[:] = value

        infected = self._deflated
        if infected is not None:
            # The derivative of f/ΣI, times ΣI. Multiplying an equation through leaves the step as it is.
            per_head = residual[infected] / (infected @ x)
            jacobian[infected] -= per_head[:, None] * infected[:, None]
        if self._law_rows:
            residual[self._law_rows] = self._laws @ x - self._totals
            jacobian[self._law_rows] = self._laws[:, :, None]
        absent = self._absent
        if len(absent):
            # The equation of an absent compartment becomes "it does not change".
            residual[absent] = 0.0
            jacobian[absent] = 0.0
            jacobian[:, absent] = 0.0
            jacobian[absent, absent] = 1.0

        row_scale = np.abs(jacobian).max(axis=1) + 1e-300
        matrices = (jacobian / row_scale[:, None]).transpose(2, 0, 1)
        change = solve_each(matrices, (-residual / row_scale).T).T
        # A state that is a root already may have a singular Jacobian.
        change[:, ~residual.any(axis=0)] = 0.0
        return change


def _field_and_jacobian(system: System) -> Callable[..., Any]:
    """``bind(*p)(*x)`` is the net rates and then their Jacobian, row by row."""
    net_rates = system.vector_field
    slopes = [derivative(rate, x) for rate in net_rates for x in system.x]
    (setup, body), values = staged([*net_rates, *slopes], system.x)
    return load(closure(system.p, system.x, setup, body, values), "numpy")
