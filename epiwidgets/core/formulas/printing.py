"""Names and expressions written out: as they are typed, as Unicode labels and as LaTeX.

SymPy's own printers sort by the alphabet, and write βSI/(1 + λS) as ISβ/(Sλ + 1). None of them writes a label
on one line in Unicode. So `Typed` holds the order of terms and the need for brackets, once. `Unicode`,
`Latex` and the writer of code only spell the parts. SymPy's LaTeX printer can be given this order through an
unevaluated copy, but with its overrides for names, numbers, delays and sums it is no shorter than `Latex`.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import sympy as sp

from . import functions

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK = dict(zip(f"{_LOWER} {_UPPER}".split(), "αβγδεζηθικλμνξπρστφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
_SPELLED = {letter: word for word, letter in GREEK.items()}
_SUBSCRIPTS = dict(zip("0123456789aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))

NAME = re.compile(r"[^\W\d²³][^\W²³]*")
STAR = "_star"


def _parts(name: str) -> tuple[str, str, bool]:
    """The stem, the subscript, and whether the name is starred."""
    starred = name.endswith(STAR) and len(name) > len(STAR)
    name = name.removesuffix(STAR) if starred else name
    match = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))", name)
    if match and (len(match[1]) == 1 or match[1] in GREEK):
        return match[1], match[2] or match[3], starred
    return name, "", starred


def pretty(name: str) -> str:
    """A name in Unicode: ``beta`` is β, ``mu1`` is μ₁ and ``S_star`` is S*."""
    stem, subscript, starred = _parts(name)
    if all(letter in _SUBSCRIPTS for letter in subscript):
        subscript = "".join(_SUBSCRIPTS[letter] for letter in subscript)
    else:
        subscript = f"_{subscript}"
    star = "*" if starred else ""
    return GREEK.get(stem, stem) + subscript + star


def _latex_word(word: str) -> str:
    word = _SPELLED.get(word, word)
    if word in GREEK:
        return f"\\{word}"
    if (len(word) == 1 and word != "_") or word.isdigit():
        return word
    return r"\mathrm{" + word.replace("_", r"\_") + "}"


def latex_name(name: str, index: str = "") -> str:
    """A name in LaTeX, with an optional step index such as ``"n+1"``."""
    stem, subscript, starred = _parts(name)
    below = ",".join(filter(None, [subscript and _latex_word(subscript), index]))
    return _latex_word(stem) + (f"_{{{below}}}" if below else "") + ("^{*}" if starred else "")


@lru_cache(maxsize=4096)
def look(name: str) -> str:
    """What the spellings of one name have in common: ``mu1``, ``mu_1`` and ``μ₁`` all give μ1."""
    return unicodedata.normalize("NFKC", pretty(name))


def resolve(typed: str, names: Iterable[str]) -> str | None:
    """The name that was meant. Labels show ``beta`` as β, so either spelling finds the other."""
    known = list(names)
    if typed in known:
        return typed
    alike = [name for name in known if look(name) == look(typed)]
    return alike[0] if len(alike) == 1 else None


_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_TYPED_NAMES = {"maximum": "max", "minimum": "min", "fabs": "abs", "volterra": "g"}


class Typed:
    """Writes text that `parse` reads back.

    Terms and factors follow `order`, which has the parameters first and then the compartments.
    """

    pi = "pi"
    plus, minus, negative = " + ", " - ", "-"

    def __init__(self, order: Sequence[sp.Symbol] = ()) -> None:
        self.rank = {symbol: index for index, symbol in enumerate(order)}

    def __call__(self, expression: sp.Expr) -> str:
        return self.write(sp.S(expression))[0]

    def write(self, e: sp.Expr) -> tuple[str, int]:
        """The text, and how tightly it binds."""
        if e.is_Add:
            return self.sum(e), _SUM
        if _is_negative(e):
            return self.negative + self.within(-e, _PRODUCT), _SUM
        if e.is_Mul or (e.is_Rational and e.q != 1) or (e.is_Pow and _is_negative(e.exp)):
            return self.quotient(*self.split(e)), _PRODUCT
        if e.is_Pow:
            return (self.root(e.base), _ATOM) if e.exp == sp.S.Half else (self.power(e.base, e.exp), _POWER)
        if e.is_Symbol:
            return self.symbol(e), _ATOM
        if e is sp.pi:
            return self.pi, _ATOM
        if isinstance(e, sp.Function):
            return self.function(e), _ATOM
        return self.number(e), _ATOM

    def sum(self, e: sp.Expr) -> str:
        """Gains come before losses."""
        first, *rest = sorted(e.args, key=lambda term: (_is_negative(term), self.position(term)))
        text = self(first)
        for term in rest:
            if _is_negative(term):
                text += self.minus + self.within(-term, _PRODUCT)
            else:
                text += self.plus + self(term)
        return text

    def position(self, e: sp.Expr) -> tuple[Any, ...]:
        """A sort key: numbers, then π, then symbols that `order` lacks, and then the others in its order."""
        constant_rank = -2 if e is sp.pi else -3
        last = max((self.rank.get(symbol, -1) for symbol in e.free_symbols), default=constant_rank)
        return last, e.is_Add, len(e.atoms(sp.Pow)), str(e)

    def split(self, e: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The factors of the numerator and of the denominator."""
        above = []
        below = []
        for factor in sorted(sp.Mul.make_args(e), key=self.position):
            if factor.is_Rational:
                if factor.p != 1:
                    above.append(sp.Integer(factor.p))
                if factor.q != 1:
                    below.append(sp.Integer(factor.q))
            elif factor.is_Pow and _is_negative(factor.exp):
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        return above or [sp.S.One], below

    def within(self, e: sp.Expr, binding: int) -> str:
        text, own = self.write(e)
        return text if own >= binding else self.brackets(text)

    def brackets(self, text: str) -> str:
        return f"({text})"

    def product(self, factors: list[sp.Expr]) -> str:
        return "*".join(self.within(factor, _POWER) for factor in factors)

    def quotient(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        if not below:
            return self.product(above)
        divisor = self.product(below)
        return f"{self.product(above)}/{divisor if len(below) == 1 else self.brackets(divisor)}"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return f"{self.within(base, _ATOM)}^{self.within(exponent, _ATOM)}"

    def root(self, base: sp.Expr) -> str:
        return f"sqrt({self(base)})"

    def symbol(self, symbol: sp.Symbol) -> str:
        return symbol.name

    def number(self, number: sp.Expr) -> str:
        return str(number) if number.is_Integer else repr(float(number))

    def function(self, e: sp.Expr) -> str:
        if isinstance(e, functions.delayed):
            return self(e.args[0]) + self.brackets(f"t{self.minus}{self.within(e.args[1], _PRODUCT)}")
        name = type(e).__name__
        e = functions.without_slack(e)
        return self.function_name(_TYPED_NAMES.get(name, name)) + self.brackets(", ".join(map(self, e.args)))

    def function_name(self, name: str) -> str:
        return name


def _runs_into_neighbours(factor: sp.Expr) -> bool:
    """Whether a factor needs a dot beside it: a word, a function's name, or an exponent on the line."""
    if factor.is_Add:  # its brackets set it apart
        return False
    if isinstance(factor, sp.Function) and not isinstance(factor, functions.delayed):
        return True
    if factor.is_Pow and factor.exp not in (2, 3, sp.S.Half):
        return True
    names = [pretty(symbol.name).rstrip("*") for symbol in factor.free_symbols]
    return any(sum(map(str.isascii, name)) > 1 for name in names)


class Unicode(Typed):
    """Writes labels such as βSI/(1 + λS)."""

    pi = "π"
    plus, minus, negative = " + ", " − ", "−"

    def product(self, factors: list[sp.Expr]) -> str:
        separator = "·" if any(map(_runs_into_neighbours, factors)) else ""
        return separator.join(self.within(factor, _POWER) for factor in factors)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        raised = {2: "²", 3: "³"}.get(exponent)
        return self.within(base, _ATOM) + raised if raised else super().power(base, exponent)

    def root(self, base: sp.Expr) -> str:
        return "√" + self.within(base, _ATOM)

    def symbol(self, symbol: sp.Symbol) -> str:
        return pretty(symbol.name)

    def number(self, number: sp.Expr) -> str:
        return f"{float(number):.6g}"


class Latex(Typed):
    """Writes LaTeX. `spelling` gives the LaTeX of chosen symbols, such as those with a step index."""

    pi = r"\pi"

    def __init__(
        self, order: Sequence[sp.Symbol] = (), spelling: Mapping[sp.Symbol, str] | None = None
    ) -> None:
        super().__init__(order)
        self.spelling = spelling or {}

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)"

    def product(self, factors: list[sp.Expr]) -> str:
        parts = [self.within(factor, _POWER) for factor in factors]
        return parts[0] + "".join((r" \cdot " if part[0].isdigit() else r"\,") + part for part in parts[1:])

    def quotient(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        if not below:
            return self.product(above)
        top, bottom = (self(side[0]) if len(side) == 1 else self.product(side) for side in (above, below))
        return rf"\frac{{{top}}}{{{bottom}}}"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        text = self.within(base, _ATOM)
        return f"{{{text}}}^{{{self(exponent)}}}" if "^" in text else f"{text}^{{{self(exponent)}}}"

    def root(self, base: sp.Expr) -> str:
        return rf"\sqrt{{{self(base)}}}"

    def symbol(self, symbol: sp.Symbol) -> str:
        return self.spelling.get(symbol) or latex_name(symbol.name)

    def number(self, number: sp.Expr) -> str:
        digits, _, exponent = f"{float(number):.10g}".partition("e")
        return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits

    def function(self, e: sp.Expr) -> str:
        if isinstance(e, functions.integral):
            integrand, variable, start, end = e.args
            sign = rf"\int_{{{self(start)}}}^{{{self(end)}}}"
            return rf"{sign} {self.within(integrand, _PRODUCT)}\,d{self(variable)}"
        if isinstance(e, functions.past):
            steps = self(sp.expand(e.args[1] / sp.Symbol("h") - 1))
            return rf"\sum_{{l=0}}^{{{steps}}} \left[{self(e.args[0])}\right]_{{n-l}}"
        return super().function(e)

    def function_name(self, name: str) -> str:
        return name if len(name) == 1 else rf"\operatorname{{{'ln' if name == 'log' else name}}}"


def _is_negative(e: sp.Expr) -> bool:
    return bool(e.as_coeff_Mul()[0].is_negative)


@dataclass(frozen=True, repr=False)
class Typeset:
    """Mathematics that shows as LaTeX in a notebook, and as plain text elsewhere."""

    text: str
    latex: str
    expression: sp.Expr | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex}$"
