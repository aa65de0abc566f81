"""The title, legend, ticks and axis labels of a panel in a widget.

Matplotlib's take several times as long as all the rest of a move, and change too often in a drag for
blitting to help. So they are laid out and drawn here.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from .axes import PanelAxes, legend_handle
from .panel import Panel
from .scales import Scale, Ticks, equal_aspect
from .style import FAINT, GRID, MUTED, POINTS, Style
from .text import Font, draw_text, legible, shortened, text_width, wrapped

#: Left, bottom, right and top, in CSS pixels from the figure's lower left.
Box = tuple[float, float, float, float]
_ROW = 17  # of a legend
_TICK = Font(10.5, MUTED)
_LABEL = Font(11.5, MUTED)
_ENTRY = Font(11)
_TITLE = Font(12.5, bold=True)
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
        self.panel = Panel()
        self.marks = PanelAxes(ax)
        #: The panel's share of the figure, and the part of it that shows data.
        self.cell: Box = (0, 0, 1, 1)
        self.box: Box = self.cell
        self.x = self.y = Scale()
        self._ticks: tuple[Ticks, Ticks] = (), ()
        self._texts: list[tuple[float, float, str, Font]] = []
        self._handles: list[tuple[float, float, float, Style]] = []

    def lay_out_heading(self, cell: Box) -> float:
        """Set the title and the legend. Returns the height that they take."""
        self.cell = cell
        self._texts = []
        self._handles = []
        top = cell[3]
        below_title = self._lay_out_title()
        below_legend = self._lay_out_legend(below_title)
        return top - below_legend + 8

    def _lay_out_title(self) -> float:
        """A long title gets a smaller font, then a second line, and is then cut. Returns its lower edge."""
        left, _, right, top = self.cell
        room = right - left
        title = self.panel.title
        font = _TITLE if text_width(title, _TITLE.size, True) <= room else _TITLE._replace(size=11)
        lines = wrapped(title, room, font.size, True)
        if len(lines) > 1:
            lines[1:] = [shortened(" ".join(lines[1:]), room, font.size, True)]
        for index, line in enumerate(lines):
            self._texts.append((left, top - 10 - 14 * index, line, font))
        return top - (10 + 14 * len(lines)) if lines else top

    def _lay_out_legend(self, y: float) -> float:
        """Set the entries in rows like words, from `y` down. Returns their lower edge."""
        left, bottom, right, _ = self.cell
        x = right  # so that the first entry opens a row
        for label, style in self.panel.entries.items():
            label = shortened(label, right - left - 30, _ENTRY.size)
            handle = 22 if style.width else 11
            length = handle + 5 + text_width(label, _ENTRY.size)
            if x + length > right:
                # The legend must leave room for the data.
                if y - _ROW < bottom + 90:
                    self._texts.append((min(x - 10, right), y + 10, "…", _ENTRY))
                    break
                x = left
                y -= _ROW
            self._handles.append((x, y + 10, handle, style))
            self._texts.append((x + handle + 5, y + 10, label, _ENTRY))
            x += length + 13
        return y

    def lay_out_axes(self, heading: float, width: float, height: float) -> None:
        """Give the data what the heading and the tick labels leave, on a figure of that width and height."""
        panel = self.panel
        ax = self.marks.ax
        x, y = self.marks.scales
        left, bottom, right, top = self.cell
        if panel.bare:
            bottom += 4
        else:
            bottom += 40 if panel.x_label else 22
        top = max(top - heading, bottom + 20)
        rows = min(round((top - bottom) / 30), 7)
        if not panel.bare:
            widest = max((text_width(text, _TICK.size) for _, text in panel.y.ticks_on(y, rows)), default=0)
            # Room for six digits is always kept, so that the axes seldom shift during a drag.
            room = min(max(42, 12 * np.ceil(widest / 12) + 6), (right - left) / 2)
            left = left + room + (16 if panel.y_label else 0)
            right -= 6
        self.box = left, bottom, right, top
        wide = right - left
        tall = top - bottom
        if panel.equal:
            x, y = equal_aspect(x, y, wide, tall)
        self.x = x
        self.y = y
        columns = min(round(wide / 55), 8)
        self._ticks = panel.x.ticks_on(x, columns), panel.y.ticks_on(y, rows)
        ax.set_position([left / width, bottom / height, wide / width, tall / height])
        self.marks.show(panel, x, y, (wide, tall))
        # These are hidden, but they let a reader of the figure ask what each axis is.
        hidden = ax.title, ax.xaxis.label, ax.yaxis.label
        for text, words in zip(hidden, (panel.title, panel.x_label, panel.y_label), strict=True):
            text.set_parse_math(False)
            text.set_text(legible(words))

    def draw(self, renderer: Any) -> None:
        unit = renderer.points_to_pixels(POINTS)  # device pixels to a CSS pixel
        for x, y, text, font in self._texts:
            draw_text(renderer, x * unit, y * unit, text, font)
        for x, y, length, style in self._handles:
            _handle(style).set_data(unit * (x + length * np.array([0, 0.5, 1])), [unit * y] * 3)
            _handle(style).draw(renderer)
        if not self.panel.bare:
            self._draw_ticks(renderer, unit)
            self._draw_axis_labels(renderer, unit)

    def _draw_ticks(self, renderer: Any, unit: float) -> None:
        left, bottom, right, top = self.box
        x_ticks, y_ticks = self._ticks
        across = left + (right - left) * self.x.fraction(np.array([at for at, _ in x_ticks]))
        up = bottom + (top - bottom) * self.y.fraction(np.array([at for at, _ in y_ticks]))
        grid = [(left, y, right, y) for y in up]
        tick_marks = [(x, bottom, x, bottom - 4) for x in across]
        _draw_segments(renderer, grid, GRID, unit)
        _draw_segments(renderer, [(left, bottom, right, bottom), *tick_marks], FAINT, unit)
        # A label that would touch the one before is left out, and the last is kept inside the figure.
        free = -np.inf
        for x, (_, label) in zip(across, x_ticks, strict=True):
            half = text_width(label, _TICK.size) / 2
            x = min(x, self.cell[2] + 6 - half)
            if x - half > free:
                draw_text(renderer, x * unit, (bottom - 12) * unit, label, _TICK, ha="center")
                free = x + half + 4
        for y, (_, label) in zip(up, y_ticks, strict=True):
            draw_text(renderer, (left - 6) * unit, y * unit, label, _TICK, ha="right")

    def _draw_axis_labels(self, renderer: Any, unit: float) -> None:
        left, bottom, right, top = self.box
        x_label = shortened(self.panel.x_label, right - left + 20, _LABEL.size)
        draw_text(renderer, (left + right) / 2 * unit, (bottom - 29) * unit, x_label, _LABEL, ha="center")
        y_label = shortened(self.panel.y_label, top - bottom + 40, _LABEL.size)
        # On its side, a label as short as I would read as a dash.
        turned = text_width(y_label, _LABEL.size) > 22
        x = self.cell[0] + 6
        y = (bottom + top) / 2
        draw_text(renderer, x * unit, y * unit, y_label, _LABEL, ha="center", turned=turned)


def _draw_segments(renderer: Any, segments: Sequence[Box], color: str, unit: float) -> None:
    """Hairlines, each given as x and y of one end and then of the other."""
    gc = renderer.new_gc()
    gc.set_foreground(color)
    gc.set_linewidth(0.7)
    codes = [Path.MOVETO, Path.LINETO] * len(segments)
    path = Path(unit * np.reshape(segments, (-1, 2)), codes)
    renderer.draw_path(gc, path, IdentityTransform())
    gc.restore()
