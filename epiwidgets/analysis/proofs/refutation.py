"""Why there can be no proof: the equilibrium is not globally stable, V rises, or an orbit turns negative.

Each reason rests on something that was found, and none on the absence of another equilibrium.
"""

import contextlib
from collections.abc import Mapping
from random import Random
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...core.equilibria.conservation import conservation_laws
from ...core.equilibrium_choice import About, never_emptied, stability_of
from ...core.errors import InputError
from ...core.formulas import functions
from ...core.formulas.printing import pretty
from ...core.model import Model
from ...core.problem import in_steps
from ...core.run import Equilibrium, State
from ...core.schemes import Scheme
from ..lyapunov import LyapunovFunction, check_lyapunov
from ..lyapunov.check import state_in_words
from ..symbolic import ExactModel
from .checker import Goal
from .exact import NotProvedError
from .translation import find_populations

_TRIALS = 200
# NSFD can lose at a long step an equilibrium that is stable at short ones.
_NSFD_STEPS = (1.0, 30.0, 1000.0)


class NoAttractorError(NotProvedError):
    """The search for equilibria found none that could attract every orbit."""


class Refutation(NamedTuple):
    """The reason in words, a state that shows it if there is one, and the equilibrium that was meant."""

    reason: str
    counterexample: State | None
    equilibrium: State


def refute_stability(
    model: Model, source: ExactModel, scheme: Scheme, equilibrium: Equilibrium, about: About
) -> Refutation | None:
    """How we know that the equilibrium is not globally stable, if we do. This is worked in floats."""
    place = state_in_words(equilibrium)
    if sinks := ", ".join(_sinks(model, source, equilibrium)):
        reason = (
            f"Nobody leaves {sinks}, so an orbit that starts with more there cannot tend to the equilibrium "
            f"at {place}. Add deaths or waning immunity, or leave out a compartment that only counts."
        )
        return Refutation(reason, None, equilibrium)

    this = f"The equilibrium at {place}"
    unstable = stability_of(equilibrium) == "unstable"
    # An orbit can stay at a positive equilibrium, and then no other attracts every orbit either.
    if unstable and (min(equilibrium.values()) > 0 or about not in (None, "endemic")):
        reason = f"{this} is unstable: a small disturbance grows, at least when h is small."
        return Refutation(reason, equilibrium, equilibrium)
    if rival := _rival(model, equilibrium, unstable):
        words, other = rival
        return Refutation(f"{this} {words}", other, equilibrium)
    if unstable:
        raise NoAttractorError(
            f"No stable equilibrium was found. {this} is unstable, but the search may have missed another. "
            "Run the model to see whether it settles, cycles or grows."
        )

    if scheme.semi_implicit and not model.delays:
        position = model.equilibria().index(equilibrium)
        for h in _NSFD_STEPS:
            if stability_of(model.equilibria(scheme.name, h)[position]) == "unstable":
                return Refutation(f"{this} is unstable under NSFD with h = {h:g}.", equilibrium, equilibrium)
    return None


def _sinks(model: Model, source: ExactModel, equilibrium: Mapping[str, float]) -> list[str]:
    """The compartments that can only grow, but not one that holds its whole population at `equilibrium`."""
    rates = [rate.xreplace(source.numbers) for rate in source.rates]
    live = {i: flow for i, flow in enumerate(model.flows) if rates[i] != 0}
    # An inflow that can be negative is a way out.
    reversible = {flow.target for i, flow in live.items() if not _is_plainly_positive(rates[i])}
    growing = set(never_emptied(model, list(live.values()))) - reversible
    sinks = []
    for group in find_populations(model, rates, ()):
        members = [model.compartments[i] for i in group]
        occupied = {name for name in members if equilibrium[name] > 0}
        for name in members:
            if name in growing and occupied - {name}:
                sinks.append(pretty(name))
    return sinks


def _is_plainly_positive(rate: sp.Expr) -> bool:
    unknowns = (*rate.free_symbols, *rate.atoms(functions.delayed))
    return rate.xreplace({x: sp.Dummy(positive=True) for x in unknowns}).is_positive is True


def _rival(model: Model, equilibrium: Equilibrium, unstable: bool) -> tuple[str, State] | None:
    """Another equilibrium that keeps some positive orbits, and the end of a sentence that says so."""
    others = [point for point in model.equilibria() if point != equilibrium and _has_the_totals(model, point)]
    for other in others:
        if stability_of(other) != "stable":
            continue
        if unstable:
            return f"does not attract every orbit: the one at {state_in_words(other)} is stable.", other
        return f"is not the only attractor: the one at {state_in_words(other)} is stable too.", other
    for other in others:
        if min(other.values()) > 0:
            return f"is not the only one: an orbit that starts at {state_in_words(other)} stays there.", other
    return None


def _has_the_totals(model: Model, state: State) -> bool:
    """A closed population's disease-free state may leave the infected out, and so have another total."""
    start = np.array(list(model.initial.values()))
    laws = conservation_laws(model.system, model.parameter_vector)
    excess = laws @ (list(state.values()) - start)
    return bool((np.abs(excess) <= 1e-9 * start.sum()).all())


def refute_function(model: Model, function: LyapunovFunction, scheme: Scheme) -> Refutation | None:
    """A state from which V rises. The theorem allows a V that is 0 at other states, so that is no fault."""
    for h in _steps_to_try(model, scheme):
        with contextlib.suppress(InputError):
            found = check_lyapunov(model, function, scheme.name, h)
            if not found.counterexample:
                continue
            reason = next(sentence for sentence in found.sentences() if sentence.startswith("V rises"))
            if scheme.discrete:
                reason = f"With h = {h:g}, {reason}"
            if found.outside:
                reason += f" No rise was found where {found.outside}."
            reason += " The equilibrium may be globally stable all the same."
            return Refutation(reason, found.counterexample, found.equilibrium)
    return None


def _steps_to_try(model: Model, scheme: Scheme) -> list[float]:
    """Several steps that divide the delays, since a rise may show at one only."""
    whole_delays = all(in_steps(delay, 1.0) for delay in model.delays)
    h = 1.0 if whole_delays else min(model.delays)
    if not scheme.discrete:
        return [h]
    if model.delays:
        return [h, h / 10]
    return [h, h / 10, 30.0]


def falls_below_zero(goal: Goal) -> str:
    """A compartment whose net rate is negative at some state at which it is 0, or "" if none is found.

    That is the most useful reason for having no proof. Seeded states are tried, in exact arithmetic.
    """
    rng = Random(0)
    for x, net_rate in zip(goal.states, goal.f, strict=True):
        rate = net_rate.xreplace(goal.values)
        if rate.xreplace({x: sp.S.Zero}) == 0:
            continue
        for _ in range(_TRIALS):
            state = _random_state(goal, x, rng)
            if sp.S(rate.xreplace(state)).is_negative:
                return pretty(x.name)
    return ""


def _random_state(goal: Goal, empty: sp.Symbol, rng: Random) -> dict[sp.Symbol, sp.Rational]:
    """A state and its past, with the conserved totals, in which one compartment is `empty` now."""
    scale = float(sum(goal.centre.values()) or 1)
    state = {y: sp.Rational(scale * 10 ** rng.uniform(-4, 4)) for y in goal.index}
    state[empty] = sp.S.Zero
    for group, size in goal.conserved.items():
        for row in goal.rows:
            total = sum(state[row[i]] for i in group) or 1
            for i in group:
                state[row[i]] *= size / total
    return state
