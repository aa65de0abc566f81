"""Both clocks' growth over one period, for many steps per period and many values of one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.model import Model
from ..core.system import Array
from .invasion import ContinuousGrowth, DiscreteGrowth, require_period
from .step_bound import form_hypotheses, has_bound, largest_steps


@dataclass(frozen=True)
class ConsistencyGrid:
    """The log growth of a rare infection in one period: `continuous` by value, `discrete` by (value, count).

    `promised` is, for each value, the steps per period beyond which Theorem 9 promises agreement, or NaN.
    """

    name: str
    values: Array
    counts: tuple[int, ...]
    continuous: Array
    discrete: Array
    promised: Array


def growth_by_steps(
    model: Model, period: float, counts: Sequence[int], shift: float, denominator: str | None,
    varied: dict[str, Array] | None = None,
) -> Array:  # fmt: skip
    """The log of the period multiplier as (setting, count), with the grid moved by `shift` steps."""
    columns = [
        DiscreteGrowth(
            model,
            k,
            period / k,
            periodic=True,
            denominator=denominator,
            start=shift * period / k,
            varied=varied,
        ).over_span
        for k in counts
    ]
    return np.stack(columns, axis=1)


def continuous_by_value(model: Model, period: float, name: str, values: Array) -> tuple[Array, Array]:
    """The `continuous` and `promised` of a grid, which no choice of steps changes."""
    varied = {name: values}
    flow = ContinuousGrowth(model, require_period(model, period, varied), periodic=True, varied=varied)
    logs, promised = np.broadcast_to(flow.over_span, values.shape), np.full(values.shape, np.nan)
    if has_bound(model) and all(condition.holds for condition in form_hypotheses(model)):
        try:
            promised = period / np.maximum(largest_steps(flow, np.abs(logs), period), 1e-12 * period)
        except InputError:
            return logs, promised
    return logs, promised
