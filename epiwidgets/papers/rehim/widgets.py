"""The widget `immigration`: how infected immigrants round off the threshold."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...analysis.r0_sweep import driving_parameter, elasticity
from ...analysis.sweep import numeric_parameter
from ...core.errors import InputError, positive, shorten
from ...core.formulas.printing import pretty
from ...core.model import Model, require_model
from ...core.run import Run
from ...core.system import Array
from ...drawing.style import DASHED, DOTTED, INDIGO, INK, RED, tint
from ...drawing.text import number
from ...kit import Canvas, Dashboard, ModelControls, Panel, Report, Slider, toggle
from ...kit.card import close_all
from ...kit.dashboard import Presets
from ...kit.declarations import given, per_instance
from ...kit.handles import handle, r0_axis
from ...kit.latest import Latest
from ...kit.model_controls import SchemeControls, shown_names
from ...kit.widget_function import widget_function
from ...plots.runs import failure_words
from .theorems import (
    EquilibriumCurve,
    axis_end,
    equilibrium_curves,
    sweep_across_threshold,
    without_immigration,
)

_MOST_CURVES = 4


def _infected(run: Run) -> Array:
    return run.states[run.model.infected_mask].sum(axis=0)


def draw_equilibria(
    panel: Panel, curves: Sequence[EquilibriumCurve], name: str, r0: float, log: bool
) -> None:
    """The first of the `curves` has no immigration, and the last is the one that the controls choose."""
    *fixed, chosen = curves
    for k, curve in enumerate(fixed):
        color, dash, z = (tint(INDIGO, 0.3 + 0.6 * k / len(fixed)), "-", 2) if k else (INK, DASHED, 2.6)
        label = f"{name} = {curve.amount:g}"
        for row, infected in enumerate(curve.infected):
            panel.line((k, row), curve.r0, infected, color=color, dash=dash, width=1.5, label=label, z=z)
    for row, infected in enumerate(chosen.infected):
        panel.line(("yours", row), chosen.r0, infected, color=RED, width=2.8, label=f"your {name}", z=2.4)
    panel.vline("threshold", 1, dash=DOTTED)
    panel.labels("Infected at equilibrium", f"R₀ at {name} = 0")
    panel.limits(x=(0, axis_end(r0)), logy=log, include_y=[0], decades=6)


def draw_arrivals(panel: Panel, closed: Run, opened: Run, name: str, *, log: bool) -> None:
    """The infected over time, without immigration and with it."""
    panel.line("opened", opened.t, _infected(opened), color=RED, width=2.8, label=f"your {name}")
    panel.line("closed", closed.t, _infected(closed), color=INK, dash=DASHED, width=1.5, label=f"{name} = 0")
    panel.labels("Infected over time", "time t")
    panel.limits(x=(0, opened.t[-1]), logy=log, include_y=[0], decades=6)


@widget_function
def immigration(
    model: Model,
    parameter: str = "b",
    amounts: Sequence[float] = (0.001, 0.01, 0.1),
    *,
    scheme: str = "backward-euler",
    h: float = 1.0,
    horizon: float = 100,
    only: Iterable[str] | None = None,
    presets: Presets | None = None,
) -> "Immigration":
    """Show the infected at equilibrium against R₀, for several rates at which infected people arrive.

    Parameters
    ----------
    model : Model
        With constant coefficients, and a flow such as ``-> I : b``.
    parameter : str
        The one that brings the infected in. R₀ is that of the model with this parameter at 0.
    amounts : sequence of float
        One to four values of it, whose curves stay on show.
    scheme, h, horizon
        For the two orbits. The equilibria do not depend on them.
    only : sequence of str, optional
        The other parameters and initial values that get controls. By default all the parameters.
    presets : mapping, optional
        As for `explore`.

    Returns
    -------
    Immigration
        ``.curves`` holds the curves, and the last is the one for the slider's value. ``.infected`` lists the
        number infected at each equilibrium for the present settings.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> ew.immigration(rehim.with_immigrants(), amounts=[0.1]).report.badge
    'No threshold'
    """
    model = require_model(model)
    name = numeric_parameter(model, parameter)
    if not isinstance(amounts, list | tuple | np.ndarray) or not 1 <= len(amounts) <= _MOST_CURVES:
        raise InputError(f"amounts is {shorten(amounts)}. Give a list of 1 to {_MOST_CURVES} numbers.")
    fixed = sorted({positive(amount, "An amount") for amount in amounts})
    closed = without_immigration(model, name)
    driver = driving_parameter(closed)
    shown = shown_names(only, model.parameters, name, driver)
    parameters = ModelControls(model, only=shown, presets=presets)
    close_all(parameters.controls[name])
    stops = [0, *(float(f"{stop:.2g}") for stop in np.geomspace(fixed[0] / 10, 3 * fixed[-1], 120))]
    parameters.controls[name] = Slider(
        pretty(name), model.numbers[name], values=stops, least=0, tip="How many arrive infected"
    )
    return Immigration(
        parameters=parameters,
        stepper=SchemeControls(scheme, h),
        horizon=Slider("Horizon", horizon, log=True),
        parameter=name,
        amounts=fixed,
        driver=driver,
        anchor=closed.numbers[driver],
        power=elasticity(closed, driver),
    )


class _Backdrop(NamedTuple):
    """The curves that stay on show, with the model and the sweep that they were drawn from."""

    base: Model
    sweep: tuple[Array, Array]
    curves: list[EquilibriumCurve]


class Immigration(Dashboard):
    """The widget that `immigration` returns."""

    title = "Infected immigrants and the threshold"
    canvas = Canvas([3, 2])
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    horizon: Slider = given()
    log_ = toggle("Logarithmic axis")
    #: The name that brings the infected in, and its values whose curves stay on show.
    parameter: str = given()
    amounts: Sequence[float] = given()
    #: The name that moves R₀ along the axis, its first value, and the elasticity of R₀ to it.
    driver: str = given()
    anchor: float = given()
    power: float = given()
    _backdrop: Latest[_Backdrop] = per_instance(Latest)
    _yours: Latest[list[EquilibriumCurve]] = per_instance(Latest)

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        closed = without_immigration(model, self.parameter)
        r0 = closed.r0()
        left, right = self.panels
        curves, rates = self._curves(model, closed, left.held[0][1] if left.held else axis_end(r0))
        found = [float(sum(point[c] for c in model.infected)) for point in model.equilibria()]
        steps = self.stepper.steps(self.horizon.value)
        runs = [each.simulate(steps, **self.stepper.options()) for each in (closed, model)]

        name = pretty(self.parameter)
        draw_equilibria(left, curves, name, r0, self.log_.value)
        left.points("here", r0, found[-1:], color=RED, size=10, fit=False)
        slider = self.parameters.controls[self.driver]
        self.handles[left] = handle("the dot", x=r0_axis(slider, closed, self.driver, rates))
        draw_arrivals(right, runs[0], runs[1], name, log=self.log_.value)

        self.model = model
        self.curves = curves
        self.infected = found
        lead, tone, words = self._verdict(closed)
        return Report(
            f"{words} {failure_words(runs[1])}".strip(),
            f"The infected at equilibrium against R₀ for several values of {name}, and two orbits. {words}",
            {"R₀": curves[0].r0, **{f"infected, {name} = {c.amount:g}": c.infected[0] for c in curves}},
            lead,
            tone,
        )

    def _verdict(self, closed: Model) -> tuple[str, str, str]:
        if not self.infected:
            return "No equilibrium", "warn", "None was found. Check that no flow is negative."
        level = f"{number(self.infected[-1])} are infected"
        if not self.curves[-1].amount:
            return "A threshold", "info", f"{closed.threshold_verdict()} At the largest equilibrium {level}."
        words = (
            f"There is no disease-free state. At equilibrium {level}; with {pretty(self.parameter)} = 0, "
            f"R₀ would be {number(closed.r0())}."
        )
        return "No threshold", "warn", words

    def _curves(self, model: Model, closed: Model, top: float) -> tuple[list[EquilibriumCurve], Array]:
        """The curves, and the rates of transmission along them. The immigration changes only the last."""
        others = {**closed.parameters, **closed.initial, self.driver: None}, top
        base, sweep, fixed = self._backdrop.get(others, lambda: self._fixed_curves(closed, top))
        amount = model.numbers[self.parameter]
        yours = self._yours.get(
            (others, amount), lambda: equilibrium_curves(base, self.parameter, [amount], self.driver, sweep)
        )
        return [*fixed, *yours], sweep[0]

    def _fixed_curves(self, closed: Model, top: float) -> _Backdrop:
        base = closed.replace(**{self.driver: self.anchor})
        sweep = sweep_across_threshold(base, self.driver, self.power, top)
        curves = equilibrium_curves(base, self.parameter, [0, *self.amounts], self.driver, sweep)
        return _Backdrop(base, sweep, curves)
