"""The threshold at R₀ = 1, and the local stability of the equilibria on either side of it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.branches import Branches, branches
from ..analysis.jury import jury_conditions
from ..analysis.r0_sweep import driving_parameter, elasticity, span_for
from ..analysis.sweep import is_scheme_step, is_step, parameter_or_step, usual_range, variable_parameters
from ..core.conditions import Condition
from ..core.equilibria.balance import filling
from ..core.equilibria.stability import MOST_LAG
from ..core.equilibrium_choice import choose_equilibrium
from ..core.errors import InputError
from ..core.formulas.printing import pretty
from ..core.model import Model, resolve_stepping
from ..core.run import Equilibrium
from ..core.schemes import SCHEMES, deterministic_schemes
from ..core.stepping import default
from ..drawing.text import number
from ..kit import Canvas, Dashboard, ModelControls, Report
from ..kit.dashboard import Presets
from ..kit.declarations import given, per_instance
from ..kit.handles import Axis, handle, r0_axis, snapping
from ..kit.latest import Latest
from ..kit.model_controls import Ranges, SchemeControls, shown_names
from ..kit.readouts import Checklist
from ..kit.widget_function import widget_function
from ..plots.stability import (
    draw_branches,
    draw_close_up,
    draw_eigenvalues,
    infected_in,
    infected_label,
    threshold_words,
)


@widget_function
def threshold(
    model: Model,
    parameter: str | None = None,
    *,
    scheme: str = default("nsfd"),
    h: float = default(1.0),
    denominator: str | None = None,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
    presets: Presets | None = None,
) -> "Threshold":
    """Show the equilibria against R₀, their eigenvalues in the unit circle, and Jury's conditions.

    The bifurcation points are marked, and a click near one goes to it.

    Parameters
    ----------
    model : Model
        With constant coefficients and a disease-free state. It may have delays.
    parameter : str, optional
        The one that moves R₀ along the axis. By default a rate of transmission. With ``"h"``, the axis is
        the step.
    scheme, h, denominator
        As for `Model.simulate`. They change the stability of the equilibria, never their place.
    only : sequence of str, optional
        The parameters and initial values that get controls. By default all the parameters.
    ranges, presets
        As for `explore`.

    Returns
    -------
    Threshold
        ``.equilibria`` and ``.conditions`` are those of the current point. ``.points`` holds the
        bifurcations of the equilibria, as from `bifurcation_points`.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> widget = ew.threshold(ma.model(), "beta")
    >>> [point.stability for point in widget.equilibria]
    ['unstable', 'stable']
    """
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    _require_equilibria(model)
    name = driving_parameter(model) if parameter is None else parameter_or_step(model, parameter, stepping)
    power = elasticity(model, name) if name in variable_parameters(model) else 0.0
    if not power and not is_step(model, name):
        raise InputError(f"{pretty(name)} does not move R₀ from here. Choose a parameter that does.")
    if power:
        stepper = SchemeControls(**stepping.keywords)
    else:
        # The differential equation has no step, and the slider must reach across the axis.
        schemes = [scheme for scheme in deterministic_schemes() if SCHEMES[scheme].discrete]
        steps = np.linspace(0, _step_span(model, stepping.h, stepping.h)[1], 65)[1:]
        stepper = SchemeControls(**stepping.keywords, schemes=schemes, steps=steps)
    shown = shown_names(only, model.parameters, *([] if is_scheme_step(model, name) else [name]))
    return Threshold(
        parameters=ModelControls(model, only=shown, ranges=ranges, presets=presets),
        stepper=stepper,
        parameter=name,
        power=power,
        first_h=stepping.h,
    )


class Threshold(Dashboard):
    """The widget that `threshold` returns."""

    title = "The threshold and local stability"
    canvas = Canvas([5, 4, 4])
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    #: The name that moves R₀ along the axis, and the elasticity of R₀ to it. If that is 0, the axis is h.
    parameter: str = given()
    power: float = given()
    #: The step that the widget opened with. An axis of h reaches well past it.
    first_h: float = given()
    checks = Checklist("Jury's test on the characteristic polynomial p", rows=5)
    _followed: Latest[Branches] = per_instance(Latest)

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        options = self.stepper.options()
        discrete = self.stepper.scheme.discrete
        if discrete and sum(model.delays) > MOST_LAG * self.stepper.h * (1 + 1e-9):
            raise InputError(f"The delay is over {MOST_LAG} steps, too many to redraw. Raise h.")
        _require_equilibria(model)
        left, middle, right = self.panels
        found = self._branches(model, options, dragged=bool(left.held))
        points = model.equilibria(**options)
        about = "endemic" if points[-1].endemic else None
        chosen = choose_equilibrium(model, about, model.stepping(**options))

        here = model.r0() if self.power else self.stepper.h
        draw_branches(left, found, model, here, [infected_in(model, point) for point in points])
        self.handles[left] = handle("the dot", x=self._axis(model, found))
        draw_eigenvalues(middle, points, discrete)
        # The close-up is of the last point that it is given.
        draw_close_up(right, sorted(points, key=lambda point: point == chosen), discrete)
        conditions = jury_conditions(chosen.eigenvalues) if discrete else []
        self.checks.show([*conditions, _leading(chosen, discrete)])

        lead, tone, words = _outcome(model, options, points, chosen)
        value = model.numbers[self.parameter] if self.power else self.stepper.h
        words = " ".join([words, *_remarks(found, value)])
        self.model = model
        self.equilibria = points
        self.conditions = conditions
        self.branches = found
        self.points = found.points
        description = (
            f"The infected at equilibrium against {found.axis}, and the eigenvalues at {lead}. {words}"
        )
        for point, place in found.marked.items():
            description += f" A {point.title} bifurcation is marked at {found.axis} = {number(place)}."
        return Report(words, description, found.columns, lead, tone)

    def _branches(self, model: Model, options: Mapping[str, Any], *, dragged: bool) -> Branches:
        """Moving along the branches leaves them as they are."""
        if dragged and self._followed.value is not None:
            return self._followed.value
        if self.power:
            span = span_for(model, self.parameter, self.power)
            others = {**model.parameters, **model.initial, self.parameter: None}, options
        else:
            span = _step_span(model, self.first_h, self.stepper.h)
            others = {**model.parameters, **model.initial, "h": None}, {**options, "h": None}
        model, stepping = resolve_stepping(model, **options)
        return self._followed.get(
            (span, others),
            lambda: branches(model, self.parameter, span, stepping, against_r0=bool(self.power)),
        )

    def _axis(self, model: Model, found: Branches) -> Axis | None:
        """What a gesture sets. Near a marked point it goes to that point."""
        if self.power:
            axis = r0_axis(self.parameters.controls[self.parameter], model, self.parameter, found.values)
        else:
            least = found.values[0]
            axis = Axis(self.stepper.controls["h"], self.stepper.h, lambda h: float(f"{max(h, least):.4g}"))
        # The last digits are rounding, and would turn 0.012 into 0.012000000000000002.
        targets = [(place, float(f"{point.value:.14g}")) for point, place in found.marked.items()]
        return snapping(axis, targets, reach=0.015 * found.places.max())


def _step_span(model: Model, first_h: float, h: float) -> tuple[float, float]:
    """It ends at a power of 2, so that the axis stays still while a slider moves."""
    usual = 4 * first_h if model.is_map else usual_range(model, "h", first_h)[1]
    high = 2.0 ** math.ceil(math.log2(max(usual, h)))
    return high / 128, high


def _outcome(
    model: Model, options: Mapping[str, Any], points: Sequence[Equilibrium], chosen: Equilibrium
) -> tuple[str, str, str]:
    """The badge, its tone and the status line."""
    lead, tone, verdict = threshold_words(model, options)
    cycle = model.steady_states.cycle
    if cycle is None:
        level = f"{infected_label(model)} = {number(infected_in(model, chosen))}"
        discrete = model.stepping(**options).scheme.discrete
        return lead, _tone(points, tone), _verdict(points, chosen, level, discrete)
    # The equilibria decide nothing, since the population never comes to rest.
    period = cycle.shape[1]
    multiplier = math.exp(model.steady_states.growth_rate * period * model.own_step)
    words = (
        f"With nobody ill, the population leaves E⁰ for a cycle of {period} steps, and R₀ is taken on that "
        f"cycle. Each round multiplies a rare infection by {number(multiplier)}. {verdict} "
        "A cycle is drawn by its mean."
    )
    return lead, tone, words


def _remarks(found: Branches, value: float) -> list[str]:
    """The name of the point that the slider is on, if any, and what could not be followed."""
    remarks = []
    for point in found.points:
        if math.isclose(point.value, value, rel_tol=1e-8):
            remarks.append(f"This is a {point.name}, at {pretty(found.parameter)} = {point.value:.9g}.")
    return [*remarks, *found.points.notes]


def _tone(points: Sequence[Equilibrium], of_threshold: str) -> str:
    if all(point.stability == "unstable" for point in points):
        return "bad"
    if of_threshold == "good" and any(point.endemic and point.stable for point in points):
        return "warn"
    return of_threshold


def _leading(point: Equilibrium, discrete: bool) -> Condition:
    where = "E*" if point.endemic else "E⁰"
    sizes = [abs(e) if discrete else e.real for e in point.eigenvalues[:1]]
    holds = (
        bool(sizes[0] < 1)
        if point.local_root_is_negative
        else {"stable": True, "unstable": False}.get(point.stability)
    )
    label = f"So at {where} every |λ| < 1" if discrete else f"No steps: at {where} every Re λ < 0"
    return Condition(label, holds, "".join(f"largest {number(size, 6)}" for size in sizes))


def _verdict(points: Sequence[Equilibrium], chosen: Equilibrium, level: str, discrete: bool) -> str:
    parts = [f"The disease-free state E⁰ {_judged(points[0])}."]
    if chosen.endemic:
        count = sum(point.endemic for point in points)
        which = "The endemic state" if count == 1 else f"Of {count} endemic states, the most stable,"
        parts.append(f"{which} E*, with {level}, {_judged(chosen)}.")
    else:
        parts.append("No endemic state was found.")
    if (
        discrete
        and chosen.stability == "unstable"
        and not chosen.local_root_is_negative
        and (leading := chosen.eigenvalues[0]).real < 0 == leading.imag
    ):
        parts.append("An eigenvalue is below −1: each step overshoots by more than the last.")
    return " ".join(parts)


def _judged(point: Equilibrium) -> str:
    if point.local_root_is_negative and abs(point.eigenvalues[0]) <= 1:
        return (
            "is unstable, though every |λ| < 1: at this h they describe a step to negative numbers, and the "
            "real step goes to a distant positive root"
        )
    return {
        "stable": "is locally stable",
        "unstable": "is unstable",
        "marginal": "is on the edge: its eigenvalues do not decide",
    }[point.stability]


def _require_equilibria(model: Model) -> None:
    """The branches begin at a disease-free equilibrium, and R₀ must be the threshold of that one."""
    model.r0()
    if model.steady_states.susceptibles_run_out:
        raise InputError(
            "The susceptibles run out even when nobody is ill, so no equilibrium changes at R₀ = 1. Add "
            "births or a loss of immunity, or use ew.explore."
        )
    counters = filling(model.system, model.threshold_state(), model.parameter_vector)
    if counters.any():
        raise InputError(
            f"{pretty(model.compartments[int(counters.argmax())])} fills up for ever, so the model has no "
            "equilibrium. Let the flows into it leave the population."
        )
