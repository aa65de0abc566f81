"""Names that are written once for a block of rows, as in merged cells and pivot tables."""

from dataclasses import replace

import numpy as np

from .grid import BLANK, Grid, Rows
from .numerals import is_number


def with_labels_filled(grid: Grid, header: list[str], rows: Rows, key: int, notes: list[str]) -> Grid:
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
        above = np.maximum.accumulate(np.where(written, np.arange(len(rows)), 0))
        cells, inside = grid.cells.copy(), grid.lengths[rows] > column
        cells[grid.starts[rows[inside]] + column] = labels[above[inside]]
        grid = replace(grid, cells=cells)
        notes.append(f"Rows with a blank {name!r} were given the value above them, as in merged cells.")
    return grid
