import pytest

from epiwidgets.drawing.text import number


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.56, "1,235"), (-2e-7, "−2×10⁻⁷"), (0.99999, "1"), (1e6, "10⁶"), (100, "100"), (-0.0, "0")],
)
def test_numbers(value, text):
    assert number(value) == text
