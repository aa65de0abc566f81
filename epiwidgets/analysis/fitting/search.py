"""The search for the best fit, by multistart least squares.

Each round runs a seeded Latin hypercube of trial points (McKay, Beckman and Conover, Technometrics 21,
1979), and descends roughly from the best of them. The best end of all is then polished at full accuracy.
Every descent is SciPy's trust-region reflective method.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.errors import SolveError
from ...core.system import Array
from .objective import Objective, Residuals
from .unknowns import Unknowns

_DESCENTS = 4
# Trial points lie within this factor of a round's centre; later rounds look further afield.
_SPREADS = 20, 20, 300, 5, 3000, 50
# Two descents agree if their costs are the same to this share.
_SAME = 1e-3
# A descent that comes this near to a known minimum, in every coordinate, would end there.
_NEAR = 0.02
# The tolerance and the most steps of a descent.
_ROUGH = 1e-6, 40
_POLISH = 1e-13, 200
# The gaps to which the nodes of a change point are narrowed in turn, unless it is a time.
_FINER_NODES = 0.05, 0.007
_MOST_PLATEAUS = 20


def search(objective: Objective, seed: int, report: Callable[[float], None]) -> Optimum:
    """Descend roughly from many starts, and polish the best end at which the model can be run."""
    ends = _rough_ends(objective, np.random.default_rng(seed), report)
    best = min((end.cost for end in ends), default=np.inf)
    reached = _agreeing(objective, ends, best)

    def preference(end: _End) -> tuple[int, float]:
        # Of equally good ends, as along a ridge, the one nearest the guess is the least surprising.
        if objective.ties(end.cost, best, 1e-5):
            return 0, np.abs(end.z).sum()
        return 1, end.cost

    polish = _polish_on_plateaus if objective.change_points else _polish
    for end in sorted(ends, key=preference):
        if objective.expected(end.z) is not None:
            z, converged = polish(objective, end.z)
            return Optimum(z, converged, reached, len(ends))
    cause = objective.failure or "Every run overflowed. Use a smaller h, or another scheme."
    raise SolveError(f"The model could not be run at any of the values tried. {cause}")


class _End(NamedTuple):
    """Where a rough descent stopped."""

    cost: float
    z: Array


def _rough_ends(
    objective: Objective, rng: np.random.Generator, report: Callable[[float], None]
) -> list[_End]:
    """Descend from a few starts in each round, until a round finds nothing better and several agree."""
    unknowns = objective.unknowns
    guess = np.zeros(len(unknowns.names))
    of_logs = _log_residuals(objective.counts)
    descend_on_logs = _RoughDescent(objective, of_logs)
    descend_on_loss = _RoughDescent(objective, objective.loss.residuals)
    ends: list[_End] = []
    best = _End(np.inf, guess)
    for turn, spread in enumerate(_SPREADS):
        # Rounds look around the guess and around the best end so far, by turns.
        centre = best.z if turn % 2 else guess
        trials = _latin_hypercube(rng, centre, np.log(spread), unknowns.low, unknowns.high)
        starts = _best_starts(objective, trials, of_logs, guess if turn == 0 else None)
        for index, (start, logs_first) in enumerate(starts):
            # The number of rounds is not known, so each takes a share of the progress that is left.
            report(1 - 0.6 ** (turn + index / len(starts)))
            if logs_first:
                start = descend_on_logs(start)
            z = descend_on_loss(start)
            ends.append(_End(objective.cost(z, rough=True), z))
        if not ends:
            continue
        previous = best
        best = min(ends, key=lambda end: end.cost)
        enough = (
            turn + 1 >= _least_rounds(objective, best.cost) and _agreeing(objective, ends, best.cost) >= 3
        )
        if enough and objective.ties(previous.cost, best.cost, _SAME):
            break
    return ends


def _agreeing(objective: Objective, ends: list[_End], cost: float) -> int:
    return sum(objective.ties(end.cost, cost, _SAME) for end in ends)


def _least_rounds(objective: Objective, best_cost: float) -> int:
    # Descents also agree on a plateau, where the model has no outbreak or one that is over at once.
    if best_cost > objective.flat_cost / 2:
        return len(_SPREADS)
    return 3 if len(objective.unknowns.names) > 3 else 2


@dataclass(frozen=True)
class Optimum:
    """The best coordinates, and how many of the `starts` descents `reached` their misfit."""

    z: Array
    converged: bool
    reached: int
    starts: int


def _log_residuals(counts: Array) -> Residuals:
    """Differences of logarithms, nearly. They still point the way when the model has no outbreak at all."""
    small = 1e-3 * np.abs(counts).max()
    return lambda y, mu: np.arcsinh(np.maximum(y, 0) / small) - np.arcsinh(mu / small)


def _latin_hypercube(
    rng: np.random.Generator, centre: Array, radius: float, low: Array, high: Array
) -> Array:
    """A Latin hypercube around `centre`."""
    count = 16 * (len(centre) + 1)
    strata = np.array([rng.permutation(count) for _ in centre]).T
    left = np.maximum(centre - radius, low)
    right = np.minimum(centre + radius, high)
    return left + (right - left) * (strata + rng.random(strata.shape)) / count


def _best_starts(
    objective: Objective, trials: Array, of_logs: Residuals, guess: Array | None
) -> list[tuple[Array, bool]]:
    """The best trials by the loss itself, and by that of the logarithms, on which those descend first."""
    runs = [(z, mu) for z in trials if (mu := objective.expected(z, rough=True)) is not None]
    starts = []
    if guess is not None and objective.expected(guess, rough=True) is not None:
        starts += [(guess, False), (guess, True)]
    for residuals, logs_first in ((objective.loss.residuals, False), (of_logs, True)):
        runs.sort(key=lambda run: float(np.sum(residuals(objective.counts, run[1]) ** 2)))
        starts += [(z, logs_first) for z, _ in runs[: _DESCENTS // 2]]
        del runs[: _DESCENTS // 2]
    return starts


class _Arrived(Exception):
    """A descent has come to where an earlier one ended."""


class _RoughDescent:
    """Rough descents on one loss. Most share a valley, and need not find its minimum again."""

    def __init__(self, objective: Objective, residuals: Residuals) -> None:
        self._objective = objective
        self._residuals = residuals
        self._minima: list[Array] = []

    def __call__(self, start: Array) -> Array:
        try:
            z, converged = _descend_on(self._objective, start, self._residuals, rough=True, visit=self._visit)
        except _Arrived as arrival:
            return arrival.args[0]
        if converged:
            self._minima.append(z)
        return z

    def _visit(self, z: Array) -> None:
        for minimum in self._minima:
            if np.abs(z - minimum).max() < _NEAR:
                raise _Arrived(minimum)


def _descend_on(
    objective: Objective,
    start: Array,
    residuals: Residuals,
    *,
    rough: bool,
    visit: Callable[[Array], None] = lambda _: None,
) -> tuple[Array, bool]:
    """Descend on the distance between the counts and the model's values."""
    y = objective.counts
    scale = float(np.linalg.norm(residuals(y, np.full_like(y, y.mean() / 2)))) or 1.0

    def scaled(z: Array) -> Array:
        return objective.residuals(z, residuals, rough=rough) / scale

    step = 1e-4 if rough and not objective.observation.discrete else 1e-5
    effort = _ROUGH if rough else _POLISH
    return descend(scaled, start, objective.unknowns, *effort, step=step, central=not rough, visit=visit)


def _polish_on_plateaus(objective: Objective, z: Array) -> tuple[Array, bool]:
    """Polish on one plateau of each change point, and move to the next for as long as that fits better."""
    if not all(point.is_time for point in objective.change_points):
        z = _on_finer_nodes(objective, z)
    points = objective.change_points
    for _ in range(_MOST_PLATEAUS):
        for point in points:
            z = point.centred(z)
        z, converged = _polish(objective, z)
        starts = [start for point in points for start in point.neighbours(z)]
        ends = (_descend_on(objective, start, objective.loss.residuals, rough=False)[0] for start in starts)
        better = min(ends, key=objective.cost)
        if objective.ties(objective.cost(z), objective.cost(better), 1e-7):
            break
        z = better
        converged = False
    widths = np.clip([np.ptp(point.plateau(z)) for point in points], _FINER_NODES[-1], 1).tolist()
    objective.change_points = [point.through(z, width) for point, width in zip(points, widths, strict=True)]
    return z, converged


def _on_finer_nodes(objective: Objective, z: Array) -> Array:
    """Descend again each time that the nodes of the change points are drawn closer together."""
    for gap in _FINER_NODES:
        points = objective.change_points
        objective.change_points = [point if point.is_time else point.through(z, gap) for point in points]
        found, _ = _descend_on(objective, z, objective.loss.residuals, rough=True)
        z = min(z, found, key=objective.cost)
    return z


def _polish(objective: Objective, z: Array) -> tuple[Array, bool]:
    """Descend at full accuracy, in turn with fitting the loss's own parameter if it has one."""
    for _ in range(30):
        mu = objective.expected(z)
        assert mu is not None
        objective.loss = objective.loss.tuned(objective.counts, mu)
        before = z
        z, converged = _descend_on(objective, z, objective.loss.residuals, rough=False)
        mu = objective.expected(z)
        assert mu is not None
        y = objective.counts
        gain_from_tuning = objective.loss.misfit(y, mu) - objective.loss.tuned(y, mu).misfit(y, mu)
        if np.array_equal(before, z) or gain_from_tuning < 1e-9:
            return z, converged
    return z, False


def descend(
    residuals: Callable[[Array], Array],
    start: Array,
    unknowns: Unknowns,
    tolerance: float,
    budget: int,
    *,
    step: float,
    central: bool = False,
    visit: Callable[[Array], None] = lambda _: None,
) -> tuple[Array, bool]:
    """Trust-region least squares. A step to where the model fails is refused, and the region shrinks.

    Gives the end and whether it converged, or `start` itself if the model fails there.
    """
    from scipy.optimize import least_squares

    low = unknowns.low
    high = unknowns.high
    # The optimiser's first trust region is as wide as its start is far from 0. This makes it 1 in each.
    shift = start - 1 / np.sqrt(len(start))
    # The Jacobian is asked for where the residuals just were, so the last run is kept.
    latest: dict[bytes, Array] = {}

    def at(u: Array) -> Array:
        if u.tobytes() not in latest:
            latest.clear()
            latest[u.tobytes()] = residuals(u + shift)
        return latest[u.tobytes()]

    cost = np.inf
    matrix = np.empty(0)

    def jacobian(u: Array) -> Array:
        nonlocal cost, matrix
        visit(u + shift)
        before = cost
        cost = float(at(u) @ at(u))
        # After so small a gain the descent stops, and a new Jacobian would cost runs and not be used.
        if before - cost >= tolerance * before:
            matrix = difference_jacobian(at, u, low - shift, high - shift, step, central=central)
        return matrix

    inside = np.clip(start, low + 1e-9 * (high - low), high - 1e-9 * (high - low)) - shift
    if not np.isfinite(at(inside)).all():
        return start, False
    with np.errstate(all="ignore"):
        found = least_squares(
            at,
            inside,
            jacobian,
            (low - shift, high - shift),
            ftol=tolerance,
            xtol=max(tolerance, 1e-10),
            gtol=1e-15,
            max_nfev=budget,
        )
    return found.x + shift, found.status > 0


def difference_jacobian(
    function: Callable[[Array], Array],
    z: Array,
    low: Array,
    high: Array,
    step: float,
    *,
    central: bool = True,
) -> Array:
    """The Jacobian by differences: one-sided at a bound, or where the function fails on one side."""
    here = function(z)
    columns = []
    for index, unit in enumerate(np.eye(len(z))):
        sides: list[Array] = []
        for signed in (step, -step):
            if low[index] <= z[index] + signed <= high[index] and (central or not sides):
                slope = (function(z + signed * unit) - here) / signed
                if np.isfinite(slope).all():
                    sides.append(slope)
        columns.append(np.mean(sides, axis=0) if sides else np.zeros_like(here))
    return np.array(columns).T
