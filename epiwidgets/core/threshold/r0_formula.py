"""F, V and R₀ in symbols."""

from functools import cached_property, reduce
from itertools import combinations

import numpy as np
import sympy as sp

from ..decimals import SAFE_DIGITS, in_fractions
from ..errors import InputError
from ..formulas.functions import maximum, step
from ..formulas.printing import Latex, Typeset, Unicode
from ..system import Array, transitive_closure
from .reproduction import Matrices
from .summands import undelayed

_LARGEST_SYMBOLIC = 6
_NO_FORMULA = "R₀ has no formula that holds for all values of these parameters. Use r0()."


class Formulas:
    """The matrices at the state `free`. A level with no simple formula, or not `at_equilibrium`, is S⁰."""

    def __init__(self, matrices: Matrices, free: Array, at_equilibrium: bool) -> None:
        self._matrices = matrices
        self._system = matrices.system
        if len(matrices.states) > _LARGEST_SYMBOLIC:
            raise InputError(
                f"The formula of R₀ is written for up to {_LARGEST_SYMBOLIC} infected compartments. Use r0()."
            )
        nobody = dict.fromkeys(matrices.states, sp.S.Zero)
        levels = self._disease_free_levels(free, nobody, at_equilibrium)
        tables = [
            _at_zero(in_fractions(table, SAFE_DIGITS), nobody).xreplace(levels) for table in matrices.slopes
        ]
        # What is left of I^p is 0^(p − 1), which is 0, 1 or infinite as p varies.
        for table in tables:
            if table.has(sp.nan, sp.zoo) or any(power.base == 0 for power in table.atoms(sp.Pow)):
                raise InputError(_NO_FORMULA)
        for row, length in matrices.stays.items():
            self._end_the_stay(tables, row, length)
        self.F = tables[0].applyfunc(_factored)
        self.V = tables[1].applyfunc(_factored)
        symbols = self.F.free_symbols | self.V.free_symbols
        self.order = [*self._system.order, *sorted(symbols - set(self._system.order), key=str)]

    def _disease_free_levels(
        self, free: Array, nobody: dict[sp.Symbol, sp.Expr], at_equilibrium: bool
    ) -> dict[sp.Symbol, sp.Expr]:
        """Each uninfected compartment at the state `free`: a formula such as Λ/μ, or else a symbol."""
        system = self._system
        states = [sp.Symbol(name) for name in system.compartments]
        if at_equilibrium:
            rates = sp.Matrix([undelayed(flow.rate) for flow in system.flows])
            totals = self._matrices.split.balance.expansion.totals
            rates = _at_zero(in_fractions(rates.xreplace(totals), SAFE_DIGITS), nobody)
            nets = sp.Matrix(system.stoichiometry.astype(int)) * rates
            healthy = {state: net for state, net in zip(states, nets, strict=True) if state not in nobody}
            if (solved := _linear_rest_point(healthy)) is not None:
                return solved
        return {
            state: sp.Symbol(f"{state.name}⁰") if level else sp.S.Zero
            for state, level in zip(states, free, strict=True)
        }

    def _end_the_stay(self, tables: list[sp.Matrix], row: int, length: sp.Expr) -> None:
        """As `Matrices` does for numbers."""
        new, transfers, new_echoes, transfer_echoes = tables
        exits = transfers[row, row]
        if sp.factor(sum(new.row(row) - transfers.row(row)) + exits) != 0:
            return
        staying = (1 - exits) ** length if self._system.statement.index else sp.exp(-exits * length)
        new[row, :] -= new_echoes[row, :]
        transfers[row, :] -= transfer_echoes[row, :]
        transfers[row, row] = 1 / length if exits == 0 else exits / (1 - staying)

    @property
    def r0(self) -> Typeset:
        radius = self.radius
        return Typeset(f"R₀ = {radius.text}", f"R_0 = {radius.latex}", radius.expression)

    @cached_property
    def radius(self) -> Typeset:
        size = self.F.rows
        moves = transitive_closure(np.array(self.V.T.tolist()) != 0) | np.eye(size, dtype=bool)
        # Those from whom no infection follows may never leave, which would make V singular.
        spreading = np.flatnonzero(moves @ (np.array(self.F.tolist()) != 0).any(axis=0)).tolist()
        new, transfers = (table.extract(spreading, spreading) for table in (self.F, self.V))
        if transfers.det() == 0:
            raise InputError(_NO_FORMULA)
        # Only the compartments that the newly infected enter bear on the spectral radius.
        seeded = [i for i in range(new.rows) if any(new.row(i))]
        matrix = (new * transfers.inv(method="LU")).extract(seeded, seeded).applyfunc(_factored)
        radius = _spectral_radius(matrix)
        if radius is not None:
            return Typeset(Unicode(self.order)(radius), _latex(self.order)(radius), radius)
        written = self.typeset(matrix)
        return Typeset(f"spectral radius of {written.text}", rf"\rho{written.latex}")

    def typeset(self, matrix: sp.Matrix) -> Typeset:
        text = "; ".join(", ".join(map(Unicode(self.order), row)) for row in matrix.tolist())
        latex = r" \\ ".join(" & ".join(map(_latex(self.order), row)) for row in matrix.tolist())
        return Typeset(f"[{text}]", rf"\begin{{pmatrix}} {latex} \end{{pmatrix}}")


def _at_zero(matrix: sp.Matrix, nobody: dict[sp.Symbol, sp.Expr]) -> sp.Matrix:
    """With nobody infected. An exponent that is a parameter is taken to be positive."""
    matrix = matrix.xreplace(nobody).replace(
        lambda e: e.is_Pow and e.base == 0 and e.exp.is_Symbol, lambda _: sp.S.Zero
    )
    return matrix.replace(
        lambda e: type(e) is step and e.args[0].is_Number, lambda e: sp.S(int(bool(e.args[0] >= 0)))
    )


def _factored(entry: sp.Expr) -> sp.Expr:
    """With (1 − p)β where SymPy would write −(p − 1)β."""
    coefficient, factors = sp.factor(entry).as_coeff_mul()
    # Chances of survival give denominators such as 1 − sσ, whose simplest term is positive.
    for base, power in (factor.as_base_exp() for factor in factors):
        simplest = min(sp.Add.make_args(base), key=lambda term: len(term.free_symbols))
        if power == -1 and simplest.could_extract_minus_sign() and len(base.free_symbols) > 1:
            return _factored(-entry * base) / -base
    for factor in factors if coefficient < 0 else ():
        if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
            return sp.Mul(-coefficient, -factor, *(other for other in factors if other is not factor))
    return sp.factor(entry)


def _latex(order: list[sp.Symbol]) -> Latex:
    levels = [symbol for symbol in order if symbol.name.endswith("⁰")]
    return Latex(order, {symbol: Latex()(sp.Symbol(symbol.name[:-1])) + "^{0}" for symbol in levels})


def _linear_rest_point(nets: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr] | None:
    """The one state at which these net rates vanish, if they are few and linear."""
    states = list(nets)
    if len(states) > _LARGEST_SYMBOLIC:
        return None
    equations = [sp.expand(net) for net in nets.values()]
    if any(net.diff(state).has(*states) for net in equations for state in states):
        return None
    matrix, right = sp.linear_eq_to_matrix(equations, states)
    if sp.factor(matrix.det()) == 0:
        return None
    return dict(zip(states, matrix.LUsolve(right).applyfunc(sp.factor), strict=True))


def _spectral_radius(matrix: sp.Matrix) -> sp.Expr | None:
    """For a non-negative matrix, when it has a closed form."""
    if matrix.rows <= 1:
        return matrix.trace() if matrix.rows else sp.S.Zero
    if matrix.rows > 2:
        return _radius_by_parts(matrix)
    a, b, c, d = matrix
    if sp.factor(a * d - b * c) == 0:
        return a + d
    if b * c == 0:
        return maximum(a, d)
    return sp.sqrt(sp.factor(b * c)) if a == d == 0 else (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def _radius_by_parts(matrix: sp.Matrix) -> sp.Expr | None:
    """Strains that do not feed one another each have their own radius. A matrix of rank one has its trace."""
    leads = transitive_closure(np.array(matrix.tolist()) != 0) | np.eye(matrix.rows, dtype=bool)
    parts = sorted({tuple(np.flatnonzero(row).tolist()) for row in leads & leads.T})
    if len(parts) > 1:
        radii = [_spectral_radius(matrix.extract(part, part)) for part in parts]
        if None in radii:
            return None
        positive = [radius for radius in radii if radius != 0]
        return reduce(maximum, positive) if positive else sp.S.Zero
    pairs = list(combinations(range(matrix.rows), 2))
    minors = (matrix[i, k] * matrix[j, m] - matrix[i, m] * matrix[j, k] for i, j in pairs for k, m in pairs)
    return matrix.trace() if all(sp.factor(minor) == 0 for minor in minors) else None
