"""A Lyapunov function tied to one model's numbers, equilibrium and scheme."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...core.equilibria.conservation import conservation_laws
from ...core.equilibrium_choice import NoEquilibriumError, choose_equilibrium, why_none
from ...core.errors import InputError, shorten
from ...core.formulas.codegen import function_of
from ...core.formulas.functions import past
from ...core.formulas.printing import STAR, pretty
from ...core.model import Model
from ...core.problem import lag_in_steps
from ...core.run import Equilibrium
from ...core.schemes import DiscreteScheme
from ...core.stepping import Stepping
from ...core.system import TOTAL, Array, System, by_term
from ..symbolic import connected_groups, precise_newton
from .evaluation import Evaluator, Lookup, ValueWithError, precisely
from .function import REGION_EXAMPLE, LyapunovFunction, read, read_region

MAX_DEPTH = 500
DIGITS = 50


@dataclass(frozen=True)
class Window:
    """States with their past. ``earlier[i][k - 1]`` is compartment i, k steps ago."""

    now: Sequence[Any]
    earlier: Mapping[int, Any]

    def at(self, index: int, back: Any) -> Any:
        if isinstance(back, slice):
            return self.earlier[index][back.start - 1 : back.stop - 1]
        return self.earlier[index][back - 1] if back else self.now[index]

    def followed_by(self, new: Sequence[Any]) -> "Window":
        """The window one step later."""
        earlier = {}
        for index, values in self.earlier.items():
            latest, older = np.broadcast_arrays(np.asarray(self.now[index])[None], values)
            earlier[index] = np.concatenate([latest[:1], older[:-1]])
        return Window(new, earlier)


@dataclass(frozen=True)
class Change:
    """V before and after a step from many states. `terms` holds the change of each term."""

    before: ValueWithError
    after: ValueWithError
    value: Array
    error: Array
    terms: Array
    escaped: Any
    """Where the step has no result, or a negative one."""

    @property
    def rises(self) -> Any:
        return np.isfinite(self.value) & (self.value > self.error)


class Candidate:
    """`function` on `model`. `factors` multiply its terms, and `region` limits the states."""

    def __init__(
        self,
        model: Model,
        function: LyapunovFunction,
        stepping: Stepping,
        factors: Sequence[float] | None = None,
        region: str | None = None,
    ) -> None:
        self.model = model
        self.function = function
        self.stepping = stepping
        self.problem = model.problem_under(stepping)
        self.scheme = stepping.scheme
        self.equilibrium = self._equilibrium()
        self.star = np.array(list(self.equilibrium.values()))

        self.reading = read(
            model.system, tuple(function.terms.items()), tuple(function.where.items()), function.bound
        )
        self.factors = [1.0] * len(self.reading.terms) if factors is None else list(factors)
        self.index = {state: i for i, state in enumerate(self.reading.states)}
        self.stars = [sp.Symbol(name + STAR) for name in model.compartments]
        self.constants = dict(zip(self.stars, self.star, strict=True))
        # NumPy's floats give NaN or infinity where Python's would raise an error.
        for name, value in {"h": self.problem.h, **model.numbers}.items():
            self.constants[sp.Symbol(name)] = np.float64(value)
        self.lags = {memory.args[1]: self._steps(memory.args[1]) for memory in self.reading.memories}
        self.depths = self._depths()

        if not isinstance(region, str | None):
            raise InputError(f"The region must be text, not {shorten(region)}. {REGION_EXAMPLE}")
        self.region = (region or "").strip()
        # A region that cannot be read is refused now, and not on first use.
        self.inside(self.star)
        self._require_defined()

    def _equilibrium(self) -> Equilibrium:
        about = self.function.about
        try:
            return choose_equilibrium(self.model, about)
        except NoEquilibriumError:
            if not isinstance(about, str):
                raise
        # What R₀ says of an outbreak depends on the scheme, though the equilibria do not.
        why = why_none(self.model, about, self.stepping)
        raise NoEquilibriumError(f"{self.function.name} is built on the {about} equilibrium. {why}")

    def _steps(self, length: sp.Expr) -> int:
        with np.errstate(all="ignore"):
            time = float(Evaluator(lambda symbol, _: self.constants[symbol], {})(length).value)
        if not time >= 0:
            raise InputError(f"V looks back over a time of {time:g}. Give a length of 0 or more.")
        return lag_in_steps(time, self.problem.h)

    def _depths(self) -> dict[int, int]:
        """How many steps of its past each compartment must remember."""
        needs = []
        if isinstance(self.scheme, DiscreteScheme):
            needs = list(zip(self.problem.system.delayed, self.problem.lags, strict=True))
        for memory in self.reading.memories:
            steps = self.lags[memory.args[1]]
            if isinstance(memory, past):
                # A sum counts the present as one of its steps.
                steps -= 1
            needs += [(i, steps) for state, i in self.index.items() if memory.args[0].has(state)]
        depths: dict[int, int] = {}
        for i, steps in needs:
            depths[i] = max(depths.get(i, 0), steps)
        if max(depths.values(), default=0) > MAX_DEPTH:
            raise InputError(
                f"The state would hold over {MAX_DEPTH} past steps. Use a larger h or a shorter delay."
            )
        return {i: depth for i, depth in sorted(depths.items()) if depth > 0}

    def _require_defined(self) -> None:
        """Refuse a V that has no value at any of three states beside the equilibrium."""
        beside = []
        for i, level in enumerate(self.star):
            # Each compartment moves by its own factor, so that no difference of two ratios is 0 by chance.
            factors = np.array([0.9, 1.1, 1.01]) ** (i + 1)
            beside.append((level or self.scale / 100) * factors)
        if np.isfinite(self.value(self.still(beside)).value).any():
            return

        error = InputError
        cause = ""
        if empty := [f"{pretty(name)}*" for name, level in self.equilibrium.items() if level == 0]:
            cause = f" Here {' = '.join(empty)} = 0, which cannot be divided by."
            if self.function.about is None and not any(point.endemic for point in self.model.equilibria()):
                # V was probably meant for an endemic equilibrium that these parameters do not have.
                error = NoEquilibriumError
                cause += f" {why_none(self.model, 'endemic', self.stepping)}"
        raise error(f"V has no value near the equilibrium.{cause} Check its denominators and logarithms.")

    @property
    def scale(self) -> float:
        return float(self.star.sum()) or self.model.scale

    @cached_property
    def laws(self) -> Array:
        return conservation_laws(self.problem.system, self.problem.p)

    def inside(self, x: Sequence[Any] | Array, region: str | None = None) -> Any:
        """Which states lie in a region, by default the candidate's own."""
        if not (text := self.region if region is None else region):
            return np.True_
        margins = read_region(self.problem.system, text)
        value, error = self.evaluate(margins, Window(list(x), {}), [1.0] * len(margins))
        return (value >= -error).all(axis=0)

    def limited_to(self, region: str) -> "Candidate":
        limited = copy.copy(self)
        limited.region = region
        return limited

    @cached_property
    def invariant_region(self) -> str:
        """A region that no orbit leaves and every orbit approaches, or "" if none is known.

        If the total T of compartments that exchange people obeys T′ = Λ − Σ dᵢxᵢ, then T ≤ Λ/min dᵢ is one.
        A scheme keeps it while the states are not negative and h·min dᵢ is within its radius of monotonicity.
        """
        system = self.problem.system
        bounds = []
        for members, coefficients in system.built("linear totals", lambda: _linear_totals(system)):
            inflow, *deaths = system.evaluate(coefficients, self.star, self.problem.p).tolist()
            overshoots = self.problem.h * min(deaths) > self.scheme.monotonicity_radius
            if inflow > 0 and min(deaths) > 0 and not overshoots and inflow / min(deaths) < np.inf:
                everyone = system.has_total and len(members) == len(self.star)
                total = "N" if everyone else " + ".join(system.compartments[i] for i in members)
                bounds.append(f"{total} <= {inflow / min(deaths):.12g}")
        return " and ".join(bounds)

    def conserving(self, x: Sequence[Any], fixed: Sequence[int] = ()) -> tuple[list[Any], list[int]]:
        """`x` with its largest compartments outside `fixed` set by the conserved totals; and which."""
        chosen = self._decided_by_totals(fixed)
        result = list(x)
        if not chosen:
            return result, chosen
        # Row k gives the change in compartment chosen[k] that makes up for a unit of each other one.
        responses = np.linalg.pinv(self.laws[:, chosen]) @ self.laws
        others = [i for i in range(len(x)) if i not in chosen]
        for i, row in zip(chosen, responses, strict=True):
            level = self.star[i] - sum(row[j] * (x[j] - self.star[j]) for j in others)
            result[i] = np.where(level >= 0, level, np.nan)
        return result, chosen

    def _decided_by_totals(self, fixed: Sequence[int]) -> list[int]:
        """One compartment for each total. The largest leave the others the most room to move."""
        chosen: list[int] = []
        for i in np.argsort(-self.star, kind="stable"):
            if i in fixed or len(chosen) == len(self.laws):
                continue
            if np.linalg.matrix_rank(self.laws[:, [*chosen, i]], 1e-9) > len(chosen):
                chosen.append(int(i))
        return chosen

    def still(self, x: Sequence[Any]) -> Window:
        """States that have been what they are now for all their past."""
        x = [np.asarray(value, dtype=float) for value in x]
        return Window(x, {i: np.broadcast_to(x[i], (depth, *x[i].shape)) for i, depth in self.depths.items()})

    def _lookup(self, window: Window, constants: Mapping[sp.Symbol, Any]) -> Lookup:
        return lambda symbol, back: (
            window.at(self.index[symbol], back) if symbol in self.index else constants[symbol]
        )

    def evaluate(
        self, expressions: Sequence[sp.Expr], window: Window, factors: Sequence[float]
    ) -> ValueWithError:
        """The expressions times their factors, stacked along a first axis."""
        evaluator = Evaluator(self._lookup(window, self.constants), self.lags)
        shape = np.broadcast_shapes(*map(np.shape, window.now))
        values, errors = np.zeros((2, len(expressions), *shape))
        with np.errstate(all="ignore"):
            for k, (expression, factor) in enumerate(zip(expressions, factors, strict=True)):
                if factor:
                    value, error = evaluator(expression)
                    values[k] = factor * value
                    errors[k] = abs(factor) * error
        return ValueWithError(values, errors)

    def terms(self, window: Window) -> ValueWithError:
        return self.evaluate(list(self.reading.terms.values()), window, self.factors)

    def value(self, window: Window) -> ValueWithError:
        return _total(self.terms(window))

    def _delayed(self, window: Window, scheme: DiscreteScheme) -> list[Any]:
        pairs = zip(self.problem.system.delayed, self.problem.lags, strict=True)
        # A fully implicit step counts a delay back from the new state, one step ahead of the window.
        ahead = 1 if scheme.fully_implicit else 0
        return [window.at(i, lag - ahead) for i, lag in pairs]

    def change(self, window: Window) -> Change:
        """V(next) − V(now). In continuous time, h·dV/dt stands in for it."""
        first = self.terms(window)
        with np.errstate(all="ignore"):
            if isinstance(self.scheme, DiscreteScheme):
                new = self.scheme.batch_step(self.problem)(window.now, self._delayed(window, self.scheme))
                second = self.terms(window.followed_by(new))
                steps = ValueWithError(second.value - first.value, second.error + first.error)
                escaped = ~(np.array(new) >= 0).all(axis=0) & ~np.isnan(sum(window.now))
            else:
                steps = self.evaluate(self.reading.rates, window, [self.problem.h * f for f in self.factors])
                second = first
                escaped = np.zeros(first.value.shape[1:], dtype=bool)
        return Change(_total(first), _total(second), *_total(steps), steps.value, escaped)

    @cached_property
    def _precise_constants(self) -> dict[sp.Symbol, Any]:
        """The constants, with the equilibrium refined beyond double precision."""
        import mpmath

        system = self.problem.system
        parameters = list(map(mpmath.mpf, self.problem.p))
        field = function_of((*system.x, *system.p), system.vector_field, "mpmath")
        # An empty compartment stays exactly empty. A conserved total makes the Jacobian singular.
        occupied = self.star > 0
        jacobian = system.stoichiometry @ system.slopes(self.star, self.problem.p)[:, occupied]
        inverse = np.zeros((len(self.star), len(self.star)))
        inverse[occupied] = np.linalg.pinv(np.nan_to_num(jacobian), 1e-12)
        star = precise_newton(
            residuals=lambda x: field(*x, *parameters),
            correction=lambda _, residual: inverse @ np.array(residual),
            start=map(mpmath.mpf, self.star),
            steps=4,
        )
        return self.constants | dict(zip(self.stars, star, strict=True))

    def precise(self, window: Window, stepping: bool = True) -> tuple[float, float, list[float]]:
        """V, its change and the next state, from one state, worked to `DIGITS` digits. NaN if undefined."""
        import mpmath

        # An array of floats would round the precise numbers that a step adds to the past.
        earlier = {i: values.astype(object) for i, values in window.earlier.items()}
        window = Window(list(map(float, window.now)), earlier)
        terms = list(self.reading.terms.values())
        try:
            with mpmath.workdps(DIGITS), np.errstate(all="ignore"):
                value = self._precise_sum(terms, window)
                new = window.now
                if not stepping:
                    change = 0.0
                elif isinstance(self.scheme, DiscreteScheme):
                    step = self.scheme.batch_step(self.problem)
                    new = step.precise(window.now, self._delayed(window, self.scheme))
                    change = self._precise_sum(terms, window.followed_by(new)) - value
                else:
                    change = self.problem.h * self._precise_sum(self.reading.rates, window)
                return float(value), float(change), list(map(float, new))
        except (ArithmeticError, TypeError, ValueError):
            # mpmath divides by zero, or goes complex, where floats give NaN.
            return np.nan, np.nan, []

    def _precise_sum(self, expressions: Sequence[sp.Expr], window: Window) -> Any:
        lookup = self._lookup(window, self._precise_constants)
        total = 0.0
        for expression, factor in zip(expressions, self.factors, strict=True):
            if factor:
                total += factor * precisely(expression, lookup, self.lags)
        return total


def _total(terms: ValueWithError) -> ValueWithError:
    with np.errstate(all="ignore"):
        return ValueWithError(terms.value.sum(axis=0), terms.error.sum(axis=0))


def _linear_totals(system: System) -> list[tuple[list[int], tuple[sp.Expr, ...]]]:
    """The groups of compartments that flows join and whose total obeys T′ = Λ − Σ dᵢxᵢ, with Λ and the dᵢ."""
    groups = connected_groups(range(len(system.x)), zip(system.sources, system.targets, strict=True))
    nets = system.net([rate.xreplace({TOTAL: sp.Add(*system.x)}) for rate in system.rates])
    found = []
    for members in sorted(map(sorted, groups)):
        terms = by_term([piece for i in members for piece in nets[i]], (*system.x, *system.d))
        inflow = terms.pop(sp.S.One, sp.S.Zero)
        deaths = [-terms.pop(system.x[i], sp.S.Zero) for i in members]
        if not any(coefficient != 0 for coefficient in terms.values()):
            found.append((members, (inflow, *deaths)))
    return found
