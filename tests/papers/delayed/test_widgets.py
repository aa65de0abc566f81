"""Two histories, and (H4) along an orbit."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed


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
