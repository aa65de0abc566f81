"""Questions that mark themselves: a number, a choice or a formula. Nothing typed is run as code."""

import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy as sp

from ..core.errors import InputError, finite, shorten, suggests_keywords
from ..core.formulas.codegen import function_of
from ..core.formulas.parser import (
    Definition,
    Scope,
    Steps,
    UnknownNameError,
    as_read,
    names_in,
    new_names,
    parse,
    symbols,
)
from ..core.formulas.printing import NAME, pretty, resolve
from ..core.formulas.words import MAX_LENGTH, plain
from ..core.system import Array
from ..notebook import digest

POINTS = 200
_RTOL = 1e-9


class Sampler:
    """Tells whether two formulas are the same function, by their values at seeded points.

    Parameters
    ----------
    ranges : dict
        Each name with its range, or with None for 0.1 to 10 on a log scale.
    shorthands : dict
        Further names, each with its formula.
    steps : dict
        Values at a step, such as ``"I_{n+1-j}"``, each with the name that it stands for.
    """

    def __init__(
        self,
        ranges: Mapping[str, tuple[float, float] | None],
        shorthands: Mapping[str, str],
        steps: Mapping[str, str],
    ) -> None:
        self.names = tuple(name for name in ranges if name not in shorthands)
        definitions = {name: Definition((), text) for name, text in shorthands.items()}
        self.scope = _with_steps(Scope(symbols(*self.names), definitions), steps)
        rng = np.random.default_rng(0)
        self._points = [
            10 ** rng.uniform(-1, 1, POINTS) if (ends := ranges[name]) is None else rng.uniform(*ends, POINTS)
            for name in self.names
        ]

    def values(self, text: str) -> Array:
        function = function_of(tuple(map(sp.Symbol, self.names)), (parse(text, self.scope),))
        with np.errstate(all="ignore"):
            values = np.broadcast_to(function(*self._points)[0], POINTS)
        if np.isfinite(values).sum() < 5:
            raise InputError(
                "The formula has no real value where it is tried. Check its roots and logarithms."
            )
        return values

    def equivalent(self, given: str, reference: str) -> bool:
        """Whether `given` agrees with `reference` wherever the reference has a value."""
        expected = self.values(reference)
        defined = np.isfinite(expected)
        expected, found = expected[defined], self.values(given)[defined]
        # Where terms cancel, rounding is relative to the usual size of the formula and not to its value.
        usual = np.median(np.abs(expected)) or 1.0
        with np.errstate(all="ignore"):
            return bool(np.all(np.abs(found - expected) <= _RTOL * (np.abs(expected) + usual)))


def _with_steps(scope: Scope, steps: Mapping[str, str]) -> Scope:
    """`scope`, in which each value of `steps` may also be written as its key is."""
    if not steps:
        return scope
    stepped = tuple({match[0] for text in steps if (match := re.match(r"[^\W_]+", text))})
    lags = symbols(*(word for text in steps for word in NAME.findall(re.sub(r"^\w+", "", text))))
    lags.pop("n", None)

    def label(name: str, offset: sp.Expr) -> sp.Expr:
        return sp.Symbol(f"{name} at {offset}")

    meaning = {parse(text, Scope(lags, steps=Steps(stepped, label))): name for text, name in steps.items()}

    def at(name: str, offset: sp.Expr) -> sp.Expr:
        if label(name, offset) not in meaning:
            raise InputError(f"The answer cannot use {name} at that step. It may use {', '.join(steps)}.")
        return sp.Symbol(meaning[label(name, offset)])

    return replace(scope, steps=Steps(stepped, at, lags=tuple(lags)))


Text = str | Callable[[], str]
Mistakes = Mapping[Any, Text] | Callable[[], Mapping[Any, Text]]
Check = Callable[[Any], tuple[bool, str]]

# Three significant digits are never further than this from the value that they round.
THREE_DIGITS = 0.005
_QUANTITY = rf"{NAME.pattern}\*?\s*(?:\([^()]*\)|\[[^][]*\]|\{{[^{{}}]*\}})?\s*"
_LEFT_SIDE = re.compile(
    rf"\s*(?P<name>{_QUANTITY}(?:/\s*{_QUANTITY})?|\\frac\{{{_QUANTITY}\}}\{{{_QUANTITY}\}}\s*)"
    r"(?P<sign>[=≈]|[<>]=?)"
)
_BOUND = re.compile(rf"\s*({NAME.pattern})\s*([<>])=?\s*")
_SIDES = {"<", ">"}
_GROUPED = re.compile(r"(?<![\w.,])[1-9][0-9]{0,2}(?:(?:,|\{,\}|\s)[0-9]{3})+(?![0-9,])")
_HOURS_IN = {"minute": 1 / 60, "min": 1 / 60, "hour": 1, "hr": 1, "h": 1, "day": 24, "d": 24, "week": 168}
_TIME_UNIT = re.compile(rf"(?<![^\W\d])({'|'.join(_HOURS_IN)})s?$")
_CONSTANTS = Scope({"e": sp.Float(math.e)})
_COLLECTORS: list[list[Any]] = []


@contextmanager
def collecting() -> Iterator[list[Any]]:
    """Gather every question and prediction that is made meanwhile, wherever its author then puts it."""
    found: list[Any] = []
    _COLLECTORS.append(found)
    try:
        yield found
    finally:
        _COLLECTORS.pop()


def collect(made: object) -> None:
    for found in _COLLECTORS:
        found.append(made)


class Feedback(NamedTuple):
    """The mark for one answer.

    The reply to an ``"unreadable"`` answer may quote the student, so it is plain text. Any other reply is
    the author's Markdown.
    """

    verdict: Literal["right", "wrong", "unreadable"]
    reply: str = ""

    @property
    def right(self) -> bool:
        return self.verdict == "right"


class Question:
    """What the three kinds of question share.

    Text is Markdown with ``$LaTeX$``. The prompt, the answer, the hint, the solution, `mistakes` and each
    of its keys and replies may be a function of no arguments, which is called when first needed.

    Parameters
    ----------
    prompt : str
    answer
        The right answer. With `check`, one answer that passes.
    mistakes : dict, optional
        A wrong answer, and the reply that it gets.
    hint, solution : str, optional
        Shown on request.
    check : callable, optional
        Marks an open question. It takes the student's answer and returns ``(right, reply)``. If it raises
        `InputError`, the student sees the message.
    bound : str, optional
        For an answer that is a threshold: the quantity and the side that is asked for, as in ``"beta <"``.
        The student may start with that, and the other side is wrong.
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: Text,
        answer: Any,
        *,
        mistakes: Mistakes | None = None,
        hint: Text = "",
        solution: Text = "",
        check: Check | None = None,
        bound: str = "",
    ) -> None:
        for what, text in (("prompt", prompt), ("hint", hint), ("solution", solution)):
            if not isinstance(text, str) and not callable(text):
                raise InputError(f"The {what} must be text, not {shorten(text)}.")
        if not isinstance(mistakes, Mapping | None) and not callable(mistakes):
            raise InputError(
                f"mistakes must be a dict of wrong answers and replies, not {shorten(mistakes)}."
            )
        if check is not None and not callable(check):
            raise InputError(f"check must be a function that returns (right, reply), not {shorten(check)}.")
        side = _BOUND.fullmatch(bound) if isinstance(bound, str) else None
        if bound != "" and not side:
            raise InputError(f"bound must be a name and a sign, such as 'beta <', not {shorten(bound)}.")
        self._bounded, self._side = side.groups() if side else ("", "")
        self._prompt, self._answer, self._hint, self._solution = prompt, answer, hint, solution
        self._mistakes, self._check = mistakes or {}, check
        collect(self)

    @cached_property
    def fingerprint(self) -> str:
        """Names the question by what the student reads, so that its author may still correct the answer."""
        texts = [self.prompt, *sorted(getattr(self, "options", ()))]
        return digest("\n".join(" ".join(text.split()) for text in texts))

    @cached_property
    def prompt(self) -> str:
        return _now(self._prompt)

    @cached_property
    def answer(self) -> Any:
        return _now(self._answer)

    @cached_property
    def mistakes(self) -> dict[Any, str]:
        return {_now(wrong): _now(reply) for wrong, reply in _now(self._mistakes).items()}

    @cached_property
    def hint(self) -> str:
        return _now(self._hint)

    @cached_property
    def solution(self) -> str:
        return _now(self._solution)

    def offers(self, part: str) -> bool:
        """Whether there is a ``"hint"`` or a ``"solution"``, without computing it."""
        return bool({"hint": self._hint, "solution": self._solution}[part])

    def mark(self, response: Any) -> Feedback:
        """Mark what a student typed or chose."""
        key = self._read_own(self.answer, "answer")
        known = [(self._read_own(wrong, "mistake"), reply) for wrong, reply in self.mistakes.items()]
        try:
            given = self._read(response)
            if self._check is None and self._same(given, key):
                objection = self._other_side(response) or self._objection(given, key)
                return Feedback("wrong", objection) if objection else Feedback("right")
            for wrong, reply in known:
                if self._same(given, wrong):
                    return Feedback("wrong", reply)
            if self._check is None:
                return Feedback("wrong", self._nudge(given, key))
            right, reply = self._check(given)
        except InputError as error:
            return Feedback("unreadable", str(error))
        return Feedback("right" if right else "wrong", reply)

    def reading(self, response: str) -> str:
        """LaTeX that shows how typed text is read. It is empty if the text cannot be read."""
        return ""

    def _right_side(self, response: str) -> str:
        """What follows a leading ``R0 =``, ``S_{n+1} =`` or ``β <``."""
        text = response if len(response) > MAX_LENGTH else plain(response)
        left = _LEFT_SIDE.match(text) if len(text) <= MAX_LENGTH else None
        if left and left["sign"][0] in _SIDES and not resolve(left["name"].strip(), [self._bounded]):
            wanted = f"a bound on {pretty(self._bounded)}" if self._side else "a value, and not for a bound"
            raise InputError(f"The question asks for {wanted}. Type the value alone.")
        return text[left.end() if left else 0 :].strip()

    def _other_side(self, response: Any) -> str:
        left = _LEFT_SIDE.match(plain(response)) if self._side and isinstance(response, str) else None
        if left and left["sign"][0] in _SIDES - {self._side}:
            return "The threshold is right, but the inequality points the wrong way."
        return ""

    def _objection(self, given: Any, key: Any) -> str:
        """Why a response that agrees with the answer does not pass, if it does not."""
        return ""

    def _read_own(self, value: Any, what: str) -> Any:
        """A fault in the question is its author's, and must not be put down to the student."""
        try:
            return self._read(value)
        except InputError as error:
            raise InputError(f"The question's own {what} cannot be read. {error}") from None

    def _read(self, response: Any) -> Any:
        raise NotImplementedError

    def _same(self, given: Any, other: Any) -> bool:
        return bool(given == other)

    def _nudge(self, given: Any, key: Any) -> str:
        return ""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} question: show it with ew.exercise>"


class Number(Question):
    """A question whose answer is a number, which may be typed as ``1/3``, ``2^3``, ``75%`` or ``12,000``.

    If `answer` is a tuple, the student types that many numbers with commas between them, and `check` gets
    a tuple. See `Question` for the other arguments.

    Parameters
    ----------
    rtol, atol : float, optional
        A response x passes if |x − answer| ≤ max(rtol·|answer|, atol). If neither is given, an ``int`` must
        be met exactly and a ``float`` to 0.5%, which three significant digits always do.
    unit : str, optional
        Shown after the box. A time may then be given in minutes, hours, days or weeks.
    bound : str, optional
        A number on the wrong side of the threshold passes only if it is right to three significant digits.

    Examples
    --------
    >>> from epiwidgets.course import Number
    >>> stay = Number("How long is one ill for, if γ = 2 a day?", 0.5, unit="days")
    >>> [stay.mark(text).verdict for text in ("1/2", "12 hours", "2", "0,5")]
    ['right', 'right', 'wrong', 'unreadable']
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: Text,
        answer: Any,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        unit: str = "",
        mistakes: Mistakes | None = None,
        hint: Text = "",
        solution: Text = "",
        check: Check | None = None,
        bound: str = "",
    ) -> None:
        super().__init__(
            prompt, answer, mistakes=mistakes, hint=hint, solution=solution, check=check, bound=bound
        )
        for what, tolerance in (("rtol", rtol), ("atol", atol)):
            if tolerance is not None and finite(tolerance, what) < 0:
                raise InputError(f"{what} is negative. Give 0 or more.")
        self._rtol, self._atol, self.unit = rtol, atol, unit

    def _read(self, response: Any) -> Any:
        if not isinstance(self.answer, tuple):
            return self.value_of(response)
        parts = re.split(r"[,;](?![^(]*\))", response) if isinstance(response, str) else response
        if not isinstance(parts, Sequence) or len(parts) != len(self.answer):
            raise InputError(f"Type {len(self.answer)} numbers, with commas between them.")
        return tuple(map(self.value_of, parts))

    def value_of(self, response: Any) -> float:
        """One number as it is typed, in the question's unit."""
        if not isinstance(response, str):
            return finite(response, "The answer")
        text, scale = self._arithmetic(response)
        try:
            return finite(float(parse(text, _CONSTANTS)) * scale, "The answer")
        except UnknownNameError as error:
            raise InputError(
                f"{shorten(error.name)} is not a number. Type one, such as 0.25, 1/3 or 2^3."
            ) from None

    def _arithmetic(self, response: str) -> tuple[str, float]:
        """The formula in a response, and the size of the response's unit in the question's."""
        text, scale = self._right_side(response), 1.0
        typed, own = _TIME_UNIT.search(text), _TIME_UNIT.fullmatch(self.unit)
        if typed and own:
            text, scale = text[: typed.start()], _HOURS_IN[typed[1]] / _HOURS_IN[own[1]]
        elif self.unit and text.endswith(self.unit):
            text = text.removesuffix(self.unit)
        elif text.endswith("%"):
            text, scale = text.removesuffix("%"), 0.01
        if not text.strip():
            raise InputError("Type a number first.")
        return _without_separators(text), scale

    def reading(self, response: str) -> str:
        with suppress(InputError):
            if not isinstance(self.answer, tuple):
                (text, scale), value = self._arithmetic(response), self.value_of(response)
                result = as_read(f"{value:.7g}", _CONSTANTS)
                if scale != 1:
                    return result + rf"\text{{ {self.unit}}}" * self.unit.isalpha()
                if not re.fullmatch(r"-?[0-9.]+", text.strip()):
                    return f"{as_read(text, _CONSTANTS)} = {result}"
        return ""

    def _objection(self, given: Any, key: Any) -> str:
        if not self._side or isinstance(key, tuple) or not key:
            return ""
        beyond = given - key if self._side == "<" else key - given
        if beyond <= 0.5 * 10 ** (math.floor(math.log10(abs(key))) - 2):
            return ""
        where = "above" if given > key else "below"
        return f"You are close, but that is {where} the threshold. Give three significant digits."

    def _same(self, given: Any, other: Any, slack: float = 1.0) -> bool:
        if not isinstance(self.answer, tuple):
            return self._close(given, other, self.answer, slack)
        return all(self._close(*three, slack) for three in zip(given, other, self.answer, strict=True))

    def _close(self, given: float, other: float, answer: object, slack: float) -> bool:
        exact = isinstance(answer, numbers.Integral) or self._atol is not None
        rtol = self._rtol if self._rtol is not None else 0.0 if exact else THREE_DIGITS
        return abs(given - other) <= slack * max((rtol + 1e-12) * abs(other), self._atol or 0.0)

    def _nudge(self, given: Any, key: Any) -> str:
        if self._same(given, key, slack=4):
            return "You are close. If you rounded along the way, keep more digits."
        if isinstance(key, float) and self._same(-given, key):
            return "The size is right. Look at the sign."
        return ""


class Choice(Question):
    """A question with a list of options, of which one is right.

    Parameters
    ----------
    options : list of str
        In the order shown. They may hold ``$LaTeX$``.
    answer : str or int
        The right option, or its place in the list, counted from 0. The keys of `mistakes` name options in
        the same way. See `Question` for the other arguments.

    Examples
    --------
    >>> from epiwidgets.course import Choice
    >>> fate = Choice("R₀ is 0.8. What does a small outbreak do?", ["It grows.", "It dies out."], 1)
    >>> fate.mark("It dies out.").right
    True
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: Text,
        options: Sequence[str],
        answer: Any,
        *,
        mistakes: Mistakes | None = None,
        hint: Text = "",
        solution: Text = "",
    ) -> None:
        super().__init__(prompt, answer, mistakes=mistakes, hint=hint, solution=solution)
        listed = isinstance(options, list | tuple) and all(isinstance(option, str) for option in options)
        if not listed or not 2 <= len(set(options)) == len(options) <= 26:
            raise InputError(f"options must be a list of 2 to 26 different texts, not {shorten(options)}.")
        self.options = tuple(options)
        if not callable(answer):
            self._read_own(answer, "answer")

    def _read(self, response: Any) -> str:
        if isinstance(response, int) and 0 <= response < len(self.options):
            return self.options[response]
        if response not in self.options:
            raise InputError(f"{shorten(response)} is not one of the options. Choose one of them.")
        return response


class Formula(Question):
    """A question whose answer is a formula. Any equivalent form passes, and β may be typed for ``beta``.

    Two formulas count as equivalent if they agree to nine digits at 200 seeded points. `check` gets the
    student's text. See `Question` for the other arguments.

    Parameters
    ----------
    names : list of str, or dict, optional
        The names that the student may use; by default, those in the answer and the mistakes. Each is tried
        from 0.1 to 10, or over the range that a dict gives it, as in ``{"p": (0, 1), "beta": None}``.
    where : dict, optional
        Shorthands that the student may use, as in ``{"N": "S + I + R"}``.
    steps : dict, optional
        Values at a step that the student may write in place of a name, as in ``{"I_{n-1}": "J"}``.
    without : list of str, optional
        Names that cancel in the answer. A formula that still has one is not simplified, and does not pass.

    Examples
    --------
    >>> from epiwidgets.course import Formula
    >>> step = Formula("Solve for the next I.", "I/(1 + h*gamma)", steps={"I_n": "I"})
    >>> step.mark("I_{n+1} = I_n/(1 + hγ)").right
    True
    >>> step.mark("(1 + hγ)/I").reply
    'That is the answer upside down.'
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: Text,
        answer: Any,
        *,
        names: Sequence[str] | Mapping[str, tuple[float, float] | None] | None = None,
        where: Mapping[str, str] | None = None,
        steps: Mapping[str, str] | None = None,
        without: Sequence[str] = (),
        mistakes: Mistakes | None = None,
        hint: Text = "",
        solution: Text = "",
        check: Check | None = None,
        bound: str = "",
    ) -> None:
        super().__init__(
            prompt, answer, mistakes=mistakes, hint=hint, solution=solution, check=check, bound=bound
        )
        for what, listed in (("names", names), ("without", without)):
            if isinstance(listed, str):
                raise InputError(f"{what} must be a list, such as ['beta', 'gamma'], not {shorten(listed)}.")
        self._names, self._where = names, dict(where or {})
        self._steps, self._without = dict(steps or {}), tuple(without)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What the student is told may be used. An open question tells only what its author listed."""
        if self._names is None and self._check is not None:
            return ()
        return (*self._sampler.names, *self._where)

    @cached_property
    def _sampler(self) -> Sampler:
        if isinstance(self._names, Mapping):
            return Sampler(self._names, self._where, self._steps)
        if self._names is not None:
            return Sampler(dict.fromkeys(self._names), self._where, self._steps)
        texts = [str(text) for text in (self.answer, *self.mistakes, *self._where.values())]
        found = {name for text in texts for name in new_names(text, Scope({}))} - {"pi", "π"}
        # Sorted, since their order in the answer would give its shape away.
        return Sampler(dict.fromkeys(sorted(found, key=str.swapcase)), self._where, self._steps)

    def reading(self, response: str) -> str:
        # Without a list of names, only an open question's own check knows how it reads a text.
        with suppress(InputError):
            if self.names:
                return as_read(self._right_side(response), self._sampler.scope)
        return ""

    def _objection(self, given: str, key: str) -> str:
        left = [name for name in names_in(given, self._sampler.scope) if name in self._without]
        return f"That is equal to the answer. Now simplify it until `{left[0]}` has gone." if left else ""

    def _read(self, response: Any) -> str:
        text = self._right_side(str(response))
        if not text:
            raise InputError("Type a formula first.")
        if self._check is None:
            self._sampler.values(text)
        elif not self.names:
            names_in(text)
        return text

    def _same(self, given: str, other: str) -> bool:
        try:
            return self._sampler.equivalent(given, other)
        except InputError:
            # An open question may take what only its own check can read, such as a model's shorthands.
            return given.replace(" ", "") == other.replace(" ", "")

    def _nudge(self, given: str, key: str) -> str:
        if self._same(f"-({given})", key):
            return "That is the answer with its sign changed."
        if self._same(f"1/({given})", key):
            return "That is the answer upside down."
        return ""


def _without_separators(text: str) -> str:
    """353,117,392 as 353117392. In much of the world 1,500 is one and a half, so that needs more evidence."""

    def joined(match: re.Match[str]) -> str:
        first, *groups = re.findall(r"[0-9]+", match[0])
        if "," in match[0] and len(groups) == 1 and groups != ["000"] and "." not in text:
            raise InputError(
                f"Is {match[0]} a whole number or a decimal? Type {first}{groups[0]} or {first}.{groups[0]}."
            )
        return first + "".join(groups)

    # In these calls a comma parts the arguments.
    return text if re.search(r"(max|min|mod)\s*[(\[{]", text) else _GROUPED.sub(joined, text)


def _now(value: Any) -> Any:
    return value() if callable(value) else value
