"""Light stand-ins for matplotlib's text and image artists, which take milliseconds to draw."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from numpy.typing import NDArray

from .scales import Array
from .text import POINTS, Type, text_width, write


class Note(Artist):
    """Plain text at a point, nudged sideways to stay within its axes."""

    def __init__(self, look: Type, ha: str, va: str, offset: tuple[float, float]) -> None:
        super().__init__()
        self._look, self._ha, self._va, self._offset = look, ha, va, offset
        self.position, self.text = (0.0, 0.0), ""
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        box, unit = self.axes.bbox, renderer.points_to_pixels(POINTS)
        x, y = self.get_transform().transform(self.position)
        if not (self.get_visible() and box.x0 - 1 <= x <= box.x1 + 1 and box.y0 - 1 <= y <= box.y1 + 1):
            return
        look = self._look
        width = unit * max(text_width(line, look.size, look.bold) for line in self.text.split("\n"))
        before = width * {"left": 0, "center": 0.5, "right": 1}[self._ha]
        x = max(min(x + self._offset[0] * unit, box.x1 - width + before), box.x0 + before)
        write(renderer, x, y + self._offset[1] * unit, self.text, look, ha=self._ha, va=self._va)


class Cells(Artist):
    """A grid of coloured cells with any spacing, on linear or logarithmic axes."""

    def __init__(self) -> None:
        super().__init__()
        self.edges: tuple[Array, Array] = (np.array([0.0, 1.0]), np.array([0.0, 1.0]))
        self.colors: NDArray[np.uint8] = np.zeros((1, 1, 4), np.uint8)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        if not self.get_visible():
            return
        ax: Any = self.axes
        box, zoom = ax.bbox, renderer.get_image_magnification()
        left, bottom = round(box.x0), round(box.y0)
        across = left + (np.arange(round((box.x1 - left) * zoom)) + 0.5) / zoom
        up = bottom + (np.arange(round((box.y1 - bottom) * zoom)) + 0.5) / zoom
        x_edges, y_edges = self.edges
        x = ax.get_xaxis_transform().transform(np.column_stack([x_edges, np.zeros_like(x_edges)]))[:, 0]
        y = ax.get_yaxis_transform().transform(np.column_stack([np.zeros_like(y_edges), y_edges]))[:, 1]
        # A clear border takes the pixels that lie beyond the grid.
        packed = np.pad(np.ascontiguousarray(self.colors).view(np.uint32)[:, :, 0], 1)
        pixels = packed.take(np.searchsorted(x, across), axis=1).take(np.searchsorted(y, up), axis=0)
        if pixels.size:
            gc = renderer.new_gc()
            renderer.draw_image(gc, left, bottom, pixels.view(np.uint8).reshape(*pixels.shape, 4))
            gc.restore()
