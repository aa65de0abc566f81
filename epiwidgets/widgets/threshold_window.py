"""A window that slides along coefficients that vary in time."""

from collections.abc import Iterable

import numpy as np

from ..analysis.consistency import Consistency, consistency, span_of
from ..analysis.invasion import require_period
from ..analysis.seasons import usual_numbers, varying_coefficients
from ..core.errors import InputError, no_more_keywords, positive
from ..core.model import Model, require_model
from ..plots.canvas import Canvas
from ..plots.clocks import draw_window, draw_window_totals, shown_span
from ..plots.numerals import number
from .controls import Knob
from .dashboard import Dashboard, Report
from .model_controls import MOST_STEPS, Ranges, gathered
from .readouts import Checklist
from .season_controls import SeasonControls, verdict_badge, verdict_words


def threshold_window(
    model: Model, *, period: float | None = None, horizon: float | None = None, window: float | None = None,
    h: float | None = None, denominator: str | None = None, only: Iterable[str] | None = None,
    ranges: Ranges | None = None, **unknown: object,
) -> "ThresholdWindow":  # fmt: skip
    """Slide a window λ along the growth rate of a rare infection, and read off the thresholds.

    Parameters
    ----------
    model : Model
        With one infected compartment.
    period, horizon, window, denominator
        As for `consistency`.
    h : float, optional
        The step; by default an eighth of the period, or a hundredth of the horizon.
    only, ranges
        As for `counterexample`. By default each coefficient that varies also gets a text box.

    Returns
    -------
    ThresholdWindow
        ``.result`` is what `consistency` gives, and ``.total`` the integral over the window on show.
    """
    no_more_keywords(unknown, threshold_window)
    model = require_model(model)
    span, periodic = span_of(model, period, horizon, 1.0)
    repeat = require_period(model, span) if periodic else None
    if only is None:
        only = [*usual_numbers(model, repeat), *varying_coefficients(model)]
    return ThresholdWindow(
        SeasonControls(model, repeat, only, ranges),
        span,
        periodic,
        positive((span if periodic else span / 10) if window is None else window, "The window"),
        positive(span / (8 if periodic else 100) if h is None else h, "The step h"),
        denominator,
    )


class ThresholdWindow(Dashboard):
    """The widget that `threshold_window` returns."""

    result: Consistency
    total: float

    def __init__(
        self, parameters: SeasonControls, span: float, periodic: bool, window: float, h: float,
        denominator: str | None,
    ) -> None:  # fmt: skip
        self._parameters, self._denominator = parameters, denominator
        self._stretch = {"period" if periodic else "horizon": span}
        last, longest = (2 * span, 2 * span) if periodic else (0.75 * span, span / 4)
        counts = range(1, 41) if periodic else (10, 20, 25, 40, 50, 80, 100, 200, 400, 500, 1000)
        self._opening = Knob("Opens at t", 0.0, 0, last, least=0, tip="The time at which the window opens")
        lengths = [float(f"{longest * k / 80:.12g}") for k in range(1, 81)]
        self._window = Knob("Window λ", window, values=lengths, tip="The length of the window")
        self._h = Knob("Step h", h, values=[span / count for count in counts], least=span / MOST_STEPS)
        self._hypotheses = Checklist("Hypotheses, on a sample", rows=7)
        own = {"opening": self._opening, "window": self._window, "h": self._h}
        controls = gathered(parameters, own)
        super().__init__(
            "A threshold without an R₀",
            Canvas([1], [1], height=400, heights=[1, 1.1]),
            dict(sorted(controls.items(), key=lambda item: item[1] not in own.values())),
            presets=parameters.model().presets,
            beside=[self._hypotheses],
        )

    def update(self) -> Report:
        opening, length = self._opening.value, self._window.value
        result = consistency(
            self._parameters.model(),
            self._h.value,
            window=length,
            denominator=self._denominator,
            **self._stretch,
        )
        windows = result.windows
        last = shown_span(result) - (0 if windows.flow.periodic else length)
        if opening > last * (1 + 1e-9):
            raise InputError(f"The window leaves the picture. Open it by t = {last:g}.")
        rate, totals = self.canvas.panels
        draw_window(rate, result, opening)
        total = float(windows.continuous(np.array([opening]))[0])
        draw_window_totals(totals, result, opening, total)
        self._hypotheses.show(result.hypotheses)
        self.result, self.total = result, total
        here = f"This window adds up to {number(round(total, 10), 3)}."

        def numbers() -> dict[str, object]:
            t, logs = windows.discrete()
            return {"window opens at": t, "R_C": windows.continuous(t), "ln R_D": logs}

        return Report(
            " ".join([verdict_words(result), *result.notes[:2]]),
            f"The growth rate of a rare infection with a window from t = {number(opening)} to "
            f"{number(opening + length)}, above the growth over each such window. {here}",
            numbers,
            *verdict_badge(result),
        )
