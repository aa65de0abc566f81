"""The orbit diagram, with a cursor and the orbit at that cursor."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..analysis.bifurcation import Bifurcation, bifurcation, periods
from ..analysis.branches import r0_along
from ..analysis.sweep import numeric_parameter, variable_parameters
from ..core.errors import InputError, no_more_keywords, shorten, whole
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..core.run import Run
from ..core.system import Array
from ..plots.canvas import Canvas
from ..plots.numerals import number
from ..plots.orbits import Dots, dots_of, draw_last_steps, draw_orbit_diagram, shown_compartment
from ..plots.runs import failure_words
from .controls import Knob, dropdown
from .dashboard import Dashboard, Presets, Report
from .model_controls import ModelControls, SchemeControls, gathered, shown_names

_MOST_STEPS = 10_000
_KEEP, _LAST_STEPS = 96, 32
_VALUES, _SINGLE_VALUES = 480, 40


def orbit_diagram(
    model: Model, parameter: str, between: tuple[float, float] | None = None, *,
    compartment: str | None = None,
    scheme: str = "forward-euler", h: float = 1.0, denominator: str | None = None, steps: int = 1500,
    against_r0: bool = False, only: Iterable[str] | None = None, presets: Presets | None = None,
    **unknown: object,
) -> "OrbitDiagram":  # fmt: skip
    """Show where the orbits end up as one parameter varies, and the orbit at a movable cursor.

    Parameters
    ----------
    model : Model
    parameter : str
        Its slider is the cursor.
    between : pair of float, optional
        The parameter's range. By default from 0 to twice its value.
    compartment : str, optional
        The compartment shown first.
    scheme, h, denominator, steps
        As for `Model.simulate`; at most 10,000 steps. The last 96 are drawn.
    against_r0 : bool
        Put R₀ on the axis in place of the parameter.
    only : sequence of str, optional
        The other parameters and initial values that get controls. By default all the parameters.
    presets : mapping, optional
        As for `explore`.

    Returns
    -------
    OrbitDiagram
        ``.sweep`` is the result of `bifurcation`; ``.run`` and ``.period`` are those at the cursor.
    """
    no_more_keywords(unknown, orbit_diagram)
    model = require_model(model)
    parameter = numeric_parameter(model, parameter)
    if parameter in model.delay_parameters:
        raise InputError(
            f"{parameter} sets a delay, which must fit h. Use ew.bifurcation with multiples of h."
        )
    if between is None:
        far = 2 * model._numbers[parameter] or 1.0
        between = min(far, 0.0), max(far, 0.0)
    presets = model.presets if presets is None else presets
    shown = shown_names(only, model.parameters, parameter)
    parameters = ModelControls(model, only=shown, ranges={parameter: between}, presets=presets)
    if not isinstance(cursor := parameters.controls[parameter], Knob):
        raise InputError(
            f"A preset makes {shorten(parameter)} a formula. Pass presets={{}} to leave them out."
        )
    cursor.set_stops(float(f"{value:.6g}") for value in np.linspace(*between, 281))
    offered = {each: pretty(each) for each in model.compartments}
    view = {
        "steps": Knob(
            "Steps", whole(steps, "steps", _KEEP, _MOST_STEPS), 200, 5000, log=True, integer=True,
            least=_KEEP, most=_MOST_STEPS,
        ),
        "compartment": dropdown("Show", offered, shown_compartment(model, compartment)),
    }  # fmt: skip
    stepping = SchemeControls(scheme, h, denominator)
    return OrbitDiagram(parameters, stepping, view, parameter, bool(against_r0), presets)


class _Diagram(NamedTuple):
    sweep: Bifurcation
    x: Array
    dots: dict[str, Dots]


class OrbitDiagram(Dashboard):
    """The widget that `orbit_diagram` returns."""

    def __init__(
        self, parameters: ModelControls, stepping: SchemeControls, view: Mapping[str, Any], parameter: str,
        against_r0: bool, presets: Presets,
    ) -> None:  # fmt: skip
        self._parameters, self._stepping, self._view = parameters, stepping, view
        self._parameter, self._against_r0 = parameter, against_r0
        self._swept: tuple[object, _Diagram] | None = None
        controls = gathered(parameters, stepping.controls, view)
        super().__init__("Orbit diagram", Canvas([5, 3], height=320), controls, presets=presets)

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        model, name = self._parameters.model(), self._view["compartment"].value
        options = {"steps": self._view["steps"].value, **self._stepping.options()}
        run, (sweep, x, dots) = model.simulate(**options), self._diagram(model, options)
        if name not in dots:
            dots[name] = dots_of(sweep, name, x)
        label = "R₀" if self._against_r0 else pretty(self._parameter)
        cursor = model.r0() if self._against_r0 else model._numbers[self._parameter]
        period = int(periods(run.states[:, None, -_KEEP:])[0])
        left, right = self.canvas.panels
        draw_orbit_diagram(left, dots[name], name, x, label, (cursor, run[name][len(run.t) - period :]))
        draw_last_steps(right, run, name, _LAST_STEPS, dots[name])
        lead, words = _fate(run, period)
        words = f"At {label} = {number(cursor, 5)} {words} {failure_words(run)}".strip()
        self.model, self.run, self.sweep, self.period = model, run, sweep, period
        return Report(
            words,
            f"The last values of {pretty(name)} against {label}, and the last steps at the cursor. {words}",
            sweep.columns,
            lead,
            "bad" if failure_words(run) else "good" if period == 1 else "warn",
        )

    def _diagram(self, model: Model, options: Mapping[str, Any]) -> _Diagram:
        """Moving the cursor leaves the diagram as it is."""
        key = {**model.parameters, **model.initial, self._parameter: None}, options
        if self._swept is None or self._swept[0] != key:
            stops = self._parameters.controls[self._parameter].stops
            together = options["scheme"] != "continuous" and self._parameter in variable_parameters(model)
            values = np.linspace(stops[0], stops[-1], _VALUES if together else _SINGLE_VALUES)
            x = r0_along(model, self._parameter, values) if self._against_r0 else values
            sweep = bifurcation(model, self._parameter, values, keep=_KEEP, **options)
            self._swept = key, _Diagram(sweep, x, {})
        return self._swept[1]


def _fate(run: Run, period: int) -> tuple[str, str]:
    if run.overflow is not None:
        return "Overflow", "the orbit is lost."
    lowest = run.states[:, -_KEEP:].min(axis=1)
    name = pretty(run.model.compartments[int(lowest.argmin())])
    dips = f", and {name} falls to {number(lowest.min(), 3)}." if lowest.min() < 0 else "."
    if period == 1:
        return "At rest", f"the orbit settles on one state{dips}"
    if period:
        return f"Period {period}", f"the orbit repeats every {period} steps{dips}"
    return (
        "No period found",
        f"the last {_KEEP} steps do not repeat: chaos, a long cycle or slow settling{dips}",
    )
