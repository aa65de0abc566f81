"""A model laid over reported counts."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..analysis.overlay import Comparison, compare, observable, observables
from ..cases.series import Cases, Moment
from ..core.errors import InputError, no_more_keywords, positive, shorten
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..plots.canvas import Canvas
from ..plots.numerals import number
from ..plots.overlay import draw_overlay, draw_residuals
from ..plots.runs import failure_words
from .controls import dropdown, toggle
from .dashboard import Dashboard, Presets, Report
from .model_controls import MOST_STEPS, ModelControls, Ranges, SchemeControls, gathered


def overlay(
    model: Model, cases: Cases, observe: str | None = None, *, scheme: str = "nsfd", h: float = 1.0,
    denominator: str | None = None, interval: float = 1.0, known_until: Moment | None = None,
    log: bool = False, only: Iterable[str] | None = None, ranges: Ranges | None = None,
    presets: Presets | None = None, title: str | None = None, **unknown: object,
) -> "Overlay":  # fmt: skip
    """Lay a model's new cases or prevalence over reported counts, with a slider for every number.

    Parameters
    ----------
    model : Model
        Its t = 0 is the first report.
    cases : Cases
    observe : str, optional
        A compartment, read at each report, or a flow such as ``"S -> I"``, added up until the next
        report. By default the new infections.
    scheme, h, denominator
        As for `Model.simulate`. A whole number of steps must make one interval.
    interval : float
        The model's time between reports: 365 for yearly reports and rates per day.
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
    """
    no_more_keywords(unknown, overlay)
    model = require_model(model)
    if not isinstance(cases, Cases):
        raise InputError(f"cases is {shorten(cases)}. Make it with ew.read_cases(...) or ew.Cases([...]).")
    interval, h = positive(interval, "The interval"), positive(h, "The step h")
    chosen = model.presets if presets is None else presets
    shown = {name: _quantity(model, name) for name in observables(model)}
    view = {
        "observe": dropdown("Compare", shown, observable(model, observe), tip="What the reports count"),
        "log": toggle("Logarithmic axis", bool(log)),
    }
    return Overlay(
        title or f"{model.name or 'The model'} against the reports",
        ModelControls(model, only=only, ranges=ranges, presets=chosen),
        SchemeControls(scheme, h, denominator, steps=_dividing_steps(interval, h, cases)),
        view,
        chosen,
        cases,
        interval,
        len(cases if known_until is None else cases.between(end=known_until)),
    )


class Overlay(Dashboard):
    """The widget that `overlay` returns."""

    def __init__(
        self, title: str, parameters: ModelControls, stepping: SchemeControls, view: Mapping[str, Any],
        presets: Presets, cases: Cases, interval: float, known: int,
    ) -> None:  # fmt: skip
        self._parameters, self._stepping, self._view = parameters, stepping, view
        self.cases, self._interval, self._known = cases, interval, known
        controls = gathered(parameters, stepping.controls, view)
        super().__init__(title, Canvas([2, 1]), controls, presets=presets)

    def update(self) -> Report:
        model, observe = self._parameters.model(), self._view["observe"].value
        found = compare(model, self.cases, observe, self._interval, MOST_STEPS, **self._stepping.options())
        quantity = _quantity(model, observe) + (
            "" if observe in model.compartments else f", by {self.cases.interval}"
        )
        left, right = self.canvas.panels
        draw_overlay(left, found, quantity, self._known, log=self._view["log"].value)
        draw_residuals(right, found, self._known)
        trouble, words = failure_words(found.run), self._words(found)
        self.model, self.run, self.expected = model, found.run, found.expected
        numbers = {"time": self.cases.times, "reported": self.cases.counts, "model": found.expected}
        return Report(
            f"{trouble} {words}".strip(),
            f"{quantity}: the model's line over the reports, and their differences. {words}",
            numbers,
            f"Error {number(found.error(slice(self._known)), 3)}",
            "bad" if trouble else "info",
        )

    def _words(self, found: Comparison) -> str:
        if not np.isfinite(found.expected).all():
            return "The model does not reach the last report."
        peaks = (
            f"The model peaks at {number(found.expected.max(), 3)}, "
            f"and the reports at {number(np.nanmax(self.cases.counts), 3)}."
        )
        if self._known == len(self.cases):
            return f"The error is the root mean square of reported minus model. {peaks}"
        later = number(found.error(slice(self._known, None)), 3)
        return (
            f"That is the root mean square of the earlier misses; for the later ones it is {later}. {peaks}"
        )


def _quantity(model: Model, name: str) -> str:
    flow = next((flow for flow in model.flows if flow.name == name), None)
    if flow is None:
        return f"Number in {pretty(name)}"
    arrow = f"{pretty(flow.source or '')} → {pretty(flow.target or '')}".strip()
    return f"New cases ({arrow})" if flow.target in model.infected else f"Flow {arrow}"


def _dividing_steps(interval: float, h: float, cases: Cases) -> list[float]:
    """Steps that fit a whole number of times into the interval, and are not too many to redraw."""
    most = max(min(MOST_STEPS // (cases.t[-1] + 1), max(30, 4 * min(interval / h, 1e6))), 1)
    return [interval / count for count in np.unique(np.rint(np.geomspace(1, most, 40)))]
