"""What one step does to a small change of the state, for many states and settings at once.

The settings run along the last axis of every array, as they do in `sweep`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.equilibria.conservation import conservation_laws, typical_state
from ..core.limits import with_limits
from ..core.problem import Problem
from ..core.schemes import DiscreteScheme
from ..core.schemes.implicit import solve_each
from ..core.system import Array
from .sweep import some_settings


@np.errstate(all="ignore")
def step_slopes(problem: Problem, x: Array, d: Sequence[Array], t: Any, y: Array) -> Array:
    """The slopes of the new state `y` by `x` and then by each delayed term, as (row, column, ...)."""
    scheme = problem.scheme
    assert isinstance(scheme, DiscreteScheme)
    size = len(x)
    rows = tuple(range(size))
    matrices = scheme.linearised(problem, rows, x, d, t, y)
    if not x.all():
        # A term such as Iᵖ/I has only a limit where a compartment is empty.
        matrices = with_limits(lambda at: scheme.linearised(problem, rows, at, d, t, y), x)
    by_new = matrices[..., :size]
    slopes = matrices[..., size:]
    if not (by_new == np.eye(size)).all():
        slopes = _solved(by_new, slopes)
    return np.moveaxis(slopes, (-2, -1), (0, 1))


def _solved(left: Array, right: Array) -> Array:
    """left⁻¹·right for each pair of matrices. A singular one gives NaN."""
    try:
        return np.asarray(np.linalg.solve(left, right), dtype=float)
    except np.linalg.LinAlgError:
        matrices = left.reshape(-1, *left.shape[-2:])
        columns = np.moveaxis(right.reshape(-1, *right.shape[-2:]), -1, 0)
        return np.stack([solve_each(matrices, column) for column in columns], axis=-1).reshape(right.shape)


def steps_back(problem: Problem) -> list[tuple[int, int]]:
    """For each delayed term, its compartment and how many steps before step n it is read."""
    assert isinstance(problem.scheme, DiscreteScheme)
    ahead = problem.scheme.fully_implicit
    return [(index, lag - ahead) for index, lag in zip(problem.system.delayed, problem.lags, strict=True)]


def free_directions(problem: Problem, count: int) -> Array:
    """For each setting, the projection onto the changes that matter, as (row, column, setting).

    A change to a conserved total, or to a counter, lasts for ever. Its multiplier of 1 says nothing about the
    orbit, and would hide every smaller one.
    """
    p = np.array([np.broadcast_to(value, count) for value in problem.p]).reshape(-1, count)
    # The laws are nearly always the same for all settings, but for those that switch a flow off.
    _, firsts, groups = np.unique(p == 0, axis=1, return_index=True, return_inverse=True)
    size = len(problem.initial)
    projections = np.empty((size, size, count))
    for group in range(len(firsts)):
        members = np.flatnonzero(groups.ravel() == group)
        probes = np.unique(members[[0, len(members) // 3, -1]])
        shared, *others = (_projection(some_settings(problem, k)) for k in probes)
        if all(np.allclose(shared, other, rtol=0, atol=1e-12) for other in others):
            projections[:, :, members] = shared[:, :, None]
            continue
        for k in members:
            projections[:, :, k] = _projection(some_settings(problem, k))
    return projections


def _projection(problem: Problem) -> Array:
    system = problem.system
    size = len(system.x)
    identity = np.eye(size)
    laws = conservation_laws(system, problem.p, steady=False)
    # A total that includes a counter puts no limit on the other compartments.
    laws = _vanishing_on(laws, identity[:, system.counters])
    if not system.autonomous:
        # The laws were read at t = 0, when a flow may be switched off.
        times = problem.times[:: problem.steps // 997 + 1]
        flows = system.evaluate(system.rates, typical_state(np.ones(size, dtype=bool)), problem.p, times)
        flows = np.nan_to_num(flows)
        laws = _vanishing_on(laws, system.stoichiometry @ flows / (np.abs(flows).max() or 1.0))
    return identity - np.diag(system.counters) - laws.T @ laws


def _vanishing_on(laws: Array, columns: Array) -> Array:
    """An orthonormal basis of those combinations of the `laws` that are 0 on each of the `columns`."""
    if not len(laws) or not columns.size:
        return laws
    combinations, sizes, _ = np.linalg.svd(laws @ columns)
    return combinations.T[(sizes > 1e-11).sum() :] @ laws
