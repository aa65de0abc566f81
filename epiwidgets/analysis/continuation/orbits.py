"""The equations of an equilibrium or a cycle on one face, and its eigenvalues.

A face is a set of compartments outside which everyone stays empty, such as those without infection. An orbit
is solved for on its face alone, so its zeros are exact and its equations stay regular where a branch with
more compartments meets it. Its eigenvalues split likewise, into those inside the face and those across it.

A point of a curve is a vector `u`: the face's compartments at each step of the cycle, and then the parameter.
"""

from typing import NamedTuple

import numpy as np

from ...core.equilibria.newton import redundant_rows
from ...core.equilibria.stability import Spectrum, delayed_reads, matrix_with_memory, whole_jacobian
from ...core.limits import with_limits
from ...core.problem import Problem
from ...core.schemes import DiscreteScheme
from ...core.system import Array, Mask
from .family import Family

# The slope by the parameter only steers Newton's method, so a forward difference is good enough.
_NUDGE = 1e-7


class Block(NamedTuple):
    """Part of a Jacobian, in coordinates that leave out one compartment for each conserved total.

    `basis` takes these coordinates to all the rows of the Jacobian, and `kept` picks them out again.
    If the totals cannot be left out, as with a delay, each brings one of `neutral` eigenvalues.
    """

    matrix: Array
    basis: Array
    kept: list[int]
    neutral: int = 0


class Orbits:
    """The orbits of one period on one face, whose conserved totals are those of the states `like`."""

    def __init__(self, family: Family, face: Mask, like: Array) -> None:
        self.family = family
        self.face = face
        self.size = int(face.sum())
        self.period = like.shape[1]
        self.laws = family.laws(face)
        self.totals = self.laws @ like[:, 0]
        # A total takes the place of a large compartment's equation, so that a small one keeps its digits.
        self._small = np.abs(like[:, 0]) < 1e-3 * np.abs(like[:, 0]).max()
        self._replaced = redundant_rows(self.laws[:, face], self._small[face])
        self._square = np.ix_(face, face)
        self._spectra: dict[bytes, tuple[Spectrum, Spectrum]] = {}

    def vector(self, states: Array, value: float) -> Array:
        return np.append(states[self.face].T.ravel(), value)

    def states(self, u: Array) -> Array:
        """The orbit as (compartment, step)."""
        states = np.zeros((len(self.face), self.period))
        states[self.face] = u[:-1].reshape(self.period, self.size).T
        return states

    def units(self, u: Array) -> Array:
        """The size against which a change in each entry is measured, so that no model is badly scaled."""
        units = np.abs(u)
        if self.period > 1:
            by_step = units[:-1].reshape(self.period, self.size)
            by_step[:] = by_step.max(axis=0)
        units[-1] = self.family.unit(u[-1])
        return np.maximum(units, 1e-280)

    def equations(self, u: Array) -> tuple[Array, Array]:
        """The residuals, and their slopes by `u`. A conserved total replaces an equation that it implies."""
        residuals, slopes = self._balances(u)
        if self._replaced:
            laws = self.laws[:, self.face]
            residuals[self._replaced] = laws @ u[: self.size] - self.totals
            slopes[self._replaced] = 0.0
            slopes[self._replaced, : self.size] = laws
        return residuals, slopes

    def keeps_totals(self, u: Array) -> bool:
        """Whether the equations that the totals replaced hold too. A scheme need not conserve every total."""
        if not self._replaced:
            return True
        residuals, slopes = self._balances(u)
        traffic = np.abs(slopes) @ self.units(u)
        return bool((np.abs(residuals) <= 1e-7 * traffic.max()).all())

    def _balances(self, u: Array) -> tuple[Array, Array]:
        return self._of_equilibrium(u) if self.period == 1 else self._of_cycle(u)

    def _of_equilibrium(self, u: Array) -> tuple[Array, Array]:
        """f(x) = 0. Every scheme has these fixed points, so no step is taken."""
        x = self.states(u)[:, 0]
        nudge = _NUDGE * self.family.unit(u[-1])
        rates, jacobian = self.family.field(x, u[-1])
        nudged, _ = self.family.field(x, u[-1] + nudge)
        slopes = np.empty((self.size, self.size + 1))
        slopes[:, :-1] = jacobian[self._square]
        slopes[:, -1] = (nudged - rates)[self.face] / nudge
        return rates[self.face], slopes

    def _of_cycle(self, u: Array) -> tuple[Array, Array]:
        """F(xⱼ) = xⱼ₊₁ for each step j. All the steps are taken at once, which is multiple shooting."""
        x = self.states(u)
        period = self.period
        problem = self.family.problem(u[-1])
        nudge = _NUDGE * self.family.unit(u[-1])
        twice = self.family.problem(np.repeat([u[-1], u[-1] + nudge], period))
        step = _scheme(twice).batch_step(twice)
        both = np.array(step([*np.tile(x, 2)], [*np.tile(_delayed(problem, x), 2)]))
        y = both[:, :period]
        residuals = (y - np.roll(x, -1, axis=1))[self.face].T.ravel()

        size = len(x)
        linearised = _linearised(problem, x, y)[:, self.face]
        by_new = linearised[:, :, :size][:, :, self.face]
        by_old = np.linalg.solve(by_new, linearised[:, :, size : 2 * size][:, :, self.face])
        by_past = np.linalg.solve(by_new, linearised[:, :, 2 * size :])
        position = np.cumsum(self.face) - 1
        # The axes are the step and compartment of an equation, and then those of an unknown.
        slopes = np.zeros((period, self.size, period, self.size))
        for j in range(period):
            slopes[j, :, j] += by_old[j]
            slopes[j, :, (j + 1) % period] -= np.eye(self.size)
            for term, (index, back) in enumerate(delayed_reads(problem)):
                if self.face[index]:
                    slopes[j, :, (j - back) % period, position[index]] += by_past[j, :, term]
        by_parameter = (both[:, period:] - y)[self.face].T.ravel() / nudge
        return residuals, np.column_stack([slopes.reshape(len(residuals), -1), by_parameter])

    def jacobian(self, u: Array) -> Array:
        """Of one turn of the orbit, or of the differential equation. It covers every compartment."""
        x = self.states(u)
        if not self.family.discrete and not self.family.system.d:
            return self.family.field(x[:, 0], u[-1])[1]
        problem = self.family.problem(u[-1])
        if self.period == 1:
            return whole_jacobian(problem, x[:, 0])
        product = np.eye(len(self.family.rows))
        for slopes in _linearised(problem, x, np.roll(x, -1, axis=1)):
            product = matrix_with_memory(problem, *np.hsplit(slopes, [len(x), 2 * len(x)])) @ product
        return product

    def block(self, jacobian: Array, compartments: Mask, laws: Array, *, of_field: bool = False) -> Block:
        """The part of a `jacobian` that belongs to some compartments, with their conserved totals fixed.

        It is the Jacobian of `Family.field` if `of_field`, and otherwise that of `jacobian`.
        """
        rows = np.flatnonzero(compartments[self.family.rows[: len(jacobian)]])
        matrix = jacobian[rows][:, rows]
        basis = np.eye(len(jacobian))[:, rows]
        if not len(laws):
            return Block(matrix, basis, rows.tolist())
        totals = laws @ basis[: len(compartments)]
        change = totals @ matrix - (totals if self.family.discrete and not of_field else 0)
        if np.abs(change).max() > 1e-10 * np.abs(matrix).max():
            return Block(matrix, basis, rows.tolist(), len(laws))
        gone = redundant_rows(totals, self._small[self.family.rows[rows]])
        kept = [row for row in range(len(rows)) if row not in gone]
        # What is left out makes up each total.
        embedding = np.eye(len(rows))[:, kept]
        embedding[gone] = -np.linalg.solve(totals[:, gone], totals[:, kept])
        return Block(matrix[kept] @ embedding, basis @ embedding, rows[kept].tolist())

    def blocks(self, u: Array) -> tuple[Block, Block]:
        """The Jacobian inside the face, and across it."""
        jacobian = self.jacobian(u)
        outside = self.family.active & ~self.face
        return self.block(jacobian, self.face, self.laws), self.block(jacobian, outside, self.laws[:0])

    def spectra(self, u: Array) -> tuple[Spectrum, Spectrum]:
        """The eigenvalues inside the face, and across it."""
        key = u.tobytes()
        if key not in self._spectra:
            inside, across = self.blocks(u)
            self._spectra[key] = self.eigenvalues(inside), self.eigenvalues(across)
        return self._spectra[key]

    def eigenvalues(self, block: Block) -> Spectrum:
        """The least stable first, and without those of the conserved totals."""
        values = np.linalg.eigvals(block.matrix).astype(complex)
        if block.neutral:
            values = values[np.argsort(np.abs(values - self.family.discrete))[block.neutral :]]
        return values[np.argsort(-self.growth(values), kind="stable")]

    def growth(self, eigenvalues: Spectrum) -> Array:
        """How far each eigenvalue is on the unstable side."""
        return np.abs(eigenvalues) - 1 if self.family.discrete else eigenvalues.real


def shortest_period(states: Array, tolerance: float) -> int:
    """The fewest steps after which the columns of `states` repeat, to a relative tolerance."""
    period = states.shape[1]
    allowed = tolerance * np.abs(states).max(axis=1, keepdims=True)
    for steps in range(1, period):
        if period % steps == 0 and (np.abs(np.roll(states, steps, axis=1) - states) <= allowed).all():
            return steps
    return period


def _scheme(problem: Problem) -> DiscreteScheme:
    assert isinstance(problem.scheme, DiscreteScheme)
    return problem.scheme


def _delayed(problem: Problem, x: Array) -> Array:
    """Each delayed term at each step of a cycle, whose past is the cycle itself."""
    terms = [np.roll(x[index], back) for index, back in delayed_reads(problem)]
    return np.reshape(terms, (len(terms), x.shape[1]))


def _linearised(problem: Problem, x: Array, y: Array) -> Array:
    """`DiscreteScheme.linearised` for the step from each column of `x` to that of `y`."""
    size = len(x)

    def slopes(both: Array) -> Array:
        old = np.array(both[:size])
        return _scheme(problem).linearised(
            problem, tuple(range(size)), old, _delayed(problem, old), 0.0, both[size:]
        )

    return with_limits(slopes, np.vstack([x, y]))
