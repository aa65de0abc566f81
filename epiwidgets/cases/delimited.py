"""From CSV and its relatives to a grid: the delimiter, comments, and the headers of R and NumPy."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ..core.errors import InputError, shorten
from .cells import is_number, is_number_or_time, time_role
from .grid import Grid, TextPool, tidy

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


def _cells(line: str, delimiter: str) -> list[str]:
    return next(_split([line], delimiter), [])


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
    start = filled[0]
    first_cells = _cells(head[start], delimiter)
    sample = [head[at] for at in filled[:20]]
    if any(is_number(tidy(cell)) for cell in first_cells):
        head[:start] = _with_header_uncommented(head[:start], delimiter, len(first_cells), notes)
    elif _has_row_names(sample, delimiter):
        notes.append("The header is one name short, so the first column was read as the names of rows.")
        head[start] = f'""{delimiter}{head[start]}'
    return chain(head, lines)


def _with_header_uncommented(comments: list[str], delimiter: str, width: int, notes: list[str]) -> list[str]:
    """The comments above the data. The last that names the columns, a time if possible, becomes a row."""
    names = [_names_in(comment, delimiter, width) for comment in comments]
    candidates = [at for at in range(len(comments)) if names[at]]
    if not candidates:
        return comments
    with_time = [at for at in candidates if any(map(time_role, names[at]))]
    at = (with_time or candidates)[-1]
    notes.append(f"The comment {shorten(comments[at].strip())} was read as the header.")
    header = delimiter.join(map(_quoted, names[at])) + "\n"
    return [*comments[:at], header, *comments[at + 1 :]]


def _has_row_names(lines: list[str], delimiter: str) -> bool:
    """Whether each line after the header begins with a cell that the header does not name."""
    header, *body = (_cells(line, delimiter) for line in lines)
    one_longer = all(len(row) == len(header) + 1 for row in body)
    # A delimiter at the end of each row only adds a blank cell.
    if len(header) < 2 or not one_longer or not any(row[-1] for row in body):
        return False
    # An unquoted 1,234 also makes a row too long, so the first cells must look like R's or pandas's.
    names = [row[0].strip("[,]:") for row in body]
    if all(line.startswith('"') for line in lines) and len(set(names)) == len(names):
        return True
    serial = [str(number) for number in range(len(names) + 1)]
    return delimiter.isspace() and names in (serial[:-1], serial[1:])


def _names_in(comment: str, delimiter: str, width: int) -> list[str]:
    """The names in a comment, if it has one for each column."""
    mark = _COMMENT_MARK.match(comment)
    text = comment[mark.end() :].strip() if mark else ""
    for separator in (delimiter, ",", " "):
        names = [tidy(name) for name in _cells(text, separator)]
        if len(names) != width or any(is_number(name) or name.endswith(":") for name in names):
            continue
        # In "# of cases" and "% positive" the mark is part of the name.
        percentage = comment[0] == "%" and delimiter != " " and not time_role(names[0])
        if percentage or re.match(r"of |$", names[0]):
            names[0] = f"{comment.lstrip()[0]} {names[0]}"
        return names
    return []


def _likeliest_delimiter(lines: list[str]) -> str:
    """The right delimiter leaves dates and numbers whole, so it puts the most characters in such cells."""

    def score(delimiter: str) -> int:
        characters = 0
        for line in lines:
            cells = _cells(line[:5000], delimiter)
            if len(cells) > 1:
                characters += sum(len(cell) for cell in map(tidy, cells) if is_number_or_time(cell))
        return characters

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
        if len(parts) > 1 and sum(is_number_or_time(tidy(part)) for part in parts) >= min(2, len(parts) - 1):
            raise InputError(
                f"The quotation mark before {shorten(first)} is not closed on its line, and hides the rows "
                "after it. Remove it or close it."
            )
