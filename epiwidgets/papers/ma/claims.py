"""The numbers that Ma, Zhou and Cao print, recomputed."""

import numpy as np

from ...core.equilibria.stability import step_matrix
from ...core.schemes.forward_euler import ForwardEuler
from ...core.system import Array
from ..claims import Claim, Claims
from .models import figure_2, model
from .theorems import rates_of

_EULER = ForwardEuler()


def _beta_at(r0: float, delta: float) -> float:
    return r0 * rates_of(model(delta=delta)).removal


def _lowest_r0(delta: float) -> float:
    return rates_of(model(delta=delta)).window[0]


def _flip(period: int, low: float, high: float) -> float:
    """The R₀ at which the cycle of Fig. 2 that attracts at β = `low` gets a multiplier of −1."""
    from scipy.optimize import brentq

    settled = figure_2(beta=low).simulate(2000, scheme=_EULER.name).states[:, -1]

    def margin(beta: float) -> float:
        problem = figure_2(beta=beta).problem(0, 1, _EULER.name)
        step = _EULER.batch_step(problem)
        start = settled

        def round_trip(x: Array) -> tuple[Array, Array]:
            """The state after one period, and its Jacobian by the chain rule."""
            slope = np.eye(len(x))
            for _ in range(period):
                slope = step_matrix(_EULER, problem, x) @ slope
                x = np.array(step(list(x)))
            return x, slope

        # Newton's method follows the cycle past the point where orbits no longer settle on it.
        for _ in range(10):
            end, slope = round_trip(start)
            start = start - np.linalg.solve(slope - np.eye(len(start)), end - start)
        return float(np.linalg.eigvals(slope).real.min()) + 1

    return figure_2(beta=brentq(margin, low, high, xtol=1e-10)).r0()


_READ_OFF = "Probably read off a simulation. Recomputed where a multiplier is −1."

claims = Claims(
    "Ma, Zhou and Cao (2013)",
    [
        Claim("Fig. 1(a)", "R₀", "1.875", lambda: model(delta=0).r0()),
        Claim("Fig. 1(a)", "Theorem 4's least R₀", "1.6", lambda: _lowest_r0(0)),
        Claim("Fig. 1(b)", "β at R₀ = 1", "0.016", lambda: _beta_at(1, 0)),
        Claim("Fig. 1(b)", "β at Theorem 4's least R₀", "0.0256", lambda: _beta_at(_lowest_r0(0), 0)),
        Claim("Fig. 1(c)", "R₀", "1.765", lambda: model().r0()),
        Claim("Fig. 1(c)", "Theorem 5's least R₀", "1.7", lambda: _lowest_r0(0.001)),
        Claim("Fig. 1(c)", "Theorem 5's greatest R₀", "107.86", lambda: rates_of(model()).window[1]),
        Claim("Fig. 1(d)", "R₀", "1.176", lambda: model(beta=0.02).r0()),
        Claim("Fig. 1(d)", "β at R₀ = 1", "0.017", lambda: _beta_at(1, 0.001)),
        Claim("Fig. 1(d)", "β at Theorem 5's least R₀", "0.0289", lambda: _beta_at(_lowest_r0(0.001), 0.001)),
        Claim("Fig. 2", "R₀ at the first flip", "186.8", lambda: _flip(1, 2.1, 2.3), _READ_OFF),
        Claim("Fig. 2", "R₀ at the second flip", "226.8", lambda: _flip(2, 2.64, 2.74), _READ_OFF),
        Claim("§5.2", "deaths a day, per million", "19.34", lambda: 7060 / 365),
        Claim("§5.2", "daily rate of turning twenty", "0.000137", lambda: 1 / (20 * 365)),
        Claim("§5.2", "μ, the sum of those two rates", "0.00015634", lambda: 19.34e-6 + 0.000137),
        Claim("§5.2", "γ", "0.0833", lambda: 1 / 12),
    ],
)
