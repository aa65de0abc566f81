"""A grid of panels that turns into a PNG in a few milliseconds.

The data are ordinary matplotlib artists. Titles, legends and axes are drawn here, since matplotlib's
take several times as long as all the rest of a move, and change too often in a drag for blitting to help.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from ..core.errors import InputError
from .axes import PanelAxes, legend_handle
from .panel import Panel
from .png import encode_png
from .scales import Scale, Ticks, equal_aspect
from .style import DPI, FAINT, GRID, INK, MUTED, PAPER, POINTS, Style
from .text import Font, TextTable, draw_text, legible, set_table, shortened, text_width, wrapped

#: Left, bottom, right and top, in CSS pixels from the figure's lower left.
Box = tuple[float, float, float, float]

WIDTH = 840
#: Device pixels to a CSS pixel: sharp on a dense screen, at half the cost of 2.
DENSITY = 1.5
#: Below this width, three panels do not fit side by side.
NARROW = 680
_MARGIN, _GUTTER, _ROW = 8, 24, 17
_CAPTION_SIZE = 11.5
_TICK, _LABEL, _ENTRY, _TITLE = Font(10.5, MUTED), Font(11.5, MUTED), Font(11), Font(12.5, bold=True)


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
    """

    def __init__(
        self, *rows: Sequence[float], height: int = 300, heights: Sequence[float] = (), lead: float = 0.0
    ) -> None:
        rows = rows or ([1],)
        shares = np.array(heights or [1] * len(rows))
        self._rows, self._lead = list(zip(rows, height * shares / shares.sum(), strict=True)), lead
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
            panel, (x, y) = self.panels[index], self._build()[index].marks.scales
            limits = (x.low, x.high), (y.low, y.high)
            panel.held, panel.released = (limits, None) if down else (None, limits)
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
        self.width, self.height, self.density = width, round(squeeze * usual), density
        top, lead = self.height - 4.0, self._lead * width
        self._cells: list[Box] = [(_MARGIN, 0, _MARGIN + lead - _GUTTER, top)] if lead else []
        for row, usual_row in self._rows_at(width):
            tall = squeeze * usual_row
            left, room = _MARGIN + lead, width - lead - 2 * _MARGIN - _GUTTER * (len(row) - 1)
            for wide in room * np.array(row) / sum(row):
                self._cells.append((left, top - tall + 4, left + wide, top))
                left += wide + _GUTTER
            top -= tall
        if self._figure is not None:
            self._figure.set(dpi=DPI * density, size_inches=(self.width / DPI, self.height / DPI))
            self._lay_out()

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
            panel, (left, bottom, right, top) = each.panel, each.box
            axes = {
                name: {
                    "label": label,
                    "scale": "log" if scale.log else "linear",
                    "limits": [float(scale.low), float(scale.high)],
                    "pixels": [float(end) for end in ends],
                    "dates": options.dates,
                    "names": None
                    if options.ticks is None
                    else [[float(at), n] for at, n in options.ticks.items()],
                }
                for name, label, options, scale, ends in (
                    ("x", panel.x_label, panel.x, each.x, (left, right)),
                    ("y", panel.y_label, panel.y, each.y, (self.height - bottom, self.height - top)),
                )
            }
            described.append({"title": panel.title, "legend": list(panel.entries), "bare": panel.bare} | axes)
        return described

    def release(self) -> None:
        """Let go of the figure. The next frame builds a new one."""
        self._figure, self._decorations = None, []
        self.begin()

    def _rows_at(self, width: float) -> list[tuple[Sequence[float], float]]:
        rows = []
        for row, tall in self._rows:
            split = len(row) > 2 and width < NARROW
            rows += [(row[:1], 0.7 * tall), (row[1:], 0.9 * tall)] if split else [(row, tall)]
        return rows

    def _build(self) -> list["Decorations"]:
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


# All canvases draw into one buffer, so ten widgets cost no more memory than one.
_shared_renderer = lru_cache(maxsize=1)(RendererAgg)
_handle = lru_cache(maxsize=128)(legend_handle)


class Decorations(Artist):
    """Everything about a panel that is not data: its title, legend, ticks, grid and axis labels."""

    def __init__(self, ax: Any) -> None:
        super().__init__()
        self.set(zorder=-1, in_layout=False)
        ax.set(autoscale_on=False, facecolor="none")
        ax.set_axis_off()
        ax.title.set_visible(False)
        ax.add_artist(self)
        self.panel, self.marks = Panel(), PanelAxes(ax)
        #: The panel's share of the figure, and the part of it that shows data.
        self.cell: Box = (0, 0, 1, 1)
        self.box: Box = self.cell
        self.x = self.y = Scale()
        self._ticks: tuple[Ticks, Ticks] = (), ()
        self._texts: list[tuple[float, float, str, Font]] = []
        self._handles: list[tuple[float, float, float, Style]] = []

    def lay_out_heading(self, cell: Box) -> float:
        """Set the title, and the legend's entries in rows like words. Returns the height that they take."""
        self.cell, title = cell, self.panel.title
        left, bottom, right, top = cell
        font = _TITLE if text_width(title, _TITLE.size, True) <= right - left else _TITLE._replace(size=11)
        lines = wrapped(title, right - left, font.size, True)
        lines[1:] = [shortened(" ".join(lines[1:]), right - left, font.size, True)] if lines[1:] else []
        self._texts = [(left, top - 10 - 14 * k, line, font) for k, line in enumerate(lines)]
        self._handles, x, y = [], right, top - (10 + 14 * len(lines) if lines else 0)
        for label, style in self.panel.entries.items():
            label, handle = shortened(label, right - left - 30, _ENTRY.size), 22 if style.width else 11
            length = handle + 5 + text_width(label, _ENTRY.size)
            if x + length > right:
                if y - _ROW < bottom + 90:
                    self._texts.append((min(x - 10, right), y + 10, "…", _ENTRY))
                    break
                x, y = left, y - _ROW
            self._handles.append((x, y + 10, handle, style))
            self._texts.append((x + handle + 5, y + 10, label, _ENTRY))
            x += length + 13
        return top - y + 8

    def lay_out_axes(self, heading: float, width: float, height: float) -> None:
        """Give the data what the heading and the tick labels leave, on a figure of that width and height."""
        panel, ax, (x, y) = self.panel, self.marks.ax, self.marks.scales
        left, bottom, right, top = self.cell
        bottom += 4 if panel.bare else 40 if panel.x_label else 22
        top = max(top - heading, bottom + 20)
        rows = min(round((top - bottom) / 30), 7)
        if not panel.bare:
            widest = max((text_width(text, _TICK.size) for _, text in panel.y.ticks_on(y, rows)), default=0)
            # Room for six digits is always kept, so that the axes seldom shift during a drag.
            room = min(max(42, 12 * np.ceil(widest / 12) + 6), (right - left) / 2)
            left, right = left + room + (16 if panel.y_label else 0), right - 6
        self.box, wide, tall = (left, bottom, right, top), right - left, top - bottom
        self.x, self.y = x, y = equal_aspect(x, y, wide, tall) if panel.equal else (x, y)
        self._ticks = panel.x.ticks_on(x, min(round(wide / 55), 8)), panel.y.ticks_on(y, rows)
        ax.set_position([left / width, bottom / height, wide / width, tall / height])
        self.marks.show(panel, x, y, (wide, tall))
        # These are hidden, but they let a reader of the figure ask what each axis is.
        hidden = ax.title, ax.xaxis.label, ax.yaxis.label
        for text, words in zip(hidden, (panel.title, panel.x_label, panel.y_label), strict=True):
            text.set_parse_math(False)
            text.set_text(legible(words))

    def draw(self, renderer: Any) -> None:
        unit = renderer.points_to_pixels(POINTS)

        def write(x: float, y: float, text: str, font: Font, ha: str = "left", turned: bool = False) -> None:
            draw_text(renderer, x * unit, y * unit, text, font, ha=ha, turned=turned)

        for text in self._texts:
            write(*text)
        for x, y, length, style in self._handles:
            _handle(style).set_data(unit * (x + length * np.array([0, 0.5, 1])), [unit * y] * 3)
            _handle(style).draw(renderer)
        if self.panel.bare:
            return
        (left, bottom, right, top), (x_ticks, y_ticks) = self.box, self._ticks
        across = left + (right - left) * self.x.fraction(np.array([at for at, _ in x_ticks]))
        up = bottom + (top - bottom) * self.y.fraction(np.array([at for at, _ in y_ticks]))
        grid = [(left, y, right, y) for y in up]
        axis = [(left, bottom, right, bottom), *((x, bottom, x, bottom - 4) for x in across)]
        for segments, color in ((grid, GRID), (axis, FAINT)):
            gc, codes = renderer.new_gc(), [Path.MOVETO, Path.LINETO] * len(segments)
            gc.set_foreground(color)
            gc.set_linewidth(0.7)
            renderer.draw_path(gc, Path(unit * np.reshape(segments, (-1, 2)), codes), IdentityTransform())
            gc.restore()
        free = -np.inf
        for x, (_, label) in zip(across, x_ticks, strict=True):
            half = text_width(label, _TICK.size) / 2
            if (x := min(x, self.cell[2] + 6 - half)) - half > free:
                write(x, bottom - 12, label, _TICK, "center")
                free = x + half + 4
        for y, (_, label) in zip(up, y_ticks, strict=True):
            write(left - 6, y, label, _TICK, "right")
        x_label = shortened(self.panel.x_label, right - left + 20, _LABEL.size)
        y_label = shortened(self.panel.y_label, top - bottom + 40, _LABEL.size)
        write((left + right) / 2, bottom - 29, x_label, _LABEL, "center")
        # On its side, a label as short as I would read as a dash.
        turned = text_width(y_label, _LABEL.size) > 22
        write(self.cell[0] + 6, (bottom + top) / 2, y_label, _LABEL, "center", turned)
