"""The delayed SIR paper (2018): backward Euler with incidence f(S(t), I(t − τ))."""

from .claims import claims
from .lyapunov import printed, weighted
from .models import CITATION, example_1, example_2, model
from .theorems import h4_holds, h4_ratios, theorem_4_2

__all__ = [
    "CITATION",
    "claims",
    "example_1",
    "example_2",
    "h4_holds",
    "h4_ratios",
    "model",
    "printed",
    "theorem_4_2",
    "weighted",
]
