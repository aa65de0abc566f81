"""`read_cases`: from any source to a table, and from a table to one series of counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten, suggests_keywords
from .cells import CASE_WORDS, could_be_mistyped_time, is_number_or_time
from .columns import (
    ROWS,
    ROWS_ADVICE,
    Column,
    TimeChoice,
    columns_of,
    describes_people,
    find_column,
    is_label,
    is_line_list,
    numeric_columns,
    only_count,
    only_time,
    time_choices,
)
from .counts import read_counts
from .dates import TimeHints, read_times, time_order
from .delimited import read_delimited
from .errors import AmbiguityError, counted, listed
from .files import as_utf8, content_of, is_frame, read_frame, read_workbook
from .grid import Rows, cell_text, tidy
from .layout import Layout, find_layout
from .rows import (
    Filters,
    are_reports,
    duplicate_times_error,
    matching_rows,
    note_mixed_groups,
    read_filters,
    refuse_mixed_resolutions,
)
from .series import Cases, looks_cumulative, make_cases
from .time_parts import time_texts
from .timeline import Timeline, check_interval, days_in, interval_noun, resolutions_of, with_interval
from .weeks import check_weeks


@suggests_keywords
def read_cases(
    source: Any,
    *,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    where: Mapping[str, object] | None = None,
    interval: str | None = None,
    dayfirst: bool | None = None,
    weeks: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Cases:
    r"""Read one series of case counts from a CSV, TSV or xlsx file, or from a DataFrame.

    Only `source` is needed when the file has one sensible reading. Otherwise the error names the argument
    that settles it. Whatever was assumed or left out is stated in the result's ``notes``.

    Parameters
    ----------
    source : path, file object, bytes, DataFrame or ipywidgets.FileUpload
        At most 250 MB. Web addresses are not fetched.
    time : str or list of str, optional
        The column of dates, timestamps, weeks, months, years or day numbers; or several columns, as in
        ``["YEAR", "WEEK"]``. Leave it out if the dates run across the header.
    count : str, optional
        The column of counts, or ``"rows"`` to count the rows of a line list, which has one row per case.
    where : dict, optional
        The value that a row must have in each named column. Values compare as text, in any letter case.
    interval : str, optional
        The time that each count is to cover, such as ``"week"`` or ``"2 weeks"``. It is the unit of times
        that are bare numbers. Reports that are more frequent are added up, as by `Cases.summed`.
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April (True) or 4 March (False).
    weeks : {"iso", "mmwr"}, optional
        Whether numbered weeks start on Monday (ISO 8601) or on Sunday (US CDC).
    decimal : {".", ","}, optional
        The decimal mark. The other one is then a thousands separator.
    encoding : str, optional
        The code page of a text file that has no byte-order mark, such as ``"cp1250"``.
    sheet : str, optional
        The name of the worksheet in an xlsx file.

    Returns
    -------
    Cases
        The file's own values, oldest first.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in several ways.

    Examples
    --------
    Bytes stand in here for a path such as ``"flu.csv"``.

    >>> file = b'''date,school,ill
    ... 2024-01-22,North,3
    ... 2024-01-22,South,1
    ... 2024-01-23,North,8
    ... 2024-01-24,North,6'''
    >>> ew.read_cases(file, where={"school": "North"})
    Cases 'ill': 3 reports, one per day, 2024-01-22 to 2024-01-24

    The rows of a line list are counted, here by the week.

    >>> line_list = b"onset,age\n2024-03-04,31\n2024-03-06,8\n2024-03-12,54"
    >>> ew.read_cases(line_list, interval="week").counts
    array([2., 1.])
    """
    table = load_table(source, encoding=encoding, sheet=sheet)
    return table.cases(
        time=time,
        count=count,
        where=where,
        interval=interval,
        dayfirst=dayfirst,
        weeks=weeks,
        decimal=decimal,
    )


def load_table(source: Any, *, encoding: str | None = None, sheet: str | None = None) -> "Table":
    """Parse a file once, to pick series from it with `Table.cases`. See `read_cases` for the arguments."""
    notes: list[str] = []
    if is_frame(source):
        if source.empty:
            raise InputError("The DataFrame is empty. Check the step that made it.")
        return Table(find_layout(read_frame(source), notes, header_first=True), notes)
    content = content_of(source)
    # An xlsx workbook is a zip archive.
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        grid = read_workbook(content, sheet, notes)
    elif sheet is not None:
        raise InputError("Only an xlsx workbook has sheets, and this file is not one. Leave out sheet=.")
    else:
        content = as_utf8(content, encoding, notes)
        grid = read_delimited(content, notes)
    return Table(find_layout(grid, notes), notes)


class Table:
    """The cells of a file, with its header found. Made by `load_table`."""

    def __init__(self, layout: Layout, notes: Sequence[str]) -> None:
        self._layout = layout
        self._notes = tuple(notes)
        self._columns = columns_of(layout)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of all columns, in the file's order."""
        return tuple(self._names.values())

    @property
    def wide(self) -> bool:
        """Whether the dates run across the columns. There is then no time or count column to choose."""
        return bool(self._layout.across)

    @cached_property
    def time_choices(self) -> tuple[TimeChoice, ...]:
        """The likely values for ``time``: names, or tuples of names such as ``("YEAR", "WEEK")``."""
        return () if self.wide else tuple(time_choices(self._columns))

    @cached_property
    def count_choices(self) -> tuple[str, ...]:
        """The columns of numbers that are not the time, likeliest count first."""
        return () if self.wide else tuple(column.name for column in numeric_columns(self._untimed))

    @cached_property
    def filters(self) -> dict[str, tuple[str, ...]]:
        """The columns of names or codes that have several values, with those values in sorted order."""
        labels = [c for c in self._untimed if c.sample and (not c.mostly(is_number_or_time) or is_label(c))]
        found = {column.name: self.values(column.name) for column in labels}
        return {name: values for name, values in found.items() if len(values) > 1}

    def values(self, column: str, where: Mapping[str, object] | None = None) -> tuple[str, ...]:
        """The distinct values of a column in sorted order, among the rows that pass `where`."""
        grid = self._layout.grid
        rows: Rows = self._layout.rows[matching_rows(self._layout, read_filters(where, self._columns), [])]
        position = find_column(column, self._columns, "column").position
        values, _ = grid.distinct_in(rows, position)
        return tuple(sorted(values))

    def preview(self, rows: int = 5) -> list[tuple[str, ...]]:
        """The first rows as text, one cell for each of `columns`."""
        grid = self._layout.grid
        positions = np.array(list(self._names))
        return [
            tuple(grid.texts[code] for code in grid.codes(row, positions)) for row in self._layout.rows[:rows]
        ]

    def cases(
        self,
        *,
        time: str | Sequence[str] | None = None,
        count: str | None = None,
        where: Mapping[str, object] | None = None,
        interval: str | None = None,
        dayfirst: bool | None = None,
        weeks: str | None = None,
        decimal: str | None = None,
    ) -> Cases:
        """Pick one series. The arguments are those of `read_cases`."""
        if dayfirst is not None and not isinstance(dayfirst, bool | np.bool_):
            raise InputError(f"dayfirst must be True or False, not {shorten(dayfirst)}.")
        if interval is not None:
            interval = check_interval(interval)
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {shorten(decimal)}.")
        filters = read_filters(where, self._columns)
        options = _Options(time, count, filters, interval, dayfirst, check_weeks(weeks), decimal)
        pick = _read_wide if self.wide else _read_long
        return pick(self._layout, self._columns, options, list(self._notes))

    def __len__(self) -> int:
        return len(self._layout.rows)

    def __repr__(self) -> str:
        return f"Table of {counted(len(self), 'row')}: {listed(self.columns)}"

    @cached_property
    def _names(self) -> dict[int, str]:
        names = {position: self._layout.header[position] for position in self._layout.across}
        return dict(sorted((names | {column.position: column.name for column in self._columns}).items()))

    @cached_property
    def _untimed(self) -> list[Column]:
        taken = {name for choice in self.time_choices for name in np.atleast_1d(choice).tolist()}
        return [column for column in self._columns if column.name not in taken]


@dataclass(frozen=True)
class _Options:
    time: str | Sequence[str] | None
    count: str | None
    filters: Filters
    interval: str | None
    dayfirst: bool | None
    weeks: str | None
    decimal: str | None

    @property
    def selection(self) -> tuple[str, ...]:
        return tuple(value for _, value in self.filters if value)


def _choose_reports(
    layout: Layout, filters: Filters, texts: list[str], which: Rows, count: Column | None, notes: list[str]
) -> Rows:
    """Where in ``layout.rows`` the reports that pass the filters are. Their times are ``texts[which]``."""
    # "FRANCE" and "France" are one place, unless they report on the same dates, as codes "m" and "M" would.
    for exact_case in (False, True):
        attempt_notes: list[str] = []
        matching = np.flatnonzero(matching_rows(layout, filters, attempt_notes, exact_case=exact_case))
        reports = are_reports(layout, layout.rows[matching], texts, which[matching], count, attempt_notes)
        chosen = matching[reports]
        one_per_date = len(np.unique(which[chosen])) == len(chosen)
        if one_per_date or not filters or count is None:
            break
    notes += attempt_notes
    return chosen


def _note_short_rows(layout: Layout, rows: Rows, last: Column, notes: list[str]) -> None:
    """In a text file, a short row may have lost a cell from its middle. In a workbook it cannot."""
    short = rows[layout.grid.lengths[rows] <= last.position]
    if layout.grid.delimiter and len(short):
        notes.append(
            f"Fewer cells than the header: {counted(len(short), 'row')}, first row {short[0] + 1}. "
            "The last cells were taken as blank."
        )


def _read_long(layout: Layout, columns: list[Column], options: _Options, notes: list[str]) -> Cases:
    grid = layout.grid
    times, count = _time_and_count(columns, options, notes)
    others = [column for column in columns if column != count and column not in times]
    texts, which = time_texts(layout, times, options.weeks, notes)
    hints = _hints(layout, " ".join(column.name for column in times), options)

    chosen = _choose_reports(layout, options.filters, texts, which, count, notes)
    rows = layout.rows[chosen]

    def locate(index: int) -> str:
        return f"{layout.place} {rows[index] + 1}"

    refuse_mixed_resolutions(layout, rows, others, options.filters)
    # The count was only guessed, and the rows may be what the user wants counted.
    may_be_cases = options.count is None and count is not None and not count.called(CASE_WORDS)
    advice = f" {ROWS_ADVICE}" if may_be_cases or describes_people(columns) else ""
    try:
        timeline = read_times(texts, which[chosen], hints, locate, notes)
    except InputError as error:
        if may_be_cases and describes_people(columns):
            error.args = (f"{error}{advice}",)
        raise
    if count is None:
        return _count_rows(timeline, options, others, notes)
    if example := timeline.repeated():
        raise duplicate_times_error(
            layout, rows, timeline.dates.astype(np.int64), example, others, options.filters, advice
        )
    order = time_order(timeline, notes)
    note_mixed_groups(layout, rows, others, notes)
    _note_short_rows(layout, rows, columns[-1], notes)
    cells = grid.codes(rows, count.position)
    whole = grid.codes(layout.rows, count.position)
    counts = read_counts(grid, cells, whole, others, options.decimal, locate, notes)
    source = f"The column {listed([column.name for column in times])}"
    return _series(timeline.take(order), counts[order], count.name, source, options, notes)


def _read_wide(layout: Layout, columns: list[Column], options: _Options, notes: list[str]) -> Cases:
    grid = layout.grid
    across = np.array(layout.across)
    if options.time is not None:
        raise InputError("The dates of this table run across its header. Leave out time=.")
    filters = options.filters + _row_named(layout, columns, options.count)
    rows = layout.rows[matching_rows(layout, filters, notes, exact_case=True)]
    texts = [layout.header[position] for position in across]
    if len(rows) > 1:
        raise duplicate_times_error(layout, rows, np.zeros(len(rows), np.int64), texts[0], columns, filters)
    if odd := [c.name for c in columns if c.position > across[0] and could_be_mistyped_time(c.name)]:
        notes.append(f"Left out the columns {listed(odd, 4)}, whose headers are not dates.")

    def locate(index: int) -> str:
        return f"Column {across[index] + 1}"

    timeline = read_times(texts, np.arange(len(texts)), _hints(layout, "", options), locate, notes)
    if example := timeline.repeated():
        raise InputError(f"Several columns are headed {example}. Keep one per date.")
    order = time_order(timeline, notes)
    cells = grid.codes(rows[0], across)
    # The other series show how the file writes its numbers.
    whole = np.append(cells, grid.codes(layout.rows[:300, None], across))
    counts = read_counts(
        grid,
        cells,
        whole,
        columns,
        options.decimal,
        lambda k: f"Row {rows[0] + 1}, under {texts[k]!r}",
        notes,
    )
    name = ", ".join(value for _, value in filters if value) or "cases"
    # The name says which row was chosen, so the description need not say it again.
    options = replace(options, filters=[])
    return _series(timeline.take(order), counts[order], name, "The header", options, notes)


def _series(
    timeline: Timeline,
    counts: NDArray[np.float64],
    name: str,
    source: str,
    options: _Options,
    notes: list[str],
) -> Cases:
    """Reports in time order, as a series with one interval."""
    if (resolutions := resolutions_of(timeline.dates, counts)) is not None:
        starts = {kind: np.argmax(resolutions == kind) for kind in dict.fromkeys(resolutions.tolist())}
        found = ", ".join(f"by {kind} from {timeline.label(at)}" for kind, at in starts.items())
        kinds = sorted(starts, key=days_in)
        jumps = _scale_with_resolution(counts, resolutions) and not looks_cumulative(counts, name)
        message = f"{source} mixes resolutions: {found}. To keep one, give it, as in interval={kinds[0]!r}."
        if options.interval in kinds:
            keep = resolutions == options.interval
            notes.append(f"Left out {counted(int(np.sum(~keep)), 'report')} not made by {options.interval}.")
            timeline = timeline.take(keep)
            counts = counts[keep]
        elif options.interval or jumps:
            raise AmbiguityError(message, "interval", kinds)
        else:
            notes.append(message)
    timeline = with_interval(timeline, options.interval, notes)
    cases = make_cases(timeline, counts, name, notes, options.selection)
    return cases.summed(options.interval, weeks=options.weeks) if options.interval else cases


def _scale_with_resolution(counts: NDArray[np.float64], resolutions: NDArray[np.str_]) -> bool:
    """New cases jump where the reports become rarer. Running totals and numbers ill do not."""
    for at in np.flatnonzero(resolutions[1:] != resolutions[:-1]) + 1:
        sides = {resolutions[at - 1]: counts[max(0, at - 3) : at], resolutions[at]: counts[at : at + 3]}
        fine, coarse = (np.nansum(sides[name]) / len(sides[name]) for name in sorted(sides, key=days_in))
        if coarse > 2 * fine:
            return True
    return False


def _count_rows(timeline: Timeline, options: _Options, others: list[Column], notes: list[str]) -> Cases:
    """The incidence of a line list. A time without a row had no case."""
    _, first, counts = np.unique(timeline.dates, return_index=True, return_counts=True)
    timeline = timeline.take(first)
    t = timeline.elapsed().astype(int)
    # As many rows at each of evenly spaced times are more likely a table whose counts were not recognised.
    if options.count is None and np.ptp(counts) == 0 and len(set(np.diff(t))) < 2:
        only_count(others, notes)
    notes.append(
        f"Each row was counted as one case ({counted(int(counts.sum()), 'row')}), "
        f"and each {interval_noun(timeline.interval)} without a row as 0."
    )
    cases = make_cases(
        timeline.filled(), np.bincount(t, counts).astype(float), "cases", notes, options.selection
    )
    return cases.summed(options.interval, weeks=options.weeks, partial=True) if options.interval else cases


def _time_and_count(
    columns: list[Column], options: _Options, notes: list[str]
) -> tuple[list[Column], Column | None]:
    """The columns of the time, and that of the counts; None if the rows are to be counted."""
    # A column that is itself called "rows" comes first.
    by_rows = options.count == ROWS and ROWS not in [column.name.casefold() for column in columns]
    count = None if options.count is None or by_rows else find_column(options.count, columns, "count")
    times = _time_columns(columns, options.time, count)
    if count in times:
        raise InputError(
            f"{shorten(options.count)} is given as both time and count. Choose different columns."
        )
    if by_rows or (count is None and is_line_list(columns, times)):
        return times, None
    taken = [*times, *(column for column, _ in options.filters)]
    return times, count or only_count([column for column in columns if column not in taken], notes)


def _time_columns(
    columns: list[Column], time: str | Sequence[str] | None, count: Column | None
) -> list[Column]:
    if time is None:
        time = only_time([column for column in columns if column != count])
    names = list(time) if isinstance(time, list | tuple) else [time]
    if not names:
        raise InputError("time is an empty list. Name at least one column, or leave it out.")
    return [find_column(name, columns, "time") for name in names]


def _row_named(layout: Layout, columns: list[Column], count: str | None) -> Filters:
    """With dates across, a series is a row, so `count` can only name a row."""
    if count is None:
        return []
    name = tidy(cell_text(count))
    for column in columns:
        values, _ = layout.grid.distinct_in(layout.rows, column.position)
        if name.casefold() in map(str.casefold, values):
            return [(column, name)]
    raise InputError(
        f"The dates of this table run across its header, and no row is called {shorten(count)}. "
        "Leave out count=, and choose a row with where=."
    )


def _hints(layout: Layout, name: str, options: _Options) -> TimeHints:
    headers = " ".join([layout.title, *layout.header])
    return TimeHints(name, headers, options.dayfirst, options.weeks, options.interval)
