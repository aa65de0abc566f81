"""The title, legend, ticks and grid of a widget's panel, drawn without matplotlib's slow tick machinery."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from numpy.typing import NDArray

from .marks import Look, line_artist
from .panel import Panel
from .scales import Request, Scale, Ticks
from .style import FAINT, GRID, INK, MUTED
from .text import DPI, POINTS, Type, shortened, stamp, text_width, write

TICK = Type(10.5, MUTED)
AXIS = Type(11.5, MUTED)
ENTRY = Type(11, INK)
TITLE = Type(12.5, INK, bold=True)
TITLE_HEIGHT = 24
LEGEND_ROW = 17
_MOST_ROWS = 4
_PAD = 8
_IDENTITY = IdentityTransform()


class Entry(NamedTuple):
    label: str
    look: Look
    left: float
    row: int


def ticks_of(request: Request, scale: Scale, most: int) -> Ticks:
    if request.ticks is None:
        return scale.ticks(max(most, 2))
    return tuple((at, label) for at, label in request.ticks.items() if scale.low <= at <= scale.high)


def flow_legend(entries: dict[str, Look], width: float) -> list[Entry]:
    """Legend entries set in rows, like words."""
    placed, left, row = [], 0.0, 0
    for label, look in entries.items():
        label = shortened(label, width - 30, ENTRY.size)
        length = _handle_width(look) + 5 + text_width(label, ENTRY.size)
        if left and left + length > width:
            left, row = 0.0, row + 1
        if row < _MOST_ROWS:
            placed.append(Entry(label, look, left, row))
        left += length + 13
    return placed


def _handle_width(look: Look) -> float:
    return 22 if look.width else 11


class Trim(Artist):
    """Everything about a panel that is not data. Lengths are CSS pixels from the figure's lower left."""

    def __init__(self) -> None:
        super().__init__()
        self.set_zorder(-1)
        self.set_in_layout(False)
        self.panel = Panel()
        self.entries: list[Entry] = []
        #: Left, bottom, right and top: of the panel's share of the figure, and of its data area.
        self.cell = self.box = (0.0, 0.0, 1.0, 1.0)
        self.scales = Scale(), Scale()
        self.ticks: tuple[Ticks, Ticks] = (), ()

    def draw(self, renderer: Any) -> None:
        unit, panel = renderer.points_to_pixels(POINTS), self.panel
        left, _, right, top = self.cell
        title = TITLE
        if text_width(panel.title, title.size, True) > right - left:
            title = TITLE._replace(size=11)
        text = shortened(panel.title, right - left, title.size, True)
        write(renderer, left * unit, (top - 10) * unit, text, title)
        self._draw_legend(renderer, unit)
        if not panel.bare:
            self._draw_axes(renderer, unit)

    def _draw_axes(self, renderer: Any, unit: float) -> None:
        left, bottom, right, top = (unit * edge for edge in self.box)
        across, up = (
            start + (end - start) * scale.fraction(np.array([at for at, _ in ticks]))
            for start, end, scale, ticks in zip(
                (left, bottom), (right, top), self.scales, self.ticks, strict=True
            )
        )
        _rule(renderer, [(left, y, right, y) for y in up], GRID)
        stubs = [(x, bottom, x, bottom - 4 * unit) for x in across]
        _rule(renderer, [(left, bottom, right, bottom), *stubs], FAINT)
        free = -np.inf
        for x, (_, label) in zip(across, self.ticks[0], strict=True):
            half = unit * text_width(label, TICK.size) / 2
            x = min(x, unit * (self.cell[2] + 6) - half)
            if x - half > free:
                write(renderer, x, bottom - 12 * unit, label, TICK, ha="center")
                free = x + half + 4 * unit
        for y, (_, label) in zip(up, self.ticks[1], strict=True):
            write(renderer, left - 6 * unit, y, label, TICK, ha="right")
        x_label = shortened(self.panel.x_label, (right - left) / unit + 20, AXIS.size)
        y_label = shortened(self.panel.y_label, (top - bottom) / unit + 40, AXIS.size)
        write(renderer, (left + right) / 2, bottom - 29 * unit, x_label, AXIS, ha="center")
        # On its side, the label I would read as a dash.
        turned = text_width(y_label, AXIS.size) > 22
        write(
            renderer,
            (self.cell[0] + 6) * unit,
            (bottom + top) / 2,
            y_label,
            AXIS,
            ha="center",
            upright=turned,
        )

    def _draw_legend(self, renderer: Any, unit: float) -> None:
        top = self.cell[3] - (TITLE_HEIGHT if self.panel.title else 0)
        for label, look, left, row in self.entries:
            x, y = (self.cell[0] + left) * unit, (top - (row + 0.4) * LEGEND_ROW) * unit
            if isinstance(renderer, RendererAgg):
                stamp(renderer, x - _PAD * unit, y - _PAD * unit, _handle_sprite(look, renderer.dpi))
            else:
                _draw_handle(renderer, look, x, y)
            write(renderer, x + (_handle_width(look) + 5) * unit, y, label, ENTRY)


def swatch(look: Look) -> Look:
    """The look of a mark's sample in a legend."""
    if not look.width and not look.marker:
        return look._replace(marker="s", size=11)
    size = min(max(look.size, 5), 9)
    return look._replace(width=min(look.width, 5), size=size, alpha=max(look.alpha, 0.35))


def _draw_handle(renderer: Any, look: Look, x: float, y: float) -> None:
    width = renderer.points_to_pixels(POINTS) * _handle_width(look)
    handle = line_artist(swatch(look))
    handle.set(data=([x, x + width / 2, x + width], [y] * 3), markevery=slice(1, 2), transform=_IDENTITY)
    handle.draw(renderer)


@lru_cache(maxsize=128)
def _handle_sprite(look: Look, dpi: float) -> NDArray[np.uint8]:
    unit = dpi / DPI
    sheet = RendererAgg(round((_handle_width(look) + 2 * _PAD) * unit), round(2 * _PAD * unit), dpi)
    _draw_handle(sheet, look, _PAD * unit, _PAD * unit)
    return np.asarray(sheet.buffer_rgba())[::-1].copy()


def _rule(renderer: Any, segments: list[tuple[float, float, float, float]], color: str) -> None:
    if segments:
        gc = renderer.new_gc()
        gc.set_foreground(to_rgba(color), isRGBA=True)
        gc.set_linewidth(0.7)
        codes = [Path.MOVETO, Path.LINETO] * len(segments)
        renderer.draw_path(gc, Path(np.reshape(segments, (-1, 2)), codes), _IDENTITY)
        gc.restore()
