"""The lecturer's page on how the class did: a section for each question and each prediction."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..kit.parts import escape
from ..kit.saving import write_new
from . import hand_in_file
from .inbox import Complain
from .marks import Column, Gradebook, Row, natural_order
from .markup import to_page
from .questions import Question
from .stored_answers import opened_solution, stored_answer, texts_in
from .tally import tally

_COMMONEST_MISTAKES = 5
#: A longer list of names is folded away.
_MOST_NAMES = 10


class _Mistake(NamedTuple):
    """A wrong answer and its reply. It is `foreseen` if it is among the question's own mistakes."""

    answer: str
    reply: str
    foreseen: bool


def write_report(book: Gradebook, path: Path, complain: Complain) -> Path:
    """Write the page, without overwriting a file, and return the path used."""
    parts = [f"<p>Students: {len(book.rows)}. {hand_in_file.SELF_REPORTED}</p>"]
    for column, heading in book.headings.items():
        parts.append(_section(heading, partial(_answers, book, column), complain))
    titles = {code: record.title for row in book.rows for code, record in row.guesses.items()}
    for code in sorted(titles, key=lambda code: (natural_order(titles[code]), code)):
        parts.append(_section(titles[code], partial(_guesses, book, code, titles[code], complain), complain))
    return write_new(path, hand_in_file.page("How the class did", "\n".join(parts)))


def _section(heading: str, write: Callable[[], str], complain: Complain) -> str:
    """What one file holds must not cost the lecturer the other sections."""
    try:
        body = write()
    except Exception as error:
        complain(f"The report leaves out “{heading}”, which failed with {error!r:.200}.")
        body = "<p>This could not be summed up.</p>"
    return f"<section><h2>{escape(heading)}</h2>{body}</section>"


def _answers(book: Gradebook, column: Column) -> str:
    question = book.questions[column]
    rows = [row for row in book.rows if column in row.answers]
    states = [row.answers[column].state for row in rows]
    marks = Counter(book.mark(row, column) for row in rows)
    blank = sum(not state.get("answer") for state in states)
    counts = f"{marks[1]} right, {marks[0]} wrong, {blank} not answered"
    if marks[None] > blank:
        counts += f", {marks[None] - blank} not marked"
    prompt = to_page(question.prompt) if question else ""
    mistakes = _commonest_mistakes(book, column, question, states) if question else ""
    return f"{prompt}<p><b>{counts}.</b></p>{mistakes}{_who_opened(rows, column)}"


def _who_opened(rows: list[Row], column: Column) -> str:
    openers = [row.name for row in rows if opened_solution(row.answers[column].state)]
    names = escape("; ".join(openers)) or "nobody"
    if len(openers) > _MOST_NAMES:
        return f"<details><summary>{len(openers)} opened the solution.</summary>{names}.</details>"
    return f"<p>Opened the solution: {names}.</p>"


def _commonest_mistakes(book: Gradebook, column: Column, question: Question, states: list[dict]) -> str:
    """Wrong answers by the number of students who ever tried them."""
    students: Counter[str] = Counter()
    examples: dict[str, _Mistake] = {}
    for state in states:
        for gist, mistake in _mistakes_in(state, book, column, question).items():
            students[gist] += 1
            examples.setdefault(gist, mistake)
    if not students:
        return ""
    lines = ["<tr><th>Students</th><th>Commonest mistakes</th><th>The reply</th></tr>"]
    for gist, count in students.most_common(_COMMONEST_MISTAKES):
        mistake = examples[gist]
        # Only the author's own text is read as Markdown. Any other may come from a student.
        chosen = "".join(map(to_page, question.options_in(mistake.answer)))
        given = chosen or f"<code>{escape(mistake.answer[:200])}</code>"
        reply = to_page(mistake.reply) if mistake.foreseen else escape(mistake.reply)
        lines.append(f"<tr><td>{count}</td><td>{given}</td><td>{reply}</td></tr>")
    return f"<table>{''.join(lines)}</table>"


def _mistakes_in(
    state: dict[str, Any], book: Gradebook, column: Column, question: Question
) -> dict[str, _Mistake]:
    """One student's mistakes by their gist. A foreseen one counts in any form, so its gist is its reply."""
    mistakes = {}
    for answer in [*texts_in(state, "attempts"), stored_answer(question, state)]:
        feedback = book.feedback(column, answer) if answer else None
        if answer and feedback and not feedback.right:
            foreseen = feedback.reply in question.mistakes.values()
            gist = feedback.reply if foreseen else "".join(answer.split())
            mistakes[gist] = _Mistake(answer, feedback.reply, foreseen)
    return mistakes


def _guesses(book: Gradebook, code: str, title: str, complain: Complain) -> str:
    prediction = None
    result = None
    try:
        prediction = book.prediction(code)
        result = prediction.result
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"It failed with {error!r}."
        complain(f"The guesses for “{title}” are shown without the result. {cause}")
    return tally(prediction, result, [row.guesses[code].state for row in book.rows if code in row.guesses])
