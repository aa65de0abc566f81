"""The coefficients of a model that vary in time: their period, and the numbers that shape them."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from ...core.errors import InputError, SolveError, positive
from ...core.formulas.functions import ceil, derivative, floor
from ...core.model import Model
from ...core.problem import in_steps
from ...core.schemes.forcing import switching_times
from ...core.system import CLOCK, Array

Varied = Mapping[str, Array] | None
"""Parameters that take many values at once, one for each setting."""
# The longest season that is looked for, in waves of the slowest coefficient.
_MOST_WAVES = 12


def repeats(model: Model, period: float, varied: Varied = None) -> bool:
    """Whether the rates, at sampled times, are the same one, two and many periods later.

    The times include some between each two switches of the first periods, so that a single pulse is seen.
    """
    if model.autonomous:
        return True
    own = model.problem_under(model.own_stepping, varied=as_columns(varied))
    system, problem = model.system, replace(own, h=period, steps=102)
    state = np.linspace(0.7, 1.3, len(system.x)) * (sum(model.initial.values()) or 1.0) / len(system.x)

    def same(times: Array, turns: list[int], tolerance: float) -> bool:
        later = times + period * np.array([0, *turns])[:, None]
        rates = np.nan_to_num(
            system.evaluate(system.rates, state, problem.p, later.ravel()), posinf=0, neginf=0
        )
        rates = rates.reshape(-1, *later.shape) / 2
        return bool(
            (np.abs(rates - rates[:, :1]) <= tolerance * np.abs(rates).max(axis=(1, 2), keepdims=True)).all()
        )

    phases, stops = period * (np.arange(1, 48) * (math.sqrt(5) - 1) / 2 % 1), np.empty(0)
    for periods in (2, 102):
        with contextlib.suppress(SolveError):
            stops = switching_times(replace(problem.setting(0), steps=periods))
    # A time too near a switch may be rounded across it one period later.
    blur = 1e-12 * problem.end
    gaps = np.diff(np.r_[stops, problem.end])
    beside = np.r_[stops + blur, stops + gaps / 2][np.tile(gaps > 2 * blur, 2)]
    return (
        same(phases, [1, 2, 7, 101], 1e-8)
        and same(np.r_[phases, beside], [1], 1e-3)
        and same(phases, [100_003], 1e-4)
    )


def require_period(model: Model, period: object, varied: Varied = None) -> float:
    length = positive(period, "The period")
    if not repeats(model, length, varied):
        raise InputError(
            f"The coefficients do not repeat after {length:g}. Give their true period, or use a horizon "
            "in ew.consistency if they have none."
        )
    return length


def steps_in_period(period: float, h: object) -> int:
    step = positive(h, "The step h")
    if period / step > 1e6:
        raise InputError(f"The period {period:g} is over a million steps of h = {step:g}. Use a larger h.")
    if not (count := in_steps(period, step)):
        ratio = max(period / step, 1)
        count = min(math.floor(ratio), math.ceil(ratio), key=lambda k: abs(period / k - step))
        raise InputError(
            f"The period {period:g} is no multiple of h = {step:.10g}, so the steps do not repeat with it. "
            f"The nearest h that fits is {period:g}/{count} = {period / count:.12g}."
        )
    return count


def as_columns(varied: Varied) -> Varied:
    return {name: values[:, None] for name, values in (varied or {}).items()}


def varying_coefficients(model: Model) -> list[str]:
    """The parameters whose formulas hold t."""
    system = model.system
    return [name for name, formula in system.formulas.items() if formula.xreplace(system.slots).has(CLOCK)]


def coefficient_values(model: Model, name: str, t: Array) -> Array:
    system = model.system
    formula = system.built(("coefficient", name), lambda: (system.formulas[name].xreplace(system.slots),))
    return system.evaluate(formula, list(model.initial.values()), model.parameter_vector, t)[0]


def usual_numbers(model: Model, period: float | None) -> list[str]:
    """The numbers in the varying coefficients, or else all the model's; but none that sets the period."""
    formulas = model.system.formulas
    used = {symbol.name for name in varying_coefficients(model) for symbol in formulas[name].free_symbols}
    names = [name for name in model.numbers if name in used] or list(model.numbers)
    return [name for name in names if is_free(model, period, name) or counts_waves(model, period, name)]


def is_free(model: Model, period: float | None, name: str) -> bool:
    """Whether the period survives a small change of this number."""
    return period is None or _keeps_period(model, period, name, (model.numbers[name] or 1.0) * 1.0137)


def counts_waves(model: Model, period: float | None, name: str) -> bool:
    """Whether the period survives whole values of this number only."""
    value = model.numbers[name]
    if period is None or value < 1 or not value.is_integer() or is_free(model, period, name):
        return False
    return _keeps_period(model, period, name, value + 1)


def _keeps_period(model: Model, period: float, name: str, value: float) -> bool:
    try:
        return repeats(model.replace(**{name: value}), period)
    except InputError:
        return False


def season(model: Model) -> float | None:
    """The time after which the coefficients repeat, or None if they are constant or none is found.

    The candidates are multiples of half the slowest wave in them: a sine, a cosine or a sawtooth of `floor`.
    """
    system = model.system

    def frequencies() -> tuple[sp.Expr, ...]:
        calls = {call for rate in system.rates for call in rate.atoms(sp.sin, sp.cos, sp.tan, floor, ceil)}
        return tuple(
            derivative(call.args[0], CLOCK) / (1 if isinstance(call, floor | ceil) else 2 * sp.pi)
            for call in sorted(calls, key=sp.default_sort_key)
            if call.has(CLOCK)
        )

    if not (waves := system.built("frequencies of the seasons", frequencies)) or not varies(model):
        return None
    found = np.abs(system.evaluate(waves, list(model.initial.values()), model.parameter_vector))
    slowest = float(found[found > 0].min(initial=math.inf))
    if not 1e-100 < slowest < 1e100:
        return None
    lengths = (float(f"{halves / 2 / slowest:.14g}") for halves in range(1, 2 * _MOST_WAVES + 1))
    return next((length for length in lengths if repeats(model, length)), None)


def varies(model: Model) -> bool:
    """Whether some rate depends on t with these numbers. Seasons with an amplitude of 0 do not."""
    try:
        model.steady_states.require_constant("equilibrium")
    except InputError:
        return True
    return False


def seasons_in_steps(length: float, h: float) -> tuple[int, int] | None:
    """The fewest steps that make whole seasons, up to four, and the number of those seasons."""
    fitting = ((in_steps(count * length, h), count) for count in range(1, 5))
    return next(((steps, count) for steps, count in fitting if steps), None)
