"""A question with any number of right options."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import traitlets

from ...core.errors import InputError, shorten, suggests_keywords
from ...kit.controls import toggle
from ...kit.parts import Box, Html, Prose, row, styled
from ...notebook import digest
from ..markup import to_html
from ..options import checked_options, is_place, letter_of, one_line, spoken
from .question import Mistakes, Question, Text

# These two are in saved work, so they must never change. An empty text would count as no answer.
_NOTHING = "(nothing ticked)"
_BETWEEN = ";\n"


class TickAll(Question):
    """A question that says "tick all that apply". It is right if just the right options are ticked.

    Parameters
    ----------
    options : list of str
        In the order shown. They may hold ``$LaTeX$``.
    answer : list
        The right options, or their places counted from 0. It may be empty. Each key of `mistakes` is a tuple
        that names options in the same way. See `Question` for the other arguments.

    Examples
    --------
    >>> from epiwidgets.course import TickAll
    >>> lower = TickAll("What lowers R₀ = β/γ?", ["A smaller β", "A smaller γ", "A larger γ"], [0, 2])
    >>> lower.mark(["A larger γ", "A smaller β"]).right
    True
    >>> lower.mark([0]).reply
    'All that you ticked is right, but something is missing.'
    """

    advice = "Tick all that apply, and press Check."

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
        # A stored answer has each option on one line, so they must differ in that form too.
        self._lines = checked_options([one_line(option) for option in options])
        if not callable(answer):
            self._read_own(answer, "answer")

    @cached_property
    def fingerprint(self) -> str:
        """It differs from that of a `Choice` with the same words, whose answers mean something else."""
        return digest("\n".join(["tick all", one_line(self.prompt), *sorted(self._lines)]))

    def read(self, response: Any) -> tuple[str, ...]:
        """The ticked options, in the order shown."""
        if isinstance(response, str):
            response = [] if response == _NOTHING else response.split(_BETWEEN)
        if not isinstance(response, list | tuple | set | frozenset):
            raise InputError(f"Give a list of options, such as [0, 2], not {shorten(response)}.")
        places = set(map(self._place, response))
        return tuple(self.options[place] for place in sorted(places))

    def nudge(self, given: tuple[str, ...], key: tuple[str, ...]) -> str:
        if not given:
            return "At least one of them applies."
        if set(given) < set(key):
            return "All that you ticked is right, but something is missing."
        return "At least one that you ticked does not apply."

    def control(self) -> "Checklist":
        return Checklist(self.options)

    def as_text(self, response: Any) -> str:
        try:
            ticked = self.read(response)
        except InputError:
            return super().as_text(response)
        return _BETWEEN.join(map(one_line, ticked)) if ticked else _NOTHING

    def stored_beside(self, answer: str) -> dict[str, Any]:
        places = [self.options.index(option) for option in self.options_in(answer)]
        return {"options": places} if places else {}

    def restored(self, answer: str, state: Mapping[str, Any]) -> str:
        # Words come first, as the options may have been reordered. A reworded one is known by its place.
        places = state.get("options")
        lines = answer.split(_BETWEEN)
        if not isinstance(places, list) or len(places) != len(lines):
            return answer
        ticked = []
        for line, place in zip(lines, places, strict=True):
            is_reworded = line not in self._lines and is_place(place, self.options)
            ticked.append(self._lines[place] if is_reworded else line)
        return self.as_text(_BETWEEN.join(ticked))

    def options_in(self, answer: str) -> Sequence[str]:
        try:
            return self.read(answer)
        except InputError:
            return ()

    def _place(self, item: Any) -> int:
        if is_place(item, self.options):
            return item
        if isinstance(item, str) and one_line(item) in self._lines:
            return self._lines.index(one_line(item))
        raise InputError(f"{shorten(item)} is not one of the options. Tick some of them.")


class Checklist(Box):
    """A checkbox for each option.

    Attributes
    ----------
    value : tuple of str
        The ticked options, in the order shown.
    boxes : dict
        The checkbox of each option.
    """

    value: Any = traitlets.Tuple()

    def __init__(self, options: Sequence[str]) -> None:
        self.boxes = {}
        rows = []
        for option in options:
            # A label cannot hold typeset mathematics, so the option is shown beside its plain label.
            self.boxes[option] = toggle(one_line(spoken(option, options)))
            letter = styled(
                Html(f'<span aria-hidden="true">{letter_of(option, options)}</span>'), "epi-letter"
            )
            words = styled(Prose(to_html(option)), "epi-prose")
            rows.append(row([self.boxes[option], letter, words], "epi-option", "epi-tick"))
        super().__init__(rows, _dom_classes=["widget-vbox"])
        self._following = False
        for box in self.boxes.values():
            box.observe(self._ticked, "value")

    def _ticked(self, _change: Any) -> None:
        if not self._following:
            self.value = tuple(option for option, box in self.boxes.items() if box.value)

    @traitlets.observe("value")
    def _follow_value(self, change: Any) -> None:
        # The boxes change one at a time, and the states in between are nobody's answer.
        self._following = True
        try:
            for option, box in self.boxes.items():
                box.value = option in change.new
        finally:
            self._following = False
