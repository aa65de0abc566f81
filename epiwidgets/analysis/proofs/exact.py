"""Exact arithmetic for the checker: rational functions, their signs, and a box that holds the equilibrium.

Every symbol stands for a positive number. No float is used here.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from math import prod
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

Polynomial = Any
"""An element of one of SymPy's sparse rings over ℚ: a dict from exponents to coefficients."""
Monomial = tuple[int, ...]
_MOST_WORK = 1000


class NotProvedError(Exception):
    """A step of a proof cannot be made. The message says which."""


def require(holds: object, reason: str) -> None:
    if not holds:
        raise NotProvedError(reason)


def quotient(p: Polynomial, divisor: Polynomial) -> Polynomial:
    """p/divisor, or 0 if that is no polynomial. Long division that stops at the first remainder."""
    result, lead = p.ring.zero, max(divisor)
    if not p or p.ring.monomial_div(min(p), min(divisor)) is None:
        return result
    if len(divisor) == 1:
        return result if len(whole := p.quo_term((lead, divisor[lead]))) < len(p) else whole
    while p:
        if (monomial := p.ring.monomial_div(max(p), lead)) is None:
            return p.ring.zero
        result[monomial] = coefficient = p[max(p)] / divisor[lead]
        p = p - divisor.mul_term((monomial, coefficient))
    return result


@dataclass(frozen=True, eq=False)
class Ratio:
    """`top` over a product of powers of monic polynomials.

    SymPy's own fractions take a multivariate gcd at each step, which can run for hours.
    """

    top: Polynomial
    bottom: Counter

    def __bool__(self) -> bool:
        return bool(self.top)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        return total([self, other]).reduced()

    def __mul__(self, other: "Ratio") -> "Ratio":
        left, right = Ratio(self.top, other.bottom).reduced(), Ratio(other.top, self.bottom).reduced()
        return Ratio(left.top * right.top, left.bottom + right.bottom)

    def inverse(self) -> "Ratio":
        require(self.top, "A formula divides by zero.")
        ring, shared = self.top.ring, tuple(map(min, zip(*self.top, strict=True)))
        bottom = +Counter(dict(zip(ring.gens, shared, strict=True)))
        if (rest := self.top.quo_term((shared, self.top.LC))) != ring.one:
            bottom[rest] += 1
        return Ratio(prod(self.bottom.elements(), start=ring.one).quo_ground(self.top.LC), bottom)

    def as_expr(self) -> sp.Expr:
        return self.top.as_expr() / sp.Mul(*(factor.as_expr() for factor in self.bottom.elements()))

    def reduced(self) -> "Ratio":
        top, bottom = self.top, Counter(self.bottom)
        for factor in self.bottom:
            while bottom[factor] and (smaller := quotient(top, factor)):
                top, bottom[factor] = smaller, bottom[factor] - 1
        return Ratio(top, +bottom if top else Counter())


def total(parts: Sequence[Ratio]) -> Ratio:
    """The sum, over a common denominator."""
    bottom: Counter = Counter()
    for part in parts:
        bottom |= part.bottom
    tops = [prod(sorted((bottom - part.bottom).elements(), key=len), start=part.top) for part in parts]
    return Ratio(sum(tops[1:], tops[0]), bottom)


def without_monomial(p: Polynomial) -> Polynomial:
    """p over the largest monomial that divides it. Where all symbols are positive, that keeps its sign."""
    return p.quo_term((tuple(map(min, zip(*p, strict=True))), sp.QQ.one))


def plain_sign(p: Polynomial) -> int:
    """1 or −1 if all the coefficients have that sign, and otherwise 0."""
    return all(c > 0 for c in p.values()) - all(c < 0 for c in p.values())


def sign_given(p: Polynomial, facts: Sequence[Polynomial]) -> int:
    """The sign of p wherever all `facts` are positive, or 0 if this method cannot tell.

    If a fact reads a·q + b > 0 with a < 0 < b, then q = −b/(a(1 + t)) for some t > 0. If b < 0 < a, then
    q = −b(1 + t)/a. So t can take the place of q, and the coefficients are looked at again.
    """
    if plain_sign(p) or not facts or not 0 < len(p) * len(facts[0]) < _MOST_WORK:
        return plain_sign(p)
    fact, *others = facts
    for q in () if plain_sign(fact) else p.ring.gens:
        if fact.degree(q) == 1 and p.degree(q) > 0:
            a, b = fact.coeff_wrt(q, 1), fact.coeff_wrt(q, 0)
            if plain_sign(a) * plain_sign(b) == -1:
                top, bottom = (-b * (1 + q), a) if plain_sign(a) == 1 else (b, -a * (1 + q))
                new, *rest = (_cleared(each, q, top, bottom) for each in (p, *others))
                if found := sign_given(new, rest):
                    return found
    return sign_given(p, others)


def _cleared(p: Polynomial, q: Polynomial, top: Polynomial, bottom: Polynomial) -> Polynomial:
    """p at q = top/bottom, times the power of `bottom` that makes it a polynomial."""
    degree = max(p.degree(q), 0)
    return sum((p.coeff_wrt(q, k) * top**k * bottom ** (degree - k) for k in range(degree + 1)), p.ring.zero)


class Domain:
    """The positive states and parameters at which some equations and inequalities hold.

    Attributes
    ----------
    solved : dict
        The symbols that the equations have eliminated, in terms of the others.
    facts : list
        Expressions that are known to be positive.
    box : dict
        For each parameter and equilibrium value, a lower and an upper bound at the given numbers.
    conditions : list or None
        If a list, a sign may be read off the box, and the expression that is positive there is added to it.
    """

    def __init__(self, variables: Sequence[sp.Symbol], constants: Sequence[sp.Symbol]) -> None:
        self.variables = tuple(variables)
        self.ring = sp.ring([*variables, *constants], sp.QQ)[0]
        self.solved: dict[sp.Symbol, sp.Expr] = {}
        self.facts: list[sp.Expr] = []
        self.box: dict[sp.Symbol, tuple[Any, Any]] = {}
        self.conditions: list[sp.Expr] | None = None
        self._ratios: dict[sp.Expr, Ratio] = {}
        self._signs: dict[Polynomial, int] = {}

    def ratio(self, e: sp.Expr) -> Ratio:
        if e not in self._ratios:
            self._ratios[e] = self._converted(e)
        return self._ratios[e]

    def _converted(self, e: sp.Expr) -> Ratio:
        if e in self.solved:
            return self.ratio(self.solved[e])
        if e.is_Rational or e in self.ring.symbols:
            return Ratio(self.ring(e), Counter())
        if e.is_Add:
            return total([self.ratio(part) for part in e.args]).reduced()
        one = Ratio(self.ring.one, Counter())
        if e.is_Mul:
            return prod(map(self.ratio, e.args), start=one)
        require(e.is_Pow and e.exp.is_Integer, f"{e} is not a ratio of polynomials.")
        base = self.ratio(e.base)
        return prod([base if e.exp > 0 else base.inverse()] * abs(int(e.exp)), start=one)

    def is_zero(self, e: sp.Expr) -> bool:
        return not total([self.ratio(part) for part in sp.Add.make_args(e)])

    def by_monomial(self, p: Polynomial) -> dict[Monomial, Polynomial]:
        """p as a polynomial in the variables alone, with coefficients in the constants."""
        size = len(self.variables)
        parts: dict[Monomial, dict[Monomial, Any]] = {}
        for exponents, c in p.items():
            parts.setdefault(exponents[:size], {})[(0,) * size + exponents[size:]] = c
        return {monomial: self.ring.from_dict(part) for monomial, part in parts.items()}

    def sign(self, e: sp.Expr | Ratio) -> int:
        """1 or −1 if `e` has that sign on the whole domain. 0 if it is zero, or if the sign is not known."""
        if isinstance(e, Ratio):
            return prod(self.sign_of(factor) for factor in (e.top, *e.bottom.elements()))
        if self.is_plainly_positive(e):
            return 1
        return self.sign(self.ratio(e)) if self.is_defined(e) else 0

    def is_plainly_positive(self, e: sp.Expr) -> bool:
        """Whether `e` is built from positive symbols and numbers without a minus sign."""
        if e.is_Add or e.is_Mul:
            return all(map(self.is_plainly_positive, e.args))
        if e.is_Pow and e.exp.is_Integer:
            return self.is_plainly_positive(e.base)
        return e.p > 0 if e.is_Rational else e in self.ring.symbols

    def is_defined(self, e: sp.Expr) -> bool:
        return all(self.sign(power.base) for power in e.atoms(sp.Pow) if power.exp.is_negative)

    def sign_of(self, p: Polynomial) -> int:
        if p not in self._signs:
            signs = {self._sign_of_constant(c) for c in self.by_monomial(p).values()}
            self._signs[p] = signs.pop() if len(signs) == 1 else 0
        return self._signs[p]

    def _sign_of_constant(self, p: Polynomial) -> int:
        if found := plain_sign(p):
            return found
        # A ratio has the sign of the product of its factors, and a monic factor of one sign is positive.
        ratios = map(self.ratio, self.facts)
        facts = [prod((f for f in r.bottom.elements() if not plain_sign(f)), start=r.top) for r in ratios]
        facts = [without_monomial(fact) for fact in facts if fact and not plain_sign(fact)]
        for k, j in permutations(range(len(facts)), 2):
            facts[k] = quotient(facts[k], facts[j]) or facts[k]
        facts = [fact for fact in facts if not plain_sign(fact)]
        for fact in facts:
            if rest := quotient(p, fact):
                return self.sign_of(rest)
        found = next(filter(None, (sign_given(p, some) for some in (*([f] for f in facts), facts))), 0)
        if found or self.conditions is None:
            return found
        low, high = self.bounds(p)
        if found := (low > 0) - (high < 0):
            self.conditions.append(
                found * without_monomial(p).monic().clear_denoms()[1].as_expr() * (1 if p.LC > 0 else -1)
            )
            self.facts.append(self.conditions[-1])
        return found

    def solve(self, equation: sp.Expr, unknown: sp.Symbol) -> None:
        """Use `equation` = 0, which must read a·unknown + b = 0 with a ≠ 0, to eliminate the unknown."""
        value = self.solution(equation, unknown)
        self.solved = {q: e.xreplace({unknown: value}) for q, e in self.solved.items()} | {unknown: value}
        self.facts.append(value)
        self._ratios, self._signs = {}, {}

    def solution(self, equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
        p, q = self.ratio(equation).top, self.ring(unknown)
        require(p, "An equation has been used already.")
        p = without_monomial(p)
        a, b = p.coeff_wrt(q, 1), p.coeff_wrt(q, 0)
        require(p.degree(q) == 1 and self.sign_of(a), f"An equation cannot be solved for {unknown}.")
        return -b.as_expr() / a.as_expr()

    def bounds(
        self, p: Polynomial, box: Mapping[sp.Symbol, tuple[Any, Any]] | None = None
    ) -> tuple[Any, Any]:
        """The least and the most that p can be on a box. Each monomial grows with each symbol."""
        box, low, high = box or self.box, sp.QQ.zero, sp.QQ.zero
        for exponents, c in p.items():
            powers = [(box[s], k) for s, k in zip(self.ring.symbols, exponents, strict=True) if k]
            ends = [c * prod(limits[side] ** k for limits, k in powers) for side in (0, 1)]
            low, high = low + min(ends), high + max(ends)
        return low, high

    def enclose(
        self, equations: Iterable[sp.Expr], values: Mapping[sp.Symbol, Any], centre: Mapping[sp.Symbol, Any]
    ) -> None:
        """Prove that the equations have a root x within one part in 10²⁰ of `centre`, and keep that box.

        With Y the inverse of the Jacobian at the centre c, the map x − Y·p(x) sends the box c ± r into
        itself if |Y·p(c)| + |1 − Y·J(box)|·r < r. It then has a fixed point (Krawczyk's test).
        """
        point = {s: (sp.QQ.convert(v),) * 2 for s, v in {**values, **centre}.items()}
        require(all(v > 0 for v, _ in point.values()), "A parameter or an equilibrium value is not positive.")
        polynomials = [p for e in equations if (p := self.ratio(e).top)]
        self.box = dict(point)
        if not any(self.bounds(p)[0] for p in polynomials):
            return
        failure, size = "The equilibrium could not be enclosed in exact arithmetic.", len(centre)
        require(len(polynomials) == size, failure)
        radii = {s: point[s][0] / 10**20 for s in centre}
        self.box |= {s: (point[s][0] - r, point[s][0] + r) for s, r in radii.items()}
        slopes = [[self.bounds(p.diff(self.ring(s)), point)[0] for s in centre] for p in polynomials]
        jacobian = DomainMatrix(slopes, (size, size), sp.QQ)
        require(jacobian.rank() == size, failure)
        for (s, radius), row in zip(radii.items(), jacobian.inv().to_list(), strict=True):
            image = self.ring(s) - sum(p * y for p, y in zip(polynomials, row, strict=True))
            reach = sum(max(map(abs, self.bounds(image.diff(self.ring(x))))) * r for x, r in radii.items())
            require(abs(self.bounds(image, point)[0] - point[s][0]) + reach < radius, failure)
