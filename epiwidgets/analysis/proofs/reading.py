"""A model as a `Claim`, and a typed Lyapunov function as `Term`s, both in exact numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import permutations
from random import Random

import sympy as sp

from ...core.formulas import functions
from ...core.formulas.printing import STAR, Unicode, pretty
from ...core.model import Model
from ...core.system import TOTAL
from ..lyapunov import LyapunovFunction
from ..lyapunov.function import read
from .checker import STEP, Claim, Term
from .exact import Domain, NotProvedError, plain_sign, require

_DIGITS = 60
_TRIALS = 200
_IN_SYMBOLS = "Write it with names such as S_star, and not with their values."


@dataclass(frozen=True)
class Symbolic:
    """All that a proof reads of a model.

    The `rates` hold compartments, parameters that are numbers, ``delayed`` values, and the `totals` by name.
    `function` is the given V, if there is one, and `names` are all the names that the model has taken.
    """

    rates: list[sp.Expr]
    totals: dict[sp.Symbol, sp.Expr]
    numbers: dict[sp.Symbol, sp.Rational]
    names: frozenset[str]
    function: sp.Expr | None


def symbolic(model: Model, function: LyapunovFunction | None = None) -> Symbolic:
    """The model's rates and numbers, and the given V, with every decimal as a fraction."""
    system, whole = model.system, sp.Dummy("N")
    named = {slot: symbol for symbol, slot in system.slots.items()} | {TOTAL: whole}
    named |= dict(zip(system.d, system.delay_terms, strict=True))
    given = None
    if function is not None:
        reading = read(system, tuple(function.terms.items()), tuple(function.where.items()), function.bound)
        given = _exact(sp.Add(*reading.terms.values()))
    return Symbolic(
        [_exact(rate.xreplace(named)) for rate in system.with_subtotals()],
        {whole: sp.Add(*map(sp.Symbol, model.compartments)), **system.subtotals},
        {sp.Symbol(name): _decimal(value) for name, value in model.numbers.items()},
        frozenset((*model.compartments, *model.parameters, *system.statement.definitions)),
        given,
    )


def _decimal(number: float) -> sp.Rational:
    """The shortest decimal that gives this float, which is what was typed: 0.1 is 1/10."""
    return sp.Rational(repr(float(number)))


def _exact(e: sp.Expr) -> sp.Expr:
    e = e.replace(functions.expm1, lambda u: sp.exp(u) - 1)
    return e.xreplace({number: _decimal(number) for number in e.atoms(sp.Float)})


@dataclass(frozen=True)
class Setting:
    """A claim, with what is needed to put it back into the model's words.

    Attributes
    ----------
    settled : dict
        The parameters that are not free in the claim: those that are 0 or negative, exponents, and those
        that must be equal for a population to be constant.
    constants : dict
        A positive symbol for each factor such as exp(−μτ), and what it stands for.
    thresholds : tuple
        Those of the claim's assumptions which say that the absent infections cannot invade.
    """

    claim: Claim
    source: Symbolic
    infected: tuple[int, ...]
    settled: Mapping[sp.Symbol, sp.Expr]
    constants: Mapping[sp.Symbol, sp.Expr]
    thresholds: tuple[sp.Expr, ...]

    @property
    def endemic(self) -> bool:
        return any(self.claim.stars[i] != 0 for i in self.infected)


def setting_of(model: Model, source: Symbolic, scheme: str, equilibrium: Mapping[str, float]) -> Setting:
    """The claim that `equilibrium` is globally stable under `scheme`.

    Backward Euler reads every rate at step n + 1. NSFD is backward Euler in which all but a flow's source,
    and every total, is read one step earlier.
    """
    states = tuple(map(sp.Symbol, model.compartments))
    stars = tuple(sp.Symbol(x.name + STAR) if equilibrium[x.name] > 0 else sp.S.Zero for x in states)
    require(
        not source.names & {x.name + STAR for x in states},
        f"A name that ends in {STAR} is needed for the equilibrium. Rename it.",
    )
    earlier: dict[sp.Expr, tuple[sp.Symbol, ...]] = {}

    def ago(lag: sp.Expr) -> dict[sp.Symbol, sp.Symbol]:
        row = earlier.setdefault(lag, tuple(sp.Dummy(x.name) for x in states))
        return dict(zip(states, row, strict=True))

    rates = []
    for flow, rate in zip(model.flows, source.rates, strict=True):
        step = STEP if scheme == "nsfd" else 0
        old = ago(STEP) if step else {}
        reads = {x: y for x, y in old.items() if x.name != flow.source}
        reads |= {name: parts.xreplace(old) for name, parts in source.totals.items()}
        reads |= {d: ago(d.args[1] + step)[d.args[0]] for d in rate.atoms(functions.delayed)}
        rates.append(rate.xreplace(reads))
    variables = [*states, *(y for row in earlier.values() for y in row)]

    def signed(amounts: Sequence[sp.Expr]) -> tuple[tuple[sp.Expr, ...], ...]:
        pairs = list(zip(model.flows, amounts, strict=True))
        return tuple(
            tuple(r if flow.target == name else -r for flow, r in pairs if name in (flow.source, flow.target))
            for name in model.compartments
        )

    exponents = {
        s for rate in rates for p in rate.atoms(sp.Pow) if p.base.has(*variables) for s in p.exp.free_symbols
    }
    settled = {s: v for s, v in source.numbers.items() if v <= 0 or s in exponents}
    populations = _populations(model, [rate.xreplace(settled) for rate in rates], source.totals.values())
    present = {y: x for row in earlier.values() for x, y in zip(states, row, strict=True)}
    conserved: dict[tuple[int, ...], sp.Rational] = {}
    for group in populations:
        drift = sp.expand(sp.Add(*(r for i in group for r in signed(rates)[i])).xreplace(present | settled))
        disjoint = not any(set(group) & set(other) for other in conserved)
        if disjoint and sp.expand(drift.xreplace(source.numbers)) == 0:
            settled |= _ties(drift, source.numbers)
            conserved[group] = sum(_decimal(model.initial[states[i].name]) for i in group)
            require(any(stars[i] != 0 for i in group), "A population is empty. Give it an initial value.")
    constants: dict[sp.Symbol, sp.Expr] = {}
    rates = [_rational(rate.xreplace(settled), variables, constants) for rate in rates]
    values = {s: v for s, v in source.numbers.items() if s not in settled}
    values |= {s: _decimal(e.xreplace(source.numbers).evalf(30)) for s, e in constants.items()}
    claim = Claim(states, earlier, signed(rates), stars, values, {}, populations, conserved)
    infected = tuple(i for i, name in enumerate(model.compartments) if name in model.infected)
    claim = replace(claim, centre=_centre(claim, equilibrium))
    block = _infection_block(claim, [i for i in infected if stars[i] == 0])
    minors = _leading_minors(claim, block)
    claim = replace(claim, assumptions=(*_shares(claim, rates), *minors))
    return Setting(claim, source, infected, settled, constants, minors if _cooperative(claim, block) else ())


def _populations(
    model: Model, rates: list[sp.Expr], totals: Iterable[sp.Expr]
) -> tuple[tuple[int, ...], ...]:
    """The groups that flows connect, and the totals that have names. The smallest come first."""
    names = model.compartments
    joined = {name: {name} for name in names}
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.source and flow.target and rate != 0:
            group = joined[flow.source] | joined[flow.target]
            joined |= dict.fromkeys(group, group)
    groups = [*joined.values(), *({x.name for x in total.free_symbols} for total in totals)]
    return tuple(
        sorted({tuple(sorted(map(names.index, group))) for group in groups}, key=lambda g: (len(g), g))
    )


def _ties(drift: sp.Expr, numbers: Mapping[sp.Symbol, sp.Rational]) -> dict[sp.Symbol, sp.Expr]:
    """What makes a total constant that is so only at the given numbers: births b = deaths μ, say."""
    used = [s for s in numbers if drift.has(s)]
    first = {numbers[s]: s for s in reversed(used)}
    ties = {s: first[numbers[s]] for s in used if first[numbers[s]] != s}
    return ties if sp.expand(drift.xreplace(ties)) == 0 else {s: numbers[s] for s in used}


def _rational(e: sp.Expr, variables: Sequence[sp.Symbol], constants: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`e` with a symbol, kept in `constants`, for each positive constant that is not rational."""
    if e.is_Symbol or e.is_Rational:
        return e
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
        return e.func(*(_rational(part, variables, constants) for part in e.args))
    positive = e.xreplace({s: sp.Dummy(positive=True) for s in e.free_symbols}).is_positive
    require(
        positive and not e.has(*variables),
        f"The method needs ratios of polynomials, and {Unicode()(e)} is not one.",
    )
    symbol = next((s for s, old in constants.items() if old == e), sp.Dummy("c"))
    constants[symbol] = e
    return symbol


def _centre(claim: Claim, equilibrium: Mapping[str, float]) -> dict[sp.Symbol, sp.Rational]:
    """The equilibrium to 60 digits by Newton's method, or exactly if it is rational with short fractions."""
    occupied = [i for i, star in enumerate(claim.stars) if star != 0]
    stars = [claim.stars[i] for i in occupied]
    balances = {i: claim.at_rest(claim.f[i]).xreplace(claim.values) for i in occupied}
    for group, size in claim.conserved.items():
        balances[next(i for i in group if i in balances)] = sum(claim.stars[i] for i in group) - size
    point = {claim.stars[i]: _decimal(equilibrium[claim.states[i].name]) for i in occupied}
    if not stars:
        return point
    slopes = [[e.diff(star) for star in stars] for e in balances.values()]
    import mpmath

    def fraction(x: mpmath.mpf) -> sp.Rational:
        return sp.Rational(mpmath.nstr(x, 4 * _DIGITS))

    def at(e: sp.Expr) -> mpmath.mpf:
        value = e.xreplace(point)
        return context.mpf(value.p) / value.q

    context = mpmath.MPContext()
    context.dps = 4 * _DIGITS
    try:
        for _ in range(5):
            if not any(residual := list(map(at, balances.values()))):
                return point
            change = context.lu_solve([list(map(at, row)) for row in slopes], residual)
            point = {star: fraction(at(star) - d) for star, d in zip(stars, change, strict=True)}
    except (ZeroDivisionError, AttributeError):
        raise NotProvedError(
            "The equilibrium is a double root or is not isolated, or a rate has no value there."
        ) from None
    short = {s: sp.Rational(Fraction(v.p, v.q).limit_denominator(10**100)) for s, v in point.items()}
    if all(e.xreplace(short) == 0 for e in balances.values()):
        return short
    return {star: sp.Rational(str(value.evalf(_DIGITS))) for star, value in point.items()}


def _shares(claim: Claim, rates: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The factors such as 1 − p in the rates' coefficients, with the signs that make them positive here."""
    domain = Domain(list(claim.index), list(claim.values))
    polynomials = (p for ratio in map(domain.ratio, rates) for p in (ratio.top, *ratio.bottom))
    mixed = (c for p in polynomials for c in domain.by_monomial(p).values() if not plain_sign(c))
    factors = (factor for c in mixed for factor, _ in sp.factor_list(c.as_expr())[1])
    shares = (sp.sign(e.xreplace(claim.values)) * e for e in factors if not plain_sign(domain.ring(e)))
    return [share for share in dict.fromkeys(shares) if share != 0]


def _infection_block(claim: Claim, absent: list[int]) -> sp.Matrix:
    """−J on the absent infections, where J is the Jacobian at the equilibrium."""
    now = [claim.shifted(claim.f[i], claim.states) for i in absent]
    block = sp.Matrix(
        len(absent), len(absent), lambda r, c: -claim.at_rest(now[r].diff(claim.states[absent[c]]))
    )
    require(not block.has(sp.nan, sp.zoo), "A rate has no value at the equilibrium.")
    return block


def _cooperative(claim: Claim, block: sp.Matrix) -> bool:
    """Whether no infection drains another. Then the leading minors are all positive exactly when R₀ < 1."""
    here = block.xreplace({**claim.values, **claim.centre})
    return all(here[r, c] <= 0 for r, c in permutations(range(here.rows), 2))


def _leading_minors(claim: Claim, block: sp.Matrix) -> tuple[sp.Expr, ...]:
    """Those of each connected part. One that is plainly positive, or is not positive here, is left out."""
    domain = Domain([], [*claim.values, *claim.centre])
    parts = block.strongly_connected_components() if block.rows else []
    minors = [
        block.extract(p[:k], p[:k]).det("berkowitz") for p in map(sorted, parts) for k in range(1, len(p) + 1)
    ]
    here = {**claim.values, **claim.centre}
    return tuple(minor for minor in minors if domain.sign(minor) != 1 and minor.xreplace(here) > 0)


def given_terms(setting: Setting, domain: Domain) -> tuple[Term, ...]:
    """The given V, rewritten as a sum of terms. Their signs and convexity are left to the checker.

    A logarithm c·ln a is c·(a/a* − 1 − g(a/a*)) + c·ln a*. What is left after the logarithms, integrals and
    absolute values must be quadratic, or a square over a total, and its squares are completed.
    """
    claim, source = setting.claim, setting.source
    assert source.function is not None
    names = {sp.Symbol(x.name + STAR): star for x, star in zip(claim.states, claim.stars, strict=True)}
    step = {} if "h" in source.names else {sp.Symbol("h"): STEP}
    function = source.function.xreplace(names | step).xreplace(setting.settled)
    require(not function.has(sp.nan, sp.zoo), "V has no value at these parameters.")
    function = function.xreplace({e: symbol for symbol, e in setting.constants.items()})
    lags = {lag.xreplace(setting.settled): lag for lag in claim.earlier}
    groups: dict[sp.Expr | None, sp.Expr] = {}
    for weight, part in _summands(function, claim.states):
        length = None
        if isinstance(part, functions.past):
            part, length = part.args
        elif weight.has(STEP):
            length = STEP
        if length != 0:
            require(
                length is None or (length in lags and not (weight / STEP).has(STEP)),
                "A memory term must be h times a sum over one of the delays, as in h*past(g(I/I_star), tau).",
            )
            lag = None if length is None else lags[length]
            groups[lag] = groups.get(lag, sp.S.Zero) + weight * part / (1 if lag is None else STEP)
    terms = tuple(replace(term, lag=lag) for lag, e in groups.items() for term in _terms(e, claim, domain))
    require(terms, "With this equilibrium put in, V is 0 at every state, and so it shows nothing.")
    return terms


def _summands(e: sp.Expr, states: Sequence[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    weight, part = e.as_independent(*states, as_Add=False)
    if not part.is_Add:
        return [(weight, part)]
    return [(weight * inner, rest) for each in part.args for inner, rest in _summands(each, states)]


def _terms(function: sp.Expr, claim: Claim, domain: Domain) -> list[Term]:
    weights: dict[Term, sp.Expr] = {}
    rest = sp.S.Zero

    def add(term: Term, weight: sp.Expr) -> None:
        weights[term] = weights.get(term, sp.S.Zero) + weight

    for weight, part in _summands(function, claim.states):
        if isinstance(part, functions.volterra):
            weight, part, rest = -weight, sp.log(part.args[0]), rest + weight * (part.args[0] - 1)
        if isinstance(part, sp.log):
            level = claim.at_rest(part.args[0])
            require(
                domain.sign(level) == 1,
                "V takes the logarithm of something that may not be positive at the equilibrium.",
            )
            a = sp.factor_terms(part.args[0] / level)
            add(Term("g", a), -weight)
            rest += weight * (a - 1 + sp.log(level))
        elif isinstance(part, functions.integral):
            integrand, variable, start, x = part.args
            plain = x in claim.states and start == claim.at_rest(x) and not integrand.has(*claim.states)
            require(plain, "An integral in V must run from an equilibrium value to its compartment.")
            add(Term("integral", integrand.xreplace({variable: x})), weight)
        elif isinstance(part, functions.fabs):
            add(Term("abs", part.args[0]), weight)
        elif (square := _square(part, claim)) is not None:
            add(square, weight)
        else:
            rest += weight * part
    rest = sp.expand_log(rest, force=True)
    stand_ins = {logarithm: sp.Dummy() for logarithm in rest.atoms(sp.log)}
    rest = rest.xreplace(stand_ins)
    logarithms = {symbol: rest.diff(symbol) for symbol in stand_ins.values()}
    rest = _rational(rest.xreplace(dict.fromkeys(logarithms, 0)), claim.states, {})
    require(
        all(map(domain.is_zero, (*logarithms.values(), claim.at_rest(rest)))),
        f"V could not be shown to be 0 at the equilibrium. {_IN_SYMBOLS}",
    )
    for x in claim.states:
        slope, curvature = rest.diff(x), domain.ratio(rest.diff(x, 2)).as_expr()
        require(not curvature.has(*claim.states), "V has a term whose convexity the checker cannot judge.")
        if curvature != 0:
            side = (slope - claim.at_rest(slope)) / curvature
            add(Term("square", sp.expand(side)), curvature / 2)
            rest -= curvature / 2 * side**2
    for x, star in zip(claim.states, claim.stars, strict=True):
        slope = domain.ratio(rest.diff(x)).as_expr()
        require(
            slope == 0 or (star == 0 and not slope.has(*claim.states)),
            f"V could not be shown to be least at the equilibrium. {_IN_SYMBOLS}",
        )
        add(Term("plain", x), slope)
    return [replace(term, weight=weight) for term, weight in weights.items() if not domain.is_zero(weight)]


def _square(part: sp.Expr, claim: Claim) -> Term | None:
    """`part` as a²·b, if it is typed so with a = 0 at the equilibrium."""
    for factor in sp.Mul.make_args(part):
        if factor.is_Pow and factor.exp == 2 and sp.expand(claim.at_rest(factor.base)) == 0:
            return Term("square", factor.base, part / factor)
    return None


def never_emptied(model: Model, source: Symbolic, equilibrium: Mapping[str, float]) -> str:
    """The compartments that can only grow, in words, but not one that holds everybody at `equilibrium`."""
    rates = [rate.xreplace(source.numbers) for rate in source.rates]
    live = [(flow, rate) for flow, rate in zip(model.flows, rates, strict=True) if rate != 0]
    signed = {flow.target for flow, rate in live if not _plainly_positive(rate)}
    filled = {flow.target for flow, _ in live if flow.source} - {flow.source for flow, _ in live} - signed
    names = []
    for group in _populations(model, rates, ()):
        members = [model.compartments[i] for i in group]
        for name in (name for name in members if name in filled):
            if any(equilibrium[other] > 0 for other in members if other != name):
                names.append(pretty(name))
    return ", ".join(names)


def _plainly_positive(rate: sp.Expr) -> bool:
    unknowns = (*rate.free_symbols, *rate.atoms(functions.delayed))
    return rate.xreplace({x: sp.Dummy(positive=True) for x in unknowns}).is_positive is True


def drained_when_empty(claim: Claim) -> str:
    """A compartment whose net rate is negative at some state at which it is 0, or "" if none is found.

    That is the most useful reason for having no proof. Seeded states are tried, in exact arithmetic.
    """
    rng = Random(0)
    scale = sum(claim.centre.values()) or sp.S.One
    for i, x in enumerate(claim.states):
        rate = claim.f[i].xreplace(claim.values)
        for _ in range(_TRIALS if rate.xreplace({x: sp.S.Zero}) != 0 else 0):
            state = {y: sp.Rational(float(scale) * 10 ** rng.uniform(-4, 4)) for y in claim.index}
            state[x] = sp.S.Zero
            for group, size in claim.conserved.items():
                for row in (claim.states, *claim.earlier.values()):
                    total = sum(state[row[j]] for j in group) or 1
                    state |= {row[j]: state[row[j]] * size / total for j in group}
            if sp.S(rate.xreplace(state)).is_negative:
                return pretty(x.name)
    return ""
