"""A guess that is one of several options."""

import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...kit.parts import Html, escape, styled
from ...kit.readouts import badge
from ..inputs import option_rows, set_class
from ..markup import to_page
from ..options import letter_of
from .kind import RESULT, Guess, GuessInput, GuessKind, GuessTaker


class ChoiceGuess(GuessKind):
    """With no `options`, it stands for a prediction that is known only by a class's stored guesses."""

    name = "choice"

    def __init__(self, options: tuple[str, ...] = ()) -> None:
        self.options = options

    def read(self, guess: Any) -> str:
        if isinstance(guess, numbers.Integral | np.bool_) and 0 <= int(guess) < len(self.options):
            return self.options[int(guess)]
        if not isinstance(guess, str) or guess not in self.options:
            raise InputError(f"Choose one of the options, A to {letter_of(self.options[-1], self.options)}.")
        return guess

    def make_input(self, card: GuessTaker) -> GuessInput:
        return ChoiceInput(card, self.options)

    def guess_in_words(self, guess: str) -> str:
        return f"option {letter_of(guess, self.options)}"

    def stored_beside(self, guess: Guess) -> dict[str, Any]:
        return {"option": self.options.index(guess)}

    def restored(self, state: Mapping[str, Any]) -> str:
        if not self.options or state["guess"] in self.options:
            return state["guess"]
        # An option that has been reworded since is known by its place.
        return self.read(state.get("option"))

    def tally(self, lead: str, guesses: Sequence[str], result: str | None) -> str:
        votes = Counter(guesses)
        if self.options:
            shown = {option: to_page(option) for option in self.options}
        else:
            # These words come from students' files, so they stay plain text.
            shown = {text: escape(text[:200]) for text, _ in votes.most_common(26)}
        rows = []
        for option, markup in shown.items():
            bar = f'<meter value="{votes[option]}" max="{votes.total()}"></meter>'
            outcome = RESULT if option == result else ""
            rows.append(f"<tr><td>{votes[option]} {bar}</td><td>{markup}</td><td>{outcome}</td></tr>")
        return f"{lead}<table><tr><th>Students</th><th>Option</th><th></th></tr>{''.join(rows)}</table>"


class ChoiceInput(GuessInput):
    def __init__(self, card: GuessTaker, options: tuple[str, ...]) -> None:
        super().__init__(card)
        self._options = options
        self._chosen: str | None = None
        self._row_of = option_rows(options, self._choose)
        self._tags_of = {}
        for option, line in self._row_of.items():
            self._tags_of[option] = styled(Html(), "epi-tags")
            line.children = [*line.children, self._tags_of[option]]
            self.rows.append(line)
            self.option_buttons.append(line.children[0])

    def advice(self) -> str:
        if self._chosen:
            return f"You chose {letter_of(self._chosen, self._options)}. Press Commit."
        return "Choose one, and press Commit."

    def draft(self) -> str | None:
        return self._chosen

    def fill(self, draft: Any) -> None:
        self._chosen = draft if draft in self._options else None

    def show(self, result: str | None) -> None:
        chosen = self._card.guess if self._card.settled else self._chosen
        for option_button in self.option_buttons:
            option_button.disabled = self._card.settled
        for option, line in self._row_of.items():
            set_class(line, "epi-chosen", option == chosen)
            set_class(line, "epi-info", option == chosen)
            tags = ""
            if option == chosen:
                tags += badge("Your guess", "neutral")
            if option == result:
                tags += badge(RESULT, "info")
            self._tags_of[option].value = tags

    def _choose(self, option: str) -> None:
        if not self._card.settled:
            self._chosen = option
            self._card.draft_changed()
