"""A parsed file, from which series can be picked again and again."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..core.errors import InputError, shorten
from . import columns as roles
from .cells import is_figure
from .columns import Column, TimeChoice, find_column
from .errors import counted, listed
from .grid import Rows
from .layout import Layout
from .picking import Request, pick_across, pick_down
from .selection import matching, read_filters
from .series import Cases
from .timeline import interval_length, interval_name
from .weeks import check_weeks


class Table:
    """The cells of a file, with its header found. Made by `load_table`."""

    def __init__(self, layout: Layout, notes: Sequence[str]) -> None:
        self._layout = layout
        self._notes = tuple(notes)
        self._columns = roles.survey(layout)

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
        return () if self.wide else tuple(roles.time_choices(self._columns))

    @cached_property
    def count_choices(self) -> tuple[str, ...]:
        """The columns of numbers that are not the time, likeliest count first."""
        return () if self.wide else tuple(column.name for column in roles.numeric_columns(self._untimed))

    @cached_property
    def filters(self) -> dict[str, tuple[str, ...]]:
        """The columns of names or codes that have several values, with those values in sorted order."""
        labels = [c for c in self._untimed if c.sample and (not c.mostly(is_figure) or roles.is_label(c))]
        found = {column.name: self.values(column.name) for column in labels}
        return {name: values for name, values in found.items() if len(values) > 1}

    def values(self, column: str, where: Mapping[str, object] | None = None) -> tuple[str, ...]:
        """The distinct values of a column in sorted order, among the rows that pass `where`."""
        grid = self._layout.grid
        rows: Rows = self._layout.rows[matching(self._layout, read_filters(where, self._columns), [])]
        codes = grid.codes(rows, find_column(column, self._columns, "column").position)
        return tuple(sorted(grid.texts[code] for code in np.unique(codes).tolist()))

    def preview(self, rows: int = 5) -> list[tuple[str, ...]]:
        """The first rows as text, one cell for each of `columns`."""
        grid, positions = self._layout.grid, np.array(list(self._names))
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
            interval = interval_name(*interval_length(interval))
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {shorten(decimal)}.")
        filters = read_filters(where, self._columns)
        request = Request(time, count, filters, interval, dayfirst, check_weeks(weeks), decimal)
        pick = pick_across if self.wide else pick_down
        return pick(self._layout, self._columns, request, list(self._notes))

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
        taken = {
            name
            for choice in self.time_choices
            for name in ((choice,) if isinstance(choice, str) else choice)
        }
        return [column for column in self._columns if column.name not in taken]
