"""The arguments of a model, checked and put in one form."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .errors import InputError, finite, one_of, shorten
from .history import population
from .system import System, compiled

MAX_PARAMETERS = 200


def mapping(value: object, what: str) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{what} must be a dict of names and values, not {shorten(value)}.")
    return value or {}


def checked_parameters(parameters: Mapping[str, object]) -> dict[str, float | str]:
    if len(parameters) > MAX_PARAMETERS:
        raise InputError(f"The model has {len(parameters):,} parameters. Keep it to {MAX_PARAMETERS}.")
    return {
        key: value if isinstance(value, str) else finite(value, f"The parameter {key}")
        for key, value in parameters.items()
    }


def checked_initial(values: Mapping[Any, object], compartments: Sequence[str]) -> dict[str, float]:
    return {
        one_of(key, compartments, "compartment"): population(value, f"The initial value of {key}")
        for key, value in values.items()
    }


def checked_infected(infected: Iterable[str] | None, compartments: Sequence[str]) -> tuple[str, ...]:
    if infected is None:
        upper, lower = (
            tuple(name for name in compartments if re.fullmatch(rf"[{first}](_\w+|\d+|[a-zA-Z])?", name))
            for first in ("IE", "ie")
        )
        return upper or lower
    if not isinstance(infected, Iterable):
        raise InputError(f"infected must be a list of compartments such as ['I'], not {shorten(infected)}.")
    listed = [infected] if isinstance(infected, str) else infected
    chosen = {one_of(name, compartments, "infected compartment") for name in listed}
    return tuple(name for name in compartments if name in chosen)


def without_zero_delays(system: System, p: Sequence[float]) -> tuple[System, tuple[float, ...]]:
    """The system in which each delay of 0 reads the present, and the lengths of its other delays."""
    delays = dict(zip(system.delay_terms, system.delays(p), strict=True))
    for term, delay in delays.items():
        if not 0 <= delay < math.inf:
            raise InputError(
                f"The delay of {term.args[0]} is {delay:g}. Write I(t - tau) with tau 0 or more."
            )
    instant = frozenset(term for term, delay in delays.items() if not delay)
    return compiled(*system.key, instant) if instant else system, tuple(filter(None, delays.values()))
