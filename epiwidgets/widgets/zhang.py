"""Two widgets for the theorems of Wang, Teng and Zhang."""

from ..core.conditions import caveat, unmet
from ..core.errors import InputError, no_more_keywords
from ..core.model import Model
from ..papers.zhang_regions import Region, regions
from ..papers.zhang_theorems import (
    balanced,
    balancing_factor,
    corollary_12,
    has_pole,
    of_this_paper,
    q_ceiling,
    separable,
    theorem_5,
    theorem_13,
)
from ..plots.canvas import Canvas
from ..plots.numerals import number
from ..plots.zhang import draw_f, draw_q, draw_regions
from .controls import formula_box, toggle
from .dashboard import Dashboard, Presets, Report
from .model_controls import ModelControls, Ranges, gathered
from .readouts import Checklist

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

    def __init__(self, model: Model, presets: Presets | None, ranges: Ranges | None) -> None:
        self._parameters = ModelControls(model, initial=False, ranges=ranges)
        definitions = model._system.statement.definitions
        self._boxes = {
            name: formula_box(f"{name}({definitions[name].arguments[0]})", definitions[name].text)
            for name in "FG"
        }
        self._balance = toggle(
            "Cancel the pole", tip="Move a constant from G into F. The model stays the same."
        )
        self._checks = Checklist("Hypotheses of Theorem 5", rows=5)
        super().__init__(
            "(H2), (H3) and the curve Q",
            Canvas([2, 3], height=280),
            {**self._boxes, **gathered(self._parameters, {"balance": self._balance})},
            presets=model.presets if presets is None else presets,
            beside=[self._checks],
        )

    def update(self) -> Report:
        model = self._parameters.model()._redefined({name: box.value for name, box in self._boxes.items()})
        if not separable(model):
            raise InputError("Q needs an F that depends on S alone, and a G on I alone. Take out the rest.")
        left, right = self.canvas.panels
        if not any(equilibrium.endemic for equilibrium in model.equilibria()):
            for panel in (left, right):
                panel.text("none", 0.5, 0.5, "No endemic equilibrium", relative="xy", ha="center")
                panel.limits(bare=True)
            self._keep(model)
            words = f"Q is built on E*, and there is none. {model.threshold_verdict()}"
            return Report(words, words, {}, "No E*", "info")
        moved = ""
        if self._balance.value and has_pole(model):
            moved, model = (
                f"F is multiplied by {number(balancing_factor(model))}, and G divided. ",
                balanced(model),
            )
        draw_f(left, model)
        curve = draw_q(right, model)
        self._keep(model)
        failed = unmet(self.conditions)
        if not failed:
            why = "With γ = 0, Q does not matter" if model.parameters["gamma"] == 0 else "Q stays in the band"
            badge, tone, words = "Theorem 5 applies", "good", f"{why}, {_PROVED}"
            if doubt := caveat(self.conditions):
                badge, tone, words = "Theorem 5 seems to apply", "info", f"{why}. {doubt}"
        else:
            why = "Q has a pole at S*, so it leaves the band on both sides. " if has_pole(model) else ""
            badge, tone = "Theorem 5 is silent", "warn"
            words = f"{why}Not met: {failed}."
        description = f"F and Q against S, with the band from 0 to {number(q_ceiling(model))}. {words}"
        return Report(moved + words, description, curve, badge, tone)

    def _keep(self, model: Model) -> None:
        self.model, self.conditions = model, theorem_5(model)
        self._checks.show(self.conditions)


class TheoremMap(Dashboard):
    """Made by `theorem_map`. Its `model` and `region` are those of the point on show."""

    def __init__(self, model: Model, presets: Presets | None, ranges: Ranges | None) -> None:
        self._parameters = ModelControls(model, initial=False, ranges=ranges)
        self._checks = Checklist("Corollary 12 and Theorem 13", rows=8)
        super().__init__(
            "Where the theorems apply",
            Canvas([1], height=300),
            self._parameters.controls,
            presets=model.presets if presets is None else presets,
            beside=[self._checks],
        )

    def update(self) -> Report:
        model = self._parameters.model()
        cells = draw_regions(self.canvas.panels[0], model)
        region = Region(int(regions(model, model.r0(), model.parameters["gamma"])))
        conditions = corollary_12(model)
        self._checks.show([*conditions, theorem_13(model)[-1]])
        self.model, self.region = model, region
        badge, tone, words = _REGIONS[region]
        if doubt := caveat(conditions):
            badge, tone, words = f"{badge}, on a grid", tone.replace("good", "info"), f"{words} {doubt}"
        place = f"R₀ = {number(model.r0())} and γ = {number(model._numbers['gamma'])}"
        description = f"A map over R₀ and γ of the results that apply, with a point at {place}. {words}"
        return Report(words, description, cells, badge, tone)


def _with_some_infected(model: Model) -> Model:
    """Both widgets speak of every positive orbit, and show none, so the model's own start plays no part."""
    model = of_this_paper(model)
    return model.replace(**{name: model.initial[name] or 1.0 for name in "SI"})


def q_curve(
    model: Model, *, presets: Presets | None = None, ranges: Ranges | None = None, **unknown: object
) -> QCurve:
    """Plot Q(S) = F(S)/(F(S) − F(S*)) − S*²/(F(S*)(S − S*)) in the band that (H2) and (H3) allow.

    Parameters
    ----------
    model : Model
        Made by ``zhang.model``.
    presets, ranges : optional
        As for `explore`. A preset may also set ``F``, ``G`` and ``balance``.
    """
    no_more_keywords(unknown, q_curve)
    return QCurve(_with_some_infected(model), presets, ranges)


def theorem_map(
    model: Model, *, presets: Presets | None = None, ranges: Ranges | None = None, **unknown: object
) -> TheoremMap:
    """Map where Corollary 12 and Theorem 13 of Wang, Teng and Zhang apply, over R₀ and γ.

    Parameters
    ----------
    model : Model
        Made by ``zhang.model``, with F(S) = S/(1 + λS) or F(S) = S, and any G that meets (H1).
    presets, ranges : optional
        As for `explore`.
    """
    no_more_keywords(unknown, theorem_map)
    return TheoremMap(_with_some_infected(model), presets, ranges)
