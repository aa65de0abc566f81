"""How fast a model's coefficients change. An adaptive solver would step over what it never samples."""

import math

import numpy as np
import sympy as sp

from ..functions import step
from ..problem import Problem
from ..system import CLOCK, System

_SAMPLES = 20_011


def longest_safe_step(problem: Problem) -> float:
    """A step that fits several times into the fastest wave and the narrowest pulse of any coefficient."""
    system, span = problem.system, problem.steps * problem.h
    if system.autonomous:
        return span
    pulses, frequencies = system.built("forcing", lambda: _time_parts(system))
    times = problem.start + np.linspace(0, span, _SAMPLES)
    longest = span / 100
    if frequencies:
        fastest = np.nan_to_num(
            np.abs(system.evaluate(frequencies, problem.initial, problem.p, times[::50])), posinf=0
        )
        longest = min(longest, math.pi / 3 / max(float(fastest.max()), 1e-300))
    switches: set[int] = set()
    samples = system.evaluate(pulses, problem.initial, problem.p, times) if pulses else ()
    for pulse, values in zip(pulses, samples, strict=True):
        if np.isfinite(values).all() and np.ptp(values) > 1e-12 * np.abs(values).max():
            crossings = np.flatnonzero(np.diff(values > values.min() + np.ptp(values) / 2))
            if len(crossings) > 1:
                longest = min(longest, float(np.diff(times[crossings]).min()) / 3)
            if len(crossings) == 1 or isinstance(pulse, step):
                switches.update(crossings.tolist())
    # Two switches make a pulse, as in step(t − 40)·step(41 − t). Adjacent samples may show one jump twice.
    gaps = np.diff(sorted(switches))
    return min(longest, float(gaps[gaps > 1].min(initial=_SAMPLES)) * span / _SAMPLES / 3)


def _time_parts(system: System) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    """The functions of t in the rates, waves apart; and the angular frequency of each sine and cosine."""
    fixed = {CLOCK, *system.p}
    calls = {
        part
        for rate in system.rates
        for part in rate.atoms(sp.Function, sp.Pow)
        if part.has(CLOCK) and part.free_symbols <= fixed
    }
    waves = {part.args[0].diff(CLOCK) for part in calls if isinstance(part, sp.sin | sp.cos)}
    pulses = {part for part in calls if not isinstance(part.as_base_exp()[0], sp.sin | sp.cos)}
    return tuple(sorted(pulses, key=sp.default_sort_key)), tuple(sorted(waves, key=sp.default_sort_key))
