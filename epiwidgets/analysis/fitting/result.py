"""The result of a fit: its estimates, and the diagnostics that its user should know before quoting them."""

import hashlib
import html
import itertools
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.errors import counted
from ...cases.series import Cases
from ...core.display import plot_result
from ...core.equations import literal
from ...core.errors import InputError, one_of
from ...core.formulas.functions import step, switches
from ...core.model import Model
from ...core.reproduction import effective_reproduction_numbers
from ...core.run import Run
from ...core.schemes import SCHEMES
from ...core.system import TOTAL, Array
from .objective import NegativeBinomial, Objective
from .observation import Observation
from .residuals import misfits
from .search import Optimum
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float, float]

# An estimate is poorly determined if its interval reaches beyond this factor.
_WIDE_FACTOR = 3.0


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
        """What the residuals show: some of "exact", "flat", "runs", "waves", "weekly" and "scatter"."""
        objective, track = self._objective, self.reporting * self.observation.track(self.model)
        expected = self.observation.expected(track)[objective.used]
        return frozenset(misfits(objective, expected, len(expected) - len(self.parameters)))

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, 2·(quantities estimated) − 2·ln(likelihood). The smaller is the better.

        The size k counts as a quantity. So does the variance under least squares, whose likelihood is
        that of normal errors. Compare only fits whose `aic_basis` is equal. It is None if there is no
        likelihood: for an exact fit by least squares, or for fractions under a law of whole counts.
        """
        counts, estimated = self._objective.counts, len(self.parameters)
        if self._objective.loss.counting:
            whole = np.array_equal(counts, np.round(counts))
            return 2 * (self.misfit + estimated + (self.dispersion is not None)) if whole else None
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
        fitted = np.array([self.cases.t[self.observation.rows][objective.used], objective.counts + 0.0])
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
        model, run = self.model, self.run
        states = np.array([run[name] for name in model.compartments])
        try:
            return effective_reproduction_numbers(
                model.system, model.parameter_vector, states, run.t, model.infected_mask
            )
        except InputError:
            return np.full(len(run.t), np.nan)

    def misfit_map(self, across: str, up: str, points: int = 21) -> tuple[Array, Array, Array]:
        """Map how much worse the fit becomes as two free quantities move away from their estimates.

        It returns the values of `across`, the values of `up`, and the rise of −2·ln(likelihood) at each pair.
        The rise has a row for each value of `up`, and is infinite where the run fails. All other quantities
        stay at their estimates, so the valley is narrower than their intervals, for which they are refitted.
        """
        objective, unknowns = self._objective, self._objective.unknowns
        best = np.array([unknowns.coordinate(*each) for each in enumerate(self.parameters.values())])
        best = best.clip(unknowns.low, unknowns.high)
        axes = []
        for name in (across, up):
            value, (low, high) = self.parameters[one_of(name, self.parameters, "name")], self.intervals[name]
            reach = min(max(high - low, 0.01 * abs(value)), 0.9 * abs(value) or 1.0)
            least, most = unknowns.allowed[name]
            axes.append(np.linspace(max(value - reach, least), min(value + reach, most), points))
        grid, costs = [unknowns.names.index(name) for name in (across, up)], []
        for y, x in itertools.product(axes[1], axes[0]):
            z = best.copy()
            z[grid] = [unknowns.coordinate(*each) for each in zip(grid, (x, y), strict=True)]
            costs.append(objective.cost(z))
        cost, floor = np.reshape(costs, (points, points)), objective.cost(best)
        with np.errstate(all="ignore"):
            rise = cost - floor if objective.loss.counting else len(objective.counts) * np.log(cost / floor)
        return axes[0], axes[1], rise

    def to_python(self) -> str:
        """Code that makes the model and the counts again, and repeats this fit."""
        observation, cases, unknowns = self.observation, self.cases, self._objective.unknowns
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
    def curve(self) -> tuple[Array, Array]:
        """The times and values of the fitted curve, to draw through the reports."""
        return self.observation.curve(self.model, self.observation.track(self.model), self.reporting)

    def table_rows(self) -> list[tuple[str, str, str]]:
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
        observation, loss = self.observation, self._objective.loss
        scheme = SCHEMES[observation.scheme].title
        stepping = "continuous" if not observation.discrete else f"{scheme}, h = {observation.h:.6g}"
        observed = "cumulative " * observation.cumulative + observation.observe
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

        def tagged(tag: str, texts: Any) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        body = "".join(
            f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in self.table_rows()
        )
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


def diagnostics(
    objective: Objective, optimum: Optimum, uncertainty: Uncertainty, bounded: Mapping[str, str], run: Run
) -> list[str]:
    """The notes of a fit. `bounded` gives the side, "lower" or "upper", of each estimate on a bound."""
    return [
        *_on_search(optimum),
        *_on_estimates(objective, uncertainty, bounded),
        *_on_change_points(objective, optimum.z),
        *_on_run(run),
        *_on_residuals(objective, uncertainty),
        *_on_counts(objective),
    ]


def _on_search(optimum: Optimum) -> Iterator[str]:
    if not optimum.converged:
        yield "The search did not converge, so these are only the best values seen. Free fewer quantities."
    elif optimum.reached < 2:
        yield (
            "Only one start reached this fit, so a better one may exist. Try another seed, or give bounds."
        )


def _on_estimates(
    objective: Objective, uncertainty: Uncertainty, bounded: Mapping[str, str]
) -> Iterator[str]:
    unknowns = objective.unknowns

    def listed(names: Sequence[str]) -> str:
        *others, last = map(unknowns.label, names)
        return f"{', '.join(others)} and {last}" if others else last

    for name, side in bounded.items():
        limit = unknowns.allowed[name][side == "upper"]
        place = f"its {side} bound, {limit:g}" if np.isfinite(limit) else f"the {side} bound of the search"
        yield f"{listed([name])} sits on {place}. The intervals are then only a guide."
    for groups, together, alone in (
        (
            uncertainty.unidentifiable(),
            "cannot be told apart: they can change together and fit just as well.",
            "has no effect on the fitted values, so it is not identifiable. Fix it.",
        ),
        (
            uncertainty.weakly_identified(_WIDE_FACTOR),
            "can hardly be told apart: a change in one makes up for another.",
            "is poorly determined by these counts.",
        ),
    ):
        for group in groups:
            if len(group) > 1:
                yield f"{listed(group)} {together} Fix one of them from other knowledge."
            elif group[0] not in bounded:
                yield f"{listed(group)} {alone}"


def _on_change_points(objective: Objective, z: Array) -> Iterator[str]:
    unknowns, system = objective.unknowns, objective.unknowns.model.system
    if objective.observation.discrete and switches(system.rates, (*system.x, TOTAL), step):
        yield (
            "A rate jumps with the state, so in steps the misfit is jagged: a better fit may exist, and the "
            "intervals may be too narrow. Try other seeds, or scheme='continuous'."
        )
    for point in objective.change_points:
        name, ends = unknowns.names[point.index], point.plateau(z)
        low, high = (f"{unknowns.values(np.full_like(z, end))[name]:.4g}" for end in ends)
        if low != high and point.limits[0] < ends[0] and ends[1] < point.limits[1]:
            yield (
                f"{unknowns.label(name)} only places a jump, so every value between {low} and {high} gives "
                "the same run. The estimate is the middle of that range."
            )


def _on_run(run: Run) -> Iterator[str]:
    if run.first_negative:
        step, name = run.first_negative
        yield (
            f"In the fitted run {name} turns negative at step {step}, so it describes no real outbreak. "
            "Use a smaller h or another scheme, and check that no rate is negative."
        )


def _on_residuals(objective: Objective, uncertainty: Uncertainty) -> Iterator[str]:
    found, loss = misfits(objective, uncertainty.expected, uncertainty.degrees_of_freedom), objective.loss
    if "flat" in found:
        yield (
            "The model fits hardly better than a flat line, or worse. Check what is observed, the size of "
            "the population and the unit of time, and free the initial number infected."
        )
    if "runs" in found:
        yield (
            "The residuals come in long runs of one sign: the model misses part of the shape, and the "
            "intervals are too narrow."
        )
    if isinstance(loss, NegativeBinomial) and loss.like_poisson and "exact" not in found:
        yield "The counts scatter no more than Poisson counts do, so the size k is on its upper bound."
    if "scatter" in found:
        yield (
            "The counts scatter more than Poisson counts would, so the intervals are too narrow. "
            "Try loss='negative-binomial'."
        )


def _on_counts(objective: Objective) -> Iterator[str]:
    observation = objective.observation
    cases = observation.cases
    if observation.cumulative:
        yield "The rises between running totals were fitted, since totals share their errors."
        if np.mean(observation.counts < 0) > 0.2:
            yield "These counts often fall, which running totals do not. Check cumulative=True."
    elif observation.is_flow and cases.looks_cumulative:
        yield "The counts look cumulative, but were fitted as new cases. If so, give cumulative=True."
    if missing := int(cases.t[-1] + 1 - np.sum(~np.isnan(cases.counts))):
        yield f"No count for {counted(missing, 'reporting interval')}. The others keep their place in time."
    if observation.is_flow and not observation.cumulative and (gap := np.median(np.diff(cases.t))) >= 2:
        yield (
            f"Reports are typically {gap:g} intervals apart, but each was fitted as the new cases of one "
            f"interval ({cases.interval}). If each covers the time between reports, space the dates evenly, "
            "or fit their running totals with cumulative=True."
        )
    if dropped := int(np.sum(~objective.used)):
        yield (
            f"Left out {counted(dropped, 'negative count')}, which this likelihood cannot describe. "
            "Least squares keeps such corrections."
        )
    if objective.loss.counting and np.any(objective.counts != np.round(objective.counts)):
        yield "Some counts are not whole numbers. If they are rates or percentages, use least squares."
    if observation.between_steps:
        yield (
            f"The step h = {observation.h:g} does not divide the reporting interval "
            f"({observation.spacing:.6g}), so the run is read between its steps along straight lines."
        )
