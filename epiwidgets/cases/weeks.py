"""ISO and MMWR weeks.

In both, week 1 is the week that holds 4 January. ISO weeks start on Monday and MMWR weeks on Sunday, so the
same week number starts one day earlier under MMWR in most years, and six days later in the others.
"""

import datetime
import re
from collections.abc import Collection

from ..core.errors import one_of
from .errors import AmbiguityError

SYSTEMS = ("iso", "mmwr")
_FIRST_DAY = {"iso": "Monday", "mmwr": "Sunday"}


def check_weeks(weeks: object) -> str | None:
    if weeks is None:
        return None
    return one_of(weeks.lower() if isinstance(weeks, str) else weeks, SYSTEMS, "system of weeks")


def week_start(year: int, week: int, system: str) -> datetime.date | None:
    """The first day of the week, or None if that year has no such week."""
    start = _first_week(year, system) + datetime.timedelta(weeks=week - 1)
    return start if week >= 1 and start < _first_week(year + 1, system) else None


def _first_week(year: int, system: str) -> datetime.date:
    fourth = datetime.date(year, 1, 4)
    return fourth - datetime.timedelta(days=(fourth.weekday() + (system == "mmwr")) % 7)


def week_system(weeks: Collection[tuple[int, ...]], name: str, headers: str, notes: list[str]) -> str:
    """Tell the system from a week 53, the time column's name, or the file's title and other headers."""
    long_years = sorted({year for year, week in weeks if week == 53})
    only_in = {
        systems[0]: year
        for year in long_years
        if len(systems := [system for system in SYSTEMS if week_start(year, 53, system)]) == 1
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
