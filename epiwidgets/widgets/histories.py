"""History is part of the state: two pasts with the same present."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..analysis.pasts import SHAPES, Story, remembered, story
from ..core.errors import InputError, no_more_keywords, one_of, shorten
from ..core.history import population
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..plots.canvas import Canvas
from ..plots.numerals import number
from ..plots.pasts import draw_parting, draw_stories
from ..plots.runs import failure_words
from .controls import Knob, dropdown
from .dashboard import Dashboard, Presets, Report
from .model_controls import ModelControls, SchemeControls, gathered


def histories(
    model: Model, pasts: tuple[float, float] | None = None, *, compartment: str | None = None,
    scheme: str = "backward-euler", h: float = 1.0, horizon: float = 40, only: Iterable[str] | None = None,
    presets: Presets | None = None, **unknown: object,
) -> "Histories":  # fmt: skip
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
    """
    no_more_keywords(unknown, histories)
    model = require_model(model)
    names = remembered(model)
    name = names[0] if compartment is None else one_of(compartment, names, "delayed compartment")
    total = sum(model.initial.values()) or 1.0
    pasts = (float(f"{total / 5:.1g}"), 0) if pasts is None else pasts
    if not isinstance(pasts, tuple | list) or len(pasts) != 2:
        raise InputError(f"pasts is {shorten(pasts)}. Give two sizes, such as (200, 0).")
    sizes = [population(size, "A past") for size in pasts]
    own = {
        f"past_{letter.lower()}": Knob(
            f"Past {letter}",
            size,
            0,
            max(total / 2, *sizes),
            least=0,
            tip=f"{name} when history {letter} begins",
        )
        for letter, size in zip("AB", sizes, strict=True)
    }
    own |= {"shape": dropdown("Shape", SHAPES, "ramp"), "horizon": Knob("Horizon", horizon, log=True)}
    presets = model.presets if presets is None else presets
    parameters = ModelControls(model, only=only, presets=presets)
    return Histories(name, parameters, SchemeControls(scheme, h), own, presets)


class Histories(Dashboard):
    """The widget that `histories` returns."""

    def __init__(
        self, name: str, parameters: ModelControls, stepping: SchemeControls, own: dict[str, Any],
        presets: Presets,
    ) -> None:  # fmt: skip
        self._name, self._parameters, self._stepping, self._own = name, parameters, stepping, own
        controls = gathered(parameters, own, stepping.controls)
        pasts_first = sorted(controls.items(), key=lambda item: item[1] not in own.values())
        super().__init__("Two pasts, one present", Canvas([3, 2]), dict(pasts_first), presets=presets)

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        model, name, options = self._parameters.model(), self._name, self._stepping.options()
        steps, shape = self._stepping.steps(self._own["horizon"].value), self._own["shape"].value
        a, b = (story(model, name, self._own[k].value, shape, steps, **options) for k in ("past_a", "past_b"))
        left, right = self.canvas.panels
        stories = {"past A": a, "past B": b}
        draw_stories(left, stories)
        draw_parting(right, stories, next((other for other in model.compartments if other != name), name))
        self.model, self.runs = model, (a.run, b.run)
        same = np.array_equal(a.run.states, b.run.states, equal_nan=True)
        words = failure_words(a.run) or failure_words(b.run) or _comparison(a, b, same)
        columns = {
            f"{name} after {label}": np.r_[each.history, each.run[name][1:]]
            for label, each in stories.items()
        }
        return Report(
            words,
            f"{pretty(name)} against time for two histories, and both orbits in a plane. {words}",
            {"t": np.r_[a.before, a.run.t[1:]], **columns},
            "One future" if same else "Two futures",
            "neutral" if same else "info",
        )


def _comparison(a: Story, b: Story, same: bool) -> str:
    if same and np.array_equal(a.history, b.history):
        return (
            "The two pasts are the same."
            if a.run.model.delays
            else "With no delay, the present is the state."
        )
    if same:
        return "No step of this run reads the part of the past in which the two differ."
    name, (first, second) = pretty(a.name), (a.run[a.name], b.run[b.name])
    return (
        f"Both start at {name} = {number(first[0])}. A step later it is {number(first[1])} after past A and "
        f"{number(second[1])} after past B. At t = {number(a.run.t[-1])} it is {number(first[-1])} and "
        f"{number(second[-1])}."
    )
