"""Notes on the terms of typed equations that found no partner, where that looks like a slip.

Births, deaths and shedding have no partner either, and get no note.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
import sympy as sp

from ..formulas.functions import delayed
from ..formulas.printing import pretty
from ..reading.terms import extra_factors, multiplied_out
from ..reading.written import STEP, Written
from ..system import TOTAL, Mask, System, transitive_closure


def equation_notes(system: System, infected: Mask, named: set[int]) -> tuple[str, ...]:
    """`named` holds the compartments whose names say that they are infected."""
    if system.written is None:
        return ()
    unpaired = _Unpaired(system, system.written, infected)
    return (
        *unpaired.wrong_signs(),
        *unpaired.unlike_infections(named),
        *unpaired.gains_from_nowhere(),
        *unpaired.shrinking_total(),
        *_step_as_rate(system, system.written),
    )


class _Unpaired:
    """`gains` and `losses` hold the flows from and to the outside, each with its compartment."""

    def __init__(self, system: System, written: Written, infected: Mask) -> None:
        self.system = system
        self.written = written
        self.infected = infected
        self.people = written.people
        self.names = [pretty(name) for name in system.compartments]
        self.gains: list[tuple[int, sp.Expr]] = []
        self.losses: list[tuple[int, sp.Expr]] = []
        self.moves: list[tuple[int, sp.Expr]] = []
        for (source, target), amount in zip(written.ends, written.amounts, strict=True):
            if source is not None:
                (self.losses if target is None else self.moves).append((source, amount))
            elif target is not None:
                self.gains.append((target, amount))

    def wrong_signs(self) -> Iterator[str]:
        """An infection that both of its equations gain, or both lose."""
        for flows, verb in ((self.gains, "gain"), (self.losses, "lose")):
            for (i, first), (j, second) in combinations(flows, 2):
                is_infection = {i, j} <= self.people.reads(first) and self.infected[i] != self.infected[j]
                if first == second and is_infection and not self._is_moved(first):
                    yield (
                        f"{self.names[i]} and {self.names[j]} both {verb} {self.written.label(first)}. "
                        "Check the sign in each equation."
                    )

    def unlike_infections(self, named: set[int]) -> Iterator[str]:
        """An infection that is spelled in one way where it leaves, and in another where it arrives."""
        reads, show = self.people.reads, self.written.label
        for (i, loss), (j, gain) in product(self.losses, self.gains):
            if self.infected[i] or not self.infected[j] or i not in reads(loss):
                continue
            if reads(loss) != reads(gain) or loss.has(delayed) != gain.has(delayed):
                continue
            if self._is_share(gain, loss):
                continue
            # Prey are eaten at one rate, and their predators are born at another.
            if j not in named and self._breeds(i) and not self.people.counts(gain / loss):
                continue
            # In a map the two may be equal through the equation of the step.
            if sp.cancel((gain - loss).xreplace(self.written.solved)) != 0:
                yield (
                    f"{self.names[i]} loses {show(loss)} but {self.names[j]} gains {show(gain)}, so people "
                    "vanish or appear. If these are the same people, write the term alike in both equations."
                )

    def gains_from_nowhere(self) -> Iterator[str]:
        """A gain such as γI that looks like a move, though I does not lose it."""
        show = self.written.label
        for j, gain in self.gains:
            shape = self.people.shape(gain)
            i = min(self.people.reads(shape), default=j)
            if i == j or not shape.is_Symbol or not self._looks_like_move(gain, i, j):
                continue
            smaller = [loss for k, loss in self.losses if k == i and (gain / loss).is_Number]
            if smaller:
                yield (
                    f"{self.names[j]} gains {show(gain)} but {self.names[i]} loses only {show(smaller[0])}, "
                    "so people appear. If these are the same people, check the number in each equation."
                )
            else:
                yield (
                    f"{self.names[j]} gains {show(gain)}, which no equation loses. If these people come from "
                    f"{self.names[i]}, subtract the same term in its equation."
                )

    def shrinking_total(self) -> Iterator[str]:
        """Books often leave out the equation of the recovered, yet mean a constant N."""
        system, infected = self.system, self.infected
        refilled = any(
            target is not None and not infected[target] and (source is None or infected[source])
            for source, target in self.written.ends
        )
        infected_leave = any(infected[i] for i, _ in self.losses)
        if infected_leave and not refilled and any(rate.has(TOTAL) for rate in system.rates):
            yield (
                f"N is {' + '.join(self.names)}, which falls as the infected leave. If they recover, add an "
                "equation for them, or give N a value in parameters."
            )

    def _looks_like_move(self, gain: sp.Expr, i: int, j: int) -> bool:
        """Whether a gain of `j` in proportion to `i` is unlike a tally, births and shedding."""
        # A tally counts a flow, or a part of one.
        if self._is_moved(gain):
            return False
        # Births go to the susceptible, or to the young.
        if not self.infected[j] and (self._meets_others(j) or self._is_young(j, i)):
            return False
        # Carriers are a share of those who recover, and a burst of virus a multiple of the cells that die.
        own_losses = [term for k, loss in self.losses if k == i for term in _terms(loss)]
        if any(self._is_multiple(gain, loss) and not (gain / loss).is_Number for loss in own_losses):
            return False
        # People share a rate of death, which a reservoir does not.
        deaths = self._deaths_per_head(j)
        if deaths & self._deaths_per_head(i):
            return True
        # Otherwise it is a slip if nobody from i arrives anywhere, and j neither decays nor just adds up i.
        arrives = any(source == i for source, _ in self.moves)
        return not arrives and not deaths and gain != self.people.shape(gain)

    def _is_share(self, gain: sp.Expr, loss: sp.Expr) -> bool:
        """Whether only some of those who leave arrive, as with p·βSI."""
        ratio = gain / loss
        return self._is_multiple(gain, loss) and sp.denom(ratio) == 1 and not ratio.is_Number

    def _breeds(self, i: int) -> bool:
        """Whether a compartment has a gain in proportion to itself."""
        own = sp.Symbol(self.system.compartments[i])
        terms = self.people.with_chances([multiplied_out(self.written.nets[i])])[0]
        return any(number > 0 and self.people.shape(term) == own for term, number in terms.items())

    def _is_young(self, j: int, parents: int) -> bool:
        """Whether `j` grows up into `parents`, and is the only place at which anyone healthy is born."""
        born = {k for k, _ in self.gains if not self.infected[k]}
        ageing = np.zeros((len(self.names),) * 2, dtype=bool)
        for source, target in self.written.ends:
            if source is not None and target is not None:
                ageing[source, target] = True
        return born == {j} and not self.infected[parents] and bool(transitive_closure(ageing)[j, parents])

    def _is_moved(self, amount: sp.Expr) -> bool:
        return any(self._is_multiple(amount, moved) for _, moved in self.moves)

    def _is_multiple(self, amount: sp.Expr, whole: sp.Expr) -> bool:
        return whole.free_symbols <= amount.free_symbols and not self.people.counts(amount / whole)

    def _meets_others(self, i: int) -> bool:
        terms = (term for amount in self.written.amounts for term in multiplied_out(amount))
        return any(self.people.is_contact(term) and i in self.people.reads(term) for term in terms)

    def _deaths_per_head(self, i: int) -> set[sp.Expr]:
        losses = [multiplied_out(loss) for k, loss in self.losses if k == i]
        shape = self.people.shape
        return {number * term / shape(term) for terms in losses for term, number in terms.items()}


def _terms(amount: sp.Expr) -> list[sp.Expr]:
    return [number * term for term, number in multiplied_out(amount).items()]


def is_bookkeeping(system: System, k: int) -> bool:
    """Whether flow `k` of typed equations only corrects a count, and so need not stop when that is 0."""
    written = system.written
    if written is None or (source := written.ends[k][0]) is None:
        return False
    terms = multiplied_out(written.amounts[k])
    outlasting = [term for term in terms if source not in written.people.reads(term)]
    return bool(outlasting) and all(
        _is_infected_birth(written, source, term) or _is_loss_of_a_total(written, source, term)
        for term in outlasting
    )


def _is_infected_birth(written: Written, source: int, term: sp.Expr) -> bool:
    """Whether the loss is a part of the births that another compartment gains, as in b·(1 − pI)."""
    people = written.people
    if not any(multiplied_out(net).get(term, 0) > 0 for net in written.nets):
        return False
    for (origin, target), amount in zip(written.ends, written.amounts, strict=True):
        if origin is None and target == source:
            birth_rates = [birth / people.shape(birth) for birth in multiplied_out(amount)]
            if any(rate != 1 and extra_factors(term / people.shape(term), rate) for rate in birth_rates):
                return True
    return False


def _is_loss_of_a_total(written: Written, source: int, term: sp.Expr) -> bool:
    """Whether a total with an equation of its own repeats the loss of a part, as N′ = Λ − μN − αI does."""
    reads = written.people.reads
    if any(source in ends and None not in ends for ends in written.ends):
        return False
    # Otherwise R′ = −γI, with its wrong sign, would pass for a total.
    is_used = any(source in reads(net) for i, net in enumerate(written.nets) if i != source)
    if not is_used and (None, source) not in written.ends:
        return False
    return any(multiplied_out(written.nets[part]).get(term, 0) < 0 for part in reads(term))


def _step_as_rate(system: System, written: Written) -> Iterator[str]:
    timed = {system.written_out(written.whole(amount)).has(STEP) for amount in written.amounts}
    if system.step == STEP and len(timed) > 1:
        yield (
            "In difference equations h is the length of a step, but some terms have no h. If it is a rate, "
            "give it another name."
        )
