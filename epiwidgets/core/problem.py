"""A model's numbers, its history and a time grid: everything that a scheme needs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from .errors import InputError, finite, one_of, shorten
from .formulas.codegen import function_of
from .formulas.parser import Definition, Scope, parse, symbols
from .system import Array, System

if TYPE_CHECKING:
    from .schemes import Scheme

MAX_STEPS = 1_000_000
MAX_VALUES = 12_000_000
MAX_LAG = 100_000


@lru_cache(maxsize=64)
def _compiled(text: str, names: tuple[str, ...], formulas: tuple[tuple[str, str], ...]) -> Any:
    scope = Scope(symbols(*names), {name: Definition((), formula) for name, formula in formulas})
    return function_of(tuple(map(sp.Symbol, names)), (parse(text, scope),))


def formula_value(text: str, values: Mapping[str, Any], what: str) -> Any:
    """A formula in the given names, at their values (numbers, arrays, or formulas in the others)."""
    formulas = tuple((name, value) for name, value in values.items() if isinstance(value, str))
    values = {name: value for name, value in values.items() if not isinstance(value, str)}
    try:
        function = (
            _compiled(text, tuple(values), formulas) if isinstance(text, str) else parse(text, Scope({}))
        )
    except InputError as error:
        raise InputError(f"In {what}: {error}") from None
    with np.errstate(all="ignore"):
        return function(*(np.asarray(value, dtype=float) for value in values.values()))[0]


def denominator_value(denominator: str | None, h: float, parameters: Mapping[str, Any]) -> Any:
    """Mickens' ϕ(h), which stands where the classical schemes have h."""
    if denominator is None:
        return h
    phi = formula_value(denominator, {**parameters, "h": h}, "the denominator")
    if not np.all(np.isfinite(phi) & (phi > 0)):
        raise InputError(
            f"The denominator {shorten(denominator)} is {np.min(phi):g} at h = {h:g}. "
            "It must be positive and finite, such as 'h + 0.2*h**2'."
        )
    return phi if np.ndim(phi) else float(phi)


def in_steps(length: float, h: float) -> int | None:
    """How many steps of size `h` make `length`, or None if it is no whole number of them."""
    ratio = length / h
    if not math.isfinite(ratio):
        return None
    return round(ratio) if abs(ratio - round(ratio)) <= 1e-9 * ratio else None


def lag_in_steps(delay: float, h: float) -> int:
    if delay / h > MAX_LAG:
        raise InputError(f"The delay {delay:g} is over {MAX_LAG:,} steps of h = {h:g}. Use a larger h.")
    lag = in_steps(delay, h)
    if lag is None:
        nearest = round(delay / h)
        raise InputError(
            f"The delay {delay:.10g} is no multiple of h = {h:.10g}. "
            f"The nearest delay that is a multiple is {nearest * h:.10g}. "
            f"Or keep the delay and take h = {delay / max(nearest, 1):.12g}."
        )
    return lag


Given = float | str | Sequence[float]
Past = float | str | tuple[float, ...]


def checked_history(
    history: object, compartments: Sequence[str], parameters: Mapping[str, float | str]
) -> dict[str, Past]:
    if history is None:
        return {}
    if not isinstance(history, Mapping):
        raise InputError(f"history must be a dict such as {{'I': 10}}, not {shorten(history)}.")
    checked: dict[str, Past] = {}
    for name, given in history.items():
        what = f"the history of {one_of(name, compartments, 'compartment')}"
        if isinstance(given, str):
            formula_value(given, {**parameters, "t": 0.0}, what)
            checked[name] = given
        elif isinstance(given, Iterable) and getattr(given, "ndim", None) != 0:
            checked[name] = tuple(population(value, f"A value in {what}") for value in given)
        else:
            checked[name] = population(given, what.replace("the", "The", 1))
    return checked


def population(value: object, what: str) -> float:
    number = finite(value, what)
    if number < 0:
        raise InputError(f"{what} is negative ({number:g}). A population is 0 or more.")
    return number + 0.0


def past_values(
    name: str, past: Past, before: Array, h: float, first: float, parameters: Mapping[str, float | str]
) -> Array:
    """The history at the times `before` (negative, counted from the start). `first` is the initial value."""
    if isinstance(past, str):
        values = formula_value(past, {**parameters, "t": before}, f"the history of {name}")
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise InputError(
                f"The history of {name} is negative or undefined at some t < 0. Keep it at 0 or more."
            )
        return np.broadcast_to(values, np.shape(before))
    if isinstance(past, tuple):
        needed = int(np.ceil(-np.min(before, initial=0) / h - 1e-6))
        if needed > len(past):
            raise InputError(
                f"The history of {name} has {len(past)} values, but the delay reaches {needed} steps back. "
                "Give one value for each earlier step, oldest first."
            )
        return np.interp(before / h, np.arange(-len(past), 1), [*past, first])
    return np.full(np.shape(before), past)


@dataclass(frozen=True)
class Problem:
    """The checked arguments of a run, made by `Model.problem`.

    The entries of `p` and `phi` may be arrays, when many parameter values are stepped at once.
    """

    scheme: "Scheme"
    system: System
    p: tuple[Any, ...]
    initial: tuple[float, ...]
    delays: tuple[float, ...]
    history: Mapping[str, Past]
    h: float
    phi: Any
    steps: int
    start: float
    seed: int | None = None
    """Where the draws of a random scheme start. A deterministic scheme has none."""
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
