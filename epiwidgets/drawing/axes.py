"""A panel's marks as matplotlib artists: on a canvas's axes, or on ordinary ones for ``.plot()``."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.image import PcolorImage
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import Locator, NullLocator
from matplotlib.transforms import Bbox, TransformedBbox

from ..core.errors import InputError, shorten
from .panel import Mark, Panel
from .scales import Array, AxisOptions, Scale, fit_scale
from .style import FAINT, GRID, INK, MUTED, PAPER, POINTS, Style
from .text import ALIGNMENT, draw_text, legible, number, text_width

Size = tuple[float, float]

# Agg's time grows with the length of a stroke. Past this many pixels a line is a smear anyway.
_LONGEST_STROKE = 25_000
_MOST_POINTS = 1500


class PanelAxes:
    """Puts a panel's marks on matplotlib axes, and keeps their artists from frame to frame."""

    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self.artists: dict[Hashable, Any] = {}
        self.scales = [Scale(), Scale()]
        self._fitted = False

    def fit(self, panel: Panel) -> None:
        """Set `scales` to what the panel's marks call for."""
        for index, name in enumerate("xy"):
            options, data = _to_fit(panel, name)
            if panel.released:
                # Each click would otherwise zoom in, and no drag could lead back out.
                data.append(np.array(panel.released[index]))
            previous = self.scales[index] if self._fitted else None
            self.scales[index] = fit_scale(options, data, previous)
        self._fitted = True

    @np.errstate(all="ignore")
    def show(self, panel: Panel, x: Scale, y: Scale, size: Size | None = None) -> None:
        """Given the `size` of the axes in CSS pixels, detail that is too fine for it is left out."""
        ax = self.ax
        for axis, set_scale, set_limits, scale in (
            (ax.xaxis, ax.set_xscale, ax.set_xlim, x),
            (ax.yaxis, ax.set_yscale, ax.set_ylim, y),
        ):
            if axis.get_scale() != (kind := "log" if scale.log else "linear"):
                # These limits suit either kind of axis, so the change itself can't warn.
                set_limits(1, 10, auto=None)
                set_scale(kind)
            if tuple(axis.get_view_interval()) != (scale.low, scale.high):
                set_limits(scale.low, scale.high, auto=None)
        # An artist is reused only for a mark that looks the same, so that only its data need setting.
        marks = {(key, mark.kind, mark.style, mark.relative): mark for key, mark in panel.marks.items()}
        for key in self.artists.keys() - marks.keys():
            self.artists[key].remove()
        self.artists = {key: self.artists.get(key) or self._add(mark) for key, mark in marks.items()}
        for artist, mark in zip(self.artists.values(), marks.values(), strict=True):
            _UPDATES[mark.kind](artist, mark, x, y, size)
            artist.set_label(legible(mark.label))

    def _add(self, mark: Mark) -> Any:
        ax = self.ax
        style = mark.style
        if mark.kind == "image":
            artist = ax.add_image(PcolorImage(ax))
        elif mark.kind == "fill":
            artist = ax.add_artist(PathPatch(Path([(0, 0)]), facecolor=style.color, alpha=style.alpha, lw=0))
        elif mark.kind == "text":
            artist = ax.add_artist(_Text())
        else:
            artist = ax.add_line(_line(style))
        if mark.kind == "line":
            # A little room, so that a curve along the frame keeps its full width.
            artist.set_clip_box(TransformedBbox(Bbox([[-0.012, -0.025], [1.012, 1.025]]), ax.transAxes))
        frames = {"": ax.transData, "x": ax.get_yaxis_transform(), "y": ax.get_xaxis_transform()}
        artist.set_transform(frames.get(mark.relative, ax.transAxes))
        artist.set_zorder(style.z)
        return artist


def _to_fit(panel: Panel, axis: str) -> tuple[AxisOptions, list[Array]]:
    """The options of the axis "x" or "y", and the data that its free ends must hold."""
    options = getattr(panel, axis)
    if None not in options.ends:
        return options, []
    marks = [mark for mark in panel.marks.values() if mark.fit and axis not in mark.relative]
    if options.ends == (None, None):
        # An image or contours fill the axes exactly.
        for mark in marks:
            if mark.kind in ("image", "contours"):
                grid = getattr(mark, axis)
                return AxisOptions((grid.min(), grid.max()), options.log), []
    return options, [getattr(mark, axis) for mark in marks]


def _line(style: Style) -> Line2D:
    return Line2D(
        [],
        [],
        color=style.color,
        linewidth=style.width * POINTS,
        linestyle=style.dash if style.width else "none",
        marker=style.marker or "none",
        markersize=style.size * POINTS,
        markerfacecolor=PAPER if style.hollow else style.color,
        markeredgewidth=1.2 if style.hollow or style.marker in ("x", "+", "|", "_") else 0,
        alpha=style.alpha,
        solid_capstyle="round",
    )


def legend_handle(style: Style) -> Line2D:
    """A mark's sample in a legend. A fill's is a square."""
    if style.width or style.marker:
        size = min(max(style.size, 5), 9)
        line = _line(style._replace(width=min(style.width, 5), size=size, alpha=max(style.alpha, 0.35)))
    else:
        line = _line(style._replace(marker="s", size=11))
    line.set_markevery(slice(1, 2))
    return line


def _placed(mark: Mark, x: Scale, y: Scale, size: Size | None) -> tuple[Array, Array]:
    across = mark.x if "x" in mark.relative else x.drawable(mark.x, near=size is not None)
    return across, mark.y if "y" in mark.relative else y.drawable(mark.y, near=size is not None)


def _update_line(line: Line2D, mark: Mark, x: Scale, y: Scale, size: Size | None) -> None:
    """A line that zigzags too much to read is shown as its points, and those are thinned."""
    across, up = _placed(mark, x, y, size)
    style = mark.style
    joined = style.width > 0
    if size and len(across) > 60:
        at = np.array([x.fraction(across), y.fraction(up)]).clip(-0.05, 1.05) * np.c_[list(size)]
        joined = joined and np.nansum(np.abs(np.diff(at))) < _LONGEST_STROKE
        if len(across) > _MOST_POINTS and not joined:
            keep = _one_per_pixel(at)
            across, up = across[keep], up[keep]
    if style.width:
        line.set_linestyle(style.dash if joined else "none")
        line.set_marker(style.marker or ("none" if joined else "o"))
        line.set_markersize((style.size if style.marker else 1.3 * style.width) * POINTS)
    line.set_data(across, up)


def _one_per_pixel(at: Array) -> Any:
    """The indices of the points that are drawn last in their pixels, which would hide the others."""
    index = np.flatnonzero(np.isfinite(at[0] + at[1]))
    column, row = (np.rint(v[index] - v[index].min(initial=np.inf)).astype(np.intp) for v in at)
    owner = np.full((column.max(initial=0) + 1, row.max(initial=0) + 1), -1, np.int32)
    owner[column, row] = index
    return owner[owner >= 0]


def _update_contours(line: Line2D, mark: Mark, x: Scale, y: Scale, size: Size | None) -> None:
    line.set_data(x.drawable(mark.content[:, 0]), y.drawable(mark.content[:, 1]))


def _update_fill(patch: PathPatch, mark: Mark, x: Scale, y: Scale, size: Size | None) -> None:
    ends = []
    for name, values, scale in (("x", mark.x, x), ("y", mark.y, y)):
        # A fill down to zero, or out to infinity, reaches the edge of the panel.
        reach = scale.high - scale.low
        near = values.clip(scale.low / 2 if scale.log else scale.low - reach, scale.high + reach)
        ends.append(values if name in mark.relative else near)
    corners = np.stack(ends, axis=-1)
    corners = corners[np.isfinite(corners).all(axis=(1, 2))]
    codes = np.full(corners.shape[:2], Path.LINETO)
    codes[:, :1] = Path.MOVETO
    patch.set_path(Path(corners.reshape(-1, 2), codes.ravel()))


def _update_image(image: PcolorImage, mark: Mark, x: Scale, y: Scale, size: Size | None) -> None:
    orders = []
    edges = []
    for centres, scale in zip(_placed(mark, x, y, size), (x, y), strict=True):
        orders.append(np.argsort(centres)[: np.isfinite(centres).sum()])
        at = scale.fraction(centres[orders[-1]])
        at = np.pad(at, 1, "reflect", reflect_type="odd") if len(at) > 1 else np.array([-0.5, 0.5, 1.5])
        # PcolorImage takes every axis for linear, so it gets the edges that would put its cells right.
        edges.append(scale.low + (scale.high - scale.low) * (at[1:] + at[:-1]) / 2)
    cells = mark.content[orders[1]][:, orders[0]]
    image.set_visible(cells.size > 0)
    if cells.size:
        image.set_data(edges[0], edges[1], cells)


class _Text(Artist):
    """Plain text at a point, nudged sideways to stay within its axes. If too wide, it overhangs the left."""

    def place(self, mark: Mark, x: Scale, y: Scale, size: Size | None) -> None:
        self._position = np.ravel(_placed(mark, x, y, size))
        self._content = mark.content

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        box = self.axes.bbox
        unit = renderer.points_to_pixels(POINTS)
        x, y = self.get_transform().transform(self._position)
        text, font, ha, va, offset = self._content
        if self.get_visible() and box.padded(1).contains(x, y):
            width = unit * max(text_width(line, font.size, font.bold) for line in text.split("\n"))
            before = width * ALIGNMENT[ha]
            x = min(max(x + offset[0] * unit, box.x0 + before), box.x1 - width + before)
            draw_text(renderer, x, y + offset[1] * unit, text, font, ha, va)


_UPDATES: dict[str, Any] = {
    "line": _update_line,
    "contours": _update_contours,
    "fill": _update_fill,
    "image": _update_image,
    "text": _Text.place,
}


def axes_or_new(ax: Any = None, size: tuple[float, float] = (7.5, 3.4)) -> Any:
    """`ax`, or the axes of a new pyplot figure if it is None."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be matplotlib axes, not {shorten(ax)}. Leave it out for a new figure.")
    return ax


@contextmanager
def panel_on(ax: Any) -> Iterator[Panel]:
    """A panel whose marks go onto `ax`, beside whatever is there, when the block ends."""
    panel = Panel()
    yield panel
    if ax.has_data():
        for name in "xy":
            options = getattr(panel, name)
            shown = getattr(ax, f"get_{name}lim")()
            if getattr(ax, f"get_{name}scale")() == ("log" if options.log else "linear"):
                setattr(panel, name, _widened(options, shown, getattr(ax.dataLim, f"interval{name}")))
    marks = PanelAxes(ax)
    marks.fit(panel)
    marks.show(panel, marks.scales[0], marks.scales[1])
    for line in marks.artists.values():
        if isinstance(line, Line2D) and line.get_transform() is ax.transData:
            ax.update_datalim(line.get_xydata())
    _decorate(ax, panel)


def _widened(options: AxisOptions, shown: tuple[float, float], data: Any) -> AxisOptions:
    low, high = options.ends
    ends = None if low is None else min(low, *shown), None if high is None else max(high, *shown)
    return replace(options, ends=ends, include=(*options.include, *map(float, data)))


class _RoundTicks(Locator):
    """The widgets' ticks. Matplotlib's own overflow on the ranges that forward Euler reaches."""

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        low, high = sorted(map(float, axis.get_view_interval()))
        return [at for at, _ in Scale(low, high, axis.get_scale() == "log").ticks(7)]


def _decorate(ax: Any, panel: Panel) -> None:
    for axis, options, label in ((ax.xaxis, panel.x, panel.x_label), (ax.yaxis, panel.y, panel.y_label)):
        if options.ticks is None:
            axis.set_major_locator(_RoundTicks())
            axis.set_major_formatter(lambda at, _: number(at, 11))
        else:
            shown = dict(options.ticks_on(Scale(*sorted(axis.get_view_interval())), 7))
            axis.set_ticks(list(shown), [legible(name).replace("$", r"\$") for name in shown.values()])
        axis.set_minor_locator(NullLocator())
        axis.set_label_text(legible(label), color=MUTED, fontsize=9.5, parse_math=False)
    ax.set_title(legible(panel.title), loc="left", color=INK, fontsize=10.5, weight="bold", parse_math=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(FAINT)
    ax.tick_params(color=FAINT, labelcolor=MUTED, labelsize=9, left=False)
    ax.grid(axis="y", color=GRID)
    ax.set_axisbelow(True)
    if panel.equal:
        ax.set_aspect("equal")
    if panel.bare:
        ax.set_axis_off()
    _extend_legend(ax, panel)


def _extend_legend(ax: Any, panel: Panel) -> None:
    """Add the panel's entries to those of whatever was drawn on `ax` before."""
    entries = {}
    if earlier := ax.get_legend():
        entries = dict(zip([text.get_text() for text in earlier.texts], earlier.legend_handles, strict=True))
    entries.update({legible(label): legend_handle(style) for label, style in panel.entries.items()})
    if entries:
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
        legend = ax.legend(entries.values(), ["label"] * len(entries), fontsize=9, handlelength=2.4, **beside)
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, parse_math=False)
