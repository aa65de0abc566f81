import numpy as np
import pytest

import epiwidgets as ew
from example_models import seir


def test_stability_depends_on_the_scheme_and_the_step():
    decay = ew.Model("-> X : 1\nX -> : 4*X")
    for scheme, factor in (("forward-euler", -3), ("backward-euler", 0.2), ("nsfd", 0.2), ("continuous", -4)):
        assert decay.equilibria(scheme, 1)[0].eigenvalues == pytest.approx([factor])
    assert [decay.equilibria("forward-euler", h)[0].stability for h in (0.4, 0.5, 0.6)] == [
        "stable",
        "marginal",
        "unstable",
    ]


@pytest.mark.parametrize("scheme", ["forward-euler", "backward-euler", "nsfd"])
def test_eigenvalues_match_a_differenced_step(scheme):
    state = seir().equilibria(scheme, 2)[1]

    def step(name, change):
        return seir(**{**state, name: state[name] + change}).simulate(1, 2, scheme).states[:, 1]

    jacobian = np.array([(step(name, 0.01) - step(name, -0.01)) / 0.02 for name in state]).T
    assert np.sort(np.abs(state.eigenvalues)) == pytest.approx(
        np.sort(np.abs(np.linalg.eigvals(jacobian))), rel=1e-5
    )
