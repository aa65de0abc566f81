"""The infected along the branches of equilibria, against R₀ or the step, with their bifurcation points."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.model import Model
from ..core.stepping import Stepping
from ..core.system import Array
from .continuation import BifurcationPoint, BifurcationPoints, points_along
from .r0_sweep import r0_along

_GRID = 32
# Longer cycles would slow the drag of a slider.
_MOST_PERIOD = 4


class Curve(NamedTuple):
    """One branch, in order along it. `places` are on the axis. `growth` is negative where it is stable."""

    values: Array
    places: Array
    infected: Array
    growth: Array


@dataclass(frozen=True)
class Branches:
    """The curves of a diagram. `values` is a grid of the parameter, which lies at `places` on the axis."""

    parameter: str
    axis: str
    values: Array
    places: Array
    curves: list[Curve]
    points: BifurcationPoints
    marked: dict[BifurcationPoint, float]
    """The place of each point that is worth a mark."""

    def columns(self) -> dict[str, Any]:
        values, places, infected, growth = np.concatenate(self.curves, axis=1)
        return {
            self.parameter: values,
            self.axis: places,
            "infected at equilibrium": infected,
            "stability": np.select([growth < -1e-12, growth > 1e-12], ["stable", "unstable"], "undecided"),
        }


def branches(
    model: Model, parameter: str, span: tuple[float, float], stepping: Stepping, *, against_r0: bool = True
) -> Branches:
    """Follow the equilibria across a span of the parameter. The axis is R₀, or else the parameter itself."""
    grid = _where_r0_is_defined(model, parameter, span) if against_r0 else np.linspace(*span, _GRID)
    # The present equilibria and those at the far end are starts enough for a slider.
    points = points_along(model, parameter, (grid[0], grid[-1]), stepping, _longest_cycle(model), samples=1)
    if not points.branches:
        raise InputError(" ".join(points.notes))
    # With a delay, an unstable state passes one point after another, and none of them changes anything.
    marked = [point for point in points if point.changes_stability or point.kind in ("transcritical", "fold")]

    # R₀ is computed for all the values in one go.
    values = [
        grid,
        np.array([point.value for point in marked]),
        *(branch.values for branch in points.branches),
    ]
    together = r0_along(model, parameter, np.concatenate(values)) if against_r0 else np.concatenate(values)
    of_grid, of_points, *of_branches = np.split(together, np.cumsum([len(part) for part in values])[:-1])

    curves = []
    for branch, places in zip(points.branches, of_branches, strict=True):
        infected = branch.states[model.infected_mask].sum(axis=0).mean(axis=0)
        curves.append(Curve(branch.values, places, infected, branch.growth))
    axis = "R₀" if against_r0 else parameter
    return Branches(parameter, axis, grid, of_grid, curves, points, dict(zip(marked, of_points, strict=True)))


def _longest_cycle(model: Model) -> int:
    """Cycles are followed only if R₀ is taken on one. Each is then given by its mean."""
    cycle = model.steady_states.cycle
    return cycle.shape[1] if cycle is not None and cycle.shape[1] <= _MOST_PERIOD else 1


def _where_r0_is_defined(model: Model, parameter: str, span: tuple[float, float]) -> Array:
    """A grid across the span. One from 0 starts low enough to hold the threshold."""
    low, high = span
    if low:
        values = np.geomspace(low, high, _GRID)
    else:
        values = high * np.r_[np.logspace(-12, -4, 9), np.linspace(0.01, 1, _GRID) ** 1.5]
    r0 = r0_along(model, parameter, values)
    defined = np.isfinite(r0)
    if not low:
        below = np.flatnonzero(r0[:10] < 0.5)
        defined[: below[-1] if len(below) else 9] = False
    if defined.sum() < 2:
        raise InputError(
            f"R₀ is not defined for {parameter} from {low:g} to {high:g}. Vary another parameter."
        )
    return values[defined]
