"""Whether a bifurcation is supercritical, from the first nonlinear coefficient of its normal form.

The formulas are the projection formulas of Kuznetsov, Elements of Applied Bifurcation Theory (2004), sections
5.4.1 to 5.4.3. For an invasion they come to the coefficient a of Castillo-Chavez and Song (2004). The higher
derivatives are differences in many digits, so they serve every scheme, and need no formula for a whole cycle.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...core.equilibria.stability import Spectrum, delayed_reads, places_with_memory
from ...core.errors import SolveError
from ...core.formulas.codegen import function_of
from ...core.schemes import DiscreteScheme
from ...core.system import Array, Mask
from .crossings import Crossing
from .orbits import Block, Orbits

_DIGITS = 90
_WIDTH = 1e-18
# The second computation of a coefficient is this far from the first, which is about the point's own error.
_SHAKE = 1e-9
# Nearer than this, an eigenvalue counts as on the edge, or as a root of unity.
_CLOSE = 1e-6


class Criticality(NamedTuple):
    supercritical: bool | None
    doubt: str = ""
    """Why it is undecided."""


@np.errstate(all="ignore")
def criticality(orbits: Orbits, crossing: Crossing, kind: str) -> Criticality:
    """The verdict on an invasion, a flip, a Neimark–Sacker point or a Hopf point."""
    try:
        if doubt := _obstacle(orbits, crossing, kind):
            return Criticality(None, doubt)
        face = face_of_newborn(orbits, crossing)
        # A coefficient counts only if it survives a change as small as the errors that went into it.
        shaken = crossing.u + _SHAKE * orbits.units(crossing.u) * np.cos(np.arange(len(crossing.u)))
        terms = _terms(orbits, crossing, face, kind, _WIDTH)
        again = _terms(orbits, crossing._replace(u=shaken), face, kind, 2 * _WIDTH)
    except (ArithmeticError, ValueError, TypeError, SolveError):
        # mpmath answers the root of a negative number with a complex one, which is no float: a TypeError.
        return Criticality(None, "a rate is not smooth here")
    coefficient = sum(terms)
    error = 10 * abs(sum(again) - coefficient) + 1e-10 * sum(map(abs, terms))
    if not np.isfinite(error):
        return Criticality(None, "a rate is not smooth here")
    if abs(coefficient) <= error:
        return Criticality(None, "the leading coefficient of the normal form is zero")
    return Criticality(coefficient < 0)


def _obstacle(orbits: Orbits, crossing: Crossing, kind: str) -> str:
    """Why the normal form does not apply, if it does not."""
    family = orbits.family
    if kind == "hopf" and family.system.d:
        return "the normal form of a delay differential equation is not computed"
    scheme = family.stepping.scheme
    needs_negative_states = crossing.across and kind != "transcritical"
    if needs_negative_states and isinstance(scheme, DiscreteScheme) and scheme.chooses_root(family.system):
        return "what is born is negative, where the implicit step is not defined"
    whole = orbits.block(orbits.jacobian(crossing.u), family.active, family.laws(family.active))
    if whole.neutral and (kind != "transcritical" or orbits.period > 1):
        return "the step does not keep a conserved total exactly"
    values = orbits.eigenvalues(whole)
    # Slow rates put many eigenvalues near the neutral one, so each is judged by its own distance from it.
    distance = np.abs(values - family.discrete)
    on_edge = (
        np.abs(orbits.growth(values)) <= _CLOSE * distance + 1e-11 * distance.max() + 1e-14 * family.discrete
    )
    if on_edge.sum() > (2 if kind in ("hopf", "neimark-sacker") else 1):
        return "another eigenvalue is on the edge too"
    if kind == "neimark-sacker":
        for order in (1, 2, 3, 4):
            if abs(crossing.eigenvalue**order - 1) < _CLOSE:
                return f"it is a strong resonance, 1:{order}"
    return ""


def face_of_newborn(orbits: Orbits, crossing: Crossing) -> Mask:
    """The face on which the branch lies that is born at a crossing."""
    if not crossing.across:
        return orbits.face
    _, across = orbits.blocks(crossing.u)
    _, vector = _eigenvector(across.matrix, crossing.eigenvalue)
    occupied = orbits.face.copy()
    occupied[orbits.family.rows[across.kept][np.abs(vector) > 1e-9]] = True
    return orbits.family.face(occupied)


def _eigenvector(matrix: Array, near: complex) -> tuple[complex, Spectrum]:
    values, vectors = np.linalg.eig(matrix)
    nearest = np.abs(values - near).argmin()
    return complex(values[nearest]), vectors[:, nearest].astype(complex)


def _terms(orbits: Orbits, crossing: Crossing, face: Mask, kind: str, width: float) -> list[float]:
    """Terms whose sum is negative if the bifurcation is supercritical."""
    import mpmath

    family = orbits.family
    states = orbits.states(crossing.u)
    value = float(crossing.u[-1])
    # An equilibrium is invaded in the same direction under every scheme, and whatever the delays.
    of_field = not family.discrete or (kind == "transcritical" and orbits.period == 1)
    jacobian = family.field(states[:, 0], value)[1] if of_field else orbits.jacobian(crossing.u)
    block = orbits.block(jacobian, face, family.laws(face), of_field=of_field)
    near = 0 if of_field and kind == "transcritical" else crossing.eigenvalue
    eigenvalue, q = _eigenvector(block.matrix, near)
    _, p = _eigenvector(block.matrix.T, eigenvalue)
    if kind == "transcritical":
        newcomers = (face & ~orbits.face)[family.rows[block.kept]]
        q = q * np.sign(q[newcomers].real.sum())
    p = p / (p @ q)

    sizes = np.abs(states).max(axis=1)
    units = np.where(sizes > 0, sizes, family.scale)[family.rows[block.kept]]
    with mpmath.workdps(_DIGITS):
        function, at = _field(orbits, states, value) if of_field else _turn(orbits, states, value)
        slopes = _Derivatives(function, at, block, units, width)
        if kind == "transcritical":
            return (p.real * slopes.one_sided(q.real)).tolist()
        return _cubic_terms(slopes, block.matrix, eigenvalue, p, q, discrete=family.discrete)


def _cubic_terms(
    slopes: "_Derivatives", matrix: Array, eigenvalue: complex, p: Spectrum, q: Spectrum, *, discrete: bool
) -> list[float]:
    """The growth of an oscillation's amplitude at third order. For a flip, `q` is real.

    The quadratic terms shift the mean and drive a second harmonic, and both act back on the oscillation.
    """
    identity = np.eye(len(matrix))
    steady, doubled = (1, eigenvalue**2) if discrete else (0, 2 * eigenvalue)
    mean: Any = np.linalg.solve(steady * identity - matrix, slopes.along(q, q.conj()))
    harmonic: Any = np.linalg.solve(doubled * identity - matrix, slopes.along(q, q))
    parts = [slopes.along(q, q, q.conj()), 2 * slopes.along(q, mean), slopes.along(q.conj(), harmonic)]
    rotation = eigenvalue if discrete else 1
    return np.concatenate([(p * part / rotation).real for part in parts]).tolist()


Precise = Callable[[Sequence[Any]], Sequence[Any]]


def _field(orbits: Orbits, states: Array, value: float) -> tuple[Precise, Array]:
    """The net rates in mpmath's precision, and the equilibrium."""
    import mpmath

    system = orbits.family.system
    rates = function_of((*system.x, *system.p), system.vector_field, "mpmath")
    p = [mpmath.mpf(number) for number in orbits.family.numbers(value).values()]
    return lambda x: rates(*x, *p), states[:, 0]


def _turn(orbits: Orbits, states: Array, value: float) -> tuple[Precise, Array]:
    """One turn of the orbit in mpmath's precision, and its start. With a delay, a state includes its past."""
    problem = orbits.family.problem(value)
    assert isinstance(problem.scheme, DiscreteScheme)
    step = problem.scheme.batch_step(problem)
    reads = delayed_reads(problem)
    places = places_with_memory(len(states), reads)

    def turn(state: Sequence[Any]) -> Sequence[Any]:
        for _ in range(orbits.period):
            new = step.precise(state[: len(states)], [state[places[read]] for read in reads])
            state = [state[places[index, back - 1]] if back else new[index] for index, back in places]
        return state

    return turn, np.array([states[index, -back % orbits.period] for index, back in places])


class _Derivatives:
    """The second and third derivatives of a function, along directions in the coordinates of a `Block`."""

    def __init__(self, function: Precise, at: Array, block: Block, units: Array, width: float) -> None:
        self._block = block
        self._units = units
        self._width = width
        self._at = _exact(at)
        # The differences for one coefficient share most of their points.
        self._value = cache(lambda point: np.array(function(point), dtype=object)[block.kept])

    def _offset(self, direction: Array) -> tuple[Any, float]:
        """A tiny move in this direction, and the multiple of `direction` that it is."""
        length = self._width / np.abs(direction / self._units).max()
        return _exact(self._block.basis @ direction * length), float(length)

    def one_sided(self, direction: Array) -> Array:
        """The second derivative, without a step back into negative numbers."""
        offset, length = self._offset(direction)
        here, near, far = (self._value(tuple(self._at + count * offset)) for count in range(3))
        return ((far - 2 * near + here) / length / length).astype(float)

    def along(self, *directions: Spectrum) -> Spectrum:
        """It is linear in each direction, so a complex one is taken a part at a time."""
        total = np.zeros(len(self._units), dtype=complex)
        for imaginary in product((False, True), repeat=len(directions)):
            parts = [
                each.imag if chosen else each.real for each, chosen in zip(directions, imaginary, strict=True)
            ]
            if all(part.any() for part in parts):
                total += 1j ** sum(imaginary) * self._central(parts)
        return total

    def _central(self, directions: list[Array]) -> Array:
        offsets, lengths = zip(*map(self._offset, directions), strict=True)
        total: Any = 0
        for signs in product((1, -1), repeat=len(directions)):
            point = self._at + sum(offset * sign for sign, offset in zip(signs, offsets, strict=True))
            total = total + self._value(tuple(point)) * int(np.prod(signs))
        for length in lengths:
            total = total / (2 * length)
        return np.asarray(total).astype(float)


def _exact(numbers: Array) -> Any:
    import mpmath

    return np.array([mpmath.mpf(number) for number in numbers.tolist()], dtype=object)
