"""Every figure that lesson 8 quotes, against a closed form or against plain loops."""

import math

import nbformat
import numpy as np
import pytest
from scipy.optimize import brentq

import epiwidgets as ew
from epiwidgets.lessons.lesson8 import EXERCISES, PREDICTIONS, cold, village, village_with_nets
from project import LESSONS

EULER = "forward-euler"
VILLAGE_R0 = 0.0046 * 1000 / 0.22
CELLS = nbformat.read(LESSONS[8], as_version=4).cells
PROSE = " ".join(" ".join(cell.source.split()) for cell in CELLS if cell.cell_type == "markdown")


def next_week(ill, beta):
    return ill * (0.2 + beta - beta * ill / 1000)


def test_the_notebook_types_the_model_that_its_questions_use():
    namespace = {}
    exec(CELLS[1].source, namespace)
    assert namespace["cold"].to_python() == cold().to_python()


def test_the_calm_town():
    endemic = cold().equilibrium()
    assert (endemic["I"], *endemic.eigenvalues) == pytest.approx([600, -0.2])
    working = cold().next_generation()
    assert (working.F[0, 0], 1 - working.V[0, 0], working.r0) == pytest.approx((2, 0.2, 2.5))
    assert dict(working.elasticities) == pytest.approx({"beta": 1, "gamma": -1, "N": 0, "h": 0})


def test_the_cycle_of_period_2_is_the_logistic_maps():
    r = 3.2
    low, high = np.sort(np.roots([r**2, -r * (r + 1), r + 1])) * r * 1000 / 3
    assert PREDICTIONS["8.a"].result == round(low)
    assert f"{low:.0f}, {high:.0f}" in PREDICTIONS["8.a"].explanation


def test_the_multiplier_and_the_step_that_flips():
    (multiplier,) = cold().replace(beta=2.3, h=0.7).equilibrium().eigenvalues
    assert multiplier == pytest.approx(1 - 0.7 * (2.3 - 0.8))
    assert cold().replace(h=EXERCISES["8.2"].answer).equilibrium().eigenvalues[0] == pytest.approx(-1)


def test_r0_of_the_map_with_probabilities():
    text = "I[n+1] = (N - I[n])*(1 - exp(-h*beta*I[n]/N)) + exp(-h*gamma)*I[n]"
    model = ew.Model(text, dict(cold().parameters) | {"h": 0.5}, {"I": 10})
    assert model.r0() == pytest.approx(0.5 * 2 / (1 - math.exp(-0.5 * 0.8)))


def test_the_cascade():
    points = ew.bifurcation_points(cold(), "beta", (0.5, 3.3))
    assert [point.kind for point in points] == ["transcritical", "flip", "flip"]
    assert [point.value for point in points] == pytest.approx([0.8, 2.8, 0.8 + math.sqrt(6)])
    sweep = ew.bifurcation(cold(), "beta", [3.3, 3.35, 3.365, 3.38], steps=4000)
    assert sweep.periods[:2].tolist() == [4, 8]
    # The logistic map's flips accumulate at r = 3.56995, and r = β + 0.2.
    assert sweep.exponents[2] < 0 < sweep.exponents[3]


def test_the_chaotic_town_stays_positive():
    assert round(3.7**2 * 1000 / (4 * 3.5)) == 978
    assert cold().replace(beta=3.5).simulate(2000)["I"].max() == pytest.approx(978, abs=0.5)
    assert cold().replace(beta=3.5, I=1000).simulate(1)["I"][1] == pytest.approx(200)


def test_two_towns_part_in_half_a_year():
    first, second, weeks = 10, 10.001, 0
    while abs(first - second) <= 100:
        first, second, weeks = next_week(first, 3.5), next_week(second, 3.5), weeks + 1
    assert PREDICTIONS["8.b"].result == weeks == 26


def test_the_exponents():
    ill, total = 10, 0
    for _ in range(50_000):
        ill = next_week(ill, 3.5)
        total += math.log(abs(3.7 - 0.007 * ill))
    assert total / 50_000 == pytest.approx(0.35, abs=0.01)
    # The logistic map's cycle of period 2 has the multiplier 4 + 2r − r².
    expected = [math.log(0.2), math.log(4 + 2 * 3.2 - 3.2**2) / 2, total / 50_000]
    assert ew.bifurcation(cold(), "beta", [2, 3, 3.5]).exponents == pytest.approx(expected, abs=0.02)
    assert f"= {math.log(0.2):.2f}$" in PROSE
    assert rf"\approx {math.log(1000) / -math.log(0.2):.0f}$ weeks" in PROSE
    assert rf"\approx {math.log(1000) / 0.35:.0f}$ weeks" in EXERCISES["8.4"].solution


@pytest.mark.parametrize(("model", "r0"), [(village(), VILLAGE_R0), (village_with_nets(), 2)])
def test_the_villages_quadratic(model, r0):
    assert model.r0() == pytest.approx(r0)
    roots = [*np.roots([1, 0.1 * r0, 0.022 * (r0 - 1)]), -0.03]
    eigenvalues = model.equilibria(EULER, h=0.7)[-1].eigenvalues
    assert np.poly(eigenvalues) == pytest.approx(np.poly(1 + 0.7 * np.array(roots)))


def test_the_village_flips_without_a_delay():
    fast, slow = np.sort(-np.roots([1, 0.1 * VILLAGE_R0, 0.022 * (VILLAGE_R0 - 1)]))[::-1]
    assert f"$R_0 = {VILLAGE_R0:.2f}$, which gives $z = -{fast:.3f}$ and $z = -{slow:.3f}$" in PROSE
    assert f"= {2 / fast:.3f}$" in PROSE
    (flip,) = ew.bifurcation_points(village(), "h", (0.5, 1.1), scheme=EULER)
    assert (flip.kind, flip.value) == ("flip", pytest.approx(2 / fast))


def leading_root(h, j):
    """Of the lesson's characteristic equation, multiplied by h²·λʲ."""
    left = np.poly([1 - 0.1 * VILLAGE_R0 * h, 1 - 0.22 * h, *[0] * j])
    return max(np.roots(np.polysub(left, 0.22 * h * np.poly([1 - 0.1 * h]))), key=abs)


def limit(j):
    return brentq(lambda h: abs(leading_root(h, j)) - 1, 0.5, 1.3)


@pytest.mark.parametrize("j", [1, 2, 5, 6])
def test_the_characteristic_equation_is_that_of_the_delayed_steps(j):
    eigenvalues = village().replace(tau=0.95 * j).equilibria(EULER, h=0.95)[-1].eigenvalues
    recovered = 1 - 0.03 * 0.95
    assert max(abs(eigenvalues)) == pytest.approx(max(abs(leading_root(0.95, j)), recovered))


def test_the_answer_to_lesson_4():
    odd = 2 / -min(np.roots([1, 0.1 * VILLAGE_R0 + 0.44, 0.022 * (VILLAGE_R0 + 1)]))
    assert EXERCISES["8.5"].answer == pytest.approx(odd, rel=1e-4)
    assert f"(z + {0.1 * VILLAGE_R0:.3f})(z + 0.22)" in PROSE
    assert limit(2) == pytest.approx(limit(0))
    row = " | ".join(f"{h:.3f}" for h in [*map(limit, (0, 4, 6, 10, 40)), odd])
    assert f"| {row} |" in PROSE
    for j in range(41):
        first = limit(j)
        assert all(abs(leading_root(h, j)) < 1 for h in np.linspace(0.02, 0.999, 15) * first)
        if j % 2:
            assert first == pytest.approx(odd)
        elif j >= 4:
            assert odd < first < limit(0)
            assert abs(leading_root(first, j).imag) > 0.01


def test_which_delays_and_steps_keep_the_village_stable():
    assert [abs(leading_root(1, j)) < 1 for j in range(5)] == [True, False, True, False, True]
    assert PREDICTIONS["8.c"].result == "Only 2 and 4"
    delayed = village().replace(tau=5)
    assert [delayed.equilibria(EULER, h=5 / j)[-1].stable for j in (5, 6)] == [False, True]


def test_the_circle_is_born_where_the_exercise_says():
    (point,) = ew.bifurcation_points(village_with_nets(), "h", (1, 9.5), scheme=EULER)
    assert (point.kind, point.supercritical) == ("neimark-sacker", True)
    assert point.value == pytest.approx(EXERCISES["8.6"].answer)
    z = complex(-0.1, math.sqrt(0.012))
    assert f"= {abs(1 + 8 * z) ** 2:.3f}," in PROSE
    assert f"${np.angle(1 + point.value * z, deg=True):.0f}°$" in EXERCISES["8.6"].solution


def test_the_circle_is_positive_has_waves_of_40_days_and_belongs_to_the_step():
    run = village_with_nets().simulate(3000, 9.2, EULER)
    assert run.states.min() > 0
    ill = run["I"][1000:]
    waves = np.count_nonzero((ill[:-1] < ill.mean()) & (ill[1:] >= ill.mean()))
    assert round(9.2 * len(ill) / waves) == 40
    assert PREDICTIONS["8.d"].result == "It goes round a closed curve."
    assert PREDICTIONS["8.e"].result == "It settles at the equilibrium."
    for scheme in ("nsfd", "backward-euler", "continuous"):
        assert village_with_nets().simulate(100, 9.2, scheme)["I"][-1] == pytest.approx(0.1 / 0.00044)
