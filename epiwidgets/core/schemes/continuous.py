"""The differential equation itself, solved by SciPy's LSODA and sampled every h.

The solver starts afresh at each switching time, and reads the coefficients only on its own side of it.
"""

import bisect
import contextlib
import itertools
import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, SolveError
from ..formulas.codegen import closure, function_of, load, staged
from ..formulas.functions import (
    CORNERS,
    ceil,
    derivative,
    fabs,
    floor,
    maximum,
    minimum,
    step,
    switch_argument,
    switches,
)
from ..problem import Problem
from ..system import CLOCK, TOTAL, Array, System
from .forcing import longest_safe_step, switching_times
from .protocol import Scheme

RELATIVE_TOLERANCE = 1e-10
# Error control is relative all the way down to here, so that a tiny I is still right.
_SMALLEST = 1e-280
_MAX_EVALUATIONS = 600_000
_ROUGH_TOLERANCE = 1e-7
# If this many steps leave t as it was, to rounding, no more will help.
_STALL = 1000
# The width of the ramp that stands in for a jump, relative to the states that the jump reads.
_RAMP = 1e-6

Field = Callable[[float, Array], Any]


class Continuous(Scheme):
    """x′ = f(x, t), where f is the inflows minus the outflows. The step h only spaces the samples.

    LSODA changes between Adams' and the backward differentiation formulas as the equation turns stiff
    (Petzold, SIAM Journal on Scientific and Statistical Computing 4, 1983).
    """

    name, title = "continuous", "Continuous"
    takes_delays = True
    monotonicity_radius = math.inf

    def solve(self, problem: Problem) -> Array:
        return _integrate(problem, counting=False)

    def moved(self, problem: Problem, states: Array) -> Array:
        return self.solve_with_flows(problem)[1]

    def solve_with_flows(self, problem: Problem) -> tuple[Array, Array]:
        """The states, and how many each flow moves between samples, from one integration."""
        values = _integrate(problem, counting=True)
        return values[: len(problem.initial)], np.diff(values[len(problem.initial) :], axis=1)

    def solve_many(self, problem: Problem, x: Array, every: int) -> Array:
        """The orbits are solved as one system with a banded Jacobian, each relative to its own population."""
        from scipy.integrate import ODEintWarning, odeint

        system, states = problem.system, np.moveaxis(x, 0, -1)
        longest = min(longest_safe_step(problem.setting(end)) for end in (0, -1))
        size = np.where(states.any(axis=-1), states.sum(axis=-1), 1.0)

        def field(t: float, y: Array) -> Array:
            now, change = np.moveaxis(y.reshape(states.shape), -1, 0), np.empty(states.shape)
            for i, rate in enumerate(rates(np.float64(t), *now, *(now[j] for j in system.delayed))):
                change[..., i] = rate
            return change.ravel()

        def advance(field: Field, y: Array, times: Array, longest: float) -> Array:
            options = {"ml": len(x) - 1, "mu": len(x) - 1, "hmax": longest, "mxstep": _MAX_EVALUATIONS // 10}
            tolerance = np.repeat(1e-13 * size, len(x))
            return odeint(field, y, times, tfirst=True, rtol=RELATIVE_TOLERANCE, atol=tolerance, **options)

        times, stops = problem.times[::every], switching_times(problem)
        for ramped in _forms(system):
            with np.errstate(all="ignore"), warnings.catch_warnings(), contextlib.suppress(ODEintWarning):
                warnings.simplefilter("error", ODEintWarning)
                bind = _right_side(system, False, ramped, "numpy")
                rates = bind(*(np.asarray(value, dtype=float) for value in problem.p))
                values = _piecewise(advance, field, states.ravel(), times, stops, longest)
                return values.reshape(-1, *states.shape).swapaxes(0, -1)
        raise _not_followed(problem)


def _forms(system: System) -> tuple[bool, ...]:
    """Whether to ramp the jumps that read the state, in the order to try."""
    return (False, True) if system.built("jumps", lambda: _jumps(system, *system.rates)) else (False,)


def _right_side(system: System, counting: bool, ramped: bool, backend: str) -> Callable[..., Any]:
    def build() -> Callable[..., Any]:
        rates = [rate.xreplace(system.total) for rate in system.rates]
        if ramped:
            rates = [r.replace(lambda e: e in _jumps(system, e), lambda e: _ramp(system, e)) for r in rates]
        arguments, nets = (CLOCK, *system.x, *system.d), [sp.Add(*net) for net in system.net(rates)]
        (setup, body), values = staged(nets + rates * counting, arguments)
        return load(closure(system.p, arguments, setup, body, values), backend)

    return system.built(("continuous", counting, ramped, backend), build)


def _jumps(system: System, *expressions: sp.Expr) -> list[sp.Expr]:
    return switches(expressions, (*system.x, TOTAL), step)


def _ramp(system: System, jump: sp.Expr) -> sp.Expr:
    """A steep ramp in place of a jump that reads the state.

    Where the rates on both sides push the state towards the jump, the equation has no ordinary solution.
    Filippov's slides along the jump, which takes the value in between that holds the state there. A solution
    with a ramp tends to that one as the ramp narrows. The ramp lies on the side of the larger states, so that
    step(S) stops a flow before S is negative.
    """
    u = jump.args[0]
    slopes = [derivative(u, x) for x in system.x]
    sizes = (fabs(x) + 1e-5 * system.total[TOTAL] for x in system.x)
    width = _RAMP * sp.Add(*(fabs(slope) * size for slope, size in zip(slopes, sizes, strict=True) if slope))
    falling, width = step(-sp.Add(*slopes)), width + 1e-300
    if not isinstance(jump, floor | ceil):
        return maximum(0, minimum(1, u / width + falling))
    width = minimum(width, 1)
    shifted = u + falling * width
    return floor(shifted) - int(isinstance(jump, floor)) + minimum(1, (shifted - floor(shifted)) / width)


def _watched(system: System) -> tuple[sp.Expr, ...]:
    """What the switches that read the state look at, if they can make a pulse. One corner cannot."""
    rates = [rate.xreplace(system.total) for rate in system.rates]
    calls = switches(rates, (*system.x, *system.d), step, *CORNERS)
    calls = [call for call in calls if not isinstance(call, floor | ceil)]
    alone = len(calls) == 1 and isinstance(calls[0], CORNERS)
    return () if alone else tuple(map(switch_argument, calls))


def _rates(problem: Problem, counting: bool, ramped: bool) -> Callable[..., Any]:
    system = problem.system
    plain = _right_side(system, counting, ramped, "math")(*problem.p)
    if system.autonomous:
        return plain

    def rates(*arguments: float) -> Any:
        try:
            return plain(*arguments)
        except OverflowError:
            # Far from a steep front such as 1/(1 + exp(t/w)), a part overflows and the whole does not.
            with np.errstate(all="ignore"):
                return _right_side(system, counting, ramped, "numpy")(*problem.p)(*np.array(arguments))

    return rates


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
    stops, watched = switching_times(problem), system.built("watched", lambda: _watched(system))

    def attempt(smallest: float, ramped: bool, levelled: bool = False) -> Array | None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                rates = _rates(problem, counting, ramped)
                rates = _level_below_zero(rates) if levelled else rates
                # Sliding along a jump holds the steps at the size of the tolerance, and needs the ramp.
                stall = 1e-5 * (times[-1] - times[0]) if _forms(system)[-1] and not ramped else 0.0
                solver = _step_by_step if problem.delays or watched else _at_once
                values = solver(problem, rates, start, stops, longest, smallest, stall)
        except InputError:
            raise
        except ValueError:
            return None if levelled or problem.rough else attempt(smallest, ramped, levelled=True)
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
        for ramped in _forms(system):
            if (values := attempt(smallest, ramped)) is not None:
                return values
    raise _not_followed(problem)


def _not_followed(problem: Problem) -> SolveError:
    system = problem.system
    switched = [
        flow.name for flow, rate in zip(system.flows, system.rates, strict=True) if _jumps(system, rate)
    ]
    lead = f"The continuous solution could not be followed to t = {problem.end:g}"
    if switched:
        return SolveError(
            f"{lead}. The rate of {switched[0]} jumps with the state, and may do so too often: write it "
            "without step, floor and ceil, or use a discrete scheme. Otherwise the run blows up, or a rate "
            "is undefined."
        )
    return SolveError(
        f"{lead}: it blows up, changes too fast, or a rate is undefined. Shorten the run, and check the "
        "rates' denominators, roots and logarithms."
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


def _own_clock(field: Field, first: float, stop: float) -> Field:
    """`field` with time counted from `first`, which resolves a short piece.

    It is read a few floats inside the piece, since rounding blurs the switches at the two ends.
    """
    blur = min(16 * math.ulp(max(abs(first), abs(stop))), (stop - first) / 2)
    low, high = first + blur, stop - blur

    def inside(elapsed: float, y: Array) -> Any:
        t = first + elapsed
        return field(low if t < low else high if t > high else t, y)

    return inside


def _piecewise(
    advance: Callable[[Field, Array, Array, float], Array],
    field: Field,
    y: Array,
    times: Array,
    stops: Array,
    longest: float,
) -> Array:
    """The solution as (time, entry), by one call of `advance` for each piece between two stops."""
    if not len(stops):
        return advance(field, y, times, longest)
    rows = []
    for first, stop in itertools.pairwise([float(times[0]), *stops.tolist(), float(times[-1])]):
        inside = times[np.searchsorted(times, first) : np.searchsorted(times, stop)]
        elapsed = np.r_[first, inside, stop] - first
        values = advance(_own_clock(field, first, stop), y, elapsed, min(longest, (stop - first) / 4))
        rows.append(values[1:-1])
        y = values[-1]
    return np.vstack([*rows, y])


def _at_once(
    problem: Problem,
    rates: Callable[..., Any],
    y: Array,
    stops: Array,
    longest: float,
    smallest: float,
    stall: float,
) -> Array:
    from scipy.integrate import odeint

    size, times = len(problem.initial), problem.times
    rough_budget = int(10_000 + 50 * (problem.steps + (times[-1] - times[0]) / longest))
    budget = iter(range((rough_budget if problem.rough else _MAX_EVALUATIONS) + 300 * len(stops)))
    rtol = problem.tolerance or (_ROUGH_TOLERANCE if problem.rough else RELATIVE_TOLERANCE)
    reached = [-math.inf]

    def field(t: float, y: Array) -> Any:
        if (count := next(budget, None)) is None:
            raise ArithmeticError
        if stall and not count % (3 * _STALL):
            reached.append(t)
            if abs(reached[-1] - reached[-2]) < stall:
                raise ArithmeticError
        return rates(t, *y.tolist()[:size])

    def advance(field: Field, y: Array, times: Array, longest: float) -> Array:
        def solve(y: Array, times: Array) -> Array:
            tolerance = _absolute_tolerance(y, size, smallest)
            options = {"hmax": longest, "mxstep": _MAX_EVALUATIONS, "tfirst": True}
            return odeint(field, y, times, rtol=rtol, atol=tolerance, **options)

        # After a short way the empty entries hold something, and can go by their own size.
        later = times[times > times[0]]
        filled = times[0] + min(later[0] - times[0], longest) / 16
        values = solve(solve(y, np.array([times[0], filled]))[-1], np.r_[filled, later])
        return np.vstack([np.tile(y, (len(times) - len(later), 1)), values[1:]])

    return _piecewise(advance, field, y, times, stops, longest).T.copy()


def _step_by_step(
    problem: Problem,
    rates: Callable[..., Any],
    y: Array,
    stops: Array,
    longest: float,
    smallest: float,
    stall: float,
) -> Array:
    """For delays, and for switches that read the state.

    This is the method of steps: no step is longer than a delay, so each delayed value is already known.
    A step in which a switch has flipped is cut short at the flip, and the solver starts afresh there.
    It gives up if many steps or flips advance time by less than `stall`.
    """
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

    watched = system.built("watched", lambda: _watched(system))
    arguments = function_of((*system.p, CLOCK, *system.x, *system.d), watched)

    def sides(t: float, y: Array) -> list[bool]:
        if not watched:
            return []
        with np.errstate(all="ignore"):
            return [u >= 0 for u in arguments(*problem.p, t, *y[:size], *delayed(t))]

    values = np.empty((len(y), len(times)))
    values[:, 0] = y
    done, now = 1, float(times[0])
    flips: list[float] = []
    rtol = problem.tolerance or (_ROUGH_TOLERANCE if problem.rough else 10 * RELATIVE_TOLERANCE)
    ramped = _forms(system)[-1] and not stall
    rtol = min(rtol, _RAMP / 1000) if ramped else rtol
    # A switch is felt again one delay later. So is a history that does not meet the initial value.
    echoes = np.add.outer(np.r_[times[0], stops], problem.delays).ravel()
    for stop in np.unique(np.r_[stops, echoes, times[-1]].clip(max=times[-1])).tolist():
        while now < stop:
            first, before = now, sides(now, y)
            options = {"rtol": rtol, "atol": _absolute_tolerance(y, size, smallest)}
            options["max_step"] = min(longest, (stop - first) / 4)
            solver = LSODA(_own_clock(field, first, stop), 0.0, y, stop - first, **options)
            flipped = False
            while solver.status == "running" and not flipped:
                solver.step()
                stalled = len(ends) > _STALL and now - ends[-_STALL] <= max(1e-13 * abs(now), stall)
                if (
                    solver.status == "failed"
                    or stalled
                    or len(ends) > _MAX_EVALUATIONS / 10 + 100 * len(stops)
                    or not math.isfinite(solver.y[0])
                ):
                    raise ArithmeticError
                pieces.append(piece := _shifted(solver.dense_output(), first))
                last, y = now, solver.y
                now = first + solver.t if solver.status == "running" else stop
                # On a ramp the state stays beside the switch, where rounding flips it again and again.
                if flipped := sides(now, y) != before and not (ramped and len(flips) > _STALL / 10):
                    while last < (middle := (last + now) / 2) < now:
                        same = sides(middle, piece(middle)) == before
                        last, now = (middle, now) if same else (last, middle)
                    y = piece(now)
                    flips.append(now)
                    if len(flips) > 20 and now - flips[-20] < stall:
                        raise ArithmeticError
                ends.append(now)
                if done < len(times) and times[done] <= now:
                    reached = int(np.searchsorted(times, now, side="right"))
                    values[:, done:reached] = piece(times[done:reached])
                    done = reached
    return values


def _shifted(piece: Callable[[Any], Array], first: float) -> Callable[[Any], Array]:
    return lambda t: piece(t - first)
