"""The solution that the uninfected settle on when nobody is ill. It moves if their coefficients do.

Under periodic coefficients it starts from the attracting fixed point x = P(x) of the period (Poincaré) map P.
Waiting for it would take several lifetimes, so it is found by shooting: Newton's method on P(x) − x = 0,
for many settings at once. It attracts if no eigenvalue of P′(x) lies outside the unit circle.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...core.equilibria.conservation import conservation_laws
from ...core.equilibria.stability import stable_without_infection
from ...core.errors import InputError
from ...core.model import Model
from ...core.problem import Problem
from ...core.system import CLOCK, Array, Mask
from ...core.threshold import disease_free as steady
from ...core.threshold.growth import disease_free_orbit
from ...core.threshold.reproduction import may_hide_carriers, require_all_carriers, require_someone

PeriodMap = Callable[[Array], Array]
"""Takes states as (compartment, setting, trial), and returns them one period later."""

_NEVER_SETTLES = (
    "There is no attracting disease-free solution, and so no threshold. Either infected people keep "
    "arriving, or the uninfected never settle: check the inflows and the deaths."
)
# Enough for every cell of a map, and under 20 MB at the worst.
_MOST_KEPT = 1500
_LARGEST_KEPT = 1400


def disease_free_states(model: Model, problem: Problem, *, periodic: bool) -> Array:
    """The attracting disease-free solution at the problem's times, as (compartment, setting, time).

    Parameters may be columns of settings. An axis along which nothing changes has length 1. If `periodic`,
    the problem spans one period.
    """
    depends = _dependence(model)
    if depends.on_time and depends.on_past:
        raise InputError(
            "The flows of the uninfected have both a delay and coefficients that vary, which thresholds "
            "do not cover. Remove one of the two."
        )
    _require_all_carriers(model, problem)
    if periodic:
        cycle = _on_their_own_cycle(model, problem)
        if cycle is not None:
            return cycle

    problem = _emptied(model, problem)
    kept: dict[Any, Array] = model.system.built(("disease-free solutions", model.infected), dict)
    keys = _keys(problem, depends, periodic)
    if all(key in kept for key in keys):
        return np.stack([kept[key] for key in keys], axis=1)

    count = len(keys)
    if periodic and depends.on_time:
        solutions = _periodic(model, problem if count > 1 else problem.setting(0), count)
    else:
        solutions = np.stack([_settled(model, problem.setting(k)) for k in range(count)], axis=1)
    require_someone(problem.system, model.parameter_vector, solutions, model.infected_mask)

    if len(kept) > _MOST_KEPT:
        kept.clear()
    if solutions[:, 0].size <= _LARGEST_KEPT:
        kept.update(zip(keys, solutions.transpose(1, 0, 2).copy(), strict=True))
    return solutions


def _require_all_carriers(model: Model, problem: Problem) -> None:
    """Refuse a list of the infected that leaves out a carrier, judged with the coefficients of t = 0."""
    system = problem.system
    infected = model.infected_mask
    if not may_hide_carriers(system, infected):
        return
    frozen = steady.disease_free(system, model.parameter_vector, problem.initial, infected)
    if frozen is not None:
        require_all_carriers(system, model.parameter_vector, frozen, infected)


def _keys(problem: Problem, depends: "_Dependence", periodic: bool) -> list[tuple[Any, ...]]:
    """For each setting, all that its solution depends on. A sweep of β has one key, since β is not there."""
    relevant = [problem.p[index] for index in depends.parameters]
    # An equilibrium is the same under every scheme and on every grid.
    grid: tuple[Any, ...] = ()
    if depends.on_time:
        relevant.append(problem.phi)
        grid = (problem.scheme.name, periodic, problem.h, problem.steps, problem.start, problem.samples)
    count = max(map(np.size, relevant), default=1)
    columns = [np.broadcast_to(np.ravel(value), count).tolist() for value in relevant]
    return [(problem.initial, grid, *(column[k] for column in columns)) for k in range(count)]


def _on_their_own_cycle(model: Model, problem: Problem) -> Array | None:
    """The cycle that constant coefficients give the uninfected, as Ricker's births do, if they have one."""
    depends = _dependence(model)
    # Where the uninfected have linear equations, they cannot go round a cycle that attracts.
    if depends.on_time or depends.on_past or not problem.scheme.discrete or not depends.nonlinear:
        return None
    relevant = [problem.phi, *(problem.p[index] for index in depends.parameters)]
    count = 1
    if max(map(np.size, relevant)) > 1:
        count = max(map(np.size, (*problem.p, problem.phi)))
    settings = [_emptied(model, problem.setting(k)) for k in range(count)]
    if all(_settles(model, setting) for setting in settings):
        return None
    try:
        return np.concatenate([_periodic(model, setting, 1) for setting in settings], axis=1)
    except InputError:
        raise InputError(
            f"Under {problem.scheme.title} with h = {problem.h:g} the uninfected neither settle nor repeat "
            "within this period, even when nobody is ill. Try a multiple of the period, or a smaller h."
        ) from None


def _settles(model: Model, problem: Problem) -> bool:
    free = steady.disease_free(problem.system, problem.p, problem.initial, model.infected_mask)
    # Where there is no equilibrium, or it has no eigenvalues, that is reported later.
    with contextlib.suppress(InputError):
        if free is not None and not stable_without_infection(problem, free, model.infected_mask):
            return disease_free_orbit(problem, np.array(problem.initial), free) is None
    return True


def is_equilibrium(model: Model) -> bool:
    """Whether the disease-free solution is an equilibrium, and so the same under every scheme."""
    return not _dependence(model).on_time


def memory_of_start(model: Model, problem: Problem, states: Array) -> float:
    """How far a second start still is from `states` halfway through, relative to the population."""
    if is_equilibrium(model):
        return 0.0
    emptied = _emptied(model, problem)
    half = int(np.searchsorted(problem.times, (problem.start + problem.end) / 2, side="right")) - 1
    # A conserved total never forgets, so in a closed population the second start must have the same one.
    if len(conservation_laws(problem.system, problem.p, ~model.infected_mask)):
        other_start = np.array(emptied.initial)
    else:
        other_start = np.maximum(states[:, 0], states[:, -1]) / 2
    other_orbit = problem.scheme.solve(replace(emptied, initial=tuple(other_start.tolist()), steps=half))
    read = ~problem.system.counters
    gap = np.abs(other_orbit[:, -1] - states[:, half])[read].max()
    population = states[read, half].sum() or 1.0
    return float(gap / population)


@dataclass(frozen=True)
class _Dependence:
    """What the flows still depend on once nobody is infected."""

    on_time: bool
    on_past: bool
    nonlinear: bool
    parameters: tuple[int, ...]


def _dependence(model: Model) -> _Dependence:
    system = model.system

    def find() -> _Dependence:
        infected = model.infected_mask
        used: set[sp.Basic] = set()
        for rate, without_infected in zip(system.rates, system.rates_without(infected), strict=True):
            # A rate that becomes 0/0 has lost its symbols, so it is taken to read all that it did.
            used |= (rate if without_infected.has(sp.nan) else without_infected).free_symbols
        return _Dependence(
            on_time=CLOCK in used,
            on_past=bool(used & set(system.d)),
            nonlinear=steady.nonlinear_without(system, ~infected),
            parameters=tuple(index for index, slot in enumerate(system.p) if slot in used),
        )

    if not model.infected:
        raise InputError("A threshold needs the infected compartments. Name them, as in infected=['I'].")
    return system.built(("without infection", model.infected), find)


def _emptied(model: Model, problem: Problem) -> Problem:
    initial = steady.emptied(problem.system, model.parameter_vector, problem.initial, model.infected_mask)
    return replace(problem, initial=tuple(initial.tolist()), history={})


def _uninfected(model: Model, states: Array) -> Array:
    if states[model.infected_mask].any() or not np.isfinite(states).all():
        raise InputError(_NEVER_SETTLES)
    return states


def _orbit(model: Model, problem: Problem, x: Array) -> Array:
    return _uninfected(model, problem.scheme.solve(replace(problem, initial=tuple(x.tolist()))))


def _settled(model: Model, problem: Problem) -> Array:
    """The equilibrium, or an orbit that has little to forget, for one setting."""
    frozen = steady.disease_free(problem.system, problem.p, problem.initial, model.infected_mask)
    if not is_equilibrium(model):
        return _orbit(model, problem, np.array(problem.initial) if frozen is None else frozen)
    if frozen is None:
        raise InputError(_NEVER_SETTLES)
    return frozen[:, None]


def _periodic(model: Model, problem: Problem, count: int) -> Array:
    """The periodic solution for each of `count` settings."""

    def orbits(x: Array, every: int) -> Array:
        if count > 1:
            return _uninfected(model, problem.scheme.solve_many(problem, x, every))
        # Plain floats are quicker than arrays for so few.
        each = [_orbit(model, problem, start)[:, ::every] for start in x[:, 0].T]
        return np.stack(each, axis=1)[:, None]

    start = np.tile(np.array(problem.initial)[:, None], count)
    moving = ~model.infected_mask & ~problem.system.counters
    if moving.any():
        found = _fixed_points(lambda x: orbits(x, problem.steps)[..., -1], start, moving)
        if found is None:
            raise InputError(_NEVER_SETTLES)
        start = found
    return orbits(start[:, :, None], 1)[:, :, 0]


def _fixed_points(period_map: PeriodMap, x: Array, moving: Mask) -> Array | None:
    """The states (compartment, setting) whose `moving` part comes back, or None if a setting has none."""
    found = np.full_like(x, np.nan)
    # Where Newton's method fails, the orbit is first followed for longer, which brings it nearer.
    for periods in (1, 20, 200):
        for _ in range(periods):
            x = period_map(x[:, :, None])[:, :, 0]
        found = np.where(np.isnan(found), _newton(period_map, x, moving), found)
        if not np.isnan(found).any():
            return found
    return None


def _newton(period_map: PeriodMap, x: Array, moving: Mask) -> Array:
    """NaN for a setting whose search turns negative, goes on too long, or ends on a state that repels."""
    found = np.full_like(x, np.nan)
    # Trial 0 is the state itself. The others each nudge one compartment, for a finite difference.
    axes = np.eye(len(x))[:, moving]
    trials = np.c_[np.zeros(len(x)), axes][:, None]
    going = np.ones(x.shape[1], dtype=bool)
    for _ in range(12):
        scale = np.where(x[moving].any(axis=0), x[moving].sum(axis=0), 1.0)
        nudge = 1e-4 * scale[:, None]
        images = period_map(x[:, :, None] + nudge * trials)[moving]
        residual = images[:, :, 0] - x[moving]
        monodromy = ((images[:, :, 1:] - images[:, :, :1]) / nudge).transpose(1, 0, 2)

        moved = x + axes @ _shooting_step(monodromy, residual)
        going &= moved.min(axis=0) >= -1e-6 * scale
        without_noise = np.where(moved > 1e-13 * scale, moved, 0.0)
        x = np.where(going, without_noise, x)

        arrived = going & (np.abs(residual).max(axis=0) <= 1e-10 * scale)
        if arrived.any():
            attracts = np.abs(np.linalg.eigvals(monodromy)).max(axis=1) <= 1 + 1e-7
            found = np.where(arrived & attracts, x, found)
        going &= ~arrived
        if not going.any():
            break
    return found


def _shooting_step(monodromy: Array, residual: Array) -> Array:
    """Newton's step for P(x) − x = 0, as (compartment, setting). `monodromy` holds P′(x) for each setting."""
    jacobian = monodromy - np.eye(len(residual))
    # Moving only within the range of the Jacobian keeps every conserved total.
    directions, singular_values, _ = np.linalg.svd(jacobian)
    basis = directions * (singular_values > 1e-9)[:, None]
    projection = basis.transpose(0, 2, 1)
    change = basis @ np.linalg.pinv(projection @ jacobian @ basis) @ projection @ -residual.T[:, :, None]
    return change[:, :, 0].T
