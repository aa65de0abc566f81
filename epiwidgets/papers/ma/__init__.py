"""Ma, Zhou and Cao (2013): an SIR model with standard incidence, stepped by forward Euler with h = 1."""

from ...cases.series import Cases
from ...core.conditions import Condition
from ...core.model import Model, require_model
from .claims import claims
from .models import CITATION, figure_2, model, mumps
from .theorems import rates_of

__all__ = [
    "CITATION",
    "claims",
    "figure_2",
    "model",
    "mumps",
    "mumps_cases",
    "standing_assumptions",
    "theorem_4",
    "theorem_5",
]


def mumps_cases() -> Cases:
    """Reported mumps cases in China, 2005 to 2015. The paper had those up to 2011.

    They are yearly sums of the monthly counts of the Data-center of China Public Health Science.
    """
    counts = [291135, 271397, 252701, 310826, 299329, 298932, 454385, 479518, 327759, 187500, 182833]
    return Cases(counts, start="2005", interval="year", name="mumps in China")


def standing_assumptions(model: Model) -> list[Condition]:
    """The inequalities (4), which keep every state non-negative. All five theorems assume them."""
    rates = rates_of(model)
    return [_below("β + μ < 1", rates.beta + rates.mu, 1), _below("μ + δ + γ < 1", rates.removal, 1)]


def theorem_4(model: Model) -> list[Condition]:
    """With the standing assumptions, these make E* globally stable when nobody dies of the disease."""
    rates = rates_of(model)
    return [
        Condition("δ = 0", rates.delta == 0, f"{rates.delta:.4g}"),
        _below("γ < μ", rates.gamma, rates.mu),
        _below("(μ + γ)/μ < R₀", (rates.mu + rates.gamma) / rates.mu, rates.r0),
        _some_infected(model),
    ]


def theorem_5(model: Model) -> list[Condition]:
    """With the standing assumptions, these make E* globally stable. Here m = μ + δ + γ."""
    rates = rates_of(model)
    mu, delta, m = rates.mu, rates.delta, rates.removal
    low, high = rates.window
    return [
        _below("δ + γ < μ", delta + rates.gamma, mu),
        _below("(μ + δ)m²/(2 + m) < μ²", (mu + delta) * m * m / (2 + m), mu * mu, digits=2),
        _below("max{m/μ, δ/(μ−δ−γ)} < R₀", low, rates.r0),
        _below("R₀ < (1 + 2/m)μ/(μ + δ)", rates.r0, high),
        _some_infected(model),
    ]


def _some_infected(model: Model) -> Condition:
    """The paper's (3) also asks N(0) ≤ Λ/μ, but it notes that this set attracts every other orbit."""
    start = require_model(model).initial["I"]
    return Condition("I(0) > 0", start > 0, f"{start:.4g}")


def _below(label: str, left: float, right: float, digits: int = 4) -> Condition:
    # Equal within rounding is not below: β = 0.0256 puts R₀ exactly on the bound 1.6.
    holds = left < right * (1 - 1e-12)
    shown = f"{left:.{digits}g} {'<' if holds else '≥'} {right:.{digits}g}"
    return Condition(label, holds, shown.replace("inf", "∞"))
