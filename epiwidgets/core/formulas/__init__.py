"""Typed text to SymPy, and SymPy to code, text and LaTeX."""
