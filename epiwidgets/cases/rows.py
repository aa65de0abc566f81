"""The rows of one series: the user's filters, and the totals, remarks and other series among the rows."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten, suggest
from .cells import (
    GROUP_WORDS,
    RESOLUTIONS,
    could_be_mistyped_time,
    is_comment,
    is_missing,
    is_number,
    is_number_or_time,
    is_text,
    parse_time,
    plain,
    says_total,
)
from .columns import Column, find_column, is_label, is_population
from .errors import AmbiguityError, counted, listed
from .grid import BLANK, Rows, cell_text, tidy
from .layout import Layout, left_out
from .timeline import days_in

Filters = list[tuple[Column, str]]


def read_filters(where: object, columns: Sequence[Column]) -> Filters:
    if where is None:
        return []
    if not isinstance(where, Mapping):
        raise InputError(
            f"where must map columns to values, as in {{'Country': 'France'}}, not {shorten(where)}."
        )
    for name, value in where.items():
        if isinstance(value, list | tuple | set | dict | np.ndarray) or callable(value):
            raise InputError(
                f"where gives {shorten(value)} for {shorten(name)}. Give one value: rows are never added up."
            )
    return [(find_column(name, columns, "where"), tidy(cell_text(value))) for name, value in where.items()]


def matching_rows(
    layout: Layout, filters: Filters, notes: list[str], *, exact_case: bool = False
) -> NDArray[np.bool_]:
    """Which rows pass every filter. Values compare as text, so "08" is not "8"."""
    grid = layout.grid
    keep = np.ones(len(layout.rows), dtype=bool)
    for column, value in filters:
        codes = grid.codes(layout.rows, column.position)
        present = {grid.texts[code]: code for code in np.unique(codes[keep]).tolist()}
        if exact_case and value in present:
            spellings = [value]
        else:
            spellings = [text for text in present if text.casefold() == value.casefold()]
        if not spellings:
            raise _absent_value_error(column, value, present, filtered=not keep.all())
        _note_spellings(column, value, spellings, present, notes)
        passes = np.isin(codes, [present[text] for text in spellings])
        keep &= passes
        after_blocks = np.flatnonzero(keep[:-1] & ~passes[1:]) + 1
        if len(after_blocks) and not layout.across and np.all(codes[after_blocks] == BLANK):
            notes.append(
                f"Rows with a blank {column.name!r} follow those of {value!r} and were left out. "
                "If the value is meant to carry on, as in merged cells, fill it in on every row."
            )
    return keep


def _absent_value_error(
    column: Column, value: str, present: Collection[str], *, filtered: bool
) -> AmbiguityError:
    among = " that passes the other filters" if filtered else ""
    offer = suggest(value, [text or "''" for text in present])
    message = f"No row{among} has {shorten(value)} in the column {column.name!r}. {offer}"
    if not value.isascii():
        message += " If these look garbled, give the file's code page with encoding=."
    return AmbiguityError(message, "where", present, column.name)


def _note_spellings(
    column: Column, value: str, taken: list[str], present: Collection[str], notes: list[str]
) -> None:
    """Say which spellings of `value` were `taken` as one, and which near ones were not."""
    if len(taken) > 1:
        notes.append(f"{listed(taken)} were taken as the same value of {column.name!r}.")
    letters = _letters(value)
    if not letters:
        return
    alike = [text for text in present if _letters(text) == letters and text not in taken]
    if alike:
        notes.append(f"Left out the rows whose {column.name!r} is {listed(alike)} and not {value!r}.")


def _letters(text: str) -> str:
    """What two spellings of one name share: "Zürich" and "Zurich." give the same."""
    return plain(text).strip(" .,;:*_'")


def _varying(layout: Layout, rows: Rows, columns: Sequence[Column]) -> list[tuple[Column, list[str]]]:
    """The columns that have several values in these rows, with those values."""
    found = [(column, layout.grid.distinct_in(rows, column.position)[0]) for column in columns]
    return [(column, values) for column, values in found if len(values) > 1]


def note_mixed_groups(layout: Layout, rows: Rows, columns: Sequence[Column], notes: list[str]) -> None:
    """Places whose dates never coincide would otherwise pass for one series."""
    groups = [column for column in columns if column.called(GROUP_WORDS) and is_label(column)]
    for column, values in _varying(layout, rows, groups):
        notes.append(
            f"The series mixes values of {column.name!r}: {listed(values, 4)}. For one, give where=."
        )


def refuse_mixed_resolutions(layout: Layout, rows: Rows, columns: Sequence[Column], filters: Filters) -> None:
    """A column with values such as "Year" and "Week" says that the rows cover different lengths of time."""
    candidates = [column for column in columns if column.mostly(lambda text: plain(text) in RESOLUTIONS)]
    for column, values in _varying(layout, rows, candidates):
        known = {value: RESOLUTIONS[plain(value)] for value in values if plain(value) in RESOLUTIONS}
        if len(set(known.values())) > 1:
            finest = min(known, key=lambda value: days_in(known[value]))
            where = _where_with(filters, column, finest)
            message = (
                f"The column {column.name!r} mixes resolutions: {listed(values)}. "
                f"Choose one, as in where={where!r}."
            )
            raise AmbiguityError(message, "where", values, column.name)


class _SeriesColumn(NamedTuple):
    """A column that tells apart the series of a table."""

    column: Column
    values: list[str]
    longest: str  # the value with the most dates, which makes the best example


def duplicate_times_error(
    layout: Layout,
    rows: Rows,
    times: NDArray[np.int64],
    example: str,
    columns: Sequence[Column],
    filters: Filters,
    advice: str = "",
) -> InputError:
    """The error for `rows` that share `times`. It names the `columns` that tell them apart."""
    grid = layout.grid
    order = np.argsort(times, kind="stable")
    repeats = np.flatnonzero(np.diff(times[order]) == 0)
    # first[k] and second[k] are two rows with the same time.
    first = rows[order[repeats]]
    second = rows[order[repeats + 1]]
    differing = [
        c for c in columns if np.any(grid.codes(first, c.position) != grid.codes(second, c.position))
    ]
    ranked = sorted(_series_columns(layout, rows, times, differing), key=_drawbacks_as_filter)

    earliest = times[order[repeats[0]]]
    sharing = int(np.sum(times == earliest))
    cause = f"There are several rows per date ({counted(sharing, 'row')} for {example})"
    if not ranked:
        return InputError(
            f"{cause}, such as {layout.place.lower()}s {first[0] + 1} and {second[0] + 1}, and no other "
            "column names their series, so where= cannot choose. "
            f"Remove the duplicates or add them up, one row per date.{advice}"
        )
    column, values, longest = ranked[0]
    details = "; ".join(f"{other.column.name!r} ({listed(other.values)})" for other in ranked[:6])
    remedy = f"Choose one series, as in where={_where_with(filters, column, longest)!r}"
    if column.role == "year":
        remedy += f", or add {column.name!r} to time="
    return AmbiguityError(
        f"{cause}. They differ in {details}. {remedy}.{advice}", "where", values, column.name
    )


def _where_with(filters: Filters, column: Column, value: str) -> dict[str, str]:
    """The user's ``where``, with one more filter."""
    where = {other.name: wanted for other, wanted in filters}
    where[column.name] = value
    return where


def _series_columns(
    layout: Layout, rows: Rows, times: NDArray[np.int64], columns: Sequence[Column]
) -> list[_SeriesColumn]:
    """The name of a series recurs from date to date. A count, or the number of a case, does not."""
    distinct_times, time_of = np.unique(times, return_inverse=True)
    dates = len(distinct_times)
    found = []
    for column, values in _varying(layout, rows, columns):
        _, value_of = layout.grid.distinct_in(rows, column.position)
        # Each pair of a value and a time is packed into one integer, so that NumPy can drop the repeats.
        pairs = np.unique(value_of * dates + time_of)
        dates_per_value = np.bincount(pairs // dates)
        most = dates_per_value.max()
        if not column.mostly(is_number_or_time) or is_label(column) or column.role == "year":
            recurs = most >= min(2, dates)
        else:
            # Small counts recur by chance, so plain numbers need more evidence.
            recurs = np.median(dates_per_value) > max(1, dates / 2)
        if recurs:
            longest = min(values[at] for at in np.flatnonzero(dates_per_value == most))
            found.append(_SeriesColumn(column, values, longest))
    return found


def _drawbacks_as_filter(candidate: _SeriesColumn) -> tuple[bool, ...]:
    """A sort key. Names make better filters than their codes, and codes than other numbers."""
    column = candidate.column
    numeric = column.mostly(is_number_or_time)
    measurement = numeric and not is_label(column) and not column.role
    identifier = is_label(column) and not column.called(GROUP_WORDS)
    called_code = "code" in column.name.casefold()
    # A column with blanks, such as the province, subdivides another.
    subdivision = "" in candidate.values
    return is_population(column), numeric, measurement, identifier, called_code, subdivision


def are_reports(
    layout: Layout, rows: Rows, texts: list[str], which: Rows, count: Column | None, notes: list[str]
) -> NDArray[np.bool_]:
    """False for subtotals, repeated headers, remarks and undated rows.

    Any other row without a readable time stays, so that it is refused by name and no count is lost unseen.
    """
    grid = layout.grid
    keep = np.ones(len(rows), dtype=bool)
    unreadable = np.array([parse_time(text) is None for text in texts])
    timeless = np.flatnonzero(unreadable[which])
    if len(timeless) == len(rows):
        return keep
    undated = []
    for index in timeless:
        time = texts[which[index]]
        cells = grid.row(rows[index])
        count_text = grid.texts[grid.codes(rows[index], count.position)] if count else None
        # The row under the header often gives the units.
        units = count is not None and index == 0 and not any(map(is_number, cells))
        if units or _is_remark(cells, time, count_text) or _is_total(cells, time) or cells == layout.header:
            keep[index] = False
        elif is_missing(time):
            undated.append(int(index))
    if not keep.all():
        notes.append(left_out(grid, rows[~keep], "of totals or text"))
    if undated and (count is None or _may_drop(undated, which, timeless)):
        notes.append(left_out(grid, rows[undated], "without a time"))
        keep[undated] = False
    return keep


def _may_drop(undated: list[int], which: Rows, timeless: Rows) -> bool:
    """Many blank times are more likely merged cells than reports of unknown date, and must be refused."""
    if len(undated) <= max(1, len(which) // 10):
        return True
    # But if the other rows share their times, as those of a line list do, the user should hear that first.
    times = np.delete(which, timeless)
    return len(np.unique(times)) < len(times)


def _is_remark(cells: list[str], time: str, count_text: str | None) -> bool:
    """Whether a row without a readable time is only words. A line list has no `count_text`."""
    if count_text is None:
        # In a line list every row with several cells is a case, whatever stands for its date.
        lone_cell = sum(map(bool, cells)) < 2
        return is_comment(cells[0]) or (lone_cell and not could_be_mistyped_time(time))
    if is_number(count_text) or is_text(count_text):
        return is_comment(cells[0])
    # With no count to lose, even a spreadsheet's #REF! may go.
    return cells[0].startswith(("#", "%")) or not could_be_mistyped_time(time)


def _is_total(cells: list[str], time: str) -> bool:
    return says_total(time) or (is_missing(time) and any(map(says_total, cells)))
