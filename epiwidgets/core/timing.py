"""Step sizes, denominators, and lengths of time measured in steps."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from .codegen import function_of
from .errors import InputError, shorten
from .formula import Definition, Scope, parse, symbols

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
