"""Where forward Euler is sure to keep every state non-negative, and where an orbit really turns negative.

If a share of at most s can leave a compartment per unit time, then xₙ₊₁ ≥ (1 − hs)·xₙ, so x ≥ 0 is kept when
hs < 1. `outflow_bounds` derives the bounds s from the flows. The same holds for an explicit typed map, whose
equation may also be non-negative just as it is typed.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..core.conditions import Condition
from ..core.errors import InputError
from ..core.formulas.codegen import function_of
from ..core.formulas.printing import Unicode, pretty
from ..core.model import Model
from ..core.problem import Problem
from ..core.schemes import DiscreteScheme
from ..core.schemes.forward_euler import ForwardEuler
from ..core.stepping import Stepping
from ..core.system import CLOCK, Array, System
from .outflow_bounds import CEILING, Bound, outflows, update_signs
from .sweep import (
    NEVER,
    Steps,
    is_step,
    step_together,
    value_of,
    variable_with_step,
    varied_problem,
    without_zero_step,
)

EULER = ForwardEuler()


def stepping_of(model: Model, h: float) -> Stepping:
    """Forward Euler, or difference equations as they are typed."""
    return model.stepping(model.own_scheme if model.is_map else EULER.name, h)


def positivity_conditions(model: Model, h: float, steps: int) -> list[Condition]:
    """Sufficient conditions for forward Euler: no step may take the whole of a compartment.

    A coefficient that varies in time is taken at its worst over the `steps` steps.
    """
    shares = _Shares(model.problem_under(stepping_of(model, h), steps))
    if not shares.signs_hold and not any(shares.plain):
        return [Condition("No coefficient is negative", False)]
    ceiling = sp.Symbol("M" if "M" not in (*model.parameters, *model.compartments) else "Nmax")
    conditions = []
    uses_ceiling = False
    for name, bound, is_plain in zip(model.compartments, shares.bounds, shares.plain, strict=True):
        if is_plain:
            conditions.append(Condition(f"{pretty(name)}: no term of its equation is negative", True))
        elif bound is None:
            conditions.append(Condition(f"{pretty(name)}: no bound follows from its flows", None))
        elif bound:
            formula = shares.formula(bound)
            uses_ceiling |= formula.has(CEILING)
            value = float(shares.leaving(bound))
            holds = value < 1 if np.isfinite(value) else None
            label = f"{pretty(name)}: {_times_h(formula, model.system, ceiling)} < 1"
            conditions.append(Condition(label, holds, _figure(value)))
        elif not shares.signs_hold:
            conditions.append(Condition(f"{pretty(name)}: no coefficient is negative", False))
    if uses_ceiling:
        top = float(shares.ceiling)
        # Where no ceiling was derived there may still be one, so the condition is open and not false.
        holds = True if top < np.inf else None
        conditions.append(Condition(f"The population stays below {ceiling}", holds, _figure(top)))
    return conditions


def _times_h(formula: sp.Expr, system: System, ceiling: sp.Symbol) -> str:
    """h times a formula in slots, as text in the model's own names."""
    names = {slot: symbol for symbol, slot in system.slots.items()} | {CEILING: ceiling}
    # A parameter that is a formula gets its name back. Of two equal ones, the first is used.
    parameters = {}
    for name, written_out in reversed(system.formulas.items()):
        if not written_out.is_number:
            parameters[written_out] = sp.Symbol(name)
    text = Unicode((*system.order, ceiling))(formula.xreplace(names).subs(parameters))
    if system.statement.index and "h" not in system.numbers:
        return text
    return f"h({text})" if formula.is_Add else f"h·{text}"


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


def positivity_map(model: Model, axes: Mapping[str, Array], h: float, steps: int) -> PositivityMap:
    """Test the conditions, and run the orbit from the model's own start, at each point of a grid."""
    (first, x), (second, y) = axes.items()
    across, up = np.meshgrid(x, y)
    varied = {first: across.ravel(), second: up.ravel()}
    problem = varied_problem(model, stepping_of(model, h), steps, varied)
    assert isinstance(problem.scheme, DiscreteScheme)
    _, negative, lost = step_together(problem.scheme, problem, across.size, 1)
    sure = np.broadcast_to(_guaranteed(problem), across.size)
    return PositivityMap(
        (first, second), x, y, *(each.reshape(across.shape) for each in (sure, negative, lost))
    )


def map_parameters(model: Model) -> list[str]:
    """The parameters that can be mapped. Those that matter to just one compartment's condition come first."""
    names = variable_with_step(model)
    if len(names) < 2:
        raise InputError(
            "The positivity map needs two parameters that are numbers and set no delay. One may be h. "
            "Name another number of the model, or use explore."
        )
    system = model.system
    conditions = [sp.Tuple(*(choices[0] for choices in bound)) for bound in outflows(system).shares if bound]

    def rank(name: str) -> float:
        # A parameter that no condition reads comes last, but for the step.
        if is_step(model, name):
            return np.inf
        slot = system.slots[sp.Symbol(name)]
        return sum(condition.has(slot) for condition in conditions) or len(conditions) + 1

    return sorted(names, key=rank)


def map_range(model: Model, name: str, h: float, steps: int) -> tuple[float, float]:
    """From 0 to about three times the value at which the conditions fail, or else the present value."""
    value = value_of(model, name, h)
    if value < 0:
        return 3 * value, -value
    trials = np.geomspace(1e-12, 1e6, 181)
    problem = varied_problem(model, stepping_of(model, h), steps, {name: trials})
    sure = np.broadcast_to(_guaranteed(problem), trials.shape)
    if sure.any() and not sure[-1]:
        edge = trials[sure].max()
        end = max(3.4 * edge, 1.5 * value)
    else:
        end = 3 * value
    ends = 0.0, float(f"{end:.1g}") or 1.0
    return without_zero_step(*ends) if is_step(model, name) else ends


def _guaranteed(problem: Problem) -> Any:
    shares = _Shares(problem)
    pairs = zip(shares.bounds, shares.plain, strict=True)
    return functools.reduce(np.logical_and, (plain | (shares.leaving(bound) < 1) for bound, plain in pairs))


def _figure(value: float) -> str:
    return f"{value:.4g}" if np.isfinite(value) else "no bound"


class _Shares:
    """The outflow bounds in numbers, for each setting of a problem, at their worst over its steps."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        system = problem.system
        self.derived = outflows(system)
        if system.autonomous:
            self.times = np.array([problem.start])
        else:
            self.times = problem.start + np.multiply.outer(problem.h, np.arange(problem.steps + 1))
        # The bounds are on what leaves the old state, so they say nothing of a map that reads the new one.
        written = system.written
        reads_new = bool(system.statement.index and written and sp.Tuple(*written.amounts).has(*written.new))
        self.bounds = [None if reads_new else bound for bound in self.derived.shares]
        self.ceiling: Any = np.inf
        with np.errstate(all="ignore"):
            self.signs_hold = self._none_negative(self.derived.weights)
            #: For each compartment, whether its typed equation is a sum of terms that are not negative.
            self.plain = [
                weights is not None and self._none_negative(weights) for weights in update_signs(problem)
            ]
            self.ceiling = self._ceiling()

    def _none_negative(self, weights: Iterable[sp.Expr]) -> Any:
        lowest = (self.value(weight).min(axis=-1) >= 0 for weight in weights)
        return functools.reduce(np.logical_and, lowest, np.True_)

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
        balance = np.where(inflow > 0, inflow / np.abs(least), 0.0)
        level = np.where(least < 0, np.inf, balance).max(axis=-1)
        at_start = max(sum(self.problem.initial), self.problem.prelude().max())
        return np.maximum(level, at_start)

    def leaving(self, bound: Bound | None) -> Any:
        """The most that one step can take, as a share of the compartment; NaN if there is no bound."""
        if bound is None:
            return np.nan
        with np.errstate(all="ignore"):
            terms = (functools.reduce(np.fmin, map(self.value, choices)) for choices in bound)
            return np.where(self.signs_hold, self.problem.h * sum(terms, np.zeros(1)).max(axis=-1), np.nan)

    def formula(self, bound: Bound) -> sp.Expr:
        """The sum of the choices that are least at these numbers."""

        def worst(choice: sp.Expr) -> float:
            return np.nan_to_num(self.value(choice).max(), nan=np.inf)

        with np.errstate(all="ignore"):
            return sp.Add(*(min(choices, key=worst) for choices in bound))
