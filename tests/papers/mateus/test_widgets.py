import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import mateus

SEIS = "-> S : 1\nS -> E : b*(1 + sin(2*pi*t/T))*S*I\nE -> I : 2*E\nI -> S : I\nS -> : S\nE -> : E\nI -> : I"


def seis():
    return ew.Model(SEIS, {"b": 4, "T": 2}, {"S": 1, "I": 0.01})


def test_the_shift_makes_the_counterexample_come_and_go():
    widget = ew.counterexample(periods=50)
    assert widget.reference["I"][-1] == pytest.approx(0.178751, rel=1e-3)
    assert widget.run["I"][-1] == pytest.approx(0.0122149, rel=1e-5)
    assert list(widget.controls) == ["d", "c", "L", "steps", "shift"]
    widget.apply_preset("Strict extinction")
    for shift, agreement in ((0.25, "agree"), (0.5, "disagree"), (0.75, "agree"), (1.0, "disagree")):
        widget.set(shift=shift)
        assert widget.report.badge == f"The clocks {agreement}"
        assert (widget.run["I"][-1] > 0.1) == (agreement == "agree")
    widget.set(L=6.3)
    assert "whole number" in widget.error


def test_the_map_has_the_closed_forms_and_is_kept_while_the_cursor_moves():
    widget = ew.consistency_map(steps=range(5, 14))
    grid = widget.grid
    assert grid.continuous == pytest.approx(1.75 * grid.values - 0.6)
    for k in (6, 12):
        assert grid.discrete[:, k - 5] == pytest.approx(k * np.log((k + grid.values) / (k + 0.6)), abs=1e-12)
    widget.set(steps=7, d=0.45)
    assert widget.grid is grid
    assert widget.result.agreement == "agree"
    assert "k = 6, 12" in widget.status
    widget.set(axis="c")
    assert widget.grid.continuous == pytest.approx(0.45 * (1 + widget.grid.values / 2) - 0.6)


def test_the_map_shows_where_the_bound_fails():
    widget = ew.consistency_map(mateus.fast_recovery(), steps=[32, 64, 128, 256], at=64)
    assert widget.readouts[0].lines[-1] == "✗ Steps below h_max agree: 2 do not"
    widget.set(A=0)
    assert widget.readouts[0].lines[-1].startswith("✓")


def test_other_models():
    widget = ew.consistency_map(seis(), period=2, steps=[2, 4])
    assert "T" not in widget.controls
    row = widget.grid.values[7]
    assert np.exp(widget.grid.discrete[7, 1]) == pytest.approx(
        ew.period_multiplier(seis().replace(b=row), 2, 0.5)
    )
    assert ew.counterexample(seis(), period=2, periods=3).result.agreement == "agree"
    deaths = ew.consistency_map(mateus.seasonal(), "mu", period=4, steps=[2, 4]).grid
    assert deaths.continuous == pytest.approx(4 * (0.15 / deaths.values - deaths.values - 0.35))
    with pytest.raises(ew.InputError, match="one infected compartment"):
        ew.threshold_window(seis(), period=2)
    with pytest.raises(ew.InputError, match="do not repeat"):
        ew.counterexample(mateus.seasonal())


def test_the_window_adds_up_the_growth_rate():
    widget = ew.threshold_window(mateus.seasonal(0.42), period=4, window=1)
    assert widget.total == pytest.approx(0.05 + 0.42 / np.pi)
    assert widget.result.continuous.verdict == "silent"
    widget.set(window=3.2)
    assert widget.result.continuous.verdict == "permanent"
    widget.set(h=0.3)
    assert "nearest h" in widget.error


def test_a_verdict_names_its_finite_evidence():
    widget = ew.threshold_window(mateus.model(beta="b + 50/(1 + t)", b=1.5), horizon=400)
    assert "on windows up to t = 400 only" in widget.status
    assert "checked on a grid" in widget.status
    widget.set(b=0.5)
    assert "silent, as the windows are still drifting" in widget.status
