import csv

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.kit.controls import option_values
from epiwidgets.lessons.lesson0 import town
from widget_driver import drive

CHAIN = "chain-binomial"


def explorer():
    return ew.explore(town().replace(S=999, I=1), scheme=CHAIN, h=0.5, horizon=30)


def test_the_picture_the_verdict_the_python_and_the_file_are_of_the_same_runs(tmp_path):
    widget = explorer()
    widget.controls["again"].click()
    ill = widget.runs["I"]
    died = (ill[:, -1] == 0) & (widget.runs["S"][:, -1] > 899)
    assert widget.status.startswith(f"{died.sum()} of 300 runs")
    crosses = next(line for line in widget.figure.axes[0].lines if line.get_label() == "died out")
    assert crosses.get_xdata() == pytest.approx(0.5 * (ill[:20][died[:20]] > 0).sum(axis=1))
    namespace = {"ew": ew}
    exec(widget.code, namespace)
    assert np.array_equal(namespace["runs"].states, widget.runs.states)
    names, *rows = csv.reader(widget.save(tmp_path / "runs.csv").read_text("utf-8-sig").splitlines())
    assert names[:3] == ["t", "I continuous", "I run 1"]
    assert np.array_equal(np.array(rows, dtype=float)[:, 2:].T, ill)


def test_run_again_draws_new_runs_that_come_back_with_the_saved_work():
    widget, later = explorer(), explorer()
    widget.controls["again"].click()
    assert not np.array_equal(widget.runs.states, later.runs.states)
    later.restore(widget.work())
    assert np.array_equal(widget.runs.states, later.runs.states)


def test_only_explore_offers_the_scheme_and_the_seed_shows_only_with_it():
    assert CHAIN not in option_values(ew.threshold(town()).controls["scheme"])
    widget = ew.explore(town(), steps=20)
    for scheme in (CHAIN, "nsfd"):
        widget.set(scheme=scheme)
        assert widget.controls["seed"].hidden == (widget.runs is None) == (scheme == "nsfd")
        assert ("Seed" in widget.words()[-1]) == ("ensemble" in widget.code) == (scheme == CHAIN)


def test_a_slider_is_rounded_with_a_note_and_proportions_are_refused():
    widget = explorer()
    widget.set(I=2.7)
    assert widget.runs["I"][0, 0] == widget.run["I"][0] == 3
    assert "People are whole, so I starts at 3." in widget.notes
    shares = ew.explore(town().replace(S=0.99, I=0.01))
    shares.set(scheme=CHAIN)
    assert "in proportions" in shares.error


@pytest.mark.parametrize("flows", ["S -> I : b*S*I/N \n I -> S : I", "-> S : b \n S -> : S"])
def test_a_careless_student_gets_a_picture_or_a_message(flows):
    drive(ew.explore(ew.Model(flows, {"b": 2}, {"S": 50}), scheme=CHAIN, steps=5), moves=8, skip=["scheme"])


def test_the_builder_keeps_the_scheme_and_the_seed_through_an_edit_and_a_reopening():
    widget, later = ew.builder(), ew.builder()
    widget.explorer.set(scheme=CHAIN, h=0.5, horizon=10, seed=7)
    widget.controls["flows"].value += "\nR -> S : 0.1*R"
    later.restore(widget.work())
    for each in (widget, later):
        assert (each.explorer.runs.seed, each.explorer.runs.h, len(each.explorer.runs.t)) == (7, 0.5, 21)
        assert "Binomial" in each.mathematics.equations.value
