"""The finder's weights in exact arithmetic: solved for by elimination, and then written as short formulas."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import sympy as sp

from .exact import Domain, Polynomial, Ratio, quotient, require

Row = dict[int, Ratio]
"""The equation Σ row[j]·wⱼ = 0 in the weights w. Coefficients that are 0 are left out."""
# Factoring a polynomial with more terms than this can take longer than a whole search.
_MOST_FACTORED = 40


class ExactSolver:
    """Keeps each denominator in factors, so that sums cancel without a gcd. It remembers the factors."""

    def __init__(self) -> None:
        self._factors: dict[Polynomial, list[Polynomial]] = {}

    def factors(self, p: Polynomial) -> list[Polynomial]:
        """The monic factors of p. Known ones are tried first, since SymPy's factoring is slow."""
        if p not in self._factors:
            found = []
            rest = p.monic()
            known = {factor for factor in chain(*self._factors.values()) if len(factor) > 1}
            for factor in known.union(p.ring.gens):
                while smaller := quotient(rest, factor):
                    found.append(factor)
                    rest = smaller
            self._factors[p] = found + _new_factors(rest)
        return self._factors[p]

    def inverse(self, ratio: Ratio) -> Ratio:
        return Ratio(ratio.inverse().top, Counter(self.factors(ratio.top)))

    def factored(self, ratio: Ratio) -> Ratio:
        """The same ratio, with its denominator in factors."""
        inverses = (self.inverse(Ratio(factor)) for factor in ratio.bottom.elements())
        return math.prod(inverses, start=Ratio(ratio.top))

    def weights(self, rows: list[Row], numeric: Any, first: Ratio) -> list[Ratio]:
        """Solve the equations by Gaussian elimination, with w₀ = `first`. `numeric` has them in floats."""
        waiting = _independent(rows, numeric)
        solved = []
        while waiting:
            k, j = _pivot(waiting)
            row = waiting.pop(k)
            scale = -self.inverse(row.pop(j))
            solution = {i: value * scale for i, value in row.items()}
            solved.append((j, solution))
            for other in waiting:
                _substitute(other, j, solution)

        # A weight that the equations leave free is 0.
        zero = Ratio(first.top.ring.zero)
        weights = [first] + [zero] * (numeric.shape[1] - 1)
        for j, solution in reversed(solved):
            weights[j] = sum((value * weights[i] for i, value in solution.items()), zero)
        return weights

    def shortest(self, weight: Ratio, domain: Domain, names: Sequence[sp.Expr]) -> sp.Expr:
        """A weight as a short formula. A name, such as an eliminated Λ, is put back if it helps."""
        if not weight:
            return sp.S.Zero
        below = Counter(chain(*map(self.factors, weight.bottom.elements())))
        weight = Ratio(weight.top, below).reduced()

        # An option is a factor to take out, and its inverse as a ratio.
        options = [(name, self.inverse(domain.ratio(name))) for name in names]
        options += [(1 / name, self.inverse(inverse)) for name, inverse in options]
        taken_out = sp.S.One
        while options:
            lengths = []
            for name, inverse in options:
                length_of_name = 2 if name.has(sp.Add) else 1
                lengths.append(self._length(weight * inverse) + length_of_name)
            if min(lengths) >= self._length(weight):
                break
            name, inverse = options[lengths.index(min(lengths))]
            taken_out *= name
            weight *= inverse
        return self._product(taken_out, weight, domain)

    def _length(self, ratio: Ratio) -> int:
        """The symbols that are printed, and two more for each plus or minus."""
        length = 0
        for factor in (*self.factors(ratio.top), *ratio.bottom.elements()):
            length += sum(map(sum, factor)) + 2 * (len(factor) - 1)
        return length

    def _product(self, first: sp.Expr, ratio: Ratio, domain: Domain) -> sp.Expr:
        """first·ratio. Each factor gets whole coefficients, and the sign that makes it positive here."""
        number = ratio.top.LC
        factors = []
        for power, polynomials in ((1, self.factors(ratio.top)), (-1, ratio.bottom.elements())):
            for factor in polynomials:
                common_denominator, _ = factor.clear_denoms()
                _, most = domain.bounds(factor)
                multiple = sp.QQ(common_denominator if most > 0 else -common_denominator)
                number /= multiple**power
                factors.append((factor * multiple).as_expr() ** power)
        return sp.Mul(sp.QQ.to_sympy(number), first, *factors)


def _new_factors(p: Polynomial) -> list[Polynomial]:
    """The monic factors of a monic p that no symbol divides. A long one is left whole."""
    if _is_plainly_irreducible(p) or len(p) > _MOST_FACTORED:
        return [p]
    if len(p) == 1:
        return []
    factors = []
    for factor, power in sp.Poly(p.as_expr()).factor_list()[1]:
        factors += [p.ring(factor.as_expr()).monic()] * power
    return factors


def _is_plainly_irreducible(p: Polynomial) -> bool:
    """Whether p = a·q + b for a symbol q, with a or b a single term. A factor would divide both."""
    for powers in zip(*p, strict=True):
        terms_with_q = sum(powers)
        if max(powers) == 1 and terms_with_q in (1, len(p) - 1):
            return True
    return False


def _size(ratio: Ratio) -> int:
    return len(ratio.top) + sum(len(factor) - 1 for factor in ratio.bottom)


def _independent(rows: list[Row], numeric: Any) -> list[Row]:
    """The simplest rows that say all that the others do. Floats tell which, by Gram–Schmidt."""

    def simplicity(k: int) -> tuple[int, int]:
        return len(rows[k]), sum(map(_size, rows[k].values()))

    basis = np.zeros((0, numeric.shape[1] - 1))
    chosen = []
    for k in sorted(range(len(rows)), key=simplicity):
        new = numeric[k, 1:]
        # The second pass removes what rounding left of the first.
        for _ in range(2):
            new = new - (basis @ new) @ basis
        if np.linalg.norm(new) > 1e-8 * np.linalg.norm(numeric[k]):
            basis = np.vstack([basis, new / np.linalg.norm(new)])
            chosen.append(rows[k])
    return chosen


def _pivot(rows: list[Row]) -> tuple[int, int]:
    """The row and the weight that make the fewest new entries (Markowitz's rule). w₀ is no unknown."""
    entries = [(k, j) for k, row in enumerate(rows) for j in row if j != 0]
    require(entries, "The weights cannot be solved for.")
    in_row = Counter(k for k, _ in entries)
    in_column = Counter(j for _, j in entries)

    def cost(entry: tuple[int, int]) -> tuple[int, int]:
        k, j = entry
        return (in_row[k] - 1) * (in_column[j] - 1), _size(rows[k][j])

    return min(entries, key=cost)


def _substitute(row: Row, j: int, solution: Row) -> None:
    """Put wⱼ = Σ solution[i]·wᵢ into a row."""
    coefficient = row.pop(j, None)
    if not coefficient:
        return
    for i, value in solution.items():
        added = coefficient * value
        row[i] = row[i] + added if i in row else added
        if not row[i]:
            del row[i]
