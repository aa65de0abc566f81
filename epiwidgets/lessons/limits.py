"""What an open question refuses to test, so that every answer gets its reply within a second.

The limits count parts of the formula and never time, so that an answer gets the same mark on every machine.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ..core.errors import InputError
from ..core.formulas.functions import ceil, floor
from ..core.formulas.grammar import Node, tree
from ..core.formulas.parser import Scope, parse
from ..core.formulas.values import value_of
from ..core.system import Array

_MOST_PARTS_OF_INTEGRAL = 20
_MOST_CALLS = 12
#: The test of a period follows every corner and jump for about this many periods.
_PERIODS = 102
_SAMPLES_A_PERIOD = 400
#: The most turns in a period, times the number of calls whose corners, jumps or peaks must be found.
_MOST_SHARP_TURNS = 200
#: Every function that is applied to a pole is followed through all its levels, which is far slower.
_MOST_SHARP_WITH_POLE = 2
_POLE = 2000
_WAVES = (sp.sin, sp.cos)


def require_plain_integral(formula: str, scope: Scope, compartments: tuple[str, ...]) -> None:
    """Refuse an integral that is slow to confirm to 50 digits, as one with waves, corners or a pole is."""
    integrals = [node for node in _nodes(tree(formula, scope.vocabulary)) if _is_call(node, "integral")]
    if len(integrals) > 1 or (integrals and not _is_plain(integrals[0], compartments)):
        raise InputError(
            "That is more than this question can test. Keep to one short integral, with no function and "
            "no pole in it, or work the integral out."
        )


def require_few_corners(formula: str, scope: Scope) -> None:
    """Refuse a function of t with so many corners, jumps or peaks that finding them all would be slow."""
    calls = [call for call in parse(formula, scope).atoms(sp.Function, sp.Pow) if _is_of_time_alone(call)]
    if len(calls) > _MOST_CALLS:
        raise InputError(
            f"That is more than this question can test. Keep to {_MOST_CALLS} functions, powers and "
            "divisions of t."
        )
    sharp = sum(not _is_smooth(call) for call in calls)
    if not sharp:
        return
    # Even spacing could be fooled by a fast wave, which is the very trick that lesson 5 teaches.
    times = np.sort(np.random.default_rng(0).uniform(0, _PERIODS, _PERIODS * _SAMPLES_A_PERIOD))
    for call in calls:
        values = value_of(call, {"t": times})
        if sharp * _turns_a_period(call, values) > _MOST_SHARP_TURNS:
            raise InputError(
                "That changes too quickly for this question to test. Use slower waves, or only sums and "
                "products of sines and cosines."
            )
        if sharp > _MOST_SHARP_WITH_POLE and (np.abs(values) > _POLE).any():
            raise InputError("A part of that is too large at times for this question to test. Simplify it.")


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for part in node.parts:
        yield from _nodes(part)


def _is_call(node: Node, function: str) -> bool:
    return node.kind == "call" and node.text == function


def _is_plain(integral: Node, compartments: tuple[str, ...]) -> bool:
    inside = list(_nodes(integral))[1:]
    if len(inside) > _MOST_PARTS_OF_INTEGRAL or any(node.kind in ("call", "compare") for node in inside):
        return False
    divisors = [divisor for node in inside for divisor in _divisors(node)]
    if not divisors:
        return True
    # Between two positive ends, a divisor with no minus sign in it is never 0.
    has_minus = any("-" in node.text for divisor in divisors for node in _nodes(divisor))
    return not has_minus and all(_is_positive(end, compartments) for end in integral.parts[2:])


def _divisors(node: Node) -> list[Node]:
    """The parts of a node at whose zeros it may have a pole, or an infinite slope."""
    if node.kind == "product":
        return [part for sign, part in zip(node.text.split(), node.parts[1:], strict=True) if sign == "/"]
    if node.kind == "power":
        base, exponent = node.parts
        written = "".join(part.text for part in _nodes(exponent))
        is_low_whole_power = written in ("1", "2", "3", "4")
        return [] if is_low_whole_power else [base]
    return []


def _is_positive(end: Node, compartments: tuple[str, ...]) -> bool:
    if end.kind == "number":
        return float(end.text) > 0
    return end.kind == "name" and end.text.startswith(compartments)


def _is_of_time_alone(call: sp.Expr) -> bool:
    return {symbol.name for symbol in call.free_symbols} == {"t"}


def _is_smooth(call: sp.Expr) -> bool:
    """Whether it is a plain wave or a low power, in which no corner or narrow peak is looked for."""
    if isinstance(call, sp.Pow):
        return bool(call.exp.is_Integer and 0 < call.exp <= 8)
    return isinstance(call, _WAVES) and not call.args[0].has(sp.Function, sp.Pow)


def _turns_a_period(call: sp.Expr, values: Array) -> float:
    """How often its values turn round or climb a stair, on average."""
    with np.errstate(all="ignore"):
        changes = np.diff(values)
    if isinstance(call, floor | ceil):
        return float(np.nansum(np.abs(changes))) / _PERIODS
    turns = np.abs(np.diff(np.sign(changes))) > 0
    return np.count_nonzero(turns) / _PERIODS
