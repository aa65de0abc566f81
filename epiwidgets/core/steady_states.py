"""The equilibria and R₀ of one model with its numbers, and what R₀ says about a small outbreak."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy as sp

from .equilibria.search import all_equilibria
from .equilibria.stability import MOST_LAG, stable_without_infection
from .errors import InputError
from .formulas.printing import Typeset
from .problem import Problem
from .run import Equilibrium
from .system import CLOCK, Array, Mask, System, transitive_closure
from .threshold.disease_free import disease_free, emptied, felt_by_uninfected, required_disease_free
from .threshold.growth import Orbit, disease_free_orbit, growth_along, growth_at
from .threshold.infected import named_as_infected
from .threshold.new_infections import Stated
from .threshold.r0_formula import Formulas
from .threshold.reproduction import (
    AT_THRESHOLD,
    Matrices,
    matrices_of,
    radius,
    require_all_carriers,
    require_someone,
)

# Closer to 1 than this, rounding may put R₀ and the growth rate on different sides.
_CLEARLY = 1e-6
T = TypeVar("T")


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
    stated: Stated
    own_problem: Callable[[], Problem]
    """Gives the differential equations, or the step of a map."""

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
        # The rates alone cannot tell an infection from a predator, so only the names can.
        may_be_predators = bool(self.infected.any()) and not named_as_infected(self.system)
        return all_equilibria(self, may_be_predators=may_be_predators)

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
            raise InputError(
                "R₀ needs the infected compartments. Name them, as in infected=['I']. If they have no "
                "equation, because they are the rest of a total, add one."
            )
        free = required_disease_free(self.system, self.p, self._start, self.disease_free, self.infected)
        require_all_carriers(self.system, self.p, free, self.infected)
        return free

    @cached_property
    def _start(self) -> Array:
        return emptied(self.system, self.p, self.initial, self.infected)

    @cached_property
    def matrices(self) -> Matrices:
        return matrices_of(self.system, self.p, self.infected, self.stated)

    def _number_at(self, x: Array) -> float:
        require_someone(self.system, self.p, x, self.infected)
        return radius(*self.matrices.at(x, self.p))

    @cached_property
    def _disease_free_r0(self) -> float:
        return self._number_at(self._required_disease_free)

    @cached_property
    def starting_number(self) -> float:
        """The cases that one case causes among the uninfected as they are at the start; NaN if undefined."""
        try:
            return self._number_at(self._start)
        except InputError:
            return math.nan

    @cached_property
    def susceptibles_run_out(self) -> bool:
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
        return self._start if self.susceptibles_run_out else self._required_disease_free

    @cached_property
    def _problem(self) -> Problem:
        return self.own_problem()

    @cached_property
    def orbit(self) -> Orbit | None:
        """What the uninfected do for good if they do not settle, even in the model's own time."""
        problem, free = self._problem, self._required_disease_free
        with contextlib.suppress(InputError):
            if not self.susceptibles_run_out and not self.disease_free_attracts(problem):
                return self._remembered(
                    "orbit", problem, self._start, lambda: disease_free_orbit(problem, self._start, free)
                )
        return None

    @cached_property
    def is_explicit_map(self) -> bool:
        """Whether the model is difference equations that read only step n."""
        written = self.system.written
        if not self.system.statement.index or not written or self.system.d:
            return False
        return self.system.built("explicit map", lambda: not sp.Tuple(*written.amounts).has(*written.new))

    @property
    def cycle(self) -> Array | None:
        """The states that an explicit map goes round when nobody is ill, as columns. R₀ is taken on them."""
        if not self.is_explicit_map:
            return None
        return self.orbit.states[:, :-1] if self.orbit and self.orbit.closed else None

    def generation(self, matrices: Matrices) -> tuple[Array, Array]:
        """F and V. On a cycle they have a block for each step, which feeds the next (Bacaër, 2009)."""
        if self.cycle is None:
            return matrices.at(self.threshold_state, self.p)
        new, transfers = matrices.at(self.cycle, self.p)
        steps, size = new.shape[:2]
        onward = np.roll(np.eye(steps), 1, axis=0)

        def blocks(stack: Array) -> Array:
            return np.einsum("mn,nij->minj", onward, stack).reshape(steps * size, -1)

        return blocks(new), np.eye(steps * size) - blocks(np.eye(size) - transfers)

    @cached_property
    def growth_rate(self) -> float:
        """How fast a rare infection grows. It comes from the whole model, and knows nothing of F and V."""
        if self.orbit:
            return growth_along(self._problem, self.orbit, self.infected)
        return growth_at(self._problem, self.threshold_state, self.infected)

    @cached_property
    def r0(self) -> float:
        """R₀, unless the growth rate of a rare infection contradicts it."""
        r0 = self.starting_number if self.susceptibles_run_out else self._disease_free_r0
        if self.cycle is not None:
            r0 = radius(*self.generation(self.matrices))
        if abs(r0 - 1) > _CLEARLY and (r0 - 1) * self.growth_rate < 0:
            raise InputError(self._contradiction(r0))
        return r0

    def _contradiction(self, r0: float) -> str:
        fate = "grows" if self.growth_rate > 0 else "fades"
        if self.orbit:
            cause = "The uninfected never settle at the state where it is taken. Run a small outbreak."
        elif self.system.d:
            cause = "Check that each delayed loss takes only those who are still there."
        elif self.system.statement.index:
            cause = "Check that no step takes more from a compartment than it holds."
        else:
            cause = "Check infected=, and state new_infections=."
        return (
            f"R₀ is withheld, because F·V⁻¹ gives {r0:.4g} while a rare infection {fate}, at the rate "
            f"{self.growth_rate:.3g}. {cause}"
        )

    def formulas(self) -> Formulas:
        """F, V and R₀ in symbols, or an error that says why they cannot be had."""
        self.require_constant("formula for R₀", for_any_numbers=True)
        free, at_equilibrium = self.threshold_state, not self.susceptibles_run_out
        if self.cycle is not None:
            raise InputError("R₀ has no formula, because it is taken on a cycle of the uninfected. Use r0().")
        key = (self.matrices, tuple(free > 0), at_equilibrium)
        return self.system.built(key, lambda: Formulas(self.matrices, free, at_equilibrium))

    def r0_formula(self) -> Typeset:
        return self.formulas().r0

    def disease_free_attracts(self, problem: Problem) -> bool:
        """Whether the disease-free state attracts the uninfected under this scheme and step."""
        free = self._required_disease_free
        return self._remembered(
            "attracts", problem, free, lambda: stable_without_infection(problem, free, self.infected)
        )

    def _remembered(self, what: str, problem: Problem, x: Array, find: Callable[[], T]) -> T:
        """Something about the uninfected alone, which stands while a slider moves only the infection."""
        felt = felt_by_uninfected(self.system, self.p, self.infected)
        key = (felt, tuple(x), problem.delays, problem.h, problem.phi)
        last: dict[object, Any] = self.system.built((what, problem.scheme.name, tuple(self.infected)), dict)
        if key not in last:
            last.clear()
            last[key] = find()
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
            when = " at the start" if self.susceptibles_run_out else ""
            return Verdict(lead, f"the infection can invade{when}.", 1)
        if self.cycle is None and self.starting_number > 1 + AT_THRESHOLD:
            start = f"{self.starting_number:.3g}"
            words = (
                f"a small outbreak fades once the uninfected settle, but at the start this number is {start}."
            )
            return Verdict(lead, words, None)
        return Verdict(lead, "a small outbreak dies out.", -1)

    def _objection(self, problem: Problem) -> str:
        """Why R₀ does not decide what becomes of a small outbreak, if it does not."""
        if self.cycle is not None:
            return ""
        discrete = problem.scheme.discrete
        under = f" under {problem.scheme.title} with h = {problem.h:g}" if discrete else ""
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
            if r0 > 1 + AT_THRESHOLD and stability == "stable" and not self.susceptibles_run_out:
                return f"yet the disease-free state E⁰ is stable{under}."
        return ""
