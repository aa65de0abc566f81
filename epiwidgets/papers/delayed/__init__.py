"""The delayed SIR paper (2018): backward Euler with incidence f(S(t), I(t − τ)).

Examples
--------
>>> from epiwidgets.papers import delayed
>>> delayed.printed.theorem, delayed.weighted.theorem  # open either one with ew.workbench
('Theorem 5.1', 'the weighted proof')
>>> [claim.printed for claim in delayed.claims]
['0.21', '20.91']
"""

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
