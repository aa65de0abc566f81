"""One time from several columns, such as a year and a week, written as text that `dates` can read."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np

from ..core.errors import InputError
from .cells import MONTHS, is_missing, parse_time, plain
from .columns import Column
from .errors import listed
from .grid import Rows
from .layout import Layout


def time_texts(
    layout: Layout, columns: Sequence[Column], weeks: str | None, notes: list[str]
) -> tuple[list[str], Rows]:
    """The distinct times of the table as text, and the index of each row among them."""
    grid = layout.grid
    parts = [grid.distinct_in(layout.rows, column.position) for column in columns]
    if len(parts) == 1:
        texts, which = parts[0]
        return _numbered_months(texts) if columns[0].role == "month" else texts, which
    for index, column in enumerate(columns):
        if _role(column, weeks) == "year":
            _carry_years_down(*parts[index], *parts[index - 1], notes)
    # Number the distinct combinations of the parts, so that each is joined into a time once only.
    key = np.zeros(len(layout.rows), dtype=np.intp)
    for texts, which in parts:
        _, first, key = np.unique(key * len(texts) + which, return_index=True, return_inverse=True)
    join = _time_builder(columns, weeks)
    return [join([texts[which[row]] for texts, which in parts]) for row in first], key


def _numbered_months(texts: list[str]) -> list[str]:
    """Names of months without a year are plain month numbers."""
    return [f"Month {month}" if (month := MONTHS.get(plain(text).rstrip("."))) else text for text in texts]


def _carry_years_down(years: list[str], year: Rows, parts: list[str], part: Rows, notes: list[str]) -> None:
    """Fill in `year` where a table writes each year once, as merged cells do. A few blanks are not that."""
    written = np.array([bool(text) for text in years])[year]
    lacking = ~written & np.array([_number(text) is not None for text in parts])[part]
    if written[0] and lacking.sum() >= written.sum():
        above = np.maximum.accumulate(np.where(written, np.arange(len(year)), 0))
        year[lacking] = year[above[lacking]]
        notes.append("Rows with a blank year were given the year above them.")


def _time_builder(columns: Sequence[Column], weeks: str | None) -> Callable[[list[str]], str]:
    if len(columns) == 2 and columns[1].mostly(lambda text: re.match(r"\d\d?:\d\d", text)):
        return lambda cells: " ".join(cells).strip()
    roles = [_role(column, weeks) for column in columns]
    kinds = tuple(sorted(roles))
    if kinds not in _TEMPLATES:
        raise InputError(
            f"Cannot make a time from the columns {listed([column.name for column in columns])}. Give a year "
            "with a week, a fortnight, a quarter, a month, or a month and a day, in columns named so."
        )

    def join(cells: list[str]) -> str:
        numbers = [_number(cell) for cell in cells]
        if None in numbers:
            # With a part missing there is no time, and the rest must not pass for one.
            return "" if all(map(is_missing, cells)) else " & ".join(cells)
        fields = {role: number or 0 for role, number in zip(roles, numbers, strict=True)}
        return _TEMPLATES[kinds](**fields)

    return join


def _role(column: Column, weeks: str | None) -> str:
    if column.role in ("year", "quarter", "month", "fortnight", "week", "day"):
        return column.role
    if column.mostly(lambda text: plain(text) in MONTHS):
        return "month"
    if column.mostly(lambda text: re.fullmatch(r"[12]\d{3}", text)):
        return "year"
    return "week" if weeks else "unknown"


def _number(cell: str) -> int | None:
    text = plain(cell).rstrip(".")
    if text in MONTHS:
        return MONTHS[text]
    parsed = parse_time(re.sub(r"^(w|wk|kw|q|m) ?(?=\d)", "", text))
    return parsed.fields[0] if parsed and parsed.kind == "number" else None


def _day_of_year(year: int, day: int) -> str:
    if 1000 <= year < 3000 and 1 <= day <= 366:
        date = datetime.date(year, 1, 1) + datetime.timedelta(day - 1)
        if date.year == year:
            return date.isoformat()
    return f"{year} & {day}"


def _fortnight_of_year(year: int, fortnight: int) -> str:
    """As a decimal year. Series by the fortnight have 26 in every year."""
    return f"{year + (fortnight - 1) / 26:.6f}" if 1 <= fortnight <= 26 else f"{year} & {fortnight}"


_TEMPLATES: dict[tuple[str, ...], Callable[..., str]] = {
    ("week", "year"): "{year}-W{week}".format,
    ("fortnight", "year"): _fortnight_of_year,
    ("month", "year"): "{year}-M{month}".format,
    ("quarter", "year"): "{year}-Q{quarter}".format,
    ("day", "month", "year"): "{year}-{month}-{day}".format,
    ("day", "year"): _day_of_year,
}
