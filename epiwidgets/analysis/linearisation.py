"""The Jacobian at an equilibrium as formulas, replies to a student's entries, and the orbit of a nudge."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..core.equilibria.conservation import conservation_laws
from ..core.equilibria.stability import Spectrum
from ..core.errors import InputError
from ..core.formulas.answers import Sample, agree, read_value, same_function
from ..core.formulas.functions import delayed, derivative
from ..core.formulas.parser import Scope, Steps
from ..core.formulas.printing import STAR, pretty, resolve
from ..core.formulas.values import value_of
from ..core.model import Model
from ..core.run import Equilibrium
from ..core.stepping import Stepping
from ..core.system import Array
from .lyapunov.function import scope_of
from .nearby import Case, nearby, points_of
from .symbolic import exact_model


class Jacobian:
    """The derivatives of the rates, A, or `of_step` those of a forward Euler step, which are 1 + h·A."""

    def __init__(self, model: Model, of_step: bool) -> None:
        if model.system.delay_terms or not model.autonomous:
            raise InputError("The rates must read neither t nor the past. For a delay, use ew.threshold.")
        self.of_step = of_step
        self.states = [sp.Symbol(name) for name in model.compartments]
        source = exact_model(model)
        self._totals = source.totals
        # For each compartment, the flows into it, and with a minus those out of it.
        self._flows = []
        # For each row and column, the slope of each of those flows. Their sizes show what cancels.
        self._slopes = []
        for net in model.system.net(source.rates):
            # A delayed value can only be one with a delay of 0.
            flows = [flow.replace(delayed, lambda x, _: x) for flow in net]
            written_out = [flow.xreplace(self._totals) for flow in flows]
            self._flows.append(flows)
            self._slopes.append([[derivative(flow, x) for flow in written_out] for x in self.states])
        self._offers_r0 = not resolve("R0", source.names)
        self._scope = self._scope_of_entries(model)
        self._nearby: dict[bool, list[Case]] = {}

    def reply(self, row: int, column: int, text: str, case: Case) -> tuple[bool, str]:
        """Whether a typed entry is right, and what to say if it is not.

        It is compared in this `case`, and with h and each parameter changed, so any equal form is accepted.
        """
        cases = [case, *self._near(case)]
        points = self._points(cases)
        try:
            formula = read_value(text)
            typed = Sample(self._scope, points).values(formula)
        except InputError as error:
            return False, str(error)

        def slope(i: int, k: int) -> Any:
            return value_of(sp.Add(*self._slopes[i][k]), points) + np.zeros(len(cases))

        x = pretty(self.states[row].name)
        y = pretty(self.states[column].name)
        own = slope(row, column)
        if not np.isfinite(own[0]):
            return False, f"The rate of {x} has no finite slope in {y} here."
        one = int(self.of_step and row == column)
        step = self._steps(cases, points)
        right = one + step * own
        size = step * self._size(row, column, points)
        if same_function(typed, right, size):
            return True, ""

        totals_held = derivative(sp.Add(*self._flows[row]), self.states[column]).xreplace(self._totals)
        mistakes = (
            (step * own, f"A step keeps the old {x} as well. What does that add on the diagonal?"),
            (1 + step * own, "Only the diagonal of a step's Jacobian has a 1 added."),
            (one + own, "A step multiplies each rate by h."),
            (one - step * own, f"Check the signs: a flow out of {x} counts as negative."),
            (one + step * slope(column, row), f"That is the mirror entry. Differentiate {x}'s rate by {y}."),
            (
                one + step * value_of(totals_held, points),
                f"The total changes with {y} too. Use the quotient rule.",
            ),
        )
        for mistake, words in mistakes:
            if same_function(typed, mistake + np.zeros(len(cases)), size):
                return False, words
        if self._fits_unit_step(formula, one + own, points, size):
            where = (
                "A step multiplies every rate by h, and nothing else." if self.of_step else "A rate has no h."
            )
            return False, f"That is right only when h = 1. {where}"
        if agree(typed[0], right[0], 1e-6 * size[0], 1e-3):
            return False, "That fits these numbers only. Give a formula in the parameters."
        return (
            False,
            f"Not yet. Differentiate each flow into and out of {x} by {y}, and put in the equilibrium.",
        )

    def _scope_of_entries(self, model: Model) -> Scope:
        scope = scope_of(model.system, ())
        names = {**scope.names, "R0": sp.Symbol("R0")} if self._offers_r0 else scope.names
        stepped = (*model.compartments, "N") if model.system.has_total else model.compartments
        # At an equilibrium every step has the same state, so Sₙ is S.
        return replace(scope, names=names, steps=Steps(stepped, lambda name, _: names[name]))

    def _near(self, case: Case) -> list[Case]:
        endemic = case.equilibrium.endemic
        if endemic not in self._nearby:
            self._nearby[endemic] = nearby(case, "endemic" if endemic else "disease-free")
        return self._nearby[endemic]

    def _points(self, cases: list[Case]) -> dict[str, Array]:
        points = points_of(cases)
        points |= {x.name: points[x.name + STAR] for x in self.states}
        if self._offers_r0:
            points["R0"] = np.array([_r0(case.model) for case in cases])
        return points

    def _steps(self, cases: list[Case], points: Mapping[str, Array]) -> Array:
        """What multiplies the rates in each case."""
        model, _, h = cases[0]
        if not self.of_step:
            return np.ones(len(cases))
        if model.own_stepping.scheme.discrete:
            return np.array([case.model.own_step for case in cases])
        # If h is a parameter of the rates, the step has no name, and can be typed only as a number.
        return np.full(len(cases), h) if "h" in model.numbers else points["h"]

    def _size(self, row: int, column: int, points: Mapping[str, Array]) -> float:
        """The size of what cancels in an entry. An empty entry takes that of the smallest other."""
        sizes = np.zeros((len(self.states), len(self.states)))
        for i, k in np.ndindex(sizes.shape):
            sizes[i, k] = sum(np.max(abs(value_of(slope, points))) for slope in self._slopes[i][k])
        return sizes[row, column] or min(sizes[sizes > 0], default=1.0)

    def _fits_unit_step(self, formula: str, right: Array, points: Mapping[str, Array], size: Array) -> bool:
        try:
            typed = Sample(self._scope, {**points, "h": np.ones(len(right))}).values(formula)
        except InputError:
            return False
        return same_function(typed, right, size)


def _r0(model: Model) -> float:
    try:
        return model.r0()
    except InputError:
        return math.nan


@dataclass(frozen=True)
class Nudged:
    """An orbit that starts beside an equilibrium. `offsets` has each compartment's distance from it."""

    t: Array
    offsets: dict[str, Array]


def nudged(model: Model, point: Equilibrium, nudge: Mapping[str, float], stepping: Stepping) -> Nudged:
    """Follow a nudge for about as long as its slowest part needs to shrink, or to grow, fiftyfold.

    In a closed population, the largest compartment other than the last one nudged makes up the total.
    """
    start = {name: size + nudge.get(name, 0.0) for name, size in point.items()}
    laws = conservation_laws(model.system, model.parameter_vector)
    if len(laws) == 1 and np.allclose(laws[0], laws[0][0]) and len(start) > 1:
        last_nudged = list(nudge)[-1]
        largest = max((name for name in point if name != last_nudged), key=point.__getitem__)
        start[largest] -= sum(nudge.values())
    for name, size in start.items():
        if size < 0:
            raise InputError(f"This nudge makes {pretty(name)} negative. Choose a smaller one.")
    leading = point.eigenvalues[0] if len(point.eigenvalues) else 0j
    rate = math.log(max(abs(leading), 1e-9)) if point.problem.scheme.discrete else stepping.h * leading.real
    # `rate` is per step, and e⁴ is about 50.
    steps = int(np.clip(4 / max(abs(rate), 1e-9), 4, 1000))
    run = model.replace(**start).simulate(steps, **stepping.keywords)
    return Nudged(run.t, {name: run[name] - size for name, size in point.items()})


def characteristic_polynomial(roots: Spectrum) -> Array:
    """The coefficients of Π(λ − root), the highest power first."""
    return np.atleast_1d(np.poly(roots)).real
