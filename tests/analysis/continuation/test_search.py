import math
import pickle

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, ma, starters

EULER = "forward-euler"
LOGISTIC = ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 2}, {"x": 0.1})
SIS = ew.Model("S -> I : b*S*I/N \n I -> S : g*I", {"b": 3, "g": 1}, {"S": 90, "I": 10})
# The flips of the logistic map. The last two are roots of known polynomials (Bailey and Broadhurst, 2001).
FLIPS = [3, 1 + math.sqrt(6), 3.544090359552, 3.564407266095]


def assert_points(points, *expected):
    """Each is (kind, value, period, supercritical)."""
    found = [(point.kind, point.value, point.period, point.supercritical) for point in points]
    assert found == [(kind, pytest.approx(value, rel=1e-9, abs=0), *rest) for kind, value, *rest in expected]


def cascade(values):
    return [("flip", value, 2**k, True) for k, value in enumerate(values)]


def test_the_logistic_map():
    points = ew.bifurcation_points(LOGISTIC, "r", (0, 4))
    assert_points(points, ("transcritical", 1, 1, True), *cascade(FLIPS))
    assert points.notes == ()
    r = FLIPS[1]
    np.testing.assert_allclose(points[2].orbit["x"], np.sort(np.roots([r**2, -r * (r + 1), r + 1])))


def test_a_range_may_start_on_a_point_or_past_the_birth_of_a_cycle():
    assert_points(ew.bifurcation_points(LOGISTIC, "r", (3, 3.5)), *cascade(FLIPS[:2]))
    assert_points(ew.bifurcation_points(LOGISTIC, "r", (3.5, 3.6)), *cascade(FLIPS)[2:])
    assert_points(ew.bifurcation_points(LOGISTIC, "r", (2, 4), max_period=2), *cascade(FLIPS[:2]))
    fold, _ = ew.bifurcation_points(LOGISTIC, "r", (3.8, 3.845))
    assert_points([fold], ("fold", 1 + math.sqrt(8), 3, None))


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_the_ricker_map_in_any_units(size):
    ricker = ew.Model("x[n+1] = x[n]*exp(r*(1 - x[n]/K))", {"r": 1, "K": size}, {"x": 1e-7})
    first, second = ew.bifurcation_points(ricker, "r", (0.5, 3), max_period=2)
    assert_points([first], ("flip", 2, 1, True))
    cycle = second.orbit["x"] / size
    assert cycle.sum() == pytest.approx(2, rel=1e-10)
    assert np.prod(1 - second.value * cycle) == pytest.approx(-1, rel=1e-9)


@pytest.mark.parametrize(
    "text", ["x[n+1] = r*x[n]*(1 - x[n-1])", "x[n+1] = r*x[n]*(1 - y[n]) \n y[n+1] = x[n]"]
)
def test_the_delayed_logistic_map_has_a_circle_at_a_sixth_of_a_turn(text):
    points = ew.bifurcation_points(ew.Model(text, {"r": 1.5}, {"x": 0.1}), "r", (0.5, 2.1))
    assert_points(points, ("transcritical", 1, 1, True), ("neimark-sacker", 2, 1, True))
    assert points[1].eigenvalue == pytest.approx(np.exp(1j * np.pi / 3))


def test_a_cycle_of_a_map_with_a_delay_is_that_of_the_map_with_a_second_variable():
    step = "x[n+1] = x[n]*exp(r*(1 - x[n] - {}/10))"
    with_delay = ew.Model(step.format("x[n-1]"), {"r": 1}, {"x": 0.5})
    without = ew.Model(step.format("y[n]") + "\n y[n+1] = x[n]", {"r": 1}, {"x": 0.5, "y": 0.5})
    expected = ew.bifurcation_points(without, "r", (1, 3.5), max_period=4)
    assert [point.period for point in expected] == [1, 2, 4]
    points = ew.bifurcation_points(with_delay, "r", (1, 3.5), max_period=4)
    assert_points(points, *((p.kind, p.value, p.period, p.supercritical) for p in expected))


def test_eulers_sis_is_the_logistic_map_in_h_and_keeps_its_total():
    points = ew.bifurcation_points(SIS, "h", (0, 4), scheme=EULER)
    assert_points(points, *cascade([(r - 1) / 2 for r in FLIPS]))
    for point in points:
        np.testing.assert_allclose(point.orbit["S"] + point.orbit["I"], 100)


def test_eulers_sir_has_a_circle_that_only_the_step_makes():
    sir = ew.Model(
        "-> S : m \n S -> I : b*S*I \n S -> : m*S \n I -> : g*I",
        {"m": 0.1, "b": 2, "g": 0.5},
        {"S": 1, "I": 0.1},
    )
    # The determinant of 1 + hJ is 1 at h = −trace/det, where the trace is −m·R₀ and det is m·g·(R₀ − 1).
    points = ew.bifurcation_points(sir, "h", (0.1, 5), scheme=EULER, max_period=1)
    assert_points(points, ("neimark-sacker", 4 / (0.5 * 3), 1, False))
    # The circle repels: just before the point, a start inside it returns and one outside it leaves.
    near, far = (sir.replace(S=start, I=0.15).simulate(20_000, 2.66, EULER) for start in (0.26, 0.31))
    assert near["S"][-1] == pytest.approx(0.25)
    assert far.overflow
    assert not ew.bifurcation_points(sir, "h", (0.1, 5), scheme="nsfd")


def test_the_denominator_stands_where_h_stood():
    growth = ew.Model("-> x : x*(2 - x)", {}, {"x": 0.5})
    points = ew.bifurcation_points(growth, "h", (0.1, 2), denominator="h + h^2", max_period=2)
    assert_points(points, *cascade([(math.sqrt(2 * r - 1) - 1) / 2 for r in FLIPS[:2]]))


def test_mas_flips():
    threshold, first, second, *_ = ew.bifurcation_points(ma.figure_2(), "beta", (0.001, 3), scheme=EULER)
    assert_points([threshold], ("transcritical", 0.012, 1, True))
    assert [round(point.value / 0.012, 3) for point in (first, second)] == [184.517, 223.795]
    assert [point.name for point in (first, second)] == ["supercritical flip"] * 2


@pytest.mark.parametrize("scheme", ["continuous", "nsfd", "backward-euler"])
@pytest.mark.parametrize("people", [100, 1e8])
def test_a_backward_bifurcation_however_few_cases_saturate_the_treatment(scheme, people):
    model = ew.Model("S -> I : b*S*I/N \n I -> S : I + 2*I/(1 + I/10)", {"b": 2}, {"S": people - 1, "I": 1})
    points = ew.bifurcation_points(model, "b", (0.5, 4), scheme, h=0.1)
    # b = N·(I + 30)/((I + 10)(N − I)) is least at this I.
    infected = math.sqrt(20 * people + 600) - 30
    lowest = people * (infected + 30) / ((infected + 10) * (people - infected))
    assert_points(points, ("fold", lowest, 1, None), ("transcritical", 3, 1, False))
    assert points[0].state["I"] == pytest.approx(infected, rel=1e-6)
    assert len(points.branches) == 2


def test_a_branch_is_followed_round_a_corner():
    model = ew.Model("S -> I : b*S*I/N \n I -> S : I + min(2*I, 10)", {"b": 2}, {"S": 90, "I": 10})
    points = ew.bifurcation_points(model, "b", (0.5, 5), "continuous")
    lowest = (math.sqrt(1.1) + math.sqrt(0.1)) ** 2
    assert_points(
        points, ("fold", lowest, 1, None), ("transcritical", 3, 1, True), ("fold", 3 / 0.95, 1, None)
    )


def test_a_closed_curve_is_followed_once():
    model = ew.Model("x' = 1 - (x - 2)^2 - (r - 2)^2", {"r": 2}, {"x": 2.5})
    points = ew.bifurcation_points(model, "r", (0, 4), "continuous")
    assert_points(points, ("fold", 1, 1, None), ("fold", 3, 1, None))
    assert len(points.branches) == 1


def test_two_flips_close_together_are_both_found():
    model = ew.Model("x[n+1] = x[n]*exp((2.000001 - (r - 1.01)^2)*(1 - x[n]))", {"r": 1}, {"x": 0.5})
    points = ew.bifurcation_points(model, "r", (0.1, 2))
    assert_points(points, ("flip", 1.009, 1, True), ("flip", 1.011, 1, True))
    assert [branch.states.shape[1] for branch in points.branches].count(2) == 1


def test_the_paradox_of_enrichment_is_a_hopf_point():
    model = ew.Model("x' = x*(1 - x/K) - x*y/(1 + x) \n y' = x*y/(1 + x) - y/2", {"K": 2}, {"x": 1, "y": 1})
    points = ew.bifurcation_points(model, "K", (0.2, 6), "continuous")
    assert_points(points, ("transcritical", 1, 1, True), ("hopf", 3, 1, True))


def test_a_delay_may_vary_in_continuous_time():
    hutchinson = ew.Model("x' = 2*x*(1 - x(t - tau))", {"tau": 0}, {"x": 0.5})
    points = ew.bifurcation_points(hutchinson, "tau", (0.1, 1), "continuous")
    assert_points(points, ("hopf", math.pi / 4, 1, None))
    assert "delay" in points[0].doubt


def test_a_long_delay_adds_no_points_to_an_unstable_disease_free_state():
    points = ew.bifurcation_points(delayed.model(tau=30), "beta", (1e-5, 0.003), "backward-euler")
    at_threshold = delayed.model().numbers["beta"] / delayed.model().r0()
    assert_points(points, ("transcritical", at_threshold, 1, True))


def test_two_strains_among_millions_over_decades():
    model = ew.Model(
        "-> S : 1e4 \n S -> : S/1e4 \n S -> I : 2e-9*S*I \n S -> J : b*S*J \n I -> J : b*I*J \n"
        "I -> : I/10 \n J -> : J/2",
        {"b": 1e-9},
        {"S": 1e8, "I": 10, "J": 10},
    )
    points = ew.bifurcation_points(model, "b", (1e-12, 1e-4), "continuous")
    # J invades the empty population, and then I's equilibrium. At last I cannot invade J's.
    ousts = np.roots([2e4, 0.1 - 1e-4, -1e-9]).max()
    values = [0.5 / 1e8, 0.5 / (5e7 + 5e4), ousts]
    assert_points(points, *(("transcritical", value, 1, True) for value in values))
    assert [point.changes_stability for point in points] == [False, True, True]


def test_an_infection_invades_a_cycle_of_ricker_births():
    model = ew.Model(
        "S[n+1] = r*S[n]*exp(-S[n]) + S[n]*exp(-b*I[n])/2 \n I[n+1] = S[n]*(1 - exp(-b*I[n]))/2 + 0.4*I[n]",
        {"r": 40, "b": 0.1},
        {"S": 3, "I": 0},
    )
    cycle = model.simulate(2000)["S"][-2:]
    point, of_equilibrium = ew.bifurcation_points(model, "b", (0.1, 0.28))
    assert not of_equilibrium.changes_stability
    assert (point.kind, point.period) == ("transcritical", 2)
    assert np.prod(point.value * cycle / 2 + 0.4) == pytest.approx(1, rel=1e-9)


def test_a_population_that_dies_out_meets_the_origin():
    model = ew.Model(
        "-> S : r*N*exp(-N) \n S -> I : 3*S*I/N \n S -> : S/2 \n I -> : I/2", {"r": 2}, {"S": 1, "I": 0.1}
    )
    points = ew.bifurcation_points(model, "r", (0.1, 3), "continuous")
    assert_points(points, ("transcritical", 0.5, 1, True))
    assert points.notes == ()


def test_backward_eulers_negative_root_is_no_bifurcation():
    # The eigenvalue 1/(1 − 2h) of the disease-free state passes −1 at h = 1.
    points = ew.bifurcation_points(SIS, "h", (0.1, 40), "backward-euler")
    assert len(points) == 0
    assert (points.branches[0].growth > 0).all()


def test_runge_kutta_loses_stability_to_a_false_equilibrium():
    points = ew.bifurcation_points(SIS, "h", (0.1, 2), "rk4")
    limit = -np.roots([1 / 24, 1 / 6, 1 / 2, 1]).real.min()
    assert_points(points, ("transcritical", limit / 2, 1, None))
    assert "only the scheme has" in repr(points)


def test_a_count_of_the_dead_is_left_out():
    model = ew.Model("-> S : 1 \n S -> I : b*S*I \n S -> : S/10 \n I -> D : I", {"b": 2}, {"S": 9, "I": 1})
    points = ew.bifurcation_points(model, "b", (0.01, 1), "continuous")
    assert_points(points, ("transcritical", 0.1, 1, True))
    assert dict(points[0].state) == pytest.approx({"S": 10, "I": 0})


def test_the_threshold_of_a_closed_sir_model_has_no_direction():
    assert_points(ew.bifurcation_points(starters.sir(), "beta", (0.01, 2)), ("transcritical", 0.1, 1, None))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x' = 1 - (2 - r)*x", "grows without bound near r = 2"),
        ("x' = 2 - r - x", "reaches zero at r = 2"),
        ("x' = 1 + step(x - 3) + r - x", "could not be followed past r = 2"),
        ("x' = r + x", "No equilibrium was found"),
        ("x[n+1] = min(1 + x[n]/2, 3*r - 4*x[n] + 4)", "At r = 2 an eigenvalue jumps"),
    ],
)
def test_what_could_not_be_followed_is_said(text, said):
    model = ew.Model(text, {"r": 1.5}, {"x": 1})
    points = ew.bifurcation_points(model, "r", (0.5, 3), model.own_scheme)
    assert said in repr(points)
    assert said in points._repr_html_()


@pytest.mark.parametrize(
    ("model", "arguments", "cause"),
    [
        (SIS, ("q", (1, 2)), "no parameter"),
        (SIS, ("b", (2, 1)), "lower end first"),
        (SIS, ("b", 2), "two numbers"),
        (SIS, ("b", (0, math.inf)), "infinite"),
        (SIS, ("h", (-1, 2)), "0 or above"),
        (SIS, ("h", (1, 2), "continuous"), "does not depend on h"),
        (SIS, ("b", (1, 2), "chain-binomial"), "is random"),
        (SIS.replace(g="1 + sin(t)"), ("b", (1, 2)), "vary in time"),
        (delayed.model(), ("h", (1, 2)), "Set the delay to 0"),
        (delayed.model(), ("tau", (1, 2)), "scheme='continuous'"),
        (delayed.model(tau=500), ("beta", (1, 2)), "up to 120 steps"),
    ],
)
def test_refusals(model, arguments, cause):
    with pytest.raises(ew.InputError, match=cause):
        ew.bifurcation_points(model, *arguments)


def test_a_point_is_found_beside_where_the_model_ends():
    model = ew.Model("x[n+1] = 4*sqrt(1 - r)*x[n]*(1 - x[n])", {"r": 0.5}, {"x": 0.3})
    points = ew.bifurcation_points(model, "r", (0, 2), max_period=1)
    assert_points(points, ("flip", 7 / 16, 1, True), ("transcritical", 15 / 16, 1, True))
    assert "not judged" in points.notes[0]


def test_the_points_show_as_a_table_and_can_be_stored():
    points = ew.bifurcation_points(LOGISTIC, "r", (0.5, 3.2))
    assert repr(points).splitlines()[1:] == [
        "r  kind           period  direction      stability  state",
        "1  transcritical  1       forward        changes    x = 0",
        "3  flip           1       supercritical  changes    x = 0.666667",
    ]
    assert points._repr_html_().count("<tr>") == 3
    assert repr(pickle.loads(pickle.dumps(points))) == repr(points)
