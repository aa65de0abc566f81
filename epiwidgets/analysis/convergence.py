"""Schemes beside the continuous solution: how far each strays, and what it keeps."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.errors import InputError
from ..core.model import Model
from ..core.run import Run
from ..core.schemes import SCHEMES
from ..core.schemes.forcing import longest_safe_step
from ..core.system import Array
from ..core.threshold.reproduction import AT_THRESHOLD
from .consistency import ContinuousGrowth, DiscreteGrowth, require_period, side, steps_in_period

# Far finer than a pixel, and several times quicker than the tolerance of `Model.simulate`.
_DRAWING_TOLERANCE = 1e-6


class Reference:
    """The continuous solution up to `horizon`, sampled finely enough to draw and to interpolate."""

    def __init__(self, model: Model, horizon: float, period: float | None = None) -> None:
        self.model, self.horizon, self.period = model, horizon, period
        whole = model.problem(1, horizon, "continuous")
        samples = int(min(max(2 * horizon / max(longest_safe_step(whole), 1e-300), 2000), 20_000))
        problem = replace(whole, steps=samples, h=horizon / samples, tolerance=_DRAWING_TOLERANCE)
        self.t, self._states = problem.times, problem.scheme.solve(problem)
        self._on_grid: dict[float, Run] = {}

    def __getitem__(self, name: str) -> Array:
        return self._states[self.model.compartments.index(name)]

    def at(self, name: str, t: Array) -> Array:
        return np.interp(t, self.t, self[name])

    def error(self, run: Run, name: str) -> float:
        """The run's largest miss in one compartment, as a share of that compartment's peak."""
        if run.overflow is not None:
            return math.inf
        truth = self.at(name, run.t)
        # A scheme of a higher order is closer to the solution than a drawing of it is.
        if run.problem.scheme.order != 1:
            if run.h not in self._on_grid:
                self._on_grid[run.h] = self.model.simulate(len(run.t) - 1, run.h, "continuous")
            truth = self._on_grid[run.h][name]
        return float(np.abs(run[name] - truth).max()) / (float(np.abs(self[name]).max()) or 1.0)

    @cached_property
    def stabilities(self) -> list[str]:
        return [point.stability for point in self.model.equilibria()]

    @cached_property
    def threshold_side(self) -> int:
        """Whether a rare infection grows (1), shrinks (−1) or does neither (0)."""
        if self.model.autonomous:
            excess = self.model.r0() - 1
            return int(np.sign(excess)) if abs(excess) > AT_THRESHOLD else 0
        period = require_period(self.model, self.period)
        return int(side(ContinuousGrowth(self.model, period, periodic=True).over_span[0]))


@dataclass(frozen=True)
class Method:
    """A scheme, with a denominator if it is NSFD."""

    scheme: str
    denominator: str | None = None

    @property
    def title(self) -> str:
        return SCHEMES[self.scheme].title + (f", ϕ = {self.denominator}" if self.denominator else "")

    def run(self, reference: Reference, h: float) -> Run:
        steps = math.floor(reference.horizon / h + 1e-9)
        return reference.model.simulate(steps, h, self.scheme, self.denominator)

    def run_if_possible(self, reference: Reference, h: float) -> Run | None:
        """None at a step that the user did not choose, and that a delay or the scheme cannot take."""
        try:
            return self.run(reference, h)
        except InputError:
            return None


@dataclass(frozen=True)
class Kept:
    """Whether a property of the continuous model survives (None if it cannot be judged), and in what way."""

    holds: bool | None
    words: str


def keeps_positivity(run: Run) -> Kept:
    if run.first_negative is not None:
        step, name = run.first_negative
        return Kept(False, f"{name} < 0 at step {step:,}")
    return Kept(True, "never negative") if run.overflow is None else Kept(None, "overflows")


def keeps_equilibria(reference: Reference, run: Run) -> Kept:
    """The model's equilibria are fixed points of every scheme, so only their stability can be lost."""
    if not run.model.autonomous:
        return Kept(None, "none, as rates vary")
    try:
        points = run.model.equilibria_under(run.stepping)
        for point, truth in zip(points, reference.stabilities, strict=True):
            if (found := point.stability) != truth:
                return Kept(False, f"{'E*' if point.endemic else 'E⁰'} turns {found}")
    except InputError:
        return Kept(None, "not decided")
    return Kept(True, "same stability") if points else Kept(None, "none found")


def keeps_threshold(reference: Reference, run: Run) -> Kept:
    """Whether a rare infection grows or shrinks under the scheme as it does in continuous time."""
    if not run.model.autonomous and reference.period is None:
        return Kept(None, "needs period=")
    try:
        truth = reference.threshold_side
    except InputError:
        return Kept(None, "has none")
    try:
        period = run.h if run.model.autonomous or reference.period is None else reference.period
        growth = DiscreteGrowth(run.model, run.stepping, steps_in_period(period, run.h), periodic=True)
        found = 1 if growth.jumps else int(side(growth.over_span[0]))
    except InputError:
        return Kept(None, "h does not fit the period" if reference.period else "not at this h")
    words = {1: "a rare infection grows", 0: "at the threshold", -1: "a rare infection fades"}
    return Kept(found == truth, words[found])
