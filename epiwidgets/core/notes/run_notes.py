"""Sentences on the likely slips that a scheme or a step brings out, each with its remedy.

They add to the model's own notes, which `model_notes` writes.
"""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..formulas.printing import pretty
from ..problem import Problem
from ..schemes.forcing import switching_times
from ..system import Array
from .fixed_stays import compartments_read, overdrawn_stay, stay_ends, stranded_cases
from .model_notes import not_people, quoted_flow, uninfected_settle
from .split_moves import split_moves

if TYPE_CHECKING:
    from ..model import Model
    from ..run import Run

# A stay that whole steps lengthen by less than this share gets no note.
_NOTICEABLE_EXCESS = 0.05


def run_notes(run: "Run") -> tuple[str, ...]:
    model = run.model
    scheme = run.problem.scheme
    notes: list[str] = []
    if scheme.semi_implicit:
        notes += _move_typed_as_two(model, f"which {scheme.title} reads at different steps")
    if not scheme.deterministic:
        notes += chance_notes(model, run.problem)
    notes += _cause_of_negative(run)
    # Each of these needs an analysis that some models do not allow. That is no fault of the run.
    with contextlib.suppress(InputError):
        notes += missed_pulse(run.problem)
    with contextlib.suppress(InputError):
        notes += stranded_cases(run.problem, model.infected_mask)
    with contextlib.suppress(InputError):
        notes += _unsettled_by_the_step(run)
    return tuple(notes)


def _move_typed_as_two(model: "Model", why_they_differ: str) -> Iterator[str]:
    """The first exit and entry that belong together, as 'S -> : βSI' and '-> I : βSI' do."""
    moves = split_moves(model.system, model.infected_mask)
    if not moves:
        return
    source, target = (model.compartments[end] for end in moves[0])
    yield (
        f"What {pretty(source)} loses and {pretty(target)} gains is typed as two flows, {why_they_differ}, "
        f"so people vanish or appear. Write one flow, '{source} -> {target}'."
    )


def _unsettled_by_the_step(run: "Run") -> Iterator[str]:
    """A disease-free state that attracts in the model as it is typed, but not under this scheme."""
    scheme = run.problem.scheme
    if not scheme.deterministic or run.model.steady_states.disease_free_attracts(run.problem):
        return
    if uninfected_settle(run.model):
        yield (
            f"Under {scheme.title} with h = {run.h:g} the uninfected do not settle even when nobody is "
            "ill, so R₀ does not decide this run. Use a smaller h; or, if the cycle is meant, start with "
            "very few infected and see whether they grow."
        )


def chance_notes(model: "Model", problem: Problem) -> Iterator[str]:
    """Where drawing each flow on its own, in whole numbers, may not be what the model means."""
    system = model.system
    yield from _lengthened_stay(model, problem)
    yield from _move_typed_as_two(model, "which are drawn apart")
    for i in not_people(system, model.infected_mask):
        name = pretty(system.compartments[i])
        is_reservoir = i in system.sources or compartments_read(system)[:, i].any()
        if is_reservoir:
            yield (
                f"{name} is drawn in whole units, as people are, so its unit decides how much chance "
                "matters. Choose a unit in which it is large."
            )
        else:
            yield (
                f"{name} has draws of its own, so it matches no other flow. To count a flow, add it up, as "
                "in run['S -> I'].cumsum()."
            )


def _lengthened_stay(model: "Model", problem: Problem) -> Iterator[str]:
    """A random stay is a whole number of steps, with mean h/(1 − exp(−h·rate)) in place of 1/rate."""
    system = model.system
    # With one more in each compartment, an empty one has a rate per head too.
    state = np.add(problem.initial, 1)
    with np.errstate(all="ignore"):
        rates = system.evaluate(system.rates, state, problem.p, problem.start)
        outflow = (system.stoichiometry < 0) @ rates
        exits_per_step = problem.h * model.infected_mask * outflow / state
        quickest = exits_per_step.max()
        excess = quickest / -np.expm1(-quickest) - 1
    if quickest > 0 and excess > _NOTICEABLE_EXCESS:
        name = pretty(system.compartments[exits_per_step.argmax()])
        yield (
            f"With h = {problem.h:g} a stay in {name} lasts {excess:.0%} longer than in the differential "
            "equations, so their R₀ does not quite hold for these steps. Use a smaller h."
        )


def missed_pulse(problem: Problem) -> Iterator[str]:
    """Two switches of a coefficient within one step, between which a discrete scheme reads nothing."""
    if not problem.scheme.discrete or problem.system.autonomous:
        return
    times = switching_times(problem)
    # A switch on a step is given as the float just past it.
    step_numbers = np.ceil((times - problem.start) / problem.h - 1e-9)
    in_one_step = np.diff(step_numbers) == 0
    apart = np.diff(times) > 1e-9 * problem.h
    pulses = np.flatnonzero(in_one_step & apart)
    if pulses.size:
        begins = times[pulses[0]]
        ends = times[pulses[0] + 1]
        yield (
            f"A coefficient changes sharply at t = {begins:.6g} and again at {ends:.6g}, within one step, "
            f"so this run misses or stretches what lies between. Use an h below {ends - begins:.3g}, or "
            "scheme='continuous'."
        )


def rate_at_fault(run: "Run") -> int | None:
    """The flow that would take from the first negative compartment even if that were empty, or None."""
    if run.first_negative is None:
        return None
    step, name = run.first_negative
    system = run.model.system
    i = system.compartments.index(name)
    emptied = run.states[:, step - 1].copy()
    emptied[i] = 0.0
    rates = _rates_before(run, step, emptied)
    losses = np.nan_to_num(-system.stoichiometry[i] * rates)
    return int(losses.argmax()) if losses.max() > 0 else None


def _rates_before(run: "Run", step: int, state: Array) -> Array:
    """The rates at the start of a step, with `state` for the present and the run's own past."""
    problem = run.problem
    system = problem.system
    now = run.t[step - 1]
    past = []
    for i, delay in zip(system.delayed, problem.delays, strict=True):
        if now - delay < problem.start:
            past.append(problem.before_start(i, np.array([now - delay - problem.start]))[0])
        else:
            past.append(np.interp(now - delay, run.t[:step], run.states[i, :step]))
    return system.evaluate(system.rates, state, problem.p, now, past)


def _cause_of_negative(run: "Run") -> Iterator[str]:
    """A negative state that no long step of an explicit scheme explains. The run itself reports those."""
    if run.first_negative is None:
        return
    step, name = run.first_negative
    system = run.model.system
    event = f"{pretty(name)} turns negative at step {step:,}"
    k = rate_at_fault(run)
    rates = _rates_before(run, step, run.states[:, step - 1])
    if k is not None and k in stay_ends(system):
        yield f"{event}, {overdrawn_stay(run.problem, k)}"
    elif k is not None:
        yield (
            f"{event}, where {quoted_flow(system, k)} takes from it whatever it holds. Keep each rate at "
            "0 or more, and 0 when its source is empty."
        )
    elif rates.min() < 0:
        backwards = quoted_flow(system, int(rates.argmin()))
        yield (
            f"{event}, where the rate in {backwards} is negative. Write gains and "
            "losses as separate flows, or keep a coefficient at 0 or more with max(0, …)."
        )
