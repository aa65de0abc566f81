"""An epidemic that plays."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import whole
from ..core.formulas.printing import pretty
from ..core.model import Model, resolve_stepping
from ..core.run import Run
from ..core.stepping import Stepping, default
from ..drawing.text import number
from ..kit import Canvas, Dashboard, ModelControls, Panel, Report
from ..kit.dashboard import Arrangement
from ..kit.declarations import given, per_instance
from ..kit.handles import Axis, handle
from ..kit.latest import Latest
from ..kit.model_controls import MOST_STEPS, shown_names
from ..kit.parts import styled
from ..kit.slider import Player
from ..kit.widget_function import widget_function
from ..plots.runs import describe_run, draw_unfolding, failure_words, scheme_words
from ..plots.style import compartment_styles

_COLUMNS = 25
_ROWS = 20
DOTS = _COLUMNS * _ROWS
_FRAMES = 120
_SHAPES = {"I": "o", "R": "s", "E": "D", "V": "P"}


def shares(sizes: NDArray[np.float64], most: float) -> NDArray[np.intp]:
    """Whole dots for each compartment, when `most` people fill the crowd. A negative size gets none."""
    exact = DOTS * (np.nan_to_num(sizes).clip(0, most) / most) if most > 0 else np.zeros(len(sizes))
    dots = np.floor(exact).astype(np.intp)
    dots[np.argsort(dots - exact, kind="stable")[: round(exact.sum()) - dots.sum()]] += 1
    return dots


def draw_crowd(panel: Panel, run: Run, step: int) -> None:
    """The state at one step. The model is well mixed, so each compartment is scattered evenly."""
    names = run.model.compartments
    most = float(np.nan_to_num(run.states).clip(0, 1e300).sum(axis=0).max())
    dots = shares(run.states[:, step], most)
    row, column = np.divmod(np.arange(DOTS), _COLUMNS)
    x, y = column + 0.5 * (row % 2), row * 0.9
    # One order for all frames, so that a dot stays the same people from step to step.
    order = np.random.default_rng(0).permutation(DOTS)
    styles = compartment_styles(names)
    for name, count, start in zip(names, dots, np.cumsum(dots[::-1])[::-1] - dots, strict=True):
        chosen = order[start : start + count]
        sick = name in run.model.infected
        panel.points(
            name,
            x[chosen],
            y[chosen],
            color=styles[name]["color"],
            marker=_SHAPES.get(name, "o"),
            size=9.5 if sick else 6.8,
            alpha=1 if sick else 0.6,
            label=pretty(name),
        )
    panel.labels(f"Well mixed (one dot ≈ {number(most / DOTS, 2)})")
    panel.limits(x=(-0.6, _COLUMNS + 0.1), y=(-0.6, 0.9 * _ROWS - 0.3), bare=True)


@widget_function
def movie(
    model: Model,
    *,
    scheme: str = default("nsfd"),
    h: float = default(1.0),
    steps: int = 120,
    denominator: str | None = None,
    only: Iterable[str] | None = None,
    playing: bool = True,
    title: str | None = None,
) -> "Movie":
    """Play a run: its curves grow beside a crowd of dots that change compartment.

    Parameters
    ----------
    model : Model
    scheme, h, steps, denominator
        As for `Model.simulate`.
    only : sequence of str, optional
        The parameters and initial values that get a slider. The default is every parameter.
    playing : bool
        Play once as soon as it is shown.
    title : str, optional

    Returns
    -------
    Movie
        ``.controls["step"]`` is the step on show; ``.run`` is the whole run.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> widget = ew.movie(starters.sir(), steps=60, playing=False)
    >>> widget.set(step=0)
    >>> widget.status
    'S = 990, I = 10, R = 0. ...'
    """
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    only = shown_names(only, model.parameters)
    # No setting would repeat the film of a random scheme.
    stepping.require_abilities(delays=bool(model.delays), allow_random=False)
    last = whole(steps, "steps", 1, MOST_STEPS)
    # The first picture, which a saved notebook keeps, is taken while the epidemic is under way.
    player = Player(
        "Step",
        last // 3,
        last,
        stride=math.ceil(last / _FRAMES),
        autoplay=bool(playing),
        tip="The step on show",
    )
    return Movie(
        title=title or model.name or "An epidemic unfolds",
        presets={},
        step=player,
        parameters=ModelControls(model, only=only),
        stepping=stepping,
        last=last,
    )


class Movie(Dashboard):
    """The widget that `movie` returns."""

    canvas = Canvas([4, 3])
    step: Player = given()
    parameters: ModelControls = given()
    stepping: Stepping = given()
    last: int = given()
    _runs: Latest[Run] = per_instance(Latest)

    model: Model
    run: Run

    @property
    def player(self) -> Player:
        return self.step

    def arrange(self) -> Arrangement:
        # Pausing draws nothing new, but it makes the step on show the student's choice.
        self.player.observe(lambda _: self.changed(), "playing")
        return Arrangement(above=[styled(self.player, "epi-transport")])

    def work(self) -> dict[str, Any]:
        """A step that the player has reached by itself is not the student's choice."""
        settings = super().work().get("settings", {})
        if self.player.playing or self.player.value == self.last:
            settings = {
                name: value for name, value in settings.items() if self.controls[name] is not self.player
            }
        return {"settings": settings} if settings else {}

    def update(self) -> Report:
        model = self.parameters.model()
        run = self._runs.get(model, lambda: model.simulate(self.last, **self.stepping.keywords))
        self.model = model
        self.run = run
        step = int(self.player.value)
        curves, crowd = self.panels
        draw_unfolding(curves, run, step)
        time = Axis(self.player, run.t[step], lambda t: int(np.abs(run.t - t).argmin()))
        self.handles[curves] = handle("the time", x=time)
        draw_crowd(crowd, run, step)
        sizes = ",  ".join(f"{pretty(name)} = {number(run[name][step], 3)}" for name in model.compartments)
        trouble = failure_words(run)
        description = (
            f"Curves up to step {step}, beside a well-mixed crowd of dots in which {sizes}. "
            f"{describe_run(run)}"
        )
        return Report(
            f"{sizes}. Scheme: {scheme_words(run)}. {trouble}".strip(),
            description,
            run.columns,
            f"t = {number(run.t[step])}",
            "bad" if trouble else "info",
        )
