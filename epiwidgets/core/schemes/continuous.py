"""The differential equation itself, solved by SciPy's LSODA and sampled every h.

The solver starts afresh at each switching time, and reads the coefficients only on its own side of it.
"""

import bisect
import contextlib
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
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
        size = len(problem.initial)
        values = _integrate(problem, counting=True)
        moved_so_far = values[size:]
        return values[:size], np.diff(moved_so_far, axis=1)

    def solve_many(self, problem: Problem, x: Array, every: int) -> Array:
        """The orbits are solved as one system with a banded Jacobian, each relative to its own population."""
        from scipy.integrate import ODEintWarning, odeint

        system = problem.system
        # With the compartments last, those of one orbit lie together, which makes the band.
        states = np.moveaxis(x, 0, -1)
        longest = min(longest_safe_step(problem.setting(end)) for end in (0, -1))
        size = np.where(states.any(axis=-1), states.sum(axis=-1), 1.0)

        def field(t: float, y: Array) -> Array:
            now = np.moveaxis(y.reshape(states.shape), -1, 0)
            change = np.empty(states.shape)
            for i, rate in enumerate(rates(np.float64(t), *now, *(now[j] for j in system.delayed))):
                change[..., i] = rate
            return change.ravel()

        def advance(field: Field, y: Array, times: Array, longest: float) -> Array:
            options = {"ml": len(x) - 1, "mu": len(x) - 1, "hmax": longest, "mxstep": _MAX_EVALUATIONS // 10}
            tolerance = np.repeat(1e-13 * size, len(x))
            return odeint(field, y, times, tfirst=True, rtol=RELATIVE_TOLERANCE, atol=tolerance, **options)

        times = problem.times[::every]
        stops = switching_times(problem)
        for ramped in _ramp_choices(system):
            with np.errstate(all="ignore"), warnings.catch_warnings(), contextlib.suppress(ODEintWarning):
                warnings.simplefilter("error", ODEintWarning)
                bind = _right_side(system, counting=False, ramped=ramped, backend="numpy")
                rates = bind(*(np.asarray(value, dtype=float) for value in problem.p))
                values = _piecewise(advance, field, states.ravel(), times, stops, longest)
                return values.reshape(-1, *states.shape).swapaxes(0, -1)
        raise _not_followed(problem)


def _jumps_with_state(system: System) -> bool:
    return bool(system.built("jumps", lambda: _jumps(system, *system.rates)))


def _ramp_choices(system: System) -> tuple[bool, ...]:
    """Whether to ramp the jumps that read the state, in the order to try."""
    return (False, True) if _jumps_with_state(system) else (False,)


def _right_side(system: System, counting: bool, ramped: bool, backend: str) -> Callable[..., Any]:
    """``bind(*p)(t, *x, *d)`` is the net rates, followed by each flow's own rate if `counting`."""

    def build() -> Callable[..., Any]:
        rates = [rate.xreplace(system.total) for rate in system.rates]
        if ramped:
            rates = [r.replace(lambda e: e in _jumps(system, e), lambda e: _ramp(system, e)) for r in rates]
        derivatives = [sp.Add(*net) for net in system.net(rates)]
        if counting:
            derivatives += rates
        arguments = (CLOCK, *system.x, *system.d)
        (setup, body), values = staged(derivatives, arguments)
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
    width += 1e-300
    falling = step(-sp.Add(*slopes))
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


@dataclass(frozen=True)
class _Attempt:
    """One try at a solution. Either solver raises `ArithmeticError` to give it up."""

    problem: Problem
    start: Array
    """The initial state, followed by a zero for each flow if they are counted."""
    stops: Array
    """The times at which a coefficient switches."""
    longest: float
    """The longest step that cannot miss a pulse or overtake a delay."""
    smallest: float
    """The absolute tolerance."""
    ramped: bool

    @property
    def least_progress(self) -> float:
        """How far many steps must advance t for the solver to go on.

        Sliding along a jump holds the steps at the size of the tolerance, and needs the ramp.
        """
        if self.ramped or not _jumps_with_state(self.problem.system):
            return 0.0
        times = self.problem.times
        return 1e-5 * (times[-1] - times[0])

    def relative_tolerance(self, usual: float) -> float:
        return self.problem.tolerance or (_ROUGH_TOLERANCE if self.problem.rough else usual)


def _integrate(problem: Problem, counting: bool) -> Array:
    """The states as (compartment, time). If `counting`, a row follows for all that each flow has moved."""
    system = problem.system
    times = problem.times
    start = np.array(problem.initial)
    if counting:
        start = np.append(start, np.zeros(len(system.flows)))
    if not problem.steps:
        return start[:, None]

    longest = min([longest_safe_step(problem), *problem.delays])
    evaluations_per_step = 20 if problem.delays else 4
    if (times[-1] - times[0]) / longest > _MAX_EVALUATIONS / evaluations_per_step:
        raise SolveError(
            f"The continuous solution needs steps below {longest:.3g} to follow its forcing or its delay, "
            f"which is too many up to t = {times[-1]:g}. Shorten the run."
        )

    stops = switching_times(problem)
    # A state that decays into a root or a kink defeats purely relative control, so there is a second try.
    scale = max(*problem.initial, _SMALLEST)
    absolute_tolerances = (1e-18 * scale,) if problem.rough else (_SMALLEST, 1e-13 * scale)
    for smallest in absolute_tolerances:
        for ramped in _ramp_choices(system):
            values = _tried(_Attempt(problem, start, stops, longest, smallest, ramped), counting)
            if values is not None:
                return values
    raise _not_followed(problem)


def _tried(attempt: _Attempt, counting: bool, *, levelled: bool = False) -> Array | None:
    """The solution, or None if this attempt fails. If `levelled`, the rates read a negative state as 0."""
    problem = attempt.problem
    watched = problem.system.built("watched", lambda: _watched(problem.system))
    try:
        with warnings.catch_warnings():
            # SciPy reports a failed integration only by a warning.
            warnings.simplefilter("error")
            rates = _rates(problem, counting, attempt.ramped)
            if levelled:
                rates = _level_below_zero(rates)
            if problem.delays or watched:
                values = _MethodOfSteps(attempt, rates, watched).solve()
            else:
                values = _at_once(attempt, rates)
    except InputError:
        raise
    except ValueError:
        # This is how `math` refuses the root or the logarithm of a negative number.
        return None if levelled or problem.rough else _tried(attempt, counting, levelled=True)
    except (ArithmeticError, Warning):
        return None

    # What is left down there is the solver's noise, of either sign.
    later = values[:, 1:]
    later[(-1e3 * attempt.smallest < later) & (later < 1e3 * _SMALLEST)] = 0.0
    if levelled and values[: len(problem.initial)].min() < 0:
        return None
    return values if np.isfinite(values).all() else None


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
    low = first + blur
    high = stop - blur

    def inside(elapsed: float, y: Array) -> Any:
        t = first + elapsed
        # This runs at every evaluation, where min and max would be slower.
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


def _at_once(attempt: _Attempt, rates: Callable[..., Any]) -> Array:
    """For an ordinary equation whose switches, if any, are at known times. SciPy then drives the steps."""
    from scipy.integrate import odeint

    problem = attempt.problem
    size = len(problem.initial)
    times = problem.times
    rtol = attempt.relative_tolerance(RELATIVE_TOLERANCE)
    least_progress = attempt.least_progress
    most_evaluations = _MAX_EVALUATIONS
    if problem.rough:
        most_evaluations = int(10_000 + 50 * (problem.steps + (times[-1] - times[0]) / attempt.longest))
    budget = iter(range(most_evaluations + 300 * len(attempt.stops)))
    last_checked = -math.inf

    def field(t: float, y: Array) -> Any:
        nonlocal last_checked
        count = next(budget, None)
        if count is None:
            raise ArithmeticError
        if least_progress and count % (3 * _STALL) == 0:
            if abs(t - last_checked) < least_progress:
                raise ArithmeticError
            last_checked = t
        return rates(t, *y.tolist()[:size])

    def advance(field: Field, y: Array, times: Array, longest: float) -> Array:
        def solve(y: Array, times: Array) -> Array:
            tolerance = _absolute_tolerance(y, size, attempt.smallest)
            options = {"hmax": longest, "mxstep": _MAX_EVALUATIONS, "tfirst": True}
            return odeint(field, y, times, rtol=rtol, atol=tolerance, **options)

        # After a short way the empty entries hold something, and can go by their own size.
        later = times[times > times[0]]
        filled = times[0] + min(later[0] - times[0], longest) / 16
        once_filled = solve(y, np.array([times[0], filled]))[-1]
        values = solve(once_filled, np.r_[filled, later])
        return np.vstack([np.tile(y, (len(times) - len(later), 1)), values[1:]])

    return _piecewise(advance, field, attempt.start, times, attempt.stops, attempt.longest).T.copy()


class _MethodOfSteps:
    """For delays, and for switches that read the state. The solver is driven one step at a time.

    No step is longer than a delay, so each delayed value is already known. A step in which a `watched`
    switch has flipped is cut short at the flip, and the solver starts afresh there.
    """

    def __init__(self, attempt: _Attempt, rates: Callable[..., Any], watched: tuple[sp.Expr, ...]) -> None:
        problem = attempt.problem
        system = problem.system
        self.attempt = attempt
        self.problem = problem
        self.rates = rates
        self.size = len(problem.initial)
        self.times = problem.times
        self.least_progress = attempt.least_progress
        self.watched = watched
        self.switch_arguments = function_of((*system.p, CLOCK, *system.x, *system.d), watched)
        self.delay_terms = list(zip(system.delayed, problem.delays, strict=True))
        # A step asks for the same time again and again, in its corrector and for its Jacobian.
        self.delayed = lru_cache(maxsize=1)(self._delayed)

        self.now = float(self.times[0])
        self.y = attempt.start
        # The solution so far: for each step, its interpolant and the time at which it ends.
        self.pieces: list[Callable[[Any], Array]] = []
        self.ends: list[float] = []
        self.flips: list[float] = []
        self.samples = np.empty((len(self.y), len(self.times)))
        self.samples[:, 0] = self.y
        self.sampled = 1

    def solve(self) -> Array:
        stops = self.attempt.stops
        last = self.times[-1]
        # A switch is felt again one delay later. So is a history that does not meet the initial value.
        echoes = np.add.outer(np.r_[self.times[0], stops], self.problem.delays).ravel()
        try:
            for stop in np.unique(np.r_[stops, echoes, last].clip(max=last)).tolist():
                while self.now < stop:
                    self._advance(stop)
        finally:
            # The cache in `delayed` refers back to this object, so the interpolants would be freed late.
            self.pieces.clear()
        return self.samples

    def _advance(self, stop: float) -> None:
        """Start a solver, and follow it to `stop` or to the first flip."""
        first = self.now
        before = self._sides(first, self.y)
        solver = self._solver(stop)
        flipped = False
        while solver.status == "running" and not flipped:
            solver.step()
            if solver.status == "failed" or not math.isfinite(solver.y[0]) or self._is_hopeless():
                raise ArithmeticError
            self.pieces.append(_shifted(solver.dense_output(), first))
            previous = self.now
            self.now = first + solver.t if solver.status == "running" else stop
            self.y = solver.y

            # On a ramp the state stays beside the switch, where rounding flips it again and again.
            chatters = self.attempt.ramped and len(self.flips) > _STALL / 10
            flipped = self._sides(self.now, self.y) != before and not chatters
            if flipped:
                self._go_back_to_flip(previous, before)
            self.ends.append(self.now)
            self._take_samples()

    def _solver(self, stop: float) -> Any:
        from scipy.integrate import LSODA

        rtol = self.attempt.relative_tolerance(10 * RELATIVE_TOLERANCE)
        if self.attempt.ramped:
            rtol = min(rtol, _RAMP / 1000)
        atol = _absolute_tolerance(self.y, self.size, self.attempt.smallest)
        length = stop - self.now
        longest = min(self.attempt.longest, length / 4)
        field = _own_clock(self._field, self.now, stop)
        return LSODA(field, 0.0, self.y, length, rtol=rtol, atol=atol, max_step=longest)

    def _field(self, t: float, y: Array) -> Any:
        return self.rates(t, *y.tolist()[: self.size], *self.delayed(t))

    def _delayed(self, t: float) -> list[float]:
        return [self._earlier(index, t - delay) for index, delay in self.delay_terms]

    def _earlier(self, index: int, t: float) -> float:
        """One compartment at an earlier time, from the steps so far or from the history."""
        problem = self.problem
        if t > problem.start and self.pieces:
            step = min(bisect.bisect_left(self.ends, t), len(self.ends) - 1)
            return float(self.pieces[step](t)[index])
        if problem.system.compartments[index] not in problem.history:
            return problem.initial[index]
        return float(problem.before_start(index, np.asarray(min(t - problem.start, 0.0))))

    def _sides(self, t: float, y: Array) -> list[bool]:
        """Whether each watched switch is on."""
        if not self.watched:
            return []
        with np.errstate(all="ignore"):
            arguments = self.switch_arguments(*self.problem.p, t, *y[: self.size], *self.delayed(t))
            return [argument >= 0 for argument in arguments]

    def _is_hopeless(self) -> bool:
        """Whether the steps are too many, or have stopped advancing."""
        steps = len(self.ends)
        if steps > _MAX_EVALUATIONS / 10 + 100 * len(self.attempt.stops):
            return True
        if steps <= _STALL:
            return False
        return self.now - self.ends[-_STALL] <= max(1e-13 * abs(self.now), self.least_progress)

    def _go_back_to_flip(self, unflipped: float, before: list[bool]) -> None:
        """Bisect the last step, down to the first float at which the switches differ from `before`."""
        piece = self.pieces[-1]
        while unflipped < (middle := (unflipped + self.now) / 2) < self.now:
            if self._sides(middle, piece(middle)) == before:
                unflipped = middle
            else:
                self.now = middle
        self.y = piece(self.now)
        self.flips.append(self.now)
        if len(self.flips) > 20 and self.now - self.flips[-20] < self.least_progress:
            raise ArithmeticError

    def _take_samples(self) -> None:
        """Read the solution at the problem's times that the last step has passed."""
        done = self.sampled
        if done < len(self.times) and self.times[done] <= self.now:
            self.sampled = int(np.searchsorted(self.times, self.now, side="right"))
            self.samples[:, done : self.sampled] = self.pieces[-1](self.times[done : self.sampled])


def _shifted(piece: Callable[[Any], Array], first: float) -> Callable[[Any], Array]:
    return lambda t: piece(t - first)
