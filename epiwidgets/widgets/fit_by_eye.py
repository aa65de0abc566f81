"""Fit by eye first; then press Fit and compare."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..analysis.fitting import Fit, fit
from ..analysis.fitting.estimate import check_fittable
from ..analysis.fitting.objective import Objective, loss_named
from ..analysis.fitting.observation import Observation, cases_of
from ..analysis.fitting.unknowns import REPORTING, Bounds, Unknowns
from ..cases import Cases
from ..core.errors import InputError
from ..core.model import Model, require_model, uses_own_scheme
from ..core.schemes import SCHEMES
from ..drawing.canvas import Canvas
from ..drawing.style import BLUE, DASHED, INK
from ..drawing.text import number
from ..kit.controls import button, toggle
from ..kit.dashboard import Report, widget_function
from ..kit.fitting import Fitting, reporting_slider
from ..kit.model_controls import MOST_STEPS, ModelControls, Ranges, SchemeControls, gathered
from ..kit.parts import row
from ..kit.readouts import Readout, Table
from ..plots.fitting import (
    count_positions,
    draw_curve,
    draw_curve_band,
    draw_reports,
    draw_residuals,
    quantity,
)
from ..plots.runs import failure_words


@widget_function
@uses_own_scheme
def fit_by_eye(
    model: Any,
    cases: Any,
    free: Iterable[str] | str | None = None,
    observe: str = "I",
    scheme: str = "continuous",
    h: float | None = None,
    *,
    denominator: str | None = None,
    cumulative: bool = False,
    loss: str = "least-squares",
    reporting: float = 1.0,
    time_unit: str | None = None,
    bounds: Bounds | None = None,
    ranges: Ranges | None = None,
    title: str = "Fit by eye",
) -> "FitByEye":
    """Fit a model to case counts with sliders, then press Fit and compare with the best that a search finds.

    Each free quantity gets a slider. `ranges` and `title` are as for `explore`, and the other
    arguments as for `fit`. A builder or an upload widget is read once, when this is called.

    Returns
    -------
    FitByEye
        ``.model`` and ``.misfit`` are those at the values of the sliders. ``.fit()`` presses the button, and
        ``.best`` is the `Fit` on show, or None.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> counts = starters.sir().simulate(steps=20, scheme="nsfd")["I"]
    >>> widget = ew.fit_by_eye(starters.sir().replace(beta=0.5), counts, "beta", scheme="nsfd", h=1)
    >>> widget.set(beta=0.3)
    >>> bool(widget.misfit < 1e-6)
    True
    """
    model, cases = require_model(model), cases_of(cases)
    reading: dict[str, Any] = {"observe": observe, "cumulative": cumulative, "time_unit": time_unit}
    observation = Observation(model, cases, scheme=scheme, h=h, denominator=denominator, **reading)
    unknowns = Unknowns(model, free, reporting, bounds)
    check_fittable(model, Objective(observation, unknowns, loss_named(loss)))
    stepping = SchemeControls(
        scheme, observation.step, denominator, steps=observation.steps_to_offer(MOST_STEPS)
    )
    search = {"free": unknowns.names, "loss": loss, "reporting": reporting, "bounds": bounds}
    return FitByEye(title, model, cases, unknowns, stepping, reading, search, ranges)


class FitByEye(Fitting):
    """The widget that `fit_by_eye` returns."""

    model: Model
    misfit: float
    best: Fit | None

    def __init__(
        self,
        title: str,
        model: Model,
        cases: Cases,
        unknowns: Unknowns,
        stepping: SchemeControls,
        reading: Mapping[str, Any],
        search: Mapping[str, Any],
        ranges: Ranges | None,
    ) -> None:
        self.cases, self._start, self._unknowns, self._stepping = cases, model, unknowns, stepping
        self._reading, self._search = reading, search
        # None marks a fit that was restored. It is found again when it is first shown, so it cannot be stale.
        self._fits: dict[tuple[Any, ...], Fit | None] = {}
        own = [name for name in unknowns.names if name in model.parameters or name in model.initial]
        self._parameters = ModelControls(model, only=own, ranges=ranges, presets={})
        extra = {}
        if len(own) < len(unknowns.names):
            extra[REPORTING] = reporting_slider(search["reporting"])
        self._log = toggle("Logarithmic axis")
        self.adopt_button = button("Move sliders to the fit", self.adopt)
        self._table, self._notes = Table(rows=len(unknowns.names) + 3), Readout(rows=3)
        super().__init__(
            title,
            Canvas([2, 1], height=280),
            gathered(self._parameters, extra, stepping.controls, {"log": self._log}),
            beside=[self._table],
            below=[row([row([self.make_fit_button(), self.adopt_button]), self._notes], "epi-actions")],
        )

    def fit(self) -> Fit:
        """Search for the best values under the scheme on show, and lay them beside the sliders'."""
        found = self._search_with(self._stepping.options())
        self.redraw()
        return found

    def _search_with(self, options: Mapping[str, Any]) -> Fit:
        self._fits.pop(_key(options), None)
        with self.searching() as progress:
            found = fit(
                self._start, self.cases, **self._reading, **self._search, **options, progress=progress
            )
        self._fits[_key(options)] = found
        return found

    def adopt(self) -> None:
        """Move the sliders to the fit on show."""
        if self.best is not None:
            self.set(**{name: float(f"{value:.6g}") for name, value in self.best.parameters.items()})

    def work(self) -> dict[str, Any]:
        return super().work() | ({"fits": sorted(map(list, self._fits), key=str)} if self._fits else {})

    def restore(self, state: dict[str, Any]) -> None:
        self._fits = dict.fromkeys(map(tuple, state.get("fits", ())))
        super().restore(state)

    def update(self) -> Report:
        self.best, self.adopt_button.disabled = None, True
        self._stepping.fit_delays(self._parameters)
        options, values = self._stepping.options(), {n: self.controls[n].value for n in self._unknowns.names}
        model, reporting = self._unknowns.apply(values)
        model = model.at_step(options["h"])
        observation = Observation(model, self.cases, **self._reading, **options)
        if observation.discrete:
            self._stepping.steps(observation.end)
        track = observation.track(model)
        misfit = Objective(observation, self._unknowns, loss_named(self._search["loss"])).misfit(
            reporting * track
        )
        if self._fits.get(_key(options), ...) is None:
            self._search_with(options)
        best, fitted = (
            self._fits.get(_key(options)),
            observation.reports(reporting * track, observation.times),
        )

        left, right = self.canvas.panels
        draw_reports(left, observation, log=self._log.value)
        draw_curve(
            left, observation, observation.curve(model, track, reporting), "yours", color=BLUE, width=2.5
        )
        if best is not None:
            draw_curve_band(left, best)
            draw_curve(left, observation, best.curve, "best fit", color=INK, dash=DASHED, z=2.5)
        draw_residuals(right, observation, self.cases.counts - fitted, BLUE, "yours")
        if best is not None:
            right.points(
                "best", count_positions(self.cases), best.residuals, color=INK, size=4, label="best fit"
            )
        self._tabulate(values, model, misfit, best)
        self.model, self.misfit, self.best, self.adopt_button.disabled = model, misfit, best, best is None

        discrete = observation.discrete
        trouble = failure_words(model.simulate(**observation.stepping)) if discrete else ""
        words, tone = self._verdict()
        numbers = {"time": self.cases.times, "reported": self.cases.counts, "yours": fitted}
        return Report(
            f"{trouble} {words}".strip(),
            f"{quantity(observation)}: your curve through the reports, and the residuals. {words}",
            numbers | ({} if best is None else {"best fit": best.fitted}),
            f"{self._measure} {number(misfit)}",
            "bad" if trouble else tone,
        )

    @property
    def _measure(self) -> str:
        return loss_named(self._search["loss"]).measure

    def _verdict(self) -> tuple[str, str]:
        if self.best is None:
            return "Move the sliders to make this as small as you can. Then press Fit.", "info"
        least, gap = self.best.misfit, self.misfit - self.best.misfit
        near = (
            0.01 * least + 1e-5 * np.nanmax(self.cases.counts)
            if self._search["loss"] == "least-squares"
            else 0.5
        )
        if gap < -near:
            return (
                f"You have beaten the search, which found {number(least)}. It does not see every valley.",
                "good",
            )
        if gap <= near:
            return f"That is as good as the best fit, {number(least)}.", "good"
        return f"The best fit has {number(least)}. Compare its values with yours in the table.", "info"

    def _tabulate(self, values: Mapping[str, float], model: Model, misfit: float, best: Fit | None) -> None:
        yours = {self._unknowns.label(name): number(value) for name, value in values.items()}
        try:
            yours["R₀"] = number(model.r0())
        except InputError:
            yours["R₀"] = "–"
        found = {}
        if best is not None:
            found = {label: rest for label, *rest in best.table_rows()}
            if len(best.phases) > 1:
                del yours["R₀"]
            yours |= {label: "–" for label in found if label not in yours}
            found[self._measure] = [number(best.misfit), ""]
        yours[self._measure] = number(misfit)
        self._table.show(
            ["", "yours", "best fit", "95% interval"],
            [[label, value, *found.get(label, ("", ""))] for label, value in yours.items()],
        )
        self._notes.show_text(*(best.notes if best else ()))


def _key(options: Mapping[str, Any]) -> tuple[Any, ...]:
    """The continuous solution has no step, so its fit stands whatever h is."""
    return tuple(options.values()) if SCHEMES[options["scheme"]].discrete else ("continuous",)
