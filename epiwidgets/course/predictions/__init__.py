"""Questions that take a guess and are never marked, with one file for each kind of guess."""

from .kind import RESULT, Guess, is_settled
from .prediction import Prediction

__all__ = ["RESULT", "Guess", "Prediction", "is_settled"]
