"""Wang, Teng and Rehim (2014): a backward Euler SIRS model whose population varies.

The paper prints no numerical result, so it has no `claims`.
"""

from .lyapunov import U, V, W, retuned, theorem_6, theorem_7, theorem_12
from .models import (
    below_threshold,
    model,
    with_caution,
    with_distributed_delay,
    with_general_incidence,
    with_immigrants,
    with_repeated_exposure,
)

CITATION = (
    "Ying Wang, Zhidong Teng and Mehbuba Rehim (2014). Lyapunov functions for a class of discrete SIRS "
    "epidemic models with nonlinear incidence rate and varying population sizes. Discrete Dynamics in Nature "
    "and Society 2014, article 472746."
)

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
