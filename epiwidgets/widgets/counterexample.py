"""A disease that lasts on one clock and dies out on the other."""

import math
from collections.abc import Iterable

from ..analysis.consistency import Consistency, consistency
from ..analysis.invasion import require_period
from ..analysis.scheme_errors import Reference
from ..core.errors import no_more_keywords, whole
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..core.run import Run
from ..papers.mateus_models import example_10
from ..plots.canvas import Canvas
from ..plots.clocks import draw_fates, draw_gauges, draw_sampling
from ..plots.numerals import number
from .controls import Knob
from .dashboard import Dashboard, Report
from .model_controls import Ranges, gathered
from .season_controls import SeasonControls, shift_knob, verdict_badge, verdict_words

_MOST_STEPS, _MOST_PERIODS = 400, 200


def counterexample(
    model: Model | None = None, *, period: float = 1.0, steps: int = 6, periods: int = 40,
    denominator: str | None = None, only: Iterable[str] | None = None, ranges: Ranges | None = None,
    **unknown: object,
) -> "Counterexample":  # fmt: skip
    """Show what NSFD samples of a periodic coefficient, the infected on both clocks, and both verdicts.

    Parameters
    ----------
    model : Model, optional
        A periodic model; by default Example 10 of Mateus, Silva and Vaz.
    period : float
    steps : int
        Steps in one period, at first.
    periods : int
        How many periods to run.
    denominator : str, optional
    only : sequence of str, optional
        The names that get controls. By default, the numbers in the coefficients that vary.
    ranges : mapping, optional
        As for `explore`.

    Returns
    -------
    Counterexample
        ``.result`` is what `consistency` gives, and ``.run`` the NSFD run.
    """
    no_more_keywords(unknown, counterexample)
    model = example_10() if model is None else require_model(model)
    period = require_period(model, period)
    return Counterexample(
        SeasonControls(model, period, only, ranges),
        period,
        whole(steps, "steps", 1, _MOST_STEPS),
        whole(periods, "periods", 1, _MOST_PERIODS),
        denominator,
    )


class Counterexample(Dashboard):
    """The widget that `counterexample` returns."""

    result: Consistency
    run: Run
    reference: Reference

    def __init__(
        self, parameters: SeasonControls, period: float, steps: int, periods: int, denominator: str | None
    ) -> None:
        self._parameters, self._period, self._periods, self._denominator = (
            parameters,
            period,
            periods,
            denominator,
        )
        self._steps = Knob("Steps/period", steps, 1, max(36, steps), integer=True, least=1, most=_MOST_STEPS)
        self._shift = shift_knob()
        super().__init__(
            "One disease, two clocks",
            Canvas([1], [2, 1], height=450, heights=[1, 1.25]),
            gathered(parameters, {"steps": self._steps, "shift": self._shift}),
            presets=parameters.model().presets,
        )

    def update(self) -> Report:
        model, count = self._parameters.model(), self._steps.value
        h, horizon = self._period / count, self._period * self._periods
        grid = {"denominator": self._denominator, "start": self._shift.value * h}
        result = consistency(model, h, period=self._period, **grid)
        run = model.simulate(count * self._periods, h, "nsfd", **grid)
        reference = getattr(self, "reference", None)
        if reference is None or reference.model is not model:
            reference = Reference(model, horizon)
        name = "I" if "I" in model.infected else model.infected[-1]
        sampling, fates, gauges = self.canvas.panels
        draw_sampling(sampling, result)
        draw_fates(fates, reference, run, name)
        draw_gauges(gauges, result)
        self.result, self.run, self.reference = result, run, reference
        last = "overflows" if math.isnan(run[name][-1]) else f"is {number(run[name][-1], 3)}"
        ending = f"At the end {pretty(name)} is {number(reference[name][-1], 3)}, and under NSFD it {last}."
        return Report(
            f"{verdict_words(result)} {ending}",
            f"One period of the forcing with its {count} samples; the infected on both clocks for "
            f"{self._periods} periods, on a log axis; and each clock's factor in one period. {ending}",
            lambda: {"t": run.t, "Continuous": reference.at(name, run.t), "NSFD": run[name]},
            *verdict_badge(result),
        )
