"""The hypotheses of the delayed paper's theorems, and of the weighted proof that needs no (H4)."""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ...analysis.hypotheses import I, S, condition, shorthand_of, value_of
from ...core.conditions import Condition
from ...core.errors import InputError
from ...core.model import Model, require_model
from ...core.run import Run
from ...core.system import Array
from ..common import endemic_state, other_flows, signs_condition, threshold_condition
from .models import FLOWS


def h4_ratios(run: Run) -> tuple[Array, Array, Array]:
    """Iₙ₊₁/I*, Sₙ₊₁/S* and f(Sₙ₊₁, Iₙ₊₁₋ⱼ)/f* for each step. (H4) asks that they stand in this order.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> run = delayed.model().simulate(3, scheme="backward-euler")
    >>> infected, susceptible, incidence = delayed.h4_ratios(run)
    >>> (susceptible <= incidence).tolist()
    [False, False, False]
    """
    star = endemic_state(run.model)
    resting = value_of(run.model, "f(S, I)", S=star["S"], I=star["I"])
    with np.errstate(all="ignore"):
        incidence = run["S -> I"] / run.problem.phi
        return run["I"][1:] / star["I"], run["S"][1:] / star["S"], incidence / resting


def h4_holds(run: Run) -> Any:
    """Whether (H4) holds, for each step.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> run = delayed.model().simulate(3, scheme="backward-euler")
    >>> delayed.h4_holds(run).tolist()
    [False, False, False]
    """
    infected, susceptible, incidence = h4_ratios(run)
    return (infected <= susceptible * (1 + 1e-12)) & (susceptible <= incidence * (1 + 1e-12))


def require_delayed_sir(model: Model) -> None:
    statement = model.system.statement
    rates = [
        flow.rate.replace(" ", "") for flow in statement.flows if (flow.source, flow.target) == ("S", "I")
    ]
    if rates != ["f(S,I(t-tau))"] or "mu1" not in model.parameters:
        raise InputError(
            "(H3) and (H4) belong to the delayed SIR model. Make one with any incidence, as in "
            "delayed.model('beta*S*I/(1 + omega*I)')."
        )


def standing(model: Model) -> list[Condition]:
    """The signs of the parameters, the start (4), (H1) and (H2). No rate reads R, so R(0) may be 0."""
    label = "(H1), (H2) smooth f ≥ 0; f(S, 0) = f(0, I) = 0"
    shape = Condition(label, False, "f reads more than S and I")
    if f := shorthand_of(model, "f", S, I):
        shape = condition(
            label,
            (f.positive(strictly=False), "f < 0"),
            *((f.zero_without(variable), "f is not 0") for variable in (S, I)),
            (f.smooth(), "not smooth"),
            *((f.slope(variable).settles_at_origin(), "not smooth") for variable in (S, I)),
        )
    signs = signs_condition(model, "B mu1 mu2 mu3 gamma", "tau", "S I")
    return [*other_flows(model, FLOWS), signs, shape]


def theorem_4_2(model: Model) -> list[Condition]:
    """The hypotheses under which the disease dies out.

    The paper asks (H3), f ≤ f₂(S⁰, 0)·I, along the orbit. Here it is asked of every I and every S ≤ S⁰,
    where an orbit stays if it starts there.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> all(condition.holds for condition in delayed.theorem_4_2(delayed.example_1()))
    True
    """
    require_delayed_sir(model := require_model(model))
    level = float(value_of(model, "B/mu1"))
    below = Condition("S(0) ≤ S⁰", model.initial["S"] <= level, f"S⁰ = {level:.4g}")
    return [*standing(model), _h3_below(model, level), below, threshold_condition(model, above=False)]


def _h3_below(model: Model, level: float) -> Condition:
    """(H3) for every I, and every S up to the disease-free `level` S⁰."""
    label = "(H3) f ≤ f₂(S⁰, 0)·I for S ≤ S⁰"
    f = shorthand_of(model, "f", S, I)
    if not (f and 0 < level < np.inf and f.smooth().holds):
        return Condition(label, None)
    top = sp.Symbol("S_star")
    slope = f.slope(I).expression.xreplace({S: top, I: sp.S.Zero})
    # As S runs through the positive numbers, S⁰/(1 + S) runs through those below S⁰.
    margin = f.becoming(slope * I - f.expression.xreplace({S: top / (1 + S)}), S_star=level)
    finding = replace(margin, scale=1.0).positive(strictly=False)
    # A counterexample is given in the model's own S.
    at = []
    for name, value in finding.at:
        if name == "S":
            value = float(f"{level / (1 + value):.6g}")
        at.append((name, value))
    return condition(label, (replace(finding, at=tuple(at)), "fails"))


def _along(label: str, holds: Any) -> Condition:
    """A hypothesis about every step. One run can refute it, but can confirm it only for its own steps."""
    steps = f"{len(holds)} steps"
    caveat = f"over these {steps}" if holds.all() else ""
    return Condition(label, holds.all(), f"{holds.sum()} of {steps}", caveat)


def printed_hypotheses(run: Run) -> list[Condition]:
    """Those of Theorem 5.1. The paper assumes (H3) and (H4) throughout, at every step of the orbit."""
    model = run.model
    h3 = "(H3) f ≤ f₂(S⁰, 0)·I at every step"
    h4 = "(H4) I/I* ≤ S/S* ≤ f/f* at every step"
    found = [*standing(model), threshold_condition(model, above=True)]
    if not found[-1].holds or not shorthand_of(model, "f", S, I):
        return [*found, Condition(h3, None), Condition(h4, None)]
    # R₀ = f₂(S⁰, 0)/(μ₂ + γ), which gives the slope in (H3).
    most = value_of(model, "mu2 + gamma") * model.r0() * run["I"][1:] * (1 + 1e-12)
    incidence = run["S -> I"] / run.problem.phi
    return [*found, _along(h3, incidence <= most), _along(h4, h4_holds(run))]


def weighted_hypotheses(model: Model) -> list[Condition]:
    shape = []
    if f := shorthand_of(model, "f", S, I):
        shape = [
            condition("f grows with S and with I", *((f.never_falls(x), "f falls") for x in (S, I))),
            condition("f/I never rises with I", (f.saturates(I), "f/I rises")),
        ]
    return [*standing(model), *shape, threshold_condition(model, above=True)]
