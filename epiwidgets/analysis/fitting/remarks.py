"""What the user of a fit should know before quoting it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...cases.errors import counted
from ...core.functions import step, switches
from ...core.run import Run
from ...core.system import TOTAL, Array
from .losses import NegativeBinomial
from .objective import Objective
from .search import Optimum
from .stairs import tread
from .uncertainty import Uncertainty

_VAGUE = 3.0


def on_search(optimum: Optimum) -> Iterator[str]:
    if not optimum.converged:
        yield "The search did not converge, so these are only the best values seen. Free fewer quantities."
    elif optimum.reached < 2:
        yield (
            "Only one start reached this fit, so a better one may exist. Try another seed, or give bounds."
        )


def on_estimates(objective: Objective, spread: Uncertainty, bounded: Mapping[str, str]) -> Iterator[str]:
    unknowns = objective.unknowns

    def listed(names: Sequence[str]) -> str:
        *others, last = map(unknowns.label, names)
        return f"{', '.join(others)} and {last}" if others else last

    for name, side in bounded.items():
        limit = unknowns.allowed[name][side == "upper"]
        place = f"its {side} bound, {limit:g}" if np.isfinite(limit) else f"the {side} bound of the search"
        yield f"{listed([name])} sits on {place}. The intervals are then only a guide."
    for group in spread.entangled():
        if len(group) > 1:
            yield (
                f"{listed(group)} cannot be told apart: they can change together and fit just as well. "
                "Fix one of them from other knowledge."
            )
        elif group[0] not in bounded:
            yield f"{listed(group)} has no effect on the fitted values, so it is not identifiable. Fix it."
    for group in spread.vague(_VAGUE):
        if len(group) > 1:
            yield (
                f"{listed(group)} can hardly be told apart: a change in one makes up for another. "
                "Fix one of them from other knowledge."
            )
        elif group[0] not in bounded:
            yield f"{listed(group)} is poorly determined by these counts."


def on_stairs(objective: Objective, z: Array) -> Iterator[str]:
    unknowns, system = objective.unknowns, objective.unknowns.model._system
    if objective.observation.scheme != "continuous" and switches(system.rates, (*system.x, TOTAL), step):
        yield (
            "A rate jumps with the state, so in steps the misfit is jagged: a better fit may exist, and the "
            "intervals may be too narrow. Try other seeds, or scheme='continuous'."
        )
    for stair in objective.stairs:
        name, ends = unknowns.names[stair.index], tread(objective.expected, unknowns, z, stair.index)
        low, high = (f"{unknowns.values(np.full_like(z, end))[name]:.4g}" for end in ends)
        if low != high and unknowns.low[stair.index] < ends[0] and ends[1] < unknowns.high[stair.index]:
            yield (
                f"{unknowns.label(name)} only places a jump, so every value between {low} and {high} gives "
                "the same run. The estimate is the middle of that range."
            )


def on_run(run: Run) -> Iterator[str]:
    if run.first_negative:
        step, name = run.first_negative
        yield (
            f"In the fitted run {name} turns negative at step {step}, so it describes no real outbreak. "
            "Use a smaller h or another scheme, and check that no rate is negative."
        )


def on_residuals(objective: Objective, expected: Array, spread: Uncertainty) -> Iterator[str]:
    y, loss, pearson = objective.counts, objective.loss, spread.pearson
    if np.abs(y - expected).max() <= 1e-5 * np.abs(y).max():
        return
    signed = loss.residuals(y, expected)
    if signed @ signed > 0.8 * objective.flat_cost:
        yield (
            "The model fits hardly better than a flat line, or worse. Check what is observed, the size of "
            "the population and the unit of time, and free the initial number infected."
        )
    if signed[1:] @ signed[:-1] > max(0.5, 2.5 / np.sqrt(len(y))) * (signed @ signed):
        yield (
            "The residuals come in long runs of one sign: the model misses part of the shape, and the "
            "intervals are too narrow."
        )
    if isinstance(loss, NegativeBinomial):
        if loss.like_poisson:
            yield "The counts scatter no more than Poisson counts do, so the size k is on its upper bound."
    elif loss.counting and pearson @ pearson > max(1.5, 1 + 4 * np.sqrt(2 / spread.spare)) * spread.spare:
        yield (
            "The counts scatter more than Poisson counts would, so the intervals are too narrow. "
            "Try loss='negative-binomial'."
        )


def on_counts(objective: Objective) -> Iterator[str]:
    observation = objective.observation
    cases = observation.cases
    if observation.cumulative:
        yield "The rises between running totals were fitted, since totals share their errors."
        if np.mean(observation.counts < 0) > 0.2:
            yield "These counts often fall, which running totals do not. Check cumulative=True."
    elif observation.is_flow and cases.looks_cumulative:
        yield "The counts look cumulative, but were fitted as new cases. If so, give cumulative=True."
    if missing := int(cases.t[-1] + 1 - np.sum(~np.isnan(cases.counts))):
        yield f"No count for {counted(missing, 'reporting interval')}. The others keep their place in time."
    if observation.is_flow and not observation.cumulative and (gap := np.median(np.diff(cases.t))) >= 2:
        yield (
            f"Reports are typically {gap:g} intervals apart, but each was fitted as the new cases of one "
            f"interval ({cases.interval}). If each covers the time between reports, space the dates evenly, "
            "or fit their running totals with cumulative=True."
        )
    if dropped := int(np.sum(~objective.used)):
        yield (
            f"Left out {counted(dropped, 'negative count')}, which this likelihood cannot describe. "
            "Least squares keeps such corrections."
        )
    if objective.loss.counting and np.any(objective.counts != np.round(objective.counts)):
        yield "Some counts are not whole numbers. If they are rates or percentages, use least squares."
    if observation.between_steps:
        yield (
            f"The step h = {observation.h:g} does not divide the reporting interval "
            f"({observation.spacing:.6g}), so the run is read between its steps along straight lines."
        )
