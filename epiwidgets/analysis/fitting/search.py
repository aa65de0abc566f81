"""The search for the best fit: seeded starts, a descent from the most promising, and a last polish."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.errors import SolveError
from ...core.system import Array
from .objective import Objective
from .unknowns import Unknowns, mid_tread, next_treads, tread

Residuals = Callable[[Array, Array], Array]

_DESCENTS = 4
# Trial points lie within this factor of a round's centre; later rounds look further afield.
_SPREADS = 20, 20, 300, 5, 3000, 50
_SAME, _NEAR = 1e-3, 0.02
# The tolerance and the most steps of a descent.
_SCOUT, _POLISH = (1e-6, 40), (1e-13, 200)
_FINER_NODES, _MOST_TREADS = (0.05, 0.007), 20


@dataclass(frozen=True)
class Optimum:
    """The best coordinates, and how many of the `starts` descents `reached` their misfit."""

    z: Array
    converged: bool
    reached: int
    starts: int


def search(objective: Objective, seed: int, report: Callable[[float], None]) -> Optimum:
    """Descend from a few starts in each round, until a round finds nothing better and several agree."""
    rng, unknowns = np.random.default_rng(seed), objective.unknowns
    guess = np.zeros(len(unknowns.names))
    gentle = _gentle(objective.counts)
    eased, scouted = _Scout(objective, gentle), _Scout(objective, objective.loss.residuals)
    ends: list[tuple[float, Array]] = []
    best, centre, reached = np.inf, guess, 0
    for turn, spread in enumerate(_SPREADS):
        around = centre if turn % 2 else guess
        trials = _spread(rng, around, np.log(spread), unknowns.low, unknowns.high)
        starts = _promising(objective, trials, gentle, guess if turn == 0 else None)
        for index, (start, ease_in) in enumerate(starts):
            report(1 - 0.6 ** (turn + index / len(starts)))
            z = eased(start) if ease_in else start
            z = scouted(z)
            ends.append((objective.cost(z, rough=True), z))
        if not ends:
            continue
        before, (best, centre) = best, min(ends, key=lambda end: end[0])
        reached = sum(objective.ties(cost, best, _SAME) for cost, _ in ends)
        # Descents also agree on a plateau, where the model has no outbreak or one that is over at once.
        least_rounds = len(_SPREADS) if best > objective.flat_cost / 2 else 2 + (len(guess) > 3)
        if turn + 1 >= least_rounds and reached >= 3 and objective.ties(before, best, _SAME):
            break
    # Of equally good ends, as along a ridge, the one nearest the guess is the least surprising.
    ends.sort(
        key=lambda end: (0, np.abs(end[1]).sum()) if objective.ties(end[0], best, 1e-5) else (1, end[0])
    )
    for _, z in ends:
        if objective.expected(z) is not None:
            last = _climb_down if objective.stairs else _polish
            return Optimum(*last(objective, z), reached, len(ends))
    cause = objective.failure or "Every run overflowed. Use a smaller h, or another scheme."
    raise SolveError(f"The model could not be run at any of the values tried. {cause}")


def _gentle(counts: Array) -> Residuals:
    """Differences of logarithms, nearly. They still point the way when the model has no outbreak at all."""
    small = 1e-3 * np.abs(counts).max()
    return lambda y, mu: np.arcsinh(np.maximum(y, 0) / small) - np.arcsinh(mu / small)


def _spread(rng: np.random.Generator, centre: Array, radius: float, low: Array, high: Array) -> Array:
    """A Latin hypercube around `centre`."""
    count = 16 * (len(centre) + 1)
    strata = np.array([rng.permutation(count) for _ in centre]).T
    left, right = np.maximum(centre - radius, low), np.minimum(centre + radius, high)
    return left + (right - left) * (strata + rng.random(strata.shape)) / count


def _promising(
    objective: Objective, trials: Array, gentle: Residuals, guess: Array | None
) -> list[tuple[Array, bool]]:
    """The best trials by the loss itself, and by the gentle one, on which those descend first."""
    runs = [(z, mu) for z in trials if (mu := objective.expected(z, rough=True)) is not None]
    starts = []
    if guess is not None and objective.expected(guess, rough=True) is not None:
        starts += [(guess, False), (guess, True)]
    for residuals, ease_in in ((objective.loss.residuals, False), (gentle, True)):
        runs.sort(key=lambda run: float(np.sum(residuals(objective.counts, run[1]) ** 2)))
        starts += [(z, ease_in) for z, _ in runs[: _DESCENTS // 2]]
        del runs[: _DESCENTS // 2]
    return starts


class _Arrived(Exception):
    """A descent has come to where an earlier one ended."""


class _Scout:
    """Rough descents on one loss. Most share a valley, and need not find its floor again."""

    def __init__(self, objective: Objective, residuals: Residuals) -> None:
        self._objective, self._residuals = objective, residuals
        self._floors: list[Array] = []

    def __call__(self, start: Array) -> Array:
        try:
            z, converged = _approach(self._objective, start, self._residuals, rough=True, visit=self._visit)
        except _Arrived as arrival:
            return arrival.args[0]
        self._floors += [z] * converged
        return z

    def _visit(self, z: Array) -> None:
        for floor in self._floors:
            if np.abs(z - floor).max() < _NEAR:
                raise _Arrived(floor)


def _approach(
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
        mu = objective.expected(z, rough=rough)
        return np.full_like(y, np.inf) if mu is None else residuals(y, mu) / scale

    step = 1e-4 if rough and not objective.observation.discrete else 1e-5
    effort = _SCOUT if rough else _POLISH
    return descend(scaled, start, objective.unknowns, *effort, step=step, central=not rough, visit=visit)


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

    low, high = unknowns.low, unknowns.high
    # The optimiser's first trust region is as wide as its start is far from 0. This makes it 1 in each.
    shift = start - 1 / np.sqrt(len(start))
    latest: dict[bytes, Array] = {}

    def at(u: Array) -> Array:
        if u.tobytes() not in latest:
            latest.clear()
            latest[u.tobytes()] = residuals(u + shift)
        return latest[u.tobytes()]

    def jacobian(u: Array) -> Array:
        visit(u + shift)
        return slopes(at, u, low - shift, high - shift, step, central=central)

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


def slopes(
    function: Callable[[Array], Array],
    z: Array,
    low: Array,
    high: Array,
    step: float,
    *,
    central: bool = True,
) -> Array:
    """The Jacobian by differences: one-sided at a bound, or where the function fails on one side."""
    here, columns = function(z), []
    for index, unit in enumerate(np.eye(len(z))):
        sides: list[Array] = []
        for signed in (step, -step):
            if low[index] <= z[index] + signed <= high[index] and (central or not sides):
                slope = (function(z + signed * unit) - here) / signed
                sides += [slope] if np.isfinite(slope).all() else []
        columns.append(np.mean(sides, axis=0) if sides else np.zeros_like(here))
    return np.array(columns).T


def _climb_down(objective: Objective, z: Array) -> tuple[Array, bool]:
    """Polish on one tread of each stair, and move to the next tread for as long as that fits better."""
    unknowns, expected = objective.unknowns, objective.expected
    for gap in _FINER_NODES if not all(stair.is_time for stair in objective.stairs) else ():
        objective.stairs = [s if s.is_time else s.through(unknowns, z, gap) for s in objective.stairs]
        z = min(z, _approach(objective, z, objective.loss.residuals, rough=True)[0], key=objective.cost)
    for _ in range(_MOST_TREADS):
        for stair in objective.stairs:
            z = mid_tread(expected, unknowns, z, stair)
        z, converged = _polish(objective, z)
        starts = [start for stair in objective.stairs for start in next_treads(expected, unknowns, z, stair)]
        ends = (_approach(objective, start, objective.loss.residuals, rough=False)[0] for start in starts)
        better = min(ends, key=objective.cost)
        if objective.ties(objective.cost(z), objective.cost(better), 1e-7):
            break
        z, converged = better, False
    widths = [np.ptp(tread(expected, unknowns, z, stair.index)) for stair in objective.stairs]
    objective.stairs = [
        stair.through(unknowns, z, float(np.clip(width, _FINER_NODES[-1], 1)))
        for stair, width in zip(objective.stairs, widths, strict=True)
    ]
    return z, converged


def _polish(objective: Objective, z: Array) -> tuple[Array, bool]:
    """Descend at full accuracy, in turn with fitting the loss's own parameter if it has one."""
    for _ in range(30):
        mu = objective.expected(z)
        assert mu is not None
        objective.loss = objective.loss.tuned(objective.counts, mu)
        before, (z, converged) = z, _approach(objective, z, objective.loss.residuals, rough=False)
        mu = objective.expected(z)
        assert mu is not None
        loss, y = objective.loss, objective.counts
        if np.array_equal(before, z) or loss.misfit(y, mu) - loss.tuned(y, mu).misfit(y, mu) < 1e-9:
            return z, converged
    return z, False
