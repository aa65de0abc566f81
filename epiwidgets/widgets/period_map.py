"""The period map: a plane of two parameters, coloured by what the orbit does, and the orbit at a dot."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..analysis.attractors import LEAST_STEPS, Fate
from ..analysis.consistency import varies
from ..analysis.exponents import exponent_of_run
from ..analysis.period_map import Axes, Outcomes, PeriodMap, Plane, outcome_of_run
from ..analysis.sweep import is_step, parameter_or_step, value_of, variable_with_step, without_zero_step
from ..core.errors import InputError, one_of, shorten, whole
from ..core.formulas.printing import pretty
from ..core.model import Model, mapping, resolve_stepping
from ..core.run import Run
from ..core.schemes import DiscreteScheme
from ..core.stepping import default
from ..drawing.text import number
from ..kit import Canvas, ModelControls, Report, Slider, dropdown, toggle
from ..kit.dashboard import Presets
from ..kit.declarations import given
from ..kit.handles import handle
from ..kit.model_controls import Ranges, SchemeControls
from ..kit.refining import RefiningDashboard
from ..kit.swept_controls import slider_of, swept_controls, swept_range
from ..kit.widget_function import widget_function
from ..plots.attractors import attractor_words
from ..plots.bifurcation import draw_last_steps, shown_compartment
from ..plots.cobweb import draw_cobweb, has_cobweb
from ..plots.period_map import draw_last_states, draw_period_map, shares_of, zones_of
from ..plots.runs import failure_words

_MOST_STEPS = 10_000
_LAST_STEPS = 32


@widget_function
def period_map(
    model: Model,
    across: str,
    up: str,
    *,
    scheme: str = default("forward-euler"),
    h: float = default(1.0),
    denominator: str | None = None,
    ranges: Ranges | None = None,
    steps: int = 1000,
    resolution: tuple[int, int] = (150, 100),
    compartment: str | None = None,
    mark_negative: bool = True,
    only: Iterable[str] | None = None,
    presets: Presets | None = None,
) -> "PeriodMapper":
    r"""Colour a plane of two parameters by what the orbit does, and show the orbit at a movable dot.

    A coarse map appears at once, and the fine one replaces it by itself. The curves are those on which an
    equilibrium loses its stability.

    Parameters
    ----------
    model : Model
        With constant coefficients.
    across, up : str
        The parameters on the axes. Either may be ``"h"``, the step.
    scheme, h, denominator
        As for `Model.simulate`, with a discrete scheme.
    ranges : mapping, optional
        Name to ``(low, high)`` for an axis. By default as for `orbit_diagram`.
    steps : int
        The length of each orbit, from 96 to 10,000.
    resolution : pair of int
        The columns and rows of the map: at most 160,000 cells, and 4 × 10⁸ cells × steps. Under RK4 or a
        step that needs Newton's method, the second limit is 4 × 10⁷.
    compartment : str, optional
        The compartment shown first.
    mark_negative : bool
        Whether an orbit that is negative at any step gets a colour of its own, and not that of its period.
    only : sequence of str, optional
        The other parameters and initial values that get controls. By default all the parameters.
    presets : mapping, optional
        As for `explore`.

    Returns
    -------
    PeriodMapper
        ``.run``, ``.period`` and ``.exponent`` are those at the dot. ``.map`` is the fine map, with the axes
        ``x`` and ``y``, and a row for each y in ``kinds``, ``periods``, ``exponents``, ``dies_out`` and
        ``negative``.

    Examples
    --------
    >>> sis = ew.Model("S -> I : beta*S*I \n I -> S : I", {"beta": 3}, {"S": 0.9, "I": 0.1})
    >>> widget = ew.period_map(sis, "h", "beta", h=1.1, ranges={"h": (0.5, 1.25), "beta": (0, 3)})
    >>> widget.period
    2
    >>> int(widget.map.periods[-1, -1])
    4
    """
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    if not stepping.scheme.discrete:
        raise InputError("A period is a number of steps. Name a scheme, such as scheme='forward-euler'.")
    names = [parameter_or_step(model, name, stepping) for name in (across, up)]
    if names[0] == names[1]:
        raise InputError(f"Both axes of the map are {pretty(names[0])}. Choose two different parameters.")
    _require_mappable(model, names)
    given_ranges = mapping(ranges, "ranges")
    for name in given_ranges:
        one_of(name, names, "axis in ranges")
    axes = {}
    for name in names:
        ends = swept_range(model, name, given_ranges.get(name), stepping.h)
        axes[name] = without_zero_step(*ends) if is_step(model, name) else ends
    steps = whole(steps, "steps", LEAST_STEPS, _MOST_STEPS)
    parameters, stepper = swept_controls(model, stepping, axes, only, presets, discrete=True)
    offered = {name: pretty(name) for name in model.compartments}
    return PeriodMapper(
        parameters=parameters,
        stepper=stepper,
        steps=Slider("Steps", steps, 200, 2500, log=True, integer=True, least=LEAST_STEPS, most=_MOST_STEPS),
        compartment=dropdown("Show", offered, shown_compartment(model, compartment)),
        mark_negative=bool(mark_negative),
        axes=axes,
        resolution=_checked_resolution(resolution),
    )


class PeriodMapper(RefiningDashboard):
    """The widget that `period_map` returns."""

    title = "Period map"
    canvas = Canvas([9, 4, 5], height=340)
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    steps: Slider = given()
    compartment: Any = given()
    mark_negative = toggle("Mark negative orbits", True, tip="Colour an orbit that is negative at any step")
    axes: Axes = given()
    resolution: tuple[int, int] = given()

    @property
    def map(self) -> PeriodMap:
        """The fine map. Reading it waits until that is ready."""
        self._refining.finish()
        return self._chart

    @property
    def exponent(self) -> float:
        """The largest Lyapunov exponent of the orbit at the dot, per step."""
        return exponent_of_run(self.run)

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        _require_mappable(model, self.axes)
        options = self.stepper.options()
        chart = self._map(model, options)
        run = model.simulate(self.steps.value, **options)
        outcome = outcome_of_run(run)
        name = self.compartment.value
        x, y = (value_of(model, axis, run.h) for axis in self.axes)

        left, middle, right = self.panels
        zones = zones_of(chart, mark_negative=self.mark_negative.value)
        draw_period_map(left, chart, zones, (x, y), _word_for_lost(run))
        sliders = [slider_of(axis, self.parameters, self.stepper) for axis in self.axes]
        self.handles[left] = handle("the dot", *sliders)
        draw_last_steps(middle, run, name, _LAST_STEPS, title="The orbit at the dot")
        if has_cobweb(run, name):
            draw_cobweb(right, run, name)
        else:
            draw_last_states(right, run, name)

        across, up = map(pretty, self.axes)
        badge, words = _verdict(outcome)
        trouble = failure_words(run)
        words = f"At {across} = {number(x, 5)} and {up} = {number(y, 5)} {words} {trouble}".strip()
        self.model = model
        self.run = run
        self.period = int(outcome.periods[0])
        self._chart = chart
        shares = ", ".join(f"{label} {number(100 * share, 2)}%" for label, share in shares_of(zones).items())
        tone = "good" if self.period == 1 else "warn"
        description = f"A map of {across} and {up}, by what the orbit does: {shares}. {words}"
        return Report(words, description, chart.columns, badge, "bad" if trouble else tone)

    def _map(self, model: Model, options: Mapping[str, Any]) -> PeriodMap:
        """Moving the dot leaves the map as it is."""
        plane = Plane(model, model.stepping(**options), self.axes, self.resolution, self.steps.value)
        others = {name: value for name, value in model.parameters.items() if name not in self.axes}
        if any(is_step(model, name) for name in self.axes):
            options = {**options, "h": None}
        inputs = others, dict(model.initial), options, plane.steps
        chart: PeriodMap = self._refining.get(inputs, plane.rough, plane.in_stages)
        return chart


def _verdict(outcome: Outcomes) -> tuple[str, str]:
    fate = Fate(outcome.fates[0])
    period = int(outcome.periods[0])
    exponent = float(outcome.exponents[0])
    if fate == Fate.OVERFLOW:
        return "Overflow", "the orbit is lost."
    if fate != Fate.CYCLE or not math.isnan(exponent):
        badge, words = attractor_words(fate, period, exponent)
    elif period == 1:
        badge, words = "At rest", "the orbit has settled on one state."
    else:
        badge, words = f"Period {period}", f"the orbit repeats every {period} steps."
    return ("Dies out", f"the infection dies out, and {words}") if outcome.dies_out[0] else (badge, words)


def _word_for_lost(run: Run) -> str:
    """The numbers of a step that is solved by a search also end if it has no root."""
    scheme = run.problem.scheme
    may_fail = isinstance(scheme, DiscreteScheme) and scheme.chooses_root(run.model.system)
    return "overflow or no solution" if may_fail else "overflow"


def _require_mappable(model: Model, names: Iterable[str]) -> None:
    # Seasons with an amplitude of 0 are no seasons, unless that amplitude is an axis.
    elsewhere = {name: 0.37 for name in names if model.numbers.get(name) == 0}
    if not model.autonomous and varies(model.replace(**elsewhere)):
        raise InputError(
            "The coefficients vary in time, so no orbit need repeat after a few steps. Use ew.orbit_diagram, "
            "which counts seasons."
        )
    for name in names:
        if name not in variable_with_step(model):
            raise InputError(
                f"{pretty(name)} cannot be an axis, because a delay must be as many steps, with the "
                "same history, all over the map. Use ew.bifurcation for it."
            )


def _checked_resolution(resolution: object) -> tuple[int, int]:
    if not isinstance(resolution, tuple | list) or len(resolution) != 2:
        raise InputError(f"resolution is {shorten(resolution)}. Give columns and rows, such as (150, 100).")
    columns, rows = (whole(count, "Each number in resolution", 2, 10**9) for count in resolution)
    return columns, rows
