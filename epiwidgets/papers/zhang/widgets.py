"""The widgets `q_curve` and `theorem_map`, on the hypotheses of Wang, Teng and Zhang."""

from typing import Any

import numpy as np

from ...analysis.hypotheses import value_of
from ...analysis.r0_sweep import elasticity
from ...core.conditions import caveat, unmet
from ...core.errors import InputError
from ...core.model import Model
from ...core.system import Array
from ...drawing.style import ALARM, AMBER, BLUE, DASHED, DOTTED, GREEN, INDIGO, INK, REGIONS, tint
from ...drawing.text import number
from ...kit import Canvas, Dashboard, ModelControls, Panel, Report, formula_box, toggle
from ...kit.dashboard import Presets
from ...kit.declarations import given
from ...kit.handles import handle, r0_axis
from ...kit.model_controls import Ranges
from ...kit.readouts import Checklist
from ...kit.widget_function import widget_function
from ...plots.runs import draw_notice
from ..common import endemic_state, has_endemic_state
from .theorems import (
    Region,
    balanced,
    balancing_factor,
    corollary_12,
    has_pole,
    of_this_paper,
    q,
    q_ceiling,
    regions,
    separable,
    theorem_5,
    theorem_13,
)

_FACTORS = np.geomspace(1e-6, 1e6, 25)
_FILLS = {
    Region.DIES_OUT: ("Theorem 4: dies out", REGIONS["neutral"]),
    Region.SMALL_R0: ("Theorem 13 (1)", tint(GREEN, 0.55)),
    Region.SMALL_GAMMA: ("Theorem 13 (2)", REGIONS["good"]),
    Region.COROLLARY_ONLY: ("Corollary 12 only", REGIONS["info"]),
    Region.SILENT: ("both silent", REGIONS["warn"]),
}


def draw_f(panel: Panel, model: Model) -> None:
    """F, and the tangent at S* that it must have if Q is to stay finite."""
    star = endemic_state(model)["S"]
    S = star * np.linspace(0, 2.5, 150)
    height = float(value_of(model, "F(S)", S=star))
    near = np.array([0.4, 1.6])
    panel.line("F", S, value_of(model, "F(S)", S=S), color=BLUE, label="F(S)")
    tangent = height * (1 + height / star * (near - 1))
    panel.line("needed", star * near, tangent, color=AMBER, dash=DASHED, label="slope for no pole", fit=False)
    panel.points("star", star, height, color=INK, label="S*")
    panel.labels("F, the factor in S", "S")
    panel.limits(x=(0, S[-1]), include_y=[0])


def draw_q(panel: Panel, model: Model) -> dict[str, Array]:
    """Q, and the band in which (H2) and (H3) want it. Returns the curve."""
    star = endemic_state(model)["S"]
    ceiling = q_ceiling(model)
    beside = np.unique(np.r_[np.geomspace(1e-4, 0.1, 60), np.linspace(0.1, 0.999, 60)])
    S = star * np.r_[1 - beside[::-1], np.nan, 1 + 1.5 * beside]
    Q = q(model, S)
    far = Q[(np.abs(S / star - 1) > 0.1) & np.isfinite(Q)]
    low, high = min(far.min(initial=0), 0), far.max(initial=0)
    reach = 2 * (high - low) or 1.0
    in_view = ceiling < 8 * reach
    high = max(high, ceiling) if in_view else high
    room = (0.6 if has_pole(model) else 0.2) * ((high - low) or 1.0)
    panel.band("allowed", 0, ceiling, color=REGIONS["good"], alpha=0.6, label="allowed by (H2) and (H3)")
    panel.line("Q", S, Q, color=INDIGO, label="Q(S)", fit=False)
    outside = np.where((Q < -1e-9) | (ceiling + 1e-9 < Q), Q, np.nan)
    if np.isfinite(outside).any() and np.isfinite(ceiling):
        panel.line("outside", S, outside, color=ALARM, width=3, label="not allowed", fit=False, z=2.5)
    panel.vline("star", star, dash=DOTTED)
    panel.text("S*", star, 0.04, "S*", relative="y", offset=(4, 0))
    panel.hline("floor", 0, color=GREEN)
    panel.text("H2", 0.99, 0, "(H2): above this", relative="x", ha="right", offset=(0, -9))
    if in_view:
        panel.hline("ceiling", ceiling, color=GREEN)
        panel.text("H3", 0.99, ceiling, "(H3): below this", relative="x", ha="right", offset=(0, 9))
    else:
        panel.text("H3", 0.99, 0.95, f"(H3): below {number(ceiling)}", relative="xy", ha="right", backed=True)
    panel.labels("Q must stay in the band", "S")
    panel.limits(x=(0, 2.5 * star), include_y=[low - room, high + room])
    return {"S": S[np.isfinite(S)], "Q": Q[np.isfinite(S)]}


def draw_regions(panel: Panel, model: Model) -> dict[str, Array]:
    """The map over R₀ and γ, with the model's own point. Returns its cells."""
    # This refuses a model that the theorems do not cover, before its numbers are read.
    regions(model, 1.0, 0.0)
    here = model.r0()
    gamma = model.numbers["gamma"]
    # The ends double, so that the map stands still while the point moves.
    right, top = (2.0 ** np.ceil(np.log2(max(1.05 * at, least))) for at, least in ((here, 2), (gamma, 1)))
    right, top = (panel.held[0][1], panel.held[1][1]) if panel.held else (right, top)
    x, y = np.linspace(0.5, right, 400), np.linspace(0, top, 160)
    cells = regions(model, x, y[:, None])
    labels, colors = zip(*_FILLS.values(), strict=True)
    panel.image("regions", x, y, cells, colors=colors, labels=labels)
    panel.vline("threshold", 1, fit=False)
    panel.points("here", max(here, x[0]), gamma, color=INK, marker="o" if here >= x[0] else "<", size=10)
    panel.labels("Which result gives global stability?", "R₀, moved by scaling G", "γ, loss of immunity")
    panel.limits(x=(x[0], right), y=(0, top))
    return {
        "R0": np.tile(x, len(y)),
        "gamma": np.repeat(y, len(x)),
        "region": np.array(labels, dtype=object)[cells.ravel()],
    }


_PROVED = "so E* attracts every orbit with some infected."
_REGIONS = {
    Region.DIES_OUT: ("Theorem 4", "info", "R₀ ≤ 1, so the disease dies out."),
    Region.SMALL_R0: ("Theorem 13 (1)", "good", f"R₀ is small enough for (68) to hold at any γ, {_PROVED}"),
    Region.SMALL_GAMMA: ("Theorem 13 (2)", "good", f"γ is small enough for (68) to hold, {_PROVED}"),
    Region.COROLLARY_ONLY: (
        "Corollary 12",
        "good",
        f"Theorem 13 misses this point, but (68) holds, {_PROVED}",
    ),
    Region.SILENT: (
        "Both are silent",
        "warn",
        "(68) fails. The disease is permanent by Theorem 10, but neither result says that it settles.",
    ),
}


class QCurve(Dashboard):
    """Made by `q_curve`. Its `model` and `conditions` are those of the picture on show."""

    title = "(H2), (H3) and the curve Q"
    canvas = Canvas([2, 3], height=280)
    #: The formulas of F and G.
    boxes: dict[str, Any] = given()
    parameters: ModelControls = given()
    balance = toggle("Cancel the pole", tip="Move a constant from G into F. The model stays the same.")
    checks = Checklist("Hypotheses of Theorem 5", rows=5)

    def update(self) -> Report:
        model = self.parameters.model().with_shorthands({name: box.value for name, box in self.boxes.items()})
        if not separable(model):
            raise InputError("Q needs an F that depends on S alone, and a G on I alone. Take out the rest.")
        left, right = self.panels
        if not has_endemic_state(model):
            for panel in (left, right):
                draw_notice(panel, "No endemic equilibrium")
            self._keep(model)
            words = f"Q is built on E*, and there is none. {model.threshold_verdict()}"
            return Report(words, words, {}, "No E*", "info")
        moved = ""
        if self.balance.value and has_pole(model):
            moved = f"F is multiplied by {number(balancing_factor(model))}, and G divided. "
            model = balanced(model)
        draw_f(left, model)
        curve = draw_q(right, model)
        self._keep(model)
        badge, tone, words = self._verdict()
        description = f"F and Q against S, with the band from 0 to {number(q_ceiling(model))}. {words}"
        return Report(moved + words, description, curve, badge, tone)

    def _verdict(self) -> tuple[str, str, str]:
        if failed := unmet(self.conditions):
            why = "Q has a pole at S*, so it leaves the band on both sides. " if has_pole(self.model) else ""
            return "Theorem 5 is silent", "warn", f"{why}Not met: {failed}."
        why = (
            "With γ = 0, Q does not matter" if self.model.parameters["gamma"] == 0 else "Q stays in the band"
        )
        if doubt := caveat(self.conditions):
            return "Theorem 5 seems to apply", "info", f"{why}. {doubt}"
        return "Theorem 5 applies", "good", f"{why}, {_PROVED}"

    def _keep(self, model: Model) -> None:
        self.model = model
        self.conditions = theorem_5(model)
        self.checks.show(self.conditions)


class TheoremMap(Dashboard):
    """Made by `theorem_map`. Its `model` and `region` are those of the point on show."""

    title = "Where the theorems apply"
    parameters: ModelControls = given()
    #: The first values of the parameters that scale G, and so move R₀ along the map.
    scales: dict[str, float] = given()
    checks = Checklist("Corollary 12 and Theorem 13", rows=8)

    def update(self) -> Report:
        model = self.parameters.model()
        sliders = self.parameters.controls
        cells = draw_regions(self.panel, model)
        axes = (r0_axis(sliders[n], model, n, first * _FACTORS) for n, first in self.scales.items())
        self.handles[self.panel] = handle("the dot", next(axes, None), sliders["gamma"])
        region = Region(int(regions(model, model.r0(), model.parameters["gamma"])))
        conditions = corollary_12(model)
        self.checks.show([*conditions, theorem_13(model)[-1]])
        self.model = model
        self.region = region
        badge, tone, words = _REGIONS[region]
        if doubt := caveat(conditions):
            badge = f"{badge}, on a grid"
            tone = tone.replace("good", "info")
            words = f"{words} {doubt}"
        place = f"R₀ = {number(model.r0())} and γ = {number(model.numbers['gamma'])}"
        description = f"A map over R₀ and γ of the results that apply, with a point at {place}. {words}"
        return Report(words, description, cells, badge, tone)


def _with_some_infected(model: Model) -> Model:
    """Both widgets speak of every positive orbit, and show none, so the model's own start plays no part."""
    model = of_this_paper(model)
    return model.replace(**{name: model.initial[name] or 1.0 for name in "SI"})


@widget_function
def q_curve(model: Model, *, presets: Presets | None = None, ranges: Ranges | None = None) -> QCurve:
    """Plot Q(S) = F(S)/(F(S) − F(S*)) − S*²/(F(S*)(S − S*)) in the band that (H2) and (H3) allow.

    Parameters
    ----------
    model : Model
        Made by ``zhang.model``.
    presets, ranges : optional
        As for `explore`. A preset may also set ``F``, ``G`` and ``balance``.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> ew.q_curve(zhang.example_1()).report.badge
    'Theorem 5 applies'
    """
    model = _with_some_infected(model)
    boxes = {}
    for name in "FG":
        body = model.system.statement.definitions[name]
        boxes[name] = formula_box(f"{name}({body.arguments[0]})", body.text)
    return QCurve(
        boxes=boxes,
        parameters=ModelControls(model, initial=False, ranges=ranges),
        presets=model.presets if presets is None else presets,
    )


@widget_function
def theorem_map(model: Model, *, presets: Presets | None = None, ranges: Ranges | None = None) -> TheoremMap:
    """Map where Corollary 12 and Theorem 13 of Wang, Teng and Zhang apply, over R₀ and γ.

    Parameters
    ----------
    model : Model
        Made by ``zhang.model``, with F(S) = S/(1 + λS) or F(S) = S, and any G that meets (H1).
    presets, ranges : optional
        As for `explore`.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> ew.theorem_map(zhang.example_1()).report.badge
    'Theorem 13 (1)'
    """
    model = _with_some_infected(model)
    # Any other way of moving R₀ would change the map itself.
    of_g = [name for name in model.numbers if name not in ("Lambda", "lambda", "k", "gamma", "mu", "alpha")]
    return TheoremMap(
        parameters=ModelControls(model, initial=False, ranges=ranges),
        scales={name: model.numbers[name] for name in of_g if elasticity(model, name) == 1},
        presets=model.presets if presets is None else presets,
    )
