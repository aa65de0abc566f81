"""A float is read as the decimal that was typed."""

import numpy as np
import sympy as sp

from epiwidgets.core.decimals import SAFE_DIGITS, as_fraction, in_fractions


def test_every_typed_digit_is_kept():
    assert as_fraction(np.float64(0.1)) == sp.Rational(1, 10)
    assert as_fraction(2.5e-300) == sp.Rational(25, 10**301)
    assert as_fraction(1.0000000000000002) == 1 + sp.Rational(2, 10**16)


def test_rounding_undoes_the_error_of_a_product():
    x = sp.Symbol("x")
    formula = 0.1 * 3 * x
    assert in_fractions(formula) != 3 * x / 10
    assert in_fractions(sp.Matrix([formula]), SAFE_DIGITS) == sp.Matrix([3 * x / 10])
