"""Schemes that compute a step from the rates at states of their choice, as Runge–Kutta methods do."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from ..formulas.codegen import Slot, closure, code, function_of, load, names, slots, staged
from ..problem import Problem
from ..system import CLOCK, Array, System
from .protocol import DiscreteScheme, Fallback, Overflow, Step, require_defined_rates

Rates = Callable[[Any, Any], Any]
"""``rates(x, t)`` is the rate of each flow. Compartments and flows run along the first axis."""
Net = Callable[[Any], Any]
"""``net(r)`` is each compartment's inflows minus its outflows, given a value for each flow."""

# The square of this imaginary part is lost in rounding.
_COMPLEX_STEP = 2.0**-300


class ExplicitScheme(DiscreteScheme):
    """xₙ₊₁ = xₙ + net(amounts), so whoever leaves one compartment arrives in the next.

    It takes no delays, because a stage between two steps would need a past between two steps.
    """

    generates_code = False
    """Set this if `amounts` uses only arithmetic. It is then traced with symbols, to speed up runs."""

    @abstractmethod
    def amounts(self, rates: Rates, net: Net, x: Any, t: Any, h: Any) -> Any:
        """How many each flow moves in the step from `x` at time `t`.

        `x` is a NumPy array. Its entries may be real, complex or mpmath numbers.
        """

    def batch_step(self, problem: Problem) -> Step:
        return _ExplicitStep(self, problem)

    @np.errstate(all="ignore")
    def linearised(self, problem: Problem, rows: tuple[int, ...], x: Any, d: Any, t: Any, y: Any) -> Array:
        """By the complex step: F′(x)·v = Im F(x + iεv)/ε, with no cancellation (Squire and Trapp, 1998)."""
        system, p = problem.system, problem.p

        def rates(z: Any, t: Any) -> Any:
            # A rate may have corners and jumps, which complex numbers lack, so its own slopes are used.
            at = z.real[:, :1]
            change = np.where(z.imag == 0, 0.0, system.slopes(at, p, t) * z.imag).sum(axis=1)
            return system.evaluate(system.rates, at, p, t) + 1j * change

        z = np.repeat(_stacked(problem, x, t)[:, None], len(rows), axis=1).astype(complex)
        z[rows, range(len(rows))] += 1j * _COMPLEX_STEP
        new = z + _net(system)(self.amounts(rates, _net(system), z, t, problem.phi))
        jacobian = np.moveaxis(new.imag[list(rows)] / _COMPLEX_STEP, (0, 1), (-2, -1))
        return np.concatenate(np.broadcast_arrays(np.eye(len(rows)), jacobian), axis=-1)

    def march(self, problem: Problem, trail: list[float], fallback: Fallback, offsets: list[int]) -> None:
        if not self.generates_code:
            return super().march(problem, trail, fallback, offsets)
        bind = problem.system.built(self.name, lambda: self._generated(problem.system))
        try:
            step = bind(*problem.p, problem.phi)
        except (ArithmeticError, ValueError):
            return super().march(problem, trail, fallback, offsets)
        x: Sequence[float] = problem.initial
        for number, t in enumerate(problem.times[:-1].tolist()):
            try:
                x = step(t, *x)
            except (ArithmeticError, ValueError):
                x = fallback(number, t, *x)
            trail += x
        return None

    def _generated(self, system: System) -> Callable[..., Any]:
        """``bind(*p, h)(t, *x)`` is the new state in plain floats. Each stage repeats the rates' code."""
        stage, h = slots("z", 1 + len(system.x)), Slot("h")
        lines: list[str] = []
        at_stage = dict(zip((CLOCK, *system.x), stage, strict=True))
        (setup, body), values = staged(
            [r.xreplace(system.total).xreplace(at_stage) for r in system.rates], stage
        )

        def rates(z: Any, t: Any) -> Any:
            results = slots(f"r{len(lines)}_", len(values))
            lines.extend(f"{slot} = {code(sp.S(value))}" for slot, value in zip(stage, (t, *z), strict=True))
            lines.extend([*body, f"{names(results)} = {names(values)}"])
            return np.array(results)

        x: Any = np.array(system.x)
        new = x + _net(system)(self.amounts(rates, _net(system), x, CLOCK, h))
        return load(closure((*system.p, h), (CLOCK, *system.x), setup, lines, [*map(code, new)]), "math")

    @np.errstate(all="ignore")
    def explain(
        self, problem: Problem, number: int, x: Sequence[float], d: Sequence[float], t: float
    ) -> NoReturn:
        system = problem.system

        def rates(z: Array, t: float) -> Array:
            require_defined_rates(problem, number, z.tolist(), d, t, stage=min(x) >= 0)
            return system.evaluate(system.rates, z, problem.p, t)

        self.amounts(rates, _net(system), np.array(x), t, problem.phi)
        raise Overflow


class _ExplicitStep(Step):
    def __init__(self, scheme: ExplicitScheme, problem: Problem) -> None:
        self.scheme, self.problem, self.net = scheme, problem, _net(problem.system)

    def _rates(self, x: Array, t: Any) -> Array:
        return self.problem.system.evaluate(self.problem.system.rates, x, self.problem.p, t)

    @np.errstate(all="ignore")
    def __call__(self, x: Sequence[Any], d: Sequence[Any] = (), t: Any = 0.0) -> Sequence[Array]:
        old = _stacked(self.problem, x, t)
        return list(old + self.net(self.scheme.amounts(self._rates, self.net, old, t, self.problem.phi)))

    @np.errstate(all="ignore")
    def moved(self, x: Array, d: Sequence[Array], t: Array, y: Array) -> Array:
        return np.asarray(self.scheme.amounts(self._rates, self.net, x, t, self.problem.phi))

    def precise(self, x: Sequence[Any], d: Sequence[Any], t: float = 0.0) -> list[Any]:
        from mpmath import mpf

        system, p = self.problem.system, [*map(mpf, self.problem.p)]
        written_out = tuple(rate.xreplace(system.total) for rate in system.rates)
        function = function_of((*system.x, *system.p, CLOCK), written_out, "mpmath")

        def rates(z: Any, t: Any) -> Any:
            return np.array(function(*z, *p, t), dtype=object)

        old = np.array([*map(mpf, x)])
        return list(old + self.net(self.scheme.amounts(rates, self.net, old, mpf(t), mpf(self.problem.phi))))


def _net(system: System) -> Net:
    return partial(np.tensordot, system.stoichiometry.astype(int), axes=1)


def _stacked(problem: Problem, x: Sequence[Any], t: Any) -> Array:
    """The states as one array, with an entry for each time and each setting of the parameters."""
    return np.array(np.broadcast_arrays(*x, *problem.p, problem.phi, t)[: len(x)], dtype=float)
