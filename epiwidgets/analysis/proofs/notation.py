"""How a proof is spelt: in the model's own names, with exact numbers, and with letters that are free."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from itertools import chain, count

import sympy as sp

from ...core.formulas import functions
from ...core.formulas.printing import STAR, Latex, Typeset, Unicode, look
from .checker import STEP
from .translation import Translation

SHOWN_DIGITS = 6
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LATEX_SIGNS = {"≈": r"\approx"}


@dataclass(frozen=True)
class Step:
    """One part of a proof. `title` and `words` are plain ASCII, and hold nothing that the user typed."""

    title: str
    words: str
    formulas: tuple[Typeset, ...] = ()


def as_decimals(e: sp.Expr) -> sp.Expr:
    """`e` with each fraction that is a finite decimal written as that decimal, to its last digit."""
    decimals = {}
    for number in e.atoms(sp.Rational):
        # If the denominator is 2ᵃ·5ᵇ, it has more bits than either a or b.
        places = number.q.bit_length()
        if number.q > 1 and 10**places % number.q == 0:
            digits = number.p * 10**places // number.q
            decimals[number] = sp.Float(f"{digits}e-{places}", len(str(digits)) + 5)
    return e.xreplace(decimals)


def rounded(e: sp.Expr, digits: int = SHOWN_DIGITS) -> sp.Expr:
    """`e` with each fraction that has more than this many digits rounded to them."""
    long = [number for number in e.atoms(sp.Rational) if max(abs(number.p), number.q) >= 10**digits]
    return e.xreplace({number: sp.Float(number, digits) for number in long})


def _scientific(number: sp.Expr) -> tuple[str, str]:
    """All the digits of a number, and its power of ten unless it is easier to read without."""
    text = str(number)
    value = Decimal(text).normalize(Context(prec=len(text)))
    if number.is_Integer or -9 <= value.adjusted() <= 15:
        return format(value, "f"), ""
    digits, _, exponent = format(value, "e").partition("e")
    return digits, str(int(exponent))


class _Unicode(Unicode):
    volterra = "g"

    def number(self, number: sp.Expr) -> str:
        digits, exponent = _scientific(number)
        return f"{digits}×10{exponent.translate(_RAISED)}" if exponent else digits

    def function(self, e: sp.Expr) -> str:
        if isinstance(e, functions.integral):
            integrand, variable, start, end = map(self, e.args)
            return f"∫({integrand}) d{variable} from {start} to {end}"
        return f"|{self(e.args[0])}|" if isinstance(e, functions.fabs) else super().function(e)

    def function_name(self, name: str) -> str:
        return super().function_name(self.volterra if name == "g" else name)


class _Latex(Latex):
    volterra = "g"

    def number(self, number: sp.Expr) -> str:
        digits, exponent = _scientific(number)
        return rf"{digits} \times 10^{{{exponent}}}" if exponent else digits

    def function(self, e: sp.Expr) -> str:
        return rf"\left|{self(e.args[0])}\right|" if isinstance(e, functions.fabs) else super().function(e)

    def function_name(self, name: str) -> str:
        return super().function_name(self.volterra if name == "g" else name)


class Notation:
    """The letters of one proof.

    Attributes
    ----------
    lyapunov, volterra : str
        V and g, or other letters if the model has taken those, as a model of a virus takes V.
    step : Symbol
        The step h, likewise.
    totals : dict
        N and N*, by the sums that they stand for.
    """

    def __init__(self, translation: Translation) -> None:
        goal = translation.goal
        self._taken = {look(name) for name in translation.source.names}
        self.lyapunov = self.free("VWUL")
        self.volterra = self.free("gGq")
        self.step = sp.Symbol(self.free("hkd"))

        self._names: dict[sp.Expr, sp.Expr] = {STEP: self.step, **translation.constants}
        for lag, row in goal.earlier.items():
            for now, then in zip(goal.states, row, strict=True):
                self._names[then] = functions.delayed(now, lag.xreplace({STEP: self.step}))

        total = sp.Symbol("N")
        resting_total = sp.Symbol("N" + STAR)
        whole = sp.Add(*goal.states)
        self.totals: dict[sp.Expr, sp.Expr] = {}
        self._excess: dict[sp.Expr, sp.Expr] = {}
        if not self._taken & {"N", "N*"} and len(goal.states) > 1:
            self.totals[whole] = total
            if goal.at_rest(whole).is_Add:
                self.totals[goal.at_rest(whole)] = resting_total
                self._excess[whole - goal.at_rest(whole)] = total - resting_total

        self.order = [
            self.step,
            *translation.source.numbers,
            *goal.states,
            total,
            *goal.centre,
            resting_total,
        ]
        self.text = _Unicode(self.order)
        self.latex = _Latex(self.order)
        self.text.volterra = self.latex.volterra = self.volterra

    def free(self, letters: str) -> str:
        """The first of these letters that the model does not use, or failing that a repeated one."""
        repeats = (letters[0] * times for times in count(2))
        return next(name for name in chain(letters, repeats) if name not in self._taken)

    def named(self, e: sp.Expr) -> sp.Expr:
        """`e` in the model's own names."""
        return e.xreplace(self.totals | self._excess).xreplace(self._names)

    def display(self, left: sp.Expr, sign: str, right: sp.Expr) -> Typeset:
        """An equation or an inequality, with the numbers as a user types them."""
        return self.verbatim(as_decimals(self.named(left)), sign, as_decimals(self.named(right)))

    def verbatim(self, left: sp.Expr, sign: str, right: sp.Expr) -> Typeset:
        return Typeset(
            f"{self.text(left)} {sign} {self.text(right)}",
            f"{self.latex(left)} {_LATEX_SIGNS.get(sign, sign)} {self.latex(right)}",
        )

    def shortened(self, left: sp.Expr, right: sp.Expr) -> Typeset:
        """An equation whose long fractions are rounded, and which then says so."""
        short = rounded(right)
        return self.verbatim(self.named(left), "≈" if short.has(sp.Float) else "=", self.named(short))

    def inequality(self, e: sp.Expr) -> Typeset:
        """e > 0, with what is subtracted moved to the other side."""
        below = subtracted(sp.Add.make_args(e))
        return self.display(e + below, ">", below)


def subtracted(parts: Iterable[sp.Expr]) -> sp.Expr:
    """The sum of the parts that have a minus sign, without it."""
    return sp.Add(*(-part for part in parts if part.could_extract_minus_sign()))


def in_rows(formulas: Sequence[Typeset], length: int = 5) -> list[Typeset]:
    """Short formulas, several to a line."""
    rows = [formulas[start : start + length] for start in range(0, len(formulas), length)]
    return [Typeset(", ".join(f.text for f in row), r",\quad ".join(f.latex for f in row)) for row in rows]
