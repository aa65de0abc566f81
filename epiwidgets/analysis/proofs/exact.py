"""Exact arithmetic for the checker: rational functions, their signs, and a box that holds the equilibrium.

Every symbol stands for a positive number. No float is used here.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from math import prod
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

Polynomial = Any
"""An element of one of SymPy's sparse rings over ℚ: a dict from exponents to coefficients."""
Monomial = tuple[int, ...]
# A substitution multiplies the terms of a polynomial by those of a fact. Beyond this many it is not tried.
_MOST_WORK = 1000


class NotProvedError(Exception):
    """A step of a proof cannot be made. The message says which."""


def require(holds: object, reason: str) -> None:
    if not holds:
        raise NotProvedError(reason)


def quotient(p: Polynomial, divisor: Polynomial) -> Polynomial:
    """p/divisor, or 0 if that is no polynomial. Long division that stops at the first remainder."""
    ring = p.ring
    # The last term of a product is the product of the last terms, which rules out most divisors at once.
    if not p or ring.monomial_div(min(p), min(divisor)) is None:
        return ring.zero
    lead = max(divisor)
    if len(divisor) == 1:
        # `quo_term` drops the terms that it cannot divide.
        result = p.quo_term((lead, divisor[lead]))
        return result if len(result) == len(p) else ring.zero
    result = ring.zero
    while p:
        monomial = ring.monomial_div(max(p), lead)
        if monomial is None:
            return ring.zero
        coefficient = p[max(p)] / divisor[lead]
        result[monomial] = coefficient
        p = p - divisor.mul_term((monomial, coefficient))
    return result


@dataclass(frozen=True, eq=False)
class Ratio:
    """`top` over a product of powers of monic polynomials.

    SymPy's own fractions take a multivariate gcd at each step, which can run for hours.
    """

    top: Polynomial
    bottom: Counter = field(default_factory=Counter)

    def __bool__(self) -> bool:
        return bool(self.top)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        return total([self, other]).reduced()

    def __mul__(self, other: "Ratio") -> "Ratio":
        # Each is reduced already, so only one's top and the other's bottom can have a common factor.
        left = Ratio(self.top, other.bottom).reduced()
        right = Ratio(other.top, self.bottom).reduced()
        return Ratio(left.top * right.top, left.bottom + right.bottom)

    def inverse(self) -> "Ratio":
        require(self.top, "A formula divides by zero.")
        ring = self.top.ring
        # The symbols that divide the top become factors of their own, so that they can cancel later.
        common = _common_monomial(self.top)
        bottom = Counter({symbol: k for symbol, k in zip(ring.gens, common, strict=True) if k})
        rest = self.top.quo_term((common, self.top.LC))
        if rest != ring.one:
            bottom[rest] += 1
        top = prod(self.bottom.elements(), start=ring.one)
        return Ratio(top.quo_ground(self.top.LC), bottom)

    def as_expr(self) -> sp.Expr:
        return self.top.as_expr() / sp.Mul(*(factor.as_expr() for factor in self.bottom.elements()))

    def reduced(self) -> "Ratio":
        if not self.top:
            return Ratio(self.top)
        top = self.top
        bottom = Counter(self.bottom)
        for factor in self.bottom:
            while bottom[factor] and (smaller := quotient(top, factor)):
                top = smaller
                bottom[factor] -= 1
        # A counter's unary plus drops the factors whose power is now 0.
        return Ratio(top, +bottom)


def total(parts: Sequence[Ratio]) -> Ratio:
    """The sum, over a common denominator."""
    bottom: Counter = Counter()
    for part in parts:
        bottom |= part.bottom
    tops = []
    for part in parts:
        # Short factors first keep the partial products small.
        missing = sorted((bottom - part.bottom).elements(), key=len)
        tops.append(prod(missing, start=part.top))
    return Ratio(sum(tops[1:], tops[0]), bottom)


def _common_monomial(p: Polynomial) -> Monomial:
    return tuple(map(min, zip(*p, strict=True)))


def without_monomial(p: Polynomial) -> Polynomial:
    """p over the largest monomial that divides it. Where all symbols are positive, that keeps its sign."""
    return p.quo_term((_common_monomial(p), sp.QQ.one))


def plain_sign(p: Polynomial) -> int:
    """1 or −1 if all the coefficients have that sign, and otherwise 0."""
    signs = {1 if c > 0 else -1 for c in p.values()}
    return signs.pop() if len(signs) == 1 else 0


def sign_given(p: Polynomial, facts: Sequence[Polynomial]) -> int:
    """The sign of p wherever all `facts` are positive, or 0 if this method cannot tell.

    If a fact reads a·q + b > 0 with a < 0 < b, then q = −b/(a(1 + t)) for some t > 0. If b < 0 < a, then
    q = −b(1 + t)/a. So t can take the place of q, and the coefficients are looked at again.
    """
    if plain_sign(p) or not facts or not 0 < len(p) * len(facts[0]) < _MOST_WORK:
        return plain_sign(p)
    fact, *others = facts
    for q, top, bottom in _substitutions(fact, p):
        rewritten = [_cleared(other, q, top, bottom) for other in others]
        if sign := sign_given(_cleared(p, q, top, bottom), rewritten):
            return sign
    return sign_given(p, others)


def _substitutions(fact: Polynomial, p: Polynomial) -> Iterator[tuple[Polynomial, Polynomial, Polynomial]]:
    """Each q of p that the fact bounds, with a top and a positive bottom for it. In them, q stands for t."""
    if plain_sign(fact):
        return
    for q in p.ring.gens:
        if fact.degree(q) != 1 or p.degree(q) <= 0:
            continue
        a, b = fact.coeff_wrt(q, 1), fact.coeff_wrt(q, 0)
        if (plain_sign(a), plain_sign(b)) == (1, -1):
            yield q, -b * (1 + q), a
        elif (plain_sign(a), plain_sign(b)) == (-1, 1):
            yield q, b, -a * (1 + q)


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
            return Ratio(self.ring(e))
        if e.is_Add:
            return total([self.ratio(part) for part in e.args]).reduced()
        one = Ratio(self.ring.one)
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
            of_variables = exponents[:size]
            of_constants = (0,) * size + exponents[size:]
            parts.setdefault(of_variables, {})[of_constants] = c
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
        """A polynomial has a sign if the coefficient of each monomial in the variables has that sign."""
        if p not in self._signs:
            signs = {self._sign_of_constant(c) for c in self.by_monomial(p).values()}
            self._signs[p] = signs.pop() if len(signs) == 1 else 0
        return self._signs[p]

    def _sign_of_constant(self, p: Polynomial) -> int:
        if sign := plain_sign(p):
            return sign
        facts = self._polynomial_facts()
        for fact in facts:
            if rest := quotient(p, fact):
                return self.sign_of(rest)
        # Each fact alone is tried first, since all together may be too much work.
        for chosen in [*([fact] for fact in facts), facts]:
            if sign := sign_given(p, chosen):
                return sign
        return self._sign_on_box(p)

    def _polynomial_facts(self) -> list[Polynomial]:
        """The facts as positive polynomials, without the factors that are known to be positive."""
        facts = []
        for ratio in map(self.ratio, self.facts):
            # A ratio has the sign of the product of its factors, and a monic factor of one sign is positive.
            fact = prod((f for f in ratio.bottom.elements() if not plain_sign(f)), start=ratio.top)
            if fact and not plain_sign(fact):
                facts.append(without_monomial(fact))
        for k, j in permutations(range(len(facts)), 2):
            facts[k] = quotient(facts[k], facts[j]) or facts[k]
        return [fact for fact in facts if not plain_sign(fact)]

    def _sign_on_box(self, p: Polynomial) -> int:
        """The sign at the given numbers, if that may be used. It then becomes a condition of the theorem."""
        if self.conditions is None:
            return 0
        low, high = self.bounds(p)
        if low <= 0 <= high:
            return 0
        sign = 1 if low > 0 else -1
        # The condition is printed, so it gets whole coefficients. Making it monic may turn it over.
        _, tidy = without_monomial(p).monic().clear_denoms()
        condition = sign * tidy.as_expr() * (1 if p.LC > 0 else -1)
        self.conditions.append(condition)
        self.facts.append(condition)
        return sign

    def solve(self, equation: sp.Expr, unknown: sp.Symbol) -> None:
        """Use `equation` = 0, which must read a·unknown + b = 0 with a ≠ 0, to eliminate the unknown."""
        value = self.solution(equation, unknown)
        self.solved = {q: e.xreplace({unknown: value}) for q, e in self.solved.items()}
        self.solved[unknown] = value
        # The unknown was positive, like every symbol.
        self.facts.append(value)
        self._ratios.clear()
        self._signs.clear()

    def solution(self, equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
        p = self.ratio(equation).top
        q = self.ring(unknown)
        require(p, "An equation has been used already.")
        p = without_monomial(p)
        a, b = p.coeff_wrt(q, 1), p.coeff_wrt(q, 0)
        require(p.degree(q) == 1 and self.sign_of(a), f"An equation cannot be solved for {unknown}.")
        return -b.as_expr() / a.as_expr()

    def bounds(
        self, p: Polynomial, box: Mapping[sp.Symbol, tuple[Any, Any]] | None = None
    ) -> tuple[Any, Any]:
        """The least and the most that p can be on a box. Each monomial grows with each symbol."""
        box = box or self.box
        low = high = sp.QQ.zero
        for exponents, c in p.items():
            powers = [(box[s], k) for s, k in zip(self.ring.symbols, exponents, strict=True) if k]
            ends = [c * prod(limits[side] ** k for limits, k in powers) for side in (0, 1)]
            low += min(ends)
            high += max(ends)
        return low, high

    def enclose(
        self, equations: Iterable[sp.Expr], values: Mapping[sp.Symbol, Any], centre: Mapping[sp.Symbol, Any]
    ) -> None:
        """Prove that the equations have a root x within one part in 10²⁰ of `centre`, and keep that box.

        With Y the inverse of the Jacobian at the centre c, the map x − Y·p(x) sends the box c ± r into
        itself if |Y·p(c)| + |1 − Y·J(box)|·r < r. It then has a fixed point (Krawczyk's test).
        """
        point = {s: sp.QQ.convert(value) for s, value in {**values, **centre}.items()}
        require(
            all(value > 0 for value in point.values()), "A parameter or an equilibrium value is not positive."
        )
        single_point = {s: (value, value) for s, value in point.items()}

        def at_centre(p: Polynomial) -> Any:
            return self.bounds(p, single_point)[0]

        polynomials = [p for e in equations if (p := self.ratio(e).top)]
        self.box = dict(single_point)
        # An exact root needs no room around it.
        if not any(map(at_centre, polynomials)):
            return

        failure = "The equilibrium could not be enclosed in exact arithmetic."
        size = len(centre)
        require(len(polynomials) == size, failure)
        radii = {s: point[s] / 10**20 for s in centre}
        for s, radius in radii.items():
            self.box[s] = point[s] - radius, point[s] + radius
        slopes = [[at_centre(p.diff(self.ring(s))) for s in centre] for p in polynomials]
        jacobian = DomainMatrix(slopes, (size, size), sp.QQ)
        require(jacobian.rank() == size, failure)
        for s, row in zip(centre, jacobian.inv().to_list(), strict=True):
            image = self.ring(s) - sum(p * y for p, y in zip(polynomials, row, strict=True))
            shift = abs(at_centre(image) - point[s])
            require(shift + self._variation(image, radii) < radii[s], failure)

    def _variation(self, p: Polynomial, radii: Mapping[sp.Symbol, Any]) -> Any:
        """How far p can be from its value at the box's centre, by the mean value theorem."""
        variation = sp.QQ.zero
        for s, radius in radii.items():
            low, high = self.bounds(p.diff(self.ring(s)))
            variation += max(abs(low), abs(high)) * radius
        return variation
