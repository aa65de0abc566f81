"""The curves in a plane of two parameters on which an equilibrium loses its stability.

The equilibria and their multipliers are found on a grid. Each way to leave the unit circle has a test
function that changes sign there, and its curve is that function's contour at 0.
"""

from typing import NamedTuple

import numpy as np

from ..core.equilibria.conservation import conservation_laws, gathered
from ..core.equilibria.newton import newton, spread_of_starts
from ..core.equilibria.stability import Spectrum
from ..core.model import Model
from ..core.problem import Problem
from ..core.schemes import DiscreteScheme
from ..core.stepping import Stepping
from ..core.system import Array, Mask
from .sweep import some_settings, varied_problem
from .tangents import step_slopes, steps_back

_COLUMNS = 49
_ROWS = 35
_STARTS = 4
#: The most numbers in a state, with the past that its delays read, for which multipliers are found.
MOST_VARIABLES = 24
# A multiplier this close to 1 belongs to a conserved total, a counter or a line of equilibria.
_NEUTRAL = 1e-11


class Curve(NamedTuple):
    """Stability is lost by a bifurcation of this `kind` where ``test[row, column]`` is 0."""

    kind: str
    x: Array
    y: Array
    test: Array


def has_multipliers(problem: Problem) -> bool:
    return len(problem.initial) * (1 + max(problem.lags, default=0)) <= MOST_VARIABLES


def stability_curves(model: Model, stepping: Stepping, axes: dict[str, tuple[float, float]]) -> list[Curve]:
    """Those of the disease-free state, and of the most stable of the other equilibria that are found."""
    (first, across), (second, up) = axes.items()
    # At a round number a multiplier may be exactly 1, and would be taken for a neutral one.
    x = np.interp(np.linspace(1e-5, 1 - 1e-5, _COLUMNS), (0, 1), across)
    y = np.interp(np.linspace(3e-5, 1 - 2e-5, _ROWS), (0, 1), up)
    grid_x, grid_y = np.meshgrid(x, y)
    count = grid_x.size
    problem = varied_problem(model, stepping, 1, {first: grid_x.ravel(), second: grid_y.ravel()})
    if not has_multipliers(problem):
        return []
    # With no infection, the empty population stands where the disease-free state does.
    infected = model.infected_mask if model.infected else np.ones(len(problem.initial), dtype=bool)
    starts = np.tile(np.array(problem.initial)[:, None], count)
    free = _test_functions(_disease_free_multipliers(problem, starts, infected))
    endemic = _test_functions(_endemic_multipliers(problem, count, infected))
    # An endemic branch ends where it would reach +1, so a change of sign there is a jump between branches.
    del endemic["transcritical"]
    curves = []
    for kind, test in [*free.items(), *endemic.items()]:
        if (test < 0).any() and (test > 0).any():
            curves.append(Curve(kind, x, y, test.reshape(grid_x.shape)))
    return curves


def can_be_invaded(problem: Problem, states: Array, infected: Mask) -> Mask:
    """For each setting, whether an infection grows at the disease-free state nearest to its state."""
    if not has_multipliers(problem):
        return np.zeros(states.shape[1], dtype=bool)
    multipliers = _disease_free_multipliers(problem, states, infected)
    return np.asarray((multipliers.real > 1 + _NEUTRAL).any(axis=1))


def _disease_free_multipliers(problem: Problem, starts: Array, infected: Mask) -> Spectrum:
    system = problem.system
    count = starts.shape[1]
    typical = some_settings(problem, 2 * count // 3).p
    present = ~infected
    conserved = conservation_laws(system, typical)
    emptying = np.column_stack([gathered(conserved, unit, present) for unit in np.eye(len(infected))])
    states = emptying @ starts
    # A counter is left out, since it may fill for ever.
    present &= ~system.counters
    if present.any():
        laws = conservation_laws(system, typical, present)
        states = newton(system, states, problem.p, laws, laws @ states, present, np.zeros_like(infected))
    # An equation with an inflow has no such state.
    is_at_rest = system.stoichiometry[infected] @ system.evaluate(system.rates, states, problem.p) == 0
    multipliers = _multipliers(problem, np.where(is_at_rest.all(axis=0), states, np.nan))
    multipliers[_passes_over_near_root(problem, states, infected)] = np.inf
    return multipliers


def _passes_over_near_root(problem: Problem, states: Array, infected: Mask) -> Mask:
    """`local_root_is_negative` for many settings. The multiplier of that root crosses −1, to no effect."""
    scheme = problem.scheme
    assert isinstance(scheme, DiscreteScheme)
    if not scheme.chooses_root(problem.system):
        return np.zeros(states.shape[1], dtype=bool)
    rows = tuple(np.flatnonzero(infected).tolist())
    delayed = [states[index] for index in problem.system.delayed]
    by_new = scheme.linearised(problem, rows, states, delayed, 0.0, states)[..., : len(rows)]
    return np.asarray((_eigenvalues(by_new).real < 0).any(axis=1))


def _endemic_multipliers(problem: Problem, count: int, infected: Mask) -> Spectrum:
    system = problem.system
    initial = np.array(problem.initial)
    laws = conservation_laws(system, some_settings(problem, 2 * count // 3).p)
    totals = laws @ initial[:, None]
    seeded = (initial.sum() or 1.0) * spread_of_starts(len(initial), _STARTS).T
    found = []
    for start in (initial, *seeded):
        starts = np.tile(start[:, None], count)
        states = newton(system, starts, problem.p, laws, totals, np.ones_like(infected), infected)
        found.append(_multipliers(problem, states))
    candidates = np.array(found)
    radii = np.nan_to_num(np.abs(candidates).max(axis=2), nan=np.inf)
    return np.asarray(candidates[radii.argmin(axis=0), np.arange(count)])


def _multipliers(problem: Problem, states: Array) -> Spectrum:
    """The eigenvalues of one step at each equilibrium, as (setting, eigenvalue). A neutral one becomes 0."""
    size, count = states.shape
    reads = steps_back(problem)
    slopes = step_slopes(problem, states, [states[index] for index, _ in reads], 0.0, states)
    # With a delay the state holds its own past, which each step shifts back by one place.
    variables = size * (1 + max((back for _, back in reads), default=0))
    matrices = np.tile(np.eye(variables, k=-size), (count, 1, 1))
    matrices[:, :size, :size] = np.moveaxis(slopes[:, :size], -1, 0)
    for k, (index, back) in enumerate(reads):
        matrices[:, :size, back * size + index] += slopes[:, size + k].T
    # A linear model has slopes even where no equilibrium was found.
    matrices[np.isnan(states[0])] = np.nan
    values = _eigenvalues(matrices)
    return np.where(np.abs(values - 1) < _NEUTRAL, 0.0, values)


def _eigenvalues(matrices: Array) -> Spectrum:
    values = np.full(matrices.shape[:2], np.nan, dtype=complex)
    known = np.isfinite(matrices).all(axis=(1, 2))
    values[known] = np.linalg.eigvals(matrices[known])
    return values


@np.errstate(all="ignore")
def _test_functions(multipliers: Spectrum) -> dict[str, Array]:
    """Each is negative at a stable state, and NaN where the state is unstable in some other way."""
    is_complex = multipliers.imag != 0
    outside = np.abs(multipliers) > 1
    unstable = outside.sum(axis=1)
    known = np.isfinite(multipliers).all(axis=1)

    def where_alone(test: Array, leaving: Mask, most: int) -> Array:
        is_alone = (unstable <= most) & ((outside & leaving).sum(axis=1) == unstable)
        return np.where(known & is_alone, test, np.nan)

    largest_pair = np.where(is_complex, np.abs(multipliers), 0.0).max(axis=1)
    return {
        "transcritical": where_alone(-(1 - multipliers).prod(axis=1).real, multipliers.real > 0, 1),
        "flip": where_alone(-(1 + multipliers).prod(axis=1).real, multipliers.real < 0, 1),
        "neimark-sacker": where_alone(largest_pair - 1, is_complex, 2),
    }
