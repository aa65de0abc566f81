"""A model with its flows retyped: it keeps the numbers that it had, and new names get first values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .formulas.parser import Scope, new_names, symbols
from .formulas.printing import resolve
from .model import Model
from .problem import Given
from .reading.flows import Statement, read_statement

NEW_RATE = 0.1
NEW_TOTAL = 1000.0
NEW_DELAY_STEPS = 2


@dataclass(frozen=True)
class Numbers:
    """Every value that a model has had, so that a name deleted and typed again gets its value back."""

    parameters: Mapping[str, float | str] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    history: Mapping[str, Given] = field(default_factory=dict)
    infected: tuple[str, ...] = ()

    def updated(self, model: Model) -> "Numbers":
        return Numbers(
            {**self.parameters, **model.parameters},
            {**self.initial, **model.initial},
            {**self.history, **model.history},
            model.infected,
        )


def revise(
    text: str,
    numbers: Numbers,
    infected: Sequence[str] | None = None,
    h: float = 1.0,
    new_infections: Sequence[str] | None = None,
) -> Model:
    """The model that `text` states.

    A new parameter is 0.1, or two steps `h` if it is a delay. A new compartment is empty, unless that would
    leave nobody uninfected or nobody infected.
    """
    statement = read_statement(text)
    history = {name: given for name, given in numbers.history.items() if name in statement.compartments}
    known = _parameters(statement, numbers.parameters, history)
    if statement.index:
        # Difference equations have their own first values for these.
        known = {name: v for name, v in known.items() if v is not None or not resolve(name, ("h", "phi"))}
    parameters = {name: NEW_RATE if value is None else value for name, value in known.items()}
    initial = {name: numbers.initial[name] for name in statement.compartments if name in numbers.initial}
    model = Model(text, parameters, initial, infected, new_infections=new_infections, history=history)
    delays = {
        name: NEW_DELAY_STEPS * model.per_step(name, h)
        for name in model.delay_parameters
        if known[name] is None
    }
    return model.replace(**delays, **_first_people(model, numbers))


def _parameters(
    statement: Statement, known: Mapping[str, float | str], history: Mapping[str, Given]
) -> dict[str, float | str | None]:
    """Each name that must be a parameter, with its value if it has had one."""
    taken = [*statement.compartments, *statement.definitions, "t", "pi", "π"]
    scope = Scope(symbols(*known, "t"))
    wanted = statement.free_names(known)
    if "N" in known:
        wanted.append("N")
    for given in history.values():
        if isinstance(given, str):
            wanted += new_names(given, scope)

    found: dict[str, float | str | None] = {}
    while wanted:
        name = wanted.pop(0)
        if resolve(name, [*taken, *found]) is not None:
            continue
        value = known.get(resolve(name, known) or name)
        found[name] = value
        # A formula brings in the parameters that it reads.
        if isinstance(value, str):
            wanted += new_names(value, scope)
    return found


def _first_people(model: Model, numbers: Numbers) -> dict[str, float]:
    """Someone for a new compartment, where the uninfected or the infected would otherwise be nobody."""
    total = sum(model.initial.values()) or NEW_TOTAL
    uninfected = [name for name in model.compartments if name not in model.infected]
    people = {}
    for group, before, share in (
        (uninfected, numbers.initial, 0.99),
        (model.infected, numbers.infected, 0.01),
    ):
        new = [name for name in group if name not in before]
        if new and not any(model.initial[name] for name in group):
            people[new[0]] = float(f"{share * total:.3g}")
    return people


def as_product(name: str, known: Sequence[str]) -> str | None:
    """``"beta*S*I"`` for ``betaSI``: the known names that were run together to make `name`, if any."""
    # For each length, a way to spell that much of the name.
    ways: dict[int, list[str]] = {0: []}
    for start in range(len(name)):
        if start not in ways:
            continue
        for part in known:
            if part != name and name.startswith(part, start):
                ways.setdefault(start + len(part), [*ways[start], part])
    return "*".join(ways[len(name)]) if len(name) in ways else None
