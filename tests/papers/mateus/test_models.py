import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import mateus


def test_example_10_in_continuous_and_discrete_time():
    model = mateus.example_10()
    assert model.simulate(12_000, 1 / 6)["I"][[300, -1]] == pytest.approx([0.0122149, 0.000377977], rel=5e-6)
    products = [ew.period_multiplier(model, period=1, h=1 / k) for k in (4, 6, 12, 7, 24)]
    assert products == pytest.approx([1, 1, 1, 1.483515, 1.533335], abs=1e-6)


@pytest.mark.parametrize("steps", [1, 50, 300])
def test_the_continuous_solution_does_not_depend_on_its_sampling(steps):
    assert mateus.example_10().simulate(steps, 50 / steps, "continuous")["I"][-1] == pytest.approx(
        0.178751, abs=1e-6
    )


@pytest.mark.parametrize(
    ("beta", "mean"),
    [
        ("0.5 + sin(400*pi*t)^2", 1),
        ("0.5 + sin(pi*t)^100", 0.5795892),
        ("0.5 + exp(-1000*sin(pi*t)^2)", 0.5178457),
    ],
)
def test_fast_waves_and_narrow_pulses_are_not_stepped_over(beta, mean):
    model = mateus.model(beta=beta, S=0.3, V=0.7, R=0, I=1e-60)
    run = model.simulate(1, 4, "continuous", start=0.3)
    assert np.log(run["I"][1] / 1e-60) / 4 == pytest.approx(mean - 0.6, abs=1e-5)
    assert ew.consistency(model, 1, period=1).continuous.lower == pytest.approx(mean - 0.6, abs=1e-6)


@pytest.mark.parametrize(
    ("preset", "integral", "product", "verdicts"),
    [
        ("As printed", 0.45, 1, ("permanent", "at the threshold", "can't be compared")),
        ("Strict extinction", 0.275, 0.912466, ("permanent", "extinct", "disagree")),
        ("The reverse case", -0.04, 1.094423, ("extinct", "permanent", "disagree")),
    ],
)
def test_the_presets(preset, integral, product, verdicts):
    result = ew.consistency(mateus.example_10(**mateus.example_10().presets[preset]), 1 / 6, period=1)
    assert (result.continuous.lower, result.discrete.upper) == pytest.approx((integral, product), abs=1e-6)
    assert (result.continuous.verdict, result.discrete.verdict, result.agreement) == verdicts


def test_a_step_is_the_papers_equation_with_two_incidences():
    model = mateus.model("saturating", "standard", beta="1 + sin(t)", sigma=0.4)
    S, infected, R, V = model.simulate(8, 0.5, denominator=mateus.DENOMINATOR).states
    beta, total, old = 1 + np.sin(0.5 * np.arange(8)), (S + infected + R + V)[:-1], infected[:-1]
    caught = beta * S[1:] * old / (1 + 0.7 * old) + 0.4 * V[1:] * old / total
    assert np.diff(infected) == pytest.approx(0.55 * (caught - 0.6 * infected[1:]))


def test_a_misspelt_coefficient_is_refused():
    with pytest.raises(ew.InputError, match="Did you mean 'gamma'"):
        mateus.model(gama=0.2)


def test_measles():
    run = mateus.measles().simulate(60)
    assert run["I"][1:7] == pytest.approx([108.5, 134.7, 178.9, 225.3, 236.5, 178.3], abs=0.05)
    assert run["I"][-1] == pytest.approx(3e-15, rel=0.1, abs=0)
    assert run.first_negative == (45, "I")
    assert mateus.measles(floored=True).simulate(60)["I"][-1] == pytest.approx(0.00282, abs=5e-6)
    assert ew.consistency(mateus.measles(), 1, horizon=480).discrete.verdict == "silent"
    assert mateus.measles_cases().counts.reshape(5, 12).sum(axis=1).tolist() == [859, 272, 267, 373, 79]
