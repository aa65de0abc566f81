"""The nudge, against closed forms."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, ma
from widget_driver import drive


def test_the_polynomial_and_the_orbit_are_those_of_the_step():
    widget = ew.linearisation(ma.model(beta=0.012), h=2)
    assert widget.polynomial == pytest.approx(np.poly([0.98, 0.98, 0.99]))
    widget.set(nudge_S=0, nudge_I=1e-3)
    assert widget.orbit.offsets["I"][:20] == pytest.approx(1e-3 * 0.99 ** np.arange(20), rel=1e-6)
    assert widget.equilibrium.stable
    widget.set(beta=0.03)
    assert widget.report.badge == "E⁰ is unstable"
    drive(widget, moves=4, skip=["nudge_S", "h", "scheme"])
    widget.close()


def test_an_entry_is_right_in_any_form_and_a_mistake_is_named():
    widget = ew.linearisation(ma.model(), "endemic", rows="I", h=0.5)
    for name, text, words in (
        ("J_I_I", "1 + h*(beta*S*(N - I)/N^2 - mu - delta - gamma)", None),
        ("J_I_I", "1 - h*beta*S_star*I_star/N_star^2", None),
        ("J_I_I", "-h*beta*S*I/N^2", "diagonal"),
        ("J_I_I", "1 - beta*S*I/N^2", "by h"),
        ("J_I_S", "h*beta*I/N", "quotient rule"),
        ("J_I_R", "h*beta*S*I/N^2", "signs"),
        ("J_I_R", "h*gamma", "mirror"),
        ("J_I_R", "1/0", ""),
    ):
        widget.set(**dict.fromkeys(["J_I_S", "J_I_I", "J_I_R"], "") | {name: text})
        assert widget.marks == {name: words is None}, text
        assert words is None or words in widget.readouts[-1].lines[-1]
    widget.close()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 + h*(beta - mu - delta - gamma)", None),
        ("J = 1 + hβS*/N* − h(μ + δ + γ)", None),
        ("∂I_{n+1}/∂I_n = 1 + h(βS_n/N_n - μ - δ - γ)", None),
        ("1 + h*(mu + delta + gamma)*(R0 - 1)", None),
        ("1+beta-mu-delta-gamma", "by h"),
        ("1+h*beta-mu-delta-gamma", "only when h = 1"),
        ("h*(1+beta-mu-delta-gamma)", "only when h = 1"),
        # In the lesson β and μ are equal.
        ("1 - h*(delta + gamma)", "these numbers only"),
        ("1 + h*t", "constant"),
    ],
)
def test_the_lessons_jacobian_is_marked_for_every_h_and_parameter(text, words):
    widget = ew.linearisation(ma.model(beta=0.01), rows="I")
    widget.set(J_I_I=text)
    assert widget.marks == {"J_I_I": words is None}
    assert words is None or words in widget.readouts[-1].lines[-1]
    widget.close()


@pytest.mark.parametrize(
    ("flows", "numbers", "right", "wrong"),
    [
        # A parameter that is 0 is still a parameter.
        ("I -> : a*I", {"a": 0}, "1 + h*(b - c - a)", "1 + h*(b - c)"),
        # Births equal deaths, and the contact rate equals both by chance.
        ("-> S : B*N \n S -> : m*S \n I -> : m*I", {"B": 0.5, "m": 0.5}, "1 + h*(b - c - m)", "1 - h*c"),
        ("", {"N": 100}, "1 + h*(b - c)", "1 + b - c"),
    ],
)
def test_no_coincidence_among_the_parameters_is_taken_for_a_formula(flows, numbers, right, wrong):
    text = f"S -> I : b*S*I/N \n I -> S : c*I \n {flows}"
    widget = ew.linearisation(ew.Model(text, {"b": 0.5, "c": 0.2} | numbers, {"S": 99, "I": 1}))
    for typed in (right, wrong):
        widget.set(J_I_I=typed)
        assert widget.marks == {"J_I_I": typed == right}, typed
    widget.close()


def test_a_map_with_a_step_is_marked_for_every_step():
    text = "S[n+1] = S[n] + h*(2 - S[n]/4 - b*S[n]*I[n]) \n I[n+1] = I[n] + h*(b*S[n] - 1)*I[n]"
    widget = ew.linearisation(ew.Model(text, {"b": 0.1, "h": 1}, {"S": 8, "I": 1}))
    widget.set(J_S_S="3/4", J_I_I="1 + h*(8*b - 1)")
    assert widget.marks == {"J_S_S": False, "J_I_I": True}
    widget.close()


def test_the_eigenvalues_do_not_depend_on_the_nudge():
    widget = ew.linearisation(ma.model(beta=0.5), "endemic", rows=[])
    widget.set(nudge_S=-16)
    widget.set(beta=3.5)
    expected = ma.model(beta=3.5).equilibria("forward-euler")[-1].eigenvalues
    assert widget.polynomial == pytest.approx(np.poly(expected))
    assert (widget.error, widget.report.badge) == (None, "E* is unstable")
    assert "makes S negative" in widget.status
    widget.set(nudge_S=0.1)
    assert "negative" not in widget.status
    widget.close()


def test_a_tick_goes_with_the_equilibrium():
    widget = ew.linearisation(ma.model(beta=0.01), rows="I")
    widget.set(J_I_S="0")
    widget.set(about="endemic")
    assert "No endemic equilibrium" in widget.error
    assert (widget.marks, widget.controls["J_I_S"].description) == ({}, "∂Iₙ₊₁/∂S")
    widget.close()


def test_of_two_strains_it_takes_the_winner():
    flows = "-> S : 10; S -> : S/100; S -> I1 : b1*S*I1; S -> I2 : b2*S*I2; I1 -> : I1/2; I2 -> : I2/50"
    model = ew.Model(flows.replace(";", "\n"), {"b1": 0.005, "b2": 0.0001}, {"S": 900, "I1": 1, "I2": 1})
    widget = ew.linearisation(model, "endemic")
    assert widget.equilibrium["S"] == pytest.approx(0.5 / 0.005)
    widget.close()


def test_difference_equations_have_their_own_step():
    model = ew.Model(
        "S[n+1] = S[n] + 2 - S[n]/4 - b*S[n]*I[n] \n I[n+1] = b*S[n]*I[n]", {"b": 0.1}, {"S": 8, "I": 1}
    )
    widget = ew.linearisation(model)
    widget.set(J_S_S="3/4", J_I_I="8*b")
    assert widget.marks == {"J_S_S": True, "J_I_I": True}
    assert widget.polynomial == pytest.approx(np.poly([0.75, 0.8]))
    widget.close()
    with pytest.raises(ew.InputError, match="no V′"):
        ew.ledger(model)


def test_a_delay_is_sent_to_the_threshold_widget():
    with pytest.raises(ew.InputError, match="threshold"):
        ew.linearisation(delayed.model())
