"""Fitting a model to case counts."""

from .estimate import fit
from .result import Fit

__all__ = ["Fit", "fit"]
