"""The chain-binomial scheme against exact laws. A seeded sample may miss by four standard errors."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import epiwidgets as ew
from epiwidgets.core.schemes.chain_binomial import draw_runs
from example_models import host_vector, seir, sirs

CHAIN = "chain-binomial"
SIR = "S -> I : beta*S*I/N \n I -> R : gamma*I"


def sir(S=999, I=1, beta=0.6, gamma=0.2):
    return ew.Model(SIR, {"beta": beta, "gamma": gamma}, {"S": S, "I": I})


def drawn(model, runs, steps, h):
    return draw_runs(model.problem(steps, h, CHAIN, random=True, seed=1), runs)


def assert_share(hits, chance):
    assert hits.mean() == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / len(hits)))


def extinction(h, beta=0.6, gamma=0.2):
    p = -np.expm1(-h * gamma)
    return brentq(lambda q: np.exp(h * beta * (q - 1)) * (p + (1 - p) * q) - q, 0, 0.9)


@pytest.mark.parametrize(
    ("h", "first", "runs"), [(2, 1, 20_000), (1, 1, 20_000), (1, 2, 20_000), (0.25, 1, 8000)]
)
def test_outbreaks_die_out_as_the_branching_process_does(h, first, runs):
    states, _ = drawn(sir(S=1e10, I=first), runs, round(24 / h), h)
    assert_share(states[1, :, -1] == 0, extinction(h) ** first)


def test_with_a_short_step_one_outbreak_in_r0_dies_out():
    assert [round(extinction(h), 3) for h in (1, 0.25, 0.1, 0.001)] == [0.238, 0.309, 0.323, 0.333]
    assert_share(drawn(sir(S=1e10), 4000, 400, 0.04)[0][1, :, -1] == 0, 1 / 3)


def test_a_household_has_the_final_sizes_of_reed_and_frost():
    # Everybody recovers in one step, and escapes each case with probability q.
    q, p = 0.7, 0.3
    cases = ew.ensemble(sir(S=3, beta=-4 * np.log(q), gamma=100), 40_000, 4, seed=1).cases
    chances = [q**3, 3 * p * q**4, 3 * p**2 * q**3 * (1 + 2 * q)]
    for size, chance in enumerate([*chances, 1 - sum(chances)]):
        assert_share(cases == size, chance)


def test_a_household_has_the_final_sizes_of_its_markov_chain():
    @cache
    def sizes(S, I):
        if not I:
            return np.eye(5)[4 - S]
        moves = {
            (new, over): binom.pmf(new, S, -np.expm1(-0.9 * I / 5)) * binom.pmf(over, I, -np.expm1(-0.5))
            for new in range(S + 1)
            for over in range(I + 1)
        }
        stay = moves.pop((0, 0))
        return sum(chance * sizes(S - new, I + new - over) for (new, over), chance in moves.items()) / (
            1 - stay
        )

    cases = ew.ensemble(sir(S=4, beta=0.9, gamma=0.5), 20_000, 40, seed=1).cases
    for size, chance in enumerate(sizes(4, 1)):
        assert_share(cases == size, chance)


def test_risks_compete_multinomially_and_arrivals_are_poisson():
    model = ew.Model("X -> A : X \n X -> B : 2*X \n X -> : 3*X \n -> X : 8", initial={"X": 20})
    moved = drawn(model, 40_000, 1, 0.25)[1][:, :, 0]
    p = -np.expm1(-1.5) * np.array([1, 2, 3]) / 6
    covariance = np.diag([*20 * p, 2.0])
    covariance[:3, :3] -= 20 * np.outer(p, p)
    assert moved.mean(axis=1) == pytest.approx([*20 * p, 2], abs=0.045)
    assert np.cov(moved) == pytest.approx(covariance, abs=0.14)


def test_a_large_population_approaches_the_differential_equations_at_first_order():
    model = sir(S=99e9, I=1e9, beta="0.6 + 0.2*sin(t)")
    errors = [
        np.abs(
            model.simulate(n, 30 / n, CHAIN, seed=0).states - model.simulate(n, 30 / n, "continuous").states
        ).max()
        for n in (300, 600, 1200)
    ]
    assert errors[-1] < 0.005 * 1e11
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("make", [sirs, seir, host_vector])
@pytest.mark.parametrize("h", [0.1, 50])
def test_whole_people_move_and_the_books_balance_exactly(make, h):
    run = make().simulate(60, h, CHAIN, seed=3)
    change = dict.fromkeys(run.model.compartments, 0)
    for name, moved in run.flows.items():
        assert (moved >= 0).all()
        for end, sign in zip(map(str.strip, name.split("->")), (-1, 1), strict=True):
            change[end] = change.get(end, 0) + sign * moved
    assert all(np.array_equal(np.diff(run[name]), change[name]) for name in run.model.compartments)
    assert np.array_equal(run.states, np.abs(run.states.round()))


def test_a_seed_repeats_a_run_and_the_global_state_is_left_alone():
    before = np.random.get_bit_generator().state["state"]
    first, second = (sir(I=50).simulate(30, 1, CHAIN) for _ in range(2))
    assert not np.array_equal(first.states, second.states)
    assert np.array_equal(sir(I=50).simulate(30, 1, CHAIN, seed=first.seed).states, first.states)
    assert f"seed = {first.seed}" in repr(first)
    after = np.random.get_bit_generator().state["state"]
    assert all(np.array_equal(before[key], after[key]) for key in before)


def test_a_switch_is_read_at_the_start_of_the_step():
    run = ew.Model("S -> V : 1000*step(t - 2.5)*S", initial={"S": 7}).simulate(4, 1, CHAIN, start=1)
    assert run["S -> V"].tolist() == [0, 0, 7, 0]


def test_a_rate_that_is_zero_over_zero_takes_its_limit():
    model = ew.Model("S -> I : S*I/(S + I) \n I -> R : I \n S -> R : S", initial={"S": 3, "I": 1})
    assert model.simulate(60, 1, CHAIN, seed=0)["R"][-1] == 4


@pytest.mark.parametrize(
    ("flows", "initial", "words"),
    [
        ("S -> I : S*I", {"S": 0.99, "I": 0.01}, "whole people, but S starts at 0.99"),
        ("X -> : X", {"X": 1e13}, "too many to count"),
        ("-> X : 1e30", {}, "too many to count"),
        ("-> X : X", {"X": 100}, "too many to count"),
        ("-> X : X*(1 - X/5)", {"X": 9}, "is negative in step 1"),
        ("X -> : 5", {"X": 9}, "goes on when its source is empty"),
        ("-> X : 1/X", {}, "is undefined in step 1"),
        ("X -> : X(t - 1)", {"X": 9}, "cannot step a model with a delay"),
    ],
)
def test_what_cannot_be_drawn_is_refused(flows, initial, words):
    with pytest.raises(ew.InputError, match=words):
        ew.Model(flows, initial=initial).simulate(100, 1, CHAIN, seed=0)


@pytest.mark.parametrize(("scheme", "seed"), [("nsfd", 0), (CHAIN, -1), (CHAIN, 0.5), (CHAIN, "a")])
def test_a_seed_that_cannot_be_used_is_refused(scheme, seed):
    with pytest.raises(ew.InputError, match="seed"):
        sir().simulate(1, 1, scheme, seed=seed)


@pytest.mark.parametrize(
    ("flows", "h", "words"),
    [
        (SIR, 1, "lasts 10% longer"),
        ("S -> : beta*S*I/1000 \n -> I : beta*S*I/1000 \n I -> : gamma*I", 0.1, "drawn apart"),
        (f"{SIR} \n -> C : beta*S*I/N", 0.1, "C has draws of its own"),
        ("S -> I : beta*S*W/N \n I -> R : gamma*I \n -> W : I \n W -> : W", 0.1, "W is drawn in whole units"),
        (f"{SIR} \n S -> R : S*step(t - 0.12)*step(0.15 - t)", 0.1, "within one step"),
    ],
)
def test_a_doubtful_draw_gets_a_note(flows, h, words):
    model = ew.Model(flows, {"beta": 0.6, "gamma": 0.2}, {"S": 999, "I": 1})
    for result in (model.simulate(5, h, CHAIN), ew.ensemble(model, 2, 5, h)):
        assert words in " ".join(result.notes)
    assert not sir().simulate(5, 0.1, CHAIN).notes


@pytest.mark.parametrize(
    "analysis",
    [
        lambda model: model.equilibria(CHAIN),
        lambda model: model.threshold_verdict(CHAIN),
        lambda model: ew.bifurcation(model, "beta", [1, 2], scheme=CHAIN),
        lambda model: ew.check_lyapunov(model, "I", scheme=CHAIN),
        lambda model: ew.consistency(model, 1, period=1, scheme=CHAIN),
        lambda model: ew.period_multiplier(model, 1, 1, scheme=CHAIN),
        lambda model: ew.fit(model, [1, 2, 4, 8, 9], ["beta"], "I", CHAIN),
        lambda model: ew.threshold(model, scheme=CHAIN),
        lambda model: ew.orbit_diagram(model, "beta", scheme=CHAIN),
        lambda model: ew.compare_schemes(model, schemes=[CHAIN]),
        lambda model: ew.movie(model, scheme=CHAIN),
        lambda model: ew.workbench(model, scheme=CHAIN),
    ],
)
def test_an_analysis_says_that_it_needs_a_deterministic_step(analysis):
    with pytest.raises(ew.InputError, match="needs a deterministic step"):
        analysis(sirs())


def test_a_short_horizon_leaves_runs_undecided_and_brackets_the_share():
    short, long = (ew.ensemble(sir(), 300, steps, 0.25, seed=0) for steps in (12, 240))
    assert (short.undecided.any(), long.undecided.any()) == (True, False)
    assert (short.died_out <= long.died_out).all()
    assert (long.died_out <= short.died_out | short.undecided).all()
    assert "too soon to tell" in repr(short)
    assert (long["I"][long.took_off, -1] == 0).any()


def test_an_imported_infection_never_dies_out_for_good():
    model = ew.Model(f"{SIR} \n -> I : m", {"beta": 0.1, "gamma": 1, "m": 0.01}, {"S": 999, "I": 1})
    runs = ew.ensemble(model, 50, 50, seed=0)
    assert runs.undecided.all()
    assert "brought in" in repr(runs)
    # When all of 50 die out, the interval starts at 0.025^(1/50).
    assert f"is {0.025 ** (1 / 50):.0%} to 100%" in repr(ew.ensemble(model.replace(m=0), 50, 50, seed=0))
