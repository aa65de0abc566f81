"""The result of stepping a model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .display import plot_result
from .errors import InputError, UnknownKeyError, shorten, suggest
from .flows import normal_flow_name
from .notes import run_notes
from .problem import Problem
from .schemes import SCHEMES
from .system import Array

if TYPE_CHECKING:
    import pandas as pd

    from .model import Model


class Run:
    """A model's orbit under one scheme. Made by `Model.simulate`.

    ``run["I"]`` is a compartment (or ``"N"``, their total) at each of the steps + 1 times `t`.
    ``run["S -> I"]`` is how many that flow moved in each of the steps; ``"I ->"`` is all that left the
    population from I.

    Attributes
    ----------
    t : array
    states : array of shape (compartments, steps + 1)
    model, scheme, h, denominator
        What was run.
    """

    def __init__(self, model: "Model", scheme: str, denominator: str | None, problem: Problem) -> None:
        self.model, self.scheme, self.h, self.denominator = model, scheme, problem.h, denominator
        self._problem = problem
        self.t = problem.times
        self.states = SCHEMES[scheme].solve(problem)

    @cached_property
    def first_negative(self) -> tuple[int, str] | None:
        """The first step with a negative state and the compartment at fault, or None."""
        negative = self.states < 0
        if not negative.any():
            return None
        step = int(negative.any(axis=0).argmax())
        return step, self.model.compartments[int(negative[:, step].argmax())]

    @cached_property
    def overflow(self) -> int | None:
        """The step whose state is too large for a float, or undefined after a negative one; or None.

        The states are NaN from there on.
        """
        lost = np.isnan(self.states[0])
        return int(lost.argmax()) if lost[-1] else None

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences on likely slips that this run brings out, beside those in ``model.notes``."""
        return run_notes(self)

    @cached_property
    def flows(self) -> dict[str, Array]:
        """How many each flow moved in each step. Flows with the same ends are added."""
        flows: dict[str, Array] = {}
        moved = SCHEMES[self.scheme].moved(self._problem, self.states)
        with np.errstate(all="ignore"):
            for flow, amounts in zip(self.model.flows, moved, strict=True):
                flows[flow.name] = flows.get(flow.name, 0.0) + amounts
        return flows

    def __getitem__(self, name: str) -> Array:
        compartments = self.model.compartments
        if not isinstance(name, str):
            raise InputError(f"Index a run by a name, as in run['I'][-1], not by {shorten(name)}.")
        if name in compartments:
            return self.states[compartments.index(name)]
        if name == "N":
            with np.errstate(all="ignore"):
                return self.states.sum(axis=0)
        known = list(dict.fromkeys(flow.name for flow in self.model.flows))
        if (flow := normal_flow_name(name)) in known:
            return self.flows[flow]
        raise UnknownKeyError(f"This run has no {shorten(name)}. {suggest(name, [*compartments, *known])}")

    def columns(self) -> dict[str, Array]:
        """The time, each compartment, and what each flow moves in the step that starts at that time."""
        moved = {name: np.append(amounts, np.nan) for name, amounts in self.flows.items()}
        return {"t": self.t, **dict(zip(self.model.compartments, self.states, strict=True)), **moved}

    def to_frame(self) -> "pd.DataFrame":
        """`columns` as a pandas table, with one row for each step."""
        import pandas as pd

        return pd.DataFrame(self.columns()).rename_axis("step")

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the compartments against time, on the matplotlib axes `ax` if given."""
        return plot_result(self, ax, **options)

    def __repr__(self) -> str:
        text = f"{SCHEMES[self.scheme].title} run of {len(self.t) - 1:,} steps with h = {self.h:g}"
        if self.first_negative:
            text += f"; {self.first_negative[1]} turns negative at step {self.first_negative[0]}"
        return text + (f"; overflow at step {self.overflow}" if self.overflow else "")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n- ".join([repr(self), *self.model.notes, *self.notes]))
