"""Questions that mark themselves: a number, a choice or a formula. Nothing typed is run as code.

Whether two typed formulas are the same function, judged by their values at seeded points.
"""

import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy as sp

from ..core.errors import InputError, finite, shorten, suggests_keywords
from ..core.formulas.codegen import function_of
from ..core.formulas.parser import Definition, Scope, UnknownNameError, names_in, parse, symbols
from ..core.formulas.printing import NAME
from ..core.system import Array
from ..notebook import digest

POINTS = 200
_RTOL = 1e-9


class Sampler:
    """Evaluates formulas at fixed random points.

    Parameters
    ----------
    ranges : dict
        Each name with its range, or with None for 0.1 to 10 on a log scale.
    shorthands : dict
        Further names, each with its formula.
    """

    def __init__(
        self, ranges: Mapping[str, tuple[float, float] | None], shorthands: Mapping[str, str]
    ) -> None:
        self.names = tuple(name for name in ranges if name not in shorthands)
        definitions = {name: Definition((), text) for name, text in shorthands.items()}
        self._scope = Scope(symbols(*self.names), definitions)
        rng = np.random.default_rng(0)
        self._points = [
            10 ** rng.uniform(-1, 1, POINTS) if (ends := ranges[name]) is None else rng.uniform(*ends, POINTS)
            for name in self.names
        ]

    def values(self, text: str) -> Array:
        function = function_of(tuple(map(sp.Symbol, self.names)), (parse(text, self._scope),))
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


Text = str | Callable[[], str]
Mistakes = Mapping[Any, Text] | Callable[[], Mapping[Any, Text]]
Check = Callable[[Any], tuple[bool, str]]

# Three significant digits are never further than this from the value that they round.
THREE_DIGITS = 0.005
_LEFT_SIDE = re.compile(rf"^\s*{NAME.pattern}\*?\s*(?:\([^()]*\)\s*)?[=≈]")
_COLLECTORS: list[list["Question"]] = []


@contextmanager
def collecting() -> Iterator[list["Question"]]:
    """Gather every question that is made meanwhile, wherever its author then puts it."""
    found: list[Question] = []
    _COLLECTORS.append(found)
    try:
        yield found
    finally:
        _COLLECTORS.pop()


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
        self._prompt, self._answer, self._hint, self._solution = prompt, answer, hint, solution
        self._mistakes, self._check = mistakes or {}, check
        for found in _COLLECTORS:
            found.append(self)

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
                return Feedback("right")
            for wrong, reply in known:
                if self._same(given, wrong):
                    return Feedback("wrong", reply)
            if self._check is None:
                return Feedback("wrong", self._nudge(given, key))
            right, reply = self._check(given)
        except InputError as error:
            return Feedback("unreadable", str(error))
        return Feedback("right" if right else "wrong", reply)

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
    """A question whose answer is a number, which may be typed as ``1/3``, ``2^3`` or ``75%``.

    If `answer` is a tuple, the student types that many numbers with commas between them, and `check` gets
    a tuple. See `Question` for the other arguments.

    Parameters
    ----------
    rtol, atol : float, optional
        A response x passes if |x − answer| ≤ max(rtol·|answer|, atol). If neither is given, an ``int`` must
        be met exactly and a ``float`` to 0.5%, which three significant digits always do.
    unit : str, optional
        Shown after the box.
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
    ) -> None:
        super().__init__(prompt, answer, mistakes=mistakes, hint=hint, solution=solution, check=check)
        for what, tolerance in (("rtol", rtol), ("atol", atol)):
            if tolerance is not None and finite(tolerance, what) < 0:
                raise InputError(f"{what} is negative. Give 0 or more.")
        self._rtol, self._atol, self.unit = rtol, atol, unit

    def _read(self, response: Any) -> Any:
        if not isinstance(self.answer, tuple):
            return self._number(response)
        parts = re.split(r"[,;](?![^(]*\))", response) if isinstance(response, str) else response
        if not isinstance(parts, Sequence) or len(parts) != len(self.answer):
            raise InputError(f"Type {len(self.answer)} numbers, with commas between them.")
        return tuple(map(self._number, parts))

    def _number(self, response: Any) -> float:
        if not isinstance(response, str):
            return finite(response, "The answer")
        text = _LEFT_SIDE.sub("", response).strip().removesuffix(self.unit)
        if not text:
            raise InputError("Type a number first.")
        try:
            value = finite(float(parse(text.removesuffix("%"), Scope({}))), "The answer")
        except UnknownNameError as error:
            raise InputError(
                f"{shorten(error.name)} is not a number. Type one, such as 0.25, 1/3 or 2^3."
            ) from None
        return value / 100 if text.endswith("%") else value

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
        The right option, or its place in the list, counted from 0. The keys of `mistakes` are the same.
        See `Question` for the other arguments.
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
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: Text,
        answer: Any,
        *,
        names: Sequence[str] | Mapping[str, tuple[float, float] | None] | None = None,
        where: Mapping[str, str] | None = None,
        mistakes: Mistakes | None = None,
        hint: Text = "",
        solution: Text = "",
        check: Check | None = None,
    ) -> None:
        super().__init__(prompt, answer, mistakes=mistakes, hint=hint, solution=solution, check=check)
        if isinstance(names, str):
            raise InputError(f"names must be a list, such as ['beta', 'gamma'], not {shorten(names)}.")
        self._names, self._where = names, dict(where or {})

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What the student is told may be used. An open question tells only what its author listed."""
        if self._names is None and self._check is not None:
            return ()
        return (*self._sampler.names, *self._where)

    @cached_property
    def _sampler(self) -> Sampler:
        if isinstance(self._names, Mapping):
            return Sampler(self._names, self._where)
        texts = [str(text) for text in (self.answer, *self.mistakes, *self._where.values())]
        # Sorted, since their order in the answer would give its shape away.
        found = sorted({name for text in texts for name in names_in(text)} - {"pi", "π"}, key=str.swapcase)
        return Sampler(dict.fromkeys(found if self._names is None else self._names), self._where)

    def _read(self, response: Any) -> str:
        text = _LEFT_SIDE.sub("", str(response)).strip()
        if not text:
            raise InputError("Type a formula first.")
        names_in(text)
        if self._check is None:
            try:
                self._sampler.values(text)
            except UnknownNameError as error:
                raise InputError(f"{error} Write * for a product.") from None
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


def _now(value: Any) -> Any:
    return value() if callable(value) else value
