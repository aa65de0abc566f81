"""The classical Runge–Kutta method."""

from typing import Any

from .explicit import ExplicitScheme, Net, Rates


class RungeKutta4(ExplicitScheme):
    """xₙ₊₁ = xₙ + h·(k₁ + 2k₂ + 2k₃ + k₄)/6, from one slope at each end of the step and two in its middle.

    It is of order 4 where the rates are smooth. It multiplies a solution of x′ = λx by
    1 + z + z²/2 + z³/6 + z⁴/24 with z = hλ, so a decay is stable up to h·|λ| = 2.785. That factor is never
    negative, and yet a long step can take a compartment of a system below zero. It can also add fixed points
    that are no equilibria of the model. See Hairer, Nørsett and Wanner, Solving Ordinary Differential
    Equations I (1993), section II.1.
    """

    name, title = "rk4", "Runge–Kutta 4"
    order = 4
    generates_code = True
    latex = (
        r"k_1 &= f(x_n, t_n), \quad k_2 = f(x_n + \tfrac{h}{2} k_1, t_n + \tfrac{h}{2})",
        r"k_3 &= f(x_n + \tfrac{h}{2} k_2, t_n + \tfrac{h}{2}), \quad k_4 = f(x_n + h k_3, t_n + h)",
        r"x_{n+1} &= x_n + \tfrac{h}{6} (k_1 + 2 k_2 + 2 k_3 + k_4)",
    )

    def amounts(self, rates: Rates, net: Net, x: Any, t: Any, h: Any) -> Any:
        r1 = rates(x, t)
        r2 = rates(x + h / 2 * net(r1), t + h / 2)
        r3 = rates(x + h / 2 * net(r2), t + h / 2)
        r4 = rates(x + h * net(r3), t + h)
        return h / 6 * (r1 + 2 * r2 + 2 * r3 + r4)
