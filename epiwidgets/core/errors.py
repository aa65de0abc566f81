"""The errors that epiwidgets raises, and the checks on plain arguments."""

import difflib
import functools
import inspect
import math
import numbers
import traceback
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Examples
    --------
    >>> ew.Model("I -> R : I").simulate(h=0)
    Traceback (most recent call last):
    epiwidgets.core.errors.InputError: The step h must be positive, but is 0. Give a number above 0.
    """

    line: int | None = None
    """The line of a model's text that is at fault, if one is."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of the package's own frames, which would bury the message."""
        frames = traceback.walk_tb(self.__traceback__)
        lines = [line for frame, line in frames if frame.f_globals.get("__name__") == "__main__"]
        place = f" (Raised by line {lines[-1]} of your code.)" if lines else ""
        return [f"{type(self).__name__}: {self}{place}"]


class SolveError(InputError):
    """A step or an equilibrium could not be computed for this input.

    Examples
    --------
    >>> ew.Model("I -> R : 2", initial={"I": 1}).simulate(1, scheme="backward-euler")
    Traceback (most recent call last):
    epiwidgets.core.errors.SolveError: Backward Euler found no non-negative solution of step 1, ...
    """


class UnknownKeyError(InputError, KeyError):
    """A result was indexed by a name that it does not have."""

    __str__ = InputError.__str__


class UnknownKeywordError(InputError, TypeError):
    """A call has a keyword that the function does not take."""


def shorten(value: object, width: int = 60) -> str:
    """``repr(value)``, cut to fit in a message."""
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a number with hundreds of digits"
    text = repr(value)
    return text if len(text) <= width else text[: width - 1] + "…"


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name and lists the choices."""
    choices = list(known)
    by_case = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name)[:100].casefold(), by_case, n=1)
    guess = f"Did you mean {by_case[near[0]]!r}? " if near else ""
    if not choices:
        return "There is nothing to choose from."
    return f"{guess}Choose from: {', '.join(choices[:30])}{', …' if len(choices) > 30 else ''}."


def one_of(name: object, known: Iterable[str], what: str) -> str:
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise InputError(f"Unknown {what} {shorten(name)}. {suggest(name, choices)}")
    return name


def suggests_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Answer a misspelt keyword with the nearest one that `function` takes, as Python does from 3.13."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs:
            if name not in known:
                raise UnknownKeywordError(f"Unknown keyword {shorten(name)}. {suggest(name, known)}")
        return function(*args, **kwargs)

    return checked


def finite(value: object, what: str) -> float:
    # An array of no dimensions is known by its shape, because the command loads this file without NumPy.
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {shorten(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} is {'NaN' if math.isnan(number) else 'infinite'}. Give a finite number.")
    return number


def positive(value: object, what: str) -> float:
    number = finite(value, what)
    if number <= 0:
        raise InputError(f"{what} must be positive, but is {number:g}. Give a number above 0.")
    return number


def whole(value: object, what: str, least: int, most: int) -> int:
    number = finite(value, what)
    if number != int(number) or not least <= number <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, but is {number:.12g}.")
    return int(number)
