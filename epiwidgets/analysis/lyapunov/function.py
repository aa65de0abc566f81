"""A Lyapunov function as data: its terms, its weights, and what a theorem says about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...core.conditions import Condition
from ...core.errors import InputError, one_of, shorten
from ...core.model import Model
from ...core.run import Run


@dataclass(frozen=True, eq=False, repr=False)
class LyapunovFunction:
    """A function V of the state that a theorem says never rises. `workbench` opens it.

    Formulas may use the compartments, ``N``, the parameters, the model's shorthands, the step ``h``, and
    equilibrium values such as ``S_star``; also ``g(x)`` = x − 1 − ln x, ``integral(f, s, a, b)``,
    ``slope(f, s, a)``, and ``past(f, tau)``, the sum of f over this step and the τ/h − 1 before it.

    Attributes
    ----------
    name : str
        Such as ``"V"``.
    terms : mapping
        A short label to a formula. V is their sum.
    where : mapping
        Named weights that the formulas use.
    bound : str, optional
        What the theorem proves: V(next) − V(now) is at most this formula, read at the next state.
    about : {"endemic", "disease-free"}, optional
        The equilibrium that the stars stand for. By default the endemic one if there is one.
    theorem : str
        Such as ``"Theorem 5"``.
    hypotheses : callable, optional
        Takes a run, and returns the theorem's hypotheses as a list of `Condition`.
    scheme : str
        The scheme that the theorem is about.
    model : callable, optional
        Makes the model that the function belongs to.
    """

    name: str
    terms: Mapping[str, str]
    where: Mapping[str, str] = field(default_factory=dict)
    bound: str | None = None
    about: str | None = None
    theorem: str = ""
    hypotheses: Callable[[Run], list[Condition]] | None = None
    scheme: str = "backward-euler"
    model: Callable[[], Model] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.terms, Mapping) or not 1 <= len(self.terms) <= 8:
            raise InputError(
                "terms must be a dict of one to eight formulas, such as {'S': '(S - S_star)^2'}."
            )
        if self.about is not None:
            one_of(self.about, ("endemic", "disease-free"), "equilibrium")

    @property
    def formula(self) -> str:
        """The sum of the terms, as it would be typed."""
        return " + ".join(self.terms.values())

    def __repr__(self) -> str:
        lines = [f"{self.name} = {self.formula}", *(f"{name} = {text}" for name, text in self.where.items())]
        return "\n".join(lines)


def as_function(function: object) -> LyapunovFunction:
    if isinstance(function, LyapunovFunction):
        return function
    if not isinstance(function, str):
        raise InputError(f"V must be a formula such as '(S - S_star)^2 + I', not {shorten(function)}.")
    return LyapunovFunction("V", {"": function})
