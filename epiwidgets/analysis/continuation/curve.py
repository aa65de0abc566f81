"""Pseudo-arclength continuation (Keller, 1977): step along the tangent, and return at right angles.

The parameter is one unknown among the others, so a fold is a place like any other. Lengths and angles are
measured in `Orbits.units`, which are relative to the point.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...core.errors import SolveError
from ...core.system import Array
from .orbits import Orbits

_ITERATIONS = 8
# Newton's method squares this with the correction that it then makes.
_CONVERGED = 1e-8
# A step is as long as keeps the tangent's error near this.
_AIMED_ERROR = 0.01
_SHORTEST_STEP = 1e-10
_LONGEST_STEP = 30
_MOST_NODES = 1500
# Past this multiplier a cycle is lost among countless others that no run could show.
_MOST_UNSTABLE = 200
MERGED = 2e-4
"""A cycle whose two halves are this close has merged with the orbit of half its period."""


class Node(NamedTuple):
    """A point of the curve, and its direction there."""

    u: Array
    tangent: Array


class End(Enum):
    """Why a curve was followed no further."""

    RANGE = auto()
    CLOSED = auto()
    EMPTIED = auto()
    HALVED = auto()
    UNBOUNDED = auto()
    UNSTABLE = auto()
    LOST = auto()


def corrected(orbits: Orbits, guess: Array, normal: Array) -> Node | None:
    """The point of the curve in the plane through `guess` at right angles to `normal`, if there is one."""
    units = orbits.units(guess)
    across = normal / units
    across /= np.linalg.norm(across)
    u = guess
    # The first column gives Newton's correction, and the second the tangent.
    sides = np.zeros((len(u), 2))
    sides[-1, 1] = 1.0
    matrix = np.empty((len(u), len(u)))
    matrix[-1] = across
    for _ in range(_ITERATIONS):
        try:
            residuals, slopes = orbits.equations(u)
            slopes *= units
            sizes = np.abs(slopes).max(axis=1, initial=1e-300)
            matrix[:-1] = slopes / sizes[:, None]
            sides[:-1, 0] = residuals / sizes
            correction, tangent = np.linalg.solve(matrix, sides).T
        except (np.linalg.LinAlgError, ValueError):
            # A denominator that is not positive raises an InputError, which is a ValueError.
            return None
        u = u - correction * units
        change = np.abs(correction).max()
        if change <= _CONVERGED:
            return Node(u, tangent * units) if orbits.keeps_totals(u) else None
        if not change < 1e7:
            return None
    return None


def along_parameter(u: Array) -> Array:
    """The normal of the plane in which the parameter is fixed."""
    normal = np.zeros_like(u)
    normal[-1] = abs(u[-1]) or 1.0
    return normal


def follow(orbits: Orbits, start: Node, step: float) -> tuple[list[Node], End]:
    """The nodes from `start` onwards, beginning with a `step` of this length."""
    nodes = [start]
    while len(nodes) < _MOST_NODES:
        last = nodes[-1]
        if _leaves_range(orbits, last):
            return nodes, End.RANGE
        direction = _direction(orbits, last)
        step = min(step, _longest_step(orbits, last.u, direction))
        node, error = _advance(orbits, last, step)
        if node is None and step > _SHORTEST_STEP:
            step /= 3
            continue
        node = node or _round_corner(orbits, last)
        if node is None:
            return nodes, End.LOST
        if len(nodes) > 4 and _passes(orbits, last, node, start):
            return [*nodes, start], End.CLOSED
        nodes.append(node)
        if end := _end(orbits, last, node):
            return nodes, end
        # The tangent's error grows as the square of the step.
        step = max(step * min(np.sqrt(_AIMED_ERROR / (error + 1e-12)), 3.0), _SHORTEST_STEP)
    return nodes, End.LOST


def _direction(orbits: Orbits, node: Node) -> Array:
    """The tangent in relative changes, with length 1."""
    relative = node.tangent / orbits.units(node.u)
    return relative / np.sqrt(relative @ relative)


def _leaves_range(orbits: Orbits, node: Node) -> bool:
    family = orbits.family
    slack = 1e-12 * family.unit(node.u[-1])
    if node.tangent[-1] > 0:
        return bool(node.u[-1] >= family.last - slack)
    return bool(node.u[-1] <= family.first + slack)


def _longest_step(orbits: Orbits, u: Array, direction: Array) -> float:
    """No compartment may be taken through zero, and the parameter must not hurry."""
    family = orbits.family
    falling = -direction * np.sign(u)
    if not family.positive:
        falling[-1] = 0.0
    stride = family.longest_stride(u[-1]) / family.unit(u[-1])
    return float(1 / max(falling.max() / 0.8, abs(direction[-1]) / stride, 1 / _LONGEST_STEP))


def _advance(orbits: Orbits, last: Node, step: float) -> tuple[Node | None, float]:
    """The next node, if it surely lies on the same curve, and how far the tangent missed it."""
    family = orbits.family
    direction = _direction(orbits, last)
    units = orbits.units(last.u)
    guess = last.u + step * direction * units
    normal = last.tangent
    edge = min(max(guess[-1], family.first), family.last)
    if edge != guess[-1]:
        guess = last.u + last.tangent * (edge - last.u[-1]) / last.tangent[-1]
        normal = along_parameter(guess) * np.sign(last.tangent[-1])
    node = corrected(orbits, guess, normal)
    if node is None:
        return None, np.inf
    error = float(np.abs((node.u - guess) / orbits.units(guess)).max())
    turned = node.tangent / units
    is_smooth = direction @ turned > 0.9 * np.linalg.norm(turned) and error < min(4 * _AIMED_ERROR, step / 3)
    if not is_smooth or not _keeps_shape(orbits, last.u, node.u):
        return None, error
    # Measured against the step, the error is the angle by which the curve turns.
    return node, max(error, (error / step) ** 2)


def _keeps_shape(orbits: Orbits, before: Array, after: Array) -> bool:
    """Whether the step stopped short of any orbit with fewer compartments, or with half the period."""
    old = before[:-1].reshape(orbits.period, orbits.size)
    new = after[:-1].reshape(orbits.period, orbits.size)
    sizes = np.abs(old).max(axis=0, initial=1e-280)
    old = old / sizes
    if ((old * new / sizes).sum(axis=0) < 0.05 * (old * old).sum(axis=0)).any():
        return False
    if orbits.period % 2:
        return True
    gap = _gap(orbits, before)
    return bool(gap @ _gap(orbits, after) > 0.2 * (gap @ gap))


def _gap(orbits: Orbits, u: Array) -> Array:
    """The first half of a cycle less its second half, in relative terms."""
    first, second = np.split(u[:-1] / orbits.units(u)[:-1], 2)
    return first - second


def _round_corner(orbits: Orbits, last: Node) -> Node | None:
    """Where a rate such as min(rI, k) switches, the curve has a corner, and may even turn back at it."""
    units = orbits.units(last.u)
    beyond = last.u + 1e-7 * _direction(orbits, last) * units
    try:
        slopes = orbits.equations(beyond)[1] * units
        onward = np.linalg.svd(slopes / np.abs(slopes).max(axis=1, keepdims=True))[2][-1]
    except (np.linalg.LinAlgError, ValueError):
        return None
    if abs(onward @ _direction(orbits, last)) > 0.95:
        return None
    # Only one of the two directions stays on the far side of the corner.
    for direction in (onward, -onward):
        node = corrected(orbits, last.u + 1e-5 * direction * units, direction * units)
        if node is not None and _direction(orbits, node) @ direction > 0.999:
            return node
    return None


def _passes(orbits: Orbits, last: Node, node: Node, start: Node) -> bool:
    """Whether the step went by the start again, as it does round a closed curve."""
    units = orbits.units(start.u)
    chord = (node.u - last.u) / units
    offset = (start.u - last.u) / units
    share = offset @ chord / (chord @ chord)
    if not 0 < share <= 1 or chord @ _direction(orbits, start) <= 0:
        return False
    return bool(np.linalg.norm(offset - share * chord) < 0.1 * np.linalg.norm(chord)) and lies_between(
        orbits, last.u, node.u, start.u
    )


def lies_between(orbits: Orbits, before: Array, after: Array, u: Array) -> bool:
    """Whether the curve from one node to the next goes through `u`, and does not merely come near."""
    units = orbits.units(u)
    chord = (after - before) / units
    share = ((u - before) / units) @ chord / (chord @ chord)
    node = corrected(orbits, before + share * (after - before), after - before)
    return node is not None and bool(np.abs((node.u - u) / units).max() < 1e-4)


def emptying(orbits: Orbits, node: Node) -> Array:
    """How fast each compartment of the face shrinks along the curve, relative to its size."""
    falling = -_direction(orbits, node)[:-1] * node.u[:-1] / orbits.units(node.u)[:-1]
    return falling.reshape(orbits.period, orbits.size).sum(axis=0) / np.sqrt(orbits.period)


def _end(orbits: Orbits, last: Node, node: Node) -> End | None:
    # The relative measure puts both zero and infinity out of reach, but the parameter stalls on the way.
    if abs(_direction(orbits, node)[-1]) < 1e-8 and abs(_direction(orbits, last)[-1]) < 1e-6:
        if (
            emptying(orbits, node).max() > 0.1
            and orbits.units(node.u)[:-1].min() < 1e-6 * orbits.family.scale
        ):
            return End.EMPTIED
        if np.abs(node.u[:-1]).max() > 1e12 * orbits.family.scale:
            return End.UNBOUNDED
    if np.abs(node.u[:-1]).max(initial=0) > 1e100:
        return End.UNBOUNDED
    if orbits.period == 1:
        return None
    if orbits.period % 2 == 0:
        gap = np.abs(_gap(orbits, node.u)).max()
        if gap < min(MERGED, np.abs(_gap(orbits, last.u)).max()):
            return End.HALVED
    try:
        inside, _ = orbits.spectra(node.u)
    except (SolveError, np.linalg.LinAlgError):
        return End.LOST
    return End.UNSTABLE if np.abs(inside).max(initial=0) > _MOST_UNSTABLE else None
