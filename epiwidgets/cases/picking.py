"""Picking one series from a table, whether its dates run down a column or across the header."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten
from .cells import could_be_mistyped_time
from .columns import (
    ROWS,
    ROWS_ADVICE,
    Column,
    describes_people,
    find_column,
    is_line_list,
    only_count,
    only_time,
)
from .errors import AmbiguityError, counted, listed
from .grid import Rows, cell_text, tidy
from .layout import Layout
from .remarks import looks_cumulative
from .reports import are_reports, read_counts
from .selection import Filters, matching, note_mixed_groups, refuse_mixed_resolutions, several_rows
from .series import Cases
from .spacing import spaced, stretches
from .timecolumns import time_texts
from .timeline import Timeline, days_in, interval_noun
from .times import TimeHints, UnreadableTimeError, read_times, with_week_years


@dataclass(frozen=True)
class Request:
    time: str | Sequence[str] | None
    count: str | None
    filters: Filters
    interval: str | None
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
        if not request.filters or count is None or len(np.unique(which[chosen])) == len(chosen):
            break
    notes += found
    rows = layout.rows[chosen]

    def locate(index: int) -> str:
        return f"{layout.place} {rows[index] + 1}"

    refuse_mixed_resolutions(layout, rows, others, request.filters)
    timeline = _timeline(texts, which[chosen], hints, locate, notes)
    if count is None:
        return _count_rows(timeline, request, others, notes)
    order = np.argsort(timeline.dates, kind="stable")
    if len(repeated := np.flatnonzero(np.diff(timeline.dates[order]).astype(np.int64) == 0)):
        example = timeline.label(order[repeated[0]])
        advice = f" {ROWS_ADVICE}" if describes_people(columns) else ""
        raise several_rows(
            layout, rows, timeline.dates.astype(np.int64), example, others, request.filters, advice
        )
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
    source = f"The column {listed([column.name for column in times])}"
    return _series(timeline.take(order), counts[order], count.name, source, request, notes)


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
    return _series(timeline.take(order), counts[order], name, "The header", request, notes)


def _series(
    timeline: Timeline,
    counts: NDArray[np.float64],
    name: str,
    source: str,
    request: Request,
    notes: list[str],
) -> Cases:
    """Reports in time order, as a series with one interval."""
    if (resolutions := stretches(timeline.dates, counts)) is not None:
        kinds = sorted(set(resolutions.tolist()), key=days_in)
        starts = ", ".join(
            f"by {kind} from {timeline.label(np.argmax(resolutions == kind))}"
            for kind in dict.fromkeys(resolutions.tolist())
        )
        message = f"{source} mixes resolutions: {starts}. To keep one, give it, as in interval={kinds[0]!r}."
        if request.interval in kinds:
            keep = resolutions == request.interval
            notes.append(f"Left out {counted(int(np.sum(~keep)), 'report')} not made by {request.interval}.")
            timeline, counts = timeline.take(keep), counts[keep]
        elif request.interval or (
            _scale_with_resolution(counts, resolutions) and not looks_cumulative(counts, name)
        ):
            raise AmbiguityError(message, "interval", kinds)
        else:
            notes.append(message)
    cases = Cases._of(spaced(timeline, request.interval, notes), counts, name, notes)
    return cases.summed(request.interval, weeks=request.weeks) if request.interval else cases


def _scale_with_resolution(counts: NDArray[np.float64], resolutions: NDArray[np.str_]) -> bool:
    """New cases jump where the reports become rarer. Running totals and numbers ill do not."""
    for at in np.flatnonzero(resolutions[1:] != resolutions[:-1]) + 1:
        before, after = (
            np.nansum(side) / len(side) for side in (counts[max(0, at - 3) : at], counts[at : at + 3])
        )
        if (
            after > 2 * before
            if days_in(resolutions[at]) > days_in(resolutions[at - 1])
            else before > 2 * after
        ):
            return True
    return False


def _count_rows(timeline: Timeline, request: Request, others: list[Column], notes: list[str]) -> Cases:
    """The incidence of a line list. A time without a row had no case."""
    _, first, counts = np.unique(timeline.dates, return_index=True, return_counts=True)
    timeline = timeline.take(first)
    t = timeline.elapsed().astype(int)
    # As many rows at each of evenly spaced times are more likely a table whose counts were not recognised.
    if request.count is None and np.ptp(counts) == 0 and len(set(np.diff(t))) < 2:
        only_count(others, notes)
    notes.append(
        f"Each row was counted as one case ({counted(int(counts.sum()), 'row')}), "
        f"and each {interval_noun(timeline.interval)} without a row as 0."
    )
    cases = Cases._of(timeline.filled(), np.bincount(t, counts).astype(float), "cases", notes)
    return cases.summed(request.interval, weeks=request.weeks, partial=True) if request.interval else cases


def _time_and_count(
    columns: list[Column], request: Request, notes: list[str]
) -> tuple[list[Column], Column | None]:
    """The columns of the time, and that of the counts; None if the rows are to be counted."""
    by_rows = request.count == ROWS and ROWS not in [column.name.casefold() for column in columns]
    count = None if request.count is None or by_rows else find_column(request.count, columns, "count")
    time = only_time([c for c in columns if c != count]) if request.time is None else request.time
    names = list(time) if isinstance(time, list | tuple) else [time]
    if not names:
        raise InputError("time is an empty list. Name at least one column, or leave it out.")
    times = [find_column(name, columns, "time") for name in names]
    if count in times:
        raise InputError(
            f"{shorten(request.count)} is given as both time and count. Choose different columns."
        )
    if by_rows or (count is None and is_line_list(columns, times)):
        return times, None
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
    headers = " ".join([layout.title, *layout.header])
    return TimeHints(name, headers, request.dayfirst, request.weeks, request.interval)


def _timeline(
    texts: list[str], which: Rows, hints: TimeHints, locate: Callable[[int], str], notes: list[str]
) -> Timeline:
    texts, mended = with_week_years(texts, which, notes)
    # A week 53 under the wrong year says nothing of the system of weeks.
    misfiled, which = {texts[index] for index in which[which != mended]}, mended
    used, inverse = np.unique(which, return_inverse=True)
    chosen = [texts[index] for index in used]
    try:
        return read_times(chosen, [*chosen, *(t for t in texts if t not in misfiled)], hints, notes).take(
            inverse
        )
    except UnreadableTimeError as error:
        at = next(index for index, text in enumerate(which) if texts[text] == error.text)
        column = f" in the column {hints.name!r}" if hints.name else ""
        raise InputError(
            f"{locate(at)}: the time {error}. Correct it{column} (dates are best written as 2020-03-15), "
            "or choose another column with time=."
        ) from None


def _check_order(order: Rows, timeline: Timeline, notes: list[str]) -> None:
    """A few rows out of order are the usual sign of a mistyped date, or of week numbers that start again."""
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
