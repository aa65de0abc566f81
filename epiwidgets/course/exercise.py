"""The widget that asks a question and marks the answer."""

import string
from functools import partial
from typing import Any

import ipywidgets as w

from ..core.errors import InputError, no_more_keywords
from ..widgets.card import Card, escape, styled
from ..widgets.controls import button
from ..widgets.readouts import badge
from .catalogue import look_up
from .prose import tidy, to_html
from .questions import Choice, Feedback, Formula, Number, Question

# The badge, its tone, and what is said when the question has no reply of its own.
_VERDICTS = {
    "right": ("✓ Right", "good", "Well done. Compare your reasoning with the solution."),
    "wrong": ("✗ Not yet", "bad", "Have another go."),
    "unreadable": ("Check the input", "warn", ""),
}


def exercise(question: str | Question, title: str | None = None, **unknown: object) -> "Exercise":
    """A question that checks its answer, with a hint and a worked solution on request.

    Parameters
    ----------
    question : str, Number, Choice or Formula
        The number of one of the course's exercises, such as ``"1.2"``, or a question of your own.
    title : str, optional
    """
    no_more_keywords(unknown, exercise)
    if isinstance(question, Question):
        return Exercise(question, title or "Exercise")
    return Exercise(look_up(question), title or f"Exercise {question}")


class Exercise(Card):
    """See `exercise`.

    Attributes
    ----------
    feedback : Feedback or None
        The mark for the answer that is showing, once it has been checked.
    """

    def __init__(self, question: Question, title: str) -> None:
        prompt, advice = to_html(question.prompt), _advice(question)
        super().__init__(title)
        self.add_class("epi-exercise")
        self.question, self._advice = question, advice
        self.feedback: Feedback | None = None
        self.reply = styled(w.HTMLMath(), "epi-reply")
        self.hint_button, self.hint = self._on_request("Hint", "hint")
        self.solution_button, self.solution = self._on_request("Solution", "solution")
        self.box: Any = None
        self.option_buttons: list[Any] = []
        rows, entry = (self._options(question), []) if isinstance(question, Choice) else ([], self._entry())
        heading = f'<div class="epi-kicker" role="heading" aria-level="4">{escape(title)}</div>'
        actions = styled(
            w.HBox([*(entry or [self.reply]), self.hint_button, self.solution_button]), "epi-answer"
        )
        below = [self.reply] if entry else []
        asked = styled(w.HTMLMath(heading + prompt), "epi-prose")
        self.show([asked, *rows, actions, *below, self.hint, self.solution])
        self._show(None)

    def submit(self, response: Any) -> Feedback:
        """Mark a response and show the reply."""
        try:
            feedback = self.question.mark(response)
        except Exception as error:
            # JupyterLab hides an observer's exception, so say it here as well.
            cause = error if isinstance(error, InputError) else repr(error)
            self._show(Feedback("unreadable", f"This question failed, through no fault of yours: {cause}"))
            raise
        self._show(feedback)
        return feedback

    def _entry(self) -> list[Any]:
        self.box = styled(w.Text(description="Your answer", continuous_update=False), "epi-formula")
        self.box.observe(self._entered, "value")
        self.check_button = button("Check", self._check_pressed, primary=True)
        unit = self.question.unit if isinstance(self.question, Number) else ""
        return [self.box, *([w.HTML(escape(unit))] if unit else []), self.check_button]

    def _entered(self, change: Any) -> None:
        if change.new.strip():
            self.submit(change.new)
        else:
            self._show(None)

    def _check_pressed(self) -> None:
        # Leaving the box has marked a new answer already, and an open question's check may be slow.
        if self.feedback is None:
            self.submit(self.box.value)

    def _options(self, question: Choice) -> list[Any]:
        """A button's label cannot hold LaTeX, so each option is a lettered button that covers its text."""
        rows = []
        for letter, option in zip(string.ascii_uppercase, question.options, strict=False):
            choose = button(letter, partial(self._choose, option), tip=f"{letter}: {option.replace('$', '')}")
            self.option_buttons.append(choose)
            rows.append(
                styled(w.HBox([choose, styled(w.HTMLMath(to_html(option)), "epi-prose")]), "epi-option")
            )
        self._rows = dict(zip(question.options, rows, strict=True))
        return rows

    def _choose(self, option: str) -> None:
        tone = _VERDICTS[self.submit(option).verdict][1]
        for text, row in self._rows.items():
            row._dom_classes = ["epi-option", *(["epi-chosen", f"epi-{tone}"] if text == option else [])]

    def _on_request(self, label: str, attribute: str) -> tuple[Any, Any]:
        """The text is computed, and sent to the browser, only when it is asked for."""
        opener = w.ToggleButton(False, description=label, tooltip=f"Show or hide the {attribute}")
        opener.layout.display = None if self.question.offers(attribute) else "none"
        panel = styled(w.HTMLMath(), "epi-prose", "epi-aside")
        panel.layout.display = "none"

        def toggled(change: Any) -> None:
            if change.new:
                text = to_html(getattr(self.question, attribute))
                panel.value = f'<div class="epi-kicker">{label}</div>{text}'
            panel.layout.display = None if change.new else "none"

        opener.observe(toggled, "value")
        return opener, panel

    def _show(self, feedback: Feedback | None) -> None:
        self.feedback = feedback
        if feedback is None:
            lead, tone, words = "", "neutral epi-waiting", self._advice
        else:
            text, tone, usual = _VERDICTS[feedback.verdict]
            lead = badge(text, tone)
            if feedback.right and not self.question.offers("solution"):
                usual = "Well done."
            write = escape if feedback.verdict == "unreadable" else to_html
            words = write(feedback.reply or usual)
        self.reply.value = (
            f'<div class="epi-mark epi-{tone}" role="status">{lead}<div class="epi-prose">{words}</div></div>'
        )

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = super()._repr_mimebundle_(**options)
        if self.comm is not None:
            data["text/markdown"] = _on_paper(self.question, self.title)
        return data, metadata


def _advice(question: Question) -> str:
    if isinstance(question, Choice):
        return "Choose one."
    if not isinstance(question, Formula):
        return "Type your answer and press Enter. Arithmetic such as 1/3 or 2^3 is fine."
    names = ", ".join(f"<code>{escape(name)}</code>" for name in question.names)
    return f"Type a formula{f' in {names}' if names else ''} and press Enter. Write * for a product."


def _on_paper(question: Question, title: str) -> str:
    """The question for a reader with no kernel."""
    options = question.options if isinstance(question, Choice) else ()
    listed = "\n".join(
        f"- **{letter}.** {text}" for letter, text in zip(string.ascii_uppercase, options, strict=False)
    )
    parts = [f"**{escape(title)}**", tidy(question.prompt), listed, "*Run this cell to check your answer.*"]
    return "\n".join(f"> {line}".rstrip() for line in "\n\n".join(filter(None, parts)).splitlines())
