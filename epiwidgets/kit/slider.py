"""The slider, with its label and its number box, as one widget. slider.js is its other half.

The page sends ``{"value": ..., "playing": ...}``.
"""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import traitlets

from ..core.errors import InputError, UnknownKeywordError, finite, shorten
from ..drawing.scales import round_step
from ..drawing.text import SUBSCRIPT
from .parts import Control

_STOPS = 200


def _shown(value: Any, _: object) -> float | None:
    """JSON has no NaN or infinity, and a program may set anything."""
    return float(value) if isinstance(value, numbers.Real) and -1e308 <= float(value) <= 1e308 else None


class Slider(Control):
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

    Attributes
    ----------
    value : float
        Setting it moves the slider, and redraws its widget.
    symbol : str
        The label as given. The page sets a subscript such as that of R_C low.

    Examples
    --------
    >>> from epiwidgets.kit import Slider
    >>> beta = Slider("β", 0.3, 0, 1)
    >>> beta.value, beta.stops[:3]
    (0.3, [0.0, 0.005, 0.01])
    """

    _view_name = traitlets.Unicode("SliderView").tag(sync=True)
    answers_in_one_update = True
    value = traitlets.Any().tag(sync=True, to_json=_shown)
    stops = traitlets.List(traitlets.Float()).tag(sync=True)
    symbol = traitlets.Unicode().tag(sync=True)
    integer = traitlets.Bool()
    disabled = traitlets.Bool().tag(sync=True)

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
        **traits: Any,
    ) -> None:
        if not isinstance(label, str):
            raise InputError(f'A slider begins with its label, not {shorten(label)}: Slider("β", 0.3, 0, 1).')
        start = finite(value, label)
        _check_ends(label, start, low, high)
        # traitlets would pass over a keyword of ipywidgets' sliders, such as min, without a word.
        for name in traits:
            if not self.has_trait(name):
                raise UnknownKeywordError(
                    f"A slider has no keyword {name!r}. Give its ends as low and high, and use integer=True "
                    "or values=[…] to choose its stops."
                )
        if values is None:
            values = _stops(start, low, high, log, integer)
        self.least, self.most = least, most
        super().__init__(
            symbol=label,
            tooltip=tip or label,
            integer=integer,
            value=value,
            stops=self._tidy(values, start),
            _dom_classes=["epi-slider"],
            **traits,
        )
        self.on_msg(lambda _, request, __: self._take(request))

    @property
    def description(self) -> str:
        """The label as it is read aloud."""
        return SUBSCRIPT.sub(r" \1", self.symbol)

    @description.setter
    def description(self, label: str) -> None:
        self.symbol = label

    def fresh(self) -> Self:
        args, keywords = self._call
        # The stops may have come from a generator, which is spent.
        self._call = args, keywords | {"values": self.stops}
        return super().fresh()

    def set_stops(self, values: Iterable[float]) -> None:
        """Give the slider other stops. The value stays."""
        self.stops = self._tidy(values)

    def check(self) -> None:
        """Raise `InputError` unless the value is one that this slider allows."""
        value = finite(self.value, self.symbol)
        if self.integer and value != int(value):
            raise InputError(f"{self.symbol} is {value:g}. Give a whole number.")
        if value < self.least:
            raise InputError(f"{self.symbol} is {value:g}. Give at least {self.least:,.12g}.")
        if value > self.most:
            raise InputError(f"{self.symbol} is {value:g}. Give at most {self.most:,.12g}.")

    @traitlets.validate("value")
    def _whole(self, proposal: Any) -> Any:
        value = proposal.value
        return int(value) if self.integer and isinstance(value, float) and value.is_integer() else value

    def _tidy(self, values: Iterable[float], *extra: float) -> list[float]:
        stops = sorted({float(stop) for stop in (*values, *extra)})
        return [stop for stop in stops if self.least <= stop <= self.most] or stops

    def _take(self, request: dict[str, Any]) -> None:
        self.value = float(request["value"])


class Player(Slider):
    """A slider from 0 to `last` with Play and Rewind. The browser asks for a frame when it has the last.

    Parameters
    ----------
    label, value, last, tip
    stride : int
        How far one frame moves.
    autoplay : bool
        Play once from 0 as soon as it is shown, unless the value has been set by then.
    """

    stride = traitlets.Int(1).tag(sync=True)
    autoplay = traitlets.Bool().tag(sync=True)
    playing = traitlets.Bool()

    def __init__(self, label: str, value: int, last: int, **options: Any) -> None:
        super().__init__(label, value, 0, last, integer=True, least=0, most=last, **options)
        self.observe(lambda _: setattr(self, "autoplay", False), ["value", "playing"])

    def _take(self, request: dict[str, Any]) -> None:
        # Observers must see the two together, or a frame could pass for the student's choice.
        with self.hold_trait_notifications():
            self.playing = bool(request["playing"])
            super()._take(request)


def _check_ends(label: str, value: float, low: float | None, high: float | None) -> None:
    for end in (low, high):
        if end is not None:
            finite(end, f"An end of the slider {label}")
    # With only two numbers, the caller most likely meant them for the two ends.
    if low is not None and low > (value if high is None else high):
        raise InputError(
            f"The numbers of the slider {label} are out of order. After the label give the first value, "
            'then the low end, then the high end, as in Slider("β", 0.3, 0, 1).'
        )


def _stops(value: float, low: float | None, high: float | None, log: bool, integer: bool) -> list[float]:
    # The ends are multiples of the size, and must neither overflow nor vanish.
    size = min(max(abs(value), 1e-290), 1e290) if value else 0.0
    if log and min(value, low or 0) >= 0:
        stops = _log_stops(size, low, high)
    else:
        stops = _linear_stops(math.copysign(size, value), low, high)
    return [round(stop) for stop in stops] if integer else stops


def _log_stops(value: float, low: float | None, high: float | None) -> list[float]:
    top = high or 10 * value or 1.0
    bottom = low or (min(value, top) / 10 if value else top / 1000)
    # Two significant digits are enough unless the range is narrow.
    digits = 2 if top / bottom > 8 else 3
    stops = [float(f"{stop:.{digits}g}") for stop in np.geomspace(bottom, top, _STOPS)]
    # Rounding may have moved a stop past an end that was asked for, or short of it.
    if high:
        stops += [top, bottom] if low else [top]
    stops = [stop for stop in stops if (low or 0) <= stop <= (high or math.inf)]
    if low == 0 or value == 0:
        stops.append(0.0)
    return stops


def _linear_stops(value: float, low: float | None, high: float | None) -> list[float]:
    bottom = min(2 * value, 0.0) if low is None else low
    top = (2 * abs(value) or 1.0) if high is None else high
    step = round_step(max(top - bottom, 1e-290) / _STOPS)
    multiples = range(math.ceil(bottom / step), math.floor(top / step) + 1)
    return [bottom, top, *(float(f"{k * step:.12g}") for k in multiples)]
