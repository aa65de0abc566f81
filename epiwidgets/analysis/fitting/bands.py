"""Pointwise confidence bands round the fitted curve and round R over time.

A profile at every time would take too long. So each band comes from the delta method on a logarithmic scale.
It is then widened to hold the runs at the ends of the profile intervals, which all fit well enough to lie in
the confidence region. They bring what a linear model cannot see: lopsided intervals, and the uncertain time
of a jump.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.model import Model
from ...core.run import Run
from ...core.system import Array, Mask
from ...core.threshold.reproduction import effective_reproduction_numbers
from .curvature import STEP, Curvature
from .objective import Objective, Reading
from .phases import jump_times
from .search import difference_jacobian

Band = tuple[Array, Array]
"""The lower and the upper edge."""

# Below this share of its peak a curve is mostly the solver's noise, and has no useful logarithm.
_NOISE = 1e-6
# Under least squares each critical value costs a pass over the counts. It changes slowly along a curve.
_MOST_CRITICAL_VALUES = 200


def r_along(model: Model, run: Run) -> Array:
    """R at each time of `run`. It is NaN where the model has no such number."""
    states = np.array([run[name] for name in model.compartments])
    try:
        return effective_reproduction_numbers(
            model.system, model.parameter_vector, states, run.t, model.infected_mask, model.new_infections
        )
    except InputError:
        return np.full(len(run.t), np.nan)


@dataclass(frozen=True)
class Bands:
    """What the bands of one fit are made from. `extremes` are the coordinates at which its profiles ended."""

    objective: Objective
    curvature: Curvature
    extremes: Sequence[Array]

    def round_curve(self, fitted: Model, times: Array, curve: Array) -> Band:
        """The band round the `Observation.curve` of the `fitted` model."""
        observation = self.objective.observation

        def curve_of(model: Model, reporting: float) -> Array:
            return observation.curve(model, observation.track(model), reporting)[1]

        ends = times + observation.spacing if observation.is_flow else times
        band = self._delta_band(curve, curve_of, self._at_a_jump(fitted, times, ends))
        return self._widened(band, curve_of)

    def round_r(self, fitted: Model, times: Array, r: Array) -> Band:
        """The band round R along the run of the `fitted` model."""

        def r_of(model: Model, _: float) -> Array:
            return r_along(model, model.simulate(**self.objective.observation.stepping))

        band = self._delta_band(r, r_of, self._at_a_jump(fitted, times, times))
        return self._widened(band, r_of)

    def _at_a_jump(self, fitted: Model, starts: Array, ends: Array) -> Mask:
        """Which of these stretches of time hold a jump whose time is uncertain."""
        observation = self.objective.observation
        unknowns = self.objective.unknowns
        jumps = jump_times(fitted)
        moves = np.zeros(len(jumps), dtype=bool)
        for z in self.extremes:
            model, _ = unknowns.apply(unknowns.values(z))
            moves |= jump_times(model) != jumps
        found = np.zeros(len(starts), dtype=bool)
        for jump in jumps[moves]:
            # This is as far as a difference quotient shifts the jump.
            slack = observation.h if observation.discrete else 10 * STEP * observation.length
            found |= (starts - slack <= jump) & (jump <= ends + slack)
        return found

    def _delta_band(self, values: Array, reading: Reading, at_a_jump: Mask) -> Band:
        known = np.isfinite(values)
        low = np.full(len(values), np.nan)
        high = low.copy()
        if not known.any():
            return low, high
        centre = values[known]

        def read(z: Array) -> Array:
            try:
                return self.objective.read(z, reading, smoothed=True)[known]
            except InputError:
                return np.full(len(centre), np.nan)

        unknowns = self.objective.unknowns
        with np.errstate(all="ignore"):
            if not np.isfinite(read(self.curvature.z)).all():
                # Without slopes the band would have no width, and pass for certainty.
                return low, high
            gradients = difference_jacobian(read, self.curvature.z, unknowns.low, unknowns.high, STEP)
            size = np.abs(centre) + (_NOISE * np.abs(centre).max() or 1.0)
            reach = self._margins(gradients) / size
            # A slope across a jump says nothing of its size, so the width there is that on either side.
            smooth = ~at_a_jump[known]
            if smooth.any():
                reach = np.interp(np.arange(len(reach)), np.flatnonzero(smooth), reach[smooth])
            # Beside a value that stands still, even the solver's noise leans on a flat direction.
            moves = np.linalg.norm(gradients, axis=1) > 1e-3 * size
            reach[moves & self.curvature.undetermined(gradients)] = np.inf
            low[known] = np.maximum(centre + size * np.expm1(-reach), np.where(centre < 0, -np.inf, 0))
            # A value near zero acts in proportion to itself, so a long reach is a factor, not a power of e.
            high[known] = centre + size * (np.expm1(np.minimum(reach, 1)) + np.maximum(reach - 1, 0))
        return low, high

    def _margins(self, gradients: Array) -> Array:
        """The critical value times the standard error, for each row of `gradients`."""
        directions = gradients @ self.curvature.root
        errors = np.linalg.norm(directions, axis=1)
        uncertain = np.flatnonzero(errors > 0)
        if not len(uncertain):
            return errors
        sample = uncertain[:: len(uncertain) // _MOST_CRITICAL_VALUES + 1]
        critical = [self.curvature.critical_value(directions[row] / errors[row]) for row in sample]
        return errors * np.interp(np.arange(len(errors)), sample, critical)

    def _widened(self, band: Band, reading: Reading) -> Band:
        low, high = band
        for z in self.extremes:
            with suppress(InputError):
                values = self.objective.read(z, reading, smoothed=True)
                # A comparison with NaN is false, so a gap in the band stays, and one in `values` is ignored.
                low = np.where(values < low, values, low)
                high = np.where(values > high, values, high)
        return low, high
