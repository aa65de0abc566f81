"""One hypothesis of a theorem, checked for a model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Condition:
    """A statement, whether it holds (None if it cannot be checked here), and the figures that decide it."""

    label: str
    holds: bool | None
    value: str = ""

    def __post_init__(self) -> None:
        if self.holds is not None:
            object.__setattr__(self, "holds", bool(self.holds))

    def __str__(self) -> str:
        mark = {True: "✓", False: "✗", None: "–"}[self.holds]
        return f"{mark} {self.label}" + (f": {self.value}" if self.value else "")
