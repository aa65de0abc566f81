"""The numbers that Wang, Teng and Zhang print in their two examples."""

from collections.abc import Callable

from ...core.model import Model
from ..claims import Claim, Claims
from ..common import endemic_state
from .models import example_1, example_2
from .theorems import h3, margin_68, q


def _equilibrium(where: str, example: Callable[[], Model], *printed: str) -> list[Claim]:
    def level(name: str) -> Callable[[], float]:
        return lambda: endemic_state(example())[name]

    return [Claim(where, f"{name}*", value, level(name)) for name, value in zip("SIR", printed, strict=True)]


claims = Claims(
    "Wang, Teng and Zhang (2014)",
    [
        Claim("Example 1, (86)", "R₀", "1.0714", lambda: example_1().r0()),
        *_equilibrium("Example 1", example_1, "7", "3.2941", "1.4118"),
        Claim("Example 1", "γR* − μS*", "-0.6941", lambda: margin_68(example_1())),
        Claim("Example 2, (88)", "R₀", "1.082", lambda: example_2().r0()),
        *_equilibrium("Example 2", example_2, "3.0637", "0.0053", "0.0030"),
        Claim(
            "Example 2, (89)",
            "Q(2.7)",
            "-0.7281",
            lambda: float(q(example_2(), 2.7)),
            "The printed value follows from S* rounded to 3.0637.",
        ),
        Claim(
            "Example 2, (90)",
            "(H3) at S = 3.064",
            "1.0943",
            lambda: float(h3(example_2(), 3.064)),
            "The printed value follows from the rounded E*, which matters so near the pole.",
        ),
    ],
)
