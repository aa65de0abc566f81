"""A model without its numbers: x′ = f(x, t) = M·r(x, t), with rates r and the stoichiometric matrix M.

The rates are compiled once, and shared by every model with these flows. They are written in slots, which are
symbols that stand for a position and not for a name, so generated code holds nothing that a user typed:

- ``x`` has a slot for each compartment, and ``p`` one for each parameter that is a number;
- ``d`` has one for each delayed term, such as I(t − τ);
- ``CLOCK`` is the time, and ``TOTAL`` is N. N has its own slot because a scheme may read it at another step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from .errors import InputError
from .formulas.codegen import Slot, function_of, slots
from .formulas.functions import delayed, derivative, without_cancellation
from .formulas.parser import TIME, Definition, Scope, UnknownNameError, names_in, parse, symbols
from .formulas.printing import Typed, Unicode
from .limits import with_limits
from .reading.flows import FlowLine, flow_name, on_line, read_statement
from .reading.written import STEP, Written, with_plain_names, with_steps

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

    Parameters
    ----------
    text : str
        The flows or equations, as they were typed.
    numbers : tuple of str
        The names of the parameters that are numbers, in the order of ``p``.
    formulas : tuple of pairs
        The name and the text of each other parameter. These are written out in the rates.
    instant : frozenset
        The delayed terms whose delay is 0, which read the present.

    Attributes
    ----------
    flows, rates : tuple
        Each flow with its rate in the user's names, to show, and the same rates in slots, to compute.
    sources, targets : tuple
        The position of each flow's ends among the compartments, or None for the outside.
    stoichiometry : array
        M, with a row for each compartment and a column for each flow.
    written : Written or None
        The equations, if the model was typed as equations and not as flows.
    slots, in_slots : dict
        Substitutions from names to slots. The second also replaces the delayed terms.
    """

    def __init__(
        self,
        text: str,
        numbers: tuple[str, ...],
        formulas: tuple[tuple[str, str], ...],
        instant: frozenset[sp.Expr],
    ) -> None:
        self.key = (text, numbers, formulas)
        """The arguments that make this system again, with any `instant`."""
        self.statement = read_statement(text)
        self.compartments = self.statement.compartments
        self.numbers = numbers
        self.instant = instant
        self._built: dict[object, Any] = {}

        # Each stage reads what the stages before it have set.
        self._read_names(dict(formulas))
        self._make_scopes(dict(formulas))
        self._check_definitions()
        rates = self._read_flows()
        self._put_in_slots(rates)
        self._link_compartments()

    def _read_names(self, formulas: dict[str, str]) -> None:
        """Give each name one meaning."""
        definitions = self.statement.definitions
        parameters = (*self.numbers, *formulas)
        for name in parameters:
            if name in self.compartments or name in definitions:
                kind = "compartment" if name in self.compartments else "shorthand in the flows"
                raise InputError(f"{name} is both a parameter and a {kind}. Rename or remove one of them.")

        self.has_total = "N" not in (*parameters, *self.compartments, *definitions)
        """Whether N is the sum of the compartments, which it is unless the model gives it another meaning."""
        self.states = (*self.compartments, "N") if self.has_total else self.compartments
        self.order = tuple(map(sp.Symbol, (*parameters, "t", *self.states)))
        """The order in which the factors of a product are printed."""

        is_map = bool(self.statement.index)
        if is_map and ("h" in formulas or "h" in self.statement.plain_shorthands):
            raise InputError("In difference equations h is the step. Give it as a number in parameters.")
        self.step_parameter = "h" if is_map and "h" in self.numbers else None
        """The parameter that is the step of difference equations, if they name one."""
        self.step = STEP if self.step_parameter else sp.S.One
        """How long a step of difference equations lasts."""

    def _make_scopes(self, formulas: dict[str, str]) -> None:
        """A rate is read twice: to compute, with the formulas written out, and to show, with their names."""
        shorthands = self.statement.definitions
        definitions = {name: Definition((), formula) for name, formula in formulas.items()}
        self.formulas = {name: self._read_formula(name, definitions) for name in definitions}

        computed_names = symbols(*self.numbers, "t", *self.states)
        shown_names = symbols(*self.numbers, *formulas, "t", *self.states)
        self.scope = with_steps(self, Scope(computed_names, shorthands | definitions, self.compartments))
        self.shown_scope = with_steps(self, Scope(shown_names, shorthands, self.compartments))

    def _read_flows(self) -> list[sp.Expr]:
        """Set `flows` and `lines`, and return each flow's rate with the formulas written out."""
        self.written = self._read_equations() if self.statement.equations else None
        if self.written:
            self.flows = self._flows_in(self.written)
            self.lines = tuple(map(self._line_for, self.flows))
            return [self.written_out(flow.rate) for flow in self.flows]

        self.lines = self.statement.flows
        flows = []
        rates = []
        for line in self.lines:
            try:
                rates.append(parse(line.rate, self.scope))
                flows.append(self._flow_on(line))
            except InputError as error:
                raise on_line(line.number, _with_remedy(error)) from None
        self.flows = tuple(flows)
        return rates

    def _flow_on(self, line: FlowLine) -> Flow:
        rate = parse(line.rate, self.shown_scope)
        for term in rate.atoms(delayed):
            length = term.args[1]
            if length.has(*map(sp.Symbol, self.states)):
                raise InputError("A delay must be constant. Write it with numbers and parameters only.")
        return Flow(line.source, line.target, rate, Unicode(self.order)(rate))

    def _flows_in(self, written: Written) -> tuple[Flow, ...]:
        """The flows that were found in typed equations."""
        flows = []
        for ends, amount, rate in zip(written.ends, written.amounts, written.rates, strict=True):
            source, target = (None if end is None else self.compartments[end] for end in ends)
            flows.append(Flow(source, target, rate, written.label(amount)))
        return tuple(flows)

    def _line_for(self, flow: Flow) -> FlowLine:
        """A flow that was found in equations, as if it were typed on the line of its source's equation."""
        compartment = flow.source or flow.target
        number = next(line.number for line in self.statement.equations if line.compartment == compartment)
        # Only the label says at which step a map reads each factor.
        text = flow.label if self.statement.index else Typed(self.order)(flow.rate)
        return FlowLine(number, flow.source, flow.target, text)

    def _put_in_slots(self, rates: list[sp.Expr]) -> None:
        self.x = slots("x", len(self.compartments))
        self.p = slots("p", len(self.numbers))
        names = map(sp.Symbol, (*self.compartments, *self.numbers))
        self.slots = dict(zip(names, self.x + self.p, strict=True))
        self.slots[TIME] = CLOCK
        if self.has_total:
            self.slots[sp.Symbol("N")] = TOTAL

        terms = sp.Tuple(*rates).atoms(delayed) - self.instant
        self.delay_terms = tuple(sorted(terms, key=sp.default_sort_key))
        self.d = slots("d", len(self.delay_terms))
        self.delayed = tuple(self.compartments.index(term.args[0].name) for term in self.delay_terms)
        """The compartment that each delayed term reads."""

        # A delay of zero reads the present.
        self.in_slots = {term: self.slots[term.args[0]] for term in self.instant}
        self.in_slots |= dict(zip(self.delay_terms, self.d, strict=True))
        self.in_slots |= self.slots
        self.rates = tuple(map(self._computable, rates))
        self.autonomous = not any(rate.has(CLOCK) for rate in self.rates)

    def _computable(self, rate: sp.Expr) -> sp.Expr:
        return without_cancellation(rate.xreplace(self.in_slots))

    def _link_compartments(self) -> None:
        """Each flow's ends as positions, where None is outside the population, and the matrix M."""
        position: dict[str | None, int] = {name: i for i, name in enumerate(self.compartments)}
        self.sources = tuple(position.get(flow.source) for flow in self.flows)
        self.targets = tuple(position.get(flow.target) for flow in self.flows)
        self.stoichiometry = np.zeros((len(self.compartments), len(self.flows)))
        for k, (source, target) in enumerate(zip(self.sources, self.targets, strict=True)):
            if source is not None:
                self.stoichiometry[source, k] = -1
            if target is not None:
                self.stoichiometry[target, k] = 1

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
        _, _, typed = self.key
        return {name: text for name, text in typed if not self.formulas[name].has(TIME)}

    def _read_formula(self, name: str, formulas: dict[str, Definition]) -> sp.Expr:
        """The formula of a parameter, in t and the parameters that are numbers."""
        scope = Scope(symbols(*self.numbers, "t"), formulas)
        try:
            formula = parse(name, scope)
            # The text is read again inside the rates, where e^x must mean the same.
            if "e" in self.compartments or "e" in self.statement.definitions:
                knowing_e = replace(scope, names={**scope.names, **symbols("e")})
                if "e" in names_in(formulas[name].text, knowing_e):
                    raise InputError("e is a name in the flows. Write exp(…) for a power of Euler's number.")
        except InputError as error:
            raise InputError(f"In the formula for {name}: {error}") from None
        return formula

    def _check_definitions(self) -> None:
        """Read each shorthand on its own, so that a mistake is reported on its own line."""
        for name, definition in self.statement.definitions.items():
            try:
                parse(definition.text, with_plain_names(self.scope, definition.arguments))
            except InputError as error:
                raise on_line(self.statement.definition_lines[name], _with_remedy(error)) from None

    def built(self, key: object, build: Callable[[], T]) -> T:
        """Something derived from the flows alone, made on first use."""
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]

    def delays(self, p: Sequence[float]) -> list[float]:
        """The length of each delayed term's delay."""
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
        read = sp.Tuple(*self.rates).free_symbols
        counters = np.zeros(len(self.x), dtype=bool)
        for i, slot in enumerate(self.x):
            # A rate that reads N reads everyone.
            is_read = slot in read or TOTAL in read or i in self.delayed
            counters[i] = not is_read and i not in self.sources
        return counters

    @cached_property
    def total(self) -> dict[sp.Expr, sp.Expr]:
        """The substitution that writes N out."""
        return {TOTAL: sp.Add(*self.x) + EMPTY}

    @cached_property
    def subtotals(self) -> dict[sp.Symbol, sp.Expr]:
        """The shorthands that only add up compartments, as ``H = Sh + Ih`` does. Schemes read them like N."""
        compartments = set(map(sp.Symbol, self.compartments))
        subtotals = {}
        for name in self.statement.plain_shorthands:
            value = parse(name, self.scope)
            if value.is_Add and set(value.args) <= compartments:
                subtotals[sp.Symbol(name)] = value
        return subtotals

    def with_subtotals(self, *, shown: bool = False) -> list[sp.Expr]:
        """The rates with each subtotal left as its name: in slots, or as `shown` in the flows."""
        if not self.subtotals:
            return [flow.rate for flow in self.flows] if shown else list(self.rates)
        if self.written:
            rates = list(self.written.amounts if shown else map(self.written_out, self.written.amounts))
        else:
            names = [subtotal.name for subtotal in self.subtotals]
            scope = with_plain_names(self.shown_scope if shown else self.scope, names)
            rates = [parse(line.rate, scope) for line in self.statement.flows]
        return rates if shown else list(map(self._computable, rates))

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
        present = {slot: i for i, slot in enumerate(self.x)}
        return present | dict(zip(self.d, self.delayed, strict=True))

    def rates_without(self, empty: Mask) -> list[sp.Expr]:
        """The rates when the `empty` compartments hold nobody, and never have."""
        nobody = {slot: sp.S.Zero for slot, index in self.owners.items() if empty[index]}
        return [rate.xreplace(nobody) for rate in self.rates]

    @cached_property
    def guarded(self) -> "System":
        """A twin in which a share such as I₁/(I₁ + I₂) is 0, and not 0/0, where both are empty."""

        def divides_by_state(part: sp.Expr) -> bool:
            return bool(part.is_Pow and part.exp.is_negative and part.base.has(*self.owners))

        def never_zero(power: sp.Expr) -> sp.Expr:
            return (power.base + EMPTY) ** power.exp

        # Not from `compiled`, whose systems are shared. A new one has cached nothing from the old rates.
        twin = System(*self.key, self.instant)
        twin.rates = tuple(rate.replace(divides_by_state, never_zero) for rate in self.rates)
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
        if d is None:
            d = [x[i] for i in self.delayed]
        arguments = [np.asarray(value, dtype=float) for value in (*x, *d, *p, t)]
        function = self.built(
            expressions, lambda: function_of((TOTAL, *self.x, *self.d, *self.p, CLOCK), expressions)
        )
        # An expression has the shape of the arguments that it reads, so each is broadcast into its row.
        shape = np.broadcast_shapes(*{argument.shape for argument in arguments})
        result = np.empty((len(expressions), *shape))
        with np.errstate(all="ignore"):
            total = sum(arguments[: len(x)]) + EMPTY
            for row, value in enumerate(function(total, *arguments)):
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
        size = len(self.x)
        values = with_limits(lambda state: self.evaluate(self.gradients, state, p, t), x)
        by_rate = values.reshape(len(self.rates), -1, *values.shape[1:])
        return by_rate[:, :size], by_rate[:, size : size + 1], by_rate[:, size + 1 :]

    @np.errstate(all="ignore")
    def slopes(self, x: Any, p: Sequence[Any], t: Any = 0.0) -> Array:
        """The whole derivative of each rate by each state, with delayed states moving like present ones."""
        direct, through_total, through_past = self.partials(x, p, t)
        slopes = direct + through_total
        for k, i in enumerate(self.delayed):
            slopes[:, i] += through_past[:, k]
        return slopes


def transitive_closure(links: Mask) -> Mask:
    """Whether a path of one or more links runs from each row to each column."""
    while True:
        longer = links | (links @ links)
        if np.array_equal(longer, links):
            return links
        links = longer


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
    """The one `System` that all models with this text and these kinds of parameter share."""
    return System(text, numbers, formulas, instant)
