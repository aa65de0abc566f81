"""The equation of one backward Euler step, with its bracket and its roots."""

import numpy as np

from ..analysis.step_equation import Attempt, StepEquation
from ..core.system import Array
from .numerals import number
from .panel import Panel
from .style import ALARM, AMBER, GREEN, INDIGO, INK, MUTED, REGIONS

_ACROSS = "x, a trial value of {}ₙ₊₁"


def draw_equation(panel: Panel, equation: StepEquation) -> tuple[Array, Array]:
    """r(x) across the bracket and as far as the nearest wrong root. Returns the curve."""
    top = equation.top or 1.0
    near = [x for x in equation.wrong[equation.index, :1] if abs(x) < 6 * top]
    low, high = min([0.0, *near]), max([top, *near])
    x, r = _draw_curve(panel, equation, low - 0.12 * (high - low), high + 0.08 * (high - low))
    panel.span("bracket", 0, equation.top, color=REGIONS["good"], alpha=0.55, label="the proof's bracket")
    panel.labels("The step is r(x) = 0", _ACROSS.format(equation.name), "r(x)")
    return x, r


def draw_newton(panel: Panel, equation: StepEquation, newton: Attempt) -> None:
    """A close-up of the old value, and of the root that Newton's method finds from there."""
    visited = newton.path[equation.index]
    start, end = visited[0], visited[-1] if newton.converged else equation.root
    width = abs(end - start) or abs(start) or 1.0
    _draw_curve(panel, equation, min(start, end) - 0.6 * width, max(start, end) + 0.6 * width)
    panel.span("bracket", 0, equation.top, color=REGIONS["good"], alpha=0.55)
    # The first panel's legend already names the roots.
    panel.entries.clear()
    heights = equation.residual(visited)
    panel.points("newton", visited[1:], heights[1:], color=AMBER, label="Newton's iterates", fit=False, z=4.5)
    panel.points("old", start, heights[0], color=INK, marker="s", label=f"old value {equation.name}ₙ")
    panel.labels("Newton, from the old state", _ACROSS.format(equation.name))


def draw_per_head(panel: Panel, equation: StepEquation) -> None:
    """r(x)/x inside the bracket."""
    x, ratio = equation.per_head()
    reach = (
        float(np.max(np.abs(ratio), where=np.isfinite(ratio) & (x >= equation.root / 2), initial=0)) or 1.0
    )
    panel.span("bracket", 0, equation.top, color=REGIONS["good"], alpha=0.55)
    panel.hline("zero", 0, color=MUTED, dash="-")
    panel.line("ratio", x, np.where(ratio > -4 * reach, ratio, np.nan), color=INDIGO, fit=False)
    panel.points("root", np.r_[equation.root, equation.others_inside], 0, color=GREEN, size=12)
    panel.labels("Why only one: r(x)/x", _ACROSS.format(equation.name))
    panel.limits(x=(0, None), include_x=[equation.top], include_y=[-reach, reach])


def describe_step(equation: StepEquation) -> str:
    wrong = ", ".join(number(x) for x in equation.wrong[equation.index])
    return (
        f"The residual r of the backward Euler step against trial values of {equation.name}. It is 0 at "
        f"{number(equation.root)}, in the bracket from 0 to {number(equation.top)}"
        + (f", and outside the bracket at {wrong}." if wrong else ".")
    )


def _draw_curve(panel: Panel, equation: StepEquation, low: float, high: float) -> tuple[Array, Array]:
    x = np.linspace(low, high, 300)
    r = equation.residual(x)
    known = r[np.isfinite(r)]
    least, most = np.percentile(known, [4, 96]) if len(known) else (-1.0, 1.0)
    room = most - least
    # Near a pole the curve is cut, so that it is not joined across the gap and does not set the scale.
    with np.errstate(all="ignore"):
        jumps = np.r_[False, (r[1:] * r[:-1] < 0) & (np.abs(np.diff(r)) > room / 2)]
    panel.hline("zero", 0, color=MUTED, dash="-")
    panel.line("r", x, np.where(jumps, np.nan, r), color=INDIGO, fit=False)
    right = np.r_[equation.root, equation.others_inside]
    panel.points("root", right, 0, color=GREEN, size=12, label="non-negative root", fit=False, z=4)
    if equation.wrong.size:
        wrong = equation.wrong[equation.index]
        panel.points(
            "wrong", wrong, 0, color=ALARM, marker="X", size=12, label="wrong root", fit=False, z=3.5
        )
    panel.limits(x=(low, high), include_y=[min(least, -0.15 * room), max(most, 0.15 * room)])
    return x, r
