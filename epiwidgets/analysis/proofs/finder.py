"""The finder. It proposes certificates, and nothing that it says is trusted.

V = Σ vⱼ·Vⱼ and −V′ = Σ wₖ·Wₖ are sought among terms that are never negative, with weights v, w ≥ 0. Once
denominators are cleared, the identity Σ vⱼ·Vⱼ′ + Σ wₖ·Wₖ = 0 is linear in the weights: one equation for each
monomial, and one for each logarithm. A linear programme at sample parameters picks the terms, and their
weights are then solved for exactly. For one model at a time, this is the method of Li, Xiao, Zhang and Yang.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .checker import Certificate, Goal, Term, domain_of
from .exact import Domain, NotProvedError, Ratio, plain_sign
from .given import given_terms
from .identity import Atoms, Expander, Part, Point, evaluated
from .monomials import Combination
from .offers import TIERS, Tier, decrease_terms, function_terms
from .solving import ExactSolver
from .translation import Translation

# The linear programmes for each tier, and the random parameters at which their weights are tested.
_ATTEMPTS = 8
_SAMPLES = 24
# The most operations that the weights of a proof for the given numbers may have as formulas.
_READABLE = 250
# A linear programme runs in compiled code, which the clock cannot stop, so it has a limit of its own.
_MOST_PIVOTS = 5000

_Eliminations = tuple[tuple[int, sp.Symbol], ...]


class Selection(NamedTuple):
    """Parts of V and terms of W = −V′. Each gets one weight."""

    parts: tuple[Part, ...]
    decrease: tuple[Term, ...]

    @property
    def members(self) -> list[Part | Term]:
        """All of them, in the order of their weights."""
        return [*self.parts, *self.decrease]


class Finder:
    """The search for one goal. If the user has stated V as `function`, then `given` holds its terms."""

    def __init__(self, translation: Translation, function: sp.Expr | None = None) -> None:
        self.translation = translation
        self.goal = translation.goal
        self.rng = np.random.default_rng(0)
        self.domain, self.eliminations = _best_elimination(self.goal)
        self.given = None if function is None else given_terms(function, translation, self.domain)
        self.atoms = Atoms(self.goal, self.given or ())
        self.solver = ExactSolver()
        self._offers: dict[Tier, Selection] = {}

    def offers(self, tier: Tier) -> Selection:
        if tier not in self._offers:
            terms = function_terms(self.atoms, self.domain, tier)
            parts = tuple((term,) for term in terms) if self.given is None else (self.given,)
            self._offers[tier] = Selection(parts, tuple(decrease_terms(self.atoms, parts, tier)))
        return self._offers[tier]

    def tiers(self) -> Iterator[Tier]:
        """The tiers, without those that offer this model nothing new."""
        earlier: list[set[Any]] = []
        for tier in TIERS:
            offered = set(self.offers(tier).members)
            if not any(offered <= old for old in earlier):
                earlier.append(offered)
                yield tier

    def for_all_parameters(self) -> Iterator[Certificate]:
        """Certificates whose weights are positive at every sample."""
        if samples := self.samples():
            for tier in self.tiers():
                yield from self._for_all_samples(tier, samples)

    def _for_all_samples(self, tier: Tier, samples: list[Point]) -> Iterator[Certificate]:
        point = samples[0]
        blamed = Counter[Any]()
        seen = set()
        for _ in range(_ATTEMPTS):
            chosen = self.choose(tier, point, blamed)
            if chosen is None:
                return
            for sample in samples:
                if negative := self.negative_at(chosen, sample):
                    # The next programme is solved where this choice failed.
                    point = sample
                    blamed.update(negative)
                    break
            else:
                if chosen not in seen:
                    seen.add(chosen)
                    yield from self.certificate(chosen, point, fixed=())
                # The search goes on only if the checker refused this V, so another is wanted.
                blamed.update(chosen.parts)

    def for_these_parameters(self) -> Iterator[tuple[Iterator[Certificate], Iterator[Certificate]]]:
        """For each set of terms that works at the given numbers, two ways to a certificate.

        The first has numbers for weights, as far as the equilibrium is rational. The second has formulas,
        and gives up if they are too long to read. Neither is worked out until it is asked for.
        """
        point = {symbol: float(value) for symbol, value in self.goal.numbers.items()}
        fixed = self._fixable()
        for tier in self.tiers():
            blamed = Counter[Any]()
            for _ in range(_ATTEMPTS // 2):
                chosen = self.choose(tier, point, blamed)
                if chosen is None:
                    break
                in_numbers = self.certificate(chosen, point, fixed)
                in_formulas = filter(_is_readable, self.certificate(chosen, point, fixed=()))
                yield in_numbers, in_formulas
                blamed.update(chosen.parts)

    def _fixable(self) -> tuple[sp.Symbol, ...]:
        """The symbols that can be numbers. An irrational equilibrium stays tied to what it was solved for."""
        if all(low == high for low, high in self.domain.box.values()):
            return tuple(self.goal.numbers)
        return tuple(symbol for symbol in self.goal.values if symbol not in self.domain.solved)

    def samples(self) -> list[Point]:
        """Random parameters and equilibria that satisfy the balances and the assumptions."""
        goal, domain = self.goal, self.domain
        if not all(domain.is_zero(goal.at_rest(rate)) for rate in goal.f):
            return []
        # Most draws may break an assumption. The first quarter stay near 1, and the rest spread wider.
        count = 400 * _SAMPLES
        spread = np.r_[np.full(count // 4, 0.5), self.rng.uniform(0.5, 2, count - count // 4)]
        free = {symbol: np.exp(spread * self.rng.normal(size=count)) for symbol in goal.numbers}
        values = dict(free)
        for symbol, formula in domain.solved.items():
            values[symbol] = evaluated(formula, free) + np.zeros(count)
        valid = np.ones(count, dtype=bool)
        for fact in domain.facts:
            valid &= evaluated(fact, values) > 1e-3
        # One tame sample starts the search, and wild ones test it.
        draws = np.flatnonzero(valid)
        kept = [*draws[:1], *draws[::-1][: _SAMPLES - 1]]
        return [{symbol: float(column[k]) for symbol, column in values.items()} for k in kept]

    def equations(self, selection: Selection, point: Point) -> tuple[Any, list[Any]]:
        """The identity at a point as a sparse matrix, and the monomial or logarithm of each row."""
        return _balanced_matrix(self.atoms.at(point).columns(*selection))

    def choose(self, tier: Tier, point: Point, blamed: Mapping[Any, int]) -> Selection | None:
        """The terms to which a linear programme gives a positive weight at `point`, if it has a solution."""
        from scipy.optimize import linprog
        from scipy.sparse import vstack

        offers = self.offers(tier)
        matrix, _ = self.equations(offers, point)
        # V = 0 satisfies the identity too. So one more equation makes some weights add up to 1.
        essential = np.zeros(len(offers.members))
        essential[: len(offers.parts)] = list(map(self._is_essential, offers.parts))
        result = linprog(
            self._costs(offers, blamed),
            A_eq=vstack([matrix, essential[None]]),
            b_eq=np.r_[np.zeros(matrix.shape[0]), 1.0],
            # The simplex method ends at a vertex, where few weights are positive.
            method="highs-ds",
            options={"maxiter": _MOST_PIVOTS},
        )
        if result.status != 0:
            return None
        in_function, in_decrease = np.split(result.x > 1e-10, [len(offers.parts)])
        return Selection(
            tuple(compress(offers.parts, in_function)), tuple(compress(offers.decrease, in_decrease))
        )

    def _is_essential(self, part: Part) -> bool:
        """Whether a part of V measures the infection alone. Without one, V could not show that it settles."""
        if self.given:
            return True
        (term,) = part
        if term.lag is not None or term.kind not in ("g", "plain", "integral"):
            return False
        states = self.goal.states
        watched = {states[i] for i in self.translation.infected} or set(states)
        if self.translation.endemic:
            watched = {x for x in watched if self.goal.at_rest(x) != 0}
        return term.argument.free_symbols & set(states) <= watched

    def _costs(self, offers: Selection, blamed: Mapping[Any, int]) -> Any:
        """Short terms are cheap, and those that were blamed before are dear. Chance breaks the ties."""
        penalties = [3.0 ** blamed.get(offer, 0) for offer in offers.members]
        costs = self.rng.uniform(1, 2, len(penalties)) * penalties
        costs[: len(offers.parts)] *= 4
        costs[len(offers.parts) :] *= list(map(_complexity, offers.decrease))
        return costs

    def negative_at(self, chosen: Selection, point: Point) -> list[Any]:
        """The terms whose weights are not positive at `point`. All of them, if they do not balance there."""
        sparse, _ = self.equations(chosen, point)
        matrix = sparse.toarray()
        # The first weight is 1, and the others follow.
        weights = np.r_[1.0, np.linalg.lstsq(matrix[:, 1:], -matrix[:, 0])[0]]
        if np.abs(matrix @ weights).max(initial=0) > 1e-7 * np.abs(weights).max():
            return chosen.members
        return list(compress(chosen.members, weights < 0))

    def certificate(
        self, chosen: Selection, point: Point, fixed: tuple[sp.Symbol, ...]
    ) -> Iterator[Certificate]:
        """The certificate with these terms and exact weights, if there is one."""
        with contextlib.suppress(NotProvedError):
            domain, eliminations = self._domain_with(fixed)
            weights = self._exact_weights(chosen, point, domain)

            def written(weight: Ratio) -> sp.Expr:
                if fixed:
                    return weight.as_expr()
                resting = map(self.goal.at_rest, self.atoms.denominators)
                return self.solver.shortest(weight, domain, [*domain.solved, *resting])

            function = []
            for part, weight in zip(chosen.parts, weights, strict=False):
                formula = written(weight)
                function += [replace(term, weight=term.weight * formula) for term in part]
            decrease = []
            for term, weight in zip(chosen.decrease, weights[len(chosen.parts) :], strict=True):
                constant, term = _without_constant(term, self.goal)
                if constant is not None:
                    weight = weight * domain.ratio(constant)
                decrease.append(replace(term, weight=written(weight)))
            yield Certificate(_with_weight(function), _with_weight(decrease), eliminations, fixed)

    def _domain_with(self, fixed: tuple[sp.Symbol, ...]) -> tuple[Domain, _Eliminations]:
        """The domain in which these symbols are numbers, and the eliminations that it still needs."""
        if len(fixed) == len(self.goal.numbers):
            eliminations: _Eliminations = ()
        else:
            eliminations = tuple((i, unknown) for i, unknown in self.eliminations if unknown not in fixed)
        if not fixed:
            return self.domain, eliminations
        domain = domain_of(self.goal, fixed, (), at_given_numbers=True)
        for i, unknown in eliminations:
            domain.solve(self.goal.at_rest(self.goal.f[i]), unknown)
        return domain, eliminations

    def _exact_weights(self, chosen: Selection, point: Point, domain: Domain) -> list[Ratio]:
        numeric, keys = self.equations(chosen, point)
        expander = Expander(self.atoms, lambda constant: self.solver.factored(domain.ratio(constant)))
        columns = expander.columns(*chosen)
        rows = []
        for key in keys:
            rows.append({j: column[key] for j, column in enumerate(columns) if key in column})
        first = sp.S.One if self.given else _natural_weight(chosen.parts[0][0], self.goal)
        return self.solver.weights(rows, numeric.toarray(), domain.ratio(first))


def _balanced_matrix(columns: Sequence[Combination]) -> tuple[Any, list[Any]]:
    """A sparse matrix, and the key of each row. Rows and columns are scaled to bring the entries near 1.

    The parameters span many orders of magnitude, and the solvers' tolerances are absolute. A positive scale
    changes the sign of no weight.
    """
    from scipy.sparse import coo_array

    rows: dict[Any, int] = {}
    i = np.array([rows.setdefault(key, len(rows)) for key in chain(*columns)], dtype=int)
    j = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    entries = np.array([value for column in columns for value in column.values()], dtype=float)

    def means(values: Any, index: Any, length: int) -> Any:
        counts = np.bincount(index, minlength=length)
        return np.bincount(index, values, minlength=length) / np.maximum(counts, 1)

    # The columns and the rows are divided in turn by their geometric means.
    logs = np.log(np.abs(entries))
    by_row = np.zeros(len(rows))
    for _ in range(8):
        by_column = means(logs - by_row[i], j, len(columns))
        by_row = means(logs - by_column[j], i, len(rows))
    scaled = entries * np.exp(-by_row[i] - by_column[j])
    return coo_array((scaled, (i, j)), shape=(len(rows), len(columns))), list(rows)


@lru_cache(maxsize=8192)
def _complexity(term: Term) -> int:
    factors = len(sp.Mul.make_args(term.argument)) + len(sp.Mul.make_args(term.factor))
    return factors + len(sp.Add.make_args(term.argument))


def _is_readable(certificate: Certificate) -> bool:
    terms = (*certificate.function, *certificate.decrease)
    return sum(sp.count_ops(term.weight) for term in terms) <= _READABLE


def _with_weight(terms: list[Term]) -> tuple[Term, ...]:
    """The terms whose weight is not 0. Rounding may have let the linear programme keep others."""
    return tuple(term for term in terms if term.weight != 0)


def _without_constant(term: Term, goal: Goal) -> tuple[sp.Expr | None, Term]:
    """The constant factor of a term, which reads better in its weight, and the rest. A g has none."""
    if term.kind == "g":
        return None, term
    if term.kind == "plain":
        constant, argument = term.argument.as_independent(*goal.index, as_Add=False)
        return constant, replace(term, argument=argument)
    constant, factor = term.factor.as_independent(*goal.index, as_Add=False)
    return constant, replace(term, factor=factor)


def _natural_weight(term: Term, goal: Goal) -> sp.Expr:
    """x* for g(x/x*), which makes V's first term the textbook one."""
    stars = term.argument.free_symbols - set(goal.states)
    return sp.Add(*stars) if term.kind == "g" and stars <= set(goal.stars) else sp.S.One


def _has_plain_sign(ratio: Ratio) -> bool:
    return all(map(plain_sign, (ratio.top, *ratio.bottom)))


def _best_elimination(goal: Goal) -> tuple[Domain, _Eliminations]:
    """Solve each balance equation for a symbol, so that the others are free.

    It is best if each solution is plainly positive, since it then says nothing of the other symbols.
    Failing that, the constant inflows are preferred, as weights seldom hold them.
    """
    domain, eliminations = _elimination(goal, preferred=set())
    if all(_has_plain_sign(domain.ratio(value)) for value in domain.solved.values()):
        return domain, eliminations
    inflows = set()
    for rate in chain(*goal.flows):
        if not rate.has(*goal.index):
            inflows |= rate.free_symbols
    other_domain, others = _elimination(goal, preferred=inflows)
    return (other_domain, others) if len(others) >= len(eliminations) else (domain, eliminations)


def _elimination(goal: Goal, preferred: set[sp.Symbol]) -> tuple[Domain, _Eliminations]:
    domain = domain_of(goal, (), (), at_given_numbers=False)
    eliminations: list[tuple[int, sp.Symbol]] = []
    waiting = dict(enumerate(map(goal.at_rest, goal.f)))
    while True:
        # Solving some balances may settle another, as in a conserved total.
        waiting = {i: balance for i, balance in waiting.items() if not domain.is_zero(balance)}
        choices = list(_ranked_unknowns(goal, domain, waiting, preferred))
        if not choices:
            return domain, tuple(eliminations)
        _, i, unknown = min(choices, key=lambda choice: choice[0])
        domain.solve(waiting.pop(i), unknown)
        eliminations.append((i, unknown))


def _ranked_unknowns(
    goal: Goal, domain: Domain, balances: Mapping[int, sp.Expr], preferred: set[sp.Symbol]
) -> Iterator[tuple[tuple[int, ...], int, sp.Symbol]]:
    """Each symbol that a balance can be solved for, after its rank and that balance. Low ranks are good."""
    symbols = {i: domain.ratio(balance).top.as_expr().free_symbols for i, balance in balances.items()}
    for i, balance in balances.items():
        for unknown in sorted(symbols[i], key=str):
            try:
                value = domain.ratio(domain.solution(balance, unknown))
            except NotProvedError:
                continue
            if unknown in preferred:
                kind = 0
            elif _has_plain_sign(value):
                kind = 1
            else:
                kind = 2
            appearances = sum(unknown in used for used in symbols.values())
            length_below = sum(len(factor) - 1 for factor in value.bottom)
            # A parameter is eliminated before a star, because the weights are best written in the stars.
            is_star = unknown in goal.centre
            yield (kind, appearances, length_below, is_star, len(value.top)), i, unknown
