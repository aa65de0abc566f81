"""Models typed in the many ways that a lecturer might, against closed forms and hand loops."""

import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.r0_sweep import r0_along
from epiwidgets.core.equilibria.stability import step_matrix
from epiwidgets.core.schemes import SCHEMES
from example_models import decades, host_vector, seir, sirs


def typed(flows, parameters=None, **initial):
    return ew.Model(flows.replace(";", "\n"), parameters, initial)


def test_no_endemic_state_appears_exactly_at_the_threshold():
    rng = np.random.default_rng(0)
    for _ in range(30):
        mu, gamma, size = decades(rng, 1e-3, 1), decades(rng, 1e-2, 1), decades(rng, 1, 1e7)
        model = sirs("beta*S*I", mu=mu, gamma=gamma, Lambda=mu * size, beta=(mu + gamma) / size)
        for scheme, h in (("continuous", 1), ("nsfd", 1e-3), ("nsfd", 1e6), ("backward-euler", 1e6)):
            assert [point.stability for point in model.equilibria(scheme, h)] == ["marginal"]


def test_an_endemic_state_just_above_the_threshold_keeps_its_tiny_compartment():
    excess, sigma, mu = 1e-8, 1e6, 0.01
    model = seir(sigma=sigma, beta=(1 + excess) * (sigma + mu) * 0.11 / sigma)
    assert model.equilibria()[1]["E"] == pytest.approx(20 * excess / (sigma + mu), rel=1e-4, abs=0)


@pytest.mark.parametrize("scheme", ["forward-euler", "backward-euler", "nsfd"])
def test_slow_rates_and_a_short_step_are_not_marginal(scheme):
    model = sirs(mu=1e-10, Lambda=1e-10, gamma=1e-6, xi=1e-8, beta=3e-6)
    assert [point.stability for point in model.equilibria(scheme, 1e-3)] == ["unstable", "stable"]


def test_every_equilibrium_of_two_closed_patches_keeps_both_totals():
    flows = "S1 -> I1 : S1*I1/1000; I1 -> S1 : I1/10; S2 -> I2 : S2*I2/1000; I2 -> S2 : I2/10"
    found = typed(flows, S1=900, I1=1, S2=500, I2=1).equilibria()[1:]
    expected = [[901, 0, 100, 401], [100, 801, 501, 0], [100, 801, 100, 401]]
    np.testing.assert_allclose([list(point.values()) for point in found], expected)


COUNTED = "-> S : B; S -> I : beta*S*I; I -> D : 0.9*I; S -> D : 0.5*S"


def test_a_count_of_the_dead_leaves_r0_alone_but_allows_no_equilibrium():
    model = typed(COUNTED, {"B": 2, "beta": 0.45}, S=1, I=1)
    assert model.r0() == pytest.approx(2)
    np.testing.assert_allclose(r0_along(model, "B", np.array([1.0, 3.0])), [1, 3])
    assert model.equilibria() == []
    with pytest.raises(ew.InputError, match="Nobody leaves D"):
        ew.check_lyapunov(model, "g(I/I_star)")


@pytest.mark.parametrize("births", [2, "2 + sin(2*pi*t)"])
def test_a_count_of_the_dead_leaves_the_period_multiplier_alone(births):
    model = typed(COUNTED, {"B": births, "beta": "0.3*(1 + cos(2*pi*t))"}, S=1, I=1e-150)
    infected = model.simulate(400, 0.25)["I"]
    assert ew.period_multiplier(model, 1, 0.25) == pytest.approx(infected[-1] / infected[-5], rel=1e-9)


def test_a_move_typed_as_two_flows_is_no_new_infection():
    model = typed("S -> : 0.3*S*I/N; -> E : 0.3*S*I/N; E -> : 0.2*E; -> I : 0.2*E; I -> R : 0.1*I", S=9, I=1)
    assert model.r0() == pytest.approx(3)


def test_r0_with_a_latent_period_written_as_a_delay():
    flows = "-> S : 1; S -> E : b*S*I; E -> I : b*exp(-0.2)*S(t-2)*I(t-2); S -> : S/10; E -> : E/10; I -> : I"
    assert typed(flows, {"b": 0.3}, S=10, I=1).r0() == pytest.approx(3 * math.exp(-0.2))


def test_a_negative_rate_of_infection_has_no_r0():
    with pytest.raises(ew.InputError, match="negative"):
        sirs(beta=-1).r0()


def test_equilibria_that_depend_on_the_history_are_not_guessed():
    model = typed("S -> I : 3*S*I; I -> R : I; R -> S : I(t - 2)", S=0.79, I=0.07, R=0.14)
    with pytest.raises(ew.InputError, match="history picks one"):
        model.equilibria()


def test_an_array_of_no_dimensions_is_a_number():
    assert sirs(beta=np.array(0.22), I=np.array(3)).r0() == pytest.approx(2)


def test_nsfd_reads_a_named_total_at_the_old_step():
    model, h = host_vector(Ih=50), 3.0
    a, b, c, r, m, births = model.parameters.values()
    sh, ih, sv, iv = model.initial.values()
    for _ in range(20):
        hosts = sh + ih
        bitten, biting = h * a * b * iv / hosts, h * a * c * ih / hosts
        sh, ih = np.linalg.solve([[1 + bitten, -h * r], [-bitten, 1 + h * r]], [sh, ih])
        sv = (sv + h * births) / (1 + biting + h * m)
        iv = (iv + biting * sv) / (1 + h * m)
    np.testing.assert_allclose(model.simulate(20, h).states[:, -1], [sh, ih, sv, iv], rtol=1e-12)
    assert "H_{n} &=" in model.latex("nsfd")
    assert "H_" not in model.latex("backward-euler")


def test_nsfd_eigenvalues_belong_to_the_step_with_a_named_total():
    model = host_vector()
    point = np.array(list(model.equilibria()[1].values()))

    def step(x):
        return model.replace(**dict(zip(model.compartments, x, strict=True))).simulate(1, 3).states[:, 1]

    slopes = np.array([step(point + e) - step(point - e) for e in 1e-3 * np.eye(4)]).T / 2e-3
    matrix = step_matrix(SCHEMES["nsfd"], model.problem(0, 3, "nsfd"), point)
    np.testing.assert_allclose(matrix, slopes, atol=1e-7)


def test_a_continuous_compartment_may_empty_in_finite_time():
    run = typed("I -> R : sqrt(I)", I=1).simulate(20, 0.25, "continuous")
    np.testing.assert_allclose(run["I"], np.maximum(1 - run.t / 2, 0) ** 2, atol=1e-8)
    assert run.first_negative is None
    with pytest.raises(ew.SolveError):
        typed("I -> R : sqrt(I) + 1", I=1).simulate(20, 0.25, "continuous")


def test_a_root_in_the_incidence_does_not_hide_a_tiny_continuous_compartment():
    infected = sirs("beta*S*I/N/(1 + sqrt(I))", beta=1, gamma=3).simulate(1000, 1, "continuous")["I"]
    assert infected[-1] == 0
    assert math.log(infected[301] / infected[300]) == pytest.approx(1 - 3.01, abs=1e-3)


VOLTERRA = "S_star*g(S/S_star) + I_star*g(I/I_star)"


def test_a_lyapunov_function_may_name_delayed_values():
    model = typed("-> S : 100; S -> I : b*S*I(t - 2); S -> : S/10; I -> : I/5", {"b": 0.005}, S=900, I=10)
    memory = " + b*S_star*I_star*(g(I/I_star) + g(I(t - 1)/I_star))"
    assert not ew.check_lyapunov(model, VOLTERRA + memory).refuted
    assert ew.check_lyapunov(model, VOLTERRA).counterexample is not None
    with pytest.raises(ew.InputError, match="must not depend on time"):
        ew.check_lyapunov(model, "t*I")


def test_a_named_total_has_a_star():
    model = typed("N = S + I; -> S : 1; S -> I : S*I/N; S -> : S/10; I -> : I/10", S=1, I=1)
    check = ew.check_lyapunov(model, "(N - N_star)^2")
    assert check.zero_at_equilibrium
    assert check.counterexample is None


def test_a_parameter_named_h_is_not_the_step_in_a_lyapunov_function():
    model = typed("-> S : 1; S -> I : h*S*I; I -> : I; S -> : S/10", {"h": 0.5}, S=1, I=1)
    assert not ew.check_lyapunov(model, "g(h*S)/h + I_star*g(I/I_star)", h=1).refuted
