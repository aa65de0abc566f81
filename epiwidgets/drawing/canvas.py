"""A fixed grid of panels that turns into a PNG in a few milliseconds.

A PNG encoder tuned for charts, which are mostly flat colour.
"""

import struct
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .marks import View
from .panel import Panel
from .stage import Stage, equalised
from .style import INK, PAPER
from .text import DPI, Type, legible, text_width, wrapped, write
from .trim import LEGEND_ROW, TICK, TITLE_HEIGHT, Trim, flow_legend, ticks_of


def encode_png(pixels: NDArray[np.uint8]) -> bytes:
    """Encode an RGBA array. Rows are left unfiltered: for flat colour that is both faster and smaller."""
    height, width, _ = pixels.shape
    rows = np.empty((height, 1 + width * 4), np.uint8)
    rows[:, 0] = 0
    rows[:, 1:] = pixels.reshape(height, width * 4)
    data = zlib.compress(rows.data, 1)
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header) + _chunk(b"IDAT", data) + _chunk(b"IEND", b"")


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(data, zlib.crc32(kind)))


WIDTH = 840
#: Device pixels to a CSS pixel: sharp on a dense screen, at half the cost of 2.
DENSITY = 1.5
_MARGIN = 8
_GUTTER = 24


class Canvas:
    """The picture of a widget.

    Parameters
    ----------
    *rows : sequence of float
        For each row, the relative widths of its panels: ``Canvas([3, 2])`` is one row of two.
    height : int
        In CSS pixels. The width is 840.
    heights : sequence of float, optional
        The relative heights of the rows.
    lead : float, optional
        The share of the width for a first panel of full height, to the left of the rows.

    Attributes
    ----------
    panels : list of Panel
        The frame being drawn, in reading order. `begin` empties them and `commit` shows them.
    """

    def __init__(
        self,
        *rows: Sequence[float],
        height: int = 300,
        heights: Sequence[float] | None = None,
        lead: float = 0.0,
    ) -> None:
        self._lead = lead * WIDTH
        self.width, self.height = WIDTH, height
        self._rows = [list(row) for row in rows] or [[1]]
        self._heights = list(heights or [1] * len(self._rows))
        self._figure: Figure | None = None
        self._stages: list[Stage] = []
        self._trims: list[Trim] = []
        self.begin()

    @property
    def figure(self) -> Figure:
        """The last committed frame, as a matplotlib figure with one Axes for each panel."""
        if self._figure is None:
            self._figure = Figure((WIDTH / DPI, self.height / DPI), DPI * DENSITY, facecolor=PAPER)
            self._figure.set_layout_engine("none")
            FigureCanvasAgg(self._figure)
            for cell in self._cells():
                ax = self._figure.add_axes((0, 0, 1, 1))
                ax.set_axis_off()
                ax.set_autoscale_on(False)
                ax.title.set_visible(False)
                trim = Trim()
                trim.cell = cell
                ax.add_artist(trim)
                self._stages.append(Stage(ax))
                self._trims.append(trim)
        return self._figure

    def begin(self) -> list[Panel]:
        self.panels = [Panel() for _ in self._cells()]
        return self.panels

    def commit(self) -> None:
        """Move the frame onto the figure."""
        self.figure  # noqa: B018 (the first use builds it)
        for panel, trim in zip(self.panels, self._trims, strict=True):
            trim.panel, trim.entries = panel, flow_legend(panel.entries, trim.cell[2] - trim.cell[0])
        with np.errstate(all="ignore"):
            for stage, trim in zip(self._stages, self._trims, strict=True):
                heading = max(_heading(other) for other in self._trims if other.cell[3] == trim.cell[3])
                self._arrange(stage, trim, heading)

    def png(self, caption: Sequence[str] = ()) -> bytes:
        """The committed frame, with the paragraphs of `caption` beneath it."""
        self.figure  # noqa: B018
        renderer = _shared_renderer(round(WIDTH * DENSITY), round(self.height * DENSITY))
        pixels = _blank(renderer)
        with np.errstate(all="ignore"):
            for stage, trim in zip(self._stages, self._trims, strict=True):
                for artist in sorted([trim, *stage.artists.values()], key=lambda each: each.zorder):
                    artist.draw(renderer)
        return encode_png(np.vstack([pixels, _caption(caption)]) if caption else pixels)

    def release(self) -> None:
        """Let go of the figure. The next frame builds a new one."""
        self._figure, self._stages, self._trims = None, [], []
        self.begin()

    def _cells(self) -> list[tuple[float, float, float, float]]:
        top = self.height - 4.0
        cells = [(float(_MARGIN), 0.0, _MARGIN + self._lead - _GUTTER, top)] if self._lead else []
        for row, share in zip(self._rows, self._heights, strict=True):
            tall = (self.height - 4 - 6 * (len(self._rows) - 1)) * share / sum(self._heights)
            left = _MARGIN + self._lead
            for part in row:
                wide = (WIDTH - self._lead - 2 * _MARGIN - _GUTTER * (len(row) - 1)) * part / sum(row)
                cells.append((left, top - tall, left + wide, top))
                left += wide + _GUTTER
            top -= tall + 6
        return cells

    def _arrange(self, stage: Stage, trim: Trim, heading: float) -> None:
        panel, ax = trim.panel, stage.ax
        left, bottom, right, top = trim.cell
        bottom += 4 if panel.bare else 40 if panel.x_label else 22
        top = max(top - heading, bottom + 20)
        x, y = stage.fit(panel)
        rows = min(round((top - bottom) / 30), 7)
        if not panel.bare:
            widest = max((text_width(text, TICK.size) for _, text in ticks_of(panel.y, y, rows)), default=0)
            # Room for six digits is always kept, so that the axes seldom shift during a drag.
            left += (16 if panel.y_label else 0) + min(
                max(42, 12 * np.ceil(widest / 12) + 6), (right - left) / 2
            )
            right -= 6
        if panel.equal:
            x, y = equalised(x, y, right - left, top - bottom)
        if (left, bottom, right, top) != trim.box:
            trim.box = left, bottom, right, top
            ax.set_position(
                [left / WIDTH, bottom / self.height, (right - left) / WIDTH, (top - bottom) / self.height]
            )
        trim.scales = x, y
        trim.ticks = ticks_of(panel.x, x, min(round((right - left) / 55), 8)), ticks_of(panel.y, y, rows)
        stage.show(panel, View(x, y, (right - left, top - bottom)))
        # Hidden, but they let a reader of the figure ask what each axis is.
        for text, words in (
            (ax.title, panel.title),
            (ax.xaxis.label, panel.x_label),
            (ax.yaxis.label, panel.y_label),
        ):
            text.set_parse_math(False)
            text.set_text(legible(words))


def _heading(trim: Trim) -> float:
    rows = trim.entries[-1].row + 1 if trim.entries else 0
    return (TITLE_HEIGHT if trim.panel.title else 0) + rows * LEGEND_ROW + 8


@lru_cache(maxsize=1)
def _shared_renderer(width: int, height: int) -> RendererAgg:
    """All canvases draw into one buffer, so ten widgets cost no more memory than one."""
    return RendererAgg(width, height, DPI * DENSITY)


def _blank(renderer: Any) -> NDArray[np.uint8]:
    pixels = np.asarray(renderer.buffer_rgba())
    pixels.fill(255)
    return pixels


def _caption(paragraphs: Sequence[str]) -> NDArray[np.uint8]:
    look, pitch = Type(11.5, INK), 18
    lines = [line for text in paragraphs for line in wrapped(text, WIDTH - 4 * _MARGIN, look.size)][:30]
    renderer = RendererAgg(round(WIDTH * DENSITY), round((len(lines) * pitch + 12) * DENSITY), DPI * DENSITY)
    pixels = _blank(renderer)
    for index, line in enumerate(reversed(lines)):
        write(renderer, _MARGIN * DENSITY, (6 + (index + 0.5) * pitch) * DENSITY, line, look)
    return pixels.copy()
