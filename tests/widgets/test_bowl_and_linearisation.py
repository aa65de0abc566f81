"""The bowl and the nudge, against closed forms."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, ma, zhang
from widget_driver import drive


def test_backward_euler_goes_downhill_for_every_step_and_forward_euler_does_not():
    widget = ew.bowl("1 - x^2", "g(x)", start=0.3)
    assert max(widget.changes.values()) < 0
    for h in (0.01, 3, 1e4):
        widget.set(h=h)
        root = (np.sqrt(1 + 4 * h * (0.3 + h)) - 1) / (2 * h)
        assert widget.landings == pytest.approx({"forward": 0.3 + 0.91 * h, "backward": root})
        assert widget.changes["backward"] == pytest.approx(root - 0.3 - np.log(root / 0.3))
    assert widget.report.badge == "Forward fails"
    widget.set(function="1 - exp(-(x - 1)^2)")
    assert "not convex" in widget.readouts[0].lines[0]
    drive(widget, moves=6)
    widget.close()


def test_a_section_holds_the_other_compartments_at_the_equilibrium():
    widget = ew.bowl(zhang.V, start=2, h=0.5)
    _, I, R = zhang.model().equilibria()[-1].values()
    assert widget.landings["forward"] == pytest.approx(2 + 0.5 * (3 - 0.8 * I * 2 / 3 + 0.5 * R - 0.4))
    widget.close()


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
