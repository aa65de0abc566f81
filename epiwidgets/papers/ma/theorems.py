"""Theorems 4 and 5 of Ma, Zhou and Cao: their hypotheses, and the nested bounds that prove them."""

import math
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...core.conditions import Condition
from ...core.errors import InputError
from ...core.model import Model, require_model
from ...core.system import TOTAL, Array, System, by_term

_SHAPE = (
    "The nested bounds are those of Ma's SIR model: a constant inflow to S, incidence beta*S*I/N, recovery "
    "gamma*I, one death rate mu for all, and extra deaths delta*I. Start from epiwidgets.papers.ma.model()."
)


class Rates(NamedTuple):
    """The five numbers of the model, whatever it calls them."""

    inflow: float
    beta: float
    gamma: float
    delta: float
    mu: float

    @property
    def removal(self) -> float:
        return self.mu + self.delta + self.gamma

    @property
    def r0(self) -> float:
        return self.beta / self.removal

    @property
    def endemic_level(self) -> float:
        """I* = Λ(R₀ − 1)/(β − δ), for R₀ > 1."""
        return self.inflow * (self.r0 - 1) / (self.beta - self.delta)

    @property
    def window(self) -> tuple[float, float]:
        """The bounds on R₀ of Theorem 5. The lower one is infinite unless δ + γ < μ."""
        spare = self.mu - self.delta - self.gamma
        low = max(self.removal / self.mu, self.delta / spare) if spare > 0 else math.inf
        return low, (1 + 2 / self.removal) * self.mu / (self.mu + self.delta)

    @property
    def contraction(self) -> float:
        """What each round multiplies the gap between the bounds by."""
        return (self.delta + self.gamma + self.delta / self.r0) / self.mu


def rates_of(model: Model) -> Rates:
    """Read the rates from the flows of a model that has the shape of Ma's."""
    model = require_model(model)
    system = model.system
    coefficients = system.built("ma rates", lambda: _coefficients(system))
    if coefficients is None:
        raise InputError(_SHAPE)
    rates = Rates(*system.evaluate(coefficients, [0.0] * 3, model.parameter_vector).tolist())
    if not (min(rates) >= 0 and max(rates) < 1e100 and min(rates.mu, rates.inflow) > 1e-100):
        raise InputError("The bounds need Λ and μ above 0, and no negative or enormous rate. Change them.")
    return rates


def _coefficients(system: System) -> tuple[sp.Expr, ...] | None:
    """The five rates, read from their terms; None unless they rebuild the model's equations."""
    if set(system.compartments) != {"S", "I", "R"} or system.d or not system.autonomous:
        return None
    s, i, r = (system.slots[sp.Symbol(name)] for name in "SIR")
    nets = dict(zip(system.x, system.net(system.rates), strict=True))
    terms = {x: by_term(net, (*system.x, TOTAL)) for x, net in nets.items()}
    incidence = s * i / TOTAL
    zero = sp.S.Zero
    inflow = terms[s].get(sp.S.One, zero)
    mu = -terms[s].get(s, zero)
    beta = terms[i].get(incidence, zero)
    gamma = terms[r].get(i, zero)
    delta = sp.expand(-terms[i].get(i, zero) - mu - gamma)
    wanted = {
        s: inflow - beta * incidence - mu * s,
        i: beta * incidence - (mu + delta + gamma) * i,
        r: gamma * i - mu * r,
    }
    same = all(sp.expand(sp.Add(*nets[x]) - wanted[x]) == 0 for x in wanted)
    return (inflow, beta, gamma, delta, mu) if same and zero not in (inflow, mu) else None


def standing_assumptions(model: Model) -> list[Condition]:
    """The inequalities (4), which keep every state non-negative. All five theorems assume them.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> print(*ma.standing_assumptions(ma.model()), sep="; ")
    ✓ β + μ < 1: 0.04 < 1; ✓ μ + δ + γ < 1: 0.017 < 1
    """
    rates = rates_of(model)
    return [_below("β + μ < 1", rates.beta + rates.mu, 1), _below("μ + δ + γ < 1", rates.removal, 1)]


def theorem_4(model: Model) -> list[Condition]:
    """With the standing assumptions, these make E* globally stable when nobody dies of the disease.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> all(condition.holds for condition in ma.theorem_4(ma.model(delta=0)))
    True
    """
    rates = rates_of(model)
    return [
        Condition("δ = 0", rates.delta == 0, f"{rates.delta:.4g}"),
        _below("γ < μ", rates.gamma, rates.mu),
        _below("(μ + γ)/μ < R₀", (rates.mu + rates.gamma) / rates.mu, rates.r0),
        _some_infected(model),
    ]


def theorem_5(model: Model) -> list[Condition]:
    """With the standing assumptions, these make E* globally stable. Here m = μ + δ + γ.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> print(ma.theorem_5(ma.model(beta=0.02))[2])
    ✗ max{m/μ, δ/(μ−δ−γ)} < R₀: 1.7 ≥ 1.176
    """
    rates = rates_of(model)
    mu = rates.mu
    delta = rates.delta
    m = rates.removal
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


def bounds_by_round(rates: Rates, rounds: int) -> tuple[Array, Array]:
    """The lower and upper bounds on I of each round, for R₀ > 1: recurrences (27) and (36) with ε = 0.

    Bounds on I bound N and L = S + I, and those bound I again through I ≈ L − N/R₀. A lower bound
    below zero is kept as it is; it says nothing. For a large R₀ the bounds zigzag as they close.
    """
    inflow, _, gamma, delta, mu = rates
    low = [inflow / rates.removal - inflow / mu / rates.r0]
    high = [inflow / mu - inflow / (mu + delta) / rates.r0]

    def bound(for_l: float, for_n: float) -> float:
        return (inflow - (delta + gamma) * for_l) / mu - (inflow - delta * for_n) / mu / rates.r0

    for _ in range(rounds - 1):
        below, above = low[-1], high[-1]
        low.append(bound(above, below))
        high.append(bound(below, above))
    return np.array(low), np.array(high)


def enters_for_good(values: Array, low: float, high: float) -> int | None:
    """The step from which a run stays between the bounds until it ends, or None if it ends outside."""
    outside = np.flatnonzero(~((low <= values) & (values <= high)))
    step = int(outside[-1]) + 1 if len(outside) else 0
    return step if step < len(values) else None
