"""The shape of an incidence, and the hypotheses that it meets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.hypotheses import IncidenceShape, falls
from ..core.conditions import Condition, caveat, unmet
from ..core.errors import InputError, finite, positive, shorten
from ..core.formulas.printing import pretty, resolve
from ..core.rates import INCIDENCES, USUAL_VALUES, Incidence
from ..core.reading.flows import check_name
from ..core.system import Array
from ..drawing.style import ALARM, BLUE, DOTTED, INDIGO, INK, RED, REGIONS
from ..drawing.text import number
from ..kit import Canvas, Dashboard, Panel, Report, Slider, formula_box
from ..kit.declarations import given
from ..kit.handles import handle
from ..kit.readouts import Checklist
from ..kit.widget_function import widget_function


def draw_incidence(panels: list[Panel], shape: IncidenceShape, S: float, I: float) -> dict[str, Array]:
    """f against S, f against I, and f/I against I, all through one point. Returns the curves."""
    x = shape.size * np.linspace(0, 1, 241) ** 1.5
    with np.errstate(all="ignore"):
        along_s = shape(x, I)
        along_i = shape(S, x)
        here = shape(S, I)
        per_case = along_i / x
        here_per_case = here / I
    slices = [
        ("New cases, as S grows", "S", along_s, S, here, BLUE, 1),
        ("New cases, as I grows", "I", along_i, I, here, RED, 1),
        ("New cases per case, f/I", "I", per_case, I, here_per_case, INDIGO, -1),
    ]
    for panel, (title, across, y, at, height, color, direction) in zip(panels, slices, strict=True):
        panel.line("curve", x, y, color=color)
        wrong = np.flatnonzero(falls(direction * y))
        if len(wrong):
            ends = x[wrong[0]], x[wrong[-1] + 1]
            panel.span("wrong", *ends, color=REGIONS["bad"], alpha=0.3)
            fault = "falls" if direction > 0 else "rises"
            panel.text("fault", sum(ends) / 2, 0.93, fault, color=ALARM, ha="center", relative="y", bold=True)
        panel.vline("at", at, dash=DOTTED, fit=False)
        panel.points("here", at, height, color=INK, fit=False)
        panel.labels(title, across, "f" if across == "S" else "")
        panel.limits(x=(0, shape.size), include_y=[0])
    return {"size": x, "f against S": along_s, "f against I": along_i, "f/I against I": per_case}


_RESERVED = ("S", "I", "N", "formula", "size")


class IncidenceView(Dashboard):
    """Made by `incidence`. Its `conditions` are those of the picture on show."""

    title = "Incidence"
    canvas = Canvas([1, 1, 1], height=240)
    formula: Any = given()
    S: Slider = given()
    I: Slider = given()
    sliders: dict[str, Slider] = given()
    size: Slider = given()
    checks = Checklist("(H1)", rows=7)

    def update(self) -> Report:
        text = self.formula.value
        S, I = self.S.value, self.I.value
        size = self.size.value
        shape = IncidenceShape(text, {name: slider.value for name, slider in self.sliders.items()}, size)
        conditions = shape.conditions()
        curves = draw_incidence(self.panels, shape, S, I)
        for panel, slider in zip(self.panels, (self.S, self.I, self.I), strict=True):
            self.handles[panel] = handle("the dot", x=slider)
        self.checks.show(conditions)
        for name, slider in self.sliders.items():
            slider.disabled = name not in shape.names
        self.conditions = conditions
        about = next((f"{entry.about} " for entry in INCIDENCES.values() if entry.rate == text), "")
        badge, tone, verdict = _verdict(conditions)
        return Report(
            f"{about}f({number(S)}, {number(I)}) = {number(float(shape(S, I)))}. {verdict}",
            f"The incidence {text} against S, against I, and divided by I, up to {number(size)}. {verdict}",
            curves,
            badge,
            tone,
        )


def _verdict(conditions: Sequence[Condition]) -> tuple[str, str, str]:
    if failed := unmet(conditions):
        return "(H1) fails", "bad", f"Not met: {failed}."
    if doubt := caveat(conditions):
        return "(H1) seems to hold", "info", doubt
    return "(H1) holds", "good", "Each part is proved, for all S and I."


@widget_function
def incidence(
    rate: str | Incidence = "saturating in I",
    parameters: Mapping[str, float] | None = None,
    *,
    size: float = 10.0,
) -> IncidenceView:
    """Draw an incidence f(S, I), and check the hypotheses that the stability theorems make about it.

    Parameters
    ----------
    rate : str
        A name in `INCIDENCES`, or a formula in ``S``, ``I``, ``N`` (here S + I) and the parameters.
    parameters : dict, optional
        Values for ``beta``, ``lambda``, ``omega`` and any parameters of your own. Each gets a slider.
    size : float
        How far S and I are drawn. The hypotheses are about all S and I.

    Examples
    --------
    >>> widget = ew.incidence("beta*S*I/(1 + omega*I)")
    >>> widget.set(omega=2)
    >>> widget.error is None
    True
    """
    if not isinstance(rate, str | Incidence):
        raise InputError(f"The incidence must be a name or a formula in quotes, not {shorten(rate)}.")
    values = _values(parameters)
    text = str(rate)
    # A formula without I is far more likely to be a misspelt name.
    known = text in INCIDENCES or "I" not in text or text.lower().startswith("saturat")
    if known:
        text = INCIDENCES[text].rate
    size = positive(size, "size")
    return IncidenceView(
        formula=formula_box("f(S, I)", text, wide=True, tip="Type a rate and press Enter. N is S + I."),
        S=Slider("Hold S at", size / 2, 0, size, least=0, tip="The S at which I is varied"),
        I=Slider("Hold I at", size / 5, 0, size, least=0, tip="The I at which S is varied"),
        sliders={name: Slider(pretty(name), value, log=name == "beta") for name, value in values.items()},
        size=Slider("Draw up to", size, log=True, least=1e-12, most=1e15, tip="The largest S and I drawn"),
        presets={name[0].upper() + name[1:]: {"formula": entry.rate} for name, entry in INCIDENCES.items()},
    )


def _values(parameters: Mapping[str, float] | None) -> dict[str, float]:
    """The usual parameters, with the caller's own over them."""
    if not isinstance(parameters, Mapping | None) or len(parameters or {}) > 12:
        raise InputError(
            f"parameters must be a dict of up to 12 names and values, not {shorten(parameters)}."
        )
    values = dict(USUAL_VALUES)
    for name, value in (parameters or {}).items():
        if check_name(name, "parameter") in _RESERVED:
            raise InputError(f"{name} has a meaning of its own here. Give the parameter another name.")
        values[resolve(name, values) or name] = finite(value, f"The parameter {name}")
    return values
