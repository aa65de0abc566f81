"""A model written out: its equations under a scheme as LaTeX, and the Python that makes it again."""

import json
import math
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from .formulas.functions import delayed
from .formulas.parser import Scope, as_read, parse, symbols
from .formulas.printing import Latex, latex_name
from .schemes import Scheme
from .schemes.one_stage import OneStageScheme
from .system import Array, System

if TYPE_CHECKING:
    from .model import Model


def equations(system: System, scheme: Scheme, denominator: str | None = None) -> str:
    """LaTeX for an ``aligned`` block with one line for each compartment, then one for each formula."""
    lines = _typed(system) if system.statement.index else _from_flows(system, scheme)
    write = Latex(system.order, _of_time(system))
    parameters = symbols(*system.numbers, *system.formulas)
    for name, text in system.key[2]:
        lines.append(f"{write(sp.Symbol(name))} &= {write(parse(text, Scope(parameters | symbols('t'))))}")
    if scheme.takes_denominator:
        lines.append(rf"\phi(h) &= {write(parse(denominator or 'h', Scope(parameters | symbols('h'))))}")
    return "\\begin{aligned}\n" + " \\\\[4pt]\n".join(lines) + "\n\\end{aligned}"


def _typed(system: System) -> list[str]:
    """Difference equations and their shorthands, in the order typed."""
    statement, scope = system.statement, system.scope
    lines = [f"{as_read(line.left, scope)} &= {as_read(line.right, scope)}" for line in statement.equations]
    for name, definition in statement.definitions.items():
        own = replace(scope, names={**scope.names, **symbols(*definition.arguments)})
        arguments = f"({', '.join(map(latex_name, definition.arguments))})" if definition.arguments else ""
        lines.append(f"{latex_name(name)}{arguments} &= {as_read(definition.text, own)}")
    return lines


def _from_flows(system: System, scheme: Scheme) -> list[str]:
    # A subtotal must keep its name only where it is read at another step than its parts.
    named = scheme.semi_implicit
    rates = system.with_subtotals(shown=True) if named else [flow.rate for flow in system.flows]
    written = [
        _rate(system, scheme, rate, source) for rate, source in zip(rates, system.sources, strict=True)
    ]
    lines = []
    for name, signs in zip(system.compartments, system.stoichiometry, strict=True):
        lines.append(f"{_left_side(name, scheme)} &= {_gains_then_losses(signs, written)}")
    if scheme.discrete and not isinstance(scheme, OneStageScheme):
        lines += scheme.latex or [rf"x_{{n+1}} &= \text{{one step of {scheme.title} for }} x' = f(x, t)"]
    if named:
        at_n = Latex(system.order, {sp.Symbol(name): latex_name(name, "n") for name in system.compartments})
        for total, parts in system.subtotals.items():
            lines.append(f"{latex_name(total.name, 'n')} &= {at_n(parts)}")
    return lines


def _left_side(name: str, scheme: Scheme) -> str:
    if isinstance(scheme, OneStageScheme):
        step = r"\phi(h)" if scheme.takes_denominator else "h"
        return rf"\frac{{{latex_name(name, 'n+1')} - {latex_name(name, 'n')}}}{{{step}}}"
    # Any other step is stated afterwards, in terms of f.
    if scheme.discrete:
        return f"f_{{{latex_name(name)}}}"
    return rf"\frac{{d{latex_name(name)}}}{{dt}}"


def _gains_then_losses(signs: Array, rates: list[str]) -> str:
    gains = [f"+ {rate}" for sign, rate in zip(signs, rates, strict=True) if sign > 0]
    losses = [f"- {rate}" for sign, rate in zip(signs, rates, strict=True) if sign < 0]
    return " ".join(gains + losses).removeprefix("+ ")


def _of_time(system: System) -> dict[sp.Symbol, str]:
    """The parameters that vary, written as in β(t)."""
    varying = [name for name, formula in system.formulas.items() if formula.has(sp.Symbol("t"))]
    return {sp.Symbol(name): f"{latex_name(name)}(t)" for name in varying}


def _rate(system: System, scheme: Scheme, rate: sp.Expr, source: int | None) -> str:
    spelling = _of_time(system)
    order = [*system.order, *system.subtotals]
    if isinstance(scheme, OneStageScheme):
        clock = "n+1" if scheme.fully_implicit else "n"
        timed = ["t", *(symbol.name for symbol in (*spelling, *system.subtotals))]
        if system.has_total:
            timed.append("N")
        spelling = {sp.Symbol(name): latex_name(name, clock) for name in timed}
        for i, name in enumerate(system.compartments):
            spelling[sp.Symbol(name)] = latex_name(name, "n+1" if scheme.reads_new(i, source) else "n")
        for term in rate.atoms(delayed):
            back = Latex(order).within(term.args[1], 1)
            stand_in = sp.Dummy()
            order.append(stand_in)
            spelling[stand_in] = latex_name(term.args[0].name, f"{clock}-{back}/h")
            rate = rate.xreplace({term: stand_in})
    return Latex(order, spelling).within(rate, 1)


def literal(value: object) -> str:
    """Python for text, a number, or a list or dict of them."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    if isinstance(value, float) and math.isinf(value):
        return f'float("{value}")'
    return repr(value).removesuffix(".0")


def model_source(model: "Model") -> str:
    text = "\n".join(line.rstrip() for line in textwrap.dedent(model.text).splitlines()).strip("\n")
    # A comment may hold quotes or backslashes, which must not end the string.
    escaped = "\n".join(literal(line)[1:-1] for line in text.split("\n"))
    arguments: dict[str, object] = {
        "parameters": model.parameters,
        "initial": model.initial,
        "infected": model.infected,
    }
    optional = {"new_infections": model.new_infections, "history": model.history, "name": model.name}
    arguments |= {key: value for key, value in optional.items() if value}
    lines = [f'"""\n{escaped}\n""",', *(f"{key}={literal(value)}," for key, value in arguments.items())]
    return "ew.Model(\n" + textwrap.indent("\n".join(lines), "    ") + "\n)"
