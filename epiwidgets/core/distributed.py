"""Distributed delays: a weighted sum of a formula over past times, written as rate text."""

import re
from collections.abc import Iterable
from itertools import islice

from .errors import InputError, finite, no_more_keywords, positive, shorten, whole
from .flows import check_name
from .formula import MAX_LENGTH, names_in
from .timing import MAX_LAG

MAX_WEIGHTS = 60


def distributed_delay(
    formula: str, weights: Iterable[float | str], *, of: str | Iterable[str] = "I",
    spacing: float | str = 1, first: int = 1, **unknown: object,
) -> str:  # fmt: skip
    """The text of Σⱼ wⱼ·formula(t − (first + j)·spacing), for use in any rate.

    Backward Euler reads its rates at step n + 1. So with ``spacing = h`` the defaults give Σⱼ wⱼ·G(Iₙ₋ⱼ),
    as in (58) of Wang, Teng and Rehim. Forward Euler and NSFD read them at step n, and give that sum
    with ``first=0``.

    Parameters
    ----------
    formula : str
        Such as ``"G(I)"``.
    weights : sequence of float or str
        The most recent first; at most 60. Each is a number, or a formula in the parameters. They are used
        as given: weights that add up to 1 leave R₀ and the equilibria as they were.
    of : str or sequence of str
        The compartments that are read in the past. All other names are read in the present.
    spacing : float or str
        The time between two weights: a number, or a parameter. It must be a multiple of a discrete step.
    first : int
        How many spacings back the first weight reads.

    Examples
    --------
    >>> distributed_delay("G(I)", [0.75, 0.25])
    '(0.75*(G(I(t - 1))) + 0.25*(G(I(t - 2))))'
    """
    no_more_keywords(unknown, distributed_delay)
    mention = _mentions(formula, of)
    if isinstance(weights, str) or not isinstance(weights, Iterable):
        raise InputError(f"weights must be a list such as [0.5, 0.3, 0.2], not {shorten(weights)}.")
    factors = [_weight(weight) for weight in islice(weights, MAX_WEIGHTS + 1)]
    if len(factors) > MAX_WEIGHTS:
        raise InputError(f"There are over {MAX_WEIGHTS} weights. Use fewer, with a larger spacing.")
    terms = []
    for back, factor in enumerate(factors, whole(first, "first", 0, MAX_LAG)):
        lag = _lag(back, spacing)
        earlier = mention.sub(rf"\g<0>(t - {lag})", formula) if back else formula
        terms += [f"{factor}*({earlier})"] if factor else []
    if not terms:
        raise InputError("No weight is above 0. Give at least one, as in [0.5, 0.3, 0.2].")
    text = " ".join(f"({' + '.join(terms)})".split())
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The sum has {len(text):,} characters, and a rate may have {MAX_LENGTH:,}. Use fewer or "
            "rounder weights, or name the formula with a shorthand such as G(I)."
        )
    return text


def _mentions(formula: str, of: str | Iterable[str]) -> re.Pattern[str]:
    """A pattern for the places where `formula` names the compartments `of`."""
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text, such as 'G(I)', not {shorten(formula)}.")
    listed = list(of) if isinstance(of, Iterable) and not isinstance(of, str) else [of]
    names = [check_name(name, "compartment") for name in listed]
    used = names_in(formula)
    pattern = rf"(?<![\w.])(?:{'|'.join(names)})(?![^\W²³])"
    if names and re.search(rf"{pattern}\s*\(", formula):
        raise InputError(f"{shorten(formula)} has a delay already. Write it for the present, as in 'G(I)'.")
    if not names or not set(names) <= set(used):
        raise InputError(
            f"{shorten(formula)} does not use {shorten(of)}. Name the compartment to delay, as in of='I'."
        )
    return re.compile(pattern)


def _weight(weight: float | str) -> str:
    """The weight as a factor; empty if it is 0."""
    if isinstance(weight, str):
        names_in(weight)
        return f"({weight})"
    value = finite(weight, "A weight")
    if value < 0:
        raise InputError(f"A weight is negative ({value:g}). Give weights of 0 or more.")
    return repr(value) if value else ""


def _lag(back: int, spacing: float | str) -> str:
    if isinstance(spacing, str):
        return f"{back}*{check_name(spacing, 'parameter')}"
    return f"{back * positive(spacing, 'The spacing'):.15g}"
