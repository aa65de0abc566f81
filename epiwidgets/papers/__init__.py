"""The list of papers. The general code imports none of them, and only a lesson names one.

To add a paper, write its package in this folder, and add its line to `PAPERS`. Its questions go in
``lessons/``. A package has these files, of which ``__init__.py`` and ``models.py`` are always needed.

``__init__.py``
    Gathers the public names, with ``CITATION``, ``model`` and any ``claims`` among them. It does not
    import the widgets.
``models.py``
    ``CITATION``, the function ``model``, and the paper's examples. ``BUILDER_OPTIONS``, if it is there, holds
    the arguments of `explore` with which the builder opens the model.
``theorems.py``
    The hypotheses of each theorem, checked for a model, and the mathematics that goes with them.
``lyapunov.py``
    The paper's Lyapunov functions.
``claims.py``
    ``claims``, the numbers that the paper prints.
``widgets.py``
    The widgets that serve this paper alone. Their drawings move to ``plots.py`` when they outgrow it.
"""

from collections.abc import Mapping
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from ..registry import Starter

if TYPE_CHECKING:
    from ..core.model import Model


class Paper(NamedTuple):
    """A paper's entry in the registry. Reading it imports nothing.

    Attributes
    ----------
    name : str
        The name of its package.
    lesson : int
        The number of its notebook, with which its exercises' numbers begin.
    title : str
        Its label in the builder's menu.
    widgets : tuple of str
        The functions of its ``widgets.py`` that appear at the top level, as ``ew.q_curve`` does.
    """

    name: str
    lesson: int
    title: str
    widgets: tuple[str, ...] = ()

    def load(self, part: str = "") -> ModuleType:
        """Import the paper's package, or one `part` of it, such as ``"models"``."""
        return import_module(f"{__name__}.{self.name}.{part}".rstrip("."))


PAPERS = (
    Paper("ma", 1, "Ma, Zhou and Cao", ("nested_bounds",)),
    Paper("zhang", 2, "Wang, Teng and Zhang", ("q_curve", "theorem_map")),
    Paper("rehim", 3, "Wang, Teng and Rehim", ("immigration",)),
    Paper("delayed", 4, "Delayed SIR", ("h4_orbit", "histories")),
    Paper("mateus", 5, "Mateus, Silva and Vaz", ("consistency_map", "counterexample", "threshold_window")),
)


def builder_menu() -> dict[str, Starter]:
    """The textbook models and then the papers', by their labels. Nothing is imported until one is chosen."""
    menu: dict[str, Starter] = {
        "SIS": partial(_textbook_starter, "sis", horizon=100),
        "SIR": partial(_textbook_starter, "sir", horizon=120),
        "SEIR": partial(_textbook_starter, "seir", horizon=150),
        "Vaccination": partial(_textbook_starter, "vaccination", horizon=400, ranges={"p": (0, 1)}),
        "Host–vector": partial(_textbook_starter, "host_vector", horizon=150),
        "Differential equations": partial(_textbook_starter, "sir_equations", horizon=120),
        "Difference equations": partial(_textbook_starter, "sir_map", horizon=120),
    }
    for paper in PAPERS:
        menu[paper.title] = partial(_paper_starter, paper)
    return menu


def _textbook_starter(function: str, **options: Any) -> tuple["Model", Mapping[str, Any]]:
    from . import starters

    return getattr(starters, function)(), options


def _paper_starter(paper: Paper) -> tuple["Model", Mapping[str, Any]]:
    models = paper.load("models")
    return models.model(), getattr(models, "BUILDER_OPTIONS", {})


def __getattr__(name: str) -> ModuleType:
    """Import on first use, so that ``ew.papers.zhang`` needs no import of its own."""
    if name in ("starters", "claims", *(paper.name for paper in PAPERS)):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
