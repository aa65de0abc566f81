from unittest.mock import Mock

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.core.schemes.continuous import Continuous
from epiwidgets.papers import mateus
from epiwidgets.papers.mateus.plots import draw_sampling
from widget_driver import drive

SIR = "-> S : 0.1\nS -> I : beta*S*I\nI -> R : gamma*I\nS -> : 0.1*S\nI -> : 0.1*I\nR -> : 0.1*R"
SEIS = "-> S : 1\nS -> E : b*(1 + sin(2*pi*t/T))*S*I\nE -> I : 2*E\nI -> S : I\nS -> : S\nE -> : E\nI -> : I"


def sir(beta=1.5):
    return ew.Model(SIR, {"beta": beta, "gamma": 0.4}, {"S": 0.99, "I": 0.01})


def seis():
    return ew.Model(SEIS, {"b": 4, "T": 2}, {"S": 1, "I": 0.01})


@pytest.mark.parametrize(
    "make",
    [
        lambda: ew.counterexample(periods=5),
        lambda: ew.consistency_map(steps=range(4, 9)),
        lambda: ew.threshold_window(mateus.seasonal(), period=4),
        lambda: ew.threshold_window(mateus.model(beta="b + 0.3*sin(t)", b=0.7), horizon=60),
        lambda: ew.compare_schemes(sir(), horizon=12),
    ],
    ids=["counterexample", "map", "window", "window without a period", "schemes"],
)
def test_every_setting_gives_a_picture_or_a_message(make):
    pictures, messages = drive(make(), seed=5, moves=12)
    assert pictures > messages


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


def test_steps_do_not_solve_the_continuous_model_again(monkeypatch):
    births = mateus.model(Lambda="0.25*(1 + a*sin(2*pi*t))", a=0.5)
    moves = [
        (ew.counterexample(births, periods=5), {"steps": 7, "shift": 0.3}),
        (ew.threshold_window(births, period=1), {"h": 0.25, "window": 0.6, "opening": 0.4}),
        (
            ew.compare_schemes(births, h=0.5, horizon=5, period=1),
            {"h": 0.25, "denominator": "2*h", "log": True},
        ),
    ]
    solved, solve = [], Continuous.solve
    monkeypatch.setattr(Continuous, "solve", lambda self, problem: solved.append(1) or solve(self, problem))
    for widget, values in moves:
        widget.set(**values)
        assert (widget.error, solved) == (None, [])
    moves[0][0].set(a=0.4)
    assert solved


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


def test_errors_are_against_the_continuous_solution_and_halve_with_the_step():
    widget = ew.compare_schemes(sir(), h=0.04, horizon=20, denominator=["h", "h + h**2"])
    truth, coarse = sir().simulate(500, 0.04, "continuous")["I"], widget.errors
    for title, run in widget.runs.items():
        assert coarse[title] == pytest.approx(np.abs(run["I"] - truth).max() / truth.max(), rel=5e-3)
    widget.set(h=0.02)
    assert [coarse[title] / widget.errors[title] for title in coarse] == pytest.approx([2] * 4, rel=0.05)


def test_the_table_of_what_is_kept():
    widget = ew.compare_schemes(sir(beta=0.1), horizon=30)
    assert all(row.count("✓") == 3 for row in widget.readouts[0].lines[1:])
    # Forward Euler multiplies a rare infection by 1 − 0.4h, which passes −1 at h = 5.
    widget.set(h=6)
    forward, backward, nsfd = widget.readouts[0].lines[1:]
    assert (forward.count("✗"), backward.count("✓"), nsfd.count("✓")) == (3, 3, 3)
    # Backward Euler's root beside I = 0 is negative here, and the disease still invades.
    widget.set(beta=1.5)
    assert "✓ a rare infection grows" in widget.readouts[0].lines[2]
    aliased = ew.compare_schemes(mateus.example_10(d=0.5), h=1 / 6, horizon=3, period=1)
    assert aliased.status.count("loses the threshold") == 3


def test_schemes_on_a_model_with_a_delay():
    model = ew.Model(
        SIR.replace("S*I", "S*I(t - tau)"), {"beta": 1, "gamma": 0.4, "tau": 2}, {"S": 1, "I": 0.01}
    )
    widget = ew.compare_schemes(model, horizon=10)
    assert widget.readouts[0].lines[-1].count("✓") == 3
    widget.set(h=0.7)
    assert "no multiple" in widget.error


@pytest.mark.parametrize("keyword", ["only", "ranges", "presets", "schemes", "denominator"])
def test_a_number_in_place_of_a_list_is_named(keyword):
    with pytest.raises(ew.InputError, match=f"{keyword} is 3"):
        ew.compare_schemes(sir(), **{keyword: 3})


def test_a_verdict_names_its_finite_evidence():
    widget = ew.threshold_window(mateus.model(beta="b + 50/(1 + t)", b=1.5), horizon=400)
    assert "on windows up to t = 400 only" in widget.status
    assert "checked on a grid" in widget.status
    widget.set(b=0.5)
    assert "silent, as the windows are still drifting" in widget.status


def test_a_short_pulse_is_drawn_and_counts_in_the_true_mean():
    model = mateus.model(beta="0.5 + 3e4*step(5e-6 - abs(t - floor(t) - 0.3137))")
    panel = Mock()
    draw_sampling(panel, ew.consistency(model, 0.25, period=1))
    assert panel.line.call_args_list[0].args[2].max() == 30_000.5
    assert panel.hline.call_args.args[1] == pytest.approx(0.8)
