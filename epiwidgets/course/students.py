"""Decides which hand-ins are one student's.

A name is only what a student typed, so it may be missing, or shared. There are two other clues. The origin is
the same in all hand-ins of one piece of work, and a course's website puts the student's number in the paths
of a bulk download. Where the clues do not decide, files are kept apart and the lecturer is told.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import PurePath
from typing import NamedTuple

from .inbox import Complain, HandIn

# "Ann Lee_101_assignsubmission_file" as a folder, or "leeann_101_5550_lesson.html" as a file.
_NUMBERED_FOLDER = re.compile(r"(?P<name>\D+)[_ ](?P<number>[0-9]{3,})(?:_.*)?")
_NUMBERED_FILE = re.compile(r"(?P<name>\D+)_(?P<number>[0-9]{3,})_[0-9]+_.*")


class _Account(NamedTuple):
    """A student's number on a website, and the download that it was seen in."""

    number: str
    download: PurePath


@dataclass(eq=False)
class Student:
    """Hand-ins that are taken to be one person's."""

    files: list[HandIn]

    @property
    def in_order(self) -> list[HandIn]:
        return sorted(self.files, key=lambda file: (file.submission.saved, file.path))

    @property
    def name(self) -> str:
        """The latest name that was typed, in its first spelling. Empty if there is none."""
        names = [name for file in self.in_order if (name := _name_in(file))]
        return next((name for name in names if name.casefold() == names[-1].casefold()), "")

    @property
    def accounts(self) -> set[_Account]:
        return {account for file in self.files if (account := _account_of(file))}

    @property
    def tasks(self) -> set[str]:
        return {task for file in self.files for task in tasks_in(file)}

    def __str__(self) -> str:
        return ", ".join(str(file.path) for file in self.in_order)


def tasks_in(file: HandIn) -> set[str]:
    """The exercises and predictions that a file holds work on."""
    submission = file.submission
    exercises = {answer.exercise or answer.question for answer in submission.answers}
    return exercises | {record.code for record in submission.records if record.slot.startswith("prediction ")}


def students_of(files: Sequence[HandIn], complain: Complain) -> list[Student]:
    """Every file belongs to exactly one of them."""
    by_origin: dict[object, list[HandIn]] = defaultdict(list)
    names_in_folder: dict[PurePath, set[str]] = defaultdict(set)
    for file in files:
        by_origin[file.submission.origin or file.path].append(file)
        names_in_folder[file.path.parent].add(_name_in(file).casefold())
    # A folder in which only one name occurs is taken to be that student's.
    own_folders = {folder for folder, names in names_in_folder.items() if folder.name and len(names) == 1}
    works = [work for versions in by_origin.values() for work in _authors(versions, complain)]

    students = []
    by_name: dict[str, list[Student]] = defaultdict(list)
    for work in _joined_by_number(works):
        if work.name:
            by_name[work.name.casefold()].append(work)
        else:
            students.append(work)
    for namesakes in by_name.values():
        students += _told_apart(namesakes, own_folders, complain)
    return students


def _authors(versions: list[HandIn], complain: Complain) -> list[Student]:
    """Files of one origin are one student's, unless the work was passed on and now has another name."""
    all_words = {_words(file) for file in versions}
    # A name may be left out at first, or be completed later.
    full_names = [words for words in all_words if not any(words < other for other in all_words)]
    authors: dict[object, Student] = {}
    for file in sorted(versions, key=lambda file: -len(_words(file))):
        fitting = [words for words in full_names if _words(file) <= words]
        # A name that fits two students, or none, joins the file to neither.
        own_key = _words(file) or file.path
        key: object = fitting[0] if len(fitting) == 1 else own_key
        if key in authors and _are_two_accounts(authors[key], Student([file])):
            key = (key, _account_of(file))
        authors.setdefault(key, Student([])).files.append(file)
    if len(authors) > 1:
        listed = "; ".join(map(str, authors.values()))
        complain(f"These began as one piece of work, but seem to be from different students: {listed}.")
    return list(authors.values())


def _joined_by_number(works: Iterable[Student]) -> list[Student]:
    """What one account handed in is one student's, however the name was typed."""
    joined = []
    by_number: dict[str, Student] = {}
    # Only a named file shows that a number is a student's, so those come first.
    for work in sorted(works, key=lambda work: not work.name):
        numbers = sorted(account.number for account in work.accounts)
        owner = next((by_number[number] for number in numbers if number in by_number), None)
        if owner is None:
            owner = work
            joined.append(work)
        else:
            owner.files += work.files
        if owner.name:
            by_number |= dict.fromkeys(numbers, owner)
    return joined


def _told_apart(works: list[Student], own_folders: set[PurePath], complain: Complain) -> list[Student]:
    """Works under one name are one student's, unless two of them are rivals."""
    if not _has_rivals(works):
        return [_as_one(works)]
    by_folder: dict[PurePath, list[Student]] = defaultdict(list)
    students = []
    for work in works:
        folder = work.in_order[-1].path.parent
        if folder in own_folders:
            by_folder[folder].append(work)
        else:
            students.append(work)
    for folder, held in by_folder.items():
        # In a folder that bears the student's name, a rival is a second try.
        if _bears_name(folder.name, held[0].in_order[-1]) or not _has_rivals(held):
            students.append(_as_one(held))
        else:
            students += held
    students.sort(key=lambda student: student.in_order[0].submission.saved)
    if len(students) > 1:
        rows = "; ".join(f"({place}) {student}" for place, student in enumerate(students, 1))
        complain(
            f"Separate work has the same name, {works[0].name}, so each of these has a row of its own: "
            f"{rows}. To join rows, put one student's files in a folder with that student's name."
        )
    return students


def _as_one(works: Iterable[Student]) -> Student:
    return Student([file for work in works for file in work.files])


def _has_rivals(works: Sequence[Student]) -> bool:
    return any(a.tasks & b.tasks or _are_two_accounts(a, b) for a, b in combinations(works, 2))


def _are_two_accounts(first: Student, second: Student) -> bool:
    # Some websites number the students anew for each assignment, so numbers differ only within one download.
    return any(
        a.download == b.download and a.number != b.number for a in first.accounts for b in second.accounts
    )


def _account_of(file: HandIn) -> _Account | None:
    for place in (file.path, *file.path.parents):
        pattern = _NUMBERED_FILE if place == file.path else _NUMBERED_FOLDER
        match = pattern.fullmatch(place.name)
        # A folder such as "week_2026" has a number too, but not the student's name.
        if match and (not _words(file) or _bears_name(match["name"], file)):
            return _Account(match["number"], place.parent)
    return None


def _bears_name(text: str, file: HandIn) -> bool:
    """Whether `text` has each word of the student's name, in any order, and little else."""
    letters = "".join(re.findall(r"[^\W\d_]", unicodedata.normalize("NFC", text).casefold()))
    words = [word for word in _words(file) if not word.isdigit()]
    is_mostly_name = 4 * sum(map(len, words)) >= len(letters)
    return bool(words) and is_mostly_name and all(word in letters for word in words)


def _name_in(file: HandIn) -> str:
    name = unicodedata.normalize("NFC", " ".join(file.submission.name[:1000].split()))
    # Control codes and characters of no width would make two names of one.
    return "".join(
        letter for letter in name if unicodedata.category(letter) != "Cc" and letter not in "\u200b\ufeff"
    ).strip()


def _words(file: HandIn) -> frozenset[str]:
    return frozenset(re.findall(r"[^\s,.()-]+", _name_in(file).casefold()))
