"""Finds the lessons' exercises and predictions.

A lesson on a paper keeps them in that paper's ``exercises.py``. Any other lesson keeps them in this folder,
in a file such as ``lesson6.py``, which is found by its name. Either file defines ``EXERCISES``, and may
define ``PREDICTIONS``.
"""

import importlib
import re
from functools import cache
from pathlib import Path

from ..core.errors import InputError, one_of, shorten
from ..papers import PAPERS
from .predictions import Prediction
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


def predictions_of(lesson: int) -> dict[str, Prediction]:
    return getattr(importlib.import_module(f"epiwidgets.{_modules()[lesson]}"), "PREDICTIONS", {})


def look_up(label: object) -> Question:
    remedy = "Give its number in quotes, as in '1.2', or a Number, Choice or Formula"
    exercises = exercises_of(_lesson_of(label, "exercise", remedy))
    return exercises[one_of(label, exercises, "exercise")]


def look_up_prediction(label: object) -> Prediction:
    remedy = "Give its label in quotes, as in '0.a', or a Prediction"
    predictions = predictions_of(_lesson_of(label, "prediction", remedy))
    return predictions[one_of(label, predictions, "prediction")]


def _lesson_of(label: object, what: str, remedy: str) -> int:
    if not isinstance(label, str) or not (match := re.fullmatch(r"([0-9]{1,3})\.\w+", label)):
        raise InputError(f"{shorten(label)} names no {what}. {remedy} from epiwidgets.course.")
    return int(one_of(match[1], map(str, lessons()), "lesson"))
