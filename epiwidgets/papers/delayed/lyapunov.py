"""The delayed paper's printed functional, a weighted one that needs no (H4), and both along an orbit."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ...analysis.lyapunov import LyapunovFunction
from ...analysis.lyapunov.candidate import Candidate
from ...analysis.lyapunov.portrait import Descent, descent
from ...core.model import Model
from ...core.run import Run
from ...core.system import Array
from . import models as delayed_models
from .theorems import h4_ratios, printed_hypotheses, weighted_hypotheses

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


class Outcome(IntEnum):
    HOLDS = 0
    FAILS = 1
    TIED = 2


@dataclass(frozen=True)
class CheckedOrbit:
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


def follow_orbit(model: Model, steps: int, h: float) -> CheckedOrbit:
    """Step the model by backward Euler, and test (H4) and the fall of both functionals at each step."""
    candidates = {
        "printed": Candidate(model, printed, model.stepping(printed.scheme, h)),
        "weighted": Candidate(model, weighted, model.stepping(weighted.scheme, h)),
    }
    run = model.simulate(steps, h, printed.scheme)
    infected, susceptible, incidence = h4_ratios(run)
    first = _at_most(infected, susceptible)
    second = _at_most(susceptible, incidence)
    either_fails = (first == Outcome.FAILS) | (second == Outcome.FAILS)
    both_hold = (first == Outcome.HOLDS) & (second == Outcome.HOLDS)
    both = _outcome(both_hold, either_fails)
    functionals = {name: descent(each, run, with_bound=False) for name, each in candidates.items()}
    falls = {
        f"{name} V falls": _outcome(each.change < -each.error, each.rises)
        for name, each in functionals.items()
    }
    truths = {"I/I* ≤ S/S*": first, "S/S* ≤ f/f*": second, "(H4): both": both, **falls}
    return CheckedOrbit(run, {"I/I*": infected, "S/S*": susceptible, "f/f*": incidence}, functionals, truths)


def _outcome(holds: Any, fails: Any) -> Any:
    return np.select([holds, fails], [Outcome.HOLDS, Outcome.FAILS], Outcome.TIED)


def _at_most(low: Array, high: Array) -> Any:
    return _outcome(low < high * (1 - _TIE), low > high * (1 + _TIE))
