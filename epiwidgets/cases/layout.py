"""The table in a grid of cells: its header, its rows, and long or wide form."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ..core.errors import InputError, shorten
from .cells import (
    MONTHS,
    could_be_mistyped_time,
    is_comment,
    is_date,
    is_missing,
    is_number,
    is_number_or_time,
    is_text,
    parse_time,
    plain,
    says_total,
    time_role,
)
from .errors import counted, joined
from .grid import BLANK, Grid, Rows

_ROWS_SURVEYED = 300
_NO_ROWS = "The file is empty below its header. Download it again with some rows selected."


def find_layout(grid: Grid, notes: list[str], *, header_first: bool = False) -> Layout:
    """Find the header and the rows of the table, between any titles above and notes below."""
    rows, comments = _without_comments(grid, notes)
    top = [grid.row(row) for row in rows[:_ROWS_SURVEYED]]
    header_at, across = _dates_across(top)
    figures = _require_figures(grid, top, across)
    if not across:
        header_at = 0 if header_first else _header_row(top, figures)
    header = _header(top, header_at, figures, notes)
    title = " ".join(chain(comments, *top[: max(header_at, 0)]))
    _note_figures_above(grid, rows, header_at, notes)

    time_at = None if across else _time_column(header, top[header_at + 1 :], figures)
    body = _without_footer(grid, rows[header_at + 1 :], figures, time_at, notes)
    _check_body(grid, body, len(header))
    key = max(0, across[0] - 1) if time_at is None else time_at
    grid = _with_labels_filled(grid, header, body, key, notes)

    layout = Layout(grid, header, body, title, across)
    if across and across == tuple(range(1, len(header))) and time_role(header[0]):
        # "date, 1 Jan, 2 Jan" over "cases, 3, 8" is an ordinary table on its side.
        return _transposed(layout, rows[header_at])
    return _melted_months(layout, notes)


def _require_figures(grid: Grid, top: list[list[str]], across: tuple[int, ...]) -> list[int]:
    """The columns of dates or numbers. A file that has none is refused, with the likeliest cause."""
    if not top:
        raise InputError("The file is empty. Check that the download finished, or choose another file.")
    # Dates alone are a line list.
    if grid.lengths.max() < 2 and 2 * sum(is_date(row[0]) for row in top) <= len(top):
        raise InputError(
            "The file is not a table of times and counts: it has a single column. Separate the columns with "
            "commas, semicolons or tabs, or give counts alone as Cases([3, 8, 26])."
        )
    figures = list(across) or _figure_columns(top)
    if _ends_on_header(top, figures):
        raise InputError(_NO_ROWS)
    if not figures:
        raise InputError(
            "The file is not a table of cases: no column holds dates or numbers. Choose a CSV, TSV or "
            "xlsx file with a column of times and a column of counts."
        )
    return figures


def _header(top: list[list[str]], header_at: int, figures: list[int], notes: list[str]) -> list[str]:
    """The cells of the header, which are blank if `header_at` is -1."""
    if header_at >= 0:
        return top[header_at]
    notes.append("The file has no header, so its columns are called 'column 1', 'column 2' and so on.")
    middle_row = top[len(top) // 2]
    return [""] * max(figures[-1] + 1, len(top[0]), len(middle_row))


def _note_figures_above(grid: Grid, rows: Rows, header_at: int, notes: list[str]) -> None:
    """A title is dropped in silence, but a row with several figures could be a report."""
    above = rows[: max(header_at, 0)]
    stray = [row for row in above if sum(map(is_number_or_time, grid.row(row))) >= 2]
    if stray:
        notes.append(left_out(grid, np.array(stray), "above the header"))


def _check_body(grid: Grid, rows: Rows, width: int) -> None:
    if len(rows) == 0:
        raise InputError(_NO_ROWS)
    if grid.delimiter:
        _refuse_long_rows(grid, rows, width)
    # Short rows are read as if padded to the header's width, which could take far more memory than the file.
    if len(rows) * width > 50 * len(grid.cells) + 1_000_000:
        raise InputError("The file is not a table: its header is far wider than its rows. Check the header.")


def _transposed(layout: Layout, header_row: int) -> Layout:
    grid = layout.grid
    width = len(layout.header)
    matrix = grid.codes(np.append(header_row, layout.rows), np.arange(width)[:, None])
    turned = Grid.from_matrix(matrix, grid.texts, grid.delimiter)
    return Layout(turned, turned.row(0), np.arange(1, width), layout.title, place="Column")


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header: list[str]
    rows: Rows
    title: str = ""
    across: tuple[int, ...] = ()  # the columns that are headed by a date
    place: str = "Row"  # what `rows` are called in the user's file


def _without_comments(grid: Grid, notes: list[str]) -> tuple[Rows, list[str]]:
    """The rows that hold anything but a comment, and the comments."""
    rows = grid.filled_rows()
    lone = rows[grid.lengths[rows] == 1]
    texts, which = grid.distinct_in(lone, 0)
    comments = lone[np.array([is_comment(text) for text in texts], dtype=bool)[which]]
    rows = rows[~np.isin(rows, comments)]
    if len(rows) and len(inside := comments[comments > rows[0]]):
        notes.append(left_out(grid, inside, "of comments"))
    return rows, list(filter(is_comment, texts))


def _month_columns(header: list[str]) -> list[int]:
    """The columns named after months, if there are several beside a column of years."""
    months = [column for column, name in enumerate(header) if plain(name).rstrip(".") in MONTHS]
    by_year = len(months) > 2 and any(time_role(name) == "year" and not says_total(name) for name in header)
    return months if by_year else []


def _melted_months(layout: Layout, notes: list[str]) -> Layout:
    """A table with a row per year and a column per month, as one row per month. Any other is unchanged."""
    grid = layout.grid
    header = layout.header
    if not (months := _month_columns(header)):
        return layout
    labels = [at for at, name in enumerate(header) if name and at not in months and not says_total(name)]
    texts = [*grid.texts, *(header[column] for column in months)]
    label_cells = grid.codes(layout.rows[:, None], np.array(labels)).repeat(len(months), axis=0)
    month_codes = np.arange(len(grid.texts), len(texts), dtype=np.int32)
    month_cells = np.tile(month_codes, len(layout.rows))
    count_cells = grid.codes(layout.rows[:, None], np.array(months)).ravel()
    body = np.column_stack([label_cells, month_cells, count_cells])
    notes.append("The table has a column for each month, and was read as one row per month.")
    names = [*(header[column] for column in labels), "month", "cases"]
    unfolded = Grid.from_matrix(body, texts, grid.delimiter)
    return Layout(unfolded, names, np.arange(len(body)), layout.title, place="Monthly cell")


def left_out(grid: Grid, rows: Rows, why: str) -> str:
    shown = [shorten(", ".join(filter(None, grid.row(row))), 40) for row in rows[:2]]
    return f"Left out {counted(len(rows), 'row')} {why}: {joined(shown, len(rows))}."


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _ends_on_header(top: list[list[str]], figures: list[int]) -> bool:
    if figures:
        return len(top) == 1 and sum(map(is_date, top[0])) > 2
    return len(top) == 1 or any(time_role(cell) and len(cell.split()) < 3 for cell in top[-1])


def _dates_across(top: list[list[str]]) -> tuple[int, tuple[int, ...]]:
    """The row that has times over columns of numbers, and those columns; or no columns."""
    for at, row in enumerate(top[:-1]):
        columns = [column for column, cell in enumerate(row) if is_date(cell)]
        # A row of numbers alone, such as 1 2 3, is data, unless it heads the table's only other row.
        if len(columns) < 2 and (not all(map(is_number, row)) or sum(len(row) > 1 for row in top) == 2):
            columns = _numbered_headers(row)
        if len(columns) < 2:
            continue
        # Under a header of its own, this is a row of data that happens to hold several times.
        if any(_all_text(above, columns) for above in top[:at]):
            break
        # R leaves out the header's first cell, so it may be one shorter than its rows.
        if _over_numbers(top[at + 1 : at + 21], columns[:200]) and len(row) >= len(top[at + 1]) - 1:
            return at, tuple(columns)
    return -1, ()


def _all_text(row: list[str], columns: list[int]) -> bool:
    return all(is_text(_cell(row, column)) for column in columns)


def _over_numbers(rows: list[list[str]], columns: list[int]) -> bool:
    """Whether these cells hold more numbers than dates. Under a line list's row of dates they do not."""
    cells = [_cell(row, column) for row in rows for column in columns]
    return sum(map(is_number, cells)) > sum(map(is_date, cells))


def _numbered_headers(row: list[str]) -> list[int]:
    """Columns headed by years or day numbers that run in order."""
    times = {column: parsed for column, cell in enumerate(row) if (parsed := parse_time(cell))}
    if len(times) < 3 or any(parsed.kind != "number" for parsed in times.values()):
        return []
    steps = np.diff([parsed.fields[0] for parsed in times.values()])
    years = all(1500 <= parsed.fields[0] < 2200 for parsed in times.values())
    in_order = (steps > 0).all() or (steps < 0).all()
    return list(times) if in_order and (years or np.median(abs(steps)) == 1) else []


def _figure_columns(top: list[list[str]]) -> list[int]:
    """The columns that hold mostly dates or numbers, in the rows that hold several."""
    are_figures = [list(map(is_number_or_time, row)) for row in top]
    least = min(2, max(map(sum, are_figures)))
    votes: Counter[int] = Counter()
    for row, is_figure in zip(top, are_figures, strict=True):
        if sum(is_figure) < least:
            continue
        for column, cell in enumerate(row):
            if not is_missing(cell):
                votes[column] += 1 if is_figure[column] else -1
    return sorted(column for column, vote in votes.items() if vote > 0)


def _header_row(top: list[list[str]], figures: list[int]) -> int:
    """The row with the most names over the columns of figures, or -1 if the data come first."""
    if by_month := [at for at, row in enumerate(top) if _month_columns(row)]:
        return by_month[0]
    filled = [sum(is_number_or_time(_cell(row, column)) for column in figures) for row in top]
    # A title can hold a figure or two ("Updated, 2020-05-01"), so look as far as the first full row.
    full = min(max(filled), max(2, int(np.median([number for number in filled if number]))))
    first_full = next(
        at for at, number in enumerate(filled) if number >= full and not _mostly_names(top[at], figures)
    )

    def score(at: int) -> tuple[int, bool, int]:
        """Most names wins; then a row that names a time; then the lowest row."""
        cells = [_cell(top[at], column) for column in figures]
        names = [cell for cell in cells if cell and not is_number_or_time(cell)]
        return len(names), any(time_role(name) and len(name.split()) < 3 for name in names), at

    best = max(range(first_full), key=score, default=-1)
    if best < 0 or not score(best)[0]:
        return -1
    named = sum(map(bool, top[best]))
    if top[best][0] == "":
        # R and pandas give no name to the column of row numbers.
        named += 1
    # A single cell above wider rows is a title.
    return best if named >= min(2, len(top[first_full])) else -1


def _mostly_names(row: list[str], figures: list[int]) -> bool:
    cells = [_cell(row, column) for column in figures]
    return sum(map(is_text, cells)) > sum(map(is_number_or_time, cells))


def _time_column(header: list[str], body: list[list[str]], figures: list[int]) -> int:
    """The column most likely to hold the time, which tells data from the totals and notes below."""

    def score(column: int) -> tuple[bool, bool]:
        dates = sum(is_date(_cell(row, column)) for row in body)
        return dates > len(body) / 2, time_role(_cell(header, column)) is not None

    return max(figures, key=score)


def _without_footer(
    grid: Grid, rows: Rows, figures: list[int], time_at: int | None, notes: list[str]
) -> Rows:
    def is_footer(row: list[str]) -> bool:
        has_figures = any(is_number_or_time(_cell(row, column)) for column in figures if column != time_at)
        if time_at is None:
            return not has_figures and len(row) - row.count("") < len(figures)
        time = _cell(row, time_at)
        if is_number_or_time(time):
            return False
        if not has_figures:
            return True
        return any(map(says_total, row)) if is_missing(time) else not could_be_mistyped_time(time)

    end = len(rows)
    while end and len(rows) - end < _ROWS_SURVEYED and is_footer(grid.row(rows[end - 1])):
        end -= 1
    if time_at is not None:
        end = _start_of_notes(grid, rows[:end], figures, time_at)
    # Across the columns a total is one more series to choose, unless it is the total of a single row.
    if time_at is None and end == 2 and says_total(grid.row(rows[1])[0]):
        end = 1
    if end < len(rows):
        notes.append(left_out(grid, rows[end:], "below the table"))
    return rows[:end]


def _start_of_notes(grid: Grid, rows: Rows, figures: list[int], time_at: int) -> int:
    """Where an empty row and a heading start notes that are numbered or dated, and so look like reports."""
    start = len(rows)
    if figures == [time_at]:
        return start
    for at in range(len(rows) - 1, max(0, len(rows) - _ROWS_SURVEYED), -1):
        row = grid.row(rows[at])
        if any(is_number_or_time(_cell(row, column)) for column in figures if column != time_at):
            break
        time = _cell(row, time_at)
        if rows[at] - rows[at - 1] > 1 and is_text(time) and not could_be_mistyped_time(time):
            start = at
    return start


def _refuse_long_rows(grid: Grid, rows: Rows, width: int) -> None:
    """An unquoted 1,234 makes two cells of one and shifts the rest, so the count would be read as 1."""
    usual = max(width, int(np.median(grid.lengths[rows])))
    for row in rows[grid.lengths[rows] > width]:
        cells = grid.row(row)
        line = grid.delimiter.join(cells)
        split_number = len(cells) > usual and re.search(r"(^|,)\d{1,3},\d{3}(,|$)", line)
        if split_number or (any(cells[width:]) and any(map(is_number_or_time, cells))):
            raise InputError(
                f"Row {row + 1} has {len(cells)} cells but the header has {width}: {shorten(line)}. "
                f"Put quotation marks around values that contain {grid.delimiter!r}, or name every column."
            )


def _with_labels_filled(grid: Grid, header: list[str], rows: Rows, key: int, notes: list[str]) -> Grid:
    """Carry a name left of the `key` column down its block, if every block starts with the same key.

    The key is the time or, with dates across, the innermost name.
    A blank can also mean "the whole country", so less evidence than that is not enough.
    """
    for column, name in enumerate(header[:key]):
        labels = grid.codes(rows, column)
        written = labels != BLANK
        if not written[0] or written.all() or written.sum() < 2:
            continue
        keys = grid.codes(rows, key)
        starts = keys == keys[0]
        # A start without a name is a block of an inner column, or else a series whose name is blank.
        inner = (grid.codes(rows[starts, None], np.arange(column + 1, key)) != BLANK).any(axis=1)
        if (written & ~starts).any() or starts.all() or not (written[starts] | inner).all():
            continue
        # A blank among numbers may be a missing count.
        if any(map(is_number, grid.distinct(labels)[0])):
            continue
        # For each row, the nearest row at or above it that has a name.
        above = np.maximum.accumulate(np.where(written, np.arange(len(rows)), 0))
        cells = grid.cells.copy()
        inside = grid.lengths[rows] > column
        cells[grid.starts[rows[inside]] + column] = labels[above[inside]]
        grid = replace(grid, cells=cells)
        notes.append(f"Rows with a blank {name!r} were given the value above them, as in merged cells.")
    return grid
