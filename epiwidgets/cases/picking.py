"""Picking one series from a table, whether its dates run down a column or across the header."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError, shorten
from .cells import could_be_mistyped_time
from .columns import Column, find_column, only_count, only_time
from .errors import counted, listed
from .grid import Rows, cell_text, tidy
from .layout import Layout
from .reports import are_reports, read_counts
from .selection import Filters, matching, note_mixed_groups, several_rows
from .series import Cases
from .timecolumns import time_texts
from .timeline import Timeline
from .times import TimeHints, UnreadableTimeError, read_times


@dataclass(frozen=True)
class Request:
    time: str | Sequence[str] | None
    count: str | None
    filters: Filters
    dayfirst: bool | None
    weeks: str | None
    decimal: str | None


def pick_down(layout: Layout, columns: list[Column], request: Request, notes: list[str]) -> Cases:
    grid = layout.grid
    times, count = _time_and_count(columns, request, notes)
    others = [column for column in columns if column != count and column not in times]
    texts, which = time_texts(layout, times, request.weeks, notes)
    hints = _hints(layout, " ".join(column.name for column in times), request)

    # "FRANCE" and "France" are one place, unless they report on the same dates, as codes "m" and "M" would.
    for exact_case in (False, True):
        found: list[str] = []
        chosen = np.flatnonzero(matching(layout, request.filters, found, exact_case=exact_case))
        chosen = chosen[are_reports(layout, layout.rows[chosen], texts, which[chosen], count, found)]
        if not request.filters or len(np.unique(which[chosen])) == len(chosen):
            break
    notes += found
    rows = layout.rows[chosen]

    def locate(index: int) -> str:
        return f"{layout.place} {rows[index] + 1}"

    timeline = _timeline(texts, which[chosen], hints, locate, notes)
    order = np.argsort(timeline.dates, kind="stable")
    if len(repeated := np.flatnonzero(np.diff(timeline.dates[order]).astype(np.int64) == 0)):
        example = timeline.label(order[repeated[0]])
        raise several_rows(layout, rows, timeline.dates.astype(np.int64), example, others, request.filters)
    _check_order(order, timeline, notes)
    note_mixed_groups(layout, rows, others, notes)
    if grid.delimiter and len(short := np.flatnonzero(grid.lengths[rows] <= columns[-1].position)):
        notes.append(
            f"Fewer cells than the header: {counted(len(short), 'row')}, first row {rows[short[0]] + 1}. "
            "The last cells were taken as blank."
        )
    counts = read_counts(
        grid,
        grid.codes(rows, count.position),
        grid.codes(layout.rows, count.position),
        request.decimal,
        lambda: (text for column in others for text in column.sample),
        locate,
        notes,
    )
    return Cases._of(timeline.take(order), counts[order], count.name, notes)


def pick_across(layout: Layout, columns: list[Column], request: Request, notes: list[str]) -> Cases:
    grid, across = layout.grid, np.array(layout.across)
    if request.time is not None:
        raise InputError("The dates of this table run across its header. Leave out time=.")
    filters = request.filters + _row_named(layout, columns, request.count)
    rows = layout.rows[matching(layout, filters, notes, exact_case=True)]
    texts = [layout.header[position] for position in across]
    if len(rows) > 1:
        raise several_rows(layout, rows, np.zeros(len(rows), np.int64), texts[0], columns, filters)
    if odd := [c.name for c in columns if c.position > across[0] and could_be_mistyped_time(c.name)]:
        notes.append(f"Left out the columns {listed(odd, 4)}, whose headers are not dates.")

    def locate(index: int) -> str:
        return f"Column {across[index] + 1}"

    timeline = _timeline(texts, np.arange(len(texts)), _hints(layout, "", request), locate, notes)
    order = np.argsort(timeline.dates, kind="stable")
    if len(repeated := np.flatnonzero(np.diff(timeline.dates[order]).astype(np.int64) == 0)):
        raise InputError(
            f"Several columns are headed {timeline.label(order[repeated[0]])}. Keep one per date."
        )
    _check_order(order, timeline, notes)
    cells = grid.codes(rows[0], across)
    block = grid.codes(layout.rows[:300, None], across).ravel()
    counts = read_counts(
        grid,
        cells,
        np.concatenate([cells, block]),
        request.decimal,
        lambda: (text for column in columns for text in column.sample),
        lambda index: f"Row {rows[0] + 1}, under {texts[index]!r}",
        notes,
    )
    name = ", ".join(value for _, value in filters if value) or "cases"
    return Cases._of(timeline.take(order), counts[order], name, notes)


def _time_and_count(columns: list[Column], request: Request, notes: list[str]) -> tuple[list[Column], Column]:
    count = None if request.count is None else find_column(request.count, columns, "count")
    time = only_time([c for c in columns if c != count]) if request.time is None else request.time
    names = list(time) if isinstance(time, list | tuple) else [time]
    if not names:
        raise InputError("time is an empty list. Name at least one column, or leave it out.")
    times = [find_column(name, columns, "time") for name in names]
    if count in times:
        raise InputError(
            f"{shorten(request.count)} is given as both time and count. Choose different columns."
        )
    taken = [*times, *(column for column, _ in request.filters)]
    return times, count or only_count([column for column in columns if column not in taken], notes)


def _row_named(layout: Layout, columns: list[Column], count: str | None) -> Filters:
    """With dates across, a series is a row, so `count` can only name a row."""
    if count is None:
        return []
    name = tidy(cell_text(count))
    for column in columns:
        values, _ = layout.grid.distinct(layout.grid.codes(layout.rows, column.position))
        if name.casefold() in map(str.casefold, values):
            return [(column, name)]
    raise InputError(
        f"The dates of this table run across its header, and no row is called {shorten(count)}. "
        "Leave out count=, and choose a row with where=."
    )


def _hints(layout: Layout, name: str, request: Request) -> TimeHints:
    return TimeHints(name, " ".join([layout.title, *layout.header]), request.dayfirst, request.weeks)


def _timeline(
    texts: list[str], which: Rows, hints: TimeHints, locate: Callable[[int], str], notes: list[str]
) -> Timeline:
    used, inverse = np.unique(which, return_inverse=True)
    try:
        return read_times([texts[index] for index in used], texts, hints, notes).take(inverse)
    except UnreadableTimeError as error:
        at = next(index for index, text in enumerate(which) if texts[text] == error.text)
        raise InputError(
            f"{locate(at)}: the time {error}. Correct it (dates are best written as 2020-03-15), "
            "or choose another column with time=."
        ) from None


def _check_order(order: Rows, timeline: Timeline, notes: list[str]) -> None:
    """A few rows out of order are the usual sign of a mistyped date, or of week numbers that start again."""
    steps = np.diff(order)
    if (steps > 0).any() and (steps < 0).any():
        at = order[1 + np.argmax(abs(steps) > 1)]
        # Sorting weeks 51, 52, 1, 2 would put the end of a season before its start.
        if timeline.numbers is not None and timeline.interval != "day" and np.sum(abs(steps) > 1) == 1:
            raise InputError(
                f"The {timeline.interval} numbers seem to start again in a new year. Give the year too, "
                f"as in time=['year', {timeline.interval!r}], or number the reports straight on."
            )
        notes.append(f"The reports were not in time order (see {timeline.label(at)}) and have been sorted.")
