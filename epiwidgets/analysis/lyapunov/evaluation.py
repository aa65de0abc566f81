"""Values of a formula on arrays of states, each with a bound on its rounding error.

Near an equilibrium, V(next) − V(now) is smaller than the rounding in V. Carrying the error along is what
tells a rise from noise. This is a running error analysis (Higham, Accuracy and Stability of Numerical
Algorithms, section 3.3). To first order, with u a few units of rounding and δ the bound on an error,

    δ(a + b) = δa + δb + u·|a + b|
    δ(ab) = |b|·δa + |a|·δb + u·|ab|
    δf(a) = |f(a + δa) − f(a)| + u·|f(a)|.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ...core.formulas.codegen import function_of
from ...core.formulas.functions import delayed, integral, namespace, past

ROUNDING = 4 * np.finfo(float).eps
# States come out of a Newton iteration, so they are a little worse than one rounding.
_INPUT_ERROR = 8 * ROUNDING
# A long past is added up this many numbers at a time, which stay in the processor's cache.
_BLOCK = 16_000

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# The integrand's two highest Legendre coefficients, which are tiny exactly when the rule has converged.
_TAIL = np.polynomial.legendre.legvander(_NODES, 19)[:, 18:].T * _WEIGHTS * 19


class ValueWithError(NamedTuple):
    value: Any
    error: Any


Lookup = Callable[[sp.Symbol, Any], Any]
"""The value of a symbol some steps back: 0, a whole number, or a slice that gives a leading axis."""


class Evaluator:
    """Evaluates expressions in floats. `lags` maps the length in each delay or sum to its steps."""

    def __init__(self, lookup: Lookup, lags: Mapping[sp.Expr, int], back: Any = 0) -> None:
        self.lookup = lookup
        self.lags = lags
        self.back = back
        self.known: dict[sp.Expr, ValueWithError] = {}

    def __call__(self, e: sp.Expr) -> ValueWithError:
        if e not in self.known:
            self.known[e] = self.compute(e)
        return self.known[e]

    def compute(self, e: sp.Expr) -> ValueWithError:
        if e.is_Symbol:
            return _input(self.lookup(e, self.back))
        if e.is_Atom:
            return ValueWithError(np.float64(e) if e.is_real else np.float64("nan"), 0.0)
        if isinstance(e, delayed):
            return _input(self.lookup(e.args[0], self.lags[e.args[1]]))
        if isinstance(e, past):
            return self.sum_over_past(*e.args)
        if isinstance(e, integral):
            return self.integrate(*e.args)
        parts = [self(argument) for argument in e.args]
        if e.is_Add or e.is_Mul:
            # Small arrays first, so that the large ones take part in as few operations as possible.
            parts.sort(key=lambda part: np.size(part.value))
            value, error = reduce(_sum if e.is_Add else _product, parts)
            return ValueWithError(value, error + ROUNDING * abs(value))
        function = np.power if e.is_Pow else namespace("numpy")[type(e).__name__]
        value = function(*(part.value for part in parts))
        nudged = function(*(part.value + part.error for part in parts))
        return ValueWithError(value, abs(nudged - value) + ROUNDING * abs(value))

    def sum_over_past(self, summand: sp.Expr, length: sp.Expr) -> ValueWithError:
        count = self.lags[length]
        if count <= 1:
            return self(summand) if count else ValueWithError(np.float64(0), 0.0)
        value, error = self(summand)
        # A summand that reads no compartment is the same at every step.
        if not np.ndim(Evaluator(self.lookup, self.lags, slice(1, 2))(summand).value):
            return ValueWithError(count * value, count * error)
        block = max(_BLOCK // np.size(value), 1)
        for first in range(1, count, block):
            earlier = Evaluator(self.lookup, self.lags, slice(first, min(first + block, count)))(summand)
            value = value + earlier.value.sum(axis=0)
            error = error + earlier.error.sum(axis=0)
        return ValueWithError(value, error)

    def integrate(
        self, integrand: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr
    ) -> ValueWithError:
        """Gauss's rule in ln s, where 1/s and the other usual integrands are smooth over many decades."""
        a, a_error = self(lower)
        b, b_error = self(upper)
        others = tuple(sorted(integrand.free_symbols - {variable}, key=str))
        values = [self(symbol).value for symbol in others]
        function = function_of((variable, *others), (integrand,))
        shape = np.broadcast_shapes(*map(np.shape, (a, b, *values)))
        nodes = (_NODES.reshape(-1, *[1] * len(shape)) + 1) / 2
        if np.all(a > 0):
            width = np.log(b / a)
            s = a * np.exp(nodes * width)
            samples = function(s, *values)[0] * s
            if np.any(to_zero := b == 0):
                # The logarithm cannot reach 0, so the rule is taken in s itself there.
                plain = function(a - nodes * a, *values)[0]
                width = np.where(to_zero, -a, width)
                samples = np.where(to_zero, plain, samples)
        else:
            width = b - a
            samples = function(a + nodes * width, *values)[0]
        samples = np.broadcast_to(samples, (len(_NODES), *shape))
        value, *tail = np.tensordot(np.vstack([_WEIGHTS, _TAIL]), samples, axes=1) * width / 2

        # The error comes from the two ends, the integrand's own rounding, and the rule's tail.
        at_start = Evaluator(
            lambda s, back: a if s == variable else self.lookup(s, back), self.lags, self.back
        )
        first, first_error = at_start(integrand)
        ends = np.nan_to_num(abs(first) * a_error + first_error * abs(b - a), posinf=0)
        ends = ends + np.nan_to_num(abs(function(b, *values)[0]) * b_error, posinf=0)
        return ValueWithError(value, ends + abs(tail[0]) + abs(tail[1]) + 8 * ROUNDING * abs(value))


def _sum(a: ValueWithError, b: ValueWithError) -> ValueWithError:
    return ValueWithError(a.value + b.value, a.error + b.error)


def _product(a: ValueWithError, b: ValueWithError) -> ValueWithError:
    return ValueWithError(a.value * b.value, a.error * abs(b.value) + b.error * abs(a.value))


def _input(value: Any) -> ValueWithError:
    return ValueWithError(value, _INPUT_ERROR * abs(value))


def precisely(e: sp.Expr, lookup: Lookup, lags: Mapping[sp.Expr, int], back: int = 0) -> Any:
    """The value at one state, in mpmath's working precision."""
    import mpmath

    if e.is_Symbol:
        return mpmath.mpf(lookup(e, back))
    if e.is_Rational:
        return mpmath.mpf(e.p) / e.q
    if e is sp.pi:
        # The plus evaluates mpmath's lazy constant at the working precision.
        return +mpmath.pi
    if e.is_Atom:
        return mpmath.mpf(float(e))
    if isinstance(e, delayed):
        return mpmath.mpf(lookup(e.args[0], lags[e.args[1]]))
    if isinstance(e, past):
        return mpmath.fsum(precisely(e.args[0], lookup, lags, k) for k in range(lags[e.args[1]]))
    if isinstance(e, integral):
        return _precise_integral(e, lambda part: precisely(part, lookup, lags, back))
    parts = [precisely(argument, lookup, lags, back) for argument in e.args]
    if e.is_Add:
        return mpmath.fsum(parts)
    if e.is_Mul:
        return mpmath.fprod(parts)
    function = mpmath.power if e.is_Pow else namespace("mpmath")[type(e).__name__]
    return mpmath.mpf(function(*parts))


def _precise_integral(e: sp.Expr, value_of: Callable[[sp.Expr], Any]) -> Any:
    """In ln s where both ends are positive, as in `Evaluator.integrate`."""
    import mpmath

    integrand, variable, lower, upper = e.args
    a, b = value_of(lower), value_of(upper)
    others = tuple(sorted(integrand.free_symbols - {variable}, key=str))
    values = list(map(value_of, others))
    function = function_of((variable, *others), (integrand,), "mpmath")

    def plain(s: Any) -> Any:
        return function(s, *values)[0]

    def in_logarithms(u: Any) -> Any:
        s = mpmath.exp(u)
        return plain(s) * s

    if a > 0 and b > 0:
        return mpmath.quad(in_logarithms, [mpmath.log(a), mpmath.log(b)])
    return mpmath.quad(plain, [a, b])
