"""The lessons' exercises, and the kinds of question from which a lecturer writes more."""

from .questions import Choice, Formula, Number

__all__ = ["Choice", "Formula", "Number"]
