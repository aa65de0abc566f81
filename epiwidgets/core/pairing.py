"""Equations as flows: what one compartment gains is paired with what another loses.

Gains stay as they were typed, such as (1 − p)·σE. Losses are multiplied out, so that −(μ + γ)·I can supply
γI. Whatever is paired is taken from both sides, so the flows always add up to the equations.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import sympy as sp

from .errors import InputError

MAX_TERMS = 400
_MOST_SHARES = 8

Terms = dict[sp.Expr, sp.Expr]
"""A sum that is multiplied out, as {product: number}."""
Gain = tuple[int, sp.Expr]


class Transfer(NamedTuple):
    source: int | None
    target: int | None
    amount: sp.Expr


class Pairing:
    """`states` gives the compartment of each symbol that stands for people, or None for a total such as N."""

    def __init__(self, states: Mapping[sp.Symbol, int | None]) -> None:
        self.states, self.totals = states, [state for state, owner in states.items() if owner is None]

    def flows(self, nets: Sequence[sp.Expr], carried: Sequence[sp.Symbol] = ()) -> list[Transfer]:
        """The flows that add up to `nets`. In a map, `carried` is each compartment at step n."""
        gains: list[Gain] = []
        losses: list[Terms] = [{} for _ in nets]
        for i, net in enumerate(nets):
            for sign, term in self.summands(net, i):
                if sign < 0 or self.states.get(term) == i or (carried and self._survives(term, carried[i])):
                    losses[i] = _added(losses[i], self.expanded(term), sign)
                else:
                    gains.append((i, term))
        # S − S·exp(−βI) is one gain.
        for k, (i, gain) in enumerate(gains):
            if self.reads(gain) == {i} or gain.is_Number:
                continue
            less = {term: c for term, c in losses[i].items() if c < 0 and self._is_survivor(term, gain)}
            gains[k] = i, _gathered(gain + sp.Add(*(c * term for term, c in less.items())))
            losses[i] = _added(losses[i], less, -1)
        # Of two equal gains, the one in a compartment that loses nobody is the running total.
        gains.sort(key=lambda gain: not losses[gain[0]])
        sources = self.partners(gains, losses, [k for k, (i, _) in enumerate(gains) if losses[i]])
        sources |= self.partners(gains, losses, [k for k in range(len(gains)) if k not in sources])
        # What infects or is infected may be shed or born in proportion to another compartment.
        mixing = self.mixing(nets)
        for k, (target, gain) in enumerate(gains):
            for source in range(len(nets)) if k not in sources else ():
                if source != target and self._is_part(self.expanded(gain), losses[source], target in mixing):
                    sources[k], losses[source] = source, _added(losses[source], self.expanded(gain))
                    break
        found = [Transfer(sources.get(k), *gain) for k, gain in enumerate(gains)]
        # A gain may hide in a loss, as βSI does in −I·(1 − βS).
        hidden = [(i, c * term) for i, rest in enumerate(losses) for term, c in rest.items() if c > 0]
        for k, source in self.partners(hidden, losses, list(range(len(hidden)))).items():
            target, gain = hidden[k]
            losses[target] = _added(losses[target], self.expanded(gain), -1)
            found.append(Transfer(source, target, gain))
        found += [flow for i, rest in enumerate(losses) for flow in self._unpaired(i, rest)]
        return self._merged(found)

    def partners(self, gains: Sequence[Gain], losses: list[Terms], waiting: list[int]) -> dict[int, int]:
        """The source of each `waiting` gain that equals a loss, alone or as p·x does with (1 − p)·x.

        What is paired is taken out of `losses`.
        """
        sources: dict[int, int] = {}
        parts = {k: self.expanded(gains[k][1]) for k in waiting}
        shapes = {k: set(map(self.shape, terms)) for k, terms in parts.items()}
        lost = [set(map(self.shape, terms)) for terms in losses]
        for size, source in product(range(_MOST_SHARES, 0, -1), range(len(losses))):
            near = [k for k in waiting if k not in sources and gains[k][0] != source]
            near = [k for k in near if shapes[k] <= lost[source]]
            for group in combinations(near[: _MOST_SHARES if size > 1 else None], size):
                whole: Terms = {}
                for k in group:
                    whole = _added(whole, parts[k])
                rest = _added(losses[source], whole)
                if whole and not whole.keys() & rest.keys() and not sources.keys() & {*group}:
                    sources |= dict.fromkeys(group, source)
                    losses[source] = rest
        return sources

    def shape(self, term: sp.Expr) -> sp.Expr:
        """The term without its coefficient."""
        return term.as_independent(*self.states, as_Add=False)[1]

    def reads(self, term: sp.Expr) -> set[int]:
        """The compartments that the term names."""
        return {i for symbol in term.free_symbols if (i := self.states.get(symbol)) is not None}

    def mixing(self, sums: Sequence[sp.Expr]) -> set[int]:
        """The compartments that meet another in some term, as S and I do in βSI."""
        terms = (term for total in sums for term in self.expanded(total))
        return {i for read in map(self.reads, terms) if len(read) > 1 for i in read}

    def is_share(self, part: sp.Expr, whole: sp.Expr) -> bool:
        """Whether `part` is `whole` times a coefficient, as p·r·I is of r·I."""
        return whole.free_symbols <= part.free_symbols and not (part / whole).has(*self.states)

    def summands(self, expression: sp.Expr, own: int | None = None) -> list[tuple[int, sp.Expr]]:
        """The terms with their signs. Factors such as 1 − p and N − I count as positive, and stay whole."""
        if expression.is_Add:
            return _few([term for part in expression.args for term in self.summands(part, own)])
        number, rest = expression.as_coeff_Mul()
        found, factors = [(-1 if number < 0 else 1, abs(number))], sp.Mul.make_args(rest)
        # Births μ·(S + I + R) into S are one term. Infections β·(S₁ + S₂)·I and recoveries γ·(I + A) are two.
        contacts = any(factor.has(*self.states) and not factor.is_Add for factor in factors)
        for factor in factors:
            births = self._is_count(factor) and not contacts and own in (None, *self.reads(factor))
            if not factor.is_Add or births:
                options = [(1, factor)]
            elif sign := self._complement(factor):
                options = [(sign, sign * factor)]
            else:
                options = self.summands(factor, own)
            found = _few([(s * t, sp.Mul(a, b)) for s, a in found for t, b in options])
        return found if number else []

    def expanded(self, expression: sp.Expr) -> Terms:
        """Multiplied out, except inside functions, powers and sums of compartments."""
        found: Terms = {}
        for sign, term in self.summands(expression):
            products = [sp.S(sign)]
            for factor in sp.Mul.make_args(term):
                options = [factor]
                if isinstance(factor, sp.exp):
                    options = [sp.Mul(*map(sp.exp, sp.Add.make_args(sp.expand_mul(factor.exp))))]
                elif factor.is_Add and not self._is_count(factor):
                    options = [c * part for part, c in self.expanded(factor).items()]
                products = _few([a * b for a in products for b in options])
            for number, part in (each.as_coeff_Mul() for each in products):
                found = _added(found, {part: number})
        return found

    def _is_count(self, total: sp.Expr) -> bool:
        return all(part in self.states for part in total.args)

    def _complement(self, total: sp.Expr) -> int:
        """1 for a sum such as 1 − p or N − I, −1 for its negative, and 0 for any other."""
        bare = total.has(*self.states) and all(part.as_coeff_Mul()[1].is_Symbol for part in total.args)

        def rank(part: sp.Expr) -> tuple[bool, ...]:
            return part.is_Number, not part.has(*self.states), part.has(*self.totals)

        whole = max(total.args, key=rank)
        negative = whole.could_extract_minus_sign()
        opposed = all(part.could_extract_minus_sign() != negative for part in total.args if part != whole)
        return (-1 if negative else 1) * (opposed and (whole.is_Number or (bare and any(rank(whole)))))

    def _is_survivor(self, part: sp.Expr, whole: sp.Expr) -> bool:
        """Whether `part` is a share of `whole`, perhaps one that escapes a risk, as S·exp(−βI) is of S."""
        factors = (f for f in sp.Mul.make_args(part / whole) if not f.has(whole))
        risks = (f for f in factors if f.has(*self.states) and not f.as_base_exp()[0].has(*self.states))
        return self.is_share(part / sp.Mul(*risks), whole)

    def _survives(self, term: sp.Expr, x: sp.Symbol) -> bool:
        """Whether a gain in a map is only what is left of the compartment `x`."""
        terms = self.expanded(term)
        return bool(terms.get(x, 0) > 0) or all(
            self._is_survivor(part, x) if c > 0 else not (part / x).has(x) for part, c in terms.items()
        )

    def _is_part(self, gain: Terms, losses: Terms, mixing: bool) -> bool:
        """Whether `gain` takes only some of a loss, the rest of which leaves the population."""
        lost = [term for term, c in losses.items() if c < 0]
        if all(losses.get(term, 0) / c <= -1 for term, c in gain.items()):
            return True
        # In a map, I gains s·(1 − G)·S where S keeps s·G·S.
        kept = [losses.get(term) == -c for term, c in gain.items() if c < 0]
        if not (kept and all(kept)):
            lost = [] if mixing else [term for term in lost if term != self.shape(term)]
        shares = (term for term, c in gain.items() if c > 0)
        return all(any({loss} != gain.keys() and self.is_share(x, loss) for loss in lost) for x in shares)

    def _unpaired(self, i: int, rest: Terms) -> Iterator[Transfer]:
        outflows = {term: -c * term for term, c in rest.items() if c < 0}
        for term, c in rest.items():
            whole = next((loss for loss in outflows if c > 0 and self._is_survivor(term, loss)), None)
            if whole is not None:
                outflows[whole] -= c * term
            elif c > 0:
                yield Transfer(None, i, c * term)
        yield from (Transfer(i, None, amount) for amount in outflows.values())

    def _merged(self, flows: list[Transfer]) -> list[Transfer]:
        """One flow for like terms with the same ends: first the inflows, then the moves, then the rest."""
        like: dict[tuple[int | None, int | None, sp.Expr], list[sp.Expr]] = {}
        for source, target, amount in (flow for flow in flows if flow.amount != 0):
            amount = _gathered(amount) if amount.is_Add else amount
            like.setdefault((source, target, self.shape(amount)), []).append(amount / self.shape(amount))
        # Deaths from crowding, (b − d)·N·I/K, hold no gain.
        for source, i, shape in list(like):
            if source is None and (i, None, shape) in like and i in self.reads(shape) and not shape.is_Symbol:
                like[i, None, shape] += [-part for part in like.pop((None, i, shape))]
        merged = [Transfer(i, j, _gathered(sp.Add(*parts)) * shape) for (i, j, shape), parts in like.items()]
        return sorted(merged, key=lambda f: (f.target is None, f.source is not None, f.source, f.target))


def _gathered(total: sp.Expr) -> sp.Expr:
    """A sum with its common factors in front."""
    if not total.is_Add:
        return total
    common = sp.Mul(*set.intersection(*({*sp.Mul.make_args(part.as_coeff_Mul()[1])} for part in total.args)))
    return common * sp.Add(*(part / common for part in total.args))


def _added(terms: Terms, others: Terms, sign: int = 1) -> Terms:
    total = dict(terms)
    for term, c in others.items():
        total[term] = total.get(term, sp.S.Zero) + sign * c
        # In floats, 0.1 + 0.2 − 0.3 is not 0.
        if abs(float(total[term])) <= 1e-15 * abs(float(c)):
            del total[term]
    return total


def _few(terms: list[Any]) -> list[Any]:
    if len(terms) > MAX_TERMS:
        raise InputError(f"Multiplied out, an equation has over {MAX_TERMS} terms. Write the model as flows.")
    return terms
