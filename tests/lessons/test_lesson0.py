"""The figures that lesson 0 gives in its prose and its explanations are those of the models."""

import nbformat
import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.course.catalogue import look_up_prediction
from epiwidgets.lessons.lesson0 import town
from project import LESSONS, prose

BACKWARD = "backward-euler"


def test_the_towns_implicit_step_has_a_negative_solution_too():
    # With a = 1 + hγ and b = hβ/N, the step is a·I = 10 + b·(1000 − a·I)·I.
    a, b = 1 + 4 * 0.2, 4 * 0.6 / 1000
    negative, positive = sorted(np.roots([a * b, a - 1000 * b, -10]))
    assert town().simulate(1, 4, BACKWARD)["I"][1] == pytest.approx(positive)
    assert f"$I_1 = {positive:.0f}$ and $I_1 = {negative:.0f}$" in prose(0)


def test_a_third_of_the_towns_outbreaks_die_out_on_screen():
    (cell,) = (c for c in nbformat.read(LESSONS[0], as_version=4).cells if '"chain-binomial"' in c.source)
    widget, shares = eval(cell.source, {"ew": ew, "town": town()}), []
    assert widget.runs.died_out.mean() < 0.01
    widget.set(I=1)
    for _ in range(5):
        assert f"runs {len(widget.runs.cases)} such towns" in prose(0)
        shares.append(widget.runs.died_out.mean())
        widget.controls["again"].click()
    assert shares == pytest.approx([1 / 3] * 5, abs=0.08)
    assert np.mean(shares) == pytest.approx(0.323, abs=0.04)


def test_lesson_0_agrees_with_the_theory_and_with_its_explanations():
    recovered = look_up_prediction("0.a").result[1][-1]
    assert recovered == pytest.approx(1000 - 990 * np.exp(-1.5 * recovered / 1000), rel=0.005)
    assert look_up_prediction("0.b").result == pytest.approx(330 - 240, abs=5)
    assert look_up_prediction("0.c").result == "Four days"
    assert look_up_prediction("0.d").result == pytest.approx(300 / 3, rel=0.12)
