"""A slow result that is kept from one frame to the next."""

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Latest(Generic[T]):
    """The last result of a computation. Unlike `functools.lru_cache`, it takes inputs that have no hash."""

    def __init__(self) -> None:
        self.value: T | None = None
        self._inputs: object = None

    def get(self, inputs: object, compute: Callable[[], T]) -> T:
        """The result for these `inputs`, which is computed only if they differ from the last."""
        if self.value is None or inputs != self._inputs:
            self.value = compute()
            self._inputs = inputs
        return self.value
