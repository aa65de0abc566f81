"""What the orbit does in the long run, at each point of a plane of two parameters.

Every orbit is run from the model's own start. Most of them repeat, and only the others are followed a second
time, for the Lyapunov exponent that tells a circle from chaos.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.model import Model
from ..core.problem import Problem
from ..core.run import Run
from ..core.schemes import DiscreteScheme
from ..core.stepping import Stepping
from ..core.system import Array, Mask
from .attractors import COMPARED, GONE, Fate, attractors
from .bifurcation import periods, without_counters
from .exponents import batches
from .stability_curves import Curve, can_be_invaded, stability_curves
from .sweep import NEVER, Orbits, Steps, some_settings, states_together, step_together, varied_problem

MOST_CELLS = 160_000
#: Cells × steps. A step that is not one closed formula is far slower, and gets a tenth of this.
MOST_WORK = 400_000_000
# A cycle that spans less than this share of the population may be the end of a slow spiral.
_SMALL_CYCLE = 1e-3
_ROUGH_SHAPE = (30, 20)
_ROUGH_STEPS = 1000
_ROUGH_SLOW_STEPS = 200

Axes = dict[str, tuple[float, float]]


class Outcomes(NamedTuple):
    """For each orbit, its `Fate` and what goes with it.

    `periods` is 0 off a cycle. `exponents` is NaN for an orbit that repeats, since none is needed there.
    """

    fates: Steps
    periods: Steps
    exponents: Array
    dies_out: Mask
    negative: Mask


@dataclass(frozen=True)
class PeriodMap:
    """Two parameters on a grid. The arrays are those of `Outcomes`, as (row of `y`, column of `x`)."""

    names: tuple[str, str]
    x: Array
    y: Array
    fates: Steps
    periods: Steps
    exponents: Array
    dies_out: Mask
    negative: Mask
    curves: list[Curve] = field(default_factory=list)
    is_rough: bool = False

    @property
    def kinds(self) -> Any:
        """``"cycle"``, ``"circle"``, ``"chaos"``, ``"overflow"`` or ``"undecided"`` for each cell."""
        return np.array([fate.name.lower() for fate in Fate])[self.fates]

    def columns(self) -> dict[str, Any]:
        across, up = np.meshgrid(self.x, self.y)
        return {
            self.names[0]: across.ravel(),
            self.names[1]: up.ravel(),
            "long run": self.kinds.ravel(),
            "period": self.periods.ravel(),
            "Lyapunov exponent": self.exponents.ravel(),
            "dies out": self.dies_out.ravel().astype(int),
            "turns negative": self.negative.ravel().astype(int),
        }


@dataclass(frozen=True)
class Plane:
    """All that a period map depends on. `shape` is its columns and rows."""

    model: Model
    stepping: Stepping
    axes: Axes
    shape: tuple[int, int]
    steps: int

    def __post_init__(self) -> None:
        cells = self.shape[0] * self.shape[1]
        if cells > MOST_CELLS:
            raise InputError(
                f"A map of {cells:,} cells is over the limit of {MOST_CELLS:,}. Lower the resolution."
            )
        most = MOST_WORK if self._has_quick_step() else MOST_WORK // 10
        if cells * self.steps > most:
            raise InputError(
                f"{cells:,} cells × {self.steps:,} steps is over the limit of {most:,} for this scheme. "
                "Lower the resolution or the steps."
            )

    def _has_quick_step(self) -> bool:
        problem = self.model.problem_under(self.stepping)
        return _scheme(problem).batch_step(problem).direct is not None

    def rough(self) -> PeriodMap:
        """A first look, with few cells and no curves, that takes about as long as a frame does."""
        most_steps = _ROUGH_STEPS if self._has_quick_step() else _ROUGH_SLOW_STEPS
        shape = min(self.shape[0], _ROUGH_SHAPE[0]), min(self.shape[1], _ROUGH_SHAPE[1])
        few = replace(self, shape=shape, steps=min(self.steps, most_steps))
        return replace(few.colours(), is_rough=True)

    def colours(self) -> PeriodMap:
        """The map without its curves."""
        return next(filter(None, self._colouring()))

    def in_stages(self) -> Iterator[PeriodMap | None]:
        """Yield None after each part of the work, so that it can be given up, and then the whole map."""
        for chart in self._colouring():
            yield None
            if chart:
                yield replace(chart, curves=stability_curves(self.model, self.stepping, self.axes))

    def _colouring(self) -> Iterator[PeriodMap | None]:
        (first, across), (second, up) = self.axes.items()
        x = np.linspace(*across, self.shape[0])
        y = np.linspace(*up, self.shape[1])
        grid_x, grid_y = np.meshgrid(x, y)
        varied = {first: grid_x.ravel(), second: grid_y.ravel()}
        problem = varied_problem(self.model, self.stepping, self.steps, varied)
        scheme = _scheme(problem)
        survey = _Survey(problem, grid_x.size, self.model.infected_mask)
        for batch in batches(problem, grid_x.size):
            survey.take(batch, step_together(scheme, some_settings(problem, batch), len(batch), COMPARED))
            yield None
        # The few that are left are pooled, since a step of few orbits costs nearly as much as one of many.
        unsettled = survey.unsettled()
        for batch in batches(problem, len(unsettled)):
            chosen = unsettled[batch]
            survey.follow(chosen, states_together(scheme, some_settings(problem, chosen), len(chosen)))
            yield None
        arrays: list[Any] = [each.reshape(grid_x.shape) for each in survey.outcomes]
        yield PeriodMap((first, second), x, y, *arrays)


def outcome_of_run(run: Run) -> Outcomes:
    """One run, judged as a cell of the map is. Each array has one entry."""
    negative = NEVER if run.first_negative is None else run.first_negative[0]
    lost = NEVER if run.overflow is None else run.overflow
    survey = _Survey(run.problem, 1, run.model.infected_mask)
    only = np.arange(1)
    survey.take(only, Orbits(run.states[:, None, -COMPARED:], np.array([negative]), np.array([lost])))
    if len(survey.unsettled()):
        survey.follow(only, run.states.T)
    return survey.outcomes


def _scheme(problem: Problem) -> DiscreteScheme:
    assert isinstance(problem.scheme, DiscreteScheme)
    return problem.scheme


class _Survey:
    """The `outcomes` of `count` settings. Each is judged by its last states, and some are followed."""

    def __init__(self, problem: Problem, count: int, infected: Mask) -> None:
        self.problem = problem
        self.infected = infected
        self.outcomes = Outcomes(
            fates=np.zeros(count, dtype=np.int64),
            periods=np.zeros(count, dtype=np.int64),
            exponents=np.full(count, np.nan),
            dies_out=np.zeros(count, dtype=bool),
            negative=np.zeros(count, dtype=bool),
        )
        self._is_small_cycle = np.zeros(count, dtype=bool)
        self._last = np.empty((len(infected), count))

    @np.errstate(all="ignore")
    def take(self, chosen: Steps, orbits: Orbits) -> None:
        """Judge the `chosen` settings by whether their last states repeat."""
        outcomes = self.outcomes
        states = without_counters(self.problem.system, orbits.states)
        lost = orbits.lost != NEVER
        found = np.where(lost, 0, periods(states))
        outcomes.periods[chosen] = found
        outcomes.fates[chosen] = np.select([lost, found > 0], [Fate.OVERFLOW, Fate.CYCLE], Fate.UNDECIDED)
        outcomes.negative[chosen] = orbits.first_negative != NEVER
        self._last[:, chosen] = orbits.states[:, :, -1]

        # If the whole population dies out, it is measured against its start.
        population = np.maximum(np.abs(states[:, :, -1]).sum(axis=0), sum(self.problem.initial))
        if self.infected.any():
            ill = np.abs(orbits.states[self.infected]).sum(axis=0).max(axis=1)
            outcomes.dies_out[chosen] = (found > 0) & (ill < GONE * population)
        cycles = found > 1
        widths = np.ptp(states[:, cycles], axis=2).max(axis=0)
        self._is_small_cycle[chosen[cycles]] = widths < _SMALL_CYCLE * population[cycles]

    def unsettled(self) -> Steps:
        return np.flatnonzero((self.outcomes.fates == Fate.UNDECIDED) | self._is_small_cycle)

    def follow(self, chosen: Steps, states: Iterable[Any]) -> None:
        """Judge the `chosen` settings by their Lyapunov exponents, along all their `states`."""
        outcomes = self.outcomes
        judged = attractors(some_settings(self.problem, chosen), len(chosen), states, self.infected)
        overrules = ~self._is_small_cycle[chosen] | (judged.periods == 1)
        chosen = chosen[overrules]
        outcomes.fates[chosen] = judged.fates[overrules]
        outcomes.periods[chosen] = judged.periods[overrules]
        outcomes.exponents[chosen] = judged.exponents[overrules]
        outcomes.dies_out[chosen] = judged.fading[overrules]

        # In the trough between two outbreaks, the infected fall just as they do when they die out.
        doubtful = chosen[outcomes.dies_out[chosen] & (outcomes.periods[chosen] == 1)]
        if len(doubtful):
            part = some_settings(self.problem, doubtful)
            returning = doubtful[can_be_invaded(part, self._last[:, doubtful], self.infected)]
            outcomes.fates[returning] = Fate.UNDECIDED
            outcomes.periods[returning] = 0
            outcomes.dies_out[returning] = False
