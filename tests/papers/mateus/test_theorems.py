import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import mateus


def test_theorem_9_beside_the_steps_that_differ():
    cautious = mateus.step_bound(mateus.example_10(d=0.5), period=1, most=30)
    assert (cautious.differing, cautious.broken) == ((1, 2, 3, 4, 6, 12), ())
    assert mateus.step_bound(mateus.example_10(), period=1, most=30).undecided == cautious.differing
    model = mateus.fast_recovery()
    bound = mateus.step_bound(model, period=1, most=170)
    assert bound.h_max == pytest.approx(0.05 / np.pi)
    assert all(condition.holds for condition in bound.hypotheses)
    assert bound.broken == tuple(range(63, 161))
    products = [ew.period_multiplier(model, 1, 1 / k) for k in (64, 128, 256)]
    assert products == pytest.approx([0.982975, 0.995184, 1.010652], abs=1e-6)


def test_theorem_9_with_other_windows_and_without_its_hypotheses():
    for stretch in ({"period": 4}, {"horizon": 80}):
        bound = mateus.step_bound(mateus.seasonal(0.3), window=8, most=5, **stretch)
        assert bound.h_max == pytest.approx(1.2 / (9 * 0.15 * np.pi / 2))
    births = mateus.step_bound(mateus.model(Lambda="0.25*(1 + sin(2*pi*t))"), period=1, most=2)
    assert (births.h_max, births.hypotheses[0].holds) == (None, False)
