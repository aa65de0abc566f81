"""Marking a folder of hand-ins. Only the raw answers are read, and each is marked again here."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import NamedTuple

from ..core.errors import InputError
from ..kit.saving import csv_cell
from ..kit.work import Record
from .catalogue import is_the_courses, look_up, look_up_prediction
from .hand_in_file import Answer
from .inbox import Complain, hand_ins_under
from .lecturers_files import OwnQuestion
from .predictions import Prediction, is_settled
from .questions import Feedback, Question
from .stored_answers import stored_answer
from .students import Student, students_of, tasks_in


class Column(NamedTuple):
    """One question in the table. It has an exercise's number, or else a fingerprint and a title."""

    label: str = ""
    fingerprint: str = ""
    title: str = ""

    @classmethod
    def of(cls, answer: Answer) -> "Column":
        if answer.exercise:
            return cls(label=answer.exercise)
        return cls(fingerprint=answer.question, title=answer.title)


@dataclass
class Row:
    """One student's answers, from one or more files."""

    name: str
    answers: dict[Column, Answer] = field(default_factory=dict)
    #: The record of each prediction that was guessed or skipped, by its code.
    guesses: dict[str, Record] = field(default_factory=dict)


class Gradebook:
    """The hand-ins under a folder, by student. `complain` hears of whatever is passed over.

    Attributes
    ----------
    rows : list of Row
    headings : dict
        The heading of each column, in order.
    questions : dict
        The question of each column, or None if it is not known.
    """

    def __init__(self, directory: Path, own: list[OwnQuestion], complain: Complain) -> None:
        self._own = own
        self._complain = complain
        self._marked: dict[tuple[Column, str], Feedback | None] = {}
        students = students_of(list(hand_ins_under(directory, complain)), complain)
        self.rows = sorted(map(self._row, students), key=lambda row: row.name.casefold())
        if not self.rows:
            raise InputError(f"There is no hand-in file in {directory}. Put the students' .html files there.")
        columns = sorted({column for row in self.rows for column in row.answers}, key=_column_order)
        self.headings = _headings(columns)
        self.questions = {column: self._question(column) for column in columns}

    def mark(self, row: Row, column: Column) -> int | None:
        """1 or 0, or None if there is no answer or it cannot be marked."""
        if column not in row.answers:
            return None
        answer = stored_answer(self.questions[column], row.answers[column].state)
        feedback = self.feedback(column, answer) if answer else None
        return None if feedback is None else int(feedback.right)

    def feedback(self, column: Column, answer: str) -> Feedback | None:
        """A class repeats its answers, so each is marked once."""
        if (column, answer) not in self._marked:
            question = self.questions[column]
            try:
                self._marked[column, answer] = question.mark(answer) if question else None
            except Exception as error:
                self._marked[column, answer] = None
                self._complain(
                    f"“{self.headings[column]}” failed on {answer[:60]!r}, and gave no mark: {error!r}"
                )
        return self._marked[column, answer]

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(csv_cell, ["name", *self.headings.values()]))
        for row in self.rows:
            marks = [self.mark(row, column) for column in self.questions]
            writer.writerow(map(csv_cell, [row.name, *marks]))
        return text.getvalue()

    def prediction(self, code: str) -> Prediction:
        """The prediction that a record's code names. Raises `InputError` if that is not known."""
        if code.startswith("prediction "):
            return self._labelled_prediction(code.removeprefix("prediction "))
        own = {each.question for each in self._own if each.question.fingerprint == code}
        found = [each for each in own if isinstance(each, Prediction)]
        if not found:
            raise InputError("Name the file that makes it after --questions.")
        if len({repr(each.result) for each in found}) > 1:
            raise InputError("Several of your predictions have its words. Give each a prompt of its own.")
        return found[0]

    def _labelled_prediction(self, label: str) -> Prediction:
        try:
            return look_up_prediction(label)
        except InputError:
            if is_the_courses(label):
                raise
            raise InputError("If it is yours, name its lesson's file after --lesson.") from None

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
                row.answers[Column.of(answer)] = answer
            for record in file.submission.records:
                if record.slot.startswith("prediction ") and is_settled(record.state):
                    row.guesses[record.code] = record
        return row

    def _question(self, column: Column) -> Question | None:
        if not column.label:
            return self._own_question(column)
        try:
            return look_up(column.label)
        except InputError:
            message = f"This release has no exercise {column.label}, so its column is empty."
            if not is_the_courses(column.label):
                message += " If it is yours, name its lesson's file after --lesson."
            self._complain(message)
            return None

    def _own_question(self, column: Column) -> Question | None:
        same_words = []
        same_title = []
        for own in self._own:
            if isinstance(own.question, Question) and own.question.fingerprint == column.fingerprint:
                same_words.append(own.question)
                if own.title == column.title:
                    same_title.append(own.question)
        found = same_title or same_words
        # A file may make one question twice, which is no harm as long as the answers agree.
        if len({repr(question.answer) for question in found}) == 1:
            return found[0]
        if found:
            remedy = (
                "Several of your questions have its words. Give each its own title, and pass the notebook."
            )
        else:
            remedy = "Name the file that makes it, with the words that the students saw, after --questions."
        self._complain(f"“{self.headings[column]}” is not marked, so its column is empty. {remedy}")
        return None


def natural_order(text: str) -> list[tuple[int, str]]:
    """A key that sorts 1.10 after 1.9. Digits are compared by length, since a file may hold thousands."""
    parts = re.split(r"([0-9]+)", text)
    return [(len(part) if part.isdigit() else 0, part) for part in parts]


def _column_order(column: Column) -> tuple[bool, list[tuple[int, str]], str]:
    """Numbered exercises come first."""
    return not column.label, natural_order(column.label or column.title), column.fingerprint


def _headings(columns: list[Column]) -> dict[Column, str]:
    """An exercise's number, or a question's title, with part of its fingerprint if the title is taken."""
    uses = Counter(["name", *(column.label or column.title for column in columns)])
    headings = {}
    for column in columns:
        if column.label:
            headings[column] = column.label
        elif uses[column.title] == 1:
            headings[column] = column.title
        else:
            headings[column] = f"{column.title} ({column.fingerprint[:6]})"
    return headings
