"""Many settings of a model's parameters, stepped together as arrays.

Each compartment is an array with one entry for each setting, so one step of the scheme advances them all.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten, suggest
from ..core.formulas.parser import names_in
from ..core.formulas.printing import resolve
from ..core.model import Model
from ..core.problem import Problem, formula_value
from ..core.schemes import DiscreteScheme
from ..core.stepping import Stepping
from ..core.system import Array

Steps = NDArray[np.int64]

NEVER = -1
MOST_STORED = 25_000_000
# States are inspected a block of steps at a time. This many numbers stay in the processor's cache.
_BLOCK = 100_000
_LONGEST_BLOCK = 64


class Orbits(NamedTuple):
    """The last states as (compartment, setting, step), and each setting's first bad steps or `NEVER`."""

    states: Array
    first_negative: Steps
    lost: Steps


def varied_problem(model: Model, stepping: Stepping, steps: int, varied: Mapping[str, Array]) -> Problem:
    """The problem with an array of settings for some parameters. If the step is one, `h` is an array too."""
    parameters = {name: values for name, values in varied.items() if not is_scheme_step(model, name)}
    problem = model.problem_under(stepping, steps, varied=parameters)
    if not any(is_step(model, name) for name in varied):
        return problem
    h: Any = varied["h"]
    if stepping.denominator is None:
        return replace(problem, h=h, phi=h)
    known = model.system.constant_formulas | model.numbers | dict(varied)
    phi = np.broadcast_to(formula_value(stepping.denominator, known, "the denominator"), h.shape)
    unusable = ~(np.isfinite(phi) & (phi > 0))
    if unusable.any():
        raise InputError(
            f"The denominator {shorten(stepping.denominator)} is not positive at h = {h[unusable][0]:g}. "
            "Choose another, or a narrower range of h."
        )
    return replace(problem, h=h, phi=phi)


def some_settings(problem: Problem, chosen: Any) -> Problem:
    """The problem with only the `chosen` entries of each array of settings."""

    def entries(value: Any) -> Any:
        return value[chosen] if np.ndim(value) else value

    return replace(problem, p=tuple(map(entries, problem.p)), h=entries(problem.h), phi=entries(problem.phi))


def step_together(scheme: DiscreteScheme, problem: Problem, count: int, keep: int) -> Orbits:
    """Step `count` settings to the end of `problem`. A state that is lost is NaN from then on."""
    size = len(problem.initial)
    total = problem.steps + 1
    if count * sum(problem.lags) > MOST_STORED:
        raise InputError(
            f"Delays of {sum(problem.lags):,} steps for {count:,} values need too much memory. "
            "Use fewer values or a larger h."
        )
    kept = np.empty((size, count, keep))
    first_kept = total - keep
    negative = np.full(count, NEVER)
    lost = np.full(count, NEVER)
    block_length = min(max(_BLOCK // (size * count), 2), _LONGEST_BLOCK)
    buffer = np.empty((block_length, size, count))
    # Views of the buffer for each step and compartment, made once because slicing is slow.
    rows = [list(row) for row in buffer]
    states = states_together(scheme, problem, count)
    with np.errstate(all="ignore"):
        for first in range(0, total, len(buffer)):
            block = buffer[: total - first]
            for row, state in zip(rows[: len(block)], states, strict=False):
                for index, target in enumerate(row):
                    target[...] = state[index]
            _inspect(block, first, negative, lost)
            skipped = max(first_kept - first, 0)
            if skipped < len(block):
                at = first + skipped - first_kept
                kept[:, :, at : at + len(block) - skipped] = block[skipped:].transpose(1, 2, 0)
    return Orbits(kept, negative, lost)


def states_together(scheme: DiscreteScheme, problem: Problem, count: int) -> Iterator[Sequence[Array]]:
    """The initial state and each later one, as an array of settings for each compartment."""
    # NumPy combines two arrays sooner than it converts a number, so every constant is made an array.
    phi, *p = (np.full(count, value, dtype=float) for value in (problem.phi, *problem.p))
    batch = scheme.batch_step(replace(problem, p=tuple(p), phi=phi))
    step = batch.direct
    # A fully implicit scheme reads the time and the delayed states one step later.
    ahead = int(scheme.fully_implicit)
    prelude = problem.prelude()
    pasts = [
        (index, deque(prelude[-lag - 1 : -1, index], maxlen=lag + 1))
        for index, lag in zip(problem.system.delayed, problem.lags, strict=True)
    ]
    x: Sequence[Array] = [np.full(count, value) for value in problem.initial]
    yield x
    for number in range(problem.steps):
        t = problem.start + problem.h * (number + ahead)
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


def is_scheme_step(model: Model, name: object) -> bool:
    """Whether `name` is the h of a scheme. A model's own parameter of that name comes first."""
    return isinstance(name, str) and name == "h" and not model.is_map and not resolve(name, model.parameters)


def is_step(model: Model, name: str) -> bool:
    """Whether `name` is the time step, be it a scheme's or that of difference equations."""
    return is_scheme_step(model, name) or (model.is_map and name == "h")


def parameter_or_step(model: Model, name: object, stepping: Stepping) -> str:
    """`numeric_parameter`, which also takes the h of a scheme."""
    if not is_scheme_step(model, name):
        return numeric_parameter(model, name)
    if not stepping.scheme.discrete:
        raise InputError(
            "The continuous solution does not depend on h. Name a scheme, such as scheme='forward-euler'."
        )
    return "h"


def value_of(model: Model, name: str, h: float) -> float:
    """The present value of a parameter that is a number, or of the step."""
    return h if is_scheme_step(model, name) else model.numbers[numeric_parameter(model, name)]


def variable_with_step(model: Model) -> list[str]:
    """`variable_parameters`, and then a scheme's h, unless a delay would span other numbers of steps."""
    names = variable_parameters(model)
    if is_scheme_step(model, "h") and not model.delays:
        names.append("h")
    return names


def usual_range(model: Model, name: str, h: float) -> tuple[float, float]:
    """From 0 to twice the present value. For a scheme's h, to well past Euler's longest stable step."""
    far = 2 * value_of(model, name, h) or 1.0
    if is_scheme_step(model, name) and not model.delays:
        far = max(far, float(f"{1.6 * _longest_stable_step(model):.2g}"))
    return min(far, 0.0), max(far, 0.0)


def _longest_stable_step(model: Model) -> float:
    """The h at which |1 + hλ| first reaches 1 at the model's equilibrium, or 0 if there is none."""
    try:
        rates = np.asarray(model.equilibrium().eigenvalues)
    except InputError:
        return 0.0
    decaying = rates[rates.real < -1e-9 * np.abs(rates).max(initial=0)]
    return float(min(-2 * decaying.real / np.abs(decaying) ** 2, default=0.0))


def without_zero_step(low: float, high: float) -> tuple[float, float]:
    """A range of h. No step is 0, so a range that is given from there starts just above it."""
    if low < 0:
        raise InputError(f"The range of h starts at {low:g}. A step is positive, so start it at 0 or above.")
    return low or high / 100, high


def variable_parameters(model: Model) -> list[str]:
    """The parameters that may differ between settings that are stepped together."""
    # Delays and histories are laid out once, for all the settings.
    fixed = {*model.delay_parameters, *_read_by_history(model)}
    # So is the time grid, which the h of difference equations sets.
    if model.is_map and (model.delay_parameters or model.delays or not model.autonomous):
        fixed.add("h")
    return [name for name in model.numbers if name not in fixed]


def _read_by_history(model: Model) -> set[str]:
    """The parameters that a history's formula reads, itself or through other formulas."""
    formulas = [past for past in model.history.values() if isinstance(past, str)]
    found: set[str] = set()
    while formulas:
        for typed in names_in(formulas.pop(), model.system.scope):
            name = resolve(typed, model.parameters)
            if name is None or name in found:
                continue
            found.add(name)
            value = model.parameters[name]
            if isinstance(value, str):
                formulas.append(value)
    return found
