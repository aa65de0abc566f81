"""Where the general code finds content, without importing the layers that hold it.

The top of the package fills these tables with the course's own lessons and models, and `course.register` adds
a lecturer's models. Each entry is a function, so nothing is imported or built until it is wanted.
"""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.model import Model

#: Returns a model, and the arguments of `explore` with which the builder opens it.
Starter = Callable[[], tuple["Model", Mapping[str, Any]]]

#: The course's own lessons, by their numbers.
LESSONS: dict[int, Callable[[], ModuleType]] = {}
#: The builder's menu, by its labels and in its order.
STARTERS: dict[str, Starter] = {}
#: Each loads a package that registers drawings with the hooks of `core.display`.
DRAWINGS: list[Callable[[], None]] = []
