"""The notes of a fit: what its user should know before quoting it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...cases.errors import counted
from ...core.formulas.functions import step, switches
from ...core.run import Run
from ...core.system import TOTAL, Array
from .losses import NegativeBinomial
from .objective import Objective
from .residuals import leading_zeros, misfits
from .search import Optimum
from .uncertainty import Uncertainty, reaches_bound

# An estimate is poorly determined if its interval reaches beyond this factor.
_WIDE_FACTOR = 3.0


def diagnostics(
    objective: Objective, optimum: Optimum, uncertainty: Uncertainty, bounded: Mapping[str, str], run: Run
) -> list[str]:
    """The notes of a fit. `bounded` gives the side, "lower" or "upper", of each estimate on a limit."""
    return [
        *_on_leading_zeros(objective, optimum.z, uncertainty.expected),
        *_on_search(optimum),
        *_on_limits(objective, optimum.z, bounded),
        *_on_estimates(objective, uncertainty, bounded),
        *_on_change_points(objective, optimum.z),
        *_on_run(run),
        *_on_residuals(objective, uncertainty),
        *_on_counts(objective),
    ]


def _on_leading_zeros(objective: Objective, z: Array, expected: Array) -> Iterator[str]:
    fitted, _ = objective.unknowns.apply(objective.values(z))
    if zeros := leading_zeros(objective, fitted, expected):
        cases = objective.observation.cases
        first = cases.time_label(zeros) if cases.dated else cases.times[zeros].item()
        yield (
            f"The counts begin with {zeros} zeros, but the model's outbreak is under way from its start. "
            f"That distorts the estimates. Cut the zeros off with cases.between({first!r})."
        )


def _on_search(optimum: Optimum) -> Iterator[str]:
    if not optimum.converged:
        yield "The search did not converge, so these are only the best values seen. Free fewer quantities."
    elif optimum.reached < 2:
        yield (
            "Only one start reached this fit, so a better one may exist. Try another seed, or give bounds."
        )


def _on_limits(objective: Objective, z: Array, bounded: Mapping[str, str]) -> Iterator[str]:
    unknowns = objective.unknowns
    for name, side in bounded.items():
        label = unknowns.label(name)
        if reaches_bound(objective, z, unknowns.names.index(name), side):
            bound = unknowns.allowed[name][side == "upper"]
            yield f"{label} sits on its {side} bound, {bound:g}. The intervals are then only a guide."
        else:
            yield (
                f"{label} stopped at {unknowns.values(z)[name]:.3g}, the {side} limit of the search from its "
                "first guess. A better fit may lie beyond, so the intervals are only a guide. Change the "
                "guess, or fix the value."
            )


def _on_estimates(
    objective: Objective, uncertainty: Uncertainty, bounded: Mapping[str, str]
) -> Iterator[str]:
    unknowns = objective.unknowns

    def listed(names: Sequence[str]) -> str:
        *others, last = map(unknowns.label, names)
        return f"{', '.join(others)} and {last}" if others else last

    for groups, together, alone in (
        (
            uncertainty.unidentifiable(),
            "cannot be told apart: they can change together and fit just as well.",
            "has no effect on the fitted values, so it is not identifiable. Fix it.",
        ),
        (
            uncertainty.weakly_identified(_WIDE_FACTOR),
            "can hardly be told apart: a change in one makes up for another.",
            "is poorly determined by these counts.",
        ),
    ):
        for group in groups:
            if len(group) > 1:
                yield f"{listed(group)} {together} Fix one of them from other knowledge."
            elif group[0] not in bounded:
                yield f"{listed(group)} {alone}"


def _on_change_points(objective: Objective, z: Array) -> Iterator[str]:
    unknowns = objective.unknowns
    system = unknowns.model.system
    if objective.observation.discrete and switches(system.rates, (*system.x, TOTAL), step):
        yield (
            "A rate jumps with the state, so in steps the misfit is jagged: a better fit may exist, and the "
            "intervals may be too narrow. Try other seeds, or scheme='continuous'."
        )
    for point in objective.change_points:
        name = unknowns.names[point.index]
        ends = point.plateau(z)
        low, high = (f"{unknowns.values(np.full_like(z, end))[name]:.4g}" for end in ends)
        if low != high and point.limits[0] < ends[0] and ends[1] < point.limits[1]:
            yield (
                f"{unknowns.label(name)} only places a jump, so every value between {low} and {high} gives "
                "the same run. The estimate is the middle of that range."
            )


def _on_run(run: Run) -> Iterator[str]:
    if run.first_negative:
        step, name = run.first_negative
        yield (
            f"In the fitted run {name} turns negative at step {step}, so it describes no real outbreak. "
            "Use a smaller h or another scheme, and check that no rate is negative."
        )


def _on_residuals(objective: Objective, uncertainty: Uncertainty) -> Iterator[str]:
    found = misfits(objective, uncertainty.expected, uncertainty.curvature.degrees_of_freedom)
    loss = objective.loss
    if "flat" in found:
        yield (
            "The model fits hardly better than a flat line, or worse. Check what is observed, the size of "
            "the population and the unit of time, and free the initial number infected."
        )
    if "runs" in found:
        yield (
            "The residuals come in long runs of one sign: the model misses part of the shape, and the "
            "intervals are too narrow."
        )
    if isinstance(loss, NegativeBinomial) and loss.like_poisson and "exact" not in found:
        yield "The counts scatter no more than Poisson counts do, so the size k is on its upper bound."
    if "scatter" in found:
        yield (
            "The counts scatter more than Poisson counts would, so the intervals are too narrow. "
            "Try loss='negative-binomial'."
        )


def _on_counts(objective: Objective) -> Iterator[str]:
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
