"""Each compartment's net rate, multiplied out into a form that does not depend on how it was typed.

A summand is a number, times constants such as β/K, times a shape in the compartments such as S·I. A chance
of escape, exp(−βI), is written 1 − (1 − exp(−βI)), so S − S·exp(−βI) and S·(1 − exp(−βI)) come out alike.
Multiplying out tears (1 − p)·βSI and βI·(1 − I/K) apart, so the pieces are gathered again into families.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from ..errors import InputError
from ..formulas import functions
from ..formulas.functions import delayed, without_cancellation
from ..formulas.parser import parse
from ..reading.written import following
from ..system import System, by_term

_MOST_SUMMANDS = 4000
_HIGHEST_POWER = 4
_ZERO_AT_ZERO = (sp.tanh, sp.sinh, sp.sin, sp.tan, sp.atan, functions.fabs)

Powers = dict[sp.Expr, sp.Expr]
"""A product, as {base: exponent}."""
Product = tuple[sp.Expr, Powers]
"""A number, and the rest of a product."""
Needs = list[frozenset[int]]
"""Groups of compartments. A summand is zero as soon as any one group is empty."""


class Chance(sp.Function):
    """``Chance(value, u)`` holds 1 − exp(−u), or exp(u) − 1, in one piece. It is zero where u is."""


@dataclass(eq=False)
class Summand:
    """One product in the net rate of the compartment `row`.

    `constants` and `shape` read every compartment in the present, and `past` holds the delays that were
    typed. `flow` is the position of the flow that it is part of, if the model is typed as flows.
    """

    row: int
    number: float
    constants: Powers
    shape: Powers
    past: frozenset[sp.Expr]
    gain: bool
    needs: Needs
    expression: sp.Expr
    flow: int | None = None
    pieces: list["Summand"] = field(default_factory=list)
    """The rest of the family that this summand heads, as −pβSI is for βSI."""

    @cached_property
    def size(self) -> str:
        """The number without its sign, rounded so that 0.1 + 0.2 and 0.3 compare as equal."""
        return f"{abs(self.number):.12g}"

    @cached_property
    def rate(self) -> tuple[object, ...]:
        """Equal for summands with the same coefficient, as μS and μI are."""
        return self.size, frozenset(self.constants.items())

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Equal for summands of the same amount, whatever their signs and rows."""
        return *self.rate, frozenset(self.shape.items())

    @property
    def needed(self) -> frozenset[int]:
        return frozenset().union(*self.needs)

    def is_share_of(self, whole: "Summand") -> bool:
        """Whether this is `whole`, or `whole` times further constants, whatever their signs."""
        if self.shape != whole.shape:
            return False
        if not whole.constants:
            return self.key == whole.key
        return divides(whole.constants, self.constants)


def divides(part: Powers, whole: Powers) -> bool:
    """Whether each factor of `part` is in `whole`, at least as often."""
    return all(base in whole and whole[base] / power >= 1 for base, power in part.items())


def _times(a: Powers, b: Powers, sign: int = 1) -> Powers:
    product = dict(a)
    for base, power in b.items():
        product[base] = product.get(base, sp.S.Zero) + sign * power
    return {base: power for base, power in product.items() if power != 0}


def undelayed(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({term: term.args[0] for term in expression.atoms(delayed)})


def in_slots(system: System, expression: sp.Expr) -> sp.Expr:
    """An expression in the model's own names, made ready for `System.evaluate`."""
    if system.written:
        expression = system.written.whole(expression)
    return without_cancellation(system.written_out(expression).xreplace(system.in_slots))


class Expansion:
    """Multiplies out expressions of one system. `is_negative` gives the sign of a constant such as ln(q)."""

    def __init__(self, system: System, is_negative: Callable[[sp.Expr], bool]) -> None:
        self.system = system
        self._is_negative = is_negative
        self.index = {sp.Symbol(name): i for i, name in enumerate(system.compartments)}
        self.totals = dict(system.subtotals)
        if system.has_total:
            self.totals[sp.Symbol("N")] = sp.Add(*self.index)
        # A map's threshold is taken at rest, where steps n and n + 1 are alike.
        self._at_rest = {following(name): sp.Symbol(name) for name in system.states}

    def summands(self, expression: sp.Expr, row: int, flow: int | None = None) -> list[Summand]:
        products = self._products(expression.xreplace(self._at_rest).xreplace(self.totals))
        return [self._summand(product, row, flow) for product in _without_opposites(products)]

    def _summand(self, product: Product, row: int, flow: int | None) -> Summand:
        number, powers = product
        constants: Powers = {}
        shape: Powers = {}
        for base, power in powers.items():
            if base.has(*self.index):
                shape = _times(shape, {undelayed(base): power})
            else:
                constants[base] = power
        negatives = sum(self._negative(base**power) for base, power in constants.items())
        needs: Needs = []
        for base, power in shape.items():
            needs += self._needs(base**power)
        whole = sp.Mul(number, *(base**power for base, power in powers.items()))
        plain = whole.replace(Chance, lambda value, _: value) if whole.has(Chance) else whole
        gain = bool(number > 0) == (negatives % 2 == 0)
        past = frozenset(whole.atoms(delayed))
        return Summand(row, float(number), constants, shape, past, gain, needs, undelayed(plain), flow)

    def _negative(self, constant: sp.Expr) -> bool:
        """Parameters count as positive, so only such parts as ln(q) and 1/(a − b) need their numbers."""
        if constant.is_Mul:
            return sum(map(self._negative, constant.args)) % 2 == 1
        if constant.is_number:
            return bool(constant.is_negative)
        if constant.is_Symbol or isinstance(constant, sp.exp) or constant.has(sp.Symbol("t")):
            return False
        if constant.is_Pow:
            return bool(constant.exp.is_odd) and self._negative(constant.base)
        if constant.is_Add and len(signs := {self._negative(part) for part in constant.args}) == 1:
            return signs.pop()
        return _is_log_of_a_share(constant) if constant.has(*self.index) else self._is_negative(constant)

    def _products(self, expression: sp.Expr) -> list[Product]:
        if expression.is_Number:
            return [(expression, {})] if expression != 0 else []
        if expression.is_Add:
            return [product for part in expression.args for product in self._products(part)]
        if expression.is_Mul:
            return _multiplied(self._factor(part, expression) for part in expression.args)
        if (exponent := self._logarithm(expression)) is not None:
            return self._exponential(exponent)
        base, power = expression.as_base_exp()
        if base.is_Add and power.is_Integer and 0 < power <= _HIGHEST_POWER:
            return _multiplied([self._products(base)] * int(power))
        return [(sp.S.One, {base: power} if power.is_Number else {expression: sp.S.One})]

    def _factor(self, factor: sp.Expr, product: sp.Expr) -> list[Product]:
        """In a map, S/(1 + βI) is those who escape. With I above the line too, it is a saturation."""
        base, power = factor.as_base_exp()
        if self.system.statement.index and power == -1 and (needs := self._needs(sp.log(base))):
            others = self._needs(product / factor)
            if not frozenset().union(*needs) & frozenset().union(*others):
                return self._exponential(-sp.log(base))
        return self._products(factor)

    def _logarithm(self, factor: sp.Expr) -> sp.Expr | None:
        """The u with factor = exp(u), if the factor has the form of a chance of escape or of survival."""
        if isinstance(factor, sp.exp):
            return factor.exp
        if not factor.is_Pow:
            return None
        base, power = factor.args
        if power.has(*self.index):
            return power * sp.log(base)
        if power.is_Integer and power <= _HIGHEST_POWER:
            return None
        return power * sp.log(base) if self._needs(sp.log(base)) else None

    def _exponential(self, exponent: sp.Expr) -> list[Product]:
        """exp(−μ − βI) as exp(−μ)·(1 − chance)."""
        fixed: Powers = {}
        falling, rising = [], []
        for term, coefficient in by_term([exponent], list(self.index)).items():
            if not self._needs(term):
                for part in sp.Add.make_args(sp.expand_mul(coefficient * term)):
                    fixed = _times(fixed, {sp.exp(part): sp.S.One})
            elif self._negative(coefficient) != self._negative(term):
                falling.append(coefficient * term)
            else:
                rising.append(coefficient * term)
        factors: list[list[Product]] = [[(sp.S.One, fixed)]]
        for sign, parts in ((-sp.S.One, falling), (sp.S.One, rising)):
            if parts:
                power = sp.Add(*parts)
                chance = Chance(sign * (sp.exp(power) - 1), power)
                factors.append([(sp.S.One, {}), (sign, {chance: sp.S.One})])
        return _multiplied(factors)

    def _needs(self, factor: sp.Expr) -> Needs:
        if factor in self.index:
            return [frozenset([self.index[factor]])]
        if not factor.has(*self.index):
            return []
        if factor.is_Mul or isinstance(factor, functions.minimum):
            return [group for part in factor.args for group in self._needs(part)]
        if factor.is_Add or isinstance(factor, functions.maximum):
            return _common_needs([self._needs(part) for part in factor.args if part != 0])
        if factor.is_Pow and not factor.exp.could_extract_minus_sign():
            return self._needs(factor.base) * (int(factor.exp) if factor.exp.is_Integer else 1)
        if isinstance(factor, Chance):
            return self._needs(factor.args[1])
        if isinstance(factor, sp.log):
            return self._needs(factor.args[0] - 1)
        return self._needs(factor.args[0]) if isinstance(factor, (delayed, *_ZERO_AT_ZERO)) else []


def _is_log_of_a_share(term: sp.Expr) -> bool:
    """Whether the term has a factor such as ln(1 − βI/N), which is negative."""
    logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
    return any((factor.args[0] - 1).could_extract_minus_sign() for factor in logs)


def _common_needs(parts: list[Needs]) -> Needs:
    """What a sum needs: S·I + S·A needs S, and one of I and A."""
    common = [group for group in parts[0] if all(group in part for part in parts)]
    rests = [[group for group in part if group not in common] for part in parts]
    if not all(rests):
        return common
    return [*common, frozenset().union(*(group for rest in rests for group in rest))]


def _multiplied(sums: Iterable[list[Product]]) -> list[Product]:
    products: list[Product] = [(sp.S.One, {})]
    for parts in sums:
        if len(products) * len(parts) > _MOST_SUMMANDS:
            raise InputError(
                f"There is no R₀, because a rate has over {_MOST_SUMMANDS:,} terms when multiplied out. "
                "Move its constant parts into the parameters, as formulas."
            )
        products = [(a * b, _times(left, right)) for a, left in products for b, right in parts]
    return products


def _without_opposites(products: list[Product]) -> list[Product]:
    """Like terms go only if they cancel. Adding the others up would lose 0.5·I·(1 − I) in −0.2·I."""
    alike: dict[frozenset[tuple[sp.Expr, sp.Expr]], list[sp.Expr]] = {}
    for number, powers in products:
        numbers = alike.setdefault(frozenset(powers.items()), [])
        opposites = [other for other in numbers if math.isclose(other, -number, rel_tol=1e-13)]
        if opposites:
            numbers.remove(opposites[0])
        else:
            numbers.append(number)
    kept: list[Product] = []
    for powers_of, numbers in alike.items():
        if numbers and abs(sum(numbers)) > 1e-13 * max(map(abs, numbers)):
            kept += [(number, dict(sorted(powers_of, key=sp.default_sort_key))) for number in numbers]
    return kept


def _net_changes(system: System) -> list[sp.Expr]:
    """The right-hand sides of differential equations, or what each compartment gains in a step of a map."""
    lines, written = system.statement.equations, system.written
    names = [line.compartment for line in lines]
    if not (system.statement.index and written):
        nets = {line.compartment: parse(line.right, system.shown_scope) for line in lines}
        return [nets.get(name, sp.S.Zero) for name in system.compartments]
    nets = {
        name: following(name) - sp.Symbol(name) - residual
        for name, residual in zip(names, written.residuals, strict=True)
    }
    for name in names:
        nets[name] = _with_differences_filled_in(system, name, nets)
    return [nets.get(name, sp.S.Zero) for name in system.compartments]


def _with_differences_filled_in(system: System, name: str, nets: dict[str, sp.Expr]) -> sp.Expr:
    """Sₙ − Sₙ₊₁ in another equation is what S loses. In N − Sₙ₊₁, the constant N is the total."""
    others = {following(other): other for other in nets if other != name}
    terms = by_term([nets[name]], [*map(following, system.states), *map(sp.Symbol, system.states)])
    taken = [y for y in others if y in terms and terms[y].could_extract_minus_sign()]
    net = nets[name]
    for y in taken:
        net += terms[y] * (sp.Symbol(others[y]) + nets[others[y]] - y)
    if taken and terms.get(sp.Symbol(name)) == -1 and sp.S.One in terms:
        total = sp.Add(sp.Symbol(name), *(sp.Symbol(others[y]) for y in taken))
        net += total - terms[sp.S.One]
    return net


class Balance:
    """All the summands of a system. `heads` has one for each family, which holds the others."""

    def __init__(self, system: System, is_negative: Callable[[sp.Expr], bool]) -> None:
        self.system = system
        self.expansion = Expansion(system, is_negative)
        self.rows = self._all_summands()
        self._index_rows()
        self.heads = [head for summands in self.rows for head in self.families(summands)]
        # The −pβSI of (1 − p)·βSI is a smaller gain, and nobody's loss.
        meetings = [head for head in self.heads if len(head.needed) > 1]
        shares = {piece for head in meetings for piece in head.pieces if piece.shape == head.shape}
        self.rows = [[summand for summand in summands if summand not in shares] for summands in self.rows]
        self._index_rows()

    def _all_summands(self) -> list[list[Summand]]:
        """The summands of each compartment's net rate."""
        system, summands = self.system, self.expansion.summands
        if system.written:
            return [summands(net, row) for row, net in enumerate(_net_changes(system))]
        rows: list[list[Summand]] = [[] for _ in system.compartments]
        for k, flow in enumerate(system.flows):
            for end, sign in ((system.sources[k], -1), (system.targets[k], 1)):
                if end is not None:
                    rows[end] += summands(sign * flow.rate, end, k)
        return rows

    def _index_rows(self) -> None:
        self._rows_with: dict[tuple[object, bool], set[int]] = {}
        for summands in self.rows:
            for summand in summands:
                self._rows_with.setdefault((summand.key, summand.gain), set()).add(summand.row)

    def opposite_rows(self, summand: Summand) -> set[int]:
        """The other compartments that lose just what this summand gains, or gain what it loses."""
        return self._rows_with.get((summand.key, not summand.gain), set()) - {summand.row}

    def losses(self, row: int) -> list[Summand]:
        return [summand for summand in self.rows[row] if not summand.gain]

    def payers(self, gain: Summand, row: int) -> list[Summand]:
        """The losses of `row` that the gain is a share of, as pγI is of γI."""
        return [loss for loss in self.losses(row) if loss.past <= gain.past and gain.is_share_of(loss)]

    def eased(self, gain: Summand) -> list[Summand]:
        """The losses that the gain may be the second half of, as γIx is in −γI·(1 − x)."""
        return [
            loss
            for loss in self.losses(gain.row)
            if divides(loss.shape, gain.shape)
            and (divides(loss.constants, gain.constants) if len(loss.needed) > 1 else loss.rate == gain.rate)
        ]

    def room(self, head: Summand) -> Summand | None:
        """The piece that makes a gain fall as its own compartment fills, as −βI²/K does for βI."""
        own = sp.Symbol(self.system.compartments[head.row])
        for piece in head.pieces:
            if not piece.gain and _times(piece.shape, head.shape, -1).get(own) == 1:
                return piece
        return None

    def families(self, summands: list[Summand]) -> list[Summand]:
        """Give each gain its pieces, and return the summands that are no piece of another."""

        def complexity(summand: Summand) -> tuple[int, int, bool]:
            return len(summand.needs), len(summand.constants), not summand.gain

        heads = []
        head_of: dict[Summand, Summand] = {}
        for summand in sorted(summands, key=complexity):
            parents = [other for other in head_of if self._is_piece(summand, other)]
            if parents:
                parent = min(parents, key=lambda other: self._distance(summand, other))
                head_of[summand] = head_of[parent]
                head_of[parent].pieces.append(summand)
                continue
            heads.append(summand)
            if summand.gain:
                head_of[summand] = summand
        return heads

    def _distance(self, piece: Summand, parent: Summand) -> tuple[int, bool, bool, bool]:
        """Of several summands that one could be a piece of, the nearest is taken."""
        own = sp.Symbol(self.system.compartments[piece.row])
        return (
            len(_times(piece.constants, parent.constants, -1)),
            piece.size != parent.size,
            piece.shape != parent.shape,
            # In the equation of x, −βxy belongs to βy·(1 − x), and not to βx·(1 − y).
            own not in _times(piece.shape, parent.shape, -1),
        )

    def _is_piece(self, piece: Summand, parent: Summand) -> bool:
        """Whether the two add up to parent·(1 − p), or to parent·(1 − x/K) for some compartment x."""
        if piece.gain == parent.gain or not parent.needs or not parent.past <= piece.past:
            return False
        if not _have_one_coefficient(piece, parent):
            return False
        if piece.shape == parent.shape:
            return piece.past == parent.past and len(piece.constants) > len(parent.constants)
        ratio = _times(piece.shape, parent.shape, -1)
        if not _is_one_more_factor(ratio, piece):
            return False
        if len(ratio) == 2 and not self._is_count_of_the_rest(piece, parent, ratio):
            return False
        # What another compartment gains by itself is a move, such as reinfection, and no part of a factor.
        return self.opposite_rows(piece) <= self.opposite_rows(parent)

    def _is_count_of_the_rest(self, piece: Summand, parent: Summand, ratio: Powers) -> bool:
        """Whether the two make βI·(1 − I/N) or βI·(N − I), where N is no constant."""
        total = next(base for base, power in ratio.items() if power < 0)
        if piece.rate != parent.rate:
            return False
        if parent.shape.get(total, 0) <= 0:
            return True
        # Infection and predation may have one coefficient too, but infection uses its partner up.
        row = self.expansion.index.get(total)
        return len(parent.needs) > 1 and row not in (None, parent.row, *self.opposite_rows(parent))


def _have_one_coefficient(piece: Summand, parent: Summand) -> bool:
    """Whether the constants of one are among those of the other, as with β and β/K."""
    fewer, more = sorted((parent.constants, piece.constants), key=len)
    if more and not fewer:
        # No constants at all would be among any, so only the numbers can show a relation.
        return piece.size == parent.size
    return divides(fewer, more)


def _is_one_more_factor(ratio: Powers, piece: Summand) -> bool:
    """Whether the ratio of two shapes is x or x/y, for a factor x of `piece`."""
    above = [base for base, power in ratio.items() if power > 0]
    if len(above) != 1 or len(ratio) > 2:
        return False
    return ratio[above[0]] == 1 and above[0] in piece.shape


def balance_of(system: System, p: Sequence[float]) -> Balance:
    """The system's summands. Models share them, unless their numbers give some constant another sign."""

    def with_positive_constants() -> tuple[Balance, tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
        asked: dict[sp.Expr, bool] = {}
        balance = Balance(system, lambda constant: asked.setdefault(constant, False))
        return balance, tuple(asked), tuple(in_slots(system, constant) for constant in asked)

    balance, constants, compiled = system.built("summands", with_positive_constants)
    if not constants:
        return balance
    values = system.evaluate(compiled, [0.0] * len(system.x), p)
    # ln(1 − p) is zero at p = 0, and negative beside it.
    negative = frozenset(
        constant
        for constant, value in zip(constants, values, strict=True)
        if value < 0 or (value == 0 and _is_log_of_a_share(constant))
    )
    if not negative:
        return balance
    return system.built(("summands", negative), lambda: Balance(system, negative.__contains__))
