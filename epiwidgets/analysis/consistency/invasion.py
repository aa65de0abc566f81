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

from ...core.equilibria.stability import MAX_MEMORY
from ...core.errors import InputError, SolveError
from ...core.formulas.functions import derivative
from ...core.limits import limit_at_zero
from ...core.model import Model
from ...core.problem import Problem
from ...core.schemes import DiscreteScheme
from ...core.schemes.forcing import longest_safe_step, switching_times
from ...core.stepping import Stepping
from ...core.system import Array
from .coefficients import Varied, as_columns
from .disease_free import disease_free_states, is_equilibrium, memory_of_start
from .quadrature import adaptive_integrals, integrals, log_radius, propagators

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
    count = max(math.ceil(span / safe), 32)
    stops = switching_times(problem)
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
        self.model = model
        self.span = span
        self.periodic = periodic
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
        system = self.model.system
        population = sum(self._problem.initial) or 1.0
        even_state = [population / len(system.x)] * len(system.x)
        return system.evaluate(system.rates, even_state, self._problem.p, t) / population

    @cached_property
    def _spline(self) -> Any:
        """Hermite's cubics, with slopes from the equation. A smoother spline would ring beside a pulse."""
        from scipy.interpolate import CubicHermiteSpline

        system = self.model.system
        t = self._problem.times
        rates = system.evaluate(system.rates, self._states, self._problem.p, t)
        slopes = np.tensordot(system.stoichiometry, rates, 1)
        states, slopes = np.broadcast_arrays(self._states, np.nan_to_num(slopes))
        return CubicHermiteSpline(t, states, slopes, axis=-1)

    def disease_free(self, t: Array) -> Array:
        """The states as (compartment, setting, time); with one time only, if they are an equilibrium."""
        if is_equilibrium(self.model):
            return self._states
        return self._spline(t % self.span if self.periodic else t)

    @cached_property
    def memory(self) -> float:
        if self.periodic:
            return 0.0
        return memory_of_start(self.model, self._problem, self._states[:, 0])

    @property
    def slopes(self) -> tuple[sp.Expr, ...]:
        """The entries of f, in symbols."""
        system = self.model.system
        rows = np.flatnonzero(self.model.infected_mask)

        def differentiate() -> tuple[sp.Expr, ...]:
            nets = system.net([rate.xreplace(system.total) for rate in system.rates])
            return tuple(derivative(sp.Add(*nets[i]), system.x[j]) for i in rows for j in rows)

        return system.built(("invasion", self.model.infected), differentiate)

    def along(self, expressions: tuple[sp.Expr, ...], t: Array) -> Array:
        """Expressions on the disease-free solution, as (expression, setting, time)."""
        states = self.disease_free(t)
        infected = self.model.infected_mask[:, None, None]
        return _finite_slopes(
            lambda few: self.model.system.evaluate(expressions, states + few * infected, self._problem.p, t)
        )

    def _matrix(self, t: Array) -> Array:
        size = len(self.model.infected)
        values = self.along(self.slopes, t)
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
        state = self.disease_free(np.linspace(self.span / 2, self.span, 2001))[:, 0].mean(axis=-1)
        means = [self._means_until(self.span, state)]
        for multiple in _AHEAD:
            # Far ahead a coefficient may overflow, or a pulse be lost in rounding.
            with contextlib.suppress(InputError):
                means.append(self._means_until(multiple * self.span, state))
        terms, rates = np.split(np.array(means), [len(self._terms_of_f)], axis=1)

        changes_of_f = terms.sum(axis=1) - terms[0].sum()
        changes_of_rates = np.ptp(rates, axis=0) / np.maximum(np.abs(rates).max(axis=0), 1e-300)
        doubt = (float(changes_of_rates.max()) + self.memory) * np.abs(terms[0]).sum()
        return float(doubt - changes_of_f.min()), float(doubt + changes_of_f.max())

    @cached_property
    def _terms_of_f(self) -> tuple[sp.Expr, ...]:
        """What each flow adds to f, for a model with one infected compartment."""
        system = self.model.system
        row = int(self.model.infected_mask.argmax())

        def differentiate() -> tuple[sp.Expr, ...]:
            rates = system.net(system.rates)[row]
            return tuple(derivative(rate.xreplace(system.total), system.x[row]) for rate in rates)

        return system.built(("terms of f", row), differentiate)

    def _means_until(self, end: float, state: Array) -> Array:
        """The means at `state`, over half a span, of each term of f and then of each rate per head."""
        system = self.model.system
        infected = self.model.infected_mask
        expressions = (*self._terms_of_f, *system.rates)
        population = state.sum() or 1.0
        length = self.span / 2

        def weighted(t: Array) -> Array:
            values = _finite_slopes(
                lambda few: system.evaluate(expressions, state + few * infected, self._problem.p, t)
            )
            values[len(self._terms_of_f) :] /= population
            return values * 2 * np.sin(np.pi * (end - t) / length) ** 2 / length

        stretch = replace(self._problem, start=end - length, h=length, steps=1, samples=None)
        _, edges = _cells(stretch)
        _, areas = adaptive_integrals(weighted, edges, 1e-7)
        return areas.sum(axis=-1)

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
        problem = self._problem
        system = self.model.system
        size = len(self.model.infected)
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
        size = len(self.model.infected)
        rows = np.flatnonzero(self.model.infected_mask).tolist()
        # For each delayed term that reads the infected: its column, its compartment, and the steps back.
        terms = []
        for k, (index, lag) in enumerate(zip(self.model.system.delayed, self._problem.lags, strict=True)):
            if index in rows:
                terms.append((size + k, rows.index(index), lag - self.scheme.fully_implicit))
        depth = 1 + max((back for _, _, back in terms), default=0)
        if size * depth > MAX_MEMORY:
            raise InputError(f"A delay may span at most {MAX_MEMORY // size:,} steps here. Use a larger h.")
        trail = list(np.eye(size * depth).reshape(depth, size, -1))
        log_scale = 0.0
        for factor in factors:
            late = sum(np.outer(factor[:, k], trail[-1 - back][row]) for k, row, back in terms)
            trail = [*trail[1:], factor[:, :size] @ trail[-1] + late]
            largest = np.abs(trail[-1]).max()
            if largest > 1e100:
                trail = [entry / largest for entry in trail]
                log_scale += math.log(largest)
        return log_scale + float(log_radius(np.vstack(trail)[None, None])[0])
