"""A grid of panels that turns into a PNG in a few milliseconds.

The data are ordinary matplotlib artists, and all else is drawn by `Decorations`.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

from ..core.errors import InputError
from .decorations import Box, Decorations
from .panel import Panel
from .png import encode_png
from .scales import AxisOptions, Scale
from .style import DPI, INK, PAPER
from .text import Font, TextTable, draw_text, set_table, wrapped

WIDTH = 840
#: Device pixels to a CSS pixel: sharp on a dense screen, at half the cost of 2.
DENSITY = 1.5
#: Below this width, three panels do not fit side by side.
NARROW = 680
_MARGIN = 8
_GUTTER = 24  # between panels
_CAPTION_SIZE = 11.5


class Canvas:
    """The picture of a widget.

    Parameters
    ----------
    *rows : sequence of float
        For each row, the relative widths of its panels: ``Canvas([3, 2])`` is one row of two.
    height : int
        In CSS pixels. The width is 840 until `resize` changes it.
    heights : sequence of float, optional
        The relative heights of the rows.
    lead : float, optional
        The share of the width for a first panel of full height, to the left of the rows.

    Attributes
    ----------
    panels : list of Panel
        The frame being drawn, in reading order. `begin` empties them and `commit` shows them.
    touched : (int, bool) or None
        The index of the panel that a gesture is in, and whether the pointer is still down.

    Examples
    --------
    >>> from epiwidgets.kit import Canvas
    >>> len(Canvas([3, 2], [1], height=400).panels)
    3
    """

    def __init__(
        self, *rows: Sequence[float], height: int = 300, heights: Sequence[float] = (), lead: float = 0.0
    ) -> None:
        rows = rows or ([1],)
        shares = np.array(heights or [1] * len(rows))
        self._rows = list(zip(rows, height * shares / shares.sum(), strict=True))
        self._lead = lead
        self._figure: Figure | None = None
        self._decorations: list[Decorations] = []
        self.touched: tuple[int, bool] | None = None
        self.resize(WIDTH, DENSITY)
        self.begin()

    @property
    def figure(self) -> Figure:
        """The last committed frame, as a matplotlib figure with one Axes for each panel."""
        return self._build()[0].marks.ax.figure

    def begin(self) -> list[Panel]:
        self.panels = [Panel() for _ in self._cells]
        if self.touched is not None:
            index, down = self.touched
            x, y = self._build()[index].marks.scales
            limits = (x.low, x.high), (y.low, y.high)
            if down:
                self.panels[index].held = limits
            else:
                self.panels[index].released = limits
        return self.panels

    def commit(self) -> None:
        """Move the frame onto the figure."""
        for panel, each in zip(self.panels, self._build(), strict=True):
            each.panel = panel
            if panel.held is None:
                each.marks.fit(panel)
        self._lay_out()

    def resize(self, width: float, density: float, height: float | None = None) -> None:
        """Lay the last frame out at `width` CSS pixels, each of which is `density` device pixels.

        Text and lines keep their sizes. Under a width of 680, a row of three panels becomes two rows.
        A `height` squeezes the panels, to no less than half of their usual height.
        """
        if not (320 <= width <= 2400 and 0.5 <= density <= 4):
            raise InputError(
                f"Give a width of 320 to 2400 and a density of 0.5 to 4, not {width}, {density}."
            )
        width = round(width)
        usual = self.height_at(width)
        squeeze = min(max((height or usual) / usual, 0.5), 1)
        self.width = width
        self.height = round(squeeze * usual)
        self.density = density
        self._cells = self._divided(squeeze)
        if self._figure is not None:
            self._figure.set(dpi=DPI * density, size_inches=(self.width / DPI, self.height / DPI))
            self._lay_out()

    def _divided(self, squeeze: float) -> list[Box]:
        """Each panel's share of the figure."""
        top = self.height - 4.0
        lead = self._lead * self.width
        cells: list[Box] = [(_MARGIN, 0, _MARGIN + lead - _GUTTER, top)] if lead else []
        for row, usual_height in self._rows_at(self.width):
            tall = squeeze * usual_height
            left = _MARGIN + lead
            room = self.width - lead - 2 * _MARGIN - _GUTTER * (len(row) - 1)
            for wide in room * np.array(row) / sum(row):
                cells.append((left, top - tall + 4, left + wide, top))
                left += wide + _GUTTER
            top -= tall
        return cells

    def height_at(self, width: float) -> int:
        return round(sum(tall for _, tall in self._rows_at(width)))

    def png(self, caption: Sequence[str | TextTable] = ()) -> bytes:
        """The committed frame, with the paragraphs and tables of `caption` beneath it."""
        renderer = self._blank(self.height)
        with np.errstate(all="ignore"):
            for each in self._build():
                for artist in sorted([each, *each.marks.artists.values()], key=Artist.get_zorder):
                    artist.draw(renderer)
        pixels = np.asarray(renderer.buffer_rgba())
        if caption:
            pixels = np.vstack([pixels, self._caption_pixels(caption)])
        return encode_png(pixels)

    def _caption_pixels(self, caption: Sequence[str | TextTable]) -> Any:
        room = self.width - 4 * _MARGIN
        lines = []
        for block in caption:
            if isinstance(block, str):
                lines += [[(0.0, line, False)] for line in wrapped(block, room, _CAPTION_SIZE)]
            else:
                lines += set_table(block, room, _CAPTION_SIZE)
        lines = lines[: 30 * WIDTH // self.width]
        renderer = self._blank(18 * len(lines) + 12, shared=False)
        for index, line in enumerate(reversed(lines)):
            middle = (15 + 18 * index) * self.density
            for left, text, bold in line:
                draw_text(
                    renderer, (_MARGIN + left) * self.density, middle, text, Font(_CAPTION_SIZE, INK, bold)
                )
        return np.asarray(renderer.buffer_rgba())

    def describe(self) -> list[dict[str, Any]]:
        """Each panel of the committed frame as JSON data, for reading a pointer and for writing alt text.

        A panel has a ``title``, the labels of its ``legend``, ``bare`` (true if its axes are hidden),
        and axes ``x`` and ``y``. An axis has a ``label``, a ``scale`` ("linear" or "log"), its two
        ``limits``, and the ``pixels`` at which they lie, in CSS pixels from the picture's top left. If its
        ticks have names, ``names`` pairs each value with its name; otherwise it is None.
        ``dates`` is as for `Panel.limits`.
        """
        described = []
        for each in self._build():
            panel = each.panel
            left, bottom, right, top = each.box
            x = _described_axis(panel.x_label, panel.x, each.x, (left, right))
            y = _described_axis(panel.y_label, panel.y, each.y, (self.height - bottom, self.height - top))
            described.append(
                {"title": panel.title, "legend": list(panel.entries), "bare": panel.bare, "x": x, "y": y}
            )
        return described

    def release(self) -> None:
        """Let go of the figure. The next frame builds a new one."""
        self._figure = None
        self._decorations = []
        self.begin()

    def _rows_at(self, width: float) -> list[tuple[Sequence[float], float]]:
        rows = []
        for row, tall in self._rows:
            split = len(row) > 2 and width < NARROW
            rows += [(row[:1], 0.7 * tall), (row[1:], 0.9 * tall)] if split else [(row, tall)]
        return rows

    def _build(self) -> list[Decorations]:
        if self._figure is None:
            size = self.width / DPI, self.height / DPI
            self._figure = Figure(size, DPI * self.density, facecolor=PAPER)
            self._figure.set_layout_engine("none")
            FigureCanvasAgg(self._figure)
            self._decorations = [Decorations(self._figure.add_axes((0, 0, 1, 1))) for _ in self._cells]
        return self._decorations

    def _lay_out(self) -> None:
        pairs = list(zip(self._decorations, self._cells, strict=True))
        headings = [(cell[3], each.lay_out_heading(cell)) for each, cell in pairs]
        for each, cell in pairs:
            # Panels that share a top edge share a heading's height, so that their axes line up.
            each.lay_out_axes(max(tall for top, tall in headings if top == cell[3]), self.width, self.height)

    def _blank(self, height: float, shared: bool = True) -> RendererAgg:
        make: Any = _shared_renderer if shared else RendererAgg
        renderer = make(round(self.width * self.density), round(height * self.density), DPI * self.density)
        np.asarray(renderer.buffer_rgba()).fill(255)
        return renderer


def _described_axis(
    label: str, options: AxisOptions, scale: Scale, pixels: tuple[float, float]
) -> dict[str, Any]:
    names = None
    if options.ticks is not None:
        names = [[float(at), name] for at, name in options.ticks.items()]
    return {
        "label": label,
        "scale": "log" if scale.log else "linear",
        "limits": [float(scale.low), float(scale.high)],
        "pixels": [float(pixels[0]), float(pixels[1])],
        "dates": options.dates,
        "names": names,
    }


# All canvases draw into one buffer, so ten widgets cost no more memory than one.
_shared_renderer = lru_cache(maxsize=1)(RendererAgg)
