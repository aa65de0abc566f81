"""The shape of a typed function, judged on a grid. A grid can refute "for all S > 0", but never prove it."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..core.codegen import function_of
from ..core.formula import Scope, parse, symbols
from ..core.model import Model
from ..core.system import Array, System

_SLACK = 1e-9


@lru_cache(maxsize=128)
def _compiled(system: System, text: str, variables: tuple[str, ...]) -> Any:
    names = (*variables, *(name for name in system.numbers if name not in variables))
    expression = parse(text, Scope(symbols(*names), system.scope.definitions, functionals=True))
    return function_of(tuple(map(sp.Symbol, names)), (expression,))


def value_of(model: Model, text: str, **variables: Any) -> Array:
    """A formula in the model's parameters and shorthands, such as ``"F(S)"``, at the given values."""
    values = {name: np.asarray(value, dtype=float) for name, value in variables.items()}
    values |= {name: np.asarray(value) for name, value in model._numbers.items() if name not in variables}
    with np.errstate(all="ignore"):
        result = _compiled(model._system, text, tuple(variables))(*values.values())[0]
    return np.broadcast_to(result, np.broadcast_shapes(*(value.shape for value in values.values())))


def sizes(model: Model, count: int = 400) -> Array:
    """Compartment sizes from a millionth of the population to a hundred times it."""
    return model._scale * np.geomspace(1e-6, 1e2, count)


def falls(values: Array) -> NDArray[np.bool_]:
    """Where the next value along the last axis is lower by more than rounding."""
    with np.errstate(all="ignore"):
        return np.diff(values) < -_SLACK * np.abs(values[..., :-1])


def never_falls(values: Array, axis: int = -1) -> bool:
    with np.errstate(all="ignore"):
        return bool((np.diff(values, axis=axis) >= -_SLACK * np.abs(np.delete(values, 0, axis=axis))).all())


def never_rises(values: Array, axis: int = -1) -> bool:
    return never_falls(-values, axis)


def grows_from_zero(model: Model, function: str) -> bool:
    """Whether the one-argument shorthand `function` is 0 at 0, positive beyond, and never falls."""
    values = value_of(model, f"{function}(x)", x=np.r_[0.0, sizes(model)])
    return bool(values[0] == 0 and (values[1:] > 0).all() and never_falls(values))


def saturates(model: Model, function: str) -> bool:
    """Whether `function`(x)/x never rises."""
    return never_rises(value_of(model, f"{function}(x)/x", x=sizes(model)))
