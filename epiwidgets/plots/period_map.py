"""The period map, and the states at which one of its orbits ends."""

from collections.abc import Collection

import numpy as np

from ..analysis.attractors import Fate
from ..analysis.period_map import PeriodMap
from ..analysis.sweep import Steps
from ..core.formulas.printing import pretty
from ..core.run import Run
from ..drawing.panel import Panel
from ..drawing.style import (
    ALARM,
    AMBER,
    BLUE,
    DASHED,
    DOTTED,
    FAINT,
    GREEN,
    INDIGO,
    INK,
    PAPER,
    PINK,
    REGIONS,
    SKY,
    tint,
)
from .style import compartment_styles

# The periods that doubling gives are ever deeper blues.
_PERIODS = {
    1: ("at rest", tint(SKY, 0.3)),
    2: ("period 2", SKY),
    3: ("period 3", tint(GREEN, 0.75)),
    4: ("period 4", BLUE),
    5: ("period 5", "#999933"),
    6: ("period 6", "#117733"),
    7: ("period 7", "#a6761d"),
    8: ("period 8", INDIGO),
}
_COLOURS = {
    "dies out": REGIONS["good"],
    **dict(_PERIODS.values()),
    "longer": tint(INDIGO, 0.45),
    "circle": tint(AMBER, 0.65),
    "chaos": PINK,
    "undecided": REGIONS["neutral"],
    "negative": REGIONS["bad"],
    "overflow": FAINT,
}
_CURVES = {
    "transcritical": ("transcritical", DOTTED),
    "flip": ("flip", "-"),
    "neimark-sacker": ("Neimark–Sacker", DASHED),
}
# Enough states to fill out a circle.
_LAST_STATES = 400


def zones_of(chart: PeriodMap, *, mark_negative: bool) -> Steps:
    """Each cell's position among the colours. The first case that holds decides."""
    cases = {
        "overflow": chart.fates == Fate.OVERFLOW,
        "negative": chart.negative & mark_negative,
        "dies out": chart.dies_out,
        **{label: chart.periods == period for period, (label, _) in _PERIODS.items()},
        "longer": chart.periods > 0,
        "circle": chart.fates == Fate.CIRCLE,
        "chaos": chart.fates == Fate.CHAOS,
    }
    labels = list(_COLOURS)
    return np.select(
        list(cases.values()), [labels.index(label) for label in cases], labels.index("undecided")
    )


def shares_of(zones: Steps) -> dict[str, float]:
    """The share of the map that each colour takes, for those that appear."""
    counts = np.bincount(zones.ravel(), minlength=len(_COLOURS))
    return {label: count / zones.size for label, count in zip(_COLOURS, counts, strict=True) if count}


def draw_period_map(
    panel: Panel, chart: PeriodMap, zones: Steps, here: tuple[float, float], lost: str
) -> None:
    """`lost` is what the legend calls an orbit whose numbers end."""
    labels = _legend(shares_of(zones), lost)
    panel.image("zones", chart.x, chart.y, zones, colors=list(_COLOURS.values()), labels=labels)
    for k, (kind, x, y, test) in enumerate(chart.curves):
        label, dash = _CURVES[kind]
        panel.contours((kind, k), x, y, test, [0], color=INK, width=1.5, dash=dash, label=label)
    panel.points("halo", *here, color=PAPER, size=13, fit=False)
    panel.points("here", *here, color=INK, size=9, fit=False, z=4)
    title = "The long run, at a first look…" if chart.is_rough else "What the orbit does in the long run"
    panel.labels(title, *map(pretty, chart.names))
    panel.limits(x=(chart.x[0], chart.x[-1]), y=(chart.y[0], chart.y[-1]))


def _legend(present: Collection[str], lost: str) -> list[str]:
    """A label for each colour that is `present`. To save room, only the first period is called one."""
    shown = {label: label for label in present}
    for label in [label for label in present if label.startswith("period ")][1:]:
        shown[label] = label.removeprefix("period ")
    if "overflow" in shown:
        shown["overflow"] = lost
    return [shown.get(label, "") for label in _COLOURS]


def draw_last_states(panel: Panel, run: Run, name: str) -> None:
    """Where the orbit ends, against another compartment. A lone compartment is set against its last value."""
    compartments = run.model.compartments
    end = len(run.t) if run.overflow is None else run.overflow
    steps = np.arange(max(end - _LAST_STATES, end // 2, 1), end)
    other = next((each for each in compartments if each != name), None)
    across = run[name][steps - 1] if other is None else run[other][steps]
    up = run[name][steps]
    negative = (run.states[:, steps] < 0).any(axis=0)
    color = compartment_styles(compartments)[name]["color"]
    panel.points("states", across[~negative], up[~negative], color=color, size=3.5)
    panel.points("negative", across[negative], up[negative], color=ALARM, size=3.5)
    x_label = f"{pretty(name)} one step before" if other is None else pretty(other)
    panel.labels("Its last states", x_label, pretty(name))
    panel.limits(include_x=[0], include_y=[0])
