"""Numbered weeks: the ISO and MMWR systems, which of them a file uses, and the weeks around New Year."""

import datetime
import re
from collections.abc import Collection

import numpy as np

from ..core.errors import one_of
from .cells import parse_time
from .errors import AmbiguityError
from .grid import Rows

SYSTEMS = ("iso", "mmwr")
_FIRST_DAY = {"iso": "Monday", "mmwr": "Sunday"}


def check_weeks(weeks: object) -> str | None:
    if weeks is None:
        return None
    return one_of(weeks.lower() if isinstance(weeks, str) else weeks, SYSTEMS, "system of weeks")


def week_start(year: int, week: int, system: str) -> datetime.date | None:
    """The first day of the week, or None if that year has no such week.

    Week 1 is the week that holds 4 January. ISO weeks start on Monday and MMWR weeks on Sunday, so the same
    week number starts one day earlier under MMWR in most years, and six days later in the others.
    """
    start = _first_week(year, system) + datetime.timedelta(weeks=week - 1)
    return start if week >= 1 and start < _first_week(year + 1, system) else None


def _first_week(year: int, system: str) -> datetime.date:
    fourth = datetime.date(year, 1, 4)
    days_into_week = fourth.isoweekday() % 7 if system == "mmwr" else fourth.weekday()
    return fourth - datetime.timedelta(days=days_into_week)


def week_system(weeks: Collection[tuple[int, ...]], name: str, headers: str, notes: list[str]) -> str:
    """Tell the system from a week 53, the time column's name, or the file's title and other headers."""
    only_in = {}  # for each system, a year whose week 53 the other lacks
    for year in sorted({year for year, week in weeks if week == 53}):
        systems = [system for system in SYSTEMS if week_start(year, 53, system)]
        if len(systems) == 1:
            only_in[systems[0]] = year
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


def with_week_years(texts: list[str], which: Rows, notes: list[str]) -> tuple[list[str], Rows]:
    """Mend a week at New Year that has its date's year, as in 1992-W52, 1993-W53, 1993-W01."""
    times = [parse_time(text) for text in texts]
    fields = [parsed.fields if parsed and parsed.kind == "week" else (0, 0) for parsed in times]
    year, week = np.array(fields)[which].T
    texts = list(texts)
    which = which.copy()
    new_year_unmarked = (week[:-1] >= 52) & (week[1:] == 1) & (year[:-1] == year[1:])
    for at in np.flatnonzero(new_year_unmarked):
        if at == 0 or year[at - 1] == year[at] - 1:
            # The last week of the old year has the new year's number.
            row = at
            right_year = year[row] - 1
        elif at + 2 == len(year) or year[at + 2] == year[at] + 1:
            # Week 1 has the old year's number.
            row = at + 1
            right_year = year[row] + 1
        else:
            continue
        texts.append(f"{right_year}-W{week[row]}")
        notes.append(f"From its place among the rows, {texts[which[row]]!r} was read as {texts[-1]!r}.")
        which[row] = len(texts) - 1
    return texts, which
