"""Monomials packed into integers, and sums of them.

The finder multiplies monomials hundreds of thousands of times. So the exponents of one are kept as the digits
of an integer, and a product is a single addition. A digit may be negative. With the atoms u₀, u₁, …, the
monomial u₀²/u₁ is 2 − 1024.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, NewType

PackedMonomial = NewType("PackedMonomial", int)
ONE = PackedMonomial(0)
# No exponent comes near half of this, so a digit never carries into the next.
_BASE = 1024
# Floats that cancel leave about this share of themselves, at most.
_ROUNDING = 1e-11


class Logarithm(NamedTuple):
    """The logarithm of the atom at this place."""

    place: int


Combination = dict[Any, Any]
"""A coefficient for each `PackedMonomial` or `Logarithm`. They are all floats, or all exact ratios."""


def atom_power(place: int, exponent: int = 1) -> PackedMonomial:
    return PackedMonomial(exponent * _BASE**place)


def packed(powers: Mapping[int, int]) -> PackedMonomial:
    """The monomial with this exponent at each place."""
    return PackedMonomial(sum(atom_power(place, exponent) for place, exponent in powers.items()))


@lru_cache(maxsize=8192)
def exponents(monomial: PackedMonomial) -> Mapping[int, int]:
    """The inverse of `packed`. Exponents of 0 are left out."""
    powers = {}
    rest: int = monomial
    place = 0
    while rest:
        # The shift by half of the base makes the digits run from −512 to 511.
        rest, digit = divmod(rest + _BASE // 2, _BASE)
        if exponent := digit - _BASE // 2:
            powers[place] = exponent
        place += 1
    return powers


def times(left: PackedMonomial, right: PackedMonomial) -> PackedMonomial:
    return PackedMonomial(left + right)


def over(top: PackedMonomial, bottom: PackedMonomial) -> PackedMonomial:
    return PackedMonomial(top - bottom)


def monomials_of(combination: Combination) -> set[PackedMonomial]:
    return {key for key in combination if not isinstance(key, Logarithm)}


def add_to(total: Combination, summands: Iterable[tuple[Any, Any]]) -> None:
    """Add pairs of a key and a coefficient. A key whose coefficient cancels is taken out."""
    for key, coefficient in summands:
        if key not in total:
            total[key] = coefficient
            continue
        old = total[key]
        new = old + coefficient
        cancelled = abs(new) < _ROUNDING * abs(old) if isinstance(new, float) else not new
        if cancelled:
            del total[key]
        else:
            total[key] = new


def add_multiple(total: Combination, coefficient: Any, monomial: PackedMonomial, other: Combination) -> None:
    """Add coefficient·monomial·other, where `other` has no logarithms."""
    # This is the innermost loop of the search, so `times` is written out.
    add_to(total, [(monomial + key, coefficient * value) for key, value in other.items()])


def product(left: Combination, right: Combination) -> Combination:
    total: Combination = {}
    for monomial, coefficient in left.items():
        add_multiple(total, coefficient, monomial, right)
    return total
