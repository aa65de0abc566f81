"""From a column of text to a timeline. What one cell leaves open, such as 2020-11, its column settles."""

import datetime
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten
from .calendar_days import calendar_day, day_in_order, full_year, is_day_first, refuse_half_converted
from .cells import (
    RESOLUTIONS,
    UNIX_TIME,
    ParsedTime,
    decimal_value,
    note_footnotes,
    parse_time,
    time_role,
    words,
)
from .grid import Rows
from .timeline import Timeline, days_in, interval_length, numbered, whole_steps
from .weeks import week_start, week_system, with_week_years

_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_DECIMAL_INTERVALS = ("day", "week", "2 weeks", "4 weeks", "month", "quarter", "6 months", "year")
_LONG_ROLES = ("week", "fortnight", "month", "quarter", "year")
_UNIT_OF_KIND = {"either-order": "day", "number": "plain number"}
# The place value of each field in 20200315, 202011 and 2020.
_PLACE_VALUES = {"day": (10_000, 100, 1), "year-part": (100, 1), "year": (1,)}


@dataclass(frozen=True)
class TimeHints:
    """What the user and the file's headers say about the times."""

    name: str
    headers: str
    dayfirst: bool | None
    weeks: str | None
    interval: str | None


class _BadTimeError(InputError):
    """One text is no valid time. The caller knows its row."""

    def __init__(self, text: str, why: str = "is not a date, week, month, year or whole day number") -> None:
        super().__init__(f"{shorten(text)} {why}")
        self.text = text


def read_times(
    texts: list[str], which: Rows, hints: TimeHints, locate: Callable[[int], str], notes: list[str]
) -> Timeline:
    """The time of each row, whose text is ``texts[which]``. `locate` names a row in an error."""
    texts, mended = with_week_years(texts, which, notes)
    used, inverse = np.unique(mended, return_inverse=True)
    chosen = [texts[index] for index in used]
    # A week 53 under the wrong year says nothing of the system of weeks.
    misfiled = {texts[index] for index in which[which != mended]}
    column = [*(text for text in texts if text not in misfiled), *chosen]
    try:
        return _parse_column(chosen, column, hints, notes).take(inverse)
    except _BadTimeError as error:
        at = next(index for index, text in enumerate(mended) if texts[text] == error.text)
        place = f" in the column {hints.name!r}" if hints.name else ""
        raise InputError(
            f"{locate(at)}: the time {error}. Correct it{place} (dates are best written as 2020-03-15), "
            "or choose another column with time=."
        ) from None


def _parse_column(
    chosen: Sequence[str], column: Sequence[str], hints: TimeHints, notes: list[str]
) -> Timeline:
    """The time of each of the `chosen` texts. The whole `column` is evidence for how they are written."""
    times = {text: parsed for text in column if (parsed := parse_time(text))}
    for text in chosen:
        if text not in times:
            raise _BadTimeError(text)
    note_footnotes("Times", chosen, notes)
    if timeline := _decimal_years(chosen, times, hints, notes):
        return timeline
    for text in chosen:
        if times[text].kind == "fraction":
            raise _BadTimeError(text)
    times = _resolve_numbers(times, chosen, hints, notes)
    times = _resolve_year_parts(times, hints, notes)
    unit = _common_unit(chosen, times)
    if unit == "plain number":
        return _numbered([times[text] for text in chosen], hints, notes)
    days = _first_days(chosen, times, unit, hints, notes)
    for text, day in zip(chosen, days, strict=True):
        if day is None:
            raise _BadTimeError(text, f"is not a {unit} of the calendar{_argument_in_force(unit, hints)}")
    _note_readings(chosen, times, days, notes)
    return Timeline(np.array(days, dtype="datetime64[D]"), unit)


def _argument_in_force(unit: str, hints: TimeHints) -> str:
    """The user's argument that may be what makes a time impossible, as the end of a sentence."""
    if unit == "day" and hints.dayfirst is not None:
        return f" with dayfirst={hints.dayfirst!r}"
    if unit == "week" and hints.weeks is not None:
        return f" with weeks={hints.weeks!r}"
    return ""


def _note_readings(
    chosen: Sequence[str], times: dict[str, ParsedTime], days: list[datetime.date | None], notes: list[str]
) -> None:
    """Say what was supplied or dropped in turning the texts into `days`."""
    for text, day in zip(chosen, days, strict=True):
        if times[text].fields[0] < 100:
            notes.append(f"The years have two digits: {text!r} was read as {day}.")
            break
    if UNIX_TIME.fullmatch(chosen[0]):
        notes.append(f"The times were read as Unix timestamps, in UTC: {chosen[0]} is {days[0]}.")
    if any(times[text].clock for text in chosen):
        notes.append("Times of day and time zones were ignored: each report has the date as written.")


def _decimal_years(
    chosen: Sequence[str], times: dict[str, ParsedTime], hints: TimeHints, notes: list[str]
) -> Timeline | None:
    """Times such as 1950.0164, with the usual interval that is nearest to their spacing."""
    values = [decimal_value(text) or 0 for text in chosen]
    # 2020.11 is a month or a week, unless other cells rule that out.
    coded = all(times[text].kind == "year-part" and times[text].fields[1] <= 53 for text in chosen)
    if coded or not all(1500 <= value < 2200 for value in values) or not np.mod(values, 1).any():
        return None
    years, which = np.unique(values, return_inverse=True)
    gaps = 365.25 * np.diff(years)
    # Missing reports leave gaps of two steps or more, which must not count towards the usual one.
    typical = gaps[gaps < 1.6 * np.quantile(gaps, 0.25)].mean() if len(gaps) else 1
    interval = min(_DECIMAL_INTERVALS, key=lambda name: abs(np.log(days_in(name) / typical)))
    steps = whole_steps(gaps, interval)
    if steps is None or abs(typical / days_in(interval) - 1) > 0.1:
        why = f"looks like a decimal year, but steps of {typical:.3g} days are no usual reporting interval"
        raise _BadTimeError(next(text for text in chosen if times[text].kind != "number"), why)
    timeline = _timeline_of_years(years, steps, interval)
    notes.append(f"The times were read as decimal years: {years[0]:.8g} is {timeline.label(0)}.")
    return timeline.take(which)


def _timeline_of_years(years: NDArray[np.float64], steps: NDArray[np.int64], interval: str) -> Timeline:
    """Decimal `years` as dates. Each lies a whole number of `steps` of the interval after the first."""
    unit, length = interval_length(interval)
    if unit == "M":
        # A month may be given by its start or by its middle. NumPy counts months from 1970.
        first_month = int(12 * years[0] + 0.2) - 12 * 1970
        months = first_month + length * steps
        return Timeline(months.astype("datetime64[M]").astype("datetime64[D]"), interval)
    calendar_years = (years // 1 - 1970).astype(int).astype("datetime64[Y]")
    new_year = calendar_years.astype("datetime64[D]")
    next_new_year = (calendar_years + 1).astype("datetime64[D]")
    days_in_year = (next_new_year - new_year).astype(int)
    dates = new_year + np.round(years % 1 * days_in_year).astype("timedelta64[D]")
    # Years of 52 weeks or 26 fortnights drift against the calendar, so the steps keep the time.
    ticks = dates[0].astype(np.int64) + length * steps
    if length == 1:
        dates = ticks.astype("datetime64[D]")
    return Timeline(dates, interval, ticks=ticks)


def _resolve_numbers(
    times: dict[str, ParsedTime], chosen: Sequence[str], hints: TimeHints, notes: list[str]
) -> dict[str, ParsedTime]:
    """Bare numbers can be years, 202011, 20200315, a spreadsheet's dates, or just numbers."""
    values = [times[text].fields[0] for text in chosen if times[text].kind == "number"]
    if not values or any(times[text].unit not in ("", "year") for text in chosen):
        return times
    low = min(values)
    high = max(values)
    role = time_role(hints.name)
    if kind := _kind_of_digits(low, high, role):
        if kind == "year" and role != "year":
            notes.append(f"The times {low} to {high} were read as years.")
        return _with_digits_split(times, kind)
    if _are_spreadsheet_days(values, hints.name):
        notes.append(f"The dates were read as a spreadsheet's day numbers: {low} is {_spreadsheet_day(low)}.")
        return _with_spreadsheet_days(times, low, high)
    # Numbers that are too large to count days, or that are years but for one, hold a slip of the hand.
    if high >= 100_000 or (role == "year" and high >= 1000):
        odd = low if role == "year" and low < 1000 else high
        raise _BadTimeError(next(text for text in chosen if times[text].fields == (odd,)))
    return times


def _kind_of_digits(low: int, high: int, role: str | None) -> str | None:
    """The kind of time that numbers from `low` to `high` spell, if they begin with a year."""
    if low >= 1000_01_01:
        return "day"
    if low >= 1000_01 and high <= 2999_53:
        return "year-part"
    # Under a header such as "day", 1850 is a day's number.
    could_be_years = role == "year" or (low >= 1500 and role in (None, "date", "time"))
    if low >= 1000 and high < 3000 and could_be_years:
        return "year"
    return None


def _with_digits_split(times: dict[str, ParsedTime], kind: str) -> dict[str, ParsedTime]:
    """20200315 as the fields 2020, 3 and 15, and so on. A number that begins with no year stays as it is."""
    year_place, *places = _PLACE_VALUES[kind]
    resolved = dict(times)
    for text, parsed in times.items():
        number = parsed.fields[0]
        year = number // year_place
        if parsed.kind == "number" and 1000 <= year < 9999:
            rest = [number // place % 100 for place in places]
            resolved[text] = ParsedTime(kind, (year, *rest), clock=parsed.clock)
    return resolved


def _are_spreadsheet_days(values: list[int], header: str) -> bool:
    if min(values) < 10_000 or max(values) >= 80_000:
        return False
    role = time_role(header)
    if role == "date" or "onset" in words(header):
        return True
    # 20201, 20202 under "week" are the first weeks of 2020, and too close to be a spreadsheet's dates.
    return role in _LONG_ROLES and min(np.diff(np.unique(values)), default=4) >= 4


def _spreadsheet_day(number: int) -> datetime.date:
    return _SPREADSHEET_DAY_ZERO + datetime.timedelta(number)


def _with_spreadsheet_days(times: dict[str, ParsedTime], low: int, high: int) -> dict[str, ParsedTime]:
    resolved = dict(times)
    for text, parsed in times.items():
        if parsed.kind == "number" and low <= parsed.fields[0] <= high:
            date = _spreadsheet_day(parsed.fields[0])
            resolved[text] = ParsedTime("day", (date.year, date.month, date.day))
    return resolved


def _resolve_year_parts(
    times: dict[str, ParsedTime], hints: TimeHints, notes: list[str]
) -> dict[str, ParsedTime]:
    """2020-11 can be a month, a week or a season, and Mar-20 a month or a day."""
    resolved = dict(times)
    if year_parts := _of_kind(times, "year-part"):
        kind = _kind_of_year_parts(year_parts, hints, notes)
        for text, parsed in year_parts.items():
            resolved[text] = parsed._replace(kind=kind)
    if month_parts := _of_kind(times, "month-part"):
        _refuse_days_without_year(month_parts)
        for text, parsed in month_parts.items():
            resolved[text] = parsed._replace(kind="month")
    return resolved


def _of_kind(times: dict[str, ParsedTime], kind: str) -> dict[str, ParsedTime]:
    return {text: parsed for text, parsed in times.items() if parsed.kind == kind}


def _kind_of_year_parts(times: dict[str, ParsedTime], hints: TimeHints, notes: list[str]) -> str:
    example = next(iter(times))
    fields = [parsed.fields for parsed in times.values()]
    if len(fields) > 1 and all(part == (year + 1) % 100 for year, part in fields):
        notes.append(f"Seasons such as {example!r} are dated by 1 January of their first year.")
        return "year"
    role = time_role(hints.name)
    if hints.weeks or role == "week":
        return "week"
    if role == "month":
        return "month"
    # A single 13 among months is a slip of the hand, not a sign of weeks.
    beyond_december = {part for _, part in fields if part > 12}
    if hints.interval == "week" or len(beyond_december) > 1:
        return "week"
    # Within one year, these could still be its first twelve weeks.
    if len({year for year, _ in fields}) == 1:
        notes.append(
            f"Times such as {example!r} were read as months. "
            "If they are weeks, give weeks='iso' or weeks='mmwr'."
        )
    return "month"


def _refuse_days_without_year(times: dict[str, ParsedTime]) -> None:
    """Read as months, the days Jan-22 and Jan-23 would be a year apart."""
    fields = [parsed.fields for parsed in times.values()]
    months = np.unique([12 * full_year(year) + month for year, month in fields])
    if len(months) < 2 or np.median(np.diff(months)) > 3:
        raise InputError(f"Dates such as {next(iter(times))!r} need a year in full, as in '22 Jan 1978'.")


def _common_unit(chosen: Sequence[str], times: dict[str, ParsedTime]) -> str:
    units = [_UNIT_OF_KIND.get(times[text].kind, times[text].kind) for text in chosen]
    [(usual, _)] = Counter(units).most_common(1)
    for text, unit in zip(chosen, units, strict=True):
        if unit != usual:
            raise _BadTimeError(text, f"is a {unit}, but {chosen[units.index(usual)]!r} is a {usual}")
    return usual


def _first_days(
    chosen: Sequence[str], times: dict[str, ParsedTime], unit: str, hints: TimeHints, notes: list[str]
) -> list[datetime.date | None]:
    picked = [times[text] for text in chosen]
    if unit == "week":
        weeks = [parsed.fields for parsed in _of_kind(times, "week").values()]
        system = hints.weeks or week_system(weeks, hints.name, hints.headers, notes)
        return [week_start(parsed.fields[0], parsed.fields[1], system) for parsed in picked]
    if unit == "year":
        return [calendar_day(parsed.fields[0], 1) for parsed in picked]
    dayfirst = hints.dayfirst
    if dayfirst is None and any(parsed.kind == "either-order" for parsed in picked):
        dayfirst = is_day_first(_of_kind(times, "either-order"), notes)
    refuse_half_converted({text: times[text] for text in chosen}, bool(dayfirst))
    return [
        day_in_order(parsed, bool(dayfirst))
        if parsed.kind == "either-order"
        else calendar_day(*parsed.fields)
        for parsed in picked
    ]


def _numbered(times: list[ParsedTime], hints: TimeHints, notes: list[str]) -> Timeline:
    """Plain numbers count what their column names, or else the interval that was given, or else days."""
    numbers = np.array([parsed.fields[0] for parsed in times], dtype=np.int64)
    unit = RESOLUTIONS.get(times[0].unit or time_role(hints.name) or "")
    if unit is None and hints.interval:
        gaps = np.diff(np.unique(numbers))
        # Reports at 0, 7, 14 that are said to be weekly are timed in days.
        unit = "day" if len(gaps) and np.median(gaps) >= 0.85 * days_in(hints.interval) else hints.interval
    advice = "" if unit else " If they are not days, give their unit, as in interval='week'."
    unit = unit or "day"
    what = f"numbers of intervals of {unit}" if " " in unit else f"{unit} numbers"
    notes.append(f"The times were read as plain {what}, without a calendar.{advice}")
    return numbered(numbers, unit)


def time_order(timeline: Timeline, notes: list[str]) -> Rows:
    """The order that sorts the reports.

    A few rows out of order are the usual sign of a mistyped date, or of week numbers that start again.
    """
    order = np.argsort(timeline.dates, kind="stable")
    steps = np.diff(order)
    if (steps > 0).any() and (steps < 0).any():
        at = order[1 + np.argmax(abs(steps) > 1)]
        # Sorting weeks 51, 52, 1, 2 would put the end of a season before its start.
        if timeline.numbers is not None and timeline.interval != "day" and np.sum(abs(steps) > 1) == 1:
            unit = "fortnight" if timeline.interval == "2 weeks" else timeline.interval
            raise InputError(
                f"The {unit} numbers seem to start again in a new year. Give the year too, "
                f"as in time=['year', {unit!r}], or number the reports straight on."
            )
        notes.append(f"The reports were not in time order (see {timeline.label(at)}) and have been sorted.")
    return order
