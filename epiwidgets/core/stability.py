"""The eigenvalues that decide whether an equilibrium attracts, under each scheme and with delays."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, SolveError
from .limits import with_limits
from .problem import Problem
from .schemes import AsTyped, DiscreteScheme
from .system import Array, Mask, transitive_closure

Spectrum = NDArray[np.complex128]
MAX_MEMORY = 1000
# Each step of a delay adds an eigenvalue, and more than these would slow the drag of a slider.
MOST_LAG = 120
_NODES = 40


def _linearised(scheme: DiscreteScheme, problem: Problem, x: Array, t: float = 0.0) -> list[Array]:
    """A, B and C of A·δxₙ₊₁ = B·δxₙ + C·δd, where the old, new and delayed states are all `x`."""
    rows, delayed = tuple(range(len(x))), problem.system.delayed
    slopes = with_limits(lambda at: scheme.linearised(problem, rows, at, [at[i] for i in delayed], t, at), x)
    return [slopes[:, : len(x)], slopes[:, len(x) : 2 * len(x)], slopes[:, 2 * len(x) :]]


def step_matrix(scheme: DiscreteScheme, problem: Problem, x: Array, t: float = 0.0) -> Array:
    """The Jacobian of one step at `x`. With delays, the state also holds each delayed compartment's past."""
    system, size = problem.system, len(x)
    new, old, past = _linearised(scheme, problem, x, t)
    backs = [lag - scheme.fully_implicit for lag in problem.lags]
    depth: dict[int, int] = {}
    for index, back in zip(system.delayed, backs, strict=True):
        depth[index] = max(depth.get(index, 0), back)
    if sum(depth.values()) > MAX_MEMORY:
        raise InputError(
            f"Stability is computed for delays of up to {MAX_MEMORY:,} steps in all. Use a larger h."
        )
    places = {(index, 0): index for index in range(size)}
    places |= {
        key: size + k for k, key in enumerate((i, b) for i, most in depth.items() for b in range(1, most + 1))
    }
    matrix = np.zeros((len(places), len(places)))
    matrix[:size, :size] = old
    for k, key in enumerate(zip(system.delayed, backs, strict=True)):
        matrix[:size, places[key]] += past[:, k]
    for (index, back), place in places.items():
        if back:
            matrix[place, places[index, back - 1]] = 1.0
    try:
        matrix[:size] = np.linalg.solve(_differentiable(new), _differentiable(matrix[:size]))
    except np.linalg.LinAlgError:
        raise SolveError(
            f"The step is singular at this state for h = {problem.h:g}. Change h a little."
        ) from None
    return matrix


def _differentiable(matrix: Array) -> Array:
    if not np.isfinite(matrix).all():
        raise SolveError(
            "A rate has no derivative at this state, so eigenvalues cannot judge it. Check its roots."
        )
    return matrix


def _generator(problem: Problem, x: Array) -> Array:
    """The Jacobian; with delays, the equation's generator on Chebyshev nodes over the longest delay.

    The rightmost eigenvalues of that matrix converge quickly to the roots of the characteristic equation
    (Breda, Maset and Vermiglio, SIAM Journal on Scientific Computing 27, 2005).
    """
    system, size = problem.system, len(x)
    direct, through_total, through_past = map(_differentiable, system.partials(x, problem.p))
    present = system.stoichiometry @ (direct + through_total)
    if not problem.delays:
        return present
    nodes = max(problem.delays) * (np.cos(np.pi * np.arange(_NODES + 1) / _NODES) - 1) / 2
    weights = (-1.0) ** np.arange(_NODES + 1) * np.r_[0.5, np.ones(_NODES - 1), 0.5]
    slope = np.outer(1 / weights, weights) / (nodes[:, None] - nodes + np.eye(_NODES + 1))
    slope -= np.diag(slope.sum(axis=1))
    remembered = sorted(set(system.delayed))
    matrix = np.zeros((size + _NODES * len(remembered),) * 2)
    matrix[:size, :size] = present
    places = {i: [i, *range(size + k * _NODES, size + (k + 1) * _NODES)] for k, i in enumerate(remembered)}
    for columns in places.values():
        matrix[np.ix_(columns[1:], columns)] = slope[1:]
    for index, delay, effect in zip(
        system.delayed, problem.delays, (system.stoichiometry @ through_past).T, strict=True
    ):
        basis = weights / (-delay - nodes + 1e-200)
        matrix[:size, places[index]] += np.outer(effect, basis / basis.sum())
    return matrix


def whole_jacobian(problem: Problem, x: Array) -> Array:
    scheme = problem.scheme
    return step_matrix(scheme, problem, x) if isinstance(scheme, DiscreteScheme) else _generator(problem, x)


def spectrum(problem: Problem, x: Array, conserved: int) -> Spectrum:
    """Eigenvalues, the least stable first, without the neutral one that each conserved total brings."""
    discrete, values = problem.scheme.discrete, np.linalg.eigvals(whole_jacobian(problem, x)).astype(complex)
    distance = np.abs(values - discrete)
    neutral = [
        k for k in np.argsort(distance)[:conserved] if distance[k] < 1e-7 * max(np.abs(values).max(), 1e-300)
    ]
    values = np.delete(values, neutral)
    return values[np.argsort(-np.abs(values) if discrete else -values.real, kind="stable")]


def stable_without_infection(problem: Problem, x: Array, infected: Mask) -> bool:
    """Whether no small change in the uninfected grows at the disease-free state `x`, while nobody is ill.

    If one does, they cycle or leave, and R₀ is taken at a state that they never reach.
    """
    system = problem.system
    if system.d and not system.built(
        ("uninfected read the past", tuple(infected)),
        lambda: any(rate.has(*system.d) for rate in system.rates_without(infected)),
    ):
        # Long delays that only the infected feel would make the matrix large for nothing.
        problem = replace(problem, delays=(problem.h,) * len(system.d))
    matrix = whole_jacobian(problem, x)
    ill = np.flatnonzero(infected)
    matrix[ill], matrix[:, ill] = 0.0, 0.0
    values = np.linalg.eigvals(matrix)
    if problem.scheme.discrete:
        return bool(np.abs(values).max() <= 1 + 1e-7)
    return bool(values.real.max() <= 1e-7 * np.abs(matrix[: len(x)]).max())


def has_infinite_growth_rate(problem: Problem, x: Array) -> bool:
    """Whether an empty compartment at `x` grows at an infinite rate per head, as with S·√I."""
    if x.all() or np.isfinite(slopes := problem.system.slopes(x, problem.p)).all():
        return False
    block = (problem.system.stoichiometry @ np.nan_to_num(slopes).clip(-1e200, 1e200))[np.ix_(x == 0, x == 0)]
    return bool(block.min() > -1e199 and ((block > 1e199) & transitive_closure(block > 0).T).any())


def local_root_is_negative(problem: Problem, x: Array) -> bool:
    """Whether the root of an implicit step near `x` is negative, so that the step takes a distant one.

    If the empty compartments grow at a rate r with h·r > 1, the root near `x` is the negative one. The
    eigenvalue 1/(1 − h·r) belongs to that root, and may well lie inside the unit circle.
    """
    if not isinstance(scheme := problem.scheme, DiscreteScheme) or x.all():
        return False
    if scheme.kernel(problem.system).direct if isinstance(scheme, AsTyped) else not scheme.fully_implicit:
        return False
    new = np.eye(len(x)) - _linearised(scheme, problem, x)[0]
    return bool(np.linalg.eigvals(_differentiable(new)[np.ix_(x == 0, x == 0)]).real.max() > 1)


def verdict(problem: Problem, x: Array, values: Spectrum) -> str:
    """``"stable"``, ``"unstable"``, or ``"marginal"`` if the leading eigenvalue is neutral."""
    if not len(values):
        return "marginal"
    scale = float(np.abs(problem.system.slopes(x, problem.p)).max())
    growth, noise = values[0].real, 1e-12 * scale
    if isinstance(scheme := problem.scheme, DiscreteScheme):
        # A short step stays close to 1, and a long backward one multiplies the rounding in the rates by h.
        reach = problem.phi * scale
        growth = abs(values[0]) - 1
        noise = 1e-14 + 1e-12 * min(reach, 1) + min(1e-15 * reach, 1e-3) * scheme.fully_implicit
    return "marginal" if abs(growth) <= noise else "stable" if growth < 0 else "unstable"
