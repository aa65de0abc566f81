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


def test_the_verdict_tells_a_circle_from_chaos_and_says_when_it_cannot():
    model = ew.Model("x[n+1] = r*x[n]*(1 - x[n-1])", {"r": 1.8}, {"x": 0.3})
    widget = ew.orbit_diagram(model, "r", (1.5, 2.27))
    verdicts = {1.995: "Nearing rest", 2.0001: "No period found", 2.05: "Invariant circle", 2.27: "Chaos"}
    for r, badge in verdicts.items():
        widget.set(r=r)
        assert widget.report.badge == badge
    assert widget.exponent == pytest.approx(widget.sweep.exponents[-1], abs=0.02)


def test_the_step_of_a_scheme_is_a_cursor_with_a_cobweb_beside_it():
    model = typed("S -> I : 3*S*I; I -> S : I", {}, S=0.9, I=0.1)
    widget = ew.orbit_diagram(model, "h", h=0.5)
    sweep = widget.sweep
    assert sweep.values[[0, -1]] == pytest.approx([0.016, 1.6])
    widget.set(h=1.1)
    assert (widget.period, widget.sweep) == (2, sweep)
    graph = widget.panels[2].marks["graph"]
    assert graph.y == pytest.approx(graph.x + 1.1 * graph.x * (2 - 3 * graph.x))
    with pytest.raises(ew.InputError, match="R₀ does not depend on h"):
        ew.orbit_diagram(model, "h", against_r0=True)


def test_with_a_delay_only_the_steps_that_divide_it_are_swept():
    model = ew.Model("-> X : 1 \n X -> : X(t - 2)/2", {}, {"X": 1})
    widget = ew.orbit_diagram(model, "h", (0.45, 2), steps=96)
    assert widget.sweep.values == pytest.approx([2 / 4, 2 / 3, 1, 2])


def test_the_flips_are_marked_and_a_click_near_one_goes_to_it():
    model = typed("S -> I : b*S*I; I -> S : I", {"b": 3}, S=0.9, I=0.1)
    widget = ew.orbit_diagram(model, "h", (0.5, 1.25), h=0.6)
    assert [point.value for point in widget.points] == pytest.approx([1, 6**0.5 / 2])
    widget.picture._asked(None, {"panel": 0, "points": [[1.22, None]], "held": False}, None)
    assert widget.run.h == pytest.approx(6**0.5 / 2)
    assert "supercritical flip bifurcation of a cycle of 2 steps" in widget.status
    widget.set(b=2.8)
    assert [point.value for point in widget.points] == pytest.approx([2 / 1.8])
    assert widget.panels[0].marks["bifurcation", "flip"].x == pytest.approx([2 / 1.8])


def test_a_counter_that_fills_is_not_taken_for_a_lack_of_rest():
    widget = ew.orbit_diagram(typed("-> X : 1; X -> D : k*X", {"k": 0.5}, X=1), "k", steps=200)
    assert widget.report.badge == "At rest"
    assert "counter" in widget.status
