"""Lesson 4's predictions agree with their explanations, and its new models behave as the exercises say."""

import math
import re

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.lyapunov.ledger import Ansatz
from epiwidgets.lessons.lesson4 import EXERCISES, PREDICTIONS
from epiwidgets.papers import delayed
from project import prose


def test_the_predictions_come_out_as_they_are_explained():
    for label, option in {"4.a": 0, "4.d": 0, "4.e": 2, "4.g": 1}.items():
        assert PREDICTIONS[label].result == PREDICTIONS[label].options[option]
    days, ill = PREDICTIONS["4.b"].result
    assert (days[list(ill).index(max(ill))], round(max(ill)), round(ill[-1])) == (27, 490, 433)
    assert PREDICTIONS["4.c"].result == 1
    force = 0.000046 * 162
    assert PREDICTIONS["4.f"].result == pytest.approx((10 + force * 1000 / (1.1 + force)) / 1.22)


def test_the_incubation_of_exercise_7_reaches_the_threshold():
    flows = """
        -> S : 50
        S -> : 0.05*S + 0.0005*S*I
        -> I : survive*0.0005*S(t - 3)*I(t - 3)
        I -> : 0.25*I
    """
    survive = math.exp(-0.05 * EXERCISES["4.7"].answer)
    model = ew.Model(flows, {"survive": survive}, {"S": 1000, "I": 1e-6})
    assert model.simulate(20, scheme="backward-euler")["I"][-1] == pytest.approx(1e-6, rel=1e-4)


def test_the_memory_term_of_exercise_9_gives_a_proof():
    flows = "-> S : B \n S -> : mu*S \n I -> : d*I \n S -> I : a*S*I + b*S*I(t - tau)"
    numbers = {"B": 100, "mu": 0.1, "d": 0.22, "a": 0.001, "b": 0.003, "tau": 5}
    terms = ["S_star*g(S/S_star)", "I_star*g(I/I_star)", "h*past(g(I/I_star), tau)"]
    book = ew.ledger(ew.Model(flows, numbers, {"S": 900, "I": 10}), terms)
    book.set(w2=1, w3="(a + b)*S_star*I_star")
    assert "positive" in book.signs.values()
    book.set(w3=EXERCISES["4.9"].answer)
    assert set(book.signs.values()) == {"cancelled", "never positive"}
    assert book.prove(60).proved
    book.close()


@pytest.mark.parametrize(("weight", "works"), [(0.045, False), (0.046, True), (0.22, True), (0.221, False)])
def test_the_room_for_the_memory_below_the_threshold(weight, works):
    account = Ansatz(delayed.example_1(), ["S_star*g(S/S_star)", "I", "h*past(I, tau)"])
    weights = {"w1": 1, "w2": 1, "w3": weight}
    signs = {entry.sign(weights) for entry in account.entries(weights, account.form)}
    assert (signs <= {"cancelled", "never positive"}) == works


BACKWARD = "backward-euler"


def quoted_model(holding):
    (code,) = (code for code in re.findall(r"`(delayed\.model\(.*?)`", prose(4)) if holding in code)
    return eval(code, {"delayed": delayed})


def test_a_delay_slows_the_eigenvalues_of_s_and_i():
    def slowest(tau):
        sizes = abs(delayed.model(beta=0.0005, tau=tau).equilibria(BACKWARD)[-1].eigenvalues)
        return sizes[~np.isclose(sizes, 1 / 1.03, rtol=1e-9)].max()

    assert slowest(22) < 1 / 1.03 < slowest(23)
    said = r"from {:.2f} at $\tau = 0$ to {:.2f} at 20 and {:.2f} at 30"
    assert said.format(*map(slowest, (0, 20, 30))) in " ".join(PREDICTIONS["4.g"].explanation.split())


def test_a_long_delay_makes_a_cautious_village_cycle():
    short, long = (
        quoted_model("exp").replace(tau=tau).simulate(3000, scheme=BACKWARD)["I"][-200:] for tau in (5, 20)
    )
    assert np.ptp(short) < 1e-6
    assert f"settles at {short[-1]:.0f}" in prose(4)
    assert f"between {long.min():.0f} and {long.max():.0f}" in prose(4)


def test_without_h3_a_disease_can_stay_below_the_threshold():
    model = quoted_model("I=200")
    level = model.simulate(1000, scheme=BACKWARD)["I"][-1]
    assert f"$R_0 = {model.r0():.2f}$, and yet $I$ settles at {level:.0f}" in prose(4)
