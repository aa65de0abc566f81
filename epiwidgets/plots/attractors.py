"""What an orbit does in the long run, in words."""

from ..analysis.attractors import Fate
from ..drawing.text import number


def attractor_words(fate: Fate, period: int, exponent: float, ending: str = ".") -> tuple[str, str]:
    """A badge and a sentence on an orbit whose last states do not repeat. `ending` closes the sentence."""
    size = f"its Lyapunov exponent is {number(exponent, 2)} per step"
    if fate == Fate.CHAOS:
        return "Chaos", f"the orbit does not repeat, and nearby orbits part from it: {size}{ending}"
    if fate == Fate.CIRCLE:
        # Smaller figures are rounding, and differ between machines.
        shown = f"{exponent:.4f}".replace("-", "−") if abs(exponent) >= 5e-5 else "0.0000"
        words = "the orbit goes round a closed curve without repeating"
        return "Invariant circle", f"{words}: its Lyapunov exponent is {shown} per step{ending}"
    if fate == Fate.CYCLE:
        badge = "Nearing rest" if period == 1 else f"Nearing period {period}"
        goal = "one state" if period == 1 else f"a cycle of {period} steps"
        return badge, f"the orbit is closing in on {goal}: {size}{ending} Raise Steps to see it settle."
    return "No period found", (
        f"the last steps do not repeat, and the Lyapunov exponent ({number(exponent, 2)} per step) cannot "
        f"yet tell slow settling, a long cycle, a circle and chaos apart{ending} Raise Steps."
    )
