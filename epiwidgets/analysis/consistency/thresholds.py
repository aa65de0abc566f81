"""Thresholds for coefficients that vary in time, in continuous time and under NSFD, and whether they agree.

The theorems and hypotheses cited are those of Mateus, Silva and Vaz (2018). The hypotheses are checked at
sampled times and states.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.conditions import Condition
from ...core.errors import InputError, positive, suggests_keywords
from ...core.formulas.functions import CORNERS, step, switches
from ...core.model import Model, require_model, resolve_stepping
from ...core.problem import in_steps
from ...core.schemes.nsfd import Nonstandard
from ...core.stepping import default
from ...core.system import CLOCK, Array
from .coefficients import require_period, steps_in_period
from .hypotheses import NO_VACCINATION, threshold_hypotheses
from .invasion import ROUNDING, ContinuousGrowth, DiscreteGrowth, side

PERMANENT, EXTINCT, SILENT, AT_THRESHOLD = "permanent", "extinct", "silent", "at the threshold"
AGREE, DISAGREE, NOT_COMPARABLE = "agree", "disagree", "can't be compared"
_MOST_STARTS = 8000


@suggests_keywords
def consistency(
    model: Model,
    h: float,
    *,
    period: float | None = None,
    horizon: float | None = None,
    window: float | None = None,
    denominator: str | None = None,
    start: float = 0.0,
    scheme: str = "nsfd",
) -> Consistency:
    r"""Whether the disease lasts in continuous time, whether it lasts under NSFD, and whether the two agree.

    A rare infection grows at the rate f(t) in continuous time, and by the factor rₙ in step n.
    The lower and upper thresholds are the limits inferior and superior of

    .. math:: R_C(\lambda) = \int_t^{t+\lambda} f(s)\,ds, \qquad R_D(k, h) = r_n r_{n+1} \cdots r_{n+k}.

    Parameters
    ----------
    model : Model
    h : float
        The step.
    period : float, optional
        The period of the coefficients. The limits are then the extremes over one period.
    horizon : float, optional
        For coefficients with no period: the windows in the second half of this time stand in for the limits.
        There is no verdict if they are still drifting towards the threshold.
    window : float, optional
        The length λ; by default the period, or a tenth of the horizon. R_D takes the nearest whole number
        k + 1 of steps. Anything but whole periods needs one infected compartment.
    denominator, start
        As for `Model.simulate`.
    scheme : str
        Any discrete scheme. The discrete theorems cover NSFD, and the others only by analogy.

    Returns
    -------
    Consistency

    Examples
    --------
    Six steps a period read this transmission rate only where it is low, so NSFD loses the disease.

    >>> from epiwidgets.papers import mateus
    >>> result = ew.consistency(mateus.example_10(d=0.5), 1 / 6, period=1)
    >>> result.continuous.verdict, result.discrete.verdict, result.agreement
    ('permanent', 'extinct', 'disagree')
    """
    h = positive(h, "The step h")
    model = require_model(model)
    span, periodic = span_of(model, period, horizon, h)
    length = (span if periodic else span / 10) if window is None else positive(window, "The window")
    count = steps_in_period(span, h) if periodic else math.floor(min(span / h, 1e18) + 1e-9)
    if periodic and length > 1e6 * span:
        raise InputError(f"The window {length:g} is over a million periods. Shorten it.")
    if not periodic and max(length, h) > span / 4:
        raise InputError(
            f"A window or a step of {max(length, h):g} has no room to slide. Keep both to a quarter of the "
            f"horizon, {span / 4:g}, or raise the horizon."
        )
    flow, hypotheses = _continuous_part(model, span, periodic)
    h = span / count if periodic else h
    stepping = model.stepping(scheme, h, denominator)
    steps = DiscreteGrowth(model, stepping, count, periodic=periodic, start=start)
    windows = Windows(flow, steps, length, max(math.floor(length / h + 0.5 + 1e-9), 1))
    continuous = _continuous_threshold(windows, hypotheses)
    discrete = _discrete_threshold(windows, hypotheses)
    return Consistency(continuous, discrete, hypotheses, _notes(windows, hypotheses), windows)


@suggests_keywords
def period_multiplier(
    model: Model,
    period: float,
    h: float,
    denominator: str | None = None,
    *,
    start: float = 0.0,
    scheme: str = default("nsfd"),
) -> float:
    r"""The factor by which a scheme multiplies a rare infection in one period.

    Along the scheme's own periodic disease-free solution :math:`(x_n, y_n)`, for NSFD on the SIRVS model
    it is

    .. math::

        \prod_n \frac{1 + \phi\,(\beta_n x_{n+1} + \sigma_n y_{n+1})}
                     {1 + \phi\,(\mu_n + \alpha_n + \gamma_n)}.

    With several infected compartments or a delay the factors are matrices, and the result is the spectral
    radius of their product. A rare infection fades if it is below 1, and grows if it is above.

    Parameters
    ----------
    model : Model
    period : float
        A period of the coefficients.
    h : float
        The step. A whole number of them must make the period.
    denominator : str, optional
        ϕ, as a formula in ``h``.
    start : float
        The first time at which the coefficients are read.
    scheme : str
        Any discrete scheme.

    Returns
    -------
    float

    Examples
    --------
    With constant coefficients and two steps, the product is ((1 + 0.5·2)/(1 + 0.5·1))² = 16/9.

    >>> sis = ew.Model("S -> I : 2*S*I \n I -> S : I", initial={"S": 0.9, "I": 0.1})
    >>> round(ew.period_multiplier(sis, period=1, h=0.5), 4)
    1.7778
    """
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    steps = steps_in_period(positive(period, "The period"), stepping.h)
    # The given h fits the period only to rounding, and the grid must close exactly.
    fitted = replace(stepping, h=require_period(model, period) / steps)
    growth = DiscreteGrowth(model, fitted, steps, periodic=True, start=start)
    if growth.jumps:
        raise InputError(
            f"At h = {stepping.h:g} the factor belongs to a negative root, which {growth.scheme.title} does "
            "not take. A rare infection leaps up in one step. Use a smaller h."
        )
    return factor_of(growth.over_span[0])


@dataclass(frozen=True, repr=False)
class Threshold:
    """The growth of a rare infection over a sliding window, continuous or discrete, and its verdict.

    Attributes
    ----------
    symbol : str
        The threshold's name with its window, such as ``"R_C(1)"``.
    lower, upper : float
        The least and the greatest: of R_C, to be set against 0, or of R_D, to be set against 1.
    verdict : {"permanent", "extinct", "at the threshold", "silent"}
    reason : str
        The theorem that decides and what limits its use here, or why none does.
    t, disease_free : array, dict of arrays
        The attracting disease-free solution of the differential equation, or of the scheme.
    log_range : tuple of float
        The least and the greatest log growth: R_C itself, or ln R_D.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> threshold = ew.consistency(mateus.example_10(), 1 / 6, period=1).continuous
    >>> threshold.symbol, round(threshold.lower, 6), threshold.verdict
    ('R_C(1)', 0.45, 'permanent')
    """

    symbol: str
    lower: float
    upper: float
    verdict: str
    reason: str
    t: Array
    disease_free: dict[str, Array]
    log_range: tuple[float, float]

    def values(self, digits: int = 6) -> str:
        """The threshold and its value or range, as text."""
        low, high = (_beside_one(value, digits) for value in (self.lower, self.upper))
        return f"{self.symbol} " + (f"= {low}" if low == high else f"from {low} to {high}").replace("-", "−")

    def __repr__(self) -> str:
        return f"{self.values()}: {self.verdict} ({self.reason})"


@dataclass(frozen=True, repr=False)
class Consistency:
    """The continuous and the discrete threshold of one model. Made by `consistency`.

    Attributes
    ----------
    continuous, discrete : Threshold
    agreement : {"agree", "disagree", "can't be compared"}
    hypotheses : tuple of Condition
        Checked on a sample. If one fails, both verdicts are silent; but only NSFD needs vaccination.
    notes : tuple of str
        What stands in for the limit, and any other caution.
    windows : Windows
        The growth over each window, for drawing.

    Examples
    --------
    >>> from epiwidgets.papers import mateus
    >>> ew.consistency(mateus.example_10(), 1 / 100, period=1).agreement
    'agree'
    """

    continuous: Threshold
    discrete: Threshold
    hypotheses: tuple[Condition, ...]
    notes: tuple[str, ...]
    windows: Windows = field(compare=False)

    @property
    def agreement(self) -> str:
        verdicts = {self.continuous.verdict, self.discrete.verdict}
        if verdicts - {PERMANENT, EXTINCT}:
            return NOT_COMPARABLE
        return AGREE if len(verdicts) == 1 else DISAGREE

    def __repr__(self) -> str:
        title = f"{self.windows.steps.scheme.title}:"
        summary = f"The two clocks {self.agreement}"
        if self.agreement != NOT_COMPARABLE:
            summary += ", on hypotheses checked at sampled times and states"
        lines = [f"Continuous: {self.continuous}", f"{title:11} {self.discrete}", f"{summary}.", *self.notes]
        return "\n".join(lines)


@dataclass(frozen=True)
class Windows:
    """The log growth over a window of `length`, or of `factors` steps, by the time at which it opens."""

    flow: ContinuousGrowth
    steps: DiscreteGrowth
    length: float
    factors: int

    @property
    def whole_periods(self) -> tuple[int | None, int | None]:
        """How many periods the continuous and the discrete window span, if it is a whole number."""
        if not self.flow.periodic:
            return None, None
        return in_steps(self.length, self.flow.span), in_steps(self.factors, len(self.steps.times) - 1)

    @property
    def judged(self) -> tuple[float, float]:
        """The openings over which the least and the greatest growth are taken."""
        span = self.flow.span
        return (0.0, span) if self.flow.periodic else (span / 2, span - self.length)

    def continuous(self, opening: Array) -> Array:
        return self.flow.until(opening + self.length) - self.flow.until(opening)

    def discrete(self) -> tuple[Array, Array]:
        """The time of each step at which a window can open, and the log of its product."""
        logs = self.steps.log_factors
        running = np.r_[0, np.cumsum(logs)]
        if not self.steps.periodic:
            return self.steps.times[: -self.factors], running[self.factors :] - running[: -self.factors]
        turns, rest = np.divmod(np.arange(len(logs)) + float(self.factors), len(logs))
        return self.steps.times[:-1], turns * running[-1] + running[rest.astype(int)] - running[:-1]

    def continuous_range(self) -> tuple[float, float]:
        if turns := self.whole_periods[0]:
            return (turns * float(self.flow.over_span[0]),) * 2
        openings = np.linspace(*self.judged, min(max(4 * self.flow.cells, 400), _MOST_STARTS))
        totals = self.continuous(openings)
        # A second, finer look around the least and the greatest.
        nearby = (openings[1] - openings[0]) * np.linspace(-1, 1, 201)
        closer = (openings[[totals.argmin(), totals.argmax()], None] + nearby).ravel()
        totals = self.continuous(closer if self.flow.periodic else closer.clip(*self.judged))
        return float(totals.min()), float(totals.max())

    def discrete_range(self) -> tuple[float, float]:
        if turns := self.whole_periods[1]:
            return (turns * float(self.steps.over_span[0]),) * 2
        openings, totals = self.discrete()
        totals = totals if self.steps.periodic else totals[openings >= min(self.judged[0], openings[-1])]
        return float(totals.min()), float(totals.max())


def span_of(model: Model, period: object, horizon: object, usual: float) -> tuple[float, bool]:
    """The stretch of time to study, and whether it is a period. Constant coefficients have any period."""
    if period is not None and horizon is not None:
        raise InputError("Give a period if the coefficients repeat, or else a horizon, but not both.")
    if horizon is not None:
        return positive(horizon, "The horizon"), False
    if period is None and not model.autonomous:
        raise InputError(
            "The coefficients vary in time. Give their period=, or a horizon= if they have none."
        )
    return positive(usual if period is None else period, "The period"), True


@lru_cache(maxsize=4)
def _continuous_part(
    model: Model, span: float, periodic: bool
) -> tuple[ContinuousGrowth, tuple[Condition, ...]]:
    """All that does not depend on the step, kept for a widget's next move."""
    growth = ContinuousGrowth(model, require_period(model, span) if periodic else span, periodic=periodic)
    return growth, threshold_hypotheses(growth)


class _Theorems(NamedTuple):
    """The theorems that give each verdict, and whether they are proved for this model and scheme."""

    permanence: str
    extinction: str
    apply: bool


def _continuous_threshold(windows: Windows, hypotheses: tuple[Condition, ...]) -> Threshold:
    flow = windows.flow
    logs = windows.continuous_range()
    # The continuous theorems assume (C1) to (C3), which ask for no vaccination.
    failed = [each for each in hypotheses if each.holds is False and each.value != NO_VACCINATION]
    theorems = _Theorems("Theorem 1", "Theorem 2", apply=bool(hypotheses[0].holds))
    verdict, reason = _verdict(flow, logs, windows.length, failed, theorems)

    names = flow.model.compartments
    t = np.linspace(0, flow.span, 2 * flow.cells + 1)
    states = np.broadcast_to(flow.disease_free(t)[:, 0], (len(names), len(t)))
    disease_free = dict(zip(names, states, strict=True))
    return Threshold(f"R_C({windows.length:.6g})", *logs, verdict, reason, t, disease_free, logs)


def _discrete_threshold(windows: Windows, hypotheses: tuple[Condition, ...]) -> Threshold:
    steps = windows.steps
    logs = windows.discrete_range()
    failed = [each for each in hypotheses if each.holds is False]
    # The paper's discrete model is the SIRVS model under NSFD, and under no other scheme.
    is_the_papers = bool(hypotheses[0].holds) and isinstance(steps.scheme, Nonstandard)
    if windows.whole_periods[1]:
        theorems = _Theorems("Corollary 8", "Corollary 8", is_the_papers)
    else:
        theorems = _Theorems("Theorem 7", "Theorem 6", is_the_papers)
    verdict, reason = _verdict(windows.flow, logs, windows.factors * steps.h, failed, theorems)
    if not failed and steps.turns_negative:
        verdict = SILENT
        reason = "at this h the linear step takes a rare infection below zero"

    per_unit_time = in_steps(1, steps.h)
    h = f"1/{per_unit_time}" if per_unit_time and per_unit_time > 2 else f"{steps.h:.4g}"
    symbol = f"R_D({windows.factors - 1}, {h})"
    lower, upper = map(factor_of, logs)
    disease_free = dict(zip(steps.model.compartments, steps.disease_free[:, 0], strict=True))
    return Threshold(symbol, lower, upper, verdict, reason, steps.times, disease_free, logs)


def _verdict(
    flow: ContinuousGrowth,
    logs: tuple[float, float],
    length: float,
    failed: list[Condition],
    theorems: _Theorems,
) -> tuple[str, str]:
    """The verdict of windows of this `length`, whose log growth spans `logs`, and its reason."""
    if failed:
        return SILENT, f"the hypothesis “{failed[0].label}” fails"
    sign, upper_sign = side(np.array(logs))
    if sign != upper_sign:
        return (
            SILENT,
            "some windows gain and some lose" if sign < 0 < upper_sign else "some windows break even",
        )
    if _may_drift_across(flow, logs, length, sign):
        return SILENT, f"the windows are still drifting at t = {flow.span:g}"

    model = flow.model
    caveat = "" if flow.periodic or model.autonomous else f", on windows up to t = {flow.span:g} only"
    if sign == 0:
        return AT_THRESHOLD, f"no theorem decides{caveat}"
    reason = theorems.permanence if sign > 0 else theorems.extinction
    if not theorems.apply:
        reason = f"a small outbreak, by analogy with {reason}"
    if sign < 0:
        return EXTINCT, reason + caveat
    if not any(model.initial[name] for name in model.infected):
        reason += ", once someone is infected"
    return PERMANENT, reason + caveat


def _may_drift_across(flow: ContinuousGrowth, logs: tuple[float, float], length: float, sign: int) -> bool:
    """A drift that has used half of the margin where it was last seen may use the rest later."""
    fall, rise = (2 * length * change if change * flow.span > 1e-4 else 0.0 for change in flow.drift_bounds)
    return bool(side(logs[0] - fall) != sign or side(logs[1] + rise) != sign)


def _notes(windows: Windows, hypotheses: tuple[Condition, ...]) -> tuple[str, ...]:
    system = windows.flow.model.system
    notes = []
    if not windows.flow.periodic:
        first, last = windows.judged
        notes.append(f"Windows that open from t = {first:.6g} to {last:.6g} stand in for the limit.")
    if (memory := max(windows.flow.memory, windows.steps.memory)) > 1e-4:
        notes.append(
            f"The disease-free solution still depends on its start, by {memory:.2%}: raise the horizon."
        )
    if hypotheses[0].holds is None:
        notes.append("The theorems are proved for SIRVS. Here they speak of a small outbreak only.")
    elif len(windows.flow.edges) > windows.flow.cells + 1 and switches(system.rates, [CLOCK], step, *CORNERS):
        notes.append("Theorems 1 and 2 are proved for smooth coefficients, and these have jumps or corners.")
    return tuple(notes)


def factor_of(log_growth: float) -> float:
    """The factor that a log growth stands for; infinite where it would overflow."""
    return math.exp(log_growth) if log_growth < 709 else math.inf


def _beside_one(value: float, digits: int) -> str:
    """Without rounding noise, and with enough digits to tell a value from 1."""
    text = f"{value if abs(value) > ROUNDING else 0:.{digits}g}"
    return _beside_one(value, digits + 1) if text == "1" and abs(value - 1) > ROUNDING else text
