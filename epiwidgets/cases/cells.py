"""What one cell holds: a word of a header, a number, a mark for a missing report, or a time."""

import math
import re
import time
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .errors import listed


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME_WORDS = {
    "date": _set("date dates datum fecha data datetime timestamp daterep"),
    "fortnight": _set("fortnight fortnights biweek biweeks biwk"),
    "week": _set(
        "week weeks wk epiweek isoweek mmwrweek yearweek yrwk woy woche kw semaine semana settimana "
        "vecka uge uke viikko tydzien tyden"
    ),
    "month": _set("month months yearmonth monat mois mes mese maand"),
    "quarter": _set("quarter quartal trimestre"),
    "year": _set("year years yr epiyear isoyear mmwryear jahr annee ano anno jaar"),
    "day": _set("day days doy tag jour dia giorno dag"),
    "time": _set("t time period zeit temps tiempo step"),
}
_TIME_SUFFIX = re.compile(r"(?:(?<=week)|(?<=month)|(?<=day))(ofyear|num(ber)?|no|nr|start(ing)?|ending)$")
_GERMAN_ENDINGS = {"datum": "date", "woche": "week", "monat": "month", "jahr": "year"}
CASE_WORDS = _set(
    "case cases count counts infected infections confirmed fallzahl falle faelle anzahl cas casos casi"
)
RATE_WORDS = _set("rate rates percent percentage pct ratio inzidenz taux tasa 100k 100000 000")
POPULATION_WORDS = _set(
    "population pop popdata inhabitants einwohner einwohnerzahl bevolkerung bevoelkerung "
    "habitants habitantes poblacion popolazione abitanti populacao inwoners bevolking befolkning ludnosc"
)
LABEL_WORDS = _set(
    "id identifier code codes codigo codice fips uid geoid lat latitude long lon longitude index unnamed "
    "population pop zip postcode plz ags dep reg"
)
GROUP_WORDS = _set(
    "country region state province county district city entity location area place age age90 sex gender "
    "group disease land bundesland altersgruppe geschlecht pays sexe pais"
)
PERSON_WORDS = _set("id patient name age sex gender onset outcome")
RESOLUTIONS = {
    word: interval
    for interval, known in {
        "day": "day days daily",
        "week": "week weeks weekly",
        "2 weeks": "fortnight fortnightly biweek biweekly",
        "month": "month months monthly",
        "quarter": "quarter quarterly",
        "year": "year years yearly annual",
    }.items()
    for word in known.split()
}
TOTAL_WORDS = _set("total totals subtotal sum summe gesamt insgesamt totale totaal totaux somme suma")

_MONTH_NAMES = (
    "january jan januar janner janvier janv enero ene gennaio gen janeiro januari",
    "february feb februar fevrier fevr fev febrero febbraio fevereiro februari",
    "march mar marz maerz mrz mars marzo marco maart mrt",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june jun juni juin junio giugno giu junho",
    "july jul juli juillet juil julio luglio lug julho",
    "august aug aout agosto ago augustus",
    "september sep sept septembre septiembre settembre set setembro",
    "october oct oktober okt octobre octubre ottobre ott outubro out",
    "november nov novembre noviembre novembro",
    "december dec dezember dez decembre diciembre dic dicembre dezembro",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
DATE_FILLERS = _set(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche st nd rd th er of de"
)


def plain(text: str) -> str:
    """Lower case, without accents."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold()


@lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    """The words of a name, split both with and without regard to camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return frozenset(re.findall(r"[^\W_]+", plain(f"{name} {spaced}")))


def time_role(name: str) -> str | None:
    """The part of a time that a header names, such as "date", "week" or "year"."""
    name = re.sub(r"(?i)(?<![a-z\d])(bi|two|2)[-_. ]?week(s?)(?![a-z])", "biweek", name)
    found = {_TIME_SUFFIX.sub("", word) for word in words(name)}
    # "Cases per day" counts cases, and "day of week" is no place in time.
    if found & CASE_WORDS and not found & _TIME_WORDS["date"]:
        return None
    if found & _TIME_WORDS["day"] and found & _TIME_WORDS["week"]:
        return None
    for role, known in _TIME_WORDS.items():
        if found & known:
            return role
    endings = _GERMAN_ENDINGS.items()
    return next((role for ending, role in endings if any(word.endswith(ending) for word in found)), None)


_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "nr"}
    | {"missing", "unknown", "no data", "not reported", "not available", "suppressed", "k.a.", "\\n"}
    | {"not known", "unk", "unbekannt", "inconnu", "desconocido"}
    | {"x", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", ":", "?", "*", "**"}
)
_SUPPRESSED = re.compile(r"(<=?|≤) ?\d+")
# The letters are Eurostat's flags for provisional and estimated values.
_FOOTNOTE = re.compile(
    r"(?<=\w)(?: ?[*†‡]+| [pe]| ?[(\[](?:[pe]|provisional|preliminary|note ?\d+)[)\]])$", re.IGNORECASE
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # The second form of grouping is the Indian one: 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    )
    ungrouped = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    return re.compile(rf"[-+−–]?(?:{ungrouped}|(?:{grouped})(?:[{decimal}]\d*)?)", re.ASCII)


NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_AS_PYTHON = {
    decimal: str.maketrans({decimal: ".", thousands: "", " ": "", "'": "", "’": "", "−": "-", "–": "-"})
    for decimal, thousands in (".,", ",.")
}


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING or _SUPPRESSED.fullmatch(text) is not None


def unmarked(text: str) -> str:
    """A number or a time without its footnote mark, as in "12*" or "2020 (provisional)"."""
    return text if text[-1:].isdigit() else _FOOTNOTE.sub("", text)


def is_number(text: str) -> bool:
    text = unmarked(text)
    return len(text) < 100 and bool(NUMBER["."].fullmatch(text) or NUMBER[","].fullmatch(text))


def to_number(text: str, decimal: str) -> float | None:
    """The value of `text` if `decimal` is the decimal mark, or None if it is then no finite number."""
    text = unmarked(text)
    if len(text) >= 100 or not NUMBER[decimal].fullmatch(text):
        return None
    value = float(text.translate(_AS_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def is_fraction(text: str) -> bool:
    """Whether the text is a number that is not whole, whichever the decimal mark."""
    values = [value for mark in ".," if (value := to_number(text, mark)) is not None]
    return bool(values) and not any(value.is_integer() for value in values)


def note_footnotes(what: str, texts: Iterable[str], notes: list[str]) -> None:
    if marked := [text for text in texts if unmarked(text) != text]:
        notes.append(
            f"{what} were read without their footnote marks: {listed(marked, 4)}. See the file's notes."
        )


class ParsedTime(NamedTuple):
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
# The group y is the year, and a and b are the other fields of `ParsedTime`, in order.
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
_WHOLE_NUMBER = re.compile(
    r"(?:(day|week|biweek|fortnight|month|year)[ _]?)?(-?\d{1,8})(?:[.,]0{1,2})?(?: \[yr\d{4}\])?", re.ASCII
)


def parse_time(text: str) -> ParsedTime | None:
    if not 0 < len(text) <= 60:
        return None
    text = _plain_time(text)
    if UNIX_TIME.fullmatch(text):
        utc = time.gmtime(int(text[:10]))
        return ParsedTime("day", (utc.tm_year, utc.tm_mon, utc.tm_mday))
    text, clock = _without_clock(text)
    if match := _WHOLE_NUMBER.fullmatch(text):
        unit, digits = match.groups(default="")
        return ParsedTime("number", (int(digits),), unit, clock)
    if parsed := _by_spelling(text, clock):
        return parsed
    if (value := decimal_value(text)) is not None and abs(value) < 1e8:
        return ParsedTime("number" if value.is_integer() else "fraction", (int(value),))
    return _with_month_name(text, clock) or _start_of_range(text)


def _plain_time(text: str) -> str:
    # Made plain, the footnote of 2020-03-1² would become a digit of the day.
    text = unmarked(text).rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹ ")
    text = plain(text).replace("–", "-").replace("‑", "-").replace("‐", "-")
    # An apostrophe in front tells a spreadsheet to keep the cell as text.
    return text.removeprefix("'")


def _without_clock(text: str) -> tuple[str, bool]:
    """The text without its time of day, and whether that was other than midnight."""
    match = _CLOCK.search(text)
    if not match:
        return text, False
    digits, half_of_day = match.groups(default="")
    midnight = r"12[0:.,]*" if half_of_day.startswith("a") else r"[0:.,]+"
    return text[: match.start()], not re.fullmatch(midnight, digits)


def _by_spelling(text: str, clock: bool) -> ParsedTime | None:
    for kind, pattern in _SPELLINGS:
        if match := pattern.fullmatch(text):
            fields = [int(match[name]) for name in "yab" if name in pattern.groupindex]
            if kind == "quarter":
                fields[1] = 3 * fields[1] - 2  # its first month
            return ParsedTime(kind, tuple(fields), clock=clock)
    return None


def decimal_value(text: str) -> float | None:
    """The value of a number that is a time. A lone point or comma is its decimal mark, except in 1,000."""
    if not text[-1:].isdigit() or text.endswith(",000"):
        return None
    return to_number(text, "," if text.rfind(",") > text.rfind(".") else ".")


def _start_of_range(text: str) -> ParsedTime | None:
    """A week is often written as its first and last days."""
    ends = re.split(r" to | - |(?<=-\d\d)/(?=\d{4}-)", text)
    if len(ends) != 2:
        return None
    start, end = map(parse_time, ends)
    return start if start and end and {start.kind, end.kind} <= {"day", "either-order"} else None


def _with_month_name(text: str, clock: bool) -> ParsedTime | None:
    tokens = [token for token in re.findall(r"[0-9]+|[^-/.,_' 0-9]+", text) if token not in DATE_FILLERS]
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    names = [token for token in tokens if token not in digits]
    if len(names) != 1 or names[0] not in MONTHS:
        return None
    month = MONTHS[names[0]]
    numbers = [int(token) for token in digits]
    match [len(token) for token in digits]:
        case [4]:  # March 2020
            return ParsedTime("month", (numbers[0], month))
        case [2] if tokens[0] == names[0]:  # Mar-20
            return ParsedTime("month-part", (numbers[0], month))
        case [1 | 2, 2 | 4]:  # 15 March 2020, or March 15, 20
            return ParsedTime("day", (numbers[1], month, numbers[0]), clock=clock)
        case [4, 1 | 2]:  # 2020 March 15
            return ParsedTime("day", (numbers[0], month, numbers[1]), clock=clock)
    return None


# What a spreadsheet shows for a broken formula, or for a date in too narrow a column.
_SPREADSHEET_ERROR = re.compile(r"#{4,}|#[A-Z/0]+[!?]")


def is_date(text: str) -> bool:
    """Whether the text can only be a time. A bare number, which could be a count, is not."""
    return not is_number(text) and parse_time(text) is not None


def is_number_or_time(text: str) -> bool:
    """Whether the text is a number or a time, as opposed to a name, a remark or a blank."""
    return is_number(text) or parse_time(text) is not None or plain(text) in MONTHS


def is_text(text: str) -> bool:
    return not is_missing(text) and not is_number_or_time(text)


def says_total(text: str) -> bool:
    return bool(words(text) & TOTAL_WORDS)


def is_comment(text: str) -> bool:
    return text.startswith(("#", "%")) and not _SPREADSHEET_ERROR.fullmatch(text)


def could_be_mistyped_time(text: str) -> bool:
    """Short, with a digit, and no label: leaving such a row out could lose a report."""
    if _SPREADSHEET_ERROR.fullmatch(text):
        return True
    label = says_total(text) or re.search(r"[^\d]:|^[#%*(\[]", text) is not None
    return len(text) <= 30 and re.search(r"\d", text) is not None and not label
