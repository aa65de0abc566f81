"""How time is stepped: a scheme, a step size and a denominator, as one value.

A public function takes the three as separate arguments. It hands them to `model.resolve_stepping` once, and
passes the `Stepping` inward::

    def analysis(model, scheme: str = default("nsfd"), h: float = default(1.0), denominator=None):
        model, stepping = resolve_stepping(model, scheme, h, denominator)
        problem = model.problem_under(stepping, steps=100)
"""

from dataclasses import dataclass
from typing import Any, overload

from .errors import InputError
from .schemes import SCHEMES, Scheme


class _DefaultName(str):
    """A scheme's name that the caller did not type."""


class _DefaultStep(float):
    """A step size that the caller did not type."""


@overload
def default(value: str) -> str: ...
@overload
def default(value: float) -> float: ...
def default(value: str | float) -> str | float:
    """Mark the default of `scheme` or `h` in a signature. It prints and compares as the plain value.

    Difference equations are their own scheme and have their own step. The mark lets them supply these where
    a call says nothing, and still refuse a call that does ask for ``scheme="nsfd"``.
    """
    return _DefaultName(value) if isinstance(value, str) else _DefaultStep(value)


def left_out(value: object) -> bool:
    """Whether the caller gave no value for this `scheme` or `h`."""
    return value is None or isinstance(value, _DefaultName | _DefaultStep)


@dataclass(frozen=True)
class Stepping:
    """A scheme that suits the model, and a positive step. `Model.stepping` makes one."""

    scheme: Scheme
    h: float
    denominator: str | None = None
    """NSFD's ϕ as a formula. None means ϕ(h) = h."""

    @property
    def keywords(self) -> dict[str, Any]:
        """The same choice as arguments of a public function, such as `Model.simulate`."""
        return {"scheme": self.scheme.name, "h": self.h, "denominator": self.denominator}

    def require_abilities(self, *, delays: bool, allow_random: bool) -> None:
        """Refuse a scheme that cannot do what is asked of it, and name those that can."""
        if not allow_random:
            self._require("deterministic", "is random, and this analysis needs a deterministic step. Use")
        if delays:
            self._require("takes_delays", "cannot step a model with a delay. Set the delay to 0, or use")
        if self.denominator not in (None, "h"):
            self._require("takes_denominator", "has no denominator. Leave it out, or use")

    def _require(self, ability: str, complaint: str) -> None:
        if getattr(self.scheme, ability):
            return
        able = [repr(name) for name, other in SCHEMES.items() if getattr(other, ability)]
        raise InputError(f"{self.scheme.title} {complaint} scheme={' or '.join(able)}.")
