"""The states at which one model, with its numbers, comes to rest, and its R₀. Each is found on first use."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from . import steady
from .conservation import conservation_laws, keeps_its_past
from .errors import InputError
from .infection import require_all_carriers
from .reproduction import AT_THRESHOLD, reproduction_formula, reproduction_number
from .system import CLOCK, Array, Mask, System
from .writing import Display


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

    @property
    def threshold_state(self) -> Array:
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
    def r0(self) -> float:
        return reproduction_number(self.system, self.p, self.threshold_state, self.infected)

    def r0_formula(self) -> Display:
        self.require_constant("formula for R₀", for_any_numbers=True)
        free = self.threshold_state
        key = ("r0", tuple(self.infected), tuple(free > 0))
        return self.system.built(key, lambda: reproduction_formula(self.system, free, self.infected))

    def verdict(self) -> str:
        try:
            r0 = self.r0
        except InputError as error:
            return str(error).partition(". ")[0] + "."
        if abs(r0 - 1) <= AT_THRESHOLD:
            return "R₀ = 1: exactly at the threshold."
        shown = next(text for digits in range(4, 17) if (text := f"{r0:.{digits}g}") != "1")
        return (
            f"R₀ = {shown} > 1: the infection can invade."
            if r0 > 1
            else f"R₀ = {shown} < 1: a small outbreak dies out."
        )
