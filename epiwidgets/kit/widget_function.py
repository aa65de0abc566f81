"""The decorator of the public functions that return a dashboard."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from ..core.errors import InputError, suggests_keywords
from .dashboard import Dashboard, Names

P = ParamSpec("P")
D = TypeVar("D", bound=Dashboard)
D_co = TypeVar("D_co", bound=Dashboard, covariant=True)
_SHOW = """show : str or sequence of str, optional
    The names of the controls on show, if not all. The others are folded under "More controls"."""


class WidgetFunction(Protocol[P, D_co]):
    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> D_co: ...
    @overload
    def __call__(self, *args: Any, show: Names | None, **kwargs: Any) -> D_co: ...


def widget_function(make: Callable[P, D]) -> WidgetFunction[P, D]:
    """Give a public function that returns a dashboard the keyword ``show``, and help with misspelt ones."""

    @functools.wraps(make)
    def function(*args: Any, show: Names | None = None, **kwargs: Any) -> D:
        widget = make(*args, **kwargs)
        if show is not None:
            try:
                widget.fold(show)
            except InputError:
                widget.close()
                raise
        return widget

    signature = inspect.signature(make)
    keyword = inspect.signature(function, follow_wrapped=False).parameters["show"]
    function.__signature__ = signature.replace(  # type: ignore[attr-defined]
        parameters=[*signature.parameters.values(), keyword]
    )
    function.__doc__ = _documenting_show(inspect.getdoc(make) or "")
    return cast(WidgetFunction[P, D], suggests_keywords(function))


def _documenting_show(docstring: str) -> str:
    """The docstring with ``show`` at the end of its section "Parameters", which is added if there is none."""
    heading = "\n\nParameters\n----------\n"
    summary, *sections = re.split(r"(?=\n\n[\w ]+\n-{3,}\n)", docstring)
    if sections and sections[0].startswith(heading):
        sections[0] += f"\n{_SHOW}"
    else:
        sections.insert(0, heading + _SHOW)
    return "".join([summary, *sections])
