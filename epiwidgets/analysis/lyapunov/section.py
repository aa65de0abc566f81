"""A rate x′ = f(x) and a function V(x) in one dimension, and what each Euler step does to V."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...core.errors import InputError, one_of
from ...core.formulas.functions import delayed, derivative, past
from ...core.formulas.parser import Scope, parse, symbols
from ...core.model import Model
from ...core.system import Array
from ..symbolic import exact_model
from .candidate import Candidate
from .evaluation import Evaluator
from .function import LyapunovFunction

_REACH = np.geomspace(1e-9, 1e9, 400)


@dataclass(frozen=True)
class Section:
    """The rate `f` and the function `V`, as formulas in `x` alone."""

    x: sp.Symbol
    f: sp.Expr
    V: sp.Expr

    def at(self, formula: sp.Expr, x: Any) -> Array:
        """A formula's values. They are NaN where it has none."""
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            # Adding 0·x gives a constant the shape of x.
            values = Evaluator(lambda *_: x, {})(formula).value + 0 * x
        return np.where(np.isfinite(values), values, np.nan)

    def slope(self, x: Any) -> Array:
        return self.at(derivative(self.V, self.x), x)

    def forward(self, x: float, h: Any) -> Array:
        return x + np.asarray(h) * self.at(self.f, x)

    def backward(self, x: float, h: Any, grid: Array) -> Array:
        """The nearest root of y = x + h·f(y) in the direction of f(x), or NaN if none is found.

        The `grid` adds to the places at which a change of sign is sought.
        """
        h = np.atleast_1d(h)
        way = np.sign(self.at(self.f, x))
        far = np.r_[0, np.ptp(grid) * _REACH, abs(grid - x)]
        places = x + way * np.sort(far)
        passed = way * (places - x - h[:, None] * self.at(self.f, places)) >= 0
        first = passed.argmax(axis=1)
        # Bisection, for every h at once.
        near = places[np.maximum(first - 1, 0)]
        beyond = places[first]
        for _ in range(48):
            middle = (near + beyond) / 2
            over = way * (middle - x - h * self.at(self.f, middle)) >= 0
            near = np.where(over, near, middle)
            beyond = np.where(over, middle, beyond)
        # A change of sign at a pole or a jump is no root.
        solved = abs(beyond - x - h * self.at(self.f, beyond)) <= 1e-6 * (abs(beyond - x) + np.ptp(grid))
        return np.where(passed.any(axis=1) & solved, beyond, np.nan)

    def flaw(self, grid: Array) -> str:
        """Which hypothesis of the tangent argument fails on a grid, in words. Empty if neither does."""
        slopes = self.slope(grid)
        if (np.diff(slopes) < -1e-9 * np.nanmax(abs(slopes), initial=0)).any():
            return "V is not convex here, so it dips below some of its tangents."
        change = slopes * self.at(self.f, grid)
        if (change > 1e-9 * np.nanmax(abs(change), initial=0)).any():
            return "The rate points uphill somewhere, so V rises even in continuous time."
        return ""


def require_rates(model: Model) -> None:
    """The tangent argument is about constant rates, and a scheme that reads them at the new point."""
    if not model.autonomous:
        raise InputError("A rate depends on t, so there is no equilibrium. Make it constant.")
    if model.own_stepping.scheme.discrete:
        raise InputError("Difference equations have no V′. Write the model as flows, or use ew.workbench.")


def typed_section(rate: str, function: str, variable: str = "x") -> Section:
    scope = Scope(symbols(variable), functionals=True)
    f, V = (parse(text, scope) for text in (rate, function))
    if f.has(past) or V.has(past):
        raise InputError(f"A bowl has no past. Write both formulas in {variable} alone.")
    return Section(sp.Symbol(variable), f, V)


def model_section(model: Model, function: LyapunovFunction, along: str | None) -> tuple[Section, float]:
    """The line through the equilibrium along one compartment, and that compartment's value there.

    The other compartments and the past stay at the equilibrium, and memory terms are left out.
    """
    require_rates(model)
    h = min(filter(None, model.delays), default=1.0)
    candidate = Candidate(model, function, model.stepping("backward-euler", h))
    used = (name for name, flag in zip(model.compartments, candidate.reading.used, strict=True) if flag)
    x = sp.Symbol(next(used) if along is None else one_of(along, model.compartments, "compartment"))
    source = exact_model(model)
    rest = {sp.Symbol(name): size for name, size in candidate.equilibrium.items()}
    numbers = {s: sp.Float(v) for s, v in {**candidate.constants, **rest}.items() if s != x}

    def cut(e: sp.Expr) -> sp.Expr:
        e = e.replace(past, lambda *_: sp.S.Zero).replace(delayed, lambda y, _: sp.Float(rest[y]))
        return e.xreplace(source.totals).xreplace(numbers)

    rate = sp.Add(*model.system.net(source.rates)[model.compartments.index(x.name)])
    return Section(x, cut(rate), cut(sp.Add(*candidate.reading.terms.values()))), rest[x]
