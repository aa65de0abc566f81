"""The content of the course: one module for each lesson, with its exercises, predictions and data.

A module is found by its name, such as ``lesson6.py``. It defines ``EXERCISES``, by numbers such as ``"6.1"``,
and may define ``PREDICTIONS``, by labels such as ``"6.a"``.
"""

import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType


def loaders() -> dict[int, Callable[[], ModuleType]]:
    """A function that imports each lesson, by the lesson's number. A student needs only one at a time."""
    found: dict[int, Callable[[], ModuleType]] = {}
    for path in Path(__file__).parent.glob("*.py"):
        if match := re.fullmatch(r"lesson([0-9]+)", path.stem):
            found[int(match[1])] = partial(import_module, f"{__name__}.{path.stem}")
    return found
