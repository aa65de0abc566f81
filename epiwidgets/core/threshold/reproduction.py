"""R₀ as the spectral radius of the next-generation matrix F·V⁻¹ at the disease-free state.

F holds the slopes of the new infections by the infected, and V those of all other traffic of the infected,
so that a rare infection obeys x′ = (F − V)·x. See van den Driessche and Watmough, Mathematical Biosciences
180 (2002). In a map they count per step, and V is I − T (Allen and van den Driessche, 2008).
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError
from ..formulas.functions import derivative
from ..formulas.printing import pretty
from ..limits import with_limits
from ..system import EMPTY, Array, Mask, System, transitive_closure
from .new_infections import Split, Stated, split_of
from .summands import Summand, in_slots

# A seasonal coefficient may be zero at any one time, but hardly at all of these.
SOME_TIMES = np.r_[0, np.geomspace(0.0137, 1370, 12)]
AT_THRESHOLD = 1e-12


class Matrices:
    """F and V of one split, in symbols and as numbers. Their rows and columns are the infected."""

    def __init__(self, split: Split) -> None:
        self.split = split
        self.system = split.balance.system
        self.rows = sorted(split.infected)
        self.states = [sp.Symbol(self.system.compartments[i]) for i in self.rows]

    def _tables(self, entry: Callable[[sp.Expr, Summand, sp.Symbol], sp.Expr]) -> list[sp.Matrix]:
        """F and V, and then, if there are fixed stays, the parts of each that end them."""
        split, size = self.split, len(self.rows)
        tables = [sp.zeros(size, size) for _ in range(4 if split.echoes else 2)]
        for head in split.heads:
            amount = sp.Add(head.expression, *(piece.expression for piece in head.pieces))
            which, sign = (0, 1) if head in split.new else (1, -1)
            for column, state in enumerate(self.states):
                if amount.has(state):
                    value = sign * entry(amount, head, state)
                    tables[which][self.rows.index(head.row), column] += value
                    if head in split.echoes:
                        tables[which + 2][self.rows.index(head.row), column] += value
        return tables

    @cached_property
    def slopes(self) -> list[sp.Matrix]:
        """The tables of derivatives, at any state."""
        return self._tables(lambda amount, _, state: derivative(amount, state))

    def _per_head(self, amount: sp.Expr, head: Summand, state: sp.Symbol) -> sp.Expr:
        """What one member of `state` causes. Imported cases are nobody's doing."""
        carriers = [self.states[self.rows.index(i)] for i in sorted(self.split.carriers(head))]
        nobody = dict.fromkeys(carriers, sp.S.Zero)
        if state not in carriers:
            return sp.S.Zero
        if not any(group <= self.split.infected for group in head.needs):
            amount -= amount.xreplace(nobody)
        if len(carriers) == 1:
            return sp.Add(*(part / state for part in sp.Add.make_args(amount)))
        # A joint effect, such as 1 − exp(−βI − βA), is shared out as it would be among a few.
        weights = [derivative(head.expression, each).xreplace(nobody) for each in carriers]
        if not any(weights) or sp.Tuple(*weights).has(sp.nan, sp.zoo):
            weights = [sp.S.One] * len(carriers)
        total = sp.Add(*(weight * each for weight, each in zip(weights, carriers, strict=True)))
        return amount * weights[carriers.index(state)] / total

    def _compiled(self, tables: list[sp.Matrix]) -> tuple[sp.Expr, ...]:
        return tuple(in_slots(self.system, entry) for table in tables for entry in table)

    @cached_property
    def _compiled_slopes(self) -> tuple[sp.Expr, ...]:
        return self._compiled(self.slopes)

    @cached_property
    def _compiled_per_head(self) -> tuple[sp.Expr, ...]:
        return self._compiled(self._tables(self._per_head))

    @cached_property
    def stays(self) -> dict[int, sp.Expr]:
        """The length of each fixed stay, by its position among the infected. In a map it counts steps."""

        def lag(summand: Summand) -> sp.Expr:
            own = [term for term in summand.past if term.args[0] in self.states] or summand.past
            return max((term.args[1] for term in own), key=sp.default_sort_key, default=sp.S.Zero)

        ends = [(echo, entry) for echo, entry in self.split.echoes.items() if not echo.gain]
        return {
            self.rows.index(echo.row): (lag(echo) - lag(entry)) / self.system.step for echo, entry in ends
        }

    def capacity(self, x: Sequence[float], p: Sequence[float]) -> float:
        """The sum of the K in new infections such as βI·(1 − I/K), which name no susceptibles."""
        sizes = {}
        for head in self.split.heads:
            room = self.split.balance.room(head) if head in self.split.new else None
            if room and head.needed <= self.split.infected:
                own = self.states[self.rows.index(head.row)]
                sizes[own] = in_slots(self.system, -own * head.expression / room.expression)
        values = self.system.evaluate(tuple(sizes.values()), x, p) if sizes else np.zeros(0)
        return float(values[np.isfinite(values)].sum())

    def at(self, x: Array, p: Sequence[Any]) -> tuple[Array, Array]:
        """F and V at the state `x`. If that has a column for each of many settings, they are stacks."""
        return self._evaluated(self._compiled_slopes, x, p, 0.0)

    def per_head(self, x: Array, p: Sequence[Any], t: Array) -> tuple[Array, Array]:
        """F and V with the rates per infected head, so that (F − V)·x is the net rate of the infected."""
        return self._evaluated(self._compiled_per_head, x, p, t)

    @np.errstate(all="ignore")
    def _evaluated(
        self, entries: tuple[sp.Expr, ...], x: Array, p: Sequence[Any], t: Any
    ) -> tuple[Array, Array]:
        size = len(self.rows)
        values = with_limits(lambda state: self.system.evaluate(entries, state, p, t), x)
        tables = np.moveaxis(values.reshape(-1, size, size, *values.shape[1:]), (1, 2), (-2, -1))
        if self.split.echoes:
            lengths = tuple(in_slots(self.system, length) for length in self.stays.values())
            for row, length in zip(self.stays, self.system.evaluate(lengths, x, p, t), strict=True):
                self._end_the_stay(tables, row, length)
        return tables[0], tables[1]

    def _end_the_stay(self, tables: Array, row: int, length: Array) -> None:
        """Where all who entered are taken out again after `length`, let V hold the mean stay.

        Subtracting them would leave 0 in F. Where some have died meanwhile, the subtraction is right.
        """
        new, transfers, new_echoes, transfer_echoes = tables[..., row, :]
        other_exits = transfers[..., row].copy()
        echoes = (new_echoes - transfer_echoes).sum(axis=-1)
        remaining = (new - transfers).sum(axis=-1) + other_exits
        everyone = (echoes < 0) & (remaining <= -1e-9 * echoes)
        decay = -np.log1p(-other_exits) if self.system.statement.index else other_exits
        mean_stay = np.where(other_exits == 0, length, -np.expm1(-decay * length) / other_exits)
        new -= new_echoes * everyone[..., None]
        transfers -= transfer_echoes * everyone[..., None]
        transfers[..., row] = np.where(everyone, 1 / mean_stay, other_exits)


def matrices_of(system: System, p: Sequence[Any], infected: Mask, stated: Stated = None) -> Matrices:
    # The signs of constants are taken from the middle of a sweep.
    typical = [
        np.ravel(value)[np.size(value) // 2] if isinstance(value, np.ndarray) else value for value in p
    ]
    split = split_of(system, typical, infected, stated)
    return system.built(split, lambda: Matrices(split))


def _without_dead_ends(new: Array, transfers: Array) -> tuple[Array, Array]:
    """Leave out those from whom no infection follows, such as the isolated, who may never leave."""
    spreading = (new != 0).any(axis=-2)
    if spreading.all():
        return new, transfers
    for _ in range(new.shape[-1] - 1):
        spreading = spreading | ((transfers != 0) & spreading[..., :, None]).any(axis=-2)
    kept = spreading[..., :, None] & spreading[..., None, :]
    pace = np.abs(transfers).max(axis=(-2, -1), keepdims=True)
    return new * kept, np.where(kept, transfers, np.eye(new.shape[-1]) * np.where(pace > 0, pace, 1.0))


def _infected_leave(transfers: Array) -> Any:
    """Whether x′ = −V·x decays, without which V⁻¹ is not the time spent infected."""
    return np.linalg.eigvals(transfers).real.min(axis=-1) > 1e-15 * np.abs(transfers).max(axis=(-2, -1))


@np.errstate(all="ignore")
def radii(new: Array, transfers: Array) -> Array:
    """The spectral radius of F·V⁻¹ for each of a stack. It is NaN where there is none."""
    usable = np.flatnonzero(np.isfinite(new + transfers).all(axis=(1, 2)))
    r0 = np.full(len(new), np.nan)
    new, transfers = _without_dead_ends(new[usable], transfers[usable])
    leave = _infected_leave(transfers)
    generations = np.linalg.solve(transfers[leave], new[leave])
    finite = np.isfinite(generations).all(axis=(1, 2))
    r0[usable[leave][finite]] = np.abs(np.linalg.eigvals(generations[finite])).max(axis=1)
    return r0


@np.errstate(all="ignore")
def radius(new: Array, transfers: Array) -> float:
    """The spectral radius of F·V⁻¹, or an error that says why it is no R₀."""
    if not np.isfinite([new, transfers]).all():
        raise InputError(
            "R₀ is not defined, because a rate has no finite slope at the disease-free state. "
            "Use an incidence that is nearly proportional to I when I is small."
        )
    new, transfers = _without_dead_ends(new, transfers)
    if not _infected_leave(transfers):
        raise InputError(
            "R₀ is infinite, because the infected never leave, or multiply without infecting anyone. Give "
            "them a recovery or a death rate. If one term holds both their gains and their losses, name the "
            "gains in new_infections=."
        )
    if not np.isfinite(matrix := np.linalg.solve(transfers, new)).all():
        raise InputError("R₀ is too large for a float. Check the sizes of the parameters.")
    generations = np.linalg.eigvals(matrix)
    r0 = float(np.abs(generations).max())
    if generations.real.max() < r0 * (1 - 1e-4) and new.min() < 0:
        raise InputError(
            "There is no R₀, because a rate of infection is negative. Check the signs, and new_infections=."
        )
    return r0


def effective_reproduction_numbers(
    system: System, p: Sequence[float], states: Array, times: Array, infected: Mask, stated: Stated = None
) -> Array:
    """R for each column of `states`, from the rates per infected head that hold there.

    A slope would count a case's share in N, or in a saturation, against it.
    """
    if not infected.any():
        return np.full(len(times), np.nan)
    numbers = radii(*matrices_of(system, p, infected, stated).per_head(states, p, times))
    return np.where(np.isfinite(states).all(axis=0), numbers, np.nan)


def require_someone(system: System, p: Sequence[float], free: Array, infected: Mask) -> None:
    """Refuse an empty population if a rate such as βSI/N is 0/0 there, so that its slope jumps beside it."""
    if np.abs(free).max() > 1e20 * EMPTY:
        return
    touching = system.stoichiometry[infected].any(axis=0)
    at, beside = (
        system.slopes(np.where(infected, 0.0, few), p, SOME_TIMES)[touching][:, infected]
        for few in (0, 1e-100)
    )
    if not np.allclose(at, beside, rtol=1e-9, atol=1e-40, equal_nan=True):
        raise InputError(
            "There is no threshold, because nobody is left at the disease-free state. Give the uninfected an "
            "initial value, and births if they die."
        )


def may_hide_carriers(system: System, infected: Mask) -> bool:
    """Whether some flow into the infected may run while they are all empty."""

    def leaks() -> bool:
        flows = zip(system.rates_without(infected), system.targets, strict=True)
        return any(end is not None and infected[end] and rate != 0 for rate, end in flows)

    return system.built(("leaks", tuple(infected)), leaks)


def require_all_carriers(system: System, p: Sequence[float], free: Array, infected: Mask) -> None:
    """Refuse a list of the infected that leaves out a link in the chain of infection at the state `free`."""
    if not may_hide_carriers(system, infected):
        return
    slopes = np.nan_to_num(system.slopes(free, p, SOME_TIMES)).clip(-1e300, 1e300)
    empty = infected | (free == 0)
    feeds = (np.einsum("ik,kjt->jit", system.stoichiometry, slopes) > 0).any(axis=2)
    leads = transitive_closure(feeds & empty & empty[:, None])
    missing = ~infected & leads[infected].any(axis=0) & leads[:, infected].any(axis=1)
    if missing.any():
        names = np.array(system.compartments)
        raise InputError(
            f"The infected leave out {', '.join(map(pretty, names[missing].tolist()))}, which the infection "
            f"passes through. A threshold needs infected={names[infected | missing].tolist()}."
        )
