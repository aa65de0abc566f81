"""The drawings of this paper's widgets, which set the continuous model beside NSFD."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.consistency import (
    Consistency,
    ContinuousGrowth,
    coefficient_values,
    factor_of,
    side,
    varying_coefficients,
)
from ...analysis.convergence import Reference
from ...core.formulas.printing import pretty
from ...core.run import Run
from ...core.system import Array
from ...drawing.panel import Panel
from ...drawing.style import ALARM, DASHED, DOTTED, FAINT, GREEN, INDIGO, INK, MUTED, RED, REGIONS, SKY, tint
from ...drawing.text import number
from ...plots.runs import draw_notice
from ...plots.style import scheme_style
from .theorems import ConsistencyGrid

ODE = scheme_style("continuous")["color"]
NSFD = scheme_style("nsfd")["color"]
_FEW_STEPS = 130
_MOST_POINTS = 8000
# The axis of the factors jumps between these lengths, so that it is still during most of a drag.
_REACHES = np.log([1.25, 2, 4, 10, 100, 1e4, 1e8, 1e16, 1e32])
_ROWS = 240
_LABELS = ("both fade", "both grow", "only NSFD fades", "only NSFD grows")
_COLORS = (REGIONS["good"], tint(RED, 0.25), tint(INDIGO, 0.7), "#f0b429")


def _times(low: float, high: float, cells: int) -> Array:
    return np.linspace(low, high, min(max(8 * cells, 600), 4000) + 1)


def _rate_times(flow: ContinuousGrowth, low: float, high: float) -> Array:
    """Even times, and also the quadrature's own if there are switches, so that a short pulse is drawn."""
    t = _times(low, high, round(flow.cells * (high - low) / flow.span))
    if len(flow.edges) == flow.cells + 1 or len(flow.mesh[0]) > _MOST_POINTS:
        return t
    own = np.add.outer(flow.span * np.arange(high // flow.span + 1), flow.mesh[0]).ravel()
    return np.union1d(t, own[(low < own) & (own < high)])


def draw_sampling(panel: Panel, result: Consistency) -> None:
    """One period of the first coefficient that varies, with the values that the scheme reads."""
    flow = result.windows.flow
    steps = result.windows.steps
    model = flow.model
    names = varying_coefficients(model)
    t = _rate_times(flow, 0, flow.span)
    read = steps.times[:-1]
    if names:
        name = pretty(names[0])
        curve = coefficient_values(model, names[0], t)
        seen = coefficient_values(model, names[0], read)
    elif len(model.infected) == 1:
        name = "f"
        curve = flow.rate(t)
        seen = flow.rate(read)
    else:
        draw_notice(panel, "Write a coefficient as a parameter to see it here.")
        return
    ground = min(float(curve.min()), 0.0)
    # The scheme holds each value that it reads for one step.
    step_at = np.floor((t - read[0]) / steps.h + 1e-9).astype(int)
    held = seen[step_at % len(read)]
    panel.fill_between("missed", t, held, np.maximum(curve, held), color=RED, alpha=0.28, label="missed")
    panel.fill_between("added", t, np.minimum(curve, held), held, color=SKY, alpha=0.3, label="added")
    panel.line("curve", t, curve, color=ODE, width=1.5, label=f"{name}(t)")
    panel.line("held", t, held, color=NSFD, width=1.8, z=2.4)
    size = 9 if len(read) <= 40 else 5
    panel.points("read", read % flow.span, seen, color=NSFD, size=size, label="what NSFD reads")
    if read[0] == 0:
        panel.points("read again", flow.span, seen[0], color=NSFD, size=size)
    # By the trapezium rule, since the times need not be even.
    mean = float(np.diff(t) @ (curve[1:] + curve[:-1])) / (2 * flow.span)
    panel.hline("mean", mean, color=ODE, dash=DOTTED, width=1.2, label="true mean")
    panel.labels(f"One period of {name}", "time t")
    panel.limits(x=(-0.012 * flow.span, 1.012 * flow.span), include_y=[ground])


def draw_infected(panel: Panel, reference: Reference, run: Run, name: str) -> None:
    """The infected in continuous time and under NSFD, on a log axis."""
    marker = _steps_marker(run.t)
    panel.line("continuous", reference.t, reference[name], color=ODE, width=1.4, label="Continuous")
    panel.line("steps", run.t, run[name], color=NSFD, width=2.8, marker=marker, label="NSFD", z=2.5)
    panel.labels(f"{pretty(name)} in both models", "time t")
    first = float(reference[name][0])
    panel.limits(x=(0, reference.horizon), logy=True, include_y=[first / 10, first * 3] if first > 0 else [])


def draw_multipliers(panel: Panel, result: Consistency) -> None:
    """The continuous and the discrete factor per period, each as a bar from 1 with its verdict."""
    sides = (("Continuous", result.continuous, ODE), ("NSFD", result.discrete, NSFD))
    logs = np.clip([threshold.log_range[0] for _, threshold, _ in sides], -64, 64)
    reach = next(reach for reach in _REACHES if reach >= np.abs(logs).max())
    panel.span("fades", -np.inf, 0, color=GREEN, alpha=0.1, label="fades")
    panel.span("grows", 0, np.inf, color=RED, alpha=0.1, label="grows")
    for row, log, (name, threshold, color) in zip((1, 0), logs, sides, strict=True):
        panel.line((name, "bar"), [0, log], row, color=color, width=5)
        panel.points((name, "end"), log, row, color=color, size=14)
        words = f"{name}: {threshold.verdict}"
        panel.text(name, 0, row, words, ha="center", offset=(0, 18), bold=True, backed=True)
    panel.vline("one", 0, color=MUTED, dash="-")
    panel.labels("A rare infection", "factor in one period")
    ticks = {at: "×" + number(factor_of(at), 3) for at in (-reach, 0.0, reach)}
    panel.limits(x=(-1.3 * reach, 1.3 * reach), y=(-0.4, 1.75), xticks=ticks, yticks={})


def shown_span(result: Consistency) -> float:
    """The time across a picture of sliding windows: the horizon, or enough periods to hold any opening."""
    flow = result.windows.flow
    if not flow.periodic:
        return flow.span
    periods = 1 + np.ceil(result.windows.length / flow.span - 1e-9)
    return flow.span * min(max(periods, 3), 12)


def _repeated(result: Consistency, t: Array, values: Array) -> tuple[Array, Array]:
    """The times and values of one period, repeated across the picture."""
    flow = result.windows.flow
    turns = np.arange(round(shown_span(result) / flow.span) + flow.periodic)
    times = (t + flow.span * turns[:, None]).ravel()
    shown = times <= shown_span(result) * (1 + 1e-9)
    return times[shown], np.tile(values, len(turns))[shown]


def _steps_marker(t: Array) -> str | None:
    return "o" if len(t) <= _FEW_STEPS else None


def draw_window(panel: Panel, result: Consistency, opening: float) -> None:
    """The growth rate of a rare infection, with what it gains and loses inside one window."""
    flow = result.windows.flow
    steps = result.windows.steps
    end = shown_span(result)
    closing = opening + result.windows.length
    t = _rate_times(flow, 0, end)
    inside = _rate_times(flow, opening, min(closing, end))
    rate = flow.rate(inside)
    panel.span("window", opening, closing, alpha=0.16, label="window")
    panel.fill_between("gain", inside, 0, np.maximum(rate, 0), color=RED, alpha=0.5, label="gain")
    panel.fill_between("loss", inside, np.minimum(rate, 0), 0, color=GREEN, alpha=0.5, label="loss")
    panel.line("rate", t, flow.rate(t), color=ODE, width=1.5, label="f(t)")
    read, seen = _repeated(result, steps.times[:-1], steps.log_factors / steps.h)
    size = 6 if _steps_marker(read) else 3
    panel.points("steps", read, seen, color=NSFD, size=size, label="NSFD: ln rₙ ÷ h")
    panel.hline("zero", 0, dash="-")
    panel.labels("Growth rate of a rare infection")
    panel.limits(x=(0, end))


def draw_window_totals(panel: Panel, result: Consistency, opening: float, total: float) -> None:
    """The growth over the window, by the time at which it opens, between the lower and upper thresholds."""
    windows = result.windows
    end = shown_span(result)
    flow = windows.flow
    t = _times(0, end if flow.periodic else end - windows.length, round(flow.cells * end / flow.span) // 2)
    panel.band("fades", -np.inf, 0, color=GREEN, alpha=0.08)
    panel.band("grows", 0, np.inf, color=RED, alpha=0.08)
    if not flow.periodic:
        panel.span("judged", *windows.judged, alpha=0.2, label="stands in for the limit")
    panel.line("continuous", t, windows.continuous(t), color=ODE, width=1.8, label="Continuous: ∫f")
    read, logs = _repeated(result, *windows.discrete())
    panel.line("steps", read, logs, color=NSFD, width=1.4, marker=_steps_marker(read), label="NSFD: ln ∏rₙ")
    for key, level in zip(("lower", "upper"), result.continuous.log_range, strict=True):
        panel.hline(key, level, color=ODE, dash=DASHED, label="lower and upper Rᴄ")
    panel.hline("zero", 0, dash="-")
    panel.points("now", opening, total, color=INK, size=12, hollow=True, z=4)
    side = "left" if opening < 0.8 * end else "right"
    nudge = (10 if side == "left" else -10, 0)
    panel.text(
        "total", opening, total, number(round(total, 10), 3), ha=side, offset=nudge, bold=True, backed=True
    )
    panel.labels("Growth over the window", "time t at which the window opens")
    panel.limits(x=(0, end))


def _steps_axis(counts: Sequence[int]) -> dict[str, Any]:
    """A linear axis for consecutive numbers of steps, and a logarithmic one for others."""
    if len(counts) > 1 and counts[-1] - counts[0] < len(counts):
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
    true = side(flow)[:, None]
    found = side(steps)
    # Each cell gets its place in _LABELS, or -1 where either model gives no verdict.
    if_agreeing = np.where(found > 0, 1, 0)
    index = np.select([true * found == 0, true == found], [-1, if_agreeing], if_agreeing + 2)
    panel.image("outcomes", grid.counts, rows, index, colors=_COLORS, labels=_LABELS)
    across = [grid.counts[0] / 2, grid.counts[-1] * 2]
    panel.contours("threshold", across, rows, np.c_[flow, flow], [0], color=ODE, width=1.5, label="Rᴄ = 0")
    if (grid.promised < grid.counts[-1]).any():
        finer = np.interp(rows, grid.values, grid.promised)
        beyond = np.where((grid.counts[0] <= finer) & (finer <= grid.counts[-1]), finer, np.nan)
        panel.line("promise", beyond, rows, color=INK, dash=DASHED, width=1.5, fit=False, label="h = hₘₐₓ")
    panel.points("now", count, value, color=INK, size=11, hollow=True, fit=False)
    panel.labels("Continuous and NSFD verdicts", "steps per period", pretty(grid.name))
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
    panel.hline("truth", level, color=ODE, dash="-", width=1.6, label="Continuous")
    panel.line("steps", counts, factors, color=NSFD, width=1.3, marker="o", size=6, label="NSFD")
    panel.points(
        "wrong", np.array(counts)[wrong], factors[wrong], color=ALARM, marker="X", size=9, label="opposite"
    )
    if promised is not None and promised < counts[-1]:
        panel.span("promise", max(promised, counts[0] / 2), np.inf, color=FAINT, alpha=0.25, label="h < hₘₐₓ")
    panel.points("now", now[0], ring, color=INK, size=13, hollow=True, z=1.9)
    panel.labels("Factor in one period", "steps per period")
    spread = max(*factors, level, 1) / min(*factors, level, 1)
    panel.limits(logy=bool(spread > 30), **_steps_axis(counts))


def describe_map(grid: ConsistencyGrid) -> str:
    opposite = side(grid.discrete) * side(grid.continuous)[:, None] < 0
    return (
        f"A map over {grid.counts[0]} to {grid.counts[-1]} steps per period, and {pretty(grid.name)} from "
        f"{number(grid.values[0])} to {number(grid.values[-1])}. The two verdicts are opposite at "
        f"{opposite.mean():.0%} of the points computed."
    )
