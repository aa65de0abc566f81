"""The two halves of the builder's desk: the flows as typed, and the model as mathematics."""

import html

import ipywidgets as w

from ..core.errors import InputError
from ..core.flows import MAX_LINES
from ..core.model import Model
from ..core.schemes import SCHEMES
from ..plots.canvas import DENSITY
from ..plots.diagram import describe_diagram, diagram_png
from .card import escape, styled

_ROWS = 10
_SPARE_ROWS = 2
_EQUATION_HEIGHT = 48
_DENOMINATOR_HEIGHT = 28


class FlowEditor(w.HBox):
    """A text box with line numbers. It reports its text when the cursor leaves it."""

    def __init__(self) -> None:
        self.box = w.Textarea(
            description="Flows, one on each line", placeholder="S -> I : beta*S*I/N", continuous_update=False
        )
        self._gutter = styled(w.HTML(), "epi-gutter")
        super().__init__([self._gutter, self.box], _dom_classes=["epi-editor"])

    def number_lines(self, faulty: int | None = None) -> None:
        # The box is as tall as its text and scrolls together with the numbers, so the two stay level.
        self.box.rows = max(_ROWS, min(len(self.box.value.splitlines()), 2 * MAX_LINES) + _SPARE_ROWS)
        numbers = (f"<b>{n}</b>" if n == faulty else f"<div>{n}</div>" for n in range(1, self.box.rows + 1))
        self._gutter.value = f'<div aria-hidden="true">{"".join(numbers)}</div>'


class DiagramView(w.Box):
    def __init__(self) -> None:
        self.picture, self._words = styled(w.Image(format="png"), "epi-picture"), w.HTML()
        super().__init__([self.picture, styled(self._words, "epi-unseen")], _dom_classes=["epi-diagram"])

    def show(self, model: Model) -> None:
        self.picture.value = png = diagram_png(model)
        self.picture.layout.max_width = f"{int.from_bytes(png[16:20]) / DENSITY:.0f}px"
        self._words.value = f'<span role="img" aria-label="{html.escape(describe_diagram(model))}"></span>'


class MathematicsView(w.HBox):
    """The equations under a scheme, beside R₀ in symbols."""

    def __init__(self) -> None:
        self.equations, self.threshold = w.HTMLMath(), w.HTMLMath()
        super().__init__([self.equations, self.threshold], _dom_classes=["epi-mathematics"])

    def show(self, model: Model, scheme: str, denominator: str | None) -> None:
        # Room for the tallest scheme, so that choosing another does not move the controls below.
        formulas = sum(isinstance(value, str) for value in model.parameters.values())
        height = _EQUATION_HEIGHT * (len(model.compartments) + formulas) + _DENOMINATOR_HEIGHT
        equations = _displayed(model.latex(scheme, denominator))
        self.equations.value = _headed(f"Equations: {SCHEMES[scheme].title}", equations, height)
        try:
            threshold = _displayed(model.r0_formula().latex)
        except InputError as error:
            threshold = escape(error)
        self.threshold.value = _headed("Threshold", threshold, height)


def _displayed(latex: str) -> str:
    return rf"$\displaystyle {html.escape(latex, quote=False)}$"


def _headed(heading: str, markup: str, height: int) -> str:
    return (
        f'<div class="epi-kicker">{heading}</div>'
        f'<div class="epi-typeset" style="height:{height}px" tabindex="0">{markup}</div>'
    )
