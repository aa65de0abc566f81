"""Finds the lessons' exercises. Lesson N keeps its own in ``lessonN.EXERCISES``."""

import importlib
import pkgutil
import re

from ..core.errors import InputError, one_of, shorten
from .questions import Question


def lessons() -> list[int]:
    modules = pkgutil.iter_modules(importlib.import_module(__package__).__path__)
    return sorted(int(match[1]) for module in modules if (match := re.fullmatch(r"lesson(\d+)", module.name)))


def exercises_of(lesson: int) -> dict[str, Question]:
    return importlib.import_module(f".lesson{lesson}", __package__).EXERCISES


def look_up(label: object) -> Question:
    if not isinstance(label, str) or not (match := re.fullmatch(r"([0-9]{1,3})\.\w+", label)):
        raise InputError(
            f"{shorten(label)} names no exercise. Give its number in quotes, as in '1.2', or a Number, "
            "Choice or Formula from epiwidgets.course."
        )
    lesson = one_of(match[1], map(str, lessons()), "lesson")
    exercises = exercises_of(int(lesson))
    return exercises[one_of(label, exercises, "exercise")]
