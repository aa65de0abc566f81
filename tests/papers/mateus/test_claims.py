import pytest

from epiwidgets.papers import mateus


def test_the_recomputed_table():
    expected = [-0.6, 1, 0.644567, 0.600510, 0.509296, 3.4, 3.200594, 5.895097, 10.282483]
    assert [claim.recomputed for claim in mateus.claims] == pytest.approx(expected, abs=1e-6)
    assert all(claim.agrees != bool(claim.cause) for claim in mateus.claims)
