"""Upper bounds on the share of each compartment that can leave it per unit time, from the flows alone.

The share βI/N + μ of S is at most β + μ, since I ≤ N. Under mass action, βI + μ is at most βM + μ, where the
ceiling M bounds the population.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..core.formulas.codegen import Slot
from ..core.formulas.functions import derivative, expm1
from ..core.problem import Problem
from ..core.schemes import AsTyped
from ..core.schemes.kernel import Kernel
from ..core.system import TOTAL, System, by_term

CEILING = Slot("ceiling")
_MOST_CHOICES = 64

#: A sum, each term of which is at most the least of several expressions.
Bound = list[list[sp.Expr]]


@dataclass(frozen=True)
class Outflows:
    """What the flows alone say, in terms of the system's slots and `CEILING`.

    Attributes
    ----------
    shares
        For each compartment, a bound on the share that leaves it; None if none was found.
    weights
        Everything that the bounds take to be 0 or more.
    growth
        Λ and the mᵢ in dN/dt ≤ Λ − Σ mᵢxᵢ, if the flows give that form.
    """

    shares: list[Bound | None]
    weights: tuple[sp.Expr, ...]
    growth: tuple[sp.Expr, ...] | None


def outflows(system: System) -> Outflows:
    return system.built("outflows", lambda: _Derivation(system).result())


def update_signs(problem: Problem) -> list[tuple[sp.Expr, ...] | None]:
    """For each equation of a typed map, coefficients whose being 0 or more makes its new value so.

    It is None if no such list was found, and for every compartment of a model that is no map.
    """
    system = problem.system
    scheme = problem.scheme
    if not isinstance(scheme, AsTyped):
        return [None] * len(system.x)
    return system.built("update signs", lambda: _update_signs(system, scheme.kernel(system)))


def _update_signs(system: System, kernel: Kernel) -> list[tuple[sp.Expr, ...] | None]:
    """Each equation is a·y = b. It may read the new values of the equations that were settled before it."""
    found: list[tuple[sp.Expr, ...] | None] = [None] * len(system.x)
    settled: dict[sp.Expr, sp.Expr] = {}
    for _ in system.x:
        for i, (new, residual) in enumerate(zip(kernel.y, kernel.residuals, strict=True)):
            if found[i] is not None:
                continue
            a = derivative(residual, new)
            b = -residual.xreplace({new: sp.S.Zero})
            if sp.Tuple(a, b).free_symbols & (set(kernel.y) - settled.keys()):
                continue
            derivation = _Derivation(system)
            derivation.positive |= settled
            derivation.weights.clear()
            if derivation.is_plainly_nonnegative(a) and derivation.is_plainly_nonnegative(b):
                found[i] = tuple(derivation.weights)
                settled[new] = sp.Dummy(positive=True)
    return found


class _Derivation:
    """Works on symbols that SymPy knows to be positive. Each coefficient in t becomes one such symbol."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.positive = {slot: sp.Dummy(positive=True) for slot in (*system.x, *system.d, TOTAL)}
        self.states = list(self.positive.values())
        self.compartments = self.states[: len(system.x)]
        self.total = self.positive[TOTAL]
        self.ceiling = sp.Dummy(positive=True)
        self.weights: dict[sp.Expr, sp.Expr] = {}
        self.rates = [self.in_positive_symbols(rate) for rate in system.rates]

    def in_positive_symbols(self, part: sp.Expr) -> sp.Expr:
        if part in self.positive or part.is_number:
            return self.positive.get(part, part)
        # A product is taken apart even if it reads no state, so that its sign is not hidden in a weight.
        if part.free_symbols & self.positive.keys() or part.is_Mul:
            return part.func(*map(self.in_positive_symbols, part.args))
        return self.weights.setdefault(part, sp.Dummy(positive=True))

    def is_plainly_nonnegative(self, expression: sp.Expr) -> bool:
        """Whether it is, if its weights are. Like terms are gathered, so that I − γI has the weight 1 − γ."""
        terms = by_term([expression], list(self.positive))
        for term, coefficient in terms.items():
            rest = self.in_positive_symbols(term)
            rest = sp.Mul(*map(_without_saturation, sp.Mul.make_args(rest)))
            if rest.is_nonpositive:
                coefficient = -coefficient
            elif not rest.is_nonnegative:
                return False
            self.weights.setdefault(coefficient, sp.Dummy(positive=True))
        return True

    def in_slots(self, expression: sp.Expr) -> sp.Expr:
        originals = {symbol: weight for weight, symbol in self.weights.items()}
        return sp.S(expression).xreplace(originals | {self.ceiling: CEILING})

    def result(self) -> Outflows:
        system = self.system
        shares: list[Bound | None] = [[] for _ in system.x]
        for rate, source, target in zip(self.rates, system.sources, system.targets, strict=True):
            terms = self.terms(rate)
            # A rate that may be negative takes from its target too.
            if terms is None and target is not None:
                shares[target] = None
            if source is not None:
                shares[source] = self.with_exit(shares[source], terms, source)
        return Outflows(shares, tuple(self.weights), self.growth())

    def with_exit(self, known: Bound | None, terms: list[sp.Expr] | None, source: int) -> Bound | None:
        """The `known` bound of a compartment, with one more flow out of it."""
        if known is None or terms is None:
            return None
        bound = [self.choices(term / self.compartments[source]) for term in terms]
        return known + bound if all(bound) else None

    def terms(self, rate: sp.Expr) -> list[sp.Expr] | None:
        """Products whose sum is at least the rate, or None if the rate may be negative."""
        product = sp.Mul(*map(_without_saturation, sp.Mul.make_args(rate)))
        factors = sp.Mul.make_args(product)
        if not all(factor.is_nonnegative for factor in factors):
            return None
        return _products([sp.Add.make_args(factor) for factor in factors]) or None

    def choices(self, term: sp.Expr) -> list[sp.Expr]:
        """Bounds on a product that read no state."""
        found = []
        for product in _products([self.upper_bounds(factor) for factor in sp.Mul.make_args(term)]):
            bound = self.at_ceiling(product)
            if bound is not None:
                found.append(self.in_slots(bound))
        # A bound that is free of the population holds for every start, so it comes first.
        return sorted(dict.fromkeys(found), key=lambda bound: bound.has(CEILING))

    def upper_bounds(self, factor: sp.Expr) -> list[sp.Expr]:
        """What may stand for a factor. A denominator is at least any of its terms, and N any compartment."""
        if not factor.has(*self.states):
            return [factor]
        if isinstance(factor, sp.exp) and factor.args[0].is_nonpositive:
            return [sp.S.One]
        base, power = factor.as_base_exp()
        if power.is_negative and all(part.is_positive for part in sp.Add.make_args(base)):
            parts = [self.total, *self.compartments] if base == self.total else sp.Add.make_args(base)
            return [part**power for part in parts]
        return [factor]

    def at_ceiling(self, product: sp.Expr) -> sp.Expr | None:
        """The product with every state at the ceiling, or None if that need not be its largest value."""
        coefficient, rest = sp.powsimp(product).as_independent(*self.states, as_Add=False)
        degree = sp.S.Zero
        for factor in sp.Mul.make_args(rest):
            if factor == 1:
                continue
            base, power = factor.as_base_exp()
            if base not in self.states or not power.is_nonnegative or power.has(*self.states):
                return None
            degree += power
        return coefficient * self.ceiling**degree

    def growth(self) -> tuple[sp.Expr, ...] | None:
        """`Outflows.growth`. Any other term of dN/dt may be dropped if it is never positive."""
        signs = self.system.stoichiometry.sum(axis=0)
        net = sp.Add(*(int(sign) * rate for sign, rate in zip(signs, self.rates, strict=True)))
        net = sp.expand_mul(net.xreplace({self.total: sp.Add(*self.compartments)}))
        inflow = sp.S.Zero
        deaths = dict.fromkeys(self.compartments, sp.S.Zero)
        for term in sp.Add.make_args(net):
            coefficient, rest = term.as_independent(*self.states, as_Add=False)
            if not term.has(*self.states):
                inflow += term
            elif rest in deaths:
                deaths[rest] -= coefficient
            elif not term.is_nonpositive:
                return None
        return tuple(map(self.in_slots, (inflow, *deaths.values())))


def _without_saturation(factor: sp.Expr) -> sp.Expr:
    """u for 1 − exp(−u), which lies between 0 and u. That factor is held as −expm1(−u)."""
    if isinstance(factor, expm1) and factor.args[0].is_nonpositive:
        return factor.args[0]
    return factor


def _products(options: Sequence[Sequence[sp.Expr]]) -> list[sp.Expr]:
    """Each product of one entry from every list, or none if there would be too many."""
    if math.prod(map(len, options)) > _MOST_CHOICES:
        return []
    return [sp.Mul(*parts) for parts in itertools.product(*options)]
