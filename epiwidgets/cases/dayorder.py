"""Dates written in numbers only: which is the day, which the month, and which century."""

import datetime
import math
from collections.abc import Mapping

from ..core.errors import InputError
from .errors import AmbiguityError
from .stamps import Stamp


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


def day_in_order(stamp: Stamp, dayfirst: bool) -> datetime.date | None:
    year, first, second = stamp.fields
    return calendar_day(year, second, first) if dayfirst else calendar_day(year, first, second)


def is_day_first(stamps: Mapping[str, Stamp], notes: list[str]) -> bool:
    """Decide from every date in the column. Even spacing proves nothing: 1/2, 1/3 are days or months."""
    _refuse_year_first(stamps)
    proof: dict[bool, str] = {}
    differing = None
    for text, stamp in stamps.items():
        day_first, month_first = day_in_order(stamp, True), day_in_order(stamp, False)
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
    if all(written.count(".") >= 2 and written[0].isdigit() for written in stamps):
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


def refuse_half_converted(stamps: Mapping[str, Stamp], dayfirst: bool) -> None:
    """Set to the other order, a spreadsheet makes 12/03/2020 3 December and leaves 13/03/2020 as text."""
    left = {text: stamp for text, stamp in stamps.items() if stamp.kind == "either-order"}
    converted = {text: stamp.fields for text, stamp in stamps.items() if stamp.kind == "day"}
    if not left or not converted or any(day_in_order(stamp, not dayfirst) for stamp in left.values()):
        return
    sound = [day_in_order(stamp, dayfirst) for stamp in left.values()]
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


def _refuse_year_first(stamps: Mapping[str, Stamp]) -> None:
    """20-03-15, 20-03-16 would pass for 20 March of two different years."""
    if any(stamp.fields[0] >= 100 for stamp in stamps.values()):
        return
    fields = [stamp.fields for stamp in stamps.values()]
    year_first = _span([calendar_day(first, second, last) for last, first, second in fields])
    year_last = min(
        _span([day_in_order(stamp, order) for stamp in stamps.values()]) for order in (True, False)
    )
    if year_first < year_last:
        raise AmbiguityError(
            f"Dates such as {next(iter(stamps))!r} seem to start with a two-digit year. Write the year in "
            "full. If the year is last, give dayfirst=True or dayfirst=False.",
            "dayfirst",
            (True, False),
        )
