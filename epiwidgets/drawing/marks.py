"""The things that a panel can show. Each knows its data, and how to make and refresh its artist."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from .artists import Cells, Note
from .scales import Array, Scale
from .style import PAPER
from .text import POINTS, Type

# Agg's time grows with the length of a stroke. Past this many pixels a line is a smear anyway.
_MOST_INK = 25_000
_MANY = 1500


class Look(NamedTuple):
    """How a mark is drawn. Widths and sizes are in CSS pixels."""

    color: str
    width: float = 0
    dash: Any = "-"
    marker: str | None = None
    size: float = 0
    alpha: float = 1
    hollow: bool = False
    z: float = 2


class View(NamedTuple):
    """The scales of a panel, and its size in CSS pixels if its marks may be thinned to that size."""

    x: Scale
    y: Scale
    size: tuple[float, float] | None

    def drawable(self, x: Array, y: Array) -> tuple[Array, Array]:
        near = self.size is not None
        return self.x.drawable(x, near=near), self.y.drawable(y, near=near)


@dataclass
class Mark:
    x: Array
    y: Array
    look: Look
    label: str = ""
    fit: bool = True
    #: The axes, "x" or "y", along which the data are fractions of the panel.
    relative: str = ""

    def recipe(self) -> tuple[Any, ...]:
        """What an artist can't change once made."""
        return type(self), self.look, self.relative

    def create(self) -> Any:
        raise NotImplementedError

    def refresh(self, artist: Any, view: View) -> None:
        raise NotImplementedError

    def placed(self, view: View) -> tuple[Array, Array]:
        x, y = view.drawable(self.x, self.y)
        return self.x if "x" in self.relative else x, self.y if "y" in self.relative else y


def line_artist(look: Look) -> Line2D:
    return Line2D(
        [],
        [],
        color=look.color,
        linewidth=look.width * POINTS,
        linestyle=look.dash if look.width else "none",
        marker=look.marker or "none",
        markersize=look.size * POINTS,
        markerfacecolor=PAPER if look.hollow else look.color,
        markeredgewidth=1.2 if look.hollow or look.marker in ("x", "+", "|", "_") else 0,
        alpha=look.alpha,
        solid_capstyle="round",
        solid_joinstyle="round",
    )


class Curve(Mark):
    """A line, points, or both."""

    def create(self) -> Line2D:
        return line_artist(self.look)

    def refresh(self, artist: Line2D, view: View) -> None:
        x, y = self.placed(view)
        look, joined = self.look, self.look.width > 0
        if view.size and not self.relative and len(x) > 60:
            across = view.x.fraction(x).clip(-0.05, 1.05) * view.size[0]
            up = view.y.fraction(y).clip(-0.05, 1.05) * view.size[1]
            joined = joined and np.nansum(np.abs(np.diff(across)) + np.abs(np.diff(up))) < _MOST_INK
            if len(x) > _MANY:
                keep = _moving(across, up) if joined else _distinct(across, up)
                x, y = x[keep], y[keep]
        if look.width:
            artist.set_linestyle(look.dash if joined else "none")
            artist.set_marker(look.marker or ("none" if joined else "o"))
            artist.set_markersize((look.size or 1.3 * look.width) * POINTS)
        artist.set_data(x, y)


def _moving(across: Array, up: Array) -> Any:
    """Keep the points of a line at which it enters or leaves a half-pixel cell."""
    moved = (np.diff(np.rint(2 * across)) != 0) | (np.diff(np.rint(2 * up)) != 0)
    return np.concatenate([[True], moved[1:] | moved[:-1], [True]])


def _distinct(across: Array, up: Array) -> Any:
    """Keep one point in each pixel."""
    index = np.flatnonzero(np.isfinite(across + up))
    if not index.size:
        return index
    column, row = (np.rint(v[index] - v[index].min()).astype(np.intp) for v in (across, up))
    owner = np.full((column.max() + 1, row.max() + 1), -1, np.int32)
    owner[column, row] = index
    return owner[owner >= 0]


class Area(Mark):
    """Filled polygons: one for each row of `x` and `y`."""

    def create(self) -> PathPatch:
        look = self.look
        return PathPatch(Path(np.zeros((1, 2))), facecolor=look.color, alpha=look.alpha, linewidth=0)

    def refresh(self, artist: PathPatch, view: View) -> None:
        ends = []
        for name, values, scale in (("x", self.x, view.x), ("y", self.y, view.y)):
            if name not in self.relative:
                # A fill down to zero, or out to infinity, reaches the edge of the panel.
                reach = scale.high - scale.low
                values = values.clip(scale.low / 2 if scale.log else scale.low - reach, scale.high + reach)
            ends.append(values)
        corners = np.stack(ends, axis=-1)
        corners = corners[np.isfinite(corners).all(axis=(1, 2))]
        codes = np.full(corners.shape[:2], Path.LINETO)
        codes[:, :1] = Path.MOVETO
        artist.set_path(Path(corners.reshape(-1, 2), codes.ravel()))


@dataclass
class Strands(Mark):
    """Many separate lines in one style."""

    lines: list[Array] = field(default_factory=list)

    def create(self) -> LineCollection:
        look = self.look
        return LineCollection(
            [], colors=look.color, linewidths=look.width * POINTS, linestyles=[look.dash], alpha=look.alpha
        )

    def refresh(self, artist: LineCollection, view: View) -> None:
        gap = np.full((1, 2), np.nan)
        joined = np.concatenate([part for line in self.lines for part in (line, gap)] or [gap])
        artist.set_segments([np.column_stack(view.drawable(joined[:, 0], joined[:, 1]))])


@dataclass
class Map(Mark):
    """RGBA cells centred on `x` and `y`."""

    colors: Any = None

    def create(self) -> Cells:
        return Cells()

    def refresh(self, artist: Cells, view: View) -> None:
        x, y = view.drawable(self.x, self.y)
        columns, rows = (np.argsort(v)[: np.isfinite(v).sum()] for v in (x, y))
        artist.set_visible(bool(columns.size and rows.size))
        if artist.get_visible():
            artist.edges = _edges(x[columns], view.x), _edges(y[rows], view.y)
            artist.colors = self.colors[rows][:, columns]


def _edges(centres: Array, scale: Scale) -> Array:
    if len(centres) == 1:
        return np.array([scale.low, scale.high])
    at = np.log(centres) if scale.log else centres
    edges = np.concatenate([[1.5 * at[0] - at[1] / 2], (at[1:] + at[:-1]) / 2, [1.5 * at[-1] - at[-2] / 2]])
    return np.exp(edges.clip(-700, 700)) if scale.log else edges


@dataclass
class Words(Mark):
    text: str = ""
    setting: tuple[Type, str, str, tuple[float, float]] = (Type(), "left", "center", (0, 0))

    def recipe(self) -> tuple[Any, ...]:
        return *super().recipe(), self.setting

    def create(self) -> Note:
        return Note(*self.setting)

    def refresh(self, artist: Note, view: View) -> None:
        x, y = self.placed(view)
        artist.position, artist.text = (x[0], y[0]), self.text
