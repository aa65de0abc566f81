"""Pictures of a run: its time series and its phase plane."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.formulas.printing import pretty
from ..core.run import Equilibrium, Run
from ..core.system import Array
from ..drawing.panel import Panel
from ..drawing.style import ALARM, DOTTED, FAINT, INK, MUTED
from ..drawing.text import number
from .style import compartment_styles

# With no more steps than this, each one is shown as a dot.
_FEW_STEPS = 60


def draw_series(
    panel: Panel,
    run: Run,
    *,
    names: Sequence[str] | None = None,
    log: bool = False,
    continuous: Run | None = None,
    title: str = "Over time",
) -> None:
    """Compartments or flows against time, with any `continuous` solution as a pale band behind each."""
    names = list(names or run.model.compartments)
    styles = compartment_styles(dict.fromkeys([*run.model.compartments, *names]))
    for name in names:
        if continuous is not None:
            color = styles[name]["color"]
            panel.line(
                ("continuous", name), continuous.t, continuous[name], color=color, width=6, alpha=0.22, z=1.8
            )
        values = run[name]
        label = pretty(name).replace("->", "→")
        width = 2.4 if name in run.model.infected else 1.8
        panel.line(
            name, run.t[: len(values)], values, label=label, width=width, marker=_dots(run), **styles[name]
        )
    if continuous is not None:
        panel.line("continuous", [], [], color=MUTED, width=6, alpha=0.22, label="continuous")
    mark_failures(panel, run, log=log)
    panel.labels(title, "time t", "")
    panel.limits(x=(run.t[0], run.t[-1]), y=None if log else _in_view(run, names), logy=log, include_y=[0])


def _in_view(run: Run, names: Sequence[str]) -> tuple[float, float] | None:
    """Limits for a run that turns negative and then explodes, which would flatten all that came before."""
    if run.first_negative is None:
        return None
    sizes = np.abs(
        [run[name][: run.first_negative[0] + 1] for name in names if name in run.model.compartments]
    )
    reach = float(np.max(sizes, where=np.isfinite(sizes), initial=0))
    exploded = reach > 0 and any((np.abs(run[name]) > 5 * reach).any() for name in names)
    return (-1.5 * reach, 1.5 * reach) if exploded else None


def draw_unfolding(panel: Panel, run: Run, step: int) -> None:
    """The time series as far as one step, on the axes of the whole run."""
    for name, stroke in compartment_styles(run.model.compartments).items():
        values = run[name]
        color = stroke["color"]
        panel.line(("to come", name), run.t, values, color=color, width=1.2, alpha=0.13)
        panel.line(name, run.t[: step + 1], values[: step + 1], width=2.4, label=pretty(name), **stroke)
        panel.points(("now", name), run.t[step], values[step], color=color, size=9)
    mark_failures(panel, run)
    panel.labels(scheme_words(run), "time t")
    panel.limits(x=(run.t[0], run.t[-1]), include_y=[0])


def mark_failures(panel: Panel, run: Run, *, log: bool = False) -> None:
    """On a time series, mark the first negative state and any overflow, with their steps."""
    if run.first_negative is not None:
        step, name = run.first_negative
        label = f"{pretty(name)} < 0 at step {step:,}"
        if log:
            panel.vline("negative", run.t[step], color=ALARM, label=label)
        else:
            panel.band("below zero", -np.inf, 0, color=ALARM, alpha=0.07)
            panel.points(
                "negative", run.t[step], run[name][step], color=ALARM, marker="X", size=11, label=label
            )
            # A slightly negative value looks like zero, so it is written out.
            time = run.t[step]
            value = run[name][step]
            words = f"{pretty(name)} = {number(value, 3)}"
            late = time > 0.8 * run.t[-1]
            place: dict[str, Any] = {"ha": "right" if late else "left", "offset": (-8 if late else 8, 12)}
            panel.text("depth", time, value, words, color=ALARM, bold=True, backed=True, **place)
    if run.overflow is not None:
        panel.span(
            "overflow", run.t[run.overflow], np.inf, color=FAINT, label=f"overflow at step {run.overflow:,}"
        )


def draw_phase(
    panel: Panel,
    run: Run,
    x: str,
    y: str,
    *,
    log: bool = False,
    continuous: Run | None = None,
    equilibria: Iterable[tuple[Equilibrium, str]] = (),
) -> None:
    """The orbit in the plane of two compartments. With one compartment twice, each step against the last."""
    color = compartment_styles(run.model.compartments)[y]["color"]
    return_map = x == y
    if return_map:
        across = run[x][:-1]
        up = run[x][1:]
        _draw_diagonal(panel, across, log=log)
        panel.points("orbit", across, up, color=color, size=5)
        panel.labels("From step to step", f"{pretty(x)} now", f"{pretty(x)} one step later")
    else:
        across = run[x]
        up = run[y]
        if continuous is not None:
            panel.line("continuous", continuous[x], continuous[y], color=color, width=6, alpha=0.22, z=1.8)
        panel.line("orbit", across, up, color=color, width=1.8, marker=_dots(run))
        panel.labels("Phase plane", pretty(x), pretty(y))
    panel.points("start", across[:1], up[:1], color=color, marker="s", size=8, label="start")
    if run.first_negative is not None:
        step, _ = run.first_negative
        if return_map:
            step = max(step - 1, 0)  # the point whose next value is negative
        panel.band("below zero", -np.inf, 0, color=ALARM, alpha=0.07)
        panel.span("left of zero", -np.inf, 0, color=ALARM, alpha=0.07)
        panel.points("negative", across[step], up[step], color=ALARM, marker="X", size=11)
    draw_equilibria(panel, equilibria, x, y)
    view = (None, None) if log else (_in_view(run, [x]), _in_view(run, [y]))
    panel.limits(*view, logx=log and return_map, logy=log, include_x=[0], include_y=[0])


def _draw_diagonal(panel: Panel, values: Array, *, log: bool) -> None:
    """The line on which a step changes nothing, over the range of `values`."""
    shown = values[np.isfinite(values)]
    if log:
        shown = shown[shown > 0]
    ends = [shown.min(), shown.max()] if shown.size else []
    panel.line("diagonal", ends, ends, color=FAINT, width=1, dash=DOTTED, fit=False)


def draw_equilibria(panel: Panel, equilibria: Iterable[tuple[Equilibrium, str]], x: str, y: str) -> None:
    """One mark, and so one entry of the legend, for each kind of stability."""
    kinds: dict[str, list[tuple[float, float]]] = {}
    for point, stability in equilibria:
        kinds.setdefault(stability, []).append((point[x], point[y]))
    for stability in sorted(kinds):
        across, up = np.transpose(kinds[stability])
        marker = "o" if stability in ("stable", "unstable") else "D"
        hollow = stability != "stable"
        panel.points(
            stability, across, up, color=INK, marker=marker, size=8, hollow=hollow, label=stability, z=4
        )


def scheme_words(run: Run) -> str:
    title = run.problem.scheme.title
    if not run.problem.scheme.discrete:
        return title
    return f"{title}, h = {number(run.h)}" + (f", ϕ = {run.denominator}" if run.denominator else "")


def failure_words(run: Run) -> str:
    """A sentence on the first negative state and any overflow; empty if there is neither."""
    events = []
    if run.first_negative is not None:
        step, name = run.first_negative
        events.append(f"{pretty(name)} turns negative at step {step:,} (t = {number(run.t[step])})")
    if run.overflow is not None:
        events.append(f"{'the' if events else 'The'} numbers overflow at step {run.overflow:,}")
    return f"{', and '.join(events)}." if events else ""


def describe_run(run: Run) -> str:
    """Where each compartment starts, peaks and ends."""
    last = len(run.t) - 1 if run.overflow is None else max(run.overflow - 1, 0)
    parts = []
    for name in run.model.compartments:
        values = run[name][: last + 1]
        top = int(np.argmax(values))
        peak = (
            f", peaks at {number(values[top], 3)} at t = {number(run.t[top], 3)}," if 0 < top < last else ""
        )
        parts.append(
            f"{pretty(name)} starts at {number(values[0], 3)}{peak} and ends at {number(values[-1], 3)}."
        )
    return " ".join([f"Time runs to {number(run.t[-1])}.", *parts, failure_words(run)]).strip()


def _dots(run: Run) -> str | None:
    return "o" if len(run.t) <= _FEW_STEPS + 1 and run.problem.scheme.discrete else None


def draw_notice(panel: Panel, words: str) -> None:
    """A sentence in place of a picture that cannot be drawn."""
    panel.text("none", 0.5, 0.5, words, relative="xy", ha="center")
    panel.limits(x=(0, 1), y=(0, 1), bare=True)
