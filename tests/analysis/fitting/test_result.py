"""A change of transmission, an earlier start, R over time, AIC and the map of the misfit."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import epiwidgets as ew
from epiwidgets.analysis.fitting.change_points import with_change
from epiwidgets.core.threshold.reproduction import effective_reproduction_numbers
from epiwidgets.lessons.lesson6 import school

EULER = "forward-euler"
DECAY = ew.Model("I -> R : gamma*I", {"gamma": 0.3}, {"I": 80})


def new_cases_by_hand(days, change):
    """Forward Euler with β = 0.5 and then 0.1, and γ = 0.2."""
    s, i, counts = 99_990.0, 10.0, []
    for t in days:
        counts.append(new := (0.5 if t < change else 0.1) * s * i / 1e5)
        s, i = s - new, i + new - 0.2 * i
    return counts


def test_a_change_and_an_earlier_start_are_recovered():
    counts = new_cases_by_hand(range(-6, 30), 11.5)[6:]
    model, free = with_change(school().replace(beta=0.3, gamma=0.2, S=99_990, I=10), "beta", 20)
    found = ew.fit(model, counts, free, "S -> I", EULER, lead=6)
    assert list(found.parameters.values()) == pytest.approx([0.5, 0.1, 11.5], rel=1e-5)
    assert found.curve[0][[0, -1]].tolist() == [-6, 29]
    beta = np.where(found.run.t < 11.5, 0.5, 0.1)
    assert found.r_over_time == pytest.approx(beta * found.run["S"] / (0.2 * 1e5), rel=1e-5)


def test_a_lead_is_in_reporting_intervals():
    weekly = ew.Cases(80 * np.exp(-0.1 * 7 * np.arange(2, 6)), interval="week")
    found = ew.fit(DECAY, weekly, time_unit="day", lead=2)
    assert found.parameters["gamma"] == pytest.approx(0.1)
    assert found.curve[1] == pytest.approx(80 * np.exp(-0.1 * (found.curve[0] + 14)), rel=1e-5)
    with pytest.raises(ew.InputError, match="whole number from 0"):
        ew.fit(DECAY, weekly, lead=-1)


def test_the_names_of_a_change_are_new_ones():
    model = ew.Model("I -> R : (b + b_after)*I", {"b": 1, "b_after": 7}, {"I": 1})
    changed, names = with_change(model, "b", 3)
    assert changed.parameters["b_after"] == 7
    assert [changed.parameters[name] for name in names] == [1, 0.5, 3]


@pytest.mark.parametrize(
    ("flows", "closed_form"),
    [
        ("S -> I : 3*S*I/(S + I + R) \n I -> R : I/2", lambda r: 6 * r["S"] / 100),
        ("S -> E : 3*S*I/N \n E -> I : E \n I -> R : I/2 \n E -> R : E", lambda r: 3 * r["S"] / 100),
        ("S -> I : S*I/(20 + I) \n I -> R : I/2", lambda r: 2 * r["S"] / (20 + r["I"])),
        ("S -> I : S*(I + 5)/50 \n I -> R : I/2", lambda r: r["S"] / 25),
    ],
)
def test_r_over_time_has_its_closed_form(flows, closed_form):
    model = ew.Model(flows, initial={"S": 90, "I": 10})
    run = model.simulate(10)
    states = np.array([run[name] for name in model.compartments])
    found = effective_reproduction_numbers(model.system, (), states, run.t, model.infected_mask)
    assert found == pytest.approx(closed_form(run))


def test_aic_is_that_of_scipys_laws():
    y = np.array([95, 30, 31, 4, 9])
    normal, poisson, wide = (
        ew.fit(DECAY, y, scheme=EULER, loss=loss)
        for loss in ("least-squares", "poisson", "negative-binomial")
    )
    k = wide.dispersion
    assert normal.aic == pytest.approx(4 - 2 * stats.norm.logpdf(y, normal.fitted, normal.misfit).sum())
    assert poisson.aic == pytest.approx(2 - 2 * stats.poisson.logpmf(y, poisson.fitted).sum())
    assert wide.aic == pytest.approx(4 - 2 * stats.nbinom.logpmf(y, k, k / (k + wide.fitted)).sum())
    shorter = ew.fit(DECAY, y[:-1], scheme=EULER, loss="poisson")
    assert poisson.aic_basis == wide.aic_basis
    assert len({poisson.aic_basis, normal.aic_basis, shorter.aic_basis}) == 3
    assert ew.fit(DECAY, y + 0.5, scheme=EULER, loss="poisson").aic is None
    assert ew.fit(DECAY, [80, 40, 20], scheme=EULER).aic is None


@pytest.mark.parametrize("loss", ["poisson", "least-squares"])
def test_the_misfit_map_is_the_likelihood_ratio(loss):
    y = np.array([75, 44, 17, 12, 4])
    found = ew.fit(DECAY, y, ["gamma", "I"], scheme=EULER, loss=loss)

    def deviance(gamma, first):
        mu = first * (1 - gamma) ** np.arange(5)
        if loss == "poisson":
            return -2 * stats.poisson.logpmf(y, mu).sum()
        return -2 * stats.norm.logpdf(y, mu, np.sqrt(np.mean((y - mu) ** 2))).sum()

    across, up, rise = found.misfit_map("gamma", "I", 3)
    by_hand = np.array([[deviance(x, first) for x in across] for first in up])
    assert rise == pytest.approx(by_hand - deviance(*found.parameters.values()), abs=1e-5)


def test_the_code_of_a_fit_repeats_it():
    cases = ew.Cases([3, 9, None, 30, 41, 44], start="2024-11", interval="month")
    options = {
        "cumulative": True,
        "lead": 1,
        "reporting": 0.5,
        "bounds": {"gamma": (0, np.inf)},
        "level": 0.9,
    }
    found = ew.fit(DECAY, cases, "gamma", "I -> R", "nsfd", 0.5, denominator="h/(1 + h)", **options)
    names = {"ew": ew}
    exec(found.to_python(), names)
    assert repr(names["found"]) == repr(found)
    assert names["cases"].dates.tolist() == cases.dates.tolist()


def test_ipython_shows_a_wrong_flow_as_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cell = "import epiwidgets as ew\new.fit(ew.Model('S -> I : S'), [1, 2, 3], observe='S -> E')"
    done = subprocess.run([sys.executable, "-m", "IPython", "-c", cell], capture_output=True, text=True)
    (line,) = done.stdout.strip().splitlines()
    assert "Did you mean 'S -> I'?" in line
    assert "line 2 of your code" in line
