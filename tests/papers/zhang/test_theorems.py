"""The theorems of Wang, Teng and Zhang, against closed forms and the paper's examples."""

import numpy as np
import pytest
from scipy.optimize import brentq

import epiwidgets as ew
from epiwidgets.papers import rehim, zhang
from epiwidgets.papers.zhang.theorems import Region, q_ceiling, regions


def holds(conditions):
    return [condition.holds for condition in conditions]


def random_models(count, seed):
    rng = np.random.default_rng(seed)
    base = zhang.model(G="beta*I/(1 + omega*I)")
    for _ in range(count):
        names = ["Lambda", "lambda", "omega", "k", "gamma", "mu", "alpha"]
        model = base.replace(beta=1, **dict(zip(names, 10 ** rng.uniform(-1.3, 0.3, 7), strict=True)))
        yield model.replace(beta=(1 + 10 ** rng.uniform(-1.5, 1)) / model.r0())


def test_q_is_constant_for_the_saturating_f():
    assert zhang.q(zhang.example_1(), [0.1, 3, 50]) == pytest.approx(1 + 7)
    assert zhang.h3(zhang.example_1(), 3) == pytest.approx(8 * (0.5 * 24 / 17 - 0.2 * 7))


def test_the_ceiling_is_the_q_at_which_h3_is_zero():
    # E* = (7, 56/17, 24/17), and F(S*) = 7/8.
    assert q_ceiling(zhang.example_1()) == pytest.approx(0.2 * 49 / (0.5 * 24 / 17 * 7 / 8))
    for model in random_models(5, seed=2):
        share = model.parameters["gamma"] * model.equilibria()[-1]["R"]
        assert zhang.h3(model, 1.0) == pytest.approx(share * (zhang.q(model, 1.0) - q_ceiling(model)))


def test_example_1_meets_every_hypothesis():
    for theorem in (zhang.theorem_5, zhang.corollary_12, zhang.theorem_13):
        assert all(holds(theorem(zhang.example_1())))


def test_example_2_breaks_h2_and_h3_as_the_paper_says():
    assert holds(zhang.theorem_5(zhang.example_2())) == [True, True, True, False, False]
    assert holds(zhang.corollary_12(zhang.example_2()))[2] is False


def test_moving_a_constant_into_f_keeps_the_orbits_and_settles_example_2():
    model, moved = zhang.example_2(), zhang.balanced(zhang.example_2())
    assert moved.simulate(20, 1, "backward-euler").states == pytest.approx(
        model.simulate(20, 1, "backward-euler").states, rel=1e-10
    )
    S, star = np.array([0.01, 2.7, 3.2, 90]), model.equilibria()[-1]["S"]
    assert zhang.q(moved, S) == pytest.approx((2 * S + star) / (2 * (S + star)))
    assert all(holds(zhang.theorem_5(moved)))
    assert zhang.balanced(moved) is moved


def test_theorem_13_implies_68_which_is_h3_and_the_map_agrees():
    seen = set()
    for model in random_models(60, seed=1):
        star, p = model.equilibria()[-1], model.parameters
        inequality = p["gamma"] * star["R"] <= p["mu"] * star["S"]
        region = Region(int(regions(model, model.r0(), p["gamma"])))
        assert all(holds(zhang.corollary_12(model))) == inequality == all(holds(zhang.theorem_5(model)))
        assert (region is not Region.SILENT) == inequality
        by_13 = all(holds(zhang.theorem_13(model)))
        assert by_13 == (region in (Region.SMALL_R0, Region.SMALL_GAMMA))
        seen.add(region)
    assert seen == set(Region) - {Region.DIES_OUT}


def test_theorem_13_is_exact_for_a_linear_g():
    r0, gamma = np.linspace(0.5, 4, 71), np.linspace(0, 2, 41)[:, None]
    assert set(regions(zhang.example_1(), r0, gamma).ravel()) == set(Region) - {Region.COROLLARY_ONLY}
    # The paper's (69), at β = 1.2.
    L = (1.2 * 15 / 16 / 0.7 * 3.2 * 0.3 - 0.2 * 0.7 - 3 * 0.3) / (0.2 * 0.7)
    for factor, expected in ((0.999, True), (1.001, False)):
        model = zhang.model(beta=1.2, gamma=factor * 0.2 / L)
        assert zhang.theorem_13(model)[-1].holds == zhang.corollary_12(model)[-1].holds == expected


def test_v_rises_where_68_fails():
    """Remark 8, by a step and a V that are written out here."""
    beta, Lambda, k, gamma, mu, alpha = 1.2, 30, 0.3, 0.5, 0.2, 0.2
    d = k + mu + alpha
    Ss = d / (beta - d)
    Is = (Lambda - mu * Ss) / (d - gamma * k / (mu + gamma))
    Rs, Fs = k * Is / (mu + gamma), d / beta

    def V(S, I, R):
        w1, w2 = gamma * Fs / (k * Ss**2), k * gamma * Fs / (alpha * (2 * mu + gamma) * Ss**2)
        mixed = S + I + R - Ss - Is - Rs + alpha / k * (R - Rs)
        logs = Fs * (S / Ss - 1 - np.log(S / Ss)) + Is * (I / Is - 1 - np.log(I / Is))
        return logs + w1 / 2 * (R - Rs) ** 2 + w2 / 2 * mixed**2

    def rise(S, I, R):
        def state(x):
            recovered = (R + k * x) / (1 + mu + gamma)
            return (S + I + R + Lambda - alpha * x) / (1 + mu) - x - recovered, x, recovered

        top = brentq(lambda x: state(x)[0], 0, 1e6)
        x = brentq(lambda x: (1 + d) * x - I - beta * x * (1 - 1 / (1 + state(x)[0])), 0, top)
        return V(*state(x)) - V(S, I, R)

    assert rise(72, 3, 20) > 5
    found = ew.check_lyapunov(zhang.model(beta=beta, Lambda=Lambda), zhang.V).counterexample
    assert found.rise == pytest.approx(rise(*found.values()), rel=1e-6)


def test_no_hypothesis_is_claimed_without_its_equilibrium_or_its_form():
    assert holds(zhang.theorem_5(zhang.model(beta=0.6)))[2:] == [False, None, None]
    assert holds(zhang.theorem_13(zhang.model(beta=0.6)))[3:] == [False, None]
    assert holds(zhang.theorem_5(zhang.model("S/N", beta=2)))[1:] == [False, True, None, None]
    assert all(holds(zhang.theorem_5(zhang.model("S^2", gamma=0))))
    assert all(holds(zhang.theorem_15(zhang.saturated())))
    assert holds(zhang.theorem_15(zhang.example_1()))[1] is False


def test_another_model_is_refused():
    for function in (zhang.theorem_5, zhang.balanced, ew.q_curve, ew.theorem_map):
        with pytest.raises(ew.InputError, match=r"zhang\.model"):
            function(rehim.model())
