"""The widgets on a model that is typed as equations."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import starters

SIS = """(S[n+1] - S[n])/h = 1 - b*S[n+1]*I[n-j] - S[n+1]
(I[n+1] - I[n])/h = b*S[n+1]*I[n-j] - 2*I[n+1]"""
LOGISTIC = "I[n+1] = I[n] + h*(b*I[n]*(1 - I[n]) - I[n])"


def sis():
    return ew.Model(SIS, {"b": 6, "j": 1, "h": 0.5}, {"S": 1, "I": 0.1})


@pytest.mark.parametrize(
    "make",
    [
        ew.explore,
        ew.threshold,
        lambda model: ew.workbench(model, "I_star*g(I/I_star)"),
        lambda model: ew.overlay(model, [1, 2, 3, 2], "I"),
        lambda model: ew.fit_by_eye(model, [1, 2, 3, 2], ["b"], observe="I"),
    ],
)
def test_one_slider_sets_the_step_of_a_map(make):
    widget = make(sis())
    assert [name for _, name in widget.controls["scheme"].options] == ["as-typed"]
    assert (widget.controls["h"].value, "h_" in widget.controls) == (0.5, False)
    widget.controls["h"].value = 0.25
    assert not widget.error
    assert (widget.model.parameters["h"], widget.model.delays) == (0.25, (0.25,))


def test_a_map_without_h_has_no_slider_for_it():
    widget = ew.explore(ew.Model("I[n+1] = s*I[n]", {"s": 0.5}, {"I": 8}), steps=3)
    assert "h" not in widget.controls
    assert widget.run["I"].tolist() == [8, 4, 2, 1]
    assert ew.movie(sis(), steps=5).run.h == 0.5


def test_an_orbit_diagram_sweeps_the_step_of_a_map():
    model = ew.Model(LOGISTIC, {"b": 3, "h": 0.9}, {"I": 0.1})
    widget = ew.orbit_diagram(model, "h", between=(0.5, 1.4))
    assert widget.period == 1
    widget.controls["h"].value = 1.1
    assert widget.period == 2


def test_the_builder_goes_from_one_form_to_another_and_keeps_its_work():
    builder, expected = ew.builder("SIR"), starters.sir().simulate(120).states
    for model, scheme in ((starters.sir_map(), "as-typed"), (starters.sir_equations(), "nsfd")):
        builder.controls["flows"].value = model.text
        assert (builder.error, builder.explorer.run.scheme) == (None, scheme)
        assert "S -&gt; I" in builder.mathematics.found.value
        reopened = ew.builder("SIR")
        reopened.restore(builder.work())
        for each in (builder, reopened):
            assert np.allclose(each.explorer.run.states, expected)
    builder.controls["flows"].value = model.text.replace("I/N - gamma", "I - gamma")
    assert "S loses βSI/N but I gains βSI" in builder.status
