"""Finds the lessons' exercises."""

import importlib
import re

from ..core.errors import InputError, one_of, shorten
from ..papers import PAPERS
from .questions import Question

_MODULES = ["course.lesson0", *(f"papers.{paper.name}.exercises" for paper in PAPERS), "course.lesson6"]


def lessons() -> list[int]:
    return list(range(len(_MODULES)))


def exercises_of(lesson: int) -> dict[str, Question]:
    return importlib.import_module(f"epiwidgets.{_MODULES[lesson]}").EXERCISES


def look_up(label: object) -> Question:
    if not isinstance(label, str) or not (match := re.fullmatch(r"([0-9]{1,3})\.\w+", label)):
        raise InputError(
            f"{shorten(label)} names no exercise. Give its number in quotes, as in '1.2', or a Number, "
            "Choice or Formula from epiwidgets.course."
        )
    lesson = one_of(match[1], map(str, lessons()), "lesson")
    exercises = exercises_of(int(lesson))
    return exercises[one_of(label, exercises, "exercise")]
