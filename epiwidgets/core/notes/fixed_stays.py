"""Notes on a stay of fixed length, where the flow out repeats the flow in after a delay.

With 'S -> I : b*S*I' and 'I -> R : b*S(t - tau)*I(t - tau)', nothing pulls I towards the number who entered
within the last τ. So whatever it holds too many or too few stays for good. That happens if its initial value
does not fit the history, or if a scheme reads the two flows at different steps.
"""

from collections.abc import Iterator

import numpy as np

from ..formulas.printing import pretty
from ..problem import Problem
from ..system import CLOCK, Array, Mask, System

# An initial value that was worked out by hand, or for another step, fits the history only roughly.
_ROUGHLY = 0.2
# Other exits make up for the trap if they take more than this share of a compartment in one stay.
_SLOW_EXIT = 0.1
_SAMPLES = 200


def compartments_read(system: System) -> Mask:
    """Whether each rate reads each compartment, now or in the past."""

    def table() -> Mask:
        reads = np.zeros((len(system.rates), len(system.x)), dtype=bool)
        for row, rate in zip(reads, system.rates, strict=True):
            row[[i for slot, i in system.owners.items() if rate.has(slot)]] = True
        return reads

    return system.built("compartments read", table)


def stay_ends(system: System) -> dict[int, int]:
    """Each flow that ends a stay of fixed length, with the flow into its source that it repeats."""
    return system.built("ends of stays", lambda: dict(_repeated_flows(system)))


def _repeated_flows(system: System) -> Iterator[tuple[int, int]]:
    reads = compartments_read(system)
    for end, (rate, source) in enumerate(zip(system.rates, system.sources, strict=True)):
        past = {system.owners[slot] for slot in system.d if rate.has(slot)}
        for entry, target in enumerate(system.targets):
            present = set(np.flatnonzero(reads[entry]).tolist())
            if past and source is not None and target == source and (past <= present or present <= past):
                yield end, entry


def stranded_cases(problem: Problem, infected: Mask) -> Iterator[str]:
    """Initial cases that never leave, because the history does not say when they fell ill."""
    system = problem.system
    for i in np.flatnonzero(infected).tolist():
        if not _exits(system, i)[0]:
            continue
        infects = any(
            target is not None and infected[target] and source != i and compartments_read(system)[k, i]
            for k, (source, target) in enumerate(zip(system.sources, system.targets, strict=True))
        )
        if not infects or _has_other_exit(problem, i):
            continue
        held, due = problem.initial[i], _due_to_leave(problem, i)
        if due < (1 - _ROUGHLY) * held:
            name = pretty(system.compartments[i])
            yield (
                f"{name} starts with {held:.3g}, but only {due:.3g} entered it during the history. The flow "
                "out repeats the flow in, so the others never reach the end of their stay, and go on "
                f"infecting. Give a history in which they fall ill, or start {name} with those who entered."
            )


def overdrawn_stay(problem: Problem, end: int) -> str:
    """Why the flow `end` takes more than its source holds, and the remedy."""
    system = problem.system
    i, entry_source = system.sources[end], system.sources[stay_ends(system)[end]]
    assert i is not None
    cause = "because more leave it after the delay than entered."
    history_fits = _due_to_leave(problem, i) <= problem.initial[i] * (1 + 1e-9)
    if history_fits and problem.scheme.semi_implicit and entry_source is not None:
        return (
            f"{cause} {problem.scheme.title} reads {pretty(system.compartments[entry_source])} at the new "
            "step in the flow in, but at the old step in its delayed copy. Use scheme='forward-euler' or "
            "'continuous', which read both alike."
        )
    return (
        f"{cause} Start it with all who entered during the history, and let the flow out repeat the flow in."
    )


def _exits(system: System, i: int) -> tuple[list[int], list[int]]:
    """The flows that end a stay in compartment `i`, and its other outflows."""
    exits = [k for k, source in enumerate(system.sources) if source == i]
    ends = stay_ends(system)
    return [k for k in exits if k in ends], [k for k in exits if k not in ends]


def _longest_delay(problem: Problem, end: int) -> float:
    system = problem.system
    return max(lag for slot, lag in zip(system.d, problem.delays, strict=True) if system.rates[end].has(slot))


def _has_other_exit(problem: Problem, i: int) -> bool:
    system = problem.system
    ends, others = _exits(system, i)
    # A flow that is timed may be there to take out the first cases.
    if any(system.rates[k].has(CLOCK) for k in others):
        return True
    rates = system.evaluate(system.rates, problem.initial, problem.p, problem.start)
    stay = max(_longest_delay(problem, end) for end in ends)
    return bool(rates[others].sum() * stay > _SLOW_EXIT * problem.initial[i])


def _due_to_leave(problem: Problem, i: int) -> float:
    """How many the delayed flows will take from compartment `i` on account of the history."""
    system, total = problem.system, 0.0
    for end in _exits(system, i)[0]:
        stay = _longest_delay(problem, end)
        # A discrete scheme adds the history up step by step, and the differential equation integrates it.
        count = max(round(stay / problem.h), 1) if problem.scheme.discrete else _SAMPLES
        width = stay / count
        elapsed = width * (np.arange(count) + (0 if problem.scheme.discrete else 0.5))
        past = [
            _history(problem, j, elapsed - lag) for j, lag in zip(system.delayed, problem.delays, strict=True)
        ]
        rates = system.evaluate(system.rates, problem.initial, problem.p, problem.start + elapsed, past)
        total += width * float(rates[end].sum())
    return total


def _history(problem: Problem, i: int, elapsed: Array) -> Array:
    """Compartment `i` at times counted from the start. From there on it keeps its initial value."""
    values = np.full(len(elapsed), problem.initial[i])
    values[elapsed < 0] = problem.before_start(i, elapsed[elapsed < 0])
    return values
