"""Reporting intervals, and the place of each report in time."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten

# An interval is a whole number of days or of calendar months. Longest first within each.
_UNITS = {"week": ("D", 7), "day": ("D", 1), "year": ("M", 12), "quarter": ("M", 3), "month": ("M", 1)}


def interval_length(interval: object) -> tuple[str, int]:
    """The NumPy unit ("D" or "M") and the number of such units in an interval like "2 weeks"."""
    match = re.fullmatch(r"(?:([1-9]\d{0,3}) )?([a-z]+?)s?", interval) if isinstance(interval, str) else None
    if not match or match[2] not in _UNITS:
        raise InputError(
            f"Unknown interval {shorten(interval)}. "
            "Choose from: day, week, month, quarter, year, or a multiple such as '2 weeks'."
        )
    unit, length = _UNITS[match[2]]
    return unit, length * int(match[1] or 1)


def interval_name(unit: str, length: int) -> str:
    name, size = next((name, size) for name, (u, size) in _UNITS.items() if u == unit and length % size == 0)
    return name if length == size else f"{length // size} {name}s"


@dataclass(frozen=True)
class Timeline:
    """The times of reports. Without a calendar, `numbers` holds the plain day (or week, …) numbers.

    If some dates are out of step, `ticks` holds the day or month since 1970 on which each report was due.
    """

    dates: NDArray[np.datetime64]
    interval: str
    numbers: NDArray[np.int64] | None = None
    ticks: NDArray[np.int64] | None = None

    def take(self, which: NDArray) -> "Timeline":
        numbers = None if self.numbers is None else self.numbers[which]
        ticks = None if self.ticks is None else self.ticks[which]
        return replace(self, dates=self.dates[which], numbers=numbers, ticks=ticks)

    def elapsed(self) -> NDArray[np.float64]:
        """Reporting intervals since the first report."""
        unit, length = interval_length(self.interval)
        ticks = (
            self.dates.astype(f"datetime64[{unit}]").astype(np.int64) if self.ticks is None else self.ticks
        )
        return (ticks - ticks[0]) / length

    def label(self, index: int) -> str:
        if self.numbers is not None:
            return f"number {self.numbers[index]}"
        day = str(self.dates[index])
        if self.ticks is not None or interval_length(self.interval)[0] == "D":
            return day
        return day[:-6] if self.interval == "year" and day.endswith("-01-01") else day[:-3]


def numbered(numbers: NDArray[np.int64], interval: str) -> Timeline:
    """Plain numbers of intervals. Number n gets the stand-in date n intervals after 1970-01-01."""
    unit, length = interval_length(interval)
    return Timeline(
        (numbers * length).astype(f"datetime64[{unit}]").astype("datetime64[D]"), interval, numbers
    )
