"""A model laid over reported counts."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..analysis.fitting.observation import (
    Comparison,
    Observation,
    cases_of,
    compare,
    default_step,
    observables,
)
from ..cases.series import Cases, Moment
from ..core.formulas.printing import pretty
from ..core.model import Model, resolve_stepping
from ..core.stepping import default
from ..drawing.style import ALARM, BLUE, FAINT, INDIGO, RED, tint
from ..drawing.text import number
from ..kit import Canvas, Dashboard, ModelControls, Panel, Report, dropdown, toggle
from ..kit.dashboard import Presets
from ..kit.declarations import given
from ..kit.model_controls import MOST_STEPS, Ranges, SchemeControls
from ..kit.widget_function import widget_function
from ..plots.fitting import count_positions, date_axis
from ..plots.runs import failure_words

_MOST_BARS = 150
_KNOWN = tint(RED, 0.6)
_LATER = tint(INDIGO, 0.45)


def draw_overlay(panel: Panel, comparison: Comparison, quantity: str, known: int, *, log: bool) -> None:
    """The reports, with the model's line over them. Those after the first `known` get another colour."""
    x = count_positions(comparison.cases)
    expected = comparison.expected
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
    panel.labels(title, "" if cases.dated else cases.interval)
    margin = 0.6 * _spacing(x)
    dates = date_axis(cases, x[0], x[-1], every)
    panel.limits(x=(x[0] - margin, x[-1] + margin), logy=log, include_y=[0], decades=8, **dates)


@widget_function
def overlay(
    model: Any,
    cases: Any,
    observe: str | None = None,
    *,
    scheme: str = default("nsfd"),
    h: float | None = None,
    denominator: str | None = None,
    time_unit: str | None = None,
    known_until: Moment | None = None,
    log: bool = False,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
    presets: Presets | None = None,
    title: str | None = None,
) -> "Overlay":
    """Lay a model's new cases or prevalence over reported counts, with a slider for every number.

    Parameters
    ----------
    model : Model, or the widget of `builder`
        Its t = 0 is the first report.
    cases : Cases, the widget of `upload`, or a list of counts
    observe : str, optional
        A compartment, read at each report, or a flow such as ``"S -> I"``, added up until the next
        report. By default the new infections.
    scheme, h, denominator, time_unit
        As for `fit`. Yearly reports of a model whose rates are per day need ``time_unit="day"``.
    known_until : date, optional
        Reports after this date are marked as a test of the forecast, and get an error of their own.
    log : bool
        Start with a logarithmic axis.
    only : sequence of str, optional
        The parameters and initial values that get controls, if not all.
    ranges, presets, title
        As for `explore`.

    Returns
    -------
    Overlay
        ``.expected`` is the model's value at each report, and ``.run`` the run behind it.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> counts = starters.sir().simulate(steps=20, scheme="nsfd")["I"]
    >>> widget = ew.overlay(starters.sir(), counts, "I", h=1)
    >>> np.allclose(widget.expected, counts)
    True
    """
    cases = cases_of(cases)
    h = default_step(cases, time_unit) if h is None else h
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    names = observables(model)
    observe = names[0] if observe is None else observe
    first = Observation(model, cases, observe, stepping.scheme.name, stepping.h, time_unit=time_unit)
    shown = {name: _quantity(model, name) for name in [*names, first.observe]}
    return Overlay(
        title=title or f"{model.name or 'The model'} against the reports",
        parameters=ModelControls(model, only=only, ranges=ranges, presets=presets),
        stepper=SchemeControls(**stepping.keywords, steps=first.steps_to_offer(MOST_STEPS)),
        observe_=dropdown("Compare", shown, first.observe, tip="What the reports count"),
        log_=toggle("Logarithmic axis", log),
        cases=cases,
        time_unit=time_unit,
        known=len(cases if known_until is None else cases.between(end=known_until)),
    )


class Overlay(Dashboard):
    """The widget that `overlay` returns."""

    canvas = Canvas([2, 1])
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    observe_: Any = given()
    log_: Any = given()
    cases: Cases = given()
    time_unit: str | None = given()
    #: How many reports were known. The later ones test the forecast.
    known: int = given()

    def update(self) -> Report:
        model = self.parameters.model()
        observe = self.observe_.value
        observation = Observation(
            model, self.cases, observe, time_unit=self.time_unit, **self.stepper.options()
        )
        if observation.discrete:
            # This refuses a run that is too long to redraw.
            self.stepper.steps(observation.end)
        found = compare(model, observation)
        quantity = _quantity(model, observe)
        if observation.is_flow:
            quantity += f", by {self.cases.interval}"
        left, right = self.panels
        draw_overlay(left, found, quantity, self.known, log=self.log_.value)
        draw_residuals(right, found, self.known)
        trouble = failure_words(found.run)
        words = self._words(found)
        if observation.between_steps:
            words += " Reports fall between steps, so the run is interpolated."
        self.model = model
        self.run = found.run
        self.expected = found.expected
        numbers = {"time": self.cases.times, "reported": self.cases.counts, "model": found.expected}
        return Report(
            f"{trouble} {words}".strip(),
            f"{quantity}: the model's line over the reports, and their differences. {words}",
            numbers,
            f"RMS error {number(found.error(slice(self.known)), 3)}",
            "bad" if trouble else "info",
        )

    def _words(self, found: Comparison) -> str:
        if not np.isfinite(found.expected).all():
            return "The model does not reach the last report."
        peaks = (
            f"The model peaks at {number(found.expected.max(), 3)}, "
            f"and the reports at {number(np.nanmax(self.cases.counts), 3)}."
        )
        if self.known == len(self.cases):
            return peaks
        later = number(found.error(slice(self.known, None)), 3)
        return f"That is for the earlier reports; for the later ones it is {later}. {peaks}"


def _quantity(model: Model, name: str) -> str:
    flow = next((flow for flow in model.flows if flow.name == name), None)
    if flow is None:
        return f"Number in {pretty(name)}"
    arrow = f"{pretty(flow.source or '')} → {pretty(flow.target or '')}".strip()
    return f"New cases ({arrow})" if flow.target in model.infected else f"Flow {arrow}"
