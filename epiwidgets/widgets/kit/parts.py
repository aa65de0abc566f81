"""The parts of a card: text and boxes that are styled by CSS class, and the base of those with a script.

Each ipywidget opens a comm for itself, one for its ``Layout`` and often one for its style. A card takes its
look from widgets.css, so these classes leave the last two out.
"""

import html
import re
import threading
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import anywidget
import ipywidgets as w
import traitlets

from ...drawing.text import SUBSCRIPT

#: Held for every change to a part. JupyterLab may handle the page's messages on one thread while a cell runs
#: on another. One lock serves all cards, since they change each other and their canvases share one buffer.
CHANGING = threading.RLock()


def escape(text: object) -> str:
    """Text for HTML. A ``$`` or a backslash gets an element to itself, so that MathJax leaves it alone."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


def with_subscripts(text: str) -> str:
    """Escaped text, in which a symbol such as R_C has the subscript that Unicode lacks."""
    return SUBSCRIPT.sub(r"<sub>\1</sub>", escape(text))


def read_as(latex: str) -> str:
    """HTML for a `Prose` that shows how a typed formula was read. Empty if `latex` is."""
    return f'<div class="epi-reading">Read as ${html.escape(latex)}$</div>' if latex else ""


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(name)
    return widget


class Part(w.DOMWidget):
    """A widget with no layout and no style, unless it is given one."""

    layout = traitlets.Instance(w.Layout, allow_none=True).tag(sync=True, **w.widget_serialization)
    style = traitlets.Instance(w.Style, allow_none=True).tag(sync=True, **w.widget_serialization)
    hidden = traitlets.Bool(False)

    @traitlets.observe("hidden")
    def _hide(self, change: Any) -> None:
        (self.add_class if change.new else self.remove_class)("epi-hidden")


def script(name: str) -> str:
    """A module of the kit, with what it imports written out: anywidget gives a module no neighbours."""
    source = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return re.sub(r'^import .* from "\./(.+)";$', lambda found: script(found[1]), source, flags=re.MULTILINE)


class Scripted(Part, anywidget.AnyWidget):
    """A part that the JavaScript in its `module` shows.

    anywidget would add the two traits below to each instance. That makes a class for every slider, which
    takes more memory than the slider itself.
    """

    module = ""
    _esm = traitlets.Unicode().tag(sync=True)
    _anywidget_id = traitlets.Unicode().tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        super().__init__(_esm=self.module, _anywidget_id=f"epiwidgets.{type(self).__name__}", **traits)

    def add_traits(self, **traits: Any) -> None:
        if new := {name: trait for name, trait in traits.items() if not self.has_trait(name)}:
            super().add_traits(**new)


class Html(Part, w.HTML):
    """HTML whose text is already escaped."""


class Prose(Part, w.HTMLMath):
    """The same, with its LaTeX typeset."""


class Box(Part, w.Box):
    """Widgets in a row, unless the style sheet arranges them otherwise."""


def row(children: Sequence[Any], *classes: str) -> Any:
    return styled(Box(list(children)), "widget-hbox", *classes)


def column(children: Sequence[Any], *classes: str) -> Any:
    return styled(Box(list(children)), "widget-vbox", *classes)
