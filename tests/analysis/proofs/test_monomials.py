"""Packed monomials multiply as SymPy's own do."""

from fractions import Fraction
from random import Random

import sympy as sp

from epiwidgets.analysis.proofs.monomials import ONE, add_to, exponents, over, packed, product, times

ATOMS = sp.symbols("u:70")


def random_monomial(rng):
    return packed({place: rng.randint(-9, 9) for place in rng.sample(range(len(ATOMS)), 4)})


def unpacked(monomial):
    return sp.Mul(*(ATOMS[place] ** exponent for place, exponent in exponents(monomial).items()))


def written_out(combination):
    return sp.Add(*(sp.Rational(value) * unpacked(key) for key, value in combination.items()))


def test_negative_exponents_do_not_disturb_their_neighbours():
    assert exponents(packed({0: -1, 1: 2, 2: 0, 69: -3})) == {0: -1, 1: 2, 69: -3}
    rng = Random(0)
    for _ in range(50):
        a, b = random_monomial(rng), random_monomial(rng)
        assert unpacked(times(a, b)) == unpacked(a) * unpacked(b)
        assert unpacked(over(a, b)) == unpacked(a) / unpacked(b)


def test_a_product_drops_what_cancels():
    m = random_monomial(Random(1))
    found = product({ONE: Fraction(1, 3), m: Fraction(2)}, {ONE: Fraction(1, 3), m: Fraction(-2)})
    assert len(found) == 2
    assert written_out(found) == sp.Rational(1, 9) - 4 * unpacked(m) ** 2


def test_floats_cancel_to_within_their_rounding():
    total = {ONE: 0.1 + 0.2}
    add_to(total, [(ONE, -0.3)])
    assert total == {}
