import numpy as np

import epiwidgets as ew
from epiwidgets.analysis.branches import branches
from epiwidgets.papers import ma


def test_the_branches_of_ma_follow_the_closed_form_and_flip_where_they_should():
    found = branches(ma.figure_2(), "beta", (0, 4), ma.figure_2().stepping("forward-euler", 1))
    r0 = found.values / 0.012
    np.testing.assert_allclose(found.r0, r0)
    np.testing.assert_allclose(
        found.infected[1], np.where(r0 > 1, 20 * (r0 - 1) / (found.values - 0.001), np.nan)
    )
    np.testing.assert_array_equal(found.growth[0] < 0, r0 < 1)
    np.testing.assert_array_equal(found.growth[1] < 0, (r0 > 1) & (r0 < 184.517))


def test_a_backward_bifurcation_has_two_endemic_branches_below_the_threshold():
    model = ew.Model("S -> I : b*S*I*(1 + 5*I) \n I -> S : I", {"b": 1}, {"S": 0.999, "I": 0.001})
    found = branches(model, "b", (0, 2), model.own_stepping)
    both = (found.values > 5 / 9) & (found.values < 1)
    root = np.sqrt(36 - 20 / found.values[both])
    assert both.sum() > 3
    np.testing.assert_allclose(found.infected[1:, both], [(4 + root) / 10, (4 - root) / 10], rtol=1e-6)
    assert (np.sign(found.growth[:, both]).T == [-1, -1, 1]).all()
