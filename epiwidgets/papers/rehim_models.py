"""The SIRS model of Wang, Teng and Rehim, with immigration into every class and three death rates."""

from typing import Any

from ..core.model import Model
from .building import with_shorthands

_FLOWS = """\
a = 1 - b - c
  -> S : a*A
  -> I : b*A
  -> R : c*A
S -> I : beta*S*G(I)
I -> R : gamma*I
R -> S : delta*R
S ->   : d1*S
I ->   : d2*I
R ->   : d3*R"""
# The paper has no numerical example.
_PARAMETERS = {
    "A": 2, "b": 0, "c": 0.1, "beta": 0.06, "omega": 0.05, "gamma": 0.3, "delta": 0.1,
    "d1": 0.05, "d2": 0.1, "d3": 0.06,
}  # fmt: skip
_PRESETS = {
    "Endemic": {"beta": 0.06, "b": 0},
    "Below the threshold": {"beta": 0.008, "b": 0},
    "Infected immigrants": {"beta": 0.008, "b": 0.1},
}


def model(G: str = "I/(1 + omega*I)", **values: Any) -> Model:
    """The model with any G(I), which the paper calls g. Shares a, b and c of the inflow A join S, I and R."""
    options = {"name": "SIRS of Wang, Teng and Rehim", "presets": _PRESETS}
    return with_shorthands(_FLOWS, {"G(I)": G}, _PARAMETERS, {"S": 30, "I": 2, "R": 3}, values, **options)


def below_threshold() -> Model:
    """R₀ < 1, and no infected immigrants."""
    return model(**_PRESETS["Below the threshold"], S=20, I=12)


def with_immigrants() -> Model:
    """The same weak transmission, but a tenth of the arrivals are infected."""
    return model(**_PRESETS["Infected immigrants"], S=12, I=6)
