"""The Lyapunov functional printed in the delayed paper, and a weighted one that needs no (H4)."""

from typing import Any

import numpy as np

from ..analysis.lyapunov import LyapunovFunction
from ..analysis.shapes import never_falls, never_rises, sizes, value_of
from ..core.conditions import Condition
from ..core.model import Model
from ..core.run import Run
from ..core.system import Array
from . import delayed_models
from .building import endemic_state, signs_condition, threshold_condition


def h4_ratios(run: Run) -> tuple[Array, Array, Array]:
    """Iₙ₊₁/I*, Sₙ₊₁/S* and f(Sₙ₊₁, Iₙ₊₁₋ⱼ)/f* for each step. (H4) asks that they stand in this order."""
    star = endemic_state(run.model)
    resting = value_of(run.model, "f(S, I)", S=star["S"], I=star["I"])
    with np.errstate(all="ignore"):
        return run["I"][1:] / star["I"], run["S"][1:] / star["S"], run["S -> I"] / run._problem.phi / resting


def h4_holds(run: Run) -> Any:
    """Whether (H4) holds, for each step."""
    infected, susceptible, incidence = h4_ratios(run)
    return (infected <= susceptible * (1 + 1e-12)) & (susceptible <= incidence * (1 + 1e-12))


def _incidence(model: Model) -> tuple[Array, Array]:
    """A grid of sizes from 0, and f on it as (S, I)."""
    grid = np.r_[0.0, sizes(model, 60)]
    return grid, value_of(model, "f(S, I)", S=grid[:, None], I=grid)


def standing(model: Model) -> list[Condition]:
    """The signs of the parameters, and (H1) and (H2) on a grid."""
    _, f = _incidence(model)
    shape = bool((f >= 0).all() and not f[0].any() and not f[:, 0].any())
    return [
        signs_condition(model, "B mu1 mu2 mu3 gamma", "tau"),
        Condition("(H1), (H2) f ≥ 0; f(S, 0) = f(0, I) = 0", shape, "on a grid"),
    ]


def printed_hypotheses(run: Run) -> list[Condition]:
    holds = h4_holds(run)
    along = Condition(
        "(H4) I/I* ≤ S/S* ≤ f/f* at every step", holds.all(), f"{holds.sum()} of {len(holds)} steps"
    )
    return [*standing(run.model), threshold_condition(run.model, above=True), along]


def weighted_hypotheses(model: Model) -> list[Condition]:
    grid, f = _incidence(model)
    return [
        *standing(model),
        Condition("f grows with S and with I", never_falls(f, 0) and never_falls(f, 1), "on a grid"),
        Condition("f/I never rises with I", never_rises(f[:, 1:] / grid[1:], 1), "on a grid"),
        threshold_condition(model, above=True),
    ]


printed = LyapunovFunction(
    "V",
    {"g(S)": "g(S/S_star)", "g(I)": "g(I/I_star)", "past": "past(g(I/I_star), tau + h)"},
    bound="-h*mu1*(S - S_star)^2/(S_star*S)",
    about="endemic",
    theorem="Theorem 5.1",
    hypotheses=printed_hypotheses,
    model=delayed_models.model,
)

weighted = LyapunovFunction(
    "V",
    {
        "∫S": "integral(1 - f_star/f(s, I_star), s, S_star, S)",
        "g(I)": "I_star*g(I/I_star)",
        "past": "h*f_star*past(g(I/I_star), tau)",
    },
    where={"f_star": "f(S_star, I_star)"},
    bound="-h*mu1*(S - S_star)*(1 - f_star/f(S, I_star))",
    about="endemic",
    theorem="the weighted proof",
    hypotheses=lambda run: weighted_hypotheses(run.model),
    model=delayed_models.model,
)
