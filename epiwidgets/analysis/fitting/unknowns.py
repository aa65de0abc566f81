"""The free quantities of a fit, and the coordinates z in which they are searched."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ...core.errors import InputError, finite, positive, shorten, suggest
from ...core.formulas.printing import pretty, resolve
from ...core.model import Model
from ...core.system import Array

REPORTING = "reporting"
MOST_FREE = 12
# Without bounds, the search may move a positive quantity by a factor of 10⁸ either way.
FARTHEST = math.log(1e8)

Bounds = Mapping[str, tuple[float | None, float | None]]


class Unknowns:
    """Each coordinate is log(value/guess), or a scaled difference for a value that may be negative.

    Attributes
    ----------
    names, delays : tuple of str
        The free quantities, and those of them that set a delay.
    low, high : array
        The limits of the coordinates. The guess is at 0.
    allowed : dict
        The range of each value, which no interval leaves.
    """

    def __init__(
        self, model: Model, free: Iterable[str] | str | None, reporting: float, bounds: Bounds | None
    ) -> None:
        self.model = model
        self._reporting = positive(reporting, "The reporting fraction")
        if self._reporting > 1:
            raise InputError(f"The reporting fraction is {reporting:g}. Give at most 1: 0.25 for a quarter.")
        known = {REPORTING: self._reporting, **model.parameters, **model.initial}
        # The model may use the name for a quantity of its own.
        self._own_reporting = REPORTING in model.parameters or REPORTING in model.initial
        self.names = _free_names(model, free, known)
        self.delays = tuple(name for name in self.names if name in model.delay_parameters)
        given = _bounds_by_name(bounds, self.names)
        self.allowed = {name: self._range(name, float(known[name]), given.get(name)) for name in self.names}
        least, most = np.array(list(self.allowed.values())).T
        self.logged = least >= 0
        self._guess = np.array([self._first(name, float(known[name])) for name in self.names])
        self._scale = np.where(np.isfinite(most - least), (most - least) / 6, np.abs(self._guess) + 1)
        self.low = self._limits(least)
        self.high = self._limits(most)

    def values(self, z: Array) -> dict[str, float]:
        with np.errstate(all="ignore"):
            values = np.where(self.logged, self._guess * np.exp(z), self._guess + self._scale * z)
        # Rounding in `exp` can carry a value on its bound just past it.
        found = {}
        for name, value in zip(self.names, values.tolist(), strict=True):
            low, high = self.allowed[name]
            found[name] = min(max(value, low), high)
        return found

    def coordinate(self, index: int, value: float) -> float:
        """The inverse of `values`, for one quantity."""
        if self.logged[index]:
            return math.log(value / self._guess[index]) if value > 0 else -math.inf
        return float((value - self._guess[index]) / self._scale[index])

    def apply(self, values: Mapping[str, float]) -> tuple[Model, float]:
        """The model with these values, and the reporting fraction."""
        rest = dict(values)
        reporting = self._reporting if self._own_reporting else rest.pop(REPORTING, self._reporting)
        return self.model.replace(**rest), reporting

    def label(self, name: str) -> str:
        return f"{pretty(name)}(0)" if name in self.model.initial else pretty(name)

    def _limits(self, ends: Array) -> Array:
        """The coordinates of one end of each range, but no further than the search may go."""
        with np.errstate(all="ignore"):
            z = np.where(self.logged, np.log(ends / self._guess), (ends - self._guess) / self._scale)
        return z.clip(-FARTHEST, FARTHEST)

    def _range(self, name: str, guess: float, ends: object) -> tuple[float, float]:
        """The user's bounds, if any. A value stays positive by default, unless its guess is negative."""
        is_fraction = name == REPORTING and not self._own_reporting
        usual_low = -math.inf if guess < 0 else 0.0
        usual_high = 1.0 if is_fraction else math.inf
        if ends is None:
            return usual_low, usual_high
        if isinstance(ends, tuple | list) and len(ends) == 2:
            low = _bound(ends[0], usual_low, name)
            high = _bound(ends[1], usual_high, name)
            # No bound can make a number of people negative, or take a fraction past 1.
            if is_fraction or name in self.model.initial:
                low = max(low, usual_low)
                high = min(high, usual_high)
            if low < high:
                return low, high
        raise InputError(f"The bounds of {name} are {shorten(ends)}. Give (low, high), with low below high.")

    def _first(self, name: str, guess: float) -> float:
        low, high = self.allowed[name]
        if guess == 0 and low >= 0:
            # Zero has no logarithm, so the search starts from something small.
            guess = sum(self.model.initial.values()) / 1000 if name in self.model.initial else 0.05
            guess = guess or 1.0
        return min(max(guess, low), high)


def _bounds_by_name(bounds: Bounds | None, names: Iterable[str]) -> dict[str, object]:
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        raise InputError(f"bounds is {shorten(bounds)}. Write them as {{'gamma': (0.1, 1)}}.")
    return {_named(name, names, "free quantity"): ends for name, ends in bounds.items()}


def _bound(end: float | None, default: float, name: str) -> float:
    if end is None:
        return default
    if end in (-math.inf, math.inf):
        return end
    return finite(end, f"A bound of {name}")


def _named(typed: object, known: Iterable[str], what: str) -> str:
    name = resolve(typed, known) if isinstance(typed, str) else None
    if name is None:
        raise InputError(f"There is no {what} {shorten(typed)}. {suggest(typed, known)}")
    return name


def _free_names(model: Model, free: object, known: Mapping[str, float | str]) -> tuple[str, ...]:
    if free is None:
        free = [name for name in model.numbers if name not in model.delay_parameters and name != "N"]
    listed = [free] if isinstance(free, str) else free
    if not isinstance(listed, Iterable) or isinstance(listed, Mapping):
        raise InputError(
            f"free must be a list of names such as ['beta', 'gamma'], not {shorten(free)}. "
            "The first guesses are the model's own values."
        )
    ordered = sorted(listed, key=str) if isinstance(listed, set | frozenset) else listed
    names = tuple(dict.fromkeys(_named(name, known, "parameter or compartment") for name in ordered))
    if not 0 < len(names) <= MOST_FREE:
        raise InputError(
            f"{len(names)} quantities are free. Name from 1 to {MOST_FREE} of them in free=[...]."
        )
    for name in names:
        if isinstance(known[name], str):
            raise InputError(
                f"{name} is the formula {shorten(known[name])}. Free its parameters, or make it a number."
            )
    return names


def with_coordinate(z: Array, index: int, value: float) -> Array:
    """A copy of `z` with one coordinate changed."""
    return np.where(np.arange(len(z)) == index, value, z)
