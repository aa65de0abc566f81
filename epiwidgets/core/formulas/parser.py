"""Typed formulas as SymPy expressions. Only listed names and functions are read, and nothing typed is run.

`words` turns the text into tokens and `grammar` turns those into a tree. Here the tree gets its meaning.
"""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import sympy as sp

from ..errors import InputError, shorten, suggest
from . import functions
from .functions import FUNCTIONS
from .grammar import MAX_DEPTH, Node, latex_of, names_of, too_deep, tree
from .printing import STAR, resolve
from .words import Vocabulary, scan

MAX_SIZE = 1500
MAX_POWER = 100

TIME = functions.TIME
_COUNTS = {1: "one value", 2: "two values", None: "two or more values"}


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
class Steps:
    """Lets a formula read names at a step, written as S[n+1], S(n+1), S_{n+1}, Sₙ₊₁ or S_n.

    `at` gets the name and the step less the `index`, which is 1 for S[n+1] and 1 − j for I[n+1-j]. It returns
    the expression that stands for that value, or raises `InputError`.
    """

    names: tuple[str, ...]
    at: Callable[[str, sp.Expr], sp.Expr]
    index: str = "n"
    lags: tuple[str, ...] = ()
    """Names, such as j, that may stand in a step but nowhere else."""


@dataclass(frozen=True)
class Scope:
    """What the names in a formula mean."""

    names: Mapping[str, sp.Expr]
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    delayable: tuple[str, ...] = ()
    functionals: bool = False
    """Whether ``integral``, ``slope`` and ``past`` may be used."""
    steps: Steps | None = None

    @cached_property
    def vocabulary(self) -> Vocabulary:
        own = [name for name, definition in self.definitions.items() if definition.arguments]
        clocks = ["t"]
        words = {name: {token.text for token in scan(d.text)} for name, d in self.definitions.items()}
        for clock in clocks:
            clocks += [name for name in words if clock in words[name] and name not in (*clocks, *own)]
        stepped = self.steps.names if self.steps else ()
        return Vocabulary(
            values=tuple(dict.fromkeys([*self.names, *self.definitions, *stepped])),
            functions=(*own, *FUNCTIONS, *["integral", "slope", "past"] * self.functionals),
            compartments=self.delayable,
            clocks=tuple(clocks),
            stepped=stepped,
            index=self.steps.index if self.steps else "n",
        )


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


# A definition's arguments: each one's expression, and the size that it adds wherever it is used.
_Bound = Mapping[str, tuple[sp.Expr, int]]
_Visit = Callable[[Node], sp.Expr]


class _Builder:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.size = 0
        self.open_definitions: list[str] = []

    def formula(self, text: str, bound: _Bound, depth: int) -> sp.Expr:
        known = self.scope.vocabulary
        known = replace(known, values=(*bound, *known.values)) if bound else known
        return self.build(tree(text, known), bound, depth)

    def grow(self, size: int) -> None:
        self.size += size
        if self.size > MAX_SIZE:
            raise InputError(f"Written out, the formula has over {MAX_SIZE:,} parts. Use a shorter one.")

    def build(self, node: Node, bound: _Bound, depth: int) -> sp.Expr:
        if node.kind == "bracket":
            return self.build(node.parts[0], bound, depth)
        self.grow(1)
        if depth > MAX_DEPTH:
            raise too_deep()

        def visit(child: Node) -> sp.Expr:
            return self.build(child, bound, depth + 1)

        match node:
            case ("number", digits, _):
                exact = digits.isdigit() and len(digits) < 16
                what = f"The number {shorten(digits)}"
                return sp.Integer(int(digits)) if exact else _number(float(digits), what)
            case ("name", name, _):
                return self.name(name, bound, depth)
            case ("sign", sign, (operand,)):
                return -visit(operand) if sign == "-" else visit(operand)
            case ("power", _, (base, exponent)) if base.kind == "e":
                return _apply("exp", sp.exp, visit(exponent))
            case ("power", _, (base, exponent)):
                x, power = visit(base), visit(exponent)
                if exponent.kind == "number" and power == 0 and f"{x}{STAR}" in self.scope.names:
                    raise InputError(f"{x}^0 is a power, and equals 1. For the equilibrium write {x}{STAR}.")
                return _power(x, power)
            case ("sum" | "product", _, _):
                return _chain(node, visit)
            case ("compare", signs, parts):
                sides = [visit(part) for part in parts]
                return _bounded(sp.Mul(*map(functions.compare, sides, signs.split(), sides[1:])))
            case ("step", name, (step,)):
                return self.step(name, step, bound, depth)
            case ("call", "integral", parts) if self.scope.functionals:
                return functions.integral(*self.binding(parts, 4, "integral(1 - a/s, s, a, S)", bound, depth))
            case ("call", "slope", parts) if self.scope.functionals:
                expression, variable, at = self.binding(parts, 3, "slope(G(s), s, 0)", bound, depth)
                return _bounded(functions.derivative(expression, variable).xreplace({variable: at}))
        arguments = []
        for argument in node.parts:
            before = self.size
            arguments.append((visit(argument), self.size - before))
        if node.text == "mod":
            # The remainder holds each of its arguments twice.
            self.grow(sum(size for _, size in arguments))
        return self.call(node.text, arguments, depth)

    def step(self, name: str, step: Node, bound: _Bound, depth: int) -> sp.Expr:
        steps, index = self.scope.steps, sp.Dummy()
        assert steps is not None
        lags = {lag: (sp.Symbol(lag), 1) for lag in steps.lags}
        offset = self.build(step, {**bound, **lags, steps.index: (index, 1)}, depth + 1) - index
        if offset.has(index):
            n = steps.index
            raise InputError(f"Count the step of {name} from {n}, as in {name}[{n}+1] or {name}[{n}-2].")
        return steps.at(name, offset)

    def name(self, token: str, bound: _Bound, depth: int) -> sp.Expr:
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
            raise InputError(f"{name} takes {_COUNTS[count]}, not {len(arguments)}.")
        if name == "mod" and arguments[1].is_number and float(arguments[1]) == 0:
            raise InputError("The formula divides by zero. Check the second value of mod.")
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


def _chain(node: Node, visit: _Visit) -> sp.Expr:
    """A run of sums or of products. One that starts with a run of its own kind, in brackets, continues it."""
    kind, parts = node.kind, []
    while node.kind == kind:
        for sign, operand in zip(reversed(node.text.split()), reversed(node.parts), strict=False):
            part = visit(operand)
            if sign == "/" and part.is_number and float(part) == 0:
                raise InputError("The formula divides by zero. Check its denominators.")
            parts.append(1 / part if sign == "/" else -part if sign == "-" else part)
        node = node.parts[0]
        while node.kind == "bracket":
            node = node.parts[0]
    return _bounded((sp.Add if kind == "sum" else sp.Mul)(visit(node), *reversed(parts)))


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
