"""The working behind R₀, as a part of a card."""

import html

from ..core.errors import InputError
from ..core.model import Model
from .parts import Box, Prose, escape


def displayed(latex: str) -> str:
    return rf"$\displaystyle {html.escape(latex, quote=False)}$"


def headed(heading: str, markup: str) -> str:
    return f'<div class="epi-kicker">{heading}</div><div class="epi-typeset" tabindex="0">{markup}</div>'


class GenerationView(Box):
    """`Model.next_generation`, typeset. Its algebra is slow, so nothing is worked out while it is hidden."""

    def __init__(self) -> None:
        self.state = Prose()
        self.matrices = Prose()
        super().__init__([self.state, self.matrices], _dom_classes=["epi-mathematics"])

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
            return
        *setting, new, transfers, r0, growth = steps
        self.state.value = "".join([*setting, growth])
        self.matrices.value = new + transfers + r0
