"""Which gains of the infected are new infections, and so belong to F. All other traffic belongs to V.

A new infection needs someone to infect. So it is a gain that vanishes with the susceptibles, as βSI does, or
one that falls as its own compartment fills, as βI·(1 − I/K) does. A gain that an infected compartment pays
for is a transfer. Any other gain on a loop, such as infected births, may be counted either way (van den
Driessche and Watmough, Mathematical Biosciences 180, 2002). The model may state that, and is asked to.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from ..errors import InputError, shorten, suggest
from ..formulas.parser import parse
from ..formulas.printing import Typed
from ..reading.flows import normal_flow_name
from ..system import Mask, System, transitive_closure
from .summands import Balance, Summand, balance_of, divides

Stated = tuple[str, ...] | None
"""The terms and flows that a model names as its new infections, if it does."""


@dataclass(eq=False)
class Split:
    """The families of summands in the equations of the infected, by their heads.

    `new` are the new infections and `doubtful` those that were settled by convention, one way or the other.
    `echoes` gives, for each loss that ends a stay of fixed length, the gain that began the stay.
    """

    balance: Balance
    infected: frozenset[int]
    heads: list[Summand]
    new: set[Summand] = field(default_factory=set)
    doubtful: list[Summand] = field(default_factory=list)
    echoes: dict[Summand, Summand] = field(default_factory=dict)

    def carriers(self, summand: Summand) -> frozenset[int]:
        """The infected compartments whose members cause this summand."""
        groups = [group for group in summand.needs if group <= self.infected]
        if groups:
            # Of the two in reinfection, it is the one who moves.
            moved = self.balance.opposite_rows(summand) if summand.gain else {summand.row}
            return min(groups, key=lambda group: (not group <= moved, len(group)))
        index = self.balance.expansion.index
        return self.infected & {index[name] for name in summand.expression.free_symbols if name in index}

    def otherwise(self) -> "Split":
        """The split in which each doubtful summand is counted the other way."""
        return replace(self, new=self.new ^ set(self.doubtful), doubtful=[])

    def spelled(self, *summands: Summand) -> str:
        """A sum as it could be typed in ``new_infections``."""
        system = self.balance.system
        totals = {total: name for name, total in self.balance.expansion.totals.items()}
        amount = sp.Add(*(summand.expression.xreplace(totals) for summand in summands))
        return Typed([*system.order, *system.subtotals])(amount)

    def as_stated(self) -> list[str]:
        """The list that would state this split."""
        counted = [head for head in self.heads if head in self.new and head not in self.echoes]
        losses = [head for head in counted if not head.gain]
        terms = [
            self.spelled(gain, *(loss for loss in losses if (loss.row, loss.shape) == (gain.row, gain.shape)))
            for gain in counted
            if gain.gain
        ]
        return list(dict.fromkeys(terms))


def split_of(system: System, p: Sequence[float], infected: Mask, stated: Stated) -> Split:
    """The split that `stated` names, or else the one that follows from the rates."""
    balance = balance_of(system, p)

    def build() -> Split:
        rows = frozenset(np.flatnonzero(infected).tolist())
        split = Split(balance, rows, [head for head in balance.heads if head.row in rows])
        _find_echoes(split)
        if stated is None:
            _Reasoning(split).settle()
        for text in stated or ():
            _count_as_new(split, text)
        _follow_the_gains(split)
        return split

    return system.built(("new infections", balance, tuple(infected), stated), build)


def _find_echoes(split: Split) -> None:
    for loss in split.heads:
        if loss.gain or not loss.past:
            continue
        for gain in split.heads:
            alike = gain.gain and gain.row == loss.row and set(gain.needs) == set(loss.needs)
            if not alike or gain.past == loss.past or not divides(_named(gain), loss.constants):
                continue
            # −γI(t − τ) is a late recovery, and repeats nothing.
            if gain.constants or loss.needed != {loss.row}:
                split.echoes[loss] = gain


def _named(summand: Summand) -> dict[sp.Expr, sp.Expr]:
    """The plain parameters of a summand, without chances of survival such as exp(−μτ)."""
    return {base: power for base, power in summand.constants.items() if base.is_Symbol}


def _follow_the_gains(split: Split) -> None:
    """The end of a stay counts where its start did, and so does a share of that end."""
    for echo, entry in list(split.echoes.items()):
        for head in split.heads:
            if head.gain and head.row == echo.row and head.past == echo.past and head.is_share_of(echo):
                split.echoes[head] = entry
    split.doubtful = [head for head in split.doubtful if head not in split.echoes]
    split.new -= split.echoes.keys()
    split.new |= {echo for echo, entry in split.echoes.items() if entry in split.new}


class _Reasoning:
    """Works out a split from the rates."""

    def __init__(self, split: Split) -> None:
        self.split = split
        self.balance = split.balance
        self.system = split.balance.system
        self.healthy = frozenset(range(len(self.system.x))) - split.infected
        self.gains = [head for head in split.heads if head.gain and split.carriers(head)]
        self.meetings = [gain for gain in self.gains if self._is_meeting(gain)]
        self.entered = {gain.row for gain in self.meetings}
        """The compartments that the newly infected enter."""
        self.susceptible = self.healthy & {i for gain in self.meetings for i in gain.needed}

    def settle(self) -> None:
        """Fill in the split's new infections, the plainest cases first."""
        undecided = []
        for gain in self.gains:
            if gain in self.meetings:
                self._decide(gain, new=True, sure=self._is_plain_meeting(gain))
            elif self._is_typed_move(gain):
                continue
            elif self._fills_its_room(gain):
                self._settle_filling(gain)
            elif not self._is_transfer(gain):
                undecided.append(gain)
        self._settle_by_convention(undecided)
        self._settle_lessened_meetings()

    def _decide(self, head: Summand, *, new: bool, sure: bool) -> None:
        if new:
            self.split.new.add(head)
        if not sure:
            self.split.doubtful.append(head)

    def _typed_source(self, summand: Summand) -> int | None:
        return None if summand.flow is None else self.system.sources[summand.flow]

    def _is_meeting(self, gain: Summand) -> bool:
        """Whether the gain needs the uninfected, and is not just a lighter loss or crowding."""
        if self._typed_source(gain) in self.healthy:
            return True
        partners = [group for group in gain.needs if group <= self.healthy]
        if not partners or self._is_typed_move(gain):
            return False
        opposite = self.balance.opposite_rows(gain)
        if opposite & self.healthy & gain.needed:
            return True
        if self._is_crowding(gain) or self.balance.payers(gain, gain.row):
            return False
        if self._uses_up_partner(gain):
            return True
        return not (opposite & self.split.carriers(gain) or self._eases_a_loss(gain))

    def _uses_up_partner(self, gain: Summand) -> bool:
        if self.balance.opposite_rows(gain) & self.healthy & gain.needed:
            return True
        carriers = self.split.carriers(gain)
        partners = [self.balance.expansion.index.get(base) for base in gain.shape]
        losses = [loss for i in self.healthy if i in partners for loss in self.balance.losses(i)]
        return any(loss.needed & carriers for loss in losses)

    def _is_plain_meeting(self, gain: Summand) -> bool:
        """I·exp(βS − γ) grows on S too, but does not say how much of that growth is survival."""
        if self._typed_source(gain) in self.healthy or self.split.carriers(gain) != {gain.row}:
            return True
        return self._uses_up_partner(gain) or bool(self.balance.room(gain))

    def _is_crowding(self, summand: Summand) -> bool:
        """Whether the infected count in it just as the uninfected do, as in c·(S + I)·I."""
        own = sp.Symbol(self.system.compartments[summand.row])
        return summand.shape.get(own) == 1 and any(
            other.shape.get(own) == 2 and (other.rate, other.gain) == (summand.rate, summand.gain)
            for other in self.balance.rows[summand.row]
        )

    def _eases_a_loss(self, gain: Summand) -> bool:
        # The −I of a rescaled model, or of a map, would fit any gain without a coefficient.
        if any(loss.constants for loss in self.balance.eased(gain)):
            return True
        # Recovery that slows as the beds fill has a difference of rates, as in −(γ₁ − γ₀)·I/(1 + I/b).
        return len(gain.shape) > 1 and any(loss.shape == gain.shape for loss in self.balance.losses(gain.row))

    def _is_typed_move(self, gain: Summand) -> bool:
        """An arrow between infected compartments says that nobody is new, unless it ends a fixed stay."""
        source = self._typed_source(gain)
        return source in self.split.infected and (source in gain.needed or not gain.past)

    def _fills_its_room(self, gain: Summand) -> bool:
        """Whether the gain is like βI·(1 − I/K). If the susceptibles take room too, it is crowding."""
        crowded = any(piece.needed & self.susceptible for piece in gain.pieces)
        return bool(self.balance.room(gain)) and not crowded

    def _settle_filling(self, gain: Summand) -> None:
        """It is an infection if nothing else explains it. Bacteria in water also grow logistically."""
        if self.split.carriers(gain) != {gain.row}:
            self._decide(gain, new=True, sure=gain.row not in self.entered)
            return
        others = [other for other in self.gains if other.row == gain.row and not self.balance.room(other)]
        shed = any(gain.row not in other.needed and not self._is_transfer(other) for other in others)
        # In Iₙ₊₁ = rIₙ·(1 − Iₙ), those who stay ill may be hidden in r.
        hidden = self._is_carried(gain.row) and not any(other.needed == {gain.row} for other in others)
        entered = gain.row in self.entered
        self._decide(gain, new=entered or not shed, sure=not (shed or hidden or entered))

    def _is_carried(self, row: int) -> bool:
        """Whether a map takes everyone out of the compartment, so that those who stay are among its gains."""
        own = {sp.Symbol(self.system.compartments[row]): sp.S.One}
        losses = self.balance.losses(row) if self.system.statement.index else []
        return any(loss.shape == own and not loss.constants and loss.number == -1 for loss in losses)

    def _is_transfer(self, gain: Summand) -> bool:
        """Whether an infected compartment pays for the gain. Births that only balance deaths are not paid."""
        payers = [loss for i in self.split.carriers(gain) for loss in self.balance.payers(gain, i)]
        if any(loss.key == gain.key and loss.row != gain.row for loss in payers):
            return True
        if any(not self._is_shared(loss) for loss in payers):
            return True
        return bool(payers and self._is_shared(gain)) or self._eases_a_loss(gain)

    def _is_shared(self, summand: Summand) -> bool:
        """Whether the uninfected have the same rate per head, as they do for deaths, ageing and travel."""
        stays = summand.needed == {summand.row}
        return any(
            (other.rate, other.gain) == (summand.rate, summand.gain)
            and len(other.needs) == 1
            and other.needed <= self.healthy
            and (other.needed == {i}) == stays
            for i in self.healthy
            for other in self.balance.rows[i]
        )

    def _settle_by_convention(self, undecided: list[Summand]) -> None:
        """Gains that nobody pays for. Off every loop they are progress or shedding, and count in V."""
        split = self.split
        arrows = np.zeros((len(self.system.x),) * 2, dtype=bool)
        for gain in self.gains:
            if gain not in split.new and self._is_linear(gain):
                arrows[list(split.carriers(gain)), gain.row] = True
        leads = transitive_closure(arrows)
        nothing_new = not split.new
        for gain in undecided:
            if not self._is_linear(gain):
                # It adds nothing to R₀, but it does to R over time.
                self._decide(gain, new=True, sure=True)
            elif not leads[gain.row, list(split.carriers(gain))].any():
                continue
            elif nothing_new:
                self._decide(gain, new=True, sure=False)
            elif not self._is_survival(gain, undecided):
                self._settle_births(gain)

    def _is_linear(self, gain: Summand) -> bool:
        return sum(group <= self.split.infected for group in gain.needs) <= 1

    def _is_survival(self, gain: Summand, undecided: list[Summand]) -> bool:
        """Whether this is the only gain by which a map keeps anyone in the compartment."""
        kept = [other for other in undecided if other.row == gain.row == min(self.split.carriers(other))]
        return self._is_carried(gain.row) and [other for other in kept if self._is_linear(other)] == [gain]

    def _settle_births(self, gain: Summand) -> None:
        """Infected births enter where the newly infected do, and often at the expense of healthy births."""
        own = self.split.carriers(gain) == {gain.row}
        at_expense = bool(self.balance.opposite_rows(gain) & self.susceptible)
        from_outside = gain.flow is not None
        if self._is_carried(gain.row) and own:
            likely = at_expense and not self._has_survival_factor(gain)
        else:
            likely = own or at_expense or from_outside
        new = likely and (gain.row in self.entered or not self.entered)
        self._decide(gain, new=new, sure=new and from_outside and (own or at_expense))

    def _has_survival_factor(self, gain: Summand) -> bool:
        """Whether a gain in a map holds a chance of survival that the newly infected face too."""
        return any(
            gain.constants.keys() & other.constants.keys() for other in self.split.new if other.needs[1:]
        )

    def _settle_lessened_meetings(self) -> None:
        """The loss in (β − c)·SI may be fewer infections, or a cure by the uninfected."""
        for loss in self.split.heads:
            if loss.gain or loss in self.split.echoes or self._is_crowding(loss):
                continue
            for gain in self.meetings:
                if (gain.row, gain.shape, gain.past) != (loss.row, loss.shape, loss.past):
                    continue
                if loss.flow in (None, gain.flow):
                    certain = loss.flow is not None or loss.row not in loss.needed
                    fewer = certain or bool(self.balance.opposite_rows(loss) & self.susceptible)
                    self._decide(loss, new=fewer, sure=certain)
                    break


def _count_as_new(split: Split, text: str) -> None:
    """Count a stated term, or a flow such as 'S -> E', among the new infections."""
    system = split.balance.system
    name = normal_flow_name(text.partition(":")[0])
    if name is None:
        _count_term(split, text, _read_term(system, text), split.infected)
        return
    entering = [k for k, target in enumerate(system.targets) if target in split.infected]
    chosen = [k for k in entering if system.flows[k].name == name]
    if not chosen:
        known = list(dict.fromkeys(system.flows[k].name for k in entering))
        raise InputError(
            f"new_infections names {shorten(text)}, which is no flow into the infected. "
            f"{suggest(name, known)}"
        )
    for k in chosen:
        if system.written:
            _count_term(split, text, system.written.amounts[k], split.infected & {system.targets[k]})
        else:
            split.new |= {head for head in split.heads if head.flow == k and head.row == system.targets[k]}


def _read_term(system: System, text: str) -> sp.Expr:
    try:
        return parse(text, system.shown_scope)
    except InputError as error:
        raise InputError(f"In new_infections, {shorten(text)}: {error}") from None


def _count_term(split: Split, text: str, term: sp.Expr, rows: frozenset[int]) -> None:
    balance = split.balance
    stated = balance.families(balance.expansion.summands(term, min(rows, default=0)))
    gains = [head for head in stated if head.gain and split.carriers(head)]
    found = [_count_summand(split, gain, rows) for gain in gains]
    if not found or not all(found):
        known = [split.spelled(head) for head in split.heads if head.gain and split.carriers(head)]
        raise InputError(
            f"new_infections names {shorten(text)}, which no infected compartment gains. "
            f"Their gains are {', '.join(dict.fromkeys(known)) or 'none'}."
        )
    for loss in stated:
        if not loss.gain:
            split.new |= {head for head in split.heads if head.row in rows and head.key == loss.key}


def _count_summand(split: Split, stated: Summand, rows: frozenset[int]) -> bool:
    """Count the gains that are `stated`, or shares of it. Returns whether there are any."""
    alike = [head for head in split.heads if head.row in rows and head.shape == stated.shape]
    shares = _shares_of(stated, alike)
    # In these equations the stated term may have been added to another, as 0.5·I − 0.2·I makes 0.3·I.
    lumped_rows = {head.row for head in alike if head.constants == stated.constants}
    is_there_as_stated = any(head.size == stated.size for head in shares)
    if is_there_as_stated or len(shares) > 1 or (shares and not lumped_rows):
        split.new.update(shares)
        return True
    if len(lumped_rows) != 1:
        return False
    _take_apart(split, stated, lumped_rows.pop())
    return True


def _shares_of(stated: Summand, alike: list[Summand]) -> list[Summand]:
    """The gains among `alike` that are `stated` times further constants, as pβSI is for βSI."""
    shares = [head for head in alike if head.gain and divides(stated.constants, head.constants)]
    if not stated.constants and len(stated.needs) == 1:
        # "0.3*I" is no share of every gain in I, so its number has to match.
        same_size = [head for head in shares if head.size == stated.size]
        return [head for head in same_size if head.key == stated.key] or same_size
    # (1 − p)·βSI does not take in pβSI.
    taken_off = {piece.key for piece in stated.pieces}
    return [head for head in shares if head.key not in taken_off]


def _take_apart(split: Split, stated: Summand, row: int) -> None:
    """Add a stated gain to F, and its opposite to V, which leaves the equation of `row` as it was."""
    for part in (stated, *stated.pieces):
        added = replace(part, row=row, needs=stated.needs, pieces=[])
        opposite = replace(added, expression=-part.expression, gain=not part.gain)
        split.heads += [added, opposite]
        split.new.add(added)
