"""The ways to step a model through time, one in each file. `protocol` says how to add another."""

from ..errors import one_of
from . import backward_euler, chain_binomial, continuous, forward_euler, nsfd, rk4
from .protocol import DiscreteScheme, Scheme

SCHEMES: dict[str, Scheme] = {
    scheme.name: scheme
    for scheme in (
        forward_euler.ForwardEuler(),
        backward_euler.BackwardEuler(),
        nsfd.Nonstandard(),
        rk4.RungeKutta4(),
        continuous.Continuous(),
        chain_binomial.ChainBinomial(),
    )
}
"""Every scheme by its name, in the order of the menus."""
DETERMINISTIC = tuple(name for name, scheme in SCHEMES.items() if scheme.deterministic)
"""The names of the schemes that every analysis takes."""


def scheme_named(name: object) -> Scheme:
    return SCHEMES[one_of(name, SCHEMES, "scheme")]


__all__ = ["DETERMINISTIC", "SCHEMES", "DiscreteScheme", "Scheme", "scheme_named"]
