import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.core.schemes import SCHEMES, deterministic_schemes
from example_models import closed_sir, decades, host_vector, scattered, seir, sirs

DISCRETE = ["forward-euler", "backward-euler", "nsfd"]
POSITIVE = ["backward-euler", "nsfd"]
MODELS = {
    "standard": sirs,
    "mass action": lambda: sirs("beta*S*I", beta=3e-4),
    "saturating in S": lambda: sirs("beta*S*I/(1 + a*S)", beta=0.005),
    "root": lambda: sirs("beta*S^2*I/(1 + a*sqrt(I))", beta=1e-7),
    "non-monotone": lambda: sirs("beta*S*I/(1 + a*I^2)", beta=3e-4),
    "escape": lambda: sirs("S*(1 - exp(-beta*I/N))"),
    "seasonal": lambda: sirs(beta="0.3*(1 + 0.5*cos(t))"),
    "seir": seir,
    "host-vector": host_vector,
    "closed": closed_sir,
    "I first": lambda: ew.Model("I -> S : g*I\nS -> I : b*S*I", {"g": 0.1, "b": 0.001}, {"S": 990, "I": 10}),
}


def test_one_step_of_each_scheme_by_hand():
    model = ew.Model("S -> I : (1 + t)*S*I/N\nI -> : 2*I", initial={"S": 3, "I": 1})
    assert model.simulate(1, 0.5, "forward-euler").states[:, 1] == pytest.approx([3 - 3 / 8, 3 / 8])
    phi = 0.5 + 0.2 * 0.25
    S = 3 / (1 + phi / 4)
    step = model.simulate(1, 0.5, "nsfd", "h + 0.2*h**2").states[:, 1]
    assert step == pytest.approx([S, (1 + phi * S / 4) / (1 + 2 * phi)], rel=1e-14)
    S, I = model.simulate(1, 0.5, "backward-euler").states[:, 1]
    assert pytest.approx([-0.75 * S * I / (S + I), 0.75 * S * I / (S + I) - I], rel=1e-12) == [S - 3, I - 1]


@pytest.mark.parametrize("scheme", DISCRETE)
@pytest.mark.parametrize(
    "model", [sirs(), MODELS["seasonal"](), seir(), sirs("beta*S*I(t - tau)/N")], ids=range(4)
)
def test_schemes_converge_at_first_order(model, scheme):
    exact = model.simulate(1, 20, "continuous").states[:, -1]
    errors = [
        np.abs(model.simulate(20 * n, 1 / n, scheme).states[:, -1] - exact).max() for n in (32, 64, 128)
    ]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([1, 1], abs=0.05)


@pytest.mark.parametrize("scheme", [*DISCRETE, "continuous"])
@pytest.mark.parametrize(
    "model", [MODELS["seasonal"](), host_vector(), sirs("beta*S*I(t - tau)/N")], ids=range(3)
)
def test_flows_balance(model, scheme):
    run = model.simulate(60, 0.5, scheme)
    for name in model.compartments:
        gained = sum(v for flow, v in run.flows.items() if flow.endswith(f"> {name}"))
        lost = sum(v for flow, v in run.flows.items() if flow.startswith(f"{name} -"))
        assert np.diff(run[name]) == pytest.approx(
            gained - lost, abs=1e-5 if scheme == "continuous" else 1e-9
        )


@pytest.mark.parametrize("scheme", POSITIVE)
@pytest.mark.parametrize("name", MODELS)
def test_the_positive_root_is_found_at_every_scale(name, scheme):
    rng, base = np.random.default_rng(1), MODELS[name]()
    signs = base.system.stoichiometry
    for _ in range(60):
        infected = {key: decades(rng, 1e-200 if rng.random() < 0.5 else 1e-3, 1e3) for key in base.infected}
        run = scattered(base, rng).replace(**infected).simulate(4, decades(rng, 1e-3, 1e6), scheme)
        moved = SCHEMES[scheme].moved(run.problem, run.states)
        residual = np.diff(run.states) - signs @ moved
        assert (run.states >= 0).all()
        assert (run.states[base.infected_mask] > 0).all()
        assert (np.abs(residual) <= 1e-12 * (run.states[:, :-1] + np.maximum(signs, 0) @ moved)).all()


def test_backward_euler_matches_the_quadratic_formula():
    # In a closed SIS model the step is bh·I² + (1 + hγ − bhN)·I − I₀ = 0, whose other root is negative.
    for h in (1e-3, 1, 10, 1e6):
        for start in (1e-200, 1e-8, 10):
            I = MODELS["I first"]().replace(I=start).simulate(1, h, "backward-euler")["I"][1]
            a, b = 0.001 * h, 1 + 0.1 * h - 0.001 * h * (990 + start)
            root = math.sqrt(b * b + 4 * a * start)
            assert (
                pytest.approx(2 * start / (b + root) if b > 0 else (root - b) / (2 * a), rel=1e-9, abs=0) == I
            )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", ["standard", "root", "seir", "I first"])
def test_nobody_infected_stays_nobody(name, scheme):
    for h in (0.1, 10, 1e4):
        assert not MODELS[name]().replace(I=0).simulate(3, h, scheme)["I"].any()


@pytest.mark.parametrize("scheme", POSITIVE)
def test_the_population_is_bounded_by_its_limit(scheme):
    rng = np.random.default_rng(2)
    for _ in range(40):
        model, h = scattered(sirs(), rng), decades(rng, 0.01, 100)
        limit = model.parameters["Lambda"] / model.parameters["mu"]
        expected = limit + (2000 - limit) / (1 + h * model.parameters["mu"]) ** np.arange(51)
        assert model.simulate(50, h, scheme)["N"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("scheme", DISCRETE)
@pytest.mark.parametrize("name", ["standard", "root", "non-monotone", "seir"])
def test_stepping_arrays_matches_stepping_one_state(name, scheme):
    model, rng = MODELS[name](), np.random.default_rng(3)
    states = 10 ** rng.uniform(-8, 3.5, (len(model.compartments), 40))
    h = 2 if name == "non-monotone" else 30
    together = np.array(SCHEMES[scheme].batch_step(model.problem(0, h, scheme))(states))
    for before, after in zip(states.T, together.T, strict=True):
        alone = model.replace(**dict(zip(model.compartments, before, strict=True))).simulate(1, h, scheme)
        assert after == pytest.approx(alone.states[:, 1], rel=1e-9, abs=0)


def test_forward_euler_says_where_it_fails():
    run = ew.Model("X -> : 3*X", initial={"X": 1}).simulate(2000, 1, "forward-euler")
    assert run["X"][:4].tolist() == [1, -2, 4, -8]
    assert (run.first_negative, run.overflow) == ((1, "X"), 1024)
    assert "negative at step 1; overflow at step 1024" in repr(run)
    assert np.isnan(run["X"][1024:]).all()
    rooted = MODELS["root"]().replace(gamma=3).simulate(5, 1, "forward-euler")
    assert (rooted.first_negative, rooted.overflow) == ((1, "I"), 2)


def test_a_step_without_a_root_raises():
    with pytest.raises(ew.SolveError, match="no non-negative solution of step 3"):
        ew.Model("X -> : 2", initial={"X": 5}).simulate(5, 1, "backward-euler")
    with pytest.raises(ew.SolveError, match="no non-negative solution of step 1"):
        ew.Model("-> X : X^2", initial={"X": 1}).simulate(1, 1, "backward-euler")
    with pytest.raises(ew.SolveError, match="blows up"):
        ew.Model("-> X : X^2", initial={"X": 1}).simulate(2, 1, "continuous")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_undefined_rate_raises(scheme):
    with pytest.raises(ew.SolveError, match="undefined"):
        ew.Model("X -> : X/a", {"a": 0}, {"X": 1}).simulate(2, 1, scheme)
    with pytest.raises(ew.SolveError, match="undefined"):
        ew.Model("X -> : X*sqrt(2.5 - t)", initial={"X": 1}).simulate(5, 0.9, scheme)


@pytest.mark.parametrize("scheme", deterministic_schemes())
def test_an_empty_population_can_fill(scheme):
    assert sirs(S=0, I=0).simulate(10, 0.01, scheme)["S"][-1] == pytest.approx(2, rel=1e-3)


def test_continuous_follows_a_tiny_compartment():
    run = ew.Model("I -> R : 2*I", initial={"I": 1, "R": 1e9}).simulate(20, 10, "continuous")
    assert run["I"] == pytest.approx(np.exp(-2 * run.t), rel=1e-6, abs=0)
    logistic = MODELS["I first"]().replace(I=1e-100, S=1000).simulate(30, 10, "continuous")
    assert logistic["I"] == pytest.approx(900 / (1 + 9e102 * np.exp(-0.9 * logistic.t)), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("sin(12*pi*t)^2", 50),
        ("exp(-(t - 61.3)^2/0.01)", math.sqrt(0.01 * math.pi)),
        ("max(0, 1 - 5*abs(t - 37))", 0.2),
    ],
)
def test_continuous_does_not_step_over_forcing(rate, area):
    run = ew.Model(f"-> X : {rate}", initial={"X": 1}).simulate(1, 100, "continuous")
    assert run["X"][1] == pytest.approx(1 + area, rel=1e-6)


def test_a_run_can_start_at_any_time():
    run = ew.Model("-> X : t").simulate(2, 1, "backward-euler", start=10)
    assert (run.t.tolist(), run["X"].tolist()) == ([10, 11, 12], [0, 11, 23])


def test_a_run_as_a_table():
    frame = closed_sir().simulate(3, scheme="forward-euler").to_frame()
    assert list(frame) == ["t", "S", "I", "R", "S -> I", "I -> R"]
    assert frame["S -> I"][0] == pytest.approx(0.002 * 762)
    assert np.isnan(frame["S -> I"][3])
