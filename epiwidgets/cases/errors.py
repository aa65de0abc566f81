"""The error for a file with several readings, and phrases that messages share."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..core.errors import InputError, shorten


class AmbiguityError(InputError):
    r"""A file can be read in several ways, and an argument must settle which.

    Attributes
    ----------
    argument : str
        The keyword of `read_cases` that settles it.
    choices : tuple
        Values for that keyword. For ``"where"``, the values of `column`.
    column : str or None
        For ``"where"``, the column to filter on.

    Examples
    --------
    >>> try:
    ...     ew.read_cases(b"date,ill\n01/02/2024,3\n01/03/2024,8")
    ... except AmbiguityError as error:
    ...     print(error.argument, error.choices)
    dayfirst (True, False)
    """

    def __init__(
        self, message: str, argument: str = "", choices: Iterable[Any] = (), column: str | None = None
    ) -> None:
        super().__init__(message)
        self.argument = argument
        self.choices = tuple(choices)
        self.column = column


def listed(values: Sequence[object], most: int = 8) -> str:
    """The first few values, quoted."""
    return joined([shorten(value) for value in values[:most]], len(values))


def joined(shown: Sequence[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
