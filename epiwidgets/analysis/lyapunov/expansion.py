"""The derivative of a term of V as a sum of products whose signs can be read off.

In *ratios*, V′ is a sum of monomials m in x/x*, and each is written 1 + g(m) + ln m. The constants and the
logarithms cancel, which leaves multiples of g(m) ≥ 0. In *deviations*, Taylor's formula is applied to one
variable after another. That leaves products of different deviations with constant coefficients, and squares
whose coefficients are functions of the state.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ...core.errors import InputError
from ...core.formulas.functions import volterra
from ..symbolic import to_digits

_ADVICE = "Use ew.workbench, which tests any V in numbers."


@dataclass(frozen=True)
class Piece:
    """`coefficient` times `product`, which is written in the letters of the expansion.

    The coefficient is a formula in the constants. That of a square is instead a rational function of the
    state, at the given numbers. `signed` says that the product is never negative.
    """

    product: sp.Expr
    coefficient: Any
    signed: bool


class Expansion:
    """Pieces of formulas in some variables, which have these `stars` at the equilibrium.

    Attributes
    ----------
    meanings : dict
        What each letter stands for.
    """

    def __init__(
        self,
        stars: Mapping[sp.Symbol, sp.Expr],
        letters: Mapping[sp.Symbol, sp.Symbol],
        numbers: Mapping[sp.Symbol, sp.Rational],
    ) -> None:
        self.stars = dict(stars)
        self.letters = letters
        self.numbers = dict(numbers)
        self.meanings: dict[sp.Symbol, sp.Expr] = {}

    def pieces(self, e: sp.Expr) -> Iterator[Piece]:
        raise NotImplementedError


class Ratios(Expansion):
    def pieces(self, e: sp.Expr) -> Iterator[Piece]:
        self.meanings |= {self.letters[x]: x / star for x, star in self.stars.items() if e.has(x)}
        if not e.has(volterra) and any(map(self._is_denominator, e.atoms(sp.Pow))):
            e = sp.factor(e).replace(self._is_denominator, self._named)
        e = e.xreplace({x: star * self.letters[x] for x, star in self.stars.items()})
        # Sums of constants stay whole, or they would be multiplied into the denominators.
        sums = {part: sp.Dummy() for part in e.atoms(sp.Add) if not part.has(*self.meanings)}
        for summand in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(e.xreplace(sums)))):
            coefficient, monomial = summand.as_independent(*self.meanings, as_Add=False)
            coefficient = coefficient.xreplace({name: part for part, name in sums.items()})
            yield from self._pieces_of_monomial(monomial, coefficient)

    def _pieces_of_monomial(self, monomial: sp.Expr, coefficient: sp.Expr) -> Iterator[Piece]:
        """m = 1 + ln m + g(m). A memory term brings a g(m) that needs no rewriting."""
        if isinstance(monomial, volterra) and self._is_monomial(monomial.args[0]):
            yield Piece(monomial, coefficient, signed=True)
            return
        if monomial != 1 and not self._is_monomial(monomial):
            raise InputError(f"V′ is not a sum of products of powers of the ratios. {_ADVICE}")
        yield Piece(sp.S.One, coefficient, signed=True)
        if monomial == 1:
            return
        for base, power in monomial.as_powers_dict().items():
            yield Piece(sp.log(base), power * coefficient, signed=False)
        if inner := self._saturated(monomial):
            # g(m) = g(z) − (g(z) − g(m)), and both of those are never negative.
            yield Piece(volterra(inner), coefficient, signed=True)
            yield Piece(volterra(inner) - volterra(monomial), -coefficient, signed=True)
        else:
            yield Piece(volterra(monomial), coefficient, signed=True)

    def _is_monomial(self, e: sp.Expr) -> bool:
        return all(base in self.meanings and power.is_number for base, power in e.as_powers_dict().items())

    def _is_denominator(self, e: sp.Expr) -> bool:
        return bool(e.is_Pow and e.base.is_Add and e.exp.is_negative and e.base.has(*self.stars))

    def _named(self, power: sp.Expr) -> sp.Expr:
        """A denominator gets a ratio of its own."""
        base = power.base
        star = base.xreplace(self.stars)
        positive = {x: sp.Dummy(positive=True) for x in self.stars}
        if not base.xreplace(self.numbers | positive).is_positive:
            raise InputError(f"V′ has a denominator that may be 0. {_ADVICE}")
        known = [letter for letter in self.meanings if letter not in self.letters.values()]
        letter = next((u for u in known if self.meanings[u] == base / star), sp.Dummy(f"q{len(known) + 1}"))
        self.meanings[letter] = base / star
        self.meanings |= {self.letters[x]: x / self.stars[x] for x in self.stars if base.has(x)}
        return (star * letter) ** power.exp

    def _saturated(self, monomial: sp.Expr) -> sp.Symbol | None:
        """The z of a monomial z/(a + bz). As a + b = 1, that lies between 1 and z, and has the smaller g."""
        top, bottom = sp.fraction(monomial)
        variables = {letter: x for x, letter in self.letters.items()}
        if top not in variables or bottom in variables or bottom not in self.meanings:
            return None
        x = variables[top]
        denominator = self.meanings[bottom]
        is_affine = not denominator.diff(x).has(*self.stars)
        reads_others = denominator.has(*(y for y in self.stars if y != x))
        return top if is_affine and not reads_others else None


class Deviations(Expansion):
    def __init__(self, *arguments: Any, states: Sequence[sp.Symbol]) -> None:
        super().__init__(*arguments)
        symbols = list(dict.fromkeys([*states, *self.stars]))
        self.field, *generators = sp.field(symbols, sp.QQ)
        self.generators = dict(zip(symbols, generators, strict=True))

    def pieces(self, e: sp.Expr) -> Iterator[Piece]:
        self.meanings |= {self.letters[x]: x - star for x, star in self.stars.items() if e.has(x)}
        numeric = e.xreplace(self.numbers).replace(
            lambda part: part.is_number and part.is_real and not part.is_Rational,
            lambda part: to_digits(part, 20),
        )
        try:
            yield from self._taylor(e, self.field.from_expr(numeric), list(self.stars), ())
        except (ValueError, ZeroDivisionError):
            raise InputError(
                "In deviations, V′ must be a ratio of polynomials that has a value at the equilibrium. "
                f"A memory term with g needs the ratios. For other formulas: {_ADVICE}"
            ) from None

    def _taylor(
        self, e: sp.Expr, f: Any, left: list[sp.Symbol], taken: tuple[sp.Symbol, ...]
    ) -> Iterator[Piece]:
        """The pieces of f times the deviations already `taken` out of it.

        `f` has the given numbers, and shows which pieces there are. The formula `e` gives the coefficients.
        Each step writes f = level + slope·(x − x*) + rest·(x − x*)² for the next variable x that is `left`.
        """
        if not f:
            return
        if not left:
            for x in taken:
                e = e.diff(x)
            product = sp.Mul(*(self.letters[x] for x in taken))
            # A deviation from 0 is the compartment itself, and so is positive.
            signed = all(self.stars[x] == 0 for x in taken)
            yield Piece(product, e.xreplace(self.stars), signed)
            return
        x, *later = left
        variable = self.generators[x]
        star = self._star(x)
        level = f.subs(variable, star)
        slope = f.diff(variable).subs(variable, star)
        if rest := (f - level - slope * (variable - star)) / (variable - star) ** 2:
            for y in taken:
                rest *= self.generators[y] - self._star(y)
            yield Piece(self.letters[x] ** 2, rest, signed=True)
        yield from self._taylor(e, level, later, taken)
        yield from self._taylor(e, slope, later, (*taken, x))

    def _star(self, x: sp.Symbol) -> Any:
        return sp.QQ.convert(self.stars[x].xreplace(self.numbers))
