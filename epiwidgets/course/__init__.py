"""The classes from which a lecturer writes exercises and predictions, and the way to add a lesson."""

from .catalogue import register
from .predictions import Prediction
from .questions import Choice, Formula, Number, Question, TickAll

__all__ = ["Choice", "Formula", "Number", "Prediction", "Question", "TickAll", "register"]
