"""The figures that lesson 6 gives in its prose and its explanations are those of the models."""

import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.course.catalogue import look_up_prediction
from epiwidgets.lessons.lesson6 import IN_BED, austria, first_wave, mended, school
from project import prose

BACKWARD = "backward-euler"


def test_the_schools_tail_falls_faster_than_the_fit():
    flowing, stepped = (
        ew.fit(school(), IN_BED, ["beta", "gamma"], "I", scheme, 1, progress=False)
        for scheme in ("continuous", BACKWARD)
    )
    tail, gamma = np.log(IN_BED[-4] / IN_BED[-1]) / 3, flowing.parameters["gamma"]
    assert rf"{tail:.2f} a day, and the fit has $\gamma = {gamma:.2f}$" in prose(6)
    assert f"leaves {flowing.model.simulate(13, 1, 'continuous')['I'][-1]:.0f} boys" in prose(6)
    for fit in (flowing, stepped):
        assert f"$x = {fit.parameters['beta'] - fit.parameters['gamma']:.2f}$" in prose(6)


def test_a_change_explains_austria_better_than_running_out_of_people():
    free = ["beta", "I", "reporting"]
    spent = ew.fit(austria(), first_wave(), free, "S -> I", loss="negative-binomial", progress=False)
    assert round(5 * spent.run["R"][-1] / 8.9e6) == 4
    assert f"one in {round(1 / spent.reporting, -2):.0f} is reported" in prose(6)
    assert f"AIC is lower by {spent.aic - mended().aic:.0f}" in prose(6)
    first, day = mended().r_over_time[0], mended().parameters["t_change"]
    assert f"from {first:.1f} to below 1 about {day:.0f} days" in prose(6)


RESULTS = {
    "6.a": 3.8,
    "6.b": "NSFD",
    # The continuous fit's growth in a day, e^(β − γ).
    "6.c": pytest.approx(math.exp(1.7 - 0.447), abs=0.05),
    # An SIR wave turns at S = N/R₀.
    "6.d": pytest.approx(8.9e6 / 2, rel=0.03),
    "6.e": "A narrower one",
    "6.f": pytest.approx(12 / 4, abs=2),
}


@pytest.mark.parametrize("label", RESULTS)
def test_a_result_agrees_with_its_explanation(label):
    assert look_up_prediction(label).result == RESULTS[label]
