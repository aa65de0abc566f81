"""Formulas, models, schemes and runs."""
