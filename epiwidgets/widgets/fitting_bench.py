"""The fitting bench: ask a question of case counts by menus, fit, and compare with the fits before."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..analysis.fitting import Fit, fit
from ..analysis.fitting.change_points import with_change
from ..analysis.fitting.objective import LOSSES
from ..analysis.fitting.observation import Observation, cases_of, observables
from ..analysis.fitting.unknowns import REPORTING, Unknowns
from ..core.errors import InputError, one_of, whole
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model, uses_own_scheme
from ..core.schemes import SCHEMES
from ..drawing.canvas import Canvas
from ..drawing.style import BLUE, DASHED, INK
from ..drawing.text import TextTable, number
from ..kit.controls import ControlPanel, Slider, dropdown, set_options, toggle, worded
from ..kit.dashboard import Report, widget_function
from ..kit.fitting import Fitting, reporting_slider
from ..kit.model_controls import MOST_STEPS, ModelControls, Ranges, SchemeControls, gathered
from ..kit.parts import column, row, styled
from ..kit.readouts import Code, Table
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
@uses_own_scheme
def fitting_bench(
    model: Any,
    cases: Any,
    free: Iterable[str] | str | None = None,
    observe: str | None = None,
    scheme: str = "continuous",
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
    model, cases = require_model(model), cases_of(cases)
    observe = observables(model)[0] if observe is None else observe
    observation = Observation(model, cases, observe, scheme, h, cumulative=cumulative, time_unit=time_unit)
    if len(observation.counts) < 2:
        raise InputError("A fit needs at least two reports. Choose other dates or rows.")
    unknowns = Unknowns(model, free, 1.0, None)
    return FittingBench(title, unknowns, observation, one_of(loss, LOSSES, "loss"), time_unit, ranges)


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

    def __init__(
        self,
        title: str,
        unknowns: Unknowns,
        first: Observation,
        loss: str,
        time_unit: str | None,
        ranges: Ranges | None,
    ) -> None:
        self.model, self.cases, self._time_unit = unknowns.model, first.cases, time_unit
        self.best: Fit | None = None
        self.trials: list[Trial] = []
        model, cases = self.model, self.cases
        self._source = _digest(model.to_python(), cases.t.tolist(), cases.counts.tolist(), time_unit)
        self._fits: dict[str, Fit] = {}
        self._maps: dict[tuple[str, ...], Any] = {}
        self._shown, self._label, self._last = "", unknowns.label, float(first.times[-1])
        self._values = ModelControls(model, ranges=ranges, presets={})
        self._stepping = SchemeControls(first.scheme, first.step, steps=first.steps_to_offer(MOST_STEPS))
        own = [*_adjustable(model), *model.initial]
        share = {} if REPORTING in (*model.parameters, *model.initial) else {REPORTING: reporting_slider(1)}
        self._share = share.get(REPORTING)
        self._free = {
            name: toggle(self._label(name), name in unknowns.names, tip=f"Let the fit find {name}")
            for name in (*own, *share)
        }
        self._free_time = toggle("change at", True, tip="Let the fit find the time of the change")
        self._menus = _menus(model, first, loss)
        self._views = {
            "view": dropdown("Right", {"": "R over time"}, tip="What the last panel shows"),
            "log": toggle("Logarithmic axis"),
        }
        self.recall_menu = dropdown("Go back to", {"": "Choose…"}, tip="Set the menus to an earlier fit")
        self.recall_menu.observe(self._recalled, "value")
        self._estimates, self._table, self._code = Table(rows=8), Table(rows=5), Code(rows=12)
        ticks = styled(row([*self._free.values(), self._free_time], "epi-free"), "epi-wide")
        free = {f"free_{name}": tick for name, tick in self._free.items()} | {
            "free_change_at": self._free_time
        }
        controls = gathered(self._values, share, self._menus, free, self._stepping.controls, self._views)
        asked = [*self._menus.values(), *self._stepping.controls.values()]
        panel = ControlPanel(
            {
                "Question": [*asked[:2], ticks, *asked[2:]],
                "Values": [c for c in (*self._values.controls.values(), *share.values()) if c not in asked],
            }
        )
        super().__init__(
            title,
            Canvas([5, 3, 3], height=205),
            controls,
            below=[
                row([panel, self._estimates], "epi-lower"),
                row(
                    [
                        column(
                            [
                                row([self.make_fit_button(), self._views["log"]]),
                                self._views["view"],
                                self.recall_menu,
                            ]
                        ),
                        self._table,
                    ],
                    "epi-trials",
                ),
            ],
            drawers={"Python": self._code},
        )
        self.add_class("epi-bench")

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
        self.trials, self._shown = _trials(state), ""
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
        self._stepping.fit_delays(self._values)
        model, asked = self._values.model(), {name: menu.value for name, menu in self._menus.items()}
        free = [name for name, tick in self._free.items() if tick.value]
        self._menus["change_at"].disabled = self._free_time.disabled = not asked["change"]
        options = self._stepping.options()
        if not SCHEMES[options["scheme"]].discrete:
            del options["h"]
        options |= {
            "observe": asked["observe"].removeprefix(_TOTAL),
            "cumulative": asked["observe"].startswith(_TOTAL),
            "loss": asked["loss"],
            "lead": whole(asked["lead"], "The lead time", 0, MOST_STEPS),
            "time_unit": self._time_unit,
            "reporting": float(self._share.value) if self._share else 1.0,
        }
        if name := asked["change"]:
            model, (before, after, when) = with_change(model, name, asked["change_at"])
            free = [*[before] * (name in free), after, *(other for other in free if other != name)]
            if self._free_time.value:
                free.append(when)
                options["bounds"] = {when: (0, self._last)}
        options["free"] = free
        return _digest(self._source, model.to_python(), options), model, options

    def _answer(self, question: str, model: Model, options: Mapping[str, Any]) -> Fit:
        if not options["free"]:
            raise InputError("Nothing is free. Tick at least one quantity beside Free.")
        with self.searching() as progress:
            found = self._fits[question] = fit(model, self.cases, **options, progress=progress)
        views = self._views.values()
        changed = super().work().get("settings", {})
        settings = {name: value for name, value in changed.items() if self.controls[name] not in views}
        estimates = ", ".join(f"{label} = {value}" for label, value, _ in found.table_rows())
        set_up = ", ".join(self._set_up(found, options["loss"], settings))
        trial = Trial(question, self._source, settings, set_up, estimates, found.aic_basis, found.aic)
        self.trials = list(({each.question: each for each in self.trials} | {question: trial}).values())
        return found

    def _set_up(self, found: Fit, loss: str, changed: Mapping[str, Any]) -> Iterator[str]:
        """What tells a fit from others, apart from its estimates."""
        observation, letters = found.observation, "".join(map(pretty, self.model.compartments))
        counted = f"{_TOTAL * observation.cumulative}{observation.observe.replace('->', '→')} of {letters}"
        yield f"{self.cases.description}: {counted}"
        yield LOSSES[loss].title
        for name in changed:
            is_value = name in self._values.controls or self.controls[name] is self._share
            if is_value and not (name in self._free and self._free[name].value):
                yield worded(self.controls[name], self.controls[name].value)
        if self._menus["change"].value and not self._free_time.value:
            yield f"change at {number(self._menus['change_at'].value)}"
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
        reading = {key: options[key] for key in ("observe", "scheme", "cumulative", "time_unit", "lead")}
        observation = Observation(model, self.cases, h=options.get("h"), **reading)
        if observation.discrete:
            self._stepping.steps(observation.length)

        left, middle, right = self.canvas.panels
        draw_reports(left, observation, log=self._views["log"].value)
        columns = {"time": self.cases.times, "reported": self.cases.counts}
        if self._shown != question:
            guess = observation.curve(model, observation.track(model), options["reporting"])
            draw_curve(left, observation, guess, "first guess", color=BLUE, dash=DASHED, width=1.5)
        self._show_estimates(best, right)
        self._table.show(_COLUMNS, self._rows())
        own = {t.question: f"Fit {numbers[t.question]}" for t in self.trials if t.source == self._source}
        set_options(self.recall_menu, {"": "Choose…", **own})
        about = f"{quantity(observation)}: the reports and the model"
        if best is None:
            for panel, title in ((middle, "Reports − fit"), (right, "R over time")):
                panel.labels(title)
                panel.limits(bare=True)
                panel.text("waiting", 0.5, 0.5, "Press Fit.", ha="center", relative="xy")
            words = "Say what was counted, tick what is free, and put what you know under Values."
            return Report(f"{words} Then press Fit.", f"{about}.", columns, "No fit yet", "info")
        name = f"Fit {numbers[self._shown]}"
        draw_curve_band(left, best)
        draw_curve(left, best.observation, best.curve, name.lower(), color=INK, z=3.5)
        draw_residuals(middle, best.observation, best.residuals, of="fit")
        if self._shown != question:
            words, tone = "This fit is still on show, but the menus now ask for another. Press Fit.", "info"
        elif advice := list(self._advice(best)):
            words, tone = " ".join(advice[:2]), "warn"
        else:
            words, tone = _NO_PATTERN, "good"
        columns |= {"fitted": best.fitted, "residual": best.residuals}
        return Report(
            words,
            f"{about}, with the 95% band and the residuals of {name.lower()}. {words}",
            columns,
            name,
            tone,
        )

    def _show_estimates(self, best: Fit | None, panel: Any) -> None:
        """Fill the table of estimates, the code, and the last panel."""
        labels = (
            dict(zip(best.parameters, (row[0] for row in best.table_rows()), strict=False)) if best else {}
        )
        names = list(labels)
        pairs = {
            f"{a} {b}": f"Misfit: {labels[a]}, {labels[b]}"
            for n, a in enumerate(names)
            for b in names[n + 1 :]
        }
        set_options(self._views["view"], {"": "R over time", **pairs})
        if best is None:
            self._estimates.clear()
            self._code.show("# Press Fit, and the code that repeats the fit appears here.")
            return
        if pair := self._views["view"].value.split():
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
            rows.append([f"{n}{' ◂' * (t is shown)}", t.set_up + earlier, t.estimates, *scores])
        return rows[::-1]

    def _advice(self, best: Fit) -> Iterator[str]:
        """What to try next, the most pressing first."""
        model, observation, found = best.model, best.observation, best.patterns
        people, infection = sum(model.initial.values()), observables(model)[0]
        if "zeros" in found:
            first = self.cases.time_label(int(np.argmax(self.cases.counts > 0)))
            yield f"The counts begin with a run of zeros, which distorts the fit. Start them from {first}."
        elif found & {"flat", "runs"}:
            total = observation.counts.sum() if observation.is_flow else observation.counts.max()
            if self.cases.looks_cumulative and not observation.cumulative:
                yield "The counts hardly ever fall. If they are running totals, say so under Counted."
            elif "waves" in found:
                yield "The counts have more waves than the fit. Cut out one wave, or let a rate be seasonal."
            elif total > people:
                yield "There are more cases than people in the model. Put your population under Values."
            else:
                untried = [
                    *["let transmission change (Changes)"] * (not self._menus["change"].value),
                    *["free the number infected at the start, or give a lead time"]
                    * best.parameters.keys().isdisjoint(model.infected),
                ]
                remedies = "; or ".join(untried) or "fit a shorter stretch, or build a model with other flows"
                yield f"The residuals show that the model misses the shape. What to try: {remedies}."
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

    def _recalled(self, change: Any) -> None:
        if change.new:
            settings = next(trial.settings for trial in self.trials if trial.question == change.new)
            self.recall_menu.value = ""
            super().restore({"settings": settings})


def _adjustable(model: Model) -> list[str]:
    """The parameters that a fit may move. The h of difference equations is their step."""
    return [name for name in model.numbers if not (model.is_map and name == "h")]


def _menus(model: Model, first: Observation, loss: str) -> dict[str, Any]:
    counted = {}
    for name in dict.fromkeys([*observables(model), first.observe]):
        ends = " → ".join(pretty(end.strip()) if end.strip() else "" for end in name.split("->")).strip()
        counted[name] = f"New: {ends}" if "->" in name else f"Number in {ends}"
        if "->" in name:
            counted[_TOTAL + name] = f"Running total: {ends}"
    rates = {name: pretty(name) for name in _adjustable(model) if name not in model.delay_parameters}
    times, unit = first.times, first.unit
    middle = times[np.clip(np.nanargmax(first.cases.counts), len(times) // 4, 3 * len(times) // 4)]
    return {
        "observe": dropdown(
            "Counted", counted, _TOTAL * first.cumulative + first.observe, tip="What each report counts"
        ),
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
