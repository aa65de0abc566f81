"""The parts of a card: text and boxes that are styled by CSS class, and the base of every other part.

A part has the traits of the ipywidget that it extends, but no comm, `Layout` or style of its own. It reaches
the page through its card (mirror.py), is shown by parts.js, and takes its look from widgets.css.
"""

import html
import inspect
import numbers
import re
from collections.abc import Sequence
from typing import Any, NoReturn, Self

import ipywidgets as w
import traitlets

from ..core.errors import InputError
from ..drawing.text import SUBSCRIPT
from .mirror import CHANGING, Channel, View, references

__all__ = [
    "CHANGING",
    "Box",
    "Control",
    "Declarable",
    "Html",
    "Part",
    "Prose",
    "column",
    "escape",
    "read_as",
    "row",
    "styled",
    "with_subscripts",
]

# ipywidgets syncs these, but parts.js has no use for them.
_UNSHOWN = re.compile(r"_model_.*|_view_(?!name).*|layout|style|tabbable|icons?|description_allow_html")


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
    """A piece of a card. Its ``_view_name`` chooses the function in card.js that shows it.

    A part that is displayed, or put into a box of ipywidgets, gets a `View` of its own at that moment.

    Attributes
    ----------
    comm : Channel or None
        None once the part is closed.
    answers_in_one_update : bool
        Whether all that follows from a message to this part reaches the page together.
    """

    layout: Any = traitlets.Instance(w.Layout, allow_none=True)
    style = traitlets.Instance(w.Style, allow_none=True)
    hidden = traitlets.Bool(False)
    # As a trait, this would enter the part in ipywidgets' list of widgets that a reloaded page must make.
    comm: Any = None
    answers_in_one_update = False
    _displayed_as: View | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        with CHANGING:
            super().__setattr__(name, value)

    def __del__(self) -> None:
        """There is no comm to close, and the collector's thread must not wait for the lock."""

    def open(self) -> None:
        if self.comm is None:
            self.comm = Channel(self)

    def close(self) -> None:
        with CHANGING:
            if self._displayed_as is not None:
                self._displayed_as.close()
            self._displayed_as = self.comm = None

    @property
    def model_id(self) -> str:
        return str(self._as_widget().model_id)

    def _as_widget(self) -> View:
        with CHANGING:
            if self._displayed_as is None:
                self._displayed_as = self._make_view()
            return self._displayed_as

    def _make_view(self) -> View:
        return View(column([self], "epiwidget"))

    def _repr_mimebundle_(self, **options: Any) -> Any:
        shown = {"text/plain": repr(self)}
        if self.comm is not None:
            shown["application/vnd.jupyter.widget-view+json"] = self._as_widget().get_view_spec()
        return shown

    @traitlets.default("keys")
    def _default_keys(self) -> list[str]:
        return [name for name in self.traits(sync=True) if not _UNSHOWN.fullmatch(name)]

    @traitlets.observe("hidden")
    def _hide(self, change: Any) -> None:
        (self.add_class if change.new else self.remove_class)("epi-hidden")


def _constructor_signature(cls: Any) -> inspect.Signature:
    """That of ``__init__``. A notebook's help and the manual would show ``__new__``, which takes anything."""
    _, *parameters = inspect.signature(cls.__init__).parameters.values()
    return inspect.Signature(parameters)


class Declarable(Part):
    """A part that can be an attribute of a dashboard's class. It keeps the call that made it, for `fresh`."""

    __signature__: inspect.Signature
    _call: tuple[tuple[Any, ...], dict[str, Any]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__signature__ = _constructor_signature(cls)

    def __new__(cls, /, *args: Any, **keywords: Any) -> Self:
        part = super().__new__(cls)
        part._call = args, keywords
        return part

    def fresh(self) -> Self:
        """Another like this one, which shares nothing with it."""
        args, keywords = self._call
        part = type(self)(*args, **keywords)
        part._dom_classes = self._dom_classes
        part.hidden = self.hidden
        return part


class Control(Declarable):
    """A part with a ``value``. If it is used in place of that value, it says so."""

    def _not_its_value(self, *_: object) -> NoReturn:
        raise InputError(f"“{self.description}” is a control. Add .value to its name, as in self.beta.value.")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = _not_its_value
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = __pow__ = __rpow__ = _not_its_value
    __lt__ = __le__ = __gt__ = __ge__ = __float__ = __index__ = __round__ = __format__ = _not_its_value

    def __eq__(self, other: object) -> bool:
        # Otherwise `if self.menu == "a"` would be false for ever, with no sign of why.
        if isinstance(other, str | numbers.Number):
            self._not_its_value()
        return self is other

    __hash__ = Declarable.__hash__

    def __repr__(self) -> str:
        """Errors quote this when they are handed a control in place of a number or a name."""
        return f"<the control {self.description}: read its .value>"


class Html(Part, w.HTML):
    """HTML whose text is already escaped."""


class Prose(Part, w.HTMLMath):
    """The same, with its LaTeX typeset."""


class Box(Part, w.Box):
    """Widgets in a row, unless the style sheet arranges them otherwise."""

    children = w.trait_types.TypedTuple(traitlets.Instance(w.Widget)).tag(sync=True, to_json=references)


def row(children: Sequence[Any], *classes: str) -> Any:
    return styled(Box(list(children)), "widget-hbox", *classes)


def column(children: Sequence[Any], *classes: str) -> Any:
    return styled(Box(list(children)), "widget-vbox", *classes)
