"""The numbers in the text of lesson 5, and the picture beside exercise 5.4."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.lessons.lesson5 import EXERCISES, PREDICTIONS, draw_trap
from epiwidgets.papers import mateus
from project import prose


def test_the_disease_vanishes_at_six_steps():
    years, infected = PREDICTIONS["5.a"].result
    assert years[-1] == pytest.approx(40)
    assert infected[-1] == pytest.approx(0.001, rel=0.05)


def test_runge_kutta_is_fooled_while_its_stages_all_fall_in_valleys():
    model, z = mateus.example_10(d=0.5), (0.5 - 0.6) / 6
    one_step = 1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24
    assert ew.period_multiplier(model, 1, 1 / 6, scheme="rk4") == pytest.approx(one_step**6)
    assert ew.period_multiplier(model, 1, 1 / 12, scheme="rk4") > 1
    assert PREDICTIONS["5.b"].result == "Neither"


@pytest.mark.parametrize(
    ("label", "result"), [("5.c", "10 steps"), ("5.d", 3.2), ("5.e", 161), ("5.g", 0.11 * 365 / 6)]
)
def test_a_result_is_the_one_in_its_explanation(label, result):
    assert PREDICTIONS[label].result == pytest.approx(result)


def test_measles_returns_after_39_years():
    years, infected = map(np.asarray, PREDICTIONS["5.f"].result)
    assert years[(years > 5) & (infected > 100)][0] == pytest.approx(39)
    assert infected.min() == pytest.approx(1e-9, rel=0.2)
    assert 900_000 < infected.max() < 1_000_000


def test_the_computed_answers_are_the_closed_forms():
    assert EXERCISES["5.8"].answer == pytest.approx(0.05 - 0.4 / np.pi, rel=1e-4)
    assert EXERCISES["5.9"].answer == np.ceil(16 * np.pi)


def test_the_gap_between_disease_free_solutions_shrinks_by_the_deaths():
    one, other = (mateus.model(S=S, V=V, I=0, R=0).simulate(20, 0.5) for S, V in ((2, 0.1), (0.2, 1)))
    gap = abs(one["S"] - other["S"]) + abs(one["V"] - other["V"])
    assert np.all(gap[1:] <= gap[:-1] / (1 + 0.5 * 0.25) + 1e-12)


def test_the_picture_follows_the_students_answer():
    exercise = ew.exercise("5.4")
    picture = draw_trap(exercise)
    assert picture.result.agreement == "agree"
    exercise.box.value = "β(t) = 0.5 + sin²(7πt)"
    assert picture.result.discrete.upper == pytest.approx(((7 + 0.5) / (7 + 0.6)) ** 7)
    exercise.box.value = "0.5 + ("
    assert picture.error is None
    exercise.box.value = "0.4"
    assert picture.result.continuous.lower == pytest.approx(-0.2)
    picture.close()
    exercise.close()


def test_theorem_9s_bound_fails_with_a_constant_recovery_rate():
    beta = 101.3 + 100 * np.cos(2 * np.pi * np.arange(1300) / 1300)
    product = np.prod((1300 + beta) / (1300 + 100.3))
    model = mateus.model(gamma=100, beta="101.3 + 100*cos(2*pi*t)")
    assert ew.period_multiplier(model, 1, 1 / 1300) == pytest.approx(product)
    assert f"asks for {np.ceil(2 * 200 * np.pi):,.0f} steps" in prose(5)
    assert f"the product over a year is {product:.2f}" in prose(5)


@pytest.mark.parametrize(
    ("beta", "verdict", "words"),
    [
        ("0.1 + 2*(1 - cos(14*pi*t))", "right", "gaps"),
        ("0.5 + sin(6*pi*t)^2", "wrong", "sees too much"),
        ("0.6 + sin(7*pi*t)^2", "wrong", "exactly on the threshold"),
        ("0.7 - 0.5*sin(7*pi*t)^2", "wrong", "reverse"),
        ("0.3", "wrong", "must last"),
        ("1 - 2*cos(14*pi*t)", "wrong", "negative"),
        ("t", "wrong", "period 1"),
        ("x", "unreadable", "Unknown name"),
    ],
)
def test_a_students_counterexample_is_checked(beta, verdict, words):
    feedback = EXERCISES["5.4"].mark(beta)
    assert feedback.verdict == verdict
    assert words in feedback.reply


def test_the_worked_solutions_give_the_answers():
    for label, text in {"5.2": "0.39", "5.3": "0.8314", "5.5": "0.962"}.items():
        assert text in EXERCISES[label].solution
        assert EXERCISES[label].mark(text).right
    exact = mateus.model(I=0, S=3).simulate(3, 2, denominator=EXERCISES["5.1"].answer)
    assert exact["N"] == pytest.approx(1 + 2.6 * np.exp(-0.25 * exact.t))
