import math

import numpy as np
import pytest

import epiwidgets as ew
from example_models import DEATHS, closed_sir, host_vector, scattered, seir, sirs


def test_sirs_against_its_closed_forms():
    rng = np.random.default_rng(0)
    for _ in range(80):
        model = scattered(sirs(), rng, 100)
        p = model.parameters
        r0, total = p["beta"] / (p["gamma"] + p["mu"]), p["Lambda"] / p["mu"]
        free, *endemic = model.equilibria()
        assert model.r0() == pytest.approx(r0, rel=1e-12)
        assert dict(free) == pytest.approx({"S": total, "I": 0, "R": 0}, rel=1e-12, abs=0)
        assert (len(endemic), free.stable) == (r0 > 1, r0 < 1)
        for state in endemic:
            share = p["gamma"] / (p["mu"] + p["xi"])
            I = total * (1 - 1 / r0) / (1 + share)
            assert dict(state) == pytest.approx({"S": total / r0, "I": I, "R": share * I}, rel=1e-10)
            assert state.stable


def test_seir_against_its_closed_forms():
    rng = np.random.default_rng(1)
    for _ in range(40):
        model = scattered(seir(), rng, 30)
        p = model.parameters
        r0 = p["beta"] * p["sigma"] / (p["sigma"] + p["mu"]) / (p["gamma"] + p["mu"])
        assert model.r0() == pytest.approx(r0, rel=1e-12)
        expected = [0.0, *[p["Lambda"] * (r0 - 1) / p["beta"]] * (r0 > 1)]
        assert [e["I"] for e in model.equilibria()] == pytest.approx(expected, rel=1e-9)


def test_host_vector_against_ross_and_macdonald():
    rng = np.random.default_rng(2)
    for _ in range(30):
        model = scattered(host_vector(), rng, 5)
        a, b, c, r, m, B = model.parameters.values()
        squared = a * a * b * c * (B / m / 1000) / (r * m)
        assert model.r0() == pytest.approx(math.sqrt(squared), rel=1e-12)
        expected = [0.0, *[1000 * (squared - 1) / (squared + a * c / m)] * (squared > 1)]
        assert [e["Ih"] for e in model.equilibria()] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("excess", [1e-3, 1e-6, 1e-8])
def test_an_equilibrium_just_above_the_threshold_is_found(excess):
    found = sirs(beta=0.11 * (1 + excess)).equilibria()
    assert found[1]["I"] == pytest.approx(2000 * excess / (1 + excess) / (1 + 10 / 3), rel=1e-5)


def test_exactly_at_the_threshold_is_a_verdict():
    model = sirs(beta=0.11)
    assert "exactly at the threshold" in model.threshold_verdict()
    assert [e.stability for e in model.equilibria()] == ["marginal"]
    assert sirs(beta=0.110001).threshold_verdict().startswith("R₀ = 1.00001 > 1")


def test_a_closed_population_keeps_its_total():
    assert closed_sir().r0() == pytest.approx(0.002 * 762 / 0.45)
    assert [dict(e) for e in closed_sir().equilibria()] == [{"S": 762, "I": 0, "R": 0}]
    sis = ew.Model("S -> I : 0.3*S*I/N\nI -> S : 0.1*I", initial={"S": 890, "I": 10})
    assert sis.equilibria()[1]["I"] == pytest.approx(600)
    assert [e.stability for e in sis.equilibria("backward-euler")] == ["unstable", "stable"]
    balanced = ew.Model(
        f"-> S : mu*N\nS -> I : 0.33*S*I/N\nI -> R : 0.1*I\n{DEATHS}", {"mu": 0.01}, {"S": 899, "I": 1}
    )
    assert balanced.r0() == pytest.approx(3)
    assert balanced.equilibria()[1]["S"] == pytest.approx(300)


def test_logistic_hosts_settle_at_their_capacity():
    model = ew.Model("-> S : 0.5*S*(1 - N/1000)\nS -> I : 0.001*S*I\nI -> : 0.4*I", initial={"S": 3, "I": 1})
    assert model.r0() == pytest.approx(2.5)
    assert dict(model.equilibria()[-1]) == pytest.approx({"S": 400, "I": 200})


def test_several_endemic_equilibria_are_all_found():
    allee = ew.Model("S -> I : S*I^2/1000\nI -> S : 1.6*I", initial={"S": 99, "I": 1})
    found = allee.equilibria()
    assert [e["I"] for e in found] == pytest.approx([0, 20, 80])
    assert [e.stable for e in found] == [True, False, True]
    flows = "-> S : 1\nS -> : S/10\nS -> I1 : S*I1/10\nS -> I2 : S*I2/5\nI1 -> : I1/2\nI2 -> : I2/2"
    strains = ew.Model(flows, initial={"S": 5, "I1": 1, "I2": 1})
    assert strains.r0() == pytest.approx(4)
    assert [(round(e["S"], 9), e.stable) for e in strains.equilibria()] == [
        (10, False),
        (5, False),
        (2.5, True),
    ]


def test_seasons_of_no_amplitude_have_the_constant_threshold_and_equilibria():
    constant = sirs(beta=0.6)
    seasonal = ew.Model(
        constant.text, {**constant.parameters, "beta": "0.6*(1 + a*cos(t))", "a": 0}, constant.initial
    )
    assert seasonal.r0() == pytest.approx(constant.r0())
    assert dict(seasonal.equilibria()[1]) == pytest.approx(dict(constant.equilibria()[1]))
    # A formula or a sweep would speak for other amplitudes too.
    for refused in (seasonal.replace(a=0.1).r0, seasonal.r0_formula, lambda: ew.threshold(seasonal, "a")):
        with pytest.raises(ew.InputError, match="vary in time"):
            refused()
