"""What the papers' models and theorems have in common."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from ..analysis.hypotheses import Finding, RealFunction, value_of
from ..core.conditions import Condition
from ..core.equilibrium_choice import choose_equilibrium
from ..core.errors import InputError, shorten
from ..core.formulas.parser import names_in, parse
from ..core.formulas.printing import pretty, resolve
from ..core.model import Model
from ..core.reading.flows import read_statement
from ..core.run import State
from ..core.system import System, by_term
from ..core.threshold.reproduction import AT_THRESHOLD


def with_shorthands(
    flows: str,
    shorthands: Mapping[str, str],
    defaults: Mapping[str, float],
    initial: Mapping[str, float],
    values: Mapping[str, Any],
    **options: Any,
) -> Model:
    """A paper's model with typed functions, such as ``{"F(S)": "S^2"}``.

    Its parameters are the names that the formulas use. `values` sets any of them, or an initial value.
    """
    for head, body in shorthands.items():
        if not isinstance(body, str):
            raise InputError(f"{head} must be a formula in quotes, not {shorten(body)}.")
        names_in(body)  # refuses a malformed formula now, before it is set among the flows
    definitions = [f"{head} = {' '.join(body.split())}" for head, body in shorthands.items()]
    text = "\n".join([*definitions, flows])
    used = read_statement(text).free_names([*defaults, *values])
    known = dict(defaults)
    for name, value in values.items():
        known[resolve(name, used) or name] = value
    # A default that the typed functions do not use is no parameter. `replace` refuses a value that is none.
    parameters = {name: value for name, value in known.items() if resolve(name, used)}
    return Model(text, parameters, initial, ["I"], **options).replace(**values)


def has_endemic_state(model: Model) -> bool:
    return any(equilibrium.endemic for equilibrium in model.equilibria())


def endemic_state(model: Model) -> State:
    return choose_equilibrium(model, "endemic")


def threshold_condition(model: Model, above: bool) -> Condition:
    """R₀ > 1, or else R₀ ≤ 1."""
    label = "R₀ > 1" if above else "R₀ ≤ 1"
    try:
        r0 = model.r0()
    except InputError:
        return Condition(label, False, "there is no R₀")
    return Condition(label, (r0 > 1 + AT_THRESHOLD) == above, f"R₀ = {r0:.5g}")


def signs_condition(model: Model, positive: str, others: str, start: str = "") -> Condition:
    """That the parameters `positive` and the initial values `start` are above 0, and no `others` below."""
    above = {pretty(name): float(value_of(model, name)) for name in positive.split()}
    above |= {f"{name}(0)": model.initial[name] for name in start.split()}
    values = above | {pretty(name): float(value_of(model, name)) for name in others.split()}
    wrong = [name for name, value in values.items() if value < 0 or (value == 0 and name in above)]
    found = f"{wrong[0]} = {values[wrong[0]]:.4g}" if wrong else ""
    return Condition(f"{', '.join(above)} > 0", not wrong, found)


def grows_from_zero(name: str, shape: RealFunction, variable: sp.Symbol) -> list[tuple[Finding, str]]:
    """The parts of the hypothesis that a function is 0 at 0, positive beyond, and never falls."""
    return [
        (shape.zero_without(variable), f"{name} is not 0"),
        (shape.positive(), f"{name} ≤ 0"),
        (shape.never_falls(variable), f"{name} falls"),
    ]


def has_flows(model: Model, flows: str) -> bool:
    """Whether the model has the equations of these flows. The same names with one more flow do not."""
    system = model.system_with_delays
    return system.built(("has flows", flows), lambda: _same_equations(system, flows))


def other_flows(model: Model, flows: str) -> list[Condition]:
    """A failed hypothesis, if the model is not the paper's."""
    return [] if has_flows(model, flows) else [Condition("the flows are the paper's", False)]


def _same_equations(system: System, flows: str) -> bool:
    """Whether, for each compartment, the system's net rate less that of `flows` is zero term by term."""
    differences: dict[str | None, list[sp.Expr]] = {}
    for sign, statement in ((1, system.statement), (-1, read_statement(flows))):
        for flow in statement.flows:
            try:
                rate = sign * parse(flow.rate, system.scope)
            except InputError:
                return False
            differences.setdefault(flow.source, []).append(-rate)
            differences.setdefault(flow.target, []).append(rate)
    states = [sp.Symbol(name) for name in system.compartments]
    differences.pop(None, None)  # the outside has no equation
    for rates in differences.values():
        if any(sp.expand_mul(coefficient) != 0 for coefficient in by_term(rates, states).values()):
            return False
    return True
