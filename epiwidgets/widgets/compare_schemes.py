"""Several schemes on one model, over its continuous solution."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.consistency import require_period
from ..analysis.convergence import (
    Kept,
    Method,
    Reference,
    keeps_equilibria,
    keeps_positivity,
    keeps_threshold,
)
from ..core.conditions import Condition
from ..core.errors import InputError, one_of, positive, shorten
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model
from ..core.run import Run
from ..core.schemes import SCHEMES
from ..drawing.style import ALARM, DASHED, DOTTED, FAINT, GREEN, INK, LONG_DASH, MUTED, SKY
from ..drawing.text import number
from ..kit import (
    Canvas,
    Dashboard,
    ModelControls,
    Panel,
    Report,
    Slider,
    Table,
    dropdown,
    formula_box,
    toggle,
)
from ..kit.dashboard import Presets
from ..kit.declarations import given
from ..kit.handles import handle, on_stops
from ..kit.model_controls import Ranges, SchemeControls
from ..kit.widget_function import widget_function
from ..plots.style import Stroke, scheme_style

_FURTHER_DENOMINATORS = (Stroke(color=GREEN, dash=LONG_DASH), Stroke(color=SKY, dash=DASHED))
_FEW_STEPS = 60


def _stepped() -> list[str]:
    return [name for name, scheme in SCHEMES.items() if scheme.discrete and scheme.deterministic]


def _marker(method: Method) -> str:
    return "^soDv"[_stepped().index(method.scheme) % 5]


def _strokes(methods: Sequence[Method]) -> dict[Method, Stroke]:
    further = [method for method in methods if SCHEMES[method.scheme].takes_denominator][1:]
    own = {method: scheme_style(method.scheme) for method in methods}
    return own | dict(zip(further, _FURTHER_DENOMINATORS, strict=False))


def draw_schemes(
    panel: Panel, reference: Reference, runs: Mapping[Method, Sequence[Run]], name: str, *, log: bool = False
) -> None:
    """One compartment under each method. Runs after a method's first have smaller steps, and are thinner."""
    truth = reference[name]
    peaked = truth.max() > 1.05 * max(truth[0], truth[-1])

    def named(title: str, values: Any) -> str:
        title = title if len(title) < 30 else title[:28] + "…"
        return f"{title}: {number(np.nanmax(values), 3)}" if peaked else title

    label = named("Continuous", truth)
    panel.line("continuous", reference.t, truth, color=INK, width=6, alpha=0.2, label=label, z=1.8)
    peak = float(np.abs(truth).max())
    reach = [0.0]
    negative = set()
    for method, stroke in _strokes(list(runs)).items():
        run, *finer = runs[method]
        for k, other in enumerate(finer):
            panel.line((method, k), other.t, other[name], color=stroke["color"], width=1, alpha=0.6, fit=log)
        marker = _marker(method) if len(run.t) <= _FEW_STEPS + 1 else None
        label = named(method.title, run[name])
        panel.line(method, run.t, run[name], marker=marker, label=label, fit=log, z=2.5, **stroke)
        # A scheme that explodes must not flatten the others.
        reach += np.clip([np.nanmin(run[name]), np.nanmax(run[name])], -0.6 * peak, 2 * peak).tolist()
        if run.first_negative is not None:
            step = run.first_negative[0]
            negative.add(pretty(run.first_negative[1]))
            cross = run.t[step], run[name][step]
            panel.points((method, "negative"), *cross, color=ALARM, marker="X", size=11, fit=False, z=4)
    if negative:
        panel.legend(f"{' or '.join(sorted(negative))} turns negative", color=ALARM, marker="X")
        if not log:
            panel.band("below zero", -np.inf, 0, color=ALARM, alpha=0.07)
    peaks = ", and the height of each peak" if peaked else ""
    panel.labels(f"{pretty(name)} over time{peaks}", "time t")
    panel.limits(x=(0, reference.horizon), logy=log, include_y=[] if log else reach)


def draw_errors(
    panel: Panel,
    steps: Sequence[float],
    errors: Mapping[Method, Sequence[float]],
    h: float,
    now: Mapping[Method, float],
) -> None:
    """Each method's error at each of `steps`, with a ring at the step `h` on show."""
    for method, stroke in _strokes(list(errors)).items():
        panel.line(method, steps, errors[method], marker=_marker(method), width=1.6, **stroke)
        panel.points((method, "now"), h, now[method], color=stroke["color"], size=11, hollow=True, z=1.9)
    known = [error for row in (*errors.values(), now.values()) for error in row if 0 < error < np.inf]
    if known and len(steps) > 1:
        ends = np.array([steps[0], steps[len(steps) // 2]])
        guide = 0.5 * min(known) * ends / ends[0]
        panel.line("order", ends, guide, color=MUTED, dash=DOTTED, width=1.2, label="error ∝ h")
    panel.vline("now", h, color=FAINT)
    panel.labels("Largest error ÷ peak", "step h")
    ticks = {step: number(step, 3) for step in (steps[::2] if len(steps) > 4 else steps)}
    panel.limits(
        x=(min([*steps, h]) / 1.3, max([*steps, h]) * 1.3),
        y=(None, 30 if max(known, default=0) > 30 > min(known) else None),
        logx=True,
        logy=True,
        xticks=ticks,
    )


_MOST_STEPS = 4000
_MOST_DENOMINATORS = 3
_LADDER = 2.0 ** np.arange(-3, 4)
_STOPS = [
    stop * scale
    for scale in (1 / 8, 1 / 4, 1 / 2, 1, 2, 4)
    for stop in (1, 1.1, 1.2, 1.25, 1.4, 1.5, 1.6, 1.8, 2)
]


@widget_function
def compare_schemes(
    model: Model,
    *,
    h: float = 1.0,
    horizon: float | None = None,
    schemes: Iterable[str] = ("forward-euler", "backward-euler", "nsfd"),
    denominator: str | Iterable[str] = "h",
    compartment: str | None = None,
    halved: bool = False,
    period: float | None = None,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
    presets: Presets | None = None,
    title: str = "One model, several schemes",
) -> "SchemeComparison":
    """Lay schemes over the continuous solution, with their errors and a table of what each keeps.

    Parameters
    ----------
    model : Model
    h : float
        The first step. Its slider, and the error plot, run from h/8 to 8h.
    horizon : float, optional
        The time at which the runs end. The default is 60 steps.
    schemes : sequence of str
        Those ticked at first.
    denominator : str or sequence of str
        Up to three choices of NSFD's ϕ(h). In the text box, separate them with semicolons.
    compartment : str, optional
        The one shown at first; by default an infected one.
    halved : bool
        Start with the runs at h/2 and h/4 shown too.
    period : float, optional
        The period of coefficients that vary, without which the threshold is not judged.
    only : sequence of str, optional
        The parameters and compartments that get sliders. By default, all the parameters.
    ranges, presets, title
        As for `explore`.

    Returns
    -------
    SchemeComparison
        ``.runs`` and ``.errors`` map each scheme's title to its run and its error at the step on show.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> widget = ew.compare_schemes(starters.sir(), schemes=["forward-euler", "nsfd"])
    >>> coarse = max(widget.errors.values())
    >>> widget.set(h=0.5)
    >>> bool(max(widget.errors.values()) < coarse)
    True
    """
    model = require_model(model)
    h = positive(h, "The step h")
    ticked = _ticked(schemes)
    names = model.compartments
    first = compartment or ("I" if "I" in names else (model.infected or names)[-1])
    span = positive(60 * h if horizon is None else horizon, "The horizon")
    denominators = "; ".join(_texts(denominator, "denominator"))
    return SchemeComparison(
        title=title,
        stepper=SchemeControls(h=h, steps=[float(f"{h * stop:.10g}") for stop in _STOPS], menu=False),
        horizon=Slider("Horizon", span, span / 4, 4 * span, log=True, tip="The time at which the runs end"),
        denominator=formula_box("ϕ(h)", denominators, tip="NSFD's denominators, parted by ;"),
        ticks={name: toggle(SCHEMES[name].title, name in ticked) for name in _stepped()},
        compartment=dropdown("Show", {n: pretty(n) for n in names}, one_of(first, names, "compartment")),
        halved=toggle("Also h/2 and h/4", halved),
        parameters=ModelControls(
            model, only=model.parameters if only is None else only, ranges=ranges, presets=presets
        ),
        period=None if period is None else require_period(model, period),
        ladder=(h * _LADDER).tolist(),
        table=Table(rows=1 + len(_stepped()) + denominators.count(";")),
    )


def _ticked(schemes: Iterable[str]) -> list[str]:
    """The continuous solution may be named, but it is always drawn and has no box."""
    ticked = []
    for name in _texts(schemes, "schemes"):
        if name in SCHEMES and not SCHEMES[name].deterministic:
            raise InputError(
                f"This widget needs a deterministic step, and {name!r} is random. Use ew.explore."
            )
        if name not in SCHEMES or SCHEMES[name].discrete:
            ticked.append(one_of(name, _stepped(), "scheme"))
    return ticked


class SchemeComparison(Dashboard):
    """The widget that `compare_schemes` returns."""

    canvas = Canvas([2, 1])
    stepper: SchemeControls = given()
    horizon: Slider = given()
    denominator: Any = given()
    ticks: dict[str, Any] = given()
    compartment: Any = given()
    halved: Any = given()
    log_ = toggle("Logarithmic axis")
    parameters: ModelControls = given()
    period: float | None = given()
    #: The steps at which the errors are plotted.
    ladder: list[float] = given()
    table: Table = given()

    model: Model
    reference: Reference
    runs: dict[str, Run]
    errors: dict[str, float]

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        h = self.stepper.h
        horizon = self.horizon.value
        name = self.compartment.value
        self.stepper.steps(horizon, _MOST_STEPS)
        if h > horizon:
            raise InputError(f"One step of h = {h:g} passes the horizon. Lower h, or raise the horizon.")
        methods = self._methods()
        reference = self._solution(horizon)
        runs = {method: method.run(reference, h) for method in methods}
        errors = {method: reference.error(run, name) for method, run in runs.items()}
        ladder = [step for step in self.ladder if 1 <= horizon / step <= _MOST_STEPS]

        series, convergence = self.panels
        drawn = {method: [run, *self._finer_runs(method)] for method, run in runs.items()}
        draw_schemes(series, reference, drawn, name, log=self.log_.value)
        draw_errors(convergence, ladder, self._errors_along(ladder, methods), h, errors)
        self.handles[convergence] = handle("h", x=on_stops(self.stepper.controls["h"]))
        kept = {method: _properties(reference, run) for method, run in runs.items()}
        self._tabulate(kept, errors)

        self.model = reference.model
        self.runs = {method.title: run for method, run in runs.items()}
        self.errors = {method.title: error for method, error in errors.items()}
        return _report(reference, runs, errors, kept, name)

    def _methods(self) -> list[Method]:
        """The ticked schemes. One that takes a denominator comes once for each that is typed."""
        pieces = [text.strip() for text in self.denominator.value.split(";")]
        typed = list(dict.fromkeys(filter(None, pieces))) or ["h"]
        if len(typed) > _MOST_DENOMINATORS:
            raise InputError(f"There are {len(typed)} denominators. Compare at most {_MOST_DENOMINATORS}.")
        methods = []
        for name, tick in self.ticks.items():
            if tick.value:
                for text in typed if SCHEMES[name].takes_denominator else ["h"]:
                    methods.append(Method(name, None if text == "h" else text))
        if not methods:
            raise InputError("No scheme is ticked. Tick at least one.")
        return methods

    def _solution(self, horizon: float) -> Reference:
        model = self.parameters.model()
        old = getattr(self, "reference", None)
        if old is None or old.model is not model or old.horizon != horizon:
            self.reference = Reference(model, horizon, self.period)
            self._ladder_runs: dict[Method, list[Run | None]] = {}
        return self.reference

    def _finer_runs(self, method: Method) -> list[Run]:
        if not self.halved.value:
            return []
        runs = [method.run_if_possible(self.reference, self.stepper.h / parts) for parts in (2, 4)]
        return [run for run in runs if run is not None]

    def _errors_along(self, ladder: Sequence[float], methods: Sequence[Method]) -> dict[Method, list[float]]:
        """Each method's error at each step of the ladder. The runs are kept, since h does not change them."""
        known = self._ladder_runs
        self._ladder_runs = {}
        name = self.compartment.value
        errors = {}
        for method in methods:
            runs = known.get(method) or [method.run_if_possible(self.reference, step) for step in ladder]
            self._ladder_runs[method] = runs
            errors[method] = [self.reference.error(run, name) if run else math.nan for run in runs]
        return errors

    def _tabulate(self, kept: Mapping[Method, Mapping[str, Kept]], errors: Mapping[Method, float]) -> None:
        rows = []
        for method, properties in kept.items():
            marks = [str(Condition(each.words, each.holds)) for each in properties.values()]
            rows.append([method.title, *marks, _share(errors[method])])
        largest = f"Largest error in {pretty(self.compartment.value)}"
        self.table.show(["Scheme", "Positivity", "Equilibria", "Threshold", largest], rows)


def _properties(reference: Reference, run: Run) -> dict[str, Kept]:
    return {
        "positivity": keeps_positivity(run),
        "the stability of an equilibrium": keeps_equilibria(reference, run),
        "the threshold": keeps_threshold(reference, run),
    }


def _texts(value: Any, what: str) -> list[str]:
    texts = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"{what} is {shorten(value)}. Give text, or a list of texts.")
    return texts


def _share(error: float) -> str:
    if error < 10:
        return f"{number(100 * error, 2)}% of the peak"
    return f"{number(error, 2)} times the peak" if math.isfinite(error) else "unbounded"


def _report(
    reference: Reference,
    runs: Mapping[Method, Run],
    errors: Mapping[Method, float],
    kept: Mapping[Method, Mapping[str, Kept]],
    name: str,
) -> Report:
    best = min(errors, key=errors.__getitem__)
    losses = []
    for method, properties in kept.items():
        if lost := [what for what, each in properties.items() if each.holds is False]:
            losses.append(f"{method.title} loses {' and '.join(lost)}.")
    misses = "; ".join(f"{method.title}, {_share(error)}" for method, error in errors.items())
    t = runs[best].t
    return Report(
        " ".join(
            [
                *losses,
                f"Closest in {pretty(name)} up to t = {number(t[-1])}: {best.title}, whose largest error is "
                f"{_share(errors[best])}.",
            ]
        ),
        f"{pretty(name)} under each scheme, and the error against the step. Largest errors: {misses}.",
        lambda: {
            "t": t,
            "Continuous": reference.at(name, t),
            **{m.title: run[name] for m, run in runs.items()},
        },
        f"h = {number(runs[best].h)}",
        "bad" if losses else "info",
    )
