"""A bowl in one dimension: why a backward Euler step must go downhill, and a forward one need not."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.lyapunov.function import LyapunovFunction, as_function
from ..analysis.lyapunov.section import Section, model_section, typed_section
from ..core.errors import InputError, finite, positive, shorten
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model
from ..drawing.canvas import Canvas
from ..drawing.style import BLUE, DASHED, DOTTED, INDIGO, INK, MUTED, RED, REGIONS
from ..drawing.text import number
from ..kit.controls import Slider, formula_box
from ..kit.dashboard import Dashboard, Report, widget_function
from ..kit.handles import handle
from ..kit.readouts import Readout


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
    boxes, centre = {}, 1.0
    if isinstance(rate, LyapunovFunction):
        if rate.model is None:
            raise InputError("This function has no model of its own. Write ew.bowl(model, function).")
        function = function or rate
        rate = rate.model()
    if isinstance(rate, str):
        if not isinstance(function, str | None):
            raise InputError("With a typed rate, type V too, as in ew.bowl('-x', 'x^2').")
        boxes = {"rate": formula_box("x′ =", rate), "function": formula_box("V(x) =", function or "g(x)")}

        def section() -> Section:
            return typed_section(boxes["rate"].value, boxes["function"].value)

    else:
        model = require_model(rate)
        first = model.compartments[0] if along is None else along
        cut, level = model_section(model, as_function(function or f"({first} - {first}_star)^2"), along)
        centre = level or model.scale / 3

        def section() -> Section:
            return cut

    ends = (0, 3 * centre) if span is None else span
    if (
        not isinstance(ends, tuple | list)
        or len(ends) != 2
        or not finite(ends[0], "span") < finite(ends[1], "span")
    ):
        raise InputError(f"span is {shorten(span)}. Give it as (low, high), with low below high.")
    low, high = map(float, ends)
    start, tangent = (
        (float(f"{low + share * (high - low):.3g}") for share in (0.1, 0.7))
        if start is None
        else (finite(start, "start"), float(f"{low + 0.7 * (high - low):.3g}"))
    )
    controls = {
        "h": Slider(
            "Step h", positive(h, "The step h"), min(h, 0.01), max(h, 100), log=True, least=1e-9, most=1e9
        ),
        "tangent": Slider("Tangent at", tangent, low, high, least=low, most=high),
        "start": Slider("Start at", start, low, high, least=low, most=high),
    }
    return Bowl(section, np.linspace(low, high, 301), controls | boxes)


class Bowl(Dashboard):
    """The widget that `bowl` returns."""

    def __init__(self, section: Callable[[], Section], grid: Any, controls: dict[str, Any]) -> None:
        self._section, self._grid, self._argument = section, grid, Readout(rows=3)
        super().__init__("A bowl and its tangents", Canvas([3, 2]), controls, below=[self._argument])

    def update(self) -> Report:
        cut, grid = self._section(), self._grid
        h, touch, x = (float(self.controls[name].value) for name in ("h", "tangent", "start"))
        name, values, level = pretty(cut.x.name), cut.at(cut.V, grid), float(cut.at(cut.V, x))
        if np.isnan(level + cut.at(cut.f, x)) or np.isnan(values).all():
            raise InputError(f"V or the rate has no value at {name} = {number(x)}. Move the start.")
        # The right panel stops at the present h, so that the student finds out what a longer step does.
        steps = np.geomspace(min(h, 0.01), h, 60)
        paths = {"forward": cut.forward(x, steps), "backward": cut.backward(x, steps, grid)}
        changes = {scheme: cut.at(cut.V, path) - level for scheme, path in paths.items()}
        left, right = self.canvas.panels
        floor = float(np.nanmin(values))
        depth = max(1.6 * (level - floor), float(np.nanquantile(values, 0.9)) - floor) or 1.0
        left.line("V", grid, values, color=INK, width=2.4)
        left.hline("level", level, dash=DOTTED)
        left.points("start", x, level, color=INK, size=9, label="start")
        height, slope = float(cut.at(cut.V, touch)), float(cut.slope(touch))
        left.line("tangent", grid, height + slope * (grid - touch), color=INDIGO, width=1.5, label="tangent")
        left.points("touch", touch, height, color=INDIGO, hollow=True)
        left.line("gap", [x, x], [level, height + slope * (x - touch)], color=INDIGO, width=1, dash=DOTTED)
        right.band("rises", 0, np.inf, color=REGIONS["bad"], alpha=0.3, label="V rises")
        for scheme, color, marker, dash in (("forward", RED, "s", DASHED), ("backward", BLUE, "o", "-")):
            new, change = paths[scheme][-1], changes[scheme][-1]
            left.line((scheme, "step"), [x, new], [level, level + change], color=color, width=1.2, dash=dash)
            left.points(
                scheme, new, level + change, color=color, marker=marker, size=8, label=f"{scheme} Euler"
            )
            right.line(scheme, steps, changes[scheme], color=color, dash=dash)
            right.points((scheme, "now"), h, change, color=color, marker=marker)
        right.hline("zero", 0, color=MUTED, dash="-")
        left.labels("One step", name, "V")
        left.limits(x=(grid[0], grid[-1]), y=(floor - 0.3 * depth, floor + depth))
        right.labels("The change in V", "step h", "ΔV")
        right.limits(x=(min(h, 0.01), max(h, 100)), y=(-0.7 * depth, 0.7 * depth), logx=True)
        self.handles[left] = handle("the tangent", x=self.controls["tangent"])
        self.handles[right] = handle("the step", x=self.controls["h"])
        self.landings = {scheme: float(path[-1]) for scheme, path in paths.items()}
        self.changes = {scheme: float(change[-1]) for scheme, change in changes.items()}
        flaw = cut.flaw(grid)
        self._argument.show_text(*self._sentences(cut, x, level - height - slope * (x - touch), flaw))
        words = " ".join(self._outcome(scheme, name) for scheme in paths)
        rising = [scheme for scheme, change in self.changes.items() if not change <= 1e-12 * depth]
        lead = (
            "Neither rises"
            if not rising
            else "Both fail"
            if len(rising) == 2
            else f"{rising[0].capitalize()} fails"
        )
        numbers = {"h": steps, **{f"change in V, {scheme} Euler": each for scheme, each in changes.items()}}
        return Report(
            words, f"V against {name}, with a tangent. {words}", numbers, lead, "bad" if rising else "good"
        )

    def _outcome(self, scheme: str, name: str) -> str:
        new, change, who = self.landings[scheme], self.changes[scheme], f"{scheme.capitalize()} Euler"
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
