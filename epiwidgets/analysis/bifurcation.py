"""Orbit diagrams: where orbits end up as one parameter varies, and with what period.

For each value of the parameter the step is iterated from the same initial state. The transient is dropped,
and the last states stand for the attractor.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.display import plot_result
from ..core.errors import InputError, SolveError, UnknownKeyError, shorten, suggest, suggests_keywords, whole
from ..core.formulas.printing import pretty
from ..core.model import Model, resolve_stepping
from ..core.problem import Problem
from ..core.run import Run
from ..core.schemes import SCHEMES, DiscreteScheme
from ..core.stepping import Stepping, default
from ..core.system import Array, System
from .exponents import exponent_of_run, exponents_together
from .sweep import (
    MOST_STORED,
    NEVER,
    Orbits,
    Steps,
    is_scheme_step,
    parameter_or_step,
    step_together,
    variable_with_step,
    varied_problem,
)

if TYPE_CHECKING:
    import pandas as pd

MOST_VALUES = 100_000
MOST_WORK = 1_000_000_000
# For sweeps that must run one value after another.
MOST_RUNS = 2_000
MOST_SINGLE_STEPS = 20_000_000
_SAME_STATE = 1e-6


@suggests_keywords
def bifurcation(
    model: Model,
    parameter: str,
    values: Iterable[float],
    scheme: str = default("nsfd"),
    h: float = default(1.0),
    steps: int = 2000,
    keep: int | None = None,
    denominator: str | None = None,
    *,
    every: int = 1,
) -> Bifurcation:
    """Run the model from its initial values for each value of a parameter, and keep the last states.

    All values are stepped at once. The exceptions run one value after another: the continuous scheme,
    whose solver chooses its own steps, a parameter that sets a delay or a history, and long gaps between
    the kept states.

    Parameters
    ----------
    model : Model
    parameter : str
        The name of a parameter that is a number, or ``"h"`` for the step.
    values : sequence of float
        Up to 100,000 of them.
    scheme, h, steps, denominator
        As for `Model.simulate`.
    keep : int, optional
        How many states to keep; the last is that of step `steps`. By default 100, or all of a shorter run.
    every : int
        The number of steps from one kept state to the next. For a seasonal model give the steps in one
        season, and `periods` then counts seasons.

    Returns
    -------
    Bifurcation

    Raises
    ------
    SolveError
        If a step has no solution. Negative states and overflow are no error: the result reports them.

    Examples
    --------
    >>> sis = ew.Model("S -> I : beta*S*I \\n I -> S : I", {"beta": 2}, {"S": 0.9, "I": 0.1})
    >>> ew.bifurcation(sis, "beta", [2.5, 3.2, 3.5], scheme="forward-euler").periods.tolist()
    [1, 2, 4]
    """
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    name = parameter_or_step(model, parameter, stepping)
    grid = _checked_values(values)
    if is_scheme_step(model, name) and grid.min() <= 0:
        raise InputError(f"values holds h = {grid.min():g}. Every step must be positive.")
    together = stepping.scheme.discrete and name in variable_with_step(model)
    problem = varied_problem(model, stepping, steps, {name: grid} if together else {})

    steps = problem.steps
    every = whole(every, "every", 1, max(steps, 1))
    most_kept = steps // every + 1
    keep = min(100, most_kept) if keep is None else whole(keep, "keep", 1, most_kept)
    window = (keep - 1) * every + 1
    # Stepping together holds every state of the window, also those between the kept ones.
    exponents = partial(_exponents, model, stepping, name, grid, steps, together=together)
    if every > 1 and not fit_together(model, len(grid), window):
        together = False
    _check_size(len(grid), steps, keep * len(model.compartments), together)

    run_at = partial(_run_at, model, stepping, name)
    if together:
        orbits = _all_at_once(problem, len(grid), window, every)
        # A single run can tell an overflow from a failed solve, and says why the solve failed.
        for k in np.flatnonzero((orbits.lost != NEVER) & (orbits.first_negative == NEVER)):
            run = run_at(grid[k], min(int(orbits.lost[k]) + 10, steps))
            _require_overflow(run, name, grid[k], orbits.lost[k])
    else:
        orbits = _one_by_one((run_at(value, steps) for value in grid), window, every)
    return Bifurcation(model, name, grid, stepping.scheme.name, stepping.h, steps, orbits, every, exponents)


class Bifurcation:
    """The last states of one orbit for each value of a parameter. Made by `bifurcation`.

    ``sweep["I"]`` has a row for each value and a column for each kept step; ``"N"`` is the total.

    Attributes
    ----------
    values : array
        The values of the parameter.
    states : array
        The kept states, as (compartment, value, step).
    t : array
        The times of the kept steps. In a sweep of a scheme's h, it has a row for each value.
    first_negative, overflow : array of int
        For each value, the first step with a negative state and the step that overflows, or −1 for
        none. Both cover the whole orbit, kept or not. States are NaN from an overflow onwards.
    model, parameter, scheme, h, steps, every
        What was run.

    Examples
    --------
    >>> sis = ew.Model("S -> I : beta*S*I \\n I -> S : I", {"beta": 2}, {"S": 0.9, "I": 0.1})
    >>> ew.bifurcation(sis, "beta", [2.0, 2.5], scheme="forward-euler", keep=2)["I"].round(6)
    array([[0.5, 0.5],
           [0.6, 0.6]])
    """

    def __init__(
        self,
        model: Model,
        parameter: str,
        values: Array,
        scheme: str,
        h: float,
        steps: int,
        orbits: Orbits,
        every: int = 1,
        find_exponents: Callable[[], Array] | None = None,
    ) -> None:
        self.model = model
        self.parameter = parameter
        self.values = values
        self.scheme = scheme
        self.h = h
        self.steps = steps
        self.every = every
        self.states, self.first_negative, self.overflow = orbits
        self._kept = steps - every * np.arange(self.states.shape[2])[::-1]
        self._sweeps_step = is_scheme_step(model, parameter)
        self.t = np.outer(values, self._kept) if self._sweeps_step else h * self._kept
        self._find_exponents = find_exponents

    def __getitem__(self, name: str) -> Array:
        names = self.model.compartments
        if isinstance(name, str) and name in names:
            return self.states[names.index(name)]
        if isinstance(name, str) and name == "N":
            with np.errstate(all="ignore"):
                return self.states.sum(axis=0)
        raise UnknownKeyError(f"This sweep has no compartment {shorten(name)}. {suggest(name, names)}")

    @cached_property
    def periods(self) -> Steps:
        """For each value, the fewest kept states after which they repeat, or 0 if they do not.

        States repeat if they agree to a millionth of the population, and no compartment is still growing. A 0
        may be chaos, a period over half the kept states, or an orbit that has not settled yet.
        """
        return periods(self.states)

    @cached_property
    def exponents(self) -> Array:
        """For each value, the largest Lyapunov exponent of the orbit per step, or NaN after an overflow.

        It is negative on a stable cycle, 0 on an invariant circle and positive in chaos. It is averaged over
        the second half of the run, among the states that have the same conserved totals. The orbits are run
        again for it on first use.
        """
        if self._find_exponents is None:
            raise InputError("This sweep does not know how it was run. Make it with ew.bifurcation.")
        return np.where(self.overflow == NEVER, self._find_exponents(), np.nan)

    def columns(self) -> dict[str, Any]:
        """A row for each value and kept step: the parameter, ``step``, ``t`` and the compartments."""
        count, keep = self.states.shape[1:]
        own = {self.parameter: np.repeat(self.values, keep)}
        own |= {name: self[name].ravel() for name in self.model.compartments}
        times = {"step": np.tile(self._kept, count), "t": np.broadcast_to(self.t, (count, keep)).ravel()}
        return {self.parameter: own[self.parameter], **times, **own}

    def to_frame(self) -> pd.DataFrame:
        """`columns` as a pandas table."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def plot(self, ax: Any = None, *, compartment: str | None = None) -> Any:
        """Draw the orbit diagram of one compartment, on the matplotlib axes `ax` if given."""
        return plot_result(self, ax, compartment=compartment)

    def __repr__(self) -> str:
        size = "" if self._sweeps_step else f" with h = {self.h:g}"
        sweep = (
            f"{SCHEMES[self.scheme].title} sweep of {pretty(self.parameter)} over {len(self.values):,} "
            f"values, {self.steps:,} steps{size}, the last {len(self._kept):,} kept"
        )
        if self.every > 1:
            sweep += f", {self.every:,} steps apart"
        parts = [sweep]
        for what, steps in (("a negative state", self.first_negative), ("overflow", self.overflow)):
            count = int((steps != NEVER).sum())
            if count:
                parts.append(f"{what} for {count:,} of them")
        return "; ".join(parts)


def fit_together(model: Model, count: int, window: int) -> bool:
    """Whether `count` orbits can be stepped at once, which holds each of their last `window` states."""
    return count * window * len(model.compartments) <= MOST_STORED // 5


def without_counters(system: System, states: Array) -> Array:
    """The states of the compartments that can repeat. A counter only fills up, whatever the others do."""
    counters = system.counters
    return states[~counters] if counters.any() and not counters.all() else states


def periods(states: Array) -> Steps:
    """The period of each orbit in (compartment, orbit, step), or 0."""
    found = np.zeros(states.shape[1], dtype=np.int64)
    with np.errstate(all="ignore"):
        sizes = np.abs(states)
        tolerance = _SAME_STATE * sizes.sum(axis=0).max(axis=1)
        waiting = np.flatnonzero(~np.isnan(tolerance))
        for period in range(1, states.shape[2] // 2 + 1):
            # The last state is a cheap first test, and only the orbits that pass it are compared in full.
            last_gaps = np.abs(states[:, waiting, -1] - states[:, waiting, -1 - period])
            rows = waiting[last_gaps.max(axis=0) <= tolerance[waiting]]
            if len(rows):
                returning = states[:, rows]
                gaps = np.abs(returning[..., period:] - returning[..., :-period])
                found[rows[gaps.max(axis=0).max(axis=1) <= tolerance[rows]]] = period
                waiting = waiting[found[waiting] == 0]
        # A rare infection that is on its way back is far below the tolerance, and yet has not settled.
        half = states.shape[2] // 2
        if half:
            earlier = sizes[..., :half].max(axis=2)
            later = sizes[..., -half:].max(axis=2)
            found[(later > 1.01 * earlier + 1e-300).any(axis=0)] = 0
    return found


def nearing_period(states: Array) -> int:
    """The period that an orbit in (compartment, step) is closing in on, or 0.

    In its last third each compartment repeats to 1% of its peak, and more closely than in its first third.
    """
    third = states.shape[1] // 3
    with np.errstate(all="ignore"):
        shares = states / (np.abs(states).max(axis=1, keepdims=True) + 1e-300)
        for period in range(1, third // 2 + 1):
            gaps = np.abs(shares[:, period:] - shares[:, :-period])
            if gaps[:, -third:].max() < min(0.01, 0.8 * gaps[:, :third].max()):
                return period
    return 0


def _run_at(model: Model, stepping: Stepping, name: str, value: float, steps: int) -> Run:
    """One orbit of the sweep. An error says at which value it arose."""
    try:
        if is_scheme_step(model, name):
            return model.simulate(steps, value, stepping.scheme.name, stepping.denominator)
        varied = model.replace(**{name: value})
        # The swept parameter may be the h of difference equations, which then keep their new step.
        return varied.simulate(steps, default(stepping.h), stepping.scheme.name, stepping.denominator)
    except InputError as error:
        raise type(error)(f"At {pretty(name)} = {value:.10g}: {error}") from None


def _exponents(
    model: Model, stepping: Stepping, name: str, grid: Array, steps: int, *, together: bool
) -> Array:
    if together:
        return exponents_together(varied_problem(model, stepping, steps, {name: grid}), len(grid))
    return np.array([exponent_of_run(_run_at(model, stepping, name, value, steps)) for value in grid])


def _require_overflow(run: Run, name: str, value: float, lost_at: int) -> None:
    """Raise if an orbit that an implicit sweep lost does not overflow when it is run alone."""
    scheme = run.problem.scheme
    if run.overflow is None and isinstance(scheme, DiscreteScheme) and scheme.fully_implicit:
        raise SolveError(f"At {pretty(name)} = {value:.10g}, step {lost_at} was not solved. Use a smaller h.")


def _all_at_once(problem: Problem, count: int, window: int, every: int) -> Orbits:
    assert isinstance(problem.scheme, DiscreteScheme)
    orbits = step_together(problem.scheme, problem, count, window)
    return orbits._replace(states=np.ascontiguousarray(orbits.states[:, :, ::every]))


def _one_by_one(runs: Iterable[Run], window: int, every: int) -> Orbits:
    states, negative, lost = [], [], []
    for run in runs:
        states.append(run.states[:, -window::every].copy())
        negative.append(NEVER if run.first_negative is None else run.first_negative[0])
        lost.append(NEVER if run.overflow is None else run.overflow)
    return Orbits(np.stack(states, axis=1), np.array(negative), np.array(lost))


def _checked_values(values: Any) -> Array:
    advice = "Give a list of numbers, such as np.linspace(0.1, 3, 500)."
    try:
        if len(values) > MOST_VALUES:
            raise InputError(f"There are {len(values):,} values. Give at most {MOST_VALUES:,}.")
        grid = np.asarray(values)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        grid = np.empty(0)
    if grid.ndim != 1 or not grid.size or grid.dtype.kind not in "iuf":
        raise InputError(f"values is {shorten(values)}. {advice}")
    if not np.isfinite(grid).all():
        raise InputError(f"values holds NaN or an infinity. {advice}")
    return grid.astype(float)


def _check_size(count: int, steps: int, stored: int, together: bool) -> None:
    if count * stored > MOST_STORED:
        raise InputError(
            f"This sweep would keep {count * stored:,} numbers, and the limit is {MOST_STORED:,}. "
            "Use fewer values or a smaller keep."
        )
    if not together and count > MOST_RUNS:
        raise InputError(f"This sweep runs one value after another. Give at most {MOST_RUNS:,} values.")
    most = MOST_WORK if together else MOST_SINGLE_STEPS
    if count * steps > most:
        raise InputError(
            f"{count:,} values × {steps:,} steps is over the limit of {most:,}. Use fewer values or steps."
        )
