"""Floats as the fractions that were meant: 0.1 is 1/10, and not the nearest binary number."""

from typing import SupportsFloat

import sympy as sp

SAFE_DIGITS = 15
"""Rounding to this many digits undoes the error of a little arithmetic: 0.1·3 is then 3/10."""


def as_fraction(number: SupportsFloat, digits: int | None = None) -> sp.Rational:
    """The shortest decimal that gives this float, which is what was typed, or else one of so many digits."""
    value = float(number)
    return sp.Rational(repr(value) if digits is None else f"{value:.{digits}g}")


def in_fractions(formula: sp.Basic, digits: int | None = None) -> sp.Basic:
    """An expression or a matrix, with `as_fraction` applied to each of its floats."""
    return formula.xreplace({number: as_fraction(number, digits) for number in formula.atoms(sp.Float)})
