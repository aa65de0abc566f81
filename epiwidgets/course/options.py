"""The lettered options of a question or a prediction."""

import string
from collections.abc import Sequence

from ..core.errors import InputError, shorten

_LETTERS = string.ascii_uppercase


def checked_options(options: Sequence[str]) -> tuple[str, ...]:
    are_texts = isinstance(options, list | tuple) and all(isinstance(option, str) for option in options)
    if not are_texts or len(set(options)) != len(options) or not 2 <= len(options) <= len(_LETTERS):
        raise InputError(f"options must be a list of 2 to 26 different texts, not {shorten(options)}.")
    return tuple(options)


def letter_of(option: str, options: Sequence[str]) -> str:
    return _LETTERS[options.index(option)]


def spoken(option: str, options: Sequence[str]) -> str:
    """An option as plain text, for a tooltip or a screen reader."""
    return f"{letter_of(option, options)}: {option.replace('$', '')}"


def is_place(value: object, options: Sequence[str]) -> bool:
    """Whether a value from a stored file, which may be anything, is the place of an option."""
    return type(value) is int and 0 <= value < len(options)


def one_line(text: str) -> str:
    """The words of a text, however its author wrapped and indented them."""
    return " ".join(text.split())
