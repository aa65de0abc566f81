"""What the widgets that fit a model to counts have in common."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from ..analysis.fitting import Fit
from ..core.errors import InputError
from .controls import Slider, button
from .dashboard import Dashboard


def reporting_slider(share: float) -> Slider:
    return Slider(
        "Reporting", share, min(1e-3, share), 1, log=True, least=0, most=1, tip="The share reported"
    )


class Fitting(Dashboard):
    """A dashboard with a Fit button, which shows the progress of the search."""

    def fit(self) -> Fit:
        raise NotImplementedError

    def inherit(self, state: dict[str, Any]) -> None:
        """Keep the settings if the cell's code gives the same start as before, as it does for other dates."""
        before = state.get("start", {})
        now = self.start()
        if before and all(before[name] == now[name] for name in before.keys() & now.keys()):
            self.restore(state)

    @cached_property
    def fit_button(self) -> Any:
        return button("Fit", self._pressed, primary=True, tip="Search for the best values")

    @contextmanager
    def searching(self) -> Iterator[Callable[[float], None]]:
        """Disable the button, and give the `progress` for `fit`."""
        self.fit_button.disabled = True
        try:
            yield lambda share: setattr(self.fit_button, "description", f"Fitting… {share:.0%}")
        finally:
            self.fit_button.description = "Fit"
            self.fit_button.disabled = False

    def _pressed(self) -> None:
        try:
            self.fit()
        except InputError as error:
            self._fail("No fit", str(error))
