"""Helpers for the HTML and the CSS classes of widgets."""

import html
import re
from typing import Any


def escape(text: object) -> str:
    """Text for HTML. A ``$`` or a backslash gets an element to itself, so that MathJax leaves it alone."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(name)
    return widget
