import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, ma, rehim, zhang
from example_models import closed_sir, host_vector
from widget_driver import drive


@pytest.mark.parametrize(
    "function", [zhang.V, zhang.U, rehim.W, rehim.V, rehim.U, delayed.weighted], ids=range(6)
)
def test_each_proven_function_opens_with_its_theorem_applying(function):
    assert ew.workbench(function).report.badge == "The theorem applies"


def test_applies_silent_and_rises_are_told_apart():
    widget = ew.workbench(zhang.V)
    widget.set(scheme="forward-euler", h=2)
    assert widget.report.badge == "V rises here"
    widget.set(scheme="backward-euler", beta=1.5)
    assert widget.report.badge == "The theorem is silent"
    assert "(H3)" in widget.status
    assert "from step 15 to 16" in ew.workbench(delayed.printed).status


def test_a_changed_function_is_no_longer_covered_by_the_theorem():
    widget = ew.workbench(zhang.U)
    before = widget.descent.terms["N²"][0]
    widget.controls["weight 1"].value = 1.01
    assert widget.descent.terms["N²"][0] == pytest.approx(1.01 * before)
    assert (widget.report.badge, widget.descent.bound) == ("The theorem is silent", None)


def test_typed_incidence_functions_reach_the_integrals():
    widget = ew.workbench(zhang.V)
    widget.set(F="S", G="0.1*I")
    assert widget.descent.terms["∫S"][0] == pytest.approx(13 - 7 - 7 * math.log(13 / 7))


@pytest.mark.parametrize("function", [zhang.V, delayed.printed], ids=["plain", "delayed"])
def test_the_widget_jumps_to_what_the_search_found(function):
    widget = ew.workbench(function, scheme="forward-euler")
    assert widget.jump_button.disabled
    widget.search_button.click()
    found = widget.check.counterexample
    widget.jump_button.click()
    assert dict(widget.model.initial) == dict(found)
    assert widget.descent.change[0] == pytest.approx(found.rise, rel=1e-8)
    widget.controls["scheme"].value = "backward-euler"
    assert widget.check is None
    assert widget.jump_button.disabled


def test_a_bad_formula_keeps_the_picture_and_the_text():
    widget = ew.workbench(zhang.V)
    picture = widget.picture.value
    widget.controls["candidate"].value = "(S - S_str)^2"
    assert "Did you mean 'S_star'" in widget.status
    assert (widget.picture.value, widget.controls["candidate"].value) == (picture, "(S - S_str)^2")


@pytest.mark.parametrize(
    "arguments",
    [(zhang.V,), (rehim.W,), (delayed.weighted,), (host_vector(),), (closed_sir(), "I")],
    ids=range(5),
)
def test_no_setting_breaks_it(arguments):
    pictures, _ = drive(ew.workbench(*arguments), seed=2, moves=25)
    assert pictures > 20


@pytest.mark.parametrize(("function", "h"), [(rehim.V, 50), (rehim.U, 20), (zhang.U, 30)], ids=range(3))
def test_an_orbit_at_rest_raises_no_false_alarm_at_a_long_step(function, h):
    assert ew.workbench(function, h=h, steps=100).report.badge == "The theorem applies"


def test_a_function_is_called_by_its_own_name():
    widget = ew.workbench(rehim.U)
    widget.search()
    assert "U is 0 at the equilibrium" in " ".join(line for each in widget.readouts for line in each.lines)


@pytest.mark.parametrize(
    ("function", "values", "kind"),
    [
        (rehim.U, {"b": 0}, "endemic"),
        (rehim.W, {"b": 0.1}, "disease-free"),
        (zhang.V, {"beta": 0.6}, "endemic"),
        (delayed.printed, {"beta": 4.6e-5}, "endemic"),
    ],
    ids=range(4),
)
def test_without_its_equilibrium_a_function_leaves_a_picture_and_a_verdict(function, values, kind):
    widget = ew.workbench(function)
    picture = widget.picture.value
    widget.set(**values)
    assert (widget.error, widget.report.badge) == (None, "The theorem is silent")
    assert widget.status.startswith(f"{function.name} is built on the {kind} equilibrium")
    assert widget.picture.value != picture
    assert widget.report.numbers["I"] == pytest.approx(
        function.model().replace(**values).simulate(40, 1, "backward-euler")["I"]
    )
    with pytest.raises(ew.InputError, match="nothing to search"):
        widget.search()
    widget.reset()
    assert not widget.search_button.disabled
    assert widget.descent is not None


@pytest.mark.parametrize("function", [zhang.V, zhang.U, rehim.V, delayed.weighted], ids=range(4))
def test_no_theorem_applies_to_an_orbit_without_infected(function):
    widget = ew.workbench(function.model().replace(I=0), function)
    assert widget.report.badge == "The theorem is silent"
    assert "I(0) = 0" in widget.status


def test_without_its_function_the_verdict_is_still_about_the_scheme_on_show():
    model = rehim.below_threshold()
    assert "dies out" in ew.workbench(model, rehim.V, h=10).status
    # A step multiplies a small I by 1 − 30·0.4·(1 − 0.77) = −1.76.
    assert "dies out" not in ew.workbench(model, rehim.V, scheme="forward-euler", h=30).status


def test_the_nested_bounds_need_some_infected():
    widget = ew.nested_bounds(ma.model(I=0), steps=50)
    assert widget.theorem is None
    assert "I(0) > 0" in widget.status


def test_a_verdict_from_a_grid_says_so():
    model = zhang.model(G="beta*tanh(I)")
    bench = ew.workbench(model, zhang.V)
    assert bench.report.badge == "The theorem seems to apply"
    for widget in (bench, ew.q_curve(model), ew.theorem_map(model), ew.incidence("S*tanh(I)")):
        assert "only on a grid" in widget.status
        assert widget.report.tone == "info"


def test_no_fall_is_promised_where_the_theorem_is_silent():
    widget = ew.workbench(rehim.W)
    assert widget.descent.bound is not None
    widget.set(beta=0.02)
    assert (widget.report.badge, widget.descent.bound) == ("W rises here", None)


def test_a_search_leaves_one_verdict():
    widget = ew.workbench(zhang.V, steps=60)
    widget.set(**{"weight 3": 0, "weight 4": 0})
    assert "No rise shows" in widget.status
    widget.search()
    assert widget.report.badge == "V rises here"
    assert "No rise" not in widget.status + widget.report.description


def test_a_rise_outside_the_invariant_region_says_so_and_a_region_leaves_it_out():
    # V′ = (βS − 0.11)·I, which is negative wherever S ≤ Λ/μ = 1,000, and positive beyond 1,100.
    flows = "-> S : 10 \n S -> I : 0.0001*S*I \n S -> : 0.01*S \n I -> : 0.11*I"
    model = ew.Model(flows, initial={"S": 1500, "I": 10})
    widget = ew.workbench(model, "I", scheme="continuous")
    assert widget.report.badge == "V rises here"
    assert "outside the invariant region N <= 1000" in widget.status
    widget.set(region="N <= 1000")
    assert widget.search().counterexample is None
    assert widget.report.badge == "No rise seen"
    widget.set(region="S <= 1200")
    assert (widget.check, widget.report.badge) == (None, "V rises here")


def test_a_rise_points_up_and_a_fall_points_down():
    widget = ew.workbench(zhang.model(beta=1.2, Lambda=30, S=72, I=3, R=20), zhang.V, steps=15)
    marks = widget.canvas.panels[2].marks
    assert np.nanmax(marks["falls"].y) < 0 < np.nanmin(marks["rises"].y)
