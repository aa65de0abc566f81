"""The delayed paper's hypothesis (H4), watched along an orbit."""

from collections.abc import Iterable

import numpy as np

from ..analysis.lyapunov.views import Descent
from ..core.errors import no_more_keywords, whole
from ..core.model import Model, require_model
from ..papers.delayed_lyapunov import require_delayed_sir
from ..papers.delayed_watch import Truth, watch
from ..plots.canvas import Canvas
from ..plots.h4 import draw_functionals, draw_ratios, draw_truths
from .card import close_all
from .controls import Knob
from .dashboard import Dashboard, Presets, Report
from .model_controls import ModelControls, SchemeControls, gathered

_MOST_STEPS = 2000


def h4_orbit(
    model: Model, *, h: float = 1.0, steps: int = 30, only: Iterable[str] | None = None,
    presets: Presets | None = None, **unknown: object,
) -> "H4Orbit":  # fmt: skip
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
        ``.watch`` has the run, the three ratios, both functionals, and what holds at each step.
    """
    no_more_keywords(unknown, h4_orbit)
    model = require_model(model)
    require_delayed_sir(model)
    if presets is None:
        presets = {label: values for label, values in model.presets.items() if _endemic(model, values)}
    count = whole(steps, "steps", 2, _MOST_STEPS)
    length = Knob("Steps", count, 5, 400, log=True, integer=True, least=2, most=_MOST_STEPS)
    parameters = ModelControls(model, only=only, presets=presets)
    return H4Orbit(parameters, SchemeControls("backward-euler", h), length, presets)


def _endemic(model: Model, values: dict[str, float]) -> bool:
    changed = model.replace(**{name: value for name, value in values.items() if name in model.parameters})
    return any(point.endemic for point in changed.equilibria())


class H4Orbit(Dashboard):
    """The widget that `h4_orbit` returns."""

    def __init__(
        self, parameters: ModelControls, stepping: SchemeControls, length: Knob, presets: Presets
    ) -> None:
        self._parameters, self._stepping, self._length = parameters, stepping, length
        # The hypothesis is about backward Euler alone, so the menu of schemes is not shown.
        close_all(stepping.controls["scheme"])
        controls = gathered(parameters, {"h": stepping.controls["h"], "steps": length})
        super().__init__(
            "(H4) along an orbit", Canvas([1, 1], [1], height=410, heights=[5, 3]), controls,
            presets=presets,
        )  # fmt: skip

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        seen = watch(self._parameters.model(), self._length.value, self._stepping.options()["h"])
        left, right, bottom = self.canvas.panels
        draw_ratios(left, seen)
        draw_functionals(right, seen)
        draw_truths(bottom, seen)
        self.watch, both = seen, seen.truths["(H4): both"]
        failures = int((both == Truth.FAILS).sum())
        words = " ".join(
            [
                f"(H4) fails in {failures} of {len(both)} steps.",
                *(_rises(name, descent) for name, descent in seen.functionals.items()),
            ]
        )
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
