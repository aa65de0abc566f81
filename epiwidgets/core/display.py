"""Hooks through which results draw themselves.

The plots package registers the drawings. It is loaded when the first one is asked for, so a program that
only computes never imports matplotlib.
"""

from functools import singledispatch
from typing import Any

from .. import registry


@singledispatch
def plot_result(result: object, ax: Any = None, **options: Any) -> Any:
    return _registered(plot_result, result)(result, ax, **options)


@singledispatch
def show_result(result: object) -> None:
    _registered(show_result, result)(result)


def _registered(hook: Any, result: object) -> Any:
    for load in registry.DRAWINGS:
        load()
    if (drawing := hook.dispatch(type(result))) is hook.dispatch(object):
        raise TypeError(f"No drawing is registered for {type(result).__name__}.")
    return drawing
