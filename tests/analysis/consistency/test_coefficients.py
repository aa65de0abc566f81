import pytest

from epiwidgets.analysis.consistency import season
from example_models import typed


@pytest.mark.parametrize(
    ("coefficient", "length"),
    [
        ("1 + cos(2*pi*t/365)/2", 365),
        ("sin(pi*t)^2", 1),
        ("2 + sin(pi*t) + cos(2*pi*t/3)", 6),
        ("step(t - 7*floor(t/7) - 2)", 7),
        ("2 + sin(t) + sin(pi*t)", None),
        ("1 + exp(-t)*cos(t)", None),
        ("1 + a*cos(t)", None),
    ],
)
def test_the_season_is_read_from_the_coefficients(coefficient, length):
    assert season(typed("X -> : k*X", {"k": coefficient, "a": 0}, X=1)) == length
