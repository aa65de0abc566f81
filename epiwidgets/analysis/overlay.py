"""What a model says each report of a series of cases should have been."""

from dataclasses import dataclass

import numpy as np

from ..cases.series import Cases
from ..core.errors import InputError, one_of, positive
from ..core.flows import normal_flow_name
from ..core.model import Model
from ..core.run import Run
from ..core.system import Array
from ..core.timing import in_steps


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
        residuals = self.residuals[reports][~np.isnan(self.cases.counts[reports])]
        return (
            float(np.hypot.reduce(np.abs(residuals) / np.sqrt(len(residuals)))) if len(residuals) else np.nan
        )


def observables(model: Model) -> list[str]:
    """What could have been counted: new infections first, then the compartments and the other flows."""
    new = [
        f.name for f in model.flows if f.target in model.infected and f.source not in (*model.infected, None)
    ]
    return list(dict.fromkeys([*new, *model.infected, *model.compartments, *(f.name for f in model.flows)]))


def observable(model: Model, observe: object) -> str:
    known = observables(model)
    if isinstance(observe, str) and observe not in known:
        observe = normal_flow_name(observe) or observe
    return known[0] if observe is None else one_of(observe, known, "compartment or flow")


def compare(
    model: Model, cases: Cases, observe: str, interval: float, most_steps: int, *, scheme: str, h: float,
    denominator: str | None = None,
) -> Comparison:  # fmt: skip
    """Run the model across the reports, which are `interval` units of its time apart.

    A compartment is read at the time of each report. A flow is added up from that time to the next.
    """
    h = interval if scheme == "continuous" else positive(h, "The step h")
    per_report = in_steps(interval, h)
    if not per_report:
        nearest = interval / max(round(min(interval / h, 1e15)), 1)
        raise InputError(
            f"Reports are {interval:g} apart, which is no whole number of steps of h = {h:g}. "
            f"Take h = {nearest:.12g}."
        )
    places = np.rint(cases.t).astype(int)
    is_flow = observe not in model.compartments
    steps = (int(places[-1]) + is_flow) * per_report
    if steps > most_steps:
        raise InputError(
            f"At h = {h:g} these reports take more than {most_steps:,} steps, too many to redraw. "
            "Raise h, or take part of the reports with cases.between(start, end)."
        )
    run = model.simulate(steps, h, scheme, denominator)
    with np.errstate(all="ignore"):
        series = run[observe].reshape(-1, per_report).sum(axis=1) if is_flow else run[observe][::per_report]
    return Comparison(cases, run, series[places])
