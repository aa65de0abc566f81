"""What the rest of the package asks of a scheme.

A new scheme is one file in this folder and one line in `SCHEMES`. It has a `name`, a `title` and one method:
`ExplicitScheme.amounts` if it computes the step from the rates at states of its choice, or
`OneStageScheme.reads_new` if it reads each rate once, partly at the new state. Everything else follows.
"""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from ..errors import SolveError
from ..formulas.codegen import function_of
from ..problem import Problem
from ..system import CLOCK, Array, System

# No population is this large, so a step that fails from here has run out of floating-point range.
_HUGE = 1e75

Fallback = Callable[..., Sequence[float]]
"""``fallback(n, t, *x, *d)`` is the state after step n. It is slow, and says why if there is none."""


class Scheme(ABC):
    """A way to compute a model's states at the times of a `Problem`."""

    name: str
    title: str
    discrete = False
    """Whether the states come from a map, so that h changes them and stability is judged by |λ| < 1."""
    deterministic = True
    """`Model.problem` refuses a scheme that is not, so only `Model.simulate` takes one."""
    is_the_model = False
    """Whether the model is typed as this very step, so that no other scheme can take its place."""
    takes_delays = False
    takes_denominator = False
    semi_implicit = False
    """Whether a rate reads some compartments at n and others at n + 1."""
    order: int | None = None
    monotonicity_radius = 0.0
    """The scheme keeps every bound that a forward Euler step of h/radius keeps (Kraaijevanger, 1991)."""
    latex: tuple[str, ...] = ()
    """Lines of an ``aligned`` block that state the step in terms of x′ = f(x, t)."""

    @abstractmethod
    def solve(self, problem: Problem) -> Array:
        """The states as (compartment, time). They are NaN from an overflow onwards."""

    @abstractmethod
    def moved(self, problem: Problem, states: Array) -> Array:
        """How many each flow moves in each step, as (flow, step)."""

    @abstractmethod
    def solve_many(self, problem: Problem, x: Array, every: int) -> Array:
        """Orbits from an array of states, at `every` steps along a last axis. Delays read the present."""

    def solve_with_flows(self, problem: Problem) -> tuple[Array, Array]:
        states = self.solve(problem)
        return states, self.moved(problem, states)


class Step(ABC):
    """One step from many states at once. `x` and `d` hold an array for each compartment and delayed term.

    `t` is the time at which the scheme reads its rates: tₙ, or tₙ₊₁ if it is fully implicit.
    """

    direct: Callable[..., Any] | None = None
    """If the step is a closed formula in NumPy's ufuncs: ``direct(*x, *d, t)``, which checks nothing."""

    @abstractmethod
    def __call__(self, x: Sequence[Any], d: Sequence[Any] = (), t: Any = 0.0) -> Sequence[Array]:
        """The new state, which is NaN where there is none."""

    @abstractmethod
    def moved(self, x: Array, d: Sequence[Array], t: Array, y: Array) -> Array:
        """How many each flow moves in the steps from the columns of `x` to those of `y`."""

    @abstractmethod
    def precise(self, x: Sequence[Any], d: Sequence[Any], t: float = 0.0) -> list[Any]:
        """The step from one state, in mpmath's working precision."""


class DiscreteScheme(Scheme):
    """A map from each state to the next. Runs and analyses need only `batch_step` and `linearised`."""

    discrete = True
    fully_implicit = False
    """Whether t, the totals and the delayed states are read at step n + 1."""

    @abstractmethod
    def batch_step(self, problem: Problem) -> Step:
        """The step as a function of arrays of states."""

    @abstractmethod
    def linearised(self, problem: Problem, rows: tuple[int, ...], x: Any, d: Any, t: Any, y: Any) -> Array:
        """[A B C] along the last two axes, where A·δy = B·δx + C·δd near the step from `x` to `y`.

        Only the compartments `rows` change, and only their equations are given.
        """

    def chooses_root(self, system: System) -> bool:
        """Whether a step solves for the new state by a search, which passes over a negative root."""
        return self.fully_implicit

    def march(self, problem: Problem, trail: list[float], fallback: Fallback, offsets: list[int]) -> None:
        """Append each new state to the flat list `trail`, in which `offsets` find the delayed states.

        A scheme may override this with generated code, and call `fallback` for the steps where that fails.
        """
        size = len(problem.initial)
        for number, t in enumerate(self._reading_times(problem).tolist()):
            trail += fallback(number, t, *trail[-size:], *(trail[k] for k in offsets))

    def explain(
        self, problem: Problem, number: int, x: Sequence[float], d: Sequence[float], t: float
    ) -> NoReturn:
        """Raise the reason why step `number` has no finite result."""
        require_defined_rates(problem, number, x, d, t)
        raise Overflow

    def _reading_times(self, problem: Problem) -> Array:
        return problem.times[1:] if self.fully_implicit else problem.times[:-1]

    def solve(self, problem: Problem) -> Array:
        size = len(problem.initial)
        prelude = problem.prelude()
        trail: list[float] = prelude.ravel().tolist()
        # Where each delayed state is, counted back from the end of the trail.
        offsets = [
            index - size * (lag + 1 - self.fully_implicit)
            for index, lag in zip(problem.system.delayed, problem.lags, strict=True)
        ]

        def fallback(number: int, t: float, *known: float) -> Sequence[float]:
            x, d = known[:size], known[size:]
            if not all(map(math.isfinite, x)):
                raise Overflow
            new = [float(np.ravel(value)[0]) for value in self.batch_step(problem)(x, d, t)]
            if not all(map(math.isfinite, new)):
                self.explain(problem, number + 1, x, d, t)
            return new

        try:
            self.march(problem, trail, fallback, offsets)
        except Overflow:
            trail += [math.nan] * (size * (len(prelude) + problem.steps) - len(trail))
        states = np.array(trail).reshape(-1, size)[len(prelude) - 1 :].T.copy()
        # Generated code may run on past an infinity or a NaN, so the first one is explained only now.
        if not np.isfinite(states[:, -1]).all():
            bad = int(np.argmin(np.isfinite(states).all(axis=0)))
            t = problem.start + problem.h * (bad - 1 + self.fully_implicit)
            row = size * (len(prelude) + bad - 1)
            with contextlib.suppress(Overflow):
                self.explain(problem, bad, states[:, bad - 1].tolist(), [trail[row + k] for k in offsets], t)
            states[:, bad:] = np.nan
        return states

    def solve_many(self, problem: Problem, x: Array, every: int) -> Array:
        step = self.batch_step(problem)
        kept = [x]
        now = list(x)
        for number, t in enumerate(self._reading_times(problem), 1):
            now = list(step(now, [now[i] for i in problem.system.delayed], t))
            if number % every == 0:
                kept.append(np.array(now))
        return np.stack(kept, axis=-1)

    def moved(self, problem: Problem, states: Array) -> Array:
        earlier = problem.prelude()[:-1].T
        whole = np.hstack([earlier, states])
        # The column of `whole` from which the first step counts its delays back.
        first = earlier.shape[1] + self.fully_implicit
        lags = zip(problem.system.delayed, problem.lags, strict=True)
        d = [whole[i, first - lag :][: problem.steps] for i, lag in lags]
        return self.batch_step(problem).moved(states[:, :-1], d, self._reading_times(problem), states[:, 1:])


class Overflow(Exception):
    """The run ends here, and reports it as `Run.overflow`."""


def written_state(problem: Problem, x: Sequence[float]) -> str:
    return ", ".join(f"{name} = {v:.6g}" for name, v in zip(problem.system.compartments, x, strict=True))


def require_defined_rates(
    problem: Problem, number: int, x: Sequence[float], d: Sequence[float], t: float, *, stage: bool = False
) -> None:
    """Raise if a rate has no value at `x`, which is the start of step `number` or a `stage` inside it."""
    system = problem.system
    if not all(abs(value) <= _HUGE for value in x):
        raise Overflow
    arguments = (*system.x, *system.d, *system.p, CLOCK)
    for flow, rate in zip(system.flows, system.rates, strict=True):
        try:
            function_of(arguments, (rate.xreplace(system.total),), "math")(*x, *d, *problem.p, t)
        except OverflowError:
            raise Overflow from None
        except (ArithmeticError, ValueError):
            # A run that has turned negative has reported that, and ends as it does on an overflow.
            if min(x) < 0 and not stage:
                raise Overflow from None
            remedy = (
                f"{problem.scheme.title} overshoots zero inside the step. Use a smaller h."
                if min(x) < 0
                else "Check its denominators, roots and logarithms."
            )
            raise SolveError(
                f"The rate of {flow.name} ({flow.label}) is undefined in step {number}, "
                f"at t = {t:g}, {written_state(problem, x)}. {remedy}"
            ) from None
