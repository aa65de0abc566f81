import itertools

import numpy as np
import pytest

from epiwidgets.drawing.scales import AxisOptions, Scale, fit_scale


def test_limits_hold_the_data_and_seldom_move():
    scale, seen = None, set()
    for top in itertools.chain(np.geomspace(1, 100, 300), np.geomspace(100, 1, 300)):
        scale = fit_scale(AxisOptions(), [np.array([1e-9, top])], scale)
        assert scale.low == 0
        assert top <= scale.high <= top / 0.44
        seen.add(scale)
    assert len(seen) < 25
    assert fit_scale(AxisOptions((0.3, 7.7)), [np.array([99.0])], scale) == Scale(0.3, 7.7)


@pytest.mark.parametrize("scale", [Scale(999.9991, 999.9997), Scale(-3e200, 1e200), Scale(1e-250, 10, True)])
def test_ticks_have_distinct_labels(scale):
    labels = [label for _, label in scale.ticks(6)]
    assert len(set(labels)) == len(labels) >= 3
