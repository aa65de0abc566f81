"""What kind of thing a cell holds."""

import re

from .numerals import is_missing, is_number
from .stamps import read_stamp
from .vocabulary import MONTHS, TOTAL_WORDS, plain, words

# What a spreadsheet shows for a broken formula, or for a date in too narrow a column.
_SPREADSHEET_ERROR = re.compile(r"#{4,}|#[A-Z/0]+[!?]")


def is_date(text: str) -> bool:
    """Whether the text can only be a time. A bare number, which could be a count, is not."""
    return not is_number(text) and read_stamp(text) is not None


def is_figure(text: str) -> bool:
    """Whether the text is a number or a time, as opposed to a name, a remark or a blank."""
    return is_number(text) or read_stamp(text) is not None or plain(text) in MONTHS


def is_wording(text: str) -> bool:
    return not is_missing(text) and not is_figure(text)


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
