"""The lessons' exercises and predictions, and the classes from which a lecturer writes more."""

from .predictions import Prediction
from .questions import Choice, Formula, Number

__all__ = ["Choice", "Formula", "Number", "Prediction"]
