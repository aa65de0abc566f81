"""The SIRVS model of Mateus, Silva and Vaz, and its examples."""

from collections.abc import Mapping
from typing import Any

from ...cases.series import Cases
from ...core.errors import InputError, one_of, shorten, suggest, whole
from ...core.formulas.parser import Scope, names_in, symbols
from ...core.formulas.printing import resolve
from ...core.model import Model

CITATION = (
    "J. Mateus, C. M. Silva and S. Vaz (2018). A consistent discrete version of a nonautonomous SIRVS "
    "model. Discrete Dynamics in Nature and Society 2018, article 8152032, doi:10.1155/2018/8152032."
)
BUILDER_OPTIONS = {"horizon": 50}
DENOMINATOR = "h + 0.2*h**2"
"""The ϕ(h) of Figs. 2 to 7."""

_FLOWS = """\
  -> S : Lambda
S -> I : beta*{}
I -> R : gamma*I
V -> I : sigma*{}
S -> V : p*S
V -> S : eta*V
S ->   : mu*S
I ->   : (mu + alpha)*I
R ->   : mu*R
V ->   : mu*V
"""
_INCIDENCES = {"mass action": "{}*I", "saturating": "{}*I/(1 + a*I)", "standard": "{}*I/N"}
_COEFFICIENTS: dict[str, float | str] = {
    "Lambda": 0.25,
    "beta": 0.9,
    "sigma": "beta",
    "mu": 0.25,
    "gamma": 0.3,
    "alpha": 0.05,
    "eta": 0.05,
    "p": 2 / 3,
}
_SEASONAL: dict[str, float | str] = {"Lambda": 0.5, "mu": 0.3, "beta": "b*(1 + 0.3*cos(pi*t/2))"}
_INITIAL = {"S": 0.3, "I": 0.1, "R": 0.1, "V": 0.5}


def model(incidence: str = "mass action", vaccinated: str | None = None, **values: float | str) -> Model:
    """The SIRVS model (2). Under ``scheme="nsfd"`` it is the paper's discrete model (1).

    Parameters
    ----------
    incidence, vaccinated : {"mass action", "saturating", "standard"}
        For the susceptible, and for the vaccinated if theirs differs: SI, SI/(1 + aI) or SI/N.
    **values
        Any of Lambda, beta, sigma, mu, gamma, alpha, eta and p, as a number or a formula in ``t``; any new
        parameter that such a formula uses; and initial values. The rest are as in Example 10, with
        β = σ = 0.9.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> round(mateus.model(beta=0.6).r0(), 3)
    1.0
    """
    return _sirvs("SIRVS", {}, incidence, vaccinated, values)


def _sirvs(
    name: str,
    presets: Mapping[str, Mapping[str, Any]],
    incidence: str,
    vaccinated: str | None,
    values: Mapping[str, float | str],
) -> Model:
    of_susceptible = one_of(incidence, _INCIDENCES, "incidence")
    of_vaccinated = one_of(vaccinated or incidence, _INCIDENCES, "incidence")
    saturation = {"a": 0.7} if "saturating" in (of_susceptible, of_vaccinated) else {}
    defaults = {**_COEFFICIENTS, **saturation, **_INITIAL}
    given = {resolve(key, defaults) or key: value for key, value in values.items()}
    _refuse_unused(given, defaults)
    parameters: dict[str, Any] = defaults | given
    initial = {key: parameters.pop(key) for key in _INITIAL}
    flows = _FLOWS.format(_INCIDENCES[of_susceptible].format("S"), _INCIDENCES[of_vaccinated].format("V"))
    return Model(flows, parameters, initial, ["I"], name=name, presets=presets)


def _refuse_unused(given: Mapping[str, float | str], known: Mapping[str, float | str]) -> None:
    """A new name that no formula uses is most likely a known one, mistyped."""
    scope = Scope(symbols(*known, *given, "t"))
    used = set()
    for value in given.values():
        if isinstance(value, str):
            used.update(names_in(value, scope))
    for key in given:
        if key not in known and not any(resolve(word, [key]) for word in used):
            raise InputError(f"No formula uses {shorten(key)}. {suggest(key, known)}")


def seasonal(b: float = 0.3, incidence: str = "mass action") -> Model:
    """Section 5.1, with period 4: b = 0.3 in Figs. 2, 4 and 6, and b = 0.9 in Figs. 3, 5 and 7.

    The paper gives no initial values, so these are the ones that `example_10` has.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> ew.period_multiplier(mateus.seasonal(b=0.3), period=4, h=1, denominator=mateus.DENOMINATOR)
    0.644...
    """
    presets = {"Extinction (b = 0.3)": {"b": 0.3}, "Permanence (b = 0.9)": {"b": 0.9}}
    return _sirvs("Seasonal SIRVS", presets, incidence, None, {**_SEASONAL, "b": b})


def figures() -> Model:
    """`seasonal` with a preset of `compare_schemes` for each of Figs. 2 to 7. With a = 0 it is mass action.

    Backward Euler stands where Figs. 2 and 3 have Zhang's model, whose equations the paper does not give.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> list(mateus.figures().presets)[:2]
    ['Fig. 2: extinction, h = 4', 'Fig. 3: permanence']
    """
    zhang = {"forward-euler": False, "backward-euler": True}
    euler = {"forward-euler": True, "backward-euler": False}
    presets = {
        "Fig. 2: extinction, h = 4": {"b": 0.3, "a": 0, "h": 4, **zhang},
        "Fig. 3: permanence": {"b": 0.9, "a": 0, "h": 2, **zhang},
        "Fig. 4: extinction, and Euler": {"b": 0.3, "a": 0, "h": 2, **euler},
        "Fig. 5: permanence, and Euler": {"b": 0.9, "a": 0, "h": 2, **euler},
        "Fig. 6: saturating, extinction": {"b": 0.3, "a": 0.7, "h": 2, **euler},
        "Fig. 7: saturating, permanence": {"b": 0.9, "a": 0.7, "h": 2, **euler},
    }
    return _sirvs("Seasonal SIRVS", presets, "saturating", None, {**_SEASONAL, "b": 0.9, "a": 0})


def example_10(d: float = 0.6, c: float = 1.5, L: int = 6) -> Model:
    """The counterexample, with period 1: β = σ = d·(1 + c·sin²(2πLt)·(1 + cos 2πt)).

    Parameters
    ----------
    d, c : float
        The level of transmission between its peaks, and the strength of the peaks.
    L : int
        With h = 1/L, every step falls on a zero of the sine, so NSFD sees no peak.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> round(ew.period_multiplier(mateus.example_10(), period=1, h=1 / 6), 6)
    1.0
    """
    presets = {
        "As printed": {"d": 0.6, "c": 1.5, "L": 6},
        "Strict extinction": {"d": 0.5, "c": 1.5, "L": 6},
        "The reverse case": {"d": 0.7, "c": -0.4, "L": 6},
    }
    beta = "d*(1 + c*sin(2*pi*L*t)**2*(1 + cos(2*pi*t)))"
    values: dict[str, float | str] = {"beta": beta, "d": d, "c": c, "L": whole(L, "L", 1, 1000)}
    return _sirvs("Example 10", presets, "mass action", None, values)


def fast_recovery(A: float = 100.0, d: float = 0.35) -> Model:
    """Not in the paper: a model of period 1 on which the verdicts differ below Theorem 9's h_max.

    γ = A·(1 + cos 2πt) and β = σ = γ + d + 0.25·cos 2πt, so A cancels out of f, and out of the bound.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> mateus.fast_recovery(A=2).parameters["gamma"]
    'A*(1 + cos(2*pi*t))'
    """
    values: dict[str, float | str] = {
        "gamma": "A*(1 + cos(2*pi*t))",
        "beta": "gamma + d + 0.25*cos(2*pi*t)",
        "d": d,
        "A": A,
    }
    return _sirvs("Fast recovery", {}, "mass action", None, values)


def measles(floored: bool = False) -> Model:
    """Section 5.2: measles in France, in months from January 2012, to be stepped with h = 1.

    β of (67) is negative in some months. With `floored` it is 0 there.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> run = mateus.measles(floored=True).simulate(12, h=1)
    >>> bool(run["I"].min() > 0)
    True
    """
    wave = "mean + swing*sin((t + 1)*pi/6)"
    values: dict[str, float | str] = {
        "beta": f"2.7 + ({f'max({wave}, 0)' if floored else wave} - 2.7)*(1 - step(t - 72))",
        "mean": 3.8,
        "swing": 10,
        "sigma": 0.03,
        "Lambda": 50_000,
        "mu": 0.0007,
        "gamma": 0.957,
        "alpha": 0.000375,
        "eta": 0.001,
        "p": 0.001,
        "S": 7.20428e6,
        "I": 106,
        "R": 1.81918e4,
        "V": 5.84372e7,
    }
    return _sirvs("Measles in France", {}, "standard", None, values)


def measles_cases() -> Cases:
    """Reported measles cases in France by month, 2012 to 2016 (WHO, provisional data as of June 2025).

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> int(mateus.measles_cases().counts[:12].sum())  # in 2012
    859
    """
    years = (
        (106, 123, 140, 110, 103, 92, 75, 31, 10, 25, 27, 17),
        (26, 22, 23, 46, 37, 34, 25, 13, 13, 15, 11, 7),
        (40, 35, 25, 33, 45, 43, 15, 9, 5, 3, 7, 7),
        (8, 5, 13, 94, 150, 53, 17, 10, 2, 6, 4, 11),
        (18, 14, 12, 3, 0, 7, 6, 4, 7, 2, 2, 4),
    )
    counts = [count for year in years for count in year]
    return Cases(counts, start="2012-01-01", interval="month", name="measles in France")
