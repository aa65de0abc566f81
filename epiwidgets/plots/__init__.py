"""Results drawn on matplotlib axes. Nothing here needs ipywidgets."""

from . import bifurcation, fitting, results  # noqa: F401 (registers the drawings)
