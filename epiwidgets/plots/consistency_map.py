"""Where the two clocks agree, over steps per period and one parameter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.consistency_grid import ConsistencyGrid
from ..analysis.invasion import side
from ..core.notation import pretty
from ..core.system import Array
from .clocks import FLOW, STEPS
from .numerals import number
from .panel import Panel
from .style import ALARM, DASHED, FAINT, GREEN, INDIGO, INK, RED, REGIONS, tint

_ROWS = 240
_LABELS = ("both fade", "both grow", "only NSFD fades", "only NSFD grows")
_COLORS = (REGIONS["good"], tint(RED, 0.25), tint(INDIGO, 0.7), "#f0b429")


def _steps_axis(counts: Sequence[int]) -> dict[str, Any]:
    if counts[-1] - counts[0] < len(counts) > 1:
        every = 6 * (1 + len(counts) // 50) if len(counts) > 12 else 1
        ticks = {k: str(k) for k in counts if k % every == 0 or k == 1}
        return {"x": (counts[0] - 0.5, counts[-1] + 0.5), "xticks": ticks}
    ticks = {2**power: str(2**power) for power in range(12) if counts[0] <= 2**power <= counts[-1]}
    return {"x": (counts[0] / 1.04, counts[-1] * 1.04), "logx": True, "xticks": ticks or None}


def draw_map(panel: Panel, grid: ConsistencyGrid, count: int, value: float) -> None:
    """The four outcomes. The growths are smooth in the parameter, so they are interpolated between rows."""
    rows = np.linspace(grid.values[0], grid.values[-1], _ROWS)
    flow = np.interp(rows, grid.values, grid.continuous)
    steps = np.column_stack([np.interp(rows, grid.values, column) for column in grid.discrete.T])
    true, found = side(flow)[:, None], side(steps)

    index = np.select([true * found == 0, true == found], [-1, found > 0], 2 + (found > 0))
    panel.image("outcomes", grid.counts, rows, index, colors=_COLORS, labels=_LABELS)
    across = [grid.counts[0] / 2, grid.counts[-1] * 2]
    panel.contours("threshold", across, rows, np.c_[flow, flow], [0], color=FLOW, width=1.5, label="R_C = 0")
    if (grid.promised < grid.counts[-1]).any():
        finer = np.interp(rows, grid.values, grid.promised)
        beyond = np.where((grid.counts[0] <= finer) & (finer <= grid.counts[-1]), finer, np.nan)
        panel.line("promise", beyond, rows, color=INK, dash=DASHED, width=1.5, fit=False, label="h = h_max")
    panel.points("now", count, value, color=INK, size=11, hollow=True, fit=False)
    panel.labels("Which clock says what", "steps per period", pretty(grid.name))
    panel.limits(y=(rows[0], rows[-1]), **_steps_axis(grid.counts))


def draw_slice(
    panel: Panel,
    counts: Sequence[int],
    logs: Array,
    truth: float,
    now: tuple[int, float],
    promised: float | None,
) -> None:
    """One row of the map: the factor per period at each number of steps, beside the continuous one."""
    factors, level, ring = (np.exp(np.clip(values, -300, 300)) for values in (logs, truth, now[1]))
    wrong = side(logs) * side(truth) < 0
    panel.band("fades", 0, 1, color=GREEN, alpha=0.08)
    panel.band("grows", 1, np.inf, color=RED, alpha=0.08)
    panel.hline("one", 1, dash="-")
    panel.hline("truth", level, color=FLOW, dash="-", width=1.6, label="Continuous")
    panel.line("steps", counts, factors, color=STEPS, width=1.3, marker="o", size=6, label="NSFD")
    panel.points(
        "wrong", np.array(counts)[wrong], factors[wrong], color=ALARM, marker="X", size=9, label="opposite"
    )
    if promised is not None and promised < counts[-1]:
        panel.span(
            "promise", max(promised, counts[0] / 2), np.inf, color=FAINT, alpha=0.25, label="h < h_max"
        )
    panel.points("now", now[0], ring, color=INK, size=13, hollow=True, z=1.9)
    panel.labels("Factor in one period", "steps per period")
    spread = max(*factors, level, 1) / min(*factors, level, 1)
    panel.limits(logy=bool(spread > 30), **_steps_axis(counts))


def describe_map(grid: ConsistencyGrid) -> str:
    opposite = side(grid.discrete) * side(grid.continuous)[:, None] < 0
    return (
        f"A map over {grid.counts[0]} to {grid.counts[-1]} steps per period, and {pretty(grid.name)} from "
        f"{number(grid.values[0])} to {number(grid.values[-1])}. The clocks say opposite things at "
        f"{opposite.mean():.0%} of the points computed."
    )
