"""The widget `nested_bounds`: the bounds of Ma, Zhou and Cao closing on E*, and the orbits they trap."""

from collections.abc import Sequence

import numpy as np

from ...core.errors import whole
from ...core.model import Model, require_model
from ...core.run import Run
from ...core.system import Array
from ...drawing.style import DASH_DOT, DOTTED, FAINT, INDIGO, INK, RED, tint
from ...drawing.text import number
from ...kit import Canvas, Dashboard, ModelControls, Panel, Report, Slider
from ...kit.dashboard import Arrangement, Presets
from ...kit.declarations import given
from ...kit.handles import handle, on_stops
from ...kit.model_controls import MOST_STEPS, Ranges
from ...kit.parts import row
from ...kit.readouts import Checklist
from ...kit.widget_function import widget_function
from ...plots.runs import draw_notice, failure_words, mark_failures
from .theorems import (
    Rates,
    bounds_by_round,
    enters_for_good,
    rates_of,
    standing_assumptions,
    theorem_4,
    theorem_5,
)

_ROUNDS = 15


def draw_rounds(panel: Panel, low: Array, high: Array, chosen: int, level: float, top: float) -> None:
    """One bar for each round, from its lower bound to its upper one. `chosen` counts from 1."""
    rounds = np.arange(1, len(low) + 1)
    parts = (
        (rounds < chosen, tint(INDIGO, 0.4)),
        (rounds == chosen, INDIGO),
        (rounds > chosen, tint(FAINT, 0.5)),
    )
    for key, (part, color) in enumerate(parts):
        panel.bars(key, rounds[part], high[part], bottom=low[part], width=0.62, color=color, fit=False)
    panel.hline("level", level, color=INK, dash=DOTTED, label="I*", z=3)
    panel.labels("The bounds, round by round", "round k", "I")
    ticks = {float(k): str(k) for k in rounds if k == 1 or k % 5 == 0}
    panel.limits(x=(0.3, len(low) + 0.7), y=(-0.12 * top, top), xticks=ticks)


def draw_trapped(
    panel: Panel, runs: Sequence[Run], band: tuple[float, float] | None, level: float, top: float
) -> None:
    if band is not None:
        panel.band("bounds", *band, color=INDIGO, alpha=0.2, label="this round's bounds")
    panel.hline("level", level, color=INK, dash=DOTTED)
    for run, dash, label in zip(runs, ("-", DASH_DOT), ("your start", "another"), strict=True):
        panel.line(label, run.t, run["I"], color=RED, dash=dash, label=label)
    mark_failures(panel, runs[0], log=True)
    panel.labels("Two orbits", "step n", "I")
    panel.limits(x=(0, runs[0].t[-1]), y=(-0.12 * top, top))


@widget_function
def nested_bounds(
    model: Model, *, steps: int = 1200, ranges: Ranges | None = None, presets: Presets | None = None
) -> "NestedBounds":
    """Watch the bounds of Ma's Theorems 4 and 5 close on I*, and see which of their conditions hold.

    Parameters
    ----------
    model : Model
        An SIR model with the flows of ``ma.model()``; its parameters may have any names. It is stepped by
        forward Euler with h = 1.
    steps : int
    ranges, presets
        As for `explore`.

    Returns
    -------
    NestedBounds
        ``.lower`` and ``.upper`` hold the bounds of each round, and ``.theorem`` is 4, 5 or None.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> ew.nested_bounds(ma.model(), steps=200).theorem
    5
    """
    model = require_model(model)
    rates_of(model)
    steps = whole(steps, "steps", 1, MOST_STEPS)
    return NestedBounds(
        parameters=ModelControls(model, only=[*model.parameters, "I"], ranges=ranges, presets=presets),
        steps=Slider("Steps", steps, log=True, integer=True, least=1, most=MOST_STEPS),
    )


class NestedBounds(Dashboard):
    """The widget that `nested_bounds` returns."""

    title = "Nested bounds"
    canvas = Canvas([2, 3], height=265)
    round = Slider("Round k", 1, 1, _ROUNDS, integer=True, least=1, most=_ROUNDS)
    parameters: ModelControls = given()
    steps: Slider = given()
    checks_4 = Checklist("Theorem 4", rows=7)
    checks_5 = Checklist("Theorem 5, with m = μ + δ + γ", rows=7)

    def arrange(self) -> Arrangement:
        return Arrangement(below=[row([self.checks_4, self.checks_5], "epi-lower")])

    def update(self) -> Report:
        model = self.parameters.model()
        k = self.round.value
        rates = rates_of(model)
        full = rates.inflow / rates.mu
        other = model.replace(S=0.4 * full, I=0.6 * full, R=0)
        runs = [each.simulate(self.steps.value, 1, "forward-euler") for each in (model, other)]
        theorem = self._tick(model)
        left, right = self.panels
        if rates.r0 > 1:
            lower, upper = bounds_by_round(rates, _ROUNDS)
            top = 0.7 * full if max(upper[0], runs[0]["I"].max()) < 0.7 * full else 1.05 * full
            draw_rounds(left, lower, upper, k, rates.endemic_level, top)
            self.handles[left] = handle("the round", x=on_stops(self.round))
            draw_trapped(right, runs, (lower[k - 1], upper[k - 1]), rates.endemic_level, top)
            words = _squeeze(rates, runs[0], k, lower[k - 1], upper[k - 1], theorem is not None)
            lead = f"Theorem {theorem} applies" if theorem else "Theorems 4 and 5 are silent"
        else:
            lower = upper = np.full(_ROUNDS, np.nan)
            draw_notice(left, "There is no E* to close on.")
            left.labels("The bounds, round by round")
            draw_trapped(right, runs, None, 0, full)
            lead = f"R₀ = {number(rates.r0)}"
            words = "With R₀ ≤ 1 there is no endemic state. Raise β."
        words = f"{words} {failure_words(runs[0])}".strip()
        self.model = model
        self.run = runs[0]
        self.lower, self.upper = lower, upper
        self.theorem = theorem
        return Report(
            words,
            f"The bounds on I in each of {_ROUNDS} rounds, and two orbits over those of round {k}. {words}",
            {"round": np.arange(1, _ROUNDS + 1), "lower": lower, "upper": upper},
            lead,
            "good" if theorem else "warn",
        )

    def _tick(self, model: Model) -> int | None:
        """Fill the checklists, and return the first theorem that applies."""
        standing = standing_assumptions(model)
        needs = {4: standing + theorem_4(model), 5: standing + theorem_5(model)}
        self.checks_4.show(needs[4])
        self.checks_5.show(needs[5])
        return next((theorem for theorem in needs if all(each.holds for each in needs[theorem])), None)


def _squeeze(rates: Rates, run: Run, k: int, low: float, high: float, proven: bool) -> str:
    bounds = f"Round {k}: {number(low)} ≤ I ≤ {number(high)} ({number(high - low, 3)} apart)"
    factor = number(rates.contraction, 3)
    if rates.contraction >= 1:
        return f"{bounds}. Each round multiplies the gap by {factor}, so the bounds never close."
    if not run["I"][0]:
        return f"{bounds}. But the theorems need I(0) > 0: with nobody infected, your orbit stays at I = 0."
    step = enters_for_good(run["I"], low, high)
    held = (
        "which your orbit has not met yet" if step is None else f"which your orbit obeys from step {step:,}"
    )
    closing = f"Each round multiplies the gap by {factor}, closing on I* = {number(rates.endemic_level)}"
    return f"{bounds}, {held}. {closing}{'.' if proven else ', but the proof does not cover this case.'}"
