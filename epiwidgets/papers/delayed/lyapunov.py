"""(H4) and both functionals of the delayed paper, followed along one orbit.

The delayed paper's hypotheses, its printed functional, and a weighted one that needs no (H4).
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
import sympy as sp

from ...analysis.hypotheses import I, S, condition, shape_of, value_of
from ...analysis.lyapunov import LyapunovFunction
from ...analysis.lyapunov.candidate import Candidate
from ...analysis.lyapunov.views import Descent, descent
from ...core.conditions import Condition
from ...core.errors import InputError
from ...core.model import Model, require_model
from ...core.run import Run
from ...core.system import Array
from ..building import endemic_state, other_flows, signs_condition, threshold_condition
from . import models as delayed_models


def h4_ratios(run: Run) -> tuple[Array, Array, Array]:
    """Iₙ₊₁/I*, Sₙ₊₁/S* and f(Sₙ₊₁, Iₙ₊₁₋ⱼ)/f* for each step. (H4) asks that they stand in this order."""
    star = endemic_state(run.model)
    resting = value_of(run.model, "f(S, I)", S=star["S"], I=star["I"])
    with np.errstate(all="ignore"):
        return run["I"][1:] / star["I"], run["S"][1:] / star["S"], run["S -> I"] / run.problem.phi / resting


def h4_holds(run: Run) -> Any:
    """Whether (H4) holds, for each step."""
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
    if f := shape_of(model, "f", S, I):
        shape = condition(
            label,
            (f.positive(strictly=False), "f < 0"),
            *((f.zero_without(variable), "f is not 0") for variable in (S, I)),
            (f.smooth(), "not smooth"),
            *((f.slope(variable).settles_at_origin(), "not smooth") for variable in (S, I)),
        )
    signs = signs_condition(model, "B mu1 mu2 mu3 gamma", "tau", "S I")
    return [*other_flows(model, delayed_models.FLOWS), signs, shape]


def theorem_4_2(model: Model) -> list[Condition]:
    """The hypotheses under which the disease dies out.

    The paper asks (H3), f ≤ f₂(S⁰, 0)·I, along the orbit. Here it is asked of every I and every S ≤ S⁰,
    where an orbit stays if it starts there.
    """
    require_delayed_sir(model := require_model(model))
    label, level = "(H3) f ≤ f₂(S⁰, 0)·I for S ≤ S⁰", float(value_of(model, "B/mu1"))
    found, h3 = standing(model), Condition(label, None)
    if (f := shape_of(model, "f", S, I)) and 0 < level < np.inf and f.smooth().holds:
        top = sp.Symbol("S_star")
        slope = f.slope(I).expression.xreplace({S: top, I: sp.S.Zero})
        # As S runs through the positive numbers, S⁰/(1 + S) runs through those below S⁰.
        margin = f.becoming(slope * I - f.expression.xreplace({S: top / (1 + S)}), S_star=level)
        finding = replace(margin, scale=1.0).positive(strictly=False)
        at = tuple((name, float(f"{level / (1 + x):.6g}") if name == "S" else x) for name, x in finding.at)
        h3 = condition(label, (replace(finding, at=at), "fails"))
    below = Condition("S(0) ≤ S⁰", model.initial["S"] <= level, f"S⁰ = {level:.4g}")
    return [*found, h3, below, threshold_condition(model, above=False)]


def _along(label: str, holds: Any) -> Condition:
    steps = f"{len(holds)} steps"
    return Condition(
        label, holds.all(), f"{holds.sum()} of {steps}", f"over these {steps}" * bool(holds.all())
    )


def printed_hypotheses(run: Run) -> list[Condition]:
    """Those of Theorem 5.1. The paper assumes (H3) and (H4) throughout, at every step of the orbit."""
    model, h3, h4 = run.model, "(H3) f ≤ f₂(S⁰, 0)·I at every step", "(H4) I/I* ≤ S/S* ≤ f/f* at every step"
    found = [*standing(model), threshold_condition(model, above=True)]
    if not found[-1].holds or not shape_of(model, "f", S, I):
        return [*found, Condition(h3, None), Condition(h4, None)]
    most = value_of(model, "mu2 + gamma") * model.r0() * run["I"][1:] * (1 + 1e-12)
    return [*found, _along(h3, run["S -> I"] / run.problem.phi <= most), _along(h4, h4_holds(run))]


def weighted_hypotheses(model: Model) -> list[Condition]:
    shape = []
    if f := shape_of(model, "f", S, I):
        shape = [
            condition("f grows with S and with I", *((f.never_falls(x), "f falls") for x in (S, I))),
            condition("f/I never rises with I", (f.saturates(I), "f/I rises")),
        ]
    return [*standing(model), *shape, threshold_condition(model, above=True)]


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


# Ratios this close together differ by little more than the rounding in the states.
_TIE = 1e-10


class Truth(IntEnum):
    HOLDS = 0
    FAILS = 1
    TIED = 2


@dataclass(frozen=True)
class Watch:
    """Entry n of `ratios`, and of each row of `truths`, belongs to the step from n to n + 1."""

    run: Run
    ratios: dict[str, Array]
    functionals: dict[str, Descent]
    truths: dict[str, Any]

    def columns(self) -> dict[str, Any]:
        words = np.array(["holds", "fails", "too close to tell"])
        return {
            "from step": np.arange(len(self.run.t) - 1),
            **self.ratios,
            **{f"change in the {name} V": each.change for name, each in self.functionals.items()},
            **{claim: words[row] for claim, row in self.truths.items()},
        }


def watch(model: Model, steps: int, h: float) -> Watch:
    candidates = {
        "printed": Candidate(model, printed, printed.scheme, h),
        "weighted": Candidate(model, weighted, weighted.scheme, h),
    }
    run = model.simulate(steps, h, printed.scheme)
    infected, susceptible, incidence = h4_ratios(run)
    first, second = _at_most(infected, susceptible), _at_most(susceptible, incidence)
    both = np.where((first == Truth.FAILS) | (second == Truth.FAILS), Truth.FAILS, np.maximum(first, second))
    functionals = {name: descent(each, run, with_bound=False) for name, each in candidates.items()}
    falls = {
        f"{name} V falls": _truth(each.change < -each.error, each.rises) for name, each in functionals.items()
    }
    truths = {"I/I* ≤ S/S*": first, "S/S* ≤ f/f*": second, "(H4): both": both, **falls}
    return Watch(run, {"I/I*": infected, "S/S*": susceptible, "f/f*": incidence}, functionals, truths)


def _truth(holds: Any, fails: Any) -> Any:
    return np.select([holds, fails], [Truth.HOLDS, Truth.FAILS], Truth.TIED)


def _at_most(low: Array, high: Array) -> Any:
    return _truth(low < high * (1 - _TIE), low > high * (1 + _TIE))
