import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.positivity import positivity_conditions, positivity_map
from epiwidgets.papers import ma

INCIDENCES = {
    "beta*S*I/N": 0.5,
    "beta*S*I": 0.5 * 200,
    "beta*S*I/(1 + a*I)": 0.5 / 2,
    "beta*S*I/(1 + a*S)": 0.5 * 200,
    "beta*S*(I + a*R)/N": 0.5 * 3,
    "beta*S^2*I/N": 0.5 * 200,
    "beta*S*I*exp(-a*I)/N": 0.5,
    "S*(1 - exp(-beta*I/N))": 0.5,
    "beta*(1 + 0.5*cos(pi*t/2))*S*I/N": 0.75,
    "beta*S*I(t - 2)": 0.5 * 200,
}


def sir(incidence, **values):
    flows = (
        f"-> S : 20 \n S -> I : {incidence} \n I -> R : gamma*I \n S -> : mu*S \n I -> : mu*I \n R -> : mu*R"
    )
    parameters = {"beta": 0.5, "gamma": 0.2, "mu": 0.1, "a": 2}
    return ew.Model(flows, parameters, {"S": 90, "I": 10}).replace(**values)


def test_the_conditions_of_ma_come_out_of_the_flows():
    assert list(map(str, positivity_conditions(ma.model(beta=1.2), 1, 10))) == [
        "✗ S: h(β + μ) < 1: 1.21",
        "✓ I: h(γ + δ + μ) < 1: 0.017",
        "✓ R: h·μ < 1: 0.01",
    ]


@pytest.mark.parametrize(("incidence", "share"), INCIDENCES.items())
def test_each_incidence_gets_its_bound_and_no_guaranteed_orbit_turns_negative(incidence, share):
    assert float(positivity_conditions(sir(incidence), 0.5, 20)[0].value) == pytest.approx(
        0.5 * (share + 0.1), 1e-3
    )
    axes = {"beta": np.geomspace(1e-4, 30, 40), "gamma": np.linspace(0, 3, 12)}
    for start in ({}, {"S": 1, "I": 190}, {"S": 300, "I": 500}):
        chart = positivity_map(sir(incidence, **start), axes, 0.5, 60)
        assert chart.guaranteed.any()
        assert (chart.first_negative > 0).any()
        assert (chart.first_negative[chart.guaranteed] == -1).all()


@pytest.mark.parametrize(
    "incidence", ["beta*I", "beta*sqrt(S)*I", "beta*S*I*(1 - I/50)", "beta*S*I(t - 2)/N"]
)
def test_nothing_is_promised_without_a_bound(incidence):
    assert positivity_conditions(sir(incidence), 0.001, 20)[0].holds is None


def test_nothing_is_promised_for_a_negative_coefficient_or_an_unbounded_population():
    assert not any(c.holds for c in positivity_conditions(sir("beta*cos(t)*S*I/N"), 1, 20))
    assert not positivity_conditions(sir("beta*S*I", mu=0), 1e-6, 20)[0].holds


def test_a_closed_population_is_its_own_bound():
    closed = ew.Model("S -> I : b*S*I \n I -> R : 0.1*I", {"b": 0.002}, {"S": 390, "I": 10})
    first, *_, last = positivity_conditions(closed, 1, 10)
    assert (first.label, first.value, last.value) == ("S: h·bM < 1", "0.8", "400")


def test_the_map_is_the_rectangle_of_the_paper_and_its_steps_are_those_of_single_runs():
    x, y = np.linspace(0, 3, 14), np.linspace(0, 2.5, 9)
    chart = positivity_map(ma.model(), {"beta": x, "gamma": y}, 1, 40)
    np.testing.assert_array_equal(chart.guaranteed, (x + 0.01 < 1) & (y[:, None] + 0.011 < 1))
    for (row, column), step in np.ndenumerate(chart.first_negative):
        run = ma.model(beta=x[column], gamma=y[row]).simulate(40, scheme="forward-euler")
        assert step == (run.first_negative or [-1])[0]
