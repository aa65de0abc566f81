import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from epiwidgets.papers.ma.theorems import bounds_by_round, rates_of


def holds(conditions):
    return all(condition.holds for condition in conditions)


@pytest.mark.parametrize(
    ("panel", "fourth", "fifth"),
    [("a", True, True), ("b", False, False), ("c", False, True), ("d", False, False)],
)
def test_the_theorems_apply_to_figure_1_as_the_paper_says(panel, fourth, fifth):
    model = ma.model(**ma.model().presets[f"Fig. 1({panel})"])
    assert holds(ma.standing_assumptions(model))
    assert (holds(ma.theorem_4(model)), holds(ma.theorem_5(model))) == (fourth, fifth)


def test_a_condition_fails_on_its_boundary():
    assert not holds(ma.theorem_4(ma.model(delta=0, beta=0.0256)))


def test_where_theorem_5_applies_the_bounds_hold_and_close_on_the_limit_of_an_orbit():
    rng, tried = np.random.default_rng(1), 0
    while tried < 20:
        mu = rng.uniform(0.02, 0.3)
        gamma, delta = mu * rng.uniform(0, 0.6, 2)
        model = ma.model(
            mu=mu, gamma=gamma, delta=delta, beta=rng.uniform(0, 1 - mu), I=rng.uniform(1, 50), S=10
        )
        if not holds(ma.theorem_5(model) + ma.standing_assumptions(model)):
            continue
        tried += 1
        rates = rates_of(model)
        low, high = bounds_by_round(rates, 4000)
        limit = model.simulate(3000, scheme="forward-euler")["I"][-1]
        assert low[0] > 0
        assert low.max() - 1e-6 < limit < high.min() + 1e-6
        assert high[1] - low[1] == pytest.approx(rates.contraction * (high[0] - low[0]))
        assert [low[-1], high[-1], rates.endemic_level] == pytest.approx([limit] * 3)


def test_the_bounds_are_nested_in_figure_1_but_not_for_every_beta():
    low, high = bounds_by_round(rates_of(ma.model()), 15)
    assert np.diff(low).min() > 0 > np.diff(high).max()
    faster = ma.model(delta=0, beta=0.1)
    assert holds(ma.theorem_4(faster))
    assert bounds_by_round(rates_of(faster), 2)[0] == pytest.approx([930, 672])


def test_the_rates_are_read_from_the_flows_whatever_their_names():
    flows = "I -> R : c*I \n -> S : 5 \n S -> I : b*I*S/N \n S -> : m*S \n I -> : d*I \n R -> : m*R"
    parameters = {"b": 0.5, "c": 0.1, "m": 0.02, "d": 0.05}
    assert rates_of(ew.Model(flows, parameters)) == pytest.approx((5, 0.5, 0.1, 0.03, 0.02))
    for other in (flows.replace("/N", ""), flows + "\n R -> S : c*R", flows.replace("m*R", "d*R")):
        with pytest.raises(ew.InputError, match="Ma's SIR model"):
            rates_of(ew.Model(other, parameters))
