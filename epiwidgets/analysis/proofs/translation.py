"""A model, a scheme and an equilibrium, translated into the `Goal` that the checker is to verify."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import sympy as sp

from ...core.decimals import as_fraction
from ...core.formulas import functions
from ...core.formulas.printing import STAR, Unicode
from ...core.model import Model
from ..symbolic import ExactModel, connected_groups, precise_newton, to_digits
from .checker import STEP, Goal, Group
from .exact import Domain, NotProvedError, Polynomial, plain_sign, require

# The checker encloses the equilibrium to 20 digits, and so needs a centre that is much better than that.
_CENTRE_DIGITS = 60
# A fraction is recognised from twice the digits of its denominator. Five steps take a float's that far.
_LARGEST_DENOMINATOR = 10**100
_WORKING_DIGITS = 240
_NEWTON_STEPS = 5

_Earlier = dict[sp.Expr, tuple[sp.Symbol, ...]]


@dataclass(frozen=True)
class Translation:
    """A goal, with what is needed to put it back into the model's words.

    Attributes
    ----------
    infected : tuple
        The infected compartments, by index.
    settled : dict
        The parameters that are not free in the goal: those that are 0 or negative, exponents, and those
        that must be equal for a population to be constant.
    constants : dict
        A positive symbol for each factor such as exp(−μτ), and what it stands for.
    thresholds : tuple
        Those of the goal's assumptions which say that the absent infections cannot invade.
    """

    goal: Goal
    source: ExactModel
    infected: Group
    settled: Mapping[sp.Symbol, sp.Expr]
    constants: Mapping[sp.Symbol, sp.Expr]
    thresholds: tuple[sp.Expr, ...]

    @property
    def endemic(self) -> bool:
        return any(self.goal.stars[i] != 0 for i in self.infected)


def translate(
    model: Model, source: ExactModel, equilibrium: Mapping[str, float], *, semi_implicit: bool
) -> Translation:
    """The goal that `equilibrium` is globally stable.

    The differential equation and backward Euler share one goal, in which every rate reads the present.
    NSFD is `semi_implicit`: all but a flow's source, and every total, is read one step earlier.
    """
    states = tuple(map(sp.Symbol, model.compartments))
    stars = _stars(states, equilibrium, source.names)
    rates, earlier = _timed_rates(model, source, states, semi_implicit)
    variables = [*states, *(y for row in earlier.values() for y in row)]

    settled = _settled_parameters(rates, variables, source.numbers)
    populations = find_populations(model, [rate.xreplace(settled) for rate in rates], source.totals.values())
    goal = Goal(states, earlier, _by_compartment(model, rates), stars, {}, {}, populations, {})
    conserved, settled = _conserved_totals(goal, model, source.numbers, settled)

    constants: dict[sp.Symbol, sp.Expr] = {}
    rates = [made_rational(rate.xreplace(settled), variables, constants) for rate in rates]
    values = {name: value for name, value in source.numbers.items() if name not in settled}
    for symbol, constant in constants.items():
        values[symbol] = as_fraction(constant.xreplace(source.numbers).evalf(30))
    goal = replace(goal, flows=_by_compartment(model, rates), values=values, conserved=conserved)
    goal = replace(goal, centre=_centre(goal, equilibrium))

    infected = tuple(i for i, name in enumerate(model.compartments) if name in model.infected)
    block = _infection_block(goal, infected)
    minors = _leading_minors(goal, block)
    goal = replace(goal, assumptions=(*_shares(goal, rates), *minors))
    thresholds = minors if _is_cooperative(goal, block) else ()
    return Translation(goal, source, infected, settled, constants, thresholds)


def _stars(
    states: Sequence[sp.Symbol], equilibrium: Mapping[str, float], taken: frozenset[str]
) -> tuple[sp.Expr, ...]:
    """A symbol such as S* for each compartment that is occupied at the equilibrium, and 0 for the others."""
    require(
        taken.isdisjoint(x.name + STAR for x in states),
        f"A name that ends in {STAR} is needed for the equilibrium. Rename it.",
    )
    return tuple(sp.Symbol(x.name + STAR) if equilibrium[x.name] > 0 else sp.S.Zero for x in states)


def _timed_rates(
    model: Model, source: ExactModel, states: Sequence[sp.Symbol], semi_implicit: bool
) -> tuple[list[sp.Expr], _Earlier]:
    """The rates with a symbol of its own for each earlier value that they read, and those symbols."""
    earlier: _Earlier = {}

    def ago(lag: sp.Expr) -> dict[sp.Symbol, sp.Symbol]:
        if lag not in earlier:
            earlier[lag] = tuple(sp.Dummy(x.name) for x in states)
        return dict(zip(states, earlier[lag], strict=True))

    step = STEP if semi_implicit else 0
    rates = []
    for flow, rate in zip(model.flows, source.rates, strict=True):
        old = ago(STEP) if semi_implicit else {}
        reads = {now: then for now, then in old.items() if now.name != flow.source}
        for total, parts in source.totals.items():
            reads[total] = parts.xreplace(old)
        for value in rate.atoms(functions.delayed):
            compartment, delay = value.args
            reads[value] = ago(delay + step)[compartment]
        rates.append(rate.xreplace(reads))
    return rates, earlier


def _by_compartment(model: Model, rates: Sequence[sp.Expr]) -> tuple[tuple[sp.Expr, ...], ...]:
    """For each compartment, the rates of the flows into it, and with a minus those out of it."""
    signed: dict[str, list[sp.Expr]] = {name: [] for name in model.compartments}
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.target:
            signed[flow.target].append(rate)
        if flow.source:
            signed[flow.source].append(-rate)
    return tuple(map(tuple, signed.values()))


def _settled_parameters(
    rates: Sequence[sp.Expr], variables: Sequence[sp.Symbol], numbers: Mapping[sp.Symbol, sp.Rational]
) -> dict[sp.Symbol, sp.Expr]:
    """The parameters that must keep their values: a symbol is positive, and a power must be whole."""
    exponents = set()
    for power in sp.Tuple(*rates).atoms(sp.Pow):
        if power.base.has(*variables):
            exponents |= power.exp.free_symbols
    return {name: value for name, value in numbers.items() if value <= 0 or name in exponents}


def find_populations(model: Model, rates: Sequence[sp.Expr], totals: Iterable[sp.Expr]) -> tuple[Group, ...]:
    """The groups that flows connect, and the totals that have names. The smallest come first."""
    links = []
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.source and flow.target and rate != 0:
            links.append((flow.source, flow.target))
    groups = connected_groups(model.compartments, links)
    for total in totals:
        groups.append({x.name for x in total.free_symbols})
    by_index = {tuple(sorted(map(model.compartments.index, group))) for group in groups}
    return tuple(sorted(by_index, key=lambda group: (len(group), group)))


def _conserved_totals(
    goal: Goal, model: Model, numbers: Mapping[sp.Symbol, sp.Rational], settled: dict[sp.Symbol, sp.Expr]
) -> tuple[dict[Group, sp.Rational], dict[sp.Symbol, sp.Expr]]:
    """The size of each constant population, and `settled` with the parameters that make them constant."""
    conserved: dict[Group, sp.Rational] = {}
    for group in goal.populations:
        # The checker eliminates one compartment for each total, so the totals must not overlap.
        if any(set(group) & set(other) for other in conserved):
            continue
        net_rate = sp.Add(*(goal.f[i] for i in group))
        drift = sp.expand(goal.shifted(net_rate, goal.states).xreplace(settled))
        if sp.expand(drift.xreplace(numbers)) != 0:
            continue
        require(any(goal.stars[i] != 0 for i in group), "A population is empty. Give it an initial value.")
        settled = settled | _ties(drift, numbers)
        conserved[group] = sum(as_fraction(model.initial[goal.states[i].name]) for i in group)
    return conserved, settled


def _ties(drift: sp.Expr, numbers: Mapping[sp.Symbol, sp.Rational]) -> dict[sp.Symbol, sp.Expr]:
    """What makes a total constant that is so only at the given numbers: births b = deaths μ, say."""
    used = [name for name in numbers if drift.has(name)]
    first_with_value: dict[sp.Rational, sp.Symbol] = {}
    ties = {}
    for name in used:
        first = first_with_value.setdefault(numbers[name], name)
        if first != name:
            ties[name] = first
    if sp.expand(drift.xreplace(ties)) == 0:
        return ties
    # The relation is no equality of two parameters, so all that take part keep their values.
    return {name: numbers[name] for name in used}


def made_rational(e: sp.Expr, variables: Sequence[sp.Symbol], constants: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`e` with a symbol, kept in `constants`, for each positive constant that is not rational."""
    if e.is_Symbol or e.is_Rational:
        return e
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
        return e.func(*(made_rational(part, variables, constants) for part in e.args))
    positive_symbols = {symbol: sp.Dummy(positive=True) for symbol in e.free_symbols}
    require(
        e.xreplace(positive_symbols).is_positive and not e.has(*variables),
        f"The method needs ratios of polynomials, and {Unicode()(e)} is not one.",
    )
    for symbol, known in constants.items():
        if known == e:
            return symbol
    symbol = sp.Dummy("c")
    constants[symbol] = e
    return symbol


def _centre(goal: Goal, equilibrium: Mapping[str, float]) -> dict[sp.Symbol, sp.Rational]:
    """The occupied compartments at the equilibrium: exactly if they are short fractions, or to 60 digits."""
    start = {}
    balances = []
    for x, star, balance in zip(goal.states, goal.stars, goal.balances(), strict=True):
        if star != 0:
            start[star] = as_fraction(equilibrium[x.name])
            balances.append(balance.xreplace(goal.values))

    def is_root(point: Mapping[sp.Symbol, sp.Rational]) -> bool:
        return all(balance.xreplace(point) == 0 for balance in balances)

    if is_root(start):
        return start
    refined = _refined(balances, start)
    short = {star: value.limit_denominator(_LARGEST_DENOMINATOR) for star, value in refined.items()}
    if is_root(short):
        return short
    return {star: to_digits(value, _CENTRE_DIGITS) for star, value in refined.items()}


def _refined(
    equations: Sequence[sp.Expr], start: Mapping[sp.Symbol, sp.Rational]
) -> dict[sp.Symbol, sp.Rational]:
    """The root near `start`, to the working precision."""
    import mpmath

    # mpmath's usual precision is shared by all threads, and this one may be stopped at any moment.
    context = mpmath.MPContext()
    context.dps = _WORKING_DIGITS
    jacobian = sp.Matrix(equations).jacobian(list(start)).tolist()

    def as_point(root: list[Any]) -> dict[sp.Symbol, sp.Rational]:
        fractions = (sp.Rational(mpmath.nstr(value, _WORKING_DIGITS)) for value in root)
        return dict(zip(start, fractions, strict=True))

    def values_at(formulas: Iterable[sp.Expr], point: Mapping[sp.Symbol, sp.Rational]) -> list[Any]:
        fractions = (formula.xreplace(point) for formula in formulas)
        return [context.mpf(fraction.p) / fraction.q for fraction in fractions]

    def residuals(root: list[Any]) -> list[Any]:
        return values_at(equations, as_point(root))

    def correction(root: list[Any], residual: Sequence[Any]) -> Any:
        point = as_point(root)
        return context.lu_solve([values_at(row, point) for row in jacobian], residual)

    try:
        return as_point(precise_newton(residuals, correction, values_at(start, start), _NEWTON_STEPS))
    except (ZeroDivisionError, AttributeError):
        # The Jacobian is singular, or a value is no fraction but SymPy's infinity.
        raise NotProvedError(
            "The equilibrium is a double root or is not isolated, or a rate has no value there."
        ) from None


def _shares(goal: Goal, rates: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The factors such as 1 − p in the rates' coefficients, with the signs that make them positive here."""
    domain = Domain(list(goal.index), list(goal.values))
    coefficients: list[Polynomial] = []
    for ratio in map(domain.ratio, rates):
        for polynomial in (ratio.top, *ratio.bottom):
            coefficients += domain.by_monomial(polynomial).values()
    shares = []
    for coefficient in coefficients:
        if plain_sign(coefficient):
            continue
        _, factors = sp.factor_list(coefficient.as_expr())
        for factor, _ in factors:
            share = sp.sign(factor.xreplace(goal.values)) * factor
            if share != 0 and share not in shares and not plain_sign(domain.ring(factor)):
                shares.append(share)
    return shares


def _infection_block(goal: Goal, infected: Group) -> sp.Matrix:
    """−J on the infected compartments that are empty at the equilibrium, where J is the Jacobian there."""
    absent = [i for i in infected if goal.stars[i] == 0]
    undelayed = [goal.shifted(goal.f[i], goal.states) for i in absent]

    def entry(row: int, column: int) -> sp.Expr:
        return -goal.at_rest(undelayed[row].diff(goal.states[absent[column]]))

    block = sp.Matrix(len(absent), len(absent), entry)
    require(not block.has(sp.nan, sp.zoo), "A rate has no value at the equilibrium.")
    return block


def _is_cooperative(goal: Goal, block: sp.Matrix) -> bool:
    """Whether no infection lowers another. Then the leading minors are all positive exactly when R₀ < 1."""
    here = block.xreplace(goal.numbers)
    return all(here[row, column] <= 0 for row, column in permutations(range(here.rows), 2))


def _leading_minors(goal: Goal, block: sp.Matrix) -> tuple[sp.Expr, ...]:
    """Those of each connected part. One that is plainly positive, or is not positive here, is left out."""
    if not block.rows:
        return ()
    domain = Domain([], list(goal.numbers))
    minors = []
    for part in map(sorted, block.strongly_connected_components()):
        for size in range(1, len(part) + 1):
            # Berkowitz's method does not divide, so a minor stays as short as the entries allow.
            minor = block.extract(part[:size], part[:size]).det("berkowitz")
            if domain.sign(minor) != 1 and minor.xreplace(goal.numbers) > 0:
                minors.append(minor)
    return tuple(minors)
