"""What a model says each report of a series of cases should have been."""

from dataclasses import dataclass

import numpy as np

from ..cases.series import Cases
from ..core.model import Model
from ..core.run import Run
from ..core.system import Array
from .fitting.observation import Observation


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


def compare(model: Model, observation: Observation) -> Comparison:
    """Run the model across the reports, and read it as a fit would."""
    run = model.simulate(**observation.stepping)
    return Comparison(
        observation.cases, run, observation.reports(observation.track_of(run), observation.times)
    )
