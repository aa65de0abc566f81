"""Notes on doubtful models and runs, and their absence from sound ones."""

import math
import re

import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.lib.pretty import pretty
from IPython.utils.capture import capture_output
from scipy.optimize import brentq

import epiwidgets as ew
import example_models
import widget_models
from epiwidgets.papers import delayed, ma, mateus, rehim, starters, zhang

RATES = {"b": 0.5, "gamma": 0.2, "mu": 0.01, "p": 0.3}
SIR = "S -> I : b*S*I/N; I -> R : gamma*I"
VITAL = "-> S : 10; S -> : mu*S; I -> : mu*I"


def typed(flows, infected=None, **initial):
    return ew.Model(flows.replace(";", "\n"), RATES, initial or {"S": 990, "I": 10}, infected)


SOUND = [
    *(starters.sis, starters.sir, starters.seir, starters.vaccination, starters.host_vector),
    *(ma.model, ma.figure_2, ma.mumps, zhang.model, zhang.example_1, zhang.example_2, zhang.saturated),
    *(rehim.model, rehim.below_threshold, rehim.with_immigrants, rehim.with_general_incidence),
    *(rehim.with_caution, rehim.with_repeated_exposure, rehim.with_distributed_delay),
    *(delayed.model, delayed.example_1, delayed.example_2),
    *(mateus.model, mateus.seasonal, mateus.figures, mateus.example_10, mateus.fast_recovery, mateus.measles),
    *(example_models.sirs, example_models.seir, example_models.host_vector, example_models.closed_sir),
    *widget_models.ALL,
]


@pytest.mark.parametrize("make", SOUND, ids=lambda make: f"{make.__module__}.{make.__name__}")
def test_the_papers_and_the_starters_have_no_notes(make):
    model = make()
    known = {*model.parameters, *model.initial}
    for values in ({}, *model.presets.values()):
        preset = model.replace(**{name: value for name, value in values.items() if name in known})
        assert preset.notes == ()
    assert model.simulate(20).notes == ()


@pytest.mark.parametrize(
    ("flows", "infected"),
    [
        (f"{VITAL}; S -> E : b*S*I/N; -> E : p*mu*I; -> S : (1 - p)*mu*I; E -> I : E", "EI"),
        (f"{VITAL}; S -> E : b*S*I/N; E -> I : b*S(t - 4)*I(t - 4)/1000", "EI"),
        ("S -> I : b*S*I/N; I -> R : gamma*I; R -> S : gamma*I(t - 9)", "I"),
        (f"{VITAL}; S -> I : S*W/1e6; -> W : 10*I; W -> : W/10", "IW"),
        (f"N = S + I + R; {SIR}; -> C : b*S*I/N", "I"),
        (f"{SIR}; -> S : mu*(S + I + R); S -> : mu*S; I -> : mu*I; R -> : mu*R", "I"),
        (f"{SIR}; -> S : (1 - p)*mu*N; -> V : p*mu*N; S -> : mu*S; V -> : mu*V; R -> : mu*R", "I"),
        (f"{SIR}; -> S : b*S*(1 - N/2000); R -> : mu*R", "I"),
        ("-> S : S*(1 - S/9000)*(S/2000 - 1)/100; S -> I : S*I/5000; I -> : gamma*I", "I"),
        (f"{SIR}; S -> R : S*step(t - 2)*step(3 - t)", "I"),
        (f"{VITAL}; S -> I : b*S*I/N; I -> S : min(gamma*I, 5)", "I"),
    ],
)
def test_textbook_devices_have_no_notes(flows, infected):
    model = typed(flows, list(infected))
    model = model.replace(**{name: 30 for name in model.compartments if name in "ER"})
    assert model.notes == model.simulate(5).notes == ()


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ("S -> I : b*I/N; I -> R : gamma*I", "multiply it by S"),
        ("S -> I : b*S*I/N; I -> R : gamma", "multiply it by I"),
        ("S -> I : b*I(t - 2)/N; I -> R : gamma*I", "multiply it by S"),
        (f"{SIR}; S -> R : 50*step(t - 40)*step(41 - t)", "multiply it by S"),
        (f"{SIR}; -> C : b*S*I/N", "'N = S + I + R'"),
        (f"{SIR}; -> W : 5*I; W -> : W", "'N = S + I + R'"),
        ("S -> : b*S*I/N; -> C : b*S*I/N; -> I : b*S*I/N; I -> R : gamma*I", "'N = S + I + R'"),
        (f"{SIR}; R -> : -mu*R", "minus sign"),
        (f"{SIR}; r -> S : mu*r", "spelling"),
        ("S -> I : b*S*I; I -> R : gamma*I", "divide it by N"),
        (f"{SIR}; S -> V : mu*S", "taken at the start"),
        ("-> S : S*(1 - S(t - 2)/1000); S -> I : b*S*I/N; I -> : I", "do not settle"),
    ],
)
def test_a_slip_gets_one_note_with_its_remedy(flows, words):
    (note,) = typed(flows).notes
    assert words in note


def test_the_remedy_for_a_tally_gives_the_final_size():
    flows = f"{SIR}; -> C : b*S*I/N"
    line = re.search("'(N = .*)'", typed(flows).notes[0])[1]
    mended = typed(f"{line}; {flows}")
    left = brentq(lambda s: math.log(s / 990) + 2.5 * (1000 - s) / 1000, 1, 900)
    assert mended.simulate(1, 500, "continuous")["C"][-1] == pytest.approx(990 - left)


def test_notes_follow_the_numbers():
    model = typed(f"{SIR}; S -> V : mu*S")
    assert model.notes
    assert model.replace(mu=0).notes == ()


def test_a_move_typed_as_two_flows_is_noted_under_the_scheme_that_loses_people_by_it():
    model = typed("S -> : b*S*I/N; -> I : b*S*I/N; I -> R : gamma*I")
    for scheme in ("forward-euler", "backward-euler", "nsfd", "continuous"):
        run = model.simulate(30, 1, scheme)
        assert any("'S -> I'" in note for note in run.notes) == (abs(run["N"][-1] - 1000) > 1e-3)


def test_a_negative_state_is_noted_when_a_rate_is_at_fault_and_not_the_step():
    assert "'S -> R : 100'" in typed(f"{SIR}; S -> R : 100").simulate(30, 1, "forward-euler").notes[0]
    assert "separate flows" in typed("-> S : S*(1 - S/10)", S=100).simulate(1).notes[0]
    lagged = typed("S -> E : b*S*I/1000; E -> I : b*S(t - 4)*I(t - 4)/1000; I -> R : gamma*I")
    assert "during the history" in lagged.simulate(3).notes[0]
    assert "max(0" in mateus.measles().simulate(100).notes[0]
    long_step = typed(SIR).simulate(30, 10, "forward-euler")
    assert long_step.first_negative
    assert long_step.notes == ()


def test_a_pulse_that_a_step_misses_is_noted():
    model = typed("S -> V : S*step(t - 2.2)*step(2.7 - t)", S=1)
    coarse = model.simulate(5)
    assert coarse["V"][-1] == 0
    assert "Use an h below 0.5" in coarse.notes[0]
    assert model.simulate(20, 0.25).notes == model.simulate(5, 1, "continuous").notes == ()


def test_a_notebook_shows_the_notes_of_a_model_and_of_its_run():
    model = typed("S -> : b*S*I/N; -> I : b*S*I/N; I -> R : gamma")
    run = model.simulate(1)
    assert pretty(run).splitlines()[1:] == [f"- {model.notes[0]}", f"- {run.notes[0]}"]
    InteractiveShell.instance()
    try:
        with capture_output() as shown:
            model._ipython_display_()
    finally:
        InteractiveShell.clear_instance()
    assert shown.outputs[-1].data == {"text/plain": f"Note: {model.notes[0]}"}


def fixed_stay(b, cases, history, extra=""):
    flows = f"S -> I : b*S*I/N \n I -> R : b*S(t - 4)*I(t - 4)/N \n {extra}"
    return ew.Model(flows, {"b": b}, {"S": 1000 - cases, "I": cases}, history=history)


@pytest.mark.parametrize("scheme", ["continuous", "forward-euler", "backward-euler"])
def test_first_cases_that_never_leave_a_fixed_stay_are_noted(scheme):
    run = fixed_stay(0.15, 10, {"I": 0}).simulate(600, scheme=scheme)
    assert run["I"][-1] > 10
    assert run.notes[0].startswith("I starts with 10, but only 0 entered")
    # A level history lets b·S·I/N·τ = 5.94 in.
    assert "only 5.94 entered" in fixed_stay(0.15, 10, None).simulate(5, scheme=scheme).notes[0]
    fitting = fixed_stay(0.15, 10, {"I": 10 / (0.15 * 0.99 * 4)})
    assert fitting.simulate(5, scheme=scheme).notes == ()
    for way_out in ("I -> R : 0.2*I", "I -> R : 10*(4 <= t < 5)*min(I, 1)"):
        assert fixed_stay(0.15, 10, {"I": 0}, way_out).simulate(3, scheme=scheme).notes == ()


def test_nsfd_is_blamed_when_it_overdraws_a_fixed_stay_and_its_remedy_works():
    model = fixed_stay(0.6, 5, {"S": 1000, "I": 0})
    run = model.simulate(80)
    assert run.first_negative
    assert "NSFD reads S at the new step" in run.notes[0]
    for scheme in re.findall("'([a-z-]+)'", run.notes[0]):
        assert model.simulate(80, scheme=scheme).first_negative is None
