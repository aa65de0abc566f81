"""The spellings of a time, one cell at a time. What only a whole column can tell is left open."""

import re
import time
from typing import NamedTuple

from .numerals import to_number, unmarked
from .vocabulary import DATE_FILLERS, MONTHS, plain


class Stamp(NamedTuple):
    """A time as written.

    ============  ================  ====================================
    kind          fields            example
    ============  ================  ====================================
    day           year, month, day  2020-03-15, 15 March 2020
    either-order  year, ?, ?        03/04/2020
    month         year, month       March 2020
    quarter       year, month       2020-Q2
    week          year, week        2020-W11
    year-part     year, ?           2020-11: a month or a week
    month-part    ?, month          Mar-20: a year or a day
    number        number            15, Day 15, 2020, 20200315, 1.5e+01
    fraction      its whole part    1950.0164
    ============  ================  ====================================
    """

    kind: str
    fields: tuple[int, ...]
    unit: str = ""  # of a number that names it, as "Week 3" does
    clock: bool = False  # a time of day other than midnight was cut off


_CLOCK = re.compile(
    r"(?:t|,? (?:at )?|_)(\d\d?(?::\d\d){1,2}(?:[.,]\d+)?|(?<=\dt)\d{4,6}) ?([ap]\.?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}[sd]?t)? ?(?:[-+]\d\d(?::?\d\d)?)?$"
)
# Seconds or milliseconds since 1970, from 2001 to 2033.
UNIX_TIME = re.compile(r"1\d{9}(?:\d{3})?", re.ASCII)
_WEEK = r"(?:w|wk|week|kw|ew|s|se|semaine|semana|woche)\.?"
_GAP = r"[-/._, ]{0,2}"
_YEAR = r"(?P<y>[12]\d{3})"
_SPELLINGS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in (
        ("day", rf"{_YEAR}[-/._ 年년] ?(?P<a>\d\d?)[-/._ 月월] ?(?P<b>\d\d?)[.日일]?"),
        ("either-order", r"x?(?P<a>\d\d?)[-/._] ?(?P<b>\d\d?)[-/._] ?(?P<y>[12]\d{3}|\d\d)\.?"),
        ("week", rf"{_YEAR}{_GAP}{_WEEK}{_GAP}(?P<a>\d\d?)"),
        ("week", rf"{_WEEK} ?(?P<a>\d\d?)(?:[-/._, ]{{1,2}}| of ){_YEAR}"),
        ("quarter", rf"{_YEAR}{_GAP}q(?P<a>[1-4])"),
        ("quarter", rf"q(?P<a>[1-4]){_GAP}{_YEAR}"),
        ("month", rf"{_YEAR}(?:-?m|年)(?P<a>\d\d?)月?"),
        ("year-part", rf"{_YEAR}[-/_ ](?P<a>\d\d?)"),
        ("year-part", rf"{_YEAR}\.(?P<a>(?!00)\d\d)"),
        ("year-part", rf"(?P<a>\d\d?)[-/.]{_YEAR}"),
    )
]
_NUMBER = re.compile(
    r"(?:(day|week|biweek|fortnight|month|year)[ _]?)?(-?\d{1,8})(?:[.,]0{1,2})?(?: \[yr\d{4}\])?", re.ASCII
)


def read_stamp(text: str) -> Stamp | None:
    if not 0 < len(text) <= 60:
        return None
    # Made plain, the footnote of 2020-03-1² would become a digit of the day.
    text = unmarked(text).rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹ ")
    text = plain(text).replace("–", "-").replace("‑", "-").replace("‐", "-").removeprefix("'")
    if UNIX_TIME.fullmatch(text):
        return Stamp("day", tuple(time.gmtime(int(text[:10]))[:3]))
    clock = False
    if match := _CLOCK.search(text):
        midnight = r"12[0:.,]*" if (match[2] or "").startswith("a") else r"[0:.,]+"
        text, clock = text[: match.start()], not re.fullmatch(midnight, match[1])
    if match := _NUMBER.fullmatch(text):
        return Stamp("number", (int(match[2]),), match[1] or "", clock)
    for kind, pattern in _SPELLINGS:
        if match := pattern.fullmatch(text):
            fields = [int(match[name]) for name in "yab" if name in pattern.groupindex]
            if kind == "quarter":
                fields[1] = 3 * fields[1] - 2
            return Stamp(kind, tuple(fields), clock=clock)
    if (value := decimal_value(text)) is not None and abs(value) < 1e8:
        return Stamp("number" if value.is_integer() else "fraction", (int(value),))
    return _with_month_name(text, clock) or _start_of_range(text)


def decimal_value(text: str) -> float | None:
    """The value of a number that is a time. A lone point or comma is its decimal mark, except in 1,000."""
    if not text[-1:].isdigit() or text.endswith(",000"):
        return None
    return to_number(text, "," if text.rfind(",") > text.rfind(".") else ".")


def _start_of_range(text: str) -> Stamp | None:
    """A week is often written as its first and last days."""
    ends = re.split(r" to | - |(?<=-\d\d)/(?=\d{4}-)", text)
    if len(ends) != 2:
        return None
    start, end = map(read_stamp, ends)
    return start if start and end and {start.kind, end.kind} <= {"day", "either-order"} else None


def _with_month_name(text: str, clock: bool) -> Stamp | None:
    tokens = [token for token in re.findall(r"[0-9]+|[^-/.,_' 0-9]+", text) if token not in DATE_FILLERS]
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    names = [token for token in tokens if token not in digits]
    if len(names) != 1 or names[0] not in MONTHS:
        return None
    month, numbers = MONTHS[names[0]], [int(token) for token in digits]
    match [len(token) for token in digits]:
        case [4]:
            return Stamp("month", (numbers[0], month))
        case [2] if tokens[0] == names[0]:
            return Stamp("month-part", (numbers[0], month))
        case [1 | 2, 2 | 4]:
            return Stamp("day", (numbers[1], month, numbers[0]), clock=clock)
        case [4, 1 | 2]:
            return Stamp("day", (numbers[0], month, numbers[1]), clock=clock)
    return None
