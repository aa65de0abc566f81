"""Which steps give the continuous verdict, and for which values of a parameter."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from ..analysis.consistency import Consistency, consistency
from ..analysis.consistency_grid import ConsistencyGrid, continuous_by_value, growth_by_steps
from ..analysis.invasion import require_period, side
from ..analysis.seasons import usual_numbers
from ..analysis.step_bound import MOST_STEPS_PER_PERIOD, listed, promised_step
from ..core.conditions import Condition
from ..core.errors import InputError, no_more_keywords, one_of, shorten, whole
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..core.system import Array
from ..papers.mateus_models import example_10
from ..plots.canvas import Canvas
from ..plots.consistency_map import describe_map, draw_map, draw_slice
from ..plots.numerals import number
from .controls import Knob, dropdown
from .dashboard import Dashboard, Report
from .model_controls import Ranges, gathered, shown_names
from .readouts import Checklist
from .season_controls import SeasonControls, shift_knob, verdict_badge, verdict_words

_ROWS, _MOST_COLUMNS = 41, 100


def consistency_map(
    model: Model | None = None, parameter: str | None = None, *, period: float = 1.0,
    steps: Iterable[int] = range(1, 31), at: int | None = None, denominator: str | None = None,
    only: Iterable[str] | None = None, ranges: Ranges | None = None, **unknown: object,
) -> "ConsistencyMap":  # fmt: skip
    """Colour steps per period against one parameter by what each clock says, beside Theorem 9's promise.

    Parameters
    ----------
    model : Model, optional
        A periodic model; by default Example 10 of Mateus, Silva and Vaz with d = 0.5.
    parameter : str, optional
        The one that runs up the map at first, over the range of its slider.
    period : float
    steps : sequence of int
        The columns: up to 100 numbers of steps per period.
    at : int, optional
        The steps per period at which the cursor starts.
    denominator, only, ranges
        As for `counterexample`.

    Returns
    -------
    ConsistencyMap
        ``.result`` is what `consistency` gives at the cursor, and ``.grid`` holds the map's numbers.
    """
    no_more_keywords(unknown, consistency_map)
    model = example_10(d=0.5) if model is None else require_model(model)
    period = require_period(model, period)
    if not isinstance(steps, Iterable):
        raise InputError(f"steps is {shorten(steps)}. Give the steps per period to try, as in range(1, 31).")
    first = [k for k, _ in zip(steps, range(_MOST_COLUMNS + 1), strict=False)]
    counts = tuple(sorted({whole(k, "Each of steps", 1, MOST_STEPS_PER_PERIOD) for k in first}))
    if len(counts) < 2 or len(first) > _MOST_COLUMNS:
        raise InputError(f"The map takes 2 to {_MOST_COLUMNS} different numbers of steps. Change steps.")
    names = usual_numbers(model, period) if only is None else shown_names(only, ())
    if parameter is not None:
        names.append(one_of(parameter, model.parameters, "parameter"))
    parameters = SeasonControls(model, period, names, ranges)
    if not parameters.free:
        raise InputError("No parameter can vary and keep the period. Name one that can, with parameter=.")
    chosen = one_of(parameter or parameters.free[0], parameters.free, "parameter for the map")
    start = counts[len(counts) // 5 - (len(counts) > 4)] if at is None else at
    return ConsistencyMap(
        parameters, chosen, period, counts, whole(start, "at", 1, MOST_STEPS_PER_PERIOD), denominator
    )


class ConsistencyMap(Dashboard):
    """The widget that `consistency_map` returns."""

    result: Consistency
    grid: ConsistencyGrid

    def __init__(
        self, parameters: SeasonControls, name: str, period: float, counts: tuple[int, ...], at: int,
        denominator: str | None,
    ) -> None:  # fmt: skip
        self._parameters, self._period, self._counts, self._denominator = (
            parameters,
            period,
            counts,
            denominator,
        )
        self._steps = Knob(
            "Steps/period", at, values=counts, integer=True, least=1, most=MOST_STEPS_PER_PERIOD
        )
        self._shift = shift_knob()
        self._axis = dropdown("Up the map", {name: pretty(name) for name in parameters.free}, name)
        self._theorem = Checklist("Theorem 9", rows=6)
        # Each is computed again only if something that it depends on has moved.
        self._continuous = lru_cache(maxsize=1)(self._continuous_rows)
        self._map = lru_cache(maxsize=1)(self._whole_map)
        self._row = lru_cache(maxsize=1)(self._one_row)
        own = {"steps": self._steps, "shift": self._shift, "axis": self._axis}
        controls = gathered(parameters, own)
        super().__init__(
            "Is a smaller step safer?",
            Canvas([4, 3], height=350),
            dict(sorted(controls.items(), key=lambda item: item[1] is not self._steps)),
            presets=parameters.model().presets,
            beside=[self._theorem],
        )

    def _values(self, name: str) -> Array:
        stops = self._parameters.controls[name].stops
        # A rate of exactly 0, such as no deaths, may leave no disease-free solution.
        return np.linspace(stops[0] or stops[-1] / 200, stops[-1], _ROWS)

    def _continuous_rows(self, name: str, _others: Any) -> tuple[Array, Array]:
        return continuous_by_value(self._parameters.model(), self._period, name, self._values(name))

    def _whole_map(self, name: str, others: Any, shift: float) -> ConsistencyGrid:
        values, (continuous, promised) = self._values(name), self._continuous(name, others)
        model, counts = self._parameters.model(), self._counts
        discrete = growth_by_steps(model, self._period, counts, shift, self._denominator, {name: values})
        return ConsistencyGrid(
            name, values, counts, continuous, np.broadcast_to(discrete, (_ROWS, len(counts))), promised
        )

    def _one_row(self, model: Model, shift: float) -> Array:
        return growth_by_steps(model, self._period, self._counts, shift, self._denominator)[0]

    def update(self) -> Report:
        model, name = self._parameters.model(), self._axis.value
        count, shift = self._steps.value, self._shift.value
        h = self._period / count
        result = consistency(model, h, period=self._period, denominator=self._denominator, start=shift * h)
        others = tuple(c.value for key, c in self._parameters.controls.items() if key != name)
        grid, row = self._map(name, others, shift), self._row(model, shift)
        h_max, hypotheses = promised_step(result)
        applies = all(condition.holds for condition in hypotheses)
        promised = self._period / h_max if h_max and applies else None
        truth = result.continuous.log_range[0]
        plane, line = self.canvas.panels
        draw_map(plane, grid, count, float(model.parameters[name]))
        draw_slice(line, self._counts, row, truth, (count, result.discrete.log_range[0]), promised)
        opposite = [k for k, log in zip(self._counts, row, strict=True) if side(log) * side(truth) < 0]
        broken = [k for k in opposite if promised is not None and k > promised]
        tried = promised is not None and promised < self._counts[-1]
        self._theorem.show(
            [
                *hypotheses[:4],
                Condition(
                    f"h = {number(h, 3)} < h_max",
                    h < h_max if h_max else None,
                    number(h_max, 3) if h_max else "",
                ),
                Condition(
                    "Steps below h_max agree",
                    not broken if tried else None,
                    f"{len(broken)} do not" if broken else "",
                ),
            ]
        )
        self.result, self.grid = result, grid
        where = f"Opposite verdicts at {len(opposite)} of the {len(row)} steps tried."
        if not opposite:
            where = "No step tried gives the opposite verdict."
        elif len(listed(opposite)) < 40:
            where = f"Opposite verdicts at h = {self._period:g}/k for {listed(opposite)}."
        return Report(
            f"{verdict_words(result)} {where}",
            f"{describe_map(grid)} {where}",
            lambda: {
                name: np.repeat(grid.values, len(grid.counts)),
                "steps per period": np.tile(grid.counts, len(grid.values)),
                "R_C": np.repeat(grid.continuous, len(grid.counts)),
                "ln R_D": grid.discrete.ravel(),
            },
            *verdict_badge(result),
        )
