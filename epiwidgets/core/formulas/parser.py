"""Typed formulas, turned into SymPy expressions through a whitelisted syntax tree. Nothing typed is run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce

import sympy as sp

from ..errors import InputError, shorten, suggest
from . import functions
from .functions import FUNCTIONS
from .printing import NAME, STAR, resolve

MAX_LENGTH = 2000
MAX_SIZE = 1500
MAX_DEPTH = 30
MAX_POWER = 100

TIME = sp.Symbol("t")

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "·": "*", "×": "*", "÷": "/", "²": "^2 ", "³": "^3 "})
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S))"
)


class UnknownNameError(InputError):
    """A formula uses a name that is not defined. ``name`` holds it."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


@dataclass(frozen=True)
class Definition:
    """A shorthand such as ``F(S) = S/(1 + a*S)``. It is written out wherever it is used."""

    arguments: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Scope:
    """What the names in a formula mean."""

    names: Mapping[str, sp.Expr]
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    delayable: tuple[str, ...] = ()
    functionals: bool = False
    """Whether ``integral``, ``slope`` and ``past`` may be used."""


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
    return _Builder(scope).formula(text, {}, 0)


def names_in(text: str) -> list[str]:
    """The names that `text` uses as values and not as functions, in order of appearance."""
    tree, atoms = _syntax(text)
    called = {node.func.id for node in ast.walk(tree) if isinstance(node, ast.Call)}  # type: ignore[attr-defined]
    return list(dict.fromkeys(atom for key, atom in atoms.items() if key not in called and NAME.match(atom)))


@lru_cache(maxsize=512)
def _syntax(text: str) -> tuple[ast.expr, dict[str, str]]:
    """The syntax tree. Names and numbers are replaced by placeholders, so that ``lambda`` is just a name."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters. Keep it to {MAX_LENGTH:,}.")
    if not text.strip():
        raise InputError("The formula is empty. Type one, such as beta*S*I.")
    atoms: dict[str, str] = {}
    words: list[str] = []
    before, kind_before = "", ""
    for match in _TOKEN.finditer(text.translate(_TYPOGRAPHY).rstrip()):
        kind = match.lastgroup or ""
        token = match[kind]
        if kind == "other":
            raise InputError(
                f"{token!r} cannot stand in the formula {shorten(text)}. "
                "Use numbers, names, + - * / ^ and ( )."
            )
        ends_value = kind_before in ("number", "name") or before == ")"
        if ends_value and (kind != "sign" or (token == "(" and kind_before != "name")):
            raise InputError(
                f"A sign is missing between {shorten(before)} and {shorten(token)} in {shorten(text)}. "
                "Write * for a product."
            )
        if kind == "sign":
            words.append("**" if token == "^" else token)
        else:
            words.append(f"_{len(atoms)}")
            atoms[words[-1]] = token
        before, kind_before = token, kind
    if words.count("(") != words.count(")"):
        raise InputError(f"The brackets in {shorten(text)} do not match. Close each ( with a ).")
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError:
        raise _unreadable(text) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Tuple):
            raise InputError(f"{shorten(text)} has a stray comma or empty brackets. Write decimals as 0.5.")
        if isinstance(node, ast.Starred | ast.keyword) or (
            isinstance(node, ast.Call) and not isinstance(node.func, ast.Name)
        ):
            raise _unreadable(text)
    return tree, atoms


def _unreadable(text: str) -> InputError:
    return InputError(f"Cannot read the formula {shorten(text)}. Look for a missing value or a doubled sign.")


def _too_deep() -> InputError:
    return InputError(f"The formula is nested too deeply. Keep it to {MAX_DEPTH} levels.")


# A definition's arguments: each one's expression, and the size that it adds wherever it is used.
_Bound = Mapping[str, tuple[sp.Expr, int]]
_Visit = Callable[[ast.expr], sp.Expr]


class _Builder:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.size = 0
        self.open_definitions: list[str] = []

    def formula(self, text: str, bound: _Bound, depth: int) -> sp.Expr:
        tree, atoms = _syntax(text)
        return self.build(tree, atoms, bound, depth)

    def grow(self, size: int) -> None:
        self.size += size
        if self.size > MAX_SIZE:
            raise InputError(f"Written out, the formula has over {MAX_SIZE:,} parts. Use a shorter one.")

    def build(self, node: ast.expr, atoms: dict[str, str], bound: _Bound, depth: int) -> sp.Expr:
        self.grow(1)
        if depth > MAX_DEPTH:
            raise _too_deep()

        def visit(child: ast.expr) -> sp.Expr:
            return self.build(child, atoms, bound, depth + 1)

        if isinstance(node, ast.Name):
            return self.atom(atoms[node.id], bound, depth)
        if isinstance(node, ast.UnaryOp):
            return -visit(node.operand) if isinstance(node.op, ast.USub) else visit(node.operand)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            return _power(visit(node.left), visit(node.right))
        if isinstance(node, ast.BinOp):
            return _chain(node, visit)
        assert isinstance(node, ast.Call)
        assert isinstance(node.func, ast.Name)
        name = atoms[node.func.id]
        if name == "integral" and self.scope.functionals:
            parts = self.binding(node.args, 4, "integral(1 - a/s, s, a, S)", atoms, bound, depth)
            return functions.integral(*parts)
        if name == "slope" and self.scope.functionals:
            expression, variable, at = self.binding(node.args, 3, "slope(G(s), s, 0)", atoms, bound, depth)
            return _bounded(functions.derivative(expression, variable).xreplace({variable: at}))
        arguments = []
        for argument in node.args:
            before = self.size
            arguments.append((visit(argument), self.size - before))
        return self.call(name, arguments, depth)

    def atom(self, token: str, bound: _Bound, depth: int) -> sp.Expr:
        if not NAME.match(token):
            exact = token.isdigit() and len(token) < 16
            return sp.Integer(int(token)) if exact else _number(float(token), f"The number {shorten(token)}")
        known = [*bound, *self.scope.names, *self.scope.definitions]
        name = resolve(token, known)
        if name is None:
            return _unlisted(token, known)
        if name in bound:
            self.grow(bound[name][1])
            return bound[name][0]
        if name in self.scope.definitions:
            return self.expand(name, [], depth)
        return self.scope.names[name]

    def call(self, name: str, sized: list[tuple[sp.Expr, int]], depth: int) -> sp.Expr:
        arguments = [argument for argument, _ in sized]
        if name in self.scope.definitions and self.scope.definitions[name].arguments:
            return self.expand(name, sized, depth)
        if name in self.scope.delayable:
            return self.delay(name, arguments)
        if name == "past" and self.scope.functionals:
            if len(arguments) != 2:
                raise InputError("past takes a formula and a length of time, as in past(g(I/I_star), tau).")
            return functions.past(*arguments)
        if name not in FUNCTIONS:
            if resolve(name, [*self.scope.names, *self.scope.definitions]):
                raise InputError(
                    f"{name} is no function. For a product write {name}*(…), or else just {name}."
                )
            own = [key for key, definition in self.scope.definitions.items() if definition.arguments]
            raise InputError(f"Unknown function {shorten(name)}. {suggest(name, [*own, *FUNCTIONS])}")
        function, count = FUNCTIONS[name]
        if count is None and len(arguments) >= 2:
            return reduce(lambda a, b: _apply(name, function, a, b), arguments)
        if len(arguments) != count:
            raise InputError(
                f"{name} takes {'one value' if count else 'two or more values'}, not {len(arguments)}."
            )
        return _apply(name, function, *arguments)

    def expand(self, name: str, arguments: list[tuple[sp.Expr, int]], depth: int) -> sp.Expr:
        definition = self.scope.definitions[name]
        if len(arguments) != len(definition.arguments):
            raise InputError(
                f"Write {name} with its arguments, as in {name}({', '.join(definition.arguments)})."
            )
        if name in self.open_definitions:
            circle = " → ".join([*self.open_definitions, name])
            raise InputError(f"{name} is defined by itself ({circle}). Give one of these a number.")
        self.open_definitions.append(name)
        body = self.formula(definition.text, dict(zip(definition.arguments, arguments, strict=True)), depth)
        self.open_definitions.pop()
        return body

    def delay(self, name: str, arguments: list[sp.Expr]) -> sp.Expr:
        lag = TIME - arguments[0] if len(arguments) == 1 else TIME
        if lag.has(TIME, *(self.scope.names[other] for other in self.scope.delayable)):
            raise InputError(
                f"{name}(…) is a delayed value, written {name}(t - tau) with a constant tau. "
                f"For a product write {name}*(…)."
            )
        return self.scope.names[name] if lag.is_zero else functions.delayed(self.scope.names[name], lag)

    def binding(
        self,
        nodes: list[ast.expr],
        count: int,
        example: str,
        atoms: dict[str, str],
        bound: _Bound,
        depth: int,
    ) -> list[sp.Expr]:
        """The arguments of a call whose second argument names a variable of its first."""
        if len(nodes) != count or not isinstance(nodes[1], ast.Name) or not NAME.match(atoms[nodes[1].id]):
            raise InputError(f"Give a formula, its variable and the values, as in {example}.")
        name = atoms[nodes[1].id]
        variable = sp.Dummy(name)
        inner = self.build(nodes[0], atoms, {**bound, name: (variable, 1)}, depth + 1)
        if inner.has(functions.integral, functions.past, functions.delayed):
            raise InputError(f"Keep integrals and delays out of the first part of a call such as {example}.")
        return [inner, variable, *(self.build(node, atoms, bound, depth + 1) for node in nodes[2:])]


def _unlisted(token: str, known: list[str]) -> sp.Expr:
    if token in ("pi", "π"):
        return sp.pi
    if (
        token.endswith(STAR)
        and token.removesuffix(STAR) in known
        and not any(n.endswith(STAR) for n in known)
    ):
        raise InputError(f"{token} is an equilibrium value, which only a Lyapunov function can use.")
    raise UnknownNameError(f"Unknown name {shorten(token)}. {suggest(token, known)}", token)


def _chain(node: ast.BinOp, visit: _Visit) -> sp.Expr:
    """A run of sums or of products, read without recursion so that a long one is not a deep one."""
    adding = isinstance(node.op, ast.Add | ast.Sub)
    kinds = (ast.Add, ast.Sub) if adding else (ast.Mult, ast.Div)
    parts = []
    rest: ast.expr = node
    while isinstance(rest, ast.BinOp) and isinstance(rest.op, kinds):
        part = visit(rest.right)
        if isinstance(rest.op, ast.Div):
            if part.is_number and float(part) == 0:
                raise InputError("The formula divides by zero. Check its denominators.")
            part = 1 / part
        parts.append(-part if isinstance(rest.op, ast.Sub) else part)
        rest = rest.left
    return _bounded((sp.Add if adding else sp.Mul)(visit(rest), *reversed(parts)))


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
        return _bounded(function(*arguments))
    what = f"{name}({', '.join(f'{float(argument):g}' for argument in arguments)})"
    return _in_floats(what, functions.namespace("math")[function.__name__], *arguments)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_number and exponent.is_number:
        value = _in_floats(f"The power {float(base):g}^{float(exponent):g}", math.pow, base, exponent)
        small = base.is_Rational and exponent.is_Integer and abs(exponent) <= 12
        return _bounded(operator.pow(base, exponent)) if small else value
    if base.is_number and float(base) <= 0:
        raise InputError(f"A power of {float(base):g} needs a fixed exponent. Use a base above 0.")
    _check_exponent(exponent)
    return _bounded(base**exponent)


def _check_exponent(exponent: sp.Expr) -> None:
    if exponent.is_number and abs(float(exponent)) > MAX_POWER:
        raise InputError(f"The power {float(exponent):g} is too large. Keep exponents within ±{MAX_POWER}.")


def _bounded(expression: sp.Expr) -> sp.Expr:
    """SymPy merges powers and numbers as it goes, so the limits are checked on what it made."""
    if expression.has(sp.I, sp.zoo, sp.nan, sp.oo):
        raise InputError("The formula has no real value. Check its roots, logarithms and denominators.")
    for power in expression.atoms(sp.Pow):
        _check_exponent(power.exp)
    awkward = {
        number: _number(float(number), "A number in the formula")
        for number in expression.atoms(sp.Number)
        if (
            max(abs(number.p), number.q) > 10**15
            if number.is_Rational
            else not 0 < abs(float(number)) < math.inf
        )
    }
    return expression.xreplace(awkward)
