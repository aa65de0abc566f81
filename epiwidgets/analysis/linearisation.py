"""The Jacobian at an equilibrium as formulas, replies to a student's entries, and the orbit of a nudge."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..core.errors import InputError
from ..core.formulas.functions import delayed, derivative, past
from ..core.formulas.parser import TIME, parse
from ..core.formulas.printing import STAR, pretty
from ..core.model import Model
from ..core.run import Equilibrium
from ..core.stability import Spectrum
from ..core.system import Array, conservation_laws
from .lyapunov.evaluation import Evaluator
from .lyapunov.function import scope_of
from .proofs.reading import symbolic

_Values = dict[sp.Symbol, float]
_STEP = sp.Dummy("h")


def equilibrium_of(model: Model, endemic: bool, **stepping: Any) -> Equilibrium:
    found = [point for point in model.equilibria(**stepping) if point.endemic == endemic]
    if not found:
        kind = "endemic" if endemic else "disease-free"
        raise InputError(f"There is no {kind} equilibrium at these numbers. Change them, or take the other.")
    return found[-1]


class Jacobian:
    """The derivatives of the rates, A, or `of_step` those of a forward Euler step, which are 1 + h·A."""

    def __init__(self, model: Model, of_step: bool) -> None:
        if model.system.delay_terms or not model.autonomous:
            raise InputError("The rates must read neither t nor the past. For a delay, use ew.threshold.")
        self.of_step, self._system, source = of_step, model.system, symbolic(model)
        self.states = [sp.Symbol(name) for name in model.compartments]
        rates = [sp.Add(*net).replace(delayed, lambda x, _: x) for net in model.system.net(source.rates)]
        self.slopes = [[derivative(f.xreplace(source.totals), x) for x in self.states] for f in rates]
        self._totals_held = [[derivative(f, x).xreplace(source.totals) for x in self.states] for f in rates]
        self._nearby: dict[bool, list[_Values]] = {}

    def reply(
        self, row: int, column: int, text: str, model: Model, point: Equilibrium, h: float
    ) -> tuple[bool, str]:
        """Whether a typed entry is right, and what to say if it is not.

        It is compared at this equilibrium and at those of nearby parameters, so any equal form is accepted.
        """
        try:
            typed = parse(text, scope_of(self._system, ()))
        except InputError as error:
            return False, str(error)
        if typed.has(TIME, delayed, past):
            return False, "An entry is a constant, so it cannot use t or the past."
        steps = {sp.Symbol("h"): model.numbers.get("h", h), _STEP: h}
        cases = [
            values | steps for values in (_values(model, point), *self._neighbours(model, point.endemic))
        ]

        def equals(e: sp.Expr, among: list[_Values] = cases, share: float = 1e-7) -> bool:
            pairs = [[_evaluated(each, values) for each in (typed, e)] for values in among]
            return all(abs(a - b) <= share * abs(b) + 100 * (da + db) + 1e-14 for (a, da), (b, db) in pairs)

        one, step = int(self.of_step and row == column), _STEP if self.of_step else 1
        slope = self.slopes[row][column]
        if equals(right := one + step * slope):
            return True, ""
        x, y = (pretty(self.states[k].name) for k in (row, column))
        if not np.isfinite(_evaluated(right, cases[0])[0]):
            return False, f"The rate of {x} has no finite slope in {y} here."
        for mistake, words in (
            (step * slope, f"A step keeps the old {x} as well. What does that add on the diagonal?"),
            (1 + step * slope, "Only the diagonal of a step's Jacobian has a 1 added."),
            (one + slope, "A step multiplies each rate by h."),
            (one - step * slope, f"Check the signs: a flow out of {x} counts as negative."),
            (
                one + step * self.slopes[column][row],
                f"That is the mirror entry. Differentiate {x}'s rate by {y}.",
            ),
            (
                one + step * self._totals_held[row][column],
                f"The total changes with {y} too. Use the quotient rule.",
            ),
        ):
            if equals(mistake):
                return False, words
        if equals(right, cases[:1], 1e-3):
            return False, "That fits these numbers only. Give a formula in the parameters."
        return (
            False,
            f"Not yet. Differentiate each flow into and out of {x} by {y}, and put in the equilibrium.",
        )

    def _neighbours(self, model: Model, endemic: bool) -> list[_Values]:
        if endemic not in self._nearby:
            found, rng = [], np.random.default_rng(0)
            closed = len(conservation_laws(model.system, model.parameter_vector))
            for spread in (0.1, 0.1, 0.03, 0.03, 0.01, 0.01, 0.001, 0.001):
                # Equal parameters stay equal if they must, as the births and deaths of a closed population.
                factors = {
                    v if closed else k: math.exp(rng.normal(0, spread)) for k, v in model.numbers.items()
                }
                values = {k: v * factors[v if closed else k] for k, v in model.numbers.items() if k != "h"}
                with contextlib.suppress(InputError):
                    other = model.replace(**values)
                    found.append(_values(other, equilibrium_of(other, endemic)))
                if len(found) == 2:
                    break
            self._nearby[endemic] = found
        return self._nearby[endemic]


def _values(model: Model, point: Mapping[str, float]) -> _Values:
    named = {**model.numbers, **point, **{name + STAR: size for name, size in point.items()}}
    return {sp.Symbol(name): value for name, value in named.items()}


def _evaluated(e: sp.Expr, values: _Values) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        value, error = Evaluator(lambda symbol, _: np.float64(values[symbol]), {})(sp.S(e))
    return (float(value), float(error)) if np.isfinite(value + error) else (math.nan, math.nan)


@dataclass(frozen=True)
class Nudged:
    """An orbit that starts beside an equilibrium. `offsets` has each compartment's distance from it."""

    t: Array
    offsets: dict[str, Array]


def nudged(model: Model, point: Equilibrium, nudge: Mapping[str, float], scheme: str, h: float) -> Nudged:
    """Follow a nudge for about as long as its slowest part needs to shrink, or to grow, fiftyfold.

    In a closed population, the largest compartment other than the last one nudged makes up the total.
    """
    start = {name: size + nudge.get(name, 0.0) for name, size in point.items()}
    laws = conservation_laws(model.system, model.parameter_vector)
    if len(laws) == 1 and np.allclose(laws[0], laws[0][0]) and len(start) > 1:
        start[max((name for name in point if name != list(nudge)[-1]), key=point.__getitem__)] -= sum(
            nudge.values()
        )
    for name, size in start.items():
        if size < 0:
            raise InputError(f"This nudge makes {pretty(name)} negative. Choose a smaller one.")
    leading = point.eigenvalues[0] if len(point.eigenvalues) else 0j
    rate = math.log(max(abs(leading), 1e-9)) if point.problem.scheme.discrete else h * leading.real
    run = model.replace(**start).simulate(int(np.clip(4 / max(abs(rate), 1e-9), 4, 1000)), h, scheme)
    return Nudged(run.t, {name: run[name] - size for name, size in point.items()})


def characteristic_polynomial(roots: Spectrum) -> Array:
    """The coefficients of Π(λ − root), the highest power first."""
    return np.atleast_1d(np.poly(roots)).real
