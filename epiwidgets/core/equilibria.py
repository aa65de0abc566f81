"""A model's equilibria, its R₀, and what R₀ says about a small outbreak.

An equilibrium solves f(x) = 0, where f is the inflows minus the outflows. Newton's method finds them from
many seeded starts, so the search cannot prove that it has found them all.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .errors import InputError
from .formulas.codegen import closure, load, staged
from .formulas.functions import derivative
from .formulas.printing import Typeset
from .problem import Problem
from .reproduction import (
    AT_THRESHOLD,
    reproduction_formula,
    reproduction_number,
    require_all_carriers,
    transitive_closure,
)
from .run import Equilibrium
from .schemes.implicit import solve_each
from .stability import MOST_LAG, stable_without_infection
from .system import CLOCK, Array, Mask, System, conservation_laws, gathered, keeps_its_past

_BALANCE = 1e-11
_ITERATIONS = 60
_PSEUDO_STEPS = 300
# A start whose steps had to be held back this often is going round in circles.
_STRIKES = 8
# After this many iterations, only the starts that are closing in on a root keep the search going.
_WANDERING = 11


def filling(system: System, x: Array, p: Sequence[float]) -> Mask:
    """The counters that go on filling up at `x`."""
    if not system.counters.any():
        return system.counters
    return system.counters & (system.stoichiometry @ system.evaluate(system.rates, x, p) > 0)


def balanced(system: System, x: Array, p: Sequence[Any], rows: Mask | slice = slice(None)) -> Mask:
    """Whether each compartment of `rows` gains what it loses, relative to its own traffic."""
    rates, signs = system.evaluate(system.rates, x, p), system.stoichiometry[rows]
    with np.errstate(all="ignore"):
        traffic = np.abs(signs) @ np.abs(rates)
        # A single rate such as r·S·(1 − S/K) is zero by cancelling inside, where the traffic does not see it.
        traffic += np.einsum("ik,kj...,j...->i...", np.abs(signs), _size(system.slopes(x, p)), x)
        return (np.isfinite(traffic) & (np.abs(signs @ rates) <= _BALANCE * traffic)).all(axis=0)


def _size(slopes: Array) -> Array:
    return np.abs(np.nan_to_num(slopes, posinf=0, neginf=0))


def _field(system: System) -> Callable[..., Any]:
    """``bind(*p)(*x)`` is the net rates and then their Jacobian, row by row."""
    net = system.vector_field
    (setup, body), values = staged([*net, *(derivative(rate, x) for rate in net for x in system.x)], system.x)
    return load(closure(system.p, system.x, setup, body, values), "numpy")


@np.errstate(all="ignore")
def newton(
    system: System, x: Array, p: Sequence[Any], laws: Array, totals: Array, present: Mask, infected: Mask
) -> Array:
    """Newton's method from each column of `x`, keeping ``laws @ x`` at `totals`. NaN where it fails.

    Each conservation law replaces an equation that it makes redundant. The equations of the `infected` are
    divided by their number. This deflation (Brown and Gearhart, 1971) takes away the disease-free root.
    """
    size, rows, absent, deflated = len(x), _rows_for(laws, infected), np.flatnonzero(~present), infected.any()
    field = system.built("field", lambda: _field(system))(*(np.asarray(value, dtype=float) for value in p))
    x = x * present[:, None]
    least, strikes = 1e-30 * x.sum(axis=0), np.zeros(x.shape[1])
    values, shrink = np.empty((size + size * size, x.shape[1])), np.full(x.shape, 0.1)
    residual, jacobian = values[:size], values[size:].reshape(size, size, -1)
    for iteration in range(_ITERATIONS):
        for row, value in zip(values, field(*x), strict=True):
            row[:] = value
        if deflated:
            jacobian[infected] -= (residual[infected] / (infected @ x))[:, None] * infected[:, None]
        if rows:
            residual[rows], jacobian[rows] = laws @ x - totals, laws[:, :, None]
        if len(absent):
            residual[absent], jacobian[absent], jacobian[:, absent] = 0.0, 0.0, 0.0
            jacobian[absent, absent] = 1.0
        scale = np.abs(jacobian).max(axis=1) + 1e-300
        change = solve_each((jacobian / scale[:, None]).transpose(2, 0, 1), (-residual / scale).T).T
        # A state that is a root already may have a singular Jacobian.
        change[:, ~residual.any(axis=0)] = 0.0
        whole, wanted = x.sum(axis=0), x + change
        # A compartment that keeps being sent below zero shrinks faster each time, as its root is likely 0.
        x = np.minimum(np.maximum(wanted, shrink * x), np.where(whole > 0, 1e3 * whole, np.inf))
        shrink = np.where(wanted < x, np.maximum(shrink**1.5, 1e-8), 0.1)
        strikes += (wanted != x).any(axis=0)
        going = (
            (strikes < _STRIKES) & (np.abs(change) > 1e-9 * x + 1e-15 * whole).any(axis=0) & (whole > least)
        )
        if iteration >= _WANDERING:
            going &= (np.abs(change) <= 0.3 * x + 1e-15 * whole).all(axis=0)
        if not (going & (infected @ x > 1e-15 * whole) if deflated else going).any():
            break
    # At the threshold the root is I = 0, and the way there looks balanced too, but for Newton's step.
    arrived = (infected @ np.abs(change) <= 0.1 * (infected @ x)) | ~deflated
    kept = (np.abs(laws @ x - totals) <= 1e-9 * x.sum(axis=0)).all(axis=0)
    judged = present | ~system.counters | deflated
    tidy = np.where(x < np.maximum(1e-14 * x.max(axis=0), least), 0.0, x)
    usable = arrived & kept & (tidy[infected].any(axis=0) | ~deflated)
    found = np.where(usable & balanced(system, tidy, p, judged), tidy, np.nan)
    # What was taken for rounding may be real, as E is just above the threshold after a very short latency.
    if (doubtful := usable & np.isnan(found[0]) & (tidy != x).any(axis=0)).any():
        return np.where(doubtful & balanced(system, x, p, judged), x, found)
    return found


def _rows_for(laws: Array, infected: Mask) -> list[int]:
    """For each conservation law, an equation that it makes redundant; an uninfected one if possible."""
    rows, rest = [], laws.copy()
    for k, law in enumerate(rest):
        rows.append(int(np.argmax(np.abs(law) * np.where(infected, 1e-6, 1.0))))
        rest[k + 1 :] -= np.outer(rest[k + 1 :, rows[-1]] / law[rows[-1]], law)
    return rows


@cache
def _spread(size: int, count: int) -> Array:
    exponents = np.random.default_rng(0).uniform(-1, 0, (size, count)) * np.linspace(0, 7, count)
    # A population that limits its own growth may settle far above where it starts.
    exponents[:, 1::6] += np.linspace(1, 6, len(exponents[0, 1::6]))
    return 10**exponents / size


def _starts(size: int, scale: Array, count: int) -> Array:
    """Seeded states over many orders of magnitude, `count` for each entry of `scale`."""
    return _spread(size, count)[:, None, :] * scale[:, None]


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
    moved = gathered(laws, x * (returning | ~infected), ~infected)
    return np.where(returning, moved, x * ~infected) if moved.min() >= -1e-12 * x.sum() else x * ~infected


def disease_free(
    system: System, p: Sequence[float], initial: Sequence[float], infected: Mask
) -> Array | None:
    """The state that the uninfected tend to when left alone, or None if there is none.

    Counters that never stop filling up are left out, at 0.
    """
    start = tuple(emptied(system, p, initial, infected))
    state = _disease_free(system, felt_by_uninfected(system, p, infected), start, tuple(infected))
    return None if state is None else state.copy()


def felt_by_uninfected(system: System, p: Sequence[float], infected: Mask) -> tuple[float, ...]:
    """The parameters, with 1 for each that matters only when someone is ill.

    Most moves of a slider change only those, and an answer that is kept under this key then still stands.
    """
    read = system.built(("read without infection", tuple(infected)), lambda: _read_without(system, infected))
    return tuple(float(value) if slot in read else 1.0 for slot, value in zip(system.p, p, strict=True))


def _read_without(system: System, infected: Mask) -> set[sp.Symbol]:
    """The parameters that some rate still depends on when nobody is infected."""
    rates = sp.Tuple(*system.rates_without(infected))
    return set(system.p) if rates.has(sp.nan, sp.zoo) else rates.free_symbols


@lru_cache(maxsize=8)
@np.errstate(all="ignore")
def _disease_free(
    system: System, p: tuple[float, ...], initial: tuple[float, ...], mask: tuple[bool, ...]
) -> Array | None:
    infected = np.array(mask)
    state = _limit_without_infection(system, p, initial, ~infected)
    if state is None and (system.counters & ~infected).any():
        return _limit_without_infection(system, p, initial, ~infected & ~system.counters)
    return state


def _limit_without_infection(
    system: System, p: Sequence[float], initial: Sequence[float], present: Mask
) -> Array | None:
    start, nobody = np.where(present, initial, 0.0)[:, None], np.zeros_like(present)
    if start.any() and balanced(system, start, p)[0]:
        return start[:, 0]
    if not present.any():
        return start[:, 0] if balanced(system, start, p)[0] else None
    laws = conservation_laws(system, p, present)
    fallback = None
    nonlinear = system.built(("nonlinear", tuple(present)), lambda: _nonlinear_without(system, present))
    for guesses in (
        _pseudo_transient(system, p, start, present) if nonlinear and start.any() else start,
        _starts(len(start), np.array([1.0, 1e4, 1e9]) * max(*initial, 1.0), 6).reshape(len(start), -1),
    ):
        found = newton(system, guesses, p, laws, laws @ start, present, nobody)
        for state in found.T[~np.isnan(found[0])]:
            if attracts(system, state, p, present):
                return state
            fallback = state if fallback is None else fallback
    return fallback


@np.errstate(all="ignore")
def attracts(system: System, x: Array, p: Sequence[float], present: Mask) -> bool:
    """Whether no small change in the `present` compartments grows, if delays are left aside."""
    jacobian = np.nan_to_num(system.stoichiometry[present] @ system.slopes(x, p)[:, present])
    return bool(np.linalg.eigvals(jacobian).real.max() <= 1e-12 * np.abs(jacobian).max())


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


def _nonlinear_without(system: System, present: Mask) -> bool:
    nobody = {slot: sp.S.Zero for slot, held in zip(system.x, present, strict=True) if not held}
    nets = [net.xreplace(nobody) for net, held in zip(system.vector_field, present, strict=True) if held]
    return any(derivative(net, x).has(*system.x) for net in nets for x in system.x)


def _reachable(system: System, p: Sequence[float], present: Mask) -> Mask:
    """The compartments that fill up when those in `present` hold someone."""
    while True:
        flowing = system.evaluate(system.rates, present * np.linspace(0.7, 1.3, len(present)), p) != 0
        reached = present | (np.maximum(system.stoichiometry, 0) @ flowing > 0)
        if (reached == present).all():
            return present
        present = reached


def endemic(
    system: System,
    settings: Sequence[Sequence[float]],
    initial: Sequence[float],
    infected: Mask,
    scale: Array,
    starts: int = 24,
) -> list[list[Array]]:
    """For each of several settings of the parameters, the states found with someone infected."""
    size, typical = len(initial), settings[len(settings) // 2]
    p = [
        np.repeat(values, starts) if len(set(values)) > 1 else values[0]
        for values in zip(*settings, strict=True)
    ]
    guesses = _starts(size, scale, starts).reshape(size, -1)
    # Each strain may persist alone, so each is tried alone as well as with the others.
    alone = [~infected | (np.arange(size) == i) for i in np.flatnonzero(infected) if infected.sum() > 1]
    supports = {(True,) * size, *(tuple(_reachable(system, typical, seed)) for seed in alone)}
    found: list[list[Array]] = [[] for _ in settings]
    conserved = conservation_laws(system, typical)
    for support in sorted(supports):
        present = np.array(support)
        laws = conserved if present.all() else conservation_laws(system, typical, present)
        totals = laws @ gathered(conserved, np.array(initial), present)[:, None]
        states = newton(system, guesses, p, laws, totals, present, infected & present)
        for known, candidates in zip(found, states.T.reshape(len(settings), starts, size), strict=True):
            while len(candidates := candidates[~np.isnan(candidates[:, 0])]):
                state = candidates[0]
                if not any(_same(state, other) for other in known):
                    known.append(state)
                candidates = candidates[~_same(candidates, state)]
    return [sorted(states, key=lambda state: (state[infected].sum(), state.sum())) for states in found]


def _same(a: Array, b: Array) -> Any:
    return (np.abs(a - b) <= 1e-6 * b + 1e-11 * b.sum()).all(axis=-1)


class Verdict(NamedTuple):
    """R₀ against 1 (empty if there is none), and what follows.

    `growth` is the sign of a small outbreak's growth, or None if R₀ does not give it.
    """

    lead: str
    words: str
    growth: int | None

    def __str__(self) -> str:
        return f"{self.lead}: {self.words}" if self.lead else self.words


@dataclass(frozen=True, eq=False)
class SteadyStates:
    """The equilibria and thresholds of one model with its numbers. Each is found on first use."""

    system: System
    p: tuple[float, ...]
    initial: tuple[float, ...]
    infected: Mask

    def require_constant(self, what: str, *, for_any_numbers: bool = False) -> None:
        """Seasons with an amplitude of 0 are no seasons, unless the numbers are going to vary."""
        system = self.system
        if system.autonomous:
            return
        zeros = {slot: sp.S.Zero for slot, value in zip(system.p, self.p, strict=True) if value == 0}
        if for_any_numbers or system.built(
            ("varies without", *zeros), lambda: any(rate.xreplace(zeros).has(CLOCK) for rate in system.rates)
        ):
            raise InputError(
                f"The coefficients vary in time, so there is no {what}. Use period_multiplier if they are "
                "periodic, or replace them with numbers."
            )

    @cached_property
    def disease_free(self) -> Array | None:
        """Where the uninfected settle. A counter may go on filling up there."""
        if not self.infected.any():
            return None
        return disease_free(self.system, self.p, self.initial, self.infected)

    @cached_property
    def equilibria(self) -> list[Array]:
        free = self.disease_free
        if free is None or filling(self.system, free, self.p).any():
            return self._endemic()
        return [free, *self._endemic()]

    def _endemic(self) -> list[Array]:
        search = (self.system, [self.p], self.initial, self.infected, np.array([self.scale]))
        found = endemic(*search)[0]
        with contextlib.suppress(InputError):
            # Above the threshold an open population has one, and mostly a stable one: worth a longer look.
            if self._none_attracts(found) and self.r0 > 1:
                found = max(found, endemic(*search, starts=1000)[0], key=len)
        if found and keeps_its_past(self.system, self.p):
            raise InputError(
                "The equilibria form a family, and the history picks one, because a compartment loses after "
                "a delay exactly what it gained. Run the model to see where it settles, or add deaths."
            )
        return found

    def _none_attracts(self, found: list[Array]) -> bool:
        if not found:
            return not len(conservation_laws(self.system, self.p))
        return not any(attracts(self.system, x, self.p, x >= 0) for x in found)

    @property
    def scale(self) -> float:
        """The order of magnitude of the population."""
        free = 0.0 if self.disease_free is None else float(self.disease_free.sum())
        return free or sum(self.initial) or 1.0

    @cached_property
    def _required_disease_free(self) -> Array:
        """The disease-free state, or an error that says why there is no threshold."""
        self.require_constant("single R₀")
        if not self.infected.any():
            raise InputError("R₀ needs the infected compartments. Name them, as in infected=['I'].")
        if self.disease_free is None:
            raise InputError(
                "There is no disease-free equilibrium, and so no R₀. Either infected people keep arriving, "
                "or the uninfected never settle: check the inflows and the deaths."
            )
        require_all_carriers(self.system, self.p, self.disease_free, self.infected)
        return self.disease_free

    @cached_property
    def _start(self) -> Array:
        return emptied(self.system, self.p, self.initial, self.infected)

    @cached_property
    def _disease_free_r0(self) -> float:
        return reproduction_number(self.system, self.p, self._required_disease_free, self.infected)

    @cached_property
    def starting_number(self) -> float:
        """The cases that one case causes among the uninfected as they are at the start; NaN if undefined."""
        try:
            return reproduction_number(self.system, self.p, self._start, self.infected)
        except InputError:
            return math.nan

    @cached_property
    def drained(self) -> bool:
        """Whether the susceptibles run out for good with nobody ill, as in a closed town that vaccinates.

        R₀ would be 0 at the disease-free state, which holds only at t = ∞. So it is taken at the start.
        """
        system, free = self.system, self._required_disease_free
        gone = (free == 0) & (self._start > 0)
        if not gone.any():
            return False
        enters, leaves = system.stoichiometry > 0, system.stoichiometry < 0
        born = enters[:, ~leaves.any(axis=0)].any(axis=1)
        if not (gone & ~born & ~(born @ transitive_closure(leaves @ enters.T))).any():
            return False
        with contextlib.suppress(InputError):
            return self._disease_free_r0 == 0 and self.starting_number > 0
        return False

    @property
    def threshold_state(self) -> Array:
        """The state at which R₀ is taken, or an error that says why there is no threshold."""
        return self._start if self.drained else self._required_disease_free

    @property
    def r0(self) -> float:
        return self.starting_number if self.drained else self._disease_free_r0

    def r0_formula(self) -> Typeset:
        self.require_constant("formula for R₀", for_any_numbers=True)
        free, at_equilibrium = self.threshold_state, not self.drained
        key = ("r0", tuple(self.infected), tuple(free > 0), at_equilibrium)
        return self.system.built(
            key, lambda: reproduction_formula(self.system, free, self.infected, at_equilibrium)
        )

    def disease_free_attracts(self, problem: Problem) -> bool:
        """Whether the disease-free state attracts the uninfected under this scheme and step."""
        system, free = self.system, self._required_disease_free
        felt = felt_by_uninfected(system, self.p, self.infected)
        key = (felt, tuple(free), problem.delays, problem.h, problem.phi)
        last: dict[object, bool] = system.built(
            ("disease-free attracts", problem.scheme.name, tuple(self.infected)), dict
        )
        if key not in last:
            last.clear()
            last[key] = stable_without_infection(problem, free, self.infected)
        return last[key]

    def verdict(self, problem: Problem) -> Verdict:
        """What R₀ says of a small outbreak, unless this scheme's eigenvalues say otherwise."""
        try:
            r0 = self.r0
        except InputError as error:
            return Verdict("", str(error).partition(". ")[0] + ".", None)
        if abs(r0 - 1) <= AT_THRESHOLD:
            lead = "R₀ = 1"
        else:
            shown = next(text for digits in range(4, 17) if (text := f"{r0:.{digits}g}") != "1")
            lead = f"R₀ = {shown} {'>' if r0 > 1 else '<'} 1"
        if objection := self._objection(problem):
            return Verdict(lead, objection, None)
        if abs(r0 - 1) <= AT_THRESHOLD:
            return Verdict(lead, "exactly at the threshold.", 0)
        if r0 > 1:
            return Verdict(lead, f"the infection can invade{' at the start' * self.drained}.", 1)
        if self.starting_number > 1 + AT_THRESHOLD:
            start = f"{self.starting_number:.3g}"
            words = (
                f"a small outbreak fades once the uninfected settle, but at the start this number is {start}."
            )
            return Verdict(lead, words, None)
        return Verdict(lead, "a small outbreak dies out.", -1)

    def _objection(self, problem: Problem) -> str:
        """Why R₀ does not decide what becomes of a small outbreak, if it does not."""
        discrete = problem.scheme.discrete
        under = f" under {problem.scheme.title} with h = {problem.h:g}" * discrete
        free, r0 = self._required_disease_free, self.r0
        # Where eigenvalues cannot be had, nothing speaks against R₀.
        with contextlib.suppress(InputError):
            if not self.disease_free_attracts(problem):
                return f"that decides nothing, because even with nobody ill E⁰ is unstable{under}."
            if discrete and max(problem.lags, default=0) > MOST_LAG:
                return ""
            # Without a delay, each scheme here turns a positive rate of growth into an unstable state.
            if r0 > 1 and not problem.delays and not self.system.statement.index:
                return ""
            stability = Equilibrium(free, False, problem).stability
            if r0 < 1 - AT_THRESHOLD and stability == "unstable":
                return f"yet the disease-free state E⁰ is unstable{under}."
            if r0 > 1 + AT_THRESHOLD and stability == "stable" and not self.drained:
                return f"yet the disease-free state E⁰ is stable{under}."
        return ""
