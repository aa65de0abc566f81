"""The widgets `counterexample`, `threshold_window` and `consistency_map`, on coefficients that vary."""

import math
from collections.abc import Iterable
from functools import lru_cache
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
from ...drawing.canvas import Canvas
from ...drawing.text import number
from ...kit.controls import Slider, dropdown
from ...kit.dashboard import Dashboard, Report, widget_function
from ...kit.handles import Axis, handle, on_stops
from ...kit.model_controls import MOST_STEPS, ModelControls, Ranges, gathered, shown_names
from ...kit.readouts import Checklist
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

_ROWS, _MOST_COLUMNS = 41, 100

_MOST_STEPS, _MOST_PERIODS = 400, 200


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
        model, tip = self._base, f"The parameter {name}"
        if isinstance(value, str) or name in self._formulas or name in model.initial or name in self._ranges:
            return super()._control(name, value)
        if counts_waves(model, self._period, name):
            return Slider(pretty(name), int(value), 1, 2 * value, integer=True, tip=tip)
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
    finite = " so far" * (result.agreement in (AGREE, DISAGREE) and not result.windows.flow.periodic)
    tone = {AGREE: "good", DISAGREE: "bad"}.get(result.agreement, "warn")
    return f"The clocks {result.agreement}{finite}", tone


def verdict_words(result: Consistency) -> str:
    thresholds = {"Continuous": result.continuous, "NSFD": result.discrete}
    if result.continuous.verdict == SILENT and result.continuous.reason == result.discrete.reason:
        values = " ".join(f"{name}: {t.values(4)}." for name, t in thresholds.items())
        return f"{values} Both are silent, as {result.continuous.reason}."
    words = " ".join(f"{name}: {t.values(4)}, {t.verdict} ({t.reason})." for name, t in thresholds.items())
    cited = any(t.verdict in (PERMANENT, EXTINCT) for t in thresholds.values())
    return words + " Hypotheses were checked on a grid." * cited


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
    steps, periods = whole(steps, "steps", 1, _MOST_STEPS), whole(periods, "periods", 1, _MOST_PERIODS)
    return Counterexample(SeasonControls(model, period, only, ranges), period, steps, periods, denominator)


class Counterexample(Dashboard):
    """The widget that `counterexample` returns."""

    result: Consistency
    run: Run
    reference: Reference

    def __init__(
        self, parameters: SeasonControls, period: float, steps: int, periods: int, denominator: str | None
    ) -> None:
        self._parameters, self._denominator = parameters, denominator
        self._period, self._periods = period, periods
        self._steps = Slider(
            "Steps/period", steps, 1, max(36, steps), integer=True, least=1, most=_MOST_STEPS
        )
        self._shift = shift_slider()
        super().__init__(
            "One disease, two clocks",
            Canvas([1], [2, 1], height=450, heights=[1, 1.25]),
            gathered(parameters, {"steps": self._steps, "shift": self._shift}),
            presets=parameters.presets,
        )

    def update(self) -> Report:
        model, count = self._parameters.model(), self._steps.value
        h, horizon = self._period / count, self._period * self._periods
        grid = {"denominator": self._denominator, "start": self._shift.value * h}
        result = consistency(model, h, period=self._period, **grid)
        run = model.simulate(count * self._periods, h, "nsfd", **grid)
        reference = getattr(self, "reference", None)
        if reference is None or reference.model is not model:
            reference = Reference(model, horizon)
        name = "I" if "I" in model.infected else model.infected[-1]
        sampling, infected, multipliers = self.canvas.panels
        draw_sampling(sampling, result)
        draw_infected(infected, reference, run, name)
        draw_multipliers(multipliers, result)
        self.result, self.run, self.reference = result, run, reference
        last = "overflows" if math.isnan(run[name][-1]) else f"is {number(run[name][-1], 3)}"
        ending = f"At the end {pretty(name)} is {number(reference[name][-1], 3)}, and under NSFD it {last}."
        return Report(
            f"{verdict_words(result)} {ending}",
            f"One period of the forcing with its {count} samples; the infected in both models for "
            f"{self._periods} periods, on a log axis; and each model's factor in one period. {ending}",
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
    parameters = SeasonControls(model, repeat, only, ranges)
    return ThresholdWindow(parameters, span, periodic, window, h, denominator)


class ThresholdWindow(Dashboard):
    """The widget that `threshold_window` returns."""

    result: Consistency
    total: float

    def __init__(
        self,
        parameters: SeasonControls,
        span: float,
        periodic: bool,
        window: float,
        h: float,
        denominator: str | None,
    ) -> None:
        self._parameters, self._denominator = parameters, denominator
        self._stretch: dict[str, Any] = {"period" if periodic else "horizon": span}
        last, longest = (2 * span, 2 * span) if periodic else (0.75 * span, span / 4)
        counts = range(1, 41) if periodic else (10, 20, 25, 40, 50, 80, 100, 200, 400, 500, 1000)
        self._opening = Slider("Opens at t", 0.0, 0, last, least=0, tip="The time at which the window opens")
        lengths = [float(f"{longest * k / 80:.12g}") for k in range(1, 81)]
        self._window = Slider("Window λ", window, values=lengths, tip="The length of the window")
        self._h = Slider("Step h", h, values=[span / count for count in counts], least=span / MOST_STEPS)
        self._hypotheses = Checklist("Hypotheses, on a sample", rows=7)
        own = {"opening": self._opening, "window": self._window, "h": self._h}
        super().__init__(
            "A threshold without an R₀",
            Canvas([1], [1], height=345, heights=[1, 1.1]),
            gathered(parameters, own, first=own.values()),
            presets=parameters.presets,
            beside=[self._hypotheses],
        )

    def update(self) -> Report:
        model, h = self._parameters.model(), self._h.value
        opening, length = self._opening.value, self._window.value
        result = consistency(model, h, window=length, denominator=self._denominator, **self._stretch)
        windows = result.windows
        last = shown_span(result) - (0 if windows.flow.periodic else length)
        if opening > last * (1 + 1e-9):
            raise InputError(f"The window leaves the picture. Open it by t = {last:g}.")
        rate, totals = self.canvas.panels
        draw_window(rate, result, opening)
        total = float(windows.continuous(np.array([opening]))[0])
        draw_window_totals(totals, result, opening, total)
        opens = Axis(self._opening, opening, lambda t: min(t, last))
        self.handles[rate] = self.handles[totals] = handle("the window", x=opens)
        self._hypotheses.show(result.hypotheses)
        self.result, self.total = result, total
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
    if not isinstance(steps, Iterable):
        raise InputError(f"steps is {shorten(steps)}. Give the steps per period to try, as in range(1, 31).")
    first = [k for k, _ in zip(steps, range(_MOST_COLUMNS + 1), strict=False)]
    counts = tuple(sorted({whole(k, "Each of steps", 1, MOST_STEPS_PER_PERIOD) for k in first}))
    if len(counts) < 2 or len(first) > _MOST_COLUMNS:
        raise InputError(f"The map takes 2 to {_MOST_COLUMNS} different numbers of steps. Change steps.")
    names = usual_numbers(model, period) if only is None else shown_names(only, ())
    if parameter is not None:
        names.append(one_of(parameter, model.parameters, "parameter"))
    parameters = SeasonControls(model, period, names, ranges)
    if not parameters.free:
        raise InputError("No parameter can vary and keep the period. Name one that can, with parameter=.")
    chosen = one_of(parameter or parameters.free[0], parameters.free, "parameter for the map")
    start = counts[len(counts) // 5 - (len(counts) > 4)] if at is None else at
    return ConsistencyMap(
        parameters, chosen, period, counts, whole(start, "at", 1, MOST_STEPS_PER_PERIOD), denominator
    )


class ConsistencyMap(Dashboard):
    """The widget that `consistency_map` returns."""

    result: Consistency
    grid: ConsistencyGrid

    def __init__(
        self,
        parameters: SeasonControls,
        name: str,
        period: float,
        counts: tuple[int, ...],
        at: int,
        denominator: str | None,
    ) -> None:
        self._parameters, self._denominator = parameters, denominator
        self._period, self._counts = period, counts
        self._steps = Slider(
            "Steps/period", at, values=counts, integer=True, least=1, most=MOST_STEPS_PER_PERIOD
        )
        self._shift = shift_slider()
        self._axis = dropdown("Up the map", {name: pretty(name) for name in parameters.free}, name)
        self._theorem = Checklist("Theorem 9", rows=6)
        # Each is computed again only if something that it depends on has moved.
        self._continuous = lru_cache(maxsize=1)(self._continuous_rows)
        self._map = lru_cache(maxsize=1)(self._whole_map)
        self._row = lru_cache(maxsize=1)(self._one_row)
        own = {"steps": self._steps, "shift": self._shift, "axis": self._axis}
        super().__init__(
            "Is a smaller step safer?",
            Canvas([4, 3], height=350),
            gathered(parameters, own, first=[self._steps]),
            presets=parameters.presets,
            beside=[self._theorem],
        )

    def _values(self, name: str) -> Array:
        stops = self._parameters.controls[name].stops
        # A rate of exactly 0, such as no deaths, may leave no disease-free solution.
        return np.linspace(stops[0] or stops[-1] / 200, stops[-1], _ROWS)

    def _continuous_rows(self, name: str, _others: Any) -> tuple[Array, Array]:
        return continuous_by_value(self._parameters.model(), self._period, name, self._values(name))

    def _whole_map(self, name: str, others: Any, shift: float) -> ConsistencyGrid:
        values, (continuous, promised) = self._values(name), self._continuous(name, others)
        model, counts = self._parameters.model(), self._counts
        discrete = growth_by_steps(model, self._period, counts, shift, self._denominator, {name: values})
        return ConsistencyGrid(
            name, values, counts, continuous, np.broadcast_to(discrete, (_ROWS, len(counts))), promised
        )

    def _one_row(self, model: Model, shift: float) -> Array:
        return growth_by_steps(model, self._period, self._counts, shift, self._denominator)[0]

    def update(self) -> Report:
        model, name = self._parameters.model(), self._axis.value
        count, shift = self._steps.value, self._shift.value
        h = self._period / count
        result = consistency(model, h, period=self._period, denominator=self._denominator, start=shift * h)
        others = tuple(c.value for key, c in self._parameters.controls.items() if key != name)
        grid, row = self._map(name, others, shift), self._row(model, shift)
        h_max, hypotheses = promised_step(result)
        applies = all(condition.holds for condition in hypotheses)
        promised = self._period / h_max if h_max and applies else None
        truth = result.continuous.log_range[0]
        plane, line = self.canvas.panels
        draw_map(plane, grid, count, float(model.parameters[name]))
        draw_slice(line, self._counts, row, truth, (count, result.discrete.log_range[0]), promised)
        self.handles[plane] = handle("the ring", on_stops(self._steps), self._parameters.controls[name])
        self.handles[line] = handle("the ring", on_stops(self._steps))
        opposite = [k for k, log in zip(self._counts, row, strict=True) if side(log) * side(truth) < 0]
        broken = [k for k in opposite if promised is not None and k > promised]
        tried = promised is not None and promised < self._counts[-1]
        bound, failures = number(h_max, 3) if h_max else "", f"{len(broken)} do not" if broken else ""
        small = Condition(f"h = {number(h, 3)} < h_max", h < h_max if h_max else None, bound)
        kept = Condition("Steps below h_max agree", not broken if tried else None, failures)
        self._theorem.show([*hypotheses[:4], small, kept])
        self.result, self.grid = result, grid
        where = f"Opposite verdicts at {len(opposite)} of the {len(row)} steps tried."
        if not opposite:
            where = "No step tried gives the opposite verdict."
        elif len(listed(opposite)) < 40:
            where = f"Opposite verdicts at h = {self._period:g}/k for {listed(opposite)}."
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
