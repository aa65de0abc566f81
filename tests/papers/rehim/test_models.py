import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import rehim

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
    free = ew.threshold(model, scheme=BACKWARD).branches.curves[0]
    assert not free.infected.any()
    np.testing.assert_array_equal(free.growth > 0, free.places > 1 + 1e-9)


def test_repeated_exposure_persists_below_the_threshold():
    model = rehim.with_repeated_exposure()
    assert model.r0() == pytest.approx(0.77)
    small, large = (model.replace(I=start).simulate(500, scheme=BACKWARD) for start in (0.1, 2))
    assert small["I"][-1] < 1e-10
    susceptible, infected, _ = large.states[:, -1]
    assert infected > 4
    assert susceptible == pytest.approx(38.5 - 4.25 * infected)
    assert 0.008 * susceptible * (1 + infected / (1 + 0.1 * infected**2)) == pytest.approx(0.4)
