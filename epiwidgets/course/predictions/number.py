"""A guess that is a number."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...drawing.canvas import Canvas
from ...drawing.panel import Panel
from ...drawing.style import BLUE, PINK
from ...drawing.text import number
from ...kit.controls import formula_box
from ...kit.parts import Html, escape
from ..questions.number import Number, counts_things
from .kind import RESULT, GuessInput, GuessKind, GuessTaker, drawable

#: About as many dots as fit side by side on the scale.
_PILES = 80


class NumberGuess(GuessKind):
    name = "number"

    def __init__(self, unit: str = "") -> None:
        self.unit = unit

    def read(self, guess: Any) -> float:
        # A guess may be typed in every form that an answer may.
        return drawable(Number("", 0.0, unit=self.unit).value_of(guess))

    def make_input(self, card: GuessTaker) -> GuessInput:
        return NumberInput(card, self)

    def guess_in_words(self, guess: float) -> str:
        return f"{number(guess, 3)} {self.unit}".strip()

    def restored(self, state: Mapping[str, Any]) -> float:
        return drawable(state["guess"])

    def tally(self, lead: str, guesses: Sequence[float], result: float | None) -> str:
        shown = _without_outliers(guesses, result)
        label = "The guesses"
        if len(shown) < len(guesses):
            label += f" ({len(guesses) - len(shown)} off the scale)"
        canvas = Canvas(height=200)
        _draw_scale(canvas.panels[0], shown, result, self.unit, label)
        quartiles = np.percentile(guesses, [0, 25, 50, 75, 100])
        low, first, median, third, high = (number(quartile, 3) for quartile in quartiles)
        spread = (
            f"The median is {median}. The middle half run from {first} to {third}, "
            f"and all from {low} to {high}."
        )
        return self._pictured_tally(lead, canvas, [spread], result)


class NumberInput(GuessInput):
    picture_height = 126

    def __init__(self, card: GuessTaker, kind: NumberGuess) -> None:
        super().__init__(card)
        self._kind = kind
        self._queried: float | None = None
        self.box = formula_box("Your guess", "")
        self.box.observe(self._edited, "value")
        # Leaving the box must not commit, for a student may only be going to look something up.
        self.box.on_enter(card.commit_draft)
        self.beside_buttons.append(self.box)
        if kind.unit:
            self.beside_buttons.append(Html(escape(kind.unit)))

    def advice(self) -> str:
        return "Type a number, and press Enter or Commit."

    def draft(self) -> str:
        return self._card.typed(self.box).strip()

    def fill(self, draft: Any) -> None:
        self._set_quietly(self.box, draft or "")

    def query(self, guess: Any) -> str:
        unit = self._kind.unit
        if not (0 < guess < 1 and counts_things(unit)) or guess == self._queried:
            return ""
        self._queried = guess
        return (
            f"That is {self._kind.guess_in_words(guess)}. Did you mean a share? "
            f"Type a number of {unit}, or press Commit again to keep it."
        )

    def show(self, result: float | None) -> None:
        if result is not None:
            self._show_picture(result, " ".join(self._card.words()))

    def _draw(self, panel: Panel, result: float) -> None:
        guesses = [] if self._card.guess is None else [self._card.guess]
        _draw_scale(panel, guesses, result, self._kind.unit, "Your guess")


def _without_outliers(guesses: Sequence[float], result: float | None) -> list[float]:
    """The guesses near the middle half or the result. A wild one would squeeze the rest into a point."""
    central = list(np.percentile(guesses, [25, 75], method="nearest"))
    if result is not None:
        central.append(result)
    middle = np.mean(central)
    reach = 20 * (np.ptp(central) or np.inf)
    return [guess for guess in guesses if abs(guess - middle) <= reach]


def _draw_scale(panel: Panel, guesses: Sequence[Any], result: float | None, unit: str, label: str) -> None:
    """Numbers as dots on a scale, piled up where they would overlap."""
    values = np.array(guesses if result is None else [*guesses, result])
    log = bool(values.min() > 0 and values.max() / 50 > values.min())
    places = np.log10(values) if log else values
    low = places.min()
    high = places.max()
    if not log:
        # A linear scale includes 0, so that the distances show the ratios.
        low = min(low, 0)
        high = max(high, 0)
    span = high - low or 1.0

    piles: Counter[int] = Counter()
    heights = []
    for place in places[: len(guesses)]:
        pile = round(_PILES * (place - low) / span)
        heights.append(piles[pile])
        piles[pile] += 1

    ends = np.array([low - 0.04 * span, high + 0.12 * span])
    left, right = 10**ends if log else ends
    panel.limits((left, right), (-1, max(piles.values(), default=1)), logx=log, yticks={})
    panel.labels(x=unit)
    if guesses:
        size = 13 if len(guesses) == 1 else 8
        panel.points("guesses", guesses, heights, color=PINK, size=size, label=label)
    if result is not None:
        panel.vline("result", result, color=BLUE, width=3, dash="-", label=RESULT)
