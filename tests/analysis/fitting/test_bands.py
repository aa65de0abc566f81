"""R₀ before and after a change, the confidence bands, and the notes on zeros and on the search's limits."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

import epiwidgets as ew
from epiwidgets.analysis.fitting.change_points import with_change

EULER = "forward-euler"
SIR = ew.Model("S -> I : beta*S*I/N \n I -> R : gamma*I", {"beta": 0.5, "gamma": 0.2}, {"S": 99_990, "I": 10})
INFLOW = ew.Model("-> I : a", {"a": 1}, {"I": 0})


def new_cases(before, after, change=14.5, days=36):
    """Forward Euler for SIR, by hand."""
    s, i, counts = 99_990.0, 10.0, []
    for t in range(days):
        new = (before if t < change else after) * s * i / 1e5
        s, i = s - new, i + new - 0.2 * i
        counts.append(new)
    return np.array(counts)


COUNTS = np.random.default_rng(3).poisson(new_cases(0.5, 0.1))


def mended(free_time, counts=COUNTS):
    model, names = with_change(SIR, "beta", 14.5)
    return ew.fit(model, counts, names if free_time else names[:2], "S -> I", EULER, loss="poisson")


def said(found, words):
    return any(words in note for note in found.notes)


def test_r0_before_and_after_have_the_intervals_of_a_profile_by_hand():
    found = mended(free_time=False)
    costs = (
        lambda r0, other: -stats.poisson.logpmf(COUNTS, new_cases(0.2 * r0, other)).sum(),
        lambda r0, other: -stats.poisson.logpmf(COUNTS, new_cases(other, 0.2 * r0)).sum(),
    )
    for phase, cost in zip(found.phases, costs, strict=True):

        def rise(r0, cost=cost):
            refit = minimize_scalar(lambda other: cost(r0, other), bounds=(0.02, 0.7), method="bounded")
            return 2 * (refit.fun - found.misfit)

        def excess(r0):
            return rise(r0) - stats.chi2.ppf(0.95, 1)

        assert rise(phase.r0) == pytest.approx(0, abs=1e-2)
        ends = brentq(excess, 0.7 * phase.r0, phase.r0), brentq(excess, phase.r0, 1.3 * phase.r0)
        assert phase.r0_interval == pytest.approx(ends, rel=2e-3)
    assert (found.r0, found.r0_interval) == found.phases[0][2:]
    assert list(found.to_frame().index[-2:]) == ["R0 before", "R0 after"]


@pytest.mark.parametrize(
    ("infection", "expected"),
    [
        ("S -> I : b*(1 - step(t - 5)/2 - step(t - 9)/4)*S*I/N", [(0, 4), (5, 2), (9, 1)]),
        ("S -> I : b*(1 + step(10 - 2*t))*S*I/N", [(0, 8), (5, 4)]),
        ("c = b - b/2*step(t - 5)  # one step (down) \n S -> I : c*S*I/N", [(0, 4), (5, 2)]),
        ("S -> I : b*(1 - step(t - 5)/2)*S*I(t - 2)/N", [(0, 4), (5, 2)]),
        ("S -> I : b*(1 - step(t - 500)/2)*S*I/N", [(0, 4)]),
        ("S -> I : b*(1 - step(t + 1)/2)*S*I/N", [(0, 2)]),
        ("S -> I : b*(1 - step(t - 5)/2)*(1 + cos(t)/2)*S*I/N", [(0, None), (5, None)]),
    ],
)
def test_each_stretch_between_typed_switches_has_its_own_r0(infection, expected):
    model = ew.Model(f"{infection} \n I -> R : I/5", {"b": 0.8}, {"S": 9990, "I": 10})
    found = ew.fit(model.replace(b=1), model.simulate(14, scheme=EULER)["I"], "b", scheme=EULER)
    assert [(phase.start, phase.r0) for phase in found.phases] == [pytest.approx(each) for each in expected]


def test_r0_after_transmission_stops_is_zero_with_an_upper_end():
    found = mended(free_time=False, counts=np.round(new_cases(0.5, 0)))
    most = found.intervals["beta_after"][1] / 0.2
    assert found.phases[1].r0_interval == pytest.approx((0, most), rel=0.01)
    assert 0.95 * most < found.r_band[1][-1] < 2 * most < 0.1


def test_a_phase_without_r0_costs_the_fit_nothing_else():
    model = ew.Model("S -> I : b*S*I/N \n I -> R : step(t - 5)*I/5", {"b": 0.4}, {"S": 9990, "I": 10})
    found = ew.fit(model, model.simulate(14, scheme=EULER)["I"], "b", scheme=EULER)
    assert [phase.r0 for phase in found.phases] == [None, pytest.approx(2)]
    assert [row[0] for row in found.table_rows()] == ["b", "R₀ after"]
    assert said(found, "R₀")


def test_the_band_of_a_straight_line_is_that_of_poisson_regression():
    growth = ew.Model("-> I : a*exp(b*t)", {"a": 100, "b": 0.1}, {"I": 0})
    t = np.arange(20)
    counts = np.random.default_rng(1).poisson(300 * np.exp(0.05 * t))
    found = ew.fit(growth, counts, observe="-> I", scheme=EULER, loss="poisson")
    design = np.c_[np.ones(20), t]
    covariance = np.linalg.inv(design.T * found.fitted @ design)
    margin = stats.norm.ppf(0.975) * np.sqrt(np.sum(design @ covariance * design, axis=1))
    assert np.log(found.curve_band / found.fitted) == pytest.approx(np.array([-margin, margin]), rel=0.02)


def test_a_model_without_r_has_no_band_round_it():
    never_recover = ew.Model("S -> I : b*S*I/N", {"b": 0.4}, {"S": 990, "I": 10})
    found = ew.fit(never_recover, [10, 15, 19, 28, 37], scheme=EULER)
    assert np.isnan(found.r_band).all()
    assert found.last_r_row() is None


def test_the_band_of_r_has_the_intervals_of_r0_and_spans_an_uncertain_change():
    found = mended(free_time=True, counts=np.random.default_rng(2).poisson(new_cases(0.3, 0.15)))
    before, after = found.phases
    low, high = found.r_band
    # Too few fall ill for R to differ from R₀.
    assert (low[0], high[0]) == pytest.approx(before.r0_interval, rel=0.05)
    assert (low[-1], high[-1]) == pytest.approx(after.r0_interval, rel=0.05)
    earliest, latest = found.intervals["t_change"]
    unsure = (earliest + 0.5 < found.run.t) & (found.run.t < latest - 0.5)
    assert unsure.any()
    assert low[unsure].max() < after.r0_interval[1]
    assert high[unsure].min() > before.r0_interval[0]
    assert high.max() < 1.1 * before.r0_interval[1]


def test_a_band_is_open_only_where_the_counts_say_nothing():
    # The counts fix β − γ and nothing else, since nobody runs short of susceptibles.
    model = ew.Model("-> I : beta*I \n I -> R : gamma*I", {"beta": 0.5, "gamma": 0.2}, {"I": 10})
    found = ew.fit(model, [10, 14, 16, 23, 28, 38, 47], scheme=EULER, loss="poisson")
    assert np.isinf(found.r_band[1]).all()
    assert found.last_r_row()[2] == "not determined"
    assert found.curve_band[1] == pytest.approx(found.curve[1], rel=0.3)
    assert found.plot(r_over_time=True).get_ylim()[1] < 3 * found.r_over_time.max()


@pytest.mark.parametrize("free", [["beta"], ["beta", "I"]])
def test_leading_zeros_are_named_with_the_call_that_cuts_them(free):
    outbreak = np.round(new_cases(0.8, 0.8))
    cases = ew.Cases([0] * 60 + list(outbreak), start="2021-01-01")
    found = ew.fit(SIR, cases, free, "S -> I", EULER)
    assert said(found, "cases.between('2021-03-02')")
    assert not said(found, "its lower bound")
    assert said(found, "limit of the search") == ("I" in free)
    cut = ew.fit(SIR, cases.between("2021-03-02"), free, "S -> I", EULER)
    assert cut.r0 == pytest.approx(4, rel=1e-3)
    assert not said(cut, "zeros")


def test_zeros_that_the_model_expects_are_not_blamed():
    late = ew.Model("-> I : a*step(t - 8)", {"a": 1}, {"I": 0})
    assert not said(ew.fit(late, [0] * 8 + [5, 7, 4, 6], observe="-> I", scheme=EULER), "zeros")


def test_the_reach_of_the_search_is_not_called_a_bound():
    found = ew.fit(INFLOW, [2e9, 2.1e9, 1.9e9], observe="-> I", scheme=EULER, bounds={"a": (0, 1e12)})
    assert said(found, "a stopped at 1e+08, the upper limit of the search")
    assert not said(found, "bound")
