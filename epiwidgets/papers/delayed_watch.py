"""(H4) and both functionals of the delayed paper, followed along one orbit."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ..analysis.lyapunov.candidate import Candidate
from ..analysis.lyapunov.views import Descent, descent
from ..core.model import Model
from ..core.run import Run
from ..core.system import Array
from .delayed_lyapunov import h4_ratios, printed, weighted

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
