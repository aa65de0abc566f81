"""The terms that the finder may use in V and in W = −V′, in tiers.

V is the Lyapunov function. The finder weights these terms so that V′ + W = 0, as `finder.py` describes.

A star marks a value at the equilibrium, or "at rest", and g(u) = u − 1 − ln u is Volterra's function. Write
u = x/x* for a compartment, and d = D/D* for a denominator D or a *section* of one, which holds some of its
variables at rest, as D(S, I*) does. These u and d are the *atoms* of `identity.py`. A *place* is an atom's
number, and a monomial is a product of their powers, which may be negative.

Every tier has g(u), x where x* = 0, integrals and memory terms in V. In W it has g(m) for each monomial m
of V′, or m itself if that is 0 at the equilibrium. `Tier` lists the rest. Small tiers come first, because
they are quick and give short proofs. An offer that is of no use costs only time, as its weight will be 0.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from .checker import Group, Term
from .exact import Domain, require
from .identity import Atoms, Part
from .monomials import ONE, PackedMonomial, atom_power, exponents, monomials_of, over, packed, times


@dataclass(frozen=True)
class Tier:
    """Which further terms are offered.

    Attributes
    ----------
    squares : bool
        In W, (x − x*)²·y/(x·D), where each of y, x and D may be missing.
    sections : bool
        In W, g(m·d) and g(m/d), and terms with two denominators.
    absolute : bool
        In V, |N − N*| for a total that a rate divides by. In W, (|N − N*| ± (N − N*))·x/N.
    sums : int
        In both, squares of sums of deviations, also over N. They are 1: single compartments and whole
        populations; 2: also the first few of a population; 3: any few, and differences.
    """

    squares: bool = True
    sections: bool = False
    absolute: bool = False
    sums: int = 0


# In the order in which they are tried. A tier need not contain those before it.
TIERS = (
    Tier(squares=False),
    Tier(),
    Tier(sections=True),
    Tier(squares=False, absolute=True),
    Tier(squares=False, sums=1),
    Tier(sums=1),
    Tier(absolute=True),
    Tier(sums=2),
    Tier(sections=True, sums=3),
)
# Beyond this, one linear programme would take most of the time that a search has.
_MOST_TERMS = 6000
# The pairs of denominators grow as a square, and each pair multiplies the number of terms.
_MOST_PAIRS = 6


def function_terms(atoms: Atoms, domain: Domain, tier: Tier) -> list[Term]:
    """The terms that V may have."""
    goal = atoms.goal
    terms = [_volterra(atoms, atom_power(i)) for i in range(len(goal.states))]
    terms += _integrals(atoms, domain)
    terms += _memories(atoms)

    totals = _varying_totals(atoms)
    if tier.sums or tier.absolute:
        terms += [Term("g", total / goal.at_rest(total)) for total in totals]
    for remainder in _remainders(atoms, tier):
        terms.append(Term("g", remainder / goal.at_rest(remainder)))
    for deviation in _deviations(atoms, tier):
        terms += [Term("square", deviation, 1 / divisor) for divisor in (sp.S.One, *totals)]
    if tier.absolute:
        terms += [Term("abs", total - goal.at_rest(total)) for total in totals]
    return list(dict.fromkeys(terms))


def decrease_terms(atoms: Atoms, parts: Sequence[Part], tier: Tier) -> list[Term]:
    """The terms that W may have, if V is made of these parts."""
    function = list(itertools.chain(*parts))
    totals = _varying_totals(atoms)
    sections = _sections(atoms)

    terms = [_volterra(atoms, monomial) for monomial in _monomials(atoms, function, sections, tier)]
    if tier.squares:
        terms += _compartment_squares(atoms, sections, tier)
    terms += _squares_of_sums(atoms, function, totals, tier)
    terms += _absolute_values(atoms, function, totals)
    terms = list(dict.fromkeys(terms))
    require(len(terms) <= _MOST_TERMS, "The model is too large for the search.")
    return terms


def _volterra(atoms: Atoms, monomial: PackedMonomial) -> Term:
    """g(m) if the monomial m is 1 at the equilibrium, and m itself if it is 0 there."""
    formula = atoms.unpacked(monomial)
    return Term(_kind_for(atoms, formula), formula)


def _kind_for(atoms: Atoms, formula: sp.Expr) -> str:
    return "plain" if atoms.goal.at_rest(formula) == 0 else "g"


def _section(atoms: Atoms, formula: sp.Expr, moving: Sequence[sp.Symbol]) -> sp.Expr:
    """The formula with all but the `moving` variables held at the equilibrium."""
    goal = atoms.goal
    return formula.xreplace({x: goal.at_rest(x) for x in goal.index if x not in moving})


def _integrals(atoms: Atoms, domain: Domain) -> Iterator[Term]:
    """∫(1 − F(x*)/F(s)) ds for each outflow F(x) that rises with x, and is not linear in it."""
    goal = atoms.goal
    for x, star, rates in zip(goal.states, goal.stars, goal.flows, strict=True):
        if star == 0:
            continue
        for rate in rates:
            # An outflow has a minus sign here.
            own = _section(atoms, rate, [x])
            nonlinear = own.has(x) and (own / x).has(x)
            if not (nonlinear and domain.sign(own) == -1 and domain.sign(own.diff(x)) == -1):
                continue
            integrand = 1 - goal.at_rest(own) / own
            # If F is x/(a + bx), the integral is a multiple of g(x/x*), which is offered already.
            if not domain.is_zero((integrand * x).diff(x, 2)):
                yield Term("integral", integrand)


def _memories(atoms: Atoms) -> Iterator[Term]:
    """McCluskey's terms. The derivative of each trades what a rate reads of the past for its present."""
    goal = atoms.goal
    expander = atoms.at(atoms.generic)
    monomials: set[PackedMonomial] = set()
    for rate in atoms.f:
        monomials |= monomials_of(expander.formula(rate))
    for lag, row in goal.earlier.items():
        for monomial in sorted(monomials):
            for kernel in _kernels(atoms, monomial, row):
                if atoms.varies(kernel) and not kernel.has(sp.nan, sp.zoo):
                    yield Term(_kind_for(atoms, kernel), goal.shifted(kernel, goal.states), lag=lag)


def _kernels(atoms: Atoms, monomial: PackedMonomial, row: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """What a monomial reads of the earlier state `row`: as a whole, and each compartment alone."""
    powers = {place: n for place, n in exponents(monomial).items() if atoms.formulas[place].has(*row)}
    if not powers:
        return []
    delayed = atoms.unpacked(packed(powers))
    alone = [x / atoms.scale(x) for x in row if delayed.has(x)]
    return [_section(atoms, delayed, row), *alone]


def _varying_totals(atoms: Atoms) -> list[sp.Expr]:
    """The totals that some rate divides by, and that are not conserved."""
    goal = atoms.goal
    totals = [goal.total(group) for group in goal.populations if len(group) > 1]
    # A total gets a place by being a denominator. If it is constant, that place is None.
    return [total for total in totals if atoms.places.get(total) is not None]


def _remainders(atoms: Atoms, tier: Tier) -> list[sp.Expr]:
    """Each conserved total without its first compartment, such as E + I, unless that is 0 at rest."""
    if tier.sums < 2:
        return []
    goal = atoms.goal
    remainders = [goal.total(group[1:]) for group in goal.conserved]
    return [e for e in remainders if e.is_Add and goal.at_rest(e) != 0]


def _deviations(atoms: Atoms, tier: Tier) -> list[sp.Expr]:
    """The sums of deviations x − x* whose squares the tier offers."""
    if not tier.sums:
        return []
    goal = atoms.goal
    groups: list[Group] = [(i,) for i in range(len(goal.states))]
    groups += goal.populations
    for population in goal.populations:
        groups += _subgroups(population, tier)
    deviations = list(map(goal.deviation, groups))
    if tier.sums >= 3:
        relative = [goal.deviation([i]) / atoms.scale(x) for i, x in enumerate(goal.states)]
        deviations += [first - second for first, second in itertools.combinations(relative, 2)]
    # The deviation of a conserved total is always 0.
    return [e for e in dict.fromkeys(deviations) if e.xreplace(goal.on_totals) != 0]


def _subgroups(population: Group, tier: Tier) -> Iterator[Group]:
    """The parts of a population whose sums the tier offers, such as S + E and S + E + I of SEIR."""
    if tier.sums >= 2:
        for size in range(2, len(population)):
            yield population[:size]
    if tier.sums < 3:
        return
    if len(population) <= 4:
        yield from itertools.combinations(population, 2)
        yield from itertools.combinations(population, 3)
    else:
        # A large population has too many subsets, so only runs of neighbours are taken.
        for start, stop in itertools.combinations(range(len(population) + 1), 2):
            yield population[start:stop]


def _sections(atoms: Atoms) -> list[PackedMonomial]:
    """The atoms d: the denominators, each also with all but one variable at rest, and in the present."""
    goal = atoms.goal
    formulas = []
    for denominator in atoms.denominators:
        formulas.append(denominator)
        variables = sorted(denominator.free_symbols & atoms.variables, key=sp.default_sort_key)
        is_total = goal.shifted(denominator, goal.states) in _varying_totals(atoms)
        if not is_total and len(variables) <= 2:
            formulas += [_section(atoms, denominator, [x]) for x in variables]
    # One that reads only the past is offered in the present too.
    formulas += [goal.shifted(e, goal.states) for e in formulas if not e.has(*goal.states)]
    places = [atoms.place(e) for e in formulas if e.is_Add and atoms.varies(e)]
    return [atom_power(place) for place in dict.fromkeys(places) if place is not None]


def _compartment_squares(atoms: Atoms, sections: list[PackedMonomial], tier: Tier) -> Iterator[Term]:
    """(x − x*)²·y/(x·D), where y is in the net rate of x. Each of y, x and D may be missing.

    The slope of g(x/x*) is (x − x*)/(x·x*), so it makes such a term from a loss of x.
    """
    goal = atoms.goal
    denominators = [ONE, *sections]
    if tier.sections:
        pairs = itertools.islice(itertools.combinations(sections, 2), _MOST_PAIRS)
        denominators += itertools.starmap(times, pairs)
    for i, x in enumerate(goal.states):
        tops = [ONE, *(atom_power(place) for place, y in enumerate(goal.index) if atoms.f[i].has(y))]
        bottoms = list(denominators)
        if goal.stars[i] != 0:
            bottoms += [times(atom_power(i), denominator) for denominator in denominators]
        factors = {over(top, bottom) for top, bottom in itertools.product(tops, bottoms)}
        for factor in sorted(factors):
            yield Term("square", x - goal.stars[i], atoms.unpacked(factor))


def _members(atoms: Atoms, totals: Iterable[sp.Expr]) -> list[tuple[sp.Expr, sp.Symbol]]:
    """Each total with each compartment in it."""
    return [(total, x) for total, x in itertools.product(totals, atoms.goal.states) if total.has(x)]


def _squares_of_sums(atoms: Atoms, function: list[Term], totals: list[sp.Expr], tier: Tier) -> Iterator[Term]:
    """The squares that V's own squares leave in V′. One over N leaves them over N and N² as well."""
    sides = _deviations(atoms, tier)
    sides += [term.argument for term in function if term.kind == "square"]
    factors = [sp.S.One]
    for total in totals:
        factors += [1 / total, 1 / total**2]
    if tier.squares:
        factors += [x / total**2 for total, x in _members(atoms, totals)]
    for side, factor in itertools.product(sides, factors):
        yield Term("square", side, factor)
    for remainder in _remainders(atoms, tier):
        for x in remainder.args:
            yield Term("square", remainder - atoms.goal.at_rest(remainder), x / remainder)


def _absolute_values(atoms: Atoms, function: list[Term], totals: list[sp.Expr]) -> Iterator[Term]:
    """What an |a| in V leaves in V′. It can pay for a term a·x/N of either sign, since x/N ≤ 1."""
    for term in function:
        if term.kind != "abs":
            continue
        yield Term("abs", term.argument, tilt=-1)
        yield Term("abs", term.argument)
        for total, x in _members(atoms, totals):
            yield Term("abs", term.argument, x / total)
            yield Term("abs", term.argument, x / total, tilt=1)


def _monomials(
    atoms: Atoms, function: list[Term], sections: list[PackedMonomial], tier: Tier
) -> list[PackedMonomial]:
    """The monomials of V′ and their neighbours, as far as each is 1 or 0 at the equilibrium."""
    goal = atoms.goal
    empty = {place for place, x in enumerate(goal.index) if goal.at_rest(x) == 0}
    occupied = [atom_power(i) for i, star in enumerate(goal.stars) if star != 0]

    monomials = {ONE, *_with_inverses(occupied), *_with_inverses(sections)}
    monomials |= _in_derivative(atoms, function, empty)
    monomials = _with_totals_put_in(atoms, monomials)
    vanishing = {monomial for monomial in monomials if _vanishes(monomial, empty)}
    if tier.sections:
        pairs = itertools.islice(itertools.permutations(sections, 2), 2 * _MOST_PAIRS)
        factors = [*_with_inverses(sections), *itertools.starmap(over, pairs)]
        monomials |= _products(monomials - vanishing, factors)
    # The shares of a denominator add up to 1, as do 1/(1 + aI) and aI/(1 + aI). So they split a monomial.
    for section in sections:
        (place,) = exponents(section)
        monomials |= _products(vanishing, _shares(atoms, atoms.formulas[place], section))
    return sorted(monomial for monomial in monomials if _is_usable(atoms, monomial, empty))


def _with_inverses(monomials: list[PackedMonomial]) -> list[PackedMonomial]:
    return monomials + [over(ONE, monomial) for monomial in monomials]


def _products(left: Iterable[PackedMonomial], right: Iterable[PackedMonomial]) -> set[PackedMonomial]:
    return set(itertools.starmap(times, itertools.product(left, right)))


def _shares(atoms: Atoms, formula: sp.Expr, atom: PackedMonomial) -> list[PackedMonomial]:
    """The monomials of a formula, each over the atom that the formula equals."""
    return [over(summand, atom) for summand in atoms.at(atoms.generic).formula(formula)]


def _vanishes(monomial: PackedMonomial, empty: set[int]) -> bool:
    """Whether a monomial has a variable that is 0 at the equilibrium. `empty` holds the places of those."""
    return not empty.isdisjoint(exponents(monomial))


def _in_derivative(atoms: Atoms, function: list[Term], empty: set[int]) -> set[PackedMonomial]:
    """The monomials of V′. What a square or an absolute value leaves has terms of its own kind."""
    expander = atoms.at(atoms.generic)
    monomials: set[PackedMonomial] = set()
    for term in function:
        if term.kind == "abs":
            continue
        for monomial in monomials_of(expander.derivative((term,))):
            if term.kind != "square" or _vanishes(monomial, empty):
                monomials.add(monomial)
    return monomials


def _with_totals_put_in(atoms: Atoms, monomials: set[PackedMonomial]) -> set[PackedMonomial]:
    """Where a total is conserved, S·I may as well be read as (N − I − R)·I, which has other monomials."""
    for x, from_total in atoms.goal.on_totals.items():
        place = atoms.formulas.index(x)
        linear = [monomial for monomial in monomials if exponents(monomial).get(place) == 1]
        monomials = monomials | _products(linear, _shares(atoms, from_total, atom_power(place)))
    return monomials


def _is_usable(atoms: Atoms, monomial: PackedMonomial, empty: set[int]) -> bool:
    for place, exponent in exponents(monomial).items():
        # It would have a pole at the equilibrium.
        if place in empty and exponent < 0:
            return False
        # The common denominator would grow, and with it every column of the linear programme.
        if atoms.formulas[place].is_Add and abs(exponent) != 1:
            return False
    return monomial != ONE
