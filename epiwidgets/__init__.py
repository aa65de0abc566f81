"""An interactive course on discrete-time epidemic models."""

from .cases import Cases, read_cases
from .core.errors import InputError, SolveError
from .core.model import Model
from .course.exercise import exercise
from .widgets.explore import explore
from .widgets.movie import movie

__all__ = ["Cases", "InputError", "Model", "SolveError", "exercise", "explore", "movie", "read_cases"]
