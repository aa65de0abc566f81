"""Modules that have moved since a release, and which students' notebooks still import by their old names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "epiwidgets.course.lesson0": "epiwidgets.lessons.lesson0",
    "epiwidgets.papers.ma.exercises": "epiwidgets.lessons.lesson1",
    "epiwidgets.papers.zhang.exercises": "epiwidgets.lessons.lesson2",
    "epiwidgets.papers.rehim.exercises": "epiwidgets.lessons.lesson3",
    "epiwidgets.papers.delayed.exercises": "epiwidgets.lessons.lesson4",
    "epiwidgets.papers.mateus.exercises": "epiwidgets.lessons.lesson5",
    "epiwidgets.course.lesson6": "epiwidgets.lessons.lesson6",
    "epiwidgets.course.lesson7": "epiwidgets.lessons.lesson7",
}


class OldNameImporter:
    """A finder and loader for ``sys.meta_path``, which answers an old name with the module itself."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever is in sys.modules at its end, so both names share one set of questions.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
