"""A guess that is a sketched curve."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError, finite, shorten
from ...core.run import Run
from ...core.system import Array
from ...drawing.canvas import Canvas
from ...drawing.panel import Panel
from ...drawing.style import BLUE, DASHED, DOTTED, MUTED, PINK
from ...drawing.text import number
from ...kit.handles import Sketch
from .kind import RESULT, GuessInput, GuessKind, GuessTaker, drawable

#: The x and the y of its points.
Curve = tuple[Array, Array]
_MOST_POINTS = 200
_DASHES = ("-", DOTTED, DASHED)


class Axis(NamedTuple):
    """One axis of a sketch."""

    label: str
    low: float
    high: float
    log: bool = False


class SketchGuess(GuessKind):
    """With no `axes`, it stands for a prediction that is known only by a class's stored guesses."""

    name = "sketch"

    def __init__(
        self, axes: tuple[Axis, ...] = (), given: Mapping[str, Callable[[], Any]] | None = None
    ) -> None:
        self.axes = axes
        self._given = dict(given or {})

    @cached_property
    def given(self) -> dict[str, Curve]:
        return {label: self.read_result(compute()) for label, compute in self._given.items()}

    def read(self, guess: Any) -> list[list[float]]:
        return _read_points(guess, least=2)

    def read_result(self, found: Any) -> Curve:
        pair = (found.t, found[self.axes[1].label]) if isinstance(found, Run) else found
        try:
            x, y = np.array(pair, dtype=float)
            if x.ndim == 1 and np.isfinite(x + y).sum() > 1:
                return x, y
        except (TypeError, ValueError):
            pass
        raise InputError("A curve is a Run, or a pair (x, y) of equally long lists with two finite points.")

    def make_input(self, card: GuessTaker) -> GuessInput:
        return SketchInput(card, self)

    def guess_in_words(self, guess: list[list[float]]) -> str:
        return self.result_in_words(np.transpose(guess))

    def result_in_words(self, result: Any) -> str:
        x, y = np.array(result)[:, np.isfinite(result).all(axis=0)]
        across, up = self.axes
        words = f"{up.label} starts at {number(y[0], 3)}"
        # A sketch need not begin where the axis does.
        if x[0] - across.low > 0.02 * (across.high - across.low):
            words += f" ({across.label} = {number(x[0], 3)})"
        words += ","
        for extreme, place in (("highest", y.argmax()), ("lowest", y.argmin())):
            is_at_an_end = np.isclose(y[place], y[[0, -1]], rtol=1e-3, atol=0).any()
            if not is_at_an_end:
                words += f" is {extreme} at {number(y[place], 3)} ({across.label} = {number(x[place], 3)}),"
        return f"{words} and ends at {number(y[-1], 3)}"

    def tally(self, lead: str, guesses: Sequence[list[list[float]]], result: Curve | None) -> str:
        canvas = Canvas(height=300)
        (panel,) = canvas.panels
        if self.axes:
            self.draw(panel, result)
        # The larger the class, the fainter each line, so that agreement shows as a darker band.
        alpha = max(len(guesses) ** -0.4, 0.15)
        for place, sketch in enumerate(guesses):
            panel.line(("guess", place), *np.transpose(sketch), color=PINK, alpha=alpha, fit=not self.axes)
        panel.legend("The sketches", color=PINK, dash="-")
        return self._pictured_tally(lead, canvas, [], result)

    def draw(self, panel: Panel, result: Curve | None) -> None:
        """The axes, the curves that are given, and the `result` unless it is None."""
        x, y = self.axes
        for place, (label, curve) in enumerate(self.given.items()):
            dash = _DASHES[place % len(_DASHES)]
            panel.line(place, *curve, color=MUTED, width=1.5, dash=dash, label=label, fit=False)
        bottom: float | None = y.low
        top: float | None = y.high
        if result is not None:
            panel.line("result", *result, color=BLUE, width=2.6, label=RESULT, z=2.5)
            # The surprise may be that the curve leaves the axes, and then they follow it.
            if (result[1] < y.low).any():
                bottom = None
            if (result[1] > y.high).any():
                top = None
        panel.labels(x=x.label, y=y.label)
        panel.limits((x.low, x.high), (bottom, top), logx=x.log, logy=y.log, include_y=(y.low, y.high))


class SketchInput(GuessInput):
    picture_height = 270

    def __init__(self, card: GuessTaker, kind: SketchGuess) -> None:
        # An author's function may fail, and must do so before there is a card to close.
        _ = kind.given
        super().__init__(card)
        self._kind = kind
        self.sketch = Sketch()
        self.sketch.observe(self._edited, "value")
        self.beside_buttons.append(self.sketch)

    def advice(self) -> str:
        return "Draw your curve from left to right, and press Commit."

    def draft(self) -> list[list[float]]:
        return _read_points(self.sketch.value, least=0)

    def fill(self, draft: Any) -> None:
        self._set_quietly(self.sketch, _read_points(draft or (), least=0))

    def show(self, result: Curve | None) -> None:
        x, y = self._kind.axes
        alt = " ".join(self._card.words()) or f"Axes for your sketch of {y.label} against {x.label}."
        self._show_picture(result, alt)

    def _draw(self, panel: Panel, result: Curve | None) -> Any:
        self._kind.draw(panel, result)
        if not self._card.settled:
            return self.sketch.on(panel)
        self.fill(self._card.guess)
        if self._card.guess:
            # A committed sketch is drawn, but its handle is dropped so that it cannot be changed.
            self.sketch.on(panel)
        return None

    def _touched(self, values: Mapping[Any, Any], _: bool) -> None:
        if not self._card.settled:
            self.sketch.value = values[self.sketch]


def _read_points(points: Any, least: int) -> list[list[float]]:
    """A sketch in order of x, with one y for each x, and thinned evenly if it is long."""
    try:
        y_at = {drawable(x): drawable(y) for x, y in points}
    except (TypeError, ValueError):
        raise InputError("A sketch is a list of (x, y) pairs of numbers.") from None
    curve = sorted(y_at.items())
    if len(curve) < least:
        raise InputError("Draw a curve first. It needs at least two points.")
    kept = np.linspace(0, len(curve) - 1, min(len(curve), _MOST_POINTS)).round().astype(int)
    return [list(curve[place]) for place in kept]


def read_axis(given: Any, name: str) -> Axis:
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
