"""Cycles, circles and chaos, on maps whose bifurcations are known."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.attractors import Fate, attractor_of_run

LOGISTIC = ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 3}, {"x": 0.3})
DELAYED = ew.Model("x[n+1] = r*x[n]*(1 - x[n-1])", {"r": 2}, {"x": 0.3})
# The infection grows by 1% a step from almost nothing, beside hosts on a cycle.
INVADED = ew.Model("x[n+1] = 3.2*x[n]*(1 - x[n]) \n I[n+1] = r*I[n]", {"r": 1.01}, {"x": 0.3, "I": 1e-200})


@pytest.mark.parametrize(
    ("model", "r", "fate", "period"),
    [
        (LOGISTIC, 2.998, Fate.CYCLE, 1),
        (LOGISTIC, 3.0, Fate.UNDECIDED, 0),
        (LOGISTIC, 3.4485, Fate.CYCLE, 2),
        (LOGISTIC, 3.7, Fate.CHAOS, 0),
        (DELAYED, 1.995, Fate.CYCLE, 1),
        (DELAYED, 2.0, Fate.UNDECIDED, 0),
        (DELAYED, 2.05, Fate.CIRCLE, 0),
        (DELAYED, 2.27, Fate.CHAOS, 0),
        (INVADED, 1.01, Fate.UNDECIDED, 0),
        (ew.Model("x[n+1] = r*x[n]", {"r": 1}, {"x": 1}), 1.02, Fate.UNDECIDED, 0),
        (ew.Model("x[n+1] = x[n] + r", {"r": 1}, {"x": 1}), 1, Fate.UNDECIDED, 0),
    ],
)
def test_an_orbit_that_does_not_repeat_is_named_or_left_open(model, r, fate, period):
    assert attractor_of_run(model.replace(r=r).simulate(1500))[:2] == (fate, period)


def test_the_end_of_a_cascade_of_flips_is_no_circle():
    """The exponent is 0 at Feigenbaum's point. The second variable makes room for a circle."""
    model = ew.Model("x[n+1] = r*x[n]*(1 - x[n]) \n y[n+1] = x[n]", {"r": 3}, {"x": 0.3})
    for r in np.linspace(3.5699, 3.57, 11):
        assert attractor_of_run(model.replace(r=r).simulate(1000))[0] != Fate.CIRCLE
