"""The explorer: any model, any scheme, every number on a slider."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..analysis.ensemble import Ensemble, ensemble
from ..core.errors import InputError, one_of, positive, shorten, whole
from ..core.formulas.printing import pretty
from ..core.model import MAX_SEED, Model, require_model, uses_own_scheme
from ..core.run import Equilibrium, Run
from ..core.schemes import SCHEMES
from ..core.stability import MOST_LAG
from ..core.system import TOTAL
from ..drawing.canvas import Canvas
from ..drawing.text import number
from ..kit.controls import Slider, button, toggle
from ..kit.dashboard import Dashboard, Presets, Report, widget_function
from ..kit.generation_view import GenerationView
from ..kit.handles import start_handle
from ..kit.model_controls import MOST_STEPS, ModelControls, Ranges, SchemeControls, gathered, plane_controls
from ..kit.readouts import Code
from ..plots.ensemble import draw_courses, draw_sizes
from ..plots.runs import describe_run, draw_phase, draw_series, failure_words
from ..plots.stability import threshold_words

_OVERLAY_SAMPLES = 1000
# A smaller rise than this does not show in the picture.
_GROWN = 1.05
# An outbreak that starts with more than this share of the people is not a small one.
_MANY = 0.05
# A random scheme draws this many runs, or fewer if they would take more than _DRAWS steps in all.
_RUNS = 300
_DRAWS = 150_000
_MOST_RANDOM_STEPS = 5000


@widget_function
@uses_own_scheme
def explore(
    model: Model,
    *,
    scheme: str = "nsfd",
    h: float = 1.0,
    steps: int | None = None,
    horizon: float | None = None,
    denominator: str | None = None,
    presets: Presets | None = None,
    log: bool = False,
    overlay: bool = False,
    plane: tuple[str, str] | None = None,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
    title: str | None = None,
    seed: int = 0,
) -> "Explorer":
    """Open a model's time series and phase plane, with a slider for every number.

    Parameters
    ----------
    model : Model
    scheme, h, denominator
        As for `Model.simulate`. A denominator gets a text box of its own. ``"chain-binomial"`` shows
        many runs over the continuous solution, and how many die out.
    steps, horizon : optional
        How far to run, in steps or in time; give at most one. The default is 200 steps.
    presets : mapping, optional
        Label to ``{control name: value}``. The default is ``model.presets``.
    log : bool
        Start with a logarithmic axis.
    overlay : bool
        Start with the continuous solution shown behind the steps.
    plane : pair of str, optional
        The compartments of the phase plane.
    only : sequence of str, optional
        The parameters and initial values that get controls, if not all.
    ranges : mapping, optional
        Name to ``(low, high)``, for sliders whose usual range does not suit.
    title : str, optional
    seed : int
        The first seed of a random scheme.

    Returns
    -------
    Explorer
        ``.controls`` holds a control for each parameter and compartment, and ``scheme``, ``h``,
        ``horizon``, ``log``, ``overlay``, ``across``, ``up`` and ``seed``. Setting a ``value`` redraws.
        ``.model``, ``.run``, ``.figure`` and ``.code`` are those of the picture on show. Under a random
        scheme ``.run`` is the continuous solution, and ``.runs`` is what `ensemble` returns.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> widget = ew.explore(starters.sir(), show=["beta"])
    >>> widget.controls["beta"].value = 0.4
    >>> round(widget.model.r0(), 6)
    4.0
    """
    model = require_model(model)
    if steps is not None and horizon is not None:
        raise InputError("steps and horizon both say how far to run. Give only one of them.")
    if horizon is None:
        horizon = whole(200 if steps is None else steps, "steps", 1, MOST_STEPS) * positive(h, "The step h")
    chosen = model.presets if presets is None else _checked_presets(presets)
    widget = Explorer(
        title or model.name or "Explore the model",
        ModelControls(model, only=only, ranges=ranges, presets=chosen),
        SchemeControls(scheme, h, _first_denominator(denominator, chosen), schemes=SCHEMES),
        _view_controls(model, positive(horizon, "The horizon"), bool(log), bool(overlay), plane)
        | _seed_controls(seed),
        chosen,
    )
    for values in (presets or {}).values():
        for name in values:
            one_of(name, widget.controls, "name in a preset")
    return widget


class Explorer(Dashboard):
    """The widget that `explore` returns."""

    model: Model
    run: Run
    runs: Ensemble | None = None

    def __init__(
        self,
        title: str,
        parameters: ModelControls,
        stepping: SchemeControls,
        view: Mapping[str, Any],
        presets: Presets,
    ) -> None:
        self._parameters, self._stepping, self._view = parameters, stepping, view
        self._continuous: tuple[Model, float, Run] | None = None
        self._counts_people = all(size == round(size) for size in parameters.model().initial.values())
        self._code = Code(rows=9)
        self._generation = GenerationView()
        controls = gathered(parameters, stepping.controls, view)
        drawers = {"R₀": self._generation, "Python": self._code}
        super().__init__(title, Canvas([3, 2]), controls, presets=presets, drawers=drawers)
        for label in drawers:
            self.drawers[label].observe(lambda _: self._fill_drawers(), "value")

    @property
    def code(self) -> str:
        """Python that repeats the run on show."""
        if runs := self.runs:
            return (
                f"model = {self.model.to_python()}\nruns = ew.ensemble(model, runs={len(runs.cases)}, "
                f"steps={len(runs.t) - 1}, h={runs.h!r}, seed={runs.seed})"
            )
        options = "".join(
            f', {name}="{value}"' if name == "scheme" else f", {name}={value!r}"
            for name, value in self._options.items()
        )
        return f"model = {self.model.to_python()}\nrun = model.simulate(steps={len(self.run.t) - 1}{options})"

    @property
    def stepping(self) -> dict[str, Any]:
        """The arguments with which `explore` would step as the picture on show does."""
        shown = self.runs or self.run
        end = {"h": shown.h, "horizon": shown.t[-1], "denominator": self.run.denominator}
        return {"scheme": self._options["scheme"], **end, **({"seed": self.runs.seed} if self.runs else {})}

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self._rounded, *self.runs.notes) if self.runs else super().notes

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        model, options = self._parameters.model(), self._stepping.options()
        view = {name: control.value for name, control in self._view.items() if name != "again"}
        random = not SCHEMES[options["scheme"]].deterministic
        self._view["seed"].hidden = self._view["again"].hidden = not random
        self._view["across"].hidden = self._view["overlay"].hidden = random
        self._view["up"].description = "Show" if random else "Phase y"
        if random:
            return self._show_chance(model, options, view)
        run = model.simulate(steps=self._stepping.steps(view["horizon"]), **options)
        overlaid = view["overlay"] and SCHEMES[options["scheme"]].discrete
        continuous = self._solution(model, float(view["horizon"])) if overlaid else None
        equilibria = _equilibria(model, options)
        series, phase = self.canvas.panels
        draw_series(series, run, log=view["log"], continuous=continuous)
        plane = view["across"], view["up"]
        draw_phase(phase, run, *plane, log=view["log"], continuous=continuous, equilibria=equilibria)
        self.handles[phase] = start_handle(self._parameters, *plane)
        lead, tone, verdict = threshold_words(model, options)
        trouble = failure_words(run)
        if tone == "good" and (reservation := _reservation(run, equilibria)):
            tone, verdict = "warn", f"{verdict} {reservation}"
        elif not trouble and (left_out := _left_out(run, equilibria)):
            verdict = f"{verdict} {left_out}"
        if trouble:
            # The failure is the news, and it is the scheme's: a red badge with R₀ would blame the disease.
            broken = run.first_negative and f"{pretty(run.first_negative[1])} turns negative"
            lead, verdict = broken or "Overflow", f"{lead}. {verdict}"
        self.model, self.run, self.runs, self._options = model, run, None, options
        self._fill_drawers()
        return Report(
            f"{verdict} {trouble or _outcome(run, equilibria)}".strip(),
            f"Time series, and the phase plane of {' and '.join(map(pretty, plane))}. {describe_run(run)}",
            run.columns,
            lead,
            "bad" if trouble else tone,
        )

    def _show_chance(self, model: Model, options: dict[str, Any], view: Mapping[str, Any]) -> Report:
        # A slider also stops between whole numbers. A model that came in proportions is refused instead.
        between = {n: round(x) for n, x in model.initial.items() if self._counts_people and x != round(x)}
        model, h, name = model.replace(**between) if between else model, options["h"], view["up"]
        steps = self._stepping.steps(view["horizon"], _MOST_RANDOM_STEPS)
        runs = ensemble(model, min(_RUNS, _DRAWS // steps), steps, h, seed=view["seed"])
        continuous = self._solution(model, float(runs.t[-1]))
        courses, sizes = self.canvas.panels
        draw_courses(courses, runs, name, continuous, log=view["log"])
        draw_sizes(sizes, runs, name)
        lead, tone, _ = threshold_words(model, {"scheme": "continuous", "h": 1.0})
        self.model, self.run, self.runs, self._options = model, continuous, runs, options
        self._rounded = [f"People are whole, so {pretty(n)} starts at {x:,}." for n, x in between.items()]
        self._fill_drawers()
        return Report(
            repr(runs),
            f"Runs of {pretty(name)} over the continuous solution, and a histogram of their sizes. {runs!r}",
            lambda: {
                "t": runs.t,
                f"{name} continuous": model.simulate(steps, h, "continuous")[name],
                **{f"{name} run {k}": values for k, values in enumerate(runs[name], 1)},
            },
            lead,
            tone,
        )

    def _fill_drawers(self) -> None:
        if "Python" in self.drawers and self.drawers["Python"].value:
            self._code.show(self.code)
        self._generation.show(self.model)

    def _solution(self, model: Model, end: float) -> Run:
        if self._continuous is None or self._continuous[:2] != (model, end):
            h = end / _OVERLAY_SAMPLES
            self._continuous = model, end, model.simulate(steps=_OVERLAY_SAMPLES, h=h, scheme="continuous")
        return self._continuous[2]


def _reservation(run: Run, equilibria: list[tuple[Equilibrium, str]]) -> str:
    """What the picture holds against "a small outbreak dies out", which is a local result."""
    if any(point.endemic and stability == "stable" for point, stability in equilibria):
        return "A large one can stay: there is a stable endemic state."
    if failure_words(run):
        return ""
    ill = run.states[run.model.infected_mask].sum(axis=0)
    if ill.max() <= _GROWN * ill[0]:
        return ""
    return "This one grows first." if ill[-1] < ill[0] else "This one has grown, and has not fallen back yet."


def _left_out(run: Run, equilibria: list[tuple[Equilibrium, str]]) -> str:
    """Why a large outbreak in a closed population may belie R₀: its infected do not count in N."""
    ill, total = run.states[run.model.infected_mask].sum(axis=0), run.states[:, 0].sum()
    free = [sum(point.values()) for point, _ in equilibria if not point.endemic]
    if not (ill[0] > _MANY * total and free and math.isclose(free[0], total - ill[0])):
        return ""
    if not any(rate.has(TOTAL) for rate in run.model.system.rates):
        return ""
    shrinks = " This outbreak only shrinks." if ill.max() <= ill[0] else ""
    return f"R₀ is taken at N = {number(free[0])}, without the {number(ill[0])} infected.{shrinks}"


def _outcome(run: Run, equilibria: list[tuple[Equilibrium, str]]) -> str:
    """The peak of the infected, and the endemic state if there is just one."""
    infected = run.model.infected
    if not infected:
        return ""
    name, words = "I" if "I" in infected else infected[-1], []
    if not any(run[each].any() for each in infected):
        words.append("Nobody is infected in this run.")
    top = int(run[name].argmax())
    # An orbit that zigzags upwards has its highest point so far just before the end.
    if 0 < top < 0.95 * len(run.t) and run[name][top] > 1.001 * run[name][-1]:
        words.append(f"{pretty(name)} peaks at {number(run[name][top], 3)} at t = {number(run.t[top])}.")
    endemic = [(point[name], stability) for point, stability in equilibria if point.endemic]
    if len(endemic) == 1:
        level, stability = endemic[0]
        reason = ": the delay spans too many steps" * (stability == "not tested")
        words.append(f"The endemic state ({pretty(name)}* = {number(level, 3)}) is {stability}{reason}.")
    return " ".join(words)


def _equilibria(model: Model, options: Mapping[str, Any]) -> list[tuple[Equilibrium, str]]:
    """The equilibria to mark, each with its stability; none if the model has none that can be computed."""
    steps = max(model.delays, default=0) / options["h"] if SCHEMES[options["scheme"]].discrete else 0
    try:
        found = model.equilibria(**options)
        return [(point, point.stability if steps <= MOST_LAG else "not tested") for point in found]
    except InputError:
        return []


def _view_controls(model: Model, horizon: float, log: bool, overlay: bool, plane: Any) -> dict[str, Any]:
    if overlay:
        model.require_scheme("continuous")
    controls = {
        "horizon": Slider("Horizon", horizon, log=True, tip="The time at which the run ends"),
        **plane_controls(model, plane, ("Phase x", "Phase y")),
        "log": toggle("Logarithmic axis", log),
        "overlay": toggle(
            "Continuous solution", overlay, tip="Show the differential equations' solution behind"
        ),
    }
    controls["overlay"].disabled = model.is_map
    return controls


def _seed_controls(first: int) -> dict[str, Any]:
    first = whole(first, "The seed", 0, MAX_SEED)
    seed = Slider(
        "Seed", first, 0, 100, integer=True, least=0, most=MAX_SEED, tip="The same seed gives the same runs"
    )
    again = button("Run again", lambda: setattr(seed, "value", seed.value + 1), tip="Go on to the next seed")
    return {"seed": seed, "again": again}


def _first_denominator(denominator: str | None, presets: Presets) -> str | None:
    return (
        "h"
        if denominator is None and any("denominator" in each for each in presets.values())
        else denominator
    )


def _checked_presets(presets: Any) -> Presets:
    if not isinstance(presets, Mapping) or not all(
        isinstance(label, str) and label and isinstance(values, Mapping) for label, values in presets.items()
    ):
        raise InputError(f"presets is {shorten(presets)}. Write them as {{'Mild': {{'beta': 0.1}}}}.")
    return presets
