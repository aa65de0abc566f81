"""An interactive course on discrete-time epidemic models."""

from .analysis.bifurcation import bifurcation
from .analysis.consistency import consistency, period_multiplier
from .analysis.fitting import fit
from .analysis.lyapunov import LyapunovFunction, check_lyapunov
from .cases import Cases, read_cases
from .core.errors import InputError, SolveError
from .core.model import Model
from .course.exercise import exercise
from .widgets.builder import builder
from .widgets.compare_schemes import compare_schemes
from .widgets.consistency_map import consistency_map
from .widgets.counterexample import counterexample
from .widgets.explore import explore
from .widgets.fit_by_eye import fit_by_eye
from .widgets.implicit_step import implicit_step
from .widgets.movie import movie
from .widgets.nested_bounds import nested_bounds
from .widgets.orbit_diagram import orbit_diagram
from .widgets.overlay import overlay
from .widgets.positivity import positivity
from .widgets.threshold import threshold
from .widgets.threshold_window import threshold_window
from .widgets.upload import upload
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
    "consistency_map",
    "counterexample",
    "exercise",
    "explore",
    "fit",
    "fit_by_eye",
    "implicit_step",
    "movie",
    "nested_bounds",
    "orbit_diagram",
    "overlay",
    "period_multiplier",
    "positivity",
    "read_cases",
    "threshold",
    "threshold_window",
    "upload",
    "workbench",
]
