"""Dates written in numbers only: which is the day, which the month, and which century."""

import datetime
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


def _refuse_year_first(stamps: Mapping[str, Stamp]) -> None:
    """20-03-15, 20-03-16 would pass for 20 March of two different years."""
    if any(stamp.fields[0] >= 100 for stamp in stamps.values()):
        return

    def span(days: list[datetime.date | None]) -> float:
        valid = [day for day in days if day]
        return (max(valid) - min(valid)).days if len(valid) == len(days) else float("inf")

    fields = [stamp.fields for stamp in stamps.values()]
    year_first = span([calendar_day(first, second, last) for last, first, second in fields])
    year_last = min(
        span([day_in_order(stamp, order) for stamp in stamps.values()]) for order in (True, False)
    )
    if year_first < year_last:
        raise AmbiguityError(
            f"Dates such as {next(iter(stamps))!r} seem to start with a two-digit year. Write the year in "
            "full. If the year is last, give dayfirst=True or dayfirst=False.",
            "dayfirst",
            (True, False),
        )
