"""An interactive course on discrete-time epidemic models."""

from .analysis.bifurcation import bifurcation
from .analysis.consistency import consistency, period_multiplier
from .analysis.lyapunov import LyapunovFunction, check_lyapunov
from .cases import Cases, read_cases
from .core.errors import InputError, SolveError
from .core.model import Model
from .course.exercise import exercise
from .widgets.builder import builder
from .widgets.overlay import overlay
from .widgets.compare_schemes import compare_schemes
from .widgets.explore import explore
from .widgets.movie import movie
from .widgets.nested_bounds import nested_bounds
from .widgets.orbit_diagram import orbit_diagram
from .widgets.positivity import positivity
from .widgets.threshold import threshold
from .widgets.workbench import workbench

__all__ = [
    "Cases",
    "InputError",
    "LyapunovFunction",
    "Model",
    "SolveError",
    "bifurcation",
    "builder",
    "check_lyapunov",
    "compare_schemes",
    "consistency",
    "exercise",
    "explore",
    "movie",
    "nested_bounds",
    "orbit_diagram",
    "overlay",
    "period_multiplier",
    "positivity",
    "read_cases",
    "threshold",
    "workbench",
]
