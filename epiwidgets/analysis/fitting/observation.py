"""The observation model: what a run of the model says that each report should have been."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...cases.series import Cases
from ...cases.timeline import interval_length
from ...core.errors import InputError, positive, shorten, suggest, whole
from ...core.model import Model
from ...core.problem import in_steps
from ...core.reading.flows import normal_flow_name
from ...core.run import Run
from ...core.schemes import SCHEMES
from ...core.stepping import default
from ...core.system import Array

MOST_STEPS = 100_000
_DAYS_IN_A_YEAR = 365


def cases_of(source: Any) -> Cases:
    """Case counts, those that the upload widget holds, or a plain list of counts."""
    if isinstance(source, list | tuple | np.ndarray):
        return Cases(source)
    cases = source if isinstance(source, Cases) else getattr(source, "cases", None)
    if not isinstance(cases, Cases):
        raise InputError(
            f"Expected case counts, not {shorten(source)}. Read a file or a table with ew.read_cases or "
            "ew.upload, or type them: ew.Cases([3, 8, 26])."
        )
    return cases


def observables(model: Model) -> list[str]:
    """What could have been counted: new infections first, then the compartments and the other flows."""
    new = [
        f.name for f in model.flows if f.target in model.infected and f.source not in (*model.infected, None)
    ]
    return list(dict.fromkeys([*new, *model.infected, *model.compartments, *(f.name for f in model.flows)]))


def default_step(cases: Cases, time_unit: str | None) -> float:
    """The h of a call that gives none: one unit of time, or the reporting interval if that is shorter."""
    unit = cases.interval if time_unit is None else time_unit
    return default(min(1.0, _days(cases.interval) / _days(unit)))


class Observation:
    """The link from a model's orbit to a series of reports. The arguments are those of `fit`.

    Attributes
    ----------
    rows : array of int
        The reports that can be compared with the model.
    counts : array
        Their values; for running totals, the rise since the total before.
    spacing : float
        The reporting interval, in the model's unit of time. A year has 365 days.
    step, h : float
        The step asked for, and the one taken: the continuous solution is sampled at the reports.
    start, end, length : float
        When the run starts and ends, with the first report at t = 0, and the time between.
    """

    def __init__(
        self,
        model: Model,
        cases: Cases,
        observe: str,
        scheme: str,
        h: float | None,
        *,
        denominator: str | None = None,
        cumulative: bool = False,
        time_unit: str | None = None,
        lead: int = 0,
    ) -> None:
        self.cases = cases
        self.scheme = model.require_scheme(scheme).name
        self.denominator = denominator
        self.observe, self._picked = _observed(model, observe)
        self.is_flow = self.observe not in (*model.compartments, "N")
        if not isinstance(cumulative, bool | np.bool_):
            raise InputError(f"cumulative must be True or False, not {shorten(cumulative)}.")
        if cumulative and not self.is_flow:
            raise InputError(
                f"Running totals add up a flow, but {self.observe} is a compartment. Observe a flow such as "
                f"{model.flows[0].name!r}, or leave out cumulative=True."
            )
        self.cumulative = bool(cumulative)
        self.unit = cases.interval if time_unit is None else time_unit
        self.spacing = _days(cases.interval) / _days(self.unit)
        self.step = min(1.0, self.spacing) if h is None else positive(h, "The step h")
        self.discrete = SCHEMES[scheme].discrete
        self.h = self.step if self.discrete else self.spacing

        present = np.flatnonzero(~np.isnan(cases.counts))
        self.times = self.spacing * cases.t
        self.rows = present[1:] if cumulative else present
        self.counts = np.diff(cases.counts[present]) if cumulative else cases.counts[present]
        self._present = present
        # A flow's last report covers the interval that follows its time.
        self.end = float(self.times[-1] + self.spacing if self.is_flow else self.times[-1])
        self.lead = whole(lead, "lead, in reporting intervals,", 0, MOST_STEPS)
        self.start = -self.lead * self.spacing
        self.length = self.end - self.start
        if self.length / self.h > MOST_STEPS:
            raise InputError(
                f"Reaching the last report with h = {self.h:g} takes over {MOST_STEPS:,} steps, which is "
                "too many. Raise h, or shorten the series with cases.between(...)."
            )
        self.steps = max(1, math.ceil(self.length / self.h - 1e-9))

    @property
    def between_steps(self) -> bool:
        """Whether reports fall between the steps, so that the orbit is interpolated."""
        return in_steps(self.spacing, self.h) is None

    @property
    def stepping(self) -> dict[str, Any]:
        """Keywords for `Model.simulate` that reach the last report."""
        method = {"h": self.h, "scheme": self.scheme, "denominator": self.denominator}
        return {"steps": self.steps, "start": self.start, **method}

    def steps_to_offer(self, most_steps: int) -> list[float]:
        """Round steps, up to the reporting interval, that reach the last report within `most_steps`."""
        parts = (self.spacing / count for count in (1, 2, 4, 5, 10, 20, 50, 100))
        steps = sorted({*parts, *(step for step in (0.25, 0.5, 1.0) if step < self.spacing)})
        return [step for step in steps if self.length / step <= most_steps] or [self.step]

    def track(self, model: Model, *, rough: bool = False) -> Array:
        """At each step, the observed compartment, or all that the observed flow has moved so far."""
        problem = replace(model.problem(**self.stepping), rough=rough)
        with np.errstate(all="ignore"):
            if not self.is_flow:
                return problem.scheme.solve(problem)[self._picked].sum(axis=0)
            moved = problem.scheme.solve_with_flows(problem)[1]
            return np.concatenate([[0.0], moved[self._picked].sum(axis=0).cumsum()])

    def track_of(self, run: Run) -> Array:
        """The `track` of a run that was made with `stepping`."""
        with np.errstate(all="ignore"):
            return np.concatenate([[0.0], run[self.observe].cumsum()]) if self.is_flow else run[self.observe]

    def expected(self, track: Array) -> Array:
        """The model's value for each of `counts`."""
        at = self.times[self._present]
        with np.errstate(all="ignore"):
            return (
                np.diff(self._read(track, at + self.spacing)) if self.cumulative else self._report(track, at)
            )

    def reports(self, track: Array, times: Array) -> Array:
        """What would be reported at any times. Running totals carry on from the first one reported."""
        with np.errstate(all="ignore"):
            if not self.cumulative:
                return self._report(track, times)
            first = self._present[0]
            before = self.cases.counts[first] - self._read(track, self.times[first] + self.spacing)
            return before + self._read(track, times + self.spacing)

    def curve(self, model: Model, track: Array, reporting: float) -> tuple[Array, Array]:
        """Times and values to draw through the reports. `track` is the model's, before `reporting`."""
        if self.is_flow:
            times = self.spacing * np.arange(-self.lead, self.cases.t[-1] + 1)
            return times, self.reports(reporting * track, times)
        # The continuous solution was sampled only at the reports, which would draw as a polygon.
        if not self.discrete and (finer := 240 // self.steps) > 1:
            run = model.simulate(self.steps * finer, self.h / finer, self.scheme, start=self.start)
            return run.t, reporting * run[self.observe]
        times = np.minimum(self.start + self.h * np.arange(self.steps + 1), self.end)
        return times, self.reports(reporting * track, times)

    def _report(self, track: Array, times: Array) -> Array:
        now = self._read(track, times)
        return self._read(track, times + self.spacing) - now if self.is_flow else now

    def _read(self, track: Array, times: Array) -> Array:
        # Rounding puts a time that falls on a step exactly there, so that it does not read the next one too.
        steps = np.round((times - self.start) / self.h, 9)
        return np.interp(steps, np.arange(len(track)), track)


def _observed(model: Model, observe: object) -> tuple[str, list[int]]:
    """The name in its usual spelling, and the compartments or flows to add up."""
    compartments = model.compartments
    flows = [flow.name for flow in model.flows]
    if isinstance(observe, str):
        name = normal_flow_name(observe) or observe.strip()
        if name in compartments:
            return name, [compartments.index(name)]
        if name == "N":
            return name, list(range(len(compartments)))
        if name in flows:
            return name, [index for index, flow in enumerate(flows) if flow == name]
    raise InputError(
        f"observe must be a compartment (prevalence) or a flow (new cases), not {shorten(observe)}. "
        + suggest(observe, dict.fromkeys([*compartments, *flows]))
    )


def _days(interval: str) -> float:
    unit, length = interval_length(interval)
    return length if unit == "D" else length * _DAYS_IN_A_YEAR / 12


@dataclass(frozen=True)
class Comparison:
    """A run, and its value of the observed quantity at each report."""

    cases: Cases
    run: Run
    expected: Array

    @property
    def residuals(self) -> Array:
        """Reported minus expected."""
        return self.cases.counts - self.expected

    def error(self, reports: slice = slice(None)) -> float:
        """The root mean square of the residuals. Missing reports are left out; NaN after an overflow."""
        reported = ~np.isnan(self.cases.counts[reports])
        residuals = self.residuals[reports][reported]
        if not len(residuals):
            return np.nan
        # `hypot` does not overflow where the squares of a diverging run would.
        return float(np.hypot.reduce(np.abs(residuals) / np.sqrt(len(residuals))))


def compare(model: Model, observation: Observation) -> Comparison:
    """Run the model across the reports, and read it as a fit would."""
    run = model.simulate(**observation.stepping)
    return Comparison(
        observation.cases, run, observation.reports(observation.track_of(run), observation.times)
    )
