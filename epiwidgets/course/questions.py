"""Questions that mark themselves: a number, a choice or a formula. Nothing typed is run as code."""

import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, Literal, NamedTuple

import sympy as sp

from ..core.errors import InputError, finite, shorten, suggests_keywords
from ..core.formulas.answers import Sample, agree, read_answer, same_function, with_steps
from ..core.formulas.parser import Definition, Scope, UnknownNameError, names_in, new_names, symbols
from ..core.formulas.printing import NAME, pretty, resolve
from ..core.formulas.words import require_short
from ..notebook import digest

Text = str | Callable[[], str]
Mistakes = Mapping[Any, Text] | Callable[[], Mapping[Any, Text]]
Check = Callable[[Any], tuple[bool, str]]

# Three significant digits are never further than this from the value that they round.
THREE_DIGITS = 0.005
# A computed answer that is smaller than this may be what rounding has left of 0.
_NEARLY_ZERO = 1e-12
_BOUND = re.compile(rf"\s*({NAME.pattern})\s*([<>])=?\s*")
_SIDES = {"<", ">"}
_HOURS_IN = {"minute": 1 / 60, "min": 1 / 60, "hour": 1, "hr": 1, "h": 1, "day": 24, "d": 24, "week": 168}
_TIME_UNIT = re.compile(rf"(?<![^\W\d])({'|'.join(_HOURS_IN)})s?$")
_ARITHMETIC = Sample(Scope({"e": sp.Float(math.e)}), {})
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
            right, reply = self._check(given) if self._check else (False, self._nudge(given, key))
            if not right:
                self._require_clear(response)
        except InputError as error:
            return Feedback("unreadable", str(error))
        return Feedback("right" if right else "wrong", reply)

    def reading(self, response: str) -> str:
        """LaTeX that shows how typed text is read. It is empty if the text cannot be read."""
        return ""

    def _right_side(self, response: str) -> str:
        """What follows a leading ``R0 =``, ``S_{n+1} =`` or ``β <``."""
        answer = read_answer(response)
        if answer.sign in _SIDES and not resolve(answer.subject, [self._bounded]):
            wanted = f"a bound on {pretty(self._bounded)}" if self._side else "a value, and not for a bound"
            raise InputError(f"The question asks for {wanted}. Type the value alone.")
        return answer.formula

    def _other_side(self, response: Any) -> str:
        if self._side and isinstance(response, str) and read_answer(response).sign in _SIDES - {self._side}:
            return "The threshold is right, but the inequality points the wrong way."
        return ""

    def _objection(self, given: Any, key: Any) -> str:
        """Why a response that agrees with the answer does not pass, if it does not."""
        return ""

    def _require_clear(self, response: Any) -> None:
        """Raise `InputError` if a wrong response may have been meant in another way."""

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
        0 then also passes for a ``float`` within 10⁻¹² of it, which is taken for a rounding error.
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
        parts = _listed(response) if isinstance(response, str) else response
        if not isinstance(parts, Sequence) or len(parts) != len(self.answer):
            raise InputError(f"Type {len(self.answer)} numbers, with commas between them.")
        return tuple(map(self.value_of, parts))

    def value_of(self, response: Any) -> float:
        """One number as it is typed, in the question's unit."""
        if not isinstance(response, str):
            return finite(response, "The answer")
        text, scale = self._arithmetic(response)
        try:
            return finite(float(_ARITHMETIC.values(text)[0]) * scale, "The answer")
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
            if counts_things(self.unit):
                raise InputError(f"How many {self.unit} is that? Type a number, and not a percentage.")
            text, scale = text.removesuffix("%"), 0.01
        if not text.strip():
            raise InputError("Type a number first.")
        return text, scale

    def reading(self, response: str) -> str:
        with suppress(InputError):
            if not isinstance(self.answer, tuple):
                (text, scale), value = self._arithmetic(response), self.value_of(response)
                result = _ARITHMETIC.latex(f"{value:.7g}")
                if scale != 1:
                    return result + rf"\text{{ {self.unit}}}" * self.unit.isalpha()
                if not re.fullmatch(r"-?[0-9.]+", text.strip()):
                    return f"{_ARITHMETIC.latex(text)} = {result}"
        return ""

    def _require_clear(self, response: Any) -> None:
        is_one_text = isinstance(response, str) and not isinstance(self.answer, tuple)
        if is_one_text and (doubtful := read_answer(response).doubtful):
            whole, rest = re.findall(r"[0-9]+", doubtful)
            raise InputError(
                f"Is {doubtful} a whole number or a decimal? Type {whole}{rest} or {whole}.{rest}."
            )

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
        if self._rtol is None and not exact and given == 0 and abs(other) < _NEARLY_ZERO:
            return True
        within_atol = abs(given - other) <= slack * (self._atol or 0.0)
        return within_atol or bool(agree(given, other, 0, slack * (rtol + 1e-12)))

    def _nudge(self, given: Any, key: Any) -> str:
        if isinstance(key, float) and given == float(f"{key:.2g}") and not isinstance(self.answer, int):
            return "You are close: that is right as far as it goes. Give more digits."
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
        return (*self._sample.points, *self._where)

    @cached_property
    def _sample(self) -> Sample:
        ranges = {name: ends for name, ends in self._ranges().items() if name not in self._where}
        shorthands = {name: Definition((), text) for name, text in self._where.items()}
        return Sample.at_random(with_steps(Scope(symbols(*ranges), shorthands), self._steps), ranges)

    def _ranges(self) -> Mapping[str, tuple[float, float] | None]:
        if isinstance(self._names, Mapping):
            return self._names
        if self._names is not None:
            return dict.fromkeys(self._names)
        texts = [str(text) for text in (self.answer, *self.mistakes, *self._where.values())]
        found = {name for text in texts for name in new_names(text, Scope({}))} - {"pi", "π"}
        # Sorted, since their order in the answer would give its shape away.
        return dict.fromkeys(sorted(found, key=str.swapcase))

    def reading(self, response: str) -> str:
        # Without a list of names, only an open question's own check knows how it reads a text.
        with suppress(InputError):
            if self.names:
                return self._sample.latex(self._right_side(response))
        return ""

    def _objection(self, given: str, key: str) -> str:
        left = [name for name in names_in(given, self._sample.scope) if name in self._without]
        return f"That is equal to the answer. Now simplify it until `{left[0]}` has gone." if left else ""

    def _read(self, response: Any) -> str:
        text = self._right_side(str(response))
        if not text:
            raise InputError("Type a formula first.")
        if self._check is None:
            self._sample.values(text)
        elif not self.names:
            names_in(text)
        return text

    def _same(self, given: str, other: str) -> bool:
        try:
            return same_function(self._sample.values(given), self._sample.values(other))
        except InputError:
            # An open question may take what only its own check can read, such as a model's shorthands.
            return given.replace(" ", "") == other.replace(" ", "")

    def _nudge(self, given: str, key: str) -> str:
        if self._same(f"-({given})", key):
            return "That is the answer with its sign changed."
        if self._same(f"1/({given})", key):
            return "That is the answer upside down."
        return ""


def counts_things(unit: str) -> bool:
    """Whether a unit is a plural such as "towns", of which a student may give a share by mistake."""
    return unit == "people" or (unit.isalpha() and unit.endswith("s") and not _TIME_UNIT.fullmatch(unit))


def _listed(response: str) -> list[str]:
    """The parts between commas or semicolons that are not inside a call."""
    require_short(response)
    return re.split(r"[,;](?![^(]*\))", response)


def _now(value: Any) -> Any:
    return value() if callable(value) else value
