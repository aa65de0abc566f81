import numpy as np
import pytest

import epiwidgets as ew


def imported_sis(**values):
    flows = "-> S : 10 \n -> I : m \n S -> I : beta*S*I \n I -> S : 0.4*I \n S -> : 0.1*S \n I -> : 0.1*I"
    return ew.Model(flows, {"m": 0.2, "beta": 0.004}, {"S": 99, "I": 1}).replace(**values)


def sis_level(r0, m):
    """The root of m + β(N − I)I − 0.5·I, where N = 100 + 10m."""
    beta = r0 * 0.5 / 100
    slope = beta * (100 + 10 * m) - 0.5
    return (slope + np.sqrt(slope**2 + 4 * beta * m)) / (2 * beta)


def test_immigration_curves_are_the_roots_of_a_quadratic():
    widget = ew.immigration(imported_sis(), "m", [0.01, 1])
    for values, r0, top in (({}, 0.8, 3), ({"m": 0.05}, 0.8, 3), ({"beta": 0.025}, 5, 6)):
        widget.set(**values)
        m = widget.controls["m"].value
        assert [curve.amount for curve in widget.curves] == [0, 0.01, 1, m]
        for curve in widget.curves:
            assert curve.r0[-1] == pytest.approx(top)
            np.testing.assert_allclose(curve.infected, [sis_level(curve.r0, curve.amount)], 1e-7, 1e-9)
        assert widget.infected == pytest.approx([sis_level(r0, m)])
        assert widget.report.badge == "No threshold"
    widget.set(m=0, beta=0.004)
    assert (widget.report.badge, widget.infected) == ("A threshold", [0])
