"""Why a backward Euler step has exactly one positive root."""

from collections.abc import Iterable

from ..analysis.step_equation import Attempt, StepEquation
from ..core.errors import no_more_keywords
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..plots.canvas import Canvas
from ..plots.numerals import number
from ..plots.step_equation import describe_step, draw_equation, draw_newton, draw_per_head
from .card import close_all
from .dashboard import Dashboard, Report
from .model_controls import LONG_STEPS, ModelControls, Ranges, SchemeControls, gathered
from .readouts import Checklist, Table


class ImplicitStep(Dashboard):
    """Made by `implicit_step`. Its `equation` is the `StepEquation` that the picture shows."""

    def __init__(self, model: Model, h: float, only: Iterable[str] | None, ranges: Ranges | None) -> None:
        self._parameters = ModelControls(model, only=only, ranges=ranges)
        self._stepping = SchemeControls("backward-euler", h, schemes=["backward-euler"], steps=LONG_STEPS)
        self._proof, self._roots = Checklist("The proof", rows=3), Table(rows=5)
        controls = gathered(self._parameters, {"h": self._stepping.controls["h"]})
        # The step is what this widget is about, so its slider comes first.
        controls = {name: controls[name] for name in (list(controls)[-1], *controls)}
        super().__init__(
            "One backward Euler step",
            Canvas([5, 5, 4], height=270),
            controls,
            presets=model.presets if only is None else None,
            beside=[self._proof, self._roots],
        )

    def close(self) -> None:
        if hasattr(self, "_stepping"):
            close_all(self._stepping.controls["scheme"])
        super().close()

    def update(self) -> Report:
        self._stepping.fit_delays(self._parameters)
        equation = StepEquation(self._parameters.model(), self._stepping.options()["h"])
        newton = equation.newton()
        whole, close_up, per_head = self.canvas.panels
        x, r = draw_equation(whole, equation)
        draw_newton(close_up, equation, newton)
        draw_per_head(per_head, equation)
        self._proof.show(equation.conditions())
        size = len(equation.old)
        rows = {
            "Right root": equation.new,
            "Wrong root": equation.wrong[:, 0] if equation.wrong.size else ["none found"],
            **{
                name: attempt.end if attempt.converged else ["fails"]
                for name, attempt in (("Newton", newton), ("fsolve", equation.fsolve()))
            },
        }
        self._roots.show(
            ["Step n + 1", *map(pretty, equation.model.compartments)],
            [[name, *state, *[""] * (size - len(state))] for name, state in rows.items()],
        )
        self.equation = equation
        badge, tone, outcome = _outcome(equation, newton)
        return Report(f"{_roots(equation)} {outcome}", describe_step(equation), {"x": x, "r": r}, badge, tone)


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


def implicit_step(
    model: Model, h: float = 1.0, *, only: Iterable[str] | None = None, ranges: Ranges | None = None,
    **unknown: object,
) -> ImplicitStep:  # fmt: skip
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
    """
    no_more_keywords(unknown, implicit_step)
    return ImplicitStep(require_model(model), h, only, ranges)
