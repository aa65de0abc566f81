"""R₀ as the spectral radius of the next-generation matrix F·V⁻¹ at the disease-free state."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from .errors import InputError
from .functions import delayed, derivative, maximum, step
from .infection import require_someone, split_signs
from .system import Array, Mask, System
from .writing import Display, Latex, Unicode

AT_THRESHOLD = 1e-12
_LARGEST_SYMBOLIC = 6


def reproduction_number(system: System, p: Sequence[float], free: Array, infected: Mask) -> float:
    spreading, *split = split_signs(system, infected)
    touching = system.stoichiometry[spreading].any(axis=0)
    slopes = system.slopes(free, p)[:, spreading]
    if not np.isfinite(slopes[touching]).all():
        raise InputError(
            "R₀ is not defined, because a rate has no finite slope at the disease-free state. "
            "Use an incidence that is nearly proportional to I when I is small."
        )
    require_someone(system, p, free, infected)
    new, transfers = (signs[:, touching] @ slopes[touching] for signs in split)
    if np.linalg.eigvals(transfers).real.min() <= 1e-15 * np.abs(transfers).max():
        raise InputError(
            "R₀ is not computed when the infected leave only after a fixed delay. Give them a death rate "
            "too, however small."
            if (split[0] < 0).any()
            else "R₀ is infinite, because the infected never leave. Give them a recovery or a death rate."
        )
    if not np.isfinite(matrix := np.linalg.solve(transfers, new)).all():
        raise InputError("R₀ is too large for a float. Check the sizes of the parameters.")
    generations = np.linalg.eigvals(matrix)
    r0 = float(np.abs(generations).max())
    if generations.real.max() < r0 / 2 and new.min() < 0:
        raise InputError("There is no R₀, because a rate of infection is negative. Check the signs.")
    return r0


def reproduction_formula(system: System, free: Array, infected: Mask, at_rest: bool) -> Display:
    """R₀ in symbols. A level that has no simple formula, or is not `at_rest`, is written as in S⁰."""
    states = [sp.Symbol(name) for name in system.compartments]
    sick = [state for state, flag in zip(states, infected, strict=True) if flag]
    if len(sick) > _LARGEST_SYMBOLIC:
        raise InputError(
            f"The formula of R₀ is written for up to {_LARGEST_SYMBOLIC} infected compartments. Use r0()."
        )
    total = {sp.Symbol("N"): sp.Add(*states)} if system.has_total else {}
    rates = sp.Matrix(
        [flow.rate.replace(delayed, lambda state, _: state).xreplace(total) for flow in system.flows]
    )
    rates = rates.xreplace({number: sp.Rational(repr(float(number))) for number in rates.atoms(sp.Float)})
    nobody = dict.fromkeys(sick, sp.S.Zero)
    net = sp.Matrix(system.stoichiometry.astype(int)) * _at_zero(rates, nobody)
    levels = _disease_free_levels(net if at_rest else 0 * net, states, free, infected)
    spreading, *split = split_signs(system, infected)
    sick = [state for state, flag in zip(states, spreading, strict=True) if flag]
    slopes = sp.Matrix([[derivative(rate, state) for state in sick] for rate in rates])
    slopes = _at_zero(slopes, nobody).xreplace(levels)
    new, transfers = (sp.Matrix(signs.astype(int)) * slopes for signs in split)
    # What is left of I^p is 0^(p − 1), which is 0, 1 or infinite as p varies.
    powers = any(power.base == 0 for power in slopes.atoms(sp.Pow))
    if powers or slopes.has(sp.nan, sp.zoo) or transfers.det() == 0:
        raise InputError("R₀ has no formula that holds for all values of these parameters. Use r0().")
    seeded = [i for i in range(len(sick)) if any(new.row(i))]
    matrix = (new * transfers.inv(method="LU")).extract(seeded, seeded).applyfunc(_factored)
    order = [*system.order, *sorted(matrix.free_symbols - set(system.order), key=str)]
    radius = _spectral_radius(matrix)
    if radius is not None:
        return Display(f"R₀ = {Unicode(order)(radius)}", f"R_0 = {_latex(order)(radius)}", radius)
    text = "; ".join(", ".join(map(Unicode(order), row)) for row in matrix.tolist())
    latex = r" \\ ".join(" & ".join(map(_latex(order), row)) for row in matrix.tolist())
    return Display(
        f"R₀ = spectral radius of [{text}]", rf"R_0 = \rho\begin{{pmatrix}} {latex} \end{{pmatrix}}"
    )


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
    for factor in factors if coefficient < 0 else ():
        if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
            return sp.Mul(-coefficient, -factor, *(other for other in factors if other is not factor))
    return sp.factor(entry)


def _latex(order: list[sp.Symbol]) -> Latex:
    levels = [symbol for symbol in order if symbol.name.endswith("⁰")]
    return Latex(order, {symbol: Latex()(sp.Symbol(symbol.name[:-1])) + "^{0}" for symbol in levels})


def _disease_free_levels(
    net: sp.Matrix, states: list[sp.Symbol], free: Array, infected: Mask
) -> dict[sp.Symbol, sp.Expr]:
    healthy = [state for state, flag in zip(states, infected, strict=True) if not flag]
    equations = [sp.expand(rate) for rate, flag in zip(net, infected, strict=True) if not flag]
    if len(healthy) <= _LARGEST_SYMBOLIC and not any(
        rate.diff(s).has(*healthy) for rate in equations for s in healthy
    ):
        matrix, right = sp.linear_eq_to_matrix(equations, healthy)
        if sp.factor(matrix.det()) != 0:
            return dict(zip(healthy, matrix.LUsolve(right).applyfunc(sp.factor), strict=True))
    return {s: sp.Symbol(f"{s.name}⁰") if level else sp.S.Zero for s, level in zip(states, free, strict=True)}


def _spectral_radius(matrix: sp.Matrix) -> sp.Expr | None:
    """For a non-negative matrix, when it has a closed form."""
    if matrix.rows <= 1:
        return matrix.trace() if matrix.rows else sp.S.Zero
    if matrix.rows > 2:
        return None
    a, b, c, d = matrix
    if sp.factor(a * d - b * c) == 0:
        return a + d
    if b * c == 0:
        return maximum(a, d)
    return sp.sqrt(sp.factor(b * c)) if a == d == 0 else (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
