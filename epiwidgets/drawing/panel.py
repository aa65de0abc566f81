"""The drawing calls that widgets and ``.plot()`` share."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypedDict, Unpack

import contourpy
import numpy as np
from matplotlib.colors import to_rgba_array
from numpy.typing import ArrayLike

from .scales import Array, AxisOptions, Ends
from .style import DASHED, FAINT, INK, MUTED, Style
from .text import Font

Kind = Literal["line", "contours", "fill", "image", "text"]
_RULE = {"color": MUTED, "dash": DASHED, "width": 1, "z": 1.5}
_FILL = {"color": FAINT, "alpha": 0.2, "z": 1}


class Options(TypedDict, total=False):
    """The keywords that marks share: the fields of `Style`, and two more."""

    color: str
    width: float
    dash: Any
    marker: str | None
    size: float
    alpha: float
    hollow: bool
    z: float
    #: A label gives the mark a legend entry.
    label: str
    #: False keeps the mark from moving automatic limits.
    fit: bool


class Mark(NamedTuple):
    """One thing that a panel shows. A fill has a polygon in each row of `x` and `y`."""

    kind: Kind
    x: Array
    y: Array
    style: Style
    label: str
    fit: bool
    #: The axes, "x" or "y" or both, along which the data are fractions of the panel.
    relative: str
    #: The points of contours, the RGBA cells of an image, or the words, font and alignment of a text.
    content: Any


class Panel:
    """One frame of one chart: a drawing function names every mark that it wants, every time.

    A mark's `key` lets its artist be reused in the next frame. `z` orders the marks, and by default
    images are at 0.6, fills at 1, rules at 1.5, lines at 2, points at 3 and text at 5. Sizes are in CSS
    pixels. NaN and infinite values leave gaps.

    Examples
    --------
    >>> from epiwidgets.kit import Panel
    >>> panel = Panel()
    >>> panel.line("I", [0, 1, 2], [10, 30, 20], label="infected")
    >>> panel.labels("An outbreak", x="day", y="people")
    """

    def __init__(self) -> None:
        self.marks: dict[Hashable, Mark] = {}
        self.entries: dict[str, Style] = {}
        self.title = self.x_label = self.y_label = ""
        self.x = AxisOptions()
        self.y = AxisOptions()
        self.equal = self.bare = False
        #: The limits that a drag holds the panel to, whatever `limits` says. A map should cover them.
        self.held: tuple[tuple[float, float], tuple[float, float]] | None = None
        #: The same as the gesture ends. Limits that follow the data may now widen, but not narrow.
        self.released: tuple[tuple[float, float], tuple[float, float]] | None = None

    def labels(self, title: str = "", x: str = "", y: str = "") -> None:
        """Set the title, and the label of each axis."""
        self.title = title
        self.x_label = x
        self.y_label = y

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
        dates: str = "",
        decades: float = 12,
        equal: bool = False,
        bare: bool = False,
    ) -> None:
        """Set the axes, in one call.

        An end given in `x` or `y` is exact. An end left as None follows the data, and the values in
        `include_x` or `include_y`, in coarse steps; on a log axis it goes down at most `decades`.
        `equal` widens one axis so that circles are round. `bare` hides the axes altogether.
        If x counts days since 1970, `dates` is the unit to which a pointer reads it: "Y", "M" or "D".
        """
        self.x = AxisOptions(x or (None, None), logx, tuple(include_x), xticks, decades, dates)
        self.y = AxisOptions(y or (None, None), logy, tuple(include_y), yticks, decades)
        self.equal = equal
        self.bare = bare

    def line(self, key: Hashable, x: ArrayLike, y: ArrayLike, **options: Unpack[Options]) -> None:
        """A line. In a widget, one that zigzags too densely to read is shown as its points."""
        self._add(key, "line", *_pair(x, y), {"width": 2, **options})

    def points(self, key: Hashable, x: ArrayLike, y: ArrayLike, **options: Unpack[Options]) -> None:
        """A marker at each (x, y), with no line between them."""
        self._add(key, "line", *_pair(x, y), {"marker": "o", "size": 7, "z": 3, **options})

    def hline(self, key: Hashable, y: float, **options: Unpack[Options]) -> None:
        """A rule across the panel at the height `y`. It is dashed by default."""
        self._add(key, "line", *_pair([0, 1], y), {**_RULE, **options}, "x")

    def vline(self, key: Hashable, x: float, **options: Unpack[Options]) -> None:
        """A rule up the panel at `x`. It is dashed by default."""
        self._add(key, "line", *_pair(x, [0, 1]), {**_RULE, **options}, "y")

    def band(self, key: Hashable, low: float, high: float, **options: Unpack[Options]) -> None:
        """Shade from y = `low` to `high`, across the panel. An end may be infinite."""
        x, y = _pair([0, 1, 1, 0], [low, low, high, high])
        self._add(key, "fill", x[None], y[None], {**_FILL, "fit": False, **options}, "x")

    def span(self, key: Hashable, left: float, right: float, **options: Unpack[Options]) -> None:
        """Shade from x = `left` to `right`, up the panel. An end may be infinite."""
        x, y = _pair([left, left, right, right], [0, 1, 1, 0])
        self._add(key, "fill", x[None], y[None], {**_FILL, "fit": False, **options}, "y")

    def fill_between(
        self, key: Hashable, x: ArrayLike, low: ArrayLike, high: ArrayLike, **options: Unpack[Options]
    ) -> None:
        rows = np.array([*_pair(x, low), _pair(x, high)[1]])
        stride = rows.shape[1] // 2000 + 1  # more points than this would be finer than the pixels
        rows = rows[:, ::stride]
        gap = np.pad(np.isnan(rows).any(axis=0), 1, constant_values=True)
        known = ~gap[1:-1]
        at, under, over = rows[:, known]
        # One outline serves all the pieces: across a gap, its upper edge runs along its lower one.
        before = np.where(gap[:-2][known], under, over)
        after = np.where(gap[2:][known], under, over)
        upper_edge = np.column_stack([before, over, after]).ravel()
        across = np.concatenate([at[::-1], at.repeat(3)])
        up = np.concatenate([under[::-1], upper_edge])
        self._add(key, "fill", across[None], up[None], {**_FILL, **options})

    def bars(
        self, key: Hashable, x: ArrayLike, top: ArrayLike, bottom: ArrayLike = 0, **options: Unpack[Options]
    ) -> None:
        """Bars from `bottom` to `top`, centred on `x`. Here `width` is that of a bar, in the units of x."""
        at, high = _pair(x, top)
        half = options.pop("width", 0.8) / 2
        low = _pair(at, bottom)[1]
        corners = np.add.outer(at, [-half, half, half, -half]), np.c_[low, low, high, high]
        self._add(key, "fill", *corners, {**_FILL, "alpha": 1, **options})

    def image(
        self,
        key: Hashable,
        x: ArrayLike,
        y: ArrayLike,
        values: ArrayLike,
        *,
        colors: Sequence[str],
        labels: Sequence[str] = (),
    ) -> None:
        """A map of ``values[row, column]`` at ``(x[column], y[row])``.

        The values are indices into `colors`, which `labels` name. A negative or NaN cell stays clear.
        """
        grid = np.asarray(values, dtype=float)
        palette = np.rint(255 * to_rgba_array([*colors, "none"])).astype(np.uint8)
        cells = palette[np.where((grid >= 0) & (grid < len(colors)), grid, -1).astype(np.intp)]
        self._add(key, "image", _flat(x), _flat(y), {"z": 0.6}, content=cells)
        self.entries.update({name: Style(color) for name, color in zip(labels, colors, strict=False) if name})

    def contours(
        self,
        key: Hashable,
        x: ArrayLike,
        y: ArrayLike,
        values: ArrayLike,
        levels: Iterable[float],
        **options: Unpack[Options],
    ) -> None:
        """Level sets of ``values[row, column]`` at ``(x[column], y[row])``."""
        grid = np.ma.masked_invalid(np.asarray(values, dtype=float))
        tracer = contourpy.contour_generator(_flat(x), _flat(y), grid, line_type="Separate")
        lines: list[Any] = [line for level in levels if np.isfinite(level) for line in tracer.lines(level)]
        gap = np.full((1, 2), np.nan)
        points = np.concatenate([gap, *(part for line in lines for part in (line, gap))])
        self._add(key, "contours", _flat(x), _flat(y), {**_RULE, "dash": "-", **options}, content=points)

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
        content = text, Font(size, color, bold, backed), ha, va, offset
        self._add(key, "text", *_pair(x, y), {"z": z, "fit": False}, relative, content)

    def legend(self, label: str, /, **options: Unpack[Options]) -> None:
        """A legend entry with no mark of its own: a line if `dash` is given, a point, or else a swatch."""
        width = 2 if "dash" in options else 0
        fields: dict[str, Any] = {"width": width, "size": 7, **options}
        self.entries[label] = Style(**fields)

    def _add(
        self,
        key: Hashable,
        kind: Kind,
        x: Array,
        y: Array,
        options: Any,
        relative: str = "",
        content: Any = None,
    ) -> None:
        label = options.pop("label", "")
        fit = options.pop("fit", True)
        self.marks[key] = mark = Mark(kind, x, y, Style(**options), label, fit, relative, content)
        if label:
            self.entries[label] = mark.style


def _flat(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float).ravel()


def _pair(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    across, up = np.broadcast_arrays(_flat(x), _flat(y))
    return across, up
