"""Several schemes on one model, over its continuous solution."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..analysis.invasion import require_period
from ..analysis.scheme_errors import (
    Kept,
    Method,
    Reference,
    keeps_equilibria,
    keeps_positivity,
    keeps_threshold,
)
from ..core.conditions import Condition
from ..core.errors import InputError, no_more_keywords, one_of, positive, shorten
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..core.run import Run
from ..core.schemes import SCHEMES
from ..plots.canvas import Canvas
from ..plots.numerals import number
from ..plots.scheme_errors import draw_errors, draw_schemes
from .controls import Knob, dropdown, formula_box, toggle
from .dashboard import Dashboard, Presets, Report
from .model_controls import ModelControls, Ranges, SchemeControls, gathered
from .readouts import Table

_STEPPED = ("forward-euler", "backward-euler", "nsfd")
_MOST_STEPS, _MOST_DENOMINATORS = 4000, 3
_LADDER = 2.0 ** np.arange(-3, 4)
_STOPS = [
    stop * scale
    for scale in (1 / 8, 1 / 4, 1 / 2, 1, 2, 4)
    for stop in (1, 1.1, 1.2, 1.25, 1.4, 1.5, 1.6, 1.8, 2)
]


def compare_schemes(
    model: Model, *, h: float = 1.0, horizon: float | None = None, schemes: Iterable[str] = _STEPPED,
    denominator: str | Iterable[str] = "h", compartment: str | None = None, halved: bool = False,
    period: float | None = None, only: Iterable[str] | None = None, ranges: Ranges | None = None,
    presets: Presets | None = None, title: str = "One model, several schemes", **unknown: object,
) -> "SchemeComparison":  # fmt: skip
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
        Up to three choices of NSFD's ϕ(h). In the text box, semicolons part them.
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
    """
    no_more_keywords(unknown, compare_schemes)
    model, h = require_model(model), positive(h, "The step h")
    ticked = [one_of(name, _STEPPED, "scheme") for name in _texts(schemes, "schemes") if name != "continuous"]
    names = model.compartments
    first = compartment or ("I" if "I" in names else (model.infected or names)[-1])
    span = positive(60 * h if horizon is None else horizon, "The horizon")
    chosen = model.presets if presets is None else presets
    view = {
        "horizon": Knob("Horizon", span, span / 4, 4 * span, log=True, tip="The time at which the runs end"),
        "denominator": formula_box(
            "ϕ(h)", "; ".join(_texts(denominator, "denominator")), tip="NSFD's denominators, parted by ;"
        ),
        **{name: toggle(SCHEMES[name].title, name in ticked) for name in _STEPPED},
        "compartment": dropdown("Show", {n: pretty(n) for n in names}, one_of(first, names, "compartment")),
        "halved": toggle("Also h/2 and h/4", bool(halved)),
        "log": toggle("Logarithmic axis"),
    }
    return SchemeComparison(
        title,
        ModelControls(model, only=model.parameters if only is None else only, ranges=ranges, presets=chosen),
        SchemeControls(h=h, steps=[float(f"{h * stop:.10g}") for stop in _STOPS]),
        view,
        None if period is None else require_period(model, period),
        chosen,
    )


class SchemeComparison(Dashboard):
    """The widget that `compare_schemes` returns."""

    model: Model
    reference: Reference
    runs: dict[str, Run]
    errors: dict[str, float]

    def __init__(
        self, title: str, parameters: ModelControls, stepping: SchemeControls, view: Mapping[str, Any],
        period: float | None, presets: Presets,
    ) -> None:  # fmt: skip
        self._parameters, self._stepping, self._view, self._period = parameters, stepping, view, period
        stepping.controls["scheme"].close()
        self._ladder = (stepping.controls["h"].value * _LADDER).tolist()
        self._ladder_runs: dict[Method, list[Run | None]] = {}
        self._table = Table(rows=4 + view["denominator"].value.count(";"))
        own = {"h": stepping.controls["h"], **view}
        controls = gathered(parameters, own)
        super().__init__(
            title,
            Canvas([2, 1]),
            dict(sorted(controls.items(), key=lambda item: item[1] not in own.values())),
            presets=presets,
            below=[self._table],
        )

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        view = {name: control.value for name, control in self._view.items()}
        h, horizon, name = self._stepping.options()["h"], view["horizon"], view["compartment"]
        self._stepping.steps(horizon, _MOST_STEPS)
        if h > horizon:
            raise InputError(f"One step of h = {h:g} passes the horizon. Lower h, or raise the horizon.")
        methods, reference = _methods(view), self._solution(horizon)
        runs = {method: method.run(reference, h) for method in methods}
        finer = (h / 2, h / 4) if view["halved"] else ()
        drawn = {
            m: [run, *filter(None, (m.run_if_possible(reference, k) for k in finer))]
            for m, run in runs.items()
        }
        now = {method: reference.error(run, name) for method, run in runs.items()}
        ladder = [step for step in self._ladder if 1 <= horizon / step <= _MOST_STEPS]
        self._ladder_runs = {
            m: self._ladder_runs.get(m) or [m.run_if_possible(reference, step) for step in ladder]
            for m in methods
        }
        errors = {
            method: [reference.error(run, name) if run else math.nan for run in rungs]
            for method, rungs in self._ladder_runs.items()
        }
        series, convergence = self.canvas.panels
        draw_schemes(series, reference, drawn, name, log=view["log"])
        draw_errors(convergence, ladder, errors, h, now)
        kept = {
            method: {
                "positivity": keeps_positivity(run),
                "the stability of an equilibrium": keeps_equilibria(reference, run),
                "the threshold": keeps_threshold(reference, run),
            }
            for method, run in runs.items()
        }
        self._table.show(
            ["Scheme", "Positivity", "Equilibria", "Threshold", f"Largest error in {pretty(name)}"],
            [
                [m.title, *(str(Condition(k.words, k.holds)) for k in kept[m].values()), _share(now[m])]
                for m in methods
            ],
        )
        self.model = reference.model
        self.runs = {method.title: run for method, run in runs.items()}
        self.errors = {method.title: error for method, error in now.items()}
        return _report(reference, runs, now, kept, name)

    def _solution(self, horizon: float) -> Reference:
        model, old = self._parameters.model(), getattr(self, "reference", None)
        if old is None or old.model is not model or old.horizon != horizon:
            self.reference, self._ladder_runs = Reference(model, horizon, self._period), {}
        return self.reference


def _texts(value: Any, what: str) -> list[str]:
    texts = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"{what} is {shorten(value)}. Give text, or a list of texts.")
    return texts


def _methods(view: Mapping[str, Any]) -> list[Method]:
    typed = dict.fromkeys(text.strip() for text in view["denominator"].split(";") if text.strip()) or ["h"]
    if len(typed) > _MOST_DENOMINATORS:
        raise InputError(f"There are {len(typed)} denominators. Compare at most {_MOST_DENOMINATORS}.")
    methods = [Method(name) for name in _STEPPED[:2]] + [
        Method("nsfd", None if t == "h" else t) for t in typed
    ]
    if not any(view[name] for name in _STEPPED):
        raise InputError("No scheme is ticked. Tick at least one.")
    return [method for method in methods if view[method.scheme]]


def _share(error: float) -> str:
    if error < 10:
        return f"{number(100 * error, 2)}% of the peak"
    return f"{number(error, 2)} times the peak" if math.isfinite(error) else "unbounded"


def _report(
    reference: Reference, runs: Mapping[Method, Run], errors: Mapping[Method, float],
    kept: Mapping[Method, Mapping[str, Kept]], name: str,
) -> Report:  # fmt: skip
    best = min(errors, key=errors.__getitem__)
    lost = {m: [what for what, k in properties.items() if k.holds is False] for m, properties in kept.items()}
    losses = [f"{method.title} loses {' and '.join(what)}." for method, what in lost.items() if what]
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
