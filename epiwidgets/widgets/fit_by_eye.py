"""Fit by eye first; then press Fit and compare."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.fitting import Fit, fit
from ..analysis.fitting.estimate import check_fittable
from ..analysis.fitting.losses import loss_named
from ..analysis.fitting.objective import Objective
from ..analysis.fitting.observation import Observation, cases_of, default_step
from ..analysis.fitting.unknowns import REPORTING, Bounds, Unknowns
from ..cases import Cases
from ..core.errors import InputError
from ..core.model import Model, resolve_stepping
from ..core.schemes import SCHEMES
from ..core.stepping import default
from ..drawing.style import BLUE, DASHED, INK
from ..drawing.text import number
from ..kit import Canvas, ModelControls, Report, Slider, Table, toggle
from ..kit.controls import button
from ..kit.dashboard import Arrangement
from ..kit.declarations import given, per_instance
from ..kit.fitting import Fitting, reporting_slider
from ..kit.model_controls import MOST_STEPS, Ranges, SchemeControls
from ..kit.parts import row
from ..kit.readouts import Readout
from ..kit.widget_function import widget_function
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
def fit_by_eye(
    model: Any,
    cases: Any,
    free: Iterable[str] | str | None = None,
    observe: str = "I",
    scheme: str = default("continuous"),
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
    cases = cases_of(cases)
    h = default_step(cases, time_unit) if h is None else h
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    reading: dict[str, Any] = {"observe": observe, "cumulative": cumulative, "time_unit": time_unit}
    observation = Observation(model, cases, **stepping.keywords, **reading)
    unknowns = Unknowns(model, free, reporting, bounds)
    check_fittable(model, Objective(observation, unknowns, loss_named(loss)))
    own = [name for name in unknowns.names if name in model.parameters or name in model.initial]
    return FitByEye(
        title=title,
        parameters=ModelControls(model, only=own, ranges=ranges, presets={}),
        share={REPORTING: reporting_slider(reporting)} if len(own) < len(unknowns.names) else {},
        stepper=SchemeControls(**stepping.keywords, steps=observation.steps_to_offer(MOST_STEPS)),
        cases=cases,
        unknowns=unknowns,
        reading=reading,
        search={"free": unknowns.names, "loss": loss, "reporting": reporting, "bounds": bounds},
        table=Table(rows=len(unknowns.names) + 3),
    )


class FitByEye(Fitting):
    """The widget that `fit_by_eye` returns."""

    canvas = Canvas([2, 1], height=280)
    parameters: ModelControls = given()
    #: The slider for the share that is reported, if that is free.
    share: dict[str, Slider] = given()
    stepper: SchemeControls = given()
    log_ = toggle("Logarithmic axis")
    cases: Cases = given()
    unknowns: Unknowns = given()
    #: The arguments of `fit` that say what the counts mean, and those that steer its search.
    reading: Mapping[str, Any] = given()
    search: Mapping[str, Any] = given()
    table: Table = given()
    _notes = Readout(rows=3)
    # None marks a fit that was restored. It is found again when it is first shown, so it cannot be stale.
    _fits: dict[tuple[Any, ...], Fit | None] = per_instance(dict)

    model: Model
    misfit: float
    best: Fit | None

    @cached_property
    def adopt_button(self) -> Any:
        return button("Move sliders to the fit", self.adopt)

    def arrange(self) -> Arrangement:
        buttons = row([self.fit_button, self.adopt_button])
        return Arrangement(beside=[self.table], below=[row([buttons, self._notes], "epi-actions")])

    def fit(self) -> Fit:
        """Search for the best values under the scheme on show, and lay them beside the sliders'."""
        found = self._search_with(self.stepper.options())
        self.redraw()
        return found

    def _search_with(self, options: Mapping[str, Any]) -> Fit:
        self._fits.pop(_key(options), None)
        with self.searching() as progress:
            found = fit(
                self.unknowns.model, self.cases, **self.reading, **self.search, **options, progress=progress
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
        self.best = None
        self.adopt_button.disabled = True
        self.stepper.fit_delays(self.parameters)
        options = self.stepper.options()
        values = {name: self.controls[name].value for name in self.unknowns.names}
        model, reporting = self.unknowns.apply(values)
        model = model.at_step(self.stepper.h)
        observation = Observation(model, self.cases, **self.reading, **options)
        if observation.discrete:
            # This refuses a run that is too long to redraw.
            self.stepper.steps(observation.end)
        track = observation.track(model)
        objective = Objective(observation, self.unknowns, loss_named(self.search["loss"]))
        misfit = objective.misfit(reporting * track)
        best = self._best_under(options)
        fitted = observation.reports(reporting * track, observation.times)

        self._draw_fits(observation, observation.curve(model, track, reporting), fitted, best)
        self._tabulate(values, model, misfit, best)
        self.model = model
        self.misfit = misfit
        self.best = best
        self.adopt_button.disabled = best is None

        trouble = failure_words(model.simulate(**observation.stepping)) if observation.discrete else ""
        words, tone = self._verdict()
        numbers = {"time": self.cases.times, "reported": self.cases.counts, "yours": fitted}
        if best is not None:
            numbers["best fit"] = best.fitted
        return Report(
            f"{trouble} {words}".strip(),
            f"{quantity(observation)}: your curve through the reports, and the residuals. {words}",
            numbers,
            f"{self._measure} {number(misfit)}",
            "bad" if trouble else tone,
        )

    def _best_under(self, options: Mapping[str, Any]) -> Fit | None:
        """The fit under this scheme and step, if Fit has been pressed for them."""
        key = _key(options)
        if key not in self._fits:
            return None
        return self._search_with(options) if self._fits[key] is None else self._fits[key]

    def _draw_fits(self, observation: Observation, curve: Any, fitted: Any, best: Fit | None) -> None:
        left, right = self.panels
        draw_reports(left, observation, log=self.log_.value)
        draw_curve(left, observation, curve, "yours", color=BLUE, width=2.5)
        draw_residuals(right, observation, self.cases.counts - fitted, BLUE, "yours")
        if best is not None:
            draw_curve_band(left, best)
            draw_curve(left, observation, best.curve, "best fit", color=INK, dash=DASHED, z=2.5)
            right.points(
                "best", count_positions(self.cases), best.residuals, color=INK, size=4, label="best fit"
            )

    @property
    def _measure(self) -> str:
        return loss_named(self.search["loss"]).measure

    def _verdict(self) -> tuple[str, str]:
        if self.best is None:
            return "Move the sliders to make this as small as you can. Then press Fit.", "info"
        least = self.best.misfit
        gap = self.misfit - least
        # A difference of log likelihoods has no unit, but one of squared errors follows the counts.
        near = 0.5
        if self.search["loss"] == "least-squares":
            near = 0.01 * least + 1e-5 * np.nanmax(self.cases.counts)
        if gap < -near:
            return (
                f"You have beaten the search, which found {number(least)}. It does not see every valley.",
                "good",
            )
        if gap <= near:
            return f"That is as good as the best fit, {number(least)}.", "good"
        return f"The best fit has {number(least)}. Compare its values with yours in the table.", "info"

    def _tabulate(self, values: Mapping[str, float], model: Model, misfit: float, best: Fit | None) -> None:
        yours = {self.unknowns.label(name): number(value) for name, value in values.items()}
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
        self.table.show(
            ["", "yours", "best fit", "95% interval"],
            [[label, value, *found.get(label, ("", ""))] for label, value in yours.items()],
        )
        self._notes.show_text(*(best.notes if best else ()))


def _key(options: Mapping[str, Any]) -> tuple[Any, ...]:
    """The continuous solution has no step, so its fit stands whatever h is."""
    return tuple(options.values()) if SCHEMES[options["scheme"]].discrete else ("continuous",)
