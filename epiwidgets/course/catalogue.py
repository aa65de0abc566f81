"""Finds the lessons' exercises.

A lesson on a paper keeps them in that paper's ``exercises.py``. Any other lesson keeps them in this folder,
in a file such as ``lesson6.py``, which is found by its name. Either file defines ``EXERCISES``.
"""

import importlib
import re
from functools import cache
from pathlib import Path

from ..core.errors import InputError, one_of, shorten
from ..papers import PAPERS
from .questions import Question


@cache
def _modules() -> dict[int, str]:
    own = (re.fullmatch(r"lesson([0-9]+)", path.stem) for path in Path(__file__).parent.glob("*.py"))
    homes = [(int(found[1]), f"course.{found[0]}") for found in own if found]
    homes += [(paper.lesson, f"papers.{paper.name}.exercises") for paper in PAPERS]
    modules: dict[int, str] = {}
    for lesson, module in sorted(homes):
        if modules.setdefault(lesson, module) != module:
            raise InputError(f"{modules[lesson]} and {module} both claim lesson {lesson}. Renumber one.")
    return modules


def lessons() -> list[int]:
    return list(_modules())


def exercises_of(lesson: int) -> dict[str, Question]:
    return importlib.import_module(f"epiwidgets.{_modules()[lesson]}").EXERCISES


def look_up(label: object) -> Question:
    if not isinstance(label, str) or not (match := re.fullmatch(r"([0-9]{1,3})\.\w+", label)):
        raise InputError(
            f"{shorten(label)} names no exercise. Give its number in quotes, as in '1.2', or a Number, "
            "Choice or Formula from epiwidgets.course."
        )
    lesson = one_of(match[1], map(str, lessons()), "lesson")
    exercises = exercises_of(int(lesson))
    return exercises[one_of(label, exercises, "exercise")]
