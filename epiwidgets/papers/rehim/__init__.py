"""Wang, Teng and Rehim (2014): a backward Euler SIRS model whose population varies.

The paper prints no numerical result, so it has no `claims`.

Examples
--------
>>> from epiwidgets.papers import rehim
>>> [function.theorem for function in (rehim.W, rehim.V, rehim.U)]  # open any with ew.workbench
['Theorem 6', 'Theorem 7', 'Theorem 12']
>>> rehim.retuned.model().name
'SIRS with incidence βF(S)G(I)'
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
