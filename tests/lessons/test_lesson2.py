"""The answers and the numbers of lesson 2, against closed forms and against the lesson's own widgets."""

import ast

import nbformat
import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.lessons.lesson2 import EXERCISES, PREDICTIONS
from epiwidgets.papers import zhang
from project import LESSONS


def ledger_of(name):
    """The ledger that the notebook opens on the model of this name."""
    (lesson,) = (path for path in LESSONS if path.name.startswith("02"))
    (source,) = (
        cell.source for cell in nbformat.read(lesson, 4).cells if cell.source.startswith(f"{name} =")
    )
    *setup, last = map(ast.unparse, ast.parse(source).body)
    namespace = {"ew": ew, "zhang": zhang}
    exec("\n".join(setup), namespace)
    return eval(last, namespace)


def unsettled(book):
    return {
        entry for entry, sign in book.signs.items() if sign not in ("never positive", "cancelled", "absent")
    }


def test_the_predictions_agree_with_their_explanations():
    ill = PREDICTIONS["2.a"].result[1]
    assert ill[100] < 1e-6
    assert ill[-1] == pytest.approx(3.2941, abs=1e-4)
    assert [PREDICTIONS[f"2.{letter}"].result for letter in "bcdefg"] == [
        "A negative number",
        "Only forward Euler",
        "It cancels, but another appears.",
        "It narrows the band.",
        "No, from some it rises.",
        "Only in the large town",
    ]


def test_only_equal_weights_suit_lasting_immunity():
    book = ledger_of("lasting_immunity")
    for weight, left in ((0.5, {"g(v)"}), (1, set()), (2, {"g(uv)"})):
        book.set(w2=weight)
        assert unsettled(book) == left


def test_each_new_term_cancels_one_cross_term():
    book = ledger_of("fading_immunity")
    assert unsettled(book) == {"sρ"}
    book.set(w3="gamma/(k*S_star)")
    assert unsettled(book) == {"pρ"}
    book.set(w4="k^2*w3/(alpha*(2*mu + gamma))")
    assert not unsettled(book)


def test_the_answers_for_cholera_settle_its_ledger():
    book = ledger_of("cholera")
    assert unsettled(book) == {"g(b)"}
    book.set(w3=1)
    assert unsettled(book) == {"g(b)", "g(vb)"}
    for weight in ("beta*S_star/delta", "(k + mu)/xi", "beta*S_star*B_star/(xi*I_star)"):
        book.set(w3=0, w4=weight)
        assert not unsettled(book)
        assert EXERCISES["2.11"].mark(weight).right


def test_the_answers_on_convexity_and_on_the_root_follow_by_differentiation():
    x, I, h, beta, k, N = sp.symbols("x I h beta k N", positive=True)
    (bend,) = sp.solve((sp.log(x / 40) ** 2).diff(x, 2), x)
    assert EXERCISES["2.8"].mark(str(float(bend))).right
    residual = x - I - h * (beta * x * (N - x) / N - k * x)
    assert EXERCISES["2.9"].mark(str(sp.expand((residual / x).diff(x)))).right


def test_the_new_disease_has_its_threshold_where_the_exercise_says():
    assert EXERCISES["2.12"].mark("(k + mu + alpha)*mu^2/(omega*Lambda^2)").right
    model = zhang.model(F="S^2", G="beta*log(1 + omega*I)", beta=0.7 * 0.2**2 / (0.5 * 3**2))
    assert np.isclose(model.r0(), 1)
