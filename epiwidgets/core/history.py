"""What a delayed compartment was before the run starts."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .errors import InputError, finite, one_of, shorten
from .system import Array
from .timing import formula_value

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
