"""The ways to step a model through time."""

from ..errors import one_of
from .continuous import Continuous
from .discrete import BackwardEuler, DiscreteScheme, ForwardEuler, Nonstandard

Scheme = DiscreteScheme | Continuous

SCHEMES: dict[str, Scheme] = {
    scheme.name: scheme for scheme in (ForwardEuler(), BackwardEuler(), Nonstandard(), Continuous())
}


def scheme_named(name: object) -> Scheme:
    return SCHEMES[one_of(name, SCHEMES, "scheme")]


__all__ = ["SCHEMES", "Continuous", "DiscreteScheme", "Scheme", "scheme_named"]
