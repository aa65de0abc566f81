"""The plain parts of a card: text and boxes that are styled by CSS class.

Each ipywidget opens a comm for itself, one for its ``Layout`` and often one for its style. A card takes its
look from widgets.css, so these classes leave the last two out.
"""

import html
import re
from collections.abc import Sequence
from typing import Any

import ipywidgets as w
import traitlets


def escape(text: object) -> str:
    """Text for HTML. A ``$`` or a backslash gets an element to itself, so that MathJax leaves it alone."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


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
