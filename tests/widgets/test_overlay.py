import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from widget_models import mumps_overlay


def test_overlay_gives_the_yearly_mumps_cases_and_both_errors():
    widget = mumps_overlay(known_until=2011)
    assert widget.expected[[0, 6]].round().tolist() == [274_754, 472_803]
    misses = ma.mumps_cases().counts - widget.expected
    assert f"{np.sqrt(np.mean(misses[:7] ** 2)):,.0f}" in widget.report.badge
    assert f"{np.sqrt(np.mean(misses[7:] ** 2)):,.0f}" in widget.status
    daily = widget.expected
    widget.set(h=2)
    assert "interpolated" in widget.status
    np.testing.assert_allclose(widget.expected, daily, rtol=1e-3)


@pytest.mark.parametrize(("scheme", "observe"), [("nsfd", "S -> I"), ("continuous", "S -> I"), ("nsfd", "I")])
def test_overlay_shows_a_fitted_model_as_the_fit_read_it(scheme, observe):
    town = ew.Model("S -> I : beta*S*I/N \n I -> R : 0.1*I", {"beta": 0.2}, {"S": 990, "I": 10})
    monthly = ew.Cases([90, 300, None, 40], interval="month")
    found = ew.fit(town, monthly, observe=observe, scheme=scheme, time_unit="day")
    widget = ew.overlay(found.model, monthly, observe, scheme=scheme, time_unit="day")
    np.testing.assert_allclose(widget.expected, found.fitted, rtol=1e-6)


@pytest.mark.parametrize(("scheme", "factor"), [("continuous", np.exp(-0.5)), ("nsfd", 1.125**-4)])
def test_overlay_reads_a_compartment_at_each_report_and_a_flow_until_the_next(scheme, factor):
    decay = ew.Model("I -> R : gamma*I", {"gamma": 0.5}, {"I": 100})
    widget = ew.overlay(decay, ew.Cases([90, None, 40]), scheme=scheme, h=0.25)
    left = 100 * factor ** np.arange(4)
    np.testing.assert_allclose(widget.expected, left[:3], rtol=1e-7)
    widget.set(observe="I -> R")
    np.testing.assert_allclose(widget.expected, -np.diff(left), rtol=1e-7)
