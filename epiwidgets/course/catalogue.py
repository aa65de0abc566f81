"""Finds exercises and predictions by their labels: the course's own, and those that a lecturer registers."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from types import ModuleType
from typing import Any

from ..core.errors import InputError, one_of, shorten
from ..core.model import Model
from ..registry import LESSONS, STARTERS
from .predictions import Prediction
from .questions import Question

_LABEL = re.compile(r"(?P<lesson>[0-9]{1,3})\.\w+")
#: The tables that a lecturer's module may define, each with an example of its shape.
_TABLES = {
    "EXERCISES": "{'11.1': Number(...)}",
    "PREDICTIONS": "{'11.a': Prediction(...)}",
    "MODELS": "{'My model': ew.Model(...)}",
}


@dataclass(frozen=True)
class _Content:
    """What one lecturer's module held when it was registered."""

    exercises: dict[str, Question]
    predictions: dict[str, Prediction]
    models: dict[str, Model | Callable[[], Model]]

    @property
    def labels(self) -> list[str]:
        return [*self.exercises, *self.predictions]


#: By the module's name, which stays the same when the module is reloaded.
_REGISTERED: dict[str, _Content] = {}


def register(module: ModuleType) -> None:
    """Add a lesson of your own, so that its exercises, predictions and models work as the course's do.

    Registering a module again replaces all that it added before. If it has a fault, nothing changes.

    Parameters
    ----------
    module : module
        It defines any of three dicts. ``EXERCISES`` has questions under numbers such as ``"11.1"``, and
        ``PREDICTIONS`` has predictions under labels such as ``"11.a"``. ``MODELS`` has models, or functions
        that return them, under their labels in the builder's menu.

    Examples
    --------
    >>> from types import ModuleType
    >>> from epiwidgets.course import Number, register
    >>> week11 = ModuleType("week11")  # usually: import week11
    >>> week11.EXERCISES = {"11.1": Number("What is R₀ if β = 0.3 and γ = 0.1?", 3)}
    >>> register(week11)
    >>> ew.exercise("11.1").submit("3").verdict
    'right'
    """
    if not isinstance(module, ModuleType):
        raise InputError(
            f"register takes a module, not {shorten(module)}. Import your file, and pass it without quotes."
        )
    name = module.__name__
    content = _content_of(module)
    _require_free_labels(name, content)

    if name in _REGISTERED:
        for label in _REGISTERED[name].models:
            del STARTERS[label]
    _REGISTERED[name] = content
    for label, model in content.models.items():
        STARTERS[label] = partial(_starter, label, model)


def _content_of(module: ModuleType) -> _Content:
    name = module.__name__
    content = _Content(
        exercises=_table(module, "EXERCISES", lambda value: isinstance(value, Question)),
        predictions=_table(module, "PREDICTIONS", lambda value: isinstance(value, Prediction)),
        models=_table(module, "MODELS", lambda value: isinstance(value, Model) or callable(value)),
    )
    if not content.labels and not content.models:
        raise InputError(
            f"{name} has no questions to register. Give it EXERCISES = {_TABLES['EXERCISES']}, "
            "or PREDICTIONS or MODELS."
        )
    for label in content.labels:
        match = _LABEL.fullmatch(label)
        if match is None or match["lesson"] != str(int(match["lesson"])):
            raise InputError(
                f"{name} has the label {shorten(label)}. Write a lesson's number, a full stop, and then "
                "a number or letter, as in '11.1' or '11.a'."
            )
    return content


def _table(module: ModuleType, table: str, belongs: Callable[[object], bool]) -> dict[str, Any]:
    """A copy of one of the module's three dicts, which is empty if the module lacks it."""
    where = f"{module.__name__}.{table}"
    example = _TABLES[table]
    if not hasattr(module, table):
        # A misspelt table would otherwise be left out in silence.
        capitals = [name for name in vars(module) if name.isupper() and isinstance(vars(module)[name], dict)]
        if near := get_close_matches(table, capitals, cutoff=0.85):
            raise InputError(f"{module.__name__} has {near[0]}, but no {table}. Rename it.")
        return {}
    entries = getattr(module, table)
    if not isinstance(entries, Mapping):
        raise InputError(f"{where} must be a dict such as {example}, not {shorten(entries)}.")
    for label, value in entries.items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"{where} has the key {shorten(label)}. Give text in quotes, as in {example}.")
        if not belongs(value):
            raise InputError(f"{where} holds {shorten(value)} under {label!r}. It must be like {example}.")
    return dict(entries)


def _require_free_labels(name: str, content: _Content) -> None:
    for label in content.labels:
        if is_the_courses(label):
            raise InputError(
                f"{name} has the label {label!r}, but lessons {min(LESSONS)} to {max(LESSONS)} are the "
                "course's own. Number yours from 11, as in '11.1'."
            )
    for other_name, other in _REGISTERED.items():
        shared = set(content.labels) & set(other.labels)
        if shared and other_name != name:
            raise InputError(f"{name} and {other_name} both have the label {min(shared)!r}. Renumber one.")
    former_models = _REGISTERED[name].models if name in _REGISTERED else {}
    for label in content.models:
        if label in STARTERS and label not in former_models:
            raise InputError(f"The builder's menu already has {label!r}. Rename that model in {name}.MODELS.")


def _starter(label: str, entry: Model | Callable[[], Model]) -> tuple[Model, Mapping[str, Any]]:
    model = entry if isinstance(entry, Model) else entry()
    if not isinstance(model, Model):
        raise InputError(f"The function for {label!r} in MODELS must return a Model, not {shorten(model)}.")
    return model, {}


def is_the_courses(label: str) -> bool:
    """Whether a label belongs to one of the lessons that come with the package."""
    return _lesson_number(label) in LESSONS


def lessons() -> list[int]:
    numbers = set(LESSONS)
    for content in _REGISTERED.values():
        numbers.update(int(label.partition(".")[0]) for label in content.labels)
    return sorted(numbers)


def exercises_of(lesson: int) -> dict[str, Question]:
    if lesson in LESSONS:
        return LESSONS[lesson]().EXERCISES
    return _of_lesson(lesson, [content.exercises for content in _REGISTERED.values()])


def predictions_of(lesson: int) -> dict[str, Prediction]:
    if lesson in LESSONS:
        return getattr(LESSONS[lesson](), "PREDICTIONS", {})
    return _of_lesson(lesson, [content.predictions for content in _REGISTERED.values()])


def _of_lesson(lesson: int, tables: list[dict[str, Any]]) -> dict[str, Any]:
    """A module may hold several lessons, and a lesson may be spread over several modules."""
    found = {}
    for table in tables:
        for label, value in table.items():
            if _lesson_number(label) == lesson:
                found[label] = value
    return found


def look_up(label: object) -> Question:
    remedy = "Give its number in quotes, as in '1.2', or a Number, Choice or Formula"
    exercises = exercises_of(_known_lesson(label, "exercise", remedy))
    return exercises[one_of(label, exercises, "exercise")]


def look_up_prediction(label: object) -> Prediction:
    remedy = "Give its label in quotes, as in '0.a', or a Prediction"
    predictions = predictions_of(_known_lesson(label, "prediction", remedy))
    return predictions[one_of(label, predictions, "prediction")]


def _lesson_number(label: str) -> int | None:
    match = _LABEL.fullmatch(label)
    return int(match["lesson"]) if match else None


def _known_lesson(label: object, what: str, remedy: str) -> int:
    match = _LABEL.fullmatch(label) if isinstance(label, str) else None
    if match is None:
        raise InputError(f"{shorten(label)} names no {what}. {remedy} from epiwidgets.course.")
    known = list(map(str, lessons()))
    if match["lesson"] not in known:
        # No nearest number is suggested: 11 is more likely an unregistered lesson than a slip for 1.
        raise InputError(
            f"Unknown lesson {shorten(match['lesson'])}. Choose from: {', '.join(known)}. "
            "A lecturer's lesson needs epiwidgets.course.register first."
        )
    return int(match["lesson"])
