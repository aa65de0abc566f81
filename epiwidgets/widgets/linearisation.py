"""Local stability by hand: nudge an equilibrium, fill in the Jacobian, and watch its eigenvalues."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..analysis.linearisation import Jacobian, Nudged, characteristic_polynomial, nudged
from ..analysis.nearby import Case
from ..core.equilibrium_choice import choose_equilibrium
from ..core.errors import InputError, one_of
from ..core.formulas.printing import pretty
from ..core.model import Model, resolve_stepping
from ..core.run import Equilibrium
from ..core.schemes import Scheme
from ..core.schemes.protocol import DiscreteScheme
from ..core.stepping import default
from ..drawing.style import BLUE, INK, RED
from ..drawing.text import number
from ..kit import Canvas, Dashboard, ModelControls, Panel, Report, Slider, dropdown, formula_box
from ..kit.controls import name_list
from ..kit.dashboard import Arrangement
from ..kit.declarations import derived, given
from ..kit.handles import Axis, handle
from ..kit.model_controls import Ranges, SchemeControls, plane_of, shown_names
from ..kit.parts import column, row
from ..kit.readouts import Readout
from ..kit.widget_function import widget_function
from ..plots.stability import draw_close_up, draw_eigenvalues

_KINDS = {"disease-free": "Disease-free, E⁰", "endemic": "Endemic, E*"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@widget_function
def linearisation(
    model: Model,
    about: str = "disease-free",
    *,
    rows: str | Iterable[str] | None = None,
    plane: tuple[str, str] | None = None,
    scheme: str = default("forward-euler"),
    h: float = default(1.0),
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
    model, stepping = resolve_stepping(model, scheme, h)
    names = model.compartments
    usual = names if len(names) <= 3 else model.infected[:3]
    asked = [
        one_of(name, names, "compartment") for name in name_list(usual if rows is None else rows, "rows")
    ]
    read = {s.name for flow in model.flows if flow.target in model.infected for s in flow.rate.free_symbols}
    first = [name for name in model.parameters if name in read][:1]
    axes = plane_of(model, plane)
    about = one_of(about, _KINDS, "equilibrium")
    stepper = SchemeControls(**stepping.keywords, schemes=[stepping.scheme.name])
    # The entries are those of one scheme, so it is not on offer.
    stepper.controls["scheme"].hidden = True
    return Linearisation(
        title=f"A nudge and its Jacobian: {stepper.scheme.title}",
        parameters=ModelControls(model, only=shown_names(only, first), ranges=ranges, presets={}),
        stepper=stepper,
        about=dropdown("At", _KINDS, about, tip="The equilibrium"),
        jacobian=Jacobian(model, stepping.scheme.is_the_model or _is_explicit_euler(stepping.scheme)),
        compartments=names,
        asked=asked,
        plane=axes,
        reach=float(f"{model.scale / 50:.1g}"),
    )


def _is_explicit_euler(scheme: Scheme) -> bool:
    """Whether the step is x + h f(x), whose Jacobian can be written down by hand."""
    if not isinstance(scheme, DiscreteScheme) or scheme.semi_implicit or scheme.fully_implicit:
        return False
    return scheme.order == 1


class Linearisation(Dashboard):
    """The widget that `linearisation` returns."""

    canvas = Canvas([5, 4, 4], height=250)
    parameters: ModelControls = given()
    stepper: SchemeControls = given()
    about: Any = given()
    jacobian: Jacobian = given()
    compartments: Sequence[str] = given()
    #: The compartments whose rows the student fills in, and the two that are nudged.
    asked: Sequence[str] = given()
    plane: Sequence[str] = given()
    #: The largest nudge in the picture.
    reach: float = given()
    _replies = Readout(rows=2)
    _polynomial = Readout(rows=1)

    @derived
    def nudges(self) -> dict[str, Slider]:
        sliders = {}
        for name in self.plane:
            sliders[f"nudge_{name}"] = Slider(
                f"Nudge {pretty(name)}", self.reach / 4, -self.reach, self.reach, least=-1e100, most=1e100
            )
        return sliders

    @derived
    def boxes(self) -> dict[str, Any]:
        entries = product(self.asked, self.compartments)
        return {f"J_{x}_{y}": formula_box("", "", tip=f"Row {x}, column {y}") for x, y in entries}

    def arrange(self) -> Arrangement:
        matrix = [row([self.boxes[f"J_{x}_{y}"] for y in self.compartments]) for x in self.asked]
        below = [self._polynomial, column(matrix, "epi-matrix")]
        if matrix:
            below.append(self._replies)
        return Arrangement(below=below)

    def update(self) -> Report:
        try:
            model = self.parameters.model()
            options = self.stepper.options()
            point = choose_equilibrium(model, self.about.value, model.stepping(**options))
        except InputError:
            # Nothing can be marked, and a tick must not stay beside an entry that has changed since.
            self.marks: dict[str, bool] = {}
            for box in self.boxes.values():
                box.description = box.description.rstrip(" ✓✗")
            raise
        discrete = point.problem.scheme.discrete
        where = "E*" if point.endemic else "E⁰"
        left, middle, right = self.panels
        draw_eigenvalues(middle, [point], discrete)
        middle.entries.clear()
        draw_close_up(right, [point], discrete)
        self.polynomial = characteristic_polynomial(point.eigenvalues)
        roots = ",  ".join(_complex(root) for root in point.eigenvalues if root.imag >= 0)
        self._polynomial.show_text(
            f"p(λ) = {_polynomial(self.polynomial)}, with the roots {roots or 'none'}."
        )
        self._mark(Case(model.at_step(self.stepper.h), point, self.stepper.h))
        self.model = model
        self.equilibrium = point
        words = _verdict(point, where)
        try:
            nudge = {name: self._nudge(name).value for name in self.plane}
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

    def _nudge(self, compartment: str) -> Slider:
        return self.nudges[f"nudge_{compartment}"]

    def _draw_orbit(self, panel: Panel, point: Equilibrium, where: str) -> None:
        x, y = (self.orbit.offsets[name] for name in self.plane)
        color = RED if point.endemic else BLUE
        if len(x):
            marker = "o" if point.problem.scheme.discrete and len(x) < 80 else None
            panel.line("orbit", x, y, color=color, width=1.2, marker=marker, size=4)
            start = x[0], y[0]
        else:
            start = tuple(self._nudge(name).value for name in self.plane)
        panel.points("nudge", start[0], start[1], color=color, size=9, label="nudge")
        panel.points("rest", 0, 0, color=INK, hollow=True, size=9, label=where)
        title = "The orbit" if len(x) else "No orbit from this nudge"
        panel.labels(title, *(f"{pretty(name)} − {pretty(name)}{where[1]}" for name in self.plane))
        panel.limits(x=(-self.reach, self.reach), y=(-self.reach, self.reach))
        # A drag stops where a compartment would be empty.
        axes = [Axis(self._nudge(n), self._nudge(n).value, partial(max, -point[n])) for n in self.plane]
        self.handles[panel] = handle("the nudge", *axes)

    def _mark(self, case: Case) -> None:
        names = case.model.compartments
        new = "ₙ₊₁" if self.jacobian.of_step else "′"
        self.marks = {}
        replies = []
        for x, y in product(self.asked, names):
            box = self.boxes[f"J_{x}_{y}"]
            label = f"∂{pretty(x)}{new}/∂{pretty(y)}"
            if not box.value.strip():
                box.description = label
                continue
            right, words = self.jacobian.reply(names.index(x), names.index(y), box.value, case)
            self.marks[f"J_{x}_{y}"] = right
            box.description = f"{label} {'✓' if right else '✗'}"
            if not right:
                replies.append(f"{label}: {words}")
        what = "one step" if self.jacobian.of_step else "the rates"
        count = f"{sum(self.marks.values())} of {len(self.boxes)} entries are right."
        lead = f"Fill in the Jacobian of {what} at this equilibrium, and press Enter. {count}"
        self._replies.show_text(count if len(self.marks) == len(self.boxes) else lead, *replies[:3])


def _complex(root: Any) -> str:
    return number(root.real, 5) + (f" ± {number(root.imag, 3)}i" if root.imag else "")


def _polynomial(coefficients: Any) -> str:
    parts = []
    for power, c in reversed(list(enumerate(coefficients[::-1]))):
        if not c:
            continue
        letter = {0: "", 1: "λ"}.get(power, "λ" + str(power).translate(_RAISED))
        size = "" if c == 1 and letter else number(abs(c), 6)
        parts.append(f"{'−' if c < 0 else '+'} {size}{letter}")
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
    way = ""
    if leading.imag:
        way = " It spirals."
    elif leading.real < 0:
        way = " It changes sides at each step."
    return f"The largest |λ| is {number(float(np.abs(leading)), 6)}, so {fate}.{way}"
