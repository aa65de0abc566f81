"""How fast a rare infection grows along the disease-free solution, in continuous time and under a scheme.

Linearised about that solution, the infected compartments obey I′ = f(t)·I, or Iₙ₊₁ = rₙ·Iₙ under a scheme.
With one infected compartment, the log growth over a span is ∫f dt, or Σ ln|rₙ|. With several, f and rₙ are
matrices. The monodromy matrix carries I across one period, its eigenvalues are the Floquet multipliers, and
the log growth is the log of its spectral radius. The infection fades if that is negative (Wang and Zhao,
Journal of Dynamics and Differential Equations 20, 2008).

Both classes can take many settings of one parameter at once, so results have a first axis of settings.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...core.errors import InputError, SolveError
from ...core.formulas.functions import derivative
from ...core.limits import limit_at_zero
from ...core.model import Model
from ...core.problem import Problem
from ...core.schemes import DiscreteScheme
from ...core.schemes.forcing import longest_safe_step, switching_times
from ...core.stability import MAX_MEMORY
from ...core.stepping import Stepping
from ...core.system import Array
from .coefficients import Varied, as_columns
from .disease_free import disease_free_states, is_equilibrium, memory_of_start

# Lobatto's five nodes on [0, 1]. They include the ends, so a jump cannot hide near the edge of a cell.
_NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_MOST_VALUES = 6_000_000

Integrand = Callable[[Array], Array]
"""Takes times, and returns values with those times along the last axis."""

ROUNDING = 1e-9
"""A log growth smaller than this is at the threshold."""
_MOST_CELLS = 40_000
# Where the coefficients are looked at beyond a horizon, in multiples of it.
_AHEAD = (1.5, 2, 4, 16, 256, 65_536)


def side(log_growth: Any) -> Any:
    """1 above the threshold, −1 below it, and 0 on it within rounding."""
    return np.sign(log_growth).astype(int) * (np.abs(log_growth) > ROUNDING)


def _finite_slopes(evaluate: Callable[[float], Array]) -> Array:
    """Slopes where nobody is infected. Terms such as I^p/I have a limit there, but no value."""
    values = evaluate(0.0)
    if np.isnan(values).any():
        values = np.where(np.isnan(values), limit_at_zero(evaluate), values)
    if not (np.abs(values) < 1e100).all():
        raise InputError(
            "There is no threshold, because a rate has no finite slope where nobody is infected. Check the "
            "coefficients, and use an incidence that is nearly proportional to I when I is small."
        )
    return values


def _require_one_infected(model: Model) -> None:
    if len(model.infected) > 1 or model.delays:
        raise InputError(
            "A sliding window needs one infected compartment and no delay. With more, only a whole period "
            "can be judged: use period_multiplier or consistency_map."
        )


def _cells(problem: Problem) -> tuple[int, Array]:
    """How many even cells resolve the waves; and their edges, with one on each side of every switch."""
    span = problem.end - problem.start
    safe = min(longest_safe_step(problem.setting(end)) for end in (0, -1))
    if not span < _MOST_CELLS * safe:
        raise SolveError(f"The coefficients change too often to follow up to t = {problem.end:g}. Slow them.")
    count, stops = max(math.ceil(span / safe), 32), switching_times(problem)
    even = np.linspace(problem.start, problem.end, count + 1)
    return count, np.union1d(even, np.r_[stops, np.nextafter(stops, -np.inf)])


class ContinuousGrowth:
    """The linear equation I′ = f(t)·I from t = 0 to `span`. With several infected, f is a matrix."""

    def __init__(self, model: Model, span: float, *, periodic: bool, varied: Varied = None) -> None:
        if model.delays:
            raise InputError(
                "The continuous threshold is not computed for a model with a delay. Set the delay to 0, or "
                "use period_multiplier for the steps alone."
            )
        self.model, self.span, self.periodic = model, span, periodic
        whole = model.problem(1, span, "continuous", varied=as_columns(varied))
        self.cells, self.edges = _cells(whole)
        self._problem = replace(whole, steps=10 * self.cells, h=span / (10 * self.cells))
        if len(self.edges) > self.cells + 1 and not is_equilibrium(model):
            # The disease-free solution changes as quickly as the rates do, so it is sampled as they need.
            edges = adaptive_integrals(self._even_rates, self.edges, 1e-7)[0]
            samples = np.unique(np.linspace(edges[:-1], edges[1:], 11))
            self._problem = replace(self._problem, steps=len(samples) - 1, samples=tuple(samples.tolist()))
        self._states = disease_free_states(model, self._problem, periodic=periodic)

    def _even_rates(self, t: Array) -> Array:
        """The rates per head of a population that is spread evenly over the compartments."""
        system, size = self.model.system, sum(self._problem.initial) or 1.0
        return (
            system.evaluate(system.rates, [size / len(system.x)] * len(system.x), self._problem.p, t) / size
        )

    @cached_property
    def _spline(self) -> Any:
        """Hermite's cubics, with slopes from the equation. A smoother spline would ring beside a pulse."""
        from scipy.interpolate import CubicHermiteSpline

        system, t = self.model.system, self._problem.times
        slopes = np.tensordot(
            system.stoichiometry, system.evaluate(system.rates, self._states, self._problem.p, t), 1
        )
        states, slopes = np.broadcast_arrays(self._states, np.nan_to_num(slopes))
        return CubicHermiteSpline(t, states, slopes, axis=-1)

    def disease_free(self, t: Array) -> Array:
        """The states as (compartment, setting, time); with one time only, if they are an equilibrium."""
        return (
            self._states
            if is_equilibrium(self.model)
            else self._spline(t % self.span if self.periodic else t)
        )

    @cached_property
    def memory(self) -> float:
        if self.periodic:
            return 0.0
        return memory_of_start(self.model, self._problem, self._states[:, 0])

    @property
    def slopes(self) -> tuple[sp.Expr, ...]:
        """The entries of f, in symbols."""
        system, rows = self.model.system, np.flatnonzero(self.model.infected_mask)

        def differentiate() -> tuple[sp.Expr, ...]:
            nets = system.net([rate.xreplace(system.total) for rate in system.rates])
            return tuple(derivative(sp.Add(*nets[i]), system.x[j]) for i in rows for j in rows)

        return system.built(("invasion", self.model.infected), differentiate)

    def along(self, expressions: tuple[sp.Expr, ...], t: Array) -> Array:
        """Expressions on the disease-free solution, as (expression, setting, time)."""
        states, infected = self.disease_free(t), self.model.infected_mask[:, None, None]
        return _finite_slopes(
            lambda few: self.model.system.evaluate(expressions, states + few * infected, self._problem.p, t)
        )

    def _matrix(self, t: Array) -> Array:
        values, size = self.along(self.slopes, t), len(self.model.infected)
        return values.reshape(size, size, *values.shape[1:])

    def rate(self, t: Array) -> Array:
        """f(t), for one setting of a model with one infected compartment."""
        _require_one_infected(self.model)
        return self._matrix(t)[0, 0, 0]

    @cached_property
    def mesh(self) -> tuple[Array, Array]:
        """The edges of cells that resolve f, and its integral over each."""
        return adaptive_integrals(self._matrix, self.edges)

    @cached_property
    def over_span(self) -> Array:
        """For each setting, ∫f; with several infected, the log of the leading Floquet multiplier."""
        edges, areas = self.mesh
        if len(areas) == 1:
            return areas[0, 0].sum(axis=-1)
        # Magnus' rule needs cells in which little happens.
        needed = 4 * np.abs(areas).sum(axis=(1, 3)).max()
        if needed > _MOST_CELLS * 10 / areas.shape[2]:
            raise SolveError(
                "The rates are too fast for so long a period. Lower them, or shorten the period."
            )
        edges = np.union1d(edges, np.linspace(0, self.span, 1 + self.cells * math.ceil(needed / self.cells)))
        return log_radius(propagators(self._matrix, edges))

    @cached_property
    def drift_bounds(self) -> tuple[float, float]:
        """How far the mean of f may yet fall, and rise, from its value in the second half of a horizon.

        The mean is taken again over later stretches, at the same state, with Hann's weights to cancel the
        waves. The disease-free solution may also move, by about the share by which its own rates change or
        its start is remembered. That share of the terms of f is allowed on both sides.
        """
        if self.periodic or self.model.autonomous:
            return 0.0, 0.0
        _require_one_infected(self.model)
        system, infected, half = self.model.system, self.model.infected_mask, self.span / 2
        state = self.disease_free(np.linspace(half, self.span, 2001))[:, 0].mean(axis=-1)
        row, size = int(infected.argmax()), state.sum() or 1.0
        terms = system.built(
            ("terms of f", row),
            lambda: tuple(
                derivative(r.xreplace(system.total), system.x[row]) for r in system.net(system.rates)[row]
            ),
        )

        def means(end: float) -> Array:
            def weighted(t: Array) -> Array:
                values = _finite_slopes(
                    lambda few: system.evaluate(
                        (*terms, *system.rates), state + few * infected, self._problem.p, t
                    )
                )
                values[len(terms) :] /= size
                return values * 2 * np.sin(np.pi * (end - t) / half) ** 2 / half

            stretch = replace(self._problem, start=end - half, h=half, steps=1, samples=None)
            return adaptive_integrals(weighted, _cells(stretch)[1], 1e-7)[1].sum(axis=-1)

        found = [means(self.span)]
        for multiple in _AHEAD:
            # Far ahead a coefficient may overflow, or a pulse be lost in rounding.
            with contextlib.suppress(InputError):
                found.append(means(multiple * self.span))
        f, rates = np.split(np.array(found), [len(terms)], axis=1)
        share = float((np.ptp(rates, axis=0) / np.maximum(np.abs(rates).max(axis=0), 1e-300)).max())
        changes, doubt = f.sum(axis=1) - f[0].sum(), (share + self.memory) * np.abs(f[0]).sum()
        return float(doubt - changes.min()), float(doubt + changes.max())

    def until(self, t: Array) -> Array:
        """The integral of f from 0 to each of `t`."""
        edges, areas = self.mesh
        turns, t = np.divmod(t, self.span) if self.periodic else (0.0, t)
        cell = (np.searchsorted(edges, t, side="right") - 1).clip(0, len(edges) - 2)
        running = np.r_[0, np.cumsum(areas[0, 0, 0])]
        return turns * running[-1] + running[cell] + integrals(self.rate, edges[cell], t)


class DiscreteGrowth:
    """The linear step Iₙ₊₁ = rₙ·Iₙ of a scheme. With several infected, rₙ is a matrix."""

    def __init__(
        self,
        model: Model,
        stepping: Stepping,
        steps: int,
        *,
        periodic: bool,
        start: float = 0.0,
        varied: Varied = None,
    ) -> None:
        self.model = model
        self.periodic = periodic
        self.h = stepping.h
        self._problem = model.problem_under(stepping, steps, start=start, varied=as_columns(varied))
        scheme = self._problem.scheme
        if not isinstance(scheme, DiscreteScheme):
            raise InputError(f"{scheme.title} takes no steps to multiply. Choose a scheme such as 'nsfd'.")
        self.scheme = scheme
        self.times = self._problem.times
        self._states = disease_free_states(model, self._problem, periodic=periodic)
        self.disease_free = np.broadcast_to(self._states, (*self._states.shape[:2], steps + 1))

    @property
    def memory(self) -> float:
        if self.periodic:
            return 0.0
        return memory_of_start(self.model, self._problem, self._states[:, 0])

    @cached_property
    def _factors(self) -> Array:
        """The new infected from the old and the delayed ones, as (setting, step, row, column)."""
        problem, system, size = self._problem, self.model.system, len(self.model.infected)
        rows = tuple(np.flatnonzero(self.model.infected_mask).tolist())
        ahead = self.scheme.fully_implicit
        t = self.times[None, 1:] if ahead else self.times[None, :-1]

        def evaluate(few: float) -> Array:
            states = self._states + few * self.model.infected_mask[:, None, None]
            old, new = (states, states) if states.shape[2] == 1 else (states[..., :-1], states[..., 1:])
            lags = zip(system.delayed, problem.lags, strict=True)
            past = [np.roll(old[i], lag - ahead, axis=-1) for i, lag in lags]
            return self.scheme.linearised(problem, rows, old, past, t, new)

        new, known = np.split(_finite_slopes(evaluate), [size], axis=-1)
        if ((new[..., 0, 0] if size == 1 else np.linalg.det(new)) == 0).any():
            raise SolveError(f"A step is singular for h = {problem.h:g}. Change h a little.")
        return np.asarray(known / new if size == 1 else np.linalg.solve(new, known), dtype=float)

    @property
    def jumps(self) -> bool:
        """Whether backward Euler's root near I = 0 is negative, so that it leaps to a distant one."""
        return self.scheme.fully_implicit and self.turns_negative

    @property
    def turns_negative(self) -> bool:
        """Whether some linear step takes a rare infection below zero."""
        return bool(self._factors[..., : len(self.model.infected)].min() < -1e-12)

    @property
    def log_factors(self) -> Array:
        """ln|rₙ|, for one setting of a model with one infected compartment."""
        _require_one_infected(self.model)
        return np.log(np.maximum(np.abs(self._factors[0, :, 0, 0]), 1e-300))

    @cached_property
    def over_span(self) -> Array:
        """For each setting, the log of the spectral radius of the product of all the steps."""
        if self.model.delays:
            return np.array([self._with_delays(factors) for factors in self._factors])
        if len(self.model.infected) == 1:
            return np.log(np.maximum(np.abs(self._factors[..., 0, 0]), 1e-300)).sum(axis=1)
        return log_radius(self._factors)

    def _with_delays(self, factors: Array) -> float:
        """The state is then the infected at each of the last few steps; follow each of its directions."""
        size, rows = len(self.model.infected), np.flatnonzero(self.model.infected_mask).tolist()
        terms = [
            (size + k, rows.index(index), lag - self.scheme.fully_implicit)
            for k, (index, lag) in enumerate(zip(self.model.system.delayed, self._problem.lags, strict=True))
            if index in rows
        ]
        depth = 1 + max((back for _, _, back in terms), default=0)
        if size * depth > MAX_MEMORY:
            raise InputError(f"A delay may span at most {MAX_MEMORY // size:,} steps here. Use a larger h.")
        trail, total = list(np.eye(size * depth).reshape(depth, size, -1)), 0.0
        for factor in factors:
            late = sum(np.outer(factor[:, k], trail[-1 - back][row]) for k, row, back in terms)
            trail = [*trail[1:], factor[:, :size] @ trail[-1] + late]
            if (largest := np.abs(trail[-1]).max()) > 1e100:
                trail, total = [entry / largest for entry in trail], total + math.log(largest)
        return total + float(log_radius(np.vstack(trail)[None, None])[0])


def _at_nodes(function: Integrand, left: Array, right: Array) -> Array:
    values = function((left[:, None] + (right - left)[:, None] * _NODES).ravel())
    return values.reshape(*values.shape[:-1], len(left), len(_NODES))


def integrals(function: Integrand, left: Array, right: Array) -> Array:
    """The integral over each cell from `left` to `right`."""
    return _at_nodes(function, left, right) @ _WEIGHTS * (right - left)


def adaptive_integrals(function: Integrand, edges: Array, tolerance: float = 1e-12) -> tuple[Array, Array]:
    """Adaptive Lobatto quadrature. Returns the edges of the final cells, and the integral over each.

    A cell is halved until its halves add up to the whole. Unlike SciPy's `quad_vec`, this evaluates all
    cells in one call of `function`.
    """
    left, right = edges[:-1], edges[1:]
    whole = integrals(function, left, right)
    allowed = tolerance * max(np.abs(whole).sum(axis=-1).max(), 1e-3)
    starts, values = [], []
    for depth in reversed(range(45)):
        if whole.size * len(_NODES) > _MOST_VALUES:
            raise SolveError(
                "The coefficients change too fast to integrate. Smooth them, or shorten the time."
            )
        middle = (left + right) / 2
        first, second = integrals(function, left, middle), integrals(function, middle, right)
        error = np.abs(first + second - whole).reshape(-1, len(left)).max(axis=0)
        rough = (error > allowed) & (depth > 0)
        starts.append(left[~rough])
        values.append((first + second)[..., ~rough])
        if not rough.any():
            break
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        whole = np.concatenate([first[..., rough], second[..., rough]], axis=-1)
    order = np.argsort(np.concatenate(starts))
    return np.r_[np.concatenate(starts)[order], edges[-1]], np.concatenate(values, axis=-1)[..., order]


def propagators(matrix: Integrand, edges: Array) -> Array:
    """How x′ = A(t)·x carries x across each cell, by Magnus' fourth-order rule.

    Over a cell of width w the propagator is exp(A₀ + A₁A₀ − A₀A₁), where A₀ = ∫A dt and
    A₁ = ∫(t − t_mid)·A dt / w (Blanes, Casas, Oteo and Ros, Physics Reports 470, 2009).
    `matrix` gives (row, column, setting, time); the result is (setting, cell, row, column).
    """
    values, width = _at_nodes(matrix, edges[:-1], edges[1:]), np.diff(edges)
    mean, moment = (
        np.moveaxis(values @ weights * width, (0, 1), (-2, -1))
        for weights in (_WEIGHTS, _WEIGHTS * (_NODES - 0.5))
    )
    exponent = mean + moment @ mean - mean @ moment
    # SciPy's expm takes a stack one matrix at a time, which is too slow for a map.
    halvings = max(int(np.frexp(np.abs(exponent).sum(axis=-1).max())[1]) + 4, 0)
    result = identity = np.eye(mean.shape[-1])
    for order in range(7, 0, -1):
        result = identity + exponent @ result / (order * 2.0**halvings)
    for _ in range(halvings):
        result = result @ result
    return result


def log_radius(matrices: Array) -> Array:
    """The log spectral radius of the product of (setting, step, row, column), later steps on the left."""
    total = np.zeros(len(matrices))
    while True:
        size = np.maximum(np.abs(matrices).max(axis=(2, 3), keepdims=True), 1e-300)
        total, matrices = total + np.log(size).sum(axis=(1, 2, 3)), matrices / size
        if matrices.shape[1] == 1:
            return total + np.log(np.maximum(np.abs(np.linalg.eigvals(matrices[:, 0])).max(axis=1), 1e-300))
        paired = matrices.shape[1] // 2 * 2
        matrices = np.concatenate([matrices[:, 1:paired:2] @ matrices[:, :paired:2], matrices[:, paired:]], 1)
