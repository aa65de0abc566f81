"""The numbers that Mateus, Silva and Vaz print in §5.1, recomputed."""

from ...analysis.consistency import Consistency, consistency
from ..claims import Claim, Claims
from .models import DENOMINATOR, seasonal
from .theorems import promised_step


def _seasonal(b: float, h: float = 1.0) -> Consistency:
    return consistency(seasonal(b), h, period=4, denominator=DENOMINATOR)


def _product(b: float, h: float, printed: str) -> Claim:
    return Claim(
        f"§5.1, b = {b}", f"R_D({round(4 / h) - 1}, {h:g})", printed, lambda: _seasonal(b, h).discrete.lower
    )


claims = Claims(
    "Mateus, Silva and Vaz (2018)",
    [
        Claim("§5.1, b = 0.3", "R_C(4)", "-0.6", lambda: _seasonal(0.3).continuous.upper),
        _product(0.3, 4, "1"),
        _product(0.3, 1, "0.644"),
        _product(0.3, 0.5, "0.601"),
        Claim(
            "§5.1, b = 0.3",
            "h_max of (22)",
            "0.05",
            lambda: promised_step(_seasonal(0.3))[0] or 0.0,
            "Probably a slipped decimal point in our copy, on the safe side: (22) is 0.6/(5 × 0.2356).",
        ),
        Claim("§5.1, b = 0.9", "R_C(4)", "3.4", lambda: _seasonal(0.9).continuous.lower),
        _product(0.9, 2, "3.201"),
        _product(0.9, 1, "5.9"),
        _product(0.9, 0.5, "10.2"),
    ],
)
