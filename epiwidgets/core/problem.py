"""A model's numbers and a time grid: everything that a scheme needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .history import Past, past_values
from .system import Array, System
from .timing import lag_in_steps


@dataclass(frozen=True)
class Problem:
    """The entries of `p` and `phi` may be arrays, when many parameter values are stepped at once."""

    system: System
    p: tuple[Any, ...]
    initial: tuple[float, ...]
    delays: tuple[float, ...]
    history: Mapping[str, Past]
    h: float
    phi: Any
    steps: int
    start: float
    rough: bool = False
    """For searches: the continuous solution to about six digits, given up on early if it is hard."""
    tolerance: float | None = None
    """A relative tolerance for the continuous solution, in place of the usual one."""
    samples: tuple[float, ...] | None = None
    """Uneven times at which to sample the continuous solution, in place of every h."""

    @property
    def times(self) -> Array:
        if self.samples:
            return np.array(self.samples[: self.steps + 1])
        return self.start + self.h * np.arange(self.steps + 1)

    @property
    def end(self) -> float:
        return self.samples[self.steps] if self.samples else self.start + self.h * self.steps

    @cached_property
    def lags(self) -> tuple[int, ...]:
        """Each delay in steps."""
        return tuple(lag_in_steps(delay, self.h) for delay in self.delays)

    def setting(self, index: int) -> "Problem":
        """This problem with one entry in place of each array of settings."""

        def entry(value: Any) -> float:
            return float(np.ravel(value)[index]) if np.ndim(value) else value

        return replace(self, p=tuple(map(entry, self.p)), phi=entry(self.phi))

    def before_start(self, index: int, before: Array) -> Array:
        """One compartment at times counted back from the start."""
        name, first = self.system.compartments[index], self.initial[index]
        parameters = self.system.constant_formulas | {
            key: value for key, value in zip(self.system.numbers, self.p, strict=True) if not np.ndim(value)
        }
        return past_values(name, self.history.get(name, first), before, self.h, first, parameters)

    def prelude(self) -> Array:
        """The states from the longest delay back up to the initial one, as (time, compartment)."""
        states = np.tile(self.initial, (max(self.lags, default=0) + 1, 1))
        for index, lag in zip(self.system.delayed, self.lags, strict=True):
            states[-lag - 1 : -1, index] = self.before_start(index, self.h * np.arange(-lag, 0, dtype=float))
        return states
