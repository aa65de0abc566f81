"""The hypotheses that stability theorems make about an incidence f(S, I), checked on a grid."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..core.codegen import function_of
from ..core.conditions import Condition
from ..core.errors import InputError, positive
from ..core.formula import Scope, parse, symbols
from ..core.system import EMPTY, Array
from .shapes import falls


@lru_cache(maxsize=32)
def _compiled(text: str, names: tuple[str, ...]) -> tuple[Any, frozenset[str]]:
    expression = parse(text, Scope(symbols("S", "I", "N", *names)))
    used = frozenset(symbol.name for symbol in expression.free_symbols)
    return function_of(tuple(map(sp.Symbol, ("S", "I", "N", *names))), (expression,)), used


class IncidenceShape:
    """A typed incidence with its numbers. ``N`` stands for S + I.

    The grid runs from a millionth of `size` to a hundred times it, in S and in I.
    """

    def __init__(self, text: str, parameters: Mapping[str, float], size: float) -> None:
        self._function, self.names = _compiled(text, tuple(parameters))
        self._values = [np.float64(value) for value in parameters.values()]
        self.size = positive(size, "The largest size")
        self._grid = self.size * np.geomspace(1e-6, 1e2, 161)
        self._table = self(self._grid[:, None], self._grid)
        if not np.isfinite(self._table).all():
            S, I = self._grid[np.argwhere(~np.isfinite(self._table))[0]]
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
        grid, f = self._grid, self._table
        with np.errstate(all="ignore"):
            per_case = f / grid
            # A slope that exists has settled long before I is this small.
            near, nearer = (self(self.size, tiny) / tiny for tiny in (1e-60, 1e-120))
            logs = np.log(np.abs(f))
            tangled = np.abs(logs - logs[:, [80]] - logs[[80]] + logs[80, 80]) > 1e-8
        has_slope = bool(np.isfinite(nearer) and abs(nearer) <= abs(near) * (1 + 1e-6))
        return [
            Condition("f = 0 if S = 0 or I = 0", not (self(0, grid).any() or self(grid, 0).any())),
            Condition("f > 0 otherwise", bool((f > 0).all())),
            self._steady("f never falls as S grows", f.T, "falls near S"),
            self._steady("f never falls as I grows", f, "falls near I"),
            self._steady("f/I never rises as I grows", -per_case, "rises near I"),
            Condition("f has a finite slope at I = 0", has_slope, "" if has_slope else "so no R₀"),
            Condition("f is a product F(S)·G(I)", not tangled.any()),
        ]

    def _steady(self, label: str, rows: Array, fault: str) -> Condition:
        wrong = falls(rows).any(axis=0)
        if not wrong.any():
            return Condition(label, True)
        first = int(wrong.argmax())
        return Condition(label, False, f"{fault} = {self._grid[first] if first else 0:.2g}")
