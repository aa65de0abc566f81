"""A model in exact numbers, and the algebra that the Lyapunov tools and the proofs share."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import sympy as sp

from ..core.decimals import as_fraction, in_fractions
from ..core.formulas.functions import expm1
from ..core.model import Model
from ..core.system import TOTAL

Member = TypeVar("Member", bound=Hashable)


@dataclass(frozen=True)
class ExactModel:
    """A model's formulas in its own names, with every decimal as a fraction.

    Attributes
    ----------
    rates : list
        The rate of each flow. It holds compartments, parameters, ``delayed`` values, and totals by name.
    totals : dict
        The sum of compartments that each total stands for. They are left named because NSFD reads a
        total at another step than the compartments in it.
    numbers : dict
        The value of each parameter that is a number. One that is a formula is written out in the rates.
    names : frozenset
        All the names that the model has taken.
    """

    rates: list[sp.Expr]
    totals: dict[sp.Symbol, sp.Expr]
    numbers: dict[sp.Symbol, sp.Rational]
    names: frozenset[str]


def exact_model(model: Model) -> ExactModel:
    system = model.system
    # A dummy cannot clash with a compartment or a parameter that is called N.
    everyone = sp.Dummy("N")
    named = {slot: symbol for symbol, slot in system.slots.items()}
    named[TOTAL] = everyone
    named.update(zip(system.d, system.delay_terms, strict=True))
    return ExactModel(
        rates=[exact_formula(rate.xreplace(named)) for rate in system.with_subtotals()],
        totals={everyone: sp.Add(*map(sp.Symbol, model.compartments)), **system.subtotals},
        numbers={sp.Symbol(name): as_fraction(value) for name, value in model.numbers.items()},
        names=frozenset((*model.compartments, *model.parameters, *system.statement.definitions)),
    )


def exact_formula(formula: sp.Expr) -> sp.Expr:
    """`formula` in fractions, and without `expm1`, which serves only to keep the digits of floats."""
    return in_fractions(formula.replace(expm1, lambda u: sp.exp(u) - 1))


def to_digits(number: sp.Expr, digits: int) -> sp.Rational:
    """A constant such as √2, as a decimal fraction that may have more digits than a float."""
    return sp.Rational(str(number.evalf(digits)))


def precise_newton(
    residuals: Callable[[list[Any]], Sequence[Any]],
    correction: Callable[[list[Any], Sequence[Any]], Iterable[Any]],
    start: Iterable[Any],
    steps: int,
) -> list[Any]:
    """Refine a root that is known in floats, by Newton's method in mpmath's numbers.

    ``correction(x, r)`` solves J(x)·d = r. With the true Jacobian J, each step doubles the right digits.
    With one in floats, which may be a pseudoinverse, each step adds about fourteen.
    """
    root = list(start)
    for _ in range(steps):
        residual = residuals(root)
        # An exact root needs no Jacobian, which may be singular there.
        if not any(residual):
            break
        changes = correction(root, residual)
        root = [value - change for value, change in zip(root, changes, strict=True)]
    return root


def connected_groups(members: Iterable[Member], links: Iterable[tuple[Any, Any]]) -> list[set[Member]]:
    """The connected components of a graph, such as the compartments that flows join into a population.

    At least one end of each link must be a member. The other may be the outside, which joins nothing.
    """
    groups = [{member} for member in members]
    for link in links:
        joined = [group for group in groups if not group.isdisjoint(link)]
        groups = [group for group in groups if group not in joined]
        groups.append(set().union(*joined))
    return groups
