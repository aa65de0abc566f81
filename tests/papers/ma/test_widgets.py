import pytest

import epiwidgets as ew
from epiwidgets.papers import ma


def test_nested_bounds_say_which_theorem_applies():
    widget = ew.nested_bounds(ma.model(delta=0))
    assert (widget.theorem, widget.lower[0], widget.upper[0]) == pytest.approx((4, 1250 - 3200 / 3, 2800 / 3))
    widget.apply_preset("Fig. 1(c)")
    assert widget.theorem == 5
    widget.set(beta=1.5)
    assert widget.theorem is None
    widget.set(beta=0.03, gamma=0.012)
    assert "never close" in widget.status
    widget.set(beta=0.01)
    assert "no endemic state" in widget.status
