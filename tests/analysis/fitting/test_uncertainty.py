"""Profile intervals against brute force, the sandwich against dense matrices, and short delays."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import epiwidgets as ew
from epiwidgets.analysis.fitting import search
from epiwidgets.analysis.fitting.losses import LeastSquares
from epiwidgets.analysis.fitting.objective import Objective
from epiwidgets.analysis.fitting.observation import Observation
from epiwidgets.analysis.fitting.unknowns import Unknowns
from epiwidgets.lessons.lesson6 import IN_BED, school

SIR = "S -> I : beta*S*I/N \n I -> R : gamma*I"
VILLAGE = ew.Model(SIR, {"beta": 0.6, "gamma": 0.2}, {"S": 490, "I": 10})
DELAYED = ew.Model(
    SIR.replace("S*I", "S*I(t - tau)"), {"beta": 1.7, "gamma": 0.45, "tau": 0.5}, school().initial
)
EULER = "forward-euler"


@pytest.fixture
def from_the_guess(monkeypatch):
    """The guess is near the truth, so the search needs no other start."""
    monkeypatch.setattr(search, "_SPREADS", (2,))
    monkeypatch.setattr(search, "_DESCENTS", 0)
    monkeypatch.setattr(search, "_latin_hypercube", lambda *_: [])


def new_cases(beta, gamma, days=30):
    S, I, counts = 490, 10, []
    for _ in range(days):
        counts.append(beta * S * I / 500)
        S, I = S - counts[-1], I + counts[-1] - gamma * I
    return np.array(counts)


def test_each_end_is_where_the_refitted_likelihood_has_fallen_by_the_quantile():
    y = np.random.default_rng(3).poisson(new_cases(0.6, 0.2))
    found = ew.fit(VILLAGE, y, observe="S -> I", scheme=EULER, loss="poisson")

    def fall(rates, limits):
        def unlikeliness(other):
            return -stats.poisson.logpmf(y, new_cases(*rates(other))).sum()

        return minimize_scalar(unlikeliness, bounds=limits, method="bounded").fun - found.misfit

    falls = [
        *(fall(lambda gamma, end=end: (end, gamma), (0.01, 0.5)) for end in found.intervals["beta"]),
        *(fall(lambda beta, end=end: (beta, end), (0.3, 0.9)) for end in found.intervals["gamma"]),
        *(fall(lambda beta, end=end: (beta, beta / end), (0.3, 0.9)) for end in found.r0_interval),
    ]
    assert falls == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 6, rel=1e-3)


def test_a_rate_that_sinks_to_zero_is_still_refitted_for_the_other_intervals():
    y = np.round(new_cases(0.45, -0.005, 14))
    found = ew.fit(VILLAGE, y, observe="S -> I", scheme=EULER, loss="poisson")
    assert any("γ sits on its lower bound, 0" in note for note in found.notes)
    beta, (zero, gamma) = found.intervals["beta"][1], found.intervals["gamma"]

    def fall(rates):
        best = minimize_scalar(
            lambda other: -stats.poisson.logpmf(y, new_cases(*rates(other), 14)).sum(), bounds=(0, 0.9)
        )
        return best.fun - found.misfit

    falls = fall(lambda other: (beta, other)), fall(lambda other: (other, gamma))
    assert zero == 0
    assert falls == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, rel=1e-3)


def test_a_straight_line_has_bell_and_mccaffreys_intervals():
    y, t = np.array([21.0, 22, 27, 24, 33, 29, 41, 35]), np.arange(8)
    found = ew.fit(ew.Model("-> I : a + b*t", {"a": 1, "b": 1}), y, observe="-> I", scheme=EULER)
    design = np.column_stack([t**0, t])
    influences = np.linalg.pinv(design)
    leftover = np.eye(8) - design @ influences
    for name, influence in zip("ab", influences, strict=True):
        form = leftover @ np.diag(influence**2 / np.diag(leftover)) @ leftover
        sizes = np.linalg.eigvalsh(form)
        ends = stats.t.interval(
            0.95, sizes.sum() ** 2 / (sizes @ sizes), influence @ y, math.sqrt(y @ form @ y)
        )
        assert found.intervals[name] == pytest.approx(ends, rel=1e-4)


def test_an_interval_may_be_open_at_one_end_or_stop_at_the_bounds():
    early = {"model": school(), "cases": IN_BED[:6], "scheme": "nsfd", "h": 0.1}
    found = ew.fit(**early)
    assert found.intervals["gamma"][0] == 0
    assert found.intervals["gamma"][1] < found.r0_interval[1] == math.inf
    assert "to ∞" in repr(found)
    held = ew.fit(**early, bounds={"beta": (1.7, 1.8), "gamma": (0.38, 0.42)})
    assert held.intervals == {"beta": (1.7, 1.8), "gamma": (0.38, 0.42)}
    assert held.r0_interval == pytest.approx((1.7 / 0.42, 1.8 / 0.38), rel=1e-3)


@pytest.mark.usefixtures("from_the_guess")
def test_a_profile_is_followed_across_a_level_stretch():
    # As σ grows the SEIR becomes the SIR, which fits nearly as well. Only below the SIR's R₀ is the fit bad.
    flows = "S -> E : beta*S*I/N \n E -> I : sigma*E \n I -> R : gamma*I"
    seir = ew.Model(flows, {"beta": 5, "sigma": 0.8, "gamma": 0.5}, school().initial)
    found = ew.fit(seir, IN_BED)
    assert found.intervals["sigma"][1] == math.inf
    assert 3 < found.r0_interval[0] < ew.fit(school(), IN_BED).r0


@pytest.mark.usefixtures("from_the_guess")
@pytest.mark.slow
def test_intervals_cover_the_truth_for_widely_scattered_new_cases():
    # Here the likelihood is far from a parabola in ln γ, and symmetric intervals cover about 80%.
    rng, mean, trials = np.random.default_rng(0), new_cases(0.6, 0.2, 40), 60
    covered = np.zeros(3)
    for _ in range(trials):
        y = rng.negative_binomial(3, 3 / (3 + mean))
        found = ew.fit(VILLAGE, y, observe="S -> I", scheme=EULER, loss="negative-binomial")
        low, high = np.transpose([*found.intervals.values(), found.r0_interval])
        covered += (low <= [0.6, 0.2, 3]) & (high >= [0.6, 0.2, 3])
    assert covered.min() >= stats.binom.ppf(0.005, trials, 0.95), covered


@pytest.mark.parametrize("tau", [0.01, 0.025, 0.05, 0.09])
def test_a_short_delay_is_interpolated_closely(tau):
    model = DELAYED.replace(tau=tau)
    observation = Observation(model, ew.Cases(IN_BED), "I", "continuous", None)
    objective = Objective(observation, Unknowns(model, "tau", 1, None), LeastSquares())
    exact = model.simulate(13, 1, "continuous")["I"]
    assert objective.expected(np.zeros(1), smoothed=True) == pytest.approx(exact, rel=5e-3)
    assert objective.expected(np.zeros(1)) == pytest.approx(exact, rel=1e-9)


@pytest.mark.usefixtures("from_the_guess")
def test_a_delay_that_the_counts_do_not_have_is_fitted_as_zero():
    quicker = DELAYED.replace(beta=1.8, tau=0).simulate(13, 1, "continuous")["I"]
    found = ew.fit(DELAYED, quicker, "tau")
    assert found.parameters == {"tau": 0}
    assert any("τ sits on its lower bound, 0" in note for note in found.notes)
