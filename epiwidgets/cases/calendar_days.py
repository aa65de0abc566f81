"""Days of the calendar from their fields: two-digit years, and whether the day or the month comes first."""

import datetime
import math
from collections.abc import Mapping

from ..core.errors import InputError
from .cells import ParsedTime
from .errors import AmbiguityError


def full_year(year: int) -> int:
    """A two-digit year is the latest such year up to next year, since reports are about the past."""
    if year >= 100:
        return year
    latest = datetime.date.today().year + 1
    return latest - (latest - year) % 100


def calendar_day(year: int, month: int, day: int = 1) -> datetime.date | None:
    try:
        return datetime.date(full_year(year), month, day)
    except ValueError:
        return None


def day_in_order(parsed: ParsedTime, dayfirst: bool) -> datetime.date | None:
    year, first, second = parsed.fields
    return calendar_day(year, second, first) if dayfirst else calendar_day(year, first, second)


def is_day_first(times: Mapping[str, ParsedTime], notes: list[str]) -> bool:
    """Decide from every date in the column. Even spacing proves nothing: 1/2, 1/3 are days or months."""
    _refuse_year_first(times)
    proof: dict[bool, str] = {}  # for each value of dayfirst, a date that can be read in that order only
    differing = None
    for text, parsed in times.items():
        day_first = day_in_order(parsed, True)
        month_first = day_in_order(parsed, False)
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


def refuse_half_converted(times: Mapping[str, ParsedTime], dayfirst: bool) -> None:
    """Set to the other order, a spreadsheet makes 12/03/2020 3 December and leaves 13/03/2020 as text."""
    left = {text: parsed for text, parsed in times.items() if parsed.kind == "either-order"}
    converted = {text: parsed.fields for text, parsed in times.items() if parsed.kind == "day"}
    if not left or not converted or any(day_in_order(parsed, not dayfirst) for parsed in left.values()):
        return
    sound = [day_in_order(parsed, dayfirst) for parsed in left.values()]
    as_stored = [calendar_day(year, month, day) for year, month, day in converted.values()]
    swapped = [calendar_day(year, day, month) for year, month, day in converted.values()]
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
    year_first = _span([calendar_day(first, second, last) for last, first, second in fields])
    year_last = min(
        _span([day_in_order(parsed, order) for parsed in times.values()]) for order in (True, False)
    )
    if year_first < year_last:
        raise AmbiguityError(
            f"Dates such as {next(iter(times))!r} seem to start with a two-digit year. Write the year in "
            "full. If the year is last, give dayfirst=True or dayfirst=False.",
            "dayfirst",
            (True, False),
        )
