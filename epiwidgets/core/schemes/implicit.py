"""One step from many states at once, always to the non-negative root.

An implicit step also has a negative root, and Newton's method from the old state runs to it whenever h is
large and few are infected. The positivity proofs trap the right root between 0 and the whole population,
so the states that fail are solved again from the top of that bracket.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..problem import Problem
from ..system import Array
from .kernel import FLOOR, QUICK_ITERATIONS, TOLERANCE, Kernel


class BatchStep:
    """``step(x, d, t)`` takes one array for each compartment and delayed term, and returns the new state.

    `t` is the time at which the scheme reads its rates. A state with no non-negative root becomes NaN.
    """

    def __init__(self, kernel: Kernel, problem: Problem) -> None:
        self.kernel = kernel
        self.constants = [np.asarray(value, dtype=float) for value in (*problem.p, problem.phi)]
        with np.errstate(all="ignore"):
            self.direct = kernel.direct_step("numpy")(*self.constants) if kernel.direct else None

    def __call__(self, x: Sequence[Any], d: Sequence[Any] = (), t: Any = 0.0) -> Sequence[Array]:
        known = [np.asarray(value, dtype=float) for value in (*x, *d, t)]
        shape = np.broadcast_shapes(*{value.shape for value in (*known, *self.constants)})
        with np.errstate(all="ignore"):
            if self.direct is not None:
                return [np.broadcast_to(value, shape) for value in self.direct(*known)]
            flat = [np.broadcast_to(v, shape).ravel() if v.ndim else v for v in (*self.constants, *known)]
            batch = _Batch(self.kernel, flat, int(np.prod(shape)))
            return list(batch.solve().reshape(len(x), *shape))

    def precise(self, x: Sequence[Any], d: Sequence[Any], t: float = 0.0) -> list[Any]:
        """The step from one state, in mpmath's working precision."""
        import mpmath

        constants = [mpmath.mpf(float(value)) for value in self.constants]
        known = [mpmath.mpf(value) for value in (*x, *d, t)]
        if self.kernel.direct:
            return list(self.kernel.direct_step("mpmath")(*constants)(*known))
        y = [mpmath.mpf(float(value)) for value in self([float(v) for v in x], [float(v) for v in d], t)]
        newton = self.kernel.newton_step("mpmath")(*constants)
        # Each iteration doubles the fourteen digits of the start.
        for _ in range(4):
            y = [value - change for value, change in zip(y, newton(*known, *y)[2 * len(y) :], strict=True)]
        return y


class _Batch:
    """The step's equations for `count` states. Each of `inputs` is one number, or has one for each state."""

    def __init__(self, kernel: Kernel, inputs: list[Array], count: int) -> None:
        self.kernel, self.inputs, self.count = kernel, inputs, count
        self.constants, self.known = inputs[: len(kernel.constants)], inputs[len(kernel.constants) :]
        self.size = len(kernel.y)
        self.x = self.stack(self.known[: self.size])

    def stack(self, rows: Sequence[Any]) -> Array:
        stacked = np.empty((len(rows), self.count))
        for i, row in enumerate(rows):
            stacked[i] = row
        return stacked

    def part(self, chosen: NDArray[np.intp]) -> "_Batch":
        return _Batch(
            self.kernel, [value[chosen] if value.ndim else value for value in self.inputs], len(chosen)
        )

    def solve(self) -> Array:
        y = self.newton(self.x)
        for rescue in (_Batch.from_above, _Batch.patiently):
            failed = np.flatnonzero(np.isnan(y[0]) & np.isfinite(self.x).all(axis=0))
            if not len(failed):
                break
            y[:, failed] = rescue(self.part(failed))
        return y

    def newton(self, y: Array, iterations: int = QUICK_ITERATIONS) -> Array:
        """Newton's method from `y`. NaN where it does not reach a non-negative root."""
        values = self.stack(self.kernel.newton_step("numpy")(*self.constants)(*self.known, *y))
        residual, allowed, change = values.reshape(3, self.size, -1)
        solved = ((np.abs(residual) <= allowed) & (y >= 0) & np.isfinite(allowed)).all(axis=0)
        improved = y - change
        positive = (improved >= 0).all(axis=0)
        going = ~solved & positive if iterations else np.zeros_like(solved)
        if going.all():
            return self.newton(improved, iterations - 1)
        # The last correction is free, and takes a solved state down to rounding error.
        polished = (np.abs(change) <= 1e-10 * y).all(axis=0)
        result = np.where(solved, np.where(polished, improved, y), np.nan)
        if going.any():
            chosen = np.flatnonzero(going)
            result[:, chosen] = self.part(chosen).newton(improved[:, chosen], iterations - 1)
        return result

    def amounts(self, y: Array) -> Array:
        return self.stack(self.kernel.amounts(*self.constants)(*self.known, *y))

    def ceiling(self) -> Array:
        """The whole population, in each compartment that can hold anyone after the step."""
        system = self.kernel.system
        arriving = self.amounts(self.x)[[source is None for source in system.sources]]
        whole = self.x.sum(axis=0) + np.abs(arriving).sum(axis=0)
        occupied = self.x > 0
        gains = np.maximum(system.stoichiometry, 0)
        while True:
            reached = occupied | (gains @ (self.amounts(occupied * whole) > 0) > 0)
            if (reached == occupied).all():
                return occupied * whole
            occupied = reached

    def patankar(self, y: Array) -> Array:
        """Solve the step with each flow's rate per head frozen at `y`, a compartment at a time."""
        y = y.copy()
        for i, signs in enumerate(self.kernel.system.stoichiometry):
            change = signs[:, None] * self.amounts(y)
            gain, loss = np.maximum(change, 0).sum(axis=0), np.maximum(-change, 0).sum(axis=0)
            y[i] = (self.x[i] + gain) / (1 + np.where(y[i] > 0, loss / y[i], 0))
        return y

    def from_above(self) -> Array:
        return self.newton(self.patankar(self.ceiling()), 3 * QUICK_ITERATIONS)

    def patiently(self) -> Array:
        """Newton's method with pivoting and damping, from both ends of the bracket and between them."""
        top = self.ceiling()
        result = np.full_like(top, np.nan)
        starts = (top, np.where(self.x > 0, self.x, 1e-30 * top), 1e-3 * top, 1e-8 * top)
        for sweeps, start in ((sweeps, start) for sweeps in (1, 40) for start in starts):
            failed = np.flatnonzero(np.isnan(result[0]))
            if not len(failed):
                break
            part, y = self.part(failed), start[:, failed]
            for _ in range(sweeps):
                y = part.patankar(y)
            result[:, failed] = part.damped_newton(y)
        return result

    def damped_newton(self, y: Array) -> Array:
        signs = self.kernel.system.stoichiometry
        result = np.full_like(y, np.nan)
        for _ in range(80):
            amounts = self.amounts(y)
            residual = y - self.x - signs @ amounts
            scale = y + np.maximum(-signs, 0) @ np.abs(amounts)
            solved = (np.abs(residual) <= TOLERANCE * scale + FLOOR).all(axis=0) & np.isfinite(scale).all(
                axis=0
            )
            result[:, solved] = y[:, solved]
            if not (np.isnan(result[0]) & np.isfinite(y).all(axis=0)).any():
                break
            # In relative terms, so that a compartment of 1e-200 weighs as much as one of a million.
            weight = np.where(y > 0, scale + np.abs(residual), np.inf)
            matrix = np.zeros((self.count, self.size, self.size))
            slopes = self.kernel.slopes(*self.constants)(*self.known, *y)
            for (i, j), slope in zip(self.kernel.jacobian, slopes, strict=True):
                matrix[:, i, j] = np.where(y[i] * (y[j] > 0) > 0, slope * y[j] / weight[i], float(i == j))
            relative = solve_each(matrix, -(residual / weight).T).T
            overshoot = relative <= -1
            y = y * (1 + np.where(overshoot, -0.9, np.minimum(relative, 1e3)))
            if overshoot.any():
                y = np.where(overshoot, np.minimum(y, self.patankar(y)), y)
        return result


def solve_each(matrices: Array, right: Array) -> Array:
    """Solve a stack of linear systems. One that is singular gives NaN, and does not stop the others."""
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    usable[usable] = np.linalg.slogdet(matrices[usable])[0] != 0
    result = np.full_like(right, np.nan)
    result[usable] = np.linalg.solve(matrices[usable], right[usable, :, None])[:, :, 0]
    return result
