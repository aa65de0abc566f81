"""Saving a widget's figure and numbers."""

import base64
import csv
import html
import io
import itertools
import numbers
import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, shorten
from ..core.whole_files import create
from .controls import button
from .parts import Box, Html, escape

FORMATS = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf", "csv": "text/csv"}
_LARGEST_LINK = 5_000_000


def csv_bytes(columns: Mapping[str, Any]) -> bytes:
    """Columns as CSV; short ones are padded. The byte-order mark makes Excel read Greek letters."""
    text = io.StringIO()
    cells = [
        np.ravel(v) if isinstance(v, np.ndarray | str) or np.isscalar(v) else v for v in columns.values()
    ]
    for row in itertools.chain([columns], itertools.zip_longest(*cells)):
        csv.writer(text).writerow([csv_cell(value) for value in row])
    return text.getvalue().encode("utf-8-sig")


def csv_cell(value: object) -> str:
    if value is None or value != value:
        return ""
    text = str(value)
    # A spreadsheet would run such text as a formula.
    risky = not isinstance(value, numbers.Real) and re.match(r"\s*[=+\-@]|[\t\r]", text)
    return f"'{text}" if risky else text


def format_of(path: object) -> str:
    kind = Path(path).suffix.lower()[1:] if isinstance(path, str | os.PathLike) else ""
    if kind not in FORMATS:
        raise InputError(f"Cannot save as {shorten(path)}. End the file's name in .png, .svg, .pdf or .csv.")
    return kind


def write_new(path: Path, data: bytes) -> Path:
    """Write to `path`, or to name-2, name-3, … if it is taken, and return the path used."""
    target = path
    for count in itertools.count(2):
        try:
            create(target, data)
            break
        except FileExistsError:
            target = path.with_stem(f"{path.stem}-{count}")
        except OSError as error:
            raise InputError(
                f"Cannot write {target}: {error.strerror}. Choose another folder or name."
            ) from error
    return target


class SaveRow(Box):
    """A button for each format. It saves beside the notebook, and offers the file for download."""

    def __init__(self, title: str, save: Callable[[str], Path]) -> None:
        self._stem = re.sub(r"[\W_]+", "-", title.lower()).strip("-")[:50] or "widget"
        self._save = save
        self.note = Html("Save the figure, or its numbers, beside this notebook.")
        self.buttons = {
            kind: button(kind.upper(), partial(self._press, kind), tip=f"Save as {kind.upper()}")
            for kind in FORMATS
        }
        super().__init__([self.note, *self.buttons.values()], _dom_classes=["epi-save"])

    def _press(self, kind: str) -> None:
        try:
            path = self._save(f"{self._stem}.{kind}")
        except InputError as error:
            self.note.value = escape(error)
            return
        link = ""
        if path.stat().st_size <= _LARGEST_LINK:
            address = f"data:{FORMATS[kind]};base64,{base64.b64encode(path.read_bytes()).decode()}"
            link = f' <a download="{html.escape(path.name)}" href="{address}">Download it</a>'
        self.note.value = f'<span role="status">Saved {escape(path.name)} beside this notebook.{link}</span>'
