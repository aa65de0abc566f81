"""Labelled controls. Each has a ``value``; those made here fit the grid of a dashboard."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import ipywidgets as w
import numpy as np
import traitlets

from ..core.errors import InputError, shorten, suggest
from ..drawing.text import number
from .parts import Box, Control, Part, styled
from .slider import Slider

__all__ = [
    "ControlPanel",
    "Menu",
    "Pages",
    "Slider",
    "TextBox",
    "button",
    "dropdown",
    "formula_box",
    "name_list",
    "opener",
    "option_values",
    "set_options",
    "set_stored",
    "stored",
    "toggle",
    "worded",
]

# The widths, in pixels, that widgets.css offers for a column of labels, and about that of one letter.
_LABEL_WIDTHS = (20, 40, 56, 68, 80, 95, 110)
_LETTER = 8


class Menu(Control, w.Dropdown):
    """See `dropdown`."""


class TextBox(Control, w.Text):
    """See `formula_box`."""

    def on_enter(self, action: Callable[[], object]) -> None:
        """Call `action` when Enter is pressed in the box. Its value is up to date by then."""

        def heard(_: object, message: dict[str, Any], __: object) -> None:
            if message.get("event") == "submit":
                action()

        self.on_msg(heard)


class _Checkbox(Control, w.Checkbox):
    # Otherwise `if self.tick` would be true whatever the box shows.
    __bool__ = Control._not_its_value


class _Button(Part, w.Button):
    pass


class _ToggleButton(Part, w.ToggleButton):
    pass


class Pages(Part, w.ToggleButtons):
    """A row of buttons, of which one is down."""


class _Tabs(Box):
    _view_name = traitlets.Unicode("TabView").tag(sync=True)
    titles = traitlets.List(traitlets.Unicode()).tag(sync=True)


def dropdown(
    label: str, options: Mapping[Any, str] | Iterable[Any], value: Any = None, *, tip: str = ""
) -> Any:
    """A menu. Its ``value`` is the option that is chosen.

    Parameters
    ----------
    label : str
    options : sequence or mapping
        Plain values, or a mapping from each value to the text shown for it.
    value : optional
        The first choice, if it is not the first option.
    tip : str, optional
        What the control means, shown on hovering.

    Examples
    --------
    >>> from epiwidgets.kit import dropdown
    >>> dropdown("Scheme", {"nsfd": "NSFD", "rk4": "Runge–Kutta"}).value
    'nsfd'
    """
    if isinstance(options, str) or not isinstance(options, Iterable):
        raise InputError(
            f'The options are {shorten(options)}. Give a list, as in dropdown("Show", ["S", "I"]).'
        )
    shown = options if isinstance(options, Mapping) else {option: str(option) for option in options}
    for option, text in shown.items():
        # The Dropdown of ipywidgets takes its mapping the other way round.
        if isinstance(option, str) and not isinstance(text, str):
            raise InputError(
                f"The menu {label} maps {shorten(option)} to {shorten(text)}. Put each value first and then "
                'the text to show, as in dropdown("Vaccine", {0.95: "Good", 0.6: "Poor"}).'
            )
    pairs = [(text, option) for option, text in shown.items()]
    if value is not None and value not in shown:
        raise InputError(
            f"The menu {label} does not offer {shorten(value)}. {suggest(value, map(str, shown))}"
        )
    chosen = {} if value is None else {"value": value}
    return Menu(options=pairs, description=_checked(label), tooltip=tip or label, **chosen)


def _checked(label: object) -> str:
    if not isinstance(label, str):
        raise InputError(f"A control begins with its label, not {shorten(label)}. Put one first, in quotes.")
    return label


def option_values(menu: Any) -> list[Any]:
    return [option[1] if isinstance(option, tuple) else option for option in menu.options]


def set_options(menu: Any, options: Mapping[Any, str]) -> None:
    """Give a dropdown other options. Its value stays if it is among them, and is otherwise the first."""
    pairs = tuple((text, value) for value, text in options.items())
    chosen = menu.value
    if pairs != tuple(menu.options):
        menu.options = pairs
        menu.value = chosen if chosen in options else pairs[0][1]


def toggle(label: str, value: bool = False, *, tip: str = "") -> Any:
    """A box to tick. Its ``value`` is True or False.

    Examples
    --------
    >>> from epiwidgets.kit import toggle
    >>> toggle("Logarithmic axis").value
    False
    """
    return _Checkbox(bool(value), description=_checked(label), indent=False, tooltip=tip or label)


def formula_box(label: str, value: str, *, wide: bool = False, placeholder: str = "", tip: str = "") -> Any:
    """A text box, whose ``value`` changes on Enter or on leaving it. A `wide` one takes a whole row.

    Hand the text to `Model` or `Model.replace`, which read a formula without running it as code.

    Examples
    --------
    >>> from epiwidgets.kit import formula_box
    >>> formula_box("β(t)", "0.3*(1 + cos(t))").value
    '0.3*(1 + cos(t))'
    """
    box = TextBox(
        str(value),
        description=_checked(label),
        continuous_update=False,
        placeholder=placeholder,
        tooltip=tip or label,
    )
    box.add_class("epi-formula")
    if wide:
        box.add_class("epi-wide")
    return box


def button(label: str, action: Callable[[], object], *, primary: bool = False, tip: str = "") -> Any:
    made = _Button(description=label, tooltip=tip or label, button_style="primary" if primary else "")
    made.on_click(lambda _: action())
    return made


def opener(label: str, part: Part, *, tip: str = "") -> Any:
    """A button that shows and hides `part`, which starts hidden."""
    made = _ToggleButton(False, description=label, tooltip=tip or f"Show or hide: {label}")
    part.hidden = True
    made.observe(lambda change: setattr(part, "hidden", not change.new), "value")
    return made


class ControlPanel(Box):
    """Controls in a grid, some of which can be folded away under "More controls".

    Parameters
    ----------
    controls : sequence, or mapping
        A mapping from titles to sequences gives a tab for each.

    Attributes
    ----------
    more_button : widget or None
        Opens the fold, once there is one.
    """

    def __init__(self, controls: Sequence[Any] | Mapping[str, Sequence[Any]]) -> None:
        super().__init__(_dom_classes=["widget-vbox", "epi-panel"])
        self.more_button: Any = None
        self._front: Any = None
        if isinstance(controls, Mapping):
            pages = {title: page for title, page in controls.items() if page}
            self._grids = [_fill(Box(), page) for page in pages.values()]
            self._body = styled(_Tabs(self._grids, titles=list(pages)), "epi-tabs")
        else:
            self._grids = [_fill(Box(), controls)]
            self._body = self._grids[0]
        self.children = [self._body]

    def hold(self, controls: Sequence[Any]) -> None:
        """Replace the controls of a panel that has no tabs. New ones are never folded: they may be needed."""
        (grid,) = self._grids
        if self._front is None:
            _fill(grid, controls)
        else:
            _fill(self._front, [control for control in controls if control not in grid.children])
            _fill(grid, [control for control in controls if control in grid.children])

    def fold(self, shown: Sequence[Any]) -> None:
        """Keep these controls on show, in this order, and fold the others. A panel is folded only once."""
        held = [control for grid in self._grids for control in grid.children]
        if all(control in shown for control in held):
            return
        self._front = _fill(Box(), [control for control in shown if control in held])
        for grid in self._grids:
            _fill(grid, [control for control in grid.children if control not in shown])
        if isinstance(self._body, _Tabs):
            self._drop_empty_tabs(self._body)
        self.more_button = styled(opener("More controls", self._body), "epi-more")
        self.children = [self._front, self.more_button, self._body]

    def _drop_empty_tabs(self, tabs: _Tabs) -> None:
        pages = {}
        for title, grid in zip(tabs.titles, self._grids, strict=True):
            if grid.children:
                pages[title] = grid
            else:
                grid.close()
        tabs.children = self._grids = list(pages.values())
        tabs.titles = list(pages)


def _fill(grid: Any, controls: Sequence[Any]) -> Any:
    """Put controls in a grid whose labels line up."""
    labelled = [control for control in controls if isinstance(control, Slider | w.Dropdown | w.Text)]
    longest = max((len(control.description) for control in labelled), default=0)
    fitting = next((width for width in _LABEL_WIDTHS if width >= _LETTER * longest), _LABEL_WIDTHS[-1])
    for width in _LABEL_WIDTHS:
        (grid.add_class if width == fitting else grid.remove_class)(f"epi-labels-{width}")
    grid.children = list(controls)
    return styled(grid, "epi-controls")


def name_list(given: object, argument: str) -> list[str]:
    """One name or several, as the arguments ``only`` and ``show`` take them."""
    several = [given] if isinstance(given, str) else given
    names: list[Any] = list(several) if isinstance(several, Iterable) else [several]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} is {shorten(given)}. Write it as in {argument}=['beta'].")
    return list(dict.fromkeys(names))


def stored(value: Any) -> Any:
    """A control's value as JSON."""
    if isinstance(value, tuple | list):
        return [stored(part) for part in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float) else None


def set_stored(control: Any, value: Any) -> bool:
    """Give a control a value that came from a file, if it is one that the control can take."""
    if hasattr(control, "options"):
        options = option_values(control)
        if isinstance(control, w.SelectMultiple):
            value = tuple(o for o in options if isinstance(value, list) and stored(o) in value)
        elif found := [option for option in options if stored(option) == value]:
            value = found[0]
        else:
            return False
    elif isinstance(control, Slider) and type(value) not in (int, float):
        return False
    elif isinstance(control, w.Text) and type(value) in (int, float):
        value = str(value)
    try:
        control.value = value
    except traitlets.TraitError:
        return False
    return True


def worded(control: Any, value: Any) -> str:
    """A control's setting, as in "β = 0.5"."""
    if isinstance(control, w.Dropdown):
        value = control.label
    elif isinstance(control, w.Button):
        return f"{control.label}: {len(value)} points"
    elif isinstance(value, bool):
        value = "on" if value else "off"
    elif isinstance(value, numbers.Real):
        value = number(float(value))
    label = control.symbol if isinstance(control, Slider) else control.description
    return f"{label} = {value}"
