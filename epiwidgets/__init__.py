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
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from . import lessons, papers, registry
from .old_names import OldNameImporter

__version__ = "0.2.0"


def _load_plots() -> None:
    from . import plots  # noqa: F401


# Only the top of the package knows every layer, so it tells the general code where the content is.
registry.LESSONS.update(lessons.loaders())
registry.STARTERS.update(papers.builder_menu())
registry.DRAWINGS.append(_load_plots)
sys.meta_path.append(OldNameImporter())


def _public_names() -> dict[str, str]:
    """The module that defines each public name."""
    modules = {}
    stub = ast.parse(Path(__file__).with_suffix(".pyi").read_bytes())
    for line in stub.body:
        if isinstance(line, ast.ImportFrom) and not line.module.startswith("papers."):
            for alias in line.names:
                modules[alias.name] = line.module
    for paper in papers.PAPERS:
        for widget in paper.widgets:
            modules[widget] = f"papers.{paper.name}.widgets"
    return modules


_MODULES = _public_names()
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
