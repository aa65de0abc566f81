"""The values of a typed formula, computed straight from its tree.

SymPy simplifies an expression as it is built, and reasons about complex numbers to do so. That takes
exponential time on some short texts, such as a dozen nested tanh. Here each node costs one NumPy operation.
"""

import math
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, shorten
from .codegen import function_of
from .functions import FUNCTIONS, namespace
from .grammar import Node, nesting
from .meaning import Bound, Interpreter, Scope, Visit
from .parser import Expressions

#: Each name with a number, or with an array that has a number for each point.
Points = Mapping[str, Any]

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_ROUNDING = 2 * np.finfo(float).eps
_DEEPEST_SLOPE = 3
# A part that is handed to SymPy counts as this many towards the limit on a formula's size.
_COST_OF_ALGEBRA = 40
_STEP_PARTS = ("number", "name", "sign", "sum", "product", "bracket")


def evaluate(text: str, scope: Scope, points: Points) -> Any:
    """The value of `text` at each point, with NaN or infinity where it has none.

    Raises
    ------
    InputError
        If the text is no formula, uses an unknown name, is too large, or has a constant part with no value.
    """
    with np.errstate(all="ignore"):
        return _Values(scope, points).formula(text, {}, 0)


def value_of(expression: sp.Expr, points: Points) -> Any:
    """The same for an expression that the package has made."""
    used = tuple(sorted(expression.free_symbols, key=str))
    for symbol in used:
        if symbol.name not in points:
            raise InputError(f"{symbol.name} has no fixed value here. The formula must be a constant.")
    values = [np.asarray(points[symbol.name], dtype=float) for symbol in used]
    if expression.is_Symbol:
        return values[0]
    with np.errstate(all="ignore"):
        return np.asarray(function_of(used, (expression,))(*values)[0], dtype=float)


class _Values(Interpreter[Any]):
    def __init__(self, scope: Scope, points: Points) -> None:
        super().__init__(scope)
        self.points = points

    def number(self, digits: str) -> Any:
        return _checked(np.float64(digits), f"The number {shorten(digits)}")

    def known(self, expression: sp.Expr) -> Any:
        return value_of(expression, self.points)

    def negative(self, operand: Any) -> Any:
        return -operand

    def power(self, base: Any, exponent: Any) -> Any:
        _refuse_division(base, where=np.all(exponent < 0))
        return _checked(np.power(base, exponent), "A power in the formula")

    def chain(self, node: Node, visit: Visit[Any]) -> Any:
        result = visit(node.parts[0])
        largest = abs(result)
        for sign, part in zip(node.text.split(), node.parts[1:], strict=True):
            operand = visit(part)
            _refuse_division(operand, where=sign == "/")
            result = _OPERATIONS[sign](result, operand)
            largest = np.maximum(largest, abs(operand))
        if node.kind == "sum":
            # Whoever types 0.3 - 0.1 - 0.2 means 0, and not what rounding leaves of it.
            result = np.where(abs(result) < _ROUNDING * largest, 0.0, result)
        return _checked(result, "A number in the formula")

    def compare(self, sides: list[Any], signs: list[str]) -> Any:
        holds = np.float64(1)
        for left, sign, right in zip(sides, signs, sides[1:], strict=False):
            holds = holds * _RELATIONS[sign](left, right)
        return holds

    def apply(self, name: str, *arguments: Any) -> Any:
        value = namespace("numpy")[FUNCTIONS[name][0].__name__](*arguments)
        # The logarithm of 0 is infinite in floats, but is not "too large".
        if not np.ndim(value) and np.isinf(value) and arguments[0] == 0:
            value = np.float64(math.nan)
        return _checked(value, f"{name}(…)")

    def step(self, name: str, step: Node, bound: Bound[Any], depth: int) -> Any:
        if not _is_arithmetic(step):
            raise InputError(f"Write the step of {name} as a sum, as in {name}[n+1].")
        return self.symbolically(Node("step", name, (step,)), depth)

    def call(self, node: Node, bound: Bound[Any], depth: int) -> Any:
        name = node.text
        if self.is_own_function(name):
            return super().call(node, bound, depth)
        if name == "slope" and self.scope.functionals:
            if nesting(node) > _DEEPEST_SLOPE:
                raise InputError("That slope is nested too deeply. Work out the derivative, and type it.")
            return self.symbolically(node, depth)
        if name in self.scope.delayable or (name in ("past", "integral") and self.scope.functionals):
            raise InputError(f"This must be a constant, so it cannot use {name}(…).")
        return super().call(node, bound, depth)

    def symbolically(self, node: Node, depth: int) -> Any:
        """The value of a small part that only algebra can read."""
        expressions = Expressions(self.scope)
        expressions.size = self.size + _COST_OF_ALGEBRA
        expression = expressions.build(node, {}, depth)
        self.size = expressions.size
        return self.known(expression)


def _is_arithmetic(node: Node) -> bool:
    return node.kind in _STEP_PARTS and all(map(_is_arithmetic, node.parts))


def _refuse_division(divisor: Any, where: Any) -> None:
    if where and not np.ndim(divisor) and divisor == 0:
        raise InputError("The formula divides by zero. Check its denominators.")


def _checked(value: Any, what: str) -> Any:
    """A single number must be finite. An array may lack a value at some of its points."""
    if np.ndim(value) or np.isfinite(value):
        return value
    if np.isnan(value):
        raise InputError(f"{what} has no real value. Check its numbers and signs.")
    raise InputError(f"{what} is too large. Keep numbers below 1e308.")
