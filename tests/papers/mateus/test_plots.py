from unittest.mock import Mock

import pytest

import epiwidgets as ew
from epiwidgets.papers import mateus
from epiwidgets.papers.mateus.plots import draw_sampling


def test_a_short_pulse_is_drawn_and_counts_in_the_true_mean():
    model = mateus.model(beta="0.5 + 3e4*step(5e-6 - abs(t - floor(t) - 0.3137))")
    panel = Mock()
    draw_sampling(panel, ew.consistency(model, 0.25, period=1))
    assert panel.line.call_args_list[0].args[2].max() == 30_000.5
    assert panel.hline.call_args.args[1] == pytest.approx(0.8)
