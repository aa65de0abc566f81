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

_VIEW = "application/vnd.jupyter.widget-view+json"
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

    def leave_cell(self) -> None:
        """For a card inside another, which closes it: outlive the cell that happened to make it."""
        for _, cards in _BY_CELL.values():
            if self in cards:
                cards.remove(self)

    def _join_cell(self) -> None:
        if not (cell := current_cell()):
            return
        run = _request()["header"]["msg_id"]
        last_run, cards = _BY_CELL.get(cell, (run, []))
        if last_run != run:
            for card in cards:
                _forget(card)
                card.close()
            cards = []
        _BY_CELL[cell] = run, [*cards, self]


def current_cell() -> str:
    """The id of the notebook cell that is running, or "" if none is or the front end does not say."""
    return _request().get("metadata", {}).get("cellId") or ""


def _request() -> Any:
    shell = sys.modules["IPython"].get_ipython()
    return shell.get_parent() if hasattr(shell, "get_parent") else {}


def _forget(card: Card) -> None:
    """Drop a card from IPython's record of outputs, which would keep it and its picture in memory."""
    shell = sys.modules["IPython"].get_ipython()
    results = shell.user_ns.get("_oh", {})
    for count in [count for count, result in results.items() if result is card]:
        del results[count]
        for namespace in (shell.user_ns, shell.user_ns_hidden):
            namespace.pop(f"_{count}", None)
    if card.comm is not None:
        # IPython 9 keeps each displayed bundle as well.
        for outputs in getattr(shell.history_manager, "outputs", {}).values():
            outputs[:] = [o for o in outputs if o.bundle.get(_VIEW, {}).get("model_id") != card.model_id]


@cache
def _style_sheet() -> str:
    return f"<style>{files(__package__).joinpath('widgets.css').read_text(encoding='utf-8')}</style>"
