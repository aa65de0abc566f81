"""Splitting CSV and TSV text into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ..core.errors import InputError, shorten
from .cells import is_figure
from .grid import Grid, TextPool, tidy
from .numerals import is_number
from .vocabulary import time_role

# In order of preference: a comma can also be part of a number, and a space of a date.
_DELIMITERS = "\t;|, "
# R and NumPy start a comment with #, and MATLAB with %. Without a space, as in #N/A or #12, it may be a cell.
_COMMENT = re.compile(r"\s*(?:#{1,3}|%+)(?:\s|$)")
_COMMENT_MARK = re.compile(r"\s*(?:#{1,3}(?!#|[A-Z/0]+[!?]|N/A)|%+) *")


def read_delimited(utf8: bytes, notes: list[str]) -> Grid:
    head = _first_lines(utf8)
    if _lines_are_quoted(head):
        utf8 = re.sub(rb'(?m)^"|"(?=\r?$)', b"", utf8).replace(b'""', b'"')
        head = _first_lines(utf8)
    declared = re.match(r'"?sep=([^"])', head[0], re.IGNORECASE) if head else None
    delimiter = declared[1] if declared else _likeliest_delimiter(head)
    pool = TextPool()
    lines = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline=None)
    try:
        grid = Grid.from_rows(_split(_with_header(lines, delimiter, notes), delimiter), pool, delimiter)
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
    """The cells of each line. A comment is one cell, so that its words and numbers fall in no column."""
    if delimiter == " ":
        return ([line] if _COMMENT_MARK.match(line) else _words(line) for line in lines)
    whole = (_quoted(line) if line[:1] in "#% " and _COMMENT.match(line) else line for line in lines)
    return csv.reader(whole, delimiter=delimiter, skipinitialspace=True)


def _words(line: str) -> list[str]:
    if "#" in line:
        line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]


def _quoted(text: str) -> str:
    return '"' + text.strip().replace('"', "'") + '"'


def _with_header(lines: Iterator[str], delimiter: str, notes: list[str]) -> Iterator[str]:
    """The lines, with a header that NumPy wrote as a comment, or R without its row names, made ordinary."""
    head = list(islice(lines, 300))
    filled = [at for at, line in enumerate(head) if line.strip() and not _COMMENT_MARK.match(line)]
    if not filled:
        return chain(head, lines)
    first, *body = (next(_split([head[at]], delimiter)) for at in filled[:20])
    if any(map(is_number, map(tidy, first))):
        comments = {at: _names_in(head[at], delimiter, len(first)) for at in range(filled[0])}
        if headers := [at for at, names in comments.items() if names]:
            at = max(headers, key=lambda at: (any(map(time_role, comments[at])), at))
            notes.append(f"The comment {shorten(head[at].strip())} was read as the header.")
            head[at] = delimiter.join(map(_quoted, comments[at])) + "\n"
    elif (
        len(first) > 1
        and body
        and all(len(row) == len(first) + 1 for row in body)
        and any(row[-1] for row in body)
    ):
        # An unquoted 1,234 also makes a row too long, so the first cells must look like R's or pandas's.
        names = [row[0].strip("[,]:") for row in body]
        quoted = all(head[at].startswith('"') for at in filled[:20]) and len(set(names)) == len(names)
        numbered = any(names == [str(start + n) for n in range(len(names))] for start in (0, 1))
        if quoted or (numbered and delimiter.isspace()):
            notes.append("The header is one name short, so the first column was read as the names of rows.")
            head[filled[0]] = f'""{delimiter}{head[filled[0]]}'
    return chain(head, lines)


def _names_in(comment: str, delimiter: str, width: int) -> list[str]:
    """The names in a comment, if it has one for each column."""
    mark = _COMMENT_MARK.match(comment)
    text = comment[mark.end() :].strip() if mark else ""
    for separator in (delimiter, ",", " "):
        names = [tidy(name) for name in next(_split([text], separator), [])]
        if len(names) == width and not any(is_number(name) or name.endswith(":") for name in names):
            # In "# of cases" and "% positive" the mark is part of the name.
            own = re.match(r"of |$", names[0]) or (
                comment[0] == "%" and delimiter != " " and not time_role(names[0])
            )
            return [f"{comment.lstrip()[0]} {names[0]}", *names[1:]] if own else names
    return []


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
