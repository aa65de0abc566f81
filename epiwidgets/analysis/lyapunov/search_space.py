"""The states among which `check_lyapunov` searches: how they are sampled, and how the best are improved."""

from collections.abc import Callable

import numpy as np

from ...core.errors import InputError, shorten
from ...core.system import Array
from .candidate import Candidate, Window

SAMPLES = 8000
ISLANDS = 4
MEMBERS = 48
# A compartment is tried from this share of its equilibrium value, up to this multiple of the population.
BELOW = 1e-9
ABOVE = 1e3
# The values that describe one compartment's past.
_KNOTS = 6
# How often `SAMPLES` states are drawn to find enough of them in a region.
_DRAWS = 12


class SearchSpace:
    """Coordinates z for the states: a compartment is its centre times exp(z).

    A past is a few such values, joined by straight lines. Each conserved total stays at the equilibrium's.
    A state outside the candidate's region is NaN.
    """

    def __init__(self, candidate: Candidate, rng: np.random.Generator) -> None:
        self.candidate = candidate
        self.rng = rng
        self.size = len(candidate.star)
        # The compartment of each coordinate. The present values come first, and then the knots of each past.
        self.owners = list(range(self.size))
        # For each past, the rows of its knots, and the matrix that interpolates between them.
        self.joins: dict[int, tuple[slice, Array]] = {}
        for index, depth in candidate.depths.items():
            knots = np.linspace(1, depth, min(depth, _KNOTS))
            join = np.array([np.interp(np.arange(1, depth + 1), knots, row) for row in np.eye(len(knots))]).T
            self.joins[index] = slice(len(self.owners), len(self.owners) + len(knots)), join
            self.owners += [index] * len(knots)
        self.centre = np.where(candidate.star > 0, candidate.star, candidate.scale / 100)[self.owners, None]
        self.top = np.log(ABOVE * candidate.scale / self.centre)

    def clipped(self, z: Array) -> Array:
        return np.clip(z, np.log(BELOW), self.top)

    def window(self, z: Array, digits: int | None = None) -> Window:
        """The states of the columns of `z`, rounded to `digits` if given."""

        def tidy(values: Array) -> Array:
            return values if digits is None else np.vectorize(lambda v: float(f"{v:.{digits}g}"))(values)

        sizes = tidy(self.centre[: self.size] * np.exp(z[: self.size]))
        now, _ = self.candidate.conserving(list(sizes))
        if self.candidate.region:
            now = list(np.where(self.candidate.inside(now), now, np.nan))
        earlier = {}
        for i, (rows, join) in self.joins.items():
            earlier[i] = tidy(self.centre[i] * np.exp(join @ z[rows]))
        return Window(now, earlier)

    def sample(self) -> Array:
        """States in the region. A small one gets fewer."""
        if not self.candidate.region:
            return self._draw()
        kept = np.empty((len(self.owners), 0))
        for _ in range(_DRAWS):
            z = self._draw()
            kept = np.hstack([kept, z[:, ~np.isnan(sum(self.window(z).now))]])
            if kept.shape[1] >= SAMPLES:
                break
        if kept.shape[1] < ISLANDS * MEMBERS:
            raise InputError(
                f"Almost no state that was tried lies in the region {shorten(self.candidate.region)}. "
                "Check its signs, or widen it."
            )
        return kept[:, :SAMPLES]

    def _draw(self) -> Array:
        """Half of the states lie around the equilibrium, at every distance; half anywhere."""
        rng = self.rng
        shape = len(self.owners), SAMPLES // 2
        near = rng.normal(size=shape) * 10 ** rng.uniform(-3, 0.7, shape[1]) * 10 ** rng.uniform(-1, 0, shape)
        # An empty compartment has no natural size, so it is spread over many.
        empty = self.candidate.star[self.owners] == 0
        near[empty] += rng.uniform(-12, 4, (empty.sum(), shape[1]))
        far = self.top - rng.uniform(0, 1, shape) * rng.uniform(5, 28, shape[1])
        z = np.hstack([near, far])
        # Many rises need a compartment to be exactly at rest, or a past to be constant.
        z[rng.random(z.shape) < 0.12] = 0.0
        steady = rng.random(SAMPLES) < 0.3
        z[:, steady] = z[self.owners][:, steady]
        return self.clipped(z)

    def islands(self, z: Array, scores: Array) -> Array:
        """The best samples in several shells around the equilibrium, as (coordinate, island, member)."""
        shells = np.array_split(np.argsort(np.abs(z).max(axis=0), kind="stable"), ISLANDS)
        return np.stack(
            [z[:, shell[np.argsort(-scores[shell], kind="stable")[:MEMBERS]]] for shell in shells], axis=1
        )

    def towards_zero(self, z: Array) -> Array:
        """Polyak's steps z − 2V·∇V/|∇V|², which go straight to a nearby valley where V is zero."""
        nudges = 1e-7 * np.eye(len(z), self.size)[:, :, None]
        for _ in range(30):
            points = z[:, None] + np.concatenate([np.zeros_like(nudges[:, :1]), nudges, -nudges], axis=1)
            window = self.window(points.reshape(len(z), -1))
            values = self.candidate.value(window).value.reshape(-1, z.shape[1])
            slope = (values[1 : self.size + 1] - values[self.size + 1 :]) / 2e-7
            stride = np.nan_to_num(2 * values[0] * slope / (slope**2).sum(axis=0)).clip(-1, 1)
            z = self.clipped(z - np.pad(stride, ((0, len(z) - self.size), (0, 0))))
        return z

    def evolve(self, z: Array, score: Callable[[Array], Array], generations: int, goal: float) -> Array:
        """Raise the score on each island until one reaches `goal`. Returns every member, as columns.

        This is differential evolution (Storn and Price, Journal of Global Optimization 11, 1997). A member z
        is replaced by z + F·(z_best − z + z₁ − z₂) if that scores higher. Here z_best is among the best sixth
        of its island, z₁ and z₂ are random members, and F is random in [0.4, 1]. Differences between members
        follow a narrow valley in any direction. SciPy's version cannot advance several islands in one call.
        """
        size, islands, members = z.shape
        rows = np.arange(islands)[:, None]
        scores = score(z.reshape(size, -1)).reshape(islands, members)
        for _ in range(generations):
            if scores.max() > goal:
                break
            leaders = np.argsort(-scores, axis=1)[rows, self.rng.integers(members // 6, size=scores.shape)]
            one, other = self.rng.integers(members, size=(2, islands, members))
            stride = self.rng.uniform(0.4, 1.0, scores.shape)
            trial = z + stride * (z[:, rows, leaders] - z + z[:, rows, one] - z[:, rows, other])
            flat = self.clipped(trial.reshape(size, -1))
            tried = score(flat).reshape(islands, members)
            better = tried > scores
            z = np.where(better, flat.reshape(z.shape), z)
            scores = np.where(better, tried, scores)
        return z.reshape(size, -1)
