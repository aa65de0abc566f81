"""Whether two typed formulas are the same function, judged by their values at seeded points."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from ..core.codegen import function_of
from ..core.errors import InputError
from ..core.formula import Definition, Scope, parse, symbols
from ..core.system import Array

POINTS = 200
_RTOL = 1e-9


class Sampler:
    """Evaluates formulas at fixed random points.

    Parameters
    ----------
    ranges : dict
        Each name with its range, or with None for 0.1 to 10 on a log scale.
    shorthands : dict
        Further names, each with its formula.
    """

    def __init__(
        self, ranges: Mapping[str, tuple[float, float] | None], shorthands: Mapping[str, str]
    ) -> None:
        self.names = tuple(name for name in ranges if name not in shorthands)
        definitions = {name: Definition((), text) for name, text in shorthands.items()}
        self._scope = Scope(symbols(*self.names), definitions)
        rng = np.random.default_rng(0)
        self._points = [
            10 ** rng.uniform(-1, 1, POINTS) if (ends := ranges[name]) is None else rng.uniform(*ends, POINTS)
            for name in self.names
        ]

    def values(self, text: str) -> Array:
        function = function_of(tuple(map(sp.Symbol, self.names)), (parse(text, self._scope),))
        with np.errstate(all="ignore"):
            values = np.broadcast_to(function(*self._points)[0], POINTS)
        if np.isfinite(values).sum() < 5:
            raise InputError(
                "The formula has no real value where it is tried. Check its roots and logarithms."
            )
        return values

    def equivalent(self, given: str, reference: str) -> bool:
        """Whether `given` agrees with `reference` wherever the reference has a value."""
        expected = self.values(reference)
        defined = np.isfinite(expected)
        expected, found = expected[defined], self.values(given)[defined]
        # Where terms cancel, rounding is relative to the usual size of the formula and not to its value.
        usual = np.median(np.abs(expected)) or 1.0
        with np.errstate(all="ignore"):
            return bool(np.all(np.abs(found - expected) <= _RTOL * (np.abs(expected) + usual)))
