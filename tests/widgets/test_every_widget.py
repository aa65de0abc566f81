"""What holds for one widget after another: each control works, and each refusal gives its reason."""

import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from widget_driver import drive
from widget_models import delayed_si, mumps_overlay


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
        (lambda: ew.positivity(ew.Model("S -> I : b*S*I", {"b": 1})), "needs two parameters"),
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
