"""The text of a model: one flow or one shorthand on each line."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from .errors import InputError, shorten
from .formulas.parser import Definition, Scope, names_in, new_names, symbols
from .formulas.printing import NAME

MAX_COMPARTMENTS = 30
MAX_LINES = 200

_ARROW = re.compile(r"-+>|→")
_DEFINITION = re.compile(rf"({NAME.pattern})\s*(?:\(([^()]*)\)\s*)?=(.*)")


@dataclass(frozen=True)
class FlowLine:
    number: int
    source: str | None
    target: str | None
    rate: str


@dataclass(frozen=True)
class Statement:
    """A model's text, split into lines whose formulas are still text."""

    compartments: tuple[str, ...]
    flows: tuple[FlowLine, ...]
    definitions: dict[str, Definition]
    definition_lines: dict[str, int]

    def free_names(self, known: Iterable[str] = ()) -> list[str]:
        """The names that must be parameters, in the order typed. Words may be made of `known` ones."""
        names = (*known, *self.compartments, "t", "N")
        formulas: list[tuple[int, str, tuple[str, ...]]] = [(f.number, f.rate, ()) for f in self.flows]
        formulas += [
            (self.definition_lines[name], d.text, d.arguments) for name, d in self.definitions.items()
        ]
        found = []
        for number, text, own in formulas:
            scope = Scope(symbols(*names, *own), self.definitions, (*self.compartments, *own))
            try:
                found += [name for name in new_names(text, scope) if name not in own]
            except InputError as error:
                raise on_line(number, error) from None
        taken = {*self.compartments, *self.definitions, "t", "N", "pi", "π"}
        return [name for name in dict.fromkeys(found) if name not in taken]


def flow_name(source: str | None, target: str | None) -> str:
    return f"{source or ''} -> {target or ''}".strip()


def normal_flow_name(text: str) -> str | None:
    """``"S -> I"`` for any spacing of it, or None if the text has no arrow."""
    ends = _ARROW.split(text)
    return flow_name(ends[0].strip(), ends[1].strip()) if len(ends) == 2 else None


def on_line(number: int, error: InputError) -> InputError:
    """The same error, with its line in the message and in ``line``."""
    error.args = (f"Line {number}: {error}",)
    error.line = number
    return error


def read_statement(text: object) -> Statement:
    if not isinstance(text, str):
        raise InputError(f"The flows must be text, such as 'S -> I : beta*S*I', not {shorten(text)}.")
    return _read(text)


@lru_cache(maxsize=64)
def _read(text: str) -> Statement:
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line]
    if len(lines) > MAX_LINES:
        raise InputError(f"The model has {len(lines):,} lines. Keep it to {MAX_LINES}.")
    flows: list[FlowLine] = []
    definitions: dict[str, Definition] = {}
    places: dict[str, int] = {}
    for number, line in lines:
        try:
            if (match := _DEFINITION.fullmatch(line)) and not match[3].startswith(">"):
                if match[1] in definitions:
                    raise InputError(f"{match[1]} is defined twice. Keep one definition.")
                arguments = (
                    () if match[2] is None else tuple(_name(a, "argument") for a in match[2].split(","))
                )
                names_in(match[3])
                definitions[_name(match[1], "shorthand")] = Definition(arguments, match[3].strip())
                places[match[1]] = number
            else:
                flows.append(_flow(number, line))
        except InputError as error:
            raise on_line(number, error) from None
    if not flows:
        raise InputError("The model has no flow. Write one on each line, such as 'S -> I : beta*S*I'.")
    compartments = tuple(dict.fromkeys(end for flow in flows for end in (flow.source, flow.target) if end))
    if len(compartments) > MAX_COMPARTMENTS:
        raise InputError(f"The model has {len(compartments)} compartments. Keep it to {MAX_COMPARTMENTS}.")
    for name in definitions:
        if name in compartments:
            raise on_line(
                places[name], InputError(f"{name} is a compartment. Give the shorthand another name.")
            )
    return Statement(compartments, tuple(flows), definitions, places)


def _flow(number: int, line: str) -> FlowLine:
    route, colon, rate = line.partition(":")
    ends = [end.strip() for end in _ARROW.split(route)]
    if not colon or len(ends) != 2:
        raise InputError(f"Cannot read {shorten(line)}. Write a flow as 'source -> target : rate'.")
    if nowhere := {"0", "∅"} & set(ends):
        raise InputError(f"{min(nowhere)} names no compartment. Leave that end empty, as in 'S -> : mu*S'.")
    source, target = (_name(end, "compartment") if end else None for end in ends)
    if source == target:
        raise InputError(f"{shorten(route.strip())} moves nobody. Give the flow two different ends.")
    names_in(rate)
    return FlowLine(number, source, target, rate.strip())


def check_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not NAME.fullmatch(name) or len(name) > 40:
        raise InputError(
            f"{shorten(name)} cannot name a {what}. "
            "Use up to 40 letters, digits and _, starting with a letter."
        )
    if name == "t" and what != "argument":
        raise InputError(f"t is time, and cannot name a {what}. Choose another name.")
    return name


def _name(text: str, what: str) -> str:
    return check_name(text.strip(), what)
