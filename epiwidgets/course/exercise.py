"""The widget that asks a question and marks the answer. All that depends on its kind is the question's."""

from typing import Any

from ..core.errors import InputError, suggests_keywords
from ..kit.card import Card
from ..kit.controls import button, opener
from ..kit.parts import Prose, escape, read_as, row, styled
from ..kit.readouts import badge
from ..kit.stills import Still
from .catalogue import is_the_courses, look_up
from .markup import heading, on_paper, to_html, to_inline_html
from .questions import Feedback, Question
from .stored_answers import MOST_ATTEMPTS, VERDICTS, answer_markup, stored_answer, texts_in


@suggests_keywords
def exercise(question: str | Question, title: str | None = None) -> "Exercise":
    """A question that checks its answer, with a hint and a worked solution on request.

    Parameters
    ----------
    question : str or Question
        The number of an exercise, such as ``"1.2"``, or a question of your own.
    title : str, optional

    Examples
    --------
    >>> from epiwidgets.course import Number
    >>> widget = ew.exercise(Number("What is R₀ if β = 0.3 and γ = 0.1?", 3))
    >>> widget.submit("0.3/0.1").verdict
    'right'
    """
    if isinstance(question, Question):
        return Exercise(question, title or "Exercise")
    return Exercise(look_up(question), title or f"Exercise {question}", question)


class Exercise(Card):
    """See `exercise`.

    Attributes
    ----------
    feedback : Feedback or None
        The mark for the answer that is showing, once it has been checked.
    label : str
        The exercise's number, or "" for a question that was passed in.
    box, control : widget or None
        The text box, or the control that the question has in its place.
    """

    def __init__(self, question: Question, title: str, label: str = "") -> None:
        # An author's functions may fail, and must do so before there is a card to close.
        self._prompt = to_html(question.prompt)
        self._advice = to_inline_html(question.advice)
        self._input = question.make_input(self)
        super().__init__(title)
        self.add_class("epi-exercise")
        self.question = question
        self.label = label
        self.feedback: Feedback | None = None
        self._answer: str | None = None
        self._attempts: list[str] = []
        self._opened: set[str] = set()

        self.box = self._input.box
        self.control = self._input.control
        self.check_button = self._input.check_button
        self.option_buttons = self._input.option_buttons
        self.reply = styled(Prose(), "epi-reply")
        self.hint_button, self.hint = self._on_request("Hint", "hint")
        self.solution_button, self.solution = self._on_request("Solution", "solution")
        self.reset_button = button("Reset", self.reset, tip="Clear your answer")
        self._lay_out()
        self._show(None)
        self.begin([] if self.box is None else [self.box])

    def submit(self, response: Any) -> Feedback:
        """Mark a response and show the reply."""
        self._answer = self.question.as_text(response)
        if self._answer and self._answer not in self._attempts and len(self._attempts) < MOST_ATTEMPTS:
            self._attempts.append(self._answer)
        try:
            return self._mark(response)
        finally:
            self.changed(at_once=True)

    def leave_unmarked(self, answer: str | None) -> None:
        """Keep an answer that the student has changed, or taken back, and has not checked yet."""
        self._answer = answer
        self._show(None)
        # A slider sends many changes in a row, so those wait for the usual pause.
        self.changed(at_once=answer is None)

    def reset(self) -> None:
        """Clear the answer. It stays on offer as earlier work."""
        self.branch()
        self.restore({})
        self.changed(at_once=True)

    def slot_name(self) -> str:
        return f"exercise {self.label or self.title}"

    def identity(self) -> str:
        return f"exercise {self.label}" if self.label else self.question.fingerprint

    def work(self) -> dict[str, Any]:
        unsent = self._input.unsent()
        answer = self._answer if unsent is None else unsent
        state: dict[str, Any] = {}
        if answer:
            state["answer"] = answer
            state.update(self.question.stored_beside(answer))
            if self.feedback and unsent is None:
                state["verdict"] = self.feedback.verdict
        if self._attempts:
            state["attempts"] = list(self._attempts)
        if self._opened:
            state["opened"] = sorted(self._opened)
        # A hand-in may be made in a kernel that has never seen a lecturer's question.
        if state and not is_the_courses(self.label):
            state["prompt"] = self.question.prompt
        return state

    def restore(self, state: dict[str, Any]) -> None:
        self._answer = stored_answer(self.question, state)
        # What was tried and what was opened cannot be undone.
        self._attempts = list(dict.fromkeys([*texts_in(state, "attempts"), *self._attempts]))
        self._opened |= {"hint", "solution"} & set(texts_in(state, "opened"))
        self._input.fill(self._answer)
        if self._answer:
            self._mark(self._answer)
        else:
            self._show(None)

    def words(self) -> list[str]:
        answer = self.work().get("answer")
        return [f"Answer: {answer}"] if answer else []

    def still(self) -> Still:
        return Still(self.title, answer_markup(self.question, self._prompt, self.work()))

    def _mark(self, response: Any) -> Feedback:
        try:
            feedback = self.question.mark(response)
        except Exception as error:
            # JupyterLab hides an observer's exception, so say it here as well.
            cause = error if isinstance(error, InputError) else repr(error)
            self._show(Feedback("unreadable", f"This question failed, through no fault of yours: {cause}"))
            raise
        self._show(feedback)
        return feedback

    def _lay_out(self) -> None:
        asked = styled(Prose(heading(self.title) + self._prompt), "epi-prose")
        buttons = [self.hint_button, self.solution_button, self.reset_button]
        if self._input.beside_buttons:
            answering = [row([*self._input.beside_buttons, *buttons], "epi-answer"), self.reply]
        else:
            answering = [row([self.reply, *buttons], "epi-answer")]
        self.show([asked, *self._input.rows, *answering, self.hint, self.solution])

    def _on_request(self, label: str, attribute: str) -> tuple[Any, Any]:
        """The text is computed, and sent to the browser, only when it is asked for."""
        panel = styled(Prose(), "epi-prose", "epi-aside")
        asker = opener(label, panel, tip=f"Show or hide the {attribute}")
        asker.hidden = not self.question.offers(attribute)

        def toggled(change: Any) -> None:
            if change.new:
                text = to_html(getattr(self.question, attribute))
                panel.value = f'<div class="epi-kicker">{label}</div>{text}'
                self._opened.add(attribute)
                self.changed(at_once=True)

        asker.observe(toggled, "value")
        return asker, panel

    def _show(self, feedback: Feedback | None) -> None:
        self.feedback = feedback
        if feedback is None:
            self._input.show_mark(self._answer, None)
            self._say(f'<div class="epi-prose">{self._advice}</div>', "neutral epi-waiting")
            return
        verdict = VERDICTS[feedback.verdict]
        self._input.show_mark(self._answer, verdict.tone)
        self._say(badge(verdict.label, verdict.tone) + self._reply_to(feedback), verdict.tone)

    def _reply_to(self, feedback: Feedback) -> str:
        if feedback.verdict == "unreadable":
            # This reply may quote the student, so it is never read as Markdown.
            return f'<div class="epi-prose">{escape(feedback.reply)}</div>'
        usual_reply = VERDICTS[feedback.verdict].usual_reply
        if feedback.right and not self.question.offers("solution"):
            usual_reply = "Well done."
        reading = read_as(self.question.reading(self._answer or ""))
        return f'<div class="epi-prose">{to_html(feedback.reply or usual_reply)}</div>{reading}'

    def _say(self, markup: str, tone: str) -> None:
        self.reply.value = f'<div class="epi-mark epi-{tone}" role="status">{markup}</div>'

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = super()._repr_mimebundle_(**options)
        if self.comm is not None:
            advice = "*Run this cell to check your answer.*"
            data["text/markdown"] = on_paper(self.title, self.question.prompt, self.question.options, advice)
        return data, metadata
