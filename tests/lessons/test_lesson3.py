"""Lesson 3: its ledgers can be solved in the order given, and its answers are those of the models."""

import nbformat
import pytest

import epiwidgets as ew
from epiwidgets.lessons.lesson3 import EXERCISES, PREDICTIONS
from epiwidgets.papers import rehim
from project import LESSONS


def ledgers():
    names = {"ew": ew, "rehim": rehim, "port": rehim.model()}
    for cell in nbformat.read(LESSONS[3], 4).cells:
        if cell.cell_type == "code" and "ew.ledger" in cell.source:
            setup, call = cell.source.split("ew.ledger")
            exec(setup, names)
            yield eval(f"ew.ledger{call}", names)


def test_each_weight_cancels_what_the_lesson_says():
    first, *others = ledgers()
    assert first.signs["ir"] == "either sign"
    first.set(k4="(d2 + d3)/gamma")
    assert first.signs["ir"] == "cancelled"
    first.close()
    for book, k3 in zip(others, ("(d1 + d2)/beta", "(d1 + d2)*I_star^2/(beta*G(I_star))"), strict=True):
        left = []
        for weight in ({}, {"k3": k3}, {"k1": "(d1 + d3)/delta"}, {"k2": "k1*S_star"}):
            book.set(**weight)
            left.append({entry for entry, sign in book.signs.items() if sign == "either sign"})
        assert left == [{"si", "sr"}, {"sr"}, {"si"}, set()]
        assert book.report.badge == "V′ ≤ 0"
        book.close()


def test_the_predictions_agree_with_their_explanations():
    assert PREDICTIONS["3.a"].result[1][-1] == pytest.approx(1.31, abs=0.005)
    assert PREDICTIONS["3.b"].result == pytest.approx(100 * (1 - 1 / 1.5) / (3 / 8))
    assert PREDICTIONS["3.d"].result == pytest.approx(100 * 5.12 / 5.15, abs=0.1)
    assert [PREDICTIONS[f"3.{x}"].result for x in "cef"] == ["Where few are ill", "One", "The first"]
    assert rehim.with_repeated_exposure().equilibria()[-1]["I"] == pytest.approx(4.36, abs=0.005)


def test_the_weight_for_a_disease_without_immunity_cancels_its_cross_term():
    flows = "-> S : A \n S -> I : beta*S*I \n I -> S : gamma*I \n S -> : mu*S \n I -> : (mu + alpha)*I"
    model = ew.Model(flows, {"A": 2, "beta": 0.06, "gamma": 0.3, "mu": 0.05, "alpha": 0.07}, {"S": 9, "I": 1})
    terms, weights = {"k0": "(N - N_star)^2/2", "k": "g(I/I_star)"}, {"k0": 1, "k": EXERCISES["3.6"].answer}
    book = ew.ledger(model, terms, weights=weights, variables=["N", "I"])
    assert sorted(book.signs.values()) == ["cancelled", "never positive", "never positive"]
    book.close()


def answer(label, numbers):
    return eval(EXERCISES[label].answer, dict(numbers))


def test_the_threshold_of_the_camp():
    flows = "-> S : A \n S -> I : beta*S*I \n S -> : (mu + nu)*S \n I -> : (mu + gamma)*I"
    numbers = {"A": 2, "beta": 0.06, "gamma": 0.3, "mu": 0.05, "nu": 0.07}
    assert answer("3.7", numbers) == pytest.approx(ew.Model(flows, numbers, {"S": 9, "I": 1}).r0())


def test_the_level_that_latent_arrivals_keep_up():
    flows = (
        "-> S : 2 \n -> E : m \n S -> E : 0.008*S*I \n E -> I : sigma*E \n"
        "S -> : mu*S \n E -> : mu*E \n I -> : (mu + gamma)*I"
    )
    numbers = {"m": 1e-5, "sigma": 0.2, "gamma": 0.3, "mu": 0.05}
    model = ew.Model(flows, numbers, {"S": 40, "E": 0, "I": 0})
    level = model.simulate(300, 10, "backward-euler")["I"][-1]
    assert answer("3.8", numbers | {"R0": model.replace(m=0).r0()}) == pytest.approx(level, rel=1e-3)
