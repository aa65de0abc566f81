import matplotlib.pyplot as plt
import numpy as np

import epiwidgets as ew


def test_an_orbit_that_is_about_to_overflow_does_not_flatten_the_diagram():
    """The logistic map stays in [0, 1] up to r = 4, and beyond it almost every orbit runs away."""
    logistic = ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 3}, {"x": 0.3})
    sweep = ew.bifurcation(logistic, "r", 4 + np.r_[-1:0:10j, np.geomspace(1e-7, 1e-3, 300)])
    assert np.nanmax(np.abs(np.where(np.isfinite(sweep["x"]), sweep["x"], 0))) > 1e100
    ax = sweep.plot()
    low, high = ax.get_ylim()
    assert -3 < low <= 0
    assert 1 <= high < 3
    plt.close(ax.figure)
