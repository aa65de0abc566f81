"""Schemes over the continuous solution, and their errors against the step."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..analysis.scheme_errors import Method, Reference
from ..core.notation import pretty
from ..core.run import Run
from .numerals import number
from .panel import Panel
from .style import ALARM, DASHED, DOTTED, FAINT, GREEN, INK, LONG_DASH, MUTED, SKY, Stroke, scheme_style

_MARKERS = {"forward-euler": "^", "backward-euler": "s", "nsfd": "o"}
_FURTHER_DENOMINATORS = (Stroke(color=GREEN, dash=LONG_DASH), Stroke(color=SKY, dash=DASHED))
_FEW_STEPS = 60


def _strokes(methods: Sequence[Method]) -> dict[Method, Stroke]:
    further = [method for method in methods if method.scheme == "nsfd"][1:]
    own = {method: scheme_style(method.scheme) for method in methods}
    return own | dict(zip(further, _FURTHER_DENOMINATORS, strict=False))


def draw_schemes(
    panel: Panel, reference: Reference, runs: Mapping[Method, Sequence[Run]], name: str, *, log: bool = False
) -> None:
    """One compartment under each method. Runs after a method's first have smaller steps, and are thinner."""
    truth = reference[name]
    panel.line("continuous", reference.t, truth, color=INK, width=6, alpha=0.2, label="Continuous", z=1.8)
    peak, reach, negative = float(np.abs(truth).max()), [0.0], set()
    for method, stroke in _strokes(list(runs)).items():
        run, *finer = runs[method]
        for k, other in enumerate(finer):
            panel.line((method, k), other.t, other[name], color=stroke["color"], width=1, alpha=0.6, fit=log)
        marker = _MARKERS[method.scheme] if len(run.t) <= _FEW_STEPS + 1 else None
        label = method.title if len(method.title) < 30 else method.title[:28] + "…"
        panel.line(method, run.t, run[name], marker=marker, label=label, fit=log, z=2.5, **stroke)
        # A scheme that explodes must not flatten the others.
        reach += np.clip([np.nanmin(run[name]), np.nanmax(run[name])], -0.6 * peak, 2 * peak).tolist()
        if run.first_negative is not None:
            step = run.first_negative[0]
            negative.add(pretty(run.first_negative[1]))
            cross = run.t[step], run[name][step]
            panel.points((method, "negative"), *cross, color=ALARM, marker="X", size=11, fit=False, z=4)
    if negative:
        panel.legend(f"{' or '.join(sorted(negative))} turns negative", color=ALARM, marker="X")
        if not log:
            panel.band("below zero", -np.inf, 0, color=ALARM, alpha=0.07)
    panel.labels(f"{pretty(name)} over time", "time t")
    panel.limits(x=(0, reference.horizon), logy=log, include_y=[] if log else reach)


def draw_errors(
    panel: Panel, steps: Sequence[float], errors: Mapping[Method, Sequence[float]], h: float,
    now: Mapping[Method, float],
) -> None:  # fmt: skip
    """Each method's error at each of `steps`, with a ring at the step `h` on show."""
    for method, stroke in _strokes(list(errors)).items():
        panel.line(method, steps, errors[method], marker=_MARKERS[method.scheme], width=1.6, **stroke)
        panel.points((method, "now"), h, now[method], color=stroke["color"], size=11, hollow=True, z=1.9)
    known = [error for row in (*errors.values(), now.values()) for error in row if 0 < error < np.inf]
    if known and len(steps) > 1:
        ends = np.array([steps[0], steps[len(steps) // 2]])
        guide = 0.5 * min(known) * ends / ends[0]
        panel.line("order", ends, guide, color=MUTED, dash=DOTTED, width=1.2, label="error ∝ h")
    panel.vline("now", h, color=FAINT)
    panel.labels("Largest error ÷ peak", "step h")
    ticks = {step: number(step, 3) for step in steps[:: 1 + (len(steps) > 4)]}
    panel.limits(
        x=(min([*steps, h]) / 1.3, max([*steps, h]) * 1.3),
        y=(None, 30 if max(known, default=0) > 30 > min(known) else None),
        logx=True,
        logy=True,
        xticks=ticks,
    )
