"""Equations as flows: what one compartment gains is paired with what another loses.

The pairing matters because NSFD reads each flow's source at the new step. So it must follow from the
mathematics alone. It starts from the equations multiplied out, never looks at a name or a position, and
treats partners with an equal claim equally. It has three stages.

1. A gain that another equation loses is a move between the two.
2. So is a gain that is a share of such a loss, unless it could be shedding or births.
3. Whatever is left comes from outside, or leaves the population.

A move is taken out of both equations, so the flows always add up to what was typed.

A *map* is a set of difference equations. A *share* of a term is that term times parameters, as pγI is of γI.
A term's *shape* is what is left without its parameters. In `Terms`, a loss has a negative number.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from .outside import exchanges, lumped_gain
from .people import People, formula, is_gain
from .terms import ROUNDING, Terms, added, cancelled, denominators, multiplied_out, spelled_alike

# With more rivals than this for one loss, trying every subset of them would take too long.
_MOST_RIVALS = 10


class Transfer(NamedTuple):
    """A flow between compartments, which are given by position. None is outside the population."""

    source: int | None
    target: int | None
    amount: sp.Expr


class Gain(NamedTuple):
    """Terms of one equation that belong together, as σE and −pσE do. The simplest is first."""

    target: int
    terms: Terms

    @property
    def lead(self) -> sp.Expr:
        return next(iter(self.terms))

    @property
    def size(self) -> sp.Expr:
        return self.terms[self.lead]


class Bid(NamedTuple):
    """This `portion` of a gain, from 0 to 1, comes from `source`."""

    source: int
    gain: Gain
    portion: sp.Expr


def flows_of(
    nets: Sequence[sp.Expr], people: People, *, is_map: bool = False, counted: Collection[int] = ()
) -> list[Transfer]:
    """The flows that add up to `nets`, which are the derivatives, or in a map the changes in one step.

    `counted` holds the compartments that are part of a total such as N = S + I + R.
    """
    pairing = Pairing(nets, people, is_map=is_map, counted=counted)
    pairing.pair_equal_terms()
    pairing.pair_shares()
    flows = pairing.moves()
    for compartment, terms in enumerate(pairing.unpaired):
        inflows, outflows = exchanges(cancelled(terms), pairing.reserved[compartment], compartment, people)
        flows += [Transfer(None, compartment, amount) for amount in inflows]
        flows += [Transfer(compartment, None, amount) for amount in outflows]
    return sorted(flows, key=_place)


def _place(flow: Transfer) -> tuple[object, ...]:
    """The inflows are listed first, then the moves, then the exits."""
    kind = (flow.target is None, flow.source is not None)
    return *kind, flow.source, flow.target, sp.default_sort_key(flow.amount)


class Pairing:
    """`moved` holds the terms of each move that is found so far, and `unpaired` each equation's rest."""

    def __init__(
        self, nets: Sequence[sp.Expr], people: People, *, is_map: bool = False, counted: Collection[int] = ()
    ) -> None:
        self.people = people
        self.is_map = is_map
        self.unpaired = people.with_chances([cancelled(multiplied_out(net)) for net in spelled_alike(nets)])
        self.unpaired = _with_odds_apart(self.unpaired, people)
        self.moved: dict[tuple[int, int], Terms] = defaultdict(dict)
        self.reserved = [lumped_gain(self.unpaired, i, net, people) for i, net in enumerate(nets)]
        """Gains that are held back, so that the losses which they cancel can be paired."""
        for i, gain in enumerate(self.reserved):
            self.unpaired[i] = added(self.unpaired[i], gain, -1)

        everything = [term for terms in self.unpaired for term in terms]
        self.mixing = {i for term in everything if people.is_contact(term) for i in people.reads(term)}
        """The compartments that infect or are infected."""
        used = {i for term in everything for i in people.reads(term)}
        self.tallies = set(range(len(nets))) - used - set(counted)
        """The compartments on which nothing depends, such as a running total of cases."""
        gains, losses = self._gains_and_losses()
        self._production = [self._produced(i, gains, losses) for i in range(len(nets))]

    def moves(self) -> list[Transfer]:
        """One flow for each pair of ends and each shape, so that βSI and αSA stay apart."""
        flows = []
        for (source, target), terms in self.moved.items():
            by_shape = self.people.by_shape(self.people.groups(terms, target))
            flows += [Transfer(source, target, formula(like)) for like in by_shape.values()]
        return flows

    def pair_equal_terms(self) -> None:
        """Stage 1. It goes in rounds, because one move may uncover the next.

        Once (1 − p)·σE is taken from the loss σE, the loss that is left is pσE, which another equation gains.
        Within a round all bids are judged before any is granted, so their order cannot matter.
        """
        # Each round uses up a gain or a loss, so the number of terms bounds the rounds that are needed.
        for _ in range(sum(map(len, self.unpaired))):
            gains, losses = self._gains_and_losses()
            rivals: dict[sp.Expr, list[Gain]] = defaultdict(list)
            for gain in gains:
                rivals[gain.lead].append(gain)
            bids = [bid for each in rivals.values() for bid in self._equal_bids(each, losses)]
            bids = bids or self._bids_by_sum(gains, losses)
            if not bids:
                return
            self._grant(bids)

    def pair_shares(self) -> None:
        """Stage 2. The gain pγI comes from the loss γI, and (1 − p)·γI then leaves the population."""
        gains, losses = self._gains_and_losses()
        bids = []
        for gain in gains:
            others = (i for i in range(len(losses)) if i != gain.target)
            sources = [i for i in others if self._is_share(gain, i, losses[i])]
            sources = self._likeliest(sources, gain.lead)
            bids += [Bid(source, gain, sp.Rational(1, len(sources))) for source in sources]
        self._grant(bids)

    def _gains_and_losses(self) -> tuple[list[Gain], list[Terms]]:
        """The unpaired gains of all equations, and for each equation the terms of its unpaired losses."""
        gains = []
        losses: list[Terms] = [{} for _ in self.unpaired]
        for compartment, terms in enumerate(self.unpaired):
            for group in self.people.groups(terms, compartment):
                if is_gain(group):
                    gains.append(Gain(compartment, group))
                else:
                    losses[compartment] = added(losses[compartment], group)
        return gains, losses

    def _grant(self, bids: list[Bid]) -> None:
        for source, gain, portion in bids:
            ends = (source, gain.target)
            self.moved[ends] = added(self.moved[ends], gain.terms, portion)
            # The source's loss is negative, so adding the gain takes the move out of its equation.
            self.unpaired[source] = added(self.unpaired[source], gain.terms, portion)
            self.unpaired[gain.target] = added(self.unpaired[gain.target], gain.terms, -portion)

    def _equal_bids(self, rivals: list[Gain], losses: list[Terms]) -> list[Bid]:
        """Share out the losses of one product among the gains that lead with it."""
        term = rivals[0].lead
        losers = [i for i, terms in enumerate(losses) if terms.get(term, 0) < 0]
        # If the likeliest sources lose too little, the others join them.
        for sources in (self._likeliest(losers, term), losers):
            available = -sum(losses[source][term] for source in sources)
            if winners := self._winners(rivals, float(available)):
                return [
                    Bid(source, gain, portion * _ratio(-losses[source][term], available))
                    for gain, portion in winners
                    for source in sources
                ]
        return []

    def _winners(self, rivals: list[Gain], available: float) -> list[tuple[Gain, sp.Expr]]:
        """The gains that a loss can supply, each with the portion of it that is supplied.

        The set that takes most of the loss wins, and then the set that gives least to running totals. If
        several sets tie, each gets an equal part.
        """
        limit = available * (1 + ROUNDING)
        rivals = [gain for gain in rivals if gain.size <= limit]
        wanted = sum(gain.size for gain in rivals)
        if wanted <= limit:
            return [(gain, sp.S.One) for gain in rivals]
        if len(rivals) > _MOST_RIVALS:
            return [(gain, available / wanted) for gain in rivals]
        tied = self._best_sets(rivals, available)
        wins = [sum(gain in chosen for chosen in tied) for gain in rivals]
        return [(gain, sp.Rational(won, len(tied))) for gain, won in zip(rivals, wins, strict=True) if won]

    def _best_sets(self, rivals: list[Gain], available: float) -> list[tuple[Gain, ...]]:
        """Of the sets of gains that the loss can supply in full, all that tie for first place."""
        by_merit = defaultdict(list)
        # The set of all rivals is known to take too much.
        for size in range(1, len(rivals)):
            for chosen in combinations(rivals, size):
                taken = sum(float(gain.size) for gain in chosen)
                tallied = sum(float(gain.size) for gain in chosen if gain.target in self.tallies)
                if taken <= available * (1 + ROUNDING):
                    # Rounded, so that sets which differ only by a float's error still tie.
                    merit = round(taken / available, 12), -round(tallied / available, 12)
                    by_merit[merit].append(chosen)
        return by_merit[max(by_merit)]

    def _likeliest(self, sources: list[int], term: sp.Expr) -> list[int]:
        """Of several compartments that lose a term, those whose people it most likely moves.

        An infection βTV uses up a cell T and a virus V, but it is the cell that becomes an infected cell.
        The equations tell the two apart: the virus is produced by others, and the cell is not.
        """

        def likelihood(source: int) -> tuple[bool, float, float]:
            shed, fed = self._production[source]
            return source in self.people.carriers(term), -shed, -fed

        best = max(map(likelihood, sources), default=None)
        return [source for source in sources if likelihood(source) == best]

    def _produced(self, compartment: int, gains: list[Gain], losses: list[Terms]) -> tuple[float, float]:
        """The fractions of a compartment's gains that are shed, and that are fed.

        A gain is fed if it depends on another compartment. It is also shed if no equation loses as much, as
        with the virus kI that infected cells release.
        """
        own = [gain for gain in gains if gain.target == compartment]
        fed = [gain for gain in own if self.people.reads(gain.lead) - {compartment}]
        shed = [gain for gain in fed if all(terms.get(gain.lead, 0) > -gain.size for terms in losses)]
        count = max(len(own), 1)
        return len(shed) / count, len(fed) / count

    def _bids_by_sum(self, gains: list[Gain], losses: list[Terms]) -> list[Bid]:
        """Gains that equal a loss only once a denominator cancels, as a·x/(a + b) and b·x/(a + b) do."""
        for denominator in sorted(denominators(gain.lead for gain in gains), key=sp.default_sort_key):
            parts = [gain for gain in gains if denominator in denominators([gain.lead])]
            total: Terms = {}
            for gain in parts:
                total = added(total, gain.terms)
            total = cancelled(total)
            if not total or denominator in denominators(total):
                continue
            # A source loses exactly the total, so that adding it leaves none of the total's terms.
            sources = [i for i, terms in enumerate(losses) if not total.keys() & added(terms, total).keys()]
            if len(sources) == 1 and all(gain.target != sources[0] for gain in parts):
                return [Bid(sources[0], gain, sp.S.One) for gain in parts]
        return []

    def _is_share(self, gain: Gain, source: int, lost: Terms) -> bool:
        """Whether a gain is some of what `source` loses."""
        if self.is_map and self._takes_survivors(gain, source, lost):
            return True
        # What infects or is infected may be shed or born in proportion to a loss, as a virus is by a cell
        # that bursts. Such a multiple may well be above 1.
        if gain.target in self.mixing:
            return False
        wholes = [term for term, number in lost.items() if number < 0]
        if not self.is_map:
            # Any rate a·I is a multiple of a bare I. Only in a map is that I everybody.
            wholes = [term for term in wholes if term != self.people.shape(term)]
        return any(self.people.is_share(gain.lead, whole) for whole in wholes)

    def _takes_survivors(self, gain: Gain, source: int, lost: Terms) -> bool:
        """Whether a map splits the survivors s·I between their own compartment and the target of `gain`."""
        if self.people.reads(gain.lead) != {source}:
            return False
        # I keeps s·σ·I where the target gains s·(1 − σ)·I. In numbers, it keeps 0.8·s·I against 0.2·s·I.
        staying = {term: -number for term, number in gain.terms.items() if number < 0}
        if staying:
            return not staying.keys() & added(lost, staying, -1).keys()
        # The change −I + 0.8·s·I is one loss, so what stays is a positive term of `lost`.
        return bool(0 < lost.get(gain.lead, 0) <= 1 + ROUNDING - gain.size)


def _with_odds_apart(equations: list[Terms], people: People) -> list[Terms]:
    """The equations with a loss γI/(1 − ρ) written as γI + γI·ρ/(1 − ρ), if another one gains the γI.

    That is how books write an illness from which a share ρ die, while the others recover.
    """
    results = []
    for terms in equations:
        gained = {term for other in equations if other is not terms for term in other if other[term] > 0}
        result = terms
        for term, number in terms.items():
            for survival in denominators([term]) if number < 0 else ():
                fatality = 1 - survival
                if fatality.is_Symbol and not people.counts(fatality) and term * survival in gained:
                    result = added(result, {term: -1, term * survival: 1, term * fatality: 1}, number)
                    break
        results.append(result)
    return results


def _ratio(part: sp.Expr, whole: sp.Expr) -> sp.Expr:
    """A quotient of numbers that stays exact where it can, so that no rate gets a factor 1.0."""
    quotient = part / whole
    simple = sp.Rational(quotient).limit_denominator(_MOST_RIVALS)
    return simple if abs(simple - quotient) <= ROUNDING else quotient
