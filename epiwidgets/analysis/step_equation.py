"""One backward Euler step, reduced to a single equation for the new number of infected."""

from dataclasses import dataclass

import numpy as np

from ..core.conditions import Condition
from ..core.errors import InputError
from ..core.formulas.functions import step, switches
from ..core.formulas.printing import pretty
from ..core.model import Model
from ..core.schemes.implicit import solve_each
from ..core.system import TOTAL, Array
from .hypotheses import never_falls

_SOLVED = 1e-9


@dataclass(frozen=True)
class Attempt:
    """Where a general solver goes from the old state: the states that it visits, as (compartment, visit)."""

    path: Array
    converged: bool

    @property
    def end(self) -> Array:
        return self.path[:, -1]


class StepEquation:
    """The first backward Euler step of a model with one infected compartment, as r(x) = 0 for x = Iₙ₊₁.

    Adding the equations of I and of the compartment that it infects cancels the incidence. That sum and the
    remaining equations give every other compartment in terms of x. What is left is the equation of I:
    r(x) = x − Iₙ − h·(inflows − outflows of I).

    Attributes
    ----------
    old, new : array
        The state before the step, and its non-negative solution.
    top : float
        The bracket is [0, top]. Beyond it, the compartment `emptied` would be negative.
    emptied : str or None
        None if the bracket ends at the whole population instead.
    wrong : array of shape (compartments, roots)
        The roots that were found outside the bracket, nearest to Iₙ first.
    others_inside : array
        Any further roots x inside the bracket.
    """

    def __init__(self, model: Model, h: float) -> None:
        if len(model.infected) != 1 or len(model.compartments) < 2:
            raise InputError(
                "The step is reduced to one equation only for a model with one infected compartment and at "
                f"least one other. This one has {len(model.infected)} infected among "
                f"{len(model.compartments)}. Use explore to step it."
            )
        run = model.simulate(1, h, "backward-euler")
        if run.overflow:
            raise InputError("The step overflows. Use smaller numbers.")
        self.model = model
        self.h = run.h
        self._system = model.system
        self.index = model.compartments.index(model.infected[0])
        self.name = pretty(model.infected[0])
        self.old, self.new = run.states.T
        past = run.problem.prelude()
        self._delayed = [past[-lag, i] for i, lag in zip(self._system.delayed, run.problem.lags, strict=True)]
        self._others = [i for i in range(len(self.old)) if i != self.index]
        self._sums = self._cancelling_sums()
        if switches(self._system.rates, (*self._system.x, TOTAL), step) and not self._solves(self.new):
            raise InputError(
                "This step ends on the edge of a jump in a rate, where its equation has no root to draw. "
                "Change h or the initial values, or use explore to step the model."
            )
        with np.errstate(all="ignore"):
            self.top, self.emptied = self._bracket()
            self.wrong, self.others_inside = self._other_roots()

    @property
    def root(self) -> float:
        return float(self.new[self.index])

    @property
    def linear(self) -> bool:
        """Whether the step is linear in the new state, as when the incidence is βS·I(t − τ) with τ ≥ h."""
        system = self._system
        # Each rate has slopes by the compartments and by N, which are new, and then by the delayed states.
        count = len(system.x) + 1
        width = count + len(system.d)
        slopes = [slope for k, slope in enumerate(system.gradients) if k % width < count]
        jumps = switches(system.rates, (*system.x, TOTAL), step)
        return not jumps and not any(slope.has(*system.x, TOTAL) for slope in slopes)

    def states(self, x: Array) -> Array:
        """The new state that goes with each trial value, as (compartment, trial). NaN where there is none."""
        y = np.repeat(self.new[:, None], len(x), axis=1)
        y[self.index] = x
        with np.errstate(all="ignore"):
            for _ in range(12):
                residual, size = self._residuals(y, self._sums)
                unsolved = (np.abs(residual) > 1e-12 * size).any(axis=0)
                if not unsolved.any():
                    break
                slopes = self._jacobians(y, self._sums)[:, :, self._others]
                y[self._others] -= np.where(unsolved, solve_each(slopes, residual.T).T, 0)
        return np.where(unsolved | np.isnan(residual).any(axis=0), np.nan, y)

    def residual(self, x: Array) -> Array:
        """r(x)."""
        with np.errstate(all="ignore"):
            return self._residuals(self.states(x), np.eye(len(self.old))[[self.index]])[0][0]

    def per_head(self) -> tuple[Array, Array]:
        """A grid across the bracket, and r(x)/x on it. If that rises, it can be 0 only once."""
        top = self.top * (1 - 1e-9) or 1.0
        least = max(min(self.root or top, top) / 100, 1e-300)
        x = np.unique(np.r_[np.geomspace(least, top, 120), np.linspace(top / 120, top, 120)])
        with np.errstate(all="ignore"):
            return x, self.residual(x) / x

    def conditions(self) -> list[Condition]:
        """The three facts of the positivity proof. The last is checked on a grid."""
        low, high = self.residual(np.array([0.0, self.top * (1 - 1e-12)]))
        end = f"where {pretty(self.emptied)} = 0" if self.emptied else "at the whole population"
        return [
            Condition("r(0) < 0", low < 0, f"{low:.4g}".replace("-", "−")),
            Condition(f"r > 0 {end}", high > 0, f"{high:.4g}".replace("-", "−")),
            Condition("r(x)/x rises in between", never_falls(self.per_head()[1]), "on a grid"),
        ]

    def newton(self) -> Attempt:
        """Newton's method on all the equations, from the old state."""
        path = [self.old]
        every = np.eye(len(self.old))
        with np.errstate(all="ignore"):
            while len(path) <= 40 and np.isfinite(path[-1]).all() and not self._solves(path[-1]):
                y = path[-1][:, None]
                change = solve_each(self._jacobians(y, every), self._residuals(y, every)[0].T)
                path.append(path[-1] - change[0])
            return Attempt(np.array(path).T, self._solves(path[-1]))

    def fsolve(self) -> Attempt:
        """SciPy's `fsolve` with its default settings, from the old state."""
        from scipy.optimize import fsolve

        every = np.eye(len(self.old))
        with np.errstate(all="ignore"):
            end = fsolve(lambda y: self._residuals(y[:, None], every)[0][:, 0], self.old, full_output=True)[0]
            # fsolve leaves rounding noise in an empty compartment, which no relative test would pass.
            end[(self.old == 0) & (np.abs(end) < 1e-12 * np.abs(end).max())] = 0
            return Attempt(np.c_[self.old, end], self._solves(end, 1e-6))

    def _solves(self, y: Array, tolerance: float = _SOLVED) -> bool:
        residual, size = self._residuals(y[:, None], np.eye(len(y)))
        return bool(np.isfinite(size).all() and (np.abs(residual) <= tolerance * size).all())

    def _cancelling_sums(self) -> Array:
        """Which equations are added up to eliminate each other compartment."""
        system = self._system
        sums = np.eye(len(self.old))
        sources = {s for s, t in zip(system.sources, system.targets, strict=True) if t == self.index} - {None}
        if len(sources) == 1:
            sums[sources.pop(), self.index] = 1
        return sums[self._others]

    def _residuals(self, y: Array, sums: Array) -> tuple[Array, Array]:
        """Sums of the step's equations at states `y`, and the size of their terms."""
        system = self._system
        old = self.old[:, None]
        signs = sums @ system.stoichiometry
        # A flow that cancels is left out, for it may be undefined at a negative state.
        used = signs.any(axis=0)
        rates = system.evaluate(system.rates, y, self.model.parameter_vector, self.h, self._delayed)
        moved = self.h * rates[used]
        size = sums @ (np.abs(y) + old) + np.abs(signs[:, used]) @ np.abs(moved)
        return sums @ (y - old) - signs[:, used] @ moved, size

    def _jacobians(self, y: Array, sums: Array) -> Array:
        """The slopes of those sums, as (state, equation, compartment)."""
        system = self._system
        count = len(self.old)
        signs = sums @ system.stoichiometry
        used = signs.any(axis=0)
        values = system.evaluate(system.gradients, y, self.model.parameter_vector, self.h, self._delayed)
        values = values.reshape(len(system.rates), -1, y.shape[1])[used]
        slopes = values[:, :count] + values[:, count : count + 1]
        return sums - self.h * np.einsum("ef,fcs->sec", signs[:, used], slopes)

    def _bracket(self) -> tuple[float, str | None]:
        """`top` and `emptied`. Each round looks closer at where a compartment first turns negative."""
        whole = float(max(self.old.sum(), self.new.sum())) or 1.0
        x = self.root + whole * np.r_[0, np.geomspace(1e-6, 1e4, 100)]
        emptied = None
        for _ in range(4):
            y = self.states(x)[self._others]
            beyond = np.flatnonzero((y[:, 1:] < 0).any(axis=0))
            if not len(beyond):
                return whole, None
            k = beyond[0]
            emptied = int(np.argmin(y[:, k + 1]))
            ends = x[k : k + 2]
            levels = y[emptied, k : k + 2]
            x = np.linspace(ends[0], ends[1], 30)
        if emptied is None or not np.isfinite(levels).all():
            return whole, None
        return float(np.interp(0, -levels, ends)), self.model.compartments[self._others[emptied]]

    def _other_roots(self) -> tuple[Array, Array]:
        """Look for changes of sign on both sides of 0 and of the top, and close in on each."""
        span = self.top or 1.0
        far = span * np.geomspace(1e-14, 1e4, 220)
        x = np.unique(np.r_[-far, 0.0, far, span + far[100:], np.linspace(-span, 2 * span, 151)])
        signs = np.sign(self.residual(x))
        changes = np.flatnonzero((signs[:-1] * signs[1:] < 0) | (signs[:-1] == 0))[:12]
        low = x[changes]
        high = x[changes + 1]
        # The root that the step takes is known already.
        apart = (self.root < low - 1e-9 * np.abs(low)) | (self.root > high + 1e-9 * np.abs(high))
        low, high = low[apart], high[apart]
        if not len(low):
            return np.empty((len(self.old), 0)), low
        roots = self._closed_in(low, high)
        found = self.states(roots[np.argsort(np.abs(roots - self.old[self.index]))])
        # The sign also changes across a pole, which solves nothing.
        found = found[:, [self._solves(y, 1e-6) for y in found.T]]
        inside = (found >= 0).all(axis=0)
        return found[:, ~inside], found[self.index, inside]

    def _closed_in(self, low: Array, high: Array) -> Array:
        """The first change of sign in each interval. Each round keeps one of 64 sections."""
        rows = np.arange(len(low))
        for _ in range(6):
            grid = np.linspace(low, high, 65, axis=1)
            signs = np.sign(self.residual(grid.ravel())).reshape(grid.shape)
            k = (signs[:, 1:] != signs[:, :1]).argmax(axis=1)
            low = grid[rows, k]
            high = grid[rows, k + 1]
        return low
