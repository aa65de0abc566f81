"""The figures that lesson 7 gives in its prose and its explanations are those of the models."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.course.catalogue import look_up_prediction
from epiwidgets.lessons import lesson7

BACKWARD = "backward-euler"


def test_the_verdicts_that_lesson_7_promises():
    town, guess = lesson7.reinfection(), lesson7.V.formula.replace("+ I_star", "+ 2.2*I_star")
    ends = [town.replace(I=cases).simulate(600, 1, BACKWARD)["I"][-1] for cases in (15, 20)]
    assert ends == pytest.approx([0, 589], abs=0.5)
    assert "disease-free equilibrium is globally" in ew.prove(town.replace(kappa=0.00005), seconds=600).reason
    assert ew.check_lyapunov(lesson7.latent(), guess, BACKWARD, 1).counterexample is None
    assert "False. With h = 0.1," in ew.prove(lesson7.latent(), guess, seconds=600).reason
    assert ew.prove(lesson7.waning(), seconds=600).reason.startswith("Not proved. No Lyapunov function")
    assert ew.prove(lesson7.waning().replace(delta=0.002), seconds=600).scope == "these parameters"


def test_the_line_that_lesson_7_checks_by_hand():
    model = lesson7.latent().replace(S=800, E=150, I=60)
    rest, (start, end) = model.equilibria()[-1], model.simulate(1, 1, "forward-euler").states.T
    products = np.array([1, 1, 2]) * (1 - np.array(list(rest.values())) / start) * (end - start)
    assert lesson7.EXERCISES["7.4"].mark(products.sum()).right
    assert lesson7.EXERCISES["7.3"].mark("B(1 + y - z - y/z)").right
    assert products[2] == pytest.approx(12 * (1 + 0.5 - 2 - 0.5 / 2))


RESULTS = {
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
