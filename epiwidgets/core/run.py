"""What a model returns: states that are indexed by compartment, equilibria and runs."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .display import plot_result
from .equilibria.conservation import conservation_laws
from .equilibria.stability import (
    Spectrum,
    has_infinite_growth_rate,
    local_root_is_negative,
    spectrum,
    verdict,
)
from .errors import InputError, UnknownKeyError, shorten, suggest
from .notes.run_notes import run_notes
from .problem import Problem
from .reading.flows import normal_flow_name
from .stepping import Stepping
from .system import Array

if TYPE_CHECKING:
    import pandas as pd

    from .model import Model


class State(Mapping[str, float]):
    """The size of each compartment: ``state["I"]``.

    Examples
    --------
    >>> state = ew.State({"S": 99, "I": 1})
    >>> state["I"], dict(state)
    (1.0, {'S': 99.0, 'I': 1.0})
    """

    def __init__(self, sizes: Mapping[str, float]) -> None:
        self._sizes = {name: float(size) for name, size in sizes.items()}

    def __getitem__(self, name: str) -> float:
        if name not in self._sizes:
            raise UnknownKeyError(f"There is no compartment {shorten(name)}. {suggest(name, self._sizes)}")
        return self._sizes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sizes)

    def __len__(self) -> int:
        return len(self._sizes)

    def __repr__(self) -> str:
        return ", ".join(f"{name} = {size:.6g}" for name, size in self.items())


class Equilibrium(State):
    r"""A state at which all flows balance, with its local stability under one scheme.

    Attributes
    ----------
    endemic : bool
        Whether anyone is infected.

    Examples
    --------
    >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.9, "I": 0.1})
    >>> point = sis.equilibria()[-1]
    >>> point.endemic, round(point["I"], 3), point.eigenvalues.real.round(6), point.stability
    (True, 0.667, array([-2.]), 'stable')
    """

    def __init__(self, x: Array, endemic: bool | None, problem: Problem) -> None:
        super().__init__(dict(zip(problem.system.compartments, x, strict=True)))
        self.endemic = bool(endemic)
        self._kind = "Equilibrium" if endemic is None else "Endemic" if endemic else "Disease-free"
        self._x, self.problem = x, problem

    @cached_property
    def eigenvalues(self) -> Spectrum:
        """Of one step (stable inside the unit circle), or of the differential equation (stable on the left).

        The least stable comes first. The neutral eigenvalue of a conserved total is left out.
        """
        laws = conservation_laws(self.problem.system, self.problem.p)
        return spectrum(self.problem, self._x, len(laws))

    @cached_property
    def local_root_is_negative(self) -> bool:
        """Whether the eigenvalues belong to backward Euler's negative root, which no run takes."""
        return local_root_is_negative(self.problem, self._x)

    @property
    def stability(self) -> str:
        """``"stable"``, ``"unstable"``, or ``"marginal"`` when the eigenvalues do not decide.

        Backward Euler's eigenvalues can mislead. If an empty compartment grows at a rate r with h·r > 1, they
        describe a step to negative numbers. The step takes a distant root, so the state is unstable.
        """
        if has_infinite_growth_rate(self.problem, self._x) or self.local_root_is_negative:
            return "unstable"
        return verdict(self.problem, self._x, self.eigenvalues)

    @property
    def stable(self) -> bool:
        """Whether `stability` is ``"stable"``."""
        return self.stability == "stable"

    def __repr__(self) -> str:
        try:
            stability = self.stability
        except ValueError:
            stability = "stability undecided"
        return f"{self._kind} ({stability}): {super().__repr__()}"


class Run:
    """A model's orbit under one scheme. Made by `Model.simulate`.

    ``run["I"]`` is a compartment (or ``"N"``, their total) at each of the steps + 1 times `t`.
    ``run["S -> I"]`` is how many that flow moved in each of the steps; ``"I ->"`` is all that left the
    population from I.

    Attributes
    ----------
    t : array
    states : array of shape (compartments, steps + 1)
    model, scheme, h, denominator, seed
        What was run. Only a random scheme has a seed.

    Examples
    --------
    >>> decay = ew.Model("I -> R : gamma*I", {"gamma": 0.5}, {"I": 80})
    >>> run = decay.simulate(2, h=3, scheme="forward-euler")
    >>> run["I"], run["I -> R"], run.first_negative, run.overflow
    (array([ 80., -40.,  20.]), array([120., -60.]), (1, 'I'), None)
    """

    def __init__(self, model: "Model", denominator: str | None, problem: Problem) -> None:
        self.model = model
        self.stepping = Stepping(problem.scheme, problem.h, denominator)
        self.scheme = problem.scheme.name
        self.h = problem.h
        self.denominator = denominator
        self.problem, self.seed = problem, problem.seed
        self.t = problem.times
        self.states = problem.scheme.solve(problem)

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
        moved = self.problem.scheme.moved(self.problem, self.states)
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
        """The time, each compartment, and what each flow moves in the step that starts at that time.

        Examples
        --------
        >>> list(ew.Model("I -> R : I").simulate(2).columns())
        ['t', 'I', 'R', 'I -> R']
        """
        moved = {name: np.append(amounts, np.nan) for name, amounts in self.flows.items()}
        return {"t": self.t, **dict(zip(self.model.compartments, self.states, strict=True)), **moved}

    def to_frame(self) -> "pd.DataFrame":
        """`columns` as a pandas table, with one row for each step.

        Examples
        --------
        >>> ew.Model("I -> R : I").simulate(2).to_frame().shape
        (3, 4)
        """
        import pandas as pd

        return pd.DataFrame(self.columns()).rename_axis("step")

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the compartments against time, on the matplotlib axes `ax` if given.

        Examples
        --------
        >>> ax = ew.Model("I -> R : I", initial={"I": 80}).simulate(10).plot()
        """
        return plot_result(self, ax, **options)

    def __repr__(self) -> str:
        text = f"{self.problem.scheme.title} run of {len(self.t) - 1:,} steps with h = {self.h:g}"
        if self.seed is not None:
            text += f" and seed = {self.seed}"
        if self.first_negative:
            text += f"; {self.first_negative[1]} turns negative at step {self.first_negative[0]}"
        return text + (f"; overflow at step {self.overflow}" if self.overflow else "")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n- ".join([repr(self), *self.model.notes, *self.notes]))
