"""An equilibrium as the parameters move, for telling a right formula from one that fits by chance.

A Jacobian's entry or a weight may use equilibrium values, which depend on the parameters. So it cannot be
tried at random points, as the answer to an exercise is. It is tried at the equilibria of nearby models.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.equilibria.conservation import conservation_laws
from ..core.equilibrium_choice import About, choose_equilibrium
from ..core.errors import InputError
from ..core.formulas.printing import STAR
from ..core.model import Model
from ..core.run import Equilibrium
from ..core.system import Array

# Near a threshold, only a small change in one direction keeps the equilibrium.
_CHANGES = (0.1, -0.1, 0.003, -0.003)


class Case(NamedTuple):
    """A model at one of its equilibria, with a step."""

    model: Model
    equilibrium: Equilibrium
    h: float


def nearby(case: Case, about: About, *, keep_zeros: bool = False) -> list[Case]:
    """Cases in which h, and then one parameter after another, has moved by a seeded amount.

    A parameter stays if the equilibrium or a conserved total would be lost without its present value.
    """
    rng = np.random.default_rng(0)
    model, equilibrium, _ = case
    found = [(model, equilibrium)]
    for name, value in case.model.numbers.items():
        if (value == 0 and keep_zeros) or _is_the_population(case, value):
            continue
        if moved := _moved(*found[-1], name, about, rng.uniform(0.5, 1.5)):
            found.append(moved)
    return [Case(model, equilibrium, case.h * rng.uniform(1.2, 3)) for model, equilibrium in found]


def _moved(
    model: Model, equilibrium: Equilibrium, name: str, about: About, share: float
) -> tuple[Model, Equilibrium] | None:
    numbers = model.numbers
    value = numbers[name]
    smallest = min((abs(other) for other in numbers.values() if other), default=1.0)
    # The births and the deaths of a closed population can move only together.
    equals = [other for other in numbers if numbers[other] == value]
    for names in [[name], equals] if len(equals) > 1 else [[name]]:
        for change in _CHANGES:
            new = value * math.exp(share * change) if value else share * abs(change) * smallest
            try:
                other = model.replace(**dict.fromkeys(names, new))
                if _conserved_totals(other, equilibrium) == _conserved_totals(model, equilibrium):
                    return other, choose_equilibrium(other, about)
            except InputError:
                continue
    return None


def _conserved_totals(model: Model, equilibrium: Equilibrium) -> int:
    """Among the compartments that hold anyone at the equilibrium."""
    present = np.array([size > 0 for size in equilibrium.values()])
    return len(conservation_laws(model.system, model.parameter_vector, present)) if present.any() else 0


def _is_the_population(case: Case, value: float) -> bool:
    """A closed population's size may be a parameter, which then cannot move without the start."""
    is_total = value > 1 and value == sum(case.model.initial.values())
    return is_total and _conserved_totals(case.model, case.equilibrium) > 0


def points_of(cases: Sequence[Case]) -> dict[str, Array]:
    """The value in each case of h, of each parameter, and of each equilibrium value such as ``S_star``."""
    rows = []
    for model, equilibrium, h in cases:
        stars = {name + STAR: size for name, size in equilibrium.items()}
        rows.append({"h": h, **model.numbers, **stars})
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
