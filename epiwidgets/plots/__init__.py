"""Results drawn on matplotlib axes. Nothing here needs ipywidgets."""

from . import fitting, orbits, results  # noqa: F401 (registers the drawings)
