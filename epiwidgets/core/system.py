"""A model without its numbers: x′ = f(x, t) = M·r(x, t), with rates r and the stoichiometric matrix M.

The rates are compiled once, and shared by every model with these flows. A conservation law is a row w with
w·f = 0 at every state.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from .errors import InputError
from .flows import FlowLine, flow_name, on_line, read_statement
from .formulas.codegen import Slot, function_of, slots
from .formulas.functions import delayed, derivative, without_cancellation
from .formulas.parser import TIME, Definition, Scope, UnknownNameError, names_in, parse, symbols
from .formulas.printing import Typed, Unicode
from .written import STEP, Written, with_steps

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
T = TypeVar("T")

CLOCK = Slot("t")
TOTAL = Slot("n")
# Added to N, so that βSI/N is 0 in an empty population. It is lost in rounding for any other.
EMPTY = 1e-150


@dataclass(frozen=True)
class Flow:
    """People moving from `source` to `target` (None is outside the population) at a rate per unit time."""

    source: str | None
    target: str | None
    rate: sp.Expr
    label: str

    @property
    def name(self) -> str:
        return flow_name(self.source, self.target)


class System:
    """The rates of a model in terms of slots: states ``x``, delayed states ``d``, parameters ``p``.

    Parameters that are formulas are written out. Delays listed in `instant` are zero.
    """

    def __init__(
        self,
        text: str,
        numbers: tuple[str, ...],
        formulas: tuple[tuple[str, str], ...],
        instant: frozenset[sp.Expr],
    ) -> None:
        self.key = (text, numbers, formulas)
        self.statement = statement = read_statement(text)
        self.compartments = statement.compartments
        self.numbers = numbers
        parameters = (*numbers, *dict(formulas))
        for name in parameters:
            if name in self.compartments or name in statement.definitions:
                kind = "compartment" if name in self.compartments else "shorthand in the flows"
                raise InputError(f"{name} is both a parameter and a {kind}. Rename or remove one of them.")
        self.has_total = "N" not in (*parameters, *self.compartments, *statement.definitions)
        self.states = states = (*self.compartments, *["N"] * self.has_total)
        self.step = STEP if statement.index and "h" in numbers else sp.S.One
        """How long a step of difference equations lasts."""
        plain = [name for name, definition in statement.definitions.items() if not definition.arguments]
        if statement.index and "h" in (*dict(formulas), *plain):
            raise InputError("In difference equations h is the step. Give it as a number in parameters.")
        self.order = tuple(map(sp.Symbol, (*parameters, "t", *states)))

        written_out = {name: Definition((), formula) for name, formula in formulas}
        self.formulas = {name: self._parameter(name, written_out) for name in written_out}
        self.scope = Scope(
            symbols(*numbers, "t", *states), statement.definitions | written_out, self.compartments
        )
        self.shown_scope = Scope(symbols(*parameters, "t", *states), statement.definitions, self.compartments)
        self.scope, self.shown_scope = (with_steps(self, scope) for scope in (self.scope, self.shown_scope))
        self._check_definitions()
        flows, rates = [], []
        self.lines, self.instant = statement.flows, instant
        self.written = self._read_equations() if statement.equations else None
        if written := self.written:
            for ends, amount, rate in zip(written.ends, written.amounts, written.rates, strict=True):
                source, target = (None if end is None else self.compartments[end] for end in ends)
                flows.append(Flow(source, target, rate, written.label(amount)))
                rates.append(self.written_out(rate))
                number = next(
                    line.number for line in statement.equations if line.compartment == (source or target)
                )
                text = flows[-1].label if statement.index else Typed(self.order)(rate)
                self.lines += (FlowLine(number, source, target, text),)
        for line in statement.flows:
            try:
                rates.append(parse(line.rate, self.scope))
                rate = parse(line.rate, self.shown_scope)
                if any(term.args[1].has(*map(sp.Symbol, states)) for term in rate.atoms(delayed)):
                    raise InputError("A delay must be constant. Write it with numbers and parameters only.")
            except InputError as error:
                raise on_line(line.number, _with_remedy(error)) from None
            flows.append(Flow(line.source, line.target, rate, Unicode(self.order)(rate)))
        self.flows = tuple(flows)

        self.x = slots("x", len(self.compartments))
        self.p = slots("p", len(numbers))
        self.slots = dict(zip(map(sp.Symbol, (*self.compartments, *numbers)), self.x + self.p, strict=True))
        self.slots |= {TIME: CLOCK} | ({sp.Symbol("N"): TOTAL} if self.has_total else {})
        found = sorted({term for rate in rates for term in rate.atoms(delayed)}, key=sp.default_sort_key)
        self.delay_terms = tuple(term for term in found if term not in instant)
        self.d = slots("d", len(self.delay_terms))
        self.delayed = tuple(self.compartments.index(term.args[0].name) for term in self.delay_terms)
        past = {term: self.slots[term.args[0]] for term in instant} | dict(
            zip(self.delay_terms, self.d, strict=True)
        )
        self.in_slots = past | self.slots
        self.rates = tuple(without_cancellation(rate.xreplace(self.in_slots)) for rate in rates)
        self.autonomous = not any(rate.has(CLOCK) for rate in self.rates)

        index = {name: i for i, name in enumerate(self.compartments)}
        self.sources = tuple(index.get(flow.source or "") for flow in flows)
        self.targets = tuple(index.get(flow.target or "") for flow in flows)
        self.stoichiometry = np.zeros((len(index), len(flows)))
        for k, ends in enumerate(zip(self.sources, self.targets, strict=True)):
            for end, sign in zip(ends, (-1, 1), strict=True):
                if end is not None:
                    self.stoichiometry[end, k] = sign
        self._built: dict[object, Any] = {}

    def _read_equations(self) -> Written:
        try:
            return Written(self, self.shown_scope)
        except InputError as error:
            raise _with_remedy(error) from None

    def written_out(self, expression: sp.Expr) -> sp.Expr:
        """With its formula in place of each parameter that has one."""
        return expression.xreplace({sp.Symbol(name): formula for name, formula in self.formulas.items()})

    @cached_property
    def constant_formulas(self) -> dict[str, str]:
        """The parameters that are formulas without t, such as "1/70", as they were typed."""
        return {name: text for name, text in self.key[2] if not self.formulas[name].has(TIME)}

    def _parameter(self, name: str, written_out: dict[str, Definition]) -> sp.Expr:
        try:
            scope = Scope(symbols(*self.numbers, "t"), written_out)
            formula, text = parse(name, scope), written_out[name].text
            # The text is read again inside the rates, where e^x must mean the same.
            if "e" in (*self.compartments, *self.statement.definitions) and "e" in names_in(
                text, replace(scope, names={**scope.names, **symbols("e")})
            ):
                raise InputError("e is a name in the flows. Write exp(…) for a power of Euler's number.")
            return formula
        except InputError as error:
            raise InputError(f"In the formula for {name}: {error}") from None

    def _check_definitions(self) -> None:
        """Read each shorthand on its own, so that a mistake is reported on its own line."""
        for name, definition in self.statement.definitions.items():
            names = {**self.scope.names, **symbols(*definition.arguments)}
            others = {
                key: value for key, value in self.scope.definitions.items() if key not in definition.arguments
            }
            try:
                parse(definition.text, replace(self.scope, names=names, definitions=others))
            except InputError as error:
                raise on_line(self.statement.definition_lines[name], _with_remedy(error)) from None

    def built(self, key: object, build: Callable[[], T]) -> T:
        """Something derived from the flows alone, made on first use."""
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]

    def delays(self, p: Sequence[float]) -> list[float]:
        if not self.delay_terms:
            return []
        lengths = self.built(
            "delays", lambda: tuple(term.args[1].xreplace(self.slots) for term in self.delay_terms)
        )
        return self.evaluate(lengths, [0.0] * len(self.x), p).tolist()

    def net(self, amounts: Sequence[sp.Expr]) -> list[list[sp.Expr]]:
        """For each compartment, the `amounts` of the flows that touch it, with their signs."""
        return [
            [int(sign) * amount for sign, amount in zip(row, amounts, strict=True) if sign]
            for row in self.stoichiometry
        ]

    @cached_property
    def counters(self) -> Mask:
        """The compartments that nobody leaves and no rate reads, such as a count of the dead."""
        read = set().union(*(rate.free_symbols for rate in self.rates))
        busy = {*self.sources, *self.delayed}
        return np.array([i not in busy and not read & {x, TOTAL} for i, x in enumerate(self.x)])

    @cached_property
    def total(self) -> dict[sp.Expr, sp.Expr]:
        """The substitution that writes N out."""
        return {TOTAL: sp.Add(*self.x) + EMPTY}

    @cached_property
    def subtotals(self) -> dict[sp.Symbol, sp.Expr]:
        """The shorthands that only add up compartments, as ``H = Sh + Ih`` does. Schemes read them like N."""
        plain = (name for name, definition in self.statement.definitions.items() if not definition.arguments)
        parts = {*map(sp.Symbol, self.compartments)}
        written = {sp.Symbol(name): parse(name, self.scope) for name in plain}
        return {name: value for name, value in written.items() if value.is_Add and set(value.args) <= parts}

    def with_subtotals(self, *, shown: bool = False) -> list[sp.Expr]:
        """The rates with each subtotal left as its name: in slots, or as `shown` in the flows."""
        if not self.subtotals:
            return [flow.rate for flow in self.flows] if shown else list(self.rates)
        scope, named = self.shown_scope if shown else self.scope, {s.name: s for s in self.subtotals}
        others = {name: definition for name, definition in scope.definitions.items() if name not in named}
        scope = replace(scope, names={**scope.names, **named}, definitions=others)
        rates = [parse(line.rate, scope) for line in self.statement.flows]
        if self.written:
            rates = [rate if shown else self.written_out(rate) for rate in self.written.amounts]
        return rates if shown else [without_cancellation(rate.xreplace(self.in_slots)) for rate in rates]

    @cached_property
    def totals(self) -> dict[sp.Expr, sp.Expr]:
        """The substitution that writes out N and the subtotals, in slots."""
        return self.total | {name: value.xreplace(self.slots) for name, value in self.subtotals.items()}

    @cached_property
    def undelayed(self) -> dict[sp.Expr, sp.Expr]:
        """The substitution that reads each delayed state in the present, as at an equilibrium."""
        return {d: self.x[i] for d, i in zip(self.d, self.delayed, strict=True)}

    @cached_property
    def owners(self) -> dict[sp.Symbol, int]:
        """The compartment of each state, present or delayed."""
        return dict(zip((*self.x, *self.d), (*range(len(self.x)), *self.delayed), strict=True))

    def rates_without(self, empty: Mask) -> list[sp.Expr]:
        """The rates when the `empty` compartments hold nobody, and never have."""
        nobody = {slot: sp.S.Zero for slot, index in self.owners.items() if empty[index]}
        return [rate.xreplace(nobody) for rate in self.rates]

    @cached_property
    def guarded(self) -> "System":
        """A twin in which a share such as I₁/(I₁ + I₂) is 0, and not 0/0, where both are empty."""
        twin = System(*self.key, self.instant)
        twin.rates = tuple(
            rate.replace(
                lambda part: part.is_Pow and part.exp.is_negative and part.base.has(*self.owners),
                lambda part: (part.base + EMPTY) ** part.exp,
            )
            for rate in self.rates
        )
        return twin

    @cached_property
    def vector_field(self) -> tuple[sp.Expr, ...]:
        """Each compartment's net rate at t = 0, in the states and parameters alone. Equilibria zero it."""
        rates = [rate.xreplace(self.undelayed | self.total | {CLOCK: 0}) for rate in self.rates]
        return tuple(sp.Add(*flows) for flows in self.net(rates))

    def evaluate(
        self, expressions: tuple[sp.Expr, ...], x: Any, p: Sequence[Any], t: Any = 0.0, d: Any = None
    ) -> Array:
        """Expressions in the slots, stacked along a first axis. Delayed states default to `x`."""
        d = [x[i] for i in self.delayed] if d is None else d
        arguments = [np.asarray(value, dtype=float) for value in (*x, *d, *p, t)]
        result = np.empty((len(expressions), *np.broadcast_shapes(*{a.shape for a in arguments})))
        function = self.built(
            expressions, lambda: function_of((TOTAL, *self.x, *self.d, *self.p, CLOCK), expressions)
        )
        with np.errstate(all="ignore"):
            for row, value in enumerate(function(sum(arguments[: len(x)]) + EMPTY, *arguments)):
                result[row] = value
        return result

    @cached_property
    def gradients(self) -> tuple[sp.Expr, ...]:
        """For each rate in turn, its derivatives by each state, by N and by each delayed state."""
        return tuple(
            derivative(rate, variable) for rate in self.rates for variable in (*self.x, TOTAL, *self.d)
        )

    def partials(self, x: Any, p: Sequence[Any], t: Any = 0.0) -> tuple[Array, Array, Array]:
        """Derivatives of each rate: by each state with N held fixed, by N, and by each delayed state."""
        values, n = with_limits(lambda at: self.evaluate(self.gradients, at, p, t), x), len(self.x)
        values = values.reshape(len(self.rates), -1, *values.shape[1:])
        return values[:, :n], values[:, n : n + 1], values[:, n + 1 :]

    @np.errstate(all="ignore")
    def slopes(self, x: Any, p: Sequence[Any], t: Any = 0.0) -> Array:
        """The whole derivative of each rate by each state, with delayed states moving like present ones."""
        direct, through_total, through_past = self.partials(x, p, t)
        slopes = direct + through_total
        for k, i in enumerate(self.delayed):
            slopes[:, i] += through_past[:, k]
        return slopes


@np.errstate(all="ignore")
def limit_at_zero(evaluate: Callable[[float], Array]) -> Array:
    """The limits of terms such as I^p/I, which have no value at zero. They may be infinite.

    Aitken's extrapolation from three tiny arguments is exact for c + k·I^q.
    """
    far, middle, near = (evaluate(few) for few in (1e-40, 1e-70, 1e-100))
    first, last = middle - far, near - middle
    limit = near - last * (last / (last - first))
    limit = np.where(np.abs(limit) <= 1e-9 * np.abs(near), 0.0, limit)
    # An entry that is zero by cancelling, as a slope of I₁/(I₁ + I₂)·(I₁ + I₂) is, shows only rounding.
    rounding = 1e-14 * np.abs(far[np.isfinite(far)]).max(initial=0)
    unsettled = np.where(np.abs(last) > rounding, last * np.inf, near)
    limit = np.where(np.abs(last) >= 0.999 * np.abs(first), unsettled, limit)
    return np.where(np.abs(last) > 1e-12 * np.abs(near), limit, near)


def with_limits(evaluate: Callable[[Any], Array], x: Any) -> Array:
    """``evaluate(x)``, where an entry without a value is its limit as the empty compartments tend to 0."""
    values = evaluate(x)
    if not np.isnan(values).any():
        return values
    limits = limit_at_zero(lambda few: evaluate([np.where(np.equal(v, 0), few, v) for v in x]))
    return np.where(np.isnan(values), limits, values)


def transitive_closure(links: Mask) -> Mask:
    """Whether a path of one or more links runs from each row to each column."""
    while not np.array_equal(longer := links | (links @ links), links):
        links = longer
    return links


def by_term(pieces: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """A sum as {term: coefficient}, where no coefficient holds one of `variables`."""
    terms: dict[sp.Expr, sp.Expr] = {}
    waiting = [(sp.S.One, piece) for piece in pieces]
    while waiting:
        outer, piece = waiting.pop()
        coefficient, term = piece.as_independent(*variables, as_Add=False)
        if term.is_Add:
            waiting += [(outer * coefficient, part) for part in term.args]
        elif coefficient != 0:
            terms[term] = terms.get(term, sp.S.Zero) + outer * coefficient
    return terms


def _with_remedy(error: InputError) -> InputError:
    if isinstance(error, UnknownNameError):
        error.args = (f"{error} If {error.name} is a new parameter, give it a value in parameters.",)
    return error


@lru_cache(maxsize=48)
def compiled(
    text: str,
    numbers: tuple[str, ...],
    formulas: tuple[tuple[str, str], ...],
    instant: frozenset[sp.Expr] = frozenset(),
) -> System:
    return System(text, numbers, formulas, instant)


def _terms(system: System, steady: bool) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The net rates as a table of coefficients (compartment × term, flattened) times terms in the state."""
    present = system.undelayed if steady else {}
    total = {slot: sum(system.x) for slot in system.total}
    nets = system.net([rate.xreplace(present | total) for rate in system.rates])
    rows = [by_term(net, (*system.x, *system.d)) for net in nets]
    terms = tuple(dict.fromkeys(term for row in rows for term in row))
    return tuple(row.get(term, 0) for row in rows for term in terms), terms


def conservation_laws(
    system: System, p: Sequence[float], present: Mask | None = None, *, steady: bool = True
) -> Array:
    """Rows w with w·x constant along every orbit on which only the `present` compartments hold anyone.

    If `steady`, a delayed value counts as the present one, as it does at an equilibrium.
    """
    held = (True,) * len(system.x) if present is None else tuple(present)
    return _laws(system, tuple(map(float, p)), held, steady).copy()


# One move of a slider asks for the same laws for the search and for each equilibrium's stability.
@lru_cache(maxsize=8)
def _laws(system: System, p: tuple[float, ...], held: tuple[bool, ...], steady: bool) -> Array:
    size, present = len(system.x), np.array(held)
    coefficients, terms = system.built(("terms", steady), lambda: _terms(system, steady))
    # At round sizes a rate such as y·(2 − x − y) could vanish by chance.
    sample = present * np.exp(np.sin(1 + np.arange(size)) / 3)
    table = np.nan_to_num(system.evaluate(coefficients, sample, p)).reshape(size, len(terms))
    table = table[present][:, system.evaluate(terms, sample, p) != 0]
    table = table[:, table.any(axis=0)]
    left, strengths, _ = np.linalg.svd(table / np.abs(table).max(axis=0, initial=0))
    laws = np.zeros((int(present.sum()) - int((strengths > 1e-13).sum()), size))
    laws[:, present] = left.T[left.shape[0] - len(laws) :]
    return np.where(np.abs(laws) < 1e-14, 0.0, laws)


def keeps_its_past(system: System, p: Sequence[float]) -> bool:
    """Whether some conserved total includes an integral over the past, as R − γ∫I does."""
    if not system.d:
        return False
    return len(conservation_laws(system, p)) > len(conservation_laws(system, p, steady=False))


def gathered(laws: Array, x: Array, present: Mask) -> Array:
    """`x` with the people outside `present` moved into it, so that each conserved total is kept."""
    moved = x * present
    if len(laws) and not present.all():
        moved[present] += np.linalg.lstsq(laws[:, present], laws @ (x - moved))[0]
    return moved
