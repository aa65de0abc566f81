"""The kit's public names, which its ``__init__.py`` loads when the first of them is used."""

from ..drawing.canvas import Canvas as Canvas
from ..drawing.panel import Panel as Panel
from .controls import dropdown as dropdown
from .controls import formula_box as formula_box
from .controls import toggle as toggle
from .dashboard import Dashboard as Dashboard
from .model_controls import ModelControls as ModelControls
from .readouts import Table as Table
from .report import Report as Report
from .slider import Slider as Slider
