"""Puts a panel's marks on matplotlib axes, and keeps their artists from frame to frame."""

import math
from collections.abc import Hashable
from typing import Any

from matplotlib.collections import Collection
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, TransformedBbox

from .marks import Map, Mark, Strands, View
from .panel import Panel
from .scales import Request, Scale, fit_scale
from .text import legible


class Stage:
    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self.artists: dict[Hashable, Any] = {}
        self._recipes: dict[Hashable, tuple[Any, ...]] = {}
        self._fitted: dict[str, Scale] = {}

    def fit(self, panel: Panel) -> tuple[Scale, Scale]:
        """The scales that the panel's marks call for."""
        for name, request in (("x", panel.x), ("y", panel.y)):
            marks = [m for m in panel.marks.values() if m.fit and name not in m.relative]
            grids = [getattr(mark, name) for mark in marks if isinstance(mark, Map | Strands)]
            if grids and request.ends == (None, None):
                request = Request((grids[0].min(), grids[0].max()), request.log)
            data = [] if None not in request.ends else [getattr(mark, name) for mark in marks]
            self._fitted[name] = fit_scale(request, data, self._fitted.get(name))
        return self._fitted["x"], self._fitted["y"]

    def show(self, panel: Panel, view: View) -> None:
        ax = self.ax
        for name, scale in (("x", view.x), ("y", view.y)):
            kind = "log" if scale.log else "linear"
            if getattr(ax, f"get_{name}scale")() != kind:
                # These limits suit either kind of axis, so the change itself can't warn.
                getattr(ax, f"set_{name}lim")(1, 10, auto=None)
                getattr(ax, f"set_{name}scale")(kind)
            if getattr(ax, f"get_{name}lim")() != (scale.low, scale.high):
                getattr(ax, f"set_{name}lim")(scale.low, scale.high, auto=None)
        for key in list(self.artists):
            if key not in panel.marks or panel.marks[key].recipe() != self._recipes[key]:
                self.artists.pop(key).remove()
                del self._recipes[key]
        for key, mark in panel.marks.items():
            if key not in self.artists:
                self.artists[key], self._recipes[key] = self._add(mark), mark.recipe()
            mark.refresh(self.artists[key], view)
            self.artists[key].set_label(legible(mark.label))
        self.artists = {key: self.artists[key] for key in panel.marks}

    def _add(self, mark: Mark) -> Any:
        ax, artist = self.ax, mark.create()
        frames = {"": ax.transData, "x": ax.get_yaxis_transform(), "y": ax.get_xaxis_transform()}
        artist.set_transform(frames.get(mark.relative, ax.transAxes))
        artist.set_zorder(mark.look.z)
        if isinstance(artist, Line2D):
            ax.add_line(artist)
            # A little room, so that a curve along the frame keeps its full width.
            artist.set_clip_box(TransformedBbox(Bbox([[-0.012, -0.025], [1.012, 1.025]]), ax.transAxes))
            return artist
        return (
            ax.add_collection(artist, autolim=False)
            if isinstance(artist, Collection)
            else ax.add_artist(artist)
        )


def equalised(x: Scale, y: Scale, width: float, height: float) -> tuple[Scale, Scale]:
    """Linear scales widened about their middles until a unit is as long on both."""
    if x.log or y.log:
        return x, y
    unit = max((x.high - x.low) / width, (y.high - y.low) / height)
    if not math.isfinite(unit * max(width, height)):
        return x, y
    return _centred(x, unit * width), _centred(y, unit * height)


def _centred(scale: Scale, span: float) -> Scale:
    middle = (scale.low + scale.high) / 2
    return Scale(float(middle - span / 2), float(middle + span / 2))
