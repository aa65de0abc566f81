"""Wang, Teng and Rehim (2014): a backward Euler SIRS model whose population varies.

The paper prints no numerical result, so it has no `claims`.
"""

from .lyapunov import U, V, W, retuned
from .models import (
    CITATION,
    below_threshold,
    model,
    with_caution,
    with_distributed_delay,
    with_general_incidence,
    with_immigrants,
    with_repeated_exposure,
)
from .theorems import theorem_6, theorem_7, theorem_12

__all__ = [
    "CITATION",
    "U",
    "V",
    "W",
    "below_threshold",
    "model",
    "retuned",
    "theorem_6",
    "theorem_7",
    "theorem_12",
    "with_caution",
    "with_distributed_delay",
    "with_general_incidence",
    "with_immigrants",
    "with_repeated_exposure",
]
