"""The explorer: any model, any scheme, every number on a slider."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..analysis.ensemble import Ensemble, ensemble
from ..core.equilibria.stability import MOST_LAG
from ..core.errors import InputError, one_of, positive, shorten, whole
from ..core.formulas.printing import pretty
from ..core.model import MAX_SEED, Model, resolve_stepping
from ..core.run import Equilibrium, Run
from ..core.schemes import SCHEMES
from ..core.stepping import default
from ..core.system import TOTAL
from ..drawing.text import number
from ..kit import Canvas, Dashboard, ModelControls, Report, Slider, toggle
from ..kit.controls import button
from ..kit.dashboard import Arrangement, Presets
from ..kit.declarations import derived, given, per_instance
from ..kit.generation_view import GenerationView
from ..kit.handles import start_handle
from ..kit.latest import Latest
from ..kit.model_controls import MOST_STEPS, Ranges, SchemeControls, plane_controls
from ..kit.readouts import Code
from ..kit.widget_function import widget_function
from ..plots.cobweb import draw_cobweb, has_cobweb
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
def explore(
    model: Model,
    *,
    scheme: str = default("nsfd"),
    h: float = default(1.0),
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
        The compartments of the phase plane. If they are the same, and it fixes the whole state, the plane
        shows a cobweb. A model with one compartment starts so.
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
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    if steps is not None and horizon is not None:
        raise InputError("steps and horizon both say how far to run. Give only one of them.")
    if horizon is None:
        horizon = whole(200 if steps is None else steps, "steps", 1, MOST_STEPS) * stepping.h
    chosen = model.presets if presets is None else _checked_presets(presets)
    denominator = _first_denominator(stepping.denominator, chosen)
    if overlay:
        model.require_scheme("continuous")
    overlay_box = toggle(
        "Continuous solution", overlay, tip="Show the differential equations' solution behind"
    )
    overlay_box.disabled = stepping.scheme.is_the_model
    widget = Explorer(
        title=title or model.name or "Explore the model",
        parameters=ModelControls(model, only=only, ranges=ranges, presets=chosen),
        stepper=SchemeControls(stepping.scheme.name, stepping.h, denominator, schemes=SCHEMES),
        horizon=Slider(
            "Horizon", positive(horizon, "The horizon"), log=True, tip="The time at which the run ends"
        ),
        **plane_controls(model, plane, ("Phase x", "Phase y")),
        log_=toggle("Logarithmic axis", log),
        overlay=overlay_box,
        seed=_seed_slider(seed),
        counts_people=all(size == round(size) for size in model.initial.values()),
    )
    for values in (presets or {}).values():
        for name in values:
            one_of(name, widget.controls, "name in a preset")
    return widget


class Explorer(Dashboard):
    """The widget that `explore` returns."""

    canvas = Canvas([3, 2])
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    horizon: Slider = given()
    across: Any = given()
    up: Any = given()
    log_: Any = given()
    overlay: Any = given()
    seed: Slider = given()
    #: Whether the model came with whole numbers of people, and not with proportions.
    counts_people: bool = given()
    _code = Code(rows=9)
    _generation: GenerationView = per_instance(GenerationView)
    _continuous: Latest[Run] = per_instance(Latest)

    model: Model
    run: Run
    runs: Ensemble | None

    @derived
    def again(self) -> Any:
        def next_seed() -> None:
            self.seed.value += 1

        return button("Run again", next_seed, tip="Go on to the next seed")

    def arrange(self) -> Arrangement:
        return Arrangement(drawers={"R₀": self._generation, "Python": self._code})

    def drawer_moved(self) -> None:
        self._fill_drawers()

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
        arguments = {
            "scheme": self._options["scheme"],
            "h": shown.h,
            "horizon": shown.t[-1],
            "denominator": self.run.denominator,
        }
        if self.runs:
            arguments["seed"] = self.runs.seed
        return arguments

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self._rounded, *self.runs.notes) if self.runs else super().notes

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        model = self.parameters.model()
        options = self.stepper.options()
        random = not self.stepper.scheme.deterministic
        self.seed.hidden = self.again.hidden = not random
        self.across.hidden = self.overlay.hidden = random
        self.up.description = "Show" if random else "Phase y"
        report = self._show_chance(model) if random else self._show_run(model, options)
        self._options = options
        self._fill_drawers()
        return report

    def _show_run(self, model: Model, options: Mapping[str, Any]) -> Report:
        run = model.simulate(steps=self.stepper.steps(self.horizon.value), **options)
        continuous = None
        if self.overlay.value and self.stepper.scheme.discrete:
            continuous = self._solution(model, float(self.horizon.value))
        equilibria = _equilibria(model, self.stepper)

        series, phase = self.panels
        plane = self.across.value, self.up.value
        log = self.log_.value
        draw_series(series, run, log=log, continuous=continuous)
        if plane[0] == plane[1] and not log and has_cobweb(run, plane[0]):
            draw_cobweb(phase, run, plane[0], equilibria)
            second = f"the cobweb of {pretty(plane[0])}"
        else:
            draw_phase(phase, run, *plane, log=log, continuous=continuous, equilibria=equilibria)
            second = f"the phase plane of {' and '.join(map(pretty, plane))}"
        self.handles[phase] = start_handle(self.parameters, *plane)

        lead, tone, words = _verdict(run, equilibria, *threshold_words(model, options))
        self.model = model
        self.run = run
        self.runs = None
        about = f"Time series, and {second}."
        return Report(words, f"{about} {describe_run(run)}", run.columns, lead, tone)

    def _show_chance(self, model: Model) -> Report:
        # A slider also stops between whole numbers. A model that came in proportions is refused instead.
        between = {n: round(x) for n, x in model.initial.items() if self.counts_people and x != round(x)}
        if between:
            model = model.replace(**between)
        h = self.stepper.h
        name = self.up.value
        steps = self.stepper.steps(self.horizon.value, _MOST_RANDOM_STEPS)
        runs = ensemble(model, min(_RUNS, _DRAWS // steps), steps, h, seed=self.seed.value)
        continuous = self._solution(model, float(runs.t[-1]))
        courses, sizes = self.panels
        draw_courses(courses, runs, name, continuous, log=self.log_.value)
        draw_sizes(sizes, runs, name)
        lead, tone, _ = threshold_words(model, {"scheme": "continuous", "h": 1.0})
        self.model = model
        self.run = continuous
        self.runs = runs
        self._rounded = [f"People are whole, so {pretty(n)} starts at {x:,}." for n, x in between.items()]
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
        if not self._code.hidden:
            self._code.show(self.code)
        self._generation.show(self.model)

    def _solution(self, model: Model, end: float) -> Run:
        def solve() -> Run:
            return model.simulate(steps=_OVERLAY_SAMPLES, h=end / _OVERLAY_SAMPLES, scheme="continuous")

        return self._continuous.get((model, end), solve)


def _verdict(
    run: Run, equilibria: list[tuple[Equilibrium, str]], lead: str, tone: str, threshold: str
) -> tuple[str, str, str]:
    """The badge, tone and words of the status line: those of the threshold, set against the run."""
    trouble = failure_words(run)
    words = threshold
    if tone == "good" and (reservation := _reservation(run, equilibria)):
        tone = "warn"
        words += f" {reservation}"
    elif not trouble and (left_out := _left_out(run, equilibria)):
        words += f" {left_out}"
    if not trouble:
        return lead, tone, f"{words} {_outcome(run, equilibria)}".strip()
    # The failure is the news, and it is the scheme's: a red badge with R₀ would blame the disease.
    failure = f"{pretty(run.first_negative[1])} turns negative" if run.first_negative else "Overflow"
    return failure, "bad", f"{lead}. {words} {trouble}"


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
    ill = run.states[run.model.infected_mask].sum(axis=0)
    total = run.states[:, 0].sum()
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
    name = "I" if "I" in infected else infected[-1]
    words = []
    if not any(run[each].any() for each in infected):
        words.append("Nobody is infected in this run.")
    top = int(run[name].argmax())
    # An orbit that zigzags upwards has its highest point so far just before the end.
    if 0 < top < 0.95 * len(run.t) and run[name][top] > 1.001 * run[name][-1]:
        words.append(f"{pretty(name)} peaks at {number(run[name][top], 3)} at t = {number(run.t[top])}.")
    endemic = [(point[name], stability) for point, stability in equilibria if point.endemic]
    if len(endemic) == 1:
        level, stability = endemic[0]
        reason = ": the delay spans too many steps" if stability == "not tested" else ""
        words.append(f"The endemic state ({pretty(name)}* = {number(level, 3)}) is {stability}{reason}.")
    return " ".join(words)


def _equilibria(model: Model, stepper: SchemeControls) -> list[tuple[Equilibrium, str]]:
    """The equilibria to mark, each with its stability; none if the model has none that can be computed."""
    steps = max(model.delays, default=0) / stepper.h if stepper.scheme.discrete else 0
    try:
        found = model.equilibria(**stepper.options())
        return [(point, point.stability if steps <= MOST_LAG else "not tested") for point in found]
    except InputError:
        return []


def _seed_slider(first: int) -> Slider:
    first = whole(first, "The seed", 0, MAX_SEED)
    tip = "The same seed gives the same runs"
    return Slider("Seed", first, 0, 100, integer=True, least=0, most=MAX_SEED, tip=tip)


def _first_denominator(denominator: str | None, presets: Presets) -> str | None:
    """A preset that sets the denominator needs its box, even if the call gives none."""
    if denominator is None and any("denominator" in each for each in presets.values()):
        return "h"
    return denominator


def _checked_presets(presets: Any) -> Presets:
    if not isinstance(presets, Mapping) or not all(
        isinstance(label, str) and label and isinstance(values, Mapping) for label, values in presets.items()
    ):
        raise InputError(f"presets is {shorten(presets)}. Write them as {{'Mild': {{'beta': 0.1}}}}.")
    return presets
