"""Finds the questions and predictions that a lecturer's file makes, so that they can be marked."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_COLLECTORS: list[list[Any]] = []


@contextmanager
def collecting() -> Iterator[list[Any]]:
    """Gather every question and prediction that is made meanwhile, wherever its author then puts it."""
    found: list[Any] = []
    _COLLECTORS.append(found)
    try:
        yield found
    finally:
        _COLLECTORS.pop()


def collect(made: object) -> None:
    for found in _COLLECTORS:
        found.append(made)
