"""The shape of an incidence, and the hypotheses that it meets."""

from collections.abc import Mapping

from ..analysis.incidence import IncidenceShape
from ..core.conditions import caveat, unmet
from ..core.errors import InputError, finite, no_more_keywords, positive, shorten
from ..core.flows import check_name
from ..core.incidence import INCIDENCES, USUAL_VALUES, Incidence
from ..core.notation import pretty, resolve
from ..plots.canvas import Canvas
from ..plots.incidence import draw_incidence
from ..plots.numerals import number
from .controls import Knob, formula_box
from .dashboard import Dashboard, Report
from .readouts import Checklist

_RESERVED = ("S", "I", "N", "formula", "size")


class IncidenceView(Dashboard):
    """Made by `incidence`. Its `conditions` are those of the picture on show."""

    def __init__(self, formula: str, parameters: Mapping[str, float], size: float) -> None:
        self._knobs = {
            name: Knob(pretty(name), value, log=name == "beta") for name, value in parameters.items()
        }
        self._checks = Checklist("(H1)", rows=7)
        controls = {
            "formula": formula_box(
                "f(S, I)", formula, wide=True, tip="Type a rate and press Enter. N is S + I."
            ),
            "S": Knob("Hold S at", size / 2, 0, size, least=0, tip="The S at which I is varied"),
            "I": Knob("Hold I at", size / 5, 0, size, least=0, tip="The I at which S is varied"),
            **self._knobs,
            "size": Knob(
                "Draw up to", size, log=True, least=1e-12, most=1e15, tip="The largest S and I drawn"
            ),
        }
        presets = {name[0].upper() + name[1:]: {"formula": entry.rate} for name, entry in INCIDENCES.items()}
        super().__init__(
            "Incidence", Canvas([1, 1, 1], height=240), controls, presets=presets, beside=[self._checks]
        )

    def update(self) -> Report:
        text, S, I, size = (self.controls[name].value for name in ("formula", "S", "I", "size"))
        shape = IncidenceShape(text, {name: knob.value for name, knob in self._knobs.items()}, size)
        conditions = shape.conditions()
        curves = draw_incidence(list(self.canvas.panels), shape, S, I)
        self._checks.show(conditions)
        for name, knob in self._knobs.items():
            knob.slider.disabled = knob.box.disabled = name not in shape.names
        self.conditions = conditions
        about = next((f"{entry.about} " for entry in INCIDENCES.values() if entry.rate == text), "")
        if failed := unmet(conditions):
            verdict, badge, tone = f"Not met: {failed}.", "(H1) fails", "bad"
        elif doubt := caveat(conditions):
            verdict, badge, tone = doubt, "(H1) seems to hold", "info"
        else:
            verdict, badge, tone = "Each part is proved, for all S and I.", "(H1) holds", "good"
        return Report(
            f"{about}f({number(S)}, {number(I)}) = {number(float(shape(S, I)))}. {verdict}",
            f"The incidence {text} against S, against I, and divided by I, up to {number(size)}. {verdict}",
            curves,
            badge,
            tone,
        )


def incidence(
    rate: str | Incidence = "saturating in I", parameters: Mapping[str, float] | None = None, *,
    size: float = 10.0, **unknown: object,
) -> IncidenceView:  # fmt: skip
    """Draw an incidence f(S, I), and check the hypotheses that the stability theorems make about it.

    Parameters
    ----------
    rate : str
        A name in `INCIDENCES`, or a formula in ``S``, ``I``, ``N`` (here S + I) and the parameters.
    parameters : dict, optional
        Values for ``beta``, ``lambda``, ``omega`` and any parameters of your own. Each gets a slider.
    size : float
        How far S and I are drawn. The hypotheses are about all S and I.
    """
    no_more_keywords(unknown, incidence)
    if not isinstance(rate, str | Incidence):
        raise InputError(f"The incidence must be a name or a formula in quotes, not {shorten(rate)}.")
    if not isinstance(parameters, Mapping | None) or len(parameters or {}) > 12:
        raise InputError(
            f"parameters must be a dict of up to 12 names and values, not {shorten(parameters)}."
        )
    values = dict(USUAL_VALUES)
    for name, value in (parameters or {}).items():
        if check_name(name, "parameter") in _RESERVED:
            raise InputError(f"{name} has a meaning of its own here. Give the parameter another name.")
        values[resolve(name, values) or name] = finite(value, f"The parameter {name}")
    text = str(rate)
    # A formula without I is far more likely to be a misspelt name.
    known = text in INCIDENCES or "I" not in text or text.lower().startswith("saturat")
    return IncidenceView(INCIDENCES[text].rate if known else text, values, positive(size, "size"))
