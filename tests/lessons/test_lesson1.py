"""Lesson 1's predictions, new models and instructions agree with closed forms and with its text."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.lessons.lesson1 import EXERCISES, PREDICTIONS
from epiwidgets.papers import ma
from project import prose

EULER = "forward-euler"


def says(label, words):
    asked = PREDICTIONS[label]
    return words in " ".join(f"{asked.prompt} {asked.explanation}".replace("−", "-").split())


def test_the_opening_bounces_as_the_postcard_rule_does():
    s, i, r, rows = 1990, 10, 0, []
    for _ in range(15):
        new = 2 * s * i / (s + i + r)
        rows.append((s, new))
        s, i, r = 20 + 0.99 * s - new, 0.983 * i + new, 0.99 * r + 0.006 * i
    assert PREDICTIONS["1.a"].result[1] == pytest.approx([s for s, _ in rows])
    assert says("1.a", "are {:.0f} susceptible people, and the rule infects {:.0f}".format(*rows[5]))
    assert says("1.a", f"are {rows[6][0]:.0f} of them")
    assert says("1.a", f"makes {rows[6][1]:.0f} infections")


@pytest.mark.parametrize(
    ("label", "result"),
    [
        ("1.b", "Only the other two regions change."),
        ("1.d", "One leaves at −1."),
        ("1.e", "They settle on an endemic level."),
        ("1.f", "It settles on an equilibrium."),
    ],
)
def test_a_choice_comes_out_as_its_explanation_says(label, result):
    assert PREDICTIONS[label].result == result


def test_the_waves_settle_on_the_endemic_level():
    infected, level = PREDICTIONS["1.c"].result[1], 2 * (0.3 / 0.051 - 1) / 0.3
    assert 1 < infected.min() < 2
    assert infected[-400:].mean() == pytest.approx(level, rel=0.05)
    assert says("1.c", f"about {level:.0f} cases")


def test_the_flip_is_where_the_papers_quadratic_has_the_root_minus_one():
    def at_minus_one(beta):
        point = ma.model(beta=beta).equilibria(EULER)[-1]
        force = beta * point["I"] / sum(point.values())
        return 1.99 * (2 - force) + force * (0.006 + 0.001 * (1 - 0.017 / beta))

    assert at_minus_one(3.225) > 0 > at_minus_one(3.235)
    assert says("1.d", "about 3.23")


def test_the_rounding_of_gamma_costs_six_percent():
    lost = PREDICTIONS["1.g"].result
    assert says("1.g", f"about {round(lost, -3):,.0f} cases off 2011, which is {lost / 472_803:.0%}")


def test_the_carriers_eigenvalues_are_those_of_the_matrix_by_hand():
    by_hand = sorted(np.linalg.eigvals([[0.6, 0.7], [0.4, 0.9]]), reverse=True)
    assert EXERCISES["1.8"].answer == pytest.approx(by_hand)
    assert EXERCISES["1.8"].mark("1.3, 0.2").right


def test_the_sis_model_flips_at_the_step_of_the_exercise():
    rates = {"beta": 0.9, "gamma": 0.25}
    model = ew.Model("S -> I : beta*S*I/N \n I -> S : gamma*I", rates, {"S": 990, "I": 10})
    h = eval(EXERCISES["1.9"].answer, dict(rates))
    assert model.equilibria(EULER, h=h)[-1].eigenvalues == pytest.approx([-1])


def test_the_squeeze_with_waning_closes_on_the_equilibrium():
    rates = {"beta": 0.5, "gamma": 0.1, "mu": 0.01, "omega": 0.2}
    flows = ["-> S : 20", "S -> I : beta*S*I/N", "I -> R : gamma*I", "R -> S : omega*R"]
    flows += [f"{x} -> : mu*{x}" for x in "SIR"]
    model = ew.Model("\n".join(flows), rates, {"S": 1990, "I": 10, "R": 0})
    factor = eval(EXERCISES["1.10"].answer, dict(rates))
    assert model.equilibria(EULER)[-1]["I"] == pytest.approx(2000 * (1 - 0.11 / 0.5) / (1 + factor))


def test_the_top_of_the_slider_in_lesson_1_unsettles_forward_euler_alone():
    schemes = ("forward-euler", "backward-euler", "nsfd", "continuous")
    assert [ma.model(beta=5).equilibria(scheme)[1].stable for scheme in schemes] == [False, True, True, True]


BACKWARD = "backward-euler"


def test_backward_euler_jumps_away_from_the_disease_free_state():
    jump = ma.model(beta=5, S=2000, I=1e-9).simulate(1, scheme=BACKWARD)["I"][1]
    assert f"becomes {jump:,.0f} cases" in prose(1)
    assert f"= {1 / (1 - (5 - 0.017)):.2f}$" in prose(1)


def test_the_mumps_model_loses_people_more_slowly_than_china():
    millions = ma.mumps().simulate(6 * 365, scheme="forward-euler")["N"][[5 * 365, -1]] / 1e6
    assert "to {:.0f} and {:.0f} million".format(*millions) in prose(1)


@pytest.mark.parametrize(
    ("label", "right", "wrong"),
    [
        ("1.1", "(1 - h*(p + μ))/h", "1 - p - mu"),
        ("1.2", "1/R0", "1 - 1/R0"),
        ("1.3", "14", "13"),
        ("1.5", "1 + 2/0.01", "200"),
        (
            "1.6",
            "I_star*g(I/I_star) + ((R - R_star)^2 + (N - N_star)^2)/2000",
            "g(S/S_star) + g(I/I_star) + g(R/R_star)",
        ),
        ("1.6", "I_star*g(I/I_star) + ((R - R_star)^2 + (N - N_star)^2)/1000", "(N - N_star)^2"),
        ("1.7", "1.0036", "1.0207"),
    ],
)
def test_the_exercises_tell_right_from_wrong(label, right, wrong):
    question = EXERCISES[label]
    assert question.mark(right).right
    verdict, reply = question.mark(wrong)
    assert verdict == "wrong"
    assert reply
