"""Bounds on the share of a compartment that can leave it per unit time, derived from the flows.

Forward Euler keeps x ≥ 0 if h times that share is below 1. The share βI/N + μ of S is at most β + μ,
since I ≤ N. Under mass action, βI + μ is at most βM + μ, where M bounds the population.
"""

import itertools
from dataclasses import dataclass

import sympy as sp

from ..core.codegen import Slot
from ..core.functions import expm1
from ..core.system import TOTAL, System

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


class _Derivation:
    """Works on symbols that SymPy knows to be positive. Each coefficient in t becomes one such symbol."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.states = [sp.Dummy(positive=True) for _ in (*system.x, *system.d, TOTAL)]
        self.forward = dict(zip((*system.x, *system.d, TOTAL), self.states, strict=True))
        self.weights: dict[sp.Expr, sp.Expr] = {}
        self.total, self.present = self.states[-1], self.states[: len(system.x)]
        self.ceiling = sp.Dummy(positive=True)
        self.rates = [self.signed(rate) for rate in system.rates]

    def signed(self, e: sp.Expr) -> sp.Expr:
        if e in self.forward or e.is_number:
            return self.forward.get(e, e)
        if e.free_symbols & self.forward.keys() or e.is_Mul:
            return e.func(*map(self.signed, e.args))
        return self.weights.setdefault(e, sp.Dummy(positive=True))

    def restored(self, e: sp.Expr) -> sp.Expr:
        return sp.S(e).xreplace({**{new: old for old, new in self.weights.items()}, self.ceiling: CEILING})

    def result(self) -> Outflows:
        system = self.system
        shares: list[Bound | None] = [[] for _ in system.x]
        for rate, source, target in zip(self.rates, system.sources, system.targets, strict=True):
            terms = self.terms(rate)
            if terms is None and target is not None:
                shares[target] = None
            if source is not None and (known := shares[source]) is not None:
                bound = [self.choices(term / self.present[source]) for term in terms or ()]
                shares[source] = known + bound if terms is not None and all(bound) else None
        return Outflows(shares, tuple(self.weights), self.growth())

    def terms(self, rate: sp.Expr) -> list[sp.Expr] | None:
        """Products whose sum is at least the rate, or None if the rate may be negative."""
        # 1 − exp(−u) lies between 0 and u.
        linear = (
            f.args[0] if isinstance(f, expm1) and f.args[0].is_nonpositive else f
            for f in sp.Mul.make_args(rate)
        )
        product = sp.Mul.make_args(sp.Mul(*linear))
        if not all(factor.is_nonnegative for factor in product):
            return None
        factors = [sp.Add.make_args(factor) for factor in product]
        return [sp.Mul(*parts) for parts in itertools.product(*factors)] if _few(factors) else None

    def choices(self, term: sp.Expr) -> list[sp.Expr]:
        """Bounds on a product. A denominator is at least any one of its terms, and N any one compartment."""
        options = []
        for factor in sp.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if not factor.has(*self.states):
                options.append([factor])
            elif isinstance(factor, sp.exp) and factor.args[0].is_nonpositive:
                options.append([sp.S.One])
            elif power.is_negative and all(part.is_positive for part in sp.Add.make_args(base)):
                parts = [self.total, *self.present] if base == self.total else sp.Add.make_args(base)
                options.append([part**power for part in parts])
            else:
                options.append([factor])
        if not _few(options):
            return []
        bounds = (self.at_ceiling(sp.Mul(*parts)) for parts in itertools.product(*options))
        found = [self.restored(bound) for bound in bounds if bound is not None]
        # A bound that is free of the population holds for every start, so it comes first.
        return sorted(dict.fromkeys(found), key=lambda bound: bound.has(CEILING))

    def at_ceiling(self, product: sp.Expr) -> sp.Expr | None:
        coefficient, rest = sp.powsimp(product).as_independent(*self.states, as_Add=False)
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(rest) if factor != 1]
        if not all(base in self.states and power.is_nonnegative for base, power in powers):
            return None
        return (
            None
            if any(p.has(*self.states) for _, p in powers)
            else coefficient * self.ceiling ** sum(p for _, p in powers)
        )

    def growth(self) -> tuple[sp.Expr, ...] | None:
        net = sp.Add(
            *(
                int(sign) * rate
                for sign, rate in zip(self.system.stoichiometry.sum(axis=0), self.rates, strict=True)
            )
        )
        inflow, deaths = sp.S.Zero, dict.fromkeys(self.present, sp.S.Zero)
        for term in sp.Add.make_args(sp.expand_mul(net.xreplace({self.total: sp.Add(*self.present)}))):
            coefficient, rest = term.as_independent(*self.states, as_Add=False)
            if not term.has(*self.states):
                inflow += term
            elif rest in deaths:
                deaths[rest] -= coefficient
            elif not term.is_nonpositive:
                return None
        return tuple(map(self.restored, (inflow, *deaths.values())))


def _few(options: list) -> bool:
    return sp.prod(map(len, options)) <= _MOST_CHOICES
