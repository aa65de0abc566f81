import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from example_models import typed


def test_positivity_tells_its_three_verdicts_and_keeps_its_map_while_the_dot_moves():
    widget = ew.positivity(ma.model(beta=0.5))
    chart = widget.map
    assert (chart.names, widget.report.badge) == (("beta", "gamma"), "Guaranteed")
    widget.set(beta=1.1)
    assert widget.report.badge == "No guarantee"
    widget.set(beta=2)
    assert "S turns negative at step 6" in widget.status
    assert widget.map is chart
    widget.set(h=0.25)
    assert widget.report.badge == "Guaranteed"
    assert widget.map.guaranteed.sum() > chart.guaranteed.sum()


def test_positivity_blames_the_step_only_when_a_shorter_one_would_help():
    model = typed("S -> I : b*S*I/N; I -> R : I/5; S -> R : v", {"b": 0.5, "v": 50}, S=990, I=10)
    assert "a shorter step will not stop it" in ew.positivity(model).status


def test_the_step_is_an_axis_and_moving_along_it_keeps_the_map():
    model = typed("I -> R : gamma*I", {"gamma": 0.5}, I=10)
    widget = ew.positivity(model, ("h", "gamma"), ranges={"h": (0, 4.1)})
    chart = widget.map
    share = chart.x * chart.y[:, None]
    assert np.array_equal(chart.guaranteed, share < 1)
    assert np.array_equal(chart.first_negative == 1, share > 1)
    widget.set(h=3)
    assert (widget.report.badge, widget.map is chart) == ("Negative", True)


def test_with_seasons_each_step_meets_its_own_worst_coefficient():
    model = typed("I -> R : gamma*(1 + sin(t))*I", {"gamma": 0.5}, I=10)
    chart = ew.positivity(model, ("h", "gamma"), steps=5).map
    worst = (1 + np.sin(np.outer(chart.x, np.arange(6)))).max(axis=1)
    assert np.array_equal(chart.guaranteed, chart.x * worst * chart.y[:, None] < 1)


@pytest.mark.parametrize(
    ("text", "is_sure"),
    [
        ("S[n+1] = S[n] - b*S[n]*I[n]/N + g*I[n] \n I[n+1] = I[n] + b*S[n]*I[n]/N - g*I[n]", np.maximum),
        (
            "S[n+1] = S[n]*exp(-b*I[n]) + g*I[n] \n I[n+1] = S[n]*(1 - exp(-b*I[n])) + (1 - g)*I[n]",
            lambda b, g: g,
        ),
        ("S[n+1] = S[n] - b*S[n+1]*I[n] + g*I[n] \n I[n+1] = I[n] + b*S[n+1]*I[n] - g*I[n]", lambda b, g: g),
    ],
    ids=["explicit", "exponential", "semi-implicit"],
)
def test_a_typed_map_is_guaranteed_where_its_coefficients_say(text, is_sure):
    model = ew.Model(text, {"b": 0.5, "g": 0.2}, {"S": 0.9, "I": 0.1})
    widget = ew.positivity(model, ("b", "g"), ranges={"b": (0, 3), "g": (0, 3)})
    chart = widget.map
    assert widget.report.badge == "Guaranteed"
    assert np.array_equal(chart.guaranteed, is_sure(*np.meshgrid(chart.x, chart.y)) < 1)
    assert (chart.first_negative[chart.guaranteed] == -1).all()
    widget.set(g=2.5)
    assert widget.report.badge == "Negative"
    assert not all(condition.holds for condition in widget.conditions)


def test_the_step_of_a_typed_map_is_an_axis():
    model = ew.Model("I[n+1] = I[n] - h*g*I[n]", {"g": 0.5, "h": 0.5}, {"I": 1})
    widget = ew.positivity(model, ranges={"h": (0.1, 4.1)})
    chart = widget.map
    assert (chart.names, widget.run.h) == (("g", "h"), 0.5)
    assert np.array_equal(chart.guaranteed, chart.x * chart.y[:, None] <= 1)
