"""What an orbit does in the long run, if its last states do not simply repeat.

The second half of the run is cut in two. A verdict needs both quarters to give the same evidence, in their
Lyapunov exponents and in the ground that they cover. It is a finding about these steps, and never a proof.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..core.problem import Problem
from ..core.run import Run
from ..core.system import Array, Mask
from .exponents import Tangent, fading_weights
from .sweep import Steps

#: How many states are compared for a period, which may be half as many.
COMPARED = 64
#: The shortest run that can be judged.
LEAST_STEPS = 96
# In chaos a small change grows at least e³ ≈ 20 times in each quarter, while the orbit does not spread.
_CHAOTIC_GROWTH = 3.0
# On a circle it only swells and shrinks as the orbit's pace varies, which is slow near a resonance.
_NEUTRAL_GROWTH = 0.5
# Two rates of decay are taken to be one if each is at least this share of the other. Just at a bifurcation
# the decay is algebraic, and the share is about 0.7.
_SAME_RATE = 0.85
#: The infected are gone if they are less than this share of the population.
GONE = 1e-6


class Fate(IntEnum):
    UNDECIDED = 0
    CYCLE = 1
    CIRCLE = 2
    CHAOS = 3
    OVERFLOW = 4


class Attractors(NamedTuple):
    """For each setting: its `Fate`, the period of the cycle that it closes in on, and its exponent.

    `fading` says that the infected are on their way to 0, or are there already.
    """

    fates: Steps
    periods: Steps
    exponents: Array
    fading: Mask


def attractor_of_run(run: Run) -> tuple[Fate, int, float]:
    """The fate, period and exponent of one run under a discrete scheme."""
    found = attractors(run.problem, 1, run.states.T, run.model.infected_mask)
    return Fate(found.fates[0]), int(found.periods[0]), float(found.exponents[0])


@np.errstate(all="ignore")
def attractors(problem: Problem, count: int, states: Iterable[Sequence[Any]], infected: Mask) -> Attractors:
    """Judge `count` orbits from their `states`, which begin with the initial one."""
    evidence = _Evidence(problem, count, states)
    periods = evidence.approached_periods()
    fates = np.select(
        [periods > 0, evidence.is_chaotic(), evidence.is_circle()],
        [Fate.CYCLE, Fate.CHAOS, Fate.CIRCLE],
        Fate.UNDECIDED,
    )
    fading = evidence.is_fading(infected[evidence.judged], periods > 0) & (fates != Fate.UNDECIDED)
    return Attractors(fates, periods, evidence.exponent, fading)


class _Evidence:
    """What is gathered along the orbits. A first axis of length 2 is for the two quarters."""

    def __init__(self, problem: Problem, count: int, states: Iterable[Sequence[Any]]) -> None:
        self.tangent = Tangent(problem, count)
        length = self.tangent.length
        self.quarter = length // 2
        # A counter only fills up, whatever the others do.
        self.judged = ~problem.system.counters
        size = int(self.judged.sum())

        weights = np.zeros((3, length))
        weights[0] = fading_weights(length)
        weights[1, : self.quarter] = fading_weights(self.quarter)
        weights[2, self.quarter :] = fading_weights(length - self.quarter)
        means = np.zeros((3, count))
        self.lows = np.full((2, size, count), np.inf)
        self.highs = np.full((2, size, count), -np.inf)
        # The first and the last states of the second half.
        kept = min(COMPARED, self.quarter)
        self.ends = np.empty((2, kept, size, count))
        self.apart = length - kept

        for place, block, growth in self.tangent.along(states):
            means += weights[:, place] @ growth
            numbers = np.arange(place.start, place.stop)
            self._cover(block[:, self.judged], numbers)
        self.exponent = means[0]
        self.rates = means[1:]
        self.spans = self.highs - self.lows
        self.population = np.maximum(self.highs[1], -self.lows[1]).sum(axis=0)

    def _cover(self, block: Array, numbers: Steps) -> None:
        for which, part in enumerate(np.split(block, [np.searchsorted(numbers, self.quarter)])):
            if len(part):
                np.minimum(self.lows[which], part.min(axis=0), out=self.lows[which])
                np.maximum(self.highs[which], part.max(axis=0), out=self.highs[which])
        for end, places in zip(self.ends, (numbers, numbers - self.apart), strict=True):
            inside = (places >= 0) & (places < len(end))
            end[places[inside]] = block[inside]

    def _gaps(self, period: int, chosen: Any) -> Array:
        """How far the states are from repeating with this period, at the start and at the end."""
        ends = self.ends[..., chosen]
        return np.abs(ends[:, period:] - ends[:, :-period]).max(axis=(1, 2), initial=0)

    def approached_periods(self) -> Steps:
        """The shortest period whose gaps close at the steady rate that the exponent gives, or 0."""
        earlier, later = self.rates
        waiting = np.flatnonzero((later < _SAME_RATE * earlier) & (earlier < 0))
        periods = np.zeros(len(later), dtype=np.int64)
        for period in range(1, self.ends.shape[1] // 2 + 1):
            if not len(waiting):
                break
            first, last = self._gaps(period, waiting)
            # Half of that rate will do, since a spiral's gaps also swell and shrink as it turns.
            closes = last < first * np.exp(self.exponent[waiting] * self.apart / 2)
            # A longer period needs more: the gaps of a slow spiral can shrink at one by chance.
            if period > 1:
                closes &= last < 0.1 * self._gaps(1, waiting)[1]
            periods[waiting[closes]] = period
            waiting = waiting[~closes]
        return periods

    def is_chaotic(self) -> Mask:
        stretches = (self.rates * self.quarter > _CHAOTIC_GROWTH).all(axis=0)
        # An orbit that runs away, or a rare infection on its way back, also has a positive exponent.
        rounding = 1e-12 * np.abs(self.highs[0])
        is_bounded = (self.spans[1] <= 3 * self.spans[0] + rounding).all(axis=0)
        earlier, later = self.spans.max(axis=1, initial=0)
        goes_on = (3 * later >= earlier) & (later > GONE * self.population)
        # So has an orbit with nobody ill that an infection could invade.
        empty = (self.highs[1] == 0) & (self.lows[1] == 0)
        points_away = (empty & (np.abs(self.tangent.change[self.judged]) > 1e-6)).any(axis=0)
        return stretches & is_bounded & goes_on & ~points_away

    def is_circle(self) -> Mask:
        is_neutral = np.abs(self.exponent) * self.quarter < _NEUTRAL_GROWTH
        width = self.spans[1].max(axis=0, initial=0)
        shifts = np.maximum(np.abs(self.highs[1] - self.highs[0]), np.abs(self.lows[1] - self.lows[0]))
        stays = shifts.max(axis=0, initial=0) < 0.02 * width
        circles = is_neutral & stays & (self.tangent.dimension > 1) & (width > GONE * self.population)
        # Beside a flip the exponent is near 0 too, but there the orbit all but repeats.
        chosen = np.flatnonzero(circles)
        for period in (2, 4, 8):
            circles[chosen] &= self._gaps(period, chosen)[1] > 1e-3 * width[chosen]
        # So it is at the end of a cascade of flips, where each doubling of the period narrows the gaps. A
        # rotation cannot do that twice running: doubling an angle helps only if it is over a third of a turn.
        for period in (2, 3, 4, 5, 6):
            once, twice, four_times = (self._gaps(k * period, chosen)[1] for k in (1, 2, 4))
            circles[chosen] &= (twice > 0.7 * once) | (four_times > 0.7 * twice)
        return circles

    def is_fading(self, infected: Mask, settling: Mask) -> Mask:
        if not infected.any():
            return np.zeros_like(settling)
        first, last = np.abs(self.ends[:, :, infected]).sum(axis=2).max(axis=1)
        peaks = np.abs(self.highs[:, infected]).sum(axis=1)
        are_gone = (peaks[1] <= peaks[0]) & (peaks[1] < GONE * self.population)
        # An orbit that closes in on a cycle has nobody ill in the limit if they fall as fast as it closes in.
        fall_in_step = last <= first * np.exp(_SAME_RATE * self.exponent * self.apart)
        return are_gone | (settling & fall_in_step)
