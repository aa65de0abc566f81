"""The numbers that the delayed paper prints, recomputed."""

from ..claims import Claim, Claims
from .models import example_1, example_2

_FACTOR = "The printed value is that of f = cβSI, with the c = 0.2 that our copy lists and does not use."

claims = Claims(
    "The delayed SIR paper (2018)",
    [
        Claim("§6, β = 0.00023", "R₀ with f = βSI", "0.21", lambda: example_1(c=1).r0(), _FACTOR),
        Claim("§6, β = 0.023", "R₀ with f = βSI", "20.91", lambda: example_2(c=1).r0(), _FACTOR),
    ],
)
