"""Choosing the rows of one series, and explaining what is left to choose when they are not one."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten, suggest
from .cells import is_figure
from .columns import Column, find_column, is_label
from .errors import AmbiguityError, counted, listed
from .grid import BLANK, Rows, cell_text, tidy
from .layout import Layout
from .timeline import days_in
from .vocabulary import GROUP_WORDS, RESOLUTIONS, plain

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


def matching(
    layout: Layout, filters: Filters, notes: list[str], *, exact_case: bool = False
) -> NDArray[np.bool_]:
    """Which rows pass every filter. Values compare as text, so "08" is not "8"."""
    grid = layout.grid
    keep = np.ones(len(layout.rows), dtype=bool)
    for column, value in filters:
        codes = grid.codes(layout.rows, column.position)
        present = {grid.texts[code]: code for code in np.unique(codes[keep]).tolist()}
        spellings = [text for text in present if text.casefold() == value.casefold()]
        if exact_case and value in present:
            spellings = [value]
        if not spellings:
            among = "" if keep.all() else " that passes the other filters"
            offer = suggest(value, [text or "''" for text in present])
            message = f"No row{among} has {shorten(value)} in the column {column.name!r}. {offer}"
            if not value.isascii():
                message += " If these look garbled, give the file's code page with encoding=."
            raise AmbiguityError(message, "where", present, column.name)
        if len(spellings) > 1:
            notes.append(f"{listed(spellings)} were taken as the same value of {column.name!r}.")
        letters = _letters(value)
        if alike := [
            text for text in present if letters and _letters(text) == letters and text not in spellings
        ]:
            notes.append(f"Left out the rows whose {column.name!r} is {listed(alike)} and not {value!r}.")
        passes = np.isin(codes, [present[text] for text in spellings])
        keep &= passes
        ends = np.flatnonzero(keep[:-1] & ~passes[1:])
        if len(ends) and not layout.across and np.all(codes[ends + 1] == BLANK):
            notes.append(
                f"Rows with a blank {column.name!r} follow those of {value!r} and were left out. "
                "If the value is meant to carry on, as in merged cells, fill it in on every row."
            )
    return keep


def _letters(text: str) -> str:
    """What two spellings of one name share: "Zürich" and "Zurich." give the same."""
    return plain(text).strip(" .,;:*_'")


def varying(layout: Layout, rows: Rows, columns: Sequence[Column]) -> list[tuple[Column, list[str]]]:
    """The columns that have several values in these rows, with those values."""
    found = [
        (column, layout.grid.distinct(layout.grid.codes(rows, column.position))[0]) for column in columns
    ]
    return [(column, values) for column, values in found if len(values) > 1]


def note_mixed_groups(layout: Layout, rows: Rows, columns: Sequence[Column], notes: list[str]) -> None:
    """Places whose dates never coincide would otherwise pass for one series."""
    for column, values in varying(
        layout, rows, [c for c in columns if c.called(GROUP_WORDS) and is_label(c)]
    ):
        notes.append(
            f"The series mixes values of {column.name!r}: {listed(values, 4)}. For one, give where=."
        )


def refuse_mixed_resolutions(layout: Layout, rows: Rows, columns: Sequence[Column], filters: Filters) -> None:
    """A column with values such as "Year" and "Week" says that the rows cover different lengths of time."""
    candidates = [column for column in columns if column.mostly(lambda text: plain(text) in RESOLUTIONS)]
    for column, values in varying(layout, rows, candidates):
        known = {value: RESOLUTIONS[plain(value)] for value in values if plain(value) in RESOLUTIONS}
        if len(set(known.values())) > 1:
            finest = min(known, key=lambda value: days_in(known[value]))
            where = {other.name: value for other, value in filters} | {column.name: finest}
            message = (
                f"The column {column.name!r} mixes resolutions: {listed(values)}. "
                f"Choose one, as in where={where!r}."
            )
            raise AmbiguityError(message, "where", values, column.name)


def several_rows(
    layout: Layout,
    rows: Rows,
    times: NDArray[np.int64],
    example: str,
    columns: Sequence[Column],
    filters: Filters,
    advice: str = "",
) -> InputError:
    """The error for `rows` that share `times`. It names the `columns` that tell them apart."""
    order = np.argsort(times, kind="stable")
    same = np.flatnonzero(np.diff(times[order]) == 0)
    first, second = rows[order[same]], rows[order[same + 1]]
    grid = layout.grid
    telling = [c for c in columns if np.any(grid.codes(first, c.position) != grid.codes(second, c.position))]
    dates = len(np.unique(times))
    differing, longest = [], {}
    for column, values in varying(layout, rows, telling):
        # A name of a series recurs from date to date. A count, or the number of a case, does not.
        pairs = np.unique([grid.distinct(grid.codes(rows, column.position))[1], times], axis=1)
        lengths = np.bincount(pairs[0])
        named = not column.mostly(is_figure) or is_label(column)
        if (
            lengths.max() >= min(2, dates)
            if named
            else np.median(lengths) > max(1, dates / 2) or column.role == "year"
        ):
            differing.append((column, values))
            longest[column] = min(values[at] for at in np.flatnonzero(lengths == lengths.max()))
    sharing = int(np.sum(times == times[order[same[0]]]))
    cause = f"There are several rows per date ({counted(sharing, 'row')} for {example})"
    if not differing:
        return InputError(
            f"{cause}, such as {layout.place.lower()}s {first[0] + 1} and {second[0] + 1}, and no other "
            "column names their series, so where= cannot choose. "
            f"Remove the duplicates or add them up, one row per date.{advice}"
        )
    # Names make better filters than their codes, and codes than other numbers. A column with blanks,
    # such as the province, subdivides another.
    ranked = sorted(
        differing,
        key=lambda pair: (
            pair[0].mostly(is_figure),
            pair[0].mostly(is_figure) and not is_label(pair[0]) and not pair[0].role,
            is_label(pair[0]) and not pair[0].called(GROUP_WORDS),
            "code" in pair[0].name.casefold(),
            "" in pair[1],
        ),
    )
    column, values = ranked[0]
    details = "; ".join(f"{other.name!r} ({listed(found)})" for other, found in ranked[:6])
    where = {other.name: value for other, value in filters} | {column.name: longest[column]}
    remedy = f"Choose one series, as in where={where!r}"
    if column.role == "year":
        remedy += f", or add {column.name!r} to time="
    return AmbiguityError(
        f"{cause}. They differ in {details}. {remedy}.{advice}", "where", values, column.name
    )
