"""Telling reports from the other rows inside a table, and reading their counts."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten
from .cells import could_be_mistyped_time, is_comment, is_wording, says_total
from .columns import Column
from .errors import listed
from .grid import Codes, Grid, Rows
from .layout import Layout, left_out
from .numerals import decimal_mark, is_missing, is_number, note_footnotes, to_number
from .stamps import read_stamp


def are_reports(
    layout: Layout, rows: Rows, texts: list[str], which: Rows, count: Column | None, notes: list[str]
) -> NDArray[np.bool_]:
    """False for subtotals, repeated headers, remarks and undated rows.

    Any other row without a readable time stays, so that it is refused by name and no count is lost unseen.
    """
    grid = layout.grid
    keep = np.ones(len(rows), dtype=bool)
    timeless = np.flatnonzero(np.array([read_stamp(text) is None for text in texts])[which])
    if len(timeless) == len(rows):
        return keep
    undated = []
    for index in timeless:
        time, cells = texts[which[index]], grid.row(rows[index])
        value = grid.texts[grid.codes(rows[index], count.position)] if count else ""
        no_count = not is_number(value) and not is_wording(value)
        remark = cells[0].startswith(("#", "%")) if count and no_count else is_comment(cells[0])
        # In a line list every row with several cells is a case, whatever stands for its date.
        remark |= no_count and not could_be_mistyped_time(time) and (bool(count) or sum(map(bool, cells)) < 2)
        total = says_total(time) or (is_missing(time) and any(map(says_total, cells)))
        units = bool(count) and index == 0 and not any(map(is_number, cells))
        if remark or total or units or cells == layout.header:
            keep[index] = False
        elif is_missing(time):
            undated.append(index)
    if not keep.all():
        notes.append(left_out(grid, rows[~keep], "of totals or text"))
    # Many blank times are more likely merged cells than cases of unknown date.
    if undated and (count is None or len(undated) <= max(1, len(rows) // 10)):
        notes.append(left_out(grid, rows[undated], "without a time"))
        keep[undated] = False
    return keep


def read_counts(
    grid: Grid,
    cells: Codes,
    column: Codes,
    decimal: str | None,
    neighbours: Callable[[], Iterable[str]],
    locate: Callable[[int], str],
    notes: list[str],
) -> NDArray[np.float64]:
    """The values of `cells`. The whole `column` and its `neighbours` show how numbers are written."""
    texts, which = grid.distinct(cells)
    if decimal is None and any("." in text or "," in text for text in texts if is_number(text)):
        decimal = decimal_mark(grid.distinct(column)[0], neighbours, grid.delimiter, notes)
    values = np.full(len(texts), np.nan)
    marks = []
    for index, text in enumerate(texts):
        value = to_number(text, decimal or ".")
        if value is not None:
            values[index] = value
        elif is_missing(text):
            marks.append(text)
        else:
            under = f" with decimal={decimal!r}" if decimal and is_number(text) else ""
            place = locate(int(np.argmax(which == index)))
            raise InputError(
                f"{place}: the count {shorten(text)} is not a number{under}. "
                "Correct it, leave it blank if it is missing, or choose another column with count=."
            )
    if len(marks) == len(texts):
        raise InputError(
            f"Every count in the chosen rows is missing ({listed(marks)}). "
            "Choose another column with count=, or other rows with where=."
        )
    if written := [mark for mark in marks if mark]:
        notes.append(f"Counts written as {listed(written, 4)} were read as missing, not as zero.")
    note_footnotes("Counts", texts, notes)
    return values[which]
