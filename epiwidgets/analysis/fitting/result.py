"""The result of a fit."""

import html
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.series import Cases
from ...core.display import plot_result
from ...core.model import Model
from ...core.run import Run
from ...core.schemes import SCHEMES
from ...core.system import Array
from .losses import NegativeBinomial
from .objective import Objective

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model fitted to case counts. Made by `fit`; it shows as a table.

    Attributes
    ----------
    parameters, intervals : dict
        The estimate of each free quantity, and its ``(low, high)`` at the confidence `level`. One that
        the counts do not determine has its whole range, such as ``(0, inf)``.
    r0, r0_interval
        R₀ and its ``(low, high)``, or None if the model has no R₀.
    model, run
        The model with the estimates in it, and its run up to the last report.
    reporting : float
        The share of the observed quantity that is reported.
    fitted : array
        The model's value for each report.
    misfit : float
        The root-mean-square residual under least squares, and otherwise minus the log-likelihood.
    converged : bool
    notes : tuple of str
        What to know before quoting the estimates.
    """

    parameters: dict[str, float]
    intervals: dict[str, Interval]
    level: float
    r0: float | None
    r0_interval: Interval | None
    model: Model
    run: Run
    reporting: float
    fitted: Array
    misfit: float
    converged: bool
    notes: tuple[str, ...]
    _objective: Objective
    _undetermined: frozenset[str] = field(default_factory=frozenset)

    @property
    def cases(self) -> Cases:
        return self._objective.observation.cases

    @property
    def residuals(self) -> Array:
        """Each report minus its fitted value; NaN where the report is missing."""
        return self.cases.counts - self.fitted

    @property
    def dispersion(self) -> float | None:
        """The negative binomial's size k, in variance = μ + μ²/k; None under another loss."""
        loss = self._objective.loss
        return loss.size if isinstance(loss, NegativeBinomial) else None

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the model through the reports; with ``residuals=True`` the residuals, or with ``log=True``."""
        return plot_result(self, ax, **options)

    def to_frame(self) -> "pd.DataFrame":
        """The estimates as a pandas table: a row for each free quantity and for R₀, with low and high."""
        import pandas as pd

        rows = [(name, value, *self.intervals[name]) for name, value in self.parameters.items()]
        if self.r0 is not None and self.r0_interval is not None:
            rows.append(("R₀" if "R0" in self.parameters else "R0", self.r0, *self.r0_interval))
        return pd.DataFrame(rows, columns=["name", "estimate", "low", "high"]).set_index("name")

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        observation = self._objective.observation
        return observation.curve(self.model, observation.track(self.model), self.reporting)

    def _rows(self) -> list[tuple[str, str, str]]:
        """Label, estimate and interval, as rounded text."""
        label = self._objective.unknowns.label
        rows = [
            (label(name), *_worded(value, self.intervals[name], name in self._undetermined))
            for name, value in self.parameters.items()
        ]
        if self.r0 is not None and self.r0_interval is not None:
            rows.append(("R₀", *_worded(self.r0, self.r0_interval, self.r0_interval == (0, math.inf))))
        return rows

    def _words(self) -> tuple[str, tuple[str, str, str], str]:
        """The title, the table's header, and the line below it."""
        observation, loss = self._objective.observation, self._objective.loss
        scheme = SCHEMES[observation.scheme].title
        stepping = (
            "continuous" if observation.scheme == "continuous" else f"{scheme}, h = {observation.h:.6g}"
        )
        observed = "cumulative " * observation.cumulative + observation.observe
        title = f"{loss.title} fit of {observed} to {len(self._objective.counts):,} reports ({stepping})"
        exact = not loss.counting and self.misfit < 1e-7 * np.abs(self._objective.counts).max()
        footer = f"{loss.measure} {'0' if exact else _rounded(self.misfit)}."
        if isinstance(loss, NegativeBinomial) and not loss.like_poisson:
            footer += f" Size k = {_rounded(loss.size, 3)}."
        header = "", "estimate", f"{100 * self.level:g}% interval"
        return title, header, f"{footer} Unit of time: {observation.unit}."

    def __repr__(self) -> str:
        title, header, footer = self._words()
        rows = [header, *self._rows()]
        first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
        table = [f"{name:<{first}}  {value:>{second}}  {interval}" for name, value, interval in rows]
        return "\n".join([title, *table, footer, *(f"- {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        title, header, footer = self._words()

        def tagged(tag: str, texts: Any) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        body = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in self._rows())
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{tagged("b", [title])}'
            f'<table style="margin: 6px 0; font-size: inherit"><thead><tr>{tagged("th", header)}</tr></thead>'
            f"<tbody>{body}</tbody></table>{tagged('div', [footer])}"
            + (f"<ul>{tagged('li', self.notes)}</ul></div>" if self.notes else "</div>")
        )


def _worded(value: float, interval: Interval, undetermined: bool) -> tuple[str, str]:
    # The value where a search happened to stop on a ridge would look like a result.
    if undetermined:
        return "–", "not determined"
    return _rounded(value), " to ".join(_rounded(end, 3) for end in interval)


def _rounded(value: float, digits: int = 4) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    near = float(f"{value:.{digits}g}")
    text = (
        f"{near:,.0f}" if 10 ** (digits - 1) <= abs(near) < 1e10 else f"{near:#.{digits}g}" if near else "0"
    )
    return text.replace("-", "−")
