"""The hypotheses of the theorems of Wang, Teng and Rehim, and the equilibria that they speak of.

With infected immigrants there is no threshold (Theorem 12). `equilibrium_curves` shows how it is rounded off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.hypotheses import I, condition, shorthand_of, value_of
from ...analysis.r0_sweep import r0_along
from ...core.conditions import Condition
from ...core.equilibria.search import endemic
from ...core.errors import InputError
from ...core.formulas.printing import pretty
from ...core.model import Model
from ...core.system import Array
from ..common import grows_from_zero, has_flows, signs_condition, threshold_condition
from .models import FLOWS


def standing(model: Model) -> list[Condition]:
    """The form of the model, the signs of the parameters, the initial condition (2), and (H)."""
    label = "(H) G grows from 0; G/I never rises"
    shape = Condition(label, False, "G reads more than I")
    if G := shorthand_of(model, "G", I):
        shape = condition(
            label,
            *grows_from_zero("G", G, I),
            (G.saturates(I), "G/I rises"),
            (G.continuous(), "G jumps"),
            (G.slope(I).finite_at_zero(), "no G′"),
        )
    return [
        Condition("the incidence is βS·G(I), in model (1)", has_flows(model, FLOWS)),
        signs_condition(model, "A a beta gamma delta d1 d2 d3", "b c", "S R I"),
        shape,
    ]


def _immigrants(model: Model, wanted: bool) -> Condition:
    b = float(value_of(model, "b"))
    label = "b > 0: infected people arrive" if wanted else "b = 0: nobody arrives infected"
    return Condition(label, b > 0 if wanted else b == 0, f"b = {b:.4g}")


def theorem_6(model: Model) -> list[Condition]:
    """The hypotheses under which W proves that the disease-free equilibrium is globally stable.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> all(condition.holds for condition in rehim.theorem_6(rehim.below_threshold()))
    True
    """
    return [*standing(model), _immigrants(model, False), threshold_condition(model, above=False)]


def theorem_7(model: Model) -> list[Condition]:
    """The hypotheses under which V proves that the endemic equilibrium is globally stable.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> all(condition.holds for condition in rehim.theorem_7(rehim.model()))
    True
    """
    return [*standing(model), _immigrants(model, False), threshold_condition(model, above=True)]


def theorem_12(model: Model) -> list[Condition]:
    """The hypotheses under which U proves that the only equilibrium is globally stable.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> all(condition.holds for condition in rehim.theorem_12(rehim.with_immigrants()))
    True
    """
    return [*standing(model), _immigrants(model, True)]


#: The curves bend most around R₀ = 1, so they get more points there.
_BEND = 1 + np.outer([-1, 1], [0.001, 0.02, 0.05, 0.1, 0.17, 0.3, 0.6]).ravel()
_WIDEST = 96.0
_STARTS = 6


@dataclass(frozen=True)
class EquilibriumCurve:
    """The infected at equilibrium for one `amount` of immigration, against the R₀ without any.

    Row 0 of `infected` is the largest equilibrium, and further rows are smaller endemic ones, or NaN.
    """

    amount: float
    r0: Array
    infected: Array


def without_immigration(model: Model, parameter: str) -> Model:
    """The model with `parameter` at 0, once it is sure that this parameter brings the infected in."""
    closed = model.replace(**{parameter: 0})
    free = closed.threshold_state()
    # In the disease-free state, only immigration can add to the infected.
    opened = closed.replace(**{parameter: model.numbers[parameter] or 0.01})
    rates = opened.system.evaluate(opened.system.rates, free, opened.parameter_vector)
    arrivals = closed.system.stoichiometry @ rates
    if not arrivals[model.infected_mask].sum() > 0:
        raise InputError(
            f"{pretty(parameter)} brings no infected people in. Name the parameter of a flow such as "
            "' -> I : b', and keep that flow's other factors above 0."
        )
    return closed


def axis_end(r0: float) -> float:
    """The end of an axis that holds `r0`. It moves by doubling."""
    doublings = math.ceil(math.log2(min(max(r0 / 3, 1), _WIDEST)))
    return min(3 * 2.0**doublings, _WIDEST)


def sweep_across_threshold(closed: Model, driver: str, power: float, top: float) -> tuple[Array, Array]:
    """Values of `driver` that carry R₀ from near 0 to `top`, and R₀ at each. R₀ goes as its `power`."""
    targets = np.unique(np.r_[0.02, top * np.linspace(0.1, 1, 22) ** 1.5, _BEND])
    with np.errstate(all="ignore"):
        values = closed.numbers[driver] * (targets / closed.r0()) ** (1 / power)
    values = values[np.isfinite(values)]
    r0 = r0_along(closed, driver, values) if len(values) else values
    if np.isfinite(r0).sum() < 2:
        raise InputError(f"{pretty(driver)} cannot carry R₀ across 1 here. Keep the other rates above 0.")
    return values[np.isfinite(r0)], r0[np.isfinite(r0)]


def equilibrium_curves(
    closed: Model, parameter: str, amounts: Sequence[float], driver: str, sweep: tuple[Array, Array]
) -> list[EquilibriumCurve]:
    """One curve for each of the `amounts` of `parameter`."""
    values, r0 = sweep
    mask = closed.infected_mask
    scale = np.full(len(values), closed.scale)
    initial = tuple(closed.initial.values())
    curves = []
    for amount in amounts:
        settings = [list({**closed.numbers, parameter: amount, driver: v}.values()) for v in values]
        found = endemic(closed.system, settings, initial, mask, scale, _STARTS)
        infected = np.full((max(1, *map(len, found)), len(values)), np.nan)
        if amount == 0:
            infected[0] = 0.0  # the disease-free equilibrium, wherever no endemic one replaces it below
        for k, states in enumerate(found):
            infected[: len(states), k] = [state[mask].sum() for state in reversed(states)]
        curves.append(EquilibriumCurve(amount, r0, infected))
    return curves
