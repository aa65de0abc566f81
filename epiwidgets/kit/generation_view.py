"""The working behind R₀, as a part of a card."""

import html

from ..core.errors import InputError
from ..core.model import Model
from .controls import button
from .parts import Box, Html, Prose, escape


def displayed(latex: str) -> str:
    return rf"$\displaystyle {html.escape(latex, quote=False)}$"


def headed(heading: str, markup: str) -> str:
    return f'<div class="epi-kicker">{heading}</div><div class="epi-typeset" tabindex="0">{markup}</div>'


class Sensitivity(Box):
    """The elasticities of R₀. They are too slow to follow a slider, so they wait for their button."""

    def __init__(self) -> None:
        self._model: Model | None = None
        self.button = button("Sensitivity", self._work_out, tip="Show how much R₀ depends on each parameter")
        self.table = Html(_dom_classes=["epi-readout"])
        super().__init__([self.button, self.table], _dom_classes=["widget-vbox", "epi-sensitivity"])

    def offer(self, model: Model) -> None:
        """Take the model on show. A table of other numbers is dimmed until the button is pressed again."""
        self.hidden = False
        if self.table.value and self._model and model.to_python() != self._model.to_python():
            self.add_class("epi-dated")
            self.button.description = "Update the sensitivity"
        self._model = model

    def _work_out(self) -> None:
        if self._model is None:
            return
        try:
            self.table.value = self._model.next_generation().elasticities._repr_html_()
        except InputError as error:
            self.table.value = escape(error)
        self.remove_class("epi-dated")
        self.button.description = "Sensitivity"


class GenerationView(Box):
    """`Model.next_generation`, typeset. Its algebra is slow, so nothing is worked out while it is hidden."""

    def __init__(self) -> None:
        self.state = Prose()
        self.matrices = Prose()
        self.sensitivity = Sensitivity()
        super().__init__([self.state, self.matrices, self.sensitivity], _dom_classes=["epi-mathematics"])

    def show(self, model: Model) -> None:
        if self.hidden:
            return
        try:
            steps = [
                headed(heading, displayed(value.latex)) for heading, value in model.next_generation().lines()
            ]
        except InputError as error:
            self.state.value = headed("No R₀", escape(error))
            self.matrices.value = ""
            self.sensitivity.hidden = True
            return
        self.sensitivity.offer(model)
        *setting, new, transfers, r0, growth = steps
        self.state.value = "".join([*setting, growth])
        self.matrices.value = new + transfers + r0
