import numpy as np

import epiwidgets as ew
from epiwidgets.analysis.branches import branches
from epiwidgets.papers import ma


def test_the_branches_of_ma_follow_the_closed_form_and_flip_where_they_should():
    found = branches(ma.figure_2(), "beta", (0, 4), ma.figure_2().stepping("forward-euler", 1))
    free, endemic = found.curves
    r0 = endemic.values / 0.012
    np.testing.assert_allclose(endemic.places, r0)
    np.testing.assert_allclose(endemic.infected, 20 * (r0 - 1) / (endemic.values - 0.001), atol=1e-9)
    np.testing.assert_array_equal(free.growth < 0, free.places < 1 - 1e-9)
    np.testing.assert_array_equal(endemic.growth < 0, r0 < 184.517)
    np.testing.assert_allclose([*found.marked.values()], [1, 184.517], atol=5e-4)


def test_a_backward_bifurcation_is_one_curve():
    model = ew.Model("S -> I : b*S*I*(1 + 5*I) \n I -> S : I", {"b": 1}, {"S": 0.999, "I": 0.001})
    _, (b, _, infected, growth) = branches(model, "b", (0, 2), model.own_stepping).curves
    np.testing.assert_allclose(b * (1 - infected) * (1 + 5 * infected), 1)
    assert (np.diff(infected) > 0).all()
    np.testing.assert_allclose([b[0], b.min(), b[-1]], [1, 5 / 9, 2], rtol=1e-5)
    np.testing.assert_array_equal(np.sign(growth), np.sign((0.4 - infected).round(9)))
