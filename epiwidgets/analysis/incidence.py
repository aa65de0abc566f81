"""The hypotheses that stability theorems make about an incidence f(S, I)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..core.codegen import function_of
from ..core.conditions import Condition
from ..core.errors import InputError, positive
from ..core.formula import Scope, parse, symbols
from ..core.system import EMPTY, Array
from .shapes import I, S, Shape, condition


@lru_cache(maxsize=32)
def _compiled(text: str, names: tuple[str, ...]) -> tuple[Any, frozenset[str], sp.Expr]:
    expression = parse(text, Scope(symbols("S", "I", "N", *names)))
    used = frozenset(symbol.name for symbol in expression.free_symbols)
    return (
        function_of(tuple(map(sp.Symbol, ("S", "I", "N", *names))), (expression,)),
        used,
        expression.xreplace({sp.Symbol("N"): S + I}),
    )


class IncidenceShape:
    """A typed incidence with its numbers. ``N`` stands for S + I."""

    def __init__(self, text: str, parameters: Mapping[str, float], size: float) -> None:
        self._function, self.names, expression = _compiled(text, tuple(parameters))
        self._values = [np.float64(value) for value in parameters.values()]
        self.size = positive(size, "The largest size")
        self._shape = Shape.of(expression, parameters, self.size)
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
        shape, f, one = self._shape, self._shape.expression, sp.S.One
        tangle = f * f.xreplace({S: one, I: one}) - f.xreplace({S: one}) * f.xreplace({I: one})
        return [
            condition("f = 0 if S = 0 or I = 0", *((shape.zero_without(x), "not") for x in (S, I))),
            condition("f > 0 otherwise", (shape.positive(), "not")),
            condition("f never falls as S grows", (shape.never_falls(S), "falls")),
            condition("f never falls as I grows", (shape.never_falls(I), "falls")),
            condition("f/I never rises as I grows", (shape.saturates(I), "rises")),
            condition("f is smooth, with a finite slope at I = 0", (shape.smooth(), "no slope")),
            condition("f is a product F(S)·G(I)", (replace(shape.becoming(tangle).zero(), at=()), "")),
        ]
