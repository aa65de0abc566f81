# The public names. To export one, add its line here: __init__.py reads this file.

from .analysis.bifurcation import Bifurcation as Bifurcation
from .analysis.bifurcation import bifurcation as bifurcation
from .analysis.consistency import Consistency as Consistency
from .analysis.consistency import consistency as consistency
from .analysis.consistency import period_multiplier as period_multiplier
from .analysis.continuation import BifurcationPoint as BifurcationPoint
from .analysis.continuation import BifurcationPoints as BifurcationPoints
from .analysis.continuation import bifurcation_points as bifurcation_points
from .analysis.ensemble import ensemble as ensemble
from .analysis.fitting import Fit as Fit
from .analysis.fitting import fit as fit
from .analysis.lyapunov import LyapunovCheck as LyapunovCheck
from .analysis.lyapunov import LyapunovFunction as LyapunovFunction
from .analysis.lyapunov import check_lyapunov as check_lyapunov
from .analysis.proofs import Proof as Proof
from .analysis.proofs import prove as prove
from .cases import Cases as Cases
from .cases import read_cases as read_cases
from .core.conditions import Condition as Condition
from .core.errors import InputError as InputError
from .core.errors import SolveError as SolveError
from .core.model import Model as Model
from .core.rates import INCIDENCES as INCIDENCES
from .core.rates import distributed_delay as distributed_delay
from .core.run import Equilibrium as Equilibrium
from .core.run import Run as Run
from .core.run import State as State
from .course.exercise import exercise as exercise
from .course.hand_in import hand_in as hand_in
from .course.predict import predict as predict
from .widgets.bowl import bowl as bowl
from .widgets.builder import builder as builder
from .widgets.compare_schemes import compare_schemes as compare_schemes
from .widgets.explore import explore as explore
from .widgets.fit_by_eye import fit_by_eye as fit_by_eye
from .widgets.fitting_bench import fitting_bench as fitting_bench
from .widgets.implicit_step import implicit_step as implicit_step
from .widgets.incidence import incidence as incidence
from .widgets.ledger import ledger as ledger
from .widgets.linearisation import linearisation as linearisation
from .widgets.movie import movie as movie
from .widgets.orbit_diagram import orbit_diagram as orbit_diagram
from .widgets.overlay import overlay as overlay
from .widgets.period_map import period_map as period_map
from .widgets.positivity import positivity as positivity
from .widgets.threshold import threshold as threshold
from .widgets.upload import upload as upload
from .widgets.workbench import workbench as workbench

# isort: split
# These lines are for type checkers alone, which cannot read the registry in papers/__init__.py.
from .papers.delayed.widgets import h4_orbit as h4_orbit
from .papers.delayed.widgets import histories as histories
from .papers.ma.widgets import nested_bounds as nested_bounds
from .papers.mateus.widgets import consistency_map as consistency_map
from .papers.mateus.widgets import counterexample as counterexample
from .papers.mateus.widgets import threshold_window as threshold_window
from .papers.rehim.widgets import immigration as immigration
from .papers.zhang.widgets import q_curve as q_curve
from .papers.zhang.widgets import theorem_map as theorem_map

__version__: str
