"""What the orbit does in the long run, at each point of a plane of two parameters.

Every orbit is run from the model's own start. Most of them repeat, and only the others are followed a second
time, for the Lyapunov exponent that tells a circle from chaos.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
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
from .bifurcation import periods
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
        return self._joined(list(self._parts()))

    def in_stages(self) -> Iterator[PeriodMap | None]:
        """Yield None after each part of the work, so that it can be given up, and then the whole map."""
        parts = []
        for part in self._parts():
            parts.append(part)
            yield None
        yield replace(self._joined(parts), curves=stability_curves(self.model, self.stepping, self.axes))

    def _grid(self) -> list[Array]:
        return [np.linspace(*ends, count) for ends, count in zip(self.axes.values(), self.shape, strict=True)]

    def _parts(self) -> Iterator[Outcomes]:
        settings = [values.ravel() for values in np.meshgrid(*self._grid())]
        varied = dict(zip(self.axes, settings, strict=True))
        problem = varied_problem(self.model, self.stepping, self.steps, varied)
        scheme = _scheme(problem)
        for batch in batches(problem, len(settings[0])):
            part = some_settings(problem, batch)
            orbits = step_together(scheme, part, len(batch), COMPARED)
            yield _outcomes(part, orbits, self.model.infected_mask, partial(states_together, scheme))

    def _joined(self, parts: Sequence[Outcomes]) -> PeriodMap:
        first, second = self.axes
        x, y = self._grid()
        arrays: list[Any] = [
            np.concatenate(each).reshape(len(y), len(x)) for each in zip(*parts, strict=True)
        ]
        return PeriodMap((first, second), x, y, *arrays)


def outcome_of_run(run: Run) -> Outcomes:
    """One run, judged as a cell of the map is. Each array has one entry."""
    negative = NEVER if run.first_negative is None else run.first_negative[0]
    lost = NEVER if run.overflow is None else run.overflow
    orbits = Orbits(run.states[:, None, -COMPARED:], np.array([negative]), np.array([lost]))
    return _outcomes(run.problem, orbits, run.model.infected_mask, lambda *_: run.states.T)


def _scheme(problem: Problem) -> DiscreteScheme:
    assert isinstance(problem.scheme, DiscreteScheme)
    return problem.scheme


@np.errstate(all="ignore")
def _outcomes(
    problem: Problem, orbits: Orbits, infected: Mask, states_of: Callable[[Problem, int], Iterable[Any]]
) -> Outcomes:
    counters = problem.system.counters
    # A counter only fills up, whatever the others do.
    states = orbits.states[~counters] if counters.any() and not counters.all() else orbits.states
    lost = orbits.lost != NEVER
    found = np.where(lost, 0, periods(states))
    fates = np.select([lost, found > 0], [Fate.OVERFLOW, Fate.CYCLE], Fate.UNDECIDED)
    exponents = np.full(len(found), np.nan)
    ill = np.abs(orbits.states[infected]).sum(axis=0).max(axis=1)
    # If the whole population dies out, it is measured against its start.
    population = np.maximum(np.abs(states[:, :, -1]).sum(axis=0), sum(problem.initial))
    dies_out = (found > 0) & infected.any() & (ill < GONE * population)

    is_small = (found > 1) & (np.ptp(states, axis=2).max(axis=0) < _SMALL_CYCLE * population)
    unsettled = np.flatnonzero((fates == Fate.UNDECIDED) | is_small)
    if len(unsettled):
        part = some_settings(problem, unsettled)
        judged = attractors(part, len(unsettled), states_of(part, len(unsettled)), infected)
        overrules = ~is_small[unsettled] | (judged.periods == 1)
        unsettled = unsettled[overrules]
        for known, better in zip((fates, found, exponents, dies_out), judged, strict=True):
            known[unsettled] = better[overrules]

    # In the trough between two outbreaks, the infected fall just as they do when they die out.
    doubtful = unsettled[dies_out[unsettled] & (found[unsettled] == 1)]
    if len(doubtful):
        part = some_settings(problem, doubtful)
        returning = doubtful[can_be_invaded(part, orbits.states[:, doubtful, -1], infected)]
        fates[returning] = Fate.UNDECIDED
        found[returning] = 0
        dies_out[returning] = False
    return Outcomes(fates, found, exponents, dies_out, orbits.first_negative != NEVER)
