"""The result of a fit: its estimates, their intervals and bands, and how they are shown."""

import hashlib
import html
import itertools
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.series import Cases
from ...core.display import plot_result
from ...core.equations import literal
from ...core.errors import InputError, one_of
from ...core.model import Model
from ...core.run import Run
from ...core.schemes import SCHEMES
from ...core.system import Array
from .bands import Band, Bands, r_along
from .losses import NegativeBinomial
from .objective import Objective
from .observation import Observation
from .phases import Interval, Phase, phase_labels
from .residuals import leading_zeros, misfits

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model fitted to case counts. Made by `fit`; it shows as a table.

    Attributes
    ----------
    parameters, intervals : dict
        The estimate of each free quantity, and its ``(low, high)`` at the confidence `level`. One that
        the counts do not determine has its whole range, such as ``(0, inf)``.
    level : float
        The confidence level, such as 0.95.
    r0, r0_interval
        R₀ and its ``(low, high)``, or None if the model has no R₀. If a rate jumps in time, they are those
        before the first change.
    phases : tuple
        One for each stretch of time between changes, with its ``start``, ``end``, ``r0`` and ``r0_interval``.
    model, run
        The model with the estimates in it, and its run up to the last report.
    reporting : float
        The share of the observed quantity that is reported.
    fitted : array
        The model's value for each report.
    misfit : float
        The root-mean-square residual under least squares, and otherwise minus the log-likelihood.
    converged : bool
        Whether the last descent met its tolerance.
    notes : tuple of str
        What to know before quoting the estimates.

    Examples
    --------
    >>> decay = ew.Model("I -> R : gamma*I", {"gamma": 0.3}, {"I": 80})
    >>> found = ew.fit(decay, [80, 42, 19, 10], scheme="forward-euler", loss="poisson")
    >>> np.round([found.parameters["gamma"], *found.intervals["gamma"]], 2)
    array([0.5 , 0.43, 0.57])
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
    _options: Mapping[str, Any] = field(default_factory=dict)
    phases: tuple[Phase, ...] = field(default=(), kw_only=True)
    _bands: Bands | None = field(default=None, kw_only=True)

    @property
    def observation(self) -> Observation:
        """What was counted, and the scheme and step of the run."""
        return self._objective.observation

    @property
    def cases(self) -> Cases:
        """The reports that were fitted."""
        return self.observation.cases

    @property
    def residuals(self) -> Array:
        """Each report minus its fitted value; NaN where the report is missing."""
        return self.cases.counts - self.fitted

    @property
    def dispersion(self) -> float | None:
        """The negative binomial's size k, in variance = μ + μ²/k; None under another loss."""
        loss = self._objective.loss
        return loss.size if isinstance(loss, NegativeBinomial) else None

    @cached_property
    def patterns(self) -> frozenset[str]:
        """What the residuals show: any of "exact", "flat", "runs", "waves", "weekly", "scatter", "zeros"."""
        objective = self._objective
        track = self.reporting * self.observation.track(self.model)
        expected = self.observation.expected(track)[objective.used]
        found = set(misfits(objective, expected, len(expected) - len(self.parameters)))
        if leading_zeros(objective, self.model, expected):
            found.add("zeros")
        return frozenset(found)

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, 2·(quantities estimated) − 2·ln(likelihood). The smaller is the better.

        The size k counts as a quantity. So does the variance under least squares, whose likelihood is
        that of normal errors. Compare only fits whose `aic_basis` is equal. It is None if there is no
        likelihood: for an exact fit by least squares, or for fractions under a law of whole counts.
        """
        counts = self._objective.counts
        estimated = len(self.parameters)
        if self._objective.loss.counting:
            whole = np.array_equal(counts, np.round(counts))
            if self.dispersion is not None:
                estimated += 1
            return 2 * (self.misfit + estimated) if whole else None
        if self._exact:
            return None
        return len(counts) * (math.log(2 * math.pi * self.misfit**2) + 1) + 2 * (estimated + 1)

    @property
    def aic_basis(self) -> str:
        """A label that two fits must share before their `aic` can be compared.

        It identifies the counts that were fitted, and says whether the likelihood is a probability or a
        density.
        """
        objective = self._objective
        times = self.cases.t[self.observation.rows][objective.used]
        # Adding 0.0 turns −0.0 into 0.0, whose bytes differ.
        fitted = np.array([times, objective.counts + 0.0])
        digest = hashlib.sha256(fitted.astype("<f8").tobytes()).hexdigest()[:16]
        return f"{'probability' if objective.loss.counting else 'density'} of {digest}"

    @property
    def _exact(self) -> bool:
        return not self._objective.loss.counting and self.misfit < 1e-7 * np.abs(self._objective.counts).max()

    @cached_property
    def r_over_time(self) -> Array:
        """How many people one case would infect, if all stayed as it is at each time of ``run.t``.

        In an SIR model this is β(t)·S(t)/(γN). It is NaN where the model has no such number.
        """
        return r_along(self.model, self.run)

    @cached_property
    def r_band(self) -> Band:
        """The lower and the upper edge of a confidence band round `r_over_time`, each time taken alone."""
        return self._require_bands().round_r(self.model, self.run.t, self.r_over_time)

    def misfit_map(self, across: str, up: str, points: int = 21) -> tuple[Array, Array, Array]:
        """Map how much worse the fit becomes as two free quantities move away from their estimates.

        It returns the values of `across`, the values of `up`, and the rise of −2·ln(likelihood) at each pair.
        The rise has a row for each value of `up`, and is infinite where the run fails. All other quantities
        stay at their estimates, so the valley is narrower than their intervals, for which they are refitted.
        """
        objective = self._objective
        unknowns = objective.unknowns
        best = np.array([unknowns.coordinate(*each) for each in enumerate(self.parameters.values())])
        best = best.clip(unknowns.low, unknowns.high)
        axes = []
        for name in (across, up):
            value = self.parameters[one_of(name, self.parameters, "name")]
            low, high = self.intervals[name]
            # One interval's width each way, but enough to see, and not so far as to change the sign.
            reach = min(max(high - low, 0.01 * abs(value)), 0.9 * abs(value) or 1.0)
            least, most = unknowns.allowed[name]
            axes.append(np.linspace(max(value - reach, least), min(value + reach, most), points))
        grid = [unknowns.names.index(name) for name in (across, up)]
        costs = []
        for y, x in itertools.product(axes[1], axes[0]):
            z = best.copy()
            z[grid] = [unknowns.coordinate(*each) for each in zip(grid, (x, y), strict=True)]
            costs.append(objective.cost(z))
        cost = np.reshape(costs, (points, points))
        floor = objective.cost(best)
        with np.errstate(all="ignore"):
            rise = cost - floor if objective.loss.counting else len(objective.counts) * np.log(cost / floor)
        return axes[0], axes[1], rise

    def to_python(self) -> str:
        """Code that makes the model and the counts again, and repeats this fit."""
        observation = self.observation
        cases = self.cases
        unknowns = self._objective.unknowns
        counts: list[float | None] = [None] * (round(cases.t[-1]) + 1)
        for t, count in zip(cases.t.tolist(), cases.counts.tolist(), strict=True):
            counts[round(t)] = None if math.isnan(count) else count
        series = {"start": str(cases.dates[0]) if cases.dated else None, "interval": cases.interval}
        options = {
            "free": unknowns.names,
            "observe": observation.observe,
            "loss": self._objective.loss.name,
            "scheme": observation.scheme,
            "h": observation.step if observation.discrete else None,
            **self._options,
        }

        def call(function: str, first: str, keywords: Mapping[str, object]) -> str:
            given = [f"{key}={literal(value)}" for key, value in keywords.items() if value]
            lines = [*textwrap.wrap(f"{first},", 96), *(f"{each}," for each in given)]
            return f"ew.{function}(\n" + textwrap.indent("\n".join(lines), "    ") + "\n)"

        return "\n".join(
            [
                f"model = {unknowns.model.to_python()}",
                f"cases = {call('Cases', literal(counts), series)}",
                f"found = {call('fit', 'model, cases', options)}",
                "found",
            ]
        )

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the model and its band through the reports. ``band=False`` and ``log=True`` change that.

        With ``residuals=True`` or ``r_over_time=True``, draw those instead.
        """
        return plot_result(self, ax, **options)

    def to_frame(self) -> "pd.DataFrame":
        """The estimates as a pandas table: a row for each free quantity and each R₀, with low and high."""
        import pandas as pd

        rows = [(name, value, *self.intervals[name]) for name, value in self.parameters.items()]
        for label, r0, interval in self._r0_rows():
            typed = label.replace("₀", "0")
            rows.append((label if typed in self.parameters else typed, r0, *interval))
        return pd.DataFrame(rows, columns=["name", "estimate", "low", "high"]).set_index("name")

    @cached_property
    def curve(self) -> tuple[Array, Array]:
        """The times and values of the fitted curve, to draw through the reports."""
        return self.observation.curve(self.model, self.observation.track(self.model), self.reporting)

    @cached_property
    def curve_band(self) -> Band:
        """The lower and the upper edge of a confidence band round the values of `curve`.

        It is for the mean of a report, each time taken alone. The reports themselves scatter more widely.
        """
        return self._require_bands().round_curve(self.model, *self.curve)

    def table_rows(self) -> list[tuple[str, str, str]]:
        """Label, estimate and interval, as rounded text."""
        label = self._objective.unknowns.label
        rows = [
            (label(name), *_worded(value, self.intervals[name], name in self._undetermined))
            for name, value in self.parameters.items()
        ]
        for name, r0, interval in self._r0_rows():
            rows.append((name, *_worded(r0, interval, interval == (0, math.inf))))
        return rows

    def last_r_row(self) -> tuple[str, str, str] | None:
        """R at the end of the run, in the form of `table_rows`; None if there is no such number."""
        low, high = (float(edge[-1]) for edge in self.r_band)
        if math.isnan(low):
            return None
        return "R at the end", *_worded(self.r_over_time[-1], (low, high), math.isinf(high))

    def _require_bands(self) -> Bands:
        if self._bands is None:
            raise InputError("This Fit was not made by fit, so it has no bands. Make it with ew.fit(...).")
        return self._bands

    def _r0_rows(self) -> list[tuple[str, float, Interval]]:
        rows = []
        for label, phase in zip(phase_labels(len(self.phases)), self.phases, strict=True):
            if phase.r0 is not None and phase.r0_interval is not None:
                rows.append((label, phase.r0, phase.r0_interval))
        return rows

    def _words(self) -> tuple[str, tuple[str, str, str], str]:
        """The title, the table's header, and the line below it."""
        observation = self.observation
        loss = self._objective.loss
        scheme = SCHEMES[observation.scheme].title
        stepping = "continuous" if not observation.discrete else f"{scheme}, h = {observation.h:.6g}"
        observed = f"cumulative {observation.observe}" if observation.cumulative else observation.observe
        title = f"{loss.title} fit of {observed} to {len(self._objective.counts):,} reports ({stepping})"
        footer = f"{loss.measure} {'0' if self._exact else _rounded(self.misfit)}."
        if isinstance(loss, NegativeBinomial) and not loss.like_poisson:
            footer += f" Size k = {_rounded(loss.size, 3)}."
        header = "", "estimate", f"{100 * self.level:g}% interval"
        return title, header, f"{footer} Unit of time: {observation.unit}."

    def __repr__(self) -> str:
        title, header, footer = self._words()
        rows = [header, *self.table_rows()]
        first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
        table = [f"{name:<{first}}  {value:>{second}}  {interval}" for name, value, interval in rows]
        return "\n".join([title, *table, footer, *(f"- {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        title, header, footer = self._words()
        head = f"<thead><tr>{_tagged('th', *header)}</tr></thead>"
        rows = ""
        for name, estimate, interval in self.table_rows():
            rows += f"<tr>{_tagged('th', name)}{_tagged('td', estimate, interval)}</tr>"
        table = f'<table style="margin: 6px 0; font-size: inherit">{head}<tbody>{rows}</tbody></table>'
        notes = f"<ul>{_tagged('li', *self.notes)}</ul>" if self.notes else ""
        content = _tagged("b", title) + table + _tagged("div", footer) + notes
        # The classes keep MathJax from reading a $ in a user's name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _tagged(tag: str, *texts: str) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _worded(value: float, interval: Interval, undetermined: bool) -> tuple[str, str]:
    # The value where a search happened to stop on a ridge would look like a result.
    if undetermined:
        return "–", "not determined"
    return _rounded(value), " to ".join(_rounded(end, 3) for end in interval)


def _rounded(value: float, digits: int = 4) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    near = float(f"{value:.{digits}g}")
    if near == 0:
        return "0"
    is_whole = 10 ** (digits - 1) <= abs(near) < 1e10
    # The # keeps trailing zeros, which are significant.
    text = f"{near:,.0f}" if is_whole else f"{near:#.{digits}g}"
    return text.replace("-", "−")
