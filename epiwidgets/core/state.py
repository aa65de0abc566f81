"""States that can be indexed by compartment."""

from collections.abc import Iterator, Mapping
from functools import cached_property

from .conservation import conservation_laws
from .errors import UnknownKeyError, shorten, suggest
from .problem import Problem
from .schemes import Scheme
from .stability import Spectrum, leaps_from, spectrum, surges_from, verdict
from .system import Array


class State(Mapping[str, float]):
    """The size of each compartment: ``state["I"]``."""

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
    """A state at which all flows balance, with its local stability under one scheme.

    Attributes
    ----------
    endemic : bool
        Whether anyone is infected.
    """

    def __init__(self, x: Array, endemic: bool | None, scheme: Scheme, problem: Problem) -> None:
        super().__init__(dict(zip(problem.system.compartments, x, strict=True)))
        self.endemic = bool(endemic)
        self._kind = "Equilibrium" if endemic is None else "Endemic" if endemic else "Disease-free"
        self._x, self._scheme, self._problem = x, scheme, problem

    @cached_property
    def eigenvalues(self) -> Spectrum:
        """Of one step (stable inside the unit circle), or of the differential equation (stable on the left).

        The least stable comes first. The neutral eigenvalue of a conserved total is left out.
        """
        laws = conservation_laws(self._problem.system, self._problem.p)
        return spectrum(self._scheme, self._problem, self._x, len(laws))

    @cached_property
    def _leaps(self) -> bool:
        """Whether the eigenvalues belong to backward Euler's negative root, which no run takes."""
        return leaps_from(self._scheme, self._problem, self._x)

    @property
    def stability(self) -> str:
        """``"stable"``, ``"unstable"``, or ``"marginal"`` when the eigenvalues do not decide.

        Backward Euler's eigenvalues can mislead. If an empty compartment grows at a rate r with h·r > 1, they
        describe a step to negative numbers. The step that is taken leaps away, so the state is unstable.
        """
        if surges_from(self._problem, self._x) or self._leaps:
            return "unstable"
        return verdict(self._scheme, self._problem, self._x, self.eigenvalues)

    @property
    def stable(self) -> bool:
        return self.stability == "stable"

    def __repr__(self) -> str:
        try:
            stability = self.stability
        except ValueError:
            stability = "stability undecided"
        return f"{self._kind} ({stability}): {super().__repr__()}"
