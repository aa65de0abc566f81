"""The checker. It verifies the hypotheses of the theorem in docs/proofs.md, in exact arithmetic.

It imports nothing from the finder, and trusts nothing in a certificate. The numbers in the docstrings below
are those of the theorem's hypotheses.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import sympy as sp

from .exact import Domain, Monomial, NotProvedError, Polynomial, Ratio, quotient, require, total

STEP = sp.Dummy("h")


@dataclass(frozen=True, eq=False)
class Claim:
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
        Groups of compartments, by index, whose total is worth looking at.
    conserved : dict
        The groups whose total is constant, each with its given size.
    assumptions : tuple
        Expressions that the claim supposes to be positive, such as 1 − R₀.
    """

    states: tuple[sp.Symbol, ...]
    earlier: Mapping[sp.Expr, tuple[sp.Symbol, ...]]
    flows: tuple[tuple[sp.Expr, ...], ...]
    stars: tuple[sp.Expr, ...]
    values: Mapping[sp.Symbol, sp.Rational]
    centre: Mapping[sp.Symbol, sp.Rational]
    populations: tuple[tuple[int, ...], ...]
    conserved: Mapping[tuple[int, ...], sp.Rational]
    assumptions: tuple[sp.Expr, ...] = ()

    @cached_property
    def f(self) -> list[sp.Expr]:
        return [sp.Add(*rates) for rates in self.flows]

    @cached_property
    def index(self) -> dict[sp.Symbol, int]:
        """The compartment of each variable, present or earlier."""
        return {x: i for row in (self.states, *self.earlier.values()) for i, x in enumerate(row)}

    def at_rest(self, e: sp.Expr) -> sp.Expr:
        return e.xreplace({x: self.stars[i] for x, i in self.index.items()})

    def shifted(self, e: sp.Expr, row: Sequence[sp.Symbol]) -> sp.Expr:
        return e.xreplace({x: row[i] for x, i in self.index.items()})

    def deviation(self, group: Iterable[int]) -> sp.Expr:
        return sp.Add(*(self.states[i] - self.stars[i] for i in group))

    @cached_property
    def on_totals(self) -> dict[sp.Symbol, sp.Expr]:
        """The first compartment of each conserved group in terms of the others, now and a step ago."""
        rows = [self.states, *([self.earlier[STEP]] if STEP in self.earlier else [])]
        return {r[g[0]]: r[g[0]] - self.shifted(self.deviation(g), r) for g in self.conserved for r in rows}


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


@dataclass(frozen=True)
class Verified:
    """A certificate that has passed.

    `conditions` are positive at the given numbers, and the proof needs them to be. `deductions` are LaSalle's
    steps: a reason, a compartment, and what it equals on the limit set.
    """

    certificate: Certificate
    conditions: tuple[sp.Expr, ...]
    deductions: tuple[tuple[str, sp.Symbol, sp.Expr], ...]


def check(claim: Claim, certificate: Certificate, *, at_given_numbers: bool = False) -> Verified:
    """Verify a certificate, or raise `NotProvedError`.

    Signs must hold for all parameters, unless `at_given_numbers`.
    """
    terms = (*certificate.function, *certificate.decrease)
    signs = {term.argument: sp.Dummy("sign") for term in terms if term.kind == "abs"}
    domain = domain_of(claim, certificate.fixed, list(signs.values()), at_given_numbers)
    for i, unknown in certificate.solve:
        domain.solve(claim.at_rest(claim.f[i]), unknown)
    checker = _Checker(claim, domain, certificate, signs)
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
    claim: Claim, fixed: Sequence[sp.Symbol], signs: Sequence[sp.Symbol], at_given_numbers: bool
) -> Domain:
    """(1) The equilibrium exists at the given numbers, and the assumptions hold there."""
    domain = Domain([*claim.index, *signs], [*claim.values, *claim.centre])
    balances = [claim.at_rest(rate) for rate in claim.f]
    for group, size in claim.conserved.items():
        # The other balances of a conserved group imply this one.
        balances[next(i for i in group if claim.stars[i] != 0)] = sum(claim.stars[i] for i in group) - size
    domain.enclose(balances, claim.values, claim.centre)
    for assumption in claim.assumptions:
        ratio = domain.ratio(assumption)
        product = prod(ratio.bottom.elements(), start=ratio.top)
        require(domain.bounds(product)[0] > 0, "An assumption does not hold at the given numbers.")
    exact = Domain(domain.variables, [*claim.values, *claim.centre])
    require(all(domain.box[s][0] == domain.box[s][1] for s in fixed), "The equilibrium is not rational.")
    exact.solved = {s: sp.QQ.to_sympy(domain.box[s][0]) for s in fixed}
    exact.box, exact.facts = domain.box, list(claim.assumptions)
    exact.conditions = [] if at_given_numbers else None
    return exact


@dataclass
class _Checker:
    claim: Claim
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
        found = {i: e.diff(x) for i, x in enumerate(self.claim.states) if e.has(x)}
        return {i: slope for i, slope in found.items() if not self.domain.is_zero(slope)}

    def is_affine(self, e: sp.Expr) -> bool:
        return all(map(self.is_constant, self.slopes(e).values()))

    def derivative(self, e: sp.Expr) -> sp.Expr:
        return sp.Add(*(slope * self.claim.f[i] for i, slope in self.slopes(e).items()))

    def members(self, monomial: Monomial) -> set[int]:
        return {self.claim.index[x] for x, k in zip(self.domain.variables, monomial, strict=True) if k}

    def totals_are_conserved(self) -> None:
        """(1) The rates have no pole, and a conserved total L has L′ = 0, or ΔL = −h·c·ΔL with c > 0."""
        claim, domain = self.claim, self.domain
        for rate in (rate for rates in claim.flows for rate in rates):
            defined = domain.is_defined(rate) and domain.is_defined(claim.at_rest(rate))
            require(defined, "A rate's denominator may be zero.")
        for group in claim.conserved:
            excess = claim.deviation(group)
            drift = self.derivative(excess)
            if not domain.is_zero(drift):
                c = -drift.diff(claim.states[group[0]])
                change = excess - claim.shifted(excess, claim.earlier.get(STEP, claim.states))
                holds = self.is_constant(c) and domain.sign(c) == 1 and domain.is_zero(drift + c * change)
                require(holds, "A total is not conserved.")

    def is_not_negative(self, term: Term) -> None:
        """(2), (3) The weight is a positive constant, and the function has one of the five forms."""
        domain, a = self.domain, term.argument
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
        claim, domain, a, b = self.claim, self.domain, term.argument, term.factor
        reads = (a.free_symbols | b.free_symbols) & set(domain.variables)
        require(reads <= set(claim.states), "V reads the past outside a memory term.")
        defined = domain.is_defined(claim.at_rest(a)) and domain.sign(claim.at_rest(b))
        require(defined and domain.is_zero(claim.at_rest(a) - int(term.kind == "g")), "V is not 0 at rest.")
        if term.lag is not None:
            known = term.lag in claim.earlier and term.kind in ("g", "square", "plain")
            require(known, "A memory term has no known form.")
        elif term.kind == "abs":
            require(self.is_affine(a) and b == 1 and term.tilt == 0, "V may not be convex.")
        elif term.kind != "integral":
            require(self.is_affine(a) and self.is_affine(1 / b), "V may not be convex.")

    def identity_holds(self) -> None:
        """(3) V′ plus the terms of the decrease is 0: the rational parts cancel, and so do the logarithms."""
        claim, domain = self.claim, self.domain
        parts: list[sp.Expr] = []
        logarithms: dict[sp.Expr, sp.Expr] = {}

        def add(kind: str, weight: sp.Expr, a: sp.Expr, b: sp.Expr, tilt: int) -> None:
            require(kind != "integral", "Only V may hold an integral.")
            if kind == "abs":
                parts.append(weight * (self.signs[a] + tilt) * a * b)
            else:
                parts.append(weight * {"g": a - 1, "square": a**2 * b, "plain": a}[kind])
            if kind == "g":
                # As a is 1 at rest, ln a = Σ k·ln(base/base at rest) over its factors base^k.
                require(domain.is_zero(claim.at_rest(a) - 1), "The argument of g is not 1 at rest.")
                for base, k in (part.as_base_exp() for part in sp.Mul.make_args(a)):
                    atom = base / claim.at_rest(base)
                    require(domain.sign(atom) == 1, "A logarithm may have no value.")
                    atom = atom.xreplace(claim.on_totals)
                    if not domain.is_zero(atom - 1):
                        atom = next((old for old in logarithms if domain.is_zero(old - atom)), atom)
                        logarithms[atom] = logarithms.get(atom, sp.S.Zero) + k * weight

        for term in self.certificate.decrease:
            require(term.lag is None, "Only V may hold a memory term.")
            add(term.kind, term.weight, term.argument, term.factor, term.tilt)
        for term in self.certificate.function:
            w, a, b = term.weight, term.argument, term.factor
            if term.lag is not None:
                then = claim.earlier[term.lag]
                add(term.kind, w, a, b, 0)
                add(term.kind, -w, claim.shifted(a, then), claim.shifted(b, then), 0)
            elif term.kind == "integral":
                parts += [w * a * rate for x, rate in zip(claim.states, claim.f, strict=True) if a.has(x)]
            elif term.kind == "square":
                parts += [2 * w * a * b * self.derivative(a), w * a**2 * self.derivative(b)]
            else:
                outer = 1 - 1 / a if term.kind == "g" else self.signs[a] if term.kind == "abs" else 1
                parts.append(w * outer * self.derivative(a))
        require(all(map(domain.is_zero, logarithms.values())), "The logarithms could not be cancelled.")
        require(
            domain.is_zero(sp.Add(*parts).xreplace(claim.on_totals)),
            "The identity for V′ could not be verified.",
        )

    def pieces(self, group: Iterable[int]) -> Iterator[tuple[int, Monomial, list[Monomial]]]:
        """The derivative of a total, as pieces c·monomial/D: the sign of c, the monomial, and those of D."""
        domain = self.domain
        sums: dict[frozenset[tuple[Polynomial, int]], list[Ratio]] = {}
        for ratio in (domain.ratio(rate) for i in group for rate in self.claim.flows[i]):
            varying = frozenset(
                (f, k) for f, k in ratio.bottom.items() if any(map(any, domain.by_monomial(f)))
            )
            sums.setdefault(varying, []).append(ratio)
        for varying, ratios in sums.items():
            whole, below = total(ratios), prod((f**k for f, k in varying), start=domain.ring.one)
            require(outer := domain.sign(Ratio(domain.ring.one, whole.bottom)), "A rate may have a pole.")
            for monomial, c in domain.by_monomial(whole.top).items():
                yield outer * domain.sign_of(c), monomial, list(domain.by_monomial(below))

    def is_bounded(self, monomial: Sequence[int], below: list[Monomial], bounded: set[int]) -> bool:
        """Whether monomial/D is bounded. D is at least any one of its terms, and may stay away from 0."""
        divisors = [*below, *([(0,) * len(monomial)] if self.stays_positive(below) else [])]
        rests = (tuple(k - j for k, j in zip(monomial, term, strict=True)) for term in divisors)
        return any(min(rest) >= 0 and self.members(rest) <= bounded for rest in rests)

    def orbits_stay_positive(self) -> None:
        """(4) On bounded sets, f ≥ −K·x for each compartment x."""
        everyone = set(range(len(self.claim.states)))
        for i, x in enumerate(self.claim.states):
            for sign, monomial, below in self.pieces([i]):
                per_head = [k - (j == i) for j, k in enumerate(monomial)]
                if sign == 1 or self.is_bounded(per_head, below, everyone):
                    continue
                require(
                    monomial[i], f"For all the checker can tell, {x} may turn negative: a loss lacks {x}."
                )
                raise NotProvedError(f"The checker could not bound what {x} loses per head.")

    def orbits_are_bounded(self) -> None:
        """(5) Each compartment is bounded: by a conserved total, by V, or by L′ ≤ C − εL for a total L."""
        claim, size = self.claim, len(self.claim.states)
        bounded = {i for group in claim.conserved for i in group}
        for _ in range(size):
            for term in self.certificate.function:
                if term.lag is None and self.is_constant(term.factor):
                    slopes = {i: s for i, s in self.slopes(term.argument).items() if i not in bounded}
                    if {self.domain.sign(slope) for slope in slopes.values()} in ({1}, {-1}):
                        bounded |= set(slopes)
            for group in (*([i] for i in range(size)), *claim.populations, set(range(size)) - bounded):
                if rest := set(group) - bounded:
                    pieces = list(self.pieces(group))
                    linear = [m for sign, m, below in pieces if sign == -1 and not any(map(any, below))]
                    drained = {m.index(1) for m in linear if sum(m) == 1}
                    fed = (self.is_bounded(m, below, bounded) for sign, m, below in pieces if sign != -1)
                    if rest <= drained and all(fed):
                        bounded |= rest
        require(len(bounded) == size, "The orbits could not be shown to be bounded.")

    def stays_positive(self, monomials: Iterable[Monomial]) -> bool:
        """Whether a sum of these monomials stays away from 0."""
        alone = {i for group in self.persistent if len(group) == 1 for i in group}
        needs = []
        for monomial in monomials:
            powers = zip(self.domain.variables, monomial, strict=True)
            needs.append({x for x, k in powers if k and self.claim.index[x] not in alone})
        rows = (self.claim.states, *self.claim.earlier.values())
        groups = ([{row[i]} for i in group] for group in self.persistent for row in rows)
        return set() in needs or any(all(x in needs for x in group) for group in groups)

    def never_vanishes(self, p: Polynomial) -> bool:
        return self.stays_positive(self.domain.by_monomial(p)) and self.domain.sign_of(p) != 0

    def find_barriers(self) -> None:
        """(4) A conserved total stays away from 0, and so does a total without which V would be infinite."""
        claim, domain = self.claim, self.domain
        self.persistent += map(set, claim.conserved)
        for term in self.certificate.function:
            slopes, ratio = self.slopes(term.argument), domain.ratio(term.argument)
            linear = sp.Add(*(slope * claim.states[i] for i, slope in slopes.items()))
            if term.kind == "g" and term.lag is None and domain.is_zero(term.argument - linear):
                self.persistent.append(set(slopes))
            # An integrand with a pole at 0 has an infinite integral.
            at_zero = [c for m, c in domain.by_monomial(ratio.top).items() if not any(m)]
            if term.kind == "integral" and at_zero and domain.sign_of(at_zero[0]):
                self.persistent += [{i} for i in slopes if ratio.bottom[domain.ring(claim.states[i])]]

    def rates_are_smooth_in_the_limit(self) -> None:
        """(6) A compartment with a steady inflow stays away from 0 too. So must each rate's denominator."""
        claim, domain = self.claim, self.domain
        inflows = [[m for sign, m, _ in self.pieces([i]) if sign == 1] for i in range(len(claim.states))]
        # As x′ ≥ (inflow + x) − (K + 1)·x, a compartment may be counted among its own inflows.
        for x, monomials in zip(claim.states, inflows, strict=True):
            monomials.extend(domain.by_monomial(domain.ring(x)))
        for _ in inflows:
            self.persistent += [{i} for i, monomials in enumerate(inflows) if self.stays_positive(monomials)]
        below = {factor for rates in claim.flows for rate in rates for factor in domain.ratio(rate).bottom}
        require(all(map(self.never_vanishes, below)), "A rate's denominator may tend to zero.")

    def limit_set_is_the_equilibrium(self) -> tuple[tuple[str, sp.Symbol, sp.Expr], ...]:
        """(7) LaSalle's step. On the limit set each term of the decrease is 0, and so each relation below."""
        claim, domain = self.claim, self.domain
        relations = [("conserved", claim.deviation(group)) for group in claim.conserved]
        for term in self.certificate.decrease:
            if term.kind != "abs":
                top, factor = (
                    domain.ratio(term.argument - int(term.kind == "g")).top,
                    domain.ratio(term.factor),
                )
                relations.append(
                    ("term", (top if self.never_vanishes(factor.top) else top * factor.top).as_expr())
                )
        known: dict[sp.Symbol, sp.Expr] = {}
        deductions = []
        while found := self.next_equation(relations, known):
            _, x, value = found
            deductions.append(found)
            rows = [row for row in (claim.states, *claim.earlier.values()) if (x - value).has(*row)]
            # An equation between values at one time holds at all times, and its two sides change alike.
            if len(rows) == 1:
                relations.append(("derivative", self.derivative(claim.shifted(x - value, claim.states))))
                others = (row for row in (claim.states, *claim.earlier.values()) if row != rows[0])
                relations += [("shift", claim.shifted(x - value, row)) for row in others]
            known = {y: e.xreplace({x: value}) for y, e in known.items()} | {x: value}
        pairs = zip(claim.states, claim.stars, strict=True)
        loose = [x.name for x, star in pairs if not domain.is_zero(known.get(x, x) - star)]
        require(
            not loose,
            f"V never rises, but LaSalle's step could not show that {', '.join(loose)} must settle.",
        )
        return tuple(deductions)

    def next_equation(
        self, relations: list[tuple[str, sp.Expr]], known: dict[sp.Symbol, sp.Expr]
    ) -> tuple[str, sp.Symbol, sp.Expr] | None:
        """One more variable in terms of the others on the limit set. Single values are looked for first."""
        claim, domain, linear = self.claim, self.domain, []
        for reason, relation in relations:
            if not (p := domain.ratio(relation.xreplace(known)).top):
                continue
            for x in (x for x in claim.index if p.degree(domain.ring(x)) > 0):
                # Either p = (x − x*)·q with q ≠ 0, or p = ±(x^k·q + more) with q > 0 and more ≥ 0.
                if self.never_vanishes(quotient(p, domain.ratio(x - claim.at_rest(x)).top)):
                    return reason, x, claim.at_rest(x)
                k = domain.variables.index(x)
                rests = [(*m[:k], 0, *m[k + 1 :]) for m in domain.by_monomial(p) if m[k]]
                if self.stays_positive(rests) and domain.sign_of(p):
                    return reason, x, sp.S.Zero
                while self.never_vanishes(domain.ring(x)) and (smaller := quotient(p, domain.ring(x))):
                    p = smaller
            linear.append((reason, p))
        # If L′ = −P·(L − L*) with P > 0, only L = L* is bounded in the past.
        for group in (*([i] for i in range(len(claim.states))), *claim.populations):
            if excess := domain.ratio(claim.deviation(group).xreplace(known)):
                rate = (
                    domain.ratio(self.derivative(claim.deviation(group)).xreplace(known)) * excess.inverse()
                )
                if all(map(self.never_vanishes, (rate.top, *rate.bottom))) and domain.sign(rate) == -1:
                    linear.insert(0, ("decay", excess.top))
        for reason, p in sorted(linear, key=lambda entry: len(domain.by_monomial(entry[1]))):
            parts = domain.by_monomial(p)
            if max(map(sum, parts)) == 1:
                for monomial in sorted(m for m in parts if any(m)):
                    if domain.sign_of(parts[monomial]):
                        x = domain.variables[monomial.index(1)]
                        rest = Ratio(parts[monomial] * domain.ring(x) - p, Counter())
                        return reason, x, (rest * Ratio(parts[monomial], Counter()).inverse()).as_expr()
        return None
