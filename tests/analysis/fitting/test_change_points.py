"""Fits of quantities that place a jump."""

import numpy as np
import pytest

import epiwidgets as ew


def locked_down(switch, **values):
    flows = f"S -> I : b*(1 - e*{switch})*S*I/N\nI -> R : 0.2*I"
    return ew.Model(flows, {"b": 0.4, "e": 0.5, **values}, {"S": 1e6 - 10, "I": 10})


def new_cases(switch):
    s, i, counts = 1e6 - 10, 10.0, []
    for day in range(60):
        counts.append(0.5 * (1 - 0.7 * switch(day, i)) * s * i / 1e6)
        s, i = s - counts[-1], 0.8 * i + counts[-1]
    return counts


def fitted(model, counts, **options):
    found = ew.fit(model, counts, observe="S -> I", scheme="forward-euler", progress=False, **options)
    assert not any("no effect" in note for note in found.notes)
    return found


def test_the_day_of_a_lockdown():
    found = fitted(locked_down("step(t - t0)", t0=15), new_cases(lambda day, _: day >= 24))
    assert found.parameters == pytest.approx({"b": 0.5, "e": 0.7, "t0": 23.5})
    assert found.intervals["t0"] == pytest.approx((23, 24))
    assert any("between 23 and 24" in note for note in found.notes)


def test_its_day_and_its_length():
    model = locked_down("step(t - t0)*step(t0 + w - t)", t0=15, w=20, b=0.5, e=0.7)
    found = fitted(model, new_cases(lambda day, _: 20 <= day <= 33), free=["t0", "w"])
    first, length = found.parameters["t0"], found.parameters["w"]
    assert (np.ceil(first), np.floor(first + length)) == (20, 33)
    assert found.misfit < 1e-3


def test_a_day_that_also_acts_smoothly():
    counts = new_cases(lambda day, _: (day >= 23.7) * np.exp((23.7 - day) / 30))
    found = fitted(locked_down("step(t - t0)*exp((t0 - t)/30)", t0=15, e=0.7), counts, free=["b", "t0"])
    assert found.parameters["t0"] == pytest.approx(23.7)


def test_the_prevalence_that_sets_one_off():
    counts = new_cases(lambda _, i: (i >= 3000) / 2)
    found = fitted(locked_down("step(I - level)", level=800, e=0.35), counts, free=["b", "level"])
    assert any("jagged" in note for note in found.notes)
    assert found.misfit < 1e-3
    assert found.intervals["level"][0] < 3000 < found.intervals["level"][1]


def test_noisy_counts_give_an_interval_of_whole_days():
    counts = np.random.default_rng(1).poisson(0.02 * np.array(new_cases(lambda day, _: day >= 24)))
    low, high = fitted(locked_down("step(t - t0)", t0=15), counts, loss="poisson", reporting=0.02).intervals[
        "t0"
    ]
    assert (low, high) == pytest.approx((round(low), round(high)))
    assert 20 < low < 23.5 < high < 27
