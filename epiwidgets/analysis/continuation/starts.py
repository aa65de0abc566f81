"""Where a curve can be picked up: at an orbit that is found directly, or where it is born from another."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import SolveError
from ...core.system import Array
from .crossings import Crossing
from .curve import Node, along_parameter, corrected, emptying
from .family import Family
from .normal_forms import face_of_newborn
from .orbits import Orbits, shortest_period

_SETTLING = 1500


class Start(NamedTuple):
    orbits: Orbits
    node: Node


def near(family: Family, states: Array, value: float) -> Start | None:
    """The orbit close to these states, at this value of the parameter."""
    face = family.face(np.count_nonzero(states, axis=1) > 0)
    states = states[:, : shortest_period(states * face[:, None], 1e-3)]
    if not states[face].any(axis=1).all():
        return None
    orbits = Orbits(family, face, states)
    guess = orbits.vector(states, value)
    node = corrected(orbits, guess, along_parameter(guess))
    if node is None:
        return None
    found = orbits.states(node.u)
    # Newton's method may have run to a simpler orbit, whose equations are the ones to follow.
    gone = np.abs(found).max(axis=1) < 1e-9 * np.abs(states).max(axis=1)
    if gone.any() or shortest_period(found, 1e-6) < orbits.period:
        return near(family, found * ~gone[:, None], value)
    if orbits.period == 1 and found.min() < 0:
        return None
    return Start(orbits, node)


def attractor(family: Family, value: float, max_period: int) -> Start | None:
    """The stable orbit on which a run settles. A cycle that was born outside the range is found only so."""
    problem = replace(family.problem(value), steps=_SETTLING)
    with suppress(SolveError, np.linalg.LinAlgError):
        run = problem.scheme.solve(problem)[:, -2 * max_period :] * family.active[:, None]
        sizes = np.abs(run).max(axis=1, keepdims=True)
        for period in range(1, max_period + 1):
            last = run[:, -period:]
            if not (
                np.abs(last - run[:, -2 * period : -period]) <= 1e-2 * sizes + 1e-20 * family.scale
            ).all():
                continue
            start = near(family, np.where(sizes > 1e-20 * family.scale, last, 0.0), value)
            if start and np.abs(start.orbits.spectra(start.node.u)[0]).max(initial=0) < 1:
                return start
    return None


def on_smaller_face(orbits: Orbits, end: Node) -> Start | None:
    """The orbit that a curve has run into as some of its compartments emptied."""
    states = orbits.states(end.u)
    states[np.flatnonzero(orbits.face)[emptying(orbits, end) > 0.01]] = 0.0
    return near(orbits.family, states, end.u[-1])


def newborn(orbits: Orbits, crossing: Crossing, *, doubled: bool) -> Iterator[Start]:
    """The first node of the branch that leaves a flip, which is `doubled`, or an invasion."""
    family = orbits.family
    states = np.tile(orbits.states(crossing.u), 2 if doubled else 1)
    born = Orbits(family, face_of_newborn(orbits, crossing), states)
    u = born.vector(states, crossing.u[-1])
    # The new equations are singular here, and the new branch leaves along their null vector.
    values, vectors = np.linalg.eig(born.equations(u)[1][:, :-1])
    direction = np.append(vectors[:, np.abs(values).argmin()].real, 0.0)
    is_new = born.vector(np.tile(~orbits.face[:, None], born.period), 0.0) > 0
    if is_new.any() and not doubled:
        direction *= np.sign(direction[is_new].sum())
    direction /= np.abs(direction / np.where(is_new, family.scale, born.units(u))).max()

    # An invasion starts tiny, since a few dozen cases among millions may already turn its branch round.
    # A cycle cannot, for it must differ from its parent by more than rounding.
    for size in (1e-3, 1e-4, 1e-2) if doubled else (1e-9, 1e-6):
        guess = u + size * direction
        # A compartment that the newcomers fill only at second order has no size yet.
        empty = is_new & (np.abs(direction) < 1e-14 * np.abs(direction[is_new]).max(initial=0))
        guess[empty] = size**2 * family.scale
        node = corrected(born, guess, np.where(empty, 0.0, direction))
        if node is not None and (born.period > 1 or (node.u[:-1] > 0).all()):
            yield Start(born, node)
