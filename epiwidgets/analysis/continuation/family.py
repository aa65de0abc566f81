"""A model and its scheme as a function of one parameter, which may be the step h."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.equilibria.conservation import conservation_laws, typical_state
from ...core.equilibria.stability import MOST_LAG, compartments_of_rows
from ...core.errors import InputError
from ...core.formulas.codegen import function_of
from ...core.formulas.functions import derivative
from ...core.model import Model
from ...core.problem import Problem, denominator_value
from ...core.stepping import Stepping
from ...core.system import Array, Mask
from ..sweep import is_scheme_step, is_step

MOST_COMPARTMENTS = 40
# The search looks a little past each end, so that it sees a bifurcation that lies exactly on one.
_MARGIN = 1e-6
# At 0 many a model degenerates, so a range from 0 starts at this share of its upper end.
_NEARLY_ZERO = 1e-12


class Family:
    """The model for each value of `parameter` from `first` to `last`."""

    def __init__(self, model: Model, parameter: str, span: tuple[float, float], stepping: Stepping) -> None:
        self.parameter = parameter
        self.low, self.high = span
        self.stepping = stepping
        self.discrete = stepping.scheme.discrete
        self.varies_step = is_scheme_step(model, parameter)
        """Whether the parameter is a scheme's h, which moves no equilibrium."""
        self.positive = self.low >= 0
        if self.positive:
            self.first = self.low * (1 - _MARGIN) or self.high * _NEARLY_ZERO
            self.last = self.high * (1 + _MARGIN)
        else:
            self.first = self.low - _MARGIN * (self.high - self.low)
            self.last = self.high + _MARGIN * (self.high - self.low)

        # At a value that is not round, no flow vanishes and no total is conserved by chance.
        self._typical = self.low + 0.381966 * (self.high - self.low)
        self.model = model
        self.system = self.model_at(self._typical).system
        self._require_steady_and_small()
        self._problem = self._checked_problem()
        self.active: Mask = ~self.system.counters
        """A count of the dead never settles, and affects nothing, so such counters are left out."""
        self.rows = np.array(compartments_of_rows(self._problem))
        """The compartment of each row of a Jacobian, which with a delay also has rows for the past."""
        self.scale = sum(model.initial.values()) or 1.0
        self._field = self.system.built("field and Jacobian in floats", self._compiled_field)

    def _require_steady_and_small(self) -> None:
        self.model_at(self._typical).steady_states.require_constant("equilibrium to follow")
        size = len(self.system.x)
        if size > MOST_COMPARTMENTS:
            raise InputError(
                f"The model has {size} compartments. Bifurcations are found for up to {MOST_COMPARTMENTS}."
            )

    def _checked_problem(self) -> Problem:
        if is_step(self.model, self.parameter) and self.low < 0:
            raise InputError(f"The range of h starts at {self.low:g}. Start it at 0 or above.")
        low, high, typical = map(self._problem_from_scratch, (self.first, self.last, self._typical))
        if not self.discrete:
            return typical
        if not np.allclose(np.divide(low.delays, low.h), np.divide(high.delays, high.h), rtol=1e-12, atol=0):
            remedy = "Set the delay to 0" if self.varies_step else "Use scheme='continuous'"
            raise InputError(
                f"A delay must be a whole number of steps, so {self.parameter} cannot vary smoothly. "
                f"{remedy}, or vary another parameter."
            )
        if sum(typical.lags) > MOST_LAG:
            raise InputError(f"Bifurcations are found for delays of up to {MOST_LAG} steps. Use a larger h.")
        return typical

    def _problem_from_scratch(self, value: float) -> Problem:
        """Slower than `problem`, but it checks everything."""
        if self.varies_step:
            return self.model.problem_under(replace(self.stepping, h=value))
        model = self.model_at(value)
        return model.problem_under(model.own_stepping if model.is_map else self.stepping)

    def model_at(self, value: float) -> Model:
        if self.varies_step or value == self.model.numbers[self.parameter]:
            return self.model
        return self.model.replace(**{self.parameter: value})

    def numbers(self, value: Any) -> dict[str, Any]:
        return self.model.numbers if self.varies_step else {**self.model.numbers, self.parameter: value}

    def problem(self, value: Any) -> Problem:
        """The problem at one value. Under a discrete scheme it may be an array of values."""
        numbers = self.numbers(value)
        p = tuple(numbers.values())
        if not self.discrete:
            return replace(self._problem, p=p, delays=tuple(self.system.delays(p)))
        h = value if self.varies_step else self._problem.h
        phi = denominator_value(self.stepping.denominator, h, self.system.constant_formulas | numbers)
        return replace(self._problem, p=p, h=h, phi=phi)

    def unit(self, value: float) -> float:
        """The change of the parameter that counts as 1. It is relative if it can be, to suit decades."""
        return abs(value) if self.positive else max(abs(self.first), abs(self.last))

    def longest_stride(self, value: float) -> float:
        """How far the parameter may move in one step along a branch."""
        stride = (self.last - self.first) / 24
        if not self.positive:
            return stride
        return min(stride, 0.75 * value if self.low else 2 * value)

    def samples(self, count: int) -> list[float]:
        """Values from end to end, at which to look for orbits."""
        if count == 1:
            return [self.last]
        low = self.low or (self.high / 100 if self.positive else 0.0)
        spaced = np.geomspace if self.low > 0 and self.high > 100 * self.low else np.linspace
        values = spaced(low, self.high, count)
        # Bifurcations favour round values, where an orbit would be a poor place to start.
        values[1:-1] += 0.0137 * np.diff(values)[1:]
        values[-1] = self.last
        if self.low:
            values[0] = self.first
        return values.tolist()

    def _compiled_field(self) -> Callable[..., Any]:
        system = self.system
        slopes = [derivative(rate, state) for rate in system.vector_field for state in system.x]
        return function_of((*system.x, *system.p), (*system.vector_field, *slopes), "math")

    def field(self, x: Array, value: float) -> tuple[Array, Array]:
        """The net rates at `x`, and their Jacobian. Delayed states move like present ones."""
        size = len(x)
        p = tuple(self.numbers(float(value)).values())
        try:
            numbers = np.array(self._field(*x.tolist(), *p), dtype=float)
        except (ArithmeticError, ValueError):
            # The general route is ten times slower, but takes the limit of a 0/0 at an empty compartment.
            signs = self.system.stoichiometry
            slopes = np.nan_to_num(self.system.slopes(x, p), nan=np.nan, posinf=1e200, neginf=-1e200)
            return signs @ self.system.evaluate(self.system.rates, x, p), signs @ slopes
        return numbers[:size], numbers[size:].reshape(size, size)

    def face(self, occupied: Mask) -> Mask:
        """The compartments that fill up if the `occupied` hold someone. The others stay empty for ever."""
        face = occupied & self.active
        while True:
            rates, _ = self.field(typical_state(face), self._typical)
            # N is never quite 0, so births in proportion to it leave a trace in an empty population.
            larger = face | (self.active & (np.abs(rates) > 1e-100))
            if (larger == face).all():
                return face
            face = larger

    def laws(self, face: Mask) -> Array:
        """The totals that are conserved on a face, as rows with a column for each compartment."""
        if not face.any():
            return np.empty((0, len(face)))
        return conservation_laws(self.system, tuple(self.numbers(self._typical).values()), face)
