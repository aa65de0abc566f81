"""The model of Ma, Zhou and Cao, with the numbers of its three examples."""

from ...cases.series import Cases
from ...core.model import Model

CITATION = (
    "Xia Ma, Yicang Zhou and Hui Cao (2013). Global stability of the endemic equilibrium of a discrete SIR "
    "epidemic model. Advances in Difference Equations 2013:42. doi:10.1186/1687-1847-2013-42"
)
BUILDER_OPTIONS = {"scheme": "forward-euler", "horizon": 800}

_FLOWS = """
  -> S : Lambda
S -> I : beta*S*I/N
I -> R : gamma*I
S ->   : mu*S
I ->   : (mu + delta)*I
R ->   : mu*R
"""


def model(**values: float | str) -> Model:
    """Model (1) with the parameters of Fig. 1(c), and any `values` in their place.

    The paper's text gives no initial values for its figures, so these are the course's own.

    Parameters
    ----------
    **values
        Parameters or initial values, by name, to use in place of the usual ones.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> round(ma.model(delta=0).r0(), 3)
    1.875
    """
    parameters = {"beta": 0.03, "gamma": 0.006, "delta": 0.001, "mu": 0.01, "Lambda": 20}
    presets = {
        "Fig. 1(a)": {**parameters, "delta": 0},
        "Fig. 1(b)": {**parameters, "delta": 0, "beta": 0.02},
        "Fig. 1(c)": parameters,
        "Fig. 1(d)": {**parameters, "beta": 0.02},
    }
    initial = {"S": 1990, "I": 10, "R": 0}
    return Model(_FLOWS, parameters, initial, ["I"], name="Ma's SIR model", presets=presets).replace(**values)


def figure_2(**values: float | str) -> Model:
    """The period doubling of Fig. 2, where R₀ = β/0.012. It starts near E*, since far orbits can overflow.

    Parameters
    ----------
    **values
        Parameters or initial values, by name, to use in place of the usual ones.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> run = ma.figure_2(beta=2.52).simulate(2000, scheme="forward-euler")
    >>> len(set(run["S"][-8:].round(4)))  # a cycle of period 2
    2
    """
    parameters = {"beta": 2.04, "gamma": 0.001, "delta": 0.001, "mu": 0.01, "Lambda": 20}
    betas = {"Equilibrium": 2.04, "Period 2": 2.52, "Period 4": 2.748, "Period 8": 2.799, "Chaos": 2.94}
    presets = {label: {"beta": beta} for label, beta in betas.items()}
    initial = {"S": 9, "I": 1658, "R": 166}
    return Model(_FLOWS, parameters, initial, ["I"], name="Ma's Fig. 2", presets=presets).replace(**values)


def mumps(**values: float | str) -> Model:
    """Mumps among people under 20 in China (§5.2). Time is in days from 1 January 2005.

    Parameters
    ----------
    **values
        Parameters or initial values, by name, to use in place of the usual ones.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> round(ma.mumps().r0(), 3)
    1.021
    """
    parameters = {"beta": 0.08518, "gamma": 0.0833, "delta": 3e-8, "mu": 0.00015634, "Lambda": 44_054}
    initial = {"S": 353_117_392, "I": 8508, "R": 6_000_000}
    presets = {"As printed": parameters, "γ = 1/12 exactly": {"gamma": 1 / 12}}
    return Model(_FLOWS, parameters, initial, ["I"], name="Mumps in China", presets=presets).replace(**values)


def mumps_cases() -> Cases:
    """Reported mumps cases in China, 2005 to 2015. The paper had those up to 2011.

    They are yearly sums of the monthly counts of the Data-center of China Public Health Science.

    Examples
    --------
    >>> from epiwidgets.papers import ma
    >>> int(ma.mumps_cases().counts.max())
    479518
    """
    counts = [291135, 271397, 252701, 310826, 299329, 298932, 454385, 479518, 327759, 187500, 182833]
    return Cases(counts, start="2005", interval="year", name="mumps in China")
