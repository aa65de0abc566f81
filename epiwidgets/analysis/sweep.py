"""Many settings of a model's parameters, stepped together as arrays.

Each compartment is an array with one entry for each setting, so one step of the scheme advances them all.
"""

from collections import deque
from collections.abc import Callable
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
    buffer[0] = np.array(problem.initial)[:, None]
    with np.errstate(all="ignore"):
        advance = _stepper(scheme, problem, buffer)
        for first in range(0, total, len(buffer)):
            block = buffer[: total - first]
            for row in range(first == 0, len(block)):
                advance(row, first + row - 1)
            _inspect(block, first, negative, lost)
            if (skipped := max(total - keep - first, 0)) < len(block):
                at = first + skipped - (total - keep)
                kept[:, :, at : at + len(block) - skipped] = block[skipped:].transpose(1, 2, 0)
    return Orbits(kept, negative, lost)


def _stepper(scheme: DiscreteScheme, problem: Problem, buffer: Array) -> Callable[[int, int], None]:
    """``advance(row, n)`` takes step n from the row before into that row of the circular `buffer`.

    It remembers the delayed states, so call it in order.
    """
    batch, ahead, system = scheme.batch_step(problem), int(scheme.fully_implicit), problem.system
    prelude = problem.prelude()
    pasts = [
        (index, deque(prelude[-lag - 1 : -1, index], maxlen=lag + 1))
        for index, lag in zip(system.delayed, problem.lags, strict=True)
    ]
    rows, step = [list(state) for state in buffer], batch.direct

    def advance(row: int, number: int) -> None:
        for index, past in pasts:
            past.append(rows[row - 1][index].copy())
        delayed, t = [past[ahead] for _, past in pasts], problem.start + (number + ahead) * problem.h
        new = step(*rows[row - 1], *delayed, t) if step else batch(rows[row - 1], delayed, t)
        for target, values in zip(rows[row], new, strict=True):
            target[...] = values

    return advance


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
    typed = [name for past in model.history.values() if isinstance(past, str) for name in names_in(past)]
    for name in typed:
        if isinstance(formula := model.parameters.get(resolve(name, model.parameters) or ""), str):
            typed += [inner for inner in names_in(formula) if inner not in typed]
    fixed = {*model.delay_parameters, *(resolve(name, model.numbers) for name in typed)}
    return [name for name in model.numbers if name not in fixed]
