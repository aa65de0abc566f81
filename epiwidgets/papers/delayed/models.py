"""The delayed SIR model, with incidence f(S(t), I(t − τ))."""

from typing import Any

from ...core.model import Model
from ..common import with_shorthands

CITATION = (
    "A paper of 2018 on a discrete SIR model with delay and general incidence, cited by its subject "
    "because our copy has no title or authors."
)
BUILDER_OPTIONS = {"scheme": "backward-euler", "horizon": 100}

FLOWS = """\
  -> S : B
S -> I : f(S, I(t - tau))
I -> R : gamma*I
S ->   : mu1*S
I ->   : mu2*I
R ->   : mu3*R"""
# The paper's second example, with its factor c = 0.2 taken into β. It gives no τ and no initial values.
_PARAMETERS = {
    "B": 100,
    "beta": 0.0046,
    "omega": 0.01,
    "tau": 5,
    "gamma": 0.2,
    "mu1": 0.1,
    "mu2": 0.02,
    "mu3": 0.03,
}
_PRESETS: dict[str, dict[str, Any]] = {
    "Endemic example": {"beta": 0.0046},
    "Disease-free example": {"beta": 0.000046},
    "No delay": {"tau": 0},
    "A long delay": {"tau": 20},
}


def model(f: str = "beta*S*I", **values: Any) -> Model:
    """The model with any incidence f(S, I). It may use ``beta``, ``omega`` and any name in `values`.

    Parameters
    ----------
    f : str
        A formula in S and I. The model reads its I at the time t − τ.
    **values
        Parameters or initial values, by name, to use in place of the usual ones.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> round(delayed.model("beta*S*I/(1 + omega*I)", tau=10).r0(), 2)
    20.91
    """
    options = {"name": "Delayed SIR", "presets": _PRESETS}
    return with_shorthands(FLOWS, {"f(S, I)": f}, _PARAMETERS, {"S": 900, "I": 10, "R": 0}, values, **options)


def example_1(c: float = 0.2) -> Model:
    """The first example. Its printed R₀ < 1 needs f = c·βSI; ``c=1`` is f as the paper states it.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> [round(delayed.example_1(c).r0(), 2) for c in (0.2, 1)]
    [0.21, 1.05]
    """
    return model(beta=c * 0.00023)


def example_2(c: float = 0.2) -> Model:
    """The second example, with c as in `example_1`.

    Examples
    --------
    >>> from epiwidgets.papers import delayed
    >>> round(delayed.example_2().r0(), 2)
    20.91
    """
    return model(beta=c * 0.023)
