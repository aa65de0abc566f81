"""Results drawn on matplotlib axes. Nothing here needs ipywidgets."""
