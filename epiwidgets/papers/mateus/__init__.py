"""Mateus, Silva and Vaz (2018): a SIRVS model whose coefficients vary in time, under Mickens' scheme.

Examples
--------
>>> from epiwidgets.papers import mateus
>>> claim = mateus.claims.records[0]
>>> claim.quantity, claim.printed, claim.agrees
('R_C(4)', '-0.6', True)
"""

from .claims import claims
from .models import (
    CITATION,
    DENOMINATOR,
    example_10,
    fast_recovery,
    figures,
    measles,
    measles_cases,
    model,
    seasonal,
)
from .theorems import step_bound

__all__ = [
    "CITATION",
    "DENOMINATOR",
    "claims",
    "example_10",
    "fast_recovery",
    "figures",
    "measles",
    "measles_cases",
    "model",
    "seasonal",
    "step_bound",
]
