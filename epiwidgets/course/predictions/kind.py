"""What a kind of guess provides: how it is read, entered, put into words and summed up for a class."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ...core.errors import InputError, finite
from ...drawing.canvas import Canvas
from ...drawing.panel import Panel
from ...kit.parts import CHANGING, column
from ...kit.picture import Picture
from ...kit.stills import Still

#: An option's text, a number, or a sketch as [x, y] pairs in order of x.
Guess = str | float | list[list[float]]
RESULT = "What happens"
# An axis that held anything larger would overflow.
_LARGEST = 1e100


class GuessTaker(Protocol):
    """What an input needs of its card."""

    guess: Guess | None
    settled: bool

    def commit_draft(self) -> None: ...

    def draft_changed(self) -> None: ...

    def typed(self, box: Any) -> Any: ...

    def words(self) -> list[str]: ...


class GuessInput(ABC):
    """The controls and the picture with which one card takes a guess.

    Attributes
    ----------
    rows : list
        Shown under the prompt, each on a line of its own.
    frame : widget
        Holds the picture, once there is one.
    beside_buttons : list
        Shown on the line of the Commit and Skip buttons.
    """

    picture_height = 0

    def __init__(self, card: GuessTaker) -> None:
        self._card = card
        self._filling = False
        self._canvas: Canvas | None = None
        self.rows: list[Any] = []
        self.frame = column([])
        self.beside_buttons: list[Any] = []
        self.box: Any = None
        self.sketch: Any = None
        self.picture: Any = None
        self.option_buttons: list[Any] = []

    @abstractmethod
    def advice(self) -> str:
        """What the student should do next."""

    @abstractmethod
    def draft(self) -> Any:
        """What is entered and not yet committed, as JSON."""

    @abstractmethod
    def fill(self, draft: Any) -> None:
        """Show a stored draft."""

    @abstractmethod
    def show(self, result: Any) -> None:
        """Follow the card. `result` is None until it may be seen."""

    def query(self, guess: Guess) -> str:
        """What to ask before committing a guess that looks like a slip. Empty if it does not."""
        return ""

    def release(self) -> None:
        if self._canvas is not None:
            self._canvas.release()

    def _edited(self, _change: Any) -> None:
        if not self._filling:
            self._card.draft_changed()

    def _set_quietly(self, control: Any, value: Any) -> None:
        self._filling = True
        try:
            control.value = value
        finally:
            self._filling = False

    def _show_picture(self, result: Any, alt: str) -> None:
        if self._canvas is None:
            self._canvas = Canvas(height=self.picture_height)
            self.picture = Picture(self._canvas, self._touched)
        with CHANGING:
            (panel,) = self._canvas.begin()
            handle = self._draw(panel, result)
            self._canvas.commit()
            self.picture.show(alt, [handle])
        self.frame.children = [self.picture]

    def _draw(self, panel: Panel, result: Any) -> Any:
        """Draw for `_show_picture`, and return the panel's handle if it may be touched."""
        raise NotImplementedError

    def _touched(self, values: Mapping[Any, Any], _: bool) -> None:
        """Take a gesture on a panel that has a handle."""
        raise NotImplementedError


class GuessKind(ABC):
    """One kind of guess. Its `name` is part of a prediction's fingerprint, so it must never change."""

    name: str

    @abstractmethod
    def read(self, guess: Any) -> Guess:
        """A guess in the form in which it is kept. Raises `InputError` if it is not one of this kind."""

    @abstractmethod
    def make_input(self, card: GuessTaker) -> GuessInput: ...

    @abstractmethod
    def guess_in_words(self, guess: Any) -> str: ...

    @abstractmethod
    def tally(self, lead: str, guesses: Sequence[Any], result: Any) -> str:
        """HTML for a class's guesses, which follows the HTML in `lead`. `result` is None if it is unknown."""

    def read_result(self, found: Any) -> Any:
        return self.read(found)

    def result_in_words(self, result: Any) -> str:
        return self.guess_in_words(result)

    def stored_beside(self, guess: Guess) -> dict[str, Any]:
        """What is saved with a guess, so that `restored` knows it after the prediction is reworded."""
        return {}

    def restored(self, state: Mapping[str, Any]) -> Guess:
        """The guess in a stored state, which may hold anything. Raises `InputError` if it is damaged."""
        return self.read(state["guess"])

    def _pictured_tally(self, lead: str, canvas: Canvas, lines: list[str], result: Any) -> str:
        if result is not None:
            lines = [*lines, f"{RESULT}: {self.result_in_words(result)}."]
        canvas.commit()
        return Still("The guesses of the class", lead, canvas.png(), lines=lines).body()


def is_settled(state: Mapping[str, Any]) -> bool:
    """Whether the student has committed or skipped."""
    return state.get("guess") is not None or state.get("skipped") is True


def drawable(value: object) -> float:
    number = finite(value, "The guess")
    if abs(number) > _LARGEST:
        raise InputError("That number is too large to draw. Keep it within 10^100.")
    return number
