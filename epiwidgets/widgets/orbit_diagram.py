"""The orbit diagram, with a cursor and the orbit at that cursor."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..analysis.attractors import Fate, attractor_of_run
from ..analysis.bifurcation import (
    Bifurcation,
    bifurcation,
    fit_together,
    nearing_period,
    periods,
    without_counters,
)
from ..analysis.consistency import season, seasons_in_steps, varies
from ..analysis.continuation import BifurcationPoint, points_along
from ..analysis.exponents import exponent_of_run
from ..analysis.one_variable import line_of_states
from ..analysis.r0_sweep import r0_along
from ..analysis.sweep import is_scheme_step, is_step, parameter_or_step, value_of, variable_with_step
from ..core.errors import InputError, whole
from ..core.formulas.printing import pretty
from ..core.model import Model, resolve_stepping
from ..core.run import Run
from ..core.stepping import Stepping, default
from ..core.system import Array
from ..drawing.text import number
from ..kit import Canvas, ModelControls, Report, Slider, dropdown
from ..kit.dashboard import Presets
from ..kit.declarations import given, per_instance
from ..kit.handles import handle, r0_axis, snapping
from ..kit.latest import Latest
from ..kit.model_controls import SchemeControls
from ..kit.refining import RefiningDashboard
from ..kit.swept_controls import slider_of, swept_controls, swept_range
from ..kit.widget_function import widget_function
from ..plots.attractors import attractor_words
from ..plots.bifurcation import Dots, dots_of, draw_last_steps, draw_orbit_diagram, shown_compartment
from ..plots.cobweb import draw_cobweb
from ..plots.points import mark_points
from ..plots.runs import failure_words

_STEPS = 1500
_MOST_STEPS = 10_000
# Epidemics forget their start over generations, so a seasonal one runs for far longer.
_SEASONS = 200
_MOST_SEASONAL_STEPS = 100_000
_KEEP = 96
_LAST_STEPS = 32
_VALUES = 480
_SINGLE_VALUES = 40
# A click goes to a bifurcation point that is within this share of the axis.
_REACH = 0.012
_UNSETTLED = "chaos, a long cycle or slow settling"


@widget_function
def orbit_diagram(
    model: Model,
    parameter: str,
    between: tuple[float, float] | None = None,
    *,
    compartment: str | None = None,
    scheme: str = default("forward-euler"),
    h: float = default(1.0),
    denominator: str | None = None,
    steps: int | None = None,
    against_r0: bool = False,
    only: Iterable[str] | None = None,
    presets: Presets | None = None,
) -> "OrbitDiagram":
    """Show where the orbits end up as one parameter varies, and the orbit at a movable cursor.

    Parameters
    ----------
    model : Model
    parameter : str
        A parameter, or ``"h"`` for the step. Its slider is the cursor.
    between : pair of float, optional
        The parameter's range. By default from 0 to twice its value, or for h to well past the longest step at
        which forward Euler is stable.
    compartment : str, optional
        The compartment shown first.
    scheme, h, denominator, steps
        As for `Model.simulate`; by default 1,500 steps, and at most 10,000. The last 96 are drawn. If the
        coefficients have a season, one state of each season is drawn, and the default is 200 seasons, up to
        100,000 steps.
    against_r0 : bool
        Put R₀ on the axis in place of the parameter.
    only : sequence of str, optional
        The other parameters and initial values that get controls. By default all the parameters.
    presets : mapping, optional
        As for `explore`.

    Returns
    -------
    OrbitDiagram
        ``.sweep`` is the result of `bifurcation`. ``.run``, ``.period`` and ``.exponent`` are those at the
        cursor. The period counts the states that are drawn: steps, or seasons. ``.points`` are the marked
        points, as `bifurcation_points` gives them.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> ew.orbit_diagram(starters.sis(), "beta", (0.2, 1), steps=400).period
    1
    """
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    parameter = parameter_or_step(model, parameter, stepping)
    if parameter in model.delay_parameters:
        raise InputError(
            f"{parameter} sets a delay, which must fit h. Use ew.bifurcation with multiples of h."
        )
    if against_r0 and is_scheme_step(model, parameter):
        raise InputError("R₀ does not depend on h, so it cannot be the axis. Leave out against_r0.")
    between = swept_range(model, parameter, between, stepping.h)
    parameters, stepper = swept_controls(model, stepping, {parameter: between}, only, presets)
    name = shown_compartment(model, compartment)
    offered = {each: pretty(each) for each in model.compartments}
    most = _MOST_STEPS if model.autonomous else _MOST_SEASONAL_STEPS
    length = _sampling(model, parameter, between, stepping.h, most).season or 0.0
    usual = int(min(max(_SEASONS * length / stepping.h, _STEPS), most))
    steps = whole(usual if steps is None else steps, "steps", _KEEP, most)
    return OrbitDiagram(
        canvas=Canvas([5, 3] if line_of_states(model, name) is None else [6, 3, 4], height=320),
        parameters=parameters,
        stepper=stepper,
        steps=Slider("Steps", steps, 200, max(5000, usual), log=True, integer=True, least=_KEEP, most=most),
        compartment=dropdown("Show", offered, name),
        parameter=parameter,
        between=between,
        against_r0=bool(against_r0),
    )


class _Sampling(NamedTuple):
    """The last `keep` states of a run of `steps`, `every` steps apart. That is so many `seasons`, or 0."""

    steps: int
    every: int
    keep: int
    seasons: int
    season: float | None

    @property
    def window(self) -> int:
        return (self.keep - 1) * self.every + 1


class _Diagram(NamedTuple):
    sweep: Bifurcation
    x: Array
    dots: dict[str, Dots]


class OrbitDiagram(RefiningDashboard):
    """The widget that `orbit_diagram` returns."""

    title = "Orbit diagram"
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    steps: Slider = given()
    compartment: Any = given()
    parameter: str = given()
    between: tuple[float, float] = given()
    against_r0: bool = given()
    _swept: Latest[_Diagram] = per_instance(Latest)

    @property
    def exponent(self) -> float:
        """The largest Lyapunov exponent of the orbit at the cursor, per step."""
        return exponent_of_run(self.run)

    @property
    def points(self) -> list[BifurcationPoint]:
        """The marked points: those at which a stable equilibrium or cycle begins or ends."""
        self._refining.finish()
        return self._marked

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        name = self.compartment.value
        slider = slider_of(self.parameter, self.parameters, self.stepper)
        sampling = _sampling(model, self.parameter, self.between, self.stepper.h, self.steps.value)
        options = {"steps": sampling.steps, **self.stepper.options()}
        run = model.simulate(**options)
        # Moving the cursor leaves the diagram as it is.
        others = {**model.parameters, **model.initial, self.parameter: None}
        fixed = options | {"h": None} if is_step(model, self.parameter) else options
        sweep, x, dots = self._swept.get(
            (others, fixed, sampling), lambda: self._sweep(model, options, sampling)
        )
        if name not in dots:
            dots[name] = dots_of(sweep, name, x)

        kept = run.states[:, -sampling.window :: sampling.every]
        period = int(periods(kept[:, None])[0])
        cycle = kept[model.compartments.index(name), kept.shape[1] - period :]
        label = "R₀" if self.against_r0 else pretty(self.parameter)
        cursor = model.r0() if self.against_r0 else value_of(model, self.parameter, run.h)
        interval = sampling.every * run.h if sampling.seasons else 0.0
        left, right, *beside = self.panels
        draw_orbit_diagram(left, dots[name], name, x, label, (cursor, cycle), interval)
        axis = r0_axis(slider, model, self.parameter, sweep.values) if self.against_r0 else slider
        # The search takes several frames' time, so after a move the marks come a moment later.
        stepping = model.stepping(**self.stepper.options())
        search = partial(_points, model, self.parameter, self.between, stepping)
        self._marked: list[BifurcationPoint] = self._refining.get(
            (others, fixed), list, search, at_once=not self.frames
        )
        self.handles[left] = handle("the cursor", x=self._mark(model, axis, x))
        # A short cycle is shown twice over.
        shown = max(_LAST_STEPS, max(4, 2 * min(period, 4)) * sampling.every)
        draw_last_steps(right, run, name, shown, dots[name])
        for panel in beside:
            draw_cobweb(panel, run, name)

        lead, words = _fate(run, period, sampling)
        for point in self._marked:
            if math.isclose(point.value, slider.value, rel_tol=1e-9):
                lead, words = _point_words(point)
        trouble = failure_words(run)
        words = f"At {label} = {number(cursor, 5)} {words} {trouble}".strip()
        tone = "good" if period == 1 else "warn"
        self.model = model
        self.run = run
        self.sweep = sweep
        self.period = period
        return Report(
            words,
            f"The last values of {pretty(name)} against {label}, and the last steps at the cursor. {words}",
            sweep.columns,
            lead,
            "bad" if trouble else tone,
        )

    def _mark(self, model: Model, axis: Any, x: Array) -> Any:
        """Draw the points, and return the axis on which a click near one goes to it."""
        values = np.array([point.value for point in self._marked])
        places = r0_along(model, self.parameter, values) if self.against_r0 and len(values) else values
        place_of = dict(zip(values.tolist(), places.tolist(), strict=True))
        name = self.compartment.value
        mark_points(self.panels[0], self._marked, lambda at: at.orbit[name], lambda at: place_of[at.value])
        targets = [(place, value) for value, place in place_of.items() if math.isfinite(place)]
        return snapping(axis, targets, _REACH * np.ptp(x[np.isfinite(x)]) if targets else 0.0)

    def _sweep(self, model: Model, options: Mapping[str, Any], sampling: _Sampling) -> _Diagram:
        # Orbits that cannot be stepped together, as one array, are so much slower that there must be fewer.
        together = (
            self.stepper.scheme.discrete
            and self.parameter in variable_with_step(model)
            and (sampling.every == 1 or fit_together(model, _VALUES, sampling.window))
        )
        values = np.linspace(*self.between, _VALUES if together else _SINGLE_VALUES)
        if model.delays and is_scheme_step(model, self.parameter):
            values = self._steps_that_fit()
        x = r0_along(model, self.parameter, values) if self.against_r0 else values
        sweep = bifurcation(
            model, self.parameter, values, keep=sampling.keep, every=sampling.every, **options
        )
        return _Diagram(sweep, x, {})

    def _steps_that_fit(self) -> Array:
        """Some of the steps in the range that divide every delay. The slider stops only at such steps."""
        low, high = self.between
        steps = [h for h in self.stepper.controls["h"].stops if low <= h <= high]
        if not steps:
            raise InputError(
                f"No h from {low:g} to {high:g} divides the delay. Give a range of shorter steps."
            )
        # The long steps are few, and are the ones that matter.
        return np.array(steps[-_SINGLE_VALUES:])


def _points(
    model: Model, parameter: str, between: tuple[float, float], stepping: Stepping
) -> Iterator[list[BifurcationPoint]]:
    """The one stage of the search. A model that cannot be followed, such as a seasonal one, has no points."""
    found: Iterable[BifurcationPoint] = ()
    with contextlib.suppress(InputError):
        found = points_along(model, parameter, between, stepping)
    yield [point for point in found if point.changes_stability]


def _point_words(point: BifurcationPoint) -> tuple[str, str]:
    orbit = "an equilibrium" if point.period == 1 else f"a cycle of {point.period} steps"
    words = f"there is a {point.name} bifurcation of {orbit}. Just here, orbits settle very slowly."
    return point.title[0].upper() + point.title[1:], words


def _sampling(model: Model, parameter: str, between: tuple[float, float], h: float, steps: int) -> _Sampling:
    """Once a season, if the whole sweep has one season and the steps fit it. Otherwise every step."""
    low, high = between
    lengths = (
        set()
        # No one number of steps makes a season for every h.
        if model.autonomous or is_scheme_step(model, parameter)
        else {season(model.replace(**{parameter: low + share * (high - low)})) for share in (0.37, 0.81)}
    )
    length = lengths.pop() if len(lengths) == 1 else None
    fit = seasons_in_steps(length, h) if length else None
    if length is None or fit is None or 4 * fit[0] > steps:
        return _Sampling(steps, 1, _KEEP, 0, length)
    every, seasons = fit
    count = steps // every
    return _Sampling(count * every, every, min(_KEEP, max(count // 4, 4)), seasons, length)


def _fate(run: Run, period: int, sampling: _Sampling) -> tuple[str, str]:
    if run.overflow is not None:
        return "Overflow", "the orbit is lost."
    lowest = run.states[:, -sampling.window :].min(axis=1)
    name = pretty(run.model.compartments[int(lowest.argmin())])
    dips = f", and {name} falls to {number(lowest.min(), 3)}." if lowest.min() < 0 else "."
    if (
        period
        and periods(run.states[:, None, -sampling.window :][..., -max(_KEEP, sampling.every) :])[0] == 1
    ):
        return "At rest", f"the orbit has settled on one state by step {sampling.steps:,}{dips}"
    if sampling.seasons:
        return _seasonal_fate(run, period, sampling, dips)
    if period:
        return f"Period {period}", f"the orbit repeats every {period} steps{dips}"
    if not varies(run.model):
        if cycle := periods(without_counters(run.model.system, run.states[:, None, -_KEEP:]))[0]:
            badge = "At rest" if cycle == 1 else f"Period {cycle}"
            return badge, f"the orbit has settled, but for a counter that goes on filling{dips}"
        if run.problem.scheme.discrete:
            return attractor_words(*attractor_of_run(run), dips)
        return "No period found", f"the last {_KEEP} steps do not repeat: {_UNSETTLED}{dips}"
    advice = (
        f"Choose an h that divides the season of {number(sampling.season)}, and run for many seasons."
        if sampling.season
        else "No one season was found at which to sample them."
    )
    return "No verdict", f"the coefficients vary, so the last {_KEEP} steps need not repeat{dips} {advice}"


def _seasonal_fate(run: Run, period: int, sampling: _Sampling, dips: str) -> tuple[str, str]:
    """`dips` ends the sentence, with a word on any negative state."""
    cycle = period or nearing_period(run.states[:, -sampling.window :: sampling.every])
    if not cycle:
        if run.problem.scheme.discrete and (found := attractor_of_run(run))[0] == Fate.CHAOS:
            return attractor_words(*found, dips)
        last = sampling.keep * sampling.seasons
        return "No period found", f"the last {last} seasons do not repeat: {_UNSETTLED}{dips}"
    count = cycle * sampling.seasons
    seasons = f"{count} seasons" if count > 1 else "1 season"
    if period:
        time = number(cycle * sampling.every * run.h)
        return f"Period: {seasons}", f"the orbit repeats after {seasons}, a time of {time}{dips}"
    return (
        f"Nearing {seasons}",
        f"the orbit nearly repeats after {seasons}{dips} Raise Steps to see it settle.",
    )
