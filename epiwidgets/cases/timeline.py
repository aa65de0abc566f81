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
    """The times of reports. Without a calendar, `numbers` holds the plain day (or week, …) numbers."""

    dates: NDArray[np.datetime64]
    interval: str
    numbers: NDArray[np.int64] | None = None

    def take(self, which: NDArray) -> "Timeline":
        numbers = None if self.numbers is None else self.numbers[which]
        return replace(self, dates=self.dates[which], numbers=numbers)

    def elapsed(self) -> NDArray[np.float64]:
        """Reporting intervals since the first report."""
        unit, length = interval_length(self.interval)
        ticks = self.dates.astype(f"datetime64[{unit}]").astype(np.int64)
        return (ticks - ticks[0]) / length

    def label(self, index: int) -> str:
        if self.numbers is not None:
            return f"number {self.numbers[index]}"
        day = str(self.dates[index])
        if self.interval == "year" and day.endswith("-01-01"):
            return day[:-6]
        return day[:-3] if interval_length(self.interval)[0] == "M" else day


def numbered(numbers: NDArray[np.int64], interval: str) -> Timeline:
    """Plain numbers of intervals. Number n gets the stand-in date n intervals after 1970-01-01."""
    unit, length = interval_length(interval)
    return Timeline(
        (numbers * length).astype(f"datetime64[{unit}]").astype("datetime64[D]"), interval, numbers
    )


def from_dates(dates: NDArray[np.datetime64], notes: list[str]) -> Timeline:
    """Dates given to the day, whose spacing tells whether they stand for weeks, months or years."""
    days = np.unique(dates)
    months = days.astype("datetime64[M]")
    offsets = days - months.astype("datetime64[D]")
    month_ends = bool(np.all((days + np.timedelta64(1, "D")).astype("datetime64[M]") != months))
    # 1 February and 1 March are also four weeks apart, so months are tried first.
    if len(days) > 1 and (month_ends or np.all(offsets == offsets[0])):
        if offsets.any():
            notes.append(f"Each date, such as {days[0]}, stands for its month and is moved to the first day.")
        step = _regular_step(months.astype(np.int64), usual=(3, 12))
        return Timeline(dates.astype("datetime64[M]").astype("datetime64[D]"), interval_name("M", step))
    return Timeline(dates, day_interval(days.astype(np.int64), notes))


def day_interval(days: NDArray[np.int64], notes: list[str]) -> str:
    """The interval of distinct, sorted day numbers."""
    step = _regular_step(days, usual=(7,))
    if step not in (1, 7):
        notes.append(f"Reports are {step} days apart, so one unit of time is {step} days.")
    elif step == 1 and len(days) > 2 and (typical := np.median(np.diff(days))) > 1:
        notes.append(
            f"Reports are unevenly spaced, typically {typical:g} days apart, so time is counted in days. "
            "A count may cover several days."
        )
    return interval_name("D", step)


def _regular_step(ticks: NDArray[np.int64], usual: tuple[int, ...]) -> int:
    steps = np.diff(ticks)
    if len(steps) == 0:
        return 1
    common = int(np.gcd.reduce(steps))
    # A common divisor can be chance. An unusual interval has to be seen twice.
    if np.count_nonzero(steps == common) >= 2 and common < 10_000:
        return common
    return max([1, *(size for size in usual if common % size == 0)])
