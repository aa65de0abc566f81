import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma


def test_a_claim_has_a_cause_exactly_when_it_differs():
    assert all(claim.agrees != bool(claim.cause) for claim in ma.claims)
    differing = [claim.recomputed for claim in ma.claims if not claim.agrees]
    assert differing == pytest.approx([184.517, 223.795], abs=5e-4)


def test_orbits_double_their_period_at_the_recomputed_flips_through_negative_states():
    flips = [claim.recomputed for claim in ma.claims if "flip" in claim.quantity]
    r0 = np.add.outer(flips, [-0.3, 0.3]).ravel()
    sweep = ew.bifurcation(ma.figure_2(), "beta", 0.012 * r0, scheme="forward-euler", steps=10_000)
    assert sweep.periods.tolist() == [1, 2, 2, 4]
    assert (sweep["S"].min(axis=1) < 0).tolist() == [False, True, True, True]
