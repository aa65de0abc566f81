"""The widget `immigration`: how infected immigrants round off the threshold."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...analysis.stability import driving_parameter, elasticity
from ...analysis.sweep import numeric_parameter
from ...core.errors import InputError, positive, shorten
from ...core.formulas.printing import pretty
from ...core.model import Model, require_model
from ...core.run import Run
from ...core.system import Array
from ...drawing.canvas import Canvas
from ...drawing.panel import Panel
from ...drawing.style import DASHED, DOTTED, INDIGO, INK, RED, tint
from ...drawing.text import number
from ...kit.card import close_all
from ...kit.controls import Slider, toggle
from ...kit.dashboard import Dashboard, Presets, Report, widget_function
from ...kit.handles import handle, r0_axis
from ...kit.model_controls import ModelControls, SchemeControls, gathered, shown_names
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
    own = {"horizon": Slider("Horizon", horizon, log=True), "log": toggle("Logarithmic axis")}
    return Immigration(closed, (name, driver), fixed, parameters, SchemeControls(scheme, h), own)


class Immigration(Dashboard):
    """The widget that `immigration` returns."""

    def __init__(
        self,
        closed: Model,
        names: tuple[str, str],
        amounts: Sequence[float],
        parameters: ModelControls,
        stepping: SchemeControls,
        own: dict[str, Any],
    ) -> None:
        self._name, self._driver = names
        self._anchor, self._power = closed.numbers[self._driver], elasticity(closed, self._driver)
        self._amounts, self._parameters, self._stepping, self._own = amounts, parameters, stepping, own
        self._backdrop: tuple[object, Model, tuple[Array, Array], list[EquilibriumCurve]] | None = None
        self._yours: tuple[object, EquilibriumCurve] | None = None
        title, controls = (
            "Infected immigrants and the threshold",
            gathered(parameters, stepping.controls, own),
        )
        super().__init__(title, Canvas([3, 2]), controls, presets=parameters.presets)

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        model, name, log = self._parameters.model(), pretty(self._name), self._own["log"].value
        closed = without_immigration(model, self._name)
        r0 = closed.r0()
        left, right = self.canvas.panels
        curves, rates = self._curves(model, closed, left.held[0][1] if left.held else axis_end(r0))
        found = [float(sum(point[c] for c in model.infected)) for point in model.equilibria()]
        steps = self._stepping.steps(self._own["horizon"].value)
        runs = [each.simulate(steps, **self._stepping.options()) for each in (closed, model)]
        draw_equilibria(left, curves, name, r0, log)
        left.points("here", r0, found[-1:], color=RED, size=10, fit=False)
        slider = self._parameters.controls[self._driver]
        self.handles[left] = handle("the dot", x=r0_axis(slider, closed, self._driver, rates))
        draw_arrivals(right, runs[0], runs[1], name, log=log)
        self.model, self.curves, self.infected = model, curves, found
        level = f"{number(found[-1])} are infected" if found else ""
        if not found:
            lead, tone, words = "No equilibrium", "warn", "None was found. Check that no flow is negative."
        elif curves[-1].amount:
            lead, tone = "No threshold", "warn"
            words = (
                f"There is no disease-free state. At equilibrium {level}; with {name} = 0, "
                f"R₀ would be {number(r0)}."
            )
        else:
            lead, tone = "A threshold", "info"
            words = f"{closed.threshold_verdict()} At the largest equilibrium {level}."
        return Report(
            f"{words} {failure_words(runs[1])}".strip(),
            f"The infected at equilibrium against R₀ for several values of {name}, and two orbits. {words}",
            {"R₀": curves[0].r0, **{f"infected, {name} = {c.amount:g}": c.infected[0] for c in curves}},
            lead,
            tone,
        )

    def _curves(self, model: Model, closed: Model, top: float) -> tuple[list[EquilibriumCurve], Array]:
        """The curves, and the rates of transmission along them. The immigration changes only the last."""
        others = {**closed.parameters, **closed.initial, self._driver: None}, top
        if self._backdrop is None or self._backdrop[0] != others:
            base = closed.replace(**{self._driver: self._anchor})
            sweep = sweep_across_threshold(base, self._driver, self._power, top)
            fixed = equilibrium_curves(base, self._name, [0, *self._amounts], self._driver, sweep)
            self._backdrop = others, base, sweep, fixed
        _, base, sweep, fixed = self._backdrop
        amount = model.numbers[self._name]
        if self._yours is None or self._yours[0] != (others, amount):
            self._yours = (
                (others, amount),
                equilibrium_curves(base, self._name, [amount], self._driver, sweep)[0],
            )
        return [*fixed, self._yours[1]], sweep[0]
