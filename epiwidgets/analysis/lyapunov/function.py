"""A Lyapunov function as data, and its formulas as expressions in the names of one model."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import sympy as sp

from ...core.conditions import Condition
from ...core.equilibrium_choice import checked_about
from ...core.errors import InputError, shorten
from ...core.formulas.functions import delayed, derivative, past
from ...core.formulas.parser import TIME, Definition, Scope, as_read, parse, symbols
from ...core.formulas.printing import STAR, pretty
from ...core.model import Model
from ...core.run import Run
from ...core.system import CLOCK, System

REGION_EXAMPLE = "Write it as in 'N <= Lambda/mu', or 'S <= S_star and I < 100'."
# More curves than this could not be told apart in a picture.
_MOST_GROUPS = 6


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
    about : {"endemic", "disease-free"} or int, optional
        The equilibrium to which names such as ``S_star`` refer, as for `Model.equilibrium`.
    theorem : str
        Such as ``"Theorem 5"``.
    hypotheses : callable, optional
        Takes a run, and returns the theorem's hypotheses as a list of `Condition`.
    scheme : str
        The scheme that the theorem is about.
    model : callable, optional
        Makes the model that the function belongs to.

    Examples
    --------
    >>> ew.LyapunovFunction("V", {"S": "S_star*g(S/S_star)", "I": "c*I_star*g(I/I_star)"}, where={"c": "1"})
    V = S_star*g(S/S_star) + c*I_star*g(I/I_star)
    c = 1
    """

    name: str
    terms: Mapping[str, str]
    where: Mapping[str, str] = field(default_factory=dict)
    bound: str | None = None
    about: str | int | None = None
    theorem: str = ""
    hypotheses: Callable[[Run], list[Condition]] | None = None
    scheme: str = "backward-euler"
    model: Callable[[], Model] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.terms, Mapping) or not 1 <= len(self.terms) <= 8:
            raise InputError(
                "terms must be a dict of one to eight formulas, such as {'S': '(S - S_star)^2'}."
            )
        checked_about(self.about)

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


@dataclass(frozen=True)
class Reading:
    """The terms of V and its bound as expressions. N and N* are written out."""

    system: System
    terms: dict[str, sp.Expr]
    bound: sp.Expr | None

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        return tuple(map(sp.Symbol, self.system.compartments))

    @cached_property
    def used(self) -> list[bool]:
        """Whether V depends on each compartment."""
        return [any(term.has(state) for term in self.terms.values()) for state in self.states]

    @cached_property
    def memories(self) -> tuple[sp.Expr, ...]:
        """The delayed values and the sums over past steps."""
        formulas = [*self.terms.values(), *([] if self.bound is None else [self.bound])]
        return tuple({part for formula in formulas for part in formula.atoms(delayed, past)})

    @cached_property
    def rates(self) -> list[sp.Expr]:
        """The derivative of each term along the differential equation."""
        system = self.system
        if self.memories or system.d:
            raise InputError("With a delay, V is followed step by step. Choose a discrete scheme.")
        named = {slot: symbol for symbol, slot in system.slots.items()} | {CLOCK: 0}
        flows = [rate.xreplace(system.total).xreplace(named) for rate in system.rates]
        field = [sp.Add(*net) for net in system.net(flows)]
        rates = []
        for term in self.terms.values():
            gradient = [derivative(term, state) for state in self.states]
            rates.append(sp.Add(*map(operator.mul, gradient, field)))
        return rates


def scope_of(system: System, where: tuple[tuple[str, str], ...]) -> Scope:
    """The names that a formula for V may use. `where` adds named weights."""
    starred = [name + STAR for name in system.compartments]
    names = symbols(*system.compartments, *starred, *system.numbers, "h", "t")
    if system.has_total:
        names |= {
            "N": sp.Add(*map(sp.Symbol, system.compartments)),
            "N" + STAR: sp.Add(*map(sp.Symbol, starred)),
        }
    stars = dict(zip(map(sp.Symbol, system.compartments), map(sp.Symbol, starred), strict=True))
    names |= {total.name + STAR: parts.xreplace(stars) for total, parts in system.subtotals.items()}
    definitions = {**system.scope.definitions, **{name: Definition((), text) for name, text in where}}
    return Scope(names, definitions, system.compartments, functionals=True)


@lru_cache(maxsize=32)
def typeset(system: System, text: str, where: tuple[tuple[str, str], ...]) -> str:
    """LaTeX that shows how a typed V is read. It is empty if the text cannot be read."""
    try:
        return as_read(text, scope_of(system, where))
    except InputError:
        return ""


@lru_cache(maxsize=32)
def read(
    system: System, terms: tuple[tuple[str, str], ...], where: tuple[tuple[str, str], ...], bound: str | None
) -> Reading:
    """Parse and check V's formulas. They come as tuples, so that a slider's move finds them cached."""
    scope = scope_of(system, where)
    parsed = {label: parse(text, scope) for label, text in terms}
    # A formula that was typed as one piece has no label.
    labelled = _split(parsed[""], system) if "" in parsed else parsed
    reading = Reading(system, labelled, None if bound is None else parse(bound, scope))
    if any(term.has(TIME) for term in (*parsed.values(), reading.bound or sp.S.Zero)):
        raise InputError("V must not depend on time. Use t only in a delayed value, as in I(t - tau).")
    if not any(reading.used):
        raise InputError("V does not depend on the state. Use a compartment, as in (S - S_star)^2.")
    stars = [sp.Symbol(name + STAR) for name in system.compartments]
    for memory in reading.memories:
        remembered, length = memory.args
        if remembered.has(delayed, past) or length.has(*reading.states, *stars):
            raise InputError("A delay or a past(…) needs a constant length, and cannot stand inside another.")
    return reading


@lru_cache(maxsize=32)
def read_region(system: System, text: str) -> tuple[sp.Expr, ...]:
    """Inequalities joined by "and", as formulas that are not negative inside. The boundary is inside."""
    margins = []
    for inequality in re.split(r"\band\b", text):
        parts = re.split(r"(<=?|>=?|≤|≥)", inequality)
        if len(parts) == 1:
            raise InputError(f"The region {shorten(text)} needs an inequality in each part. {REGION_EXAMPLE}")
        try:
            sides = [parse(part, scope_of(system, ())) for part in parts[::2]]
        except InputError as error:
            raise InputError(f"In the region: {error} {REGION_EXAMPLE}") from None
        for left, sign, right in zip(sides, parts[1::2], sides[1:], strict=False):
            margins.append(right - left if sign[0] in "<≤" else left - right)
    if any(margin.has(TIME, delayed, past) for margin in margins):
        raise InputError(
            f"A region is a set of present states, so it cannot use t or a past. {REGION_EXAMPLE}"
        )
    return tuple(margins)


def _split(formula: sp.Expr, system: System) -> dict[str, sp.Expr]:
    """One typed formula as terms: the summands that mention the same compartments go together."""
    names = system.compartments
    groups: dict[tuple[bool, int, tuple[int, ...]], sp.Expr] = {}
    for summand in sp.Add.make_args(formula):
        mentioned = tuple(
            i for i, name in enumerate(names) if summand.has(sp.Symbol(name), sp.Symbol(name + STAR))
        )
        # Sorted by this key, memories come last, and single compartments before pairs.
        key = summand.has(past, delayed), len(mentioned), mentioned
        groups[key] = groups.get(key, sp.S.Zero) + summand
    terms = {}
    for key in sorted(groups):
        remembers, _, mentioned = key
        label = ", ".join(pretty(names[i]) for i in mentioned) or "constant"
        terms[f"past {label}" if remembers else label] = groups[key]
    return terms if len(terms) <= _MOST_GROUPS else {"all": formula}
