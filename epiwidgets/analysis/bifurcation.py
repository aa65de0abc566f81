"""Where orbits end up as one parameter varies."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.display import plot_result
from ..core.errors import InputError, SolveError, UnknownKeyError, no_more_keywords, shorten, suggest, whole
from ..core.model import Model, require_model
from ..core.notation import pretty
from ..core.run import Run
from ..core.schemes import SCHEMES, DiscreteScheme
from ..core.system import Array
from .sweep import MOST_STORED, NEVER, Orbits, Steps, numeric_parameter, step_together, variable_parameters

if TYPE_CHECKING:
    import pandas as pd

MOST_VALUES = 100_000
MOST_WORK = 1_000_000_000
# For sweeps that must run one value after another.
MOST_RUNS, MOST_SINGLE_STEPS = 2_000, 20_000_000
_SAME_STATE = 1e-6


class Bifurcation:
    """The last states of one orbit for each value of a parameter. Made by `bifurcation`.

    ``sweep["I"]`` has a row for each value and a column for each kept step; ``"N"`` is the total.

    Attributes
    ----------
    values : array
    t : array
        The times of the kept steps.
    first_negative, overflow : array of int
        For each value, the first step with a negative state and the step that overflows, or −1 for
        none. Both cover the whole orbit, kept or not. States are NaN from an overflow onwards.
    model, parameter, scheme, h, steps
        What was run.
    """

    def __init__(
        self, model: Model, parameter: str, values: Array, scheme: str, h: float, steps: int, orbits: Orbits
    ) -> None:
        self.model, self.parameter, self.values = model, parameter, values
        self.scheme, self.h, self.steps = scheme, h, steps
        self.states, self.first_negative, self.overflow = orbits
        self._kept = np.arange(steps + 1 - self.states.shape[2], steps + 1)
        self.t = h * self._kept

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
        """For each value, the fewest steps after which the kept states repeat, or 0 if they do not.

        States repeat if they agree to a millionth of the population. A 0 may be chaos, a period over half
        the kept steps, or an orbit that has not settled yet.
        """
        return periods(self.states)

    def columns(self) -> dict[str, Any]:
        """A row for each value and kept step: the parameter, ``step``, ``t`` and the compartments."""
        count, keep = self.states.shape[1:]
        own = {self.parameter: np.repeat(self.values, keep)}
        own |= {name: self[name].ravel() for name in self.model.compartments}
        clock = {"step": np.tile(self._kept, count), "t": np.tile(self.t, count)}
        return {self.parameter: own[self.parameter], **clock, **own}

    def to_frame(self) -> "pd.DataFrame":
        """`columns` as a pandas table."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def plot(self, ax: Any = None, *, compartment: str | None = None) -> Any:
        """Draw the orbit diagram of one compartment, on the matplotlib axes `ax` if given."""
        return plot_result(self, ax, compartment=compartment)

    def __repr__(self) -> str:
        parts = [
            f"{SCHEMES[self.scheme].title} sweep of {pretty(self.parameter)} over {len(self.values):,} "
            f"values, {self.steps:,} steps with h = {self.h:g}, the last {len(self.t):,} kept"
        ]
        for what, steps in (("a negative state", self.first_negative), ("overflow", self.overflow)):
            if count := int((steps != NEVER).sum()):
                parts.append(f"{what} for {count:,} of them")
        return "; ".join(parts)


def bifurcation(
    model: Model, parameter: str, values: Iterable[float], scheme: str = "nsfd", h: float = 1.0,
    steps: int = 2000, keep: int | None = None, denominator: str | None = None, **unknown: object,
) -> Bifurcation:  # fmt: skip
    """Run the model from its initial values for each value of a parameter, and keep the last states.

    All values are stepped at once. The exceptions run one value after another: the continuous scheme,
    whose solver chooses its own steps, and a parameter that sets a delay or a history.

    Parameters
    ----------
    model : Model
    parameter : str
    values : sequence of float
        Up to 100,000 of them.
    scheme, h, steps, denominator
        As for `Model.simulate`.
    keep : int, optional
        How many states to keep; the last is that of step `steps`. By default 100, or all of a shorter run.

    Raises
    ------
    SolveError
        If a step has no solution. Negative states and overflow are no error: the result reports them.

    Examples
    --------
    >>> sis = Model("S -> I : beta*S*I \\n I -> S : I", {"beta": 2}, {"S": 0.9, "I": 0.1})
    >>> bifurcation(sis, "beta", [2.5, 3.2, 3.5], scheme="forward-euler").periods.tolist()
    [1, 2, 4]
    """
    no_more_keywords(unknown, bifurcation)
    model = require_model(model)
    name, grid = numeric_parameter(model, parameter), _checked_values(values)
    stepper = SCHEMES.get(scheme) if isinstance(scheme, str) else None
    together = isinstance(stepper, DiscreteScheme) and name in variable_parameters(model)
    problem = model._problem(steps, h, scheme, denominator, varied={name: grid} if together else None)
    steps = problem.steps
    keep = min(100, steps + 1) if keep is None else whole(keep, "keep", 1, steps + 1)
    _check_size(len(grid), steps, keep * len(model.compartments), together)

    def run(value: float, length: int) -> Run:
        try:
            return model.replace(**{name: value}).simulate(length, h, scheme, denominator)
        except InputError as error:
            raise type(error)(f"At {pretty(name)} = {value:.10g}: {error}") from None

    if together and isinstance(stepper, DiscreteScheme):
        orbits = step_together(stepper, problem, len(grid), keep)
        # A single run can tell an overflow from a failed solve, and says why the solve failed.
        for k in np.flatnonzero((orbits.lost != NEVER) & (orbits.first_negative == NEVER)):
            if run(grid[k], min(int(orbits.lost[k]) + 10, steps)).overflow is None and stepper.fully_implicit:
                raise SolveError(
                    f"At {pretty(name)} = {grid[k]:.10g}, step {orbits.lost[k]} was not solved. "
                    "Use a smaller h."
                )
    else:
        orbits = _one_by_one((run(value, steps) for value in grid), keep)
    return Bifurcation(model, name, grid, scheme, problem.h, steps, orbits)


def periods(states: Array) -> Steps:
    """The period of each orbit in (compartment, orbit, step), or 0."""
    found = np.zeros(states.shape[1], dtype=np.int64)
    with np.errstate(all="ignore"):
        tolerance = _SAME_STATE * np.abs(states).sum(axis=0).max(axis=1)
        for period in range(1, states.shape[2] // 2 + 1):
            returns = np.abs(states[:, :, -1] - states[:, :, -1 - period]).max(axis=0) <= tolerance
            rows = np.flatnonzero(returns & (found == 0))
            gaps = np.abs(states[:, rows, period:] - states[:, rows, :-period])
            found[rows[gaps.max(axis=(0, 2)) <= tolerance[rows]]] = period
    return found


def _one_by_one(runs: Iterable[Run], keep: int) -> Orbits:
    states, negative, lost = [], [], []
    for run in runs:
        states.append(run.states[:, -keep:].copy())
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
    if count * steps > (most := MOST_WORK if together else MOST_SINGLE_STEPS):
        raise InputError(
            f"{count:,} values × {steps:,} steps is over the limit of {most:,}. Use fewer values or steps."
        )
