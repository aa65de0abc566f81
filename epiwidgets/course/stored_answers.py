"""Reads and shows the stored state of an exercise. It comes from a file, so it may hold anything."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..kit.parts import escape
from ..kit.readouts import badge
from .markup import lettered
from .options import letter_of
from .questions import Question

MOST_ATTEMPTS = 50


class Verdict(NamedTuple):
    """How a mark is shown. `usual_reply` is said when the question has no reply of its own."""

    label: str
    tone: str
    usual_reply: str = ""


VERDICTS = {
    "right": Verdict("✓ Right", "good", "Well done. Compare your reasoning with the solution."),
    "wrong": Verdict("✗ Not yet", "bad", "Have another go."),
    "unreadable": Verdict("Check the input", "warn"),
}


def texts_in(state: Mapping[str, Any], key: str) -> list[str]:
    items = state.get(key)
    if not isinstance(items, list):
        return []
    return [item for item in items if isinstance(item, str)][:MOST_ATTEMPTS]


def opened_solution(state: Mapping[str, Any]) -> bool:
    return "solution" in texts_in(state, "opened")


def stored_answer(question: Question | None, state: Mapping[str, Any]) -> str | None:
    """The answer in a stored state, in the words that the question has today."""
    answer = state.get("answer")
    if not isinstance(answer, str | None):
        raise InputError("The stored answer is not text.")
    if not answer:
        return None
    return question.restored(answer, state) if question else answer


def verdict_of(state: Mapping[str, Any]) -> Verdict:
    if not state.get("answer"):
        return Verdict("Not answered", "neutral")
    return VERDICTS.get(str(state.get("verdict")), Verdict("Not checked", "neutral"))


def answer_markup(question: Question | None, prompt: str, state: Mapping[str, Any]) -> str:
    """HTML for a question with the student's answer. Options are named by their letters."""
    options = question.options if question else ()
    said = ""
    if answer := state.get("answer"):
        chosen = question.options_in(answer) if question else ()
        letters = ", ".join(letter_of(option, options) for option in chosen)
        said = f"Your answer: <code>{escape(letters or answer)}</code> "
    verdict = verdict_of(state)
    opened = " You opened the solution." if opened_solution(state) else ""
    return f"{prompt}{lettered(options)}<p>{said}{badge(verdict.label, verdict.tone)}{opened}</p>"
