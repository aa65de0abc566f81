import math

import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, rehim, zhang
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
    widget.set(b=0)
    assert widget.error.startswith("U is built on the endemic equilibrium")
