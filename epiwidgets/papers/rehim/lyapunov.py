"""The Lyapunov functions W (28), V (37) and U (50) of Wang, Teng and Rehim, with their hypotheses.

The weights of (R − R*)² in (29) and (38) hold an α that the model does not have. Here all three functions
use (d₂ + d₃)/γ, as (51) does.
"""

from dataclasses import replace

from ...analysis.hypotheses import I, condition, shape_of, value_of
from ...analysis.lyapunov import LyapunovFunction
from ...core.conditions import Condition
from ...core.model import Model
from ..building import grows_from_zero, has_flows, signs_condition, threshold_condition
from . import models as rehim_models


def standing(model: Model) -> list[Condition]:
    """The form of the model, the signs of the parameters, the initial condition (2), and (H)."""
    label = "(H) G grows from 0; G/I never rises"
    shape = Condition(label, False, "G reads more than I")
    if G := shape_of(model, "G", I):
        shape = condition(
            label,
            *grows_from_zero("G", G, I),
            (G.saturates(I), "G/I rises"),
            (G.continuous(), "G jumps"),
            (G.slope(I).finite_at_zero(), "no G′"),
        )
    return [
        Condition("the incidence is βS·G(I), in model (1)", has_flows(model, rehim_models.FLOWS)),
        signs_condition(model, "A a beta gamma delta d1 d2 d3", "b c", "S R I"),
        shape,
    ]


def _immigrants(model: Model, wanted: bool) -> Condition:
    b = float(value_of(model, "b"))
    label = "b > 0: infected people arrive" if wanted else "b = 0: nobody arrives infected"
    return Condition(label, b > 0 if wanted else b == 0, f"b = {b:.4g}")


def theorem_6(model: Model) -> list[Condition]:
    """The hypotheses under which W proves that the disease-free equilibrium is globally stable."""
    return [*standing(model), _immigrants(model, False), threshold_condition(model, above=False)]


def theorem_7(model: Model) -> list[Condition]:
    """The hypotheses under which V proves that the endemic equilibrium is globally stable."""
    return [*standing(model), _immigrants(model, False), threshold_condition(model, above=True)]


def theorem_12(model: Model) -> list[Condition]:
    """The hypotheses under which U proves that the only equilibrium is globally stable."""
    return [*standing(model), _immigrants(model, True)]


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
