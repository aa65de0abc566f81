"""One step from many states at once, always to the non-negative root.

An implicit step also has a negative root, and Newton's method from the old state runs to it whenever h is
large and few are infected. The positivity proofs trap the right root between 0 and the whole population,
so the states that fail are solved again from the top of that bracket.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formulas.functions import ceil, floor, level
from ..problem import Problem
from ..system import Array, Mask
from .kernel import FLOOR, QUICK_ITERATIONS, TOLERANCE, Kernel
from .protocol import Step

_DAMPED_ITERATIONS = 300
# Newton's method comes down to such a root from any start above it, whatever the model's units.
_LIFTS = (1.0, 1e4, 1e8, 1e12, 1e20)


class BatchStep(Step):
    """The step that a `Kernel` states. A state with no non-negative root becomes NaN."""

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
            return list(self._batch(known, shape).solve().reshape(len(x), *shape))

    def _batch(self, known: list[Array], shape: tuple[int, ...]) -> "_Batch":
        flat = [np.broadcast_to(v, shape).ravel() if v.ndim else v for v in (*self.constants, *known)]
        return _Batch(self.kernel, flat, int(np.prod(shape)))

    @np.errstate(all="ignore")
    def moved(self, x: Array, d: Sequence[Array], t: Array, y: Array) -> Array:
        batch = self._batch([*x, *d, t], t.shape)
        amounts = batch.amounts(y)
        if self.kernel.jumps:
            # On the edge of a jump the new state does not tell the jump's value, so that is found again.
            signs = self.kernel.system.stoichiometry
            gap = np.abs(y - x - signs @ amounts) > 1e-12 * (y + np.abs(signs) @ np.abs(amounts)) + FLOOR
            edge = np.flatnonzero(gap.any(axis=0))
            if len(edge):
                amounts[:, edge] = batch.part(edge).across_jumps()[1]
        return amounts

    def precise(self, x: Sequence[Any], d: Sequence[Any], t: float = 0.0) -> list[Any]:
        import mpmath

        constants = [mpmath.mpf(float(value)) for value in self.constants]
        known = [mpmath.mpf(value) for value in (*x, *d, t)]
        if self.kernel.direct:
            return list(self.kernel.direct_step("mpmath")(*constants)(*known))
        y = [mpmath.mpf(float(value)) for value in self([float(v) for v in x], [float(v) for v in d], t)]
        newton = self.kernel.newton_step("mpmath")(*constants)
        # Each iteration doubles the fourteen digits of the start.
        for _ in range(4):
            changes = newton(*known, *y)[2 * len(y) :]
            # A step that ends on the edge of a jump is no root, and keeps the digits that it has.
            if self.kernel.jumps and max(map(abs, changes)) > 1e-10 * sum(y):
                break
            y = [value - change for value, change in zip(y, changes, strict=True)]
        return y


class _Batch:
    """The step's equations for `count` states. Each of `inputs` is one number, or has one for each state."""

    def __init__(self, kernel: Kernel, inputs: list[Array], count: int) -> None:
        self.kernel = kernel
        self.inputs = inputs
        self.count = count
        self.constants = inputs[: len(kernel.constants)]
        self.known = inputs[len(kernel.constants) :]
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
        """Newton's method from the old state, and then ever slower methods for the states that are left."""
        y = self.newton(self.x)
        sliding = [lambda batch: batch.across_jumps()[0]] if self.kernel.jumps else []
        for rescue in (*sliding, _Batch.from_above, _Batch.damped, _Batch.unbounded):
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

    def upper_bound(self) -> Array:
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
        """Solve the step with each flow's rate per head frozen at `y`, a compartment at a time.

        Patankar's (1980) update y = (x + gains)/(1 + losses/y) is positive whatever the step.
        """
        y = y.copy()
        for i, signs in enumerate(self.kernel.system.stoichiometry):
            change = signs[:, None] * self.amounts(y)
            gain = np.maximum(change, 0).sum(axis=0)
            loss = np.maximum(-change, 0).sum(axis=0)
            y[i] = (self.x[i] + gain) / (1 + np.where(y[i] > 0, loss / y[i], 0))
        return y

    def from_above(self) -> Array:
        return self.newton(self.patankar(self.upper_bound()), 3 * QUICK_ITERATIONS)

    def damped(self) -> Array:
        """A slower method that is harder to defeat, from both ends of the bracket and between them."""
        top = self.upper_bound()
        result = np.full_like(top, np.nan)
        for start in (self.patankar(top), np.where(self.x > 0, self.x, 1e-30 * top), 1e-3 * top):
            failed = np.flatnonzero(np.isnan(result[0]))
            if not len(failed):
                break
            result[:, failed] = self.part(failed).log_newton(start[:, failed], top[:, failed])
        return result

    def unbounded(self) -> Array:
        """Births that grow with the state, such as r·S·(1 − S/K), may put the root far above the bracket."""
        result = np.full_like(self.x, np.nan)
        if not self.kernel.nonlinear_inflow:
            return result
        top = self.upper_bound()
        for lift in _LIFTS:
            failed = np.flatnonzero(np.isnan(result[0]))
            if not len(failed):
                break
            start = np.where(top[:, failed] > 0, lift, 0.0)
            result[:, failed] = self.part(failed).newton(start, 10 * QUICK_ITERATIONS)
        return result

    def across_jumps(self) -> tuple[Array, Array]:
        """The new state and the `amounts` of a step whose rates jump with that state.

        The step y = x − step(y − 1) has no root from x = 1.5: with the switch on it ends below the edge, and
        with it off, above. As in Filippov's solution of a differential equation, it then ends on the edge,
        and the switch takes the value in between that puts it there.
        """
        y, amounts = _Sliding(self).solve(self.x)
        failed = np.flatnonzero(np.isnan(y[0]))
        if len(failed):
            failing = self.part(failed)
            from_above = failing.patankar(failing.upper_bound())
            y[:, failed], amounts[:, failed] = _Sliding(failing).solve(from_above)
        return y, amounts

    def imbalance(self, y: Array) -> tuple[Array, Array, Array]:
        """For each compartment: ln(gain/loss), the gain xₙ + inflows, and the loss xₙ₊₁ + outflows."""
        change = self.kernel.system.stoichiometry[:, :, None] * self.amounts(y)
        gain = self.x + np.maximum(change, 0).sum(axis=1)
        loss = y + np.maximum(-change, 0).sum(axis=1)
        return np.where(np.abs(gain - loss) <= FLOOR, 0.0, np.log(gain / loss)), gain, loss

    def log_newton(self, y: Array, top: Array) -> Array:
        """Damped Newton steps in ln y on ln(gain/loss) = 0.

        In logarithms no state can turn negative, powers are straight lines, and 1e-200 is not far from 1.
        """
        identity = np.eye(self.size)
        now = self.imbalance(y)[0]
        pace = np.ones(self.count)
        for _ in range(_DAMPED_ITERATIONS):
            solved = np.abs(now).max(axis=0) <= TOLERANCE
            if (solved | np.isnan(now).any(axis=0) | (pace < 1e-6)).all():
                break
            matrix = self._log_jacobian(y)
            # The damping is an implicit time step of d(ln y)/ds = ln(gain/loss), which leads to the root.
            move = solve_each(matrix + identity / pace[:, None, None], now.T).T
            longest = np.abs(move).max(axis=0)
            # A short move is taken along a straight line, which keeps any conserved total.
            factor = np.where(longest < 0.5, 1 + move, np.exp(move * np.minimum(1, 30 / longest)))
            trial = np.minimum(y * factor, 1e6 * top)
            after = self.imbalance(trial)[0]
            # A move is trusted while the straight-line forecast of its outcome is roughly right.
            forecast = now - np.einsum("mij,jm->im", matrix, np.where(y > 0, np.log(trial / y), 0.0))
            miss = np.abs(after - forecast).max(axis=0) / np.abs(now).max(axis=0)
            uphill = (move * now).sum(axis=0) <= -0.5 * longest * np.abs(now).sum(axis=0)
            good = (miss < 0.7) & ~uphill & ~solved
            y = np.where(good, trial, y)
            now = np.where(good, after, now)
            speed_up = np.where(miss < 0.25, 5, 1.5)
            pace = np.minimum(pace * np.where(good, speed_up, 0.25), 1e30)
        return np.where(np.abs(now).max(axis=0) <= TOLERANCE, y, self.newton(y))

    def _log_jacobian(self, y: Array) -> Array:
        """The slopes of ln(loss/gain) by ln y, as (state, row, column)."""
        _, gain, loss = self.imbalance(y)
        signs = self.kernel.system.stoichiometry[:, :, None]
        is_gain = signs * self.amounts(y) > 0
        weights = signs * np.where(is_gain, 1 / gain[:, None], 1 / loss[:, None])
        slopes = self.stack(self.kernel.slopes(*self.constants)(*self.known, *y))
        log_slopes = np.where(y > 0, slopes.reshape(-1, self.size, self.count) * y, 0.0)
        # The new state is itself a part of the loss, which gives the diagonal.
        matrix = np.where(y > 0, y / loss, 0.0).T[:, :, None] * np.eye(self.size)
        matrix -= np.einsum("ikm,kjm->mij", np.where(y[:, None] > 0, weights, 0.0), log_slopes)
        return matrix


class _Sliding:
    """The equations of a batch, with the value of each jump held as one more unknown."""

    def __init__(self, batch: _Batch) -> None:
        held = batch.kernel.held
        self.batch = batch
        self.kinds = [type(jump) for jump in batch.kernel.jumps]
        self._newton = held.newton_step("numpy")(*batch.constants)
        self._arguments = held.jump_arguments(*batch.constants)
        self._amounts = held.amounts(*batch.constants)

    def solve(self, y: Array) -> tuple[Array, Array]:
        """Newton's method in y. Before each iteration, each jump in turn takes the value that it leads to."""
        batch = self.batch
        touches = np.abs(batch.kernel.system.stoichiometry)
        values = np.zeros((len(self.kinds), batch.count))
        for k, kind in enumerate(self.kinds):
            values[k] = level(kind, self._at(self._arguments, values, y)[k])

        solved = np.zeros(batch.count, dtype=bool)
        for _ in range(6 * QUICK_ITERATIONS):
            for k in range(len(self.kinds)):
                values[k] = np.where(solved, values[k], self._consistent_value(k, values, y))
            y = np.where(solved, y, self._improved(values, y))
            # An edge at 0 is met only to rounding.
            noise = TOLERANCE / 4 * (batch.x + touches @ np.abs(self._at(self._amounts, values, y)))
            y = np.where((-noise <= y) & (y < 0), 0.0, y)

            residual, allowed, _ = np.split(self._at(self._newton, values, y), 3)
            solved = (np.abs(residual) <= allowed + noise).all(axis=0) & self._jumps_agree(values, y, noise)
            if (solved | np.isnan(y).any(axis=0)).all():
                break
        solved &= (y >= 0).all(axis=0)
        return np.where(solved, y, np.nan), np.where(solved, self._at(self._amounts, values, y), np.nan)

    def _at(self, function: Callable[..., Any], values: Array, y: Array) -> Array:
        return self.batch.stack(function(*self.batch.known, *values, *y))

    def _improved(self, values: Array, y: Array) -> Array:
        corrections = self._at(self._newton, values, y)[2 * self.batch.size :]
        return y - corrections

    def _consistent_value(self, k: int, values: Array, y: Array) -> Array:
        """The value of jump `k` that leads to a state at which it has that value."""

        def argument_after(trial: Array) -> Array:
            return self._at(self._arguments, trial, self._improved(trial, y))[k]

        nudged = values.copy()
        nudged[k] += 1e-3
        argument = argument_after(values)
        push = (argument - argument_after(nudged)) / 1e-3
        return _filippov_value(self.kinds[k], values[k], argument, push)

    def _jumps_agree(self, values: Array, y: Array, noise: Array) -> Mask:
        """Whether each held value is one that its jump takes within rounding of `y`."""
        arguments = self._at(self._arguments, values, y)
        blur = np.zeros_like(arguments)
        for direction in np.eye(self.batch.size):
            blur += np.abs(self._at(self._arguments, values, y + direction[:, None] * noise) - arguments)
        lows = arguments - 100 * blur - FLOOR
        highs = arguments + 100 * blur + FLOOR
        agree = np.ones(self.batch.count, dtype=bool)
        for kind, value, low, high in zip(self.kinds, values, lows, highs, strict=True):
            agree &= (level(kind, low) <= value) & (value <= level(kind, high))
        return agree


def _filippov_value(kind: type, value: Array, u: Array, push: Array) -> Array:
    """The w that equals the jump of u − push·(w − value), where an edge allows any value in between."""
    free = u + push * value
    if kind in (floor, ceil):
        # Between its edges, ceil is floor + 1.
        free = free + (kind is ceil)
        whole = np.floor(free / (1 + push))
        pushed_back = whole + np.clip((free - whole * (1 + push) - 1) / push, 0, 1)
    else:
        pushed_back = np.clip(free / push, 0, 1)
    return np.where(push > 0, pushed_back, level(kind, u))


def solve_each(matrices: Array, right: Array) -> Array:
    """Solve a stack of linear systems. One that is singular gives NaN, and does not stop the others."""
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.solve(matrices, right[:, :, None])[:, :, 0], dtype=float)
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    usable[usable] = np.linalg.slogdet(matrices[usable])[0] != 0
    result = np.full_like(right, np.nan)
    result[usable] = np.linalg.solve(matrices[usable], right[usable, :, None])[:, :, 0]
    return result
