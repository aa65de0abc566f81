"""From a column of text to a timeline: the order of day and month, ISO and MMWR weeks, and decimal years."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError, one_of, shorten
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
from .errors import AmbiguityError
from .layout import Rows
from .timeline import Timeline, days_in, interval_length, numbered, whole_steps

_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_DECIMAL_INTERVALS = ("day", "week", "2 weeks", "4 weeks", "month", "quarter", "6 months", "year")
_LONG_ROLES = ("week", "fortnight", "month", "quarter", "year")
_UNIT_OF_KIND = {"either-order": "day", "number": "plain number"}
SYSTEMS = ("iso", "mmwr")
_FIRST_DAY = {"iso": "Monday", "mmwr": "Sunday"}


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
    texts, mended = _with_week_years(texts, which, notes)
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
    if fractions := [text for text in chosen if times[text].kind == "fraction"]:
        raise _BadTimeError(fractions[0])
    times = _resolve_numbers(times, chosen, hints, notes)
    times = _resolve_year_parts(times, hints, notes)
    unit = _common_unit(chosen, times)
    if unit == "plain number":
        return _numbered([times[text] for text in chosen], hints, notes)
    days = _first_days(chosen, times, unit, hints, notes)
    for text, day in zip(chosen, days, strict=True):
        if day is None:
            given = {"day": ("dayfirst", hints.dayfirst), "week": ("weeks", hints.weeks)}.get(unit)
            under = f" with {given[0]}={given[1]!r}" if given and given[1] is not None else ""
            raise _BadTimeError(text, f"is not a {unit} of the calendar{under}")
    for text, day in zip(chosen, days, strict=True):
        if times[text].fields[0] < 100:
            notes.append(f"The years have two digits: {text!r} was read as {day}.")
            break
    if UNIX_TIME.fullmatch(chosen[0]):
        notes.append(f"The times were read as Unix timestamps, in UTC: {chosen[0]} is {days[0]}.")
    if any(times[text].clock for text in chosen):
        notes.append("Times of day and time zones were ignored: each report has the date as written.")
    return Timeline(np.array(days, dtype="datetime64[D]"), unit)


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
    typical = gaps[gaps < 1.6 * np.quantile(gaps, 0.25)].mean() if len(gaps) else 1
    interval = min(_DECIMAL_INTERVALS, key=lambda name: abs(np.log(days_in(name) / typical)))
    steps = whole_steps(gaps, interval)
    if steps is None or abs(typical / days_in(interval) - 1) > 0.1:
        why = f"looks like a decimal year, but steps of {typical:.3g} days are no usual reporting interval"
        raise _BadTimeError(next(text for text in chosen if times[text].kind != "number"), why)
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


def _with_week_years(texts: list[str], which: Rows, notes: list[str]) -> tuple[list[str], Rows]:
    """Mend a week at New Year that has its date's year, as in 1992-W52, 1993-W53, 1993-W01."""
    times = [parse_time(text) for text in texts]
    fields = [parsed.fields if parsed and parsed.kind == "week" else (0, 0) for parsed in times]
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


def _resolve_numbers(
    times: dict[str, ParsedTime], chosen: Sequence[str], hints: TimeHints, notes: list[str]
) -> dict[str, ParsedTime]:
    """Bare numbers can be years, 202011, 20200315, a spreadsheet's dates, or just numbers."""
    values = [times[text].fields[0] for text in chosen if times[text].kind == "number"]
    if not values or any(times[text].unit not in ("", "year") for text in chosen):
        return times
    low, high, role = min(values), max(values), time_role(hints.name)
    # 20201, 20202 under "week" are the first weeks of 2020, and too close to be a spreadsheet's dates.
    apart = min(np.diff(np.unique(values)), default=4) >= 4
    dates = role == "date" or "onset" in words(hints.name) or (role in _LONG_ROLES and apart)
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
        return times | {
            text: ParsedTime(
                "day", (_SPREADSHEET_DAY_ZERO + datetime.timedelta(parsed.fields[0])).timetuple()[:3]
            )
            for text, parsed in times.items()
            if parsed.kind == "number" and low <= parsed.fields[0] <= high
        }
    elif high >= 100_000 or (role == "year" and high >= 1000):
        odd = low if role == "year" and low < 1000 else high
        raise _BadTimeError(next(text for text in chosen if times[text].fields == (odd,)))
    else:
        return times

    def split(value: int) -> tuple[int, ...]:
        return (value // powers[0], *(value // power % 100 for power in powers[1:]))

    return times | {
        text: ParsedTime(kind, split(parsed.fields[0]), clock=parsed.clock)
        for text, parsed in times.items()
        if parsed.kind == "number" and 1000 <= parsed.fields[0] // powers[0] < 9999
    }


def _resolve_year_parts(
    times: dict[str, ParsedTime], hints: TimeHints, notes: list[str]
) -> dict[str, ParsedTime]:
    """2020-11 can be a month, a week or a season, and Mar-20 a month or a day."""
    settled = {}
    if parts := {text: parsed.fields for text, parsed in times.items() if parsed.kind == "year-part"}:
        role, example = time_role(hints.name), next(iter(parts))
        weekly = role == "week" or (role != "month" and hints.interval == "week") or hints.weeks
        beyond_december = {part for _, part in parts.values() if part > 12}
        if len(parts) > 1 and all(part == (year + 1) % 100 for year, part in parts.values()):
            notes.append(f"Seasons such as {example!r} are dated by 1 January of their first year.")
            settled["year-part"] = "year"
        # A single 13 among months is a slip of the hand, not a sign of weeks.
        elif weekly or (role != "month" and len(beyond_december) > 1):
            settled["year-part"] = "week"
        else:
            settled["year-part"] = "month"
            if role != "month" and len({year for year, _ in parts.values()}) == 1:
                notes.append(
                    f"Times such as {example!r} were read as months. "
                    "If they are weeks, give weeks='iso' or weeks='mmwr'."
                )
    if parts := {text: parsed.fields for text, parsed in times.items() if parsed.kind == "month-part"}:
        months = np.unique([12 * _full_year(year) + month for year, month in parts.values()])
        if len(months) < 2 or np.median(np.diff(months)) > 3:
            raise InputError(f"Dates such as {next(iter(parts))!r} need a year in full, as in '22 Jan 1978'.")
        settled["month-part"] = "month"
    return {
        text: parsed._replace(kind=settled[parsed.kind]) if parsed.kind in settled else parsed
        for text, parsed in times.items()
    }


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
        weeks = [parsed.fields for parsed in times.values() if parsed.kind == "week"]
        system = hints.weeks or _week_system(weeks, hints.name, hints.headers, notes)
        return [_week_start(parsed.fields[0], parsed.fields[1], system) for parsed in picked]
    if unit == "year":
        return [_calendar_day(parsed.fields[0], 1) for parsed in picked]
    dayfirst = hints.dayfirst
    if dayfirst is None and any(parsed.kind == "either-order" for parsed in picked):
        dayfirst = _is_day_first({text: s for text, s in times.items() if s.kind == "either-order"}, notes)
    _refuse_half_converted({text: times[text] for text in chosen}, bool(dayfirst))
    return [
        _day_in_order(parsed, bool(dayfirst))
        if parsed.kind == "either-order"
        else _calendar_day(*parsed.fields)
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


def _full_year(year: int) -> int:
    """A two-digit year is the latest such year up to next year, since reports are about the past."""
    if year >= 100:
        return year
    latest = datetime.date.today().year + 1
    return latest - (latest - year) % 100


def _calendar_day(year: int, month: int, day: int = 1) -> datetime.date | None:
    try:
        return datetime.date(_full_year(year), month, day)
    except ValueError:
        return None


def _day_in_order(parsed: ParsedTime, dayfirst: bool) -> datetime.date | None:
    year, first, second = parsed.fields
    return _calendar_day(year, second, first) if dayfirst else _calendar_day(year, first, second)


def _is_day_first(times: Mapping[str, ParsedTime], notes: list[str]) -> bool:
    """Decide from every date in the column. Even spacing proves nothing: 1/2, 1/3 are days or months."""
    _refuse_year_first(times)
    proof: dict[bool, str] = {}
    differing = None
    for text, parsed in times.items():
        day_first, month_first = _day_in_order(parsed, True), _day_in_order(parsed, False)
        if (day_first is None) != (month_first is None):
            proof.setdefault(month_first is None, text)
        elif day_first != month_first:
            differing = differing or (text, day_first, month_first)
    if len(proof) == 2:
        raise InputError(
            f"The dates mix two orders: {proof[True]!r} has the day first and {proof[False]!r} the month "
            "first. Write them one way, best as 2020-03-15."
        )
    if proof or differing is None:
        return next(iter(proof), True)
    text, day_first, month_first = differing
    if all(written.count(".") >= 2 and written[0].isdigit() for written in times):
        notes.append(
            f"Dates with dots were read day first: {text!r} is {day_first}. "
            "If that is wrong, give dayfirst=False."
        )
        return True
    raise AmbiguityError(
        f"The dates are ambiguous: {text!r} could have the day or the month first. "
        f"Give dayfirst=True for {day_first}, or dayfirst=False for {month_first}.",
        "dayfirst",
        (True, False),
    )


def _refuse_half_converted(times: Mapping[str, ParsedTime], dayfirst: bool) -> None:
    """Set to the other order, a spreadsheet makes 12/03/2020 3 December and leaves 13/03/2020 as text."""
    left = {text: parsed for text, parsed in times.items() if parsed.kind == "either-order"}
    converted = {text: parsed.fields for text, parsed in times.items() if parsed.kind == "day"}
    if not left or not converted or any(_day_in_order(parsed, not dayfirst) for parsed in left.values()):
        return
    sound = [_day_in_order(parsed, dayfirst) for parsed in left.values()]
    as_stored = [_calendar_day(year, month, day) for year, month, day in converted.values()]
    swapped = [_calendar_day(year, day, month) for year, month, day in converted.values()]
    if _span(sound + swapped) < _span(sound + as_stored) < math.inf:
        example = next(text for text, (_, month, day) in converted.items() if month != day)
        raise InputError(
            f"A spreadsheet seems to have swapped the day and month of dates such as {example!r}, and left "
            f"others, such as {next(iter(left))!r}, as text. Read the original download, or write every "
            "date as 2020-03-15."
        )


def _span(days: list[datetime.date | None]) -> float:
    """Days from the first to the last; infinite if any is no day of the calendar."""
    valid = [day for day in days if day]
    return (max(valid) - min(valid)).days if len(valid) == len(days) else math.inf


def _refuse_year_first(times: Mapping[str, ParsedTime]) -> None:
    """20-03-15, 20-03-16 would pass for 20 March of two different years."""
    if any(parsed.fields[0] >= 100 for parsed in times.values()):
        return
    fields = [parsed.fields for parsed in times.values()]
    year_first = _span([_calendar_day(first, second, last) for last, first, second in fields])
    year_last = min(
        _span([_day_in_order(parsed, order) for parsed in times.values()]) for order in (True, False)
    )
    if year_first < year_last:
        raise AmbiguityError(
            f"Dates such as {next(iter(times))!r} seem to start with a two-digit year. Write the year in "
            "full. If the year is last, give dayfirst=True or dayfirst=False.",
            "dayfirst",
            (True, False),
        )


def check_weeks(weeks: object) -> str | None:
    if weeks is None:
        return None
    return one_of(weeks.lower() if isinstance(weeks, str) else weeks, SYSTEMS, "system of weeks")


def _week_start(year: int, week: int, system: str) -> datetime.date | None:
    """The first day of the week, or None if that year has no such week.

    Week 1 is the week that holds 4 January. ISO weeks start on Monday and MMWR weeks on Sunday, so the same
    week number starts one day earlier under MMWR in most years, and six days later in the others.
    """
    start = _first_week(year, system) + datetime.timedelta(weeks=week - 1)
    return start if week >= 1 and start < _first_week(year + 1, system) else None


def _first_week(year: int, system: str) -> datetime.date:
    fourth = datetime.date(year, 1, 4)
    return fourth - datetime.timedelta(days=(fourth.weekday() + (system == "mmwr")) % 7)


def _week_system(weeks: Collection[tuple[int, ...]], name: str, headers: str, notes: list[str]) -> str:
    """Tell the system from a week 53, the time column's name, or the file's title and other headers."""
    long_years = sorted({year for year, week in weeks if week == 53})
    only_in = {
        systems[0]: year
        for year in long_years
        if len(systems := [system for system in SYSTEMS if _week_start(year, 53, system)]) == 1
    }
    if len(only_in) == 2:
        raise AmbiguityError(
            f"Week 53 of {only_in['iso']} is an ISO week only, and week 53 of {only_in['mmwr']} an MMWR week "
            "only. Filter the rows to one system, and give weeks='iso' or weeks='mmwr'.",
            "weeks",
            SYSTEMS,
        )
    if only_in:
        [(system, year)] = only_in.items()
        reason = f"as only these have a week 53 in {year}"
    elif re.search(r"(?<![a-z])iso|woche|(?<![a-z])kw(?![a-z])", name.casefold()):
        system, reason = "iso", "as the column's name indicates"
    elif re.search(r"mmwr|ilitotal|ilinet|fluview|weighted ili|region type", headers.casefold()):
        system, reason = "mmwr", "as the headers are those of the US CDC"
    elif re.search(r"epi(demiologic(al)?)?[ _.-]?week|semana[ _]epi", name.casefold()):
        system, reason = "mmwr", "which is assumed of epidemiological weeks. For ISO weeks give weeks='iso'"
    else:
        system, reason = "iso", "which is an assumption. For US (MMWR) weeks give weeks='mmwr'"
    notes.append(f"Weeks were read as {system.upper()} weeks, starting on {_FIRST_DAY[system]}, {reason}.")
    return system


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
