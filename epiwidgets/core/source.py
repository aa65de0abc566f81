"""A model written back as Python, to paste into a cell."""

import json
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .model import Model


def literal(value: object) -> str:
    """Python for text, a number, or a list or dict of them."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    return repr(value).removesuffix(".0")


def model_source(model: "Model") -> str:
    text = "\n".join(line.rstrip() for line in textwrap.dedent(model.text).splitlines()).strip("\n")
    # A comment may hold quotes or backslashes, which must not end the string.
    escaped = "\n".join(literal(line)[1:-1] for line in text.split("\n"))
    arguments: dict[str, object] = {
        "parameters": model.parameters,
        "initial": model.initial,
        "infected": model.infected,
    }
    arguments |= {key: value for key, value in (("history", model.history), ("name", model.name)) if value}
    lines = [f'"""\n{escaped}\n""",', *(f"{key}={literal(value)}," for key, value in arguments.items())]
    return "ew.Model(\n" + textwrap.indent("\n".join(lines), "    ") + "\n)"
