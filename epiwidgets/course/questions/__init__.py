"""Questions that mark themselves, with one file for each kind. Nothing typed is run as code."""

from .choice import Choice
from .formula import Formula
from .number import Number
from .question import Feedback, Question
from .tick_all import TickAll

__all__ = ["Choice", "Feedback", "Formula", "Number", "Question", "TickAll"]
