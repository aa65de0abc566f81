"""The values of the counts: missing reports, and whether 1.234 is about one or about a thousand."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, shorten
from .cells import NUMBER, is_missing, is_number, note_footnotes, to_number, unmarked
from .columns import Column
from .errors import AmbiguityError, listed
from .grid import Codes, Grid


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
            raise _bad_count_error(text, locate(int(np.argmax(which == index))), decimal)
    if len(marks) == len(texts):
        raise InputError(
            f"Every count in the chosen rows is missing ({listed(marks)}). "
            "Choose another column with count=, or other rows with where=."
        )
    if written := [mark for mark in marks if mark]:
        notes.append(f"Counts written as {listed(written, 4)} were read as missing, not as zero.")
    note_footnotes("Counts", texts, notes)
    return values[which]


def _bad_count_error(text: str, place: str, decimal: str | None) -> InputError:
    under = f" with decimal={decimal!r}" if decimal and is_number(text) else ""
    return InputError(
        f"{place}: the count {shorten(text)} is not a number{under}. "
        "Correct it, leave it blank if it is missing, or choose another column with count=."
    )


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
    decimal = None
    if not any(other in text for text in marked):
        decimal = _likely_mark(mark, marked, _largest_whole(texts), neighbours, delimiter)
    if decimal is None:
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


def _largest_whole(texts: Sequence[str]) -> int:
    whole = [int(text) for text in texts if text.isascii() and text.isdigit() and len(text) < 20]
    return max(whole, default=0)


def _likely_mark(
    mark: str, marked: Sequence[str], largest_whole: int, neighbours: Sequence[Column], delimiter: str
) -> str | None:
    """The decimal mark, if the file shows it, when all the `marked` counts are like 1.234 with one `mark`."""
    least = min(abs(to_number(text, mark) or math.inf) for text in marked)
    # 987 beside 1.234 is a count passing a thousand.
    passes_a_thousand = 10 * least < largest_whole < 1000
    elsewhere = set(_marks_shown(text for column in neighbours for text in column.sample))
    if elsewhere == {mark} and not passes_a_thousand:
        return mark
    # 9870 beside 1.234 shows that thousands get no separator.
    if largest_whole >= 1000 or mark in elsewhere:
        return None
    # Files with commas between cells have decimal points, and those with semicolons have decimal commas.
    separates_by_custom = (delimiter, mark) in ((",", ","), (";", "."))
    if elsewhere or passes_a_thousand or separates_by_custom:
        return "," if mark == "." else "."
    return None


def _marks_shown(texts: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some number needs, with that number."""
    shown: dict[str, str] = {}
    for text in texts:
        marks = [mark for mark in ".," if NUMBER[mark].fullmatch(unmarked(text[:100]))]
        if len(marks) == 1:
            shown.setdefault(marks[0], text)
    return shown
