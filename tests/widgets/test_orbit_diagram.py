import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from example_models import DEATHS_OF_S_AND_I, typed


def test_orbit_diagram_names_the_period_of_each_preset_without_sweeping_again():
    widget = ew.orbit_diagram(ma.figure_2(), "beta", (1.92, 3.32), against_r0=True)
    sweep, found = widget.sweep, []
    for label in widget.presets:
        widget.apply_preset(label)
        found.append(widget.period)
    assert found == [1, 2, 4, 8, 0]
    assert "At R₀ = 245 " in widget.status
    assert "S falls to −" in widget.status
    assert widget.sweep is sweep
    widget.set(beta=3.3)
    assert widget.report.badge == "Overflow"


def test_a_seasonal_orbit_is_sampled_once_a_season():
    """Measles, in weeks: an annual cycle gives way to a biennial one as the seasons strengthen."""
    flows = f"""-> S : mu; S -> E : 18*(1 + a*cos(2*pi*t/52))*S*I; E -> I : 0.9*E; I -> : I
        E -> : mu*E; {DEATHS_OF_S_AND_I}"""
    model = typed(flows, {"a": 0.15, "mu": 0.02 / 52}, S=0.06, E=5e-4, I=3e-4)
    widget = ew.orbit_diagram(model, "a", (0, 0.2))
    tail = model.simulate(52 * 300, 1, "forward-euler")["I"][-208:].reshape(4, 52)
    assert np.allclose(tail[:2], tail[2:], rtol=1e-4, atol=0)
    assert not np.allclose(tail[0], tail[1], rtol=0.1, atol=0)
    assert (widget.period, widget.report.badge) == (0, "Nearing 2 seasons")
    assert np.array_equal(np.diff(widget.sweep.t), [52] * 49)
    assert widget.sweep["I"][-1] == pytest.approx(
        model.replace(a=0.2).simulate(10400, 1, "forward-euler")["I"][-2549::52]
    )
    widget.set(steps=52 * 400)
    for amplitude, badge in ((0.15, "Period: 2 seasons"), (0.005, "Period: 1 season"), (0, "At rest")):
        widget.set(a=amplitude)
        assert widget.report.badge == badge
    widget.set(a=0.15, steps=200, h=0.7)
    assert "chaos" not in widget.status
    assert "divides the season of 52" in widget.status
