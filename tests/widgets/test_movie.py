import numpy as np

import epiwidgets as ew
from epiwidgets.papers import starters


def test_the_movie_names_its_scheme_and_mixes_its_crowd():
    widget = ew.movie(starters.sir(), scheme="forward-euler", h=0.5)
    assert "Forward Euler, h = 0.5" in widget.status
    dots = {line.get_label(): line.get_xydata() for line in widget.figure.axes[1].lines}
    centre = np.vstack([dots[name] for name in "SIR"]).mean(axis=0)
    distances = [np.hypot(*(dots[name] - centre).T).mean() for name in "SIR"]
    assert max(distances) < 1.15 * min(distances)
