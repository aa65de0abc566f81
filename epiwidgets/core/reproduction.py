"""R₀ as the spectral radius of the next-generation matrix F·V⁻¹ at the disease-free state.

F holds the slopes of the new infections by the infected, and V those of all other traffic of the infected,
so that a rare infection obeys x′ = (F − V)·x. See van den Driessche and Watmough, Mathematical Biosciences
180 (2002). Most of the work is to tell from the typed flows which of them are new infections.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .errors import InputError
from .formulas.functions import delayed, derivative, maximum, step
from .formulas.printing import Latex, Typeset, Unicode, pretty
from .pairing import Pairing
from .people import People
from .system import EMPTY, TOTAL, Array, Mask, System, by_term
from .terms import multiplied_out

# A seasonal coefficient may be zero at any one time, but hardly at all of these.
SOME_TIMES = np.r_[0, np.geomspace(0.0137, 1370, 12)]
AT_THRESHOLD = 1e-12
_LARGEST_SYMBOLIC = 6


class Split(NamedTuple):
    """The flows' signs for F (`new`) and for V (`transfers`), in the rows of the `spreading` compartments."""

    spreading: Mask
    new: Array
    transfers: Array


class Move(NamedTuple):
    """A move typed as two flows: the inflow `flow` holds people who left `source` by an outflow."""

    flow: int
    source: int
    target: int
    amount: sp.Expr


def _summands(system: System, k: int) -> list[sp.Expr]:
    """A rate as a sum, with (a + b)·E as a·E and b·E."""
    terms = by_term([system.rates[k]], (*system.x, *system.d, TOTAL))
    return [part * term for term, sum_ in terms.items() for part in sp.Add.make_args(sp.expand_mul(sum_))]


def _losses(system: System, infected: Mask) -> list[tuple[int, sp.Expr]]:
    """The summands that leave the population, with their compartments. Natural deaths are left out.

    Those are known by a rate per head that the uninfected share. Births often balance them, and are no moves.
    """
    losses = [
        (source, part)
        for k, (source, target) in enumerate(zip(system.sources, system.targets, strict=True))
        if source is not None and target is None
        for part in _summands(system, k)
    ]
    per_head = [(i, part / system.x[i]) for i, part in losses]
    return [
        loss
        for loss, (i, rate) in zip(losses, per_head, strict=True)
        if rate.has(*system.x)
        or not any(rate == other and i != j and not (infected[i] and infected[j]) for j, other in per_head)
    ]


def _gains(system: System) -> list[tuple[int, int, sp.Expr]]:
    """The summands that come from outside and read a compartment, with their flows and targets."""
    return [
        (k, target, part)
        for k, (source, target) in enumerate(zip(system.sources, system.targets, strict=True))
        if source is None and target is not None and system.rates[k].has(*system.owners)
        for part in _summands(system, k)
    ]


def split_moves(system: System, infected: Mask) -> list[Move]:
    """The moves in equations that were copied term by term, as 'E -> : (d + k)*E' and '-> I : k*E'.

    A loss is paired with one equal gain elsewhere, or with shares p·r·I and (1 − p)·r·I that add up to it.
    """

    def pair() -> list[Move]:
        gains, nets = _gains(system), [sp.S.Zero] * len(infected)
        for _, target, part in gains:
            nets[target] += part
        for source, part in _losses(system, infected) if gains else []:
            nets[source] -= part
        pairing = Pairing(nets, People({**system.owners, TOTAL: None}))
        pairing.pair_equal_terms()
        return [
            Move(k, source, target, part)
            for k, target, part in gains
            for (source, end), terms in pairing.moved.items()
            if end == target and pairing.unpaired[target].keys().isdisjoint(multiplied_out(part))
            if People(system.owners).shape(part) in map(People(system.owners).shape, terms)
        ]

    return system.built(("split moves", tuple(infected)), pair)


def infection_split(system: System, infected: Mask) -> Split:
    """The new infections apart from all other traffic of the infected.

    A new infection is a flow into an infected compartment that neither moves on someone already infected nor
    sheds into a reservoir. A compartment that nothing follows from, such as the isolated, is left out.
    """
    return system.built(("new infections", tuple(infected)), lambda: _split(system, infected))


def _split(system: System, infected: Mask) -> Split:
    flows = list(zip(system.rates, system.sources, system.targets, strict=True))
    reads = np.zeros((len(flows), len(infected)), dtype=bool)
    for row, rate in zip(reads, system.rates, strict=True):
        row[[index for slot, index in system.owners.items() if rate.has(slot)]] = True
    enters, leaves = (sign * system.stoichiometry.T > 0 for sign in (1, -1))
    infecting, from_infected = enters @ infected, leaves @ infected
    # A latent period written as a delay has a rate that does not read its source, and counts as new.
    moves = from_infected & (reads & leaves).any(axis=1)
    # One move may be typed as two flows, 'E -> : k*E' and '-> I : k*E'.
    exits = [
        (rate, start) for rate, start, end in flows if end is None and start is not None and infected[start]
    ]
    moves |= [start is None and any(rate == r and s != end for r, s in exits) for rate, start, end in flows]
    arrived = [move for move in split_moves(system, infected) if infected[move.source]]
    for k in {move.flow for move in arrived}:
        moves[k] |= {move.amount for move in arrived if move.flow == k} == set(_summands(system, k))
    # Shedding comes from the other infected alone, and fills a compartment that nobody moves into.
    sheds = infecting & ~(enters @ enters[leaves.any(axis=1)].any(axis=0))
    sheds &= ~(reads & (enters | ~infected)).any(axis=1)
    sheds &= [not rate.has(TOTAL) for rate in system.rates]
    # If such flows close a loop, they are the transmission itself.
    leads = transitive_closure(reads[moves | sheds].T @ enters[moves | sheds])
    sheds &= ~((enters @ leads) & reads).any(axis=1)
    new = infecting & ~moves & ~sheds
    for k in np.flatnonzero(new).tolist():
        _refuse_net_rate(system, k, int(enters[k].argmax()))
    # A stage of fixed length ends with the infections of one delay ago, and so takes from F.
    past_uninfected = [slot for slot in system.d if not infected[system.owners[slot]]]
    echo = from_infected & np.array([rate.has(*past_uninfected) for rate in system.rates])
    matters = reads & (infecting[:, None] | (from_infected[:, None] & ~leaves))
    spreading = infected & matters.any(axis=0)
    spreading = spreading if spreading.any() else infected
    signs = system.stoichiometry[spreading]
    in_f = echo | (new & (signs > 0))
    return Split(spreading, np.where(in_f, signs, 0.0), np.where(in_f, 0.0, -signs))


def transitive_closure(links: Mask) -> Mask:
    """Whether a path of one or more links runs from each row to each column."""
    while not np.array_equal(longer := links | (links @ links), links):
        links = longer
    return links


def _refuse_net_rate(system: System, k: int, target: int) -> None:
    """βSI − γI has the right orbits, but would count the recoveries against the new infections."""
    terms = by_term([system.rates[k]], (*system.x, *system.d, TOTAL))
    own = terms.get(system.x[target], sp.S.Zero)
    if len(terms) > 1 and own != 0 and all(part.could_extract_minus_sign() for part in sp.Add.make_args(own)):
        name = system.compartments[target]
        raise InputError(
            f"R₀ needs gains and losses apart, but the rate of {system.flows[k].name} holds both. "
            f"Write what {pretty(name)} loses as a flow of its own, starting '{name} ->'."
        )


def require_someone(system: System, p: Sequence[float], free: Array, infected: Mask) -> None:
    """Refuse an empty population if a rate such as βSI/N is 0/0 there, so that its slope jumps beside it."""
    if np.abs(free).max() > 1e20 * EMPTY:
        return
    touching = system.stoichiometry[infected].any(axis=0)
    at, beside = (
        system.slopes(np.where(infected, 0.0, few), p, SOME_TIMES)[touching][:, infected]
        for few in (0, 1e-100)
    )
    if not np.allclose(at, beside, rtol=1e-9, atol=1e-40, equal_nan=True):
        raise InputError(
            "There is no threshold, because nobody is left at the disease-free state. Give the uninfected an "
            "initial value, and births if they die."
        )


def may_hide_carriers(system: System, infected: Mask) -> bool:
    """Whether some flow into the infected may run while they are all empty."""

    def leaks() -> bool:
        flows = zip(system.rates_without(infected), system.targets, strict=True)
        return any(end is not None and infected[end] and rate != 0 for rate, end in flows)

    return system.built(("leaks", tuple(infected)), leaks)


def require_all_carriers(system: System, p: Sequence[float], free: Array, infected: Mask) -> None:
    """Refuse a list of the infected that leaves out a link in the chain of infection at the state `free`."""
    if not may_hide_carriers(system, infected):
        return
    slopes = np.nan_to_num(system.slopes(free, p, SOME_TIMES)).clip(-1e300, 1e300)
    empty = infected | (free == 0)
    feeds = (np.einsum("ik,kjt->jit", system.stoichiometry, slopes) > 0).any(axis=2)
    leads = transitive_closure(feeds & empty & empty[:, None])
    missing = ~infected & leads[infected].any(axis=0) & leads[:, infected].any(axis=1)
    if missing.any():
        names = np.array(system.compartments)
        raise InputError(
            f"The infected leave out {', '.join(map(pretty, names[missing].tolist()))}, which the infection "
            f"passes through. A threshold needs infected={names[infected | missing].tolist()}."
        )


@np.errstate(all="ignore")
def next_generation(system: System, p: Sequence[Any], free: Array, infected: Mask) -> tuple[Array, Array]:
    """F and V at the state `free`. If that has a column for each of many settings, they are stacks."""
    spreading, new, transfers = infection_split(system, infected)
    touching = system.stoichiometry[spreading].any(axis=0)
    slopes = np.moveaxis(system.slopes(free, p)[touching][:, spreading], (0, 1), (-2, -1))
    return new[:, touching] @ slopes, transfers[:, touching] @ slopes


def _infected_leave(transfers: Array) -> Any:
    """Whether x′ = −V·x decays, without which V⁻¹ is not the time spent infected."""
    return np.linalg.eigvals(transfers).real.min(axis=-1) > 1e-15 * np.abs(transfers).max(axis=(-2, -1))


@np.errstate(all="ignore")
def reproduction_numbers(system: System, p: Sequence[Any], free: Array, infected: Mask) -> Array:
    """R₀ for each column of `free`, where parameters may be arrays. It is NaN where there is none."""
    return _radii(*next_generation(system, p, free, infected), free)


@np.errstate(all="ignore")
def effective_reproduction_numbers(
    system: System, p: Sequence[float], states: Array, times: Array, infected: Mask
) -> Array:
    """R for each column of `states`, from F and V with the rates per infected head that hold there.

    A slope would count a case's share in N, or in a saturation, against it. So each flow's slopes are scaled
    until they give its actual rate. Then (F − V)·x is the net rate of the infected x, as it is for R₀.
    """
    if not infected.any():
        return np.full(len(times), np.nan)
    spreading, new, transfers = infection_split(system, infected)
    touching = system.stoichiometry[spreading].any(axis=0)
    slopes = np.maximum(system.slopes(states, p, times)[touching][:, spreading], 0)
    linear = (slopes * states[spreading]).sum(axis=1)
    # Imported cases are nobody's doing.
    caused = system.evaluate(tuple(system.rates), states, p, times) - np.nan_to_num(
        system.evaluate(tuple(system.rates), np.where(infected[:, None], 0.0, states), p, times)
    )
    per_head = np.moveaxis(slopes * np.where(linear > 0, caused[touching] / linear, 1)[:, None], -1, 0)
    return _radii(new[:, touching] @ per_head, transfers[:, touching] @ per_head, states)


def _radii(new: Array, transfers: Array, states: Array) -> Array:
    usable = np.flatnonzero(np.isfinite(new + transfers).all(axis=(1, 2)) & np.isfinite(states).all(axis=0))
    usable = usable[_infected_leave(transfers[usable])]
    matrices = np.linalg.solve(transfers[usable], new[usable])
    finite, r0 = np.isfinite(matrices).all(axis=(1, 2)), np.full(len(new), np.nan)
    r0[usable[finite]] = np.abs(np.linalg.eigvals(matrices[finite])).max(axis=1)
    return r0


def reproduction_number(system: System, p: Sequence[float], free: Array, infected: Mask) -> float:
    """R₀ at the state `free`, or an error that says why there is none."""
    new, transfers = next_generation(system, p, free, infected)
    if not np.isfinite([new, transfers]).all():
        raise InputError(
            "R₀ is not defined, because a rate has no finite slope at the disease-free state. "
            "Use an incidence that is nearly proportional to I when I is small."
        )
    require_someone(system, p, free, infected)
    if not _infected_leave(transfers):
        raise InputError(
            "R₀ is not computed when the infected leave only after a fixed delay. Give them a death rate "
            "too, however small."
            if (infection_split(system, infected).new < 0).any()
            else "R₀ is infinite, because the infected never leave. Give them a recovery or a death rate."
        )
    if not np.isfinite(matrix := np.linalg.solve(transfers, new)).all():
        raise InputError("R₀ is too large for a float. Check the sizes of the parameters.")
    generations = np.linalg.eigvals(matrix)
    r0 = float(np.abs(generations).max())
    if generations.real.max() < r0 / 2 and new.min() < 0:
        raise InputError("There is no R₀, because a rate of infection is negative. Check the signs.")
    return r0


def reproduction_formula(system: System, free: Array, infected: Mask, at_equilibrium: bool) -> Typeset:
    """R₀ in symbols. A level that has no simple formula, or is not `at_equilibrium`, is written as in S⁰."""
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
    levels = _disease_free_levels(net if at_equilibrium else 0 * net, states, free, infected)
    spreading, *split = infection_split(system, infected)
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
        return Typeset(f"R₀ = {Unicode(order)(radius)}", f"R_0 = {_latex(order)(radius)}", radius)
    text = "; ".join(", ".join(map(Unicode(order), row)) for row in matrix.tolist())
    latex = r" \\ ".join(" & ".join(map(_latex(order), row)) for row in matrix.tolist())
    return Typeset(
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
