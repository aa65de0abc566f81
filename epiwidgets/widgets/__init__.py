"""Widgets: controls, one analysis and one picture each."""
