"""The step below which Theorem 9 of Mateus, Silva and Vaz (2018) promises agreement, and what happens.

`step_bound` sets the theorem's h_max beside a search over steps. `ConsistencyGrid` makes the same comparison
for many values of one parameter.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...analysis.consistency import (
    EXTINCT,
    PERMANENT,
    Consistency,
    ContinuousGrowth,
    DiscreteGrowth,
    consistency,
    is_equilibrium,
    require_period,
    side,
    span_of,
)
from ...core.conditions import Condition
from ...core.errors import InputError, positive, suggests_keywords, whole
from ...core.formulas import functions
from ...core.formulas.functions import derivative
from ...core.model import Model, require_model
from ...core.system import CLOCK, Array

MOST_STEPS_PER_PERIOD = 2000


@suggests_keywords
def step_bound(
    model: Model,
    *,
    period: float | None = None,
    horizon: float | None = None,
    window: float | None = None,
    denominator: str | None = None,
    most: int = 64,
) -> StepBound:
    r"""Theorem 9's largest safe step, beside the steps at which the verdicts really differ.

    .. math:: h_{\max} = \frac{|R_C(\lambda)|}{(\lambda + 1)\,\sup|f'|},

    with the lower R_C under permanence and the upper one under extinction.

    Parameters
    ----------
    model, period, horizon, window, denominator
        As for `consistency`.
    most : int
        The search tries 1 to `most` steps in a period; with a horizon, in a window.

    Returns
    -------
    StepBound

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> round(mateus.step_bound(mateus.example_10(), period=1, most=1).h_max, 5)
    0.00335
    """
    most = whole(most, "most", 1, MOST_STEPS_PER_PERIOD)
    model = require_model(model)
    span, periodic = span_of(model, period, horizon, 1.0)
    # The search divides this length of time into steps.
    if periodic:
        unit = span
    elif window is None:
        unit = span / 10
    else:
        unit = positive(window, "The window")

    def at(count: int, window: float | None) -> Consistency:
        return consistency(
            model,
            unit / count,
            period=span if periodic else None,
            horizon=horizon,
            window=window,
            denominator=denominator,
        )

    first = at(1, window)
    h_max, hypotheses = promised_step(first)
    if periodic:
        # A whole period settles both verdicts, whatever window the bound was asked for.
        truth = int(side(first.windows.flow.over_span[0]))
        sides = side(growth_by_steps(model, span, range(1, most + 1), 0.0, denominator)[0]).tolist()
    else:
        signs = {PERMANENT: 1, EXTINCT: -1}
        truth = signs.get(first.continuous.verdict, 0)
        sides = [signs.get(first.discrete.verdict, 0)]
        for count in range(2, most + 1):
            sides.append(signs.get(at(count, unit).discrete.verdict, 0))
    differing = tuple(k for k, found in enumerate(sides, 1) if found * truth < 0)
    undecided = tuple(k for k, found in enumerate(sides, 1) if not found)
    return StepBound(h_max, hypotheses, unit, most, differing, undecided)


@dataclass(frozen=True, repr=False)
class StepBound:
    """Theorem 9's promise beside a search over steps. Made by `step_bound`.

    Attributes
    ----------
    h_max : float or None
        None if the continuous verdict is neither extinct nor permanent, or if f has no bounded slope.
    hypotheses : tuple of Condition
        Those of Theorem 9.
    unit, most : float, int
        The search tried h = `unit`/k for k up to `most`.
    differing, undecided : tuple of int
        The k at which NSFD gives the opposite verdict, and at which it gives none.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> mateus.step_bound(mateus.fast_recovery(), period=1, most=8).differing
    (2, 3, 4, 5, 6, 7, 8)
    """

    h_max: float | None
    hypotheses: tuple[Condition, ...]
    unit: float
    most: int
    differing: tuple[int, ...]
    undecided: tuple[int, ...]

    @property
    def broken(self) -> tuple[int, ...]:
        """The k at which the hypotheses hold and h < h_max, and yet the verdicts are opposite."""
        if self.h_max is None or any(condition.holds is False for condition in self.hypotheses):
            return ()
        return tuple(k for k in self.differing if self.unit / k < self.h_max)

    def __repr__(self) -> str:
        lines = [
            "Theorem 9 gives no h_max." if self.h_max is None else f"h_max = {self.h_max:.6g}",
            *map(str, self.hypotheses),
            f"Tried h = {self.unit:g}/k for k = 1 to {self.most}.",
            f"Opposite verdicts: {listed(self.differing)}. No verdict from NSFD: {listed(self.undecided)}.",
        ]
        if self.broken:
            lines.append(f"Opposite although h < h_max: {listed(self.broken)}.")
        return "\n".join(lines)


def promised_step(result: Consistency) -> tuple[float | None, tuple[Condition, ...]]:
    """h_max for the window of `result`, and the hypotheses of Theorem 9."""
    flow = result.windows.flow
    threshold = result.continuous
    decided = threshold.verdict in (PERMANENT, EXTINCT)
    hypotheses = (*form_hypotheses(flow.model), Condition("R_C gives a verdict", decided, threshold.verdict))
    if not decided or not has_bound(flow.model):
        return None, hypotheses
    try:
        margin = np.array([min(map(abs, threshold.log_range))])
        return float(largest_steps(flow, margin, result.windows.length)[0]), hypotheses
    except InputError:
        return None, (*hypotheses, Condition("f′ is bounded", False))


def has_bound(model: Model) -> bool:
    """Whether (22) is defined: f is one smooth function, along an equilibrium."""
    return all(condition.holds for condition in form_hypotheses(model)[:2]) and len(model.infected) == 1


def form_hypotheses(model: Model) -> tuple[Condition, ...]:
    system = model.system

    def inspect() -> tuple[Condition, ...]:
        corners = (functions.step, functions.maximum, functions.minimum, functions.fabs)
        smooth = not any(part.has(CLOCK) for rate in system.rates for part in rate.atoms(*corners))
        sick = [x for x, flag in zip(system.x, model.infected_mask, strict=True) if flag]
        rates = (rate.xreplace(system.total) for rate in system.rates)
        linear = len(sick) == 1 and not any(sp.diff(rate, sick[0]).has(sick[0]) for rate in rates)
        return (
            Condition("Λ, μ, p and η are constant", is_equilibrium(model)),
            Condition("The coefficients are smooth", smooth),
            Condition("The incidence is linear in one I", linear),
        )

    return system.built(("theorem 9", model.infected), inspect)


def largest_steps(flow: ContinuousGrowth, margins: Array, window: float) -> Array:
    """(22) for each setting, given its |R_C|. The supremum is taken over the span of `flow`."""
    slope = flow.model.system.built(("f′", flow.slopes), lambda: (derivative(flow.slopes[0], CLOCK),))
    t = np.linspace(0, flow.span, min(12 * flow.cells, 20_000) + 1)
    sizes = np.abs(flow.along(slope, t)[0])
    if len(sizes) == 1:
        # With one setting, it is cheap to look again on a finer grid about the steepest point.
        nearby = (t[sizes.argmax()] + t[1] * np.linspace(-1, 1, 401)).clip(0, flow.span)
        sizes = np.abs(flow.along(slope, nearby)[0])
    steepest = np.broadcast_to(sizes.max(axis=1), margins.shape)
    return np.divide(
        margins, steepest * (window + 1), out=np.full(margins.shape, math.inf), where=steepest > 1e-290
    )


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
    model: Model,
    period: float,
    counts: Sequence[int],
    shift: float,
    denominator: str | None,
    varied: dict[str, Array] | None = None,
) -> Array:
    """The log of the period multiplier as (setting, count), with the grid moved by `shift` steps."""

    def log_growth(count: int) -> Array:
        h = period / count
        start = shift * period / count
        stepping = model.stepping("nsfd", h, denominator)
        return DiscreteGrowth(model, stepping, count, periodic=True, start=start, varied=varied).over_span

    return np.stack([log_growth(count) for count in counts], axis=1)


def continuous_by_value(model: Model, period: float, name: str, values: Array) -> tuple[Array, Array]:
    """The `continuous` and `promised` of a grid, which no choice of steps changes."""
    varied = {name: values}
    flow = ContinuousGrowth(model, require_period(model, period, varied), periodic=True, varied=varied)
    logs = np.broadcast_to(flow.over_span, values.shape)
    promised = np.full(values.shape, np.nan)
    if has_bound(model) and all(condition.holds for condition in form_hypotheses(model)):
        with contextlib.suppress(InputError):
            promised = period / np.maximum(largest_steps(flow, np.abs(logs), period), 1e-12 * period)
    return logs, promised


def listed(counts: Sequence[int]) -> str:
    """``k = 1 to 4, 6``."""
    runs = np.split(np.array(counts, dtype=int), np.flatnonzero(np.diff(counts) != 1) + 1)
    parts = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return "k = " + ", ".join(parts) if len(counts) else "none"
