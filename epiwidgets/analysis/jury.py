"""Jury's test of whether every root of a polynomial lies inside the unit circle."""

from decimal import Decimal, localcontext

import numpy as np

from ..core.conditions import Condition
from ..core.equilibria.stability import Spectrum

_MOST_ROOTS = 150
_NOISE = 1e-12


@np.errstate(all="ignore")
def jury_conditions(roots: Spectrum) -> list[Condition]:
    """The conditions on p(λ) = Π(λ − root), which all hold exactly when each |root| < 1.

    They are p(1) > 0, (−1)ⁿp(−1) > 0, |p(0)| < 1 and, for a degree n above 2, that each later row of
    Jury's table has |last/first| < 1. The first row holds the coefficients of p, and the row after
    (a₀, …, aₘ) has the entries a₀aₖ − aₘaₘ₋ₖ for k < m (Jury, Theory and Application of the z-Transform
    Method, 1964). A root within rounding of 1 or −1 counts as on the circle.
    """
    degree = len(roots)
    at_one = _product(1 - roots)
    at_minus_one = _product(1 + roots)
    at_zero = float(np.prod(np.abs(roots)))
    sign = "−" if degree % 2 else ""
    conditions = [
        Condition("p(1) > 0", at_one > 0, f"{at_one:.4g}"),
        Condition(f"{sign}p(−1) > 0", at_minus_one > 0, f"{at_minus_one:.4g}"),
        Condition("|p(0)| < 1", at_zero < 1, _beside_one(at_zero)),
    ]
    label = "Jury's table: each |last/first| < 1"
    if degree > _MOST_ROOTS:
        conditions.append(Condition(label, None, f"degree {degree}"))
    elif degree > 2:
        worst = _largest_ratio(roots)
        conditions.append(Condition(label, worst < 1, _beside_one(float(worst))))
    return conditions


def _product(factors: Spectrum) -> float:
    """A real product, which is 0 if a factor is within rounding of 0."""
    product = np.prod(np.where(np.abs(factors) <= _NOISE, 0, factors))
    # Adding 0 turns −0 into 0.
    return float(product.real) + 0.0


def _largest_ratio(roots: Spectrum) -> Decimal:
    """The largest |last/first| in the rows of Jury's table after the first."""
    # Slow epidemics crowd their roots near 1, where each row of the table cancels several digits.
    with localcontext(prec=60 + 2 * len(roots)):
        row = _coefficients(roots)
        worst = Decimal(0)
        while len(row) > 3:
            row = [row[0] * entry - row[-1] * mirror for entry, mirror in zip(row, row[:0:-1], strict=False)]
            if not row[0]:
                return Decimal(1)
            row = [entry / row[0] for entry in row]
            worst = max(worst, abs(row[-1]))
        return worst


def _coefficients(roots: Spectrum) -> list[Decimal]:
    coefficients = [Decimal(1)]
    for root in roots[roots.imag >= 0]:
        real = Decimal(root.real)
        imaginary = Decimal(root.imag)
        # A complex root and its conjugate make one real quadratic factor.
        factor = [1, -2 * real, real * real + imaginary * imaginary] if imaginary else [1, -real]
        coefficients = np.convolve(np.array(coefficients), np.array(factor)).tolist()
    return coefficients


def _beside_one(value: float) -> str:
    """With enough digits to tell it from 1."""
    for digits in range(4, 13):
        text = f"{value:.{digits}g}"
        if text != "1":
            break
    return text
