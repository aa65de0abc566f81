"""The parts of the model builder that show a model: its text, its diagram and its mathematics."""

import base64
import html

import ipywidgets as w

from ..core.errors import InputError
from ..core.model import Model
from ..core.reading.flows import MAX_LINES
from ..core.schemes import SCHEMES
from ..drawing.canvas import DENSITY
from ..kit.generation_view import displayed, headed
from ..kit.parts import Box, Html, Part, Prose, escape, styled
from ..plots.diagram import describe_diagram, diagram_png

_ROWS = 10
_SPARE_ROWS = 2


class _TextArea(Part, w.Textarea):
    pass


class FlowEditor(Box):
    """A text box with line numbers. It reports its text when the cursor leaves it."""

    def __init__(self) -> None:
        self.box = _TextArea(
            description="Flows or equations, one on each line",
            placeholder="S -> I : beta*S*I/N",
            continuous_update=False,
        )
        self._gutter = styled(Html(), "epi-gutter")
        super().__init__([self._gutter, self.box], _dom_classes=["epi-editor"])

    def number_lines(self, faulty: int | None = None) -> None:
        # The box is as tall as its text and scrolls together with the numbers, so the two stay level.
        self.box.rows = max(_ROWS, min(len(self.box.value.splitlines()), 2 * MAX_LINES) + _SPARE_ROWS)
        numbers = (f"<b>{n}</b>" if n == faulty else f"<div>{n}</div>" for n in range(1, self.box.rows + 1))
        self._gutter.value = f'<div aria-hidden="true">{"".join(numbers)}</div>'


class DiagramView(Box):
    """The flow diagram. It is HTML, because ipywidgets' Image cannot have alt text."""

    def __init__(self) -> None:
        self.picture = Html()
        super().__init__([self.picture], _dom_classes=["epi-diagram"])

    def show(self, model: Model) -> None:
        png = diagram_png(model)
        # A PNG's header holds its width in these four bytes.
        width = int.from_bytes(png[16:20]) / DENSITY
        self.picture.value = (
            f'<img class="epi-picture" alt="{html.escape(describe_diagram(model))}" '
            f'style="max-width:{width:.0f}px" '
            f'src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        )


class MathematicsView(Box):
    """The equations under a scheme, any flows that were found in typed equations, and R₀ in symbols."""

    def __init__(self) -> None:
        self.equations = Prose()
        self.threshold = Prose()
        self.found = Html()
        super().__init__([self.equations, self.found, self.threshold], _dom_classes=["epi-mathematics"])

    def show(self, model: Model, scheme: str, denominator: str | None) -> None:
        equations = displayed(model.latex(scheme, denominator))
        self.equations.value = headed(f"Equations: {SCHEMES[scheme].title}", equations)
        self.found.hidden = model.system.written is None
        self.found.value = headed("Flows found", "<br>".join(map(escape, model.flow_lines)))
        try:
            threshold = displayed(model.r0_formula().latex)
        except InputError as error:
            threshold = escape(error)
        self.threshold.value = headed("Threshold", threshold)
