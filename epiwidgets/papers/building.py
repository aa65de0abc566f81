"""What the papers' models and theorems have in common."""

from collections.abc import Mapping
from typing import Any

from ..analysis.shapes import value_of
from ..core.conditions import Condition
from ..core.errors import InputError, shorten
from ..core.flows import read_statement
from ..core.formula import names_in
from ..core.model import Model
from ..core.notation import pretty, resolve
from ..core.reproduction import AT_THRESHOLD
from ..core.state import State


def with_shorthands(
    flows: str, shorthands: Mapping[str, str], defaults: Mapping[str, float], initial: Mapping[str, float],
    values: Mapping[str, Any], **options: Any,
) -> Model:  # fmt: skip
    """A paper's model with typed functions, such as ``{"F(S)": "S^2"}``.

    Its parameters are the names that the formulas use. `values` sets any of them, or an initial value.
    """
    for head, body in shorthands.items():
        if not isinstance(body, str):
            raise InputError(f"{head} must be a formula in quotes, not {shorten(body)}.")
        names_in(body)
    text = "\n".join([*(f"{head} = {' '.join(body.split())}" for head, body in shorthands.items()), flows])
    used = read_statement(text).free_names()
    known = {**defaults, **{resolve(name, used) or name: value for name, value in values.items()}}
    parameters = {name: value for name, value in known.items() if resolve(name, used)}
    return Model(text, parameters, initial, ["I"], **options).replace(**values)


def endemic_state(model: Model) -> State:
    for equilibrium in reversed(model.equilibria()):
        if equilibrium.endemic:
            return equilibrium
    raise InputError(f"There is no endemic equilibrium. {model.threshold_verdict()}")


def threshold_condition(model: Model, above: bool) -> Condition:
    """R₀ > 1, or else R₀ ≤ 1."""
    label = "R₀ > 1" if above else "R₀ ≤ 1"
    try:
        r0 = model.r0()
    except InputError:
        return Condition(label, False, "there is no R₀")
    return Condition(label, (r0 > 1 + AT_THRESHOLD) == above, f"R₀ = {r0:.5g}")


def signs_condition(model: Model, positive: str, others: str) -> Condition:
    """The standing assumption that the parameters in `positive` are above 0, and the `others` not below."""
    values = {name: float(value_of(model, name)) for name in f"{positive} {others}".split()}
    wrong = [name for name, value in values.items() if value < 0 or (value == 0 and name in positive.split())]
    found = f"{pretty(wrong[0])} = {values[wrong[0]]:.4g}" if wrong else ""
    return Condition(f"{', '.join(map(pretty, positive.split()))} > 0", not wrong, found)
