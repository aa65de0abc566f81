import numpy as np

import epiwidgets as ew
from epiwidgets.analysis.branches import branches
from epiwidgets.analysis.jury import jury_conditions
from epiwidgets.analysis.r0_sweep import driving_parameter, r0_along
from epiwidgets.papers import ma


def test_jury_agrees_with_the_size_of_seeded_roots():
    rng, verdicts, by_table_alone = np.random.default_rng(0), [], 0
    for _ in range(400):
        pairs = rng.uniform(0.3, 1.15, count := rng.integers(0, 5)) * np.exp(1j * rng.uniform(0.1, 3, count))
        roots = np.r_[pairs, pairs.conj(), rng.uniform(-1.15, 1.15, rng.integers(1, 4))]
        holds = [condition.holds for condition in jury_conditions(roots)]
        assert all(holds) == (np.abs(roots).max() < 1)
        verdicts.append(all(holds))
        by_table_alone += holds == [True, True, True, False]
    assert min(sum(verdicts), 400 - sum(verdicts), by_table_alone) > 30


def test_jury_keeps_its_digits_when_the_roots_crowd_at_one():
    for radius in (1 - 1e-7, 1 + 1e-7):
        pair = radius * np.exp([1e-4j, -1e-4j])
        assert all(c.holds for c in jury_conditions(np.r_[pair, 0.99999, 0.9999, 0.999])) == (radius < 1)


def test_the_branches_of_ma_follow_the_closed_form_and_flip_where_they_should():
    found = branches(ma.figure_2(), "beta", (0, 4), ma.figure_2().stepping("forward-euler", 1))
    r0 = found.values / 0.012
    np.testing.assert_allclose(found.r0, r0)
    np.testing.assert_allclose(
        found.infected[1], np.where(r0 > 1, 20 * (r0 - 1) / (found.values - 0.001), np.nan)
    )
    np.testing.assert_array_equal(found.growth[0] < 0, r0 < 1)
    np.testing.assert_array_equal(found.growth[1] < 0, (r0 > 1) & (r0 < 184.517))


def test_r0_follows_a_parameter_that_moves_the_disease_free_state():
    flows = "-> S : B \n S -> E : b*S*I \n E -> I : k*E \n I -> : c*I \n S -> : m*S \n E -> : m*E"
    seir = ew.Model(flows, {"B": 10, "m": 0.1, "k": 0.3, "c": 0.5, "b": 0.01}, {"S": 90, "I": 1})
    m = np.array([0.05, 0.1, 0.4])
    np.testing.assert_allclose(r0_along(seir, "m", m), 0.01 * 10 / m * 0.3 / (0.3 + m) / 0.5)
    assert np.isnan(r0_along(seir, "c", np.array([0.0]))).all()
    assert driving_parameter(seir) == "b"


def test_a_backward_bifurcation_has_two_endemic_branches_below_the_threshold():
    model = ew.Model("S -> I : b*S*I*(1 + 5*I) \n I -> S : I", {"b": 1}, {"S": 0.999, "I": 0.001})
    found = branches(model, "b", (0, 2), model.own_stepping)
    both = (found.values > 5 / 9) & (found.values < 1)
    root = np.sqrt(36 - 20 / found.values[both])
    assert both.sum() > 3
    np.testing.assert_allclose(found.infected[1:, both], [(4 + root) / 10, (4 - root) / 10], rtol=1e-6)
    assert (np.sign(found.growth[:, both]).T == [-1, -1, 1]).all()
