"""The orbit diagram, and the last steps of one of its orbits."""

from typing import Any, NamedTuple

import numpy as np

from ..analysis.bifurcation import Bifurcation
from ..analysis.sweep import NEVER
from ..core.display import plot_result
from ..core.errors import one_of
from ..core.formulas.printing import pretty
from ..core.model import Model
from ..core.run import Run
from ..core.system import Array, Mask
from ..drawing.axes import axes_or_new, panel_on
from ..drawing.panel import Panel
from ..drawing.style import ALARM, AMBER, FAINT, INK
from ..drawing.text import number
from .style import compartment_styles


class Dots(NamedTuple):
    """A sweep as (x, y) pairs, and where along x its orbits go wrong."""

    sound: tuple[Array, Array]
    negative: tuple[Array, Array]
    earlier: Array  # negative on the way, but not in the states that are drawn
    lost: Array  # overflowed
    escaping: Array  # finite, but off the scale


def shown_compartment(model: Model, name: str | None) -> str:
    first = "I" if "I" in model.compartments else (model.infected or model.compartments)[0]
    return first if name is None else one_of(name, model.compartments, "compartment")


def dots_of(sweep: Bifurcation, name: str, x: Array) -> Dots:
    """A state counts as negative if any compartment is. A cycle is taken once, however often it was kept."""
    y = sweep[name]
    kept = y.shape[1]
    # Of a cycle only the last round is drawn. An orbit without one has the period 0.
    first_drawn = kept - np.where(sweep.periods, sweep.periods, kept)
    wanted = np.isfinite(y) & (np.arange(kept) >= first_drawn[:, None])
    negative = np.fmin.reduce(sweep.states, axis=0) < 0
    across = np.broadcast_to(x[:, None], y.shape)
    lost = sweep.overflow != NEVER
    earlier = (sweep.first_negative != NEVER) & ~negative.any(axis=1) & ~lost
    beyond = _off_the_scale(y, lost)
    sound = wanted & ~negative & ~beyond
    bad = wanted & negative & ~beyond
    escaping = beyond.any(axis=1) & ~lost
    return Dots((across[sound], y[sound]), (across[bad], y[bad]), x[earlier], x[lost], x[escaping])


def _off_the_scale(y: Array, lost: Mask) -> Mask:
    """The states of runaway orbits that lie far beyond the other orbits, and would flatten the diagram."""
    sizes = np.where(np.isfinite(y), np.abs(y), 0)
    first, second = (half.max(axis=1, initial=0) for half in np.array_split(sizes, 2, axis=1))
    # An orbit runs away if the second half of its states is ten times as large as the first.
    runaway = lost | (second / 10 > first)
    scale = sizes[~runaway].max(initial=0)
    return (sizes / 2 > scale) & (scale > 0)


def draw_orbit_diagram(
    panel: Panel,
    dots: Dots,
    name: str,
    x: Array,
    x_label: str,
    cursor: tuple[float, Array] | None = None,
    apart: float = 0.0,
) -> None:
    """`apart` is the time between the states that are drawn, if they are not those of every step."""
    size = 1.4 if len(x) > 100 else 2.6
    # The colour of I would be too like that of a negative state.
    panel.points("sound", *dots.sound, color=INK, marker="s", size=size)
    panel.points("negative", *dots.negative, color=ALARM, marker="s", size=size, alpha=0.6)
    # With dots of one colour only, a legend would say nothing.
    if len(dots.negative[0]):
        if len(dots.sound[0]):
            panel.legend("all ≥ 0", color=INK, marker="o")
        panel.legend("a compartment < 0", color=ALARM, marker="o")
    stretches = [
        ("< 0 on the way", dots.earlier, ALARM),
        ("overflow", dots.lost, FAINT),
        ("runs off the scale", dots.escaping, AMBER),
    ]
    for label, places, color in stretches:
        for k, (left, right) in enumerate(_stretches(x, places)):
            panel.span(
                (label, k), left, right, color=color, alpha=0.08 if color == ALARM else 0.3, label=label
            )
    if cursor is not None:
        panel.vline("cursor", cursor[0], color=INK, fit=False)
        panel.points("here", *cursor, color=INK, size=6, hollow=True, fit=False)
    known = x[np.isfinite(x)]
    title = f"Orbit diagram, sampled every {number(apart)}" if apart else "Orbit diagram"
    panel.labels(title, x_label, f"{pretty(name)} in the long run")
    panel.limits(x=(known.min(), known.max()) if len(known) and np.ptp(known) else None, include_y=[0])


def _stretches(x: Array, chosen: Array) -> list[tuple[float, float]]:
    """The intervals of x that the `chosen` values cover, each out to halfway to its neighbours."""
    grid = np.unique(x[np.isfinite(x)])
    if not len(grid) or not len(chosen):
        return []
    edges = np.r_[grid[0], grid[1:] / 2 + grid[:-1] / 2, grid[-1]]
    changes = np.flatnonzero(np.diff(np.r_[False, np.isin(grid, chosen), False]))
    return list(zip(edges[changes[::2]], edges[changes[1::2]], strict=True))


def draw_last_steps(
    panel: Panel,
    run: Run,
    name: str,
    count: int,
    dots: Dots | None = None,
    title: str = "The orbit at the cursor",
) -> None:
    """The end of a run, or the steps that lead to its overflow, on the scale of any diagram's `dots`."""
    end = len(run.t) if run.overflow is None else run.overflow
    steps = np.arange(max(end - count, 0), end)
    values = run[name][steps]
    negative = (run.states[:, steps] < 0).any(axis=0)
    color = compartment_styles(run.model.compartments)[name]["color"]
    panel.line("orbit", steps, values, color=color, width=1.2, marker="o" if count <= 64 else None)
    if negative.any():
        label = "a compartment < 0"
        panel.points(
            "negative", steps[negative], values[negative], color=ALARM, marker="X", size=9, label=label
        )
    panel.labels(title, "step n", pretty(name))
    extremes = []
    for _, y in (dots.sound, dots.negative) if dots else ():
        if len(y):
            extremes += [y.min(), y.max()]
    panel.limits(x=(steps[0] - 1, steps[-1] + 1), include_y=[0, *extremes])


@plot_result.register
def _plot_sweep(sweep: Bifurcation, ax: Any = None, *, compartment: str | None = None) -> Any:
    name = shown_compartment(sweep.model, compartment)
    ax = axes_or_new(ax)
    apart = sweep.every * sweep.h if sweep.every > 1 else 0.0
    with panel_on(ax) as panel:
        dots = dots_of(sweep, name, sweep.values)
        draw_orbit_diagram(panel, dots, name, sweep.values, pretty(sweep.parameter), apart=apart)
    return ax
