"""A Lyapunov function that the user has typed, rewritten as the checker's `Term`s.

A logarithm c·ln a is c·(a/a* − 1 − g(a/a*)) + c·ln a*. What is left after the logarithms, integrals and
absolute values must be quadratic, or a square over a total, and its squares are completed. The signs and
the convexity of the terms are left to the checker.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from ...core.formulas import functions
from ...core.formulas.printing import STAR
from ...core.model import Model
from ..lyapunov.function import LyapunovFunction, read
from ..symbolic import exact_formula
from .checker import STEP, Goal, Term
from .exact import Domain, require
from .translation import Translation, made_rational

_IN_SYMBOLS = "Write it with names such as S_star, and not with their values."


def exact_function(model: Model, function: LyapunovFunction) -> sp.Expr:
    """V as one formula in fractions. An `InputError` says why V or its bound cannot be read."""
    reading = read(model.system, tuple(function.terms.items()), tuple(function.where.items()), function.bound)
    return exact_formula(sp.Add(*reading.terms.values()))


def given_terms(function: sp.Expr, translation: Translation, domain: Domain) -> tuple[Term, ...]:
    terms = []
    for lag, part in _by_lag(_in_symbols_of_goal(function, translation), translation).items():
        for term in _Rewriter(translation.goal, domain).terms_of(part):
            terms.append(replace(term, lag=lag))
    require(terms, "With this equilibrium put in, V is 0 at every state, and so it shows nothing.")
    return tuple(terms)


def _in_symbols_of_goal(function: sp.Expr, translation: Translation) -> sp.Expr:
    goal = translation.goal
    names = {sp.Symbol(x.name + STAR): star for x, star in zip(goal.states, goal.stars, strict=True)}
    if "h" not in translation.source.names:
        names[sp.Symbol("h")] = STEP
    function = function.xreplace(names).xreplace(translation.settled)
    require(not function.has(sp.nan, sp.zoo), "V has no value at these parameters.")
    return function.xreplace({constant: symbol for symbol, constant in translation.constants.items()})


def _by_lag(function: sp.Expr, translation: Translation) -> dict[sp.Expr | None, sp.Expr]:
    """What V integrates over each lag. The part that reads only the present is under None."""
    goal = translation.goal
    lags = {lag.xreplace(translation.settled): lag for lag in goal.earlier}
    parts: dict[sp.Expr | None, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for weight, part in _summands(function, goal.states):
        if isinstance(part, functions.past):
            part, length = part.args
        elif weight.has(STEP):
            # h·K(x) is a memory of one step, as NSFD needs.
            length = STEP
        else:
            parts[None] += weight * part
            continue
        # A sum over a delay of 0 is empty.
        if length != 0:
            require(
                length in lags and not (weight / STEP).has(STEP),
                "A memory term must be h times a sum over one of the delays, as in h*past(g(I/I_star), tau).",
            )
            parts[lags[length]] += weight * part / STEP
    return parts


def _summands(e: sp.Expr, states: Sequence[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    """`e` as pairs of a constant and what it multiplies. Only constants are multiplied into brackets."""
    weight, part = e.as_independent(*states, as_Add=False)
    if not part.is_Add:
        return [(weight, part)]
    found = []
    for summand in part.args:
        for inner_weight, inner_part in _summands(summand, states):
            found.append((weight * inner_weight, inner_part))
    return found


class _Rewriter:
    """Moves a formula, piece by piece, from `rest` into the `weights` of terms."""

    def __init__(self, goal: Goal, domain: Domain) -> None:
        self.goal = goal
        self.domain = domain
        self.weights: dict[Term, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        self.rest = sp.S.Zero

    def terms_of(self, function: sp.Expr) -> list[Term]:
        for weight, part in _summands(function, self.goal.states):
            self.take(weight, part)
        self.require_zero_at_rest()
        self.complete_squares()
        self.take_linear_terms()
        terms = [replace(term, weight=weight) for term, weight in self.weights.items()]
        return [term for term in terms if not self.domain.is_zero(term.weight)]

    def take(self, weight: sp.Expr, part: sp.Expr) -> None:
        if isinstance(part, functions.volterra):
            # g is written out, since its argument need not be 1 at the equilibrium.
            self.rest += weight * (part.args[0] - 1)
            self.take(-weight, sp.log(part.args[0]))
        elif isinstance(part, sp.log):
            self.take_logarithm(weight, part.args[0])
        elif isinstance(part, functions.integral):
            self.take_integral(weight, *part.args)
        elif isinstance(part, functions.fabs):
            self.weights[Term("abs", part.args[0])] += weight
        elif square := self.as_square(part):
            self.weights[square] += weight
        else:
            self.rest += weight * part

    def take_logarithm(self, weight: sp.Expr, argument: sp.Expr) -> None:
        level = self.goal.at_rest(argument)
        require(
            self.domain.sign(level) == 1,
            "V takes the logarithm of something that may not be positive at the equilibrium.",
        )
        ratio = sp.factor_terms(argument / level)
        self.weights[Term("g", ratio)] += -weight
        self.rest += weight * (ratio - 1 + sp.log(level))

    def take_integral(
        self, weight: sp.Expr, integrand: sp.Expr, variable: sp.Symbol, start: sp.Expr, end: sp.Expr
    ) -> None:
        states = self.goal.states
        require(
            end in states and start == self.goal.at_rest(end) and not integrand.has(*states),
            "An integral in V must run from an equilibrium value to its compartment.",
        )
        self.weights[Term("integral", integrand.xreplace({variable: end}))] += weight

    def as_square(self, part: sp.Expr) -> Term | None:
        """`part` as a²·b, if it is typed so with a = 0 at the equilibrium."""
        for factor in sp.Mul.make_args(part):
            if factor.is_Pow and factor.exp == 2 and sp.expand(self.goal.at_rest(factor.base)) == 0:
                return Term("square", factor.base, part / factor)
        return None

    def require_zero_at_rest(self) -> None:
        """The logarithms of constants must cancel. That leaves a rational rest, which must vanish there."""
        rest = sp.expand_log(self.rest, force=True)
        stand_ins = {logarithm: sp.Dummy() for logarithm in rest.atoms(sp.log)}
        rest = rest.xreplace(stand_ins)
        coefficients = [rest.diff(symbol) for symbol in stand_ins.values()]
        without_logarithms = rest.xreplace(dict.fromkeys(stand_ins.values(), 0))
        self.rest = made_rational(without_logarithms, self.goal.states, {})
        require(
            all(map(self.domain.is_zero, (*coefficients, self.goal.at_rest(self.rest)))),
            f"V could not be shown to be 0 at the equilibrium. {_IN_SYMBOLS}",
        )

    def complete_squares(self) -> None:
        """Lagrange's reduction: each square takes all that is quadratic in one more compartment."""
        states = self.goal.states
        for x in states:
            curvature = self.domain.ratio(self.rest.diff(x, 2)).as_expr()
            require(not curvature.has(*states), "V has a term whose convexity the checker cannot judge.")
            if curvature != 0:
                slope = self.rest.diff(x)
                side = (slope - self.goal.at_rest(slope)) / curvature
                self.weights[Term("square", sp.expand(side))] += curvature / 2
                self.rest -= curvature / 2 * side**2

    def take_linear_terms(self) -> None:
        """V can be least where it has a slope only in a compartment that is empty there."""
        states = self.goal.states
        for x, star in zip(states, self.goal.stars, strict=True):
            slope = self.domain.ratio(self.rest.diff(x)).as_expr()
            require(
                slope == 0 or (star == 0 and not slope.has(*states)),
                f"V could not be shown to be least at the equilibrium. {_IN_SYMBOLS}",
            )
            self.weights[Term("plain", x)] += slope
