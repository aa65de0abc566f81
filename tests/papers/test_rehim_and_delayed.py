"""The models of lessons 3 and 4, against the papers' formulas and closed forms."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, rehim

BACKWARD = "backward-euler"


@pytest.mark.parametrize("seed", range(4))
def test_rehim_threshold_and_ceiling(seed):
    rng = np.random.default_rng(seed)
    A, beta, gamma, delta, d1, d2, d3, c = rng.uniform(0.05, 0.9, 8)
    model = rehim.model(A=A, beta=beta, gamma=gamma, delta=delta, d1=d1, d2=d2, d3=d3, c=c)
    assert model.r0() == pytest.approx(beta * A * (delta + (1 - c) * d3) / (d1 * (d2 + gamma) * (delta + d3)))
    run, d = model.replace(b=0.05).simulate(60, 7, BACKWARD), min(d1, d2, d3)
    assert (run.states > 0).all()
    assert (run["N"] <= A / d + (35 - A / d) / (1 + 7 * d) ** np.arange(61) + 1e-9).all()


@pytest.mark.parametrize("beta", [0.02, 0.06, 0.3])
def test_the_disease_free_state_is_unstable_however_far_the_step_leaps(beta):
    model = rehim.model(beta=beta, S=38.5, I=1e-9, R=1.25)
    assert model.simulate(100, scheme=BACKWARD)["I"][-1] > 1
    assert model.equilibria(BACKWARD)[0].stability == "unstable"
    found = ew.threshold(model, scheme=BACKWARD).branches
    np.testing.assert_array_equal(found.growth[0] > 0, found.r0 > 1)


@pytest.mark.parametrize(
    ("model", "failing"),
    [
        (rehim.model, []),
        (rehim.with_general_incidence, ["the incidence"]),
        (rehim.with_distributed_delay, ["the incidence"]),
        (rehim.with_caution, ["(H)"]),
        (rehim.with_repeated_exposure, ["(H)", "R₀"]),
        (lambda: rehim.model(c=1), ["A, a"]),
        (lambda: rehim.model("sqrt(I)"), ["(H)", "R₀"]),
    ],
)
def test_theorem_7_does_not_cover_the_open_problems(model, failing):
    labels = [c.label for c in rehim.theorem_7(model()) if not c.holds]
    assert len(labels) == len(failing)
    assert all(map(str.startswith, labels, failing))


def test_the_retuned_function_is_v_for_a_linear_f():
    model = rehim.with_general_incidence("S", beta=0.06)
    values = [ew.workbench(model, function).descent.value for function in (rehim.V, rehim.retuned)]
    np.testing.assert_allclose(*values, rtol=1e-9)


def test_repeated_exposure_persists_below_the_threshold():
    model = rehim.with_repeated_exposure()
    assert model.r0() == pytest.approx(0.77)
    small, large = (model.replace(I=start).simulate(500, scheme=BACKWARD) for start in (0.1, 2))
    assert small["I"][-1] < 1e-10
    susceptible, infected, _ = large.states[:, -1]
    assert infected > 4
    assert susceptible == pytest.approx(38.5 - 4.25 * infected)
    assert 0.008 * susceptible * (1 + infected / (1 + 0.1 * infected**2)) == pytest.approx(0.4)


def test_the_delayed_examples_need_the_factor_c():
    assert [claim.recomputed for claim in delayed.claims] == pytest.approx([0.23 / 0.22, 23 / 0.22])
    assert not any(claim.agrees for claim in delayed.claims)
    with_c = [f"{example().r0():.2f}" for example in (delayed.example_1, delayed.example_2)]
    assert with_c == [claim.printed for claim in delayed.claims]
