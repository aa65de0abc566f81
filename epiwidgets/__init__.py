"""An interactive course on discrete-time epidemic models."""

from .cases import Cases, read_cases
from .core.errors import InputError, SolveError
from .core.model import Model

__all__ = ["Cases", "InputError", "Model", "SolveError", "read_cases"]
