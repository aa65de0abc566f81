"""The SIRS model of Wang, Teng and Rehim, with immigration into every class and three death rates."""

from collections.abc import Iterable
from typing import Any

from ...core.model import Model
from ...core.rates import distributed_delay
from ..common import with_shorthands

CITATION = (
    "Ying Wang, Zhidong Teng and Mehbuba Rehim (2014). Lyapunov functions for a class of discrete SIRS "
    "epidemic models with nonlinear incidence rate and varying population sizes. Discrete Dynamics in Nature "
    "and Society 2014, article 472746."
)
BUILDER_OPTIONS = {"scheme": "backward-euler"}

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
    flows = _FLOWS.format(incidence=incidence)
    initial = {"S": 30, "I": 2, "R": 3}
    presets = None if "F(S)" in shorthands else _PRESETS  # Their values of β suit F(S) = S.
    return with_shorthands(flows, shorthands, _PARAMETERS, initial, values, name=name, presets=presets)


def model(G: str = _SATURATING, **values: Any) -> Model:
    """The model with any G(I), which the paper calls g. Shares a, b and c of the inflow A join S, I and R.

    Parameters
    ----------
    G : str
        A formula in I. It may use ``omega``, or new parameters given in `values`.
    **values
        Parameters or initial values, by name, to use in place of the usual ones.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> round(rehim.model().r0(), 3)
    5.775
    """
    return _sirs("SIRS of Wang, Teng and Rehim", _INCIDENCE, {"G(I)": G}, values)


def below_threshold() -> Model:
    """R₀ < 1, and no infected immigrants.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> round(rehim.below_threshold().r0(), 3)
    0.77
    """
    return model(**_PRESETS["Below the threshold"], S=20, I=12)


def with_immigrants() -> Model:
    """The same weak transmission, but a tenth of the arrivals are infected.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> [state.endemic for state in rehim.with_immigrants().equilibria()]
    [True]
    """
    return model(**_PRESETS["Infected immigrants"], S=12, I=6)


def with_general_incidence(F: str = "S/(1 + S)", G: str = _SATURATING, **values: Any) -> Model:
    """The first open problem, (57): incidence β·F(S)·G(I).

    Parameters
    ----------
    F, G : str
        Formulas in S and in I.
    **values
        Parameters or initial values, by name, to use in place of the usual ones.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> round(rehim.with_general_incidence(F="S/(1 + S)").r0(), 3)
    1.462
    """
    values = {"beta": 0.6, **values}
    return _sirs("SIRS with incidence βF(S)G(I)", "beta*F(S)*G(I)", {"F(S)": F, "G(I)": G}, values)


def with_distributed_delay(
    weights: Iterable[float | str] = (0.1, 0.2, 0.4, 0.2, 0.1), G: str = _SATURATING, **values: Any
) -> Model:
    """The second open problem, (58): incidence β·Sₙ₊₁·Σⱼ wⱼ·G(Iₙ₋ⱼ), under backward Euler with h = 1.

    Parameters
    ----------
    weights : sequence of float or str
        The wⱼ, as for `distributed_delay`.
    G, **values
        As for `model`.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> round(rehim.with_distributed_delay([0.5, 0.5]).r0(), 3)  # as without the delay
    5.775
    """
    incidence = f"beta*S*{distributed_delay('G(I)', weights)}"
    return _sirs("SIRS with a distributed delay", incidence, {"G(I)": G}, values)


def with_caution(**values: Any) -> Model:
    """The third open problem, where G falls: people take care when many are ill.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> round(rehim.with_caution().r0(), 3)
    5.775
    """
    return model("I/(1 + omega*I^2)", **values)


def with_repeated_exposure(**values: Any) -> Model:
    """The third open problem, where G/I rises: two exposures are more than twice as dangerous as one.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> model = rehim.with_repeated_exposure()
    >>> model.r0() < 1, sum(state.endemic for state in model.equilibria())
    (True, 2)
    """
    return model("I + I^2/(1 + omega*I^2)", **{"beta": 0.008, "omega": 0.1, **values})
