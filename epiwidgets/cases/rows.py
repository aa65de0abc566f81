"""The rows of one series: filters, totals and remarks among them, and the values of their counts."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten, suggest
from .cells import (
    GROUP_WORDS,
    NUMBER,
    RESOLUTIONS,
    could_be_mistyped_time,
    is_comment,
    is_missing,
    is_number,
    is_number_or_time,
    is_text,
    note_footnotes,
    parse_time,
    plain,
    says_total,
    to_number,
    unmarked,
)
from .columns import Column, find_column, is_label, is_population
from .errors import AmbiguityError, counted, listed
from .layout import BLANK, Codes, Grid, Layout, Rows, cell_text, left_out, tidy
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
            where = {other.name: value for other, value in filters} | {column.name: finest}
            message = (
                f"The column {column.name!r} mixes resolutions: {listed(values)}. "
                f"Choose one, as in where={where!r}."
            )
            raise AmbiguityError(message, "where", values, column.name)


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
    order = np.argsort(times, kind="stable")
    same = np.flatnonzero(np.diff(times[order]) == 0)
    first, second = rows[order[same]], rows[order[same + 1]]
    grid = layout.grid
    telling = [c for c in columns if np.any(grid.codes(first, c.position) != grid.codes(second, c.position))]
    distinct_times, time_of = np.unique(times, return_inverse=True)
    dates = len(distinct_times)
    differing, longest = [], {}
    for column, values in _varying(layout, rows, telling):
        # A name of a series recurs from date to date. A count, or the number of a case, does not.
        _, value_of = grid.distinct_in(rows, column.position)
        lengths = np.bincount(np.unique(value_of * dates + time_of) // dates)
        named = not column.mostly(is_number_or_time) or is_label(column) or column.role == "year"
        recurs = lengths.max() >= min(2, dates) if named else np.median(lengths) > max(1, dates / 2)
        if recurs:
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
            is_population(pair[0]),
            pair[0].mostly(is_number_or_time),
            pair[0].mostly(is_number_or_time) and not is_label(pair[0]) and not pair[0].role,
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


def are_reports(
    layout: Layout, rows: Rows, texts: list[str], which: Rows, count: Column | None, notes: list[str]
) -> NDArray[np.bool_]:
    """False for subtotals, repeated headers, remarks and undated rows.

    Any other row without a readable time stays, so that it is refused by name and no count is lost unseen.
    """
    grid = layout.grid
    keep = np.ones(len(rows), dtype=bool)
    timeless = np.flatnonzero(np.array([parse_time(text) is None for text in texts])[which])
    if len(timeless) == len(rows):
        return keep
    undated = []
    for index in timeless:
        time, cells = texts[which[index]], grid.row(rows[index])
        value = grid.texts[grid.codes(rows[index], count.position)] if count else ""
        no_count = not is_number(value) and not is_text(value)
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
    # Many blank times are more likely merged cells than cases of unknown date. But if the other rows share
    # their times, as those of a line list do, that is the thing to tell the user first.
    times = np.delete(which, timeless)
    repeated = len(np.unique(times)) < len(times)
    if undated and (count is None or repeated or len(undated) <= max(1, len(rows) // 10)):
        notes.append(left_out(grid, rows[undated], "without a time"))
        keep[undated] = False
    return keep


def read_counts(
    grid: Grid,
    cells: Codes,
    column: Codes,
    neighbours: Sequence[Column],
    decimal: str | None,
    locate: Callable[[int], str],
    notes: list[str],
) -> NDArray[np.float64]:
    """The values of `cells`. The whole `column` and its `neighbours` show how numbers are written."""
    texts, which = grid.distinct(cells)
    if decimal is None and any("." in text or "," in text for text in texts if is_number(text)):
        decimal = _decimal_mark(grid.distinct(column)[0], neighbours, grid.delimiter, notes)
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


def _decimal_mark(
    texts: Sequence[str], neighbours: Sequence[Column], delimiter: str, notes: list[str]
) -> str:
    """Settle whether 1.234 is about one or about a thousand, from the column, then the rest of the file."""
    marked = [text for text in texts if ("." in text or "," in text) and is_number(text)]
    shown = _marks_shown(marked)
    if len(shown) == 2:
        raise AmbiguityError(
            f"The counts mix decimal points and commas: {listed(list(shown.values()))}. "
            "Write them one way, or filter the rows and give decimal='.' or decimal=','.",
            "decimal",
            ".,",
        )
    if shown or not marked:
        return next(iter(shown), ".")
    example = marked[0]
    mark, other = (".", ",") if "." in example else (",", ".")
    whole = [int(text) for text in texts if text.isascii() and text.isdigit() and len(text) < 20]
    largest = max(whole, default=0)
    least = min(abs(to_number(text, mark) or math.inf) for text in marked)
    # 987 beside 1.234 is a count passing a thousand. 9870 beside it shows that thousands get no separator.
    passes_a_thousand = 10 * least < largest < 1000
    elsewhere = set(_marks_shown(text for column in neighbours for text in column.sample))
    customary = not elsewhere and (delimiter, mark) in ((",", ","), (";", "."))
    one_mark = not any(other in text for text in marked)
    if one_mark and elsewhere == {mark} and not passes_a_thousand:
        decimal = mark
    elif (
        one_mark
        and largest < 1000
        and mark not in elsewhere
        and (elsewhere or passes_a_thousand or customary)
    ):
        decimal = other
    else:
        raise AmbiguityError(
            f"The count {shorten(example)} could be {to_number(example, other):.12g} or "
            f"{to_number(example, mark):.12g}. Give decimal={other!r} for the first, "
            f"or decimal={mark!r} for the second.",
            "decimal",
            ".,",
        )
    notes.append(
        f"Counts such as {example!r} were read as {to_number(example, decimal):.12g}. "
        f"If that is wrong, give decimal={mark if decimal == other else other!r}."
    )
    return decimal


def _marks_shown(texts: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some number needs, with that number."""
    shown: dict[str, str] = {}
    for text in texts:
        marks = [mark for mark in ".," if NUMBER[mark].fullmatch(unmarked(text[:100]))]
        if len(marks) == 1:
            shown.setdefault(marks[0], text)
    return shown
