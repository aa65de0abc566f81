"""What a reader sees of a hand-in: the progress, and then the student's cells and widgets in order."""

import base64
import html
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..core.errors import InputError
from ..drawing.text import TextTable
from ..kit.parts import escape
from ..kit.readouts import badge, table_html
from ..kit.stills import Still
from ..kit.work import Record, records_in_outputs
from ..notebook import id_of, joined
from .catalogue import look_up_prediction
from .exercise import Exercise
from .gathering import Entry, NotebookWork, course_question, label_of
from .hand_in_file import SELF_REPORTED, Answer, Submission
from .markup import lettered, to_html, with_mathml
from .own_cells import OwnCell
from .predict import Predict
from .stored_answers import answer_markup, verdict_of

# A dash for the unanswered would read as a range between two numbers.
_SIGNS = {"good": "✓", "bad": "✗", "warn": "✗", "neutral": "○"}
_LONGEST_OUTPUT = 5000


def progress_badges(answers: list[Answer]) -> str:
    badges = []
    for answer in answers:
        tone = verdict_of(answer.state).tone
        badges.append(badge(f"{_SIGNS[tone]} {answer.exercise or answer.title}", tone))
    return f'{_count(answers)}<div class="epi-progress">{" ".join(badges)}</div>'


def progress_table(answers: list[Answer]) -> str:
    """The same for a saved copy, where no style sheet may be there to keep badges apart."""
    by_verdict = defaultdict(list)
    for answer in answers:
        by_verdict[verdict_of(answer.state).label].append(answer.exercise or answer.title)
    rows = [[verdict, ", ".join(names)] for verdict, names in by_verdict.items()]
    return _count(answers) + (table_html(TextTable(["Verdict", "Exercises"], rows), escape) if rows else "")


def _count(answers: list[Answer]) -> str:
    if not answers:
        return "<p>This notebook has no exercises.</p>"
    done = sum(bool(answer.state.get("answer")) for answer in answers)
    right = sum(verdict_of(answer.state).tone == "good" for answer in answers)
    return f"<div>{done} of {len(answers)} answered, and {right} right.</div>"


def body(submission: Submission, work: NotebookWork, entries: list[Entry], gaps: str) -> str:
    """The page's markup. `gaps` says what the file does not hold."""
    sections: dict[str, list[str]] = {cell: [] for cell in work.cell_ids}
    outputs = {id_of(cell): cell.get("outputs") for cell in work.notebook.cells}
    for cell in submission.own_cells:
        sections[cell.id].append(_cell_section(cell, outputs[cell.id]))
    pictures = [(record, joined(data.get("image/png"))) for record, data in records_in_outputs(work.notebook)]
    for entry in entries:
        if not entry.record.slot.startswith("hand-in"):
            sections.setdefault(entry.cell, []).append(_widget_section(entry, pictures))
    parts = [f"<p>Saved on {submission.saved[:10]} at {submission.saved[11:16]} UTC.</p>"]
    if submission.files:
        parts.append(f"<p>It holds these files: {escape(', '.join(submission.files))}.</p>")
    if gaps:
        parts.append(f"<p>{escape(gaps)}</p>")
    parts.append(progress_table(submission.answers))
    for markup in sections.values():
        parts += markup
    foot = f"To carry on, run the notebook's last cell and load this file there. {SELF_REPORTED}"
    return "\n".join([*parts, f"<small>{escape(foot)}</small>"])


def _cell_section(cell: OwnCell, outputs: object) -> str:
    """Markdown is shown as it was typed, so that no link or markup in it becomes part of the page."""
    parts = [f"<pre>{html.escape(cell.source)}</pre>"]
    for bundle in cell.attachments.values():
        parts += [_image(kind, content) for kind, content in bundle.items()]
    for output in outputs if isinstance(outputs, list) else []:
        with suppress(AttributeError, LookupError, TypeError):
            parts.append(_output(output))
    heading = "Code" if cell.cell_type == "code" else "Text"
    return f'<section class="epi-cell"><h2>{heading}</h2>{"".join(parts)}</section>'


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if output["output_type"] == "error":
        text = f"{output['ename']}: {output['evalue']}"
    else:
        text = joined(output.get("text") or data.get("text/plain"))
    if text.startswith("<interactive: "):
        # The widget has a section of its own.
        return ""
    if "image/png" in data:
        return _image("image/png", joined(data["image/png"]))
    if len(text) > _LONGEST_OUTPUT:
        text = f"{text[:_LONGEST_OUTPUT]}…"
    return f"<small>Output</small><pre>{html.escape(text)}</pre>" if text.strip() else ""


def _image(kind: str, content: str) -> str:
    encoded = re.sub(r"[^A-Za-z0-9+/=]", "", content)
    return f'<img src="data:{kind};base64,{encoded}" alt="A picture from this cell">'


def _widget_section(entry: Entry, pictures: list[tuple[Record, str]]) -> str:
    record = entry.record
    try:
        if entry.card is None:
            markup = _from_record(record, pictures)
        elif isinstance(entry.card, Exercise | Predict):
            markup = with_mathml(entry.card.still().body())
        else:
            markup = entry.card.still().body()
    except Exception as error:
        # One broken widget must not keep a student from handing in. Its work is in the file all the same.
        markup = Still(record.title, lines=[*record.words, f"This could not be drawn: {error!r}"]).body()
    return f"<section><h2>{escape(record.title)}</h2>{markup}</section>"


def _from_record(record: Record, pictures: list[tuple[Record, str]]) -> str:
    """A widget that has not been run today is shown from its record and the notebook's saved still."""
    if record.slot.startswith("exercise "):
        question = course_question(label_of(record))
        prompt = question.prompt if question else str(record.state.get("prompt", ""))
        return with_mathml(answer_markup(question, to_html(prompt), record.state))
    still = Still(record.title, lines=record.words, tables=record.tables)
    if record.slot.startswith("prediction "):
        asked = to_html(str(record.state.get("prompt", "")))
        with suppress(InputError):
            prediction = look_up_prediction(record.code.removeprefix("prediction "))
            asked = to_html(prediction.prompt) + lettered(prediction.options)
        still = replace(still, markup=with_mathml(asked))
    # The notebook's picture may be damaged, and the words are worth showing without it.
    with suppress(ValueError, OSError):
        picture = next((base64.b64decode(png) for saved, png in pictures if saved == record), b"")
        return replace(still, picture=picture).body()
    return still.body()
