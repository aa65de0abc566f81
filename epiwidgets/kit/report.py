"""What a frame says in words and numbers, and how both are read off its panels when it does not say."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import InputError, one_of, shorten
from ..drawing.panel import Mark, Panel
from ..drawing.text import number

Columns = Mapping[str, Any]

TONES = ("good", "bad", "warn", "info", "neutral")
_MOST_DESCRIBED = 6


@dataclass(frozen=True)
class Report:
    """What one frame says, in plain text. ``update`` returns one when a sentence is not enough.

    Parameters
    ----------
    status : str
        The verdict; about 200 characters fit.
    description : str, optional
        The picture in words, for a reader who can't see it. By default it is made from the panels.
    numbers : mapping, or a function that returns one, optional
        Named columns for the CSV file. By default they are the panels' lines and points.
    badge, tone : str
        A few words to lead the status, and their colour: good, bad, warn, info or neutral.

    Examples
    --------
    >>> from epiwidgets.kit import Report
    >>> Report("The outbreak grows.", badge="R₀ > 1", tone="warn").badge
    'R₀ > 1'
    """

    status: str
    description: str = ""
    numbers: Columns | Callable[[], Columns] | None = None
    badge: str = ""
    tone: str = "neutral"

    def columns(self) -> Columns:
        return self.numbers() if callable(self.numbers) else self.numbers or {}


def completed(returned: object, panels: Sequence[Panel]) -> Report:
    """The whole report of a frame, from what ``update`` returned and what it drew."""
    report = Report(returned) if isinstance(returned, str) else returned
    if not isinstance(report, Report) or not isinstance(report.status, str):
        raise InputError(
            f"update returned {shorten(returned)}. End it with a sentence for the status line, as in "
            'return "The outbreak grows.", or with a Report.'
        )
    one_of(report.tone, TONES, "tone")
    if not report.description:
        report = replace(report, description=f"{describe_panels(panels)} {report.status}".strip())
    if report.numbers is None:
        report = replace(report, numbers=partial(plotted_columns, panels))
    return report


def describe_panels(panels: Sequence[Panel]) -> str:
    """Alt text: what each panel plots, and where its first few curves start, peak and end."""
    sentences = []
    for place, panel in enumerate(panels, 1):
        if not panel.marks:
            continue
        subject = panel.title or ("A chart" if len(panels) == 1 else f"Chart {place}")
        if panel.x_label and panel.y_label:
            subject += f": {panel.y_label} against {panel.x_label}"
        elif panel.x_label:
            subject += f", against {panel.x_label}"
        sentences.append(f"{subject}.")
        for name, mark in list(_curves(panel).items())[:_MOST_DESCRIBED]:
            sentences.append(_describe_curve(name, mark))
    return " ".join(sentences) or "An empty chart."


def plotted_columns(panels: Sequence[Panel]) -> Columns:
    """Two columns for each line or set of points."""
    columns = {}
    for place, panel in enumerate(panels, 1):
        prefix = f"chart {place}, " if len(panels) > 1 else ""
        for name, mark in _curves(panel).items():
            columns[f"{prefix}{name}: {panel.x_label or 'x'}"] = mark.x
            columns[f"{prefix}{name}"] = mark.y
    return columns


def _curves(panel: Panel) -> dict[str, Mark]:
    """The lines and points that stand for data, by name. A rule across the panel is not one of them."""
    curves = {}
    for key, mark in panel.marks.items():
        if mark.kind == "line" and not mark.relative:
            name = mark.label or _words(key)
            curves[f"{name} ({_words(key)})" if name in curves else name] = mark
    return curves


def _words(key: Hashable) -> str:
    return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _describe_curve(name: str, mark: Mark) -> str:
    known = np.isfinite(mark.x) & np.isfinite(mark.y)
    x, y = mark.x[known], mark.y[known]
    if not len(y):
        return f"{name} has no values."
    if len(y) == 1:
        return f"{name} is at ({number(x[0], 3)}, {number(y[0], 3)})."
    course = f"{name} starts at {number(y[0], 3)}"
    if y.max() > max(y[0], y[-1]):
        course += f", peaks at {number(y.max(), 3)}"
    if y.min() < min(y[0], y[-1]):
        course += f", dips to {number(y.min(), 3)}"
    return f"{course} and ends at {number(y[-1], 3)}."
