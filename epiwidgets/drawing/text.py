"""Plain text on any renderer. On Agg each string is rasterised once, and then stamped."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, findfont, get_font
from numpy.typing import NDArray

from .style import INK, PAPER

#: Sizes are in CSS pixels, 96 to the inch.
DPI = 96
POINTS = 72 / DPI
_ALONG = {"left": 0.0, "center": 0.5, "right": 1.0}
_ABOVE = {"bottom": 0.0, "center": 0.5, "top": 1.0}
_LINE_HEIGHT = 1.3


class Type(NamedTuple):
    size: float = 11
    color: str = INK
    bold: bool = False
    backed: bool = False


@lru_cache(maxsize=64)
def font(size: float, bold: bool = False) -> FontProperties:
    return FontProperties(
        family=["DejaVu Sans"], style="normal", size=size * POINTS, weight="bold" if bold else "normal"
    )


@lru_cache(maxsize=4096)
def _advance(character: str, bold: bool) -> float | None:
    """The width of a character in ems, or None if the font lacks it."""
    face = get_font(findfont(font(10, bold)))
    if not face.get_char_index(ord(character)):
        return None
    face.set_size(100, 72)
    return face.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def legible(text: str) -> str:
    """The text with a box for each character that the font lacks, which would otherwise warn."""
    return "".join(
        c
        if c == "\n" or (_advance(c, False) is not None and _advance(c, True) is not None)
        else " "
        if c.isspace()
        else "□"
        for c in text
    )


@lru_cache(maxsize=2048)
def text_width(text: str, size: float, bold: bool = False) -> float:
    return size * sum(_advance(character, bold) or 0 for character in legible(text))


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


def wrapped(text: str, width: float, size: float) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(shortened(word, width, size))
    return lines


def write(
    renderer: Any,
    x: float,
    y: float,
    text: str,
    look: Type,
    *,
    ha: str = "left",
    va: str = "center",
    upright: bool = False,
) -> None:
    """Draw text at a point in device coordinates; `upright` text reads upwards, centred on the point."""
    unit = renderer.points_to_pixels(POINTS)
    lines = text.split("\n")
    pitch = look.size * _LINE_HEIGHT * unit
    top = y + (1 - _ABOVE[va]) * pitch * len(lines)
    for index, line in enumerate(lines):
        if not line.strip():
            continue
        if isinstance(renderer, RendererAgg):
            _stamp_text(
                renderer, x, y if upright else top - (index + 0.5) * pitch, line[:400], look, ha, upright
            )
            continue
        width, drop = text_width(line, look.size, look.bold) * unit, 0.35 * look.size * unit
        if upright:
            _set(renderer, x + drop, y - width / 2, line, look, 90)
        else:
            _set(renderer, x - _ALONG[ha] * width, top - (index + 0.5) * pitch - drop, line, look, 0)


def _set(renderer: Any, x: float, baseline: float, text: str, look: Type, angle: float) -> None:
    gc = renderer.new_gc()
    gc.set_foreground(look.color)
    y = renderer.get_canvas_width_height()[1] - baseline if renderer.flipy() else baseline
    renderer.draw_text(gc, x, y, legible(text), font(look.size, look.bold), angle, ismath=False)
    gc.restore()


def _stamp_text(renderer: Any, x: float, y: float, text: str, look: Type, ha: str, upright: bool) -> None:
    sprite = _sprite(text, look, renderer.dpi, upright)
    height, width = sprite.shape[:2]
    left = x - width / 2 if upright else x - 2 - _ALONG[ha] * (width - 4)
    stamp(renderer, left, y - height / 2, sprite)


def stamp(renderer: Any, left: float, bottom: float, sprite: NDArray[np.uint8]) -> None:
    """Blend RGBA pixels, lowest row first, onto an Agg renderer."""
    renderer.draw_image(_plain_context(), round(left), round(bottom), sprite)


@lru_cache(maxsize=1)
def _plain_context() -> Any:
    return RendererAgg(1, 1, DPI).new_gc()


@lru_cache(maxsize=300)
def _sprite(text: str, look: Type, dpi: float, upright: bool) -> NDArray[np.uint8]:
    size = look.size * dpi / DPI
    # Hinting can widen a string beyond its nominal width, so draw with room to spare and trim.
    width, height = math.ceil(1.15 * text_width(text, size, look.bold)) + 8, 2 * math.ceil(0.75 * size)
    sheet = RendererAgg(width, height, dpi)
    _set(sheet, 2, round(height / 2 - 0.35 * size), text, look, 0)
    pixels = np.asarray(sheet.buffer_rgba())
    inked = np.flatnonzero(pixels[:, :, 3].any(axis=0))
    pixels = pixels[:, : inked[-1] + 3 if inked.size else 1]
    if look.backed:
        alpha = pixels[:, :, 3:] / 255
        paper = np.array([*bytes.fromhex(PAPER[1:]), 215])
        pixels = (pixels * alpha + paper * (1 - alpha)).astype(np.uint8)
        pixels[:, :, 3] = 215 + 40 * alpha[:, :, 0]
    return np.ascontiguousarray((np.rot90(pixels) if upright else pixels)[::-1])


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 4) -> str:
    """``1234.5`` as 1,234 and ``-2e-7`` as −2×10⁻⁷, to `digits` significant digits."""
    if math.isnan(value):
        return "undefined"
    sign, size = "−" if value < 0 else "", abs(value)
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
