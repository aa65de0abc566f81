"""Panels to pixels. Nothing here knows of epidemics."""
