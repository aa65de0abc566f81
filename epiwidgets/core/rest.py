"""The states at which one model, with its numbers, comes to rest, and its R₀. Each is found on first use."""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from . import steady
from .conservation import conservation_laws, keeps_its_past
from .errors import InputError
from .infection import closure, require_all_carriers
from .problem import Problem
from .reproduction import AT_THRESHOLD, reproduction_formula, reproduction_number
from .schemes import DiscreteScheme, Scheme
from .stability import MOST_LAG, uninfected_settle
from .state import Equilibrium
from .system import CLOCK, Array, Mask, System
from .writing import Display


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
class Rest:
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
        return steady.disease_free(self.system, self.p, self.initial, self.infected)

    @cached_property
    def equilibria(self) -> list[Array]:
        free = self.disease_free
        if free is None or steady.filling(self.system, free, self.p).any():
            return self._endemic()
        return [free, *self._endemic()]

    def _endemic(self) -> list[Array]:
        search = (self.system, [self.p], self.initial, self.infected, np.array([self.scale]))
        found = steady.endemic(*search)[0]
        with contextlib.suppress(InputError):
            # Above the threshold an open population has one, and mostly a stable one: worth a longer look.
            if self._none_attracts(found) and self.r0 > 1:
                found = max(found, steady.endemic(*search, starts=1000)[0], key=len)
        if found and keeps_its_past(self.system, self.p):
            raise InputError(
                "The equilibria form a family, and the history picks one, because a compartment loses after "
                "a delay exactly what it gained. Run the model to see where it settles, or add deaths."
            )
        return found

    def _none_attracts(self, found: list[Array]) -> bool:
        if not found:
            return not len(conservation_laws(self.system, self.p))
        return not any(steady.attracts(self.system, x, self.p, x >= 0) for x in found)

    @property
    def scale(self) -> float:
        """The order of magnitude of the population."""
        free = 0.0 if self.disease_free is None else float(self.disease_free.sum())
        return free or sum(self.initial) or 1.0

    @cached_property
    def _settled(self) -> Array:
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
        return steady.emptied(self.system, self.p, self.initial, self.infected)

    @cached_property
    def _settled_r0(self) -> float:
        return reproduction_number(self.system, self.p, self._settled, self.infected)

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
        system, free = self.system, self._settled
        gone = (free == 0) & (self._start > 0)
        if not gone.any():
            return False
        enters, leaves = system.stoichiometry > 0, system.stoichiometry < 0
        born = enters[:, ~leaves.any(axis=0)].any(axis=1)
        if not (gone & ~born & ~(born @ closure(leaves @ enters.T))).any():
            return False
        with contextlib.suppress(InputError):
            return self._settled_r0 == 0 and self.starting_number > 0
        return False

    @property
    def threshold_state(self) -> Array:
        """The state at which R₀ is taken, or an error that says why there is no threshold."""
        return self._start if self.drained else self._settled

    @property
    def r0(self) -> float:
        return self.starting_number if self.drained else self._settled_r0

    def r0_formula(self) -> Display:
        self.require_constant("formula for R₀", for_any_numbers=True)
        free, at_rest = self.threshold_state, not self.drained
        key = ("r0", tuple(self.infected), tuple(free > 0), at_rest)
        return self.system.built(key, lambda: reproduction_formula(self.system, free, self.infected, at_rest))

    def settles(self, scheme: Scheme, problem: Problem) -> bool:
        """Whether the disease-free state attracts the uninfected under this scheme and step."""
        system, free = self.system, self._settled
        felt = steady.felt_by_uninfected(system, self.p, self.infected)
        key = (felt, tuple(free), problem.delays, problem.h, problem.phi)
        last: dict[object, bool] = system.built(("settles", scheme.name, tuple(self.infected)), dict)
        if key not in last:
            last.clear()
            last[key] = uninfected_settle(scheme, problem, free, self.infected)
        return last[key]

    def verdict(self, scheme: Scheme, problem: Problem) -> Verdict:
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
        if objection := self._objection(scheme, problem):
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

    def _objection(self, scheme: Scheme, problem: Problem) -> str:
        """Why R₀ does not decide what becomes of a small outbreak, if it does not."""
        discrete = isinstance(scheme, DiscreteScheme)
        under = f" under {scheme.title} with h = {problem.h:g}" * discrete
        free, r0 = self._settled, self.r0
        # Where eigenvalues cannot be had, nothing speaks against R₀.
        with contextlib.suppress(InputError):
            if not self.settles(scheme, problem):
                return f"that decides nothing, because even with nobody ill E⁰ is unstable{under}."
            if discrete and max(problem.lags, default=0) > MOST_LAG:
                return ""
            # Without a delay, every scheme turns a positive rate of growth into an unstable state.
            if r0 > 1 and not problem.delays:
                return ""
            stability = Equilibrium(free, False, scheme, problem).stability
            if r0 < 1 - AT_THRESHOLD and stability == "unstable":
                return f"yet the disease-free state E⁰ is unstable{under}."
            if r0 > 1 + AT_THRESHOLD and stability == "stable" and not self.drained:
                return f"yet the disease-free state E⁰ is stable{under}."
        return ""
