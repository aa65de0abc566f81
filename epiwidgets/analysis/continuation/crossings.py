"""Where an eigenvalue crosses the edge of stability along a curve.

Put the eigenvalues in order of their growth. The k-th growth is then a continuous function along the curve,
however the eigenvalues collide, and every bifurcation is a zero of one of these functions. The usual test
functions, which are determinants, also vanish at neutral saddles, and miss two that cross together.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.equilibria.stability import Spectrum, local_root_is_negative
from ...core.errors import SolveError
from ...core.system import Array
from .curve import Node, corrected
from .orbits import Orbits

INSIDE, ACROSS = 0, 1
_REFINEMENTS = 10


class Crossing(NamedTuple):
    """A point `u` of the curve, after its node number `after`, with an `eigenvalue` on the edge."""

    u: Array
    after: int
    eigenvalue: complex
    across: bool
    """Whether the eigenvector leaves the face, as an invading infection does."""
    turns: bool
    """Whether the parameter turns back here."""
    jumps: bool
    """Whether the eigenvalue jumps over the edge, as it may at a corner of a rate."""
    leading: bool
    """Whether no other eigenvalue is unstable."""


class Stability:
    """The eigenvalues along a curve. More nodes are put in where one may touch the edge between two."""

    def __init__(self, orbits: Orbits, nodes: list[Node]) -> None:
        self.orbits = orbits
        self.nodes = nodes
        self._idle = [0, 0]
        self._growths: dict[tuple[bytes, int, int], Array] = {}
        # An eigenvalue that is on the edge all along the curve would hide those that cross it.
        for side in (INSIDE, ACROSS):
            table = self._table(side)
            on_edge = (table[~np.isnan(table).any(axis=1)] == 0).sum(axis=1)
            self._idle[side] = int(on_edge.min()) if len(on_edge) else 0
        for _ in range(_REFINEMENTS):
            if not self._refine():
                break

    def is_judged(self, u: Array) -> bool:
        """False where a rate has no derivative, or an implicit step is singular."""
        try:
            self.orbits.spectra(u)
        except (SolveError, np.linalg.LinAlgError):
            return False
        return True

    def _eigenvalues(self, u: Array, side: int) -> Spectrum:
        values = self.orbits.spectra(u)[side]
        if idle := self._idle[side]:
            values = np.delete(values, np.argsort(np.abs(self.orbits.growth(values)))[:idle])
        return values

    def _noise(self, u: Array, side: int) -> float:
        largest = np.abs(self.orbits.spectra(u)[side]).max(initial=0)
        return float(2e-14 * self.orbits.period * max(largest, self.orbits.family.discrete))

    def growths(self, u: Array, side: int) -> Array:
        """In falling order. One that is lost in rounding is 0."""
        key = u.tobytes(), side, self._idle[side]
        if key not in self._growths:
            growths = self.orbits.growth(self._eigenvalues(u, side))
            self._growths[key] = np.where(np.abs(growths) > self._noise(u, side), growths, 0.0)
        return self._growths[key]

    def leading_growth(self, u: Array) -> float:
        """Negative where the orbit is stable, and NaN where the eigenvalues do not tell."""
        if not self.is_judged(u):
            return np.nan
        growths = [self.growths(u, side)[:1] for side in (INSIDE, ACROSS)]
        leading = max(np.concatenate(growths), default=np.nan)
        if any(self._idle):
            leading = max(leading, 0.0)
        # The step then leaps to a distant root, whatever the eigenvalues of the near one say.
        return 1.0 if leading <= 0 and self._root_is_negative(u) else float(leading)

    def _root_is_negative(self, u: Array) -> bool:
        problem = self.orbits.family.problem(u[-1])
        return any(local_root_is_negative(problem, x) for x in self.orbits.states(u).T)

    def _table(self, side: int) -> Array:
        """The growths as (node, rank), with NaN where there are none."""
        rows = {k: self.growths(node.u, side) for k, node in enumerate(self.nodes) if self.is_judged(node.u)}
        table = np.full((len(self.nodes), max(map(len, rows.values()), default=0)), np.nan)
        for k, row in rows.items():
            table[k] = row
        return table

    def _refine(self) -> bool:
        """Halve the steps beside each node where a growth dips so steeply that it may reach zero.

        A step to where the model has no eigenvalues is halved too, since it could hide a crossing.
        """
        table = np.hstack([self._table(INSIDE), self._table(ACROSS)])
        before, here, after = np.abs(table[:-2]), np.abs(table[1:-1]), np.abs(table[2:])
        same_side = (table[:-2] * table[1:-1] > 0) & (table[1:-1] * table[2:] > 0)
        dips = same_side & (here < before) & (here < after) & (1.5 * here < np.maximum(before, after))
        steps = {k + offset for k in np.flatnonzero(dips.any(axis=1)).tolist() for offset in (0, 1)}
        steps.update(np.flatnonzero(np.diff(np.isnan(table).any(axis=1))).tolist())
        for k in sorted(steps, reverse=True):
            first, second = self.nodes[k].u, self.nodes[k + 1].u
            if middle := corrected(self.orbits, (first + second) / 2, second - first):
                self.nodes.insert(k + 1, middle)
        return bool(steps)

    def crossings(self) -> Iterator[Crossing]:
        for side in (INSIDE, ACROSS):
            for rank, growths in enumerate(self._table(side).T):
                clear = np.flatnonzero(np.abs(growths) > 0).tolist()
                for first, second in pairwise(clear):
                    unstable = first if growths[first] > 0 else second
                    if growths[first] * growths[second] < 0 and not self._is_echo(side, rank, unstable):
                        yield from self._crossing(side, rank, first, second)

    def _is_echo(self, side: int, rank: int, node: int) -> bool:
        """Whether an unstable eigenvalue is only an oscillation of a delayed infection that grows anyway.

        A long delay has dozens. They would take the infected below zero, and no run shows them.
        """
        if side == INSIDE or rank == 0 or not self.orbits.family.system.d:
            return False
        eigenvalue = self._eigenvalues(self.nodes[node].u, side)[rank]
        return bool(eigenvalue.imag != 0 or eigenvalue.real < 0)

    def _crossing(self, side: int, rank: int, first: int, second: int) -> Iterator[Crossing]:
        """The zero of one growth between two nodes, unless it is no bifurcation."""
        try:
            u = self._root(side, rank, first, second)
            eigenvalue = complex(self._eigenvalues(u, side)[rank])
        except (SolveError, np.linalg.LinAlgError):
            raise SolveError("The eigenvalues are undefined near a change of stability.") from None
        # A complex pair crosses as one. Of the two, that with the positive imaginary part stands for both.
        if eigenvalue.imag < 0:
            return
        root_is_negative = self._root_is_negative(u)
        if side == ACROSS and root_is_negative and abs(eigenvalue - 1) > 1e-6:
            return
        before, after = self.nodes[first], self.nodes[second]
        at_ends = min(abs(self.growths(node.u, side)[rank]) for node in (before, after))
        left_over = abs(self.orbits.growth(np.array([eigenvalue]))[0])
        unstable = [self.growths(u, each) > 1e-6 * at_ends + 2 * left_over for each in (INSIDE, ACROSS)]
        yield Crossing(
            u,
            first,
            eigenvalue,
            across=side == ACROSS,
            turns=bool(before.tangent[-1] * after.tangent[-1] < 0),
            jumps=bool(left_over > max(1e-3 * at_ends, 1e6 * self._noise(u, side))),
            leading=not root_is_negative and not np.concatenate(unstable).any(),
        )

    def _root(self, side: int, rank: int, first: int, second: int) -> Array:
        from scipy.optimize import brentq

        start, end = self.nodes[first].u, self.nodes[second].u
        known = {0.0: start, 1.0: end}

        def point(share: float) -> Array:
            if share not in known:
                below = max(other for other in known if other < share)
                above = min(other for other in known if other > share)
                guess = known[below] + (known[above] - known[below]) * (share - below) / (above - below)
                # Where two curves cross Newton's method fails, but by then the guess is as good.
                node = corrected(self.orbits, guess, end - start)
                known[share] = guess if node is None else node.u
            return known[share]

        def growth(share: float) -> float:
            return float(self.orbits.growth(self._eigenvalues(point(share), side))[rank])

        return point(brentq(growth, 0.0, 1.0, xtol=1e-13, disp=False))
