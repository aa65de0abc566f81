"""Why a backward Euler step has exactly one positive root."""

from collections.abc import Iterable

import numpy as np

from ..analysis.step_equation import Attempt, StepEquation
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model
from ..core.system import Array
from ..drawing.style import ALARM, AMBER, DASHED, GREEN, INDIGO, INK, MUTED, REGIONS
from ..drawing.text import number
from ..kit import Canvas, Dashboard, ModelControls, Panel, Report, Table
from ..kit.dashboard import Arrangement
from ..kit.declarations import given
from ..kit.model_controls import LONG_STEPS, Ranges, SchemeControls
from ..kit.readouts import Checklist
from ..kit.widget_function import widget_function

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
    """A close-up of the old value, its tangent, and the root that Newton's method finds from there."""
    visited = newton.path[equation.index]
    start = visited[0]
    end = visited[-1] if newton.converged else equation.root
    width = abs(end - start) or abs(start) or 1.0
    # Newton's method may overshoot, and its first guess belongs in the picture unless that is far away.
    near = [start, end, *(x for x in visited[1:2] if abs(x - end) < 3 * width)]
    x, _ = _draw_curve(panel, equation, min(near) - 0.6 * width, max(near) + 0.6 * width)
    panel.span("bracket", 0, equation.top, color=REGIONS["good"], alpha=0.55)
    # The first panel's legend already names the roots.
    panel.entries.clear()
    heights = equation.residual(visited)
    before, after = equation.residual(start + 1e-5 * width * np.array([-1, 1]))
    with np.errstate(all="ignore"):
        tangent = heights[0] + (after - before) / (2e-5 * width) * (x - start)
    panel.line("tangent", x, tangent, color=AMBER, width=1.6, dash=DASHED, label="tangent", fit=False, z=2.5)
    panel.points("newton", visited[1:], heights[1:], color=AMBER, label="iterates", fit=False, z=4.5)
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


class ImplicitStep(Dashboard):
    """Made by `implicit_step`. Its `equation` is the `StepEquation` that the picture shows."""

    title = "One backward Euler step"
    canvas = Canvas([5, 5, 4], height=270)
    # The step is what this widget is about, so its slider comes first.
    stepper: SchemeControls = given()
    parameters: ModelControls = given()
    proof = Checklist("The proof", rows=3)
    roots = Table(rows=5)

    def arrange(self) -> Arrangement:
        return Arrangement(beside=[self.proof, self.roots])

    def update(self) -> Report:
        self.stepper.fit_delays(self.parameters)
        equation = StepEquation(self.parameters.model(), self.stepper.h)
        newton = equation.newton()
        whole, close_up, per_head = self.panels
        x, r = draw_equation(whole, equation)
        draw_newton(close_up, equation, newton)
        draw_per_head(per_head, equation)
        self.proof.show(equation.conditions())
        self._tabulate(equation, newton)
        self.equation = equation
        badge, tone, outcome = _outcome(equation, newton)
        return Report(f"{_roots(equation)} {outcome}", describe_step(equation), {"x": x, "r": r}, badge, tone)

    def _tabulate(self, equation: StepEquation, newton: Attempt) -> None:
        states = {
            "Right root": equation.new,
            "Wrong root": equation.wrong[:, 0] if equation.wrong.size else ["none found"],
        }
        for name, attempt in (("Newton", newton), ("fsolve", equation.fsolve())):
            states[name] = attempt.end if attempt.converged else ["fails"]
        rows = []
        for name, state in states.items():
            blanks = [""] * (len(equation.old) - len(state))
            rows.append([name, *state, *blanks])
        self.roots.show(["Step n + 1", *map(pretty, equation.model.compartments)], rows)


def _roots(equation: StepEquation) -> str:
    found = f"{equation.name}ₙ₊₁ = {number(equation.root)}"
    if len(equation.others_inside):
        return f"The bracket holds {1 + len(equation.others_inside)} roots. Runs take {found}."
    if equation.linear:
        why = "The delayed term is already known, so the" if equation.model.delays else "The"
        return f"{why} step is linear in the unknowns, with the single root {found}."
    return f"The root in the bracket is {found}."


def _outcome(equation: StepEquation, newton: Attempt) -> tuple[str, str, str]:
    if not newton.converged:
        return "Newton fails", "bad", "Newton's method from the old state reaches no root."
    if newton.end.min() < -1e-9 * abs(newton.end).max() or newton.end[equation.index] < 0:
        worst = int(newton.end.argmin())
        value = f"{pretty(equation.model.compartments[worst])} = {number(newton.end[worst])}"
        return "Newton goes wrong", "bad", f"Newton's method lands on a root with {value}."
    if len(equation.others_inside):
        end = number(newton.end[equation.index])
        return "Several roots", "warn", f"Newton's method from the old state lands on {end}."
    return "Newton finds it", "good", "Newton's method from the old state lands on it."


@widget_function
def implicit_step(
    model: Model, h: float = 1.0, *, only: Iterable[str] | None = None, ranges: Ranges | None = None
) -> ImplicitStep:
    """Show the equation that one backward Euler step must solve, with its right and its wrong root.

    The step starts from the model's initial values. Every other compartment is eliminated, which leaves
    r(x) = 0 for x = Iₙ₊₁. The positivity proofs show that r changes sign between x = 0 and the x that leaves
    no susceptibles, and that r(x)/x rises in between. So that bracket holds exactly one root.

    Parameters
    ----------
    model : Model
        With one infected compartment.
    h : float
        The step size.
    only : list of str, optional
        The parameters and initial values that get sliders, if not all.
    ranges : dict, optional
        Name to ``(low, high)`` for its slider.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> widget = ew.implicit_step(starters.sir(), h=5)
    >>> widget.save("one-step.svg").name
    'one-step.svg'
    """
    model = require_model(model)
    return ImplicitStep(
        parameters=ModelControls(model, only=only, ranges=ranges),
        stepper=SchemeControls("backward-euler", h, steps=LONG_STEPS, menu=False),
        presets=model.presets if only is None else {},
    )
