"""The solution that the uninfected settle on when nobody is ill. It moves if their coefficients do."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..core import steady
from ..core.errors import InputError
from ..core.model import Model
from ..core.problem import Problem
from ..core.schemes import SCHEMES
from ..core.system import CLOCK, Array

_NEVER_SETTLES = (
    "There is no attracting disease-free solution, and so no threshold. Either infected people keep "
    "arriving, or the uninfected never settle: check the inflows and the deaths."
)
# Enough for every cell of a map, and under 20 MB at the worst.
_MOST_KEPT, _LARGEST_KEPT = 1500, 1400


@dataclass(frozen=True)
class _Dependence:
    """What the flows still depend on once nobody is infected."""

    on_time: bool
    on_past: bool
    parameters: tuple[int, ...]


def _dependence(model: Model) -> _Dependence:
    system, infected = model._system, model._infected_mask

    def find() -> _Dependence:
        owners = zip((*system.x, *system.d), (*range(len(system.x)), *system.delayed), strict=True)
        nobody = {slot: sp.S.Zero for slot, index in owners if infected[index]}
        emptied = [(rate, rate.xreplace(nobody)) for rate in system.rates]
        used = set().union(*((old if new.has(sp.nan) else new).free_symbols for old, new in emptied))
        parameters = tuple(index for index, slot in enumerate(system.p) if slot in used)
        return _Dependence(CLOCK in used, bool(used & set(system.d)), parameters)

    if not model.infected:
        raise InputError("A threshold needs the infected compartments. Name them, as in infected=['I'].")
    return system.built(("without infection", model.infected), find)


def stands_still(model: Model) -> bool:
    """Whether the disease-free solution is an equilibrium, and so the same on every clock."""
    return not _dependence(model).on_time


def disease_free_states(model: Model, problem: Problem, scheme: str, *, periodic: bool) -> Array:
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
    felt = [problem.p[index] for index in depends.parameters] + [problem.phi] * depends.on_time
    kept: dict[Any, Array] = model._system.built(("disease-free solutions", model.infected), dict)
    solutions = []
    for setting in range(max(map(np.size, felt), default=1)):
        one = _emptied(model, one_setting(problem, setting))
        grid = (scheme, periodic, one.h, one.phi, one.steps, one.start) if depends.on_time else ()
        key = (one.initial, grid, *(one.p[index] for index in depends.parameters))
        if (solution := kept.get(key)) is None:
            solution = _solve(model, one, scheme, periodic=periodic)
            if len(kept) > _MOST_KEPT:
                kept.clear()
            if solution.size <= _LARGEST_KEPT:
                kept[key] = solution
        solutions.append(solution)
    return np.stack(solutions, axis=1)


def memory_of_start(model: Model, problem: Problem, scheme: str, states: Array) -> float:
    """How far a second start still is from `states` halfway through, relative to the population."""
    if stands_still(model):
        return 0.0
    start, half = _emptied(model, problem), problem.steps // 2
    other = np.array(start.initial)
    if not len(steady.conservation_laws(problem.system, problem.p, ~model._infected_mask)):
        other = states[:, 0] / 2
    reached = SCHEMES[scheme].solve(replace(start, initial=tuple(other.tolist()), steps=half))[:, -1]
    return float(np.abs(reached - states[:, half]).max() / (states[:, half].sum() or 1.0))


def one_setting(problem: Problem, index: int) -> Problem:
    """The problem with one entry in place of each column of settings."""

    def entry(value: Any) -> float:
        return float(np.ravel(value)[index]) if np.ndim(value) else value

    return replace(problem, p=tuple(map(entry, problem.p)), phi=entry(problem.phi))


def _emptied(model: Model, problem: Problem) -> Problem:
    initial = np.where(model._infected_mask, 0.0, problem.initial)
    return replace(problem, initial=tuple(initial.tolist()), history={})


def _solve(model: Model, problem: Problem, scheme: str, *, periodic: bool) -> Array:
    infected = model._infected_mask

    def orbit(x: Array) -> Array:
        states = SCHEMES[scheme].solve(replace(problem, initial=tuple(x.tolist())))
        if states[infected].any() or not np.isfinite(states).all():
            raise InputError(_NEVER_SETTLES)
        return states

    if periodic and not stands_still(model):
        return orbit(_returning_state(lambda x: orbit(x)[:, -1], np.array(problem.initial), ~infected))
    # With the coefficients frozen at t = 0 this is only a start, but one with little to forget.
    frozen = steady.disease_free(problem.system, problem.p, problem.initial, infected)
    if not stands_still(model):
        return orbit(np.array(problem.initial) if frozen is None else frozen)
    if frozen is None:
        raise InputError(_NEVER_SETTLES)
    return frozen[:, None]


def _returning_state(after_period: Callable[[Array], Array], x: Array, healthy: steady.Mask) -> Array:
    """The attracting fixed point of the period map. Waiting for it would take several lifetimes."""
    for periods in (1, 20, 200):
        for _ in range(periods):
            x = after_period(x)
        if (found := _newton(after_period, x, healthy)) is not None:
            return found
    raise InputError(_NEVER_SETTLES)


def _newton(after_period: Callable[[Array], Array], x: Array, healthy: steady.Mask) -> Array | None:
    nudges = np.eye(len(x))[healthy]
    for _ in range(12):
        image, scale = after_period(x), float(x.sum()) or 1.0
        residual, nudge = (image - x)[healthy], 1e-4 * scale
        slopes = np.array([(after_period(x + nudge * e) - image)[healthy] / nudge for e in nudges]).T
        drift = slopes - np.eye(len(nudges))
        # Moving only within the range of the drift keeps every conserved total.
        directions, strengths, _ = np.linalg.svd(drift)
        free = directions[:, strengths > 1e-9]
        change = free @ np.linalg.lstsq(free.T @ drift @ free, -free.T @ residual)[0]
        x = x + change @ nudges
        if x.min() < -1e-6 * scale:
            return None
        x = np.where(x > 1e-13 * scale, x, 0.0)
        if np.abs(residual).max() <= 1e-10 * scale:
            return x if np.abs(np.linalg.eigvals(slopes)).max() <= 1 + 1e-7 else None
    return None
