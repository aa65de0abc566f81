"""The backward Euler method."""

import math

from .one_stage import OneStageScheme


class BackwardEuler(OneStageScheme):
    """xₙ₊₁ = xₙ + h·f(xₙ₊₁, tₙ₊₁), where f is the inflows minus the outflows.

    Each step is solved for its non-negative root. It multiplies a solution of x′ = λx by 1/(1 − hλ). See
    Hairer and Wanner, Solving Ordinary Differential Equations II (1996), section IV.3.
    """

    name, title = "backward-euler", "Backward Euler"
    fully_implicit = True
    monotonicity_radius = math.inf

    def reads_new(self, compartment: int, source: int | None) -> bool:
        return True
