"""The widgets `counterexample`, `threshold_window` and `consistency_map`, on coefficients that vary."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from ...analysis.consistency import (
    AGREE,
    DISAGREE,
    EXTINCT,
    PERMANENT,
    SILENT,
    Consistency,
    consistency,
    counts_waves,
    is_free,
    require_period,
    side,
    span_of,
    usual_numbers,
    varying_coefficients,
)
from ...analysis.convergence import Reference
from ...core.conditions import Condition
from ...core.errors import InputError, one_of, positive, shorten, whole
from ...core.formulas.printing import pretty
from ...core.model import Model, require_model
from ...core.run import Run
from ...core.system import Array
from ...drawing.text import number
from ...kit import Canvas, Dashboard, ModelControls, Report, Slider, dropdown
from ...kit.declarations import given, per_instance
from ...kit.handles import Axis, handle, on_stops
from ...kit.latest import Latest
from ...kit.model_controls import MOST_STEPS, Ranges, shown_names
from ...kit.readouts import Checklist
from ...kit.widget_function import widget_function
from .models import example_10
from .plots import (
    describe_map,
    draw_infected,
    draw_map,
    draw_multipliers,
    draw_sampling,
    draw_slice,
    draw_window,
    draw_window_totals,
    shown_span,
)
from .theorems import (
    MOST_STEPS_PER_PERIOD,
    ConsistencyGrid,
    continuous_by_value,
    growth_by_steps,
    listed,
    promised_step,
)

_ROWS = 41
_MOST_COLUMNS = 100

_MOST_STEPS = 400
_MOST_PERIODS = 200


class SeasonControls(ModelControls):
    """Linear sliders for the numbers that shape the seasons, which stop only where the period survives."""

    def __init__(
        self, model: Model, period: float | None, only: Iterable[str] | None, ranges: Ranges | None
    ) -> None:
        self._period = period
        super().__init__(model, only=usual_numbers(model, period) if only is None else only, ranges=ranges)

    @property
    def free(self) -> list[str]:
        """The parameters with a slider that may take any value."""
        sliders = [name for name, control in self.controls.items() if isinstance(control, Slider)]
        return [
            name
            for name in sliders
            if name in self._base.parameters and is_free(self._base, self._period, name)
        ]

    def _control(self, name: str, value: float | str) -> object:
        model = self._base
        tip = f"The parameter {name}"
        if isinstance(value, str) or name in self._formulas or name in model.initial or name in self._ranges:
            return super()._control(name, value)
        if counts_waves(model, self._period, name):
            return Slider(pretty(name), int(value), 1, max(2 * value, 1), integer=True, tip=tip)
        seen = [value, *(preset[name] for preset in model.presets.values() if name in preset)]
        low, high = min(0, 2 * value, *seen), max(0, 2 * value, *seen)
        return Slider(pretty(name), value, low, high if high > low else 1.0, tip=tip)


def shift_slider() -> Slider:
    stops = [k / 100 for k in range(101)]
    return Slider(
        "Shift", 0.0, values=stops, least=-1, most=1, tip="Moves the sampling grid, by this share of a step"
    )


def verdict_badge(result: Consistency) -> tuple[str, str]:
    """Whether the continuous model and NSFD agree, and the tone. The lesson calls them the two clocks."""
    provisional = result.agreement in (AGREE, DISAGREE) and not result.windows.flow.periodic
    finite = " so far" if provisional else ""
    tone = {AGREE: "good", DISAGREE: "bad"}.get(result.agreement, "warn")
    return f"The clocks {result.agreement}{finite}", tone


def verdict_words(result: Consistency) -> str:
    thresholds = {"Continuous": result.continuous, "NSFD": result.discrete}
    if result.continuous.verdict == SILENT and result.continuous.reason == result.discrete.reason:
        values = " ".join(f"{name}: {t.values(4)}." for name, t in thresholds.items())
        return f"{values} Both are silent, as {result.continuous.reason}."
    words = " ".join(f"{name}: {t.values(4)}, {t.verdict} ({t.reason})." for name, t in thresholds.items())
    cited = any(t.verdict in (PERMANENT, EXTINCT) for t in thresholds.values())
    return f"{words} Hypotheses were checked on a grid." if cited else words


@widget_function
def counterexample(
    model: Model | None = None,
    *,
    period: float = 1.0,
    steps: int = 6,
    periods: int = 40,
    denominator: str | None = None,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
) -> "Counterexample":
    """Show how NSFD and the differential equations can disagree on whether a seasonal disease persists.

    The widget marks the times at which NSFD reads the periodic coefficient. It also draws the infected under
    both methods, and gives the verdict of each.

    Parameters
    ----------
    model : Model, optional
        A periodic model; by default Example 10 of Mateus, Silva and Vaz.
    period : float
    steps : int
        Steps in one period, at first.
    periods : int
        How many periods to run.
    denominator : str, optional
    only : sequence of str, optional
        The names that get controls. By default, the numbers in the coefficients that vary.
    ranges : mapping, optional
        As for `explore`.

    Returns
    -------
    Counterexample
        ``.result`` is what `consistency` gives, and ``.run`` the NSFD run.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> ew.counterexample(mateus.example_10(d=0.5), periods=2).result.agreement
    'disagree'
    """
    model = example_10() if model is None else require_model(model)
    period = require_period(model, period)
    steps = whole(steps, "steps", 1, _MOST_STEPS)
    return Counterexample(
        periods=whole(periods, "periods", 1, _MOST_PERIODS),
        parameters=SeasonControls(model, period, only, ranges),
        steps=Slider("Steps/period", steps, 1, max(36, steps), integer=True, least=1, most=_MOST_STEPS),
        period=period,
        denominator=denominator,
    )


class Counterexample(Dashboard):
    """The widget that `counterexample` returns."""

    title = "One disease, two clocks"
    canvas = Canvas([1], [2, 1], height=450, heights=[1, 1.25])
    parameters: SeasonControls = given()
    steps: Slider = given()
    shift = shift_slider()
    period: float = given()
    periods: int = given()
    denominator: str | None = given()
    _solved: Latest[Reference] = per_instance(Latest)

    result: Consistency
    run: Run
    reference: Reference

    def update(self) -> Report:
        model = self.parameters.model()
        count = self.steps.value
        h = self.period / count
        start = self.shift.value * h
        result = consistency(model, h, period=self.period, denominator=self.denominator, start=start)
        run = model.simulate(count * self.periods, h, "nsfd", denominator=self.denominator, start=start)
        reference = self._solved.get(model, lambda: Reference(model, self.period * self.periods))
        name = "I" if "I" in model.infected else model.infected[-1]
        sampling, infected, multipliers = self.panels
        draw_sampling(sampling, result)
        draw_infected(infected, reference, run, name)
        draw_multipliers(multipliers, result)
        self.result = result
        self.run = run
        self.reference = reference
        last = "overflows" if math.isnan(run[name][-1]) else f"is {number(run[name][-1], 3)}"
        ending = f"At the end {pretty(name)} is {number(reference[name][-1], 3)}, and under NSFD it {last}."
        return Report(
            f"{verdict_words(result)} {ending}",
            f"One period of the forcing with its {count} samples; the infected in both models for "
            f"{self.periods} periods, on a log axis; and each model's factor in one period. {ending}",
            lambda: {"t": run.t, "Continuous": reference.at(name, run.t), "NSFD": run[name]},
            *verdict_badge(result),
        )


@widget_function
def threshold_window(
    model: Model,
    *,
    period: float | None = None,
    horizon: float | None = None,
    window: float | None = None,
    h: float | None = None,
    denominator: str | None = None,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
) -> "ThresholdWindow":
    """Slide a window λ along the growth rate of a rare infection, and read off the thresholds.

    Parameters
    ----------
    model : Model
        With one infected compartment.
    period, horizon, window, denominator
        As for `consistency`.
    h : float, optional
        The step; by default an eighth of the period, or a hundredth of the horizon.
    only, ranges
        As for `counterexample`. By default each coefficient that varies also gets a text box.

    Returns
    -------
    ThresholdWindow
        ``.result`` is what `consistency` gives, and ``.total`` the integral over the window on show.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> round(ew.threshold_window(mateus.seasonal(b=0.3), period=4).total, 6)
    -0.6
    """
    model = require_model(model)
    span, periodic = span_of(model, period, horizon, 1.0)
    repeat = require_period(model, span) if periodic else None
    if only is None:
        only = [*usual_numbers(model, repeat), *varying_coefficients(model)]
    window = positive((span if periodic else span / 10) if window is None else window, "The window")
    h = positive(span / (8 if periodic else 100) if h is None else h, "The step h")
    last = 2 * span if periodic else 0.75 * span
    longest = 2 * span if periodic else span / 4
    lengths = [float(f"{longest * k / 80:.12g}") for k in range(1, 81)]
    counts = range(1, 41) if periodic else (10, 20, 25, 40, 50, 80, 100, 200, 400, 500, 1000)
    return ThresholdWindow(
        opening=Slider("Opens at t", 0.0, 0, last, least=0, tip="The time at which the window opens"),
        window=Slider("Window λ", window, values=lengths, tip="The length of the window"),
        h=Slider("Step h", h, values=[span / count for count in counts], least=span / MOST_STEPS),
        parameters=SeasonControls(model, repeat, only, ranges),
        stretch={"period" if periodic else "horizon": span},
        denominator=denominator,
    )


class ThresholdWindow(Dashboard):
    """The widget that `threshold_window` returns."""

    title = "A threshold without an R₀"
    canvas = Canvas([1], [1], height=345, heights=[1, 1.1])
    opening: Slider = given()
    window: Slider = given()
    h: Slider = given()
    parameters: SeasonControls = given()
    #: The period or the horizon, as a keyword of `consistency`.
    stretch: dict[str, Any] = given()
    denominator: str | None = given()
    hypotheses = Checklist("Hypotheses, on a sample", rows=7)

    result: Consistency
    total: float

    def update(self) -> Report:
        model = self.parameters.model()
        opening = self.opening.value
        length = self.window.value
        result = consistency(model, self.h.value, window=length, denominator=self.denominator, **self.stretch)
        windows = result.windows
        last = shown_span(result) - (0 if windows.flow.periodic else length)
        if opening > last * (1 + 1e-9):
            raise InputError(f"The window leaves the picture. Open it by t = {last:g}.")
        rate, totals = self.panels
        draw_window(rate, result, opening)
        total = float(windows.continuous(np.array([opening]))[0])
        draw_window_totals(totals, result, opening, total)
        opens = Axis(self.opening, opening, lambda t: min(t, last))
        self.handles[rate] = self.handles[totals] = handle("the window", x=opens)
        self.hypotheses.show(result.hypotheses)
        self.result = result
        self.total = total
        here = f"This window adds up to {number(round(total, 10), 3)}."

        def numbers() -> dict[str, object]:
            t, logs = windows.discrete()
            return {"window opens at": t, "R_C": windows.continuous(t), "ln R_D": logs}

        return Report(
            " ".join([verdict_words(result), *result.notes[:2]]),
            f"The growth rate of a rare infection with a window from t = {number(opening)} to "
            f"{number(opening + length)}, above the growth over each such window. {here}",
            numbers,
            *verdict_badge(result),
        )


@widget_function
def consistency_map(
    model: Model | None = None,
    parameter: str | None = None,
    *,
    period: float = 1.0,
    steps: Iterable[int] = range(1, 31),
    at: int | None = None,
    denominator: str | None = None,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
) -> "ConsistencyMap":
    """Map where NSFD and the differential equations agree on whether a seasonal disease persists.

    The axes are the number of steps per period and one parameter. Beside the map is the bound on the step
    from Theorem 9 of Mateus, Silva and Vaz.

    Parameters
    ----------
    model : Model, optional
        A periodic model; by default Example 10 of Mateus, Silva and Vaz with d = 0.5.
    parameter : str, optional
        The one that runs up the map at first, over the range of its slider.
    period : float
    steps : sequence of int
        The columns: up to 100 numbers of steps per period.
    at : int, optional
        The steps per period at which the cursor starts.
    denominator, only, ranges
        As for `counterexample`.

    Returns
    -------
    ConsistencyMap
        ``.result`` is what `consistency` gives at the cursor, and ``.grid`` holds the map's numbers.

    Examples
    --------
    >>> ew.consistency_map(steps=[5, 6], at=5).result.agreement
    'agree'
    """
    model = example_10(d=0.5) if model is None else require_model(model)
    period = require_period(model, period)
    counts = _columns(steps)
    names = usual_numbers(model, period) if only is None else shown_names(only, ())
    if parameter is not None:
        names.append(one_of(parameter, model.parameters, "parameter"))
    parameters = SeasonControls(model, period, names, ranges)
    if not parameters.free:
        raise InputError("No parameter can vary and keep the period. Name one that can, with parameter=.")
    chosen = one_of(parameter or parameters.free[0], parameters.free, "parameter for the map")
    if at is None:
        # A fifth of the way across the map.
        at = counts[max(len(counts) // 5 - 1, 0)]
    at = whole(at, "at", 1, MOST_STEPS_PER_PERIOD)
    return ConsistencyMap(
        steps=Slider("Steps/period", at, values=counts, integer=True, least=1, most=MOST_STEPS_PER_PERIOD),
        parameters=parameters,
        axis=dropdown("Up the map", {name: pretty(name) for name in parameters.free}, chosen),
        period=period,
        counts=counts,
        denominator=denominator,
    )


def _columns(steps: Iterable[int]) -> tuple[int, ...]:
    if not isinstance(steps, Iterable):
        raise InputError(f"steps is {shorten(steps)}. Give the steps per period to try, as in range(1, 31).")
    first = list(islice(steps, _MOST_COLUMNS + 1))
    counts = tuple(sorted({whole(k, "Each of steps", 1, MOST_STEPS_PER_PERIOD) for k in first}))
    if len(counts) < 2 or len(first) > _MOST_COLUMNS:
        raise InputError(f"The map takes 2 to {_MOST_COLUMNS} different numbers of steps. Change steps.")
    return counts


class ConsistencyMap(Dashboard):
    """The widget that `consistency_map` returns."""

    title = "Is a smaller step safer?"
    canvas = Canvas([4, 3], height=350)
    steps: Slider = given()
    parameters: SeasonControls = given()
    shift = shift_slider()
    axis: Any = given()
    period: float = given()
    #: The steps per period of each column.
    counts: tuple[int, ...] = given()
    denominator: str | None = given()
    theorem = Checklist("Theorem 9", rows=6)
    # Each is computed again only if something that it depends on has moved.
    _continuous: Latest[tuple[Array, Array]] = per_instance(Latest)
    _map: Latest[ConsistencyGrid] = per_instance(Latest)
    _row: Latest[Array] = per_instance(Latest)

    result: Consistency
    grid: ConsistencyGrid

    def _values(self, name: str) -> Array:
        stops = self.parameters.controls[name].stops
        # A rate of exactly 0, such as no deaths, may leave no disease-free solution.
        return np.linspace(stops[0] or stops[-1] / 200, stops[-1], _ROWS)

    def _whole_map(self, model: Model, name: str, others: object) -> ConsistencyGrid:
        values = self._values(name)
        continuous, promised = self._continuous.get(
            (name, others), lambda: continuous_by_value(model, self.period, name, values)
        )
        discrete = np.broadcast_to(self._growth(model, {name: values}), (_ROWS, len(self.counts)))
        return ConsistencyGrid(name, values, self.counts, continuous, discrete, promised)

    def _growth(self, model: Model, varied: dict[str, Array] | None = None) -> Array:
        return growth_by_steps(model, self.period, self.counts, self.shift.value, self.denominator, varied)

    def _show_theorem(self, result: Consistency, h: float, opposite: list[int]) -> float | None:
        """Fill the checklist. Returns the steps per period beyond which Theorem 9 promises agreement."""
        h_max, hypotheses = promised_step(result)
        small = Condition(f"h = {number(h, 3)} < h_max", None, "")
        promised = None
        if h_max:
            small = Condition(small.label, h < h_max, number(h_max, 3))
            if all(condition.holds for condition in hypotheses):
                promised = self.period / h_max
        kept = Condition("Steps below h_max agree", None, "")
        if promised is not None and promised < self.counts[-1]:
            broken = [count for count in opposite if count > promised]
            kept = Condition(kept.label, not broken, f"{len(broken)} do not" if broken else "")
        self.theorem.show([*hypotheses[:4], small, kept])
        return promised

    def _where(self, opposite: list[int]) -> str:
        if not opposite:
            return "No step tried gives the opposite verdict."
        if len(listed(opposite)) < 40:
            return f"Opposite verdicts at h = {self.period:g}/k for {listed(opposite)}."
        return f"Opposite verdicts at {len(opposite)} of the {len(self.counts)} steps tried."

    def update(self) -> Report:
        model = self.parameters.model()
        name = self.axis.value
        count = self.steps.value
        shift = self.shift.value
        h = self.period / count
        result = consistency(model, h, period=self.period, denominator=self.denominator, start=shift * h)
        others = [control.value for key, control in self.parameters.controls.items() if key != name]
        grid = self._map.get((name, others, shift), lambda: self._whole_map(model, name, others))
        row = self._row.get((model, shift), lambda: self._growth(model)[0])
        truth = result.continuous.log_range[0]
        opposite = [k for k, log in zip(self.counts, row, strict=True) if side(log) * side(truth) < 0]
        promised = self._show_theorem(result, h, opposite)

        plane, line = self.panels
        draw_map(plane, grid, count, float(model.parameters[name]))
        draw_slice(line, self.counts, row, truth, (count, result.discrete.log_range[0]), promised)
        self.handles[plane] = handle("the ring", on_stops(self.steps), self.parameters.controls[name])
        self.handles[line] = handle("the ring", on_stops(self.steps))

        self.result = result
        self.grid = grid
        where = self._where(opposite)
        return Report(
            f"{verdict_words(result)} {where}",
            f"{describe_map(grid)} {where}",
            lambda: {
                name: np.repeat(grid.values, len(grid.counts)),
                "steps per period": np.tile(grid.counts, len(grid.values)),
                "R_C": np.repeat(grid.continuous, len(grid.counts)),
                "ln R_D": grid.discrete.ravel(),
            },
            *verdict_badge(result),
        )
