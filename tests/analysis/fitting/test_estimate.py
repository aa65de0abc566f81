"""Fits against closed forms, and against SciPy on equations written out by hand."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.integrate import odeint
from scipy.optimize import brentq, least_squares, minimize

import epiwidgets as ew
from epiwidgets.analysis.fitting import estimate as progress
from epiwidgets.analysis.fitting import search
from epiwidgets.lessons.lesson6 import IN_BED, school

SIR = "S -> I : beta*S*I/N \n I -> R : gamma*I"
TOWN = ew.Model(SIR, {"beta": 0.6, "gamma": 0.2}, {"S": 4990, "I": 10})
GUESS = TOWN.replace(beta=6, gamma=0.02)
TRUTH = {"beta": 0.6, "gamma": 0.2}
RATES = ["beta", "gamma"]
INFLOW = ew.Model("-> I : a", {"a": 1.0})
EULER = "forward-euler"


def said(found, words):
    return any(words in note for note in found.notes)


def test_the_school_agrees_with_scipy_on_the_written_out_equations():
    def in_bed(beta, gamma):
        def rates(x, t):
            return -beta * x[0] * x[1] / 763, beta * x[0] * x[1] / 763 - gamma * x[1]

        return odeint(rates, (760, 3), np.arange(14), rtol=1e-11, atol=1e-11)[:, 1]

    beta, gamma = least_squares(lambda p: in_bed(*p) - IN_BED, (1.7, 0.45), diff_step=1e-6).x
    found = ew.fit(school(), ew.Cases(IN_BED), free=RATES, observe="I", scheme="continuous")
    assert found.parameters == pytest.approx({"beta": beta, "gamma": gamma}, rel=1e-4)
    assert found.r0 == pytest.approx(beta / gamma, rel=1e-4)
    assert found.residuals == pytest.approx(IN_BED - in_bed(beta, gamma), abs=0.02)
    assert found.model.parameters == found.parameters
    assert found.converged
    assert found.notes == ()


@pytest.mark.parametrize("scheme", [EULER, "backward-euler", "nsfd"])
def test_guesses_ten_times_off_reach_the_same_optimum(scheme):
    best = ew.fit(school(), IN_BED, scheme=scheme).parameters
    for up, down in [(10, 10), (10, 0.1), (0.1, 10), (0.1, 0.1)]:
        guess = school().replace(beta=best["beta"] * up, gamma=best["gamma"] * down)
        assert ew.fit(guess, IN_BED, scheme=scheme).parameters == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("scheme", [EULER, "backward-euler", "nsfd", "continuous"])
def test_new_cases_are_those_from_each_report_to_the_next(scheme):
    new = -np.diff(TOWN.simulate(60, 0.5, scheme)["S"][::2])
    found = ew.fit(GUESS, new, RATES, "S->I", scheme, 0.5)
    assert found.parameters == pytest.approx(TRUTH, rel=1e-6)
    assert "RMS error 0." in repr(found)


def test_an_initial_value_and_a_reporting_fraction_can_be_free():
    reported = 0.3 * TOWN.simulate(40)["S -> I"]
    found = ew.fit(GUESS.replace(I=0), reported, ["β", "gamma", "I", "reporting"], "S -> I", "nsfd")
    assert found.parameters == pytest.approx(TRUTH | {"I": 10, "reporting": 0.3}, rel=1e-5)
    assert found.reporting == found.parameters["reporting"]
    fixed = ew.fit(GUESS, reported, RATES, "S -> I", "nsfd", reporting=0.3)
    assert fixed.parameters == pytest.approx(TRUTH, rel=1e-6)


def test_running_totals_may_have_gaps_and_earlier_cases():
    totals = 700 + 4990 - TOWN.simulate(40)["S"][1:]
    totals[[5, 6, 20]] = np.nan
    found = ew.fit(GUESS, totals, RATES, "S -> I", "nsfd", cumulative=True)
    assert found.parameters == pytest.approx(TRUTH, rel=1e-6)
    np.testing.assert_allclose(found.residuals, 0 * totals, atol=1e-4)
    assert said(ew.fit(GUESS, totals, RATES, "S -> I", "nsfd"), "cumulative=True")


def test_a_date_without_a_row_keeps_its_place():
    ill = TOWN.simulate(29)["I"]
    rows = "".join(f"2024-03-{day + 1:02},{ill[day]:.8f}\n" for day in range(30) if not 8 <= day < 15)
    found = ew.fit(GUESS, ew.read_cases(f"date,ill\n{rows}".encode()), scheme="nsfd")
    assert found.parameters == pytest.approx(TRUTH, rel=1e-6)
    assert said(found, "No count for 7")


def test_weekly_reports_can_have_rates_per_day():
    weekly = ew.Cases(-np.diff(TOWN.simulate(70)["S"][::7]), interval="week")
    daily = ew.fit(GUESS, weekly, RATES, "S -> I", "nsfd", time_unit="day")
    assert daily.parameters == pytest.approx(TRUTH, rel=1e-6)
    by_week = ew.fit(GUESS, weekly, RATES, "S -> I", "nsfd", h=1 / 7)
    assert by_week.parameters == pytest.approx({"beta": 4.2, "gamma": 1.4}, rel=1e-6)


def test_a_step_that_does_not_divide_the_interval_is_interpolated():
    run = TOWN.simulate(50, 0.7)
    found = ew.fit(GUESS, np.interp(np.arange(30), run.t, run["I"]), scheme="nsfd", h=0.7)
    assert found.parameters == pytest.approx(TRUTH, rel=1e-6)
    assert said(found, "does not divide")


def test_a_constant_inflow_has_the_textbook_estimates_and_intervals():
    y = np.array([12, 7, 9, 15, 11, 8, 14, 10])
    mean = y.mean()
    poisson = ew.fit(INFLOW, y, observe="-> I", scheme=EULER, loss="poisson")

    def excess(a):
        return 2 * np.sum(stats.poisson.logpmf(y, mean) - stats.poisson.logpmf(y, a)) - stats.chi2.ppf(
            0.95, 1
        )

    ends = brentq(excess, 1, mean), brentq(excess, mean, 99)
    assert poisson.intervals["a"] == pytest.approx(ends, rel=1e-6)
    assert poisson.misfit == pytest.approx(-stats.poisson.logpmf(y, mean).sum())
    squares = ew.fit(INFLOW, y, observe="-> I", scheme=EULER, level=0.9)
    student = stats.ttest_1samp(y, 0).confidence_interval(0.9)
    assert squares.intervals["a"] == pytest.approx(tuple(student), rel=1e-6)
    assert squares.r0 is None


def test_the_negative_binomial_maximises_scipys_likelihood():
    def unlikeliness(logs):
        beta, gamma, k = np.exp(logs)
        mean = school().replace(beta=beta, gamma=gamma).simulate(13)["I"]
        return -stats.nbinom.logpmf(IN_BED, k, k / (k + mean)).sum()

    best = minimize(unlikeliness, np.log([4, 0.5, 10]), method="Nelder-Mead", tol=1e-8)
    found = ew.fit(school(), IN_BED, scheme="nsfd", loss="negative-binomial")
    assert [*found.parameters.values(), found.dispersion] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert found.misfit == pytest.approx(best.fun, abs=1e-6)
    assert said(ew.fit(school(), IN_BED, scheme="nsfd", loss="poisson"), "scatter more than Poisson")


def test_negative_corrections_are_kept_by_least_squares_and_left_out_of_a_likelihood():
    y = [12, 7, -4, 15, 10]
    assert ew.fit(INFLOW, y, observe="-> I", scheme=EULER).parameters["a"] == pytest.approx(8)
    poisson = ew.fit(INFLOW, y, observe="-> I", scheme=EULER, loss="poisson")
    assert poisson.parameters["a"] == pytest.approx(11)
    assert said(poisson, "Left out 1 negative count")


def test_a_negative_state_is_fitted_as_it_is_and_pointed_out():
    wild = school().replace(beta=2.6, gamma=0.6)
    found = ew.fit(school(), wild.simulate(10, 1, EULER)["I"], scheme=EULER)
    assert found.parameters == pytest.approx(dict(wild.parameters), rel=1e-6)
    assert said(found, "S turns negative")


def test_a_product_cannot_be_split_but_still_gives_r0():
    split = ew.Model(SIR.replace("beta", "c*p"), {"c": 3, "p": 0.1, "gamma": 1}, school().initial)
    found, whole = (ew.fit(model, IN_BED, scheme="nsfd") for model in (split, school()))
    assert said(found, "c and p cannot be told apart")
    assert found.intervals["c"] == found.intervals["p"] == (0, math.inf)
    assert found.r0_interval == pytest.approx(whole.r0_interval, rel=1e-4)
    assert found.intervals["gamma"] == pytest.approx(whole.intervals["gamma"], rel=1e-4)
    assert repr(found).count("not determined") == 2


def test_it_says_what_has_no_effect_and_what_is_barely_determined():
    later = ew.Model(SIR + "\n R -> V : nu*R", {"beta": 1, "gamma": 1, "nu": 1}, school().initial)
    assert said(ew.fit(later, IN_BED, scheme="nsfd"), "ν has no effect")
    assert said(ew.fit(school(), IN_BED[:6], scheme="nsfd", h=0.1), "β and γ can hardly be told apart")


def test_it_says_what_sits_on_a_bound():
    found = ew.fit(school(), IN_BED, scheme="nsfd", bounds={"gamma": (0.6, None)})
    assert found.parameters["gamma"] == pytest.approx(0.6)
    assert found.intervals["gamma"][0] == 0.6
    assert said(found, "γ sits on its lower bound, 0.6")
    growing = ew.fit(ew.Model("I -> R : gamma*I", {"gamma": 1}, {"I": 5}), [5, 6, 7, 8], scheme="nsfd")
    assert said(growing, "γ sits on its lower bound, 0")


def test_it_says_when_the_search_runs_out(monkeypatch):
    monkeypatch.setattr(search, "_POLISH", (1e-13, 1))
    found = ew.fit(school(), IN_BED, scheme="nsfd")
    assert not found.converged
    assert said(found, "did not converge")


def test_a_value_may_be_negative_if_its_bounds_allow():
    wave = ew.Model("-> I : 10 + b*sin(t)", {"b": 0})
    y = 10 - 4 * np.sin(np.arange(12))
    found = ew.fit(wave, y, observe="-> I", scheme=EULER, bounds={"b": (-9, 9)})
    assert found.parameters["b"] == pytest.approx(-4)


@pytest.mark.parametrize(
    ("loss", "size"), [("least-squares", math.inf), ("poisson", math.inf), ("negative-binomial", 10)]
)
@pytest.mark.slow
def test_intervals_cover_the_truth_at_about_their_stated_rate(loss, size, monkeypatch):
    # The guess is the truth, so one round of starts is enough.
    monkeypatch.setattr(search, "_SPREADS", (2,))
    monkeypatch.setattr(search, "_DESCENTS", 0)
    monkeypatch.setattr(search, "_latin_hypercube", lambda *_: [])
    # At 80% an interval that is too wide shows as clearly as one that is too narrow.
    rng, mean, trials = np.random.default_rng(1), TOWN.simulate(30, 1, EULER)["I"], 50
    covered = np.zeros(3)
    for _ in range(trials):
        y = rng.poisson(mean * (rng.gamma(size, 1 / size, len(mean)) if size < math.inf else 1))
        found = ew.fit(TOWN, y, scheme=EULER, loss=loss, level=0.8)
        low, high = np.transpose([*found.intervals.values(), found.r0_interval])
        covered += (low <= [0.6, 0.2, 3]) & (high >= [0.6, 0.2, 3])
    fewest, most = stats.binom.interval(0.99, trials, 0.8)
    assert np.all((fewest <= covered) & (covered <= most)), covered


def test_the_result_shows_as_a_table_and_a_picture():
    found = ew.fit(school(), ew.Cases(IN_BED, start="1978-01-22"), scheme="nsfd")
    frame = found.to_frame()
    assert list(frame.index) == ["beta", "gamma", "R0"]
    assert tuple(frame.loc["R0"]) == (found.r0, *found.r0_interval)
    for text in (repr(found), found._repr_html_()):
        assert f"{found.r0:.3f}" in text
    drawn = [line.get_ydata() for line in found.plot(Figure().subplots()).lines]
    for values in (IN_BED, found.run["I"]):
        assert any(len(y) == 14 and np.allclose(y, values) for y in drawn)
    assert "Reports" in found.plot(Figure().subplots(), residuals=True).get_title("left")


def test_progress_shows_only_after_a_wait(monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    for patience, shown in [(math.inf, False), (-1, True)]:
        monkeypatch.setattr(progress, "PATIENCE", patience)
        ew.fit(school(), IN_BED, scheme="nsfd")
        assert ("Fitting…" in capsys.readouterr().err) == shown
    shares = []
    ew.fit(school(), IN_BED, scheme="nsfd", progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


DELAYED = ew.Model(SIR.replace("S*I", "S*I(t - tau)"), TRUTH | {"tau": 1.5}, {"S": 99, "I": 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"free": ["betta"]}, "Did you mean 'beta'"),
        ({"free": []}, "from 1 to 12"),
        ({"free": {"beta": 1}}, "list of names"),
        ({"observe": "S -> R"}, "S -> I"),
        ({"cumulative": True}, "Observe a flow"),
        ({"loss": "poison"}, "Did you mean 'poisson'"),
        ({"sheme": "nsfd"}, "Did you mean 'scheme'"),
        ({"h": 0}, "positive"),
        ({"h": 1e-6, "scheme": "nsfd"}, "Raise h"),
        ({"level": 95}, "between 0 and 1"),
        ({"reporting": 25}, "at most 1"),
        ({"time_unit": "fortnight"}, "day, week"),
        ({"bounds": {"beta": (2, 1)}}, "low below high"),
        ({"cases": [3, 8]}, "more reports"),
        ({"cases": [0, 0, 0, 0]}, "nothing to fit"),
        ({"cases": "flu.csv"}, "read_cases"),
        ({"model": SIR}, "ew.Model"),
        ({"model": TOWN.replace(beta="2*gamma"), "free": "beta"}, "formula"),
        ({"model": DELAYED, "scheme": "nsfd"}, "no multiple of h"),
        ({"model": DELAYED, "scheme": "nsfd", "h": 0.5, "free": "tau"}, "scheme='continuous'"),
        ({"model": ew.Model("-> I : a/I", {"a": 1}), "scheme": EULER}, "could not be run.*undefined"),
    ],
)
def test_bad_input_names_the_remedy(arguments, message):
    with pytest.raises(ew.InputError, match=message):
        ew.fit(**{"model": school(), "cases": IN_BED} | arguments)


@pytest.mark.parametrize(
    ("days", "rate", "warned"),
    [((0, 7, 14, 21, 28), 10, False), ((0, 7, 15, 21, 28), 10, False), ((0, 6, 15, 20, 28), 70, True)],
)
def test_weekly_counts_that_pass_for_daily_ones_are_pointed_out(days, rate, warned):
    cases = ew.read_cases("\n".join(["day,cases", *(f"{day},70" for day in days)]).encode())
    found = ew.fit(INFLOW, cases, observe="-> I", scheme=EULER, time_unit="day")
    assert found.parameters["a"] == pytest.approx(rate)
    assert said(found, "typically 7 intervals apart") == warned
