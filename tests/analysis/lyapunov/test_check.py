import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.lyapunov.candidate import Candidate
from epiwidgets.analysis.lyapunov.function import as_function
from epiwidgets.analysis.lyapunov.portrait import Sign, descent, plane
from epiwidgets.papers import delayed, rehim, zhang
from example_models import DEATHS, decades, scattered

VOLTERRA = "S - S_star - S_star*log(S/S_star) + {}*(I - I_star - I_star*log(I/I_star))"
PROVEN = {
    "zhang.V": (zhang.V, lambda: zhang.model(beta=1.2, gamma=0.05)),
    "zhang.V with a root": (zhang.V, lambda: zhang.model(G="beta*I/(1 + omega*sqrt(I))")),
    "zhang.V, Corollary 6": (zhang.V, lambda: zhang.model("S^2", "beta*I/(1 + I)", gamma=0)),
    "zhang.U": (zhang.U, zhang.saturated),
    "rehim.W": (rehim.W, rehim.below_threshold),
    "rehim.V": (rehim.V, rehim.model),
    "rehim.V with an exponential": (rehim.V, lambda: rehim.model("(1 - exp(-omega*I))/omega")),
    "rehim.U": (rehim.U, rehim.with_immigrants),
    "delayed.weighted": (delayed.weighted, delayed.model),
    "delayed.weighted, saturating": (
        delayed.weighted,
        lambda: delayed.model("beta*S*I/(1 + omega*S + omega*I)"),
    ),
}


def sir():
    flows = f"-> S : Lambda\nS -> I : beta*S*I\nI -> R : gamma*I\n{DEATHS}"
    return ew.Model(flows, {"Lambda": 10, "beta": 5e-4, "gamma": 0.1, "mu": 0.01}, {"S": 900, "I": 10})


def g(x):
    return x - 1 - math.log(x)


def with_step(model, h, lag):
    return model.replace(tau=lag * h) if "tau" in model.parameters else model


@pytest.mark.parametrize("name", PROVEN)
def test_a_proven_function_falls_within_its_bound(name):
    function, make = PROVEN[name]
    rng, base, tried = np.random.default_rng(4), make(), 0
    for _ in range(200):
        h = decades(rng, 0.01, 50)
        start = {key: base.scale * decades(rng, 1e-4, 3) for key in base.compartments}
        model = with_step(scattered(base, rng, 3).replace(**start), h, rng.integers(6))
        if function.about == "endemic" and not model.equilibria()[-1].endemic:
            continue
        run = model.simulate(12, h, "backward-euler", history={"I": 10 ** rng.uniform(-1, 3, 6)})
        if all(condition.holds for condition in function.hypotheses(run)):
            along = descent(Candidate(model, function, model.stepping("backward-euler", h)), run)
            assert (along.change <= along.bound + along.error).all()
            assert (along.bound <= along.error).all()
            assert along.change[0] < -100 * along.error[0]
            if (tried := tried + 1) == 20:
                return
    pytest.fail("The hypotheses held too seldom to test anything.")


@pytest.mark.parametrize("h", [0.01, 50])
@pytest.mark.parametrize("name", ["zhang.V", "zhang.U", "rehim.W", "rehim.V", "rehim.U", "delayed.weighted"])
def test_no_false_alarm_on_a_proven_function(name, h):
    function, make = PROVEN[name]
    check = ew.check_lyapunov(with_step(make(), h, 4), function, scheme="backward-euler", h=h)
    assert not check.refuted
    assert "not a proof" in repr(check)


# At h = 1 the scheme's own damping outweighs a weight of 0.8, and that function does fall.
@pytest.mark.parametrize(("h", "weights"), [(0.01, (0.8, 1.2)), (1, (1.2,))])
def test_a_weight_that_is_a_fifth_off_is_caught(h, weights):
    assert not ew.check_lyapunov(sir(), VOLTERRA.format(1), h=h).refuted
    for weight in weights:
        found = ew.check_lyapunov(sir(), VOLTERRA.format(weight), h=h).counterexample
        run = sir().replace(**found).simulate(1, h, "backward-euler")
        S, I = 220, 10 / 0.11 - 20
        before, after = (
            S * g(s / S) + weight * I * g(i / I) for s, i in zip(run["S"], run["I"], strict=True)
        )
        assert after > before
        assert (found.value, found.rise) == pytest.approx((before, after - before), rel=1e-6)


def test_the_climb_finds_a_rise_that_sampling_misses():
    # This weight is so near the last good one that V rises on only a few in 100,000 random states.
    check = ew.check_lyapunov(sir(), VOLTERRA.format(1.09932), h=1)
    assert check.counterexample is not None
    assert check.states > 8000


def test_the_integral_terms_match_their_closed_forms():
    model = zhang.model(G="beta*I/(1 + omega*I)", beta=2)
    candidate = Candidate(model, zhang.V, model.stepping("backward-euler", 1))
    S, I, R = candidate.star
    factors = np.geomspace(1e-6, 1e3, 12)
    values, errors = candidate.terms(candidate.still([S * factors, I * factors, R]))
    volterra = factors - 1 - np.log(factors)
    exact = np.array([S / (1 + S) * volterra, I / (1 + 0.5 * I) * volterra])
    assert values[:2] == pytest.approx(exact, rel=1e-10)
    assert (np.abs(values[:2] - exact) <= errors[:2]).all()


def test_the_error_bound_covers_the_rounding():
    model = sir()
    candidate = Candidate(model, as_function(VOLTERRA.format(1)), model.stepping("backward-euler", 0.1))
    rng, noisy = np.random.default_rng(0), 0
    for distance in np.geomspace(1e-11, 1, 40):
        window = candidate.still(list(candidate.star * np.exp(distance * rng.normal(size=3))))
        change, exact = candidate.change(window), candidate.precise(window)[1]
        assert abs(change.value - exact) <= change.error
        assert exact < 0
        noisy += change.value > 0
    assert noisy, "Rounding alone should have made V seem to rise somewhere."


def test_the_printed_functional_rises_where_the_weighted_one_falls():
    model = delayed.model()
    run = model.simulate(60, 1, "backward-euler")
    printed, weighted = (
        descent(Candidate(model, f, model.stepping("backward-euler", 1)), run)
        for f in (delayed.printed, delayed.weighted)
    )
    assert printed.change[15] == pytest.approx(0.0208, abs=5e-5)
    assert (weighted.change < 0).all()


def test_a_counterexample_with_a_past_can_be_replayed():
    model = delayed.model()
    found = ew.check_lyapunov(model, delayed.printed).counterexample
    run = model.replace(**found).simulate(1, 1, "backward-euler", history=found.history)
    star, infected = model.equilibria()[1], [*found.history["I"], *run["I"]]
    before, after = (
        g(run["S"][n] / star["S"])
        + g(run["I"][n] / star["I"])
        + sum(g(i / star["I"]) for i in infected[n : n + 6])
        for n in (0, 1)
    )
    assert after - before == pytest.approx(found.rise, rel=1e-9)
    assert found.rise > 0


def test_the_same_function_holds_in_continuous_time_and_fails_under_forward_euler():
    assert not ew.check_lyapunov(zhang.model(), zhang.V, "continuous").refuted
    assert ew.check_lyapunov(sir(), VOLTERRA.format(1.2), "continuous").counterexample
    assert ew.check_lyapunov(zhang.model(), zhang.V, "forward-euler").counterexample


@pytest.mark.parametrize(
    ("text", "zero", "positive"),
    [
        ("(S - S_star)^2 + (I - I_star)^2 + 1", False, True),
        ("(S - S_star)^2 - (I - I_star)^2", True, False),
        ("(N - N_star)^2", True, False),
        ("(S - S_star)^2*(I - I_star)^2", True, False),
    ],
)
def test_zero_at_the_equilibrium_and_positive_elsewhere(text, zero, positive):
    check = ew.check_lyapunov(sir(), text)
    assert (check.zero_at_equilibrium, check.positive, check.refuted) == (zero, positive, True)


def test_a_closed_population_is_searched_at_its_own_total():
    sis = ew.Model("S -> I : 0.3*S*I/N\nI -> S : 0.1*I", initial={"S": 890, "I": 10})
    check = ew.check_lyapunov(sis, "g(I/I_star)")
    assert (check.refuted, check.ignores) == (False, ("S",))
    found = ew.check_lyapunov(sis, "g(I/I_star)", "forward-euler", 12).counterexample
    assert found["S"] + found["I"] == pytest.approx(900)


def test_the_sign_map_agrees_with_single_steps():
    model = sir()
    candidate = Candidate(model, as_function(VOLTERRA.format(1)), model.stepping("forward-euler", 12))
    grid = plane(candidate, model.simulate(10, 12, "forward-euler"), ("S", "I"), at_start=False, log=False)
    S, I, R = candidate.star
    seen = set()
    for row, column in np.random.default_rng(0).integers(80, size=(150, 2)):
        run = model.replace(S=grid.x[column], I=grid.y[row], R=R).simulate(1, 12, "forward-euler")
        expected = Sign.ESCAPES
        if not run.first_negative:
            before, after = (S * g(s / S) + I * g(i / I) for s, i in zip(run["S"], run["I"], strict=True))
            expected = Sign.RISES if after > before else Sign.FALLS
        assert grid.sign[row, column] == expected
        seen.add(expected)
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("model", "function", "message"),
    [
        (sir(), "X_star", "Unknown name"),
        (sir(), "beta", "does not depend"),
        (sir().replace(beta=1e-5), "g(I/I_star)", r"I\* = R\* = 0"),
        (sir().replace(beta="1 + sin(t)"), "I", "vary in time"),
        (sir(), "integral(I, 0, 1)", "its variable"),
        (sir(), "past(I, 0.5)", "no multiple"),
        (sir(), 3, "must be a formula"),
        (zhang.model(beta=0.1), zhang.V, "No endemic equilibrium was found"),
    ],
    ids=range(8),
)
def test_bad_candidates_are_explained(model, function, message):
    with pytest.raises(ew.InputError, match=message):
        ew.check_lyapunov(model, function)


def seir(**values):
    flows = "-> S : Lambda \n S -> E : beta*S*I \n E -> I : k*E \n I -> R : gamma*I \n E -> : mu*E"
    parameters = {"Lambda": 10, "beta": 1e-4, "k": 0.2, "gamma": 0.1, "mu": 0.01, **values}
    return ew.Model(f"{flows}\n{DEATHS}", parameters, {"S": 990, "I": 10})


# Its derivative is (kβS − (k + μ)(γ + μ))·I, which is positive exactly for S > 0.1155/β.
LINEAR = "k*E + (k + mu)*I"


def test_a_find_outside_the_invariant_region_says_so():
    check = ew.check_lyapunov(seir(), LINEAR, "continuous")
    assert check.counterexample["S"] > 1155
    assert check.outside == "N <= 1000"
    assert 'region="N <= 1000"' in repr(check)


@pytest.mark.parametrize("region", ["N <= Lambda/mu", "0 < S ≤ S_star and 50 > I", "S < 1150"])
def test_a_region_limits_the_search(region):
    check = ew.check_lyapunov(seir(), LINEAR, "continuous", region=region)
    assert not check.refuted
    assert region in repr(check)


def test_a_rise_inside_a_region_is_still_found():
    assert (
        1155 < ew.check_lyapunov(seir(), LINEAR, "continuous", region="S < 1160").counterexample["S"] <= 1160
    )
    function = ew.LyapunovFunction("V", {"": LINEAR}, about="disease-free")
    check = ew.check_lyapunov(seir(beta=1.2e-4), function, "continuous")
    assert 962.5 < check.counterexample["S"] < sum(check.counterexample.values()) <= 1000
    assert not check.outside


def test_hosts_and_vectors_are_bounded_apart():
    flows = """-> S : 2 \n S -> I : 0.001*S*Iv \n S -> : 0.1*S \n I -> : 0.3*I
    -> Sv : 30 \n Sv -> Iv : 0.001*Sv*I \n Sv -> : 0.5*Sv \n Iv -> : 0.5*Iv"""
    model = ew.Model(flows, infected=["I", "Iv"])
    regions = [
        Candidate(model, as_function("I"), model.stepping("forward-euler", h)).invariant_region
        for h in (1, 3)
    ]
    assert regions == ["S + I <= 20 and Sv + Iv <= 60", "S + I <= 20"]


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("N", "needs an inequality"),
        ("N == 9", "needs an inequality"),
        ("M < 9", "In the region"),
        ("S < t", "cannot use t"),
        ("N < 0", "Almost no state"),
        (1000, "must be text"),
    ],
)
def test_a_bad_region_is_named(region, message):
    with pytest.raises(ew.InputError, match=message):
        ew.check_lyapunov(seir(), LINEAR, region=region)
