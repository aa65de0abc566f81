"""The fitting bench: ask a question of case counts by menus, fit, and compare with the fits before."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..analysis.fitting import Fit, fit
from ..analysis.fitting.change_points import with_change
from ..analysis.fitting.losses import LOSSES
from ..analysis.fitting.observation import Observation, cases_of, default_step, observables
from ..analysis.fitting.unknowns import REPORTING, Unknowns
from ..cases import Cases
from ..core.errors import InputError, one_of, whole
from ..core.formulas.printing import pretty
from ..core.model import Model, resolve_stepping
from ..core.schemes import SCHEMES
from ..core.stepping import default
from ..drawing.style import BLUE, DASHED, INK
from ..drawing.text import TextTable, number
from ..kit import Canvas, ModelControls, Panel, Report, Slider, Table, dropdown, toggle
from ..kit.controls import ControlPanel, set_options, worded
from ..kit.dashboard import Arrangement
from ..kit.declarations import derived, given, per_instance
from ..kit.fitting import Fitting, reporting_slider
from ..kit.model_controls import MOST_STEPS, Ranges, SchemeControls
from ..kit.parts import column, row
from ..kit.readouts import Code
from ..kit.widget_function import widget_function
from ..plots.fitting import (
    draw_curve,
    draw_curve_band,
    draw_misfit_map,
    draw_r_over_time,
    draw_reports,
    draw_residuals,
    quantity,
)

_TOTAL = "total of "
_COLUMNS = "Fit", "Set-up", "Estimates", "AIC", "ΔAIC"
_NO_PATTERN = (
    "The residuals show no strong pattern. That does not prove the model right: compare it with a rival, "
    "and read any notes under the estimates."
)


@widget_function
def fitting_bench(
    model: Any,
    cases: Any,
    free: Iterable[str] | str | None = None,
    observe: str | None = None,
    scheme: str = default("continuous"),
    h: float | None = None,
    *,
    cumulative: bool = False,
    loss: str = "negative-binomial",
    time_unit: str | None = None,
    ranges: Ranges | None = None,
    title: str = "Fitting bench",
) -> "FittingBench":
    r"""Fit a model to case counts by menus, mend it where it fails, and compare the fits by AIC.

    The arguments give the menus their first values, and are as for `fit`. By default new infections are
    observed. `ranges` and `title` are as for `explore`. A builder or an upload widget is read once, when
    this is called. When the cell is run again with another model, the earlier fits stay in the table.
    With other dates or counts, the set-up stays too.

    Returns
    -------
    FittingBench
        ``.fit()`` presses the button. ``.best`` is the `Fit` on show, or None, and ``.trials`` lists the
        rows of the table, oldest first.

    Examples
    --------
    >>> decay = ew.Model("I -> R : gamma*I", {"gamma": 0.3}, {"I": 80})
    >>> bench = ew.fitting_bench(decay, [80, 40, 20, 10], scheme="forward-euler", loss="poisson")
    >>> round(bench.fit().parameters["gamma"], 3)
    0.5
    """
    cases = cases_of(cases)
    h = default_step(cases, time_unit) if h is None else h
    model, stepping = resolve_stepping(model, scheme, h)
    observe = observables(model)[0] if observe is None else observe
    first = Observation(
        model, cases, observe, **stepping.keywords, cumulative=cumulative, time_unit=time_unit
    )
    if len(first.counts) < 2:
        raise InputError("A fit needs at least two reports. Choose other dates or rows.")
    name_is_taken = REPORTING in (*model.parameters, *model.initial)
    return FittingBench(
        title=title,
        model=model,
        cases=cases,
        time_unit=time_unit,
        last_time=float(first.times[-1]),
        unknowns=Unknowns(model, free, 1.0, None),
        parameters=ModelControls(model, ranges=ranges, presets={}),
        reporting=None if name_is_taken else reporting_slider(1),
        menus=_menus(model, first, one_of(loss, LOSSES, "loss")),
        stepper=SchemeControls(**stepping.keywords, steps=first.steps_to_offer(MOST_STEPS)),
    )


class Trial(NamedTuple):
    """A row of the table, as it is saved.

    `question` is a digest of all that the fit was given, and `source` one of the bench's model and counts.
    """

    question: str
    source: str
    settings: dict[str, Any]
    set_up: str
    estimates: str
    basis: str
    aic: float | None


class FittingBench(Fitting):
    """The widget that `fitting_bench` returns."""

    canvas = Canvas([5, 3, 3], height=205)
    model: Model = given()
    cases: Cases = given()
    time_unit: str | None = given()
    last_time: float = given()
    #: What is free at first.
    unknowns: Unknowns = given()
    parameters: ModelControls = given()
    reporting: Slider | None = given()
    menus: dict[str, Any] = given()

    @derived
    def ticks(self) -> dict[str, Any]:
        return {f"free_{name}": tick for name, tick in self._free.items()}

    free_change_at = toggle("change at", True, tip="Let the fit find the time of the change")
    stepper: SchemeControls = given()
    view = dropdown("Right", {"": "R over time"}, tip="What the last panel shows")
    log_ = toggle("Logarithmic axis")
    _estimates = Table(rows=8)
    _table = Table(rows=5)
    _code = Code(rows=12)

    best: Fit | None
    trials: list[Trial] = per_instance(list)
    #: The fits that have been worked out, and the one on show, by the digests of their questions.
    _fits: dict[str, Fit] = per_instance(dict)
    _shown = ""
    _maps: dict[tuple[str, ...], Any] = per_instance(dict)

    @cached_property
    def _free(self) -> dict[str, Any]:
        """A box for each quantity that a fit may move, by the quantity's name."""
        names = [*_adjustable(self.model), *self.model.initial]
        if self.reporting is not None:
            names.append(REPORTING)
        unknowns = self.unknowns
        return {
            name: toggle(unknowns.label(name), name in unknowns.names, tip=f"Let the fit find {name}")
            for name in names
        }

    @cached_property
    def _source(self) -> str:
        cases = self.cases
        return _digest(self.model.to_python(), cases.t.tolist(), cases.counts.tolist(), self.time_unit)

    @cached_property
    def recall_menu(self) -> Any:
        menu = dropdown("Go back to", {"": "Choose…"}, tip="Set the menus to an earlier fit")
        menu.observe(self._recalled, "value")
        return menu

    def arrange(self) -> Arrangement:
        self.add_class("epi-bench")
        ticks = row([*self.ticks.values(), self.free_change_at], "epi-free", "epi-wide")
        asked = [*self.menus.values(), *self.stepper.controls.values()]
        values = [control for control in self.parameters.controls.values() if control not in asked]
        if self.reporting is not None:
            values.append(self.reporting)
        tabs = ControlPanel({"Question": [*asked[:2], ticks, *asked[2:]], "Values": values})
        actions = column([row([self.fit_button, self.log_]), self.view, self.recall_menu])
        return Arrangement(
            below=[row([tabs, self._estimates], "epi-lower"), row([actions, self._table], "epi-trials")],
            drawers={"Python": self._code},
        )

    def fit(self) -> Fit:
        """Fit as the menus ask, and add the result to the table."""
        found = self._answer(*self._question())
        self.redraw()
        self.changed(at_once=True)
        return found

    def start(self) -> dict[str, Any]:
        start = super().start() | {"model": _digest(self.model.to_python())}
        # Nothing here may follow the counts, or a change of dates would reset the set-up.
        del start["change_at"]
        return start

    def work(self) -> dict[str, Any]:
        return super().work() | ({"trials": [t._asdict() for t in self.trials]} if self.trials else {})

    def restore(self, state: dict[str, Any]) -> None:
        self.trials = _trials(state)
        self._shown = ""
        super().restore(state)

    def inherit(self, state: dict[str, Any]) -> None:
        with self.holding(redraw=False):
            self.trials = _trials(state)
        super().inherit(state)
        self.redraw()

    def words(self) -> list[str]:
        first, *rest = super().words()
        return [f"Fits made: {len(self.trials)}. {first}", *rest]

    def _tables(self) -> list[TextTable]:
        # The table is emptied while the input is bad, and the fits must still be handed in.
        if self.error and self.trials:
            return [TextTable(_COLUMNS, self._rows())]
        return super()._tables()

    def _question(self) -> tuple[str, Model, dict[str, Any]]:
        """What the menus ask: its digest, the model, and the other arguments of `fit`."""
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        asked = {name: menu.value for name, menu in self.menus.items()}
        free = [name for name, tick in self._free.items() if tick.value]
        self.menus["change_at"].disabled = self.free_change_at.disabled = not asked["change"]
        options = self.stepper.options()
        if not self.stepper.scheme.discrete:
            del options["h"]
        options |= {
            "observe": asked["observe"].removeprefix(_TOTAL),
            "cumulative": asked["observe"].startswith(_TOTAL),
            "loss": asked["loss"],
            "lead": whole(asked["lead"], "The lead time", 0, MOST_STEPS),
            "time_unit": self.time_unit,
            "reporting": 1.0 if self.reporting is None else float(self.reporting.value),
        }
        if name := asked["change"]:
            model, (before, after, when) = with_change(model, name, asked["change_at"])
            changed = [before, after] if name in free else [after]
            free = changed + [other for other in free if other != name]
            if self.free_change_at.value:
                free.append(when)
                options["bounds"] = {when: (0, self.last_time)}
        options["free"] = free
        return _digest(self._source, model.to_python(), options), model, options

    def _answer(self, question: str, model: Model, options: Mapping[str, Any]) -> Fit:
        if not options["free"]:
            raise InputError("Nothing is free. Tick at least one quantity beside Free.")
        with self.searching() as progress:
            found = self._fits[question] = fit(model, self.cases, **options, progress=progress)
        views = self.view, self.log_
        changed = super().work().get("settings", {})
        settings = {name: value for name, value in changed.items() if self.controls[name] not in views}
        estimates = ", ".join(f"{label} = {value}" for label, value, _ in found.table_rows())
        set_up = ", ".join(self._set_up(found, options["loss"], settings))
        trial = Trial(question, self._source, settings, set_up, estimates, found.aic_basis, found.aic)
        self.trials = list(({each.question: each for each in self.trials} | {question: trial}).values())
        return found

    def _set_up(self, found: Fit, loss: str, changed: Mapping[str, Any]) -> Iterator[str]:
        """What tells a fit from others, apart from its estimates."""
        observation = found.observation
        letters = "".join(map(pretty, self.model.compartments))
        yield f"{self.cases.description}: {_counted(observation).replace('->', '→')} of {letters}"
        yield LOSSES[loss].title
        for name in changed:
            is_value = name in self.parameters.controls or self.controls[name] is self.reporting
            if is_value and not (name in self._free and self._free[name].value):
                yield worded(self.controls[name], self.controls[name].value)
        if self.menus["change"].value and not self.free_change_at.value:
            yield f"change at {number(self.menus['change_at'].value)}"
        if observation.lead:
            yield f"lead {observation.lead}"
        if observation.discrete:
            yield f"{SCHEMES[observation.scheme].title}, h = {number(observation.h)}"

    def update(self) -> Report:
        question, model, options = self._question()
        numbers = {trial.question: n for n, trial in enumerate(self.trials, 1)}
        if question in numbers:
            # A restored fit is found again when it is first shown, so that it cannot be stale.
            if question not in self._fits:
                self._answer(question, model, options)
            self._shown = question
        best = self.best = self._fits.get(self._shown)
        answered = self._shown == question
        reading = {key: options[key] for key in ("observe", "scheme", "cumulative", "time_unit", "lead")}
        observation = Observation(model, self.cases, h=options.get("h"), **reading)
        if observation.discrete:
            # This refuses a run that is too long to redraw.
            self.stepper.steps(observation.length)

        left, middle, right = self.panels
        draw_reports(left, observation, log=self.log_.value)
        if not answered:
            guess = observation.curve(model, observation.track(model), options["reporting"])
            draw_curve(left, observation, guess, "first guess", color=BLUE, dash=DASHED, width=1.5)
        self._show_estimates(best, right)
        self._table.show(_COLUMNS, self._rows())
        own = {t.question: f"Fit {numbers[t.question]}" for t in self.trials if t.source == self._source}
        set_options(self.recall_menu, {"": "Choose…", **own})

        about = f"{quantity(observation)}: the reports and the model"
        columns = {"time": self.cases.times, "reported": self.cases.counts}
        if best is None:
            _draw_waiting(middle, "Reports − fit")
            _draw_waiting(right, "R over time")
            words = "Say what was counted, tick what is free, and put what you know under Values."
            return Report(f"{words} Then press Fit.", f"{about}.", columns, "No fit yet", "info")
        name = f"Fit {numbers[self._shown]}"
        draw_curve_band(left, best)
        draw_curve(left, best.observation, best.curve, name.lower(), color=INK, z=3.5)
        draw_residuals(middle, best.observation, best.residuals, of="fit")
        words, tone = self._verdict(best, answered)
        columns |= {"fitted": best.fitted, "residual": best.residuals}
        description = f"{about}, with the 95% band and the residuals of {name.lower()}. {words}"
        return Report(words, description, columns, name, tone)

    def _verdict(self, best: Fit, answered: bool) -> tuple[str, str]:
        if not answered:
            return "This fit is still on show, but the menus now ask for another. Press Fit.", "info"
        if advice := list(self._advice(best)):
            return " ".join(advice[:2]), "warn"
        return _NO_PATTERN, "good"

    def _show_estimates(self, best: Fit | None, panel: Panel) -> None:
        """Fill the table of estimates, the code, and the last panel."""
        labels = {}
        if best is not None:
            labels = dict(zip(best.parameters, (row[0] for row in best.table_rows()), strict=False))
        pairs = {f"{a} {b}": f"Misfit: {labels[a]}, {labels[b]}" for a, b in combinations(labels, 2)}
        set_options(self.view, {"": "R over time", **pairs})
        if best is None:
            self._estimates.clear()
            self._code.show("# Press Fit, and the code that repeats the fit appears here.")
            return
        if pair := self.view.value.split():
            if (key := (self._shown, *pair)) not in self._maps:
                self._maps[key] = best.misfit_map(*pair)
            draw_misfit_map(
                panel, self._maps[key], [labels[n] for n in pair], [best.parameters[n] for n in pair]
            )
        else:
            draw_r_over_time(panel, best)
        rows = best.table_rows()
        if last := best.last_r_row():
            rows.append(last)
        if best.dispersion:
            rows.append(("Noise size k", number(best.dispersion), ""))
        self._estimates.show(["", "estimate", "95% interval"], rows, best.notes)
        self._code.show(best.to_python())

    def _rows(self) -> list[list[str]]:
        """Newest first. ΔAIC is given only for the fits that can be compared with the one on show."""
        shown = next((t for t in self.trials if t.question == self._shown), None)
        basis = (shown or self.trials[-1]).basis if self.trials else ""
        least = min((t.aic for t in self.trials if t.basis == basis and t.aic is not None), default=0.0)
        rows = []
        for n, t in enumerate(self.trials, 1):
            scores = ["–", "none"] if t.aic is None else [f"{t.aic:,.1f}", f"{t.aic - least:,.1f}"]
            if t.aic is not None and t.basis != basis:
                scores = ["–", "not comparable"]
            earlier = "" if t.source == self._source else " (before the cell changed)"
            rows.append([f"{n} ◂" if t is shown else str(n), t.set_up + earlier, t.estimates, *scores])
        return rows[::-1]

    def _advice(self, best: Fit) -> Iterator[str]:
        """What to try next, the most pressing first."""
        found = best.patterns
        people = sum(best.model.initial.values())
        infection = observables(best.model)[0]
        if "zeros" in found:
            first = self.cases.time_label(int(np.argmax(self.cases.counts > 0)))
            yield f"The counts begin with a run of zeros, which distorts the fit. Start them from {first}."
        elif found & {"flat", "runs"}:
            yield self._advice_on_shape(best, people)
        if "scatter" in found:
            yield "The counts scatter more than Poisson counts do. Set Noise to negative binomial."
        if "weekly" in found:
            yield "The residuals follow the day of the week. Sum the counts by week."
        if (
            best.reporting < 1
            and "->" in infection
            and 0.5 < (share := best.run[infection].sum() / people) <= 1
        ):
            reported = number(100 * best.reporting, 2)
            yield f"This fit infects {share:.0%} of all people, and reports {reported}%. Is that credible?"
        if any(row[2] == "not determined" for row in best.table_rows()):
            yield "The counts do not determine all that is free. Hold one quantity at a known value."

    def _advice_on_shape(self, best: Fit, people: float) -> str:
        observation = best.observation
        if self.cases.looks_cumulative and not observation.cumulative:
            return "The counts hardly ever fall. If they are running totals, say so under Counted."
        if "waves" in best.patterns:
            return "The counts have more waves than the fit. Cut out one wave, or let a rate be seasonal."
        total = observation.counts.sum() if observation.is_flow else observation.counts.max()
        if total > people:
            return "There are more cases than people in the model. Put your population under Values."
        untried = []
        if not self.menus["change"].value:
            untried.append("let transmission change (Changes)")
        if best.parameters.keys().isdisjoint(best.model.infected):
            untried.append("free the number infected at the start, or give a lead time")
        remedies = "; or ".join(untried) or "fit a shorter stretch, or build a model with other flows"
        return f"The residuals show that the model misses the shape. What to try: {remedies}."

    def _recalled(self, change: Any) -> None:
        if change.new:
            settings = next(trial.settings for trial in self.trials if trial.question == change.new)
            self.recall_menu.value = ""
            super().restore({"settings": settings})


def _draw_waiting(panel: Panel, title: str) -> None:
    panel.labels(title)
    panel.limits(bare=True)
    panel.text("waiting", 0.5, 0.5, "Press Fit.", ha="center", relative="xy")


def _adjustable(model: Model) -> list[str]:
    """The parameters that a fit may move. The h of difference equations is their step."""
    return [name for name in model.numbers if name != model.system.step_parameter]


def _counted(observation: Observation) -> str:
    """The value of the menu Counted for this reading of the reports."""
    return _TOTAL + observation.observe if observation.cumulative else observation.observe


def _menus(model: Model, first: Observation, loss: str) -> dict[str, Any]:
    counted = {}
    for name in dict.fromkeys([*observables(model), first.observe]):
        ends = " → ".join(pretty(end.strip()) if end.strip() else "" for end in name.split("->")).strip()
        counted[name] = f"New: {ends}" if "->" in name else f"Number in {ends}"
        if "->" in name:
            counted[_TOTAL + name] = f"Running total: {ends}"
    rates = {name: pretty(name) for name in _adjustable(model) if name not in model.delay_parameters}
    times = first.times
    unit = first.unit
    middle = times[np.clip(np.nanargmax(first.cases.counts), len(times) // 4, 3 * len(times) // 4)]
    return {
        "observe": dropdown("Counted", counted, _counted(first), tip="What each report counts"),
        "loss": dropdown(
            "Noise", {name: each.title for name, each in LOSSES.items()}, loss, tip="How reports scatter"
        ),
        "change": dropdown("Changes", {"": "Nothing", **rates}, tip="A parameter that jumps once"),
        "change_at": Slider(
            "Change at",
            float(middle),
            values=times[:: len(times) // 200 + 1].tolist(),
            tip=f"The time of the change, from the first report. Unit: {unit}",
        ),
        "lead": Slider(
            "Lead time",
            0,
            0,
            60,
            integer=True,
            least=0,
            tip="How many reporting intervals before the first report the model starts",
        ),
    }


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _trials(state: Mapping[str, Any]) -> list[Trial]:
    """The rows of a saved state, which comes from a file."""
    return [
        Trial(
            settings=dict(each["settings"]),
            aic=None if each["aic"] is None else float(each["aic"]),
            **{key: str(each[key]) for key in ("question", "source", "set_up", "estimates", "basis")},
        )
        for each in state.get("trials", ())
    ]
