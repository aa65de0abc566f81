"""Typed formulas as SymPy expressions. Only listed names and functions are read, and nothing typed is run.

`words` turns the text into tokens, `grammar` turns those into a tree, and `meaning` walks the tree.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from ..errors import InputError, shorten
from . import functions
from .functions import FUNCTIONS
from .grammar import Node, names_of, tree
from .meaning import MAX_SIZE, Bound, Definition, Interpreter, Scope, Steps, UnknownNameError, Visit
from .typesetting import latex_of

__all__ = [
    "MAX_SIZE",
    "TIME",
    "Definition",
    "Expressions",
    "Scope",
    "Steps",
    "UnknownNameError",
    "as_read",
    "names_in",
    "new_names",
    "parse",
    "symbols",
]

MAX_POWER = 100
TIME = functions.TIME
_Bound = Bound[sp.Expr]


def symbols(*names: str) -> dict[str, sp.Expr]:
    return {name: sp.Symbol(name) for name in names}


def parse(text: object, scope: Scope) -> sp.Expr:
    """The expression that `text` states.

    Raises
    ------
    InputError
        If the text is no formula, uses an unknown name, or is too large.
    """
    if not isinstance(text, str):
        raise InputError(f"A formula must be text, such as 'beta*S*I', not {shorten(text)}.")
    return Expressions(scope).formula(text, {}, 0)


def names_in(text: str, scope: Scope | None = None) -> list[str]:
    """The names that `text` uses as values and not as functions, in order of appearance.

    With a `scope`, a word such as βSI counts as the names that it is made of.
    Without one, this checks only the form of the text, and each word counts as one name.
    """
    return list(dict.fromkeys(names_of(tree(text, scope and scope.vocabulary))))


def new_names(text: str, scope: Scope) -> list[str]:
    """As `names_in`, but a word may also be a new parameter, or hold one as βSI does."""
    known = replace(scope.vocabulary, growing=True, compartments=(*scope.delayable, "N"))
    return list(dict.fromkeys(names_of(tree(text, known))))


def as_read(text: str, scope: Scope) -> str:
    """LaTeX that shows how `text` is read, in the order typed. Raises `InputError` where `parse` does."""
    parse(text, scope)
    return latex_of(tree(text, scope.vocabulary))


class Expressions(Interpreter[sp.Expr]):
    """Builds the SymPy expression of a formula."""

    def number(self, digits: str) -> sp.Expr:
        if digits.isdigit() and len(digits) < 16:
            return sp.Integer(int(digits))
        return _number(float(digits), f"The number {shorten(digits)}")

    def known(self, expression: sp.Expr) -> sp.Expr:
        return expression

    def negative(self, operand: sp.Expr) -> sp.Expr:
        return -operand

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        return _power(base, exponent)

    def chain(self, node: Node, visit: Visit[sp.Expr]) -> sp.Expr:
        return _chain(node, visit)

    def compare(self, sides: list[sp.Expr], signs: list[str]) -> sp.Expr:
        return _bounded(sp.Mul(*map(functions.compare, sides, signs, sides[1:])))

    def apply(self, name: str, *arguments: sp.Expr) -> sp.Expr:
        if name == "mod" and arguments[1].is_number and float(arguments[1]) == 0:
            raise InputError("The formula divides by zero. Check the second value of mod.")
        return _apply(name, FUNCTIONS[name][0], *arguments)

    def step(self, name: str, step: Node, bound: _Bound, depth: int) -> sp.Expr:
        steps = self.scope.steps
        assert steps is not None
        # The step is read as a formula in n, and n must then cancel, to leave the +1 of S[n+1].
        index = sp.Dummy()
        lags = {lag: (sp.Symbol(lag), 1) for lag in steps.lags}
        inner_names = {**bound, **lags, steps.index: (index, 1)}
        offset = self.build(step, inner_names, depth + 1) - index
        if offset.has(index):
            n = steps.index
            raise InputError(f"Count the step of {name} from {n}, as in {name}[{n}+1] or {name}[{n}-2].")
        return steps.at(name, offset)

    def call(self, node: Node, bound: _Bound, depth: int) -> sp.Expr:
        name = node.text
        functionals = self.scope.functionals
        if name == "integral" and functionals:
            return functions.integral(
                *self.binding(node.parts, 4, "integral(1 - a/s, s, a, S)", bound, depth)
            )
        if name == "slope" and functionals:
            expression, variable, at = self.binding(node.parts, 3, "slope(G(s), s, 0)", bound, depth)
            return _bounded(functions.derivative(expression, variable).xreplace({variable: at}))
        reads_past = name in self.scope.delayable or (name == "past" and functionals)
        if self.is_own_function(name) or not reads_past:
            return super().call(node, bound, depth)
        arguments = [argument for argument, _ in self.arguments(node, bound, depth)]
        if name in self.scope.delayable:
            return self.delay(name, arguments)
        if len(arguments) != 2:
            raise InputError("past takes a formula and a length of time, as in past(g(I/I_star), tau).")
        return functions.past(*arguments)

    def delay(self, name: str, arguments: list[sp.Expr]) -> sp.Expr:
        lag = TIME - arguments[0] if len(arguments) == 1 else TIME
        if lag.has(TIME, *(self.scope.names[other] for other in self.scope.delayable)):
            raise InputError(
                f"{name}(…) is a delayed value, written {name}(t - tau) with a constant tau. "
                f"For a product write {name}*(…)."
            )
        return self.scope.names[name] if lag.is_zero else functions.delayed(self.scope.names[name], lag)

    def binding(
        self, nodes: tuple[Node, ...], count: int, example: str, bound: _Bound, depth: int
    ) -> list[sp.Expr]:
        """The arguments of a call whose second argument names a variable of its first."""
        if len(nodes) != count or nodes[1].kind != "name":
            raise InputError(f"Give a formula, its variable and the values, as in {example}.")
        name = nodes[1].text
        variable = sp.Dummy(name)
        inner = self.build(nodes[0], {**bound, name: (variable, 1)}, depth + 1)
        if inner.has(functions.integral, functions.past, functions.delayed):
            raise InputError(f"Keep integrals and delays out of the first part of a call such as {example}.")
        return [inner, variable, *(self.build(node, bound, depth + 1) for node in nodes[2:])]


def _chain(node: Node, visit: Visit[sp.Expr]) -> sp.Expr:
    """A run of sums or of products. One that starts with a run of its own kind, in brackets, continues it."""
    kind = node.kind
    parts = []  # from right to left
    while node.kind == kind:
        first, *others = node.parts
        for sign, operand in zip(reversed(node.text.split()), reversed(others), strict=True):
            parts.append(_under_sign(sign, visit(operand)))
        node = first
        while node.kind == "bracket":
            node = node.parts[0]
    parts.append(visit(node))
    combine = sp.Add if kind == "sum" else sp.Mul
    return _bounded(combine(*reversed(parts)))


def _under_sign(sign: str, operand: sp.Expr) -> sp.Expr:
    """The term to add, or the factor to multiply by, for an operand that follows `sign`."""
    if sign == "-":
        return -operand
    if sign != "/":
        return operand
    if operand.is_number and float(operand) == 0:
        raise InputError("The formula divides by zero. Check its denominators.")
    return 1 / operand


def _number(value: float, what: str) -> sp.Expr:
    if not math.isfinite(value):
        raise InputError(f"{what} is too large. Keep numbers below 1e308.")
    return sp.Float(value) if value else sp.S.Zero


def _in_floats(what: str, function: Callable[..., float], *arguments: sp.Expr) -> sp.Expr:
    """Constants are tried in floats first, where SymPy would go complex or compute for ever."""
    try:
        return _number(float(function(*map(float, arguments))), what)
    except OverflowError:
        return _number(math.inf, what)
    except (ValueError, ZeroDivisionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{what} has no real value. Check its numbers and signs.") from None


def _apply(name: str, function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    if not all(argument.is_number for argument in arguments):
        if name == "sqrt":
            return _power(arguments[0], sp.S.Half)
        if name == "exp" and arguments[0].has(sp.log):
            return _exponential(arguments[0])
        return _bounded(function(*arguments))
    what = f"{name}({', '.join(f'{float(argument):g}' for argument in arguments)})"
    return _in_floats(what, functions.namespace("math")[function.__name__], *arguments)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_number and exponent.is_number:
        return _power_of_numbers(base, exponent)
    if base.is_number and float(base) <= 0:
        raise InputError(f"A power of {float(base):g} needs a fixed exponent. Use a base above 0.")
    _check_exponent(exponent)
    if exponent.is_Integer or not (base.is_Pow or base.is_Mul):
        return _bounded(base**exponent)
    coefficient, rest = base.as_independent(*base.free_symbols, as_Add=False)
    if rest.is_Pow and rest.exp.is_number and not rest.base.is_Atom and coefficient > 0:
        return _bounded(_power(coefficient, exponent) * _power_of_power(rest.base, rest.exp, exponent))
    return _bounded(base**exponent)


def _power_of_numbers(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Exact where that is cheap, as for (2/3)^2, and otherwise a float."""
    value = _in_floats(f"The power {float(base):g}^{float(exponent):g}", math.pow, base, exponent)
    small = base.is_Rational and exponent.is_Integer and abs(exponent) <= 12
    return _bounded(base**exponent) if small else value


def _power_of_power(base: sp.Expr, inner: sp.Expr, outer: sp.Expr) -> sp.Expr:
    """(base^inner)^outer for a real base. SymPy would multiply the base out, to find its complex argument."""
    exponent = inner * outer
    loses_sign = float(inner) % 2 == 0 and not exponent.is_even
    return _power(functions.fabs(base) if loses_sign else base, exponent)


def _exponential(argument: sp.Expr) -> sp.Expr:
    """SymPy turns exp(k·ln x) into x^k, however large k is. Done here, that meets the limit on powers."""
    powers = []
    others = []
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_independent(*term.free_symbols, as_Add=False)
        if isinstance(rest, sp.log):
            powers.append(_power(rest.args[0], coefficient))
        else:
            others.append(term)
    return _bounded(sp.Mul(*powers, sp.exp(sp.Add(*others))))


def _check_exponent(exponent: sp.Expr) -> None:
    if exponent.is_number and abs(float(exponent)) > MAX_POWER:
        raise InputError(f"The power {float(exponent):g} is too large. Keep exponents within ±{MAX_POWER}.")


def _is_unwieldy(number: sp.Number) -> bool:
    """Whether it is a fraction with too many digits, or a SymPy float beyond the range of Python's."""
    if number.is_Rational:
        return max(abs(number.p), number.q) > 10**15
    return not 0 < abs(float(number)) < math.inf


def _bounded(expression: sp.Expr) -> sp.Expr:
    """SymPy merges powers and numbers as it goes, so the limits are checked on what it made."""
    if expression.has(sp.I, sp.zoo, sp.nan, sp.oo):
        raise InputError("The formula has no real value. Check its roots, logarithms and denominators.")
    for power in expression.atoms(sp.Pow):
        _check_exponent(power.exp)
    as_floats = {}
    for number in expression.atoms(sp.Number):
        if _is_unwieldy(number):
            as_floats[number] = _number(float(number), "A number in the formula")
    return expression.xreplace(as_floats)
