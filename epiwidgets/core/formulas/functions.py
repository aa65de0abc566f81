"""The functions that a formula may call, and their meaning for floats, arrays and high precision."""

import math
from collections.abc import Callable, Collection, Iterable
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


class expm1(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(self.args[0])


class log1p(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / (1 + self.args[0])


class _OfReals:
    """Leaves a hyperbolic function's argument whole.

    To learn whether the value is real, finite or positive, SymPy splits the argument into its real and
    imaginary parts. The work of that multiplies with each level of nesting.
    """

    args: tuple[sp.Expr, ...]

    def _eval_is_real(self) -> bool | None:
        return self.args[0].is_real or None

    _eval_is_finite = _eval_is_real


class sinh(_OfReals, sp.sinh):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return cosh(self.args[0])


class cosh(_OfReals, sp.cosh):
    _eval_is_positive = _eval_is_nonnegative = _OfReals._eval_is_real

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sinh(self.args[0])


class tanh(_OfReals, sp.tanh):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 - self**2


class delayed(sp.Function):
    """``delayed(I, tau)`` is I(t − τ)."""


class integral(sp.Function):
    """``integral(f, s, a, b)`` is the integral of f over s from a to b."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        integrand, variable, start, end = self.args
        inside = integral(integrand.diff(symbol), variable, start, end) if integrand.has(symbol) else 0
        moving = [(sign, limit) for sign, limit in ((1, end), (-1, start)) if limit.has(symbol)]
        return sum(
            (sign * integrand.xreplace({variable: at}) * at.diff(symbol) for sign, at in moving), sp.S(inside)
        )


class past(sp.Function):
    """``past(f, tau)`` adds f over this step and the τ/h − 1 steps before it."""


CORNERS = (maximum, minimum, fabs)

# In floats 3·0.3 is below 0.9, and 3·0.1 is above 0.3. So comparisons and `mod` take a time this close to an
# edge to be on it. Otherwise rounding, and not < against <=, would decide on which side a step falls.
_SLACK = 1e-10
TIME = sp.Symbol("t")


def _slack(u: sp.Expr) -> sp.Expr:
    """How much `u` changes in a moment, if it moves with time at a fixed speed."""
    speed = derivative(u, TIME)
    return _SLACK * abs(speed) if speed.is_number else sp.S.Zero


def without_slack(call: sp.Expr) -> sp.Expr:
    """A jump as a reader should see it, with the round numbers that were typed."""

    def rounded(total: sp.Expr) -> sp.Expr:
        constant, rest = total.as_coeff_Add()
        slack = 1.1 * _slack(total)
        short = float(f"{float(constant):.7g}") if abs(constant) > slack else 0
        return rest + short if constant.is_Float and abs(short - constant) <= slack else total

    return call.replace(lambda part: part.is_Add, rounded) if isinstance(call, step) else call


def compare(left: sp.Expr, sign: str, right: sp.Expr) -> sp.Expr:
    """1 where the comparison holds and 0 elsewhere, made of `step` so that every scheme sees the jump."""
    u = left - right if sign in (">=", "<") else right - left
    reached = sp.Integer(int(float(u) >= 0)) if u.is_number else step(u + _slack(u))
    return reached if sign.endswith("=") else 1 - reached


def mod(value: sp.Expr, period: sp.Expr) -> sp.Expr:
    """The remainder, with the sign of `period`, made of `floor` so that every scheme sees the jumps."""
    return value - period * floor((value + _slack(value) / 2) / period)


def switches(expressions: Iterable[sp.Expr], reading: Collection[sp.Symbol], *kinds: type) -> list[sp.Expr]:
    """The calls of these `kinds` that read any of `reading`, each after those inside it.

    `step` stands for every jump. A jump's derivative is 0, so no derivative shows that a rate has one.
    """
    parts = (part for expression in expressions for part in sp.postorder_traversal(expression))
    return list(dict.fromkeys(part for part in parts if part.has(*reading) and isinstance(part, kinds)))


def switch_argument(call: sp.Expr) -> sp.Expr:
    """What a jump or a corner looks at: it switches where the `level` of this changes."""
    return call.args[0] - call.args[1] if len(call.args) == 2 else call.args[0]


def level(kind: type, argument: Any) -> Any:
    """The value of `floor` or `ceil`. For any other kind of call, that of `step`."""
    if kind in (floor, ceil):
        return np.floor(argument) if kind is floor else np.ceil(argument)
    return np.heaviside(argument, 1.0)


def without_cancellation(expression: sp.Expr) -> sp.Expr:
    """1 − exp(u) and log(1 + u) would lose a tiny u, such as the last few infected."""

    def rewritten(e: sp.Expr) -> sp.Expr:
        if isinstance(e, sp.log):
            constant, rest = e.args[0].as_coeff_Add()
            return log1p(rest) if constant == 1 else e
        constant, rest = e.as_coeff_Add()
        power = -constant * rest
        return -constant * expm1(*power.args) if constant in (1, -1) and isinstance(power, sp.exp) else e

    if not expression.has(sp.exp, sp.log):
        return expression
    return expression.replace(lambda e: e.is_Add or isinstance(e, sp.log), rewritten)


def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    if not expression.has(variable):
        return sp.S.Zero
    result = expression.diff(variable)
    symbolic_power = any(not power.exp.is_number for power in expression.atoms(sp.Pow))
    return sp.powsimp(result, combine="exp") if symbolic_power else result


_ELEMENTARY = ("exp", "log", "sqrt", "sin", "cos", "tan")
# The name in a formula: the SymPy function and its number of arguments (None for two or more).
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int | None]] = {
    **{name: (getattr(sp, name), 1) for name in (*_ELEMENTARY, "atan")},
    "sinh": (sinh, 1),
    "cosh": (cosh, 1),
    "tanh": (tanh, 1),
    "ln": (sp.log, 1),
    "abs": (fabs, 1),
    "floor": (floor, 1),
    "ceil": (ceil, 1),
    "step": (step, 1),
    "g": (volterra, 1),
    "max": (maximum, None),
    "min": (minimum, None),
    "mod": (mod, 2),
}

_SHARED = (*_ELEMENTARY, "sinh", "cosh", "tanh", "expm1", "log1p", "floor", "ceil", "fabs")


@cache
def namespace(backend: str) -> dict[str, Any]:
    """Implementations of the functions for the ``"math"``, ``"numpy"`` or ``"mpmath"`` backend."""
    library: Any
    own: dict[str, Any]
    if backend == "numpy":
        library = np
        own = {"maximum": np.maximum, "minimum": np.minimum, "power": np.power, "atan": np.arctan}
        own["step"] = lambda x: np.heaviside(x, 1.0)
    else:
        import mpmath

        library = math if backend == "math" else mpmath
        own = {"maximum": max, "minimum": min, "atan": library.atan, "step": lambda x: float(x >= 0)}
        own["power"] = math.pow if backend == "math" else mpmath.power
    return {
        **{name: getattr(library, name) for name in _SHARED},
        **own,
        "volterra": lambda x: x - 1 - library.log(x),
        "mod": lambda x, period: x % period,
        # SymPy rewrites tan(x + pi/2) with it.
        "cot": lambda x: 1 / library.tan(x),
        "pi": library.pi,
        "nan": math.nan,
        "abs": abs,
        "range": range,
        "ArithmeticError": ArithmeticError,
        "ValueError": ValueError,
        "__builtins__": {},
    }
