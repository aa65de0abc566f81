"""Hooks through which results draw themselves.

The plots package registers the drawings, so the layers that compute never import matplotlib.
"""

from functools import singledispatch
from typing import Any


@singledispatch
def plot_result(result: object, ax: Any = None, **options: Any) -> Any:
    raise TypeError(f"No plot is registered for {type(result).__name__}.")


@singledispatch
def show_result(result: object) -> None:
    raise TypeError(f"No notebook view is registered for {type(result).__name__}.")
