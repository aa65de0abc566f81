"""Axis limits that move in coarse steps, and their ticks.

Matplotlib's own limits would shift with every frame, and its ticks overflow on a run that diverges.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .text import number, power_of_ten

Array = NDArray[np.float64]
Ends = tuple[float | None, float | None]
Ticks = tuple[tuple[float, str], ...]

# Matplotlib's transforms overflow, or take an axis for empty, beyond these.
HUGE = 1e300
_LEAST_SPAN = 1e-280
_LEAST_FILL = 0.45
_FAR = 1e6


@dataclass(frozen=True)
class AxisOptions:
    """What a drawing asks of one axis."""

    ends: Ends = (None, None)
    log: bool = False
    include: tuple[float, ...] = ()
    ticks: Mapping[float, str] | None = None
    decades: float = 12
    dates: str = ""

    def ticks_on(self, scale: "Scale", most: int) -> Ticks:
        """The named ticks that are in view, or else about `most` round ones."""
        if self.ticks is None:
            return scale.ticks(max(most, 2))
        return tuple((at, label) for at, label in self.ticks.items() if scale.low <= at <= scale.high)


@dataclass(frozen=True)
class Scale:
    """The range that one axis shows."""

    low: float = 0.0
    high: float = 1.0
    log: bool = False

    def fraction(self, values: Array) -> Array:
        """Where values lie along the axis, from 0 to 1."""
        if self.log:
            low, high = math.log10(self.low), math.log10(self.high)
            return (np.log10(values) - low) / (high - low)
        return (values - self.low) / (self.high - self.low)

    def drawable(self, values: Array, *, near: bool = True) -> Array:
        """Values with gaps where they have no place, and, if `near`, none too far out to rasterise."""
        placed = np.isfinite(values) & (values > 0) if self.log else np.isfinite(values)
        reach = (self.high - self.low) * _FAR if near and not self.log else math.inf
        return np.where(placed, values, np.nan).clip(
            max(self.low - reach, -2 * HUGE), min(self.high + reach, 2 * HUGE)
        )

    def ticks(self, most: int) -> Ticks:
        return _log_ticks(self.low, self.high, most) if self.log else _linear_ticks(self.low, self.high, most)


def fit_scale(options: AxisOptions, data: Iterable[Array], previous: Scale | None) -> Scale:
    """Round limits about the data. The previous ones stay while the data fit and fill enough of them."""
    log = options.log
    fixed = [_position(end, log) for end in options.ends]
    low, high = _extent([*data, np.array(options.include, dtype=float)], log)
    if log and fixed[0] is None:
        low = max(low, (high if fixed[1] is None else fixed[1]) - options.decades)
    low = min(low, math.inf if fixed[1] is None else fixed[1]) if fixed[0] is None else fixed[0]
    high = max(high, low) if fixed[1] is None else fixed[1]
    low, high = min(low, high), max(low, high)
    if high - low <= max(1e-9 * max(abs(low), abs(high)), 1e-9 if log else _LEAST_SPAN):
        pad = 1.0 if log or abs(low) < _LEAST_SPAN * 10 else abs(low) / 10
        low, high, fixed = (low if not log and low == 0 else low - pad), high + pad, [None, None]
    if previous is not None and previous.log == log and _still_fits(previous, low, high, fixed):
        return previous
    # The first limits fit closely. Once the data are on the move, coarser steps keep the axes calm.
    step = round_step((high - low) / (12 if previous is None else 6))
    step = max(1.0, step) if log else step
    # The slack keeps a curve that runs along a round value off the frame.
    slack = 0.015 * (high - low)
    if fixed[0] is None:
        low = step * math.floor((low - slack if log or low < 0 else max(low - slack, 0)) / step)
    if fixed[1] is None:
        high = step * math.ceil((high + slack) / step)
    if not log:
        return Scale(low, high)
    return Scale(10.0 ** min(max(low, -305), 299), 10.0 ** min(max(high, -299), 301), log=True)


def equal_aspect(x: Scale, y: Scale, width: float, height: float) -> tuple[Scale, Scale]:
    """Linear scales widened about their middles until a unit is as long on both."""
    unit = max((x.high - x.low) / float(width), (y.high - y.low) / float(height))
    if x.log or y.log or not math.isfinite(unit * float(max(width, height))):
        return x, y
    across, up = (x.low + x.high) / 2, (y.low + y.high) / 2
    wide, tall = unit * float(width) / 2, unit * float(height) / 2
    return Scale(across - wide, across + wide), Scale(up - tall, up + tall)


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20, … times a power of ten that is at least `least`."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least * (1 - 1e-9))


def _position(value: float | None, log: bool) -> float | None:
    if value is None or not math.isfinite(value) or (log and value <= 0):
        return None
    value = float(min(max(value, -HUGE), HUGE))
    return math.log10(value) if log else value


def _extent(data: Iterable[Array], log: bool) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for values in data:
        usable = values[np.isfinite(values) & (values > 0) if log else np.isfinite(values)]
        if usable.size:
            low, high = min(low, float(usable.min())), max(high, float(usable.max()))
    return _position(low, log) or 0.0, _position(high, log) or 0.0


def _still_fits(scale: Scale, low: float, high: float, fixed: list[float | None]) -> bool:
    ends = [math.log10(end) if scale.log else end for end in (scale.low, scale.high)]
    if any(want is not None and want != end for want, end in zip(fixed, ends, strict=True)):
        return False
    if not scale.log and ends[0] < 0 <= low:
        return False
    return ends[0] <= low and high <= ends[1] and high - low >= _LEAST_FILL * (ends[1] - ends[0])


@lru_cache(maxsize=256)
def _linear_ticks(low: float, high: float, most: int) -> Ticks:
    step = round_step((high - low) / most)
    first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
    digits = len(str(max(abs(first), abs(last)))) + 1
    return tuple((k * step, number(k * step, digits)) for k in range(first, last + 1))


@lru_cache(maxsize=256)
def _log_ticks(low: float, high: float, most: int) -> Ticks:
    bottom, top = math.log10(low), math.log10(high)
    if top - bottom < 0.7:
        return _linear_ticks(low, high, min(most, 4))
    if top - bottom < 2:
        values = [m * 10.0**k for k in range(math.floor(bottom), math.floor(top) + 1) for m in (1, 2, 5)]
        return tuple((v, number(v)) for v in values if low * 0.999 <= v <= high * 1.001)
    stride = int(max(1, round_step((top - bottom) / most)))
    powers = range(stride * math.ceil(bottom / stride - 1e-9), math.floor(top + 1e-9) + 1, stride)
    plain = bottom >= -3.5 and top <= 4.5
    return tuple((10.0**k, number(10.0**k) if plain or k == 0 else power_of_ten(k)) for k in powers)
