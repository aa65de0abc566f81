"""Numbers written for reading, and plain text measured and drawn.

Matplotlib lays a string out again each time that it draws it. Here each is rasterised once, and reused.
"""

import itertools
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, findfont, get_font
from numpy.typing import NDArray

from .style import DPI, INK, POINTS

LINE_HEIGHT = 1.3
#: The share of a text's width, or height, that lies before the point to which it is aligned.
ALIGNMENT = {"left": 0.0, "bottom": 0.0, "center": 0.5, "right": 1.0, "top": 1.0}
#: The part of a symbol such as R_C or β_before that is set low. A word such as new_cases is no symbol, and
#: S_star is how a student types S*.
SUBSCRIPT = re.compile(r"(?<=(?<![^\W\d])[^\W\d_])_(?!star\b)([^\W_]+)\b")
_SUBSCRIPT_SIZE = 0.75
_SUBSCRIPT_DROP = 0.18
_CONTEXT = RendererAgg(1, 1, DPI).new_gc()
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 4) -> str:
    """``1234.5`` as 1,234 and ``-2e-7`` as −2×10⁻⁷, to `digits` significant digits."""
    if math.isnan(value):
        return "undefined"
    sign = "−" if value < 0 else ""
    size = abs(value)
    if math.isinf(size):
        return f"{sign}∞"
    if size == 0:
        return "0"
    mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
    power = int(exponent)
    if -4 <= power < 6:
        return sign + _trimmed(f"{size:,.{max(digits - 1 - power, 0)}f}")
    factor = _trimmed(mantissa)
    return f"{sign}{'' if factor == '1' else factor + '×'}{power_of_ten(power)}"


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text


class Font(NamedTuple):
    size: float = 11
    color: str = INK
    bold: bool = False
    #: Whether the text has a pale ground. Only the screen and PNG files show it.
    backed: bool = False


@lru_cache(maxsize=64)
def _properties(size: float, bold: bool = False) -> FontProperties:
    return FontProperties(
        family=["DejaVu Sans"], style="normal", size=size * POINTS, weight="bold" if bold else "normal"
    )


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool) -> float | None:
    """The width of a character in ems, or None if the font lacks it."""
    face = get_font(findfont(_properties(10, bold)))
    if not face.get_char_index(ord(character)):
        return None
    face.set_size(100, 72)
    return face.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def legible(text: str) -> str:
    """The text with a box for each character that the font lacks, which would otherwise warn."""
    lacking = {c for c in text if c != "\n" and None in (_advance(c, False), _advance(c, True))}
    return text.translate({ord(c): " " if c.isspace() else "□" for c in lacking})


@lru_cache(maxsize=2048)
def text_width(text: str, size: float, bold: bool = False) -> float:
    ems = 0.0
    for piece, lowered in _pieces(legible(text)):
        scale = _SUBSCRIPT_SIZE if lowered else 1
        ems += scale * sum(_advance(character, bold) or 0 for character in piece)
    return size * ems


def _pieces(text: str) -> list[tuple[str, bool]]:
    """The text in pieces, and whether each is a subscript."""
    return [(piece, place % 2 == 1) for place, piece in enumerate(SUBSCRIPT.split(text)) if piece]


def shortened(text: str, width: float, size: float, bold: bool = False) -> str:
    """The text, cut with an ellipsis if it is wider than `width`."""
    if text_width(text[:400], size, bold) <= width:
        return text[:400]
    room = width - size
    for index, character in enumerate(text):
        room -= text_width(character, size, bold)
        if room < 0:
            return text[:index].rstrip() + "…"
    return text


def wrapped(text: str, width: float, size: float, bold: bool = False) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}", size, bold) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(shortened(word, width, size, bold))
    return lines


class TextTable(NamedTuple):
    """A table whose cells are plain text. The header may be empty."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def set_table(table: TextTable, width: float, size: float) -> list[list[tuple[float, str, bool]]]:
    """The table's lines. Each holds, for every cell, its left edge, its text and whether it is bold."""
    rows = [row for row in (table.header, *table.rows) if row]
    gap = 1.5 * size
    widths = []
    for column in itertools.zip_longest(*rows, fillvalue=""):
        widths.append(gap + max(text_width(cell, size, bold=True) for cell in column))
    # The widest column gives way, and its cells wrap.
    while sum(widths) > width and max(widths) > 4 * gap:
        widths[widths.index(max(widths))] -= size
    edges = [0.0, *itertools.accumulate(widths)]
    lines = []
    for row in rows:
        bold = row is table.header
        cells = [wrapped(cell, room - gap + 1, size, bold) for cell, room in zip(row, widths, strict=False)]
        for texts in itertools.zip_longest(*cells, fillvalue=""):
            lines.append([(edge, text, bold) for edge, text in zip(edges, texts, strict=False)])
    return lines


def draw_text(
    renderer: Any,
    x: float,
    y: float,
    text: str,
    font: Font,
    ha: str = "left",
    va: str = "center",
    turned: bool = False,
) -> None:
    """Draw text at a point in device coordinates. A `turned` line reads upwards, centred on the point."""
    lines = text.split("\n")
    size = renderer.points_to_pixels(POINTS) * font.size
    for index, line in enumerate(lines):
        middle = y + LINE_HEIGHT * size * ((1 - ALIGNMENT[va]) * len(lines) - index - 0.5)
        if not line.strip():
            continue
        if isinstance(renderer, RendererAgg):
            # Pasting a cached picture of the line is much quicker than setting its letters again.
            pixels = _raster(line[:400], font, renderer.dpi, turned)
            left = x - 2 - ALIGNMENT[ha] * (pixels.shape[1] - 4)
            renderer.draw_image(_CONTEXT, round(left), round(middle - len(pixels) / 2), pixels)
        elif turned:
            _draw_line(renderer, x + 0.35 * size, y - text_width(line, size, font.bold) / 2, line, font, 90)
        else:
            left = x - ALIGNMENT[ha] * text_width(line, size, font.bold)
            _draw_line(renderer, left, middle - 0.35 * size, line, font, 0)


def _draw_line(renderer: Any, x: float, baseline: float, text: str, font: Font, angle: float) -> None:
    gc = renderer.new_gc()
    gc.set_foreground(font.color)
    em = renderer.points_to_pixels(POINTS) * font.size
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    along = 0.0
    for piece, lowered in _pieces(legible(text)):
        scale = _SUBSCRIPT_SIZE if lowered else 1
        drop = _SUBSCRIPT_DROP * em if lowered else 0
        across = x + along * cos + drop * sin
        up = baseline + along * sin - drop * cos
        y = renderer.get_canvas_width_height()[1] - up if renderer.flipy() else up
        properties = _properties(scale * font.size, font.bold)
        renderer.draw_text(gc, across, y, piece, properties, angle, ismath=False)
        along += text_width(piece, scale * em, font.bold)
    gc.restore()


@lru_cache(maxsize=300)
def _raster(text: str, font: Font, dpi: float, turned: bool) -> NDArray[np.uint8]:
    """One line as RGBA pixels, lowest row first, with a margin of two pixels at each end."""
    size = font.size * dpi / DPI
    # Hinting can widen a string beyond its nominal width, so draw with room to spare and crop.
    width = math.ceil(1.15 * text_width(text, size, font.bold)) + 8
    height = 2 * math.ceil(0.75 * size)
    sheet = RendererAgg(width, height, dpi)
    pixels = np.asarray(sheet.buffer_rgba())
    ground = 215 if font.backed else 0  # its opacity
    pixels[:] = 255, 255, 255, ground
    _draw_line(sheet, 2, round(height / 2 - 0.35 * size), text, font, 0)
    inked_columns = np.flatnonzero((pixels[:, :, 3] > ground).any(axis=0))
    pixels = pixels[:, : inked_columns.max(initial=0) + 3]
    return np.ascontiguousarray((np.rot90(pixels) if turned else pixels)[::-1])
