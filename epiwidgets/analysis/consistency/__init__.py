"""Thresholds for coefficients that vary in time, in continuous time and under a scheme."""

from .coefficients import (
    coefficient_values,
    counts_waves,
    is_free,
    repeats,
    require_period,
    steps_in_period,
    usual_numbers,
    varying_coefficients,
)
from .disease_free import is_equilibrium
from .invasion import ContinuousGrowth, DiscreteGrowth, side
from .thresholds import (
    AGREE,
    AT_THRESHOLD,
    DISAGREE,
    EXTINCT,
    PERMANENT,
    SILENT,
    Consistency,
    Threshold,
    consistency,
    factor_of,
    period_multiplier,
    span_of,
)

__all__ = [
    "AGREE",
    "AT_THRESHOLD",
    "DISAGREE",
    "EXTINCT",
    "PERMANENT",
    "SILENT",
    "Consistency",
    "ContinuousGrowth",
    "DiscreteGrowth",
    "Threshold",
    "coefficient_values",
    "consistency",
    "counts_waves",
    "factor_of",
    "is_equilibrium",
    "is_free",
    "period_multiplier",
    "repeats",
    "require_period",
    "side",
    "span_of",
    "steps_in_period",
    "usual_numbers",
    "varying_coefficients",
]
