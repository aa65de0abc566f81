"""Immigration, two histories, and (H4) along an orbit."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, rehim
from widget_driver import drive


def imported_sis(**values):
    flows = "-> S : 10 \n -> I : m \n S -> I : beta*S*I \n I -> S : 0.4*I \n S -> : 0.1*S \n I -> : 0.1*I"
    return ew.Model(flows, {"m": 0.2, "beta": 0.004}, {"S": 99, "I": 1}).replace(**values)


def sis_level(r0, m):
    """The root of m + β(N − I)I − 0.5·I, where N = 100 + 10m."""
    beta = r0 * 0.5 / 100
    slope = beta * (100 + 10 * m) - 0.5
    return (slope + np.sqrt(slope**2 + 4 * beta * m)) / (2 * beta)


def test_immigration_curves_are_the_roots_of_a_quadratic():
    widget = ew.immigration(imported_sis(), "m", [0.01, 1])
    for values, r0, top in (({}, 0.8, 3), ({"m": 0.05}, 0.8, 3), ({"beta": 0.025}, 5, 6)):
        widget.set(**values)
        m = widget.controls["m"].value
        assert [curve.amount for curve in widget.curves] == [0, 0.01, 1, m]
        for curve in widget.curves:
            assert curve.r0[-1] == pytest.approx(top)
            np.testing.assert_allclose(curve.infected, [sis_level(curve.r0, curve.amount)], 1e-7, 1e-9)
        assert widget.infected == pytest.approx([sis_level(r0, m)])
        assert widget.report.badge == "No threshold"
    widget.set(m=0, beta=0.004)
    assert (widget.report.badge, widget.infected) == ("A threshold", [0])


def test_each_history_gives_the_step_worked_by_hand():
    widget = ew.histories(delayed.model(), (200, 0))
    for shape, read in (("ramp", (162, 2)), ("level", (200, 0))):
        widget.set(shape=shape)
        for run, past in zip(widget.runs, read, strict=True):
            susceptible = 1000 / (1.1 + 0.0046 * past)
            assert run["I"][:2] == pytest.approx([10, (10 + 0.0046 * susceptible * past) / 1.22])
    assert widget.report.badge == "Two futures"


@pytest.mark.parametrize(
    ("values", "words"), [({"tau": 0}, "no delay"), ({"tau": 1}, "No step"), ({"past_a": 0}, "are the same")]
)
def test_histories_say_why_the_futures_are_one(values, words):
    widget = ew.histories(delayed.model())
    widget.set(**values)
    assert widget.report.badge == "One future"
    assert words in widget.status


@pytest.mark.parametrize(("start", "h"), [((900, 10), 1), ((60, 440), 0.5)])
def test_h4_and_the_functionals_against_a_plain_loop(start, h):
    j, s_star = round(5 / h), 0.22 / 0.0046
    i_star = (100 - 0.1 * s_star) / 0.22
    susceptible, infected = [start[0]], [start[1]] * (j + 1)
    for _ in range(59):
        susceptible.append((susceptible[-1] + h * 100) / (1 + h * 0.1 + h * 0.0046 * infected[-j]))
        infected.append((infected[-1] + h * 0.0046 * susceptible[-1] * infected[-j]) / (1 + h * 0.22))
    x, y = np.array(susceptible) / s_star, np.array(infected) / i_star
    g_x, g_y = (ratio - 1 - np.log(ratio) for ratio in (x, y))
    printed = g_x + g_y[j:] + np.convolve(g_y, np.ones(j + 1), "valid")
    weighted = s_star * g_x + i_star * (g_y[j:] + h * 0.22 * np.convolve(g_y[1:], np.ones(j), "valid"))
    holds = (y[j + 1 :] <= x[1:]) & (y[1:60] >= 1)

    watch = ew.h4_orbit(delayed.model(S=start[0], I=start[1]), h=h, steps=59).watch
    np.testing.assert_allclose(watch.functionals["printed"].value, printed, atol=1e-10)
    np.testing.assert_allclose(watch.functionals["weighted"].value, weighted, atol=1e-8)
    columns = watch.columns()
    np.testing.assert_array_equal(columns["(H4): both"], np.where(holds, "holds", "fails"))
    np.testing.assert_array_equal(columns["printed V falls"] == "fails", np.diff(printed) > 1e-13)
    assert "fails" not in columns["weighted V falls"]


def test_h4_names_the_rise_and_does_not_judge_rounding():
    widget = ew.h4_orbit(delayed.model())
    assert "0.0208 from step 15 to 16" in widget.status
    widget.set(steps=300)
    assert widget.orbit.columns()["(H4): both"][-1] == "too close to tell"
    widget.set(beta=0.0001)
    assert "No endemic equilibrium was found" in widget.error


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
