"""Thresholds for coefficients that vary in time, in continuous time and under a scheme."""
