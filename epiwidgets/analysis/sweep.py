"""Many settings of a model's parameters, stepped together as arrays.

Each compartment is an array with one entry for each setting, so one step of the scheme advances them all.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten, suggest
from ..core.formulas.parser import names_in
from ..core.formulas.printing import resolve
from ..core.model import Model
from ..core.problem import Problem
from ..core.schemes import DiscreteScheme
from ..core.system import Array

Steps = NDArray[np.int64]

NEVER = -1
MOST_STORED = 25_000_000
# States are inspected a block of steps at a time. This many numbers stay in the processor's cache.
_BLOCK, _LONGEST_BLOCK = 100_000, 64


class Orbits(NamedTuple):
    """The last states as (compartment, setting, step), and each setting's first bad steps or `NEVER`."""

    states: Array
    first_negative: Steps
    lost: Steps


def step_together(scheme: DiscreteScheme, problem: Problem, count: int, keep: int) -> Orbits:
    """Step `count` settings to the end of `problem`. A state that is lost is NaN from then on."""
    size, total = len(problem.initial), problem.steps + 1
    if count * sum(problem.lags) > MOST_STORED:
        raise InputError(
            f"Delays of {sum(problem.lags):,} steps for {count:,} values need too much memory. "
            "Use fewer values or a larger h."
        )
    kept = np.empty((size, count, keep))
    negative, lost = np.full(count, NEVER), np.full(count, NEVER)
    buffer = np.empty((min(max(_BLOCK // (size * count), 2), _LONGEST_BLOCK), size, count))
    rows, states = [list(row) for row in buffer], _states(scheme, problem, count)
    with np.errstate(all="ignore"):
        for first in range(0, total, len(buffer)):
            block = buffer[: total - first]
            for row, state in zip(rows[: len(block)], states, strict=False):
                for index, target in enumerate(row):
                    target[...] = state[index]
            _inspect(block, first, negative, lost)
            if (skipped := max(total - keep - first, 0)) < len(block):
                at = first + skipped - (total - keep)
                kept[:, :, at : at + len(block) - skipped] = block[skipped:].transpose(1, 2, 0)
    return Orbits(kept, negative, lost)


def _states(scheme: DiscreteScheme, problem: Problem, count: int) -> Iterator[Sequence[Array]]:
    """The initial state and each later one, as an array of settings for each compartment."""
    # NumPy combines two arrays sooner than it converts a number, so every constant is made an array.
    phi, *p = (np.full(count, value, dtype=float) for value in (problem.phi, *problem.p))
    batch, ahead = scheme.batch_step(replace(problem, p=tuple(p), phi=phi)), int(scheme.fully_implicit)
    step, prelude = batch.direct, problem.prelude()
    pasts = [
        (index, deque(prelude[-lag - 1 : -1, index], maxlen=lag + 1))
        for index, lag in zip(problem.system.delayed, problem.lags, strict=True)
    ]
    x: Sequence[Array] = [np.full(count, value) for value in problem.initial]
    yield x
    for t in problem.times[ahead:]:
        delayed = []
        for index, past in pasts:
            past.append(x[index])
            delayed.append(past[ahead])
        x = step(*x, *delayed, t) if step else batch(x, delayed, t)
        yield x


def _inspect(block: Array, first: int, negative: Steps, lost: Steps) -> None:
    """Record the settings that first go wrong in this block of (step, compartment, setting)."""
    # What is not finite never recovers, so the last state speaks for the block.
    broken = ~np.isfinite(block[-1]).all(axis=0)
    if broken.any():
        for setting in np.flatnonzero(broken & (lost == NEVER)):
            lost[setting] = first + np.isfinite(block[:, :, setting]).all(axis=1).argmin()
        gone = broken & (first + np.arange(len(block))[:, None] >= lost)
        np.copyto(block, np.nan, where=gone[:, None, :])
    lowest = np.fmin.reduce(block.reshape(-1, block.shape[2]), axis=0)
    if (fresh := (lowest < 0) & (negative == NEVER)).any():
        negative[fresh] = first + (block[:, :, fresh] < 0).any(axis=1).argmax(axis=0)


def numeric_parameter(model: Model, name: object) -> str:
    """The model's own spelling of a parameter that is a number."""
    found = resolve(name, model.parameters) if isinstance(name, str) else None
    if found is None:
        raise InputError(f"The model has no parameter {shorten(name)}. {suggest(name, model.numbers)}")
    if found not in model.numbers:
        raise InputError(
            f"{found} is a formula, so it cannot be varied. Vary a parameter in that formula, "
            "or replace it with a number."
        )
    return found


def variable_parameters(model: Model) -> list[str]:
    """The parameters that may differ between settings that are stepped together."""
    scope = model.system.scope
    typed = [
        name for past in model.history.values() if isinstance(past, str) for name in names_in(past, scope)
    ]
    for name in typed:
        if isinstance(formula := model.parameters.get(resolve(name, model.parameters) or ""), str):
            typed += [inner for inner in names_in(formula, scope) if inner not in typed]
    fixed = {*model.delay_parameters, *(resolve(name, model.numbers) for name in typed)}
    if model.is_map and (model.delay_parameters or model.delays or not model.autonomous):
        fixed.add("h")
    return [name for name in model.numbers if name not in fixed]
