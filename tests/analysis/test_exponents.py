"""Lyapunov exponents against closed forms."""

import math

import numpy as np
import pytest

import epiwidgets as ew

LOGISTIC = ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 3}, {"x": 0.3})
SIS = ew.Model("S -> I : beta*S*I/N \n I -> S : gamma*I", {"beta": 3, "gamma": 1}, {"S": 900, "I": 100})
STEPS = np.array([0.1, 0.3, 0.9])


def test_the_logistic_map_at_rest_on_its_two_cycle_and_in_full_chaos():
    sweep = ew.bifurcation(LOGISTIC, "r", [2, 2.5, 3.2, 3.4, 4, 4.5])
    on_cycle = [math.log(abs(4 + 2 * r - r * r)) / 2 for r in (3.2, 3.4)]
    assert sweep.exponents[0] < -30
    assert sweep.exponents[1:4] == pytest.approx([math.log(0.5), *on_cycle], abs=1e-9)
    assert sweep.exponents[4] == pytest.approx(math.log(2), abs=1e-3)
    assert np.isnan(sweep.exponents[5])


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("x[n+1] = r*x[n]*(1 - x[n-1])", {"x": 0.3}),
        ("x[n+1] = r*x[n]*(1 - y[n]) \n y[n+1] = x[n]", {"x": 0.3, "y": 0.3}),
    ],
)
def test_the_delayed_logistic_map_spirals_in_and_then_has_a_circle(text, start):
    exponents = ew.bifurcation(ew.Model(text, {"r": 2}, start), "r", [1.8, 2.05, 2.1]).exponents
    assert exponents == pytest.approx([math.log(0.8) / 2, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("scheme", "multiplier"),
    [
        ("forward-euler", lambda h: 1 - 2 * h),
        ("backward-euler", lambda h: 1 / (1 + 2 * h)),
        ("nsfd", lambda h: (1 + h) / (1 + 3 * h)),
        ("rk4", lambda h: sum((-2 * h) ** k / math.factorial(k) for k in range(5))),
    ],
)
def test_a_conserved_total_does_not_hide_the_multiplier_of_sis_in_h(scheme, multiplier):
    sweep = ew.bifurcation(SIS, "h", STEPS, scheme=scheme, steps=400)
    assert sweep.exponents == pytest.approx(np.log(np.abs(multiplier(STEPS))), abs=1e-8)


def test_euler_on_sis_is_the_logistic_map_in_h():
    sweep = ew.bifurcation(SIS, "h", [0.9, 1.1, 1.25, 1.5], scheme="forward-euler")
    assert sweep.periods.tolist() == [1, 2, 4, 0]
    assert sweep.exponents[3] == pytest.approx(math.log(2), abs=1e-3)
    assert sweep.t[:, -1] == pytest.approx(2000 * sweep.values)
    assert sweep.columns()["t"][100] == pytest.approx(1.1 * 1901)


def test_the_continuous_solution_has_its_rate_times_h():
    sweep = ew.bifurcation(SIS, "beta", [2, 3], scheme="continuous", h=0.5, steps=100)
    assert sweep.exponents == pytest.approx([-0.5, -1], rel=1e-5)


def test_a_counter_does_not_hide_the_exponent():
    model = ew.Model("-> X : 1 \n X -> D : k*X", {"k": 0.5}, {"X": 1})
    exponents = ew.bifurcation(model, "k", [0.5, 0.25], "forward-euler").exponents
    assert exponents == pytest.approx(np.log([0.5, 0.75]))


def test_each_value_has_its_own_conserved_totals():
    model = ew.Model("A -> B : A \n B -> A : B \n A -> : m*A \n B -> : m*B", {"m": 1}, {"A": 1})
    exponents = ew.bifurcation(model, "m", [0, 0.1], "forward-euler", h=0.25, steps=200).exponents
    assert exponents == pytest.approx(np.log([0.5, 0.975]))
    # Here the total is c·X + Y, and so another for each c.
    model = ew.Model(
        "X[n+1] = X[n] - X[n]/4 + Y[n]/4 \n Y[n+1] = Y[n] + c*(X[n] - Y[n])/4", {"c": 1}, {"X": 1}
    )
    assert ew.bifurcation(model, "c", [0.5, 1, 2]).exponents == pytest.approx(np.log([0.625, 0.5, 0.25]))


def test_a_flow_that_is_off_at_the_start_conserves_nothing():
    model = ew.Model("X -> : k*X*sin(pi*t/2)^2", {"k": 1}, {"X": 1})
    exponents = ew.bifurcation(model, "k", [0.5], "forward-euler", steps=400).exponents
    assert exponents == pytest.approx([math.log(0.5) / 2])


@pytest.mark.parametrize("scheme", ["forward-euler", "backward-euler"])
def test_a_delay_gives_the_leading_eigenvalue_at_each_h_that_fits_it(scheme):
    model = ew.Model("-> X : 1 \n X -> : 0.8*X(t - 1)", {}, {"X": 1})
    exponents = ew.bifurcation(model, "h", [0.25, 0.5], scheme, steps=600).exponents
    leading = [abs(model.equilibria(scheme, h)[0].eigenvalues[0]) for h in (0.25, 0.5)]
    assert exponents == pytest.approx(np.log(leading), abs=1e-4)


@pytest.mark.parametrize(("scheme", "denominator"), [("nsfd", "1 - exp(-gamma*h)"), ("rk4", None)])
def test_a_sweep_of_h_is_its_single_runs_even_with_seasons(scheme, denominator):
    model = SIS.replace(beta="3 + sin(t)")
    sweep = ew.bifurcation(model, "h", STEPS, scheme, denominator=denominator, steps=30, keep=5)
    for h, row in zip(STEPS, sweep["I"], strict=True):
        assert row == pytest.approx(model.simulate(30, h, scheme, denominator)["I"][-5:], rel=1e-10)


def test_a_parameter_of_the_model_that_is_called_h_comes_first():
    model = ew.Model("-> X : h \n X -> : X", {"h": 1}, {"X": 1})
    assert ew.bifurcation(model, "h", [2, 3])["X"][:, -1] == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": [0, 1]}, "must be positive"),
        ({"values": [1], "scheme": "continuous"}, "does not depend on h"),
        ({"values": [1, 3], "denominator": "h*(2 - h)"}, "not positive at h = 3"),
    ],
)
def test_a_sweep_of_h_refuses_what_is_no_step(options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.bifurcation(SIS, "h", **options)
