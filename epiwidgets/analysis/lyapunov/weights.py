"""A student's weights: a rounded number may stand for an exact one, and a formula may fit by chance."""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...core.formulas.answers import agree, read_value
from ...core.formulas.values import value_of
from .ledger import CANCELLED, Ansatz, Entry

#: A number with fewer significant digits is meant as it stands, and one with more is a slider's exact stop.
_ROUNDED_DIGITS = range(3, 13)
_NEAR = 0.01
_ITERATIONS = 8
_NUDGE = 1e-7

Typed = Mapping[str, str | float]


class MeantWeights(NamedTuple):
    """The weights as they are meant.

    Attributes
    ----------
    weights : dict
        Each as a formula, if it has a name in it, and otherwise as a number.
    rounded : list of str
        The weights that were typed rounded, and now have the exact value.
    """

    weights: dict[str, str | float]
    rounded: list[str]


def read_weights(ansatz: Ansatz, typed: Typed, form: str) -> MeantWeights:
    """Take a number for the weight that cancels an entry, if it is that weight rounded."""
    values = ansatz.weights(typed)
    weights: dict[str, str | float] = {}
    # The numbers that may be rounded, each with its significant digits.
    waiting: dict[str, int] = {}
    for name, text in typed.items():
        if ansatz.has_names(text, typed):
            weights[name] = text
            continue
        weights[name] = values[name]
        if _digits(text) in _ROUNDED_DIGITS and values[name] > 0:
            waiting[name] = _digits(text)

    rounded = []
    while waiting:
        name, roots = _next_to_settle(ansatz, values, waiting, form)
        del waiting[name]
        for root in roots:
            exact = weights | {name: float(f"{root:.13g}")}
            # The typed number may be exact for one entry already, and must not be traded for another.
            if _cancellations(ansatz, exact, form) > _cancellations(ansatz, weights, form):
                weights = exact
                values = ansatz.weights(weights)
                rounded.append(name)
                break
    return MeantWeights(weights, rounded)


def _next_to_settle(
    ansatz: Ansatz, values: Mapping[str, float], waiting: Mapping[str, int], form: str
) -> tuple[str, list[float]]:
    """One of the `waiting` weights, and the exact values that it may be a rounding of."""
    for name, digits in waiting.items():
        # A weight is exact only if those that it is worked out from are.
        unsure = [other for other in waiting if other != name]
        roots = ansatz.cancelling(name, _in_use(values), form, without=unsure)
        if fitting := [root for root in roots if _rounds_to(root, values[name], digits)]:
            return name, fitting
    # None follows from the exact weights, so the first one stays as it is, and sets the scale.
    return next(iter(waiting)), []


def _rounds_to(exact: float, typed: float, digits: int) -> bool:
    last_place = 10.0 ** (math.floor(math.log10(typed)) - digits + 1)
    # A value half-way may be rounded either way.
    return abs(exact - typed) <= 0.5001 * last_place


def _cancellations(ansatz: Ansatz, weights: Typed, form: str) -> int:
    values = _in_use(ansatz.weights(weights))
    return sum(entry.sign(values) == CANCELLED for entry in ansatz.entries(values, form))


def near_miss(ansatz: Ansatz, weights: Typed, form: str) -> tuple[str, float] | None:
    """The last number among the weights that nearly cancels an entry, and the value that would."""
    values = _in_use(ansatz.weights(weights))
    for name in reversed(values):
        if isinstance(weights[name], str) or values[name] == 1:
            continue
        for root in ansatz.cancelling(name, values, form):
            if agree(values[name], root, 0, _NEAR) and not agree(values[name], root, root):
                return name, root
    return None


def fits_by_chance(ansatz: Ansatz, weights: Typed, form: str) -> bool:
    """Whether the formulas cancel an entry here that they leave at other parameters, or at another h."""
    values = _in_use(ansatz.weights(weights))
    names = list(values)
    entries = ansatz.entries(names, form)
    cancelled = [entry for entry in entries if entry.formula is not None and entry.sign(values) == CANCELLED]
    if not cancelled or not any(isinstance(weights[name], str) for name in names):
        return False

    # A number stands for whatever formula would serve, except for a first weight of 1, which sets the scale.
    free = [name for name in names if not isinstance(weights[name], str)]
    if free[:1] == names[:1] and values[names[0]] == 1:
        del free[0]
    points = ansatz.nearby_points
    # The axes are the point, the entry and the weight.
    coefficients = np.array([_coefficients(entry, points) for entry in cancelled]).transpose(2, 0, 1)

    def left_over(logs: np.ndarray) -> np.ndarray:
        """The share of each entry that does not cancel, with the free weights times exp(`logs`)."""
        moved = {name: values[name] * np.exp(logs[:, k]) for k, name in enumerate(free)}
        there = ansatz.weights_at({**weights, **moved}, points)
        terms = coefficients * np.array([there[name] for name in names]).T[:, None, :]
        return terms.sum(axis=2) / abs(terms).sum(axis=2)

    with np.errstate(all="ignore"):
        return not _has_root(left_over, np.zeros((len(points["h"]), len(free))))


def _has_root(residuals: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> bool:
    """Whether the Gauss–Newton method makes every residual 0. Each row is a problem of its own."""
    x = start
    for _ in range(_ITERATIONS):
        found = residuals(x)
        if agree(found, 0, 1).all():
            return True
        nudges = _NUDGE * np.eye(x.shape[1])
        slopes = np.array([(residuals(x + nudge) - found) / _NUDGE for nudge in nudges])
        if not slopes.size or not np.isfinite(slopes).all():
            return False
        inverses = np.linalg.pinv(slopes.transpose(1, 2, 0), rcond=1e-5)
        x = x - np.clip(np.einsum("pwe,pe->pw", inverses, found), -1, 1)
    return False


def _coefficients(entry: Entry, points: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """What a unit of each weight adds to the entry, at each point."""
    assert entry.formula is not None
    found = []
    for name in entry.names:
        unit = {other: float(other == name) for other in entry.names}
        found.append(np.broadcast_to(value_of(entry.formula, {**points, **unit}), points["h"].shape))
    return found


def _in_use(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if value}


def _digits(typed: str | float) -> int:
    """How many significant digits a number was typed with. Arithmetic, such as 8/15, has none."""
    text = read_value(typed) if isinstance(typed, str) else repr(typed).removesuffix(".0")
    number = re.fullmatch(r"([0-9.]+)(?:[eE][-+]?[0-9]+| ?[·*] ?10\S+)?", text)
    if number is None:
        return 0
    digits = number[1] if "." in number[1] else number[1].rstrip("0")
    return len(digits.replace(".", "").lstrip("0"))
