"""Local stability by hand: nudge an equilibrium, fill in the Jacobian, and watch its eigenvalues."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..analysis.linearisation import Jacobian, Nudged, characteristic_polynomial, nudged
from ..analysis.nearby import Case
from ..core.equilibrium_choice import choose_equilibrium
from ..core.errors import InputError, one_of
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model, uses_own_scheme
from ..core.run import Equilibrium
from ..drawing.canvas import Canvas
from ..drawing.panel import Panel
from ..drawing.style import BLUE, INK, RED
from ..drawing.text import number
from ..kit.controls import Slider, dropdown, formula_box, name_list
from ..kit.dashboard import Dashboard, Report, widget_function
from ..kit.handles import Axis, handle
from ..kit.model_controls import ModelControls, Ranges, SchemeControls, gathered, plane_controls, shown_names
from ..kit.parts import column, row
from ..kit.readouts import Readout
from ..plots.stability import draw_close_up, draw_eigenvalues

_KINDS = {"disease-free": "Disease-free, E⁰", "endemic": "Endemic, E*"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@widget_function
@uses_own_scheme
def linearisation(
    model: Model,
    about: str = "disease-free",
    *,
    rows: str | Iterable[str] | None = None,
    plane: tuple[str, str] | None = None,
    scheme: str = "forward-euler",
    h: float = 1.0,
    only: Iterable[str] | None = None,
    ranges: Ranges | None = None,
) -> "Linearisation":
    """Nudge an equilibrium, fill in its Jacobian, and see the characteristic polynomial and its roots.

    Parameters
    ----------
    model : Model
        With constant coefficients and no delay.
    about : {"disease-free", "endemic"}
        The equilibrium at the start.
    rows : str or sequence of str, optional
        The compartments whose rows the student fills in. By default all of up to three, or else the infected.
    plane : (str, str), optional
        The two compartments that are nudged.
    scheme, h
        As for `Model.simulate`. Under forward Euler the entries are those of the step, and under any other
        scheme those of the rates. The eigenvalues are always the scheme's own.
    only, ranges
        As for `explore`. By default the first parameter of a flow into an infected compartment gets a slider.

    Returns
    -------
    Linearisation
        ``.marks`` says which entries are right. The box for the row I and the column S is ``J_I_S``.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> widget = ew.linearisation(ma.model(), rows="I")
    >>> widget.set(J_I_S="0", J_I_I="1 + h*(beta - mu - delta - gamma)", J_I_R="gamma")
    >>> widget.marks
    {'J_I_S': True, 'J_I_I': True, 'J_I_R': False}
    """
    model = require_model(model)
    names = model.compartments
    usual = names if len(names) <= 3 else model.infected[:3]
    asked = [
        one_of(name, names, "compartment") for name in name_list(usual if rows is None else rows, "rows")
    ]
    read = {s.name for flow in model.flows if flow.target in model.infected for s in flow.rate.free_symbols}
    first = [name for name in model.parameters if name in read][:1]
    menus = plane_controls(model, plane, ("", ""))
    axes = [menu.value for menu in menus.values()]
    for menu in menus.values():
        menu.close()
    return Linearisation(
        Jacobian(model, model.is_map or scheme == "forward-euler"),
        ModelControls(model, only=shown_names(only, first), ranges=ranges, presets={}),
        SchemeControls(scheme, h, schemes=None if model.is_map else [scheme]),
        one_of(about, _KINDS, "equilibrium"),
        asked,
        axes,
    )


class Linearisation(Dashboard):
    """The widget that `linearisation` returns."""

    def __init__(
        self,
        jacobian: Jacobian,
        parameters: ModelControls,
        stepping: SchemeControls,
        about: str,
        asked: Sequence[str],
        plane: Sequence[str],
    ) -> None:
        self._jacobian, self._parameters, self._stepping = jacobian, parameters, stepping
        model = parameters.model()
        names, self._reach = model.compartments, float(f"{model.scale / 50:.1g}")
        self._about = dropdown("At", _KINDS, about, tip="The equilibrium")
        self._nudges = {
            name: Slider(
                f"Nudge {pretty(name)}", self._reach / 4, -self._reach, self._reach, least=-1e100, most=1e100
            )
            for name in plane
        }
        self._plane = plane
        self._boxes = {
            (names.index(x), k): formula_box("", "", tip=f"Row {x}, column {y}")
            for x in asked
            for k, y in enumerate(names)
        }
        grid = [row([box for (i, _), box in self._boxes.items() if names[i] == x]) for x in asked]
        self._replies, self._polynomial = Readout(rows=2), Readout(rows=1)
        # The entries are those of one scheme, so it is not on offer.
        stepping.controls["scheme"].hidden = True
        own = {
            "about": self._about,
            **{f"nudge_{name}": slider for name, slider in self._nudges.items()},
            **{f"J_{names[i]}_{names[k]}": box for (i, k), box in self._boxes.items()},
        }
        super().__init__(
            f"A nudge and its Jacobian: {stepping.controls['scheme'].label}",
            Canvas([5, 4, 4], height=250),
            gathered(parameters, stepping.controls, own),
            below=[self._polynomial, column(grid, "epi-matrix"), *[self._replies] * bool(grid)],
        )

    def update(self) -> Report:
        try:
            model, options = self._parameters.model(), self._stepping.options()
            point = choose_equilibrium(model, self._about.value, **options)
        except InputError:
            # Nothing can be marked, and a tick must not stay beside an entry that has changed since.
            self.marks: dict[str, bool] = {}
            for box in self._boxes.values():
                box.description = box.description.rstrip(" ✓✗")
            raise
        discrete = point.problem.scheme.discrete
        where = "E*" if point.endemic else "E⁰"
        left, middle, right = self.canvas.panels
        draw_eigenvalues(middle, [point], discrete)
        middle.entries.clear()
        draw_close_up(right, [point], discrete)
        self.polynomial = characteristic_polynomial(point.eigenvalues)
        roots = ",  ".join(_complex(root) for root in point.eigenvalues if root.imag >= 0)
        self._polynomial.show_text(
            f"p(λ) = {_polynomial(self.polynomial)}, with the roots {roots or 'none'}."
        )
        self._mark(Case(model.at_step(options["h"]) if model.is_map else model, point, options["h"]))
        self.model, self.equilibrium = model, point
        words = _verdict(point, where)
        try:
            nudge = {name: slider.value for name, slider in self._nudges.items()}
            self.orbit = nudged(model, point, nudge, model.stepping(**options))
        except InputError as error:
            # The eigenvalues belong to the equilibrium, so they stand whatever becomes of the nudge.
            self.orbit = Nudged(np.empty(0), {name: np.empty(0) for name in point})
            words = f"{words} There is no orbit. {error}"
        self._draw_orbit(left, point, where)
        tone = {"stable": "good", "unstable": "bad"}.get(point.stability, "warn")
        offsets = {f"{name} less its equilibrium": values for name, values in self.orbit.offsets.items()}
        return Report(
            words,
            f"The orbit of a nudge, and the eigenvalues. {words}",
            {"t": self.orbit.t, **offsets},
            f"{where} is {point.stability}",
            tone,
        )

    def _draw_orbit(self, panel: Panel, point: Equilibrium, where: str) -> None:
        x, y = (self.orbit.offsets[name] for name in self._plane)
        color = RED if point.endemic else BLUE
        if len(x):
            marker = "o" if point.problem.scheme.discrete and len(x) < 80 else None
            panel.line("orbit", x, y, color=color, width=1.2, marker=marker, size=4)
            start = x[0], y[0]
        else:
            start = tuple(self._nudges[name].value for name in self._plane)
        panel.points("nudge", start[0], start[1], color=color, size=9, label="nudge")
        panel.points("rest", 0, 0, color=INK, hollow=True, size=9, label=where)
        title = "The orbit" if len(x) else "No orbit from this nudge"
        panel.labels(title, *(f"{pretty(name)} − {pretty(name)}{where[1]}" for name in self._plane))
        panel.limits(x=(-self._reach, self._reach), y=(-self._reach, self._reach))
        axes = [Axis(self._nudges[n], self._nudges[n].value, partial(max, -point[n])) for n in self._plane]
        self.handles[panel] = handle("the nudge", *axes)

    def _mark(self, case: Case) -> None:
        names = case.model.compartments
        new = "ₙ₊₁" if self._jacobian.of_step else "′"
        self.marks = {}
        replies = []
        for (i, k), box in self._boxes.items():
            label = f"∂{pretty(names[i])}{new}/∂{pretty(names[k])}"
            if not box.value.strip():
                box.description = label
                continue
            right, words = self._jacobian.reply(i, k, box.value, case)
            self.marks[f"J_{names[i]}_{names[k]}"] = right
            box.description = f"{label} {'✓' if right else '✗'}"
            if not right:
                replies.append(f"{label}: {words}")
        what = "one step" if self._jacobian.of_step else "the rates"
        count = f"{sum(self.marks.values())} of {len(self._boxes)} entries are right."
        lead = f"Fill in the Jacobian of {what} at this equilibrium, and press Enter. {count}"
        self._replies.show_text(count if len(self.marks) == len(self._boxes) else lead, *replies[:3])


def _complex(root: Any) -> str:
    return number(root.real, 5) + (f" ± {number(root.imag, 3)}i" if root.imag else "")


def _polynomial(coefficients: Any) -> str:
    parts = []
    for power, c in reversed(list(enumerate(coefficients[::-1]))):
        letter = "λ" * (power > 0) + str(power).translate(_RAISED) * (power > 1)
        size = "" if c == 1 and letter else number(abs(c), 6)
        parts += [f"{'−' if c < 0 else '+'} {size}{letter}"] * bool(c)
    return " ".join(parts).removeprefix("+ ")


def _verdict(point: Equilibrium, where: str) -> str:
    if point.local_root_is_negative:
        return (
            f"These eigenvalues describe a step to negative numbers. The real step jumps away from {where}."
        )
    if point.stability == "marginal":
        return "An eigenvalue is on the edge, so the Jacobian does not decide."
    leading = point.eigenvalues[0]
    fate = "a small nudge dies away" if point.stable else "some small nudges grow"
    if not point.problem.scheme.discrete:
        return f"The largest real part is {number(leading.real)}, so {fate}."
    way = " It spirals." if leading.imag else " It changes sides at each step." * bool(leading.real < 0)
    return f"The largest |λ| is {number(float(np.abs(leading)), 6)}, so {fate}.{way}"
