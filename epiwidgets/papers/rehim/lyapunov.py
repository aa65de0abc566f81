"""The Lyapunov functions W (28), V (37) and U (50) of Wang, Teng and Rehim.

The weights of (R − R*)² in (29) and (38) hold an α that the model does not have. Here all three functions
use (d₂ + d₃)/γ, as (51) does.
"""

from dataclasses import replace

from ...analysis.lyapunov import LyapunovFunction
from . import models as rehim_models
from .theorems import theorem_6, theorem_7, theorem_12


def _bound(weight_of_r: str) -> str:
    return f"""-h*(
        (k1*(beta*G(I) + d1) + d1)*(S - S_star)^2
        + d2*(I - I_star)^2
        + ({weight_of_r}*(d3 + delta) + d3)*(R - R_star)^2
    )"""


W = LyapunovFunction(
    "W",
    {"N²": "(N - N_star)^2/2", "S²": "k1/2*(S - S_star)^2", "I": "(k2 + k3)*I", "R²": "k4/2*(R - R_star)^2"},
    where={
        "k1": "(d1 + d3)/delta",
        "k2": "k1*S_star",
        "k3": "(d1 + d2)/(beta*slope(G(s), s, 0))",
        "k4": "(d2 + d3)/gamma",
    },
    bound=_bound("k4"),
    about="disease-free",
    theorem="Theorem 6",
    hypotheses=lambda run: theorem_6(run.model),
    model=rehim_models.below_threshold,
)

V = LyapunovFunction(
    "V",
    {
        "N²": "(N - N_star)^2/2",
        "S²": "k1/2*(S - S_star)^2",
        "∫I": "k2*integral(1 - G(I_star)/G(s), s, I_star, I)",
        "R²": "k3/2*(R - R_star)^2",
        "g(I)": "k4*g(I/I_star)",
    },
    where={
        "k1": "(d1 + d3)/delta",
        "k2": "k1*S_star",
        "k3": "(d2 + d3)/gamma",
        "k4": "(d1 + d2)*I_star^2/(beta*G(I_star))",
    },
    bound=_bound("k3"),
    about="endemic",
    theorem="Theorem 7",
    hypotheses=lambda run: theorem_7(run.model),
    model=rehim_models.model,
)

U = replace(
    V,
    name="U",
    theorem="Theorem 12",
    hypotheses=lambda run: theorem_12(run.model),
    model=rehim_models.with_immigrants,
)

#: V for incidence βF(S)G(I), with weights that cancel the cross terms to first order. No theorem backs it.
retuned = LyapunovFunction(
    "Ṽ",
    V.terms,
    where={
        **V.where,
        "k2": "k1*F(S_star)/slope(F(s), s, S_star)",
        "k4": "(d1 + d2)*I_star^2/(beta*G(I_star)*slope(F(s), s, S_star))",
    },
    about="endemic",
    model=rehim_models.with_general_incidence,
)
