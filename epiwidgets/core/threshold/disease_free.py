"""The state that a population settles at when nobody is infected."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import sympy as sp

from ..equilibria.balance import attracts, balanced
from ..equilibria.conservation import conservation_laws, gathered
from ..equilibria.newton import newton, seeded_starts
from ..errors import InputError
from ..formulas.functions import derivative
from ..schemes.implicit import solve_each
from ..system import Array, Mask, System, transitive_closure
from .infected import derived_infected

_PSEUDO_STEPS = 300
_MOST_KEPT = 8


def emptied(system: System, p: Sequence[float], initial: Sequence[float], infected: Mask) -> Array:
    """The initial state without infection.

    Where the infected come back, as in a closed SIS or SIRS, the conserved totals alone fix the disease-free
    state, and the infected join the uninfected. Elsewhere, as in a closed SIR, they are left out.
    """
    x = np.array(initial, dtype=float)
    laws = conservation_laws(system, p) if x[infected].any() else np.empty((0, len(x)))
    if not laws[:, infected].any():
        return x * ~infected
    # Projectors do not depend on the bases. Their blocks are the populations, and their traces count laws.
    whole, apart = (rows.T @ rows for rows in (laws, conservation_laws(system, p, ~infected)))
    together = transitive_closure(np.abs(whole) + np.abs(apart) > 1e-9)
    returning = together.any(axis=1) & (np.abs(together @ np.diag(apart - whole)) < 0.5)
    # A total with an equation of its own counts against its parts. It holds the infected already.
    totals = ~infected & (whole[:, infected] < -1e-9).any(axis=1)
    moved = x * totals + gathered(laws, x * (returning | ~infected) * ~totals, ~infected & ~totals)
    return np.where(returning, moved, x * ~infected) if moved.min() >= -1e-12 * x.sum() else x * ~infected


def disease_free(
    system: System, p: Sequence[float], initial: Sequence[float], infected: Mask
) -> Array | None:
    """The state that the uninfected tend to when left alone, or None if there is none.

    Counters that never stop filling up are left out, at 0.
    """
    start = tuple(emptied(system, p, initial, infected))
    key = felt_by_uninfected(system, p, infected), start
    last: dict[object, Array | None] = system.built(("disease-free state", tuple(infected)), dict)
    if key not in last:
        if len(last) >= _MOST_KEPT:
            last.clear()
        last[key] = _disease_free(system, p, start, infected)
    state = last[key]
    if state is None and any(start):
        # Iₙ₊₁ = N − Sₙ₊₁ keeps the total without a conservation law to show for it.
        whole = np.array(start) * (sum(initial) / sum(start))
        return whole if balanced(system, whole[:, None], p)[0] else None
    return None if state is None else state.copy()


def required_disease_free(
    system: System, p: Sequence[float], start: Array, found: Array | None, infected: Mask
) -> Array:
    """The state that `disease_free` has `found` from `start`, or an error that says why R₀ has none."""
    # Being extinct is an equilibrium of almost any model, so a state that lacks someone needs a second look.
    if found is not None and not ((found == 0) & (start > 0)).any():
        return found
    if _grow_without_limit(system, p, start, infected):
        raise InputError(
            "There is no R₀, because the uninfected grow without limit when nobody is ill. Limit their "
            "births, or write the model in shares of the population."
        )
    arrival = _arrival(system, p, infected)
    # If the stated infected leave out a latent class, its progress only looks like an arrival.
    names = tuple(compress(system.compartments, infected))
    if found is not None and not (arrival and derived_infected(system, p).names == names):
        return found
    if arrival:
        cause = (
            f"Infected people keep arriving by '{arrival}', even when nobody is ill. For the R₀ of the "
            "spread alone, set that part of the rate to 0."
        )
    else:
        cause = (
            "Either infected people keep arriving, or the uninfected never settle: check the inflows and the "
            "deaths."
        )
    raise InputError(f"There is no disease-free equilibrium, and so no R₀. {cause}")


@np.errstate(all="ignore")
def _arrival(system: System, p: Sequence[float], infected: Mask) -> str:
    """The name of a flow that adds to the infected while there are none, if there is one."""
    rates = system.evaluate(system.rates, 1.0 * ~infected, p)
    entering = system.stoichiometry[infected].sum(axis=0) * rates > 0
    return system.flows[int(entering.argmax())].name if entering.any() else ""


@np.errstate(all="ignore")
def _grow_without_limit(system: System, p: Sequence[float], start: Array, infected: Mask) -> bool:
    """Whether the uninfected obey linear equations, and multiply under them."""
    present = start > 0
    if not present.any() or _is_nonlinear(system, ~infected):
        return False
    jacobian = system.stoichiometry[present] @ np.nan_to_num(system.slopes(start, p))[:, present]
    return bool(np.linalg.eigvals(jacobian).real.max() > 1e-12 * np.abs(jacobian).max())


def felt_by_uninfected(system: System, p: Sequence[float], infected: Mask) -> tuple[float, ...]:
    """The values of the parameters that matter when nobody is ill.

    Most moves of a slider change only those, and an answer that is kept under this key then still stands.
    """
    read = system.built(("read without infection", tuple(infected)), lambda: _read_without(system, infected))
    return tuple(float(value) for slot, value in zip(system.p, p, strict=True) if slot in read)


def _read_without(system: System, infected: Mask) -> set[sp.Symbol]:
    """The parameters that some rate still depends on when nobody is infected."""
    rates = sp.Tuple(*system.rates_without(infected))
    return set(system.p) if rates.has(sp.nan, sp.zoo) else rates.free_symbols


@np.errstate(all="ignore")
def _disease_free(
    system: System, p: Sequence[float], initial: Sequence[float], infected: Mask
) -> Array | None:
    if np.isnan(system.evaluate(system.rates, 1.0 * ~infected, p)).any():
        system = system.guarded
    state = _limit_without_infection(system, p, initial, ~infected)
    if state is None and (system.counters & ~infected).any():
        return _limit_without_infection(system, p, initial, ~infected & ~system.counters)
    return state


def _limit_without_infection(
    system: System, p: Sequence[float], initial: Sequence[float], present: Mask
) -> Array | None:
    """An equilibrium of the compartments that are `present`: one that attracts, if there is any."""
    start = np.where(present, initial, 0.0)[:, None]
    if start.any() and balanced(system, start, p)[0]:
        return start[:, 0]
    if not present.any():
        return start[:, 0] if balanced(system, start, p)[0] else None
    laws = conservation_laws(system, p, present)
    # Only nonlinear equations can have several attractors, of which the start has to pick its own.
    follow_orbit = start.any() and _is_nonlinear(system, present)
    near = _pseudo_transient(system, p, start, present) if follow_orbit else start
    scales = np.array([1.0, 1e4, 1e9]) * max(*initial, 1.0)
    scattered = seeded_starts(len(start), scales, 6).reshape(len(start), -1)
    repelling = []
    for guesses in (near, scattered):
        found = newton(system, guesses, p, laws, laws @ start, present, np.zeros_like(present))
        for state in found.T[~np.isnan(found[0])]:
            if attracts(system, state, p, present):
                return state
            repelling.append(state)
    if repelling:
        return repelling[0]
    has_own_total = (laws.T @ laws < -1e-9).any()
    return _relaxed(system, p, start[:, 0], present) if has_own_total else None


def _pseudo_transient(system: System, p: Sequence[float], start: Array, present: Mask) -> Array:
    """Where the orbit from `start` is after a long time, by implicit steps that lengthen as it slows.

    This is pseudo-transient continuation, (1/δ − f′(x))·Δx = f(x) (Kelley and Keyes, 1998). Newton's method
    alone may cross into another basin of attraction, as over the threshold of an Allee effect.
    """
    x, signs = start[:, 0].copy(), system.stoichiometry[present]
    for _ in range(_PSEUDO_STEPS):
        net, jacobian = signs @ system.evaluate(system.rates, x, p), signs @ system.slopes(x, p)[:, present]
        if not np.isfinite(jacobian).all() or not np.isfinite(net).all():
            break
        # No step outruns the fastest growth, or changes the population by more than about a quarter.
        pace = 2 * max(np.linalg.eigvals(jacobian).real.max(), 0) + 4 * np.abs(net).sum() / x.sum()
        change = solve_each((pace * np.eye(len(net)) - jacobian)[None], net[None])[0]
        still = np.abs(change).sum() <= 1e-6 * x.sum()
        if np.isnan(change).any() or (still and attracts(system, x, p, present)):
            break
        x[present] = np.maximum(x[present] + change, 0.1 * x[present])
    return x[:, None]


def _relaxed(system: System, p: Sequence[float], start: Array, present: Mask) -> Array | None:
    """The equilibrium that long implicit steps reach, if any.

    A total with an equation of its own may be constant only because it equals the sum of its parts. No
    conservation law then fixes it, and Newton's method is singular.
    """
    x, signs = start.copy(), system.stoichiometry[present]
    for _ in range(_PSEUDO_STEPS):
        jacobian = signs @ system.slopes(x, p)[:, present]
        net = signs @ system.evaluate(system.rates, x, p)
        pace = 1e-2 * np.abs(jacobian).max()
        x[present] += solve_each((pace * np.eye(len(net)) - jacobian)[None], net[None])[0]
        x[np.abs(x) < 1e-13 * start.sum()] = 0.0
        if not x.min() >= 0:
            return None
        if balanced(system, x[:, None], p)[0]:
            return x
    return None


def _is_nonlinear(system: System, present: Mask) -> bool:
    return system.built(("nonlinear", tuple(present)), lambda: nonlinear_without(system, present))


def nonlinear_without(system: System, present: Mask) -> bool:
    nobody = {slot: sp.S.Zero for slot, held in zip(system.x, present, strict=True) if not held}
    nets = [net.xreplace(nobody) for net, held in zip(system.vector_field, present, strict=True) if held]
    return any(derivative(net, x).has(*system.x) for net in nets for x in system.x)
