"""R₀ as a function of one parameter: its values, its inverse, and which parameter moves it most."""

import math

import numpy as np

from ..core.checked_r0 import r0_over
from ..core.equilibria.balance import balanced, filling
from ..core.equilibria.conservation import conservation_laws
from ..core.equilibria.newton import newton
from ..core.errors import InputError
from ..core.model import Model
from ..core.system import Array
from .sweep import variable_parameters


def r0_and_disease_free(model: Model, parameter: str, values: Array) -> tuple[Array, Array]:
    """R₀ and the disease-free state for each value; NaN where there is none."""
    system = model.system
    infected = model.infected_mask
    p = list({**model.numbers, parameter: values}.values())
    states = np.tile(model.threshold_state()[:, None], len(values))
    # Most parameters leave the disease-free state where it is. For the others it is found again from there.
    if not model.steady_states.susceptibles_run_out and not balanced(system, states, p).all():
        present = ~infected & ~filling(system, states[:, 0], model.parameter_vector)
        laws = conservation_laws(system, model.parameter_vector, present)
        states = newton(system, states, p, laws, laws @ states[:, :1], present, np.zeros_like(infected))
    return r0_over(model, parameter, values, states), states


def r0_along(model: Model, parameter: str, values: Array) -> Array:
    """R₀ for each value of a parameter; NaN where there is none."""
    return r0_and_disease_free(model, parameter, values)[0]


def value_for_r0(model: Model, parameter: str, values: Array, r0: float) -> float:
    """The parameter's value that gives `r0`, or comes closest to it, within the range of the `values`.

    Of several, it is the one nearest to the present value. It is rounded to suit a number box.
    """
    digits = 4 + max(0, math.floor(math.log10(np.abs(values).max() / np.ptp(values))))
    # Each round narrows the values to the interval in which R₀ crosses.
    for _ in range(2):
        with np.errstate(invalid="ignore"):
            gaps = r0_along(model, parameter, values) - r0
            crossings = np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)
        if not len(crossings):
            closest = values[np.nan_to_num(np.abs(gaps), nan=np.inf).argmin()]
            return float(f"{closest:.{digits}g}")
        k = crossings[np.abs(values[crossings] - model.numbers[parameter]).argmin()]
        values = np.linspace(values[k], values[k + 1], 128)
    on_secant = values[0] + (values[-1] - values[0]) * gaps[k] / (gaps[k] - gaps[k + 1] or 1.0)
    return float(f"{on_secant:.{digits}g}")


def elasticity(model: Model, parameter: str) -> float:
    """∂ln R₀/∂ln p for the parameter p, over a change of 1%; 0 if it has no effect."""
    before, after = r0_along(model, parameter, model.numbers[parameter] * np.array([1, 1.01]))
    if 0 < before < math.inf and 0 < after < math.inf:
        return round(math.log(after / before, 1.01), 6)
    return 0.0


def driving_parameter(model: Model) -> str:
    """The parameter that best carries R₀ across 1: a rate of transmission, if there is one."""
    model.r0()  # A model without an R₀ says why.
    disease_free = model.threshold_state()[:, None]

    def rank(name: str) -> tuple[bool, bool, float]:
        power = elasticity(model, name)
        # A rate of transmission raises R₀, as births do, but leaves the disease-free state where it is.
        doubled = list({**model.numbers, name: 2 * model.numbers[name]}.values())
        is_transmission = power > 0 and bool(balanced(model.system, disease_free, doubled)[0])
        return power != 0, is_transmission, power

    best = max(variable_parameters(model), key=rank, default=None)
    if best is None or not elasticity(model, best):
        raise InputError(
            "No parameter of this model moves R₀ from where it is. Give the rate of transmission a name "
            "and a value above 0."
        )
    return best


def span_for(model: Model, parameter: str, power: float) -> tuple[float, float]:
    """Values that take R₀ across 1 and past its present value. `power` is the parameter's `elasticity`."""
    value = model.numbers[parameter]
    r0 = model.r0()
    if not 1e-100 < value < 1e100 or not 1e-6 < r0 < 1e12:
        if value == 0 and power > 0:
            return 0.0, 1.0
        raise InputError(
            f"R₀ = {r0:.3g} at {parameter} = {value:g} is too far from 1 to draw. Move it closer."
        )
    # R₀ is taken to be a power of the parameter, but no extreme one, since that holds only nearby.
    power = math.copysign(min(max(abs(power), 0.5), 2), power)
    targets = (min(0.3, r0 / 1.2), max(2.2, 1.1 * r0))
    least, most = sorted(value * (target / r0) ** (1 / power) for target in targets)
    # The ends are powers of 2, so that the axis stays still while a slider moves.
    low = 0.0 if power > 0 else 2.0 ** math.floor(math.log2(least))
    high = 2.0 ** math.ceil(math.log2(most))
    return low, high
