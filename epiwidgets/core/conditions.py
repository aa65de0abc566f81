"""One hypothesis of a theorem, checked for a model."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Condition:
    """A statement, whether it holds (None if it cannot be checked here), and the figures that decide it.

    `evidence` says where a statement was sampled, such as "on a grid", if it was neither proved nor refuted.

    Examples
    --------
    >>> print(ew.Condition("R₀ > 1", True, "R₀ = 3"))
    ✓ R₀ > 1: R₀ = 3
    """

    label: str
    holds: bool | None
    value: str = ""
    evidence: str = ""

    def __post_init__(self) -> None:
        if self.holds is not None:
            object.__setattr__(self, "holds", bool(self.holds))

    def __str__(self) -> str:
        mark = {True: "✓", False: "✗", None: "–"}[self.holds]
        return f"{mark} {self.label}" + (f": {self.value}" if self.value else "")


def caveat(conditions: Iterable[Condition]) -> str:
    """The sentence that a verdict needs if it rests on sampled hypotheses, and otherwise nothing."""
    sampled = [condition for condition in conditions if condition.holds and condition.evidence]
    if not sampled:
        return ""
    subject = f"“{sampled[0].label}” {'was' if len(sampled) == 1 else 'and more were'}"
    return f"{subject} checked only {sampled[0].evidence}, which is no proof."


def unmet(conditions: Iterable[Condition]) -> str:
    """The first hypothesis that does not hold, with its figures, as part of a sentence."""
    failed = [condition for condition in conditions if not condition.holds]
    if not failed:
        return ""
    figures = f" ({failed[0].value})" if failed[0].value else ""
    more = ", and more" if len(failed) > 1 else ""
    return f"“{failed[0].label}”{figures}{more}"
