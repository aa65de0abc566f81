import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import mateus, starters
from widget_models import VITAL_SIR, vital_sir


def test_errors_are_against_the_continuous_solution_and_halve_with_the_step():
    widget = ew.compare_schemes(vital_sir(), h=0.04, horizon=20, denominator=["h", "h + h**2"])
    truth, coarse = vital_sir().simulate(500, 0.04, "continuous")["I"], widget.errors
    for title, run in widget.runs.items():
        assert coarse[title] == pytest.approx(np.abs(run["I"] - truth).max() / truth.max(), rel=5e-3)
    widget.set(h=0.02)
    assert [coarse[title] / widget.errors[title] for title in coarse] == pytest.approx([2] * 4, rel=0.05)


def test_the_table_of_what_is_kept():
    widget = ew.compare_schemes(vital_sir(beta=0.1), horizon=30)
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
        VITAL_SIR.replace("S*I", "S*I(t - tau)"), {"beta": 1, "gamma": 0.4, "tau": 2}, {"S": 1, "I": 0.01}
    )
    widget = ew.compare_schemes(model, horizon=10)
    assert widget.readouts[0].lines[-1].count("✓") == 3
    widget.set(h=0.7)
    assert "no multiple" in widget.error


@pytest.mark.parametrize("keyword", ["only", "ranges", "presets", "schemes", "denominator"])
def test_a_number_in_place_of_a_list_is_named(keyword):
    with pytest.raises(ew.InputError, match=f"{keyword} is 3"):
        ew.compare_schemes(vital_sir(), **{keyword: 3})


def test_compared_schemes_give_the_heights_of_their_peaks():
    widget = ew.compare_schemes(starters.sir().replace(beta=0.6, gamma=0.2), h=1, horizon=60)
    peak = 1000 - 1000 / 3 * (1 + np.log(3 * 0.99))
    assert f"Continuous: {peak:.0f}" in widget.canvas.panels[0].entries
