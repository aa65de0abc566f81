"""An interactive course on discrete-time epidemic models.

Each public name is imported when it is first used, so that the command starts quickly. ``__init__.pyi``
lists the names, both for type checkers and for this file. The papers' widgets come from `papers.PAPERS`.

Examples
--------
>>> import epiwidgets as ew
>>> sir = ew.Model("S -> I : 0.3*S*I/N \\n I -> R : 0.1*I", initial={"S": 990, "I": 10})
>>> round(sir.r0(), 6)
3.0
"""

import ast
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from .papers import PAPERS

__version__ = "0.2.0"

_MODULES = {
    alias.name: line.module
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(line, ast.ImportFrom) and not line.module.startswith("papers.")
    for alias in line.names
} | {widget: f"papers.{paper.name}.widgets" for paper in PAPERS for widget in paper.widgets}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    if name in _MODULES:
        globals()[name] = getattr(import_module(f".{_MODULES[name]}", __name__), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("_") and find_spec(f".{name}", __name__):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "course", "papers"]
