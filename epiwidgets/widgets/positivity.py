"""The positivity of forward Euler: what is promised, beside what happens."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..analysis.positivity import (
    PositivityMap,
    map_parameters,
    map_range,
    positivity_conditions,
    positivity_map,
    stepping_of,
)
from ..analysis.sweep import NEVER, is_scheme_step, is_step, value_of, without_zero_step
from ..core.errors import InputError, one_of, shorten, whole
from ..core.formulas.printing import pretty
from ..core.model import Model, mapping, require_model, resolve_stepping
from ..core.notes.run_notes import rate_at_fault
from ..core.run import Run
from ..core.stepping import default
from ..drawing.style import INK, PAPER, REGIONS
from ..drawing.text import number
from ..kit import Canvas, Dashboard, ModelControls, Panel, Report, Slider, dropdown
from ..kit.dashboard import Presets
from ..kit.declarations import given, per_instance
from ..kit.handles import handle
from ..kit.latest import Latest
from ..kit.model_controls import Ranges, SchemeControls, checked_range, shown_names, steps_slider
from ..kit.readouts import Checklist
from ..kit.swept_controls import slider_of
from ..kit.widget_function import widget_function
from ..plots.runs import describe_run, draw_series, failure_words

_ZONES = {
    "guaranteed": REGIONS["good"],
    "≥ 0 anyway": REGIONS["warn"],
    "turns negative": REGIONS["bad"],
    "no result": REGIONS["neutral"],
}


def draw_positivity(panel: Panel, chart: PositivityMap, here: tuple[float, float]) -> None:
    # What an orbit did outranks what the conditions promise.
    zones = np.select([chart.first_negative != NEVER, chart.lost != NEVER, chart.guaranteed], [2, 3, 0], 1)
    labels = list(_ZONES)[: 4 if (zones == 3).any() else 3]
    panel.image("zones", chart.x, chart.y, zones, colors=list(_ZONES.values()), labels=labels)
    panel.points("halo", *here, color=PAPER, size=13, fit=False)
    panel.points("here", *here, color=INK, size=9, fit=False, z=4)
    panel.labels("Where the orbit stays non-negative", *map(pretty, chart.names))
    panel.limits(x=(chart.x[0], chart.x[-1]), y=(chart.y[0], chart.y[-1]))


_MOST_STEPS = 1000
_COLUMNS = 96
_ROWS = 60


@widget_function
def positivity(
    model: Model,
    axes: tuple[str, str] | None = None,
    *,
    h: float = default(1.0),
    steps: int = 60,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
    presets: Presets | None = None,
) -> "Positivity":
    """Map where forward Euler is sure to stay non-negative, and where the orbit really turns negative.

    The sufficient conditions are derived from the flows: h times the largest share of a compartment that
    can leave it per unit time must be below 1. Difference equations are stepped as they are typed.

    Parameters
    ----------
    model : Model
    axes : pair of str, optional
        The parameters across and up the map. Either may be ``"h"``.
    h : float
    steps : int
        How far each orbit is followed; at most 1,000.
    only : sequence of str, optional
        The parameters and initial values that get controls besides the axes, if not all.
    ranges, presets
        As for `explore`. A range also sets the extent of the map.

    Returns
    -------
    Positivity
        ``.conditions`` and ``.run`` are those of the current point, and ``.map`` holds the grid.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> widget = ew.positivity(starters.sir(), ("beta", "gamma"), steps=20)
    >>> all(condition.holds for condition in widget.conditions)
    True
    >>> widget.set(gamma=1.5)
    >>> all(condition.holds for condition in widget.conditions)
    False
    """
    model = require_model(model)
    model, stepping = resolve_stepping(model, stepping_of(model, model.own_step).scheme.name, h)
    names = map_parameters(model)
    chosen = _chosen_axes(axes, names)
    h = stepping.h
    steps = whole(steps, "steps", 1, _MOST_STEPS)
    # The step always has a slider, and so is always on offer as an axis.
    shown = shown_names(only, [*model.parameters, *model.initial], *chosen)
    shown += [name for name in names if is_step(model, name) and name not in shown]
    mapped = [name for name in shown if name in names]
    ends = _extents(model, mapped, ranges, h, steps)
    offered = {name: pretty(name) for name in mapped}
    own = [name for name in shown if not is_scheme_step(model, name)]
    own_ends = {name: each for name, each in ends.items() if not is_scheme_step(model, name)}
    return Positivity(
        title="Positivity of the map" if model.is_map else "Positivity under forward Euler",
        parameters=ModelControls(model, only=own, ranges=own_ends, presets=presets),
        stepper=SchemeControls(stepping.scheme.name, h, menu=False),
        steps=steps_slider(steps, 1, _MOST_STEPS),
        across=dropdown("Map x", offered, chosen[0], tip="The parameter across the map"),
        up=dropdown("Map y", offered, chosen[1], tip="The parameter up the map"),
        ends=ends,
        checks=Checklist("Enough to stay non-negative", rows=min(len(model.compartments) + 1, 8)),
    )


def _chosen_axes(axes: object, names: list[str]) -> list[str]:
    if axes is not None and not (isinstance(axes, tuple | list) and len(axes) == 2):
        raise InputError(f"axes is {shorten(axes)}. Give two parameters, such as ('beta', 'gamma').")
    chosen = [one_of(name, names, "parameter for an axis") for name in axes or names[:2]]
    _require_different(*chosen)
    return chosen


def _extents(model: Model, names: list[str], ranges: Ranges | None, h: float, steps: int) -> Ranges:
    """The `ranges` that were given, and a range for each other parameter that can be an axis."""
    ends = {name: map_range(model, name, h, steps) for name in names}
    ends |= mapping(ranges, "ranges")
    if "h" in ends and is_step(model, "h"):
        ends["h"] = without_zero_step(*checked_range("h", ends["h"]))
    return ends


class Positivity(Dashboard):
    """The widget that `positivity` returns."""

    canvas = Canvas([1, 1])
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    steps: Slider = given()
    across: Any = given()
    up: Any = given()
    #: The extent of the map along each parameter.
    ends: Ranges = given()
    checks: Checklist = given()
    _mapped: Latest[PositivityMap] = per_instance(Latest)

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        h = self.stepper.h
        steps = self.steps.value
        names = self.across.value, self.up.value
        _require_different(*names)
        here = {name: value_of(model, name, h) for name in names}
        if model.delays and any(is_step(model, name) for name in names):
            raise InputError("A delay must be a multiple of h, so h cannot be an axis. Choose another.")
        run = model.simulate(steps, **self.stepper.options())
        conditions = positivity_conditions(model, h, steps)

        left, right = self.panels
        chart = self._map(model, here, dragged=bool(left.held))
        draw_positivity(left, chart, (here[names[0]], here[names[1]]))
        draw_series(right, run, title="The orbit at the dot")
        sliders = [slider_of(name, self.parameters, self.stepper) for name in names]
        self.handles[left] = handle("the dot", *sliders)
        self.checks.show(conditions)

        lead, tone, words = _verdict(run, steps, guaranteed=all(each.holds for each in conditions))
        self.model = model
        self.run = run
        self.conditions = conditions
        self.map = chart
        description = (
            f"A map of {' and '.join(map(pretty, names))}. The conditions hold on "
            f"{number(100 * chart.guaranteed.mean(), 2)}% of it, and the orbit turns negative on "
            f"{number(100 * (chart.first_negative != NEVER).mean(), 2)}%. {describe_run(run)}"
        )
        return Report(words, description, chart.columns, lead, tone)

    def _map(self, model: Model, here: Mapping[str, float], *, dragged: bool) -> PositivityMap:
        """Moving the dot within the map leaves the map as it is."""
        if dragged and self._mapped.value is not None:
            return self._mapped.value
        h = self.stepper.h
        steps = self.steps.value
        ends = {name: _covering(self.ends[name], value) for name, value in here.items()}
        across, up = ends
        moves_step = any(is_step(model, name) for name in here)
        if moves_step:
            # The margin below a small typed step must not reach 0.
            ends["h"] = max(ends["h"][0], min(self.ends["h"][0], here["h"])), ends["h"][1]
        axes = {across: np.linspace(*ends[across], _COLUMNS), up: np.linspace(*ends[up], _ROWS)}
        others = {name: value for name, value in model.parameters.items() if name not in here}
        inputs = list(ends.items()), others, dict(model.initial), None if moves_step else h, steps
        return self._mapped.get(inputs, lambda: positivity_map(model, axes, h, steps))


def _verdict(run: Run, steps: int, *, guaranteed: bool) -> tuple[str, str, str]:
    if trouble := failure_words(run):
        lead = "Negative" if run.first_negative else "Overflow"
        return lead, "bad", f"{trouble} No population does that: {_cause(run)}."
    if guaranteed:
        which = "no step" if run.model.autonomous else f"none of these {steps:,} steps"
        return "Guaranteed", "good", f"The conditions hold: {which} can empty a compartment."
    words = (
        f"The conditions do not all hold, yet this orbit stays non-negative for {steps:,} steps. "
        "They are sufficient, not necessary."
    )
    return "No guarantee", "warn", words


def _cause(run: Run) -> str:
    if run.first_negative is None:
        return "nothing limits its growth"
    if not run.model.is_map and rate_at_fault(run) is not None:
        return "a flow goes on when its source is empty, and a shorter step will not stop it"
    if run.model.is_map and "h" not in run.model.numbers:
        return "a step takes more than the compartment holds"
    return "the step is too long for these rates"


def _require_different(across: str, up: str) -> None:
    if across == up:
        raise InputError(f"Both axes of the map are {pretty(up)}. Choose two different parameters.")


def _covering(ends: tuple[float, float], value: float) -> tuple[float, float]:
    """A range, stretched if a typed value lies outside it."""
    low, high = ends
    if abs(value) > 1e100:
        raise InputError(f"{value:g} is too large to map. Give a smaller number.")
    margin = 0.2 * (max(high, value) - min(low, value))
    return value - margin if value < low else low, value + margin if value > high else high
