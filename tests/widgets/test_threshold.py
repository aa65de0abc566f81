import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from widget_models import delayed_si


def test_threshold_follows_the_eigenvalue_out_of_the_circle_at_both_ends():
    widget = ew.threshold(ma.figure_2(), scheme="forward-euler")
    assert all(condition.holds for condition in widget.conditions)
    branches = widget.branches
    widget.set(beta=2.22)
    assert [condition.holds for condition in widget.conditions[:2]] == [True, False]
    assert "below −1" in widget.status
    assert widget.branches is branches
    for scheme in ("backward-euler", "nsfd", "continuous"):
        widget.set(scheme=scheme)
        assert "is locally stable" in widget.status
    widget.set(beta=0.012, scheme="forward-euler")
    assert "on the edge" in widget.status
    assert not widget.conditions[0].holds


def test_threshold_counts_the_delay_among_the_eigenvalues():
    widget = ew.threshold(delayed_si(), scheme="forward-euler")
    endemic = widget.equilibria[1]
    assert endemic["I"] == pytest.approx(100 / 0.3 - 0.1 / 0.001)
    force = 0.001 * endemic["I"]
    roots = np.roots(np.polyadd(np.polymul([1, force - 0.9], [1, -0.7, 0, 0, -0.3]), [0.3 * force]))
    np.testing.assert_allclose(np.sort_complex(endemic.eigenvalues), np.sort_complex(roots), atol=1e-9)
