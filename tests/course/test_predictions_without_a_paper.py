"""The results of the predictions in lessons 6 and 7 are those that their explanations give."""

import math

import pytest

from epiwidgets.course.catalogue import look_up_prediction

RESULTS = {
    "6.a": 3.8,
    "6.b": "NSFD",
    # The continuous fit's growth in a day, e^(β − γ).
    "6.c": pytest.approx(math.exp(1.7 - 0.447), abs=0.05),
    # An SIR wave turns at S = N/R₀.
    "6.d": pytest.approx(8.9e6 / 2, rel=0.03),
    "6.e": "A narrower one",
    "6.f": pytest.approx(12 / 4, abs=2),
    "7.a": 589,
    "7.b": "It lowers it.",
    "7.c": "False",
    "7.d": "False",
    "7.e": "Proved",
    "7.f": "Not proved",
}


@pytest.mark.parametrize("label", RESULTS)
def test_a_result_agrees_with_its_explanation(label):
    assert look_up_prediction(label).result == RESULTS[label]
