"""Marking a folder of hand-ins. Only the raw answers are read, and each is marked again here."""

import csv
import io
import re
import runpy
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePath

from ..core.errors import InputError
from ..kit.card import escape
from ..kit.keeping import KEEPERS
from ..kit.saving import csv_cell, write_new
from ..kit.work import Record
from ..notebook import SavedNotebook
from . import hand_in_file
from .catalogue import look_up, look_up_prediction
from .exercise import Exercise, stored_answer, texts_in, to_html, with_mathml
from .guesses import tally
from .hand_in_file import SELF_REPORTED, Answer
from .inbox import Complain, hand_ins_under
from .predictions import Prediction, is_settled
from .questions import Feedback, Question, collecting
from .students import Student, students_of, tasks_in

#: An exercise's number; or "" with a question's fingerprint and title.
Key = tuple[str, str, str]
_COMMONEST, _MOST_NAMES = 5, 10


@dataclass(frozen=True)
class OwnQuestion:
    """A lecturer's question or prediction, with its title if it was shown under one."""

    question: Question | Prediction
    title: str = ""


def own_questions(paths: Iterable[Path], complain: Complain) -> list[OwnQuestion]:
    """Run the lecturer's own files, and gather the questions that they make."""
    before = list(KEEPERS)
    with collecting() as found:
        for path in map(Path.absolute, paths):
            if not path.is_file() or path.suffix not in (".py", ".ipynb"):
                raise InputError(
                    f"There is no .py file or notebook {path}. Check the path after --questions."
                )
            sys.path.insert(0, str(path.parent))
            # Standard output is for the table alone.
            with chdir(path.parent), redirect_stdout(io.StringIO()):
                _run(path, complain)
    shown = [k.card for k in KEEPERS if k not in before and isinstance(k.card, Exercise)]
    return [*(OwnQuestion(card.question, card.title) for card in shown), *map(OwnQuestion, found)]


def _run(path: Path, complain: Complain) -> None:
    if path.suffix == ".py":
        try:
            runpy.run_path(str(path))
        except Exception as error:
            raise InputError(f"{path.name} failed with {error!r}. Mend it, and mark again.") from error
        return
    from IPython.core.interactiveshell import InteractiveShell

    for number, (_, source) in enumerate(SavedNotebook(path).code(), 1):
        result = InteractiveShell.instance().run_cell(source, silent=True)
        if not result.success:
            complain(
                f"Code cell {number} of {path.name} failed with {result.error_in_exec or 'bad syntax'!r}."
            )


@dataclass
class Row:
    """One student's answers, from one or more files."""

    name: str
    answers: dict[Key, Answer] = field(default_factory=dict)
    #: The record of each prediction that was guessed or skipped, by its code.
    guesses: dict[str, Record] = field(default_factory=dict)


class Gradebook:
    """The hand-ins under a folder, by student. `complain` hears of whatever is passed over."""

    def __init__(self, directory: Path, own: list[OwnQuestion], complain: Complain) -> None:
        self._own, self._complain = own, complain
        self._marked: dict[tuple[Key, str], Feedback | None] = {}
        students = students_of(list(hand_ins_under(directory, complain)), complain)
        self.rows = sorted(map(self._row, students), key=lambda row: row.name.casefold())
        if not self.rows:
            raise InputError(f"There is no hand-in file in {directory}. Put the students' .html files there.")
        keys = sorted({key for row in self.rows for key in row.answers}, key=_order)
        self.headings = _headings(keys)
        self.questions = {key: self._question(key) for key in keys}

    def mark(self, row: Row, key: Key) -> int | None:
        """1 or 0, or None if there is no answer or it cannot be marked."""
        answer = stored_answer(self.questions[key], row.answers[key].state) if key in row.answers else None
        feedback = self._feedback(key, answer) if answer else None
        return None if feedback is None else int(feedback.right)

    def csv(self) -> str:
        text = io.StringIO()
        table: list[list] = [
            [row.name, *(self.mark(row, key) for key in self.questions)] for row in self.rows
        ]
        for cells in [["name", *self.headings.values()], *table]:
            csv.writer(text, lineterminator="\n").writerow(map(csv_cell, cells))
        return text.getvalue()

    def write_report(self, path: Path) -> Path:
        """Write the lecturer's page, without overwriting a file, and return the path used."""
        lead = f"<p>Students: {len(self.rows)}. {SELF_REPORTED}</p>"
        sections = [
            self._headed(heading, partial(self._section, key)) for key, heading in self.headings.items()
        ]
        titles = {code: record.title for row in self.rows for code, record in row.guesses.items()}
        for code in sorted(titles, key=lambda code: _order(("", code, titles[code]))):
            sections.append(self._headed(titles[code], partial(self._guesses, code, titles[code])))
        return write_new(path, hand_in_file.page("How the class did", "\n".join([lead, *sections])))

    def _headed(self, heading: str, write: Callable[[], str]) -> str:
        """A section of the report. What one file holds must not cost the lecturer the other sections."""
        try:
            body = write()
        except Exception as error:
            self._complain(f"The report leaves out “{heading}”, which failed with {error!r:.200}.")
            body = "<p>This could not be summed up.</p>"
        return f"<section><h2>{escape(heading)}</h2>{body}</section>"

    def _row(self, student: Student) -> Row:
        """Where two of a student's files hold work on one exercise, the later counts."""
        files = student.in_order
        row = Row(student.name or str(files[-1].path))
        if not student.name:
            self._complain(f"{row.name} has no name in it, so its row has the file's name.")
        source: dict[str, PurePath] = {}
        for file in files:
            tasks = tasks_in(file)
            for earlier in sorted({source[task] for task in tasks & source.keys()}):
                self._complain(f"{file.path} is a later version of {earlier}, and replaces it.")
            source |= dict.fromkeys(tasks, file.path)
            for answer in file.submission.answers:
                key = (answer.exercise, "", "") if answer.exercise else ("", answer.question, answer.title)
                row.answers[key] = answer
            for record in file.submission.records:
                if record.slot.startswith("prediction ") and is_settled(record.state):
                    row.guesses[record.code] = record
        return row

    def _question(self, key: Key) -> Question | None:
        label, fingerprint, title = key
        if label:
            try:
                return look_up(label)
            except InputError:
                self._complain(f"This release has no exercise {label}, so its column is empty.")
                return None
        alike = [
            (own.title, own.question)
            for own in self._own
            if isinstance(own.question, Question) and own.question.fingerprint == fingerprint
        ]
        found = [each for shown, each in alike if shown == title] or [each for _, each in alike]
        if len({repr(question.answer) for question in found}) == 1:
            return found[0]
        remedy = (
            "Several of your questions have its words. Give each its own title, and pass the notebook."
            if found
            else "Name the file that makes it, with the words that the students saw, after --questions."
        )
        self._complain(f"“{self.headings[key]}” is not marked, so its column is empty. {remedy}")
        return None

    def _feedback(self, key: Key, answer: str) -> Feedback | None:
        """A class repeats its answers, so each is marked once."""
        if (key, answer) not in self._marked:
            question = self.questions[key]
            try:
                self._marked[key, answer] = question.mark(answer) if question else None
            except Exception as error:
                self._marked[key, answer] = None
                self._complain(
                    f"“{self.headings[key]}” failed on {answer[:60]!r}, and gave no mark: {error!r}"
                )
        return self._marked[key, answer]

    def _section(self, key: Key) -> str:
        question, rows = self.questions[key], [row for row in self.rows if key in row.answers]
        states = [row.answers[key].state for row in rows]
        blank = sum(not state.get("answer") for state in states)
        marks = Counter(self.mark(row, key) for row in rows)
        unmarked = f", {marks[None] - blank} not marked" * (marks[None] > blank)
        openers = [row.name for row in rows if "solution" in texts_in(row.answers[key].state, "opened")]
        names = escape("; ".join(openers)) or "nobody"
        opened = f"<p>Opened the solution: {names}.</p>"
        if len(openers) > _MOST_NAMES:
            opened = f"<details><summary>{len(openers)} opened the solution.</summary>{names}.</details>"
        return (
            f"{with_mathml(to_html(question.prompt)) if question else ''}"
            f"<p><b>{marks[1]} right, {marks[0]} wrong, {blank} not answered{unmarked}.</b></p>"
            f"{self._mistakes(key, states)}{opened}"
        )

    def _guesses(self, code: str, title: str) -> str:
        prediction, result = None, None
        try:
            prediction = self._prediction(code)
            result = prediction.result
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"It failed with {error!r}."
            self._complain(f"The guesses for “{title}” are shown without the result. {cause}")
        return tally(
            prediction, result, [row.guesses[code].state for row in self.rows if code in row.guesses]
        )

    def _prediction(self, code: str) -> Prediction:
        if code.startswith("prediction "):
            return look_up_prediction(code.removeprefix("prediction "))
        own = {each.question for each in self._own if each.question.fingerprint == code}
        found = [each for each in own if isinstance(each, Prediction)]
        if not found:
            raise InputError("Name the file that makes it after --questions.")
        if len({repr(each.result) for each in found}) > 1:
            raise InputError("Several of your predictions have its words. Give each a prompt of its own.")
        return found[0]

    def _mistakes(self, key: Key, states: list[dict]) -> str:
        """Wrong answers by the number of students who ever tried them. A known mistake counts in any form."""
        question = self.questions[key]
        known = set(question.mistakes.values()) if question else set()
        students: Counter[str] = Counter()
        examples: dict[str, tuple[str, Feedback]] = {}
        for state in states:
            kinds = {}
            for answer in filter(None, [*texts_in(state, "attempts"), stored_answer(question, state)]):
                if (feedback := self._feedback(key, answer)) and not feedback.right:
                    kinds[feedback.reply if feedback.reply in known else "".join(answer.split())] = (
                        answer,
                        feedback,
                    )
            students.update(kinds.keys())
            examples = kinds | examples
        lines = []
        for kind, count in students.most_common(_COMMONEST):
            answer, feedback = examples[kind]
            is_option = answer in getattr(question, "options", ())
            given = with_mathml(to_html(answer)) if is_option else f"<code>{escape(answer[:200])}</code>"
            reply = with_mathml(to_html(feedback.reply)) if kind in known else escape(feedback.reply)
            lines.append(f"<tr><td>{count}</td><td>{given}</td><td>{reply}</td></tr>")
        head = "<tr><th>Students</th><th>Commonest mistakes</th><th>The reply</th></tr>"
        return f"<table>{head}{''.join(lines)}</table>" if lines else ""


def _order(key: Key) -> tuple[bool, list[tuple[int, str]], str]:
    """The course's exercises come first, and 1.10 after 1.9."""
    parts = re.split(r"([0-9]+)", key[0] or key[2])
    return not key[0], [(len(part) * part.isdigit(), part) for part in parts], key[1]


def _headings(keys: list[Key]) -> dict[Key, str]:
    """An exercise's number, or a question's title, with part of its fingerprint if the title is taken."""
    names = Counter(["name", *(label or title for label, _, title in keys)])
    return {key: key[0] or (key[2] if names[key[2]] == 1 else f"{key[2]} ({key[1][:6]})") for key in keys}
