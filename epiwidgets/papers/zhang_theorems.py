"""The hypotheses of the theorems of Wang, Teng and Zhang, checked for a model."""

from typing import Any

import numpy as np

from ..analysis.shapes import grows_from_zero, saturates, sizes, value_of
from ..core.conditions import Condition
from ..core.errors import InputError
from ..core.formula import UnknownNameError
from ..core.model import Model, require_model
from ..core.system import Array
from .building import endemic_state, signs_condition, threshold_condition

_Q = "F(S)/(F(S) - F(S_star)) - S_star^2/(F(S_star)*(S - S_star))"
_H2, _H3 = "(H2) Q ≥ 0 for all S", "(H3) γR*Q − μS*²/F* ≤ 0"
_FORM = "F(S) = S/(1 + λS)"
_RATES = ("Lambda", "mu", "k", "alpha", "gamma")


def of_this_paper(model: object) -> Model:
    """The model, if it has the names that the theorems speak of."""
    model = require_model(model)
    statement = model._system.statement
    functions = [name for name, body in statement.definitions.items() if len(body.arguments) == 1]
    if set(model.compartments) != set("SIR") or not {"F", "G", *_RATES} <= {*functions, *model._numbers}:
        raise InputError(
            "This is about the SIRS model of Wang, Teng and Zhang, with constant rates. Make one with "
            "zhang.model(F, G)."
        )
    return model


def q(model: Model, S: Any) -> Array:
    """Q(S) = F(S)/(F(S) − F(S*)) − S*²/(F(S*)(S − S*)), which (H2) asks to be non-negative."""
    model = of_this_paper(model)
    return value_of(model, _Q, S=S, S_star=endemic_state(model)["S"])


def h3(model: Model, S: Any) -> Array:
    """γR*Q(S) − μS*²/F(S*), which (H3) asks to be non-positive."""
    model = of_this_paper(model)
    star = endemic_state(model)
    text = f"gamma*R_star*({_Q}) - mu*S_star^2/F(S_star)"
    return value_of(model, text, S=S, S_star=star["S"], R_star=star["R"])


def q_ceiling(model: Model) -> float:
    """μS*²/(γR*F(S*)): the largest Q that (H3) allows."""
    star = endemic_state(model)
    return float(value_of(model, "mu*S^2/(gamma*R*F(S))", S=star["S"], R=star["R"]))


def balancing_factor(model: Model) -> float:
    """c = F′(S*)S*²/F(S*)². The two poles of Q at S* cancel exactly when c = 1."""
    return float(value_of(model, "slope(F(s), s, S)*S^2/F(S)^2", S=endemic_state(model)["S"]))


def has_pole(model: Model) -> bool:
    return not abs(balancing_factor(model) - 1) < 1e-10


def balanced(model: Model) -> Model:
    """The same model with a constant c moved from G into F, so that Q has no pole at S*.

    The incidence cF(S)·G(I)/c and every orbit stay as they were. (H2), (H3) and the weights of V do not:
    they depend on F alone. With c = F′(S*)S*²/F(S*)², Theorem 5 can apply where it was silent. This step is
    not in the paper.
    """
    model = of_this_paper(model)
    if not has_pole(model):
        return model
    if not 0 < (c := balancing_factor(model)) < np.inf:
        raise InputError(
            "No constant cancels the pole, because F does not rise at S*. Choose an F that rises."
        )
    F, G = (model._system.statement.definitions[name].text for name in "FG")
    return model._redefined({"F": f"{c!r}*({F})", "G": f"({G})/{c!r}"})


def separable(model: Model) -> bool:
    """Whether F and G read nothing but their own argument. Standard incidence does not: it reads N."""
    try:
        value_of(model, "F(x)*G(x)", x=1.0)
    except UnknownNameError:
        return False
    return True


def standing(model: Model) -> list[Condition]:
    """The signs of the parameters, and (H1) on a grid."""
    own = separable(model)
    shape = own and grows_from_zero(model, "F") and grows_from_zero(model, "G") and saturates(model, "G")
    return [
        signs_condition(model, "Lambda mu k alpha", "gamma"),
        Condition("(H1) F, G grow from 0; G/I never rises", shape, "on a grid" if own else "not F(S)G(I)"),
    ]


def theorem_5(model: Model) -> list[Condition]:
    """The hypotheses under which V proves global stability. With γ = 0, Corollary 6 drops (H2) and (H3)."""
    model = of_this_paper(model)
    found = [*standing(model), threshold_condition(model, above=True)]
    if model.parameters["gamma"] == 0:
        return [*found, *(Condition(label, True, "not needed: γ = 0") for label in (_H2, _H3))]
    if not separable(model) or not _is_endemic(model):
        why = "no E*" if separable(model) else "no Q"
        return [*found, *(Condition(label, None, why) for label in (_H2, _H3))]
    # A pole takes Q to both infinities, in a neighbourhood of S* that any grid can miss.
    if has_pole(model):
        return [*found, *(Condition(label, False, "a pole at S*") for label in (_H2, _H3))]
    level, beside = endemic_state(model)["S"], np.geomspace(1e-3, 0.5, 40)
    grid = np.r_[sizes(model), level * (1 - beside), level * (1 + beside)]
    grid = grid[np.abs(grid / level - 1) > 9e-4]
    least, most = float(q(model, grid).min()), float(h3(model, grid).max())
    return [
        *found,
        Condition(_H2, least >= -1e-9, f"least {_shown(least)}"),
        Condition(_H3, most <= 1e-9, f"most {_shown(most)}"),
    ]


def saturation(model: Model) -> float | None:
    """λ, if F(S) is S/(1 + λS) with λ ≥ 0 on a grid."""
    if not separable(model):
        return None
    grid = sizes(model, 25)
    with np.errstate(all="ignore"):
        ratio = grid / value_of(model, "F(S)", S=grid)
        rate = (ratio[-1] - 1) / grid[-1]
        return float(rate) if rate >= 0 and np.allclose(ratio, 1 + rate * grid, rtol=1e-10, atol=0) else None


def margin_68(model: Model) -> float:
    """γR* − μS*, which inequality (68) asks to be non-positive."""
    star = endemic_state(model)
    return float(value_of(model, "gamma*R - mu*S", S=star["S"], R=star["R"]))


def corollary_12(model: Model) -> list[Condition]:
    """Theorem 5 for F(S) = S/(1 + λS). There Q = 1 + λS*, so (H2) holds and (H3) is γR* ≤ μS*."""
    model, label = of_this_paper(model), "(68) γR* − μS* ≤ 0"
    if not _is_endemic(model):
        return [*_special_case(model), Condition(label, None, "no E*")]
    margin = margin_68(model)
    return [*_special_case(model), Condition(label, margin <= 1e-12 * model._scale, _shown(margin))]


def limits_13(model: Model, rate: float, r0: Any) -> tuple[float, Array]:
    """The largest R₀ of case (1) of Theorem 13, and the largest γ, μ/L, of case (2). `rate` is λ."""
    text = "(mu*(k + mu + alpha) + Lambda*k*x)/(k*(mu + x*Lambda))"
    most = float(value_of(model, text, x=rate))
    return most, value_of(model, "mu^2*(k + mu + alpha)/(k*(mu + x*Lambda)*y)", x=rate, y=r0 - most)


def theorem_13(model: Model) -> list[Condition]:
    """Conditions on the parameters alone that imply (68): (1) R₀ is small enough, or else (2) γ is."""
    model, label = of_this_paper(model), "Theorem 13, (1) or (2)"
    found, rate = _special_case(model), saturation(model)
    if rate is None or not found[-1].holds:
        return [*found, Condition(label, None)]
    most, gamma = limits_13(model, rate, model.r0())
    if model.r0() <= most:
        return [*found, Condition(label, True, f"R₀ ≤ {_shown(most)}")]
    holds = model._numbers["gamma"] <= float(gamma)
    return [*found, Condition(label, holds, f"{'γ ≤' if holds else 'γ >'} {_shown(float(gamma))}")]


def theorem_15(model: Model) -> list[Condition]:
    """The hypotheses under which U proves global stability."""
    model = of_this_paper(model)
    grid = sizes(model, 12)
    # U is written with the parameters β and ω, so they must be the ones in the incidence.
    named = separable(model) and {"beta", "omega"} <= model._numbers.keys()
    same = named and np.allclose(
        value_of(model, "F(S)*G(I)", S=grid, I=grid[:, None]),
        value_of(model, "beta*S*I/(1 + omega*I)", S=grid, I=grid[:, None]),
        rtol=1e-10,
        atol=0,
    )
    return [
        signs_condition(model, "Lambda mu k alpha" + " beta" * named, "gamma" + " omega" * named),
        Condition("the incidence is βSI/(1 + ωI)", same, "on a grid"),
        threshold_condition(model, above=True),
    ]


def _special_case(model: Model) -> list[Condition]:
    rate = saturation(model)
    form = Condition(_FORM, rate is not None, "" if rate is None else f"λ = {_shown(rate)}")
    return [*standing(model), form, threshold_condition(model, above=True)]


def _is_endemic(model: Model) -> bool:
    return any(equilibrium.endemic for equilibrium in model.equilibria())


def _shown(value: float) -> str:
    return f"{value:.4g}".replace("-", "−")
