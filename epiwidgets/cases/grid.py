"""The cells of a file as a grid of text.

Each distinct text is stored once and cells hold its code. Surveillance files repeat the same few dates,
places and counts, so this keeps them small, and each text is interpreted once.
"""

from __future__ import annotations

import datetime
import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.int32]
Rows = NDArray[np.intp]
BLANK = 0
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
# East Asian keyboards type wide forms of the ASCII digits and letters.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN_FORMS = _INVISIBLE | _FULL_WIDTH


@dataclass(frozen=True)
class Grid:
    """Rows of any length, laid end to end in `cells`. `delimiter` is empty unless they came from text."""

    texts: list[str]
    cells: Codes
    starts: Rows
    lengths: Rows
    delimiter: str = ""

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[str]], pool: TextPool, delimiter: str = "") -> Grid:
        cells = array("i")
        sizes = array("i")
        remaining = iter(rows)
        while batch := list(islice(remaining, 256)):
            sizes.extend(map(len, batch))
            cells.extend(map(pool.__getitem__, chain.from_iterable(batch)))
        lengths = np.array(sizes, dtype=np.intp)
        starts = np.cumsum(lengths) - lengths
        return cls(pool.texts, np.frombuffer(cells, np.int32), starts, lengths, delimiter)

    @classmethod
    def from_matrix(cls, matrix: Codes, texts: list[str], delimiter: str = "") -> Grid:
        height, width = matrix.shape
        return cls(texts, matrix.ravel(), np.arange(height) * width, np.full(height, width), delimiter)

    def row(self, index: Any) -> list[str]:
        start = self.starts[index]
        return [self.texts[code] for code in self.cells[start : start + self.lengths[index]].tolist()]

    def codes(self, rows: Any, columns: Any) -> Codes:
        """The cells at `rows` and `columns`, which broadcast. Those beyond a row's end are blank."""
        inside = self.lengths[rows] > columns
        return np.where(inside, self.cells.take(self.starts[rows] + columns, mode="clip"), np.int32(BLANK))

    def distinct(self, codes: Codes) -> tuple[list[str], Rows]:
        """The distinct texts of `codes`, and the index of each cell among them."""
        unique, inverse = np.unique(codes, return_inverse=True)
        return [self.texts[code] for code in unique.tolist()], inverse

    def distinct_in(self, rows: Rows, column: int) -> tuple[list[str], Rows]:
        """`distinct` for these rows of one column."""
        return self.distinct(self.codes(rows, column))

    def filled_rows(self) -> Rows:
        rows = np.flatnonzero(self.lengths)
        return rows[np.maximum.reduceat(self.cells, self.starts[rows]) > BLANK] if len(rows) else rows


class TextPool(dict[str, int]):
    """Maps raw text to the code of its tidy form, adding it when first seen."""

    def __init__(self) -> None:
        super().__init__({"": BLANK})
        self.texts = [""]

    def __missing__(self, raw: str) -> int:
        text = tidy(raw)
        if text == raw:
            code = len(self.texts)
            self.texts.append(raw)
        else:
            code = self[text]
        self[raw] = code
        return code


def tidy(text: str) -> str:
    """Text without the differences that cannot be seen in a spreadsheet."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_FORMS)
    text = " ".join(text.split())
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def cell_text(value: object) -> str:
    """A typed cell as text that has one reading only."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        text = str(value).removesuffix(".0")
        # Written as 1.2340, the number 1.234 cannot be taken for a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value)
