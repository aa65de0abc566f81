"""The checker. It verifies the hypotheses of the theorem in docs/proofs.md, in exact arithmetic.

It imports nothing from the finder, and trusts nothing in a certificate. The numbers in the docstrings below
are those of the theorem's hypotheses.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress, product
from math import prod
from typing import NamedTuple

import sympy as sp

from .exact import Domain, Monomial, NotProvedError, Polynomial, Ratio, quotient, require, total

STEP = sp.Dummy("h")
Group = tuple[int, ...]
"""Some compartments, by index."""


@dataclass(frozen=True, eq=False)
class Goal:
    """That every positive orbit of x′ = f, or of xₙ₊₁ = xₙ + h·f, tends to one equilibrium.

    Attributes
    ----------
    states : tuple of Symbol
        The compartments now, which in a step means at n + 1.
    earlier : dict
        For each lag, the symbols of the compartments that long ago. NSFD has the lag `STEP`.
    flows : tuple
        For each compartment, the rates of its flows with their signs. Their sum is f.
    stars : tuple
        The equilibrium: a symbol for each compartment that is occupied there, and 0 for the others.
    values, centre : dict
        The given parameters, and the occupied compartments at the equilibrium to many digits, as fractions.
    populations : tuple
        The groups whose total is worth looking at.
    conserved : dict
        The groups whose total is constant, each with its given size.
    assumptions : tuple
        Expressions that the goal supposes to be positive, such as 1 − R₀.
    """

    states: tuple[sp.Symbol, ...]
    earlier: Mapping[sp.Expr, tuple[sp.Symbol, ...]]
    flows: tuple[tuple[sp.Expr, ...], ...]
    stars: tuple[sp.Expr, ...]
    values: Mapping[sp.Symbol, sp.Rational]
    centre: Mapping[sp.Symbol, sp.Rational]
    populations: tuple[Group, ...]
    conserved: Mapping[Group, sp.Rational]
    assumptions: tuple[sp.Expr, ...] = ()

    @cached_property
    def f(self) -> list[sp.Expr]:
        return [sp.Add(*rates) for rates in self.flows]

    @cached_property
    def rows(self) -> list[tuple[sp.Symbol, ...]]:
        """The compartments' symbols at each time that is read, the present first."""
        return [self.states, *self.earlier.values()]

    @cached_property
    def index(self) -> dict[sp.Symbol, int]:
        """The compartment of each variable, present or earlier."""
        return {x: i for row in self.rows for i, x in enumerate(row)}

    @cached_property
    def numbers(self) -> dict[sp.Symbol, sp.Rational]:
        """The given value of each symbol that is no variable."""
        return {**self.values, **self.centre}

    def at_rest(self, e: sp.Expr) -> sp.Expr:
        """`e` at the equilibrium."""
        return self.shifted(e, self.stars)

    def shifted(self, e: sp.Expr, row: Sequence[sp.Expr]) -> sp.Expr:
        """`e` with every variable read at the time of this row."""
        return e.xreplace({x: row[i] for x, i in self.index.items()})

    def total(self, group: Iterable[int]) -> sp.Expr:
        return sp.Add(*(self.states[i] for i in group))

    def deviation(self, group: Iterable[int]) -> sp.Expr:
        return sp.Add(*(self.states[i] - self.stars[i] for i in group))

    def balances(self) -> list[sp.Expr]:
        """For each compartment, an expression that is 0 at the equilibrium with the given totals."""
        balances = [self.at_rest(rate) for rate in self.f]
        for group, size in self.conserved.items():
            # The other balances of a conserved group imply this one.
            implied = next(i for i in group if self.stars[i] != 0)
            balances[implied] = self.at_rest(self.total(group)) - size
        return balances

    @cached_property
    def on_totals(self) -> dict[sp.Symbol, sp.Expr]:
        """The first compartment of each conserved group in terms of the others, now and a step ago."""
        # A history need not have the totals of the start, so a delay's row is left free.
        rows = [self.states]
        if STEP in self.earlier:
            rows.append(self.earlier[STEP])
        eliminated = {}
        for group in self.conserved:
            for row in rows:
                first = row[group[0]]
                eliminated[first] = first - self.shifted(self.deviation(group), row)
        return eliminated


@dataclass(frozen=True)
class Term:
    """`weight` times a function that is never negative. With a for `argument` and b for `factor`, it is

    ``"g"``: a − 1 − ln a; ``"square"``: a²·b; ``"plain"``: a; ``"abs"``: (|a| + tilt·a)·b; or
    ``"integral"``: the integral of a from x* to x. With a `lag`, it is integrated over that much of the past.
    """

    kind: str
    argument: sp.Expr
    factor: sp.Expr = sp.S.One
    weight: sp.Expr = sp.S.One
    tilt: int = 0
    lag: sp.Expr | None = None

    @property
    def vanishing(self) -> sp.Expr:
        """What is 0 where the function is: a − 1 for g, and otherwise a."""
        return self.argument - 1 if self.kind == "g" else self.argument


@dataclass(frozen=True)
class Certificate:
    """V is the sum of `function`, and −V′ the sum of `decrease`.

    Each entry of `solve` names a compartment, and a symbol to solve its balance equation for. The symbols
    in `fixed` keep their given values.
    """

    function: tuple[Term, ...]
    decrease: tuple[Term, ...]
    solve: tuple[tuple[int, sp.Symbol], ...] = ()
    fixed: tuple[sp.Symbol, ...] = ()


class Deduction(NamedTuple):
    """One of LaSalle's steps: why a variable has this value on the limit set."""

    reason: str
    variable: sp.Symbol
    value: sp.Expr


@dataclass(frozen=True)
class Verified:
    """A certificate that has passed. The proof needs `conditions` to be positive, as they are here."""

    certificate: Certificate
    conditions: tuple[sp.Expr, ...]
    deductions: tuple[Deduction, ...]


def check(goal: Goal, certificate: Certificate, *, at_given_numbers: bool = False) -> Verified:
    """Verify a certificate, or raise `NotProvedError`.

    Signs must hold for all parameters, unless `at_given_numbers`.
    """
    terms = (*certificate.function, *certificate.decrease)
    signs = {term.argument: sp.Dummy("sign") for term in terms if term.kind == "abs"}
    domain = domain_of(goal, certificate.fixed, list(signs.values()), at_given_numbers)
    for i, unknown in certificate.solve:
        domain.solve(goal.at_rest(goal.f[i]), unknown)
    checker = _Checker(goal, domain, certificate, signs)
    checker.totals_are_conserved()
    for term in terms:
        checker.is_not_negative(term)
    for term in certificate.function:
        checker.belongs_in_v(term)
    checker.identity_holds()
    checker.find_barriers()
    checker.orbits_stay_positive()
    checker.orbits_are_bounded()
    checker.rates_are_smooth_in_the_limit()
    deductions = checker.limit_set_is_the_equilibrium()
    return Verified(certificate, tuple(dict.fromkeys(domain.conditions or ())), deductions)


def domain_of(
    goal: Goal, fixed: Sequence[sp.Symbol], signs: Sequence[sp.Symbol], at_given_numbers: bool
) -> Domain:
    """(1) The equilibrium exists at the given numbers, and the assumptions hold there."""
    variables = [*goal.index, *signs]
    enclosure = Domain(variables, list(goal.numbers))
    enclosure.enclose(goal.balances(), goal.values, goal.centre)
    for assumption in goal.assumptions:
        ratio = enclosure.ratio(assumption)
        same_sign = prod(ratio.bottom.elements(), start=ratio.top)
        least, _ = enclosure.bounds(same_sign)
        require(least > 0, "An assumption does not hold at the given numbers.")

    # A new domain, because the first has cached ratios in which the fixed symbols are free.
    domain = Domain(variables, list(goal.numbers))
    domain.box = enclosure.box
    domain.facts = list(goal.assumptions)
    domain.conditions = [] if at_given_numbers else None
    for symbol in fixed:
        low, high = domain.box[symbol]
        require(low == high, "The equilibrium is not rational.")
        domain.solved[symbol] = sp.QQ.to_sympy(low)
    return domain


class _Piece(NamedTuple):
    """c·monomial/D in a derivative. `sign` is that of c/D, or 0 if unknown. `below` are D's monomials."""

    sign: int
    monomial: Monomial
    below: list[Monomial]


@dataclass
class _Sum:
    """Σ `parts` − Σ c·ln(atom), where `logarithms` has the c of each atom."""

    parts: list[sp.Expr] = field(default_factory=list)
    logarithms: dict[sp.Expr, sp.Expr] = field(default_factory=dict)


@dataclass
class _Checker:
    goal: Goal
    domain: Domain
    certificate: Certificate
    signs: dict[sp.Expr, sp.Symbol]
    """For each |a|, a symbol σ for the sign of a. The identity must hold whatever σ is."""
    persistent: list[set[int]] = field(default_factory=list)
    """Groups of compartments whose total stays away from 0."""

    def is_constant(self, e: sp.Expr) -> bool:
        return not e.has(*self.domain.variables)

    def slopes(self, e: sp.Expr) -> dict[int, sp.Expr]:
        """The derivatives by the compartments that are not zero."""
        found = {i: e.diff(x) for i, x in enumerate(self.goal.states) if e.has(x)}
        return {i: slope for i, slope in found.items() if not self.domain.is_zero(slope)}

    def is_affine(self, e: sp.Expr) -> bool:
        return all(map(self.is_constant, self.slopes(e).values()))

    def derivative(self, e: sp.Expr) -> sp.Expr:
        return sp.Add(*(slope * self.goal.f[i] for i, slope in self.slopes(e).items()))

    def members(self, monomial: Monomial) -> set[int]:
        """The compartments in a monomial."""
        return {self.goal.index[x] for x in compress(self.domain.variables, monomial)}

    def totals_are_conserved(self) -> None:
        """(1) The rates have no pole, and a conserved total L has L′ = 0, or ΔL = −h·c·ΔL with c > 0."""
        goal, domain = self.goal, self.domain
        for rate in chain(*goal.flows):
            defined = domain.is_defined(rate) and domain.is_defined(goal.at_rest(rate))
            require(defined, "A rate's denominator may be zero.")
        for group in goal.conserved:
            excess = goal.deviation(group)
            drift = self.derivative(excess)
            if domain.is_zero(drift):
                continue
            # NSFD reads births μN a step before deaths μN. Then ΔL = −h·μ·ΔL, and so ΔL = 0.
            c = -drift.diff(goal.states[group[0]])
            change = excess - goal.shifted(excess, goal.earlier.get(STEP, goal.states))
            holds = self.is_constant(c) and domain.sign(c) == 1 and domain.is_zero(drift + c * change)
            require(holds, "A total is not conserved.")

    def is_not_negative(self, term: Term) -> None:
        """(2), (3) The weight is a positive constant, and the function has one of the five forms."""
        domain = self.domain
        a = term.argument
        require(self.is_constant(term.weight) and domain.sign(term.weight) == 1, "A weight may be negative.")
        require(domain.is_defined(a) and domain.sign(term.factor) == 1, "A factor may be negative.")
        require(term.factor == 1 or term.kind in ("square", "abs"), "A term has a stray factor.")
        require(term.tilt == 0 or term.kind == "abs", "A term has a stray tilt.")
        if term.kind in ("g", "plain"):
            require(domain.sign(a) == 1, "A term may be negative, or have no value.")
        elif term.kind == "integral":
            x = a.free_symbols & set(domain.variables)
            require(len(x) == 1 and domain.sign(a.diff(*x)) == 1, "An integrand may not be increasing.")
        else:
            require(term.kind in ("square", "abs") and term.tilt in (-1, 0, 1), "A term has no known form.")

    def belongs_in_v(self, term: Term) -> None:
        """(2) The term is 0 at the equilibrium. Unless it is a memory term, it is convex."""
        goal, domain = self.goal, self.domain
        a, b = term.argument, term.factor
        reads = (a.free_symbols | b.free_symbols) & set(domain.variables)
        require(reads <= set(goal.states), "V reads the past outside a memory term.")
        defined = domain.is_defined(goal.at_rest(a)) and domain.sign(goal.at_rest(b))
        require(defined and domain.is_zero(goal.at_rest(term.vanishing)), "V is not 0 at rest.")
        if term.lag is not None:
            known = term.lag in goal.earlier and term.kind in ("g", "square", "plain")
            require(known, "A memory term has no known form.")
        elif term.kind == "abs":
            require(self.is_affine(a) and b == 1 and term.tilt == 0, "V may not be convex.")
        elif term.kind != "integral":
            # g(a) and a²/d are convex in a and d > 0. An integral is convex as its integrand increases.
            require(self.is_affine(a) and self.is_affine(1 / b), "V may not be convex.")

    def identity_holds(self) -> None:
        """(3) V′ plus the terms of the decrease is 0: the rational parts cancel, and so do the logarithms."""
        whole = _Sum()
        for term in self.certificate.decrease:
            require(term.lag is None, "Only V may hold a memory term.")
            self.add_value(whole, term)
        for term in self.certificate.function:
            self.add_derivative(whole, term)
        require(
            all(map(self.domain.is_zero, whole.logarithms.values())), "The logarithms could not be cancelled."
        )
        rational = sp.Add(*whole.parts).xreplace(self.goal.on_totals)
        require(self.domain.is_zero(rational), "The identity for V′ could not be verified.")

    def add_value(self, whole: _Sum, term: Term) -> None:
        require(term.kind != "integral", "Only V may hold an integral.")
        a, b = term.argument, term.factor
        if term.kind == "abs":
            whole.parts.append(term.weight * (self.signs[a] + term.tilt) * a * b)
        elif term.kind == "square":
            whole.parts.append(term.weight * (a**2 * b))
        elif term.kind == "plain":
            whole.parts.append(term.weight * a)
        else:
            whole.parts.append(term.weight * (a - 1))
            self.add_logarithm(whole, term.weight, a)

    def add_logarithm(self, whole: _Sum, weight: sp.Expr, a: sp.Expr) -> None:
        """As a is 1 at rest, ln a = Σ k·ln(base/base at rest) over its factors base^k."""
        goal, domain = self.goal, self.domain
        require(domain.is_zero(goal.at_rest(a) - 1), "The argument of g is not 1 at rest.")
        for factor in sp.Mul.make_args(a):
            base, k = factor.as_base_exp()
            atom = base / goal.at_rest(base)
            require(domain.sign(atom) == 1, "A logarithm may have no value.")
            atom = atom.xreplace(goal.on_totals)
            if not domain.is_zero(atom - 1):
                # The same atom may have been met in another spelling.
                atom = next((old for old in whole.logarithms if domain.is_zero(old - atom)), atom)
                whole.logarithms[atom] = whole.logarithms.get(atom, sp.S.Zero) + k * weight

    def add_derivative(self, whole: _Sum, term: Term) -> None:
        goal = self.goal
        w, a, b = term.weight, term.argument, term.factor
        if term.lag is not None:
            then = goal.earlier[term.lag]
            self.add_value(whole, Term(term.kind, a, b, w))
            self.add_value(whole, Term(term.kind, goal.shifted(a, then), goal.shifted(b, then), -w))
        elif term.kind == "integral":
            whole.parts += [w * a * rate for x, rate in zip(goal.states, goal.f, strict=True) if a.has(x)]
        elif term.kind == "square":
            whole.parts += [2 * w * a * b * self.derivative(a), w * a**2 * self.derivative(b)]
        elif term.kind == "g":
            whole.parts.append(w * (1 - 1 / a) * self.derivative(a))
        elif term.kind == "abs":
            whole.parts.append(w * self.signs[a] * self.derivative(a))
        else:
            whole.parts.append(w * self.derivative(a))

    def pieces(self, group: Iterable[int]) -> Iterator[_Piece]:
        """The derivative of a total. Rates are added up where their denominators vary alike."""
        domain = self.domain
        by_denominator: dict[frozenset[tuple[Polynomial, int]], list[Ratio]] = {}
        for rate in chain(*(self.goal.flows[i] for i in group)):
            ratio = domain.ratio(rate)
            varying = frozenset((f, k) for f, k in ratio.bottom.items() if _varies(domain.by_monomial(f)))
            by_denominator.setdefault(varying, []).append(ratio)
        for varying, ratios in by_denominator.items():
            whole = total(ratios)
            sign_below = domain.sign(Ratio(domain.ring.one, whole.bottom))
            require(sign_below, "A rate may have a pole.")
            below = list(domain.by_monomial(prod((f**k for f, k in varying), start=domain.ring.one)))
            for monomial, c in domain.by_monomial(whole.top).items():
                yield _Piece(sign_below * domain.sign_of(c), monomial, below)

    def is_bounded(self, monomial: Sequence[int], below: list[Monomial], bounded: set[int]) -> bool:
        """Whether monomial/D is bounded. D is at least any one of its terms, and may stay away from 0."""
        divisors = list(below)
        if self.stays_positive(below):
            divisors.append((0,) * len(monomial))
        for divisor in divisors:
            rest = tuple(k - j for k, j in zip(monomial, divisor, strict=True))
            if min(rest) >= 0 and self.members(rest) <= bounded:
                return True
        return False

    def orbits_stay_positive(self) -> None:
        """(4) On bounded sets, f ≥ −K·x for each compartment x."""
        everyone = set(range(len(self.goal.states)))
        for i, x in enumerate(self.goal.states):
            for sign, monomial, below in self.pieces([i]):
                per_head = list(monomial)
                per_head[i] -= 1
                if sign == 1 or self.is_bounded(per_head, below, everyone):
                    continue
                require(
                    monomial[i], f"For all the checker can tell, {x} may turn negative: a loss lacks {x}."
                )
                raise NotProvedError(f"The checker could not bound what {x} loses per head.")

    def groups(self) -> list[Group]:
        """The totals that are worth trying: each compartment alone, and then each population."""
        return [*((i,) for i in range(len(self.goal.states))), *self.goal.populations]

    def orbits_are_bounded(self) -> None:
        """(5) Each compartment is bounded: by a conserved total, by V, or by L′ ≤ C − εL for a total L."""
        everyone = set(range(len(self.goal.states)))
        bounded = set(chain(*self.goal.conserved))
        # One bound may give another, so there may be a round for each compartment.
        for _ in everyone:
            for term in self.certificate.function:
                bounded |= self.bounded_by(term, bounded)
            for group in (*self.groups(), everyone - bounded):
                if not set(group) <= bounded and self.is_dissipative(group, bounded):
                    bounded |= set(group)
        require(bounded == everyone, "The orbits could not be shown to be bounded.")

    def bounded_by(self, term: Term, bounded: set[int]) -> set[int]:
        """The compartments with which a term of V grows without bound. None may offset another."""
        if term.lag is not None or not self.is_constant(term.factor):
            return set()
        slopes = {i: slope for i, slope in self.slopes(term.argument).items() if i not in bounded}
        signs = set(map(self.domain.sign, slopes.values()))
        return set(slopes) if signs in ({1}, {-1}) else set()

    def is_dissipative(self, group: Collection[int], bounded: set[int]) -> bool:
        """Whether L′ ≤ C − εL: each member is bounded or has a linear loss, and each gain is bounded."""
        losing = set()
        gains = []
        for piece in self.pieces(group):
            if piece.sign != -1:
                gains.append(piece)
            elif sum(piece.monomial) == 1 and not _varies(piece.below):
                # The present compartments are the first variables. A loss of an earlier one matches none.
                losing.add(piece.monomial.index(1))
        if not set(group) <= bounded | losing:
            return False
        return all(self.is_bounded(gain.monomial, gain.below, bounded) for gain in gains)

    def stays_positive(self, monomials: Iterable[Monomial]) -> bool:
        """Whether a sum of these monomials stays away from 0."""
        alone = set(chain(*(group for group in self.persistent if len(group) == 1)))
        # For each monomial, its variables that might come near 0.
        doubtful = []
        for monomial in monomials:
            variables = compress(self.domain.variables, monomial)
            doubtful.append({x for x in variables if self.goal.index[x] not in alone})
        if set() in doubtful:
            return True
        # Or a persistent total has, at one time, a monomial for each member that hangs on it alone.
        for group, row in product(self.persistent, self.goal.rows):
            if all({row[i]} in doubtful for i in group):
                return True
        return False

    def never_vanishes(self, p: Polynomial) -> bool:
        """Whether p keeps one sign, and stays away from 0."""
        return self.stays_positive(self.domain.by_monomial(p)) and self.domain.sign_of(p) != 0

    def find_barriers(self) -> None:
        """(6) A conserved total stays away from 0, and so does a total without which V would be infinite."""
        self.persistent += map(set, self.goal.conserved)
        for term in self.certificate.function:
            slopes = self.slopes(term.argument)
            if term.kind == "g" and term.lag is None:
                # g(a) is infinite at a = 0, which a linear a reaches when all its compartments are empty.
                linear = sp.Add(*(slope * self.goal.states[i] for i, slope in slopes.items()))
                if self.domain.is_zero(term.argument - linear):
                    self.persistent.append(set(slopes))
            elif term.kind == "integral":
                # An integrand with a pole at 0 has an infinite integral.
                self.persistent += [{i} for i in slopes if self.has_pole_at_zero(term.argument, i)]

    def has_pole_at_zero(self, integrand: sp.Expr, i: int) -> bool:
        domain = self.domain
        ratio = domain.ratio(integrand)
        top_at_zero = domain.by_monomial(ratio.top).get((0,) * len(domain.variables))
        if top_at_zero is None or not domain.sign_of(top_at_zero):
            return False
        return ratio.bottom[domain.ring(self.goal.states[i])] > 0

    def rates_are_smooth_in_the_limit(self) -> None:
        """(6) A compartment with a steady inflow stays away from 0 too. So must each rate's denominator."""
        domain = self.domain
        inflows = []
        for i, x in enumerate(self.goal.states):
            gains = [piece.monomial for piece in self.pieces([i]) if piece.sign == 1]
            # As x′ ≥ (inflow + x) − (K + 1)·x, a compartment may be counted among its own inflows.
            inflows.append([*gains, *domain.by_monomial(domain.ring(x))])
        # Each round may reach one compartment further down a chain.
        for _ in inflows:
            self.persistent += [{i} for i, monomials in enumerate(inflows) if self.stays_positive(monomials)]
        for rate in chain(*self.goal.flows):
            below = domain.ratio(rate).bottom
            require(all(map(self.never_vanishes, below)), "A rate's denominator may tend to zero.")

    def limit_set_is_the_equilibrium(self) -> tuple[Deduction, ...]:
        """(7) LaSalle's step. Each relation is a reason, and an expression that is 0 on the limit set."""
        goal = self.goal
        relations = [("conserved", goal.deviation(group)) for group in goal.conserved]
        for term in self.certificate.decrease:
            if term.kind != "abs":
                relations.append(("term", self.numerator(term)))

        known: dict[sp.Symbol, sp.Expr] = {}
        deductions = []
        while deduction := self.next_equation(relations, known):
            deductions.append(deduction)
            _, x, value = deduction
            relations += self.consequences(x - value)
            known = {y: e.xreplace({x: value}) for y, e in known.items()}
            known[x] = value

        loose = [x.name for x in goal.states if not self.domain.is_zero(known.get(x, x) - goal.at_rest(x))]
        require(
            not loose,
            f"V never rises, but LaSalle's step could not show that {', '.join(loose)} must settle.",
        )
        return tuple(deductions)

    def numerator(self, term: Term) -> sp.Expr:
        """A polynomial that is 0 where a term of W is."""
        top = self.domain.ratio(term.vanishing).top
        factor = self.domain.ratio(term.factor).top
        return (top if self.never_vanishes(factor) else top * factor).as_expr()

    def consequences(self, relation: sp.Expr) -> list[tuple[str, sp.Expr]]:
        """A relation between values at one time holds at all times, and so its derivative is 0 too."""
        goal = self.goal
        times = [row for row in goal.rows if relation.has(*row)]
        if len(times) != 1:
            return []
        shifts = [("shift", goal.shifted(relation, row)) for row in goal.rows if row not in times]
        return [("derivative", self.derivative(goal.shifted(relation, goal.states))), *shifts]

    def next_equation(
        self, relations: list[tuple[str, sp.Expr]], known: dict[sp.Symbol, sp.Expr]
    ) -> Deduction | None:
        """One more variable in terms of the others on the limit set. Single values are looked for first."""
        domain = self.domain
        unused = []
        for reason, relation in relations:
            p = domain.ratio(relation.xreplace(known)).top
            if not p:
                continue
            for x in self.goal.index:
                if p.degree(domain.ring(x)) > 0:
                    if (value := self.forced_value(p, x)) is not None:
                        return Deduction(reason, x, value)
                    p = self.cancelled(p, domain.ring(x))
            unused.append((reason, p))
        for excess in self.decaying(known):
            unused.insert(0, ("decay", excess))
        # The shortest relation makes the shortest proof.
        for reason, p in sorted(unused, key=lambda entry: len(domain.by_monomial(entry[1]))):
            if solution := self.solved_if_linear(p):
                return Deduction(reason, *solution)
        return None

    def forced_value(self, p: Polynomial, x: sp.Symbol) -> sp.Expr | None:
        """The value that p = 0 gives x, whatever the other variables are, if one of two rules shows it."""
        domain = self.domain
        # p = (x − x*)·q, where q stays away from 0.
        star = self.goal.at_rest(x)
        if self.never_vanishes(quotient(p, domain.ratio(x - star).top)):
            return star
        # ±p is a sum of terms that are never negative, and those with x cannot all be 0 unless x is.
        k = domain.variables.index(x)
        cofactors = [(*m[:k], 0, *m[k + 1 :]) for m in domain.by_monomial(p) if m[k]]
        if self.stays_positive(cofactors) and domain.sign_of(p):
            return sp.S.Zero
        return None

    def cancelled(self, p: Polynomial, factor: Polynomial) -> Polynomial:
        """p without the powers of a factor, if that stays away from 0."""
        while self.never_vanishes(factor) and (smaller := quotient(p, factor)):
            p = smaller
        return p

    def decaying(self, known: dict[sp.Symbol, sp.Expr]) -> Iterator[Polynomial]:
        """Each L − L* with L′ = −P·(L − L*) and P > 0. Only L = L* is then bounded in the past."""
        domain = self.domain
        for deviation in map(self.goal.deviation, self.groups()):
            if excess := domain.ratio(deviation.xreplace(known)):
                rate = domain.ratio(self.derivative(deviation).xreplace(known)) * excess.inverse()
                if all(map(self.never_vanishes, (rate.top, *rate.bottom))) and domain.sign(rate) == -1:
                    yield excess.top

    def solved_if_linear(self, p: Polynomial) -> tuple[sp.Symbol, sp.Expr] | None:
        """A variable of a linear p = 0 whose coefficient cannot be 0, and its value in the others."""
        domain = self.domain
        coefficients = domain.by_monomial(p)
        if max(map(sum, coefficients)) != 1:
            return None
        for monomial in sorted(filter(any, coefficients)):
            c = coefficients[monomial]
            if domain.sign_of(c):
                x = domain.variables[monomial.index(1)]
                value = Ratio(c * domain.ring(x) - p) * Ratio(c).inverse()
                return x, value.as_expr()
        return None


def _varies(monomials: Iterable[Monomial]) -> bool:
    """Whether a polynomial with these monomials holds a variable."""
    return any(map(any, monomials))
