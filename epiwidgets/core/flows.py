"""The text of a model: one flow, one equation or one shorthand on each line."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from .errors import InputError, shorten
from .formulas.parser import Definition, Scope, Steps, names_in, new_names, symbols
from .formulas.printing import NAME, resolve
from .formulas.words import plain

MAX_COMPARTMENTS = 30
MAX_LINES = 200

_ARROW = re.compile(r"-+>|→")
_DEFINITION = re.compile(rf"({NAME.pattern})\s*(?:\(([^()]*)\)\s*)?=(.*)")
_OF_T = rf"\s*(?P<name>{NAME.pattern})\s*(?:\(t\))?\s*"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"\(?d{_OF_T}\)?/\s*\(?d\s*t\)?",
        rf"\\frac\s*\{{\s*d{_OF_T}\}}\s*\{{\s*d\s*t\s*\}}",
        rf"(?:d/dt|\\frac\{{d\}}\{{dt\}}|\\dot){_OF_T}",
        rf"(?P<name>{NAME.pattern})\s*['′’]\s*(?:\(t\))?",
    )
]
_NEXT_STEP = re.compile(rf"(?P<name>{NAME.pattern}?)_?[\[({{]\s*(?P<index>[nkt])\s*\+\s*1\s*[\])}}]")
_PHI = re.compile(r"((?:phi|[φϕ])\w*)\(h\)")
_LAYOUT = re.compile(r"\\(?:begin|end|tag|label)\{[\w*:]+\}|\\\\|\\quad|[$&]")


@dataclass(frozen=True)
class EquationLine:
    """`index` is the letter that counts the steps of a difference equation, or empty for a derivative."""

    number: int
    compartment: str
    index: str
    left: str
    right: str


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
    equations: tuple[EquationLine, ...] = ()

    @property
    def index(self) -> str:
        """The letter that counts the steps, if the model is typed as difference equations."""
        return self.equations[0].index if self.equations else ""

    def step_defaults(self, parameters: Mapping[str, object]) -> dict[str, float | str]:
        """h = 1 and ϕ = h, where difference equations use them and nothing else says what they are."""
        if not self.index:
            return {}
        own = [*parameters, *self.compartments, *self.definitions]
        free = self.free_names([*parameters, *(name for name in ("h", "phi") if not resolve(name, own))])
        scope = Scope(symbols(*parameters, "h", "t"))
        free += [name for v in parameters.values() if isinstance(v, str) for name in new_names(v, scope)]
        phi = {"phi": "h"} if resolve("phi", {*free}) and not resolve("phi", own) else {}
        return ({"h": 1.0} if (phi or "h" in free) and "h" not in own else {}) | phi

    def free_names(self, known: Iterable[str] = ()) -> list[str]:
        """The names that must be parameters, in the order typed. Words may be made of `known` ones."""
        names = (*known, *self.compartments, "t", "N", *self.index)
        stepped = (*names, *(name for name, d in self.definitions.items() if not d.arguments))
        steps = Steps(stepped, lambda name, _: sp.Symbol(name), self.index) if self.index else None
        formulas: list[tuple[int, str, tuple[str, ...]]] = [(f.number, f.rate, ()) for f in self.flows]
        formulas += [(e.number, side, ()) for e in self.equations for side in (e.left, e.right) if side]
        formulas += [
            (self.definition_lines[name], d.text, d.arguments) for name, d in self.definitions.items()
        ]
        found = []
        for number, text, own in formulas:
            scope = Scope(symbols(*names, *own), self.definitions, (*self.compartments, *own), steps=steps)
            try:
                found += [name for name in new_names(text, scope) if name not in own]
            except InputError as error:
                raise on_line(number, error) from None
        taken = {*self.compartments, *self.definitions, "t", "N", "pi", "π", self.index}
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
    if re.search(r"\x0crac|\x08eta|\x07lpha", text):
        raise InputError('Python has read a backslash of the LaTeX. Put r before the text, as in r"""…""".')
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line]
    if len(lines) > MAX_LINES:
        raise InputError(f"The model has {len(lines):,} lines. Keep it to {MAX_LINES}.")
    equations, lines = _equations(lines)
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
            elif equations:
                raise InputError(
                    f"Cannot read {shorten(line)} as an equation or a shorthand. "
                    "A model has either equations or flows, so write each line like the others."
                )
            else:
                flows.append(_flow(number, line))
        except InputError as error:
            raise on_line(number, error) from None
    if not flows and not equations:
        raise InputError(
            "The model has no flow. Write one on each line, such as 'S -> I : beta*S*I', "
            "or equations that start like 'dS/dt =' or 'S[n+1] ='."
        )
    compartments = tuple(dict.fromkeys(end for flow in flows for end in (flow.source, flow.target) if end))
    compartments += tuple(equation.compartment for equation in equations)
    if len(compartments) > MAX_COMPARTMENTS:
        raise InputError(f"The model has {len(compartments)} compartments. Keep it to {MAX_COMPARTMENTS}.")
    for name in definitions:
        if name in compartments:
            raise on_line(
                places[name], InputError(f"{name} is a compartment. Give the shorthand another name.")
            )
    return Statement(compartments, tuple(flows), definitions, places, equations)


def _equations(lines: list[tuple[int, str]]) -> tuple[tuple[EquationLine, ...], list[tuple[int, str]]]:
    """The equations, and the other lines. Among equations, LaTeX's layout and punctuation are passed over."""
    tidy: list[tuple[int, str]] = []
    for number, typed in lines:
        line = _LAYOUT.sub(" ", typed).strip(" \t,;.")
        if tidy and line.startswith(("+", "-", "−")) and not _ARROW.search(line):
            tidy[-1] = tidy[-1][0], f"{tidy[-1][1]} {line}"
        elif line:
            tidy.append((number, line))
    found: dict[str, EquationLine] = {}
    others = []
    for number, line in tidy:
        try:
            if (equation := _equation(number, line)) is None:
                others.append((number, line))
                continue
            if (first := found.setdefault(equation.compartment, equation)) is not equation:
                raise InputError(f"{first.compartment} has an equation on line {first.number}. Keep one.")
            if (first := next(iter(found.values()))).index != equation.index:
                like = f"X[{first.index}+1]" if first.index else "dX/dt"
                raise InputError(f"Line {first.number} counts time in another way. Write each with {like}.")
        except InputError as error:
            raise on_line(number, error) from None
    if not found:
        return (), lines
    if n := first.index:
        # N[n] = S[n] + I[n] is a shorthand.
        at_n = re.compile(rf"^({NAME.pattern}?)(?:_?[\[({{]{n}[\])}}]|_{n}|ₙ)\s*=")
        others = [(number, at_n.sub(r"\1 =", _PHI.sub(r"\1 ", line))) for number, line in others]
    else:
        # So is N(t) = S(t) + I(t), which may then be used without its (t).
        others = [(number, re.sub(r"^N\(t\)\s*=", "N =", line)) for number, line in others]
    others = [(number, re.sub(r"^\\[^=]+", lambda head: plain(head[0]), line)) for number, line in others]
    return tuple(found.values()), others


def _equation(number: int, line: str) -> EquationLine | None:
    left, equals, right = (part.strip() for part in line.partition("="))
    if not equals or ":" in left or len(left) > 400:
        return None
    head = plain(re.sub(r"\\dot\s*\{([^{}]*)\}", r"\\dot \1", left)).replace(r"\mathrm{d}", "d").strip()
    if match := next(filter(None, (pattern.fullmatch(head) for pattern in _DERIVATIVES)), None):
        index = left = ""
    elif match := _NEXT_STEP.search(head):
        index, left, right = match["index"], _PHI.sub(r"\1 ", left), _PHI.sub(r"\1 ", right)
    else:
        return None
    for side in filter(None, (left, right or " ")):
        names_in(side)
    return EquationLine(number, _name(match["name"], "compartment"), index, left, right)


def _flow(number: int, line: str) -> FlowLine:
    route, colon, rate = line.partition(":")
    ends = [end.strip() for end in _ARROW.split(route)]
    if not colon or len(ends) != 2:
        equation = " An equation starts like 'dS/dt =' or 'S[n+1] ='." * ("=" in line and not colon)
        raise InputError(f"Cannot read {shorten(line)}. Write a flow as 'source -> target : rate'.{equation}")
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
