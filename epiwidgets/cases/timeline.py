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


def interval_noun(interval: str) -> str:
    return "interval" if " " in interval else interval


def days_in(interval: str) -> float:
    """The mean length of an interval."""
    unit, length = interval_length(interval)
    return length if unit == "D" else length * 365.25 / 12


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

    def due(self) -> NDArray[np.int64]:
        """The day or month since 1970 on which each report was due."""
        unit, _ = interval_length(self.interval)
        return self.dates.astype(f"datetime64[{unit}]").astype(np.int64) if self.ticks is None else self.ticks

    def elapsed(self) -> NDArray[np.float64]:
        """Reporting intervals since the first report."""
        due = self.due()
        return (due - due[0]) / interval_length(self.interval)[1]

    def filled(self) -> "Timeline":
        """The same span of time, with an entry for every interval."""
        unit, length = interval_length(self.interval)
        t = self.elapsed()
        every = np.arange(int(t[-1]) + 1)

        def between(values: NDArray) -> NDArray[np.int64]:
            return np.interp(every, t, values.astype(np.int64)).round().astype(np.int64)

        due = self.due()[0] + length * every
        dates = due.astype(f"datetime64[{unit}]") if self.ticks is None else between(self.dates)
        numbers = None if self.numbers is None else between(self.numbers)
        return Timeline(
            dates.astype("datetime64[D]"), self.interval, numbers, None if self.ticks is None else due
        )

    def label(self, index: int | np.integer) -> str:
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


def grouped(timeline: Timeline, interval: str, weeks: str | None) -> tuple[Timeline, NDArray, NDArray]:
    """Longer intervals over the timeline, which of them holds each of its own, and how many each holds."""
    (own_unit, own_length), (unit, length) = interval_length(timeline.interval), interval_length(interval)
    dated, due = timeline.numbers is None, timeline.filled().due()
    if unit == own_unit and length % own_length == 0:
        origin = due[0]
        if dated and unit == "M":
            origin -= origin % (length if 12 % length == 0 else 12) // own_length * own_length
        elif dated and weeks and own_length == 1:
            origin -= (origin + 3 + (weeks == "mmwr")) % 7  # 1970-01-01 was a Thursday
    elif dated and timeline.interval == "day" and unit == "M":
        due = due.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        origin = due[0] - due[0] % (length if 12 % length == 0 else 12)
    else:
        raise InputError(
            f"Counts by {timeline.interval} cannot be summed by {interval}, which is no whole number of "
            "them. Choose another interval. To fit in another unit of time, give the fit time_unit=."
        )
    which = (due - origin) // length
    edges = (origin + length * np.arange(which[-1] + 2)).astype(f"datetime64[{unit}]")
    sizes = np.diff(edges.astype(f"datetime64[{own_unit}]")).astype(np.int64) // own_length
    longer = Timeline(edges[:-1].astype("datetime64[D]"), interval)
    return longer if dated else numbered(1 + np.arange(len(sizes)), interval), which, sizes
