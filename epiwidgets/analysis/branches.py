"""The branches of equilibria as one parameter varies, and their stability.

An equilibrium is stable under a scheme if every eigenvalue of the step's Jacobian has |λ| < 1, and in
continuous time if every eigenvalue of the vector field's Jacobian has Re λ < 0.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.equilibria.conservation import conservation_laws
from ..core.equilibria.search import endemic
from ..core.equilibria.stability import local_root_is_negative, spectrum
from ..core.errors import InputError
from ..core.model import Model
from ..core.problem import Problem
from ..core.stepping import Stepping
from ..core.system import Array
from .r0_sweep import r0_along, r0_and_disease_free

_POINTS = 32
_STARTS = 6
# Multiples of the value at which R₀ = 1.
_NEAR_THRESHOLD = np.array([0.999, 1.001, 1.1, 1.3, 1.7, 2.5, 4, 7])


@dataclass(frozen=True)
class Branches:
    """Row 0 of `infected` and `growth` is the disease-free state; the endemic ones follow, largest first.

    `growth` is negative where the state is stable. Both are NaN where a branch does not exist.
    """

    parameter: str
    values: Array
    r0: Array
    infected: Array
    growth: Array

    def columns(self) -> dict[str, Any]:
        branch, point = np.nonzero(np.isfinite(self.infected))
        growth = self.growth[branch, point]
        return {
            self.parameter: self.values[point],
            "R₀": self.r0[point],
            "infected at equilibrium": self.infected[branch, point],
            "stability": np.select([growth < -1e-12, growth > 1e-12], ["stable", "unstable"], "undecided"),
        }


def branches(model: Model, parameter: str, span: tuple[float, float], stepping: Stepping) -> Branches:
    """Follow the equilibria across a span of the parameter."""
    low, high = span
    values = np.geomspace(low, high, _POINTS) if low else high * np.linspace(0.01, 1, _POINTS) ** 1.5
    values = np.unique(np.r_[values, _around_threshold(model, parameter, values)])
    r0, disease_free = r0_and_disease_free(model, parameter, values)
    defined = np.isfinite(r0)
    if not defined.any():
        raise InputError(
            f"R₀ is not defined for {parameter} from {low:g} to {high:g}. Vary another parameter."
        )
    values = values[defined]
    disease_free = disease_free[:, defined]

    mask = model.infected_mask
    settings = [list({**model.numbers, parameter: value}.values()) for value in values]
    scale = np.where(disease_free.any(axis=0), disease_free.sum(axis=0), model.scale)
    found = endemic(model.system, settings, tuple(model.initial.values()), mask, scale, _STARTS)
    conserved = len(conservation_laws(model.system, settings[len(settings) // 2]))

    shape = (1 + max(map(len, found)), len(values))
    infected = np.full(shape, np.nan)
    growth = np.full(shape, np.nan)
    for k, value in enumerate(values):
        problem = model.problem_under(stepping, varied={parameter: value})
        for row, state in enumerate([disease_free[:, k], *reversed(found[k])]):
            infected[row, k] = state[mask].sum()
            growth[row, k] = _growth(problem, state, conserved)
    return Branches(parameter, values, r0[defined], infected, growth)


def _around_threshold(model: Model, parameter: str, values: Array) -> Array:
    """More values beside R₀ = 1, where the endemic branch is born and bends most."""
    excess = r0_along(model, parameter, values) - 1
    crossings = np.flatnonzero(excess[:-1] * excess[1:] <= 0)
    if not len(crossings):
        return np.empty(0)
    fine = np.linspace(values[crossings[0]], values[crossings[0] + 1], 64)
    r0 = r0_along(model, parameter, fine)
    rising = np.argsort(r0)
    extra = np.interp(1, r0[rising], fine[rising]) * _NEAR_THRESHOLD
    return extra[extra < values[-1]]


def _growth(problem: Problem, state: Array, conserved: int) -> float:
    """How far the leading eigenvalue is on the unstable side."""
    eigenvalues = spectrum(problem, state, conserved)
    if not len(eigenvalues):
        return math.nan
    leading = eigenvalues[0]
    growth = float(abs(leading) - 1 if problem.scheme.discrete else leading.real)
    # The step then leaps to a distant root, whatever the eigenvalues of the near one say.
    if growth <= 0 and local_root_is_negative(problem, state):
        return 1.0
    return growth
