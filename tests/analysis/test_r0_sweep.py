import numpy as np

import epiwidgets as ew
from epiwidgets.analysis.r0_sweep import driving_parameter, r0_along


def test_r0_follows_a_parameter_that_moves_the_disease_free_state():
    flows = "-> S : B \n S -> E : b*S*I \n E -> I : k*E \n I -> : c*I \n S -> : m*S \n E -> : m*E"
    seir = ew.Model(flows, {"B": 10, "m": 0.1, "k": 0.3, "c": 0.5, "b": 0.01}, {"S": 90, "I": 1})
    m = np.array([0.05, 0.1, 0.4])
    np.testing.assert_allclose(r0_along(seir, "m", m), 0.01 * 10 / m * 0.3 / (0.3 + m) / 0.5)
    assert np.isnan(r0_along(seir, "c", np.array([0.0]))).all()
    assert driving_parameter(seir) == "b"
