"""The terms that the finder may use, in tiers, and the linear equations that their weights must satisfy.

Write u = x/x* for a compartment, and d = D/D* for a denominator D or a section of one, such as D(S, I*).

Every tier has g(u), x where x* = 0, integrals and memory terms in V. In −V′ it has g(m) for each monomial m
of V′, or m itself if that is 0 at rest. `Tier` lists the rest. Small tiers come first, because they are quick
and give short proofs.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from .checker import Claim, Term
from .exact import Domain, require


@dataclass(frozen=True)
class Tier:
    """Which further terms are offered.

    Attributes
    ----------
    squares : bool
        In −V′, (x − x*)²·y/(x·D), where each of y, x and D may be missing.
    sections : bool
        In −V′, g(m·d) and g(m/d), and terms with two denominators.
    absolute : bool
        In V, |N − N*| for a total that a rate divides by. In −V′, (|N − N*| ± (N − N*))·x/N.
    sums : int
        In both, squares of sums of deviations, also over N. They are 1: single compartments and whole
        populations; 2: also the first few of a population; 3: any few, and differences.
    """

    squares: bool = True
    sections: bool = False
    absolute: bool = False
    sums: int = 0


TIERS = (
    Tier(squares=False),
    Tier(),
    Tier(sections=True),
    Tier(squares=False, absolute=True),
    Tier(squares=False, sums=1),
    Tier(sums=1),
    Tier(absolute=True),
    Tier(sums=2),
    Tier(sections=True, sums=3),
)
Column = dict[Any, Any]
"""A sum of monomials, whose exponents may be negative. A key packs them as the digits of one integer."""
_BASE = 1024
_MOST_ATOMS = 64
_MOST_TERMS = 6000
_MOST_PAIRS = 6


def evaluated(e: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """A rational expression in floats or arrays, without the cost of compiling it."""
    if e.is_Symbol:
        return values[e]
    if e.is_Rational:
        return e.p / e.q
    if e.is_Pow and e.exp.is_Integer:
        return evaluated(e.base, values) ** int(e.exp)
    require(e.is_Add or e.is_Mul, f"{e} is not a ratio of polynomials.")
    return reduce(operator.add if e.is_Add else operator.mul, (evaluated(part, values) for part in e.args))


def _exponents(key: int) -> dict[int, int]:
    found, place = {}, 0
    while key:
        key, digit = divmod(key + _BASE // 2, _BASE)
        if digit != _BASE // 2:
            found[place] = digit - _BASE // 2
        place += 1
    return found


def _add(into: Column, more: Iterable[tuple[Any, Any]]) -> Column:
    for key, value in more:
        if key in into:
            old = into[key]
            value = old + value
            if abs(value) < 1e-11 * abs(old) if isinstance(value, float) else not value:
                del into[key]
                continue
        into[key] = value
    return into


def _times(a: Column, b: Column) -> Column:
    return _add({}, ((i + j, x * y) for i, x in a.items() for j, y in b.items()))


class Algebra:
    """The atoms of one claim: its variables and denominators, each scaled to be 1 at the equilibrium."""

    def __init__(self, claim: Claim, given: Sequence[Term]) -> None:
        self.claim = claim
        self.variables = set(claim.index)
        self.atoms: list[sp.Expr] = list(claim.index)
        self.places: dict[sp.Expr, int | None] = {x: k for k, x in enumerate(self.atoms)}
        self.signs: dict[sp.Expr, sp.Symbol] = {}
        symbols = [*claim.index, *claim.values, *claim.centre]
        self.anywhere = dict(
            zip(symbols, np.random.default_rng(0).uniform(1, 2, len(symbols)).tolist(), strict=True)
        )
        self.anywhere |= {x: evaluated(e, self.anywhere) for x, e in claim.on_totals.items()}
        self._marks: dict[int, float] = {}
        self._simple: dict[sp.Expr, sp.Expr] = {}
        self._at: dict[int, _Evaluation] = {}

        self.f = [sp.Add(*map(self.simple, rates)) for rates in claim.flows]
        for e in (*self.f, *(self.simple(part) for term in given for part in (term.argument, term.factor))):
            for power in sorted(e.atoms(sp.Pow), key=sp.default_sort_key):
                if power.exp < 0 and power.base.is_Add and self.varies(power.base):
                    self.place(power.base)
        self.denominators = self.atoms[len(claim.index) :]

    def varies(self, e: sp.Expr) -> bool:
        return not self.variables.isdisjoint(e.free_symbols)

    def simple(self, e: sp.Expr) -> sp.Expr:
        """`e` without a fraction inside a denominator."""
        if e not in self._simple:
            below = [p.base for p in e.atoms(sp.Pow) if p.exp < 0]
            nested = any(p.exp < 0 and self.varies(p) for base in below for p in base.atoms(sp.Pow))
            self._simple[e] = sp.factor(e) if nested else e
        return self._simple[e]

    def place(self, e: sp.Expr) -> int | None:
        """The number of the atom e/e*, or None if that is constant. Multiples of `e` share a number."""
        if e not in self.places:
            level = evaluated(self.claim.at_rest(e), self.anywhere)
            require(level, "A denominator is 0 at the equilibrium.")
            mark = evaluated(e, self.anywhere) / level
            same = [k for k, old in self._marks.items() if math.isclose(old, mark, rel_tol=1e-12)]
            self.places[e] = (
                None if math.isclose(mark, 1, rel_tol=1e-12) else same[0] if same else len(self.atoms)
            )
            if self.places[e] == len(self.atoms):
                require(
                    len(self.atoms) < _MOST_ATOMS + len(self.variables),
                    "The model has too many denominators.",
                )
                self._marks[len(self.atoms)] = mark
                self.atoms.append(e)
        return self.places[e]

    def sign_of(self, e: sp.Expr) -> sp.Symbol:
        if e not in self.signs:
            self.signs[e] = sign = sp.Dummy("sign")
            self.places[sign] = len(self.atoms)
            self.atoms.append(sign)
            self.variables.add(sign)
        return self.signs[e]

    def scale(self, atom: sp.Expr) -> sp.Expr:
        level = self.claim.at_rest(atom)
        return sp.S.One if level == 0 or atom in self.signs.values() else level

    def monomial(self, key: int) -> sp.Expr:
        powers = [(self.atoms[k], n) for k, n in _exponents(key).items()]
        return sp.Mul(*(atom**n for atom, n in powers), *(self.scale(atom) ** -n for atom, n in powers))

    def at(self, values: Mapping[sp.Symbol, float] | Callable[[sp.Expr], Any]) -> "_Evaluation":
        if callable(values):
            return _Evaluation(self, values)
        if id(values) not in self._at:
            self._at[id(values)] = _Evaluation(self, lambda e: float(evaluated(e, values)))
        return self._at[id(values)]

    def columns(
        self,
        parts: Sequence[Sequence[Term]],
        decrease: Sequence[Term],
        values: Mapping[sp.Symbol, float] | Callable[[sp.Expr], Any],
    ) -> list[Column]:
        """What each weight multiplies in V′ + decrease = 0. `values` turns constants into numbers."""
        at = self.at(values)
        return at.cleared([*map(at.derivative, parts), *map(at.value, decrease)])


class _Evaluation:
    """Expressions as sums of monomials in the atoms. ``(k,)`` is the key of the logarithm of atom k."""

    def __init__(self, algebra: Algebra, constant: Callable[[sp.Expr], Any]) -> None:
        self.algebra, self.constant = algebra, constant
        self.known: dict[Any, Column] = {}

    def __call__(self, e: sp.Expr) -> Column:
        if e not in self.known:
            self.known[e] = self.expanded(e)
        return self.known[e]

    def expanded(self, e: sp.Expr) -> Column:
        algebra = self.algebra
        if not algebra.varies(e):
            return {0: value} if (value := self.constant(e)) else {}
        if e.is_Add:
            return reduce(_add, (self(part).items() for part in e.args), {})
        if e.is_Mul:
            return reduce(_times, map(self, e.args))
        base, power = e.as_base_exp()
        require(power.is_Integer and (base.is_Add or base.is_Symbol), f"{e} is not a ratio of polynomials.")
        if base.is_Add and power > 0:
            return reduce(_times, [self(base)] * int(power))
        place = algebra.place(base)
        return {
            0 if place is None else int(power) * _BASE**place: self.constant(algebra.scale(base) ** power)
        }

    def value(self, term: Term) -> Column:
        if term not in self.known:
            algebra, a, b = self.algebra, self.algebra.simple(term.argument), term.factor
            if term.kind == "g":
                found = _add(dict(self(a)), self(sp.S.NegativeOne).items())
                for base, power in (
                    part.as_base_exp() for part in sp.Mul.make_args(a) if algebra.varies(part)
                ):
                    if (place := algebra.place(base)) is not None:
                        _add(found, [((place,), self.constant(-power))])
            elif term.kind == "abs":
                found = _times(_times(self(algebra.sign_of(a) + term.tilt), self(a)), self(b))
            else:
                found = _times(self(a**2), self(b)) if term.kind == "square" else self(a)
            self.known[term] = found
        return self.known[term]

    def derivative(self, part: Sequence[Term]) -> Column:
        """The derivative of a sum of terms along the model."""
        if (key := tuple(part)) not in self.known:
            found: Column = {}
            for term in part:
                weight = self.constant(term.weight)
                _add(found, ((k, weight * value) for k, value in self.change(term).items()))
            self.known[key] = found
        return self.known[key]

    def change(self, term: Term) -> Column:
        algebra, claim = self.algebra, self.algebra.claim
        a, b = algebra.simple(term.argument), term.factor
        if term.lag is not None:
            then = Term(term.kind, *(claim.shifted(e, claim.earlier[term.lag]) for e in (a, b)))
            return _add(
                dict(self.value(Term(term.kind, a, b))), ((k, -v) for k, v in self.value(then).items())
            )
        found: Column = {}
        for slope, rate in zip(_gradient(algebra, term), algebra.f, strict=True):
            _add(found, _times(self(slope), self(rate)).items())
        return found

    def cleared(self, columns: list[Column]) -> list[Column]:
        """The columns times a common denominator, with sums and conserved totals written out."""
        algebra, totals = self.algebra, self.algebra.claim.on_totals
        hidden = [k for k, atom in enumerate(algebra.atoms) if atom.is_Add or atom in totals]
        keys = {key: _exponents(key) for key in set().union(*columns) if isinstance(key, int)}
        lowest = [min([0, *(powers.get(k, 0) for powers in keys.values())]) for k in hidden]
        products: dict[tuple[int, ...], Column] = {}

        def product(powers: tuple[int, ...]) -> Column:
            if powers not in products:
                products[powers] = self(sp.S.One)
                if any(powers):
                    j = next(j for j, n in enumerate(powers) if n)
                    atom = algebra.atoms[hidden[j]]
                    whole = _times(self(atom.xreplace(totals)), self(1 / algebra.scale(atom)))
                    products[powers] = _times(whole, product((*powers[:j], powers[j] - 1, *powers[j + 1 :])))
            return products[powers]

        written = {}
        for key, powers in keys.items():
            rest = key - sum(powers.get(k, 0) * _BASE**k for k in hidden)
            written[key] = (
                rest,
                product(tuple(powers.get(k, 0) - n for k, n in zip(hidden, lowest, strict=True))),
            )
        results = []
        for column in columns:
            results.append(found := {key: value for key, value in column.items() if key not in keys})
            for key, value in column.items():
                if key in keys:
                    rest, polynomial = written[key]
                    _add(found, ((rest + k, value * c) for k, c in polynomial.items()))
        return results


def _gradient(algebra: Algebra, term: Term) -> list[sp.Expr]:
    a, b, states = algebra.simple(term.argument), term.factor, algebra.claim.states
    if term.kind == "integral":
        return [a if a.has(x) else sp.S.Zero for x in states]
    if term.kind == "square":
        return [
            2 * a * b * a.diff(x) + a**2 * b.diff(x) if a.has(x) or b.has(x) else sp.S.Zero for x in states
        ]
    outer = 1 - 1 / a if term.kind == "g" else algebra.sign_of(a) if term.kind == "abs" else 1
    return [outer * a.diff(x) if a.has(x) else sp.S.Zero for x in states]


def _volterra(algebra: Algebra, key: int) -> Term:
    """g(m) if the monomial m is 1 at the equilibrium, and m itself if it is 0 there."""
    m = algebra.monomial(key)
    return Term("plain" if algebra.claim.at_rest(m) == 0 else "g", m)


def _sums(algebra: Algebra, tier: Tier) -> list[sp.Expr]:
    """Sums of deviations within a population. In a large one they are runs of neighbours."""
    claim = algebra.claim
    groups = [*((i,) for i in range(len(claim.states))), *claim.populations] if tier.sums else []
    for group in claim.populations:
        if tier.sums >= 2:
            groups += [group[:k] for k in range(2, len(group))]
        if tier.sums >= 3 and len(group) <= 4:
            groups += [c for size in (2, 3) for c in itertools.combinations(group, size)]
        elif tier.sums >= 3:
            groups += [group[i:j] for i, j in itertools.combinations(range(len(group) + 1), 2)]
    sums = [claim.deviation(group) for group in groups]
    if tier.sums >= 3:
        scaled = [claim.deviation([i]) / algebra.scale(x) for i, x in enumerate(claim.states)]
        sums += [a - b for a, b in itertools.combinations(scaled, 2)]
    return [e for e in dict.fromkeys(sums) if e.xreplace(claim.on_totals) != 0]


def _totals(algebra: Algebra) -> list[sp.Expr]:
    """The totals that vary, and that some rate divides by."""
    claim = algebra.claim
    sums = (sp.Add(*(claim.states[i] for i in group)) for group in claim.populations if len(group) > 1)
    return [e for e in sums if e in algebra.places and algebra.places[e] is not None]


def _remainders(algebra: Algebra, tier: Tier) -> list[sp.Expr]:
    """Each conserved total without its first compartment, such as E + I, unless that is 0 at rest."""
    claim = algebra.claim
    sums = (sp.Add(*(claim.states[i] for i in group[1:])) for group in claim.conserved)
    return [e for e in sums if tier.sums >= 2 and e.is_Add and claim.at_rest(e) != 0]


def _sections(algebra: Algebra) -> list[int]:
    """The denominators, each also with all but one variable at rest, and shifted to the present."""
    claim, found = algebra.claim, []
    for d in algebra.denominators:
        held = sorted(d.free_symbols & algebra.variables, key=sp.default_sort_key)
        found.append(d)
        if claim.shifted(d, claim.states) not in _totals(algebra) and len(held) <= 2:
            found += [d.xreplace({y: claim.at_rest(y) for y in held if y != x}) for x in held]
    found += [claim.shifted(d, claim.states) for d in found if not d.has(*claim.states)]
    places = (algebra.place(d) for d in found if d.is_Add and algebra.varies(d))
    return [k for k in dict.fromkeys(places) if k is not None]


def function_terms(algebra: Algebra, domain: Domain, tier: Tier) -> list[Term]:
    claim = algebra.claim
    terms = [_volterra(algebra, _BASE**i) for i in range(len(claim.states))]
    for x, star, rates in zip(claim.states, claim.stars, claim.flows, strict=True):
        for rate in rates if star != 0 else ():
            # ∫(1 − F(x*)/F(s)) ds for an outflow F(x). If F is x/(a + bx), that is a multiple of g(x/x*).
            own = rate.xreplace({y: claim.at_rest(y) for y in claim.index if y != x})
            if own.has(x) and (own / x).has(x) and domain.sign(own) == -1 and domain.sign(own.diff(x)) == -1:
                integrand = 1 - claim.at_rest(own) / own
                if not domain.is_zero((integrand * x).diff(x, 2)):
                    terms.append(Term("integral", integrand))
    monomials = {key for rate in algebra.f for key in algebra.at(algebra.anywhere)(rate)}
    for lag, row in claim.earlier.items():
        others = algebra.variables - set(row)
        for key in sorted(monomials):
            powers = {k: n for k, n in _exponents(key).items() if algebra.atoms[k].has(*row)}
            whole = algebra.monomial(sum(n * _BASE**k for k, n in powers.items()))
            section = whole.xreplace({y: claim.at_rest(y) for y in others if y in claim.index})
            for kernel in (section, *(y / algebra.scale(y) for y in row if whole.has(y))) if powers else ():
                kind = "plain" if claim.at_rest(kernel) == 0 else "g"
                if algebra.varies(kernel) and not kernel.has(sp.nan, sp.zoo):
                    terms.append(Term(kind, claim.shifted(kernel, claim.states), lag=lag))
    if tier.sums or tier.absolute:
        terms += [Term("g", n / claim.at_rest(n)) for n in _totals(algebra)]
    terms += [Term("g", e / claim.at_rest(e)) for e in _remainders(algebra, tier)]
    terms += [Term("square", e, 1 / n) for e in _sums(algebra, tier) for n in (sp.S.One, *_totals(algebra))]
    if tier.absolute:
        terms += [Term("abs", n - claim.at_rest(n)) for n in _totals(algebra)]
    return list(dict.fromkeys(terms))


def decrease_terms(algebra: Algebra, parts: Sequence[Sequence[Term]], tier: Tier) -> list[Term]:
    claim, totals = algebra.claim, _totals(algebra)
    function = [term for part in parts for term in part]
    sections = [_BASE**k for k in _sections(algebra)]
    terms = [_volterra(algebra, key) for key in _monomials(algebra, function, sections, tier)]
    pairs = itertools.combinations(sections, 2) if tier.sections else ()
    below = [0, *sections, *(d + e for d, e in itertools.islice(pairs, _MOST_PAIRS))]
    for i, x in enumerate(claim.states) if tier.squares else ():
        over = [0, *(_BASE**k for k, y in enumerate(claim.index) if algebra.f[i].has(y))]
        under = [0, _BASE**i] if claim.stars[i] != 0 else [0]
        factors = sorted({a - b - d for a in over for b in under for d in below})
        terms += [Term("square", x - claim.stars[i], algebra.monomial(key)) for key in factors]
    sums = [*_sums(algebra, tier), *(term.argument for term in function if term.kind == "square")]
    shares = [x / n for n in totals for x in claim.states if n.has(x)]
    factors = [sp.S.One, *(1 / n**k for n in totals for k in (1, 2))]
    factors += [x / n**2 for n in totals for x in claim.states if n.has(x) and tier.squares]
    terms += [Term("square", e, factor) for e in sums for factor in factors]
    terms += [Term("square", e - claim.at_rest(e), x / e) for e in _remainders(algebra, tier) for x in e.args]
    for a in (term.argument for term in function if term.kind == "abs"):
        terms += [Term("abs", a, tilt=-1), Term("abs", a)]
        terms += [Term("abs", a, share, tilt=tilt) for share in shares for tilt in (0, 1)]
    terms = list(dict.fromkeys(terms))
    require(len(terms) <= _MOST_TERMS, "The model is too large for the search.")
    return terms


def _monomials(algebra: Algebra, function: Sequence[Term], sections: list[int], tier: Tier) -> list[int]:
    """The monomials of V′ and their neighbours, as far as each is 1 or 0 at the equilibrium."""
    claim, at = algebra.claim, algebra.at(algebra.anywhere)
    empty = {k for k, x in enumerate(claim.index) if claim.at_rest(x) == 0}
    keys = {0, *(sign * _BASE**i for i, star in enumerate(claim.stars) if star != 0 for sign in (1, -1))}
    keys |= {sign * d for d in sections for sign in (1, -1)}
    for term in function:
        found = (
            {key for key in at.derivative([term]) if isinstance(key, int)} if term.kind != "abs" else set()
        )
        keys |= {key for key in found if term.kind != "square" or empty & set(_exponents(key))}
    # Where a total is conserved, a monomial may stand for several others.
    for x, e in claim.on_totals.items():
        place = algebra.atoms.index(x)
        others = [key - _BASE**place for key in at(e)]
        keys |= {key + other for key in keys if _exponents(key).get(place) == 1 for other in others}
    vanishing = {key for key in keys if empty & set(_exponents(key))}
    if tier.sections:
        pairs = itertools.islice(itertools.permutations(sections, 2), 2 * _MOST_PAIRS)
        shifts = [*sections, *(-d for d in sections), *(d - e for d, e in pairs)]
        keys |= {key + shift for key in keys - vanishing for shift in shifts}
    for d in sections:
        keys |= {key + piece - d for key in vanishing for piece in at(algebra.atoms[max(_exponents(d))])}

    def usable(key: int) -> bool:
        powers = _exponents(key)
        shallow = all(abs(n) == 1 for k, n in powers.items() if algebra.atoms[k].is_Add)
        return bool(key) and shallow and all(powers.get(k, 0) >= 0 for k in empty)

    return sorted(filter(usable, keys))
