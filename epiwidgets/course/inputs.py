"""The ways of entering an answer. A question chooses one, and the exercise's card lays it out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Protocol

from ..core.errors import InputError
from ..kit.controls import button, formula_box
from ..kit.parts import Html, Prose, escape, row, styled
from .markup import to_html
from .options import letter_of, spoken


class Marker(Protocol):
    """What an input needs of its card."""

    feedback: Any

    def submit(self, response: Any) -> Any: ...

    def leave_unmarked(self, answer: str | None) -> None: ...

    def typed(self, box: Any) -> Any: ...


class Input:
    """The controls with which one card takes an answer.

    Attributes
    ----------
    rows : list
        Shown under the prompt, each on a line of its own.
    beside_buttons : list
        Shown on the line of the Hint, Solution and Reset buttons.
    """

    def __init__(self, card: Marker) -> None:
        self._card = card
        self._filling = False
        self.rows: list[Any] = []
        self.beside_buttons: list[Any] = []
        self.box: Any = None
        self.control: Any = None
        self.check_button: Any = None
        self.option_buttons: list[Any] = []

    def unsent(self) -> str | None:
        """Text that the student is still typing, if there is any."""
        return None

    def fill(self, answer: str | None) -> None:
        """Show a stored answer, without taking it for a new attempt."""

    def show_mark(self, answer: str | None, tone: str | None) -> None:
        """Follow the card's mark. `tone` is None while there is no mark."""

    @contextmanager
    def _unobserved(self) -> Iterator[None]:
        self._filling = True
        try:
            yield
        finally:
            self._filling = False


class TextInput(Input):
    """A box, whose text is marked on Enter or on leaving it."""

    def __init__(self, card: Marker, unit: str = "") -> None:
        super().__init__(card)
        self.box = formula_box("Your answer", "")
        self.box.observe(self._entered, "value")
        self.check_button = button("Check", self._check_pressed, primary=True)
        self.beside_buttons.append(self.box)
        if unit:
            self.beside_buttons.append(Html(escape(unit)))
        self.beside_buttons.append(self.check_button)

    def unsent(self) -> str | None:
        typed = self._card.typed(self.box)
        return None if typed == self.box.value else typed.strip()

    def fill(self, answer: str | None) -> None:
        with self._unobserved():
            self.box.value = answer or ""

    def _entered(self, change: Any) -> None:
        if self._filling:
            return
        if change.new.strip():
            self._card.submit(change.new)
        else:
            self._card.leave_unmarked(None)

    def _check_pressed(self) -> None:
        # Leaving the box has marked a new answer already, and an open question's check may be slow.
        if self._card.feedback is None:
            self._card.submit(self.box.value)


class OptionInput(Input):
    """A button for each option, which is marked as soon as it is pressed."""

    def __init__(self, card: Marker, options: Sequence[str]) -> None:
        super().__init__(card)
        self._row_of = option_rows(options, card.submit)
        self.rows = list(self._row_of.values())
        self.option_buttons = [line.children[0] for line in self.rows]

    def show_mark(self, answer: str | None, tone: str | None) -> None:
        for option, line in self._row_of.items():
            is_marked = tone is not None and option == answer
            set_class(line, "epi-chosen", is_marked)
            set_class(line, "epi-good", is_marked and tone == "good")
            set_class(line, "epi-bad", is_marked and tone == "bad")


class ControlInput(Input):
    """Any control with a ``value``, which is marked when Check is pressed.

    `as_text` turns a value into the stored answer, and `read` turns that back into a value.
    """

    def __init__(
        self, card: Marker, control: Any, as_text: Callable[[Any], str], read: Callable[[str], Any]
    ) -> None:
        super().__init__(card)
        self._as_text = as_text
        self._read = read
        self._blank = control.value
        self.control = control
        self.control.observe(self._changed, "value")
        self.check_button = button("Check", self._check_pressed, primary=True)
        self.rows = [control]
        self.beside_buttons = [self.check_button]

    def fill(self, answer: str | None) -> None:
        # The card says so if an answer cannot be read, and the control then stays as it is.
        with self._unobserved(), suppress(InputError):
            self.control.value = self._read(answer) if answer else self._blank

    def show_mark(self, answer: str | None, tone: str | None) -> None:
        # An answer may come from a program, and the control must show what was marked.
        if tone in ("good", "bad"):
            self.fill(answer)

    def _changed(self, change: Any) -> None:
        if not self._filling:
            self._card.leave_unmarked(None if change.new == self._blank else self._as_text(change.new))

    def _check_pressed(self) -> None:
        # The text is marked, and not the value, so that the lecturer's marking sees just the same.
        self._card.submit(self._as_text(self.control.value))


def option_rows(options: Sequence[str], choose: Callable[[str], object]) -> dict[str, Any]:
    """A button's label cannot hold LaTeX, so each option is a lettered button that covers its text."""
    rows = {}
    for option in options:
        cover = button(letter_of(option, options), partial(choose, option), tip=spoken(option, options))
        rows[option] = row([cover, styled(Prose(to_html(option)), "epi-prose")], "epi-option")
    return rows


def set_class(part: Any, name: str, wanted: bool) -> None:
    if wanted:
        part.add_class(name)
    else:
        part.remove_class(name)
