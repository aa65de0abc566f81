"""Jury's test: whether every root of a polynomial lies inside the unit circle, from its coefficients."""

from decimal import Decimal, localcontext

import numpy as np

from ..core.conditions import Condition
from ..core.stability import Spectrum

MOST_ROOTS = 150
_NOISE = 1e-12


def jury_conditions(roots: Spectrum) -> list[Condition]:
    """The conditions on p(λ) = Π(λ − root), which all hold exactly when each |root| < 1.

    They are p(1) > 0, (−1)ⁿp(−1) > 0, |p(0)| < 1 and, for a degree n above 2, that each later row of
    Jury's table has |last/first| < 1. A root within rounding of 1 or −1 counts as on the circle.
    """
    degree = len(roots)
    with np.errstate(all="ignore"):
        at_one, at_minus_one = (
            float(np.prod(np.where(np.abs(gaps) <= _NOISE, 0, gaps)).real) + 0.0
            for gaps in (1 - roots, 1 + roots)
        )
        constant = float(np.prod(np.abs(roots)))
    conditions = [
        Condition("p(1) > 0", at_one > 0, f"{at_one:.4g}"),
        Condition(f"{'−' * (degree % 2)}p(−1) > 0", at_minus_one > 0, f"{at_minus_one:.4g}"),
        Condition("|p(0)| < 1", constant < 1, _beside_one(constant)),
    ]
    label = "Jury's table: each |last/first| < 1"
    if degree > MOST_ROOTS:
        conditions.append(Condition(label, None, f"degree {degree}"))
    elif degree > 2:
        worst = _largest_ratio(roots)
        conditions.append(Condition(label, worst < 1, _beside_one(float(worst))))
    return conditions


def _largest_ratio(roots: Spectrum) -> Decimal:
    # Slow epidemics crowd their roots near 1, where each row of the table cancels several digits.
    with localcontext(prec=60 + 2 * len(roots)):
        row = [Decimal(1)]
        for root in roots[roots.imag >= 0]:
            a, b = Decimal(root.real), Decimal(root.imag)
            linear, constant = (-2 * a, a * a + b * b) if b else (-a, Decimal(0))
            padded = [Decimal(0), Decimal(0), *row, Decimal(0), Decimal(0)]
            terms = range(len(row) + (2 if b else 1))
            row = [padded[k + 2] + linear * padded[k + 1] + constant * padded[k] for k in terms]
        worst = Decimal(0)
        while len(row) > 3:
            row = [row[0] * entry - row[-1] * mirror for entry, mirror in zip(row, row[:0:-1], strict=False)]
            if not row[0]:
                return Decimal(1)
            row = [entry / row[0] for entry in row]
            worst = max(worst, abs(row[-1]))
        return worst


def _beside_one(value: float) -> str:
    """With enough digits to tell it from 1."""
    return next((text for digits in range(4, 13) if (text := f"{value:.{digits}g}") != "1"), "1")
