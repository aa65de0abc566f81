"""When and how fast a model's coefficients change. An adaptive solver steps over what it never samples."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import sympy as sp

from ..errors import SolveError
from ..formulas.codegen import function_of
from ..formulas.functions import CORNERS, derivative, level, step, switch_argument
from ..formulas.parser import parse
from ..problem import Problem
from ..system import CLOCK, Array, Mask, System

_MOST_SWITCHES = 50_000
_SECTIONS = np.linspace(0, 1, 33)
# A wave raised to a higher power than this is a train of pulses.
_GENTLE_POWER = 8


def longest_safe_step(problem: Problem) -> float:
    """A step that fits several times into the fastest wave of any coefficient."""
    system = problem.system
    if system.autonomous:
        return problem.end - problem.start
    return _within_waves(system.built("forcing", lambda: _calls(system, system.rates)), problem)


def switching_times(problem: Problem) -> Array:
    """The times inside the run at which a coefficient jumps, turns a corner, or has a narrow peak or front.

    Each is the first float past its switch. With arrays of parameters, all settings' times are given.
    """
    system = problem.system
    calls = system.built("forcing", lambda: _calls(system, system.rates)) + _calls_of_history(problem)
    found = [np.array(_knots_of_history(problem))]
    sharp = tuple(filter(_may_be_sharp, calls))
    if sharp:
        # Only the parameters that they read go into the key of the cache, which then outlasts most sliders.
        used = [k for k, slot in enumerate(system.p) if any(call.has(slot) for call in sharp)]
        count = max((np.size(problem.p[k]) for k in used), default=1)
        for setting in map(problem.setting, range(count)):
            values = tuple((system.p[k], setting.p[k]) for k in used)
            landmarks = _landmarks(sharp, values, setting.start, setting.end, _within_waves(calls, setting))
            _require_measurable(setting, landmarks)
            found.append(landmarks)
    times = np.unique(np.concatenate(found))
    return times[(problem.start < times) & (times < problem.end)]


def _calls(system: System, expressions: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The functions and powers of t alone, each after those inside it."""
    fixed = {CLOCK, *system.p}
    parts = (part for expression in expressions for part in sp.postorder_traversal(expression))
    calls = (part for part in parts if isinstance(part, sp.Function | sp.Pow))
    return tuple(dict.fromkeys(call for call in calls if call.has(CLOCK) and call.free_symbols <= fixed))


def _may_be_sharp(call: sp.Expr) -> bool:
    """Everything may be, except a low whole power and a wave of constant frequency."""
    if isinstance(call, sp.Pow):
        return not (call.exp.is_Integer and 0 < call.exp <= _GENTLE_POWER)
    return not isinstance(call, sp.sin | sp.cos) or call.args[0].diff(CLOCK).has(CLOCK)


def _pasts(problem: Problem) -> list[tuple[object, float]]:
    """The history of each delayed term, and the time until which the term reads it."""
    names = (problem.system.compartments[index] for index in problem.system.delayed)
    pairs = zip(names, problem.delays, strict=True)
    return [(problem.history.get(name), problem.start + delay) for name, delay in pairs]


def _calls_of_history(problem: Problem) -> tuple[sp.Expr, ...]:
    system = problem.system

    def in_slots(text: str) -> sp.Expr:
        return system.built(("history", text), lambda: parse(text, system.scope).xreplace(system.slots))

    formulas = [(past, until) for past, until in _pasts(problem) if isinstance(past, str)]
    return _calls(system, [in_slots(past).xreplace({CLOCK: CLOCK - until}) for past, until in formulas])


def _knots_of_history(problem: Problem) -> list[float]:
    """When a delay reads each value of a history that is a list. Its straight pieces meet in corners."""
    listed = [(past, until) for past, until in _pasts(problem) if isinstance(past, tuple)]
    return [until - problem.h * back for past, until in listed for back in range(1, len(past) + 1)]


def _within_waves(calls: tuple[sp.Expr, ...], problem: Problem) -> float:
    """A sixth of the period of the fastest wave, and at most a hundredth of the run."""
    span = problem.end - problem.start
    phases = [call.args[0] for call in calls if isinstance(call, sp.sin | sp.cos | sp.tan)]
    if not phases:
        return span / 100
    times = np.linspace(problem.start, problem.end, 401)
    frequencies = problem.system.evaluate(tuple(map(_slope, phases)), problem.initial, problem.p, times)
    fastest = float(np.nan_to_num(np.abs(frequencies), posinf=0).max())
    return min(span / 100, math.pi / 3 / max(fastest, 1e-300))


@lru_cache(maxsize=256)
def _slope(expression: sp.Expr) -> sp.Expr:
    return derivative(expression, CLOCK)


@lru_cache(maxsize=256)
def _argument(call: sp.Expr) -> sp.Expr:
    if isinstance(call, (step, *CORNERS)):
        return switch_argument(call)
    return next(argument for argument in call.args if argument.has(CLOCK))


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def _landmarks(
    calls: tuple[sp.Expr, ...],
    values: tuple[tuple[sp.Symbol, float], ...],
    first: float,
    last: float,
    longest: float,
) -> Array:
    """Work outwards through the calls f(u(t)), and sample each u at all the times found inside it.

    Those times and the turning points of u cut the run into stretches on which u is monotone. So two
    crossings of a level cannot hide between two samples, however close they are.
    """
    arguments = (CLOCK, *(slot for slot, _ in values))
    numbers = [np.float64(value) for _, value in values]

    def along(expression: sp.Expr) -> Callable[[Array], Array]:
        function = function_of(arguments, (expression,))
        return lambda t: function(t, *numbers)[0] + np.zeros_like(t)

    def seen(times: Array, found: Array) -> Array:
        return np.union1d(times, np.r_[found, np.nextafter(found, -np.inf)].clip(first, last))

    if not last - first < 20 * _MOST_SWITCHES * longest:
        raise _too_often(last)
    times = np.linspace(first, last, 1 + 4 * math.ceil((last - first) / longest))
    kept = []
    for call in calls:
        u = _argument(call)
        turns = _changes(step, along(_slope(u)), times) if _slope(u).has(CLOCK) else np.empty(0)
        times = seen(times, turns)
        crossings = _changes(type(call), along(u), times)
        times = seen(times, crossings)
        if isinstance(call, (step, *CORNERS)):
            kept.append(crossings)
            continue
        marks = np.r_[turns, crossings]
        # A root has an infinite slope where its argument is 0, however gentle it is elsewhere.
        is_root = isinstance(call, sp.Pow) and not call.exp.is_integer
        kept.append(marks[is_root | ~_resolved(along(call), marks, longest)])
    return np.unique(np.concatenate(kept))


def _resolved(function: Callable[[Array], Array], marks: Array, longest: float) -> Mask:
    """Whether steps of this length see the function's shape on both sides of each mark.

    Such a function makes about a quarter of its change in a quarter step, or less.
    """
    sides = np.array([[-1], [1]])
    near = np.abs(function(marks + 0.25 * longest * sides) - function(marks))
    far = np.abs(function(marks + longest * sides) - function(marks))
    return np.asarray((near <= far / 2).all(axis=0))


def _changes(kind: type, u: Callable[[Array], Array], times: Array) -> Array:
    """The first float past each change in the `level` of u that shows between two of `times`."""
    # Each round cuts every interval with a change into sections, until its ends are neighbouring floats.
    cuts = times[None]
    for _ in range(24):
        levels = level(kind, u(cuts))
        changed = np.abs(levels[:, 1:] - levels[:, :-1]) > 0
        left = cuts[:, :-1][changed]
        right = cuts[:, 1:][changed]
        if len(left) > _MOST_SWITCHES:
            raise _too_often(times[-1])
        if (np.nextafter(left, np.inf) >= right).all():
            break
        cuts = left[:, None] + (right - left)[:, None] * _SECTIONS
        cuts[:, -1] = right
    return right


def _too_often(last: float) -> SolveError:
    return SolveError(
        f"The coefficients switch too often to follow up to t = {last:g}. Slow them, or shorten the run."
    )


def _require_measurable(problem: Problem, times: Array) -> None:
    """Refuse a pulse that moves a visible share of the population between one float and the next."""
    brief = times[:-1][np.diff(times) < 1e4 * np.spacing(np.abs(times[1:]))]
    if not len(brief):
        return
    system = problem.system
    size = sum(problem.initial) or 1.0
    rates = system.evaluate(system.rates, [size / len(system.x)] * len(system.x), problem.p, brief)
    moved_in_one_float = np.abs(rates) * np.spacing(np.abs(brief))
    lost = (moved_in_one_float > 1e-4 * size).any(axis=0)
    if lost.any():
        raise SolveError(
            f"The pulse at t = {brief[lost][0]:g} is too short for a float to measure its length. Widen it."
        )
