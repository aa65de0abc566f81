"""The hypotheses that stability theorems make about an incidence f(S, I), such as "f/I never rises".

Each is a statement about a typed function for all S, I > 0, and it is proved, refuted at a point, or only
sampled. `signs` proves what it can. Otherwise a grid looks for a witness, whose value must be wrong by more
than its rounding error. A grid that finds none proves nothing, and the `Condition` then says "on a grid".
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..core.conditions import Condition
from ..core.decimals import SAFE_DIGITS, in_fractions
from ..core.errors import InputError, positive
from ..core.formulas import functions
from ..core.formulas.codegen import function_of
from ..core.formulas.parser import Scope, parse, symbols
from ..core.model import Model
from ..core.system import EMPTY, Array, System
from .lyapunov.evaluation import Evaluator, ValueWithError
from .signs import ExactSign, UndecidedError

ON_A_GRID = "on a grid"

_SLACK = 1e-9
# In multiples of the population: the grid along one variable, and the values at which the other is held.
_ALONG = np.geomspace(1e-9, 1e9, 720)
_HELD = np.array([1, 0.1, 10, 1e-2, 1e2, 1e-4, 1e4, 1e-7, 1e7])
_BESIDE = 1 + np.outer([-1, 1], np.geomspace(1e-12, 0.5, 60)).ravel()
_MAX_CRITICAL_POINTS = 24

S, I = sp.symbols("S I")
_Point = dict[sp.Symbol, Any]
_derivative = lru_cache(maxsize=256)(functions.derivative)


@dataclass(frozen=True)
class Finding:
    """Whether a statement holds, whether that is certain, and a point at which it fails."""

    holds: bool
    certain: bool = True
    at: tuple[tuple[str, float], ...] = ()
    defined: bool = True

    def fault(self, words: str) -> str:
        place = ", ".join(f"{name} = {value:.13g}" for name, value in self.at)
        what = words if self.defined else "no value"
        return f"{what} at {place}" if place else what


def condition(label: str, *findings: tuple[Finding, str]) -> Condition:
    """One hypothesis from its parts, each with the words for its failure, such as "G falls"."""
    for finding, words in findings:
        if not finding.holds:
            return Condition(label, False, finding.fault(words))
    if all(finding.certain for finding, _ in findings):
        return Condition(label, True, "proved")
    return Condition(label, True, ON_A_GRID, ON_A_GRID)


@dataclass(frozen=True)
class RealFunction:
    """A formula in S, I or both, with numbers for its other symbols. `scale` centres the grid."""

    expression: sp.Expr
    numbers: tuple[tuple[sp.Symbol, float], ...]
    scale: float

    @classmethod
    def of(cls, expression: sp.Expr, numbers: Mapping[str, float], scale: float) -> "RealFunction":
        """A slider that the formula does not read leaves the result equal, so its findings stay cached."""
        parameters = expression.free_symbols - {S, I}
        given = {sp.Symbol(name): float(value) for name, value in numbers.items()}
        used = tuple((symbol, value) for symbol, value in given.items() if symbol in parameters)
        decade = np.clip(np.round(np.log10(scale)), -100, 100)
        return cls(_in_fractions(expression), used, 10.0 ** float(decade))

    def becoming(self, expression: sp.Expr, **numbers: float) -> "RealFunction":
        """Another formula in the same numbers, and in these."""
        known = {symbol.name: value for symbol, value in self.numbers}
        return RealFunction.of(expression, known | numbers, self.scale)

    def holding(self, point: _Point) -> "RealFunction":
        """The same formula, with these variables as numbers."""
        return replace(self, numbers=(*self.numbers, *point.items()))

    def slope(self, variable: sp.Symbol) -> "RealFunction":
        return replace(self, expression=_derivative(self.expression, variable))

    def positive(self, strictly: bool = True) -> Finding:
        return _positive(self, strictly, self.variables)

    def zero(self) -> Finding:
        return _zero(self)

    def zero_without(self, variable: sp.Symbol) -> Finding:
        """Whether the formula is 0 wherever `variable` is."""
        found = _zero(replace(self, expression=self.expression.xreplace({variable: sp.S.Zero})))
        return found if found.holds else replace(found, at=((variable.name, 0.0), *found.at))

    def never_falls(self, variable: sp.Symbol) -> Finding:
        """Whether the slope is never negative. It is `continuous` that sees a jump."""
        slope = self.slope(variable)
        return _positive(slope, False, tuple(dict.fromkeys((variable, *slope.variables))))

    def saturates(self, variable: sp.Symbol) -> Finding:
        """Whether the formula divided by `variable` never rises."""
        return replace(self, expression=-self.expression / variable).never_falls(variable)

    def continuous(self) -> Finding:
        """For positive values, and up to 0."""
        return _all_of(_continuous(self), self.finite_at_zero())

    def smooth(self) -> Finding:
        """Whether it is continuously differentiable, for positive values and up to each axis."""
        return _all_of(self.continuous(), *(self.slope(variable).continuous() for variable in self.variables))

    def finite_at_zero(self) -> Finding:
        return _finite_at_zero(self)

    def settles_at_origin(self) -> Finding:
        """Whether it has one limit from all directions. The slopes of SI/(S + I) do not."""
        if (exact := _exact(self)) and exact.is_continuous_at_zero():
            return Finding(True)
        # Three directions at two distances. If there is one limit, the values draw together.
        t = self.scale * np.array([[1e-30], [1e-60]])
        y, error = self({S: t * [1, 2, 1], I: t * [1, 1, 2]})
        with np.errstate(all="ignore"):
            near, nearer = np.ptp(y, axis=1)
        if nearer > near * (1 - 1e-6) + error.sum():
            return Finding(False, at=(("S", 0.0), ("I", 0.0)))
        return Finding(True, certain=False)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(variable for variable in (S, I) if variable in self.expression.free_symbols)

    def __call__(self, point: _Point, errors: Any = "ignore") -> ValueWithError:
        known = dict(self.numbers) | point
        with np.errstate(all="ignore", over=errors, under=errors):
            value, error = Evaluator(lambda symbol, _: np.float64(known[symbol]), {})(self.expression)
        margin = 4 * np.nan_to_num(error).clip(max=1e300)
        return ValueWithError(*np.broadcast_arrays(value, margin, *point.values())[:2])


def shorthand_of(model: Model, function: str, *arguments: sp.Symbol) -> RealFunction | None:
    """A shorthand of the model, such as G at I. None if it reads anything but its arguments and numbers."""
    names = tuple(f"argument_{k}" for k in range(len(arguments)))
    try:
        expression = _parsed(model.system, f"{function}({', '.join(names)})", names)[0]
    except InputError:
        return None
    named = dict(zip(map(sp.Symbol, names), arguments, strict=True))
    return RealFunction.of(expression.xreplace(named), model.numbers, model.scale)


class IncidenceShape:
    """A typed incidence with its numbers. ``N`` stands for S + I."""

    def __init__(self, text: str, parameters: Mapping[str, float], size: float) -> None:
        self._function, self.names, expression = _compiled(text, tuple(parameters))
        self._values = [np.float64(value) for value in parameters.values()]
        self.size = positive(size, "The largest size")
        self._formula = RealFunction.of(expression, parameters, self.size)
        grid = self.size * np.geomspace(1e-6, 1e2, 161)
        table = self(grid[:, None], grid)
        if not np.isfinite(table).all():
            S, I = grid[np.argwhere(~np.isfinite(table))[0]]
            raise InputError(
                f"The incidence has no finite value at S = {S:.3g}, I = {I:.3g}. "
                "Check its denominators, roots and powers."
            )

    def __call__(self, S: Any, I: Any) -> Array:
        S, I = np.broadcast_arrays(np.asarray(S, dtype=float), np.asarray(I, dtype=float))
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._function(S, I, S + I + EMPTY, *self._values)[0], S.shape)

    def conditions(self) -> list[Condition]:
        """Together these are (H1) of Wang, Teng and Zhang."""
        function = self._formula
        f = function.expression
        one = sp.S.One
        # f is a product exactly when f(S, I)·f(1, 1) = f(1, I)·f(S, 1).
        minor = f * f.xreplace({S: one, I: one}) - f.xreplace({S: one}) * f.xreplace({I: one})
        return [
            condition("f = 0 if S = 0 or I = 0", *((function.zero_without(x), "not") for x in (S, I))),
            condition("f > 0 otherwise", (function.positive(), "not")),
            condition("f never falls as S grows", (function.never_falls(S), "falls")),
            condition("f never falls as I grows", (function.never_falls(I), "falls")),
            condition("f/I never rises as I grows", (function.saturates(I), "rises")),
            condition("f is smooth, with a finite slope at I = 0", (function.smooth(), "no slope")),
            condition("f is a product F(S)·G(I)", (replace(function.becoming(minor).zero(), at=()), "")),
        ]


def value_of(model: Model, text: str, **variables: Any) -> Array:
    """A formula in the model's parameters and shorthands, such as ``"F(S)"``, at the given values."""
    values = {name: np.asarray(value, dtype=float) for name, value in variables.items()}
    values |= {name: np.asarray(value) for name, value in model.numbers.items() if name not in variables}
    with np.errstate(all="ignore"):
        result = _parsed(model.system, text, tuple(variables))[1](*values.values())[0]
    return np.broadcast_to(result, np.broadcast_shapes(*(value.shape for value in values.values())))


def sizes(model: Model, count: int = 400) -> Array:
    """Compartment sizes from a millionth of the population to a hundred times it."""
    return model.scale * np.geomspace(1e-6, 1e2, count)


def falls(values: Array) -> NDArray[np.bool_]:
    """Where the next value along the last axis is lower by more than rounding."""
    with np.errstate(all="ignore"):
        return np.diff(values) < -_SLACK * np.abs(values[..., :-1])


def never_falls(values: Array) -> bool:
    return not (falls(values).any() or np.isnan(values).any())


@lru_cache(maxsize=128)
def _parsed(system: System, text: str, variables: tuple[str, ...]) -> tuple[sp.Expr, Any]:
    names = (*variables, *(name for name in system.numbers if name not in variables))
    expression = parse(text, Scope(symbols(*names), system.scope.definitions, functionals=True))
    return expression, function_of(tuple(map(sp.Symbol, names)), (expression,))


@lru_cache(maxsize=256)
def _in_fractions(expression: sp.Expr) -> sp.Expr:
    """Done before any derivative, in which rounded products would not cancel."""
    return in_fractions(expression, SAFE_DIGITS)


def _all_of(*findings: Finding) -> Finding:
    failed = (finding for finding in findings if not finding.holds)
    return next(failed, Finding(True, all(finding.certain for finding in findings)))


@lru_cache(maxsize=256)
def _exact(function: RealFunction) -> ExactSign | None:
    with contextlib.suppress(UndecidedError):
        return ExactSign(function.expression, (S, I), dict(function.numbers))
    return None


@lru_cache(maxsize=256)
def _positive(function: RealFunction, strictly: bool, variables: tuple[sp.Symbol, ...]) -> Finding:
    holds = None
    if exact := _exact(function):
        with contextlib.suppress(UndecidedError):
            holds = exact.is_positive(strictly)
    if holds:
        return Finding(True)
    found = _search(function, variables, lambda y: y.value <= -y.error if strictly else y.value < -y.error)
    if holds is None or not found.holds:
        return found
    # The fault is certain, but too slight or too far out for floats: it lies beside a root.
    return Finding(False, at=tuple((v.name, x) for v in variables for x in _critical_points(function, v)[:1]))


@lru_cache(maxsize=256)
def _zero(function: RealFunction) -> Finding:
    if (exact := _exact(function)) and exact.is_zero():
        return Finding(True)
    return _search(function, function.variables, lambda y: np.abs(y.value) > y.error)


@lru_cache(maxsize=256)
def _continuous(function: RealFunction) -> Finding:
    """At a jump or a pole, the gap across a point does not shrink as the two sides close in."""
    # An exact form exists only if each denominator, and each base of a root, was shown never to be 0.
    if _exact(function):
        return Finding(True)
    sides = 1 + np.array([-1e-11, 1e-11, -1e-8, 1e-8])
    for variable in function.variables:
        for held in _slices(function, variable):
            for x in _critical_points(function.holding(held), variable):
                y, error = function({**held, variable: x * sides})
                with np.errstate(all="ignore"):
                    jump = abs(y[1] - y[0]) > abs(y[3] - y[2]) / 2 + error.sum()
                    pole = abs(y[0]) > 10 * abs(y[2]) + error[0]
                if jump or pole:
                    return Finding(False, at=_named({**held, variable: float(f"{x:.6g}")}))
    return _search(function, function.variables, lambda y: np.isnan(y.value))


@lru_cache(maxsize=256)
def _finite_at_zero(function: RealFunction) -> Finding:
    if (exact := _exact(function)) and exact.is_continuous_at_zero():
        return Finding(True)
    for variable in function.variables:
        for held in _slices(function, variable):
            # A limit that exists has settled long before the variable is this small.
            (near, nearer), error = function({**held, variable: np.array([1e-30, 1e-60]) * function.scale})
            if abs(nearer) > abs(near) * (1 + 1e-6) + error.sum():
                return Finding(False, at=((variable.name, 0.0),))
    return Finding(True, certain=False)


def _slices(function: RealFunction, variable: sp.Symbol) -> list[_Point]:
    """A few values at which to hold the other variable, if there is one."""
    others = [other for other in function.variables if other != variable]
    return [{others[0]: function.scale * factor} for factor in _HELD[:3]] if others else [{}]


def _named(point: _Point) -> tuple[tuple[str, float], ...]:
    return tuple((variable.name, float(value)) for variable, value in point.items())


def _search(
    function: RealFunction, variables: tuple[sp.Symbol, ...], wrong: Callable[[ValueWithError], Any]
) -> Finding:
    """Look along each variable for a point that is `wrong`, or at which the formula has no value."""

    def confirmed(point: _Point) -> Finding | None:
        # An overflow or an underflow is the computer's failure, and not the formula's.
        with contextlib.suppress(FloatingPointError):
            y = function(point, errors="raise")
            if wrong(y) or np.isnan(y.value):
                return Finding(False, at=_named(point), defined=not np.isnan(y.value))
        return None

    for variable in variables:
        x = _grid(function, variable)
        other = {name: function.scale * _HELD[:, None] for name in variables if name != variable}
        y = function({variable: x[None], **other})
        for row, suspect in enumerate(wrong(y) | np.isnan(y.value)):
            held = {name: values[row, 0] for name, values in other.items()}
            for start in _stretches(x, suspect, function.scale):
                if found := confirmed({variable: start, **held}):
                    tidy = (confirmed({variable: value, **held}) for value in _roundings(start))
                    return next(filter(None, tidy), found)
    if variables:
        return Finding(True, certain=False)
    # A constant has one value, so to look at it is a proof.
    return confirmed({}) or Finding(True)


def _stretches(x: Array, suspect: NDArray[np.bool_], scale: float) -> list[float]:
    """Where the first few suspect stretches begin. One that begins at 0 is shown at an ordinary size."""
    starts = x[1:][suspect[1:] & ~suspect[:-1]][:4].tolist()
    first = x[np.logical_and.accumulate(suspect) & (x < scale)]
    return [*first[first > first.max(initial=0) / 10][:1], *first[:1], *starts]


def _roundings(x: float) -> Iterator[float]:
    """Numbers beside x, the roundest first, for a witness that is easy to check by hand."""
    for digits in range(2, 14):
        for way in (ROUND_CEILING, ROUND_FLOOR):
            yield float(Context(digits, way).create_decimal_from_float(float(x)))


def _grid(function: RealFunction, variable: sp.Symbol) -> Array:
    """Eighteen decades, with more points beside and between the critical points."""
    pinned = (function.holding(held) for held in _slices(function, variable))
    marks = np.unique([x for each in pinned for x in _critical_points(each, variable)])
    between = np.linspace(marks[:-1], marks[1:], 24)
    return np.unique(np.r_[function.scale * _ALONG, marks, np.outer(marks, _BESIDE).ravel(), between.ravel()])


@lru_cache(maxsize=256)
def _critical_points(function: RealFunction, variable: sp.Symbol) -> list[float]:
    """Where the formula, a denominator, a root, a function's argument or a switch such as max passes 0."""
    e = function.expression
    parts = {power.base for power in e.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)}
    for call in e.atoms(sp.Function):
        # max(a, b) switches where a − b passes 0, and floor(a) where sin πa does.
        inner = call.args[0] - sum(call.args[1:])
        parts.add(sp.sin(sp.pi * inner) if isinstance(call, functions.floor | functions.ceil) else inner)
    found: list[float] = []
    for part in [e, *sorted(parts, key=sp.default_sort_key)[:_MAX_CRITICAL_POINTS]]:
        if part.has(variable):
            try:
                found += ExactSign(part, [variable], dict(function.numbers)).zeros(variable)
            except UndecidedError:
                # The formula's own changes of sign are seen on the grid anyway.
                if part is not e:
                    found += _crossings(replace(function, expression=part), variable)
    return list(dict.fromkeys(found))[:_MAX_CRITICAL_POINTS]


def _crossings(function: RealFunction, variable: sp.Symbol) -> list[float]:
    """The first few changes of sign on the grid, narrowed down to rounding error."""
    x = function.scale * _ALONG[None]
    for _ in range(8):
        above = function({variable: x}).value > 0
        rows, columns = (where[:4] for where in np.nonzero(above[:, 1:] != above[:, :-1]))
        x = np.linspace(x[rows, columns], x[rows, columns + 1], 65, axis=1)
    return x[:, 0].tolist()


@lru_cache(maxsize=32)
def _compiled(text: str, names: tuple[str, ...]) -> tuple[Any, frozenset[str], sp.Expr]:
    expression = parse(text, Scope(symbols("S", "I", "N", *names)))
    used = frozenset(symbol.name for symbol in expression.free_symbols)
    return (
        function_of(tuple(map(sp.Symbol, ("S", "I", "N", *names))), (expression,)),
        used,
        expression.xreplace({sp.Symbol("N"): S + I}),
    )
