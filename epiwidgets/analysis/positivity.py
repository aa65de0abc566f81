"""Where forward Euler is sure to keep every state non-negative, and where an orbit really turns negative.

If a share of at most s can leave a compartment per unit time, then xₙ₊₁ ≥ (1 − hs)·xₙ, so x ≥ 0 is kept when
hs < 1. The bounds s are derived from the flows. The share βI/N + μ of S is at most β + μ, since I ≤ N. Under
mass action, βI + μ is at most βM + μ, where M bounds the population.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..core.conditions import Condition
from ..core.errors import InputError
from ..core.formulas.codegen import Slot, function_of
from ..core.formulas.functions import expm1
from ..core.formulas.printing import Unicode, pretty
from ..core.model import Model
from ..core.problem import Problem
from ..core.schemes.forward_euler import ForwardEuler
from ..core.system import CLOCK, TOTAL, Array, System
from .sweep import NEVER, Steps, step_together, variable_parameters

CEILING = Slot("ceiling")
_MOST_CHOICES = 64

#: A sum, each term of which is at most the least of several expressions.
Bound = list[list[sp.Expr]]

EULER = ForwardEuler()


def positivity_conditions(model: Model, h: float, steps: int) -> list[Condition]:
    """Sufficient conditions for forward Euler: no step may take the whole of a compartment.

    A coefficient that varies in time is taken at its worst over the `steps` steps.
    """
    shares, system = _Shares(model.problem(steps, h, EULER.name)), model.system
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
    problem = model.problem(steps, h, EULER.name, varied={first: across.ravel(), second: up.ravel()})
    _, negative, lost = step_together(EULER, problem, across.size, 1)
    sure = np.broadcast_to(_guaranteed(problem), across.size)
    return PositivityMap(
        (first, second), x, y, *(each.reshape(across.shape) for each in (sure, negative, lost))
    )


def map_parameters(model: Model) -> list[str]:
    """The parameters that can be mapped. Those that matter to just one compartment's condition come first."""
    names, system = variable_parameters(model), model.system
    if len(names) < 2:
        raise InputError(
            "The positivity map needs two parameters that are numbers and set no delay. Name another number "
            "of the model, or use explore with scheme='forward-euler'."
        )
    used = [sp.Tuple(*(each[0] for each in bound)) for bound in outflows(system).shares if bound]
    return sorted(names, key=lambda name: sum(e.has(system.slots[sp.Symbol(name)]) for e in used) or np.inf)


def map_range(model: Model, name: str, h: float, steps: int) -> tuple[float, float]:
    """From 0 to about three times the value at which the conditions fail, or else the present value."""
    value = model.numbers[name]
    if value < 0:
        return 3 * value, -value
    trials = np.geomspace(1e-12, 1e6, 181)
    sure = np.broadcast_to(
        _guaranteed(model.problem(steps, h, EULER.name, varied={name: trials})), trials.shape
    )
    edge = trials[sure].max() if sure.any() and not sure[-1] else 0.0
    return 0.0, float(f"{max(3.4 * edge, 1.5 * value if edge else 3 * value):.1g}") or 1.0


def _guaranteed(problem: Problem) -> Any:
    shares = _Shares(problem)
    return functools.reduce(np.logical_and, (shares.leaving(bound) < 1 for bound in shares.derived.shares))


def _figure(value: float) -> str:
    return f"{value:.4g}" if np.isfinite(value) else "no bound"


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


@dataclass(frozen=True)
class Outflows:
    """What the flows alone say, in terms of the system's slots and `CEILING`.

    Attributes
    ----------
    shares
        For each compartment, a bound on the share that leaves it; None if none was found.
    weights
        Everything that the bounds take to be 0 or more.
    growth
        Λ and the mᵢ in dN/dt ≤ Λ − Σ mᵢxᵢ, if the flows give that form.
    """

    shares: list[Bound | None]
    weights: tuple[sp.Expr, ...]
    growth: tuple[sp.Expr, ...] | None


def outflows(system: System) -> Outflows:
    return system.built("outflows", lambda: _Derivation(system).result())


class _Derivation:
    """Works on symbols that SymPy knows to be positive. Each coefficient in t becomes one such symbol."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.states = [sp.Dummy(positive=True) for _ in (*system.x, *system.d, TOTAL)]
        self.forward = dict(zip((*system.x, *system.d, TOTAL), self.states, strict=True))
        self.weights: dict[sp.Expr, sp.Expr] = {}
        self.total, self.present = self.states[-1], self.states[: len(system.x)]
        self.ceiling = sp.Dummy(positive=True)
        self.rates = [self.signed(rate) for rate in system.rates]

    def signed(self, e: sp.Expr) -> sp.Expr:
        if e in self.forward or e.is_number:
            return self.forward.get(e, e)
        if e.free_symbols & self.forward.keys() or e.is_Mul:
            return e.func(*map(self.signed, e.args))
        return self.weights.setdefault(e, sp.Dummy(positive=True))

    def restored(self, e: sp.Expr) -> sp.Expr:
        return sp.S(e).xreplace({**{new: old for old, new in self.weights.items()}, self.ceiling: CEILING})

    def result(self) -> Outflows:
        system = self.system
        shares: list[Bound | None] = [[] for _ in system.x]
        for rate, source, target in zip(self.rates, system.sources, system.targets, strict=True):
            terms = self.terms(rate)
            if terms is None and target is not None:
                shares[target] = None
            if source is not None and (known := shares[source]) is not None:
                bound = [self.choices(term / self.present[source]) for term in terms or ()]
                shares[source] = known + bound if terms is not None and all(bound) else None
        return Outflows(shares, tuple(self.weights), self.growth())

    def terms(self, rate: sp.Expr) -> list[sp.Expr] | None:
        """Products whose sum is at least the rate, or None if the rate may be negative."""
        # 1 − exp(−u) lies between 0 and u.
        linear = (
            f.args[0] if isinstance(f, expm1) and f.args[0].is_nonpositive else f
            for f in sp.Mul.make_args(rate)
        )
        product = sp.Mul.make_args(sp.Mul(*linear))
        if not all(factor.is_nonnegative for factor in product):
            return None
        factors = [sp.Add.make_args(factor) for factor in product]
        return [sp.Mul(*parts) for parts in itertools.product(*factors)] if _few(factors) else None

    def choices(self, term: sp.Expr) -> list[sp.Expr]:
        """Bounds on a product. A denominator is at least any one of its terms, and N any one compartment."""
        options = []
        for factor in sp.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if not factor.has(*self.states):
                options.append([factor])
            elif isinstance(factor, sp.exp) and factor.args[0].is_nonpositive:
                options.append([sp.S.One])
            elif power.is_negative and all(part.is_positive for part in sp.Add.make_args(base)):
                parts = [self.total, *self.present] if base == self.total else sp.Add.make_args(base)
                options.append([part**power for part in parts])
            else:
                options.append([factor])
        if not _few(options):
            return []
        bounds = (self.at_ceiling(sp.Mul(*parts)) for parts in itertools.product(*options))
        found = [self.restored(bound) for bound in bounds if bound is not None]
        # A bound that is free of the population holds for every start, so it comes first.
        return sorted(dict.fromkeys(found), key=lambda bound: bound.has(CEILING))

    def at_ceiling(self, product: sp.Expr) -> sp.Expr | None:
        coefficient, rest = sp.powsimp(product).as_independent(*self.states, as_Add=False)
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(rest) if factor != 1]
        if not all(base in self.states and power.is_nonnegative for base, power in powers):
            return None
        return (
            None
            if any(p.has(*self.states) for _, p in powers)
            else coefficient * self.ceiling ** sum(p for _, p in powers)
        )

    def growth(self) -> tuple[sp.Expr, ...] | None:
        net = sp.Add(
            *(
                int(sign) * rate
                for sign, rate in zip(self.system.stoichiometry.sum(axis=0), self.rates, strict=True)
            )
        )
        inflow, deaths = sp.S.Zero, dict.fromkeys(self.present, sp.S.Zero)
        for term in sp.Add.make_args(sp.expand_mul(net.xreplace({self.total: sp.Add(*self.present)}))):
            coefficient, rest = term.as_independent(*self.states, as_Add=False)
            if not term.has(*self.states):
                inflow += term
            elif rest in deaths:
                deaths[rest] -= coefficient
            elif not term.is_nonpositive:
                return None
        return tuple(map(self.restored, (inflow, *deaths.values())))


def _few(options: list) -> bool:
    return sp.prod(map(len, options)) <= _MOST_CHOICES
