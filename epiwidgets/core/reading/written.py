"""Differential and difference equations in symbols, and the flows that they hold.

In a difference equation a compartment's own symbol stands for step n, and its `following` one for n + 1.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import sympy as sp

from ..errors import InputError
from ..formulas.functions import delayed
from ..formulas.parser import MAX_SIZE, TIME, Scope, Steps, parse, symbols
from ..formulas.printing import Unicode, pretty, resolve
from .flows import EquationLine
from .pairing import flows_of
from .people import People
from .printed import on_line
from .terms import multiplied_out

if TYPE_CHECKING:
    from ..system import System

STEP = sp.Symbol("h")


def following(name: str) -> sp.Symbol:
    return sp.Symbol(f"{pretty(name)}ₙ₊₁")


def with_steps(system: "System", scope: Scope) -> Scope:
    """`scope`, in which any name without arguments may be read at a step. Delays count steps back from n."""
    n = system.statement.index
    if not n:
        return scope
    # The names that are being read, one inside another. A name met again is defined by itself.
    reading: list[str] = []

    def at(name: str, offset: sp.Expr) -> sp.Expr:
        if name in reading:
            raise InputError(f"{name} is defined by itself. For a new compartment write {name}[{n}+1] = ….")
        reading.append(name)
        try:
            value = parse(name, stepped)
        finally:
            reading.pop()
        if next(islice(sp.preorder_traversal(value), MAX_SIZE, None), None) is not None:
            raise InputError(f"Written out, {name} has over {MAX_SIZE:,} parts. Use a shorter formula.")
        return value if offset == 0 else _at_another_step(system, name, value, offset)

    plain = [name for name, definition in scope.definitions.items() if not definition.arguments]
    names = {n: TIME / system.step, **scope.names}
    stepped = replace(scope, names=names, delayable=(), steps=Steps((*scope.names, *plain), at, n))
    return stepped


def _at_another_step(system: "System", name: str, value: sp.Expr, offset: sp.Expr) -> sp.Expr:
    """The `value` of `name` at step n + `offset`."""
    n = system.statement.index
    compartments = [*map(sp.Symbol, system.compartments)]
    is_no_step = offset.is_number and (float(offset) > 1 or float(offset) % 1)
    if offset.has(TIME, *compartments) or is_no_step:
        raise InputError(f"{name} can be read at {n} + 1, at {n}, or a fixed number of steps earlier.")
    if value.has(delayed, *map(following, system.states)):
        raise InputError(f"{name} names its own steps, so it cannot be moved to another. Write {name}.")

    # A parameter that varies is written out first, so that its t moves too.
    varying = {sp.Symbol(key): formula for key, formula in system.formulas.items() if formula.has(TIME)}
    moved = {x: following(x.name) if offset == 1 else delayed(x, -offset) for x in compartments}
    if system.has_total:
        moved[sp.Symbol("N")] = following("N") if offset == 1 else sp.Add(*moved.values())
    moved[TIME] = TIME + offset * system.step
    return value.xreplace(varying).xreplace(moved)


class Written:
    """A system's equations, read with the parameters left as their names.

    Attributes
    ----------
    nets : list
        Each derivative as it was typed, or in a map each change in one step.
    ends : list of pairs
        The source and the target of each flow.
    amounts : list
        Each flow's rate, or in a map how many it moves in a step. Subtotals keep their names.
    residuals : list
        Of a map, what must be zero after the step.
    solved : dict
        Of a map, each left-hand side with its right-hand side.
    ahead : bool
        Whether a map reads time and counts its delays from step n + 1, as backward Euler does.
    """

    def __init__(self, system: "System", scope: Scope) -> None:
        self.system = system
        self.new = {following(name): sp.Symbol(name) for name in system.states}
        states: dict[sp.Symbol, int | None] = dict.fromkeys([*self.new.values(), *system.subtotals])
        states |= {sp.Symbol(name): i for i, name in enumerate(system.compartments)}
        self.people = People(states | {y: states[x] for y, x in self.new.items()})
        self.denominators = self._denominators(scope)
        scope = _keeping_names(scope, [*system.subtotals, *self.denominators])

        self.residuals: list[sp.Expr] = []
        self.solved: dict[sp.Expr, sp.Expr] = {}
        nets = [self._net(line, scope) for line in system.statement.equations]
        is_map = bool(system.statement.index)
        self.nets = self._without_differences(nets) if is_map else nets
        counted = self.people.reads(sp.Tuple(*system.subtotals.values()))
        flows = flows_of(self.nets, self.people, is_map=is_map, counted=counted)
        if not flows:
            raise InputError("Nothing changes in these equations. Give one of them a gain or a loss.")
        self.ends = [(flow.source, flow.target) for flow in flows]
        self.amounts = [flow.amount for flow in flows]
        self.unit: sp.Expr = sp.S.One
        self.ahead = False
        if is_map:
            self._count_in_time()

    def _denominators(self, scope: Scope) -> dict[sp.Symbol, sp.Expr]:
        """Shorthands in h, such as ϕ = (1 − exp(−μh))/μ. Multiplying out would tear them apart."""
        denominators = {}
        for name, definition in scope.definitions.items():
            if definition.arguments:
                continue
            value = parse(name, scope)
            if self.system.step == STEP and value.has(STEP) and not self.people.counts(value):
                denominators[sp.Symbol(name)] = value
        return denominators

    def _net(self, line: EquationLine, scope: Scope) -> sp.Expr:
        """The derivative that a line states, or the change in one step."""
        with _on(line):
            net = parse(line.right, scope)
            if line.index:
                self.residuals.append(self._residual(line, parse(line.left, scope), net))
                net = following(line.compartment) - sp.Symbol(line.compartment) - self.residuals[-1]
            if any(self.people.counts(term.args[1]) for term in net.atoms(delayed)):
                raise InputError("A delay must be constant. Write it with numbers and parameters only.")
            # An equation that is too long to multiply out is refused here, with its line.
            multiplied_out(net)
        return net

    def _residual(self, line: EquationLine, left: sp.Expr, right: sp.Expr) -> sp.Expr:
        """The equation without the denominator that stands under xₙ₊₁ − xₙ, or under xₙ."""
        x = sp.Symbol(line.compartment)
        y = following(line.compartment)
        self.solved[left] = right
        # The form (xₙ₊₁ − xₙ)/ϕ = f.
        scale, change = left.as_independent(x, y, as_Add=False)
        if change.is_Add and sp.expand(change / change.coeff(y) - (y - x)) == 0:
            return y - x - right / (scale * change.coeff(y))
        # The form xₙ₊₁ = (xₙ + gains)/(1 + losses per head), which is an implicit step already solved.
        above, below = sp.fraction(right, exact=True)
        if left == y and below.as_coeff_Add()[0] == 1 and multiplied_out(above).get(x) == 1:
            return sp.Add(*(y * part for part in sp.Add.make_args(below))) - above
        if not (left - right).has(y):
            raise InputError(f"{y} cancels out of its own equation. Keep it on the left only.")
        return left - right

    def _without_differences(self, nets: list[sp.Expr]) -> list[sp.Expr]:
        """Sₙ − Sₙ₊₁ in another equation is what S loses, and Nₙ − Sₙ₊₁ − Iₙ₊₁ is what both do."""
        names = self.system.compartments
        total = sp.Symbol("N")
        for i, terms in enumerate([*map(multiplied_out, nets)]):
            for j, other in enumerate(names):
                if i != j and terms.get(following(other)) == -1:
                    nets[i] += following(other) - sp.Symbol(other) - nets[j]
            if terms.get(total) == 1 and self.system.has_total:
                nets[i] += sp.Add(*map(sp.Symbol, names)) - total
        return nets

    def _count_in_time(self) -> None:
        """Find the factor that makes rates into moves, and turn steps back into lengths of time."""
        amounts = sp.Tuple(*self.amounts)
        self.unit = self._common_unit(amounts)

        past = amounts.atoms(delayed)
        reads_old = amounts.has(*self.new.values(), *self.system.subtotals)
        fully_implicit = amounts.has(*self.new) and not reads_old
        # In I[n + 1 − m] the number of steps back is m − 1, whose constant part is negative.
        counts_from_next = any(term.args[1].as_coeff_Add()[0] < 0 for term in past)
        self.ahead = fully_implicit or counts_from_next

        timed = {}
        for term in past:
            compartment, steps_back = term.args
            timed[term] = delayed(compartment, sp.expand((steps_back + int(self.ahead)) * self.system.step))
        self.amounts = [amount.xreplace(timed) for amount in self.amounts]
        self.residuals = [residual.xreplace(timed) for residual in self.residuals]

    def _common_unit(self, amounts: sp.Tuple) -> sp.Expr:
        """A denominator that multiplies every one of the `amounts`, or else the step."""
        candidates = list(self.denominators)
        phi = resolve("phi", [symbol.name for symbol in amounts.free_symbols])
        if phi and self.system.step == STEP:
            candidates.append(sp.Symbol(phi))
        for unit in candidates:
            if all(unit in sp.Mul.make_args(amount) for amount in amounts):
                return unit
        return self.system.step

    @property
    def rates(self) -> list[sp.Expr]:
        """Per unit time. Those of a map are taken at rest, where steps n and n + 1 are alike."""
        return [self.whole(amount / self.unit).xreplace(self.new) for amount in self.amounts]

    def whole(self, expression: sp.Expr) -> sp.Expr:
        """With the subtotals and the denominators written out."""
        return expression.xreplace(self.system.subtotals | self.denominators)

    def label(self, amount: sp.Expr) -> str:
        """A flow's rate as the equations have it. An implicit map shows the step of each compartment."""
        order = [*self.system.order, *self.system.subtotals]
        rate = amount / self.unit
        if not sp.Tuple(*self.amounts).has(*self.new):
            return Unicode(order)(rate)
        old = {x: sp.Symbol(f"{pretty(x.name)}ₙ") for x in self.new.values()}
        past = {d: sp.Symbol(Unicode(order)(d)) for d in rate.atoms(delayed)}
        order += [symbol for y, x in self.new.items() for symbol in (old[x], y)] + [*past.values()]
        return Unicode(order)(rate.xreplace(past | old))


def with_plain_names(scope: Scope, names: Sequence[str]) -> Scope:
    """`scope`, in which these names stand for themselves, and hide any shorthand that has one of them."""
    definitions = {name: body for name, body in scope.definitions.items() if name not in names}
    return replace(scope, names={**scope.names, **symbols(*names)}, definitions=definitions)


def _keeping_names(scope: Scope, kept: list[sp.Symbol]) -> Scope:
    """`scope`, in which these shorthands are not written out, unless they are read at another step."""
    scope = with_plain_names(scope, [symbol.name for symbol in kept])
    if steps := scope.steps:

        def at(name: str, offset: sp.Expr) -> sp.Expr:
            return parse(name, scope) if offset == 0 else steps.at(name, offset)

        scope = replace(scope, steps=replace(steps, at=at))
    return scope


@contextlib.contextmanager
def _on(line: EquationLine) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise on_line(line.number, error) from None
