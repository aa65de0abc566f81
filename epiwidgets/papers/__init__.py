"""The registry of papers. It is the only way in which the rest of the package reaches one.

To add a paper, write its package in this folder, write its notebook, and add its line to `PAPERS`. A package
has these files, of which ``__init__.py``, ``models.py`` and ``exercises.py`` are always needed.

``__init__.py``
    Gathers the public names, with ``CITATION``, ``model`` and any ``claims`` among them. It imports neither
    the widgets nor the exercises.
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
``exercises.py``
    ``EXERCISES``, the lesson's questions by their numbers, and ``PREDICTIONS``, by labels such as ``"1.a"``.
"""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple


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
        """Import the paper's package, or one `part` of it, such as ``"exercises"``."""
        return import_module(f"{__name__}.{self.name}.{part}".rstrip("."))


PAPERS = (
    Paper("ma", 1, "Ma, Zhou and Cao", ("nested_bounds",)),
    Paper("zhang", 2, "Wang, Teng and Zhang", ("q_curve", "theorem_map")),
    Paper("rehim", 3, "Wang, Teng and Rehim", ("immigration",)),
    Paper("delayed", 4, "Delayed SIR", ("h4_orbit", "histories")),
    Paper("mateus", 5, "Mateus, Silva and Vaz", ("consistency_map", "counterexample", "threshold_window")),
)


def __getattr__(name: str) -> ModuleType:
    """Import on first use, so that ``ew.papers.zhang`` needs no import of its own."""
    if name in ("starters", "claims", *(paper.name for paper in PAPERS)):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
