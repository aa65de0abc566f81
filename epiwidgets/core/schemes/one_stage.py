"""Schemes that read each rate once: xₙ₊₁ = xₙ + ϕ·(inflows − outflows), with some factors at n + 1."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from ..errors import SolveError
from ..formulas.codegen import slots
from ..problem import Problem
from ..system import TOTAL, Array, System
from .implicit import BatchStep
from .kernel import PHI, Kernel
from .protocol import DiscreteScheme, Fallback, Overflow, require_defined_rates, written_state


class OneStageScheme(DiscreteScheme):
    """The step is a set of equations in symbols, from which a `Kernel` generates all its code."""

    takes_delays = True
    order: int | None = 1

    @abstractmethod
    def reads_new(self, compartment: int, source: int | None) -> bool:
        """Whether the rate of a flow out of `source` reads `compartment` at step n + 1."""

    def moves(self, system: System) -> list[sp.Expr]:
        """How many each flow moves in a step, in the slots x of the old state and y of the new one."""
        new = dict(zip(system.x, slots("y", len(system.x)), strict=True))
        # N and the subtotals are read at n, unless everything is read at n + 1.
        if self.fully_implicit:
            totals = {TOTAL: system.total[TOTAL].xreplace(new)}
            rates = list(system.rates)
        else:
            totals = system.totals
            rates = system.with_subtotals()
        moves = []
        for rate, source in zip(rates, system.sources, strict=True):
            read_new = {x: new[x] for i, x in enumerate(system.x) if self.reads_new(i, source)}
            moves.append(PHI * rate.xreplace(read_new | totals))
        return moves

    def kernel(self, system: System) -> Kernel:
        return system.built(self.name, lambda: Kernel(system, self.moves(system), self.fully_implicit))

    def batch_step(self, problem: Problem) -> BatchStep:
        return BatchStep(self.kernel(problem.system), problem)

    def march(self, problem: Problem, trail: list[float], fallback: Fallback, offsets: list[int]) -> None:
        grid = problem.phi, problem.h, problem.start, problem.steps
        self.kernel(problem.system).march(*problem.p, *grid, trail, fallback, *offsets)

    @np.errstate(all="ignore")
    def linearised(self, problem: Problem, rows: tuple[int, ...], x: Any, d: Any, t: Any, y: Any) -> Array:
        system = problem.system
        function = system.built((self.name, rows), lambda: self.kernel(system).linearised(rows))
        arguments = [np.asarray(value, dtype=float) for value in (*problem.p, problem.phi, *x, *d, t, *y)]
        values = function(*arguments)
        shape = np.broadcast_shapes(*{value.shape for value in arguments})
        slopes = np.empty((*shape, len(values)))
        for k, value in enumerate(values):
            slopes[..., k] = value
        return slopes.reshape(*shape, len(rows), -1)

    def explain(
        self, problem: Problem, number: int, x: Sequence[float], d: Sequence[float], t: float
    ) -> NoReturn:
        require_defined_rates(problem, number, x, d, t)
        kernel = self.kernel(problem.system)
        # A closed formula whose rates are defined can fail only by overflowing.
        if kernel.direct:
            raise Overflow
        jumps = " Rates that jump with the state may also keep switching each other on and off."
        raise SolveError(
            f"{self.title} found no non-negative solution of step {number}, from "
            f"{written_state(problem, x)}. Use a smaller h, and check that each rate is 0 or more, and is 0 "
            f"when its source is empty.{jumps if len(kernel.jumps) > 1 else ''}"
        )
