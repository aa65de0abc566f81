"""Sentences on the likely slips in a model or a run, each with its remedy."""
