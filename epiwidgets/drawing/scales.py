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
# Limits are kept while the data fill this share of them.
_LEAST_FILL = 0.45
# Points further out than this many spans of the axis are brought in.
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
        lowest = max(self.low - reach, -2 * HUGE)
        highest = min(self.high + reach, 2 * HUGE)
        return np.where(placed, values, np.nan).clip(lowest, highest)

    def ticks(self, most: int) -> Ticks:
        return _log_ticks(self.low, self.high, most) if self.log else _linear_ticks(self.low, self.high, most)


def fit_scale(options: AxisOptions, data: Iterable[Array], previous: Scale | None) -> Scale:
    """Round limits about the data. The previous ones stay while the data fit and fill enough of them."""
    # The work is done in positions along the axis, which on a log axis are powers of ten.
    log = options.log
    fixed = _position(options.ends[0], log), _position(options.ends[1], log)
    low, high = _range_to_show(options, data, fixed)
    if _is_too_narrow(low, high, log):
        low, high = _padded(low, high, log)
        fixed = None, None
    if previous is not None and previous.log == log and _still_fits(previous, low, high, fixed):
        return previous
    # The first limits fit closely. Once the data are on the move, coarser steps keep the axes calm.
    divisions = 12 if previous is None else 6
    low, high = _rounded_outwards(low, high, fixed, divisions, log)
    if not log:
        return Scale(low, high)
    # The powers must stay within the range of floats, and apart.
    low = min(max(low, -305), 299)
    high = min(max(high, -299), 301)
    return Scale(10.0**low, 10.0**high, log=True)


def _range_to_show(options: AxisOptions, data: Iterable[Array], fixed: Ends) -> tuple[float, float]:
    """The extent of the data, but for the ends that are `fixed`."""
    low, high = _extent([*data, np.array(options.include, dtype=float)], options.log)
    fixed_low, fixed_high = fixed
    if fixed_high is not None:
        high = fixed_high
    if fixed_low is None:
        if options.log:
            low = max(low, high - options.decades)
        return min(low, high), high
    if fixed_high is None:
        return fixed_low, max(high, fixed_low)
    return min(fixed_low, high), max(fixed_low, high)


def _is_too_narrow(low: float, high: float, log: bool) -> bool:
    """Whether the two ends differ by little more than rounding error."""
    least_span = 1e-9 if log else _LEAST_SPAN
    size = max(abs(low), abs(high))
    return high - low <= max(1e-9 * size, least_span)


def _padded(low: float, high: float, log: bool) -> tuple[float, float]:
    """A range about data that are constant. One about zeros starts from zero."""
    if not log and low == 0:
        return low, high + 1.0
    pad = 1.0 if log or abs(low) < _LEAST_SPAN * 10 else abs(low) / 10
    return low - pad, high + pad


def _rounded_outwards(low: float, high: float, fixed: Ends, divisions: int, log: bool) -> tuple[float, float]:
    """The ends that are not `fixed`, moved out to multiples of a round step."""
    step = round_step((high - low) / divisions)
    if log:
        step = max(1.0, step)
    # The slack keeps a curve that runs along a round value off the frame.
    slack = 0.015 * (high - low)
    if fixed[0] is None:
        # Data that are never negative must not look as if they could be.
        lowest = low - slack if log or low < 0 else max(low - slack, 0)
        low = step * math.floor(lowest / step)
    if fixed[1] is None:
        high = step * math.ceil((high + slack) / step)
    return low, high


def equal_aspect(x: Scale, y: Scale, width: float, height: float) -> tuple[Scale, Scale]:
    """Linear scales widened about their middles until a unit is as long on both."""
    unit = max((x.high - x.low) / float(width), (y.high - y.low) / float(height))
    if x.log or y.log or not math.isfinite(unit * float(max(width, height))):
        return x, y
    return _about_middle(x, unit * float(width)), _about_middle(y, unit * float(height))


def _about_middle(scale: Scale, span: float) -> Scale:
    middle = (scale.low + scale.high) / 2
    return Scale(middle - span / 2, middle + span / 2)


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


def _still_fits(scale: Scale, low: float, high: float, fixed: Ends) -> bool:
    shown_low = math.log10(scale.low) if scale.log else scale.low
    shown_high = math.log10(scale.high) if scale.log else scale.high
    if fixed[0] not in (None, shown_low) or fixed[1] not in (None, shown_high):
        return False
    # The axis gives up its negative part as soon as the data do.
    if not scale.log and shown_low < 0 <= low:
        return False
    inside = shown_low <= low and high <= shown_high
    return inside and high - low >= _LEAST_FILL * (shown_high - shown_low)


@lru_cache(maxsize=256)
def _linear_ticks(low: float, high: float, most: int) -> Ticks:
    step = round_step((high - low) / most)
    # The margins keep a tick that rounding error has put just outside.
    first = math.ceil(low / step - 1e-6)
    last = math.floor(high / step + 1e-6)
    digits = len(str(max(abs(first), abs(last)))) + 1
    return tuple((k * step, number(k * step, digits)) for k in range(first, last + 1))


@lru_cache(maxsize=256)
def _log_ticks(low: float, high: float, most: int) -> Ticks:
    bottom, top = math.log10(low), math.log10(high)
    # A short axis holds too few powers of ten. It gets linear ticks, or those at 1, 2 and 5.
    if top - bottom < 0.7:
        return _linear_ticks(low, high, min(most, 4))
    if top - bottom < 2:
        values = [m * 10.0**k for k in range(math.floor(bottom), math.floor(top) + 1) for m in (1, 2, 5)]
        return tuple((v, number(v)) for v in values if low * 0.999 <= v <= high * 1.001)
    stride = int(max(1, round_step((top - bottom) / most)))
    powers = range(stride * math.ceil(bottom / stride - 1e-9), math.floor(top + 1e-9) + 1, stride)
    plain = bottom >= -3.5 and top <= 4.5
    return tuple((10.0**k, number(10.0**k) if plain or k == 0 else power_of_ten(k)) for k in powers)
