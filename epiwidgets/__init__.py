"""An interactive course on discrete-time epidemic models."""

from .analysis.bifurcation import bifurcation
from .analysis.consistency.thresholds import consistency, period_multiplier
from .analysis.fitting import fit
from .analysis.lyapunov import LyapunovFunction, check_lyapunov
from .cases import Cases, read_cases
from .core.errors import InputError, SolveError
from .core.model import Model
from .core.rates import INCIDENCES, distributed_delay
from .course.exercise import exercise
from .course.hand_in import hand_in
from .papers.delayed.widgets import h4_orbit, histories
from .papers.ma.widgets import nested_bounds
from .papers.mateus.widgets import consistency_map, counterexample, threshold_window
from .papers.rehim.widgets import immigration
from .papers.zhang.widgets import q_curve, theorem_map
from .widgets.builder import builder
from .widgets.compare_schemes import compare_schemes
from .widgets.explore import explore
from .widgets.fit_by_eye import fit_by_eye
from .widgets.implicit_step import implicit_step
from .widgets.incidence import incidence
from .widgets.movie import movie
from .widgets.orbit_diagram import orbit_diagram
from .widgets.overlay import overlay
from .widgets.positivity import positivity
from .widgets.threshold import threshold
from .widgets.upload import upload
from .widgets.workbench import workbench

__all__ = [
    "INCIDENCES",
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
    "distributed_delay",
    "exercise",
    "explore",
    "fit",
    "fit_by_eye",
    "h4_orbit",
    "hand_in",
    "histories",
    "immigration",
    "implicit_step",
    "incidence",
    "movie",
    "nested_bounds",
    "orbit_diagram",
    "overlay",
    "period_multiplier",
    "positivity",
    "q_curve",
    "read_cases",
    "theorem_map",
    "threshold",
    "threshold_window",
    "upload",
    "workbench",
]
