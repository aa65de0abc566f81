"""The frame that every widget sits in: how it is displayed, its saved form, and its life span."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import ipywidgets as w
import traitlets

from ..notebook import current_execution, current_request
from .keeping import KEEPERS, Keeper
from .mirror import View
from .parts import CHANGING, Box, Html, escape, row, styled
from .stills import Still
from .work import store_for

__all__ = ["Card", "close_all", "descendants", "escape", "header", "nested", "styled"]

_NESTED = ContextVar("nested", default=False)


def descendants(widget: Any) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from descendants(child)


def close_all(widget: Any) -> None:
    """Close a widget with its children, and any views of them, which ipywidgets would keep for ever."""
    if isinstance(widget, Card):
        widget.close()
    else:
        for child in getattr(widget, "children", ()):
            close_all(child)
        widget.close()
        # IPython keeps a cell's old results, so a closed part may live on, and should hold little.
        widget.unobserve_all()


def header(title: str, *controls: Any) -> Any:
    """A card's first row: its title, and then menus and buttons."""
    heading = styled(Html(f'<span role="heading" aria-level="4">{escape(title)}</span>'), "epi-title")
    return row([heading, *controls], "epi-header")


@contextmanager
def nested() -> Iterator[None]:
    """Cards made here belong to another card, which closes them and keeps their work with its own."""
    token = _NESTED.set(True)
    try:
        yield
    finally:
        _NESTED.reset(token)


class Card(Box, w.VBox):
    """A styled box whose work is kept, and which is closed when the cell that made it is run again.

    A subclass says what there is to keep in `work` and `restore`. It calls `begin` once it is built, and
    `changed` after each change.

    Parameters
    ----------
    title : str
        Names the widget in its plain-text form, which must not change from run to run.

    Attributes
    ----------
    keeper : Keeper or None
        None for a card inside another, which is its `owner`.
    """

    _view_name = traitlets.Unicode("BoxView").tag(sync=True)
    owner: "Card | None"
    keeper: Keeper | None

    def __init__(self, title: str) -> None:
        self.title = title
        self.owner = None
        super().__init__(_dom_classes=["widget-vbox", "epiwidget"])
        self.keeper = None if _NESTED.get() else self._join_cell()
        self.show([])

    def show(self, children: Sequence[Any]) -> None:
        """Replace what the card holds. Widgets that leave it stay open: see `close_all`."""
        foot = [self.keeper.line] if self.keeper and self.keeper.line else []
        self.children = [*children, *foot]

    def work(self) -> dict[str, Any]:
        """What the student has changed, as JSON; empty if nothing."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Return to the cell's own values, and apply `state`. It comes from a file, so it may be anything."""

    def inherit(self, state: dict[str, Any]) -> None:
        """Take over what outlives a change to the cell's code."""

    def start(self) -> dict[str, Any]:
        """The values that the code gave. Work is restored only while they stay the same."""
        return {}

    def identity(self) -> str:
        """What the work belongs to, if that is not the cell's source."""
        return ""

    def slot_name(self) -> str:
        """Tells the card from others in its cell. It is stored, so it must never change."""
        return "picture"

    def files(self) -> dict[str, bytes]:
        """The uploads that `work` refers to, by their SHA-256 digest."""
        return {}

    def words(self) -> list[str]:
        """The state in plain text. The first line sums up what the student did."""
        return []

    def still(self) -> Still:
        """The card as it stands, for a reader with no kernel."""
        return Still(self.title, lines=self.words())

    def snapshot(self) -> bytes | None:
        """A PNG with its caption, for a notebook that is run in a batch."""
        return None

    def neighbour_changed(self, card: "Card") -> None:
        """Another card of the notebook has opened, or has taken something typed."""

    def begin(self, boxes: Sequence[Any] = ()) -> None:
        """Bring back saved work, and keep from now on what is typed in these text boxes."""
        if self.keeper:
            for box in boxes:
                self.keeper.watch(box)
            self.keeper.begin()

    def typed(self, box: Any) -> Any:
        """A control's value, or the text that is being typed over it."""
        return self.keeper.unsent.get(box, box.value) if self.keeper else box.value

    def changed(self, *, at_once: bool = False) -> None:
        if card := self.keeper or self.owner:
            card.changed(at_once=at_once)

    def branch(self) -> None:
        """Call before a change that discards work, so that it stays on offer."""
        if card := self.keeper or self.owner:
            card.branch()

    def close(self) -> None:
        with CHANGING:
            if self.comm is None:
                return
            if keeper := getattr(self, "keeper", None):
                keeper.close()
            super().close()
            if self.trait_has_value("layout"):
                self.layout.close()
            for child in self.children:
                close_all(child)
            self.children = []

    @traitlets.default("layout")
    def _own_layout(self) -> Any:
        """A program may size a card as it would any widget."""
        return w.Layout()

    def _make_view(self) -> View:
        return View(self, layout=self.layout)

    def __repr__(self) -> str:
        return f"<interactive: {self.title}>"

    def _ipython_display_(self) -> None:
        if self.comm is None or self.keeper is None or self.keeper.store is None:
            # IPython then turns to the bundle.
            raise NotImplementedError
        # Where the view cannot be shown, as in an export, this empty text stands in for it.
        self.keeper.display({**super()._repr_mimebundle_(), "text/plain": "", "text/html": "<span></span>"})

    def _repr_mimebundle_(self, **options: Any) -> Any:
        if self.comm is None:
            return {"text/plain": f"<closed, because its cell was run again: {self.title}>"}, {}
        png = self.snapshot()
        data, metadata = Still(self.title, picture=png).bundle() if png else ({}, {})
        live = {} if _is_unattended() else super()._repr_mimebundle_(**options)
        return {**live, **data, "text/plain": repr(self)}, metadata

    def _join_cell(self) -> Keeper:
        if (running := current_execution()) is None:
            return Keeper(self, None, None)
        for keeper in list(KEEPERS):
            made = keeper.execution
            if made.cell in running.deleted_cells or (made.cell == running.cell and made.run != running.run):
                keeper.card.close()
        keeping = os.environ.get("EPIWIDGETS_KEEP_WORK") != "0"
        return Keeper(self, running, store_for(running.cell) if keeping else None)


def _is_unattended() -> bool:
    """Whether a tool such as nbconvert is running the cell. Its export would show a dead widget.

    Such tools take no input. Nor does Voilà, but it goes on to serve the widgets.
    """
    takes_input = current_request().get("content", {}).get("allow_stdin", True)
    return not takes_input and "VOILA_KERNEL_ID" not in os.environ
