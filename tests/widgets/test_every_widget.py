"""What holds for one widget after another: each control works, and each refusal gives its reason."""

import pytest

import epiwidgets as ew
from epiwidgets.core.schemes.continuous import Continuous
from epiwidgets.papers import delayed, ma, mateus, rehim, zhang
from widget_driver import drive
from widget_models import delayed_si, mumps_overlay, vital_sir


def closed_town():
    return ew.Model(
        "S -> I : beta*S*I/N \n I -> R : gamma*I", {"beta": 0.6, "gamma": 0.2}, {"S": 990, "I": 10}
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: ew.positivity(ma.model(), only=["mu"], steps=20, presets={}),
        lambda: ew.threshold(delayed_si(), only=["tau"]),
        lambda: ew.orbit_diagram(closed_town(), "beta", (0, 5), steps=96, only=[]),
        lambda: ew.nested_bounds(ma.model(), steps=200),
        lambda: mumps_overlay(known_until=2011, only=["beta", "I"]),
    ],
    ids=["positivity", "threshold", "orbit_diagram", "nested_bounds", "overlay"],
)
def test_every_control_gives_a_picture_or_a_message(make, tmp_path):
    widget = make()
    pictures, _ = drive(widget, seed=3, moves=8, skip=("steps", "scheme"))
    assert pictures > 8
    assert len(widget.save(tmp_path / "numbers.csv").read_text(encoding="utf-8").splitlines()) > 10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ew.positivity(ew.Model("S -> I : S*I")), "needs two parameters"),
        (lambda: ew.positivity(closed_town(), ("beta", "beta")), "two different"),
        (lambda: ew.positivity(closed_town(), "beta"), "Give two parameters"),
        (lambda: ew.threshold(ma.model(beta="0.1 + 0.1*sin(t)")), "vary in time"),
        (lambda: ew.threshold(ma.model(), "Lambda"), "does not move R₀"),
        (lambda: ew.orbit_diagram(delayed_si(), "tau"), "sets a delay"),
        (lambda: ew.orbit_diagram(closed_town(), "beta", (2, 1)), "low below high"),
        (lambda: ew.nested_bounds(closed_town()), "Ma's SIR model"),
        (lambda: ew.overlay(closed_town(), "cases.csv"), "ew.read_cases"),
        (lambda: ew.overlay(closed_town(), ew.Cases([1]), "S -> R"), "must be a compartment"),
    ],
)
def test_a_widget_that_does_not_apply_says_why(make, message):
    with pytest.raises(ew.InputError, match=message):
        make()


@pytest.mark.parametrize(
    "make",
    [
        lambda: ew.counterexample(periods=5),
        lambda: ew.consistency_map(steps=range(4, 9)),
        lambda: ew.threshold_window(mateus.seasonal(), period=4),
        lambda: ew.threshold_window(mateus.model(beta="b + 0.3*sin(t)", b=0.7), horizon=60),
        lambda: ew.compare_schemes(vital_sir(), horizon=12),
    ],
    ids=["counterexample", "map", "window", "window without a period", "schemes"],
)
def test_every_setting_gives_a_picture_or_a_message(make):
    pictures, messages = drive(make(), seed=5, moves=12)
    assert pictures > messages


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


@pytest.mark.parametrize(
    "make",
    [
        lambda: ew.immigration(rehim.with_immigrants(), only=["c", "gamma", "d1", "omega"]),
        lambda: ew.histories(delayed.model(), only=["beta", "tau", "I"]),
        lambda: ew.h4_orbit(delayed.model(), only=["beta", "tau", "mu1", "S", "I"]),
    ],
    ids=["immigration", "histories", "h4_orbit"],
)
def test_a_careless_student_gets_a_picture_or_a_message(make, tmp_path):
    widget = make()
    pictures, _ = drive(widget, seed=3, moves=15)
    assert pictures > 20
    assert len(widget.save(tmp_path / "numbers.csv").read_text(encoding="utf-8").splitlines()) > 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ew.immigration(delayed.model()), "no parameter 'b'"),
        (lambda: ew.immigration(rehim.model(), "c"), "brings no infected"),
        (lambda: ew.immigration(rehim.model(), amounts=[]), "1 to 4 numbers"),
        (lambda: ew.immigration(rehim.model(), amounts=[-1]), "positive"),
        (lambda: ew.histories(rehim.model()), "no delay"),
        (lambda: ew.histories(delayed.model(), 5), "two sizes"),
        (lambda: ew.histories(delayed.model(), compartment="S"), "Unknown delayed compartment"),
        (lambda: ew.h4_orbit(rehim.model()), "belong to the delayed SIR"),
        (lambda: ew.h4_orbit(delayed.example_1()), "No endemic equilibrium was found"),
    ],
)
def test_a_model_that_does_not_suit_gets_a_plain_message(call, message):
    with pytest.raises(ew.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "make", [ew.incidence, lambda: ew.q_curve(zhang.example_2()), lambda: ew.theorem_map(zhang.example_1())]
)
def test_no_setting_breaks_them(make):
    pictures, _ = drive(make(), seed=3, moves=20)
    assert pictures > 15
