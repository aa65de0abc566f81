"""The period map and its curves, against closed forms."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.period_map import Plane
from epiwidgets.analysis.stability_curves import stability_curves
from epiwidgets.drawing.panel import Panel
from example_models import typed

# Under forward Euler this is the logistic map with r = 1 + h(β − 1).
SIS = typed("S -> I : beta*S*I; I -> S : I", {"beta": 3}, S=0.9, I=0.1)
SIR = typed("-> S : mu; S -> I : beta*S*I; S -> : mu*S; I -> : I", {"beta": 3, "mu": 0.5}, S=0.3, I=0.35)
DELAYED = ew.Model("x[n+1] = r*x[n]*(1 - x[n-1]/K)", {"r": 2, "K": 1}, {"x": 0.3})


def colours(model, scheme, axes, steps=1000):
    return Plane(model, model.stepping(scheme, 1), axes, (40, 30), steps).colours()


def curves(model, scheme, axes):
    """The points of each kind of curve, as rows of x and y."""
    found = {}
    for kind, x, y, test in stability_curves(model, model.stepping(scheme, 1), axes):
        panel = Panel()
        panel.contours(kind, x, y, test, [0])
        points = panel.marks[kind].content
        found[kind] = np.vstack([found.get(kind, np.empty((0, 2))), points[np.isfinite(points[:, 0])]])
    return {kind: points.T for kind, points in found.items() if len(points)}


def test_euler_on_sis_has_the_regions_of_the_logistic_map():
    chart = colours(SIS, "forward-euler", {"h": (0.1, 1.9), "beta": (0.2, 3.5)})
    r = 1 + chart.x * (chart.y[:, None] - 1)

    def between(low, high):
        inside = (low < r) & (r < high)
        assert inside.sum() > 3
        return inside

    assert chart.dies_out[between(0, 0.99)].all()
    assert not chart.dies_out[r > 1].any()
    assert chart.negative[r < 0].all()
    for period, ends in {1: (1.02, 2.999), 2: (3.01, 3.445), 4: (3.455, 3.54)}.items():
        assert (chart.periods[between(*ends)] == period).all()
    assert (chart.kinds[between(3.6, 4)] == "chaos").mean() > 0.8
    assert not (chart.kinds[r < 3.5699] == "chaos").any()
    assert not (chart.kinds == "circle").any()
    assert (chart.kinds[r > 4.05] == "overflow").all()


def test_a_slow_spiral_is_neither_a_cycle_nor_a_circle():
    chart = colours(SIR, "forward-euler", {"h": (1.3, 1.5), "beta": (3, 4)})
    h, beta = np.meshgrid(chart.x, chart.y)
    # The Jacobian of the flow has the trace −μβ and the determinant μ(β − 1).
    excess = h - beta / (beta - 1)
    assert (chart.periods[excess < -0.005] == 1).all()
    assert set(chart.periods[excess < 0]) <= {0, 1}
    assert not (chart.kinds[excess < 0] == "circle").any()


def test_the_delayed_logistic_map_has_circles_beyond_r_of_two():
    chart = colours(DELAYED, None, {"r": (1.9, 2.15), "K": (1, 2)})
    assert (chart.periods[:, chart.x < 1.99] == 1).all()
    assert (chart.kinds[:, chart.x > 2.02] == "circle").mean() > 0.9


def test_the_trough_between_two_outbreaks_is_not_the_end_of_the_infection():
    chart = colours(SIR.replace(S=1), "nsfd", {"mu": (1e-5, 1e-3), "beta": (2, 4)}, steps=200)
    assert not chart.dies_out.any()


def test_the_curves_are_those_of_the_closed_forms():
    found = curves(SIS, "forward-euler", {"h": (0.1, 1.9), "beta": (0.2, 3.5)})
    assert found.keys() == {"transcritical", "flip"}
    assert found["transcritical"][1] == pytest.approx(1)
    h, beta = found["flip"]
    assert h * (beta - 1) == pytest.approx(2)
    h, beta = curves(SIR, "forward-euler", {"h": (1, 2), "beta": (2.5, 4)})["neimark-sacker"]
    assert h == pytest.approx(beta / (beta - 1), rel=1e-3)


def test_the_negative_root_of_backward_euler_makes_no_curve():
    assert curves(SIS, "backward-euler", {"h": (0.1, 5), "beta": (0.2, 3.5)}).keys() == {"transcritical"}


def test_a_map_with_a_delay_has_its_curve():
    found = curves(DELAYED, None, {"K": (1, 2), "r": (0.5, 2.3)})
    assert found["neimark-sacker"][1] == pytest.approx(2, abs=1e-3)
    assert found["transcritical"][1] == pytest.approx(1)
