"""One-step schemes. Each is xₙ₊₁ = xₙ + ϕ·(inflows − outflows); they differ in what a rate reads at n + 1."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import SolveError
from ..formulas.codegen import function_of
from ..problem import Problem
from ..system import CLOCK, Array, System
from .implicit import BatchStep
from .kernel import Kernel


class DiscreteScheme:
    name: str
    title: str
    fully_implicit = False
    """Whether t, the totals and the delayed states are read at step n + 1."""

    def reads_new(self, compartment: int, source: int | None) -> bool:
        """Whether the rate of a flow out of `source` reads `compartment` at step n + 1."""
        raise NotImplementedError

    def new_reads(self, system: System) -> list[list[bool]]:
        """`reads_new` for each flow and compartment."""
        return [[self.reads_new(i, source) for i in range(len(system.x))] for source in system.sources]

    def kernel(self, system: System) -> Kernel:
        return system.built(self.name, lambda: Kernel(system, self.new_reads(system), self.fully_implicit))

    def batch_step(self, problem: Problem) -> BatchStep:
        """The step as a function of arrays of states."""
        return BatchStep(self.kernel(problem.system), problem)

    def solve(self, problem: Problem) -> Array:
        """The states as (compartment, time). They are NaN from an overflow onwards."""
        kernel, size = self.kernel(problem.system), len(problem.initial)
        prelude = problem.prelude()
        trail: list[float] = prelude.ravel().tolist()
        offsets = [
            index - size * (lag + 1 - self.fully_implicit)
            for index, lag in zip(problem.system.delayed, problem.lags, strict=True)
        ]

        def careful(number: int, t: float, *known: float) -> Sequence[float]:
            """Where the plain-float loop gave up, take the step with arrays, which never raise."""
            x, d = known[:size], known[size:]
            if not all(map(math.isfinite, x)):
                raise _Overflow
            new = [float(np.ravel(value)[0]) for value in self.batch_step(problem)(x, d, t)]
            if not all(map(math.isfinite, new)):
                self._explain(problem, number + 1, x, d, t)
            return new

        try:
            kernel.march(
                *problem.p, problem.phi, problem.h, problem.start, problem.steps, trail, careful, *offsets
            )
        except _Overflow:
            trail += [math.nan] * (size * (len(prelude) + problem.steps) - len(trail))
        states = np.array(trail).reshape(-1, size)[len(prelude) - 1 :].T.copy()
        if not np.isfinite(states[:, -1]).all():
            bad = int(np.argmin(np.isfinite(states).all(axis=0)))
            t = problem.start + problem.h * (bad - 1 + self.fully_implicit)
            row = size * (len(prelude) + bad - 1)
            with contextlib.suppress(_Overflow):
                self._explain(problem, bad, states[:, bad - 1].tolist(), [trail[row + k] for k in offsets], t)
            states[:, bad:] = np.nan
        return states

    def solve_many(self, problem: Problem, x: Array, every: int) -> Array:
        """Orbits from an array of states, at `every` steps along a last axis. Delays read the present."""
        step, kept, now = self.batch_step(problem), [x], list(x)
        for number, t in enumerate(problem.times[int(self.fully_implicit) :][: problem.steps], 1):
            now = list(step(now, [now[i] for i in problem.system.delayed], t))
            if number % every == 0:
                kept.append(np.array(now))
        return np.stack(kept, axis=-1)

    def _explain(
        self, problem: Problem, number: int, x: Sequence[float], d: Sequence[float], t: float
    ) -> None:
        """Raise the reason why step `number` has no finite result."""
        system = problem.system
        if max(map(abs, x)) > _HUGE:
            raise _Overflow
        state = ", ".join(f"{name} = {value:.6g}" for name, value in zip(system.compartments, x, strict=True))
        arguments = (*system.x, *system.d, *system.p, CLOCK)
        for flow, rate in zip(system.flows, system.rates, strict=True):
            try:
                function_of(arguments, (rate.xreplace(system.total),), "math")(*x, *d, *problem.p, t)
            except OverflowError:
                raise _Overflow from None
            except (ArithmeticError, ValueError):
                # A rate that a negative state has left undefined ends a forward Euler run, as overflow does.
                if min(x) < 0:
                    raise _Overflow from None
                raise SolveError(
                    f"The rate of {flow.name} ({flow.label}) is undefined in step {number}, "
                    f"at t = {t:g}, {state}. Check its denominators, roots and logarithms."
                ) from None
        if self.kernel(system).direct:
            raise _Overflow
        jumps = " Rates that jump with the state may also keep switching each other on and off."
        raise SolveError(
            f"{self.title} found no non-negative solution of step {number}, from {state}. Use a smaller h, "
            "and check that each rate is 0 or more, and is 0 when its source is empty."
            + jumps
            * (len(self.kernel(system).jumps) > 1)
        )

    def moved(self, problem: Problem, states: Array) -> Array:
        """How many each flow moves in each step, as (flow, step)."""
        system = problem.system
        earlier = problem.prelude()[:-1].T
        whole = np.hstack([earlier, states])
        first = earlier.shape[1] + self.fully_implicit
        d = [
            whole[i, first - lag :][: problem.steps]
            for i, lag in zip(system.delayed, problem.lags, strict=True)
        ]
        t = problem.times[1:] if self.fully_implicit else problem.times[:-1]
        return self.batch_step(problem).moved(states[:, :-1], d, t, states[:, 1:])

    def linearised(
        self, system: System, x: Any, p: Sequence[float], t: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """Derivatives of the net rates by the new state, the old state and the delayed states, all at `x`."""
        direct, through_total, through_past = system.partials(x, p, t)
        held = system.subtotals and not self.fully_implicit
        apart = system.slopes_with_totals_held(x, p, t) if held else direct
        new = np.where(self.new_reads(system), apart, 0.0) + (through_total if self.fully_implicit else 0.0)
        with np.errstate(all="ignore"):
            old = direct + through_total - new
            return system.stoichiometry @ new, system.stoichiometry @ old, system.stoichiometry @ through_past


class ForwardEuler(DiscreteScheme):
    name, title = "forward-euler", "Forward Euler"

    def reads_new(self, compartment: int, source: int | None) -> bool:
        return False


class BackwardEuler(DiscreteScheme):
    name, title = "backward-euler", "Backward Euler"
    fully_implicit = True

    def reads_new(self, compartment: int, source: int | None) -> bool:
        return True


class Nonstandard(DiscreteScheme):
    """Mickens' rule: what leaves a compartment is measured by that compartment's new value."""

    name, title = "nsfd", "NSFD"

    def reads_new(self, compartment: int, source: int | None) -> bool:
        return compartment == source


# No population is this large, so a step that fails from here has run out of floating-point range.
_HUGE = 1e75


class _Overflow(Exception):
    pass
