"""The widgets `histories`, on the past as part of the state, and `h4_orbit`, on hypothesis (H4)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analysis.lyapunov.portrait import Descent
from ...core.errors import InputError, one_of, shorten
from ...core.formulas.printing import pretty
from ...core.model import Model, require_model
from ...core.problem import MAX_LAG, population
from ...core.run import Run
from ...core.system import Array
from ...drawing.style import ALARM, AMBER, DASH_DOT, DASHED, GREEN, INDIGO, INK, PAPER, REGIONS
from ...drawing.text import number
from ...kit import Canvas, Dashboard, ModelControls, Panel, Report, Slider, dropdown
from ...kit.dashboard import Presets
from ...kit.declarations import given
from ...kit.handles import start_handle
from ...kit.model_controls import SchemeControls, steps_slider
from ...kit.widget_function import widget_function
from ...plots.runs import failure_words
from ...plots.style import Stroke, compartment_styles
from ..common import has_endemic_state
from .lyapunov import CheckedOrbit, Outcome, follow_orbit
from .theorems import require_delayed_sir

_STROKES = (Stroke(color=INDIGO, dash="-"), Stroke(color=AMBER, dash=DASHED))
_FEW_STEPS = 70
_MOST_STEPS = 2000
_FUNCTIONALS = {"printed": Stroke(color=INK, dash="-"), "weighted": Stroke(color=GREEN, dash=DASHED)}
_SHAPES = {"level": "level, then a jump", "ramp": "a ramp to the present"}


@dataclass(frozen=True)
class HistoryRun:
    """One compartment's history, up to and with the start, and the run that follows from it."""

    name: str
    before: Array
    history: Array
    run: Run


def delayed_compartments(model: Model) -> list[str]:
    """The compartments that some rate reads in the past, or would if its delay were above 0."""
    names = [model.compartments[index] for index in dict.fromkeys(model.system_with_delays.delayed)]
    if not names:
        raise InputError("This model has no delay, so its past plays no part. Put I(t - tau) in a rate.")
    return names


def run_from_history(
    model: Model, name: str, oldest: float, shape: str, steps: int, **options: Any
) -> HistoryRun:
    """The run after a history of `name` that begins at `oldest`, and stays there or runs to the present."""
    h = options["h"]
    present = model.initial[name]
    # The run itself refuses a longer delay, with the remedy.
    depth = math.ceil(min(max(model.delays, default=0) / h - 1e-9, MAX_LAG))
    history = np.linspace(oldest, present if shape == "ramp" else oldest, depth + 1)
    history[-1] = present
    run = model.simulate(steps, history={name: history[:-1].tolist()}, **options)
    return HistoryRun(name, h * np.arange(-depth, 1.0), history, run)


def draw_histories(panel: Panel, pasts: Mapping[str, HistoryRun]) -> None:
    """The delayed compartment through its history, which is shaded, and on into the run."""
    for (label, past), stroke in zip(pasts.items(), _STROKES, strict=True):
        t = np.r_[past.before, past.run.t[1:]]
        values = np.r_[past.history, past.run[past.name][1:]]
        panel.line(label, t, values, width=2.2, marker=_dots(past), size=4.5, label=label, **stroke)
    panel.span("history", t[0], 0, label="history")
    panel.points("now", 0, past.history[-1], color=INK, hollow=True, size=10, label="the present", z=4)
    panel.labels(f"{pretty(past.name)}, before and after the start", "time t")
    panel.limits(x=(t[0], t[-1]), include_y=[0])


def draw_phase_plane(panel: Panel, pasts: Mapping[str, HistoryRun], across: str) -> None:
    """Both orbits in a plane. Without a delay, only one could leave a given point."""
    for (label, past), stroke in zip(pasts.items(), _STROKES, strict=True):
        x, y = past.run[across], past.run[past.name]
        panel.line(label, x, y, width=1.8, marker=_dots(past), size=4, **stroke)
    panel.points("now", x[0], y[0], color=INK, hollow=True, size=10, z=4)
    panel.labels("Two orbits from one point", pretty(across), pretty(past.name))
    panel.limits(include_x=[0], include_y=[0])


def _dots(past: HistoryRun) -> str | None:
    return "o" if len(past.run.t) <= _FEW_STEPS and past.run.problem.scheme.discrete else None


@widget_function
def histories(
    model: Model,
    pasts: tuple[float, float] | None = None,
    *,
    compartment: str | None = None,
    scheme: str = "backward-euler",
    h: float = 1.0,
    horizon: float = 40,
    only: Iterable[str] | None = None,
    presets: Presets | None = None,
) -> "Histories":
    """Run a delayed model twice from the same present, after two different pasts.

    Parameters
    ----------
    model : Model
        With a delay, such as ``I(t - tau)``.
    pasts : pair of float, optional
        Where the two histories begin. By default at a fifth of the population, and at 0.
    compartment : str, optional
        The delayed compartment whose history differs. By default the first.
    scheme, h, horizon, presets
        As for `explore`.
    only : sequence of str, optional
        The parameters and initial values that get controls. By default all.

    Returns
    -------
    Histories
        ``.runs`` are the two runs. ``.controls`` has ``past_a``, ``past_b`` and ``shape``.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> first, second = ew.histories(delayed.model(), pasts=(200, 0)).runs
    >>> bool(first["I"][0] == second["I"][0]), bool(first["I"][1] > second["I"][1])
    (True, True)
    """
    model = require_model(model)
    names = delayed_compartments(model)
    name = names[0] if compartment is None else one_of(compartment, names, "delayed compartment")
    total = sum(model.initial.values()) or 1.0
    pasts = (float(f"{total / 5:.1g}"), 0) if pasts is None else pasts
    if not isinstance(pasts, tuple | list) or len(pasts) != 2:
        raise InputError(f"pasts is {shorten(pasts)}. Give two sizes, such as (200, 0).")
    sizes = [population(size, "A past") for size in pasts]
    top = max(total / 2, *sizes)
    past_a, past_b = (
        Slider(f"Past {letter}", size, 0, top, least=0, tip=f"{name} when history {letter} begins")
        for letter, size in zip("AB", sizes, strict=True)
    )
    return Histories(
        compartment=name,
        past_a=past_a,
        past_b=past_b,
        horizon=Slider("Horizon", horizon, log=True),
        parameters=ModelControls(model, only=only, presets=presets),
        stepper=SchemeControls(scheme, h),
    )


class Histories(Dashboard):
    """The widget that `histories` returns."""

    title = "Two pasts, one present"
    canvas = Canvas([3, 2])
    compartment: str = given()
    past_a: Slider = given()
    past_b: Slider = given()
    shape = dropdown("Shape", _SHAPES, "ramp")
    horizon: Slider = given()
    parameters: ModelControls = given()
    stepper: SchemeControls = given()

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        name = self.compartment
        options = self.stepper.options()
        steps = self.stepper.steps(self.horizon.value)
        a = run_from_history(model, name, self.past_a.value, self.shape.value, steps, **options)
        b = run_from_history(model, name, self.past_b.value, self.shape.value, steps, **options)
        left, right = self.panels
        pasts = {"past A": a, "past B": b}
        draw_histories(left, pasts)
        across = next((other for other in model.compartments if other != name), name)
        draw_phase_plane(right, pasts, across)
        self.handles[right] = start_handle(self.parameters, across, name)
        self.model = model
        self.runs = a.run, b.run
        same = np.array_equal(a.run.states, b.run.states, equal_nan=True)
        words = failure_words(a.run) or failure_words(b.run) or _comparison(a, b, same)
        columns = {
            f"{name} after {label}": np.r_[each.history, each.run[name][1:]] for label, each in pasts.items()
        }
        return Report(
            words,
            f"{pretty(name)} against time for two histories, and both orbits in a plane. {words}",
            {"t": np.r_[a.before, a.run.t[1:]], **columns},
            "One future" if same else "Two futures",
            "neutral" if same else "info",
        )


def _comparison(a: HistoryRun, b: HistoryRun, same: bool) -> str:
    if same and not a.run.model.delays:
        return "With no delay, the present is the state."
    if same and np.array_equal(a.history, b.history):
        return "The two pasts are the same."
    if same:
        return "No step of this run reads the part of the past in which the two differ."
    name = pretty(a.name)
    (first, second) = (a.run[a.name], b.run[b.name])
    return (
        f"Both start at {name} = {number(first[0])}. A step later it is {number(first[1])} after past A and "
        f"{number(second[1])} after past B. At t = {number(a.run.t[-1])} it is {number(first[-1])} and "
        f"{number(second[-1])}."
    )


def draw_ratios(panel: Panel, orbit: CheckedOrbit) -> None:
    """The three ratios that (H4) puts in order."""
    styles = compartment_styles("IS")
    steps = np.arange(1, len(orbit.run.t))
    strokes = styles["I"], styles["S"], Stroke(color=AMBER, dash=DASH_DOT)
    for (label, ratio), stroke in zip(orbit.ratios.items(), strokes, strict=True):
        panel.line(label, steps, ratio, label=label, **stroke)
    panel.labels("(H4) asks for I/I* ≤ S/S* ≤ f/f*", "step n")
    # Near the equilibrium, whole decades would flatten all three into one line.
    far = any(((ratio < 0.4) | (ratio > 2.5)).any() for ratio in orbit.ratios.values())
    panel.limits(x=(0, steps[-1]), logy=far, include_y=[1], decades=6)


def draw_functionals(panel: Panel, orbit: CheckedOrbit) -> None:
    """Each functional as a share of its first value, with the ends of the steps in which it rises."""
    steps = np.arange(len(orbit.run.t))
    for name, descent in orbit.functionals.items():
        known = descent.value[np.isfinite(descent.value) & (descent.value > 0)]
        with np.errstate(all="ignore"):
            share = descent.value / (known[0] if len(known) else 1.0)
        panel.line(name, steps, share, label=name, **_FUNCTIONALS[name])
        rising = np.flatnonzero(descent.rises) + 1
        panel.points(("rises", name), rising, share[rising], color=ALARM, marker="^", size=8, label="it rose")
    panel.labels("V, as a share of its first value", "step n")
    panel.limits(x=(0, steps[-1]), logy=True, decades=4)


def draw_outcomes(panel: Panel, orbit: CheckedOrbit) -> None:
    """A row for each statement, and a cell for each step."""
    cells = np.array(list(orbit.truths.values()))[::-1]
    rows = np.arange(len(cells))
    steps = cells.shape[1]
    colors = [REGIONS[tone] for tone in ("good", "bad", "neutral")]
    labels = ["yes", "no", "too close to tell"]
    panel.image("outcomes", np.arange(steps) + 0.5, rows, cells, colors=colors, labels=labels)
    for row in rows[1:]:
        panel.hline(("rule", row), row - 0.5, color=PAPER, dash="-", width=2, fit=False)
    panel.labels("Step by step")
    names = dict(enumerate(reversed(orbit.truths)))
    panel.limits(x=(0, steps), y=(-0.5, len(rows) - 0.5), yticks={float(k): v for k, v in names.items()})


@widget_function
def h4_orbit(
    model: Model,
    *,
    h: float = 1.0,
    steps: int = 30,
    only: Iterable[str] | None = None,
    presets: Presets | None = None,
) -> "H4Orbit":
    """Follow (H4), Iₙ₊₁/I* ≤ Sₙ₊₁/S* ≤ f(Sₙ₊₁, Iₙ₊₁₋ⱼ)/f*, and both functionals along an orbit.

    Parameters
    ----------
    model : Model
        From ``delayed.model``, with any incidence, and R₀ > 1. It is stepped by backward Euler.
    h, steps
        The step size, and the length of the orbit (at most 2,000).
    only : sequence of str, optional
        The parameters and initial values that get controls. By default all.
    presets : mapping, optional
        As for `explore`. By default those of the model's own that have an endemic equilibrium.

    Returns
    -------
    H4Orbit
        ``.orbit`` has the run, the three ratios, both functionals, and what holds at each step.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> ew.h4_orbit(delayed.model(), steps=3).status
    '(H4) fails in 3 of 3 steps. ...'
    """
    model = require_model(model)
    require_delayed_sir(model)
    if presets is None:
        presets = {label: values for label, values in model.presets.items() if _endemic(model, values)}
    return H4Orbit(
        steps=steps_slider(steps, 2, _MOST_STEPS),
        parameters=ModelControls(model, only=only, presets=presets),
        # The hypothesis is about backward Euler alone.
        stepper=SchemeControls("backward-euler", h, menu=False),
    )


def _endemic(model: Model, values: dict[str, float]) -> bool:
    changed = model.replace(**{name: value for name, value in values.items() if name in model.parameters})
    return has_endemic_state(changed)


class H4Orbit(Dashboard):
    """The widget that `h4_orbit` returns."""

    title = "(H4) along an orbit"
    canvas = Canvas([1, 1], [1], height=410, heights=[5, 3])
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    steps: Slider = given()

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        seen = follow_orbit(self.parameters.model(), self.steps.value, self.stepper.h)
        left, right, bottom = self.panels
        draw_ratios(left, seen)
        draw_functionals(right, seen)
        draw_outcomes(bottom, seen)
        # Programs written for version 0.1 know the orbit as `watch`.
        self.orbit = self.watch = seen
        both = seen.truths["(H4): both"]
        failures = int((both == Outcome.FAILS).sum())
        rises = " ".join(_rises(name, descent) for name, descent in seen.functionals.items())
        words = f"(H4) fails in {failures} of {len(both)} steps. {rises}"
        return Report(
            words,
            f"The ratios of (H4) and both functionals along an orbit, and what holds at each step. {words}",
            seen.columns,
            "The theorem is silent" if failures else "No failure seen",
            "warn" if failures else "info",
        )


def _rises(name: str, descent: Descent) -> str:
    steps = np.flatnonzero(descent.rises)
    if not len(steps):
        known = np.isfinite(descent.change).any()
        return f"The {name} V shows no rise." if known else f"The {name} V has no value on this orbit."
    worst = steps[descent.change[steps].argmax()]
    return (
        f"The {name} V rises in {len(steps)}, most by {descent.change[worst]:.3g} from step {worst} "
        f"to {worst + 1}."
    )
