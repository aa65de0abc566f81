"""Mickens' nonstandard finite difference scheme."""

import math

from .one_stage import OneStageScheme


class Nonstandard(OneStageScheme):
    """xₙ₊₁ = xₙ + ϕ(h)·(inflows − outflows), where each rate reads its source at n + 1 and all else at n.

    An infection thus moves ϕ·βSₙ₊₁Iₙ people, and Sₙ₊₁ = Sₙ/(1 + ϕβIₙ) is positive for every step. The
    denominator ϕ(h) = h + O(h²) is the user's choice. See Mickens, Nonstandard Finite Difference Models of
    Differential Equations (1994).
    """

    name, title = "nsfd", "NSFD"
    takes_denominator = semi_implicit = True
    monotonicity_radius = math.inf

    def reads_new(self, compartment: int, source: int | None) -> bool:
        return compartment == source
