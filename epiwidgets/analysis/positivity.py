"""Where forward Euler is sure to keep every state non-negative, and where an orbit really turns negative."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..core.codegen import function_of
from ..core.conditions import Condition
from ..core.errors import InputError
from ..core.model import Model
from ..core.notation import pretty
from ..core.problem import Problem
from ..core.schemes.discrete import ForwardEuler
from ..core.system import CLOCK, Array
from ..core.writing import Unicode
from .outflow import CEILING, Bound, outflows
from .sweep import NEVER, Steps, step_together, variable_parameters

EULER = ForwardEuler()


@dataclass(frozen=True)
class PositivityMap:
    """Two parameters on a grid. The arrays are (row of `y`, column of `x`)."""

    names: tuple[str, str]
    x: Array
    y: Array
    guaranteed: Any
    first_negative: Steps
    lost: Steps

    def columns(self) -> dict[str, Any]:
        across, up = np.meshgrid(self.x, self.y)
        return {
            self.names[0]: across.ravel(),
            self.names[1]: up.ravel(),
            "conditions hold": self.guaranteed.ravel().astype(int),
            "first negative step": np.where(
                self.first_negative == NEVER, np.nan, self.first_negative
            ).ravel(),
        }


class _Shares:
    """The outflow bounds in numbers, for each setting of a problem, at their worst over its steps."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.derived = problem, outflows(problem.system)
        self.times = problem.times[:1] if problem.system.autonomous else problem.times
        self.ceiling: Any = np.inf
        with np.errstate(all="ignore"):
            lowest = (self.value(weight).min(axis=-1) >= 0 for weight in self.derived.weights)
            self.signs_hold = functools.reduce(np.logical_and, lowest, np.True_)
            self.ceiling = self._ceiling()

    def value(self, expression: sp.Expr) -> Array:
        """With the times along a last axis."""
        system = self.problem.system
        function = function_of((*system.p, CEILING, CLOCK), (expression,))
        numbers = (np.asarray(value, dtype=float)[..., None] for value in (*self.problem.p, self.ceiling))
        return np.atleast_1d(function(*numbers, self.times)[0])

    def _ceiling(self) -> Any:
        """Nₙ₊₁ ≤ (1 − hm)Nₙ + hΛ keeps N below the larger of N₀ and Λ/m."""
        if self.derived.growth is None:
            return np.inf
        inflow, *deaths = map(self.value, self.derived.growth)
        least = functools.reduce(np.minimum, deaths)
        level = np.where(least < 0, np.inf, np.where(inflow > 0, inflow / np.abs(least), 0.0)).max(axis=-1)
        return np.maximum(level, max(sum(self.problem.initial), self.problem.prelude().max()))

    def leaving(self, bound: Bound | None) -> Any:
        """The most that one step can take, as a share of the compartment; NaN if there is no bound."""
        if bound is None:
            return np.nan
        with np.errstate(all="ignore"):
            terms = (functools.reduce(np.fmin, map(self.value, choices)) for choices in bound)
            return np.where(self.signs_hold, self.problem.h * sum(terms, np.zeros(1)).max(axis=-1), np.nan)

    def formula(self, bound: Bound) -> sp.Expr:
        with np.errstate(all="ignore"):
            return sp.Add(
                *(min(each, key=lambda e: np.nan_to_num(self.value(e).max(), nan=np.inf)) for each in bound)
            )


def positivity_conditions(model: Model, h: float, steps: int) -> list[Condition]:
    """Sufficient conditions for forward Euler: no step may take the whole of a compartment.

    A coefficient that varies in time is taken at its worst over the `steps` steps.
    """
    shares, system = _Shares(model._problem(steps, h, EULER.name)), model._system
    if not shares.signs_hold:
        return [Condition("No coefficient is negative", False)]
    ceiling = sp.Symbol("M" if "M" not in (*model.parameters, *model.compartments) else "Nmax")
    named = {slot: symbol for symbol, slot in system.slots.items()} | {CEILING: ceiling}
    written = {
        formula: sp.Symbol(name)
        for name, formula in reversed(system.formulas.items())
        if not formula.is_number
    }
    conditions, uses_ceiling = [], False
    for name, bound in zip(model.compartments, shares.derived.shares, strict=True):
        if bound is None:
            conditions.append(Condition(f"{pretty(name)}: no bound follows from its flows", None))
        elif bound:
            formula, value = shares.formula(bound), float(shares.leaving(bound))
            uses_ceiling |= formula.has(CEILING)
            text = Unicode((*system.order, ceiling))(formula.xreplace(named).subs(written))
            label = f"h({text})" if formula.is_Add else f"h·{text}"
            holds = value < 1 if np.isfinite(value) else None
            conditions.append(Condition(f"{pretty(name)}: {label} < 1", holds, _figure(value)))
    if uses_ceiling:
        top = float(shares.ceiling)
        conditions.append(
            Condition(f"The population stays below {ceiling}", top < np.inf or None, _figure(top))
        )
    return conditions


def _figure(value: float) -> str:
    return f"{value:.4g}" if np.isfinite(value) else "no bound"


def _guaranteed(problem: Problem) -> Any:
    shares = _Shares(problem)
    return functools.reduce(np.logical_and, (shares.leaving(bound) < 1 for bound in shares.derived.shares))


def positivity_map(model: Model, axes: Mapping[str, Array], h: float, steps: int) -> PositivityMap:
    """Test the conditions, and run the orbit from the model's own start, at each point of a grid."""
    (first, x), (second, y) = axes.items()
    across, up = np.meshgrid(x, y)
    problem = model._problem(steps, h, EULER.name, varied={first: across.ravel(), second: up.ravel()})
    _, negative, lost = step_together(EULER, problem, across.size, 1)
    sure = np.broadcast_to(_guaranteed(problem), across.size)
    return PositivityMap(
        (first, second), x, y, *(each.reshape(across.shape) for each in (sure, negative, lost))
    )


def telling_parameters(model: Model) -> list[str]:
    """The parameters that can be mapped. Those that matter to just one compartment's condition come first."""
    names, system = variable_parameters(model), model._system
    if len(names) < 2:
        raise InputError(
            "The positivity map needs two parameters that are numbers and set no delay. Name another number "
            "of the model, or use explore with scheme='forward-euler'."
        )
    used = [sp.Tuple(*(each[0] for each in bound)) for bound in outflows(system).shares if bound]
    return sorted(names, key=lambda name: sum(e.has(system.slots[sp.Symbol(name)]) for e in used) or np.inf)


def telling_range(model: Model, name: str, h: float, steps: int) -> tuple[float, float]:
    """From 0 to about three times the value at which the conditions fail, or else the present value."""
    value = model._numbers[name]
    if value < 0:
        return 3 * value, -value
    trials = np.geomspace(1e-12, 1e6, 181)
    sure = np.broadcast_to(
        _guaranteed(model._problem(steps, h, EULER.name, varied={name: trials})), trials.shape
    )
    edge = trials[sure].max() if sure.any() and not sure[-1] else 0.0
    return 0.0, float(f"{max(3.4 * edge, 1.5 * value if edge else 3 * value):.1g}") or 1.0
