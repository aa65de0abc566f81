"""A question with one right option."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError, shorten, suggests_keywords
from ..inputs import Input, Marker, OptionInput
from ..options import checked_options, is_place
from .question import Mistakes, Question, Text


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

    advice = "Choose one."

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
        self.options = checked_options(options)
        if not callable(answer):
            self._read_own(answer, "answer")

    def read(self, response: Any) -> str:
        if isinstance(response, int) and 0 <= response < len(self.options):
            return self.options[response]
        if response not in self.options:
            raise InputError(f"{shorten(response)} is not one of the options. Choose one of them.")
        return response

    def as_text(self, response: Any) -> str:
        try:
            return self.read(response)
        except InputError:
            return super().as_text(response)

    def make_input(self, card: Marker) -> Input:
        return OptionInput(card, self.options)

    def stored_beside(self, answer: str) -> dict[str, Any]:
        return {"option": self.options.index(answer)} if answer in self.options else {}

    def restored(self, answer: str, state: Mapping[str, Any]) -> str:
        # Words come first, as the options may have been reordered. A reworded one is known by its place.
        if answer not in self.options and is_place(state.get("option"), self.options):
            return self.options[state["option"]]
        return answer
