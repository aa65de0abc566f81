"""A bowl in one dimension: why a backward Euler step must go downhill, and a forward one need not."""

from typing import Any

import numpy as np

from ..analysis.lyapunov.function import LyapunovFunction, as_function
from ..analysis.lyapunov.section import Section, model_section, typed_section
from ..core.errors import InputError, finite, positive, shorten
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model
from ..core.system import Array
from ..drawing.style import BLUE, DASHED, DOTTED, INDIGO, INK, MUTED, RED, REGIONS
from ..drawing.text import number
from ..kit import Canvas, Dashboard, Panel, Report, Slider, formula_box
from ..kit.declarations import given
from ..kit.handles import handle
from ..kit.readouts import Readout
from ..kit.widget_function import widget_function

# The colour, marker and dash of each scheme.
_LOOKS = {"forward": (RED, "s", DASHED), "backward": (BLUE, "o", "-")}


@widget_function
def bowl(
    rate: str | Model | LyapunovFunction = "1 - x",
    function: str | LyapunovFunction | None = None,
    *,
    along: str | None = None,
    span: tuple[float, float] | None = None,
    start: float | None = None,
    h: float = 0.3,
) -> "Bowl":
    """Show a function V in one dimension, with a tangent to drag and one step of each Euler scheme.

    Parameters
    ----------
    rate : str, Model or LyapunovFunction
        The f of x′ = f(x). A model, or a paper's function, is cut along one compartment, while the others
        stay at the equilibrium.
    function : str or LyapunovFunction, optional
        V. With a typed rate it is a formula in x, and by default g(x) = x − 1 − ln x.
    along : str, optional
        The compartment of a model. By default the first on which V depends.
    span : (float, float), optional
        The ends of the axis. By default 0 and three times the equilibrium, or 0 and 3.
    start : float, optional
        The point from which both steps are taken.
    h : float

    Returns
    -------
    Bowl
        ``.landings`` and ``.changes`` give each scheme's new point and its change in V.

    Examples
    --------
    >>> widget = ew.bowl("-x", "x^2", span=(-3, 3), start=1, h=3)
    >>> {scheme: round(change, 4) for scheme, change in widget.changes.items()}
    {'forward': 3.0, 'backward': -0.9375}
    """
    if isinstance(rate, LyapunovFunction):
        if rate.model is None:
            raise InputError("This function has no model of its own. Write ew.bowl(model, function).")
        function = function or rate
        rate = rate.model()
    boxes = {}
    section = None
    centre = 1.0
    if isinstance(rate, str):
        if not isinstance(function, str | None):
            raise InputError("With a typed rate, type V too, as in ew.bowl('-x', 'x^2').")
        boxes = {"rate": formula_box("x′ =", rate), "function": formula_box("V(x) =", function or "g(x)")}
    else:
        model = require_model(rate)
        first = model.compartments[0] if along is None else along
        section, level = model_section(model, as_function(function or f"({first} - {first}_star)^2"), along)
        centre = level or model.scale / 3
    low, high = _ends((0, 3 * centre) if span is None else span)

    def place(share: float) -> float:
        return float(f"{low + share * (high - low):.3g}")

    start = place(0.1) if start is None else finite(start, "start")
    return Bowl(
        h=Slider(
            "Step h", positive(h, "The step h"), min(h, 0.01), max(h, 100), log=True, least=1e-9, most=1e9
        ),
        tangent=Slider("Tangent at", place(0.7), low, high, least=low, most=high),
        start_=Slider("Start at", start, low, high, least=low, most=high),
        boxes=boxes,
        section=section,
        grid=np.linspace(low, high, 301),
    )


def _ends(span: Any) -> tuple[float, float]:
    if isinstance(span, tuple | list) and len(span) == 2:
        low, high = (finite(end, "span") for end in span)
        if low < high:
            return low, high
    raise InputError(f"span is {shorten(span)}. Give it as (low, high), with low below high.")


class Bowl(Dashboard):
    """The widget that `bowl` returns."""

    title = "A bowl and its tangents"
    canvas = Canvas([3, 2])
    h: Slider = given()
    tangent: Slider = given()
    start_: Slider = given()
    boxes: dict[str, Any] = given()
    #: That of a model, or None if the rate and V are typed in the boxes.
    section: Section | None = given()
    grid: Array = given()
    argument = Readout(rows=3)

    def update(self) -> Report:
        cut = self.section or typed_section(self.boxes["rate"].value, self.boxes["function"].value)
        h = float(self.h.value)
        x = float(self.start_.value)
        name = pretty(cut.x.name)
        values = cut.at(cut.V, self.grid)
        level = float(cut.at(cut.V, x))
        if np.isnan(level + cut.at(cut.f, x)) or np.isnan(values).all():
            raise InputError(f"V or the rate has no value at {name} = {number(x)}. Move the start.")

        # The right panel stops at the present h, so that the student finds out what a longer step does.
        steps = np.geomspace(min(h, 0.01), h, 60)
        paths = {"forward": cut.forward(x, steps), "backward": cut.backward(x, steps, self.grid)}
        changes = {scheme: cut.at(cut.V, path) - level for scheme, path in paths.items()}
        self.landings = {scheme: float(path[-1]) for scheme, path in paths.items()}
        self.changes = {scheme: float(change[-1]) for scheme, change in changes.items()}

        left, right = self.panels
        floor = float(np.nanmin(values))
        depth = max(1.6 * (level - floor), float(np.nanquantile(values, 0.9)) - floor) or 1.0
        left.line("V", self.grid, values, color=INK, width=2.4)
        left.hline("level", level, dash=DOTTED)
        left.points("start", x, level, color=INK, size=9, label="start")
        gap = self._draw_tangent(left, cut, x, level)
        self._draw_steps(left, x, level)
        left.labels("One step", name, "V")
        left.limits(x=(self.grid[0], self.grid[-1]), y=(floor - 0.3 * depth, floor + depth))
        _draw_changes(right, steps, changes, h, depth)
        self.handles[left] = handle("the tangent", x=self.tangent)
        self.handles[right] = handle("the step", x=self.h)

        self.argument.show_text(*self._sentences(cut, x, gap, cut.flaw(self.grid)))
        words = " ".join(self._outcome(scheme, name) for scheme in paths)
        numbers = {"h": steps, **{f"change in V, {scheme} Euler": each for scheme, each in changes.items()}}
        return Report(words, f"V against {name}, with a tangent. {words}", numbers, *self._badge(depth))

    def _draw_tangent(self, panel: Panel, cut: Section, x: float, level: float) -> float:
        """Returns how far the start, at (x, level), lies above the tangent."""
        touch = float(self.tangent.value)
        height = float(cut.at(cut.V, touch))
        slope = float(cut.slope(touch))
        tangent = height + slope * (self.grid - touch)
        panel.line("tangent", self.grid, tangent, color=INDIGO, width=1.5, label="tangent")
        panel.points("touch", touch, height, color=INDIGO, hollow=True)
        panel.line("gap", [x, x], [level, height + slope * (x - touch)], color=INDIGO, width=1, dash=DOTTED)
        return level - height - slope * (x - touch)

    def _draw_steps(self, panel: Panel, x: float, level: float) -> None:
        for scheme, (color, marker, dash) in _LOOKS.items():
            new = self.landings[scheme]
            height = level + self.changes[scheme]
            panel.line((scheme, "step"), [x, new], [level, height], color=color, width=1.2, dash=dash)
            panel.points(scheme, new, height, color=color, marker=marker, size=8, label=f"{scheme} Euler")

    def _badge(self, depth: float) -> tuple[str, str]:
        # Written so that a step which lands where V has no value counts as a failure.
        rising = [scheme for scheme, change in self.changes.items() if not change <= 1e-12 * depth]
        if not rising:
            return "Neither rises", "good"
        if len(rising) == 2:
            return "Both fail", "bad"
        return f"{rising[0].capitalize()} fails", "bad"

    def _outcome(self, scheme: str, name: str) -> str:
        new = self.landings[scheme]
        change = self.changes[scheme]
        who = f"{scheme.capitalize()} Euler"
        if np.isnan(new):
            return f"{who} finds no new point in the direction of the rate."
        if np.isnan(change):
            return f"{who} lands at {name} = {number(new)}, where V has no value."
        verb = f"{'rises' if change > 0 else 'falls'} by {number(abs(change))}" if change else "stays"
        return f"{who} lands at {name} = {number(new)}, and V {verb}."

    def _sentences(self, cut: Section, x: float, gap: float, flaw: str) -> list[str]:
        side = "above" if gap >= -1e-12 else "below"
        lines = [
            f"The start is {number(abs(gap))} {side} your tangent. {flaw}"
            if np.isfinite(gap)
            else f"V has no tangent there. {flaw}"
        ]
        for scheme, at, where, sign, moral in (
            ("backward", self.landings["backward"], "new", "≤", "a ceiling"),
            ("forward", x, "old", "≥", "only a floor"),
        ):
            bound = float(cut.slope(at)) * (self.landings[scheme] - x)
            if not flaw and np.isfinite(bound + self.changes[scheme]):
                lines.append(
                    f"{scheme.capitalize()} Euler reads f at the {where} point. The tangent there gives "
                    f"{moral}: ΔV {sign} slope × step = {number(bound)}."
                )
        return lines


def _draw_changes(panel: Panel, steps: Array, changes: dict[str, Array], h: float, depth: float) -> None:
    panel.band("rises", 0, np.inf, color=REGIONS["bad"], alpha=0.3, label="V rises")
    for scheme, (color, marker, dash) in _LOOKS.items():
        panel.line(scheme, steps, changes[scheme], color=color, dash=dash)
        panel.points((scheme, "now"), h, changes[scheme][-1], color=color, marker=marker)
    panel.hline("zero", 0, color=MUTED, dash="-")
    panel.labels("The change in V", "step h", "ΔV")
    panel.limits(x=(min(h, 0.01), max(h, 100)), y=(-0.7 * depth, 0.7 * depth), logx=True)
