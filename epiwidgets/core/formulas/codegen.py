"""Expressions compiled to plain Python functions.

Generated code holds only numbers, the functions of `functions.namespace` and `Slot` names made here. No
typed name ever reaches it.
"""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from .functions import namespace, without_cancellation
from .printing import Typed


class Slot(sp.Symbol):
    """A variable of generated code."""


def slots(prefix: str, count: int) -> tuple[Slot, ...]:
    return tuple(Slot(f"{prefix}{index}") for index in range(count))


def names(variables: Iterable[object]) -> str:
    """A comma list that is valid as arguments and inside a tuple, whatever its length."""
    return "".join(f"{variable}, " for variable in variables)


class _Code(Typed):
    """Writes Python. SymPy's code printer would round numbers to 15 digits, and takes six times as long."""

    def position(self, e: sp.Expr) -> tuple[Any, ...]:
        return ()

    def symbol(self, symbol: sp.Symbol) -> str:
        if not isinstance(symbol, Slot):
            raise TypeError(f"{symbol} has no slot in the generated code.")
        return symbol.name

    def number(self, number: sp.Expr) -> str:
        return repr(float(number)) if number.is_finite and number.is_real else "nan"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == 2 and base.is_Symbol:
            return f"({self(base)}*{self(base)})"
        # Python's ** would give a complex number for a negative base.
        return (
            f"({self(base)})**{exponent}" if exponent.is_Integer else f"power({self(base)}, {self(exponent)})"
        )

    def function(self, e: sp.Expr) -> str:
        return f"{type(e).__name__}({', '.join(map(self, e.args))})"


code = _Code()


def staged(
    expressions: Sequence[sp.Expr], *loops: Collection[sp.Symbol]
) -> tuple[list[list[str]], list[str]]:
    """Assignments for nested loops, with each part computed in the outermost place that can know it.

    `loops` lists the variables that change in each loop, outermost first. The result has one list of lines
    for before the loops and one for each loop, and the code of the expressions, valid in the innermost.
    """
    fresh = (Slot(f"c{index}") for index in itertools.count())
    stages: list[list[str]] = []
    results: list[str] = []
    targets: list[Slot] = []
    pending = [sp.S(expression) for expression in expressions]
    for depth, changing in enumerate([*reversed(loops), None]):
        lifted: dict[sp.Expr, Slot] = {}
        if changing is not None:
            pending = [_lift(expression, set(changing), lifted, fresh) for expression in pending]
        shared, reduced = sp.cse(pending, symbols=fresh, order="none")
        lines = [f"{slot} = {code(value)}" for slot, value in shared]
        if depth == 0:
            results = [code(value) for value in reduced]
        else:
            lines += [f"{slot} = {code(value)}" for slot, value in zip(targets, reduced, strict=True)]
        stages.insert(0, lines)
        # What was lifted out of this loop is the work of the next one out.
        pending = list(lifted)
        targets = list(lifted.values())
    return stages, results


def _lift(
    e: sp.Expr, changing: set[sp.Symbol], lifted: dict[sp.Expr, Slot], fresh: Iterator[Slot]
) -> sp.Expr:
    """Replace each largest part that is free of `changing` with a slot."""
    if e.is_Atom:
        return e
    if not e.free_symbols & changing:
        # Then x and -x share one slot.
        if e.could_extract_minus_sign():
            return -_lift(-e, changing, lifted, fresh)
        if e not in lifted:
            lifted[e] = next(fresh)
        return lifted[e]
    arguments = list(e.args)
    if e.is_Add or e.is_Mul:
        # The constant terms or factors are gathered, to be lifted as one.
        fixed = [argument for argument in arguments if not argument.free_symbols & changing]
        arguments = [e.func(*fixed), *(argument for argument in arguments if argument not in fixed)]
    return e.func(*(_lift(argument, changing, lifted, fresh) for argument in arguments))


def indented(lines: Iterable[str], levels: int = 1) -> list[str]:
    return ["    " * levels + line for line in lines]


@lru_cache(maxsize=256)
def load(source: str, backend: str) -> Callable[..., Any]:
    """The function named ``main`` in generated source."""
    scope = dict(namespace(backend))
    exec(compile(source, "<model>", "exec"), scope)
    return scope["main"]


def closure(
    constants: Sequence[Slot],
    arguments: Sequence[Slot],
    setup: list[str],
    body: list[str],
    results: Sequence[str],
) -> str:
    """Source of ``main(*constants)``, which returns a function of `arguments`."""
    inner = [f"def inner({names(arguments)}):", *indented([*body, f"return ({names(results)})"])]
    return "\n".join([f"def main({names(constants)}):", *indented([*setup, *inner, "return inner"])])


@lru_cache(maxsize=256)
def function_of(
    arguments: tuple[sp.Symbol, ...], expressions: tuple[sp.Expr, ...], backend: str = "numpy"
) -> Callable[..., tuple[Any, ...]]:
    """A function that takes a value for each of `arguments`, and returns the tuple of `expressions`."""
    variables = slots("a", len(arguments))
    rename = dict(zip(arguments, variables, strict=True))
    (body,), results = staged(
        [without_cancellation(sp.S(expression)).xreplace(rename) for expression in expressions]
    )
    return load(closure((), variables, [], body, results), backend)()
