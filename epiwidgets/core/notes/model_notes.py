"""Sentences on the likely slips in a model, each with its remedy. A sound model has none.

A widget asks on every move of a slider, so whatever follows from the flows alone is kept with the `System`.
"""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..errors import InputError
from ..formulas.printing import pretty
from ..reading.flows import flow_name
from ..system import CLOCK, TOTAL, Array, Mask, System
from ..threshold.infected import named_as_infected
from ..threshold.reproduction import SOME_TIMES
from .equation_notes import equation_notes, is_bookkeeping
from .fixed_stays import compartments_read, stay_ends
from .split_moves import split_moves

if TYPE_CHECKING:
    from ..model import Model


def model_notes(model: "Model") -> tuple[str, ...]:
    system = model.system
    infected = model.infected_mask
    unpaired = system.built(
        ("unpaired", model.infected), lambda: equation_notes(system, infected, named_as_infected(system))
    )
    notes = [*unpaired, *_rate_notes(model)]
    # A compartment whose gain is mistyped looks like a running total, which it is not.
    if not unpaired:
        notes += system.built(("notes", model.infected), lambda: tuple(_total_notes(system, infected)))
    notes += _never_filled(model)
    # An odd R₀ mostly follows from a slip in the flows. A model without an R₀ says why when it is asked.
    if not notes:
        with contextlib.suppress(InputError):
            notes = [*_disease_free_notes(model), *_missing_division(model)]
    return tuple(dict.fromkeys(notes))


def quoted_flow(system: System, k: int) -> str:
    """Flow `k` as it was typed, in quotation marks."""
    line = system.lines[k]
    return f"'{flow_name(line.source, line.target)} : {line.rate}'"


def _reads_total(system: System) -> bool:
    return any(rate.has(TOTAL) for rate in system.rates)


def _rate_notes(model: "Model") -> Iterator[str]:
    """Rates that are never positive, or that go on when their source is empty."""
    system = model.system
    samples = _sampled_rates(model)
    # fmax and fmin pass over the samples at which a rate is undefined.
    highest = np.fmax.reduce(samples, axis=2)
    lowest = np.fmin.reduce(samples, axis=(1, 2))
    for k, source in enumerate(system.sources):
        never_positive = lowest[k] < 0 and not (highest[k] > 0).any()
        if never_positive and _has_direction(model, k) and not _may_change_sign(system.rates[k], system):
            yield _backwards_note(system, k)
        elif source is not None and _outlasts_source(system, k, source, highest[k]):
            name = system.compartments[source]
            yield (
                f"The flow {quoted_flow(system, k)} goes on when {pretty(name)} is empty. A rate counts "
                f"all who move per unit time: if this one is per head, multiply it by {name}."
            )


@np.errstate(all="ignore")
def _sampled_rates(model: "Model") -> Array:
    """The rates as (flow, state, time). In state i only compartment i is empty, and in the last none is."""
    system = model.system
    size = len(model.compartments)
    population = sum(model.initial.values()) or 1.0
    # The sizes differ, so that no difference between two compartments is zero by chance.
    full = np.linspace(0.7, 1.3, size)[:, None] * population / size
    one_empty = full * (1 - np.eye(size))
    states = np.hstack([one_empty, full])
    times = 0.0 if system.autonomous else SOME_TIMES
    return system.evaluate(system.rates, states[:, :, None], model.parameter_vector, times)


def _has_direction(model: "Model", k: int) -> bool:
    """A term such as (a − 1)·X in an equation is read as an exit, but was given no direction."""
    if not model.system.written:
        return True
    return not model.is_map and model.system.targets[k] is not None


def _may_change_sign(rate: sp.Expr, system: System) -> bool:
    """Whether a difference such as 1 − S/K is in the rate, whose sign a few samples cannot settle."""

    def has_difference() -> bool:
        for part in rate.atoms(sp.Add):
            signs = {term.could_extract_minus_sign() for term in part.args}
            if len(signs) > 1 and part.has(*system.owners, TOTAL, CLOCK):
                return True
        return False

    return system.built(("may change sign", rate), has_difference)


def _backwards_note(system: System, k: int) -> str:
    if system.written:
        remedy = "Check the parameters."
    else:
        remedy = "The arrow already gives the direction: remove the minus sign, or check the parameters."
    return f"The rate in {quoted_flow(system, k)} is negative, so the flow runs backwards. {remedy}"


def _outlasts_source(system: System, k: int, source: int, highest: Array) -> bool:
    """Whether flow `k`, with these highest rates at the sampled states, goes on when its source is empty."""
    # Those who leave after a fixed stay are counted by when they came, and not by how many are there.
    if k in stay_ends(system):
        return False
    if highest[source] > 0:
        return not system.built(("bookkeeping", k), lambda: is_bookkeeping(system, k))
    # The sampled times may miss a short campaign, so a rate that was always 0 is judged by what it reads.
    return not highest.any() and not compartments_read(system)[k, source] and system.rates[k].has(CLOCK)


def _total_notes(system: System, infected: Mask) -> Iterator[str]:
    """An N that counts more than the people."""
    if not _reads_total(system):
        return
    extra = [system.compartments[i] for i in not_people(system, infected)]
    if extra:
        people = " + ".join(name for name in system.compartments if name not in extra)
        yield (
            f"N includes {' and '.join(map(pretty, extra))}, which nobody moves into from "
            f"the others. To keep a running total or a reservoir out of N, add the line 'N = {people}'."
        )


def not_people(system: System, infected: Mask) -> list[int]:
    """Running totals and reservoirs: filled in proportion to other compartments, which lose nobody by it."""
    people = _linked_by_moves(system, infected)
    if not people:
        return []
    reads = compartments_read(system)
    disease_free_rates = system.rates_without(infected)

    def is_shedding(k: int) -> bool:
        return disease_free_rates[k] == 0 and not reads[k, ~infected].any()

    found = []
    for i in range(len(system.compartments)):
        inflows = np.flatnonzero(system.stoichiometry[i] > 0)
        if i in people or not len(inflows):
            continue
        fed_by_others = reads[inflows].any(axis=1).all() and not reads[inflows, i].any()
        is_running_total = i not in system.sources and not reads[:, i].any()
        is_reservoir = infected.any() and all(map(is_shedding, inflows.tolist()))
        if fed_by_others and (is_running_total or is_reservoir):
            found.append(i)
    return found


def _linked_by_moves(system: System, infected: Mask) -> set[int]:
    """The compartments between which someone moves, whether that is typed as one flow or as two."""
    linked: set[int] = set()
    for source, target in zip(system.sources, system.targets, strict=True):
        if source is not None and target is not None:
            linked |= {source, target}
    for move in split_moves(system, infected):
        linked.update(move)
    return linked


def _never_filled(model: "Model") -> Iterator[str]:
    """A misspelt name makes a compartment of its own, which stays empty."""
    for i, (name, size) in enumerate(model.initial.items()):
        if not size and i not in model.system.targets and not model.history.get(name):
            yield (
                f"{pretty(name)} starts empty and no flow enters it, so it stays empty. Check its spelling, "
                "or give it an initial value."
            )


def uninfected_settle(model: "Model") -> bool:
    """Whether the disease-free state attracts when nobody is ill: in continuous time, or at a map's step."""
    return model.steady_states.disease_free_attracts(model.problem_under(model.own_stepping))


def _disease_free_notes(model: "Model") -> Iterator[str]:
    """An R₀ that is not taken at an attracting disease-free equilibrium."""
    steady = model.steady_states
    model.r0()  # Raises for a model without one, to which these notes do not apply.
    if steady.susceptibles_run_out:
        yield (
            "The susceptibles run out even when nobody is ill, so R₀ is taken at the start, and falls to 0 "
            "from there. For a threshold that lasts, add births or a loss of immunity."
        )
    elif steady.cycle is not None:
        yield (
            f"When nobody is ill the uninfected go round a cycle of {steady.cycle.shape[1]} steps, so R₀ is "
            "taken on that cycle, and not at the disease-free equilibrium."
        )
    elif not uninfected_settle(model):
        yield (
            "The uninfected do not settle even when nobody is ill, so R₀ does not decide an outbreak. Check "
            "the births and deaths; or, if the cycle is meant, start with very few infected and see whether "
            "they grow."
        )


def _missing_division(model: "Model") -> Iterator[str]:
    """With βSI for βSI/N, R₀ comes out N times too large."""
    system = model.system
    steady = model.steady_states
    population = float(steady.threshold_state.sum())
    is_huge = population >= 100 and steady.r0 > max(100, population / 2)
    if is_huge and not _reads_total(system):
        infection = next(
            k for k, end in enumerate(system.targets) if end is not None and steady.infected[end]
        )
        yield (
            f"R₀ = {steady.r0:,.0f} is of the order of the population, or more. If "
            f"{quoted_flow(system, infection)} holds a number of contacts per person, divide it by N."
        )
