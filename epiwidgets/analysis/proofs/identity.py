"""The identity V′ + W = 0, as linear equations in the weights of the terms of V and W.

Each term is expanded in *atoms*. These are the variables and the denominators, each divided by its value at
the equilibrium unless that is 0. The identity holds if the coefficient of each monomial in the atoms is 0,
and so is that of each atom's logarithm. So each term gives a column, and each monomial or logarithm a row.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from .checker import Goal, Term
from .exact import require
from .monomials import (
    ONE,
    Combination,
    Logarithm,
    PackedMonomial,
    add_multiple,
    add_to,
    atom_power,
    exponents,
    monomials_of,
    over,
    packed,
    product,
)

_MOST_DENOMINATORS = 64

Point = Mapping[sp.Symbol, float]
Part = Sequence[Term]
"""Terms of V that share one weight. That is a single term, or all of a V that the user gave."""


def evaluated(e: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """A rational expression in floats or arrays, without the cost of compiling it."""
    if e.is_Symbol:
        return values[e]
    if e.is_Rational:
        return e.p / e.q
    if e.is_Pow and e.exp.is_Integer:
        return evaluated(e.base, values) ** int(e.exp)
    require(e.is_Add or e.is_Mul, f"{e} is not a ratio of polynomials.")
    operation = operator.add if e.is_Add else operator.mul
    return reduce(operation, (evaluated(part, values) for part in e.args))


class Atoms:
    """The atoms of one goal. More are numbered as the search meets them.

    Attributes
    ----------
    formulas : list
        What each atom is before it is scaled. Its index here is its *place*. The variables come first.
    f : list
        The net rates, with no fraction inside a denominator.
    denominators : list
        Those of the rates, and of a given V.
    generic : dict
        Random values of all symbols. Two formulas that are equal there are taken to be the same. A mistake
        could only lose a proof, since the checker does not rely on it.
    """

    def __init__(self, goal: Goal, given: Sequence[Term]) -> None:
        self.goal = goal
        self.variables = set(goal.index)
        self.formulas: list[sp.Expr] = list(goal.index)
        self.places: dict[sp.Expr, int | None] = {x: place for place, x in enumerate(self.formulas)}
        self.generic = _generic_point(goal)
        self._signs: dict[sp.Expr, sp.Symbol] = {}
        self._generic_values: dict[int, float] = {}
        self._flattened: dict[sp.Expr, sp.Expr] = {}
        self._expanders: dict[int, Expander] = {}

        self.f = [sp.Add(*map(self.flattened, rates)) for rates in goal.flows]
        for rate in self.f:
            self._place_denominators(rate)
        for term in given:
            self._place_denominators(self.flattened(term.argument))
            self._place_denominators(self.flattened(term.factor))
        self.denominators = self.formulas[len(goal.index) :]

    def _place_denominators(self, e: sp.Expr) -> None:
        # Sorted, so that the same model gets the same proof in every process.
        for power in sorted(e.atoms(sp.Pow), key=sp.default_sort_key):
            if power.exp < 0 and power.base.is_Add and self.varies(power.base):
                self.place(power.base)

    def varies(self, e: sp.Expr) -> bool:
        return not self.variables.isdisjoint(e.free_symbols)

    def flattened(self, e: sp.Expr) -> sp.Expr:
        """`e` without a fraction inside a denominator, so that every atom is a polynomial."""
        if e not in self._flattened:
            denominators = sp.Tuple(*(power.base for power in e.atoms(sp.Pow) if power.exp < 0))
            nested = any(power.exp < 0 and self.varies(power) for power in denominators.atoms(sp.Pow))
            self._flattened[e] = sp.factor(e) if nested else e
        return self._flattened[e]

    def place(self, e: sp.Expr) -> int | None:
        """The place of the atom e/e*, or None if that is constant. Multiples of `e` share a place."""
        if e not in self.places:
            self.places[e] = self._find_place(e)
        return self.places[e]

    def _find_place(self, e: sp.Expr) -> int | None:
        level = evaluated(self.goal.at_rest(e), self.generic)
        require(level, "A denominator is 0 at the equilibrium.")
        value = evaluated(e, self.generic) / level
        if math.isclose(value, 1, rel_tol=1e-12):
            return None
        for place, known in self._generic_values.items():
            if math.isclose(known, value, rel_tol=1e-12):
                return place
        place = len(self.formulas)
        require(place < _MOST_DENOMINATORS + len(self.variables), "The model has too many denominators.")
        self._generic_values[place] = value
        self.formulas.append(e)
        return place

    def sign_of(self, e: sp.Expr) -> sp.Symbol:
        """A new variable σ for the sign of `e`, with which |e| is σ·e."""
        if e not in self._signs:
            sign = sp.Dummy("sign")
            self._signs[e] = sign
            self.places[sign] = len(self.formulas)
            self.formulas.append(sign)
            self.variables.add(sign)
        return self._signs[e]

    def scale(self, formula: sp.Expr) -> sp.Expr:
        """What a formula is divided by to make its atom."""
        level = self.goal.at_rest(formula)
        if level == 0 or formula in self._signs.values():
            return sp.S.One
        return level

    def unpacked(self, monomial: PackedMonomial) -> sp.Expr:
        factors = []
        for place, exponent in exponents(monomial).items():
            formula = self.formulas[place]
            factors += [formula**exponent, self.scale(formula) ** -exponent]
        return sp.Mul(*factors)

    def at(self, point: Point) -> "Expander":
        """Expansions in floats. The search returns to a few points many times, so each keeps its own."""
        # The expander holds on to its point, so no other can come to have the same id.
        if id(point) not in self._expanders:
            self._expanders[id(point)] = Expander(self, lambda e: float(evaluated(e, point)))
        return self._expanders[id(point)]


def _generic_point(goal: Goal) -> dict[sp.Symbol, float]:
    symbols = [*goal.index, *goal.numbers]
    values = np.random.default_rng(0).uniform(1, 2, len(symbols)).tolist()
    point = dict(zip(symbols, values, strict=True))
    # The point has the conserved totals, so that such a total is seen to be constant.
    return point | {x: evaluated(e, point) for x, e in goal.on_totals.items()}


class Expander:
    """Writes formulas and terms as combinations of monomials. `constant` gives the coefficients' values.

    The combinations that it returns are cached, and must not be changed.
    """

    def __init__(self, atoms: Atoms, constant: Callable[[sp.Expr], Any]) -> None:
        self.atoms = atoms
        self.constant = constant
        self.formula = cache(self._formula)
        self.value = cache(self._value)
        self.derivative = cache(self._derivative)

    def columns(self, parts: Sequence[Part], decrease: Sequence[Term]) -> list[Combination]:
        """What each weight multiplies in V′ + W = 0, first for the `parts` of V."""
        columns = [self.derivative(tuple(part)) for part in parts]
        columns += map(self.value, decrease)
        return self._cleared(columns)

    def _formula(self, e: sp.Expr) -> Combination:
        if not self.atoms.varies(e):
            value = self.constant(e)
            return {ONE: value} if value else {}
        if e.is_Add:
            total: Combination = {}
            for summand in e.args:
                add_to(total, self.formula(summand).items())
            return total
        if e.is_Mul:
            return reduce(product, map(self.formula, e.args))
        return self._power(e)

    def _power(self, e: sp.Expr) -> Combination:
        base, power = e.as_base_exp()
        require(power.is_Integer and (base.is_Add or base.is_Symbol), f"{e} is not a ratio of polynomials.")
        # A sum is multiplied out where it can be. It stays an atom only below the line.
        if base.is_Add and power > 0:
            return reduce(product, [self.formula(base)] * int(power))
        place = self.atoms.place(base)
        monomial = ONE if place is None else atom_power(place, int(power))
        return {monomial: self.constant(self.atoms.scale(base) ** power)}

    def _value(self, term: Term) -> Combination:
        """The term, without its weight."""
        a = self.atoms.flattened(term.argument)
        if term.kind == "g":
            return self._volterra(a)
        if term.kind == "abs":
            tilted = product(self.formula(self.atoms.sign_of(a) + term.tilt), self.formula(a))
            return product(tilted, self.formula(term.factor))
        if term.kind == "square":
            return product(self.formula(a**2), self.formula(term.factor))
        return self.formula(a)

    def _volterra(self, a: sp.Expr) -> Combination:
        """g(a) = a − 1 − ln a. As a is 1 at the equilibrium, ln a is a sum of the logarithms of atoms."""
        total = dict(self.formula(a))
        add_to(total, self.formula(sp.S.NegativeOne).items())
        for factor in filter(self.atoms.varies, sp.Mul.make_args(a)):
            base, power = factor.as_base_exp()
            place = self.atoms.place(base)
            if place is not None:
                add_to(total, [(Logarithm(place), self.constant(-power))])
        return total

    def _derivative(self, part: tuple[Term, ...]) -> Combination:
        """The derivative of a weighted sum of terms along the model."""
        total: Combination = {}
        for term in part:
            weight = self.constant(term.weight)
            change = self._along_rates(term) if term.lag is None else self._of_memory(term)
            add_to(total, ((key, weight * value) for key, value in change.items()))
        return total

    def _along_rates(self, term: Term) -> Combination:
        """∇V·f."""
        total: Combination = {}
        for x, rate in zip(self.atoms.goal.states, self.atoms.f, strict=True):
            slope = self.formula(self._slope(term, x))
            add_to(total, product(slope, self.formula(rate)).items())
        return total

    def _slope(self, term: Term, x: sp.Symbol) -> sp.Expr:
        a = self.atoms.flattened(term.argument)
        b = term.factor
        if not (a.has(x) or b.has(x)):
            return sp.S.Zero
        if term.kind == "integral":
            return a
        if term.kind == "square":
            return 2 * a * b * a.diff(x) + a**2 * b.diff(x)
        if term.kind == "g":
            return (1 - 1 / a) * a.diff(x)
        if term.kind == "abs":
            return self.atoms.sign_of(a) * a.diff(x)
        return a.diff(x)

    def _of_memory(self, term: Term) -> Combination:
        """A memory gains what its kernel is now, and loses what that was one lag ago."""
        goal = self.atoms.goal
        row = goal.earlier[term.lag]
        now = Term(term.kind, self.atoms.flattened(term.argument), term.factor)
        then = Term(term.kind, goal.shifted(now.argument, row), goal.shifted(now.factor, row))
        total = dict(self.value(now))
        add_to(total, ((key, -value) for key, value in self.value(then).items()))
        return total

    def _cleared(self, columns: list[Combination]) -> list[Combination]:
        """The columns times a common denominator, with the dependent atoms written out.

        A sum depends on the variables in it, and so does the first compartment of a conserved total on the
        others. Only when those are gone must the coefficient of every monomial be 0 by itself.
        """
        written = self._written_out(set().union(*map(monomials_of, columns)))
        cleared = []
        for column in columns:
            # The logarithms cancel among themselves, so they need no common denominator.
            total = {key: value for key, value in column.items() if key not in written}
            for key, value in column.items():
                if key in written:
                    add_multiple(total, value, *written[key])
            cleared.append(total)
        return cleared

    def _written_out(
        self, monomials: set[PackedMonomial]
    ) -> dict[PackedMonomial, tuple[PackedMonomial, Combination]]:
        """Each monomial times the common denominator: its independent atoms, and the rest multiplied out."""
        on_totals = self.atoms.goal.on_totals
        dependent = [place for place, e in enumerate(self.atoms.formulas) if e.is_Add or e in on_totals]
        lowest_powers = {}
        for place in dependent:
            lowest_powers[place] = min([0, *(exponents(monomial).get(place, 0) for monomial in monomials)])
        lowest = packed(lowest_powers)

        @cache
        def multiplied_out(monomial: PackedMonomial) -> Combination:
            if monomial == ONE:
                return self.formula(sp.S.One)
            # One atom at a time, so that monomials share the products that they have in common.
            place = min(exponents(monomial))
            formula = self.atoms.formulas[place]
            atom = product(
                self.formula(formula.xreplace(on_totals)), self.formula(1 / self.atoms.scale(formula))
            )
            return product(atom, multiplied_out(over(monomial, atom_power(place))))

        written = {}
        for monomial in monomials:
            powers = exponents(monomial)
            dependent_part = packed({place: powers.get(place, 0) for place in dependent})
            written[monomial] = over(monomial, dependent_part), multiplied_out(over(dependent_part, lowest))
        return written
