import numpy as np

import epiwidgets as ew
from epiwidgets.papers import rehim


def test_the_retuned_function_is_v_for_a_linear_f():
    model = rehim.with_general_incidence("S", beta=0.06)
    values = [ew.workbench(model, function).descent.value for function in (rehim.V, rehim.retuned)]
    np.testing.assert_allclose(*values, rtol=1e-9)
