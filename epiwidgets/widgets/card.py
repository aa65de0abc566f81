"""The frame that every widget sits in: its style sheet, its saved form, and its life span."""

import base64
import html
import re
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import ipywidgets as w

from ..plots.canvas import DENSITY

# For each notebook cell: the run that last made cards in it, and those cards.
_BY_CELL: dict[str, tuple[str, list["Card"]]] = {}


def escape(text: object) -> str:
    """Text for HTML. A ``$`` or a backslash gets an element to itself, so that MathJax leaves it alone."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(name)
    return widget


def descendants(widget: Any) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from descendants(child)


def close_all(widget: Any) -> None:
    """Close a widget with its children, layouts and styles, which ipywidgets would keep for ever."""
    if isinstance(widget, Card):
        widget.close()
    else:
        _close_parts(widget)
        widget.close()


def _close_parts(widget: Any) -> None:
    for child in getattr(widget, "children", ()):
        close_all(child)
    for name in ("layout", "style"):
        if isinstance(part := getattr(widget, name, None), w.Widget):
            part.close()


class Card(w.VBox):
    """A styled box that is closed when the cell that made it is run again.

    Parameters
    ----------
    title : str
        Names the widget in its plain-text form, which must not change from run to run.
    children : sequence of widgets
    """

    def __init__(self, title: str, children: Sequence[Any] = ()) -> None:
        self.title = title
        self._sheet = styled(w.HTML(_style_sheet()), "epi-style")
        super().__init__([self._sheet, *children], _dom_classes=["epiwidget"])
        self._join_cell()

    def show(self, children: Sequence[Any]) -> None:
        """Replace what the card holds. Widgets that leave it stay open: see `close_all`."""
        self.children = [self._sheet, *children]

    def snapshot(self) -> bytes | None:
        """A PNG that stands for the widget where there is no kernel."""
        return None

    def close(self) -> None:
        if getattr(self, "comm", None) is not None:
            super().close()
            _close_parts(self)
            self.children = []
            # ipywidgets blanks this hook on closing, but a stale reference may still be displayed.
            self.__dict__.pop("_repr_mimebundle_", None)

    def __repr__(self) -> str:
        return f"<interactive: {self.title}>"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        if self.comm is None:
            return {"text/plain": f"<closed, because its cell was run again: {self.title}>"}, {}
        data, metadata = {**super()._repr_mimebundle_(**options), "text/plain": repr(self)}, {}
        if png := self.snapshot():
            data["image/png"] = base64.b64encode(png).decode()
            metadata["image/png"] = {"width": round(int.from_bytes(png[16:20]) / DENSITY)}
        return data, metadata

    def _join_cell(self) -> None:
        shell = sys.modules["IPython"].get_ipython()
        request = shell.get_parent() if hasattr(shell, "get_parent") else {}
        cell = request.get("metadata", {}).get("cellId")
        if not cell:
            return
        run = request["header"]["msg_id"]
        last_run, cards = _BY_CELL.get(cell, (run, []))
        if last_run != run:
            for card in cards:
                card.close()
            cards = []
        _BY_CELL[cell] = run, [*cards, self]


@cache
def _style_sheet() -> str:
    return f"<style>{files(__package__).joinpath('widgets.css').read_text(encoding='utf-8')}</style>"
