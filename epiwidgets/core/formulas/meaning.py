"""The third stage of reading a formula: what the names and calls in its tree stand for.

An `Interpreter` walks the tree, writes out shorthands and enforces the limits. Its subclasses supply the
arithmetic: `parser.py` builds a SymPy expression, and `values.py` computes numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Generic, TypeVar

import sympy as sp

from ..errors import InputError, shorten, suggest
from .functions import FUNCTIONS
from .grammar import MAX_DEPTH, Node, too_deep, tree
from .printing import STAR, resolve
from .words import Vocabulary, scan

MAX_SIZE = 1500
_COUNTS = {1: "one value", 2: "two values", None: "two or more values"}

Value = TypeVar("Value")
#: A definition's arguments: each one's value, and the size that it adds wherever it is used.
Bound = Mapping[str, tuple[Value, int]]
Visit = Callable[[Node], Value]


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
        functionals = ("integral", "slope", "past") if self.functionals else ()
        stepped = self.steps.names if self.steps else ()
        return Vocabulary(
            values=tuple(dict.fromkeys([*self.names, *self.definitions, *stepped])),
            functions=(*own, *FUNCTIONS, *functionals),
            compartments=self.delayable,
            clocks=self._clocks(),
            stepped=stepped,
            index=self.steps.index if self.steps else "n",
        )

    def _clocks(self) -> tuple[str, ...]:
        """Time, and each shorthand that reads it, directly or through another."""
        words = {}
        for name, definition in self.definitions.items():
            words[name] = {token.text for token in scan(definition.text)}
        shorthands = [name for name in words if not self.definitions[name].arguments]
        clocks = ["t"]
        for clock in clocks:  # the list grows as it is read
            clocks += [name for name in shorthands if clock in words[name] and name not in clocks]
        return tuple(clocks)


class Interpreter(ABC, Generic[Value]):
    """Gives one formula its meaning. Each node counts towards `MAX_SIZE`, so the walk is always short."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.size = 0
        self.open_definitions: list[str] = []

    @abstractmethod
    def number(self, digits: str) -> Value: ...

    @abstractmethod
    def known(self, expression: sp.Expr) -> Value:
        """The value of what a name in the scope stands for."""

    @abstractmethod
    def negative(self, operand: Value) -> Value: ...

    @abstractmethod
    def power(self, base: Value, exponent: Value) -> Value: ...

    @abstractmethod
    def chain(self, node: Node, visit: Visit[Value]) -> Value:
        """A run of sums or of products."""

    @abstractmethod
    def compare(self, sides: list[Value], signs: list[str]) -> Value: ...

    @abstractmethod
    def apply(self, name: str, *arguments: Value) -> Value:
        """One of `FUNCTIONS`, with the right number of arguments."""

    @abstractmethod
    def step(self, name: str, step: Node, bound: Bound[Value], depth: int) -> Value:
        """A name at a step, as in S[n+1]."""

    def formula(self, text: str, bound: Bound[Value], depth: int) -> Value:
        known = self.scope.vocabulary
        known = replace(known, values=(*bound, *known.values)) if bound else known
        return self.build(tree(text, known), bound, depth)

    def grow(self, size: int) -> None:
        self.size += size
        if self.size > MAX_SIZE:
            raise InputError(f"Written out, the formula has over {MAX_SIZE:,} parts. Use a shorter one.")

    def build(self, node: Node, bound: Bound[Value], depth: int) -> Value:
        if node.kind == "bracket":
            return self.build(node.parts[0], bound, depth)
        self.grow(1)
        if depth > MAX_DEPTH:
            raise too_deep()

        def visit(child: Node) -> Value:
            return self.build(child, bound, depth + 1)

        match node:
            case ("number", digits, _):
                return self.number(digits)
            case ("name", name, _):
                return self.name(name, bound, depth)
            case ("sign", sign, (operand,)):
                return self.negative(visit(operand)) if sign == "-" else visit(operand)
            case ("power", _, (base, exponent)) if base.kind == "e":
                return self.apply("exp", visit(exponent))
            case ("power", _, (base, exponent)):
                self.refuse_zero_for_star(base, exponent)
                return self.power(visit(base), visit(exponent))
            case ("sum" | "product", _, _):
                return self.chain(node, visit)
            case ("compare", signs, parts):
                return self.compare([visit(part) for part in parts], signs.split())
            case ("step", name, (step,)):
                return self.step(name, step, bound, depth)
        return self.call(node, bound, depth)

    def refuse_zero_for_star(self, base: Node, exponent: Node) -> None:
        """Papers write S⁰ for the disease-free value."""
        is_zero = exponent.kind == "number" and float(exponent.text) == 0
        if is_zero and base.kind == "name" and base.text + STAR in self.scope.names:
            x = base.text
            raise InputError(f"{x}^0 is a power, and equals 1. For the equilibrium write {x}{STAR}.")

    def name(self, token: str, bound: Bound[Value], depth: int) -> Value:
        known = [*bound, *self.scope.names, *self.scope.definitions]
        name = resolve(token, known)
        if name is None:
            return self.known(_unlisted(token, known))
        if name in bound:
            self.grow(bound[name][1])
            return bound[name][0]
        if name in self.scope.definitions:
            return self.expand(name, [], depth)
        return self.known(self.scope.names[name])

    def arguments(self, node: Node, bound: Bound[Value], depth: int) -> list[tuple[Value, int]]:
        """The value and the size of each argument of a call."""
        found = []
        for argument in node.parts:
            before = self.size
            value = self.build(argument, bound, depth + 1)
            found.append((value, self.size - before))
        return found

    def is_own_function(self, name: str) -> bool:
        return name in self.scope.definitions and bool(self.scope.definitions[name].arguments)

    def call(self, node: Node, bound: Bound[Value], depth: int) -> Value:
        name = node.text
        sized = self.arguments(node, bound, depth)
        if name == "mod":
            # The remainder holds each of its arguments twice.
            self.grow(sum(size for _, size in sized))
        if self.is_own_function(name):
            return self.expand(name, sized, depth)
        if name not in FUNCTIONS:
            raise self.no_function(name)
        arguments = [argument for argument, _ in sized]
        count = FUNCTIONS[name][1]
        if count is None and len(arguments) >= 2:
            return reduce(lambda a, b: self.apply(name, a, b), arguments)
        if len(arguments) != count:
            raise InputError(f"{name} takes {_COUNTS[count]}, not {len(arguments)}.")
        return self.apply(name, *arguments)

    def no_function(self, name: str) -> InputError:
        if resolve(name, [*self.scope.names, *self.scope.definitions]):
            return InputError(f"{name} is no function. For a product write {name}*(…), or else just {name}.")
        own = filter(self.is_own_function, self.scope.definitions)
        return InputError(f"Unknown function {shorten(name)}. {suggest(name, [*own, *FUNCTIONS])}")

    def expand(self, name: str, arguments: list[tuple[Value, int]], depth: int) -> Value:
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
