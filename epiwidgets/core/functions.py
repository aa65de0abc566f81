"""The functions that a formula may call, and their meaning for floats, arrays and high precision."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

# SymPy's own Max, Min, Abs and floor reason about complex arguments and have derivatives that cannot be
# evaluated, so these stand in for them. A class's name is the name of its implementation in `namespace`.


class step(sp.Function):
    """1 from zero upwards, and 0 below."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class floor(step):
    pass


class ceil(step):
    pass


class maximum(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        first_wins = step(self.args[0] - self.args[1])
        return first_wins if argindex == 1 else 1 - first_wins


class minimum(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        first_wins = step(self.args[1] - self.args[0])
        return first_wins if argindex == 1 else 1 - first_wins


class fabs(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 2 * step(self.args[0]) - 1


class volterra(sp.Function):
    """g(x) = x − 1 − ln x."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 - 1 / self.args[0]


class delayed(sp.Function):
    """``delayed(I, tau)`` is I(t − τ)."""


class integral(sp.Function):
    """``integral(f, s, a, b)`` is the integral of f over s from a to b."""


class past(sp.Function):
    """``past(f, tau)`` adds f over this step and the τ/h − 1 steps before it."""


# The name in a formula: the SymPy function and its number of arguments (None for two or more).
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int | None]] = {
    **{name: (getattr(sp, name), 1) for name in ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan"]},
    "ln": (sp.log, 1),
    "abs": (fabs, 1),
    "floor": (floor, 1),
    "ceil": (ceil, 1),
    "step": (step, 1),
    "g": (volterra, 1),
    "max": (maximum, None),
    "min": (minimum, None),
}

# SymPy may rewrite one of the allowed functions as cot, as in tan(x + pi/2).
_SHARED = ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil", "fabs"]


@cache
def namespace(backend: str) -> dict[str, Any]:
    """Implementations of the functions for the ``"math"``, ``"numpy"`` or ``"mpmath"`` backend."""
    library: Any
    if backend == "numpy":
        library = np
        own = {"maximum": np.maximum, "minimum": np.minimum, "power": np.power, "atan": np.arctan}
        own["step"] = lambda x: np.heaviside(x, 1.0)  # type: ignore[assignment]
    else:
        import mpmath

        library = math if backend == "math" else mpmath
        own = {"maximum": max, "minimum": min, "atan": library.atan, "step": lambda x: float(x >= 0)}  # type: ignore[dict-item]
        own["power"] = math.pow if backend == "math" else mpmath.power
    return {
        **{name: getattr(library, name) for name in _SHARED},
        **own,
        "volterra": lambda x: x - 1 - library.log(x),
        "cot": lambda x: 1 / library.tan(x),
        "pi": library.pi,
        "nan": math.nan,
        "abs": abs,
        "range": range,
        "ArithmeticError": ArithmeticError,
        "ValueError": ValueError,
        "__builtins__": {},
    }
