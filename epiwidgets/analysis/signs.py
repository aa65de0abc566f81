"""The sign of a formula for all positive values of one or two variables, decided in exact fractions.

The formula becomes a polynomial over a product of positive polynomials, in generators that are all positive:

    x = uᵐ          for a variable, with m the common denominator of its powers
    bᵖ = bᵏ·wʳ      for another root of a positive b, with w = b^(1/q) and p = k + r/q
    eᶻ = 1 + z + t  for z > 0

The polynomial is positive if its coefficients are. Failing that, it is read as a polynomial in the other
generators, and each coefficient, a polynomial in one u, has its positive roots isolated exactly. One with a
square root, A + B·w, is compared through A² − B²w². No multivariate gcd is taken, and all work is counted
against a budget, so no formula can hang SymPy.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import sympy as sp

from ..core.decimals import as_fraction

Polynomial = Any  # SymPy's sparse PolyElement.

_GENERATORS = 8
# Products of two terms, weighted by the length of their coefficients. This many take about 0.1 s.
_BUDGET = 20_000
# The largest polynomial whose roots are isolated.
_MAX_DEGREE = 40
_MAX_BITS = 3000


class UndecidedError(Exception):
    """The formula is of another kind, too large, or has a denominator or a root of unknown sign."""


class Quotient(NamedTuple):
    """`top` over the product of the powers in `bottom`, whose bases are all positive."""

    top: Polynomial
    bottom: Counter[Polynomial]


@cache
def _ring() -> Any:
    return sp.ring([f"u{k}" for k in range(_GENERATORS)], sp.QQ)[0]


class ExactSign:
    """`expression` as a `Quotient`, with `numbers` for its other symbols. It may raise `UndecidedError`."""

    def __init__(
        self, expression: sp.Expr, variables: Sequence[sp.Symbol], numbers: Mapping[sp.Symbol, float]
    ) -> None:
        self._ring = _ring()
        self._variables = list(variables)
        self._numbers = numbers
        self._work = 0
        self._known: dict[sp.Expr, Quotient] = {}
        self._generators: dict[object, Polynomial] = {}
        # The square of each generator that is a square root.
        self._squares: dict[Polynomial, Polynomial] = {}
        # What stands under each root, and in each exponential.
        self._arguments: list[Quotient] = []
        # The m of x = uᵐ, for each variable.
        self._orders = dict.fromkeys(variables, 1)
        for power in expression.atoms(sp.Pow):
            if power.base in self._orders:
                order = self._constant(power.exp).denominator
                self._orders[power.base] = math.lcm(self._orders[power.base], order)
        self._quotient = self._convert(expression)

    def is_zero(self) -> bool:
        """Whether the formula was shown to be 0 everywhere."""
        return not self._quotient.top

    def is_positive(self, strictly: bool) -> bool | None:
        """Whether the formula is everywhere above 0, or else not below it. None if that is not decided."""
        return self._positive(self._quotient.top, strictly)

    def is_continuous_at_zero(self) -> bool:
        """Whether the formula was shown to stay continuous where a variable is 0."""

        def harmless(factor: Polynomial, power: int, top: Polynomial) -> bool:
            """Whether a factor of a denominator cancels, or is positive at 0."""
            if factor.is_generator:
                return not top or top.tail_degree(factor) >= power
            used = [index for index, degree in enumerate(factor.degrees()) if degree]
            alone = len(used) == 1 and used[0] < len(self._variables)
            return factor.const() > 0 and (alone or min(factor.coeffs()) > 0)

        quotients = [self._quotient, *self._arguments]
        return all(harmless(*item, top) for top, bottom in quotients for item in bottom.items())

    def zeros(self, variable: sp.Symbol) -> list[float]:
        """Values of `variable` near which the sign may change."""
        parts = _by_others(self._quotient.top, self._variables.index(variable))
        roots = [root for part in parts[:4] for root, _ in _positive_roots(part)]
        order = self._orders[variable]
        # A root whose power would leave the range of floats is left out.
        return [root**order for root in roots if abs(math.log(root)) < 600 / order]

    def _positive(self, p: Polynomial, strictly: bool) -> bool | None:
        if not p:
            return not strictly
        if len({coefficient > 0 for coefficient in p.coeffs()}) == 1:
            return bool(p.LC > 0)
        for w, square in reversed(self._squares.items()):
            if p.degree(w) > 0:
                return self._positive_with_root(p, w, square, strictly)
        for index in range(len(self._variables)):
            if p.degree(index) > 0:
                parts = _by_others(p, index)
                if len(parts) == 1:
                    return _stays_positive(parts[0], strictly)
                # The work of isolating roots grows as the square of the degree.
                self._spend(sum(part[0][0] ** 2 for part in parts))
                if all(_stays_positive(part, strictly) for part in parts):
                    return True
        return None

    def _positive_with_root(
        self, p: Polynomial, w: Polynomial, square: Polynomial, strictly: bool
    ) -> bool | None:
        """A + B·w is positive if both parts are, or if the positive one has the larger square."""
        a = b = self._ring.zero
        for k in range(p.degree(w) + 1):
            reduced = self._times(p.coeff_wrt(w, k), self._raised(square, k // 2))
            if k % 2:
                b = b + reduced
            else:
                a = a + reduced
        if not a or not b:
            return self._positive(a or b, strictly)
        excess = self._times(a, a) - self._times(self._times(b, b), square)
        for part, other, lead in ((a, b, excess), (b, a, -excess)):
            if self._positive(part, strictly) and (
                self._positive(other, False) or self._positive(lead, strictly)
            ):
                return True
        return None

    def _convert(self, e: sp.Expr) -> Quotient:
        if e not in self._known:
            self._known[e] = self._converted(e)
        return self._known[e]

    def _converted(self, e: sp.Expr) -> Quotient:
        base, exponent = e.as_base_exp()
        if base in self._orders:
            power = self._constant(exponent) * self._orders[base]
            u = self._ring.gens[self._variables.index(base)]
            return self._power(_whole(u), int(power)) if power < 0 else _whole(u ** int(power))
        if e.is_Rational or (e in self._numbers and math.isfinite(self._numbers[e])):
            number = e if e.is_Rational else as_fraction(self._numbers[e])
            return _whole(self._ring.ground_new(sp.QQ(number.p, number.q)))
        if e.is_Add or e.is_Mul:
            return reduce(self._sum if e.is_Add else self._product, map(self._convert, e.args))
        if isinstance(e, sp.exp):
            return self._exponential(exponent)
        if e.is_Pow:
            return self._root(base, self._constant(exponent))
        raise UndecidedError

    def _constant(self, e: sp.Expr) -> Any:
        if e.has(*self._variables):
            raise UndecidedError
        top, bottom = self._convert(e)
        if bottom or not top.is_ground:
            raise UndecidedError
        return top.const()

    def _generator(self, key: object, argument: Quotient) -> Polynomial:
        if key not in self._generators:
            index = len(self._variables) + len(self._generators)
            if index == _GENERATORS:
                raise UndecidedError
            self._generators[key] = self._ring.gens[index]
            self._arguments.append(argument)
        return self._generators[key]

    def _exponential(self, exponent: sp.Expr) -> Quotient:
        z = self._convert(exponent)
        if not z.top:
            return _whole(self._ring.one)
        for sign in (1, -1):
            # eᶻ = 1 + z + t for z > 0, and e⁻ᶻ is its inverse.
            if self._positive(sign * z.top, True):
                rest = _whole(1 + self._generator(sign * exponent, z))
                return self._power(self._sum(Quotient(sign * z.top, z.bottom), rest), sign)
        return _whole(self._generator(exponent, z))

    def _root(self, base: sp.Expr, exponent: Any) -> Quotient:
        b = self._convert(base)
        order = exponent.denominator
        if order == 1 or b.top == 0:
            return self._power(b, exponent.numerator)
        if not self._positive(b.top, True):
            raise UndecidedError
        whole, rest = divmod(exponent.numerator, order)
        w = self._generator((base, order), b)
        root = _whole(w**rest)
        if order == 2:
            # √(n/d) = √(nd)/d, so that the square of the generator is a polynomial.
            self._squares[w] = self._times(b.top, self._expanded(b.bottom))
            root = Quotient(w, b.bottom)
        return self._product(self._power(b, whole), root)

    def _power(self, b: Quotient, n: int) -> Quotient:
        if n >= 0:
            return Quotient(self._raised(b.top, n), Counter({f: k * n for f, k in b.bottom.items() if n}))
        if not (self._positive(b.top, True) or self._positive(-b.top, True)):
            raise UndecidedError
        # The top goes below the line as positive factors: its generators, and the rest over `scale`.
        scale = abs(b.top.LC) * (1 if self._positive(b.top, True) else -1)
        common = b.top.tail_degrees()
        rest = b.top.quo_term((common, scale))
        bottom = Counter({u: k for u, k in zip(self._ring.gens, common, strict=True) if k})
        if rest != 1:
            bottom[rest] += 1
        return self._power(Quotient(self._expanded(b.bottom).quo_ground(scale), bottom), -n)

    def _sum(self, a: Quotient, b: Quotient) -> Quotient:
        bottom = a.bottom | b.bottom
        first, second = (self._times(q.top, self._expanded(bottom - q.bottom)) for q in (a, b))
        return Quotient(first + second, bottom)

    def _product(self, a: Quotient, b: Quotient) -> Quotient:
        return Quotient(self._times(a.top, b.top), a.bottom + b.bottom)

    def _expanded(self, factors: Counter[Polynomial]) -> Polynomial:
        return reduce(self._times, (self._raised(*item) for item in factors.items()), self._ring.one)

    def _raised(self, p: Polynomial, n: int) -> Polynomial:
        if p.is_generator:
            return p**n
        result = self._ring.one
        for _ in range(n):
            result = self._times(result, p)
        return result

    def _times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        length = 1 + (_bits(a.values()) + _bits(b.values())) // 500
        self._spend(1 + len(a) * len(b) * length**2)
        return a * b

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _BUDGET:
            raise UndecidedError


def _whole(p: Polynomial) -> Quotient:
    return Quotient(p, Counter())


def _bits(fractions: Any) -> int:
    return max((c.numerator.bit_length() + c.denominator.bit_length() for c in fractions), default=0)


_Terms = tuple[tuple[int, Any], ...]
"""A polynomial in one variable as (degree, coefficient), the highest first and the last of degree 0."""


def _by_others(p: Polynomial, index: int) -> list[_Terms]:
    """The coefficients of `p` as a polynomial in all generators but one, each without its root at 0."""
    parts = defaultdict(list)
    for powers, coefficient in p.items():
        others = powers[:index] + powers[index + 1 :]
        parts[others].append((powers[index], coefficient))
    polynomials = []
    for terms in parts.values():
        terms.sort(reverse=True)
        lowest = terms[-1][0]
        polynomials.append(tuple((degree - lowest, coefficient) for degree, coefficient in terms))
    return polynomials


def _stays_positive(terms: _Terms, strictly: bool) -> bool:
    """The sign changes only at a root of odd multiplicity."""
    return terms[0][1] > 0 and not any(strictly or times % 2 for _, times in _positive_roots(terms))


@lru_cache(maxsize=256)
def _positive_roots(terms: _Terms) -> list[tuple[float, int]]:
    """Each with its multiplicity. They are counted exactly, and then rounded.

    SymPy isolates the roots of each square-free factor by continued fractions, which rest on Vincent's
    theorem and Descartes' rule of signs (Akritas and Strzeboński, 2005).
    """
    if len({c > 0 for _, c in terms}) == 1:
        return []
    # A polynomial in uᵏ is solved for uᵏ, at a lower degree.
    stride = math.gcd(*(k for k, _ in terms))
    degree = terms[0][0] // stride
    bits = _bits(c for _, c in terms)
    if degree > _MAX_DEGREE or bits * degree > 5 * _MAX_BITS or bits > _MAX_BITS:
        raise UndecidedError
    polynomial = sp.Poly.from_dict({(k // stride,): c for k, c in terms}, sp.Dummy(), domain=sp.QQ)
    roots = []
    for factor, times in polynomial.sqf_list()[1]:
        for low, high in factor.intervals(inf=0, fast=True, sqf=True):
            while high - low > low / 10**15:
                low, high = factor.refine_root(low, high, eps=(high - low) / 10**6, fast=True)
            in_range = min(max(float(high), 1e-300), 1e300)
            roots.append((in_range ** (1 / stride), times))
    return sorted(roots)
