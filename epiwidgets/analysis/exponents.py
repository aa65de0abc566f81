"""The largest Lyapunov exponent: the mean of ln(stretch) as a small change is carried along an orbit.

The mean is taken over the second half of the run, with weights that fade smoothly to 0 at both ends. On a
cycle or an invariant circle such a weighted Birkhoff average converges faster than any power of the number of
steps. A plain mean is off by about 1/steps, which is too much to tell a circle from a slow spiral.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.problem import Problem
from ..core.run import Run
from ..core.schemes import SCHEMES, DiscreteScheme
from ..core.system import Array
from .sweep import Steps, some_settings, states_together
from .tangents import free_directions, step_slopes, steps_back

# Slopes are found for a block of steps at a time. This many numbers stay in the processor's cache.
_BLOCK = 200_000
# How many settings are stepped together. More would be no quicker, and would take more memory.
_BATCH = 4096
_MOST_HELD = 800_000
# Added to the change at each step, so that it outlives a slope of exactly 0.
_TRACE = 1e-150
# A Runge–Kutta step follows the differential equation closely if h times its fastest rate is this small.
_SHORT = 0.1


class Tangent:
    """A small change of the state that is carried along the second half of `count` orbits.

    Attributes
    ----------
    length : int
        The number of steps in that half.
    change : array
        Its present direction, as (compartment, setting).
    dimension : array
        For each setting, the number of independent variables.
    """

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem = problem
        self.count = count
        self.length = problem.steps - problem.steps // 2
        self._reads = steps_back(problem)
        self._depth = max(problem.lags, default=0)
        self._free = free_directions(problem, count)
        free = np.rint(np.trace(self._free))
        self.dimension = free + self._depth
        size = len(problem.initial)
        self._is_confined = bool((free < size).any())
        # The change at each step that a delay can reach, with the latest first.
        start = np.einsum("ijc,j->ic", self._free, np.cos(1.0 + 2.0 * np.arange(size) ** 2))
        self._changes = np.tile(start, (self._depth + 1, 1, 1))
        self._trace = _TRACE * start

    @property
    def change(self) -> Array:
        return self._changes[0]

    def along(self, states: Iterable[Sequence[Any]]) -> Iterator[tuple[slice, Array, Array]]:
        """Follow the `states`, which begin with the initial one, a block of steps at a time.

        Each block gives its place in the second half, its new states as (step, compartment, setting), and
        ln(stretch) as (step, setting). Call it with NumPy's warnings off, since orbits may overflow.
        """
        problem = self.problem
        size = len(problem.initial)
        skipped = problem.steps - self.length
        known = self._depth + 1
        rows = itertools.islice(itertools.chain(problem.prelude()[:-1], states), skipped, None)
        longest = max(_BLOCK // (self.count * size * (2 * size + len(self._reads))), 4)
        trail = np.empty((known + min(longest, self.length), size, self.count))
        _fill(trail[:known], rows)
        for first in range(0, self.length, longest):
            steps = min(longest, self.length - first)
            block = trail[: known + steps]
            _fill(block[known:], rows)
            stretches = self._carry(self._slopes(block, skipped + first))
            yield slice(first, first + steps), block[known:], np.log(stretches)
            trail[:known] = block[-known:]

    def _slopes(self, block: Array, first: int) -> Array:
        """As (step, row, column, setting). `block` begins with the past that step number `first` reads."""
        problem = self.problem
        assert isinstance(problem.scheme, DiscreteScheme)
        depth = self._depth
        steps = len(block) - depth - 1
        states = block.swapaxes(0, 1)
        delayed = [states[index, depth - back :][:steps] for index, back in self._reads]
        numbers = first + problem.scheme.fully_implicit + np.arange(steps)
        t = problem.start + problem.h * numbers[:, None]
        slopes = step_slopes(problem, states[:, depth:-1], delayed, t, states[:, depth + 1 :])
        if self._is_confined:
            # Rounding would bring a neutral direction back, so it is taken out at every step.
            slopes = np.einsum("ijc,jksc->iksc", self._free, slopes)
        return np.ascontiguousarray(np.moveaxis(slopes, 2, 0))

    def _carry(self, slopes: Array) -> Array:
        """Multiply the change by each step's slopes, keep its length at 1, and return the stretches."""
        changes = self._changes
        stretches = np.empty((len(slopes), self.count))
        for matrix, stretch in zip(slopes, stretches, strict=True):
            read = changes[0]
            if self._reads:
                read = np.vstack([read, *(changes[back, index] for index, back in self._reads)])
                changes[1:] = changes[:-1]
            changes[0] = np.einsum("ijc,jc->ic", matrix, read) + self._trace
            np.sqrt(np.einsum("kic,kic->c", changes, changes), out=stretch)
            changes /= stretch
        stretches[stretches < 1e3 * _TRACE] = 0.0
        return stretches


def _fill(block: Array, states: Iterator[Sequence[Any]]) -> None:
    for row, state in zip(block, states, strict=False):
        for index, value in enumerate(state):
            row[index] = value


def fading_weights(length: int) -> Array:
    """Weights that add up to 1, in the shape of exp(−1/(s(1 − s))) for s from 0 to 1."""
    share = (np.arange(length) + 0.5) / length
    # None is quite 0, since 0 times the logarithm of a slope of 0 would be NaN.
    bump = np.maximum(np.exp(-1 / (share * (1 - share))), 1e-300)
    return bump / bump.sum()


@np.errstate(all="ignore")
def _exponents(problem: Problem, count: int, states: Iterable[Sequence[Any]]) -> Array:
    if not problem.steps:
        return np.full(count, np.nan)
    tangent = Tangent(problem, count)
    weights = fading_weights(tangent.length)
    total = np.zeros(count)
    for place, _, growth in tangent.along(states):
        total += weights[place] @ growth
    # With nothing but counters, every change lasts as it is.
    return np.where(tangent.dimension > 0, total, 0.0)


def exponents_together(problem: Problem, count: int) -> Array:
    """The largest exponent per step, for each of the `count` settings of a problem."""
    assert isinstance(problem.scheme, DiscreteScheme)
    found = []
    for batch in batches(problem, count):
        part = some_settings(problem, batch)
        found.append(_exponents(part, len(batch), states_together(problem.scheme, part, len(batch))))
    return np.concatenate(found)


def batches(problem: Problem, count: int) -> list[Steps]:
    """The positions of `count` settings, in equal parts. A large model or a long delay gets smaller ones."""
    held = len(problem.initial) * (64 + max(problem.lags, default=0))
    most = min(max(_MOST_HELD // held, 1), _BATCH)
    return np.array_split(np.arange(count), math.ceil(count / most)) if count else []


def exponent_of_run(run: Run) -> float:
    """The largest exponent per step of one run; NaN if it overflows."""
    if run.overflow is not None:
        return math.nan
    if run.problem.scheme.discrete:
        return float(_exponents(run.problem, 1, run.states.T)[0])
    return _exponent_of_solution(run)


def _exponent_of_solution(run: Run) -> float:
    """The continuous solution has no step, so the change is carried along it by short Runge–Kutta steps."""
    problem = run.problem
    if problem.delays:
        raise InputError(
            "The continuous solution of a model with a delay has no exponents here. Use scheme='nsfd' with "
            "a short step."
        )
    system = problem.system
    half = problem.steps // 2
    slopes = system.slopes(run.states[:, half:], problem.p, run.t[half:])
    fastest = np.abs(np.tensordot(system.stoichiometry, slopes, axes=1)).sum(axis=1).max()
    if not np.isfinite(fastest):
        return math.nan
    parts = max(math.ceil(run.h * fastest / _SHORT), 1)
    fine = run.model.simulate(problem.steps * parts, run.h / parts, run.scheme)
    return parts * float(_exponents(replace(fine.problem, scheme=SCHEMES["rk4"]), 1, fine.states.T)[0])
