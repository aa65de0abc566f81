"""From the texts of a time column to a timeline."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError, shorten
from .dayorder import calendar_day, day_in_order, full_year, is_day_first, refuse_half_converted
from .grid import Rows
from .numerals import note_footnotes
from .spacing import whole_steps
from .stamps import UNIX_TIME, Stamp, decimal_value, read_stamp
from .timeline import Timeline, days_in, interval_length, numbered
from .vocabulary import RESOLUTIONS, time_role, words
from .weeks import week_start, week_system

_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_DECIMAL_INTERVALS = ("day", "week", "2 weeks", "4 weeks", "month", "quarter", "6 months", "year")
_LONG_ROLES = ("week", "fortnight", "month", "quarter", "year")
_UNIT_OF_KIND = {"either-order": "day", "number": "plain number"}


@dataclass(frozen=True)
class TimeHints:
    """What the user and the file's headers say about the times."""

    name: str
    headers: str
    dayfirst: bool | None
    weeks: str | None
    interval: str | None


class UnreadableTimeError(InputError):
    """One text is no valid time. The caller knows its row."""

    def __init__(self, text: str, why: str = "is not a date, week, month, year or whole day number") -> None:
        super().__init__(f"{shorten(text)} {why}")
        self.text = text


def read_times(chosen: Sequence[str], column: Sequence[str], hints: TimeHints, notes: list[str]) -> Timeline:
    """The time of each of the `chosen` texts. The whole `column` is evidence for how they are written."""
    stamps = {text: stamp for text in column if (stamp := read_stamp(text))}
    for text in chosen:
        if text not in stamps:
            raise UnreadableTimeError(text)
    note_footnotes("Times", chosen, notes)
    if timeline := _decimal_years(chosen, stamps, hints, notes):
        return timeline
    if fractions := [text for text in chosen if stamps[text].kind == "fraction"]:
        raise UnreadableTimeError(fractions[0])
    stamps = _settle_numbers(stamps, chosen, hints, notes)
    stamps = _settle_parts(stamps, hints, notes)
    unit = _common_unit(chosen, stamps)
    if unit == "plain number":
        return _numbered([stamps[text] for text in chosen], hints, notes)
    days = _first_days(chosen, stamps, unit, hints, notes)
    for text, day in zip(chosen, days, strict=True):
        if day is None:
            given = {"day": ("dayfirst", hints.dayfirst), "week": ("weeks", hints.weeks)}.get(unit)
            under = f" with {given[0]}={given[1]!r}" if given and given[1] is not None else ""
            raise UnreadableTimeError(text, f"is not a {unit} of the calendar{under}")
    for text, day in zip(chosen, days, strict=True):
        if stamps[text].fields[0] < 100:
            notes.append(f"The years have two digits: {text!r} was read as {day}.")
            break
    if UNIX_TIME.fullmatch(chosen[0]):
        notes.append(f"The times were read as Unix timestamps, in UTC: {chosen[0]} is {days[0]}.")
    if any(stamps[text].clock for text in chosen):
        notes.append("Times of day and time zones were ignored: each report has the date as written.")
    return Timeline(np.array(days, dtype="datetime64[D]"), unit)


def _decimal_years(
    chosen: Sequence[str], stamps: dict[str, Stamp], hints: TimeHints, notes: list[str]
) -> Timeline | None:
    """Times such as 1950.0164, with the usual interval that is nearest to their spacing."""
    values = [decimal_value(text) or 0 for text in chosen]
    # 2020.11 is a month or a week, unless other cells rule that out.
    coded = all(stamps[text].kind == "year-part" and stamps[text].fields[1] <= 53 for text in chosen)
    if coded or not all(1500 <= value < 2200 for value in values) or not np.mod(values, 1).any():
        return None
    years, which = np.unique(values, return_inverse=True)
    gaps = 365.25 * np.diff(years)
    typical = gaps[gaps < 1.6 * np.quantile(gaps, 0.25)].mean() if len(gaps) else 1
    interval = min(_DECIMAL_INTERVALS, key=lambda name: abs(np.log(days_in(name) / typical)))
    steps = whole_steps(gaps, interval)
    if steps is None or abs(typical / days_in(interval) - 1) > 0.1:
        why = f"looks like a decimal year, but steps of {typical:.3g} days are no usual reporting interval"
        raise UnreadableTimeError(next(text for text in chosen if stamps[text].kind != "number"), why)
    unit, length = interval_length(interval)
    if unit == "M":
        # A month may be given by its start or by its middle.
        months = int(12 * years[0] + 0.2) - 12 * 1970 + length * steps
        timeline = Timeline(months.astype("datetime64[M]").astype("datetime64[D]"), interval)
    else:
        start, end = ((years // 1 - 1970 + n).astype(int).astype("M8[Y]").astype("M8[D]") for n in (0, 1))
        dates = start + np.round(years % 1 * (end - start).astype(int)).astype("m8[D]")
        # Years of 52 weeks or 26 fortnights drift against the calendar, so the steps keep the time.
        ticks = dates[0].astype(np.int64) + length * steps
        timeline = Timeline(ticks.astype("M8[D]") if length == 1 else dates, interval, ticks=ticks)
    notes.append(f"The times were read as decimal years: {years[0]:.8g} is {timeline.label(0)}.")
    return timeline.take(which)


def with_week_years(texts: list[str], which: Rows, notes: list[str]) -> tuple[list[str], Rows]:
    """Mend a week at New Year that has its date's year, as in 1992-W52, 1993-W53, 1993-W01."""
    stamps = [read_stamp(text) for text in texts]
    fields = [stamp.fields if stamp and stamp.kind == "week" else (0, 0) for stamp in stamps]
    year, week = np.array(fields)[which].T
    texts, which = list(texts), which.copy()
    for at in np.flatnonzero((week[:-1] >= 52) & (week[1:] == 1) & (year[:-1] == year[1:])):
        if at == 0 or year[at - 1] == year[at] - 1:
            row, shift = at, -1
        elif at + 2 == len(year) or year[at + 2] == year[at] + 1:
            row, shift = at + 1, 1
        else:
            continue
        texts.append(f"{year[row] + shift}-W{week[row]}")
        notes.append(f"From its place among the rows, {texts[which[row]]!r} was read as {texts[-1]!r}.")
        which[row] = len(texts) - 1
    return texts, which


def _settle_numbers(
    stamps: dict[str, Stamp], chosen: Sequence[str], hints: TimeHints, notes: list[str]
) -> dict[str, Stamp]:
    """Bare numbers can be years, 202011, 20200315, a spreadsheet's dates, or just numbers."""
    values = [stamps[text].fields[0] for text in chosen if stamps[text].kind == "number"]
    if not values or any(stamps[text].unit not in ("", "year") for text in chosen):
        return stamps
    low, high, role = min(values), max(values), time_role(hints.name)
    # 20201, 20202 under "week" are the first weeks of 2020, and too close to be a spreadsheet's dates.
    dates = role in _LONG_ROLES and (np.diff(np.unique(values)) >= 4).all()
    dates |= role == "date" or "onset" in words(hints.name)
    powers: tuple[int, ...]
    if low >= 1000_01_01:
        kind, powers = "day", (10_000, 100, 1)
    elif low >= 1000_01 and high <= 2999_53:
        kind, powers = "year-part", (100, 1)
    elif low >= 1000 and high < 3000 and (role == "year" or (low >= 1500 and role in (None, "date", "time"))):
        kind, powers = "year", (1,)
        if role != "year":
            notes.append(f"The times {low} to {high} were read as years.")
    elif low >= 10_000 and high < 80_000 and dates:
        first = _SPREADSHEET_DAY_ZERO + datetime.timedelta(low)
        notes.append(f"The dates were read as a spreadsheet's day numbers: {low} is {first}.")
        return stamps | {
            text: Stamp("day", (_SPREADSHEET_DAY_ZERO + datetime.timedelta(stamp.fields[0])).timetuple()[:3])
            for text, stamp in stamps.items()
            if stamp.kind == "number" and low <= stamp.fields[0] <= high
        }
    elif high >= 100_000 or (role == "year" and high >= 1000):
        odd = low if role == "year" and low < 1000 else high
        raise UnreadableTimeError(next(text for text in chosen if stamps[text].fields == (odd,)))
    else:
        return stamps

    def split(value: int) -> tuple[int, ...]:
        return (value // powers[0], *(value // power % 100 for power in powers[1:]))

    return stamps | {
        text: Stamp(kind, split(stamp.fields[0]), clock=stamp.clock)
        for text, stamp in stamps.items()
        if stamp.kind == "number" and 1000 <= stamp.fields[0] // powers[0] < 9999
    }


def _settle_parts(stamps: dict[str, Stamp], hints: TimeHints, notes: list[str]) -> dict[str, Stamp]:
    """2020-11 can be a month, a week or a season, and Mar-20 a month or a day."""
    settled = {}
    if parts := {text: stamp.fields for text, stamp in stamps.items() if stamp.kind == "year-part"}:
        role, example = time_role(hints.name), next(iter(parts))
        beyond_december = {part for _, part in parts.values() if part > 12}
        if len(parts) > 1 and all(part == (year + 1) % 100 for year, part in parts.values()):
            notes.append(f"Seasons such as {example!r} are dated by 1 January of their first year.")
            settled["year-part"] = "year"
        # A single 13 among months is a slip of the hand, not a sign of weeks.
        elif role == "week" or hints.weeks or (role != "month" and len(beyond_december) > 1):
            settled["year-part"] = "week"
        else:
            settled["year-part"] = "month"
            if role != "month" and len({year for year, _ in parts.values()}) == 1:
                notes.append(
                    f"Times such as {example!r} were read as months. "
                    "If they are weeks, give weeks='iso' or weeks='mmwr'."
                )
    if parts := {text: stamp.fields for text, stamp in stamps.items() if stamp.kind == "month-part"}:
        months = np.unique([12 * full_year(year) + month for year, month in parts.values()])
        if len(months) < 2 or np.median(np.diff(months)) > 3:
            raise InputError(f"Dates such as {next(iter(parts))!r} need a year in full, as in '22 Jan 1978'.")
        settled["month-part"] = "month"
    return {
        text: stamp._replace(kind=settled[stamp.kind]) if stamp.kind in settled else stamp
        for text, stamp in stamps.items()
    }


def _common_unit(chosen: Sequence[str], stamps: dict[str, Stamp]) -> str:
    units = [_UNIT_OF_KIND.get(stamps[text].kind, stamps[text].kind) for text in chosen]
    [(usual, _)] = Counter(units).most_common(1)
    for text, unit in zip(chosen, units, strict=True):
        if unit != usual:
            raise UnreadableTimeError(text, f"is a {unit}, but {chosen[units.index(usual)]!r} is a {usual}")
    return usual


def _first_days(
    chosen: Sequence[str], stamps: dict[str, Stamp], unit: str, hints: TimeHints, notes: list[str]
) -> list[datetime.date | None]:
    picked = [stamps[text] for text in chosen]
    if unit == "week":
        weeks = [stamp.fields for stamp in stamps.values() if stamp.kind == "week"]
        system = hints.weeks or week_system(weeks, hints.name, hints.headers, notes)
        return [week_start(stamp.fields[0], stamp.fields[1], system) for stamp in picked]
    if unit == "year":
        return [calendar_day(stamp.fields[0], 1) for stamp in picked]
    dayfirst = hints.dayfirst
    if dayfirst is None and any(stamp.kind == "either-order" for stamp in picked):
        dayfirst = is_day_first({text: s for text, s in stamps.items() if s.kind == "either-order"}, notes)
    refuse_half_converted({text: stamps[text] for text in chosen}, bool(dayfirst))
    return [
        day_in_order(stamp, bool(dayfirst)) if stamp.kind == "either-order" else calendar_day(*stamp.fields)
        for stamp in picked
    ]


def _numbered(stamps: list[Stamp], hints: TimeHints, notes: list[str]) -> Timeline:
    """Plain numbers count what their column names, or else the interval that was given, or else days."""
    numbers = np.array([stamp.fields[0] for stamp in stamps], dtype=np.int64)
    unit = RESOLUTIONS.get(stamps[0].unit or time_role(hints.name) or "")
    if unit is None and hints.interval:
        gaps = np.diff(np.unique(numbers))
        # Reports at 0, 7, 14 that are said to be weekly are timed in days.
        unit = "day" if len(gaps) and np.median(gaps) >= 0.85 * days_in(hints.interval) else hints.interval
    advice = "" if unit else " If they are not days, give their unit, as in interval='week'."
    unit = unit or "day"
    what = f"numbers of intervals of {unit}" if " " in unit else f"{unit} numbers"
    notes.append(f"The times were read as plain {what}, without a calendar.{advice}")
    return numbered(numbers, unit)
