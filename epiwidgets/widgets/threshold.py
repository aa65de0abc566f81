"""The threshold at R₀ = 1, and the local stability of the equilibria on either side of it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..analysis.branches import Branches, branches, driving_parameter, elasticity, span_for
from ..analysis.jury import jury_conditions
from ..analysis.sweep import numeric_parameter, variable_parameters
from ..core import steady
from ..core.conditions import Condition
from ..core.errors import InputError, no_more_keywords
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..core.stability import MOST_LAG
from ..core.state import Equilibrium
from ..plots.canvas import Canvas
from ..plots.numerals import number
from ..plots.threshold import draw_branches, draw_close_up, draw_eigenvalues
from .dashboard import Dashboard, Presets, Report
from .explore import threshold_words
from .model_controls import ModelControls, Ranges, SchemeControls, gathered, shown_names
from .readouts import Checklist


def threshold(
    model: Model, parameter: str | None = None, *, scheme: str = "nsfd", h: float = 1.0,
    denominator: str | None = None, only: Iterable[str] | None = None, ranges: Ranges | None = None,
    presets: Presets | None = None, **unknown: object,
) -> "Threshold":  # fmt: skip
    """Show the equilibria against R₀, their eigenvalues in the unit circle, and Jury's conditions.

    Parameters
    ----------
    model : Model
        With constant coefficients and a disease-free state. It may have delays.
    parameter : str, optional
        The one that moves R₀ along the axis. By default a rate of transmission.
    scheme, h, denominator
        As for `Model.simulate`. They change the stability of the equilibria, never their place.
    only : sequence of str, optional
        The parameters and initial values that get controls. By default all the parameters.
    ranges, presets
        As for `explore`.

    Returns
    -------
    Threshold
        ``.equilibria`` and ``.conditions`` are those of the current point.
    """
    no_more_keywords(unknown, threshold)
    model = require_model(model)
    _require_rest(model)
    name = driving_parameter(model) if parameter is None else numeric_parameter(model, parameter)
    power = elasticity(model, name) if name in variable_parameters(model) else 0.0
    if not power:
        raise InputError(f"{pretty(name)} does not move R₀ from here. Choose a parameter that does.")
    presets = model.presets if presets is None else presets
    shown = shown_names(only, model.parameters, name)
    parameters = ModelControls(model, only=shown, ranges=ranges, presets=presets)
    return Threshold(parameters, SchemeControls(scheme, h, denominator), name, power, presets)


class Threshold(Dashboard):
    """The widget that `threshold` returns."""

    def __init__(
        self, parameters: ModelControls, stepping: SchemeControls, parameter: str, power: float,
        presets: Presets,
    ) -> None:  # fmt: skip
        self._parameters, self._stepping, self._parameter, self._power = (
            parameters,
            stepping,
            parameter,
            power,
        )
        self._followed: tuple[object, Branches] | None = None
        self._checks = Checklist("Jury's test on the characteristic polynomial p", rows=5)
        super().__init__(
            "The threshold and local stability", Canvas([5, 4, 4]), gathered(parameters, stepping.controls),
            presets=presets, beside=[self._checks],
        )  # fmt: skip

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        model, options = self._parameters.model(), self._stepping.options()
        discrete = options["scheme"] != "continuous"
        if discrete and sum(model.delays) > MOST_LAG * options["h"] * (1 + 1e-9):
            raise InputError(f"The delay is over {MOST_LAG} steps, too many to redraw. Raise h.")
        _require_rest(model)
        r0, found, points = model.r0(), self._branches(model, options), model.equilibria(**options)
        levels = [sum(point[name] for name in model.infected) for point in points]
        label = " + ".join(f"{pretty(name)}*" for name in model.infected)
        left, middle, right = self.canvas.panels
        draw_branches(left, found, r0, levels, label)
        draw_eigenvalues(middle, points, discrete)
        draw_close_up(right, points, discrete)
        conditions = jury_conditions(points[-1].eigenvalues) if discrete else []
        self._checks.show([*conditions, _leading(points[-1], discrete)])
        lead, tone, _ = threshold_words(model, options)
        words = _verdict(points, f"{label} = {number(levels[-1])}", discrete)
        if tone == "good" and any(point.endemic and point.stable for point in points):
            tone = "warn"
        self.model, self.equilibria, self.conditions, self.branches = model, points, conditions, found
        return Report(
            words,
            f"The infected at equilibrium against R₀, and the eigenvalues at {lead}. {words}",
            found.columns,
            lead,
            "bad" if all(point.stability == "unstable" for point in points) else tone,
        )

    def _branches(self, model: Model, options: Mapping[str, Any]) -> Branches:
        """Moving along the branches leaves them as they are."""
        span = span_for(model, numeric_parameter(model, self._parameter), self._power)
        key = span, {**model.parameters, **model.initial, self._parameter: None}, options
        if self._followed is None or self._followed[0] != key:
            self._followed = key, branches(model, self._parameter, span, **options)
        return self._followed[1]


def _leading(point: Equilibrium, discrete: bool) -> Condition:
    where = "E*" if point.endemic else "E⁰"
    sizes = [abs(e) if discrete else e.real for e in point.eigenvalues[:1]]
    holds = bool(sizes[0] < 1) if point._leaps else {"stable": True, "unstable": False}.get(point.stability)
    label = f"So at {where} every |λ| < 1" if discrete else f"No steps: at {where} every Re λ < 0"
    return Condition(label, holds, "".join(f"largest {number(size, 6)}" for size in sizes))


def _verdict(points: Sequence[Equilibrium], level: str, discrete: bool) -> str:
    free, last = points[0], points[-1]
    parts = [f"The disease-free state E⁰ {_judged(free)}."]
    if last.endemic:
        which = (
            "The endemic state" if len(points) == 2 else f"The largest of {len(points) - 1} endemic states"
        )
        parts.append(f"{which} E*, with {level}, {_judged(last)}.")
    else:
        parts.append("No endemic state was found.")
    if (
        discrete
        and last.stability == "unstable"
        and not last._leaps
        and (leading := last.eigenvalues[0]).real < 0 == leading.imag
    ):
        parts.append("An eigenvalue is below −1: each step overshoots by more than the last.")
    return " ".join(parts)


def _judged(point: Equilibrium) -> str:
    if point._leaps and abs(point.eigenvalues[0]) <= 1:
        return (
            "is unstable, though every |λ| < 1: at this h they describe a step to negative numbers, and the "
            "real step leaps away"
        )
    return {
        "stable": "is locally stable",
        "unstable": "is unstable",
        "marginal": "is on the edge: its eigenvalues do not decide",
    }[point.stability]


def _require_rest(model: Model) -> None:
    """The branches begin at a disease-free equilibrium, and R₀ must be the threshold of that one."""
    model.r0()
    if model._rest.drained:
        raise InputError(
            "The susceptibles run out even when nobody is ill, so no equilibrium changes at R₀ = 1. Add "
            "births or a loss of immunity, or use ew.explore."
        )
    if (filling := steady.filling(model._system, model._threshold_state(), model._p)).any():
        raise InputError(
            f"{pretty(model.compartments[int(filling.argmax())])} fills up for ever, so the model has no "
            "equilibrium. Let the flows into it leave the population."
        )
