"""A model laid over reported counts."""

import numpy as np

from ..analysis.overlay import Comparison
from .counts import count_positions, date_ticks
from .panel import Panel
from .style import ALARM, BLUE, FAINT, INDIGO, RED, tint

_MOST_BARS = 150
_KNOWN, _LATER = tint(RED, 0.6), tint(INDIGO, 0.45)


def draw_overlay(panel: Panel, comparison: Comparison, quantity: str, known: int, *, log: bool) -> None:
    """The reports, with the model's line over them. Those after the first `known` get another colour."""
    x, expected = count_positions(comparison.cases), comparison.expected
    _reports(panel, x, comparison.cases.counts, known, labelled=True)
    few = len(x) <= 70
    panel.line("model", x, expected, color=BLUE, width=2.4, marker="o" if few else None, label="model")
    if (negative := expected < 0).any() and not log:
        panel.points("negative", x[negative], expected[negative], color=ALARM, marker="X", label="negative")
    _frame(panel, comparison, quantity, log, 1)


def draw_residuals(panel: Panel, comparison: Comparison, known: int) -> None:
    _reports(panel, count_positions(comparison.cases), comparison.residuals, known, labelled=False)
    panel.hline("zero", 0, color=FAINT, dash="-")
    _frame(panel, comparison, "Reports − model", False, 2)


def _reports(panel: Panel, x: np.ndarray, values: np.ndarray, known: int, *, labelled: bool) -> None:
    parts = ("reports", slice(known), _KNOWN), ("later reports", slice(known, None), _LATER)
    for name, part, color in parts:
        label = name if labelled else ""
        if not len(x[part]):
            continue
        if len(x) <= _MOST_BARS:
            panel.bars(name, x[part], values[part], width=0.8 * _spacing(x), color=color, label=label)
        else:
            panel.points(name, x[part], values[part], color=color, size=4, label=label, z=1)


def _spacing(x: np.ndarray) -> float:
    return float(np.diff(x).min()) if len(x) > 1 else 1.0


def _frame(panel: Panel, comparison: Comparison, title: str, log: bool, every: int) -> None:
    cases = comparison.cases
    x = count_positions(cases)
    ticks = dict(list(date_ticks(x[0], x[-1]).items())[::every]) if cases.dated else None
    panel.labels(title, "" if cases.dated else cases.interval)
    margin = 0.6 * _spacing(x)
    panel.limits(x=(x[0] - margin, x[-1] + margin), logy=log, include_y=[0], xticks=ticks, decades=8)
