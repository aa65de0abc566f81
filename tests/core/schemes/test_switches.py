"""Rates that jump, in time or with the state."""

import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.core.schemes import SCHEMES, deterministic_schemes

IMPLICIT = ["nsfd", "backward-euler"]
# Each has the area w.
PULSES = [
    "step(t - 30)*step(30 + w - t)",
    "(step(t - 30.3) - step(t - 30.3 - w))",
    "step(w/2 - abs(t - 30.3))",
    "step(w^2/4 - (t - 30.3)^2)",
    "max(0, 1 - abs(t - 30.3)/w)",
    "max(0, min(t - 30.3 + w, 30.3 + w - t))/w",
    "(floor(t/200) - floor((t - w)/200))/2",
    "(ceil(t/200) - ceil((t - w)/200))/2",
    "step(w - (t + 1 - 7*floor((t + 1)/7)))/52",
    "step(sin(w/2)^2 - cos(t)^2)/116",
    "exp(-pi*((t - 30.3)/w)^2)",
    "(tanh((t - 30.3)/w) - tanh((t - 30.3 - w)/w))/2",
    "(1/(1 + exp((30.3 - t)/w)) - 1/(1 + exp((30.3 + w - t)/w)))",
    "2/pi/(1 + ((t - 30.3)/w)^2)^2",
]


@pytest.mark.parametrize("w", [1e-2, 1e-6])
@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_moves_its_area_however_short(pulse, w):
    run = ew.Model(f"S -> V : log(2)/w*S*{pulse}", {"w": w}, {"S": 1000}).simulate(365, scheme="continuous")
    assert run["V"][-1] == pytest.approx(500, rel=1e-6)
    assert run["S -> V"].sum() == pytest.approx(500, rel=1e-6)


def test_a_pulse_that_floats_cannot_measure_is_refused():
    model = ew.Model(f"S -> V : S/w*{PULSES[0]}", {"w": 1e-20}, {"S": 1})
    with pytest.raises(ew.SolveError, match="pulse at t = 30 is too short"):
        model.simulate(50, scheme="continuous")


def test_a_pulse_beside_a_delay_or_in_a_history():
    model = ew.Model(f"-> X : {PULSES[0]}/w\n-> Y : X(t - 5)", {"w": 1e-5})
    assert model.simulate(100, scheme="continuous")["Y"][-1] == pytest.approx(65, rel=1e-6)
    past = {"X": "step(w/2 - abs(t + 2.3))/w"}
    assert model.simulate(20, scheme="continuous", history=past)["Y"][-1] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("pulse", [PULSES[0], PULSES[2], PULSES[4]])
def test_a_pulse_that_a_compartment_sets_off(pulse):
    flows = f"-> T : 1\nS -> V : log(2)/w*S*{pulse.replace('(t', '(T').replace('t)', 'T)')}"
    run = ew.Model(flows, {"w": 1e-3}, {"S": 1000}).simulate(365, scheme="continuous")
    assert run["V"][-1] == pytest.approx(500, rel=1e-5)


@pytest.mark.parametrize("scheme", deterministic_schemes())
@pytest.mark.parametrize("rate", ["5000*step(S - 5000)", "5000*floor(S/5e5)", "5000*ceil(S/1e6)"])
def test_a_switched_flow_moves_what_it_reports(rate, scheme):
    run = ew.Model(f"S -> V : {rate}", {}, {"S": 999_000}).simulate(60, scheme=scheme)
    assert (run["V"][-1], run["S -> V"].sum()) == pytest.approx((300_000, 300_000))


@pytest.mark.parametrize("scheme", [*IMPLICIT, "continuous"])
@pytest.mark.parametrize(
    ("switch", "edge"), [("step(S - 30)", 30), ("step(S)", 0), ("(1 - step(-S))", 0), ("ceil(S/2000)", 0)]
)
def test_doses_stop_at_the_edge_of_their_switch(switch, edge, scheme):
    run = ew.Model(f"-> S : 10\nS -> V : 110*{switch}", {}, {"S": 1000}).simulate(8, 2.3, scheme)
    assert run["S"] == pytest.approx(np.maximum(1000 - 100 * run.t, edge), abs=1e-4)
    assert run["S -> V"] == pytest.approx(23 - np.diff(run["S"]), abs=1e-4)
    assert run.first_negative is None


@pytest.mark.parametrize("scheme", ["backward-euler", "continuous"])
def test_a_lockdown_set_off_by_prevalence_holds_it_level(scheme):
    flows = "S -> I : 0.19*(1 - 0.5*step(I - 50))*S*I/N\nI -> R : 0.1*I"
    run = ew.Model(flows, {}, {"S": 990, "I": 10}).simulate(200, scheme=scheme)
    level = np.abs(run["I"] - 50) < 1e-3
    assert run["I"].max() == pytest.approx(50, rel=2e-6)
    # Infections then just replace recoveries, until S is too low for that even without a lockdown.
    assert run["S -> I"][level[1:] & level[:-1]] == pytest.approx(5, rel=1e-4)
    assert run["S"][level][-1] == pytest.approx(1000 * 0.1 / 0.19, abs=5)


def test_many_orbits_at_once_feel_their_own_pulses():
    model, widths = ew.Model(f"S -> V : 1e4*S*{PULSES[0]}", {"w": 1}, {"S": 1}), np.array([1e-4, 2e-4])
    problem = model.problem(1, 100, "continuous", varied={"w": widths})
    ends = SCHEMES["continuous"].solve_many(problem, np.array([[1.0, 1.0], [0.0, 0.0]]), 1)[0, :, -1]
    assert ends == pytest.approx([1 / math.e, 1 / math.e**2], rel=1e-6)
