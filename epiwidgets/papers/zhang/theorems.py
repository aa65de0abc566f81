"""The hypotheses of the theorems of Wang, Teng and Zhang, checked for a model, and where each applies."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...analysis.hypotheses import Finding, I, RealFunction, S, condition, shorthand_of, sizes, value_of
from ...core.conditions import Condition, unmet
from ...core.errors import InputError
from ...core.model import Model, require_model
from ...core.system import Array
from ...core.threshold.reproduction import AT_THRESHOLD
from ..common import (
    endemic_state,
    grows_from_zero,
    has_endemic_state,
    other_flows,
    signs_condition,
    threshold_condition,
)
from .models import FLOWS

_Q = "F(S)/(F(S) - F(S_star)) - S_star^2/(F(S_star)*(S - S_star))"
_H1 = "(H1) smooth F, G grow from 0; G/I never rises"
_H2 = "(H2) Q ≥ 0 for all S"
_H3 = "(H3) γR*Q − μS*²/F* ≤ 0"
_FORM = "F(S) = S/(1 + λS)"
_SATURATED = "the incidence is βSI/(1 + ωI)"
_RATES = ("Lambda", "mu", "k", "alpha", "gamma")


def of_this_paper(model: object) -> Model:
    """The model, if it has the names that the theorems speak of."""
    model = require_model(model)
    statement = model.system.statement
    functions = [name for name, body in statement.definitions.items() if len(body.arguments) == 1]
    if set(model.compartments) != set("SIR") or not {"F", "G", *_RATES} <= {*functions, *model.numbers}:
        raise InputError(
            "This is about the SIRS model of Wang, Teng and Zhang, with constant rates. Make one with "
            "zhang.model(F, G)."
        )
    return model


def q(model: Model, S: Any) -> Array:
    """Q(S) = F(S)/(F(S) − F(S*)) − S*²/(F(S*)(S − S*)), which (H2) asks to be non-negative.

    Parameters
    ----------
    model : Model
        Made by `model`, with an endemic equilibrium.
    S : float or array
        Where to evaluate it.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> zhang.q(zhang.example_1(), np.array([3.0, 12.0])).round(6).tolist()  # 1 + λS*, at every S
    [8.0, 8.0]
    """
    model = of_this_paper(model)
    return value_of(model, _Q, S=S, S_star=endemic_state(model)["S"])


def h3(model: Model, S: Any) -> Array:
    """γR*Q(S) − μS*²/F(S*), which (H3) asks to be non-positive.

    Parameters
    ----------
    model : Model
        Made by `model`, with an endemic equilibrium.
    S : float or array
        Where to evaluate it.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> round(float(zhang.h3(zhang.example_1(), 3.0)), 3)
    -5.553
    """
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

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> scaled = zhang.model(F="2*S", G="beta*I/2")
    >>> [each.holds for each in zhang.theorem_5(scaled)][-2:]
    [False, False]
    >>> zhang.theorem_5(zhang.balanced(scaled))[-2].holds
    True
    """
    model = of_this_paper(model)
    if not has_pole(model):
        return model
    if not 0 < (c := balancing_factor(model)) < np.inf:
        raise InputError(
            "No constant cancels the pole, because F does not rise at S*. Choose an F that rises."
        )
    F, G = (model.system.statement.definitions[name].text for name in "FG")
    return model.with_shorthands({"F": f"{c!r}*({F})", "G": f"({G})/{c!r}"})


def separable(model: Model) -> bool:
    """Whether F and G read nothing but their own argument. Standard incidence does not: it reads N."""
    return bool(shorthand_of(model, "F", S) and shorthand_of(model, "G", I))


def standing(model: Model) -> list[Condition]:
    """The signs of the parameters, the initial condition (2), and (H1)."""
    signs = [*other_flows(model, FLOWS), signs_condition(model, "Lambda mu k alpha", "gamma", "S I")]
    F = shorthand_of(model, "F", S)
    G = shorthand_of(model, "G", I)
    if F is None or G is None:
        return [*signs, Condition(_H1, False, "not F(S)G(I)")]
    h1 = condition(
        _H1,
        *grows_from_zero("F", F, S),
        *grows_from_zero("G", G, I),
        (G.saturates(I), "G/I rises"),
        (F.smooth(), "no F′"),
        (G.smooth(), "no G′"),
    )
    return [*signs, h1]


def theorem_5(model: Model) -> list[Condition]:
    """The hypotheses under which V proves global stability. With γ = 0, Corollary 6 drops (H2) and (H3).

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> all(condition.holds for condition in zhang.theorem_5(zhang.example_1()))
    True
    """
    model = of_this_paper(model)
    found = [*standing(model), threshold_condition(model, above=True)]
    if model.parameters["gamma"] == 0:
        return [*found, *(Condition(label, True, "not needed: γ = 0") for label in (_H2, _H3))]
    if not separable(model) or not has_endemic_state(model):
        why = "no E*" if separable(model) else "no Q"
        return [*found, *(Condition(label, None, why) for label in (_H2, _H3))]
    # A pole takes Q to both infinities, in a neighbourhood of S* that any grid can miss.
    if has_pole(model):
        return [*found, *(Condition(label, False, "a pole at S*") for label in (_H2, _H3))]
    return [*found, *_band_conditions(model)]


def answer_to_remark_8(model: Model) -> list[Condition]:
    """The hypotheses under which `remark_8` proves global stability. Corollary 6 covers γ = 0."""
    model = of_this_paper(model)
    label = "F rises strictly: F′ > 0"
    F = shorthand_of(model, "F", S)
    strict = condition(label, (F.slope(S).positive(), "F′ ≤ 0")) if F else Condition(label, None, "no F(S)")
    return [
        *standing(model),
        strict,
        signs_condition(model, "gamma", ""),
        threshold_condition(model, above=True),
    ]


def _band_conditions(model: Model) -> list[Condition]:
    """(H2) and (H3) where Q has no pole at S*, that is, where S*²/F* = F*/F′(S*).

    Written with the second, the two poles cancel exactly, however S* was rounded. Q is multiplied by the
    square of its denominator D = (F − F*)(S − S*), which keeps its sign and gives it a value at S*.
    """
    shape = shorthand_of(model, "F", S)
    level = endemic_state(model)["S"]
    assert shape is not None
    star, top = sp.symbols("S_star Q_star")
    F = shape.expression
    height = F.xreplace({S: star})
    slope = shape.slope(S).expression.xreplace({S: star})
    D = (F - height) * (S - star)
    scaled = (F * (S - star) - height / slope * (F - height)) * D
    # The grid only supplies the extremes that are shown. It keeps clear of S*, where Q is 0/0.
    beside = np.geomspace(1e-3, 0.5, 40)
    grid = np.r_[sizes(model), level * (1 - beside), level * (1 + beside)]
    grid = grid[np.abs(grid / level - 1) > 9e-4]

    def never_negative(label: str, margin: sp.Expr, extreme: str) -> Condition:
        function = shape.becoming(margin, S_star=level, Q_star=q_ceiling(model))
        checked = condition(label, (function.positive(strictly=False), "fails"))
        return replace(checked, value=f"{extreme}, {checked.value}")

    least = _shown(q(model, grid).min())
    most = _shown(h3(model, grid).max())
    return [
        never_negative(_H2, scaled, f"least {least}"),
        never_negative(_H3, top * D**2 - scaled, f"most {most}"),
    ]


def saturation(model: Model) -> float | None:
    """λ, if F(S) is S/(1 + λS) with λ ≥ 0."""
    return _saturation(model)[0]


def _saturation(model: Model) -> tuple[float | None, Finding]:
    if (shape := shorthand_of(model, "F", S)) is None or not separable(model):
        return None, Finding(False)
    F = shape.expression
    at_one = F.xreplace({S: sp.S.One})
    # F(1) = 1/(1 + λ).
    same = shape.becoming(F * (at_one + (1 - at_one) * S) - at_one * S).zero()
    with np.errstate(all="ignore"):
        # λ = (S/F(S) − 1)/S loses fewest digits at a large S.
        far = 100 * max(model.scale, 1)
        rate = float((far / value_of(model, "F(S)", S=far) - 1) / far)
    return (rate if same.holds and 0 <= rate < np.inf else None), same


def margin_68(model: Model) -> float:
    """γR* − μS*, which inequality (68) asks to be non-positive."""
    star = endemic_state(model)
    return float(value_of(model, "gamma*R - mu*S", S=star["S"], R=star["R"]))


def corollary_12(model: Model) -> list[Condition]:
    """Theorem 5 for F(S) = S/(1 + λS). There Q = 1 + λS*, so (H2) holds and (H3) is γR* ≤ μS*.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> print(zhang.corollary_12(zhang.example_1())[-1])
    ✓ (68) γR* − μS* ≤ 0: −0.6941
    """
    model = of_this_paper(model)
    label = "(68) γR* − μS* ≤ 0"
    if not has_endemic_state(model):
        return [*_special_case(model), Condition(label, None, "no E*")]
    margin = margin_68(model)
    return [*_special_case(model), Condition(label, margin <= 1e-12 * model.scale, _shown(margin))]


def limits_13(model: Model, rate: float, r0: Any) -> tuple[float, Array]:
    """The largest R₀ of case (1) of Theorem 13, and the largest γ, μ/L, of case (2). `rate` is λ."""
    text = "(mu*(k + mu + alpha) + Lambda*k*x)/(k*(mu + x*Lambda))"
    most = float(value_of(model, text, x=rate))
    return most, value_of(model, "mu^2*(k + mu + alpha)/(k*(mu + x*Lambda)*y)", x=rate, y=r0 - most)


def theorem_13(model: Model) -> list[Condition]:
    """Conditions on the parameters alone that imply (68): (1) R₀ is small enough, or else (2) γ is.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> print(zhang.theorem_13(zhang.example_1())[-1])
    ✓ Theorem 13, (1) or (2): R₀ ≤ 1.083
    """
    model = of_this_paper(model)
    label = "Theorem 13, (1) or (2)"
    found = _special_case(model)
    rate = saturation(model)
    if rate is None or not found[-1].holds:
        return [*found, Condition(label, None)]
    most, gamma = limits_13(model, rate, model.r0())
    if model.r0() <= most:
        return [*found, Condition(label, True, f"R₀ ≤ {_shown(most)}")]
    holds = model.numbers["gamma"] <= float(gamma)
    return [*found, Condition(label, holds, f"{'γ ≤' if holds else 'γ >'} {_shown(float(gamma))}")]


def theorem_15(model: Model) -> list[Condition]:
    """The hypotheses under which U proves global stability.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> all(condition.holds for condition in zhang.theorem_15(zhang.saturated()))
    True
    """
    model = of_this_paper(model)
    form = Condition(_SATURATED, False)
    # U is written with the parameters β and ω, so they must be the ones in the incidence.
    if {"beta", "omega"} <= model.numbers.keys():
        form = _saturated_incidence(model)
        signs = signs_condition(model, "Lambda mu k alpha beta", "gamma omega", "S I")
    else:
        signs = signs_condition(model, "Lambda mu k alpha", "gamma", "S I")
    return [*other_flows(model, FLOWS), signs, form, threshold_condition(model, above=True)]


def _saturated_incidence(model: Model) -> Condition:
    F = shorthand_of(model, "F", S)
    G = shorthand_of(model, "G", I)
    if not (F and G):
        return Condition(_SATURATED, False)
    beta, omega = sp.symbols("beta omega")
    difference = F.expression * G.expression - beta * S * I / (1 + omega * I)
    same = RealFunction.of(difference, model.numbers, model.scale).zero()
    return condition(_SATURATED, (same, "it differs"))


def _special_case(model: Model) -> list[Condition]:
    rate, same = _saturation(model)
    form = Condition(_FORM, False)
    if rate is not None:
        form = replace(condition(_FORM, (same, "")), value=f"λ = {_shown(rate)}")
    return [*standing(model), form, threshold_condition(model, above=True)]


def _shown(value: float) -> str:
    return f"{value:.4g}".replace("-", "−")


class Region(IntEnum):
    DIES_OUT = 0
    SMALL_R0 = 1
    SMALL_GAMMA = 2
    COROLLARY_ONLY = 3
    SILENT = 4


def regions(model: Model, r0: Any, gamma: Any) -> NDArray[np.intp]:
    """The `Region` of each pair. R₀ is moved by scaling G, as β does.

    No equilibrium is needed. At E*, γR* − μS* = (k + μ + α)I* − Λ, so (68) says that I* ≤ Ī = Λ/(k + μ + α).
    Under (H1) that holds exactly when F(S̄)G(Ī) ≤ Λ, where S̄ = γkĪ/(μ(μ + γ)).
    """
    for each in standing(model):
        if not each.holds:
            raise InputError(f"The map needs {unmet([each])}. Change the model so that it holds.")
    if (rate := saturation(model)) is None:
        raise InputError("Corollary 12 and Theorem 13 are about F(S) = S/(1 + λS) with λ ≥ 0. Choose that F.")
    r0, gamma = np.broadcast_arrays(r0, gamma)
    most_r0, most_gamma = limits_13(model, rate, r0)
    level = "Lambda/(k + mu + alpha)"
    share = value_of(model, f"F(gamma*k*{level}/(mu*(mu + gamma)))*G({level})/Lambda", gamma=gamma)
    with np.errstate(all="ignore"):
        cases = [r0 <= 1 + AT_THRESHOLD, r0 <= most_r0, gamma <= most_gamma, share * r0 <= model.r0()]
    return np.select(cases, list(Region)[:-1], Region.SILENT)
