"""`fit`: from a model and case counts to estimates and their intervals."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...cases.errors import counted
from ...core.display import show_result
from ...core.errors import InputError, finite, shorten, suggests_keywords, whole
from ...core.model import Model, resolve_stepping
from ...core.stepping import default
from .bands import Bands
from .losses import loss_named
from .notes import diagnostics
from .objective import Objective
from .observation import Observation, cases_of, default_step
from .phases import estimate_phases
from .result import Fit
from .search import search
from .uncertainty import Uncertainty, settle_on_bounds
from .unknowns import Bounds, Unknowns

PATIENCE = 1.0
"""The seconds after which a fit shows its progress."""

# The search's share of the progress shown. The intervals take the rest.
_SEARCH_SHARE = 0.75


@suggests_keywords
def fit(
    model: Any,
    cases: Any,
    free: Iterable[str] | str | None = None,
    observe: str = "I",
    scheme: str = default("continuous"),
    h: float | None = None,
    *,
    denominator: str | None = None,
    cumulative: bool = False,
    loss: str = "least-squares",
    reporting: float = 1.0,
    time_unit: str | None = None,
    lead: int = 0,
    bounds: Bounds | None = None,
    level: float = 0.95,
    seed: int = 0,
    progress: bool | Callable[[float], object] = True,
) -> Fit:
    """Find the values that bring a model nearest to case counts.

    The first report is at t = 0, where the model has its initial values unless `lead` is given. The
    search runs on a log scale from seeded starts around the model's own values, so these need only be
    rough. It cannot prove that no better fit exists.

    Parameters
    ----------
    model : Model, or the widget of `builder`
    cases : Cases, the widget of `upload`, or a list of counts
        Missing reports are passed over and keep their place in time.
    free : list of str, optional
        Parameters, compartments (their initial values) and ``"reporting"``. By default, every parameter
        that is a number, except delays and a population size N.
    observe : str
        A compartment, for prevalence; or a flow such as ``"S -> I"``, for new cases. The report at t
        then counts what the flow moves in the reporting interval that starts at t.
    scheme, h, denominator
        As for `Model.simulate`. By default h is 1, or the reporting interval if that is shorter.
    cumulative : bool
        Whether the counts are running totals of the flow. The rises between them are fitted.
    loss : {"least-squares", "poisson", "negative-binomial"}
        Minimise Σ(y − μ)², or maximise the likelihood of counts with variance μ or μ + μ²/k.
    reporting : float
        The share of the observed quantity that is reported; a first guess, if it is free.
    time_unit : {"day", "week", "month", "quarter", "year"}, optional
        The unit of the model's rates and of h. By default, the reporting interval.
        A year is 365 days, and a month a twelfth of that.
    lead : int
        How many reporting intervals before the first report the model has its initial values.
    bounds : dict, optional
        Name to ``(low, high)``; None leaves an end as it is. Values stay positive unless the guess or
        `low` is negative.
    level : float
        The confidence level of the profile intervals.
    seed : int
        Seeds the starts. The same call gives the same answer.
    progress : bool or callable
        Whether to show progress after a second; or a function to call with the share done.

    Returns
    -------
    Fit
        Read its ``notes``: they say if quantities cannot be told apart, sit on a bound or did not converge.

    Examples
    --------
    >>> decay = ew.Model("I -> R : gamma*I", {"gamma": 5.0}, {"I": 80})
    >>> found = ew.fit(decay, [80, 40, 20, 10], ["gamma"], scheme="forward-euler")
    >>> round(found.parameters["gamma"], 6)
    0.5
    """
    cases = cases_of(cases)
    h = default_step(cases, time_unit) if h is None else h
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    observation = Observation(
        model, cases, observe, **stepping.keywords, cumulative=cumulative, time_unit=time_unit, lead=lead
    )
    objective = Objective(observation, Unknowns(model, free, reporting, bounds), loss_named(loss))
    check_fittable(model, objective)
    if not 0 < finite(level, "level") < 1:
        raise InputError(f"level is {shorten(level)}. Give a number between 0 and 1, such as 0.95.")
    seed = whole(seed, "seed", 0, 2**32)
    report: Any = progress if callable(progress) else Progress() if progress else lambda _: None
    try:
        found = _estimate(objective, float(level), seed, report)
    finally:
        report(1.0)
    options = {
        "denominator": stepping.denominator,
        "cumulative": observation.cumulative,
        "reporting": reporting != 1 and float(reporting),
        "time_unit": time_unit,
        "lead": observation.lead,
        "bounds": {
            name: [None if end is None else float(end) for end in ends]
            for name, ends in (bounds or {}).items()
        },
        "level": level != 0.95 and float(level),
        "seed": seed,
    }
    return replace(found, _options=options)


def check_fittable(model: Model, objective: Objective) -> None:
    """Refuse what no values could mend, before a search is spent on it."""
    observation = objective.observation
    names = objective.unknowns.names
    counts = objective.counts
    if len(counts) <= len(names):
        raise InputError(
            f"{counted(len(counts), 'usable report')} cannot determine {counted(len(names), 'free value')} "
            "and the error. Give more reports, or free fewer quantities."
        )
    if not np.any(counts > 0):
        raise InputError(
            "No report counts a new case, so there is nothing to fit. Choose other dates or rows."
        )
    if np.abs(counts).max() > 1e15:
        raise InputError("Some counts are above 10¹⁵. Check that the right column was read.")
    problem = model.problem(**observation.stepping)
    if observation.discrete:
        for name in objective.unknowns.delays:
            raise InputError(
                f"{name} is a delay, and a discrete scheme allows only multiples of h. "
                "Fit it with scheme='continuous', or fix it and compare a few values."
            )
        problem.lags  # noqa: B018 - raises if a delay does not fit h


def _estimate(objective: Objective, level: float, seed: int, report: Callable[[float], None]) -> Fit:
    observation = objective.observation
    unknowns = objective.unknowns
    optimum = search(objective, seed, lambda share: report(_SEARCH_SHARE * share))
    z, bounded = settle_on_bounds(objective, optimum.z)
    values = objective.values(z)
    model, reporting = unknowns.apply(values)
    run, track = model.simulate(**observation.stepping), reporting * observation.track(model)
    expected = observation.expected(track)[objective.used]
    uncertainty = Uncertainty(
        objective, z, expected, level, lambda share: report(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * share)
    )
    ridges = {name for group in uncertainty.unidentifiable() if len(group) > 1 for name in group}
    bounded = {name: side for name, side in bounded.items() if name not in ridges}
    notes = diagnostics(objective, replace(optimum, z=z), uncertainty, bounded, run)
    phases, withheld = estimate_phases(model, observation, uncertainty)
    return Fit(
        values,
        uncertainty.intervals(),
        level,
        phases[0].r0,
        phases[0].r0_interval,
        model,
        run,
        reporting,
        observation.reports(track, observation.times),
        objective.misfit(track),
        optimum.converged,
        (*notes, *withheld),
        objective,
        frozenset(name for group in uncertainty.unidentifiable() for name in group if name not in bounded),
        phases=phases,
        _bands=Bands(objective, uncertainty.curvature, uncertainty.profile.extremes),
    )


@dataclass
class Progress:
    """Called with the share of the work done. It shows itself once `PATIENCE` seconds have passed."""

    share: float = 0.0
    view: Any = None
    """Whatever shows it, kept here by the layer that draws."""
    began: float = field(default_factory=time.monotonic)

    def __call__(self, share: float) -> None:
        self.share = share
        if self.view is not None or (share < 1 and time.monotonic() - self.began > PATIENCE):
            show_result(self)
