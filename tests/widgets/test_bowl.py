"""The bowl, against closed forms."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import zhang
from widget_driver import drive


def test_backward_euler_goes_downhill_for_every_step_and_forward_euler_does_not():
    widget = ew.bowl("1 - x^2", "g(x)", start=0.3)
    assert max(widget.changes.values()) < 0
    for h in (0.01, 3, 1e4):
        widget.set(h=h)
        root = (np.sqrt(1 + 4 * h * (0.3 + h)) - 1) / (2 * h)
        assert widget.landings == pytest.approx({"forward": 0.3 + 0.91 * h, "backward": root})
        assert widget.changes["backward"] == pytest.approx(root - 0.3 - np.log(root / 0.3))
    assert widget.report.badge == "Forward fails"
    widget.set(function="1 - exp(-(x - 1)^2)")
    assert "not convex" in widget.readouts[0].lines[0]
    drive(widget, moves=6)
    widget.close()


def test_a_section_holds_the_other_compartments_at_the_equilibrium():
    widget = ew.bowl(zhang.V, start=2, h=0.5)
    _, I, R = zhang.model().equilibria()[-1].values()
    assert widget.landings["forward"] == pytest.approx(2 + 0.5 * (3 - 0.8 * I * 2 / 3 + 0.5 * R - 0.4))
    widget.close()
