"""The SIRS model of Wang, Teng and Zhang, with incidence F(S)G(I)."""

from typing import Any

from ...core.model import Model
from ..common import with_shorthands

CITATION = (
    "Lei Wang, Zhidong Teng and Long Zhang (2014). Global behaviors of a class of discrete SIRS epidemic "
    "models with nonlinear incidence rate. Abstract and Applied Analysis 2014, doi:10.1155/2014/249623."
)
BUILDER_OPTIONS = {"scheme": "backward-euler"}

FLOWS = """\
  -> S : Lambda
S -> I : F(S)*G(I)
I -> R : k*I
R -> S : gamma*R
S ->   : mu*S
I ->   : (mu + alpha)*I
R ->   : mu*R"""
_EXAMPLE_1 = {
    "Lambda": 3,
    "beta": 0.8,
    "lambda": 1,
    "omega": 0.5,
    "k": 0.3,
    "gamma": 0.5,
    "mu": 0.2,
    "alpha": 0.2,
}
_EXAMPLE_2 = {"Lambda": 4, "beta": 0.4, "lambda": 1, "k": 1, "gamma": 0.45, "mu": 1.3, "alpha": 1.2}
_PRESETS = {
    "Example 1": {},
    "Below the threshold": {"beta": 0.6},
    "A large epidemic": {"beta": 1.2, "I": 0.2},
    "Lasting immunity (γ = 0)": {"beta": 1.2, "gamma": 0},
}
_NAME = "SIRS of Wang, Teng and Zhang"


def model(F: str = "S/(1 + lambda*S)", G: str = "beta*I", **values: Any) -> Model:
    """The model with any F(S) and G(I), at the parameters of Example 1 unless `values` gives others.

    Parameters
    ----------
    F, G : str
        Formulas in S and in I. They may use ``beta``, ``lambda`` and ``omega``, or new parameters.
    **values
        Parameters or initial values, by name. Python reserves the word lambda, so set that one as ``λ=2``.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> round(zhang.model(F="S", G="beta*I/(1 + omega*I)", beta=0.07).r0(), 3)
    1.5
    """
    presets = _PRESETS if model.__defaults__ == (F, G) else {}
    start = {"S": 13, "I": 1, "R": 0.5}
    return with_shorthands(
        FLOWS, {"F(S)": F, "G(I)": G}, _EXAMPLE_1, start, values, name=_NAME, presets=presets
    )


def example_1() -> Model:
    """Incidence βSI/(1 + λS). The paper gives no initial values.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> round(zhang.example_1().r0(), 4)
    1.0714
    """
    return model()


def example_2() -> Model:
    """Incidence βS²I/(1 + λ√I). The paper gives no initial values.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> round(zhang.example_2().r0(), 3)
    1.082
    """
    return model("S^2", "beta*I/(1 + lambda*sqrt(I))", **_EXAMPLE_2, S=2, I=0.5, R=0.2)


def saturated() -> Model:
    """Incidence βSI/(1 + ωI), the case of Theorem 15.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> round(zhang.saturated().r0(), 3)
    5.357
    """
    return model("S", "beta*I/(1 + omega*I)", beta=0.25, I=0.3)


def beyond_theorem_5() -> Model:
    """Example 1 with β = 1.2 and Λ = 30, started where the paper's V rises."""
    start = {"S": 72, "I": 3, "R": 20}
    formulas = {"F(S)": "S/(1 + lambda*S)", "G(I)": "beta*I"}
    return with_shorthands(FLOWS, formulas, _EXAMPLE_1, start, {"beta": 1.2, "Lambda": 30}, name=_NAME)
