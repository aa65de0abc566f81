"""The finder. It proposes certificates, and nothing that it says is trusted.

V = Σ vⱼ·Vⱼ and −V′ = Σ wₖ·Wₖ are sought among terms that are never negative, with weights v, w ≥ 0. Once
denominators are cleared, the identity Σ vⱼ·Vⱼ′ + Σ wₖ·Wₖ = 0 is linear in the weights: one equation for each
monomial, and one for each logarithm. A linear programme at sample parameters picks the terms, and their
weights are then solved for exactly. For one model at a time, this is the method of Li, Xiao, Zhang and Yang.
"""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from .checker import Certificate, Claim, Term, domain_of
from .exact import Domain, NotProvedError, Polynomial, Ratio, plain_sign, quotient, require
from .offers import TIERS, Algebra, Column, Tier, decrease_terms, evaluated, function_terms
from .reading import Setting, given_terms

_ATTEMPTS = 8
_SAMPLES = 24
_READABLE = 250
_MOST_PIVOTS = 5000
Point = dict[sp.Symbol, float]


class Finder:
    """The search for one claim. `given` holds the terms of V if the user has stated it."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.claim = setting, setting.claim
        self.rng = np.random.default_rng(0)
        self.domain, self.solve = _elimination(self.claim, set())
        if not all(_is_plain(self.domain.ratio(value)) for value in self.domain.solved.values()):
            steady = (rate for rates in self.claim.flows for rate in rates if not rate.has(*self.claim.index))
            other = _elimination(self.claim, {s for rate in steady for s in rate.free_symbols})
            if len(other[1]) >= len(self.solve):
                self.domain, self.solve = other
        self.given = None if setting.source.function is None else given_terms(setting, self.domain)
        self.algebra = Algebra(self.claim, self.given or ())
        self._offers: dict[Tier, tuple[list[Sequence[Term]], list[Term]]] = {}
        self._factors: dict[Polynomial, list[Polynomial]] = {}

    def offers(self, tier: Tier) -> tuple[list[Sequence[Term]], list[Term]]:
        """The parts of V, of which each gets one weight, and the terms of −V′."""
        if tier not in self._offers:
            alone = [(term,) for term in function_terms(self.algebra, self.domain, tier)]
            parts: list[Sequence[Term]] = [*alone] if self.given is None else [self.given]
            self._offers[tier] = parts, decrease_terms(self.algebra, parts, tier)
        return self._offers[tier]

    def tiers(self) -> Iterator[Tier]:
        """The tiers, without those that offer this model nothing new."""
        earlier: list[set[Any]] = []
        for tier in TIERS:
            offered = {offer for offers in self.offers(tier) for offer in offers}
            if not any(offered <= old for old in earlier):
                earlier.append(offered)
                yield tier

    def for_all_parameters(self) -> Iterator[Certificate]:
        """Certificates whose weights are positive at every sample.

        A sample at which some weight is negative is where the next linear programme is solved.
        """
        samples = self.samples()
        for tier in self.tiers() if samples else ():
            point, blamed, seen = samples[0], Counter[Any](), set()
            for _ in range(_ATTEMPTS):
                if (support := self.programme(tier, point, blamed)) is None:
                    break
                key = tuple(map(tuple, support[0])), tuple(support[1])
                for sample in samples:
                    if negative := self.negative_at(support, sample):
                        point = sample
                        blamed.update(negative)
                        break
                else:
                    if key not in seen:
                        seen.add(key)
                        yield from self.exactly(support, point, ())
                    blamed.update(support[0])

    def for_these_parameters(self) -> Iterator[tuple[Iterator[Certificate], Iterator[Certificate]]]:
        """For each set of terms that works at the given numbers, two ways to a certificate.

        The first has numbers for weights, as far as the equilibrium is rational. The second has formulas,
        and gives up if they are too long to read.
        """
        claim = self.claim
        point = {s: float(v) for s, v in {**claim.values, **claim.centre}.items()}
        rational = all(low == high for low, high in self.domain.box.values())
        fixed = tuple(point if rational else (s for s in claim.values if s not in self.domain.solved))
        for tier in self.tiers():
            blamed = Counter[Any]()
            for _ in range(_ATTEMPTS // 2):
                if (support := self.programme(tier, point, blamed)) is None:
                    break
                formulas = self.exactly(support, point, ())
                yield self.exactly(support, point, fixed), (c for c in formulas if _length(c) <= _READABLE)
                blamed.update(support[0])

    def samples(self) -> list[Point]:
        """Random parameters and equilibria that satisfy the balances and the assumptions."""
        claim, domain = self.claim, self.domain
        if not all(domain.is_zero(claim.at_rest(rate)) for rate in claim.f):
            return []
        count = 400 * _SAMPLES
        spread = np.r_[np.full(count // 4, 0.5), self.rng.uniform(0.5, 2, count - count // 4)]
        free = {s: np.exp(spread * self.rng.normal(size=count)) for s in (*claim.values, *claim.centre)}
        values = free | {s: evaluated(e, free) + np.zeros(count) for s, e in domain.solved.items()}
        valid = np.ones(count, dtype=bool)
        for fact in domain.facts:
            valid &= evaluated(fact, values) > 1e-3
        found = np.flatnonzero(valid)
        chosen = [*found[:1], *found[::-1][: _SAMPLES - 1]]
        return [{s: float(column[k]) for s, column in values.items()} for k in chosen]

    def matrix(self, columns: Sequence[Column]) -> tuple[Any, list[Any]]:
        """The equations as a sparse matrix with balanced rows and columns, and their names."""
        from scipy.sparse import coo_array

        rows: dict[Any, int] = {}
        i = np.array([rows.setdefault(key, len(rows)) for column in columns for key in column], dtype=int)
        j = np.repeat(np.arange(len(columns)), list(map(len, columns)))
        entries = np.array([value for column in columns for value in column.values()], dtype=float)
        sizes, by_row, by_column = np.log(np.abs(entries)), np.zeros(len(rows)), np.zeros(len(columns))
        for _ in range(8):
            by_column = np.bincount(j, sizes - by_row[i], len(columns)) / np.maximum(
                np.bincount(j, None, len(columns)), 1
            )
            by_row = np.bincount(i, sizes - by_column[j], len(rows)) / np.maximum(
                np.bincount(i, None, len(rows)), 1
            )
        scaled = entries * np.exp(-by_row[i] - by_column[j])
        return coo_array((scaled, (i, j)), shape=(len(rows), len(columns))), list(rows)

    def programme(
        self, tier: Tier, point: Point, blamed: Mapping[Any, int]
    ) -> tuple[list[Sequence[Term]], list[Term]] | None:
        """The terms that get a positive weight at `point`. Those that were `blamed` before cost more."""
        from scipy.optimize import linprog
        from scipy.sparse import vstack

        parts, decrease = self.offers(tier)
        offered = [*parts, *decrease]
        matrix, _ = self.matrix(self.algebra.columns(parts, decrease, point))
        watched = [self.claim.states[i] for i in self.setting.infected] or self.claim.states
        if self.setting.endemic:
            watched = [x for x in watched if self.claim.at_rest(x) != 0]
        norm = np.zeros(len(offered))
        norm[: len(parts)] = [
            bool(self.given)
            or (
                t.lag is None
                and t.kind in ("g", "plain", "integral")
                and t.argument.free_symbols & set(self.claim.states) <= set(watched)
            )
            for t, *_ in parts
        ]
        cost = self.rng.uniform(1, 2, len(offered)) * [3.0 ** blamed.get(offer, 0) for offer in offered]
        cost[: len(parts)] *= 4
        cost[len(parts) :] *= [_complexity(term) for term in decrease]
        target = np.r_[np.zeros(matrix.shape[0]), 1.0]
        result = linprog(
            cost,
            A_eq=vstack([matrix, norm[None]]),
            b_eq=target,
            method="highs-ds",
            options={"maxiter": _MOST_PIVOTS},
        )
        if result.status != 0:
            return None
        used = result.x > 1e-10
        return list(itertools.compress(parts, used)), list(itertools.compress(decrease, used[len(parts) :]))

    def negative_at(self, support: tuple[list[Sequence[Term]], list[Term]], point: Point) -> list[Any]:
        """The terms whose weights are not positive at `point`. All of them, if they do not balance there."""
        offered = [*support[0], *support[1]]
        dense = self.matrix(self.algebra.columns(*support, point))[0].toarray()
        weights = np.r_[1.0, np.linalg.lstsq(dense[:, 1:], -dense[:, 0])[0]]
        if np.abs(dense @ weights).max(initial=0) > 1e-7 * np.abs(weights).max():
            return offered
        return list(itertools.compress(offered, weights < 0))

    def exactly(
        self, support: tuple[list[Sequence[Term]], list[Term]], point: Point, fixed: tuple[sp.Symbol, ...]
    ) -> Iterator[Certificate]:
        """The certificate with these terms, if there is one: their weights by exact elimination."""
        parts, decrease = support
        solve = tuple(step for step in self.solve if step[1] not in fixed) if len(fixed) < len(point) else ()
        with contextlib.suppress(NotProvedError):
            domain = self.domain
            if fixed:
                domain = domain_of(self.claim, fixed, (), True)
                for i, unknown in solve:
                    domain.solve(self.claim.at_rest(self.claim.f[i]), unknown)
            matrix, names = self.matrix(self.algebra.columns(parts, decrease, point))
            columns = self.algebra.columns(parts, decrease, _Exact(domain, self.inverse))
            rows = [{j: column[name] for j, column in enumerate(columns) if name in column} for name in names]
            first = sp.S.One if self.given else _natural_weight(parts[0][0], self.claim)
            weights = self.eliminate(rows, matrix.toarray(), domain.ratio(first))
            written = [self.written(weight, domain, bool(fixed)) for weight in weights[: len(parts)]]
            pairs = zip(parts, written, strict=True)
            function = [replace(term, weight=term.weight * weight) for part, weight in pairs for term in part]

            falls = [
                self.tidied(term, weight, domain, bool(fixed))
                for term, weight in zip(decrease, weights[len(parts) :], strict=True)
            ]
            v, w = (tuple(term for term in terms if term.weight != 0) for terms in (function, falls))
            yield Certificate(v, w, solve, fixed)

    def eliminate(self, rows: list[dict[int, Ratio]], numeric: Any, first: Ratio) -> list[Ratio]:
        """Solve the equations with weight 0 equal to `first`. Floats tell which say something new."""
        basis, chosen = np.zeros((0, numeric.shape[1] - 1)), []
        for k in sorted(range(len(rows)), key=lambda k: (len(rows[k]), sum(map(_size, rows[k].values())))):
            new = numeric[k, 1:]
            for _ in range(2):
                new = new - (basis @ new) @ basis
            if np.linalg.norm(new) > 1e-8 * np.linalg.norm(numeric[k]):
                basis = np.vstack([basis, new / np.linalg.norm(new)])
                chosen.append(rows[k])
        done = []
        while chosen:
            pivots = [(k, j) for k, row in enumerate(chosen) for j in row if j]
            require(pivots, "The weights cannot be solved for.")
            uses = Counter(j for _, j in pivots)
            k, j = min(
                pivots,
                key=lambda p: (
                    (len(chosen[p[0]].keys() - {0}) - 1) * (uses[p[1]] - 1),
                    _size(chosen[p[0]][p[1]]),
                ),
            )
            row = chosen.pop(k)
            scale = -self.inverse(row.pop(j))
            done.append((j, row := {i: value * scale for i, value in row.items()}))
            for other in chosen:
                if factor := other.pop(j, None):
                    for i, value in row.items():
                        other[i] = other[i] + factor * value if i in other else factor * value
                        if not other[i]:
                            del other[i]
        zero = first + -first
        weights = [first] + [zero] * (numeric.shape[1] - 1)
        for j, row in reversed(done):
            weights[j] = sum((value * weights[i] for i, value in row.items()), zero)
        return weights

    def factors(self, p: Polynomial) -> list[Polynomial]:
        """The monic factors of p. Known ones are tried first, since SymPy's factoring is slow."""
        if p not in self._factors:
            found: list[Polynomial] = []
            rest = p.monic()
            for known in {f for each in self._factors.values() for f in each if len(f) > 1}.union(
                p.ring.gens
            ):
                while smaller := quotient(rest, known):
                    found, rest = [*found, known], smaller
            lone = any(
                max(powers) == 1 and 1 in (sum(powers), len(rest) - sum(powers))
                for powers in zip(*rest, strict=True)
            )
            if lone or len(rest) > 40:
                found.append(rest)
            elif len(rest) > 1:
                pairs = sp.Poly(rest.as_expr()).factor_list()[1]
                found += [p.ring(f.as_expr()).monic() for f, power in pairs for _ in range(power)]
            self._factors[p] = found
        return self._factors[p]

    def inverse(self, ratio: Ratio) -> Ratio:
        return Ratio(ratio.inverse().top, Counter(self.factors(ratio.top)))

    def tidied(self, term: Term, weight: Ratio, domain: Domain, numbers: bool) -> Term:
        """The term with this weight, into which its own constant factors are moved."""
        if term.kind != "g":
            part = "argument" if term.kind == "plain" else "factor"
            constant, rest = getattr(term, part).as_independent(*self.claim.index, as_Add=False)
            term, weight = replace(term, **{part: rest}), weight * domain.ratio(constant)
        return replace(term, weight=self.written(weight, domain, numbers))

    def written(self, weight: Ratio, domain: Domain, numbers: bool) -> sp.Expr:
        """A weight as a short formula. An eliminated symbol, such as Λ, is put back if that shortens it."""

        def length(r: Ratio) -> int:
            return sum(
                sum(map(sum, f)) + 2 * len(f) - 2 for f in (*self.factors(r.top), *r.bottom.elements())
            )

        if not weight or numbers:
            return weight.as_expr()
        below = Counter(g for f in weight.bottom.elements() for g in self.factors(f))
        weight, outside = Ratio(weight.top, below).reduced(), sp.S.One
        names = [*domain.solved, *(self.claim.at_rest(d) for d in self.algebra.denominators)]
        options = [(name, self.inverse(domain.ratio(name))) for name in names]
        options += [(1 / name, self.inverse(inverse)) for name, inverse in options]
        while options:
            lengths = [length(weight * inverse) + 1 + name.has(sp.Add) for name, inverse in options]
            if min(lengths) >= length(weight):
                break
            name, inverse = options[lengths.index(min(lengths))]
            outside, weight = outside * name, weight * inverse
        # Each factor gets whole coefficients, and the sign that makes it positive here.
        number, factors = weight.top.LC, []
        for power, polynomials in ((1, self.factors(weight.top)), (-1, weight.bottom.elements())):
            for factor in polynomials:
                multiple = sp.QQ(factor.clear_denoms()[0]) * (1 if domain.bounds(factor)[1] > 0 else -1)
                number /= multiple**power
                factors.append((factor * multiple).as_expr() ** power)
        return sp.Mul(sp.QQ.to_sympy(number), outside, *factors)


class _Exact:
    """Evaluates constants as ratios, for `Algebra.columns`."""

    def __init__(self, domain: Domain, inverse: Callable[[Ratio], Ratio]) -> None:
        self.domain, self.inverse = domain, inverse

    def __call__(self, e: sp.Expr) -> Ratio:
        ratio = self.domain.ratio(e)
        below = (self.inverse(Ratio(f, Counter())) for f in ratio.bottom.elements())
        return math.prod(below, start=Ratio(ratio.top, Counter()))


@lru_cache(maxsize=8192)
def _complexity(term: Term) -> int:
    return (
        len(sp.Mul.make_args(term.argument))
        + len(sp.Mul.make_args(term.factor))
        + len(sp.Add.make_args(term.argument))
    )


def _length(certificate: Certificate) -> int:
    return sum(sp.count_ops(term.weight) for term in (*certificate.function, *certificate.decrease))


def _size(ratio: Ratio) -> int:
    return len(ratio.top) + sum(len(factor) - 1 for factor in ratio.bottom)


def _natural_weight(term: Term, claim: Claim) -> sp.Expr:
    """x* for g(x/x*), which makes V's first term the textbook one."""
    stars = term.argument.free_symbols - set(claim.states)
    return sp.Add(*stars) if term.kind == "g" and stars <= set(claim.stars) else sp.S.One


def _is_plain(ratio: Ratio) -> bool:
    return all(map(plain_sign, (ratio.top, *ratio.bottom)))


def _elimination(claim: Claim, preferred: set[sp.Symbol]) -> tuple[Domain, tuple[tuple[int, sp.Symbol], ...]]:
    """Solve each balance equation for a symbol, so that the others are free.

    After the `preferred` ones, the best symbol is plainly positive once solved for, and appears in few other
    equations. If some are not plainly positive, the inflows are preferred, as weights seldom hold them.
    """
    domain = domain_of(claim, (), (), False)
    steps = []
    waiting = {i: claim.at_rest(rate) for i, rate in enumerate(claim.f)}
    while waiting := {i: e for i, e in waiting.items() if not domain.is_zero(e)}:
        used = {i: domain.ratio(e).top.as_expr().free_symbols for i, e in waiting.items()}
        choices = []
        for i, equation in waiting.items():
            for unknown in sorted(used[i], key=str):
                with contextlib.suppress(NotProvedError):
                    value = domain.ratio(domain.solution(equation, unknown))
                    kind = unknown not in preferred, unknown not in preferred and not _is_plain(value)
                    others = sum(unknown in symbols for symbols in used.values())
                    below = sum(len(factor) - 1 for factor in value.bottom)
                    rank = (*kind, others, below, unknown in claim.centre, len(value.top))
                    choices.append((rank, i, unknown))
        if not choices:
            break
        _, i, unknown = min(choices, key=lambda choice: choice[0])
        domain.solve(waiting.pop(i), unknown)
        steps.append((i, unknown))
    return domain, tuple(steps)
