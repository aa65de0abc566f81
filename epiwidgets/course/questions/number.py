"""A question whose answer is one number, or several."""

import math
import numbers
import re
from collections.abc import Sequence
from typing import Any

import sympy as sp

from ...core.errors import InputError, finite, shorten, suggests_keywords
from ...core.formulas.answers import Sample, agree, read_answer
from ...core.formulas.parser import Scope, UnknownNameError
from ...core.formulas.words import require_short
from .question import Check, Mistakes, Question, Text

# Three significant digits are never further than this from the value that they round.
THREE_DIGITS = 0.005
# A computed answer that is smaller than this may be what rounding has left of 0.
_NEARLY_ZERO = 1e-12
_HOURS_IN = {"minute": 1 / 60, "min": 1 / 60, "hour": 1, "hr": 1, "h": 1, "day": 24, "d": 24, "week": 168}
_TIME_UNIT = re.compile(rf"(?<![^\W\d])({'|'.join(_HOURS_IN)})s?$")
_ARITHMETIC = Sample(Scope({"e": sp.Float(math.e)}), {})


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

    advice = "Type your answer and press Enter. Arithmetic such as 1/3 or 2^3 is fine."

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
        self._rtol = rtol
        self._atol = atol
        self.unit = unit

    def read(self, response: Any) -> Any:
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
        text = self._right_side(response)
        scale = 1.0
        typed_unit = _TIME_UNIT.search(text)
        own_unit = _TIME_UNIT.fullmatch(self.unit)
        if typed_unit and own_unit:
            text = text[: typed_unit.start()]
            scale = _HOURS_IN[typed_unit[1]] / _HOURS_IN[own_unit[1]]
        elif self.unit and text.endswith(self.unit):
            text = text.removesuffix(self.unit)
        elif text.endswith("%"):
            if counts_things(self.unit):
                raise InputError(f"How many {self.unit} is that? Type a number, and not a percentage.")
            text = text.removesuffix("%")
            scale = 0.01
        if not text.strip():
            raise InputError("Type a number first.")
        return text, scale

    def reading(self, response: str) -> str:
        if isinstance(self.answer, tuple):
            return ""
        try:
            text, scale = self._arithmetic(response)
            result = _ARITHMETIC.latex(f"{self.value_of(response):.7g}")
            if scale != 1:
                return rf"{result}\text{{ {self.unit}}}" if self.unit.isalpha() else result
            is_plain_number = re.fullmatch(r"-?[0-9.]+", text.strip())
            return "" if is_plain_number else f"{_ARITHMETIC.latex(text)} = {result}"
        except InputError:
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
        third_digit = 10 ** (math.floor(math.log10(abs(key))) - 2)
        # Rounding the threshold to three digits may carry it this far to the wrong side.
        if beyond <= 0.5 * third_digit:
            return ""
        where = "above" if given > key else "below"
        return f"You are close, but that is {where} the threshold. Give three significant digits."

    def same(self, given: Any, other: Any, slack: float = 1.0) -> bool:
        if not isinstance(self.answer, tuple):
            return self._close(given, other, self.answer, slack)
        return all(self._close(*three, slack) for three in zip(given, other, self.answer, strict=True))

    def _close(self, given: float, other: float, answer: object, slack: float) -> bool:
        """Whether two numbers agree within `slack` times the tolerance that the author's `answer` implies."""
        exact = isinstance(answer, numbers.Integral) or self._atol is not None
        if self._rtol is not None:
            rtol = self._rtol
        elif exact:
            rtol = 0.0
        elif given == 0 and abs(other) < _NEARLY_ZERO:
            return True
        else:
            rtol = THREE_DIGITS
        within_atol = abs(given - other) <= slack * (self._atol or 0.0)
        # Even an exact answer must survive the rounding in arithmetic such as 0.3/0.1.
        return within_atol or bool(agree(given, other, 0, slack * (rtol + 1e-12)))

    def nudge(self, given: Any, key: Any) -> str:
        if isinstance(key, float) and given == float(f"{key:.2g}") and not isinstance(self.answer, int):
            return "You are close: that is right as far as it goes. Give more digits."
        if self.same(given, key, slack=4):
            return "You are close. If you rounded along the way, keep more digits."
        if isinstance(key, float) and self.same(-given, key):
            return "The size is right. Look at the sign."
        return ""


def counts_things(unit: str) -> bool:
    """Whether a unit is a plural such as "towns", of which a student may give a share by mistake."""
    return unit == "people" or (unit.isalpha() and unit.endswith("s") and not _TIME_UNIT.fullmatch(unit))


def _listed(response: str) -> list[str]:
    """The parts between commas or semicolons that are not inside a call."""
    require_short(response)
    return re.split(r"[,;](?![^(]*\))", response)
