"""R₀ along a parameter is checked as a single R₀ is."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.r0_sweep import r0_along


def test_a_sweep_takes_r0_on_the_cycle_of_the_uninfected():
    text = """
    S[n+1] = S[n]*exp(r*(1 - S[n]) - b*I[n])
    I[n+1] = S[n]*(1 - exp(-b*I[n]))
    """
    model = ew.Model(text, {"r": 1.5, "b": 1.1}, {"S": 0.9, "I": 0.01})
    low = 0.9
    for _ in range(2000):
        low *= np.exp(2.3 * (1 - low))
    # The two states of Ricker's cycle add up to 2, and each step is one generation.
    on_cycle = 1.1 * np.sqrt(low * (2 - low))
    assert on_cycle < 1
    assert r0_along(model, "r", np.array([1.5, 2.3])) == pytest.approx([1.1, on_cycle])


@pytest.mark.parametrize(
    "text", ["I[n+1] = I[n] + b*I[n]*(1 - I[n]) - g*I[n]", "I' = b*I*(1 - I) - g*I(t - 1)"]
)
def test_a_sweep_withholds_an_r0_that_the_growth_rate_contradicts(text):
    # Both swing ever wider at g = 3, although b/g is below 1.
    model = ew.Model(text, {"b": 0.2, "g": 0.5}, {"I": 0.1})
    np.testing.assert_allclose(r0_along(model, "g", np.array([0.5, 3.0])), [0.4, np.nan])
