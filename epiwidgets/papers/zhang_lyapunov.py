"""The Lyapunov functions V (48) and U (77) of Wang, Teng and Zhang, with their hypotheses."""

from typing import Any

import numpy as np

from ..analysis.lyapunov import LyapunovFunction
from ..analysis.shapes import grows_from_zero, saturates, sizes, value_of
from ..core.conditions import Condition
from ..core.model import Model
from ..core.system import Array
from . import zhang_models
from .building import endemic_state, signs_condition, threshold_condition

_Q = "F(S)/(F(S) - F(S_star)) - S_star^2/(F(S_star)*(S - S_star))"


def q(model: Model, S: Any) -> Array:
    """Q(S) = F(S)/(F(S) − F(S*)) − S*²/(F(S*)(S − S*)), which (H2) asks to be non-negative."""
    return value_of(model, _Q, S=S, S_star=endemic_state(model)["S"])


def h3(model: Model, S: Any) -> Array:
    """γR*Q(S) − μS*²/F(S*), which (H3) asks to be non-positive."""
    star = endemic_state(model)
    return value_of(
        model, f"gamma*R_star*({_Q}) - mu*S_star^2/F(S_star)", S=S, S_star=star["S"], R_star=star["R"]
    )


def standing(model: Model) -> list[Condition]:
    """The signs of the parameters, and (H1) on a grid."""
    shape = grows_from_zero(model, "F") and grows_from_zero(model, "G") and saturates(model, "G")
    return [
        signs_condition(model, "Lambda mu k alpha", "gamma"),
        Condition("(H1) F, G grow from 0; G/I never rises", shape, "on a grid"),
    ]


def theorem_5(model: Model) -> list[Condition]:
    """The hypotheses under which V proves global stability. With γ = 0, Corollary 6 drops (H2) and (H3)."""
    found = [*standing(model), threshold_condition(model, above=True)]
    labels = "(H2) Q ≥ 0 for all S", "(H3) γR*Q − μS*²/F* ≤ 0"
    if value_of(model, "gamma") == 0:
        return [*found, *(Condition(label, True, "not needed: γ = 0") for label in labels)]
    if not any(equilibrium.endemic for equilibrium in model.equilibria()):
        return [*found, *(Condition(label, None, "no E*") for label in labels)]
    # Q is a difference of two poles at S*, so it is approached from both sides and not too closely.
    level, beside = endemic_state(model)["S"], np.geomspace(1e-3, 0.5, 40)
    grid = np.r_[sizes(model), level * (1 - beside), level * (1 + beside)]
    grid = grid[np.abs(grid / level - 1) > 9e-4]
    least, most = float(q(model, grid).min()), float(h3(model, grid).max())
    return [
        *found,
        Condition(labels[0], least >= -1e-9, f"least {least:.4g}".replace("-", "−")),
        Condition(labels[1], most <= 1e-9, f"most {most:.4g}".replace("-", "−")),
    ]


def theorem_15(model: Model) -> list[Condition]:
    """The hypotheses under which U proves global stability."""
    grid = sizes(model, 12)
    typed, needed = (
        value_of(model, formula, S=grid, I=grid[:, None])
        for formula in ("F(S)*G(I)", "beta*S*I/(1 + omega*I)")
    )
    return [
        signs_condition(model, "Lambda mu k alpha beta", "gamma omega"),
        Condition(
            "the incidence is βSI/(1 + ωI)", np.allclose(typed, needed, rtol=1e-10, atol=0), "on a grid"
        ),
        threshold_condition(model, above=True),
    ]


V = LyapunovFunction(
    "V",
    {
        "∫S": "integral(1 - F(S_star)/F(s), s, S_star, S)",
        "∫I": "integral(1 - G(I_star)/G(s), s, I_star, I)",
        "R²": "omega1/2*(R - R_star)^2",
        "N²": "omega2/2*(N - N_star + alpha/k*(R - R_star))^2",
    },
    where={
        "omega1": "gamma*F(S_star)/(k*S_star^2)",
        "omega2": "k*gamma*F(S_star)/(alpha*(2*mu + gamma)*S_star^2)",
    },
    bound="""h*(
        -mu*omega2*(N - N_star)^2
        - (omega2*alpha^2*(mu + gamma)/k^2 + omega1*(k + mu + gamma))*(R - R_star)^2
        - mu*(1 - F(S_star)/F(S))*(S - S_star)
        + gamma*(R_star - R)*(F(S_star)/S_star^2*(S - S_star) - (1 - F(S_star)/F(S)))
    )""",
    about="endemic",
    theorem="Theorem 5",
    hypotheses=lambda run: theorem_5(run.model),
    model=zhang_models.model,
)

U = LyapunovFunction(
    "U",
    {
        "N²": "beta/(2*alpha)*(N - N_star)^2",
        "g(I)": "I_star*g(I/I_star)",
        "I²": "omega/2*(I - I_star)^2",
        "R²": "beta/(2*k)*(R - R_star)^2",
    },
    bound="""-h*beta*(
        mu/alpha*(N - N_star)^2
        + (mu + gamma)/k*(R - R_star)^2
        + (1 + S_star*omega/(1 + omega*I_star))*(I - I_star)^2
    )""",
    about="endemic",
    theorem="Theorem 15",
    hypotheses=lambda run: theorem_15(run.model),
    model=zhang_models.saturated,
)
