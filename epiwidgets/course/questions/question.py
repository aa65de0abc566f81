"""What every kind of question shares: its texts, the order of marking, and the hooks that a kind fills in."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import ipywidgets as w

from ...core.errors import InputError, shorten, suggests_keywords
from ...core.formulas.answers import read_answer
from ...core.formulas.printing import NAME, pretty, resolve
from ...notebook import digest
from ..collecting import collect
from ..inputs import ControlInput, Input, Marker, TextInput
from ..options import one_line

Text = str | Callable[[], str]
Mistakes = Mapping[Any, Text] | Callable[[], Mapping[Any, Text]]
Check = Callable[[Any], tuple[bool, str]]

_BOUND = re.compile(rf"\s*({NAME.pattern})\s*([<>])=?\s*")
_SIDES = {"<", ">"}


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
    """The base of every kind of question. To make a new kind, extend it and write `read`.

    A kind may also set `advice`, and override `same`, `nudge`, `control` and `as_text`. Its card, its saved
    work, its place in a hand-in and its marks all follow from those.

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

    Attributes
    ----------
    advice : str
        Tells the student how to answer.

    Examples
    --------
    >>> from epiwidgets.course import Question
    >>> class Word(Question):
    ...     advice = "Type one word, and press Enter."
    ...
    ...     def read(self, response):
    ...         return response.strip().lower()
    >>> Word("What is a disease called that never dies out?", "endemic").mark(" Endemic").right
    True
    """

    advice = "Type your answer and press Enter."
    #: Listed under the prompt, with letters, wherever the question is shown without its controls.
    options: tuple[str, ...] = ()
    #: Shown after the text box.
    unit = ""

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
        self._bounded, self._side = _read_bound(bound)
        self._prompt = prompt
        self._answer = answer
        self._hint = hint
        self._solution = solution
        self._mistakes = mistakes or {}
        self._check = check
        collect(self)

    @cached_property
    def fingerprint(self) -> str:
        """Names the question by what the student reads, so that its author may still correct the answer."""
        texts = [self.prompt, *sorted(self.options)]
        return digest("\n".join(map(one_line, texts)))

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
        mistakes = [(self._read_own(wrong, "mistake"), reply) for wrong, reply in self.mistakes.items()]
        try:
            return self._compare(response, key, mistakes)
        except InputError as error:
            return Feedback("unreadable", str(error))

    def read(self, response: Any) -> Any:
        """The value of a response. Raise `InputError`, with words for the student, if it has none.

        It gets the student's answer as text, and the author's answer and mistakes as they were written.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method read(self, response).")

    def same(self, given: Any, other: Any) -> bool:
        """Whether the value that the student gave counts as the other, which is the answer or a mistake."""
        return bool(given == other)

    def nudge(self, given: Any, key: Any) -> str:
        """The reply, in Markdown, to a wrong value that is no listed mistake. `key` is the right value."""
        return ""

    def control(self) -> Any:
        """A new control that takes the answer as its ``value``, or None for a text box.

        The value is stored with `as_text`, and `read` must turn that text back into the value.
        """
        return None

    def as_text(self, response: Any) -> str:
        """A response as it is saved, handed in and marked."""
        if isinstance(response, tuple | list):
            return ", ".join(map(str, response))
        return str(response)

    def reading(self, response: str) -> str:
        """LaTeX that shows how typed text is read. It is empty if the text cannot be read."""
        return ""

    def make_input(self, card: Marker) -> Input:
        """The controls for one card, which they call with each answer."""
        control = self.control()
        if control is None:
            return TextInput(card, self.unit)
        if not isinstance(control, w.Widget) or not control.has_trait("value"):
            kind = type(self).__name__
            raise InputError(f"{kind}.control must return a widget that has a value, not {shorten(control)}.")
        return ControlInput(card, control, self.as_text, self.read)

    def stored_beside(self, answer: str) -> dict[str, Any]:
        """What is saved with an answer, so that `restored` knows it after the question is reworded."""
        return {}

    def restored(self, answer: str, state: Mapping[str, Any]) -> str:
        """A stored answer in today's words. `state` comes from a file, so it may hold anything."""
        return answer

    def options_in(self, answer: str) -> Sequence[str]:
        """The options that a stored answer names. Any other answer is shown as the student's own text."""
        return [answer] if answer in self.options else []

    def _compare(self, response: Any, key: Any, mistakes: list[tuple[Any, str]]) -> Feedback:
        given = self.read(response)
        # In an open question the key is only one of the right answers, so its check always decides.
        if self._check is None and self.same(given, key):
            objection = self._other_side(response) or self._objection(given, key)
            return Feedback("wrong", objection) if objection else Feedback("right")
        for wrong, reply in mistakes:
            if self.same(given, wrong):
                return Feedback("wrong", reply)
        if self._check is None:
            reply = self.nudge(given, key)
        else:
            right, reply = self._check(given)
            if right:
                return Feedback("right", reply)
        self._require_clear(response)
        return Feedback("wrong", reply)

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
            return self.read(value)
        except InputError as error:
            raise InputError(f"The question's own {what} cannot be read. {error}") from None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} question: show it with ew.exercise>"


def _read_bound(bound: str) -> tuple[str, str]:
    """The quantity and the sign in a text such as ``"beta <"``. Both are empty if there is no bound."""
    if bound == "":
        return "", ""
    match = _BOUND.fullmatch(bound) if isinstance(bound, str) else None
    if match is None:
        raise InputError(f"bound must be a name and a sign, such as 'beta <', not {shorten(bound)}.")
    return match[1], match[2]


def _now(value: Any) -> Any:
    return value() if callable(value) else value
