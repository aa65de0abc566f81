"""What a search for bifurcations returns: its points, the branches on which they lie, and its notes."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, overload

from ...core.formulas.printing import pretty
from ...core.run import State
from ...core.system import Array
from .normal_forms import Criticality

_TITLES = {"neimark-sacker": "Neimark–Sacker", "hopf": "Hopf"}


class Branch(NamedTuple):
    """One curve of equilibria or cycles, in order along it, so the parameter turns back at a fold."""

    values: Array
    states: Array
    """As (compartment, step of the cycle, place on the curve)."""
    growth: Array
    """Negative where the orbit is stable, 0 where that changes, and NaN where it is not known."""


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationPoint:
    """A value of a parameter at which an equilibrium or a cycle bifurcates.

    Attributes
    ----------
    kind : {"transcritical", "fold", "flip", "neimark-sacker", "hopf"}
    value : float
        The parameter's value.
    period : int
        That of the orbit that bifurcates, so 1 for an equilibrium. A flip gives birth to twice this period.
    orbit : dict
        Each compartment's sizes over one period.
    eigenvalue : complex
        The one that is on the edge of stability.
    changes_stability : bool
        False if the orbit is unstable on both sides, so that no run shows the point.

    Examples
    --------
    >>> logistic = ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 2}, {"x": 0.1})
    >>> point = ew.bifurcation_points(logistic, "r", (2, 3.2))[0]
    >>> point.kind, round(point.value, 9), point.period, point.supercritical, point.state
    ('flip', 3.0, 1, True, x = 0.666667)
    """

    kind: str
    parameter: str
    value: float
    period: int
    orbit: dict[str, Array]
    eigenvalue: complex
    changes_stability: bool
    # A diagram that only marks the point need not wait for its normal form.
    _judge: Callable[[], Criticality] = field(repr=False)

    @cached_property
    def _criticality(self) -> Criticality:
        return self._judge()

    @property
    def supercritical(self) -> bool | None:
        """Whether what is born lies on the side where the old orbit has lost stability, and takes it over.

        It is False for a backward bifurcation. It is None for a fold, and where `doubt` says why.
        """
        return self._criticality.supercritical

    @property
    def doubt(self) -> str:
        """Why `supercritical` is undecided, or an empty string."""
        return self._criticality.doubt

    @property
    def state(self) -> State:
        """The equilibrium, or one state of the cycle."""
        return State({name: sizes[0] for name, sizes in self.orbit.items()})

    @property
    def title(self) -> str:
        """The kind, as it is written in a sentence."""
        return _TITLES.get(self.kind, self.kind)

    @property
    def direction(self) -> str:
        """`supercritical` in a word, which is empty for a fold."""
        if self.supercritical is None:
            return "undecided" if self.doubt else ""
        if self.kind == "transcritical":
            return "forward" if self.supercritical else "backward"
        return "supercritical" if self.supercritical else "subcritical"

    @property
    def name(self) -> str:
        """Such as "supercritical flip" or "backward transcritical point"."""
        noun = self.kind if self.kind in ("fold", "flip") else f"{self.title} point"
        return noun if self.supercritical is None else f"{self.direction} {noun}"

    def __repr__(self) -> str:
        orbit = "an equilibrium" if self.period == 1 else f"a cycle of period {self.period}"
        return f"{self.name} of {orbit} at {pretty(self.parameter)} = {self.value:.9g}"

    def __getstate__(self) -> dict[str, Any]:
        # Generated code cannot be pickled, so the verdict goes in its place.
        return {**vars(self), "_criticality": self._criticality, "_judge": None}


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationPoints(Sequence[BifurcationPoint]):
    """The points that `bifurcation_points` found, in order of their value. It shows as a table.

    Attributes
    ----------
    notes : tuple of str
        What could not be followed or named, and where.

    Examples
    --------
    >>> logistic = ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 2}, {"x": 0.1})
    >>> points = ew.bifurcation_points(logistic, "r", (0.5, 3.5))
    >>> [point.kind for point in points], points.notes
    (['transcritical', 'flip', 'flip'], ())
    """

    parameter: str
    points: tuple[BifurcationPoint, ...]
    branches: tuple[Branch, ...]
    notes: tuple[str, ...]
    searched: str
    """The range and the scheme, in words."""

    @overload
    def __getitem__(self, index: int) -> BifurcationPoint: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[BifurcationPoint]: ...
    def __getitem__(self, index: int | slice) -> BifurcationPoint | Sequence[BifurcationPoint]:
        return self.points[index]

    def __len__(self) -> int:
        return len(self.points)

    def _heading(self) -> str:
        count = {0: "No bifurcation was", 1: "1 bifurcation was"}.get(
            len(self), f"{len(self)} bifurcations were"
        )
        return f"{count} found {self.searched}."

    def _rows(self) -> list[list[str]]:
        if not self.points:
            return []
        rows = [[pretty(self.parameter), "kind", "period", "direction", "stability", "state"]]
        for point in self.points:
            stability = "changes" if point.changes_stability else "unstable anyway"
            value = f"{point.value:.9g}"
            rows.append(
                [value, point.title, str(point.period), point.direction, stability, repr(point.state)]
            )
        return rows

    def _remarks(self) -> list[str]:
        doubts = [
            f"The {point!r} is undecided, because {point.doubt}." for point in self.points if point.doubt
        ]
        return [*dict.fromkeys(doubts), *self.notes]

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self._heading(), *lines, *(f"- {remark}" for remark in self._remarks())])

    def _repr_html_(self) -> str:
        table = ""
        for number, row in enumerate(self._rows()):
            table += f"<tr>{_tagged('td' if number else 'th', row)}</tr>"
        content = _tagged("div", [self._heading()])
        if table:
            content += f'<table style="margin: 6px 0; table-layout: auto">{table}</table>'
        if remarks := self._remarks():
            content += f"<ul>{_tagged('li', remarks)}</ul>"
        # The classes keep MathJax from reading a $ in a user's name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _tagged(tag: str, texts: Sequence[str]) -> str:
    return "".join(f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>' for text in texts)
