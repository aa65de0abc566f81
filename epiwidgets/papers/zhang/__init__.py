"""Wang, Teng and Zhang (2014): a backward Euler SIRS model with incidence F(S)G(I).

Examples
--------
>>> from epiwidgets.papers import zhang
>>> zhang.V.theorem, zhang.U.theorem  # open either one with ew.workbench
('Theorem 5', 'Theorem 15')
>>> zhang.claims.summary()
'Wang, Teng and Zhang (2014): 9 of 11 printed numbers agree.'
"""

from .claims import claims
from .lyapunov import U, V, remark_8
from .models import CITATION, example_1, example_2, model, saturated
from .theorems import balanced, corollary_12, h3, q, theorem_5, theorem_13, theorem_15

__all__ = [
    "CITATION",
    "U",
    "V",
    "balanced",
    "claims",
    "corollary_12",
    "example_1",
    "example_2",
    "h3",
    "model",
    "q",
    "remark_8",
    "saturated",
    "theorem_5",
    "theorem_13",
    "theorem_15",
]
