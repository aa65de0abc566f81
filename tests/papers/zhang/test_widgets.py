"""The widgets for Q and for the map of the theorems."""

import pytest

import epiwidgets as ew
from epiwidgets.papers import zhang
from epiwidgets.papers.zhang.theorems import Region


def test_the_q_curve_follows_the_theorem():
    widget = ew.q_curve(zhang.example_1())
    assert widget.report.numbers["Q"] == pytest.approx(8, rel=1e-5)
    for beta, badge in ((0.85, "Theorem 5 applies"), (0.86, "Theorem 5 is silent"), (0.6, "No E*")):
        widget.set(beta=beta)
        assert widget.report.badge == badge
    widget = ew.q_curve(zhang.example_2())
    assert "pole" in widget.status
    widget.set(balance=True)
    assert widget.report.badge == "Theorem 5 applies"


def test_the_map_names_the_region_of_its_point():
    widget = ew.theorem_map(zhang.model(G="beta*I/(1 + omega*I)", omega=0.05))
    for beta, region in zip((0.7, 0.8, 0.83, 1.0, 1.2), Region, strict=True):
        widget.set(beta=beta)
        assert widget.region is region
    with pytest.raises(ew.InputError, match="Choose that F"):
        ew.theorem_map(zhang.example_2())
