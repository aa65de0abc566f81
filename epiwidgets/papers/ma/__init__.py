"""Ma, Zhou and Cao (2013): an SIR model with standard incidence, stepped by forward Euler with h = 1.

Examples
--------
>>> from epiwidgets.papers import ma
>>> ma.claims.records[0].printed, ma.claims.records[0].agrees
('1.875', True)
"""

from .claims import claims
from .models import CITATION, figure_2, model, mumps, mumps_cases
from .theorems import standing_assumptions, theorem_4, theorem_5

__all__ = [
    "CITATION",
    "claims",
    "figure_2",
    "model",
    "mumps",
    "mumps_cases",
    "standing_assumptions",
    "theorem_4",
    "theorem_5",
]
