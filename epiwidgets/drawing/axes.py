"""Panels on ordinary matplotlib axes, for ``.plot()``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, Locator, NullLocator

from ..core.errors import InputError, shorten
from .marks import View, line_artist
from .panel import Panel
from .scales import Request, Scale
from .stage import Stage
from .style import FAINT, GRID, INK, MUTED
from .text import legible, number
from .trim import swatch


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
            request, shown = getattr(panel, name), getattr(ax, f"get_{name}lim")()
            if getattr(ax, f"get_{name}scale")() == ("log" if request.log else "linear"):
                setattr(panel, name, _widened(request, shown, getattr(ax.dataLim, f"interval{name}")))
    stage = Stage(ax)
    with np.errstate(all="ignore"):
        stage.show(panel, View(*stage.fit(panel), None))
        for line in ax.lines:
            if line.get_transform() is ax.transData and line in stage.artists.values():
                ax.update_datalim(line.get_xydata())
    _dress(ax, panel)


def _widened(request: Request, shown: tuple[float, float], data: Any) -> Request:
    low, high = request.ends
    ends = None if low is None else min(low, *shown), None if high is None else max(high, *shown)
    return replace(request, ends=ends, include=(*request.include, *map(float, data)))


class _RoundTicks(Locator):
    """The widgets' ticks. Matplotlib's own overflow on the ranges that forward Euler reaches."""

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        low, high = sorted(map(float, axis.get_view_interval()))
        return [at for at, _ in Scale(low, high, axis.get_scale() == "log").ticks(7)]


def _dress(ax: Any, panel: Panel) -> None:
    for axis, request, label in ((ax.xaxis, panel.x, panel.x_label), (ax.yaxis, panel.y, panel.y_label)):
        named = dict(request.ticks or {})
        axis.set_major_locator(_RoundTicks() if request.ticks is None else FixedLocator(list(named)))
        axis.set_major_formatter(
            FuncFormatter(lambda at, _, named=named: _plain(named.get(at, number(at, 11))))
        )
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
    earlier = ax.get_legend()
    entries = (
        {}
        if earlier is None
        else {
            text.get_text(): handle
            for text, handle in zip(earlier.get_texts(), earlier.legend_handles, strict=True)
        }
    )
    entries.update({legible(label): line_artist(swatch(look)) for label, look in panel.entries.items()})
    if entries:
        legend = ax.legend(
            entries.values(),
            ["label"] * len(entries),
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            frameon=False,
            fontsize=9,
            handlelength=2.4,
        )
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, parse_math=False)


def _plain(label: str) -> str:
    return legible(label).replace("$", r"\$")
