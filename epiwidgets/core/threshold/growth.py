"""The growth rate of a rare infection, per unit time, from the linearised model alone.

It needs no split into F and V, and so is a check on R₀, with whose logarithm it shares its sign.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..equilibria.stability import local_root_is_negative, whole_jacobian
from ..errors import InputError
from ..limits import with_limits
from ..problem import Problem
from ..schemes import DiscreteScheme
from ..system import Array, Mask

_STEPS = 4000
_LONGEST_CYCLE = 64
_SAMPLES_A_TURN = 40


class Orbit(NamedTuple):
    """States as columns, a time `h` apart. If it is `closed`, the last is the first again."""

    states: Array
    h: float
    closed: bool


def growth_at(problem: Problem, x: Array, infected: Mask) -> float:
    """The leading eigenvalue, or root of the characteristic equation, among those that involve infection."""
    if local_root_is_negative(problem, x):
        # However few are infected, the implicit step leaps to a distant root.
        return math.inf
    discrete = problem.scheme.discrete
    matrix = whole_jacobian(problem, x)
    ill = _with_their_past(matrix, infected)
    if matrix[np.ix_(ill, ~ill)].any():
        # The uninfected feed the infected, as in Iₙ₊₁ = N − Sₙ₊₁, so the block alone does not tell.
        values, vectors = np.linalg.eig(matrix)
        values = values[np.abs(vectors[ill]).max(axis=0) > 1e-9]
    else:
        values = np.linalg.eigvals(matrix[np.ix_(ill, ill)])
    with np.errstate(divide="ignore"):
        rates = np.log(np.abs(values)) / problem.h if discrete else values.real
    rounding = 1e-13 * max(np.abs(matrix[np.ix_(ill, ill)]).max(), discrete / problem.h)
    # A compartment that nobody leaves, or leaves only after a fixed stay, keeps whatever it was given.
    neutral = np.argsort(np.abs(rates))[: _count_without_exit(problem, x, infected)]
    rates = np.delete(rates, [k for k in neutral if abs(rates[k]) <= 1e5 * rounding])
    leading = float(rates.max()) if len(rates) else 0.0
    return 0.0 if abs(leading) <= rounding else leading


def _with_their_past(matrix: Array, infected: Mask) -> Mask:
    """The rows of the infected, and those that hold their delayed values."""
    ill = np.r_[infected, np.zeros(len(matrix) - len(infected), dtype=bool)]
    added = ill
    while added.any():
        added = matrix[:, added].any(axis=1) & ~ill
        added[: len(infected)] = False
        ill = ill | added
    return ill


def _count_without_exit(problem: Problem, x: Array, infected: Mask) -> int:
    """How many of the infected have no lasting effect on their own number."""
    system = problem.system
    jacobian = system.stoichiometry[infected] @ np.nan_to_num(system.slopes(x, problem.p))[:, infected]
    return int((~jacobian.any(axis=0) | ~jacobian.any(axis=1)).sum()) if not system.d else _nullity(jacobian)


def _nullity(matrix: Array) -> int:
    return len(matrix) - int(np.linalg.matrix_rank(matrix))


def disease_free_orbit(problem: Problem, start: Array, unstable: Array) -> Orbit | None:
    """Where the uninfected go in the long run, if they leave the state `unstable` and stay finite."""
    if np.allclose(start, unstable, rtol=1e-6):
        start = start * 1.001
    if not problem.scheme.discrete:
        values = np.linalg.eigvals(whole_jacobian(problem, unstable))
        frequency = abs(values[values.real.argmax()].imag)
        if not frequency:
            return None
        problem = replace(problem, h=2 * math.pi / frequency / _SAMPLES_A_TURN)
    states = problem.scheme.solve(replace(problem, initial=tuple(start.tolist()), history={}, steps=_STEPS))
    if not np.isfinite(states).all():
        return None
    read = states[~problem.system.counters]
    for period in range(2, _LONGEST_CYCLE + 1) if problem.scheme.discrete else ():
        if np.allclose(read[:, -1 - period], read[:, -1], rtol=1e-9, atol=1e-12 * read[:, -1].sum()):
            return Orbit(states[:, -1 - period :], problem.h, closed=True)
    return Orbit(states[:, _STEPS // 2 :], problem.h, closed=False)


def growth_along(problem: Problem, orbit: Orbit, infected: Mask) -> float:
    """The mean rate along an orbit: its Floquet exponent if it is closed, and else its Lyapunov exponent."""
    if infected[list(problem.system.delayed)].any():
        raise InputError(
            "R₀ is withheld, because the uninfected never settle and the infection has a delay. Run a small "
            "outbreak, and see whether it grows."
        )
    steps = _linear_steps(problem, orbit, infected)
    product = np.eye(steps.shape[-1])
    log_size = 0.0
    for step in steps:
        product = step @ product
        size = np.abs(product).max()
        if not size:
            return -math.inf
        product /= size
        log_size += math.log(size)
    if orbit.closed:
        with np.errstate(divide="ignore"):
            log_size += float(np.log(np.abs(np.linalg.eigvals(product)).max()))
    return log_size / (len(steps) * orbit.h)


def _linear_steps(problem: Problem, orbit: Orbit, infected: Mask) -> Array:
    """The matrices that carry a few infected from each state of the orbit to the next."""
    system, scheme, states = problem.system, problem.scheme, orbit.states
    if not isinstance(scheme, DiscreteScheme):
        from scipy.linalg import expm

        slopes = system.slopes((states[:, :-1] + states[:, 1:]) / 2, problem.p)[:, infected]
        return expm(orbit.h * np.einsum("ik,kjn->nij", system.stoichiometry[infected], slopes))
    rows = tuple(np.flatnonzero(infected).tolist())

    def linearised(nudged: Array) -> Array:
        old, new = np.asarray(nudged)[:, :-1], np.asarray(nudged)[:, 1:]
        past = [np.roll(old[i], lag) for i, lag in zip(system.delayed, problem.lags, strict=True)]
        return scheme.linearised(problem, rows, old, past, 0.0, new)

    slopes, size = with_limits(linearised, states), len(rows)
    return np.asarray(np.linalg.solve(slopes[..., :size], slopes[..., size : 2 * size]), dtype=float)
