"""The drawing calls that widgets and ``.plot()`` share."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import contourpy
import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgba_array
from numpy.typing import ArrayLike

from .marks import Area, Curve, Look, Map, Mark, Strands, Words
from .scales import HUGE, Array, Ends, Request
from .style import DASHED, FAINT, INK, MUTED
from .text import Type, number

_ACROSS = np.array([0.0, 1.0])


class Panel:
    """One frame of one chart: a drawing function names every mark that it wants, every time.

    A mark's `key` lets its artist be reused in the next frame. Keywords that most marks share:
    `label` adds a legend entry; ``fit=False`` keeps the mark from moving automatic limits; `z` orders
    marks (maps 0.6, fills 1, rules 1.5, lines 2, points 3, text 5). Sizes are in CSS pixels. NaN and
    infinite values leave gaps.
    """

    def __init__(self) -> None:
        self.marks: dict[Hashable, Mark] = {}
        self.entries: dict[str, Look] = {}
        self.title = self.x_label = self.y_label = ""
        self.x, self.y = Request(), Request()
        self.equal = self.bare = False

    def labels(self, title: str = "", x: str = "", y: str = "") -> None:
        self.title, self.x_label, self.y_label = title, x, y

    def limits(
        self,
        x: Ends | None = None,
        y: Ends | None = None,
        *,
        logx: bool = False,
        logy: bool = False,
        include_x: Iterable[float] = (),
        include_y: Iterable[float] = (),
        xticks: Mapping[float, str] | None = None,
        yticks: Mapping[float, str] | None = None,
        decades: float = 12,
        equal: bool = False,
        bare: bool = False,
    ) -> None:
        """Set the axes, in one call.

        An end given in `x` or `y` is exact. An end left as None follows the data, and the values in
        `include_x` or `include_y`, in coarse steps; on a log axis it goes down at most `decades`.
        `equal` widens one axis so that circles are round. `bare` hides the axes altogether.
        """
        self.x = Request(x or (None, None), logx, tuple(include_x), xticks, decades)
        self.y = Request(y or (None, None), logy, tuple(include_y), yticks, decades)
        self.equal, self.bare = equal, bare

    def line(
        self,
        key: Hashable,
        x: ArrayLike,
        y: ArrayLike,
        *,
        color: str = INK,
        dash: Any = "-",
        width: float = 2,
        marker: str | None = None,
        size: float = 5,
        alpha: float = 1,
        label: str = "",
        fit: bool = True,
        z: float = 2,
    ) -> None:
        """A line. In a widget, one that zigzags too densely to read is shown as its points."""
        look = Look(color, width, dash, marker, size if marker else 0, alpha, z=z)
        self._add(key, Curve(*_pair(x, y), look, label, fit))

    def points(
        self,
        key: Hashable,
        x: ArrayLike,
        y: ArrayLike,
        *,
        color: str = INK,
        marker: str = "o",
        size: float = 7,
        hollow: bool = False,
        alpha: float = 1,
        label: str = "",
        fit: bool = True,
        z: float = 3,
    ) -> None:
        self._add(key, Curve(*_pair(x, y), Look(color, 0, "-", marker, size, alpha, hollow, z), label, fit))

    def hline(
        self,
        key: Hashable,
        y: float,
        *,
        color: str = MUTED,
        dash: Any = DASHED,
        width: float = 1,
        label: str = "",
        fit: bool = True,
        z: float = 1.5,
    ) -> None:
        self._add(key, Curve(*_pair(_ACROSS, y), Look(color, width, dash, z=z), label, fit, "x"))

    def vline(
        self,
        key: Hashable,
        x: float,
        *,
        color: str = MUTED,
        dash: Any = DASHED,
        width: float = 1,
        label: str = "",
        fit: bool = True,
        z: float = 1.5,
    ) -> None:
        self._add(key, Curve(*_pair(x, _ACROSS), Look(color, width, dash, z=z), label, fit, "y"))

    def band(
        self,
        key: Hashable,
        low: float,
        high: float,
        *,
        color: str = FAINT,
        alpha: float = 0.2,
        label: str = "",
        fit: bool = False,
        z: float = 1,
    ) -> None:
        """Shade from y = `low` to `high`, across the panel. An end may be infinite."""
        x, y = _pair([0, 1, 1, 0], [low, low, high, high])
        self._add(key, Area(x[None], y[None], Look(color, alpha=alpha, z=z), label, fit, "x"))

    def span(
        self,
        key: Hashable,
        left: float,
        right: float,
        *,
        color: str = FAINT,
        alpha: float = 0.2,
        label: str = "",
        fit: bool = False,
        z: float = 1,
    ) -> None:
        """Shade from x = `left` to `right`, up the panel. An end may be infinite."""
        x, y = _pair([left, left, right, right], [0, 1, 1, 0])
        self._add(key, Area(x[None], y[None], Look(color, alpha=alpha, z=z), label, fit, "y"))

    def fill_between(
        self,
        key: Hashable,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        *,
        color: str = FAINT,
        alpha: float = 0.2,
        label: str = "",
        fit: bool = True,
        z: float = 1,
    ) -> None:
        (at, under), (_, over) = _pair(x, low), _pair(x, high)
        stride = len(at) // 2000 + 1
        at, under, over = at[::stride], under[::stride], over[::stride]
        known = ~(np.isnan(at) | np.isnan(under) | np.isnan(over))
        # One outline serves all the pieces: between them it runs out and back along the same line.
        outline: list[list[Array]] = [[], [], [], []]
        for piece in np.split(np.arange(len(at)), np.flatnonzero(np.diff(known)) + 1):
            if piece.size and known[piece[0]]:
                outline[0].append(at[piece])
                outline[1].append(under[piece])
                outline[2].append(at[np.r_[piece[0], piece, piece[-1]]])
                outline[3].append(np.r_[under[piece[0]], over[piece], under[piece[-1]]])
        x0, y0, x1, y1 = (np.concatenate(parts or [np.empty(0)]) for parts in outline)
        look = Look(color, alpha=alpha, z=z)
        self._add(key, Area(np.r_[x0, x1[::-1]][None], np.r_[y0, y1[::-1]][None], look, label, fit))

    def bars(
        self,
        key: Hashable,
        x: ArrayLike,
        top: ArrayLike,
        *,
        width: ArrayLike = 0.8,
        bottom: ArrayLike = 0,
        color: str = FAINT,
        alpha: float = 1,
        label: str = "",
        fit: bool = True,
        z: float = 1,
    ) -> None:
        """Bars from `bottom` to `top`, centred on `x`; `width` is in the units of x."""
        at, high = _pair(x, top)
        low, half = _pair(at, bottom)[1], _pair(at, width)[1] / 2
        corners = np.c_[at - half, at + half, at + half, at - half], np.c_[low, low, high, high]
        self._add(key, Area(*corners, Look(color, alpha=alpha, z=z), label, fit))

    def image(
        self,
        key: Hashable,
        x: ArrayLike,
        y: ArrayLike,
        values: ArrayLike,
        *,
        colors: Sequence[str] = (),
        labels: Sequence[str] = (),
        cmap: str = "Blues",
        between: tuple[float, float] | None = None,
        z: float = 0.6,
    ) -> None:
        """A map of ``values[row, column]`` at ``(x[column], y[row])``. NaN cells stay clear.

        With `colors`, values are indices into them (a negative one is clear) and `labels` name them.
        Otherwise `cmap` runs over the range `between`, and one label names the quantity.
        """
        grid = np.asarray(values, dtype=float)
        known = np.isfinite(grid)
        if colors:
            known &= (grid >= 0) & (grid < len(colors))
            palette = np.rint(255 * to_rgba_array(list(colors))).astype(np.uint8)
            cells = palette[np.where(known, grid, 0).astype(np.intp)]
            keys = dict(zip(labels, colors, strict=False))
        else:
            grid, ramp = grid.clip(-HUGE, HUGE), matplotlib.colormaps[cmap]
            low, high = between or ((grid[known].min(), grid[known].max()) if known.any() else (0, 1))
            cells = ramp((np.where(known, grid, low).clip(low, high) - low) / (high - low or 1), bytes=True)
            keys = {
                f"{name} {number(low + share * (high - low), 2)}": to_hex(ramp(share))
                for name in labels[:1]
                for share in (0.0, 0.5, 1.0)
            }
        cells[~known] = 0
        self._add(key, Map(_flat(x), _flat(y), Look(INK, z=z), colors=cells))
        self.entries.update({name: Look(color) for name, color in keys.items() if name})

    def contours(
        self,
        key: Hashable,
        x: ArrayLike,
        y: ArrayLike,
        values: ArrayLike,
        levels: Iterable[float],
        *,
        color: str = MUTED,
        dash: Any = "-",
        width: float = 1,
        alpha: float = 1,
        label: str = "",
        z: float = 1.5,
    ) -> None:
        """Level sets of ``values[row, column]`` at ``(x[column], y[row])``."""
        across, up = _flat(x), _flat(y)
        grid = np.ma.masked_invalid(np.asarray(values, dtype=float))
        tracer = contourpy.contour_generator(across, up, grid, line_type="Separate")
        lines: list[Any] = [line for level in levels if np.isfinite(level) for line in tracer.lines(level)]
        self._add(key, Strands(across, up, Look(color, width, dash, alpha=alpha, z=z), label, lines=lines))

    def text(
        self,
        key: Hashable,
        x: float,
        y: float,
        text: str,
        *,
        color: str = INK,
        size: float = 11,
        bold: bool = False,
        ha: str = "left",
        va: str = "center",
        offset: tuple[float, float] = (0, 0),
        relative: str = "",
        backed: bool = False,
        z: float = 5,
    ) -> None:
        """Plain text. Along the axes in `relative` ("x", "y" or "xy") its place is a fraction of the panel.

        `backed` text gets a pale ground, to be read over lines.
        """
        setting = Type(size, color, bold, backed), ha, va, offset
        self._add(key, Words(*_pair(x, y), Look(color, z=z), "", False, relative, text, setting))

    def legend(
        self, label: str, *, color: str, dash: Any = None, marker: str | None = None, alpha: float = 1
    ) -> None:
        """A legend entry with no mark of its own: a line if `dash` is given, a point, or else a swatch."""
        self.entries[label] = Look(color, 2 if dash else 0, dash or "-", marker, 7, alpha)

    def _add(self, key: Hashable, mark: Mark) -> None:
        self.marks[key] = mark
        if mark.label:
            self.entries[mark.label] = mark.look


def _flat(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float).ravel()


def _pair(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    across, up = np.broadcast_arrays(_flat(x), _flat(y))
    return across, up
