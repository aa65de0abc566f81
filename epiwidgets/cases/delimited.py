"""Splitting CSV and TSV text into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from ..core.errors import InputError, shorten
from .cells import is_figure
from .grid import Grid, TextPool, tidy

# In order of preference: a comma can also be part of a number, and a space of a date.
_DELIMITERS = "\t;|, "


def read_delimited(utf8: bytes) -> Grid:
    head = _first_lines(utf8)
    if _lines_are_quoted(head):
        utf8 = re.sub(rb'(?m)^"|"(?=\r?$)', b"", utf8).replace(b'""', b'"')
        head = _first_lines(utf8)
    declared = re.match(r'"?sep=([^"])', head[0], re.IGNORECASE) if head else None
    delimiter = declared[1] if declared else _likeliest_delimiter(head)
    pool = TextPool()
    lines = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline=None)
    try:
        grid = Grid.from_rows(_split(lines, delimiter), pool, delimiter)
    except csv.Error as error:
        raise InputError(
            f"The file is not a table, or a quotation mark in it is never closed ({error}). "
            "Mend it, or save it again as CSV."
        ) from error
    for raw in pool:
        if "\n" in raw:
            _refuse_swallowed_rows(raw, delimiter)
    return grid


def _first_lines(utf8: bytes) -> list[str]:
    return utf8[: 1 << 18].decode("utf-8", "ignore").splitlines()[:300]


def _lines_are_quoted(lines: list[str]) -> bool:
    """A spreadsheet that took each line for one cell saves it again inside quotation marks."""
    return len(lines) > 1 and all(re.fullmatch(r'"(?:[^"]|"")*"', line) for line in lines if line)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return ([cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _likeliest_delimiter(lines: list[str]) -> str:
    """The right delimiter leaves dates and numbers whole, so it puts the most characters in such cells."""

    def score(delimiter: str) -> int:
        rows = (next(_split([line[:5000]], delimiter), []) for line in lines)
        return sum(len(cell) for row in rows if len(row) > 1 for cell in map(tidy, row) if is_figure(cell))

    scores = {delimiter: float(score(delimiter)) for delimiter in _DELIMITERS}
    # Spaces also part the numbers in titles and notes, so they have to win by far.
    scores[" "] /= 4
    if not any(scores.values()):
        return max(",;\t", key="".join(lines).count)
    return max(scores, key=scores.__getitem__)


def _refuse_swallowed_rows(cell: str, delimiter: str) -> None:
    """A stray quotation mark turns the rows after it into one cell, and they would vanish."""
    first, *later = cell.split("\n", 20)
    for line in later:
        parts = line.split(delimiter)
        if len(parts) > 1 and sum(is_figure(tidy(part)) for part in parts) >= min(2, len(parts) - 1):
            raise InputError(
                f"The quotation mark before {shorten(first)} is not closed on its line, and hides the rows "
                "after it. Remove it or close it."
            )
