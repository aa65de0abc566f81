"""Questions that take a guess and are never marked: a choice, a number or a sketched curve."""

import numbers
import string
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError, finite, shorten, suggests_keywords
from ..core.run import Run
from ..core.system import Array
from ..notebook import digest
from .questions import Number, Text, collect

#: An option's text, a number, or a sketch as [x, y] pairs in order of x.
Guess = str | float | list[list[float]]
_MOST_POINTS = 200
# An axis that held anything larger would overflow.
_LARGEST = 1e100


class Axis(NamedTuple):
    """One axis of a sketch."""

    label: str
    low: float
    high: float
    log: bool = False


class Prediction:
    r"""A question that takes a guess, and only then shows what happens. Show it with ``ew.predict``.

    It asks for a choice if it has `options`, for a sketch if it has `x` and `y`, and otherwise for a number.
    Text is Markdown with ``$LaTeX$``.

    Parameters
    ----------
    prompt : str
    result : function
        Takes no arguments, and is called when the result is first shown. It returns the number; the option
        or its place, counted from 0; or the curve, as ``(x, y)`` or as a `Run` whose compartment `y` names.
    explain : str or function, optional
        Shown with the result. A function is called as the widget opens, since its saved copy needs the text.
    then : str, optional
        Something to try after the guess. The result and the explanation then wait until they are asked for.
    options : sequence of str, optional
    unit : str, optional
        The unit of a number.
    x, y : tuple, optional
        The axes of a sketch, each as ``(label, low, high)`` or ``(label, low, high, "log")``.
    given : dict, optional
        Curves that the student sees while sketching. Each label has a function like `result`.

    Examples
    --------
    >>> from epiwidgets.course import Prediction
    >>> town = ew.Model("S -> I : 0.6*S*I/N \n I -> R : 0.2*I", initial={"S": 990, "I": 10})
    >>> peak = Prediction("How many are ill at the peak?", lambda: town.simulate(60)["I"].max())
    >>> peak.kind, round(peak.result)
    ('number', 240)
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: str,
        result: Callable[[], Any],
        explain: Text = "",
        *,
        then: str = "",
        options: Sequence[str] = (),
        unit: str = "",
        x: Sequence[Any] | None = None,
        y: Sequence[Any] | None = None,
        given: Mapping[str, Callable[[], Any]] | None = None,
    ) -> None:
        texts = {
            "prompt": prompt,
            "explain": "" if callable(explain) else explain,
            "then": then,
            "unit": unit,
        }
        for what, text in texts.items():
            if not isinstance(text, str):
                raise InputError(f"{what} must be text, not {shorten(text)}.")
        if not callable(result):
            raise InputError(f"The result must be a function that computes it, not {shorten(result)}.")
        if not isinstance(given, Mapping | None) or not all(map(callable, (given or {}).values())):
            raise InputError("given must be a dict from each label to a function that returns a curve.")
        listed = isinstance(options, list | tuple) and all(isinstance(option, str) for option in options)
        if not listed or (options and not 2 <= len(set(options)) == len(options) <= 26):
            raise InputError(f"options must be a list of 2 to 26 different texts, not {shorten(options)}.")
        sketched = x is not None or y is not None or bool(given)
        if bool(options) + bool(unit) + sketched > 1:
            raise InputError(
                "Give options for a choice, unit for a number, or x and y for a sketch, but no two."
            )
        self.kind = "choice" if options else "sketch" if sketched else "number"
        self.axes: tuple[Axis, ...] = (_axis(x, "x"), _axis(y, "y")) if sketched else ()
        self.prompt, self.then, self.options, self.unit = prompt, then, tuple(options), unit
        self._result, self._explain, self._given = result, explain, dict(given or {})
        collect(self)

    @cached_property
    def fingerprint(self) -> str:
        """Names the prediction by what the student reads."""
        texts = [self.kind, self.prompt, *sorted(self.options)]
        return digest("\n".join(" ".join(text.split()) for text in texts))

    @cached_property
    def explanation(self) -> str:
        return self._explain() if callable(self._explain) else self._explain

    @cached_property
    def given(self) -> dict[str, tuple[Array, Array]]:
        return {label: self._curve(compute()) for label, compute in self._given.items()}

    @cached_property
    def result(self) -> Any:
        """The option, the number, or the curve's x and y."""
        found = self._result()
        try:
            return self._curve(found) if self.axes else self.read(found)
        except InputError as error:
            raise InputError(f"The prediction's own result cannot be read. {error}") from None

    def read(self, guess: Any) -> Guess:
        """A guess in the form in which it is kept. Raises `InputError` if it is not one of this kind."""
        if self.axes:
            return read_sketch(guess)
        if not self.options:
            return _bounded(Number("", 0.0, unit=self.unit).value_of(guess))
        if isinstance(guess, numbers.Integral | np.bool_) and 0 <= int(guess) < len(self.options):
            return self.options[int(guess)]
        if not isinstance(guess, str) or guess not in self.options:
            raise InputError(f"Choose one of the options, A to {self.letter(self.options[-1])}.")
        return guess

    def letter(self, option: str) -> str:
        return string.ascii_uppercase[self.options.index(option)]

    def _curve(self, found: Any) -> tuple[Array, Array]:
        pair = (found.t, found[self.axes[1].label]) if isinstance(found, Run) else found
        try:
            x, y = np.array(pair, dtype=float)
            if x.ndim == 1 and np.isfinite(x + y).sum() > 1:
                return x, y
        except (TypeError, ValueError):
            pass
        raise InputError("A curve is a Run, or a pair (x, y) of equally long lists with two finite points.")

    def __repr__(self) -> str:
        return "<Prediction: show it with ew.predict>"


def stored_guess(prediction: Prediction | None, state: Mapping[str, Any]) -> Guess | None:
    """The guess in a stored state, which may hold anything. Raises `InputError` if it is damaged."""
    guess, place = state.get("guess"), state.get("option")
    if guess is None:
        return None
    if prediction is None:
        return (
            guess if isinstance(guess, str) else (read_sketch if isinstance(guess, list) else _bounded)(guess)
        )
    if prediction.kind == "number":
        return _bounded(guess)
    # An option that has been reworded since is known by its place.
    reworded = prediction.options and guess not in prediction.options
    return prediction.read(place if reworded else guess)


def is_settled(state: Mapping[str, Any]) -> bool:
    """Whether the student has committed or skipped."""
    return state.get("guess") is not None or state.get("skipped") is True


def read_sketch(points: Any, least: int = 2) -> list[list[float]]:
    try:
        curve = sorted({_bounded(x): _bounded(y) for x, y in points}.items())
    except (TypeError, ValueError):
        raise InputError("A sketch is a list of (x, y) pairs of numbers.") from None
    if len(curve) < least:
        raise InputError("Draw a curve first. It needs at least two points.")
    kept = np.linspace(0, len(curve) - 1, min(len(curve), _MOST_POINTS)).round().astype(int)
    return [list(curve[k]) for k in kept]


def _bounded(value: object) -> float:
    if abs(number := finite(value, "The guess")) > _LARGEST:
        raise InputError("That number is too large to draw. Keep it within 10^100.")
    return number


def _axis(given: Any, name: str) -> Axis:
    match given:
        case (str(label), low, high, *scale) if scale in ([], ["log"]):
            axis = Axis(
                label,
                finite(low, f"The low end of {name}"),
                finite(high, f"The high end of {name}"),
                bool(scale),
            )
            if axis.low < axis.high and (axis.low > 0 or not axis.log):
                return axis
    raise InputError(
        f"{name} must be (label, low, high) with low < high, as in ('Day', 0, 60), not {shorten(given)}. "
        "For a log axis, add 'log' and keep low above 0."
    )
