"""An epidemic that plays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import whole
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model, uses_own_scheme
from ..core.run import Run
from ..drawing.canvas import Canvas
from ..drawing.panel import Panel
from ..drawing.text import number
from ..kit.dashboard import Dashboard, Report, widget_function
from ..kit.handles import Axis, handle
from ..kit.model_controls import MOST_STEPS, ModelControls, shown_names
from ..kit.parts import styled
from ..kit.slider import Player
from ..plots.runs import describe_run, draw_unfolding, failure_words, scheme_words
from ..plots.style import compartment_styles

_COLUMNS, _ROWS = 25, 20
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
        chosen, sick = order[start : start + count], name in run.model.infected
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
@uses_own_scheme
def movie(
    model: Model,
    *,
    scheme: str = "nsfd",
    h: float = 1.0,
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
    model = require_model(model)
    only = shown_names(only, model.parameters)
    model.problem(0, h, scheme, denominator)  # Refuses a random scheme, whose film no setting would repeat.
    options = {
        "steps": whole(steps, "steps", 1, MOST_STEPS),
        "h": h,
        "scheme": scheme,
        "denominator": denominator,
    }
    return Movie(
        title or model.name or "An epidemic unfolds", ModelControls(model, only=only), options, playing
    )


class Movie(Dashboard):
    """The widget that `movie` returns."""

    model: Model
    run: Run

    def __init__(self, title: str, parameters: ModelControls, options: dict, playing: bool) -> None:
        self._parameters, self._options = parameters, options
        self.run = parameters.model().simulate(**options)
        last = options["steps"]
        # The first picture, which a saved notebook keeps, is taken while the epidemic is under way.
        self.player = Player(
            "Step",
            last // 3,
            last,
            stride=-(-last // _FRAMES),
            autoplay=bool(playing),
            tip="The step on show",
        )
        self._step_name = name = "step_" if "step" in parameters.controls else "step"
        controls = {name: self.player, **parameters.controls}
        super().__init__(title, Canvas([4, 3]), controls, above=[styled(self.player, "epi-transport")])
        self.player.observe(lambda _: self.changed(), "playing")

    def work(self) -> dict[str, Any]:
        """A step that the player has reached by itself is not the student's choice."""
        settings = super().work().get("settings", {})
        if self.player.playing or self.player.value == self._options["steps"]:
            settings.pop(self._step_name, None)
        return {"settings": settings} if settings else {}

    def update(self) -> Report:
        if (model := self._parameters.model()) is not self.run.model:
            self.run = model.simulate(**self._options)
        self.model = model
        run, step = self.run, int(self.player.value)
        curves, crowd = self.canvas.panels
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
