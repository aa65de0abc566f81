"""The widget that asks a question and marks the answer."""

import html
import inspect
import re
import string
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any
from xml.etree import ElementTree

from ..core.errors import InputError, suggests_keywords
from ..kit.card import Card
from ..kit.controls import button, formula_box, opener
from ..kit.parts import Html, Prose, escape, read_as, row, styled
from ..kit.readouts import badge
from ..kit.stills import Still
from .catalogue import look_up
from .questions import Choice, Feedback, Formula, Number, Question

_CODE_OR_MATHEMATICS = re.compile(r"(`[^`]*`|\\\$)|\$\$.+?\$\$|\$[^$]+\$", re.DOTALL)
_MATHEMATICS_IN_HTML = re.compile(
    r"(<span>\$</span>|<code>.*?</code>|<[^>]*>)|\$\$[^$<]+\$\$|\$[^$<]+\$", re.DOTALL
)
_HELD = "\ue000"


def tidy(text: str) -> str:
    """Without the indentation of a triple-quoted string, which Markdown would take for code."""
    return inspect.cleandoc(text)


def with_mathml(markup: str) -> str:
    """HTML from `to_html`, for a page that has no MathJax. A formula that cannot be converted stays LaTeX."""
    from latex2mathml.converter import convert_to_element

    def converted(match: re.Match[str]) -> str:
        if match[1]:
            return match[0]
        try:
            latex = html.unescape(match[0].strip("$"))
            formula = convert_to_element(latex, display="block" if match[0].startswith("$$") else "inline")
        except Exception:
            return match[0]
        for part in formula.iter():
            # The converter leaves entities in its text. Serialising escapes all of it again, tags too.
            part.text = part.text and html.unescape(part.text)
            for name in ("href", "style"):
                part.attrib.pop(name, None)
        return ElementTree.tostring(formula, encoding="unicode")

    return _MATHEMATICS_IN_HTML.sub(converted, markup)


def to_html(text: str) -> str:
    """An author's Markdown with LaTeX, as HTML for MathJax. HTML in the text is shown and not obeyed."""
    import mistune

    # Markdown would read the * and _ of mathematics as emphasis, so that is set aside meanwhile.
    held: list[str] = []

    def hold(match: re.Match[str]) -> str:
        if match[1] and match[1].startswith("`"):
            return match[0]
        held.append("<span>$</span>" if match[1] else html.escape(match[0], quote=False))
        return f"{_HELD}{len(held) - 1}{_HELD}"

    marked = _CODE_OR_MATHEMATICS.sub(hold, tidy(text).replace(_HELD, ""))
    page = str(mistune.create_markdown(escape=True, plugins=["table"])(marked))
    return re.sub(rf"{_HELD}(\d+){_HELD}", lambda match: held[int(match[1])], page).strip()


# The badge, its tone, and what is said when the question has no reply of its own.
_VERDICTS = {
    "right": ("✓ Right", "good", "Well done. Compare your reasoning with the solution."),
    "wrong": ("✗ Not yet", "bad", "Have another go."),
    "unreadable": ("Check the input", "warn", ""),
}
_MOST_ATTEMPTS = 50


@suggests_keywords
def exercise(question: str | Question, title: str | None = None) -> "Exercise":
    """A question that checks its answer, with a hint and a worked solution on request.

    Parameters
    ----------
    question : str, Number, Choice or Formula
        The number of one of the course's exercises, such as ``"1.2"``, or a question of your own.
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
        The number of one of the course's exercises, or "" for a lecturer's own.
    """

    def __init__(self, question: Question, title: str, label: str = "") -> None:
        prompt, advice = to_html(question.prompt), _advice(question)
        super().__init__(title)
        self.add_class("epi-exercise")
        self.question, self._advice = question, advice
        self.label, self._prompt, self._filling = label, prompt, False
        self._answer: str | None = None
        self._attempts: list[str] = []
        self._opened: set[str] = set()
        self._rows: dict[str, Any] = {}
        self.feedback: Feedback | None = None
        self.reply = styled(Prose(), "epi-reply")
        self.hint_button, self.hint = self._on_request("Hint", "hint")
        self.solution_button, self.solution = self._on_request("Solution", "solution")
        self.box: Any = None
        self.option_buttons: list[Any] = []
        rows, entry = (self._options(question), []) if isinstance(question, Choice) else ([], self._entry())
        heading = f'<div class="epi-kicker" role="heading" aria-level="4">{escape(title)}</div>'
        self.reset_button = button("Reset", self.reset, tip="Clear your answer")
        buttons = [self.hint_button, self.solution_button, self.reset_button]
        actions = row([*(entry or [self.reply]), *buttons], "epi-answer")
        below = [self.reply] if entry else []
        asked = styled(Prose(heading + prompt), "epi-prose")
        self.show([asked, *rows, actions, *below, self.hint, self.solution])
        self._show(None)
        self.begin([self.box] if self.box else [])

    def submit(self, response: Any) -> Feedback:
        """Mark a response and show the reply."""
        self._answer = _as_text(self.question, response)
        if self._answer and self._answer not in self._attempts and len(self._attempts) < _MOST_ATTEMPTS:
            self._attempts.append(self._answer)
        try:
            return self._mark(response)
        finally:
            self.changed(at_once=True)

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
        unsent = self.box is not None and self.typed(self.box) != self.box.value
        answer = self.typed(self.box).strip() if unsent else self._answer
        options = getattr(self.question, "options", ())
        state = {
            "answer": answer or None,
            "option": options.index(answer) if answer in options else None,
            "verdict": self.feedback.verdict if answer and self.feedback and not unsent else None,
            "attempts": list(self._attempts) or None,
            "opened": sorted(self._opened) or None,
        }
        state = {key: value for key, value in state.items() if value is not None}
        return state | ({"prompt": self.question.prompt} if state and not self.label else {})

    def restore(self, state: dict[str, Any]) -> None:
        answer = stored_answer(self.question, state)
        # What was tried and what was opened cannot be undone.
        self._attempts = list(dict.fromkeys([*texts_in(state, "attempts"), *self._attempts]))
        self._opened |= {"hint", "solution"} & {*texts_in(state, "opened")}
        self._answer, self._filling = answer, True
        if self.box is not None:
            self.box.value = answer or ""
        self._filling = False
        self._mark(answer) if answer else self._show(None)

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

    def _entry(self) -> list[Any]:
        self.box = formula_box("Your answer", "")
        self.box.observe(self._entered, "value")
        self.check_button = button("Check", self._check_pressed, primary=True)
        unit = self.question.unit if isinstance(self.question, Number) else ""
        return [self.box, *([Html(escape(unit))] if unit else []), self.check_button]

    def _entered(self, change: Any) -> None:
        if self._filling:
            return
        if change.new.strip():
            self.submit(change.new)
        else:
            self._answer = None
            self._show(None)
            self.changed(at_once=True)

    def _check_pressed(self) -> None:
        # Leaving the box has marked a new answer already, and an open question's check may be slow.
        if self.feedback is None:
            self.submit(self.box.value)

    def _options(self, question: Choice) -> list[Any]:
        self._rows = option_rows(question.options, self.submit)
        self.option_buttons = [line.children[0] for line in self._rows.values()]
        return list(self._rows.values())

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
            lead, tone, words = "", "neutral epi-waiting", self._advice
        else:
            text, tone, usual = _VERDICTS[feedback.verdict]
            lead = badge(text, tone)
            if feedback.right and not self.question.offers("solution"):
                usual = "Well done."
            write = escape if feedback.verdict == "unreadable" else to_html
            words = write(feedback.reply or usual)
        for option, line in self._rows.items():
            wanted = ("epi-chosen", f"epi-{tone}") if feedback is not None and option == self._answer else ()
            for name in ("epi-chosen", "epi-good", "epi-bad"):
                (line.add_class if name in wanted else line.remove_class)(name)
        marked = feedback is not None and feedback.verdict != "unreadable"
        reading = read_as(self.question.reading(self._answer or "")) if marked else ""
        said = f'{lead}<div class="epi-prose">{words}</div>{reading}'
        self.reply.value = f'<div class="epi-mark epi-{tone}" role="status">{said}</div>'

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = super()._repr_mimebundle_(**options)
        if self.comm is not None:
            choices, advice = getattr(self.question, "options", ()), "*Run this cell to check your answer.*"
            data["text/markdown"] = on_paper(self.title, self.question.prompt, choices, advice)
        return data, metadata


def option_rows(options: Sequence[str], choose: Callable[[str], object]) -> dict[str, Any]:
    """A button's label cannot hold LaTeX, so each option is a lettered button that covers its text."""
    rows = {}
    for letter, option in zip(string.ascii_uppercase, options, strict=False):
        cover = button(letter, partial(choose, option), tip=f"{letter}: {option.replace('$', '')}")
        rows[option] = row([cover, styled(Prose(to_html(option)), "epi-prose")], "epi-option")
    return rows


def lettered(options: Sequence[str]) -> str:
    listed = "".join(f"<li>{to_html(option)}</li>" for option in options)
    return f'<ol type="A" style="list-style: upper-alpha">{listed}</ol>' if listed else ""


def _as_text(question: Question, response: Any) -> str:
    """A response as a student would have typed or chosen it."""
    if isinstance(question, Choice) and isinstance(response, int) and 0 <= response < len(question.options):
        return question.options[response]
    return ", ".join(map(str, response)) if isinstance(response, tuple | list) else str(response)


def texts_in(state: Mapping[str, Any], key: str) -> list[str]:
    items = state.get(key)
    return (
        [item for item in items if isinstance(item, str)][:_MOST_ATTEMPTS] if isinstance(items, list) else []
    )


def stored_answer(question: Question | None, state: Mapping[str, Any]) -> str | None:
    """The answer in a stored state. An option that has been reworded since is known by its place."""
    answer, place, options = state.get("answer"), state.get("option"), getattr(question, "options", ())
    if answer is not None and not isinstance(answer, str):
        raise InputError("The stored answer is not text.")
    if answer and answer not in options and type(place) is int and 0 <= place < len(options):
        return options[place]
    return answer or None


def verdict_of(state: Mapping[str, Any]) -> tuple[str, str]:
    """A few words on how an exercise stands, and their tone."""
    if not state.get("answer"):
        return "Not answered", "neutral"
    return _VERDICTS.get(str(state.get("verdict")), ("Not checked", "neutral"))[:2]


def answer_markup(question: Question | None, prompt: str, state: Mapping[str, Any]) -> str:
    """HTML for a question with the student's answer, which stays text unless it is one of the options."""
    options, answer = getattr(question, "options", ()), state.get("answer")
    given = string.ascii_uppercase[options.index(answer)] if answer in options else answer
    said = f"Your answer: <code>{escape(given)}</code> " if answer else ""
    opened = " You opened the solution." * ("solution" in texts_in(state, "opened"))
    return f"{prompt}{lettered(options)}<p>{said}{badge(*verdict_of(state))}{opened}</p>"


def _advice(question: Question) -> str:
    if isinstance(question, Choice):
        return "Choose one."
    if not isinstance(question, Formula):
        return "Type your answer and press Enter. Arithmetic such as 1/3 or 2^3 is fine."
    names = ", ".join(f"<code>{escape(name)}</code>" for name in question.names)
    return f"Type a formula{f' in {names}' if names else ''}, as you would on paper, and press Enter."


def on_paper(title: str, prompt: str, options: Sequence[str], *after: str) -> str:
    """A question in Markdown, for a reader with no kernel."""
    listed = "\n".join(
        f"- **{letter}.** {text}" for letter, text in zip(string.ascii_uppercase, options, strict=False)
    )
    parts = [f"**{escape(title)}**", tidy(prompt), listed, *after]
    return "\n".join(f"> {line}".rstrip() for line in "\n\n".join(filter(None, parts)).splitlines())
