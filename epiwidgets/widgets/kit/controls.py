"""Labelled controls. Each has a ``value``; those made here fit the grid of a dashboard."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import ipywidgets as w
import numpy as np
import traitlets

from ...core.errors import InputError, finite
from ...drawing.scales import round_step
from ...drawing.text import number
from .card import styled

_STOPS = 200


class Slider(w.HBox):
    """A slider with a number box. The slider stops at round numbers; `value` may be any number.

    Parameters
    ----------
    label : str
        Short, in Unicode.
    value : float
    low, high : float, optional
        The slider's ends. By default a tenth to ten times the value on a log slider, and
        0 to twice the value on a linear one.
    log : bool
        Space the stops by ratio. ``low=0``, or a value of 0, puts one more stop at 0.
    integer : bool
        Whole numbers only.
    values : sequence of float, optional
        The stops themselves.
    least, most : float, optional
        Hard limits: a typed value beyond them gets a message in place of a picture.
    tip : str, optional
        What the control means, shown on hovering.
    """

    value = traitlets.Any()

    def __init__(
        self,
        label: str,
        value: float,
        low: float | None = None,
        high: float | None = None,
        *,
        log: bool = False,
        integer: bool = False,
        values: Sequence[float] | None = None,
        least: float = -math.inf,
        most: float = math.inf,
        tip: str = "",
    ) -> None:
        start = finite(value, label)
        self.description, self.integer, self.least, self.most = label, integer, least, most
        self._following = False
        self.stops = self._tidy(_stops(start, low, high, log, integer) if values is None else values, start)
        self.slider = w.IntSlider(
            self._nearest(start),
            0,
            len(self.stops) - 1,
            description=label,
            readout=False,
            tooltip=tip or label,
        )
        self.box = w.FloatText(start, description=label, step=1 if integer else None, tooltip=tip or label)
        super().__init__([self.slider, styled(self.box, "epi-number")], _dom_classes=["epi-slider"])
        self.value = value
        self.observe(self._follow, "value")
        self.slider.observe(lambda change: self._lead(self.stops[change.new]), "value")
        self.box.observe(lambda change: self._lead(change.new), "value")

    def set_stops(self, values: Iterable[float]) -> None:
        """Give the slider other stops. The value stays."""
        self.stops = self._tidy(values)
        self._follow()

    def check(self) -> None:
        """Raise `InputError` unless the value is one that this slider allows."""
        value = finite(self.value, self.description)
        if self.integer and value != int(value):
            raise InputError(f"{self.description} is {value:g}. Give a whole number.")
        if value < self.least:
            raise InputError(f"{self.description} is {value:g}. Give at least {self.least:,.12g}.")
        if value > self.most:
            raise InputError(f"{self.description} is {value:g}. Give at most {self.most:,.12g}.")

    @traitlets.validate("value")
    def _whole(self, proposal: Any) -> Any:
        value = proposal.value
        return int(value) if self.integer and isinstance(value, float) and value.is_integer() else value

    def _tidy(self, values: Iterable[float], *extra: float) -> list[float]:
        stops = sorted({float(stop) for stop in (*values, *extra)})
        return [stop for stop in stops if self.least <= stop <= self.most] or stops

    def _nearest(self, value: float) -> int:
        inside = min(max(value, self.stops[0]), self.stops[-1])
        return min(range(len(self.stops)), key=lambda index: abs(self.stops[index] - inside))

    def _lead(self, value: float) -> None:
        if not self._following:
            self.value = value

    def _follow(self, _: Any = None) -> None:
        if not isinstance(self.value, numbers.Real) or not abs(float(self.value)) < math.inf:
            return
        self._following = True
        try:
            self.slider.max = len(self.stops) - 1
            self.slider.value, self.box.value = self._nearest(float(self.value)), float(self.value)
        finally:
            self._following = False


def _stops(value: float, low: float | None, high: float | None, log: bool, integer: bool) -> list[float]:
    size = min(max(abs(value), 1e-290), 1e290) if value else 0.0
    if log and value >= 0 and (low is None or low >= 0):
        top = high or (10 * size if size else 1.0)
        bottom = low or (min(size, top) / 10 if size else top / 1000)
        # Two significant digits are enough unless the range is narrow.
        digits = 2 if top / bottom > 8 else 3
        stops = [bottom, top] if low and high else [high] if high else []
        stops += [float(f"{stop:.{digits}g}") for stop in np.geomspace(bottom, top, _STOPS)]
        stops = [s for s in stops if (not low or s >= low) and (not high or s <= high)]
        stops += [0.0] if low == 0 or value == 0 else []
    else:
        bottom = (-2 * size if value < 0 else 0.0) if low is None else low
        top = (2 * size or 1.0) if high is None else high
        step = round_step(max(top - bottom, 1e-290) / _STOPS)
        inner = range(math.ceil(bottom / step), math.floor(top / step) + 1)
        stops = [bottom, top, *(float(f"{k * step:.12g}") for k in inner)]
    return [round(stop) for stop in stops] if integer else stops


def dropdown(
    label: str, options: Mapping[Any, str] | Iterable[Any], value: Any = None, *, tip: str = ""
) -> Any:
    """A choice among `options`: plain values, or a mapping from each value to the text shown for it."""
    shown = options if isinstance(options, Mapping) else {option: str(option) for option in options}
    pairs = [(text, option) for option, text in shown.items()]
    chosen = {} if value is None else {"value": value}
    return w.Dropdown(options=pairs, description=label, tooltip=tip or label, **chosen)


def toggle(label: str, value: bool = False, *, tip: str = "") -> Any:
    return w.Checkbox(value, description=label, indent=False, tooltip=tip or label)


def formula_box(label: str, value: str, *, wide: bool = False, placeholder: str = "", tip: str = "") -> Any:
    """A text box that reports on Enter or on leaving it. A `wide` one takes a whole row."""
    box = w.Text(
        value, description=label, continuous_update=False, placeholder=placeholder, tooltip=tip or label
    )
    return styled(box, "epi-formula", *(["epi-wide"] if wide else []))


def button(label: str, action: Callable[[], object], *, primary: bool = False, tip: str = "") -> Any:
    made = w.Button(description=label, tooltip=tip or label, button_style="primary" if primary else "")
    made.on_click(lambda _: action())
    return made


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
        options = [option[1] if isinstance(option, tuple) else option for option in control.options]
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
    elif isinstance(value, bool):
        value = "on" if value else "off"
    elif isinstance(value, numbers.Real):
        value = number(float(value))
    return f"{control.description} = {value}"
