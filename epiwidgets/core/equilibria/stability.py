"""The eigenvalues that decide whether an equilibrium attracts, under each scheme and with delays."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, SolveError
from ..limits import with_limits
from ..problem import Problem
from ..schemes import DiscreteScheme
from ..system import Array, Mask, transitive_closure

Spectrum = NDArray[np.complex128]
MAX_MEMORY = 1000
# Each step of a delay adds an eigenvalue, and more than these would slow the drag of a slider.
MOST_LAG = 120
_NODES = 40


def _linearised(scheme: DiscreteScheme, problem: Problem, x: Array, t: float = 0.0) -> list[Array]:
    """A, B and C of A·δxₙ₊₁ = B·δxₙ + C·δd, where the old, new and delayed states are all `x`."""
    rows = tuple(range(len(x)))
    delayed = problem.system.delayed
    slopes = with_limits(lambda at: scheme.linearised(problem, rows, at, [at[i] for i in delayed], t, at), x)
    return [slopes[:, : len(x)], slopes[:, len(x) : 2 * len(x)], slopes[:, 2 * len(x) :]]


def step_matrix(scheme: DiscreteScheme, problem: Problem, x: Array, t: float = 0.0) -> Array:
    """The Jacobian of one step at `x`. With delays, the state also holds each delayed compartment's past."""
    return matrix_with_memory(problem, *_linearised(scheme, problem, x, t))


def delayed_reads(problem: Problem) -> list[tuple[int, int]]:
    """For each delayed term, the compartment that it reads, and how many steps before step n."""
    ahead = isinstance(problem.scheme, DiscreteScheme) and problem.scheme.fully_implicit
    return [(index, lag - ahead) for index, lag in zip(problem.system.delayed, problem.lags, strict=True)]


def matrix_with_memory(problem: Problem, new: Array, old: Array, past: Array) -> Array:
    """The Jacobian of a step, from the A, B and C of A·δxₙ₊₁ = B·δxₙ + C·δd."""
    size = len(new)
    reads = delayed_reads(problem)
    places = places_with_memory(size, reads)
    matrix = np.zeros((len(places), len(places)))
    matrix[:size, :size] = old
    for k, read in enumerate(reads):
        matrix[:size, places[read]] += past[:, k]
    # The other rows only shift the remembered values back by one step.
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


def places_with_memory(size: int, reads: list[tuple[int, int]]) -> dict[tuple[int, int], int]:
    """The position of each (compartment, steps back) in a state that holds all that the delays read."""
    depths: dict[int, int] = {}
    for index, back in reads:
        depths[index] = max(depths.get(index, 0), back)
    if sum(depths.values()) > MAX_MEMORY:
        raise InputError(
            f"Stability is computed for delays of up to {MAX_MEMORY:,} steps in all. Use a larger h."
        )
    places = {(index, 0): index for index in range(size)}
    for index, depth in depths.items():
        for back in range(1, depth + 1):
            places[index, back] = len(places)
    return places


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
    system = problem.system
    size = len(x)
    direct, through_total, through_past = map(_differentiable, system.partials(x, problem.p))
    present = system.stoichiometry @ (direct + through_total)
    if not problem.delays:
        return present
    nodes, weights, differentiation = _chebyshev(max(problem.delays))
    # A delayed compartment has a place for each node. The first node is the present, which has one already.
    remembered = sorted(set(system.delayed))
    places = {i: [i, *range(size + k * _NODES, size + (k + 1) * _NODES)] for k, i in enumerate(remembered)}
    matrix = np.zeros((size + _NODES * len(remembered),) * 2)
    matrix[:size, :size] = present
    # The past only slides along, so its rate of change is its slope in time.
    for columns in places.values():
        matrix[np.ix_(columns[1:], columns)] = differentiation[1:]
    effects = (system.stoichiometry @ through_past).T
    for index, delay, effect in zip(system.delayed, problem.delays, effects, strict=True):
        # The barycentric formula reads the past between the nodes. The tiny term lets a delay fall on one.
        basis = weights / (-delay - nodes + 1e-200)
        matrix[:size, places[index]] += np.outer(effect, basis / basis.sum())
    return matrix


def _chebyshev(length: float) -> tuple[Array, Array, Array]:
    """Chebyshev's nodes from 0 down to −`length`, their barycentric weights, and the matrix of d/dt."""
    numbers = np.arange(_NODES + 1)
    nodes = length * (np.cos(np.pi * numbers / _NODES) - 1) / 2
    weights = (-1.0) ** numbers * np.r_[0.5, np.ones(_NODES - 1), 0.5]
    differentiation = np.outer(1 / weights, weights) / (nodes[:, None] - nodes + np.eye(_NODES + 1))
    # The diagonal follows from a constant having no slope.
    differentiation -= np.diag(differentiation.sum(axis=1))
    return nodes, weights, differentiation


def whole_jacobian(problem: Problem, x: Array) -> Array:
    scheme = problem.scheme
    return step_matrix(scheme, problem, x) if isinstance(scheme, DiscreteScheme) else _generator(problem, x)


def compartments_of_rows(problem: Problem) -> list[int]:
    """The compartment whose present or past each row of `whole_jacobian` belongs to."""
    size = len(problem.initial)
    if problem.scheme.discrete:
        return [index for index, _ in places_with_memory(size, delayed_reads(problem))]
    return [*range(size), *np.repeat(sorted(set(problem.system.delayed)), _NODES).tolist()]


def spectrum(problem: Problem, x: Array, conserved: int) -> Spectrum:
    """Eigenvalues, the least stable first, without the neutral one that each conserved total brings."""
    discrete = problem.scheme.discrete
    values = np.linalg.eigvals(whole_jacobian(problem, x)).astype(complex)
    neutral_value = 1 if discrete else 0
    distance = np.abs(values - neutral_value)
    rounding = 1e-7 * max(np.abs(values).max(), 1e-300)
    nearest = np.argsort(distance)[:conserved]
    values = np.delete(values, nearest[distance[nearest] < rounding])
    return values[np.argsort(-np.abs(values) if discrete else -values.real, kind="stable")]


def stable_without_infection(problem: Problem, x: Array, infected: Mask) -> bool:
    """Whether no small change in the uninfected grows at the disease-free state `x`, while nobody is ill.

    If one does, they cycle or leave, and R₀ is taken at a state that they never reach.
    """
    system = problem.system

    def uninfected_read_the_past() -> bool:
        return any(rate.has(*system.d) for rate in system.rates_without(infected))

    if system.d and not system.built(("uninfected read the past", tuple(infected)), uninfected_read_the_past):
        # Long delays that only the infected feel would make the matrix large for nothing.
        problem = replace(problem, delays=(problem.h,) * len(system.d))
    matrix = whole_jacobian(problem, x)
    ill = np.flatnonzero(infected)
    matrix[ill] = 0.0
    matrix[:, ill] = 0.0
    values = np.linalg.eigvals(matrix)
    if problem.scheme.discrete:
        return bool(np.abs(values).max() <= 1 + 1e-7)
    return bool(values.real.max() <= 1e-7 * np.abs(matrix[: len(x)]).max())


def has_infinite_growth_rate(problem: Problem, x: Array) -> bool:
    """Whether an empty compartment at `x` grows at an infinite rate per head, as with S·√I."""
    if x.all():
        return False
    slopes = problem.system.slopes(x, problem.p)
    if np.isfinite(slopes).all():
        return False
    # A huge number stands for an infinite slope, since 0·∞ in the product would be NaN.
    jacobian = problem.system.stoichiometry @ np.nan_to_num(slopes).clip(-1e200, 1e200)
    among_empty = jacobian[np.ix_(x == 0, x == 0)]
    if among_empty.min() <= -1e199:
        return False
    # An infinite gain makes growth only if it lies on a loop, and so feeds itself.
    leads_back = transitive_closure(among_empty > 0).T
    return bool(((among_empty > 1e199) & leads_back).any())


def local_root_is_negative(problem: Problem, x: Array) -> bool:
    """Whether the root of an implicit step near `x` is negative, so that the step takes a distant one.

    If the empty compartments grow at a rate r with h·r > 1, the root near `x` is the negative one. The
    eigenvalue 1/(1 − h·r) belongs to that root, and may well lie inside the unit circle.
    """
    scheme = problem.scheme
    if not isinstance(scheme, DiscreteScheme) or x.all() or not scheme.chooses_root(problem.system):
        return False
    # The step solves (1 − h·J)·δy = δx, where J is the Jacobian by the new state.
    h_jacobian = _differentiable(np.eye(len(x)) - _linearised(scheme, problem, x)[0])
    return bool(np.linalg.eigvals(h_jacobian[np.ix_(x == 0, x == 0)]).real.max() > 1)


def verdict(problem: Problem, x: Array, values: Spectrum) -> str:
    """``"stable"``, ``"unstable"``, or ``"marginal"`` if the leading eigenvalue is neutral."""
    if not len(values):
        return "marginal"
    scale = float(np.abs(problem.system.slopes(x, problem.p)).max())
    scheme = problem.scheme
    if isinstance(scheme, DiscreteScheme):
        growth = abs(values[0]) - 1
        # A short step stays close to 1, and a long backward one multiplies the rounding in the rates by h.
        reach = problem.phi * scale
        noise = 1e-14 + 1e-12 * min(reach, 1)
        if scheme.fully_implicit:
            noise += min(1e-15 * reach, 1e-3)
    else:
        growth = values[0].real
        noise = 1e-12 * scale
    if abs(growth) <= noise:
        return "marginal"
    return "stable" if growth < 0 else "unstable"
