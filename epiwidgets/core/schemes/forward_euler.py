"""The forward Euler method."""

from .one_stage import OneStageScheme


class ForwardEuler(OneStageScheme):
    """xₙ₊₁ = xₙ + h·f(xₙ, tₙ), where f is the inflows minus the outflows.

    It multiplies a solution of x′ = λx by 1 + hλ, so a long step overshoots zero and then grows. See Hairer
    and Wanner, Solving Ordinary Differential Equations II (1996), section IV.2.
    """

    name, title = "forward-euler", "Forward Euler"
    monotonicity_radius = 1.0

    def reads_new(self, compartment: int, source: int | None) -> bool:
        return False
