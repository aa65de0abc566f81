"""The differential equation itself, solved by SciPy's LSODA and sampled every h."""

import bisect
import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..codegen import closure, load, staged
from ..errors import InputError, SolveError
from ..problem import Problem
from ..system import CLOCK, Array, System
from .forcing import longest_safe_step

RELATIVE_TOLERANCE = 1e-10
# Error control is relative all the way down to here, so that a tiny I is still right.
_SMALLEST = 1e-280
_MAX_EVALUATIONS = 600_000
_ROUGH_TOLERANCE = 1e-7
# If this many steps leave t as it was, to rounding, no more will help.
_STALL = 1000


class Continuous:
    name, title = "continuous", "Continuous"

    def solve(self, problem: Problem) -> Array:
        """The states as (compartment, time)."""
        return _integrate(problem, counting=False)

    def moved(self, problem: Problem, states: Array) -> Array:
        return self.solve_with_flows(problem)[1]

    def solve_with_flows(self, problem: Problem) -> tuple[Array, Array]:
        """The states, and how many each flow moves between samples, from one integration."""
        values = _integrate(problem, counting=True)
        return values[: len(problem.initial)], np.diff(values[len(problem.initial) :], axis=1)

    def solve_many(self, problem: Problem, x: Array, every: int) -> Array:
        """Orbits from an array of states, at `every` samples along a last axis. Delays read the present.

        They are solved as one system, whose Jacobian is a band. Accuracy is relative to each population.
        """
        from scipy.integrate import ODEintWarning, odeint

        system, states = problem.system, np.moveaxis(x, 0, -1)
        bind = system.built("continuous arrays", lambda: _right_side(system, False, "numpy"))
        longest = min(longest_safe_step(problem.setting(end)) for end in (0, -1))
        size = np.where(states.any(axis=-1), states.sum(axis=-1), 1.0)

        def field(t: float, y: Array) -> Array:
            now, change = np.moveaxis(y.reshape(states.shape), -1, 0), np.empty(states.shape)
            for i, rate in enumerate(rates(np.float64(t), *now, *(now[j] for j in system.delayed))):
                change[..., i] = rate
            return change.ravel()

        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            rates = bind(*(np.asarray(value, dtype=float) for value in problem.p))
            try:
                values = odeint(
                    field, states.ravel(), problem.times[::every], tfirst=True, ml=len(x) - 1, mu=len(x) - 1,
                    rtol=RELATIVE_TOLERANCE, atol=np.repeat(1e-13 * size, len(x)), hmax=longest,
                    mxstep=_MAX_EVALUATIONS // 10,
                )  # fmt: skip
            except ODEintWarning:
                raise _not_followed(problem) from None
        return values.reshape(-1, *states.shape).swapaxes(0, -1)


def _right_side(system: System, counting: bool, backend: str = "math") -> Callable[..., Any]:
    rates = [rate.xreplace(system.total) for rate in system.rates]
    arguments = (CLOCK, *system.x, *system.d)
    (setup, body), values = staged([sp.Add(*net) for net in system.net(rates)] + rates * counting, arguments)
    return load(closure(system.p, arguments, setup, body, values), backend)


def _integrate(problem: Problem, counting: bool) -> Array:
    system, times = problem.system, problem.times
    start = np.array([*problem.initial, *[0.0] * (len(system.flows) * counting)])
    if not problem.steps:
        return start[:, None]
    longest = min([longest_safe_step(problem), *problem.delays])
    if (times[-1] - times[0]) / longest > _MAX_EVALUATIONS / (20 if problem.delays else 4):
        raise SolveError(
            f"The continuous solution needs steps below {longest:.3g} to follow its forcing or its delay, "
            f"which is too many up to t = {times[-1]:g}. Shorten the run."
        )
    bind = system.built(("continuous", counting), lambda: _right_side(system, counting))
    solver = _with_delays if problem.delays else _without_delays

    def attempt(smallest: float, levelled: bool = False) -> Array | None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                rates = _level_below_zero(bind(*problem.p)) if levelled else bind(*problem.p)
                values = solver(problem, rates, start, longest, smallest)
        except InputError:
            raise
        except ValueError:
            return None if levelled or problem.rough else attempt(smallest, levelled=True)
        except (ArithmeticError, Warning):
            return None
        # What is left down there is the solver's noise, of either sign.
        later = values[:, 1:]
        later[(-1e3 * smallest < later) & (later < 1e3 * _SMALLEST)] = 0.0
        escaped = levelled and values[: len(problem.initial)].min() < 0
        return values if np.isfinite(values).all() and not escaped else None

    # A state that decays into a root or a kink defeats purely relative control, so there is a second try.
    scale = max(*problem.initial, _SMALLEST)
    for smallest in (1e-18 * scale,) if problem.rough else (_SMALLEST, 1e-13 * scale):
        if (values := attempt(smallest)) is not None:
            return values
    raise _not_followed(problem)


def _not_followed(problem: Problem) -> SolveError:
    return SolveError(
        f"The continuous solution could not be followed to t = {problem.times[-1]:g}: it blows up, "
        "changes too fast, or a rate is undefined. Shorten the run, and check the rates' denominators, "
        "roots and logarithms."
    )


def _level_below_zero(rates: Callable[..., Any]) -> Callable[..., Any]:
    """Trial steps overshoot a compartment that runs empty, and there √I has no value.

    A solution found this way counts only if it stays non-negative itself.
    """
    return lambda t, *x: rates(t, *[max(value, 0.0) for value in x])


def _absolute_tolerance(y: Array, size: int, smallest: float) -> Array:
    """Relative control cannot start from zero, so an empty entry goes by the smallest full one."""
    full = np.abs(y[:size][y[:size] != 0])
    return np.where(y != 0, smallest, max(1e-14 * full.min(initial=1.0), smallest))


def _without_delays(
    problem: Problem, rates: Callable[..., Any], y: Array, longest: float, smallest: float
) -> Array:
    from scipy.integrate import odeint

    size, times = len(problem.initial), problem.times
    rough_budget = int(10_000 + 50 * (problem.steps + (times[-1] - times[0]) / longest))
    budget = iter(range(rough_budget if problem.rough else _MAX_EVALUATIONS))
    rtol = problem.tolerance or (_ROUGH_TOLERANCE if problem.rough else RELATIVE_TOLERANCE)

    def field(t: float, y: Array) -> Any:
        if next(budget, None) is None:
            raise ArithmeticError
        return rates(t, *y.tolist()[:size])

    def advance(y: Array, times: Array) -> Array:
        tolerance = _absolute_tolerance(y, size, smallest)
        options = {"hmax": longest, "mxstep": _MAX_EVALUATIONS, "tfirst": True}
        return odeint(field, y, times, rtol=rtol, atol=tolerance, **options)

    filled = times[0] + min(problem.h, longest) / 16
    later = advance(advance(y, np.array([times[0], filled]))[-1], np.array([filled, *times[1:]]))
    later[0] = y
    return later.T.copy()


def _with_delays(
    problem: Problem, rates: Callable[..., Any], y: Array, longest: float, smallest: float
) -> Array:
    """The method of steps: no step is longer than a delay, so each delayed value is already known."""
    from scipy.integrate import LSODA

    system, size, times = problem.system, len(problem.initial), problem.times
    ends: list[float] = []
    pieces: list[Any] = []
    terms = list(zip(system.delayed, problem.delays, strict=True))

    def earlier(index: int, t: float) -> float:
        if t > problem.start and pieces:
            return float(pieces[min(bisect.bisect_left(ends, t), len(ends) - 1)](t)[index])
        if system.compartments[index] not in problem.history:
            return problem.initial[index]
        return float(problem.before_start(index, np.asarray(min(t - problem.start, 0.0))))

    # A step asks for the same time again and again, in its corrector and for its Jacobian.
    @lru_cache(maxsize=1)
    def delayed(t: float) -> list[float]:
        return [earlier(index, t - delay) for index, delay in terms]

    def field(t: float, y: Array) -> Any:
        return rates(t, *y.tolist()[:size], *delayed(t))

    values = np.empty((len(y), len(times)))
    values[:, 0] = y
    done, now = 1, times[0]
    rtol = problem.tolerance or (_ROUGH_TOLERANCE if problem.rough else 10 * RELATIVE_TOLERANCE)
    # A history that does not meet the initial value makes the rates jump one delay after the start.
    for stop in sorted({min(times[0] + delay, times[-1]) for delay in problem.delays} | {times[-1]}):
        tolerance = _absolute_tolerance(y, size, smallest)
        solver = LSODA(field, now, y, stop, max_step=longest, rtol=rtol, atol=tolerance)
        while solver.status == "running":
            solver.step()
            stalled = len(ends) > _STALL and solver.t - ends[-_STALL] <= 1e-13 * abs(solver.t)
            if (
                solver.status == "failed"
                or stalled
                or len(ends) > _MAX_EVALUATIONS / 10
                or not math.isfinite(solver.y[0])
            ):
                raise ArithmeticError
            ends.append(solver.t)
            pieces.append(solver.dense_output())
            if done < len(times) and times[done] <= solver.t:
                reached = int(np.searchsorted(times, solver.t, side="right"))
                values[:, done:reached] = pieces[-1](times[done:reached])
                done = reached
        now, y = solver.t, solver.y
    values[:, done:] = y[:, None]
    return values
