"""The stability of equilibria: their branches as one parameter varies, and Jury's test.

An equilibrium is stable under a scheme if every eigenvalue of the step's Jacobian has |λ| < 1, and in
continuous time if every eigenvalue of the vector field's Jacobian has Re λ < 0.
"""

import math
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from ..core import equilibria as steady
from ..core.conditions import Condition
from ..core.conservation import conservation_laws
from ..core.errors import InputError
from ..core.model import Model
from ..core.newton import newton
from ..core.reproduction import reproduction_numbers
from ..core.stability import Spectrum, local_root_is_negative, spectrum
from ..core.system import Array
from .sweep import variable_parameters

_POINTS = 32
_STARTS = 6

MOST_ROOTS = 150
_NOISE = 1e-12


@dataclass(frozen=True)
class Branches:
    """Row 0 of `infected` and `growth` is the disease-free state; the endemic ones follow, largest first.

    `growth` is negative where the state is stable. Both are NaN where a branch does not exist.
    """

    parameter: str
    values: Array
    r0: Array
    infected: Array
    growth: Array

    def columns(self) -> dict[str, Any]:
        branch, point = np.nonzero(np.isfinite(self.infected))
        growth = self.growth[branch, point]
        return {
            self.parameter: self.values[point],
            "R₀": self.r0[point],
            "infected at equilibrium": self.infected[branch, point],
            "stability": np.select([growth < -1e-12, growth > 1e-12], ["stable", "unstable"], "undecided"),
        }


def branches(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    scheme: str,
    h: float,
    denominator: str | None = None,
) -> Branches:
    """Follow the equilibria across a span of the parameter."""
    low, high = span
    values = np.geomspace(low, high, _POINTS) if low else high * np.linspace(0.01, 1, _POINTS) ** 1.5
    values = np.unique(np.r_[values, _around_threshold(model, parameter, values)])
    r0, free = _along(model, parameter, values)
    values, r0, free = values[np.isfinite(r0)], r0[np.isfinite(r0)], free[:, np.isfinite(r0)]
    if not len(values):
        raise InputError(
            f"R₀ is not defined for {parameter} from {low:g} to {high:g}. Vary another parameter."
        )
    system, mask = model.system, model.infected_mask
    settings = [list({**model.numbers, parameter: value}.values()) for value in values]
    scale = np.where(free.any(axis=0), free.sum(axis=0), model.scale)
    found = steady.endemic(system, settings, tuple(model.initial.values()), mask, scale, _STARTS)
    conserved = len(conservation_laws(system, settings[len(settings) // 2]))
    infected, growth = np.full((2, 1 + max(map(len, found)), len(values)), np.nan)
    for k, value in enumerate(values):
        problem = model.problem(0, h, scheme, denominator, varied={parameter: value})
        for row, state in enumerate([free[:, k], *reversed(found[k])]):
            infected[row, k] = state[mask].sum()
            eigenvalues = spectrum(problem, state, conserved)
            growth[row, k] = growth_of(eigenvalues, problem.scheme.discrete)
            if growth[row, k] <= 0 and local_root_is_negative(problem, state):
                growth[row, k] = 1.0
    return Branches(parameter, values, r0, infected, growth)


def _around_threshold(model: Model, parameter: str, values: Array) -> Array:
    """More values beside R₀ = 1, where the endemic branch is born and bends most."""
    r0 = r0_along(model, parameter, values)
    if not len(crossings := np.flatnonzero((r0[:-1] - 1) * (r0[1:] - 1) <= 0)):
        return np.empty(0)
    fine = np.linspace(values[crossings[0]], values[crossings[0] + 1], 64)
    order = np.argsort(near := r0_along(model, parameter, fine))
    at_one = np.interp(1, near[order], fine[order])
    extra = at_one * np.array([0.999, 1.001, 1.1, 1.3, 1.7, 2.5, 4, 7])
    return extra[extra < values[-1]]


def growth_of(eigenvalues: Spectrum, discrete: bool) -> float:
    """How far the leading eigenvalue is on the unstable side."""
    if not len(eigenvalues):
        return math.nan
    return float(abs(eigenvalues[0]) - 1 if discrete else eigenvalues[0].real)


def _along(model: Model, parameter: str, values: Array) -> tuple[Array, Array]:
    """R₀ and the disease-free state for each value; NaN where there is none."""
    system, infected = model.system, model.infected_mask
    p = list({**model.numbers, parameter: values}.values())
    free = np.tile(model.threshold_state()[:, None], len(values))
    if not model.steady_states.drained and not steady.balanced(system, free, p).all():
        present = ~infected & ~steady.filling(system, free[:, 0], model.parameter_vector)
        laws = conservation_laws(system, model.parameter_vector, present)
        free = newton(system, free, p, laws, laws @ free[:, :1], present, np.zeros_like(infected))
    return reproduction_numbers(system, p, free, infected, model.new_infections), free


def r0_along(model: Model, parameter: str, values: Array) -> Array:
    """R₀ for each value of a parameter; NaN where there is none."""
    return _along(model, parameter, values)[0]


def value_for_r0(model: Model, parameter: str, values: Array, r0: float) -> float:
    """The parameter's value that gives `r0`, or comes closest to it, within the range of the `values`.

    Of several, it is the one nearest to the present value. It is rounded to suit a number box.
    """
    digits = 4 + max(0, math.floor(math.log10(np.abs(values).max() / np.ptp(values))))
    for _ in range(2):
        with np.errstate(invalid="ignore"):
            gaps = r0_along(model, parameter, values) - r0
            crossings = np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)
        if not len(crossings):
            break
        k = crossings[np.abs(values[crossings] - model.numbers[parameter]).argmin()]
        values = np.linspace(values[k], values[k + 1], 128)
    if len(crossings):
        found = values[0] + (values[-1] - values[0]) * gaps[k] / (gaps[k] - gaps[k + 1] or 1.0)
    else:
        found = values[np.nan_to_num(np.abs(gaps), nan=np.inf).argmin()]
    return float(f"{found:.{digits}g}")


def elasticity(model: Model, parameter: str) -> float:
    """∂ln R₀/∂ln p for the parameter p, over a change of 1%; 0 if it has no effect."""
    before, after = r0_along(model, parameter, model.numbers[parameter] * np.array([1, 1.01]))
    return (
        round(math.log(after / before, 1.01), 6)
        if min(before, after) > 0 and before + after < math.inf
        else 0.0
    )


def driving_parameter(model: Model) -> str:
    """The parameter that best carries R₀ across 1: a rate of transmission, if there is one."""
    model.r0()
    system, free = model.system, model.threshold_state()

    def rank(name: str) -> tuple[bool, bool, float]:
        power = elasticity(model, name)
        moved = list({**model.numbers, name: 2 * model.numbers[name]}.values())
        return power != 0, power > 0 and bool(steady.balanced(system, free[:, None], moved)[0]), power

    names = variable_parameters(model)
    if not names or not rank(best := max(names, key=rank))[0]:
        raise InputError(
            "No parameter of this model moves R₀ from where it is. Give the rate of transmission a name "
            "and a value above 0."
        )
    return best


def span_for(model: Model, parameter: str, power: float) -> tuple[float, float]:
    """Values that take R₀ across 1 and past its present value. The ends move in coarse steps."""
    value, r0 = model.numbers[parameter], model.r0()
    if not 1e-100 < value < 1e100 or not 1e-6 < r0 < 1e12:
        if value == 0 and power > 0:
            return 0.0, 1.0
        raise InputError(
            f"R₀ = {r0:.3g} at {parameter} = {value:g} is too far from 1 to draw. Move it closer."
        )
    power = math.copysign(min(max(abs(power), 0.5), 2), power)
    ends = sorted(value * (target / r0) ** (1 / power) for target in (min(0.3, r0 / 1.2), max(2.2, 1.1 * r0)))
    low, high = 2.0 ** math.floor(math.log2(ends[0])), 2.0 ** math.ceil(math.log2(ends[1]))
    return 0.0 if power > 0 else low, high


def jury_conditions(roots: Spectrum) -> list[Condition]:
    """The conditions on p(λ) = Π(λ − root), which all hold exactly when each |root| < 1.

    They are p(1) > 0, (−1)ⁿp(−1) > 0, |p(0)| < 1 and, for a degree n above 2, that each later row of
    Jury's table has |last/first| < 1. The first row holds the coefficients of p, and the row after
    (a₀, …, aₘ) has the entries a₀aₖ − aₘaₘ₋ₖ for k < m (Jury, Theory and Application of the z-Transform
    Method, 1964). A root within rounding of 1 or −1 counts as on the circle.
    """
    degree = len(roots)
    with np.errstate(all="ignore"):
        at_one, at_minus_one = (
            float(np.prod(np.where(np.abs(gaps) <= _NOISE, 0, gaps)).real) + 0.0
            for gaps in (1 - roots, 1 + roots)
        )
        constant = float(np.prod(np.abs(roots)))
    conditions = [
        Condition("p(1) > 0", at_one > 0, f"{at_one:.4g}"),
        Condition(f"{'−' * (degree % 2)}p(−1) > 0", at_minus_one > 0, f"{at_minus_one:.4g}"),
        Condition("|p(0)| < 1", constant < 1, _beside_one(constant)),
    ]
    label = "Jury's table: each |last/first| < 1"
    if degree > MOST_ROOTS:
        conditions.append(Condition(label, None, f"degree {degree}"))
    elif degree > 2:
        worst = _largest_ratio(roots)
        conditions.append(Condition(label, worst < 1, _beside_one(float(worst))))
    return conditions


def _largest_ratio(roots: Spectrum) -> Decimal:
    # Slow epidemics crowd their roots near 1, where each row of the table cancels several digits.
    with localcontext(prec=60 + 2 * len(roots)):
        row = [Decimal(1)]
        for root in roots[roots.imag >= 0]:
            a, b = Decimal(root.real), Decimal(root.imag)
            # A complex root and its conjugate make one real quadratic factor.
            row = np.convolve(np.array(row), np.array([1, -2 * a, a * a + b * b] if b else [1, -a])).tolist()
        worst = Decimal(0)
        while len(row) > 3:
            row = [row[0] * entry - row[-1] * mirror for entry, mirror in zip(row, row[:0:-1], strict=False)]
            if not row[0]:
                return Decimal(1)
            row = [entry / row[0] for entry in row]
            worst = max(worst, abs(row[-1]))
        return worst


def _beside_one(value: float) -> str:
    """With enough digits to tell it from 1."""
    return next((text for digits in range(4, 13) if (text := f"{value:.{digits}g}") != "1"), "1")
