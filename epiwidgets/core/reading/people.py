"""What the terms of an equation say about people: whom they count, and which of them belong together."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from ..formulas.functions import step
from .terms import Terms, added, degree, extra_factors, gathered, multiplied, multiplied_out, powers


class chance(sp.Function):
    """``chance(G)`` is 1 − G, held as one factor: the chance of a risk that is escaped with probability G."""


class People:
    """`states` gives the compartment of each symbol that stands for people, or None for a total such as N."""

    def __init__(self, states: Mapping[sp.Symbol, int | None]) -> None:
        self.states = states
        self._shapes: dict[sp.Expr, sp.Expr] = {}

    def counts(self, formula: sp.Expr) -> bool:
        """Whether a formula depends on a compartment or a total."""
        return not self.states.keys().isdisjoint(formula.free_symbols)

    def shape(self, term: sp.Expr) -> sp.Expr:
        """A product without its number and its parameters: SI/N, for βSI/N."""
        if term not in self._shapes:
            self._shapes[term] = sp.Mul(*filter(self.counts, sp.Mul.make_args(term)))
        return self._shapes[term]

    def reads(self, formula: sp.Expr) -> set[int]:
        """The compartments that a formula names."""
        owners = (self.states.get(symbol) for symbol in formula.free_symbols)
        return {owner for owner in owners if owner is not None}

    def carriers(self, term: sp.Expr) -> set[int]:
        """The compartments whose people a term can move. S·chance(I)/(K + R) moves only those of S."""
        found: set[int] = set()
        for base, power in powers(term).items():
            if power > 0 and not isinstance(base, chance):
                found |= self.reads(base)
        return found

    def is_contact(self, term: sp.Expr) -> bool:
        """Whether two compartments meet in a term, as S and I do in βSI."""
        return len(self.reads(term)) > 1

    def is_share(self, term: sp.Expr, whole: sp.Expr) -> bool:
        """Whether a product is `whole` times parameters or switches, as p·γ·I is of γ·I."""
        extra = extra_factors(term, whole)
        return bool(extra) and all(isinstance(factor, step) or not self.counts(factor) for factor in extra)

    def groups(self, terms: Terms, compartment: int | None) -> list[Terms]:
        """The gains and the losses in the equation of `compartment`, each with its simplest term first.

        Multiplying out tears a gain such as (1 − p)·σE into σE and −pσE. The second is no loss: it only
        corrects the first. So a term joins a simpler one of the other sign that it is a share of, or is
        divided equally among several. A group is a gain if its first term is positive.
        """
        found: list[Terms] = []
        for term in sorted(terms, key=degree):
            corrected = [group for group in found if self._corrects(term, terms[term], group, compartment)]
            # A term that could correct both a gain and a loss stays with the loss.
            joined = [group for group in corrected if not is_gain(group)] or corrected
            for group in joined:
                group[term] = terms[term] / len(joined)
            if not joined:
                found.append({term: terms[term]})
        return found

    def by_shape(self, groups: Iterable[Terms]) -> dict[sp.Expr, Terms]:
        """The sum of the groups that count the same people, as μI and αI do."""
        sums: dict[sp.Expr, Terms] = {}
        for group in groups:
            shape = self.shape(next(iter(group)))
            sums[shape] = added(sums.get(shape, {}), group)
        return sums

    def _corrects(self, term: sp.Expr, number: sp.Expr, group: Terms, compartment: int | None) -> bool:
        # Nobody can leave a compartment at a rate that does not depend on it.
        is_no_loss = number < 0 and compartment is not None and compartment not in self.carriers(term)
        for whole, size in group.items():
            if size.is_negative == number.is_negative:
                continue
            if self.is_share(term, whole):
                # In 0.1·X − b·X, b is a rate of its own. A share of 0.1·X would have the 0.1 too.
                if whole != self.shape(whole) or abs(number) <= abs(size) or is_no_loss:
                    return True
                continue
            # The correction may count people too, as in βSI·(1 − I/K).
            may_count = self.is_contact(whole) or (is_no_loss and self.counts(whole))
            if may_count and extra_factors(term, whole):
                return True
        return False

    def with_chances(self, equations: Sequence[Terms]) -> list[Terms]:
        """The equations with 1 − chance(G) for each probability G of escape, such as exp(−βI).

        A map takes S − S·G from S. Written as S·chance(G), that is one term, like the βSI of a differential
        equation, and it is paired in the same way whatever survival multiplies it.
        """
        escapes = {term: self._escapes(term) for terms in equations for term in terms}
        # The factor exp(−aI) in βSI·exp(−aI) is no escape: no βSI stands against that term.
        at_risk = {
            self.shape(term / sp.Mul(*escapes[term]))
            for terms in equations
            for term in terms
            if escapes[term] and self._has_opposite(term, sp.Mul(*escapes[term]), terms)
        }
        risky = [term for term in escapes if self.shape(term / sp.Mul(*escapes[term])) in at_risk]
        rewritten = {term: _in_chances(term, escapes, risky) for term in risky}
        results = []
        for terms in equations:
            total: Terms = {}
            for term, number in terms.items():
                total = added(total, rewritten.get(term, {term: sp.S.One}), number)
            results.append(total)
        return results

    def _escapes(self, term: sp.Expr) -> list[sp.Expr]:
        """The factors of a product that look like exp(−βI), (1 − p)^I or (1 + aI)^(−k)."""
        exponentials, others = [], []
        for factor in filter(self.counts, sp.Mul.make_args(term)):
            base, power = factor.as_base_exp()
            if isinstance(factor, sp.exp):
                exponentials.append(factor)
            elif self.counts(power) or (base.as_coeff_Add()[0] == 1 and not power.is_Number):
                others.append(factor)
        falls = any(factor.exp.could_extract_minus_sign() for factor in exponentials)
        return exponentials + others if falls else others

    def _has_opposite(self, term: sp.Expr, escape: sp.Expr, terms: Terms) -> bool:
        """Whether the equation holds `term` without its `escape`, with the other sign."""
        rest = term / escape
        opposed = (other for other in terms if terms[other].is_negative != terms[term].is_negative)
        return any(rest == other or self.is_share(rest, other) for other in opposed)


def _in_chances(term: sp.Expr, escapes: dict[sp.Expr, list[sp.Expr]], risky: list[sp.Expr]) -> Terms:
    """One of the `risky` terms, with 1 − chance(G) for each of its `escapes` G, multiplied out."""
    # Factors that always come together, as in exp(−βI − αA), make one risk.
    risks: dict[frozenset[sp.Expr], sp.Expr] = {}
    for factor in escapes[term]:
        company = frozenset(other for other in risky if factor in escapes[other])
        risks[company] = risks.get(company, sp.S.One) * factor
    product = {term / sp.Mul(*escapes[term]): sp.S.One}
    for escape in risks.values():
        product = multiplied(product, {sp.S.One: sp.S.One, chance(escape): -sp.S.One})
    return product


def is_gain(group: Terms) -> bool:
    return bool(next(iter(group.values())) > 0)


def formula(terms: Terms) -> sp.Expr:
    """The terms as a flow's rate, in the functions that a user types."""
    return without_chances(gathered(terms))


def without_chances(rate: sp.Expr) -> sp.Expr:
    # The exponentials are joined again, so that 1 − exp(−a − b) can be computed without cancellation.
    rate = rate.replace(chance, lambda escape: 1 - escape)
    return rate.replace(lambda part: part.is_Mul and part.has(sp.exp), _with_one_exponential)


def _with_one_exponential(product: sp.Expr) -> sp.Expr:
    exponents = [factor.exp for factor in product.args if isinstance(factor, sp.exp)]
    if len(exponents) < 2:
        return product
    others = [factor for factor in product.args if not isinstance(factor, sp.exp)]
    hazard = gathered(multiplied_out(-sp.Add(*exponents)))
    return sp.Mul(*others, sp.exp(-hazard))
