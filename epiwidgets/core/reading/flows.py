"""The text of a model: one flow, one equation or one shorthand on each line."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from ..errors import InputError, shorten
from ..formulas.parser import Definition, Scope, Steps, names_in, new_names, symbols
from ..formulas.printing import NAME, resolve
from ..formulas.words import MAX_LENGTH, plain
from .printed import (
    ARROW,
    Lines,
    advice_on,
    differentiated,
    on_line,
    with_usual_steps,
    without_equation_numbers,
    without_layout,
)

MAX_COMPARTMENTS = 30
MAX_LINES = 200
MAX_LINE_LENGTH = 5000

_DEFINITION = re.compile(rf"({NAME.pattern})\s*(?:\(([^()]*)\)\s*)?=(.*)")
_NEXT_STEP = re.compile(rf"(?P<name>{NAME.pattern}?)_?[\[({{]\s*(?P<index>[nkt])\s*\+\s*1\s*[\])}}]")
_PHI = re.compile(r"((?:phi|[φϕ])\w*)\(h\)")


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
        taken = [*parameters, *self.compartments, *self.definitions]
        available = [name for name in ("h", "phi") if not resolve(name, taken)]
        used = self.free_names([*parameters, *available])
        scope = Scope(symbols(*parameters, "h", "t"))
        for value in parameters.values():
            if isinstance(value, str):
                used += new_names(value, scope)

        needs_phi = "phi" in available and resolve("phi", set(used))
        defaults: dict[str, float | str] = {}
        if (needs_phi or "h" in used) and "h" not in taken:
            defaults["h"] = 1.0
        if needs_phi:
            defaults["phi"] = "h"
        return defaults

    def free_names(self, known: Iterable[str] = ()) -> list[str]:
        """The names that must be parameters, in the order typed. Words may be made of `known` ones."""
        names = (*known, *self.compartments, "t", "N", *self.index)
        steps = None
        if self.index:
            stepped = (*names, *self.plain_shorthands)
            steps = Steps(stepped, lambda name, _: sp.Symbol(name), self.index)
        found = []
        for number, text, arguments in self._formulas():
            delayable = (*self.compartments, *arguments)
            scope = Scope(symbols(*names, *arguments), self.definitions, delayable, steps=steps)
            try:
                found += [name for name in new_names(text, scope) if name not in arguments]
            except InputError as error:
                raise on_line(number, error) from None
        taken = {*self.compartments, *self.definitions, "t", "N", "pi", "π", self.index}
        return [name for name in dict.fromkeys(found) if name not in taken]

    @property
    def plain_shorthands(self) -> list[str]:
        """The shorthands that take no arguments."""
        return [name for name, definition in self.definitions.items() if not definition.arguments]

    def _formulas(self) -> Iterator[tuple[int, str, tuple[str, ...]]]:
        """Each formula with its line's number, and with its arguments if it is a shorthand."""
        for flow in self.flows:
            yield flow.number, flow.rate, ()
        for equation in self.equations:
            for side in filter(None, (equation.left, equation.right)):
                yield equation.number, side, ()
        for name, definition in self.definitions.items():
            yield self.definition_lines[name], definition.text, definition.arguments


def flow_name(source: str | None, target: str | None) -> str:
    return f"{source or ''} -> {target or ''}".strip()


def normal_flow_name(text: str) -> str | None:
    """``"S -> I"`` for any spacing of it, or None if the text has no arrow."""
    ends = ARROW.split(text)
    return flow_name(ends[0].strip(), ends[1].strip()) if len(ends) == 2 else None


def read_statement(text: object) -> Statement:
    if not isinstance(text, str):
        raise InputError(f"The flows must be text, such as 'S -> I : beta*S*I', not {shorten(text)}.")
    return _read(text)


@lru_cache(maxsize=64)
def _read(text: str) -> Statement:
    equations, lines = _equations(_numbered_lines(text))
    flows: list[FlowLine] = []
    definitions: dict[str, Definition] = {}
    places: dict[str, int] = {}
    for number, line in lines:
        try:
            if shorthand := _shorthand(line):
                name, definition = shorthand
                if name in definitions:
                    raise InputError(f"{name} is defined twice. Keep one definition.")
                definitions[name] = definition
                places[name] = number
            elif equations:
                advice = advice_on(line) or (
                    "A model has either equations or flows, so write each line like the others."
                )
                raise InputError(f"Cannot read {shorten(line)} as an equation or a shorthand. {advice}")
            else:
                flows.append(_flow(number, line))
        except InputError as error:
            raise on_line(number, error) from None
    if not flows and not equations:
        raise InputError(
            "The model has no flow. Write one on each line, such as 'S -> I : beta*S*I', "
            "or equations that start like 'dS/dt =' or 'S[n+1] ='."
        )
    compartments = _compartments(flows, equations)
    for name in definitions:
        if name in compartments:
            raise on_line(
                places[name], InputError(f"{name} is a compartment. Give the shorthand another name.")
            )
    return Statement(compartments, tuple(flows), definitions, places, equations)


def _compartments(flows: list[FlowLine], equations: tuple[EquationLine, ...]) -> tuple[str, ...]:
    """In the order in which they are first named."""
    names = [equation.compartment for equation in equations]
    for flow in flows:
        names += filter(None, (flow.source, flow.target))
    compartments = tuple(dict.fromkeys(names))
    if len(compartments) > MAX_COMPARTMENTS:
        raise InputError(f"The model has {len(compartments)} compartments. Keep it to {MAX_COMPARTMENTS}.")
    return compartments


def _numbered_lines(text: str) -> Lines:
    """The lines that hold more than a comment."""
    # These are what Python makes of \frac, \beta and \alpha in a string without r.
    if re.search(r"\x0crac|\x08eta|\x07lpha", text):
        raise InputError('Python has read a backslash of the LaTeX. Put r before the text, as in r"""…""".')
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line]
    if len(lines) > MAX_LINES:
        raise InputError(f"The model has {len(lines):,} lines. Keep it to {MAX_LINES}.")
    for number, line in lines:
        if len(line) > MAX_LINE_LENGTH:
            message = f"The line has {len(line):,} characters. Keep each formula to {MAX_LENGTH:,}."
            raise on_line(number, InputError(message))
    return lines


def _shorthand(line: str) -> tuple[str, Definition] | None:
    match = _DEFINITION.fullmatch(line)
    # "S => I : …" is a flow.
    if match is None or match[3].startswith(">"):
        return None
    name, listed, body = match.groups()
    arguments = [] if listed is None else listed.split(",")
    if arguments and (advice := advice_on(f"f({listed})")):
        raise InputError(f"Cannot read {shorten(line)}. {advice}")
    definition = Definition(tuple(_name(argument, "argument") for argument in arguments), body.strip())
    names_in(body)  # A formula that cannot be read is refused here, where its line is known.
    return _name(name, "shorthand"), definition


def _equations(lines: Lines) -> tuple[tuple[EquationLine, ...], Lines]:
    """The equations, and the other lines."""
    tidy = without_layout(lines)
    equations, others = _with_one_clock(tidy)
    if not equations and any(ARROW.search(line) for _, line in tidy):
        return (), without_equation_numbers(lines)
    if not equations:
        equations, others = _with_one_clock(with_usual_steps(tidy))
    if not equations:
        return (), tidy
    return equations, [(number, _as_shorthand(line, equations[0].index)) for number, line in others]


def _as_shorthand(line: str, index: str) -> str:
    """A line among equations, with a bare name on its left where a book has N[n], N(t) or LaTeX."""
    if index:
        subscript = {"n": "ₙ", "k": "ₖ", "t": "ₜ"}[index]
        at_step = rf"^({NAME.pattern}?)(?:_?[\[({{]{index}[\])}}]|_{index}|{subscript})\s*="
        line = re.sub(at_step, r"\1 =", _PHI.sub(r"\1 ", line))
    else:
        line = re.sub(r"^N\(t\)\s*=", "N =", line)
    return re.sub(r"^\\[^=]+", lambda head: plain(head[0]), line)


def _with_one_clock(lines: Lines) -> tuple[tuple[EquationLine, ...], Lines]:
    """The equations, which must all count time in one way, and the other lines."""
    found: dict[str, EquationLine] = {}
    others = []
    for number, line in lines:
        try:
            equation = _equation(number, line)
            if equation is None:
                others.append((number, line))
            else:
                _require_fits(equation, found)
                found[equation.compartment] = equation
        except InputError as error:
            raise on_line(number, error) from None
    return tuple(found.values()), others


def _require_fits(equation: EquationLine, earlier: Mapping[str, EquationLine]) -> None:
    if equation.compartment in earlier:
        number = earlier[equation.compartment].number
        raise InputError(f"{equation.compartment} has an equation on line {number}. Keep one.")
    first = next(iter(earlier.values()), equation)
    if first.index != equation.index:
        like = f"X[{first.index}+1]" if first.index else "dX/dt"
        raise InputError(f"Line {first.number} counts time in another way. Write each with {like}.")


def _equation(number: int, line: str) -> EquationLine | None:
    left, equals, right = (part.strip() for part in line.partition("="))
    if not equals or ":" in left or len(left) > 400:
        return None
    if name := differentiated(left):
        index = left = ""
    elif match := _NEXT_STEP.search(plain(left)):
        name, index = match["name"], match["index"]
        left, right = (_PHI.sub(r"\1 ", side) for side in (left, right))
    else:
        return None
    for side in filter(None, (left, right or " ")):
        names_in(side)
    return EquationLine(number, _name(name, "compartment"), index, left, right)


def _flow(number: int, line: str) -> FlowLine:
    route, colon, rate = line.partition(":")
    ends = [end.strip() for end in ARROW.split(route)]
    if not colon or len(ends) != 2:
        advice = "Write a flow as 'source -> target : rate'."
        if "=" in line and not colon:
            advice += " An equation starts like 'dS/dt =' or 'S[n+1] ='."
        if len(ends) == 1:
            advice = advice_on(line) or advice
        raise InputError(f"Cannot read {shorten(line)}. {advice}")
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
