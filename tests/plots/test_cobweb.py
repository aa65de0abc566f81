import numpy as np
import pytest

import epiwidgets as ew


def test_explore_gives_a_map_in_one_variable_its_cobweb():
    widget = ew.explore(ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 2}, {"x": 0.1}), steps=2)
    marks = widget.panels[1].marks
    graph = marks["graph"]
    assert graph.y == pytest.approx(2 * graph.x * (1 - graph.x))
    corners = [(0.1, 0.1), (0.1, 0.18), (0.18, 0.18), (0.18, 0.2952), (0.2952, 0.2952)]
    assert np.allclose(np.c_[marks["first steps"].x, marks["first steps"].y], corners)
    widget.set(r=5, horizon=200)
    assert widget.error is None
    assert "cobweb of x" in widget.report.description


def test_a_conserved_total_leaves_one_variable_and_deaths_bring_back_the_second():
    model = ew.Model("S -> I : 3*S*I \n I -> S : I \n I -> : m*I", {"m": 0}, {"S": 0.9, "I": 0.1})
    widget = ew.explore(model, plane=("I", "I"))
    graph = widget.panels[1].marks["graph"]
    # NSFD with S = 1 − I, solved for the new I.
    assert graph.y == pytest.approx(4 * graph.x / (2 + 3 * graph.x))
    widget.set(m=0.1)
    assert "graph" not in widget.panels[1].marks
