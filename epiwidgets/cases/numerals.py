"""Reading counts, with decimal commas, thousands separators and marks for missing reports."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

from ..core.errors import shorten
from .errors import AmbiguityError, listed

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "nr"}
    | {"missing", "unknown", "no data", "not reported", "not available", "suppressed", "k.a.", "\\n"}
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


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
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
    return len(text) < 100 and bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def to_number(text: str, decimal: str) -> float | None:
    """The value of `text` if `decimal` is the decimal mark, or None if it is then no finite number."""
    text = unmarked(text)
    if len(text) >= 100 or not _NUMBER[decimal].fullmatch(text):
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


def decimal_mark(
    texts: Sequence[str], neighbours: Callable[[], Iterable[str]], delimiter: str, notes: list[str]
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
    elsewhere = set(_marks_shown(neighbours()))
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
        marks = [mark for mark in ".," if _NUMBER[mark].fullmatch(unmarked(text[:100]))]
        if len(marks) == 1:
            shown.setdefault(marks[0], text)
    return shown
