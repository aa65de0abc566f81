"""The infected at equilibrium against R₀, when infected people arrive from outside.

The SIRS model of Wang, Teng and Rehim, with immigration into every class and three death rates.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analysis.stability import r0_along
from ...core import equilibria as steady
from ...core.errors import InputError
from ...core.formulas.printing import pretty
from ...core.model import Model
from ...core.rates import distributed_delay
from ...core.system import Array
from ..building import with_shorthands

_INCIDENCE = "beta*S*G(I)"
_FLOWS = """\
a = 1 - b - c
  -> S : a*A
  -> I : b*A
  -> R : c*A
S -> I : {incidence}
I -> R : gamma*I
R -> S : delta*R
S ->   : d1*S
I ->   : d2*I
R ->   : d3*R"""
FLOWS = _FLOWS.format(incidence=_INCIDENCE)
# The paper has no numerical example.
_PARAMETERS = {
    "A": 2,
    "b": 0,
    "c": 0.1,
    "beta": 0.06,
    "omega": 0.05,
    "gamma": 0.3,
    "delta": 0.1,
    "d1": 0.05,
    "d2": 0.1,
    "d3": 0.06,
}
_PRESETS: dict[str, dict[str, Any]] = {
    "Endemic": {"beta": 0.06, "b": 0},
    "Below the threshold": {"beta": 0.008, "b": 0},
    "Infected immigrants": {"beta": 0.008, "b": 0.1},
}
_SATURATING = "I/(1 + omega*I)"


def _sirs(name: str, incidence: str, shorthands: dict[str, str], values: dict[str, Any]) -> Model:
    flows, initial = _FLOWS.format(incidence=incidence), {"S": 30, "I": 2, "R": 3}
    presets = None if "F(S)" in shorthands else _PRESETS  # Their values of β suit F(S) = S.
    return with_shorthands(flows, shorthands, _PARAMETERS, initial, values, name=name, presets=presets)


def model(G: str = _SATURATING, **values: Any) -> Model:
    """The model with any G(I), which the paper calls g. Shares a, b and c of the inflow A join S, I and R."""
    return _sirs("SIRS of Wang, Teng and Rehim", _INCIDENCE, {"G(I)": G}, values)


def below_threshold() -> Model:
    """R₀ < 1, and no infected immigrants."""
    return model(**_PRESETS["Below the threshold"], S=20, I=12)


def with_immigrants() -> Model:
    """The same weak transmission, but a tenth of the arrivals are infected."""
    return model(**_PRESETS["Infected immigrants"], S=12, I=6)


def with_general_incidence(F: str = "S/(1 + S)", G: str = _SATURATING, **values: Any) -> Model:
    """The first open problem, (57): incidence β·F(S)·G(I)."""
    values = {"beta": 0.6, **values}
    return _sirs("SIRS with incidence βF(S)G(I)", "beta*F(S)*G(I)", {"F(S)": F, "G(I)": G}, values)


def with_distributed_delay(
    weights: Iterable[float | str] = (0.1, 0.2, 0.4, 0.2, 0.1), G: str = _SATURATING, **values: Any
) -> Model:
    """The second open problem, (58): incidence β·Sₙ₊₁·Σⱼ wⱼ·G(Iₙ₋ⱼ), under backward Euler with h = 1."""
    incidence = f"beta*S*{distributed_delay('G(I)', weights)}"
    return _sirs("SIRS with a distributed delay", incidence, {"G(I)": G}, values)


def with_caution(**values: Any) -> Model:
    """The third open problem, where G falls: people take care when many are ill."""
    return model("I/(1 + omega*I^2)", **values)


def with_repeated_exposure(**values: Any) -> Model:
    """The third open problem, where G/I rises: two exposures are more than twice as dangerous as one."""
    return model("I + I^2/(1 + omega*I^2)", **{"beta": 0.008, "omega": 0.1, **values})


#: The curves bend most around R₀ = 1, so they get more points there.
_BEND = 1 + np.outer([-1, 1], [0.001, 0.02, 0.05, 0.1, 0.17, 0.3, 0.6]).ravel()
_WIDEST = 96.0
_STARTS = 6


@dataclass(frozen=True)
class Levels:
    """The infected at equilibrium for one `amount` of immigration, against the R₀ without any.

    Row 0 of `infected` is the largest equilibrium, and further rows are smaller endemic ones, or NaN.
    """

    amount: float
    r0: Array
    infected: Array


def closed_to(model: Model, parameter: str) -> Model:
    """The model with `parameter` at 0, once it is sure that this parameter brings the infected in."""
    closed = model.replace(**{parameter: 0})
    free, system = closed.threshold_state(), closed.system
    opened = closed.replace(**{parameter: model.numbers[parameter] or 0.01})
    arrivals = system.stoichiometry @ opened.system.evaluate(
        opened.system.rates, free, opened.parameter_vector
    )
    if not arrivals[model.infected_mask].sum() > 0:
        raise InputError(
            f"{pretty(parameter)} brings no infected people in. Name the parameter of a flow such as "
            "' -> I : b', and keep that flow's other factors above 0."
        )
    return closed


def reach(r0: float) -> float:
    """The end of an axis that holds `r0`. It moves by doubling."""
    return min(3 * 2.0 ** math.ceil(math.log2(min(max(r0 / 3, 1), _WIDEST))), _WIDEST)


def sweep_for(closed: Model, driver: str, power: float, top: float) -> tuple[Array, Array]:
    """Values of `driver` that carry R₀ from near 0 to `top`, and R₀ at each. R₀ goes as its `power`."""
    targets = np.unique(np.r_[0.02, top * np.linspace(0.1, 1, 22) ** 1.5, _BEND])
    with np.errstate(all="ignore"):
        values = closed.numbers[driver] * (targets / closed.r0()) ** (1 / power)
    values = values[np.isfinite(values)]
    r0 = r0_along(closed, driver, values) if len(values) else values
    if np.isfinite(r0).sum() < 2:
        raise InputError(f"{pretty(driver)} cannot carry R₀ across 1 here. Keep the other rates above 0.")
    return values[np.isfinite(r0)], r0[np.isfinite(r0)]


def levels(
    closed: Model, parameter: str, amounts: Sequence[float], driver: str, sweep: tuple[Array, Array]
) -> list[Levels]:
    """One curve for each of the `amounts` of `parameter`."""
    (values, r0), mask, curves = sweep, closed.infected_mask, []
    for amount in amounts:
        settings = [list({**closed.numbers, parameter: amount, driver: v}.values()) for v in values]
        scale, initial = np.full(len(values), closed.scale), tuple(closed.initial.values())
        found = steady.endemic(closed.system, settings, initial, mask, scale, _STARTS)
        infected = np.full((max(1, *map(len, found)), len(values)), np.nan)
        if amount == 0:
            infected[0] = 0.0
        for k, states in enumerate(found):
            infected[: len(states), k] = [state[mask].sum() for state in reversed(states)]
        curves.append(Levels(amount, r0, infected))
    return curves
