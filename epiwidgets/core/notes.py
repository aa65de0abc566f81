"""Sentences on the likely slips in a model or a run, each with its remedy. A sound model has none.

A widget asks on every move of a slider, so whatever follows from the flows alone is kept with the `System`.
"""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from .equation_notes import equation_notes
from .errors import InputError
from .fixed_stays import compartments_read, overdrawn_stay, stay_ends, stranded_cases
from .flows import flow_name
from .formulas.printing import pretty
from .problem import Problem
from .reproduction import SOME_TIMES
from .schemes.forcing import switching_times
from .split_moves import split_moves
from .system import CLOCK, TOTAL, Array, Mask, System

if TYPE_CHECKING:
    from .model import Model
    from .run import Run


def model_notes(model: "Model") -> tuple[str, ...]:
    system, infected = model.system, model.infected_mask
    unpaired = system.built(("unpaired", model.infected), lambda: equation_notes(system, infected))
    notes = [*unpaired, *_rate_notes(model)]
    # A compartment whose gain is mistyped looks like a running total, which it is not.
    if not unpaired:
        notes += system.built(("notes", model.infected), lambda: tuple(_total_notes(system, infected)))
    notes += _never_filled(model)
    # An odd R₀ mostly follows from a slip in the flows. A model without an R₀ says why when it is asked.
    with contextlib.suppress(InputError):
        notes = notes or list(_threshold_notes(model))
    return tuple(dict.fromkeys(notes))


def run_notes(run: "Run") -> tuple[str, ...]:
    """What the scheme and the step add to the model's own notes."""
    model, system, scheme, notes = run.model, run.model.system, run.problem.scheme, []
    if scheme.semi_implicit and (moves := split_moves(system, model.infected_mask)):
        source, target = (system.compartments[end] for end in moves[0])
        notes.append(
            f"What {pretty(source)} loses and {pretty(target)} gains is typed as two flows, which "
            f"{scheme.title} reads at different steps, so people vanish or appear. "
            f"Write one flow, '{source} -> {target}'."
        )
    if not scheme.deterministic:
        notes += chance_notes(model, run.problem)
    notes += _cause_of_negative(run)
    with contextlib.suppress(InputError):
        notes += missed_pulse(run.problem)
    with contextlib.suppress(InputError):
        notes += stranded_cases(run.problem, model.infected_mask)
    with contextlib.suppress(InputError):
        if (
            scheme.deterministic
            and not model.steady_states.disease_free_attracts(run.problem)
            and _attracts_in_continuous_time(model)
        ):
            notes.append(
                f"Under {scheme.title} with h = {run.h:g} the uninfected do not settle even when nobody is "
                "ill, so R₀ does not decide this run. Use a smaller h; or, if the cycle is meant, start with "
                "very few infected and see whether they grow."
            )
    return tuple(notes)


@np.errstate(all="ignore")
def chance_notes(model: "Model", problem: Problem) -> Iterator[str]:
    """Where drawing each flow on its own, in whole numbers, may not be what the model means."""
    system, infected = model.system, model.infected_mask
    some = np.add(problem.initial, 1)
    leaving = (system.stoichiometry < 0) @ system.evaluate(system.rates, some, problem.p, problem.start)
    per_step = problem.h * infected * leaving / some
    # A stay is a whole number of steps, with mean h/(1 − exp(−h·rate)) in place of 1/rate.
    if (z := per_step.max()) > 0 and (longer := z / -np.expm1(-z) - 1) > 0.05:
        yield (
            f"With h = {problem.h:g} a stay in {pretty(system.compartments[per_step.argmax()])} lasts "
            f"{longer:.0%} longer than in the differential equations, so their R₀ does not quite hold for "
            "these steps. Use a smaller h."
        )
    for move in split_moves(system, infected)[:1]:
        source, target = (system.compartments[end] for end in move)
        yield (
            f"What {pretty(source)} loses and {pretty(target)} gains is typed as two flows, which are drawn "
            f"apart, so people vanish or appear. Write one flow, '{source} -> {target}'."
        )
    for i in _not_people(system, infected):
        name = pretty(system.compartments[i])
        yield (
            f"{name} is drawn in whole units, as people are, so its unit decides how much chance matters. "
            "Choose a unit in which it is large."
            if i in system.sources or compartments_read(system)[:, i].any()
            else f"{name} has draws of its own, so it matches no other flow. To count a flow, add it up, as "
            "in run['S -> I'].cumsum()."
        )


def _typed(system: System, k: int) -> str:
    line = system.lines[k]
    return f"'{flow_name(line.source, line.target)} : {line.rate}'"


def _may_change_sign(system: System, rate: sp.Expr) -> bool:
    """Whether a difference such as 1 − S/K is in the rate, whose sign a few samples cannot settle."""
    sums = (part for part in rate.atoms(sp.Add) if part.has(*system.owners, TOTAL, CLOCK))
    return any(len({term.could_extract_minus_sign() for term in part.args}) > 1 for part in sums)


@np.errstate(all="ignore")
def _rate_notes(model: "Model") -> Iterator[str]:
    """Rates that are never positive, or that go on when their source is empty."""
    system, size = model.system, len(model.compartments)
    state = np.linspace(0.7, 1.3, size)[:, None] * (sum(model.initial.values()) or 1.0) / size
    states = np.hstack([state * (1 - np.eye(size)), state])[:, :, None]
    rates = system.evaluate(
        system.rates, states, model.parameter_vector, 0.0 if system.autonomous else SOME_TIMES
    )
    highest, lowest = np.fmax.reduce(rates, axis=2), np.fmin.reduce(rates, axis=(1, 2))
    two_signed = system.built("two signs", lambda: [_may_change_sign(system, rate) for rate in system.rates])
    for k, source in enumerate(system.sources):
        is_negative = lowest[k] < 0 and not (highest[k] > 0).any() and not two_signed[k]
        # A term such as (a − 1)·X in an equation is read as an exit, but was given no direction.
        has_direction = not system.written or (not model.is_map and system.targets[k] is not None)
        if is_negative and has_direction:
            remedy = "The arrow already gives the direction: remove the minus sign, or check the parameters."
            yield (
                f"The rate in {_typed(system, k)} is negative, so the flow runs backwards. "
                f"{'Check the parameters.' if system.written else remedy}"
            )
        elif source is not None and k not in stay_ends(system):
            # The sampled times may miss a short campaign.
            unread = (
                not highest[k].any()
                and not compartments_read(system)[k, source]
                and system.rates[k].has(CLOCK)
            )
            if highest[k, source] > 0 or unread:
                name = system.compartments[source]
                yield (
                    f"The flow {_typed(system, k)} goes on when {pretty(name)} is empty. A rate counts "
                    f"all who move per unit time: if this one is per head, multiply it by {name}."
                )


def _total_notes(system: System, infected: Mask) -> Iterator[str]:
    names = system.compartments
    if any(rate.has(TOTAL) for rate in system.rates) and (extra := _not_people(system, infected)):
        people = " + ".join(name for i, name in enumerate(names) if i not in extra)
        yield (
            f"N includes {' and '.join(pretty(names[i]) for i in extra)}, which nobody moves into from "
            f"the others. To keep a running total or a reservoir out of N, add the line 'N = {people}'."
        )


def _not_people(system: System, infected: Mask) -> list[int]:
    """Running totals and reservoirs: filled in proportion to other compartments, which lose nobody by it."""
    links = [ends for ends in zip(system.sources, system.targets, strict=True) if None not in ends]
    linked = {end for ends in links for end in ends}
    linked |= {end for move in split_moves(system, infected) for end in move}
    reads, without, found = compartments_read(system), system.rates_without(infected), []
    for i in sorted(set(range(len(system.x))) - linked):
        inflows = np.flatnonzero(system.stoichiometry[i] > 0)
        only_counts = i not in system.sources and not reads[:, i].any()
        shed = infected.any() and all(without[k] == 0 and not reads[k, ~infected].any() for k in inflows)
        fed_by_others = len(inflows) and reads[inflows].any(axis=1).all() and not reads[inflows, i].any()
        if fed_by_others and (only_counts or shed):
            found.append(i)
    return found if linked else []


def _never_filled(model: "Model") -> Iterator[str]:
    """A misspelt name makes a compartment of its own, which stays empty."""
    system = model.system
    for i, (name, size) in enumerate(model.initial.items()):
        if not size and i not in system.targets and not model.history.get(name):
            yield (
                f"{pretty(name)} starts empty and no flow enters it, so it stays empty. Check its spelling, "
                "or give it an initial value."
            )


def _attracts_in_continuous_time(model: "Model") -> bool:
    """A map has no continuous time, and answers for its own step."""
    return model.steady_states.disease_free_attracts(model.problem_under(model.own_stepping))


def _threshold_notes(model: "Model") -> Iterator[str]:
    steady, system = model.steady_states, model.system
    r0, people = steady.r0, float(steady.threshold_state.sum())
    if steady.drained:
        yield (
            "The susceptibles run out even when nobody is ill, so R₀ is taken at the start, and falls to 0 "
            "from there. For a threshold that lasts, add births or a loss of immunity."
        )
    elif steady.cycle is not None:
        yield (
            f"When nobody is ill the uninfected go round a cycle of {steady.cycle.shape[1]} steps, so R₀ is "
            "taken on that cycle, and not at the disease-free equilibrium."
        )
    elif not _attracts_in_continuous_time(model):
        yield (
            "The uninfected do not settle even when nobody is ill, so R₀ does not decide an outbreak. Check "
            "the births and deaths; or, if the cycle is meant, start with very few infected and see whether "
            "they grow."
        )
    # With βSI for βSI/N, R₀ comes out N times too large.
    if r0 > max(100, people / 2) and people >= 100 and not any(rate.has(TOTAL) for rate in system.rates):
        k = next(k for k, end in enumerate(system.targets) if end is not None and steady.infected[end])
        yield (
            f"R₀ = {r0:,.0f} is of the order of the population, or more. If {_typed(system, k)} holds a "
            "number of contacts per person, divide it by N."
        )


def missed_pulse(problem: Problem) -> Iterator[str]:
    if not problem.scheme.discrete or problem.system.autonomous:
        return
    times = switching_times(problem)
    # A switch on a step is given as the float just past it.
    steps = np.ceil((times - problem.start) / problem.h - 1e-9)
    if (shared := np.flatnonzero((np.diff(steps) == 0) & (np.diff(times) > 1e-9 * problem.h))).size:
        first, second = times[shared[0] : shared[0] + 2]
        yield (
            f"A coefficient changes sharply at t = {first:.6g} and again at {second:.6g}, within one step, "
            f"so this run misses or stretches what lies between. Use an h below {second - first:.3g}, or "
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
    problem, system = run.problem, run.model.system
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
            f"{event}, where {_typed(system, k)} takes from it whatever it holds. Keep each rate at 0 or "
            "more, and 0 when its source is empty."
        )
    elif rates.min() < 0:
        yield (
            f"{event}, where the rate in {_typed(system, int(rates.argmin()))} is negative. Write gains and "
            "losses as separate flows, or keep a coefficient at 0 or more with max(0, …)."
        )
