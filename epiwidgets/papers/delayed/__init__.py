"""The delayed SIR paper (2018): backward Euler with incidence f(S(t), I(t − τ))."""

from ..claims import Claim, Claims
from .lyapunov import h4_holds, h4_ratios, printed, theorem_4_2, weighted
from .models import example_1, example_2, model

CITATION = (
    "A paper of 2018 on a discrete SIR model with delay and general incidence, cited by its subject "
    "because our copy has no title or authors."
)

_FACTOR = "The printed value is that of f = cβSI, with the c = 0.2 that our copy lists and does not use."

claims = Claims(
    "The delayed SIR paper (2018)",
    [
        Claim("§6, β = 0.00023", "R₀ with f = βSI", "0.21", lambda: example_1(c=1).r0(), _FACTOR),
        Claim("§6, β = 0.023", "R₀ with f = βSI", "20.91", lambda: example_2(c=1).r0(), _FACTOR),
    ],
)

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
