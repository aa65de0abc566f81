"""The ways to step a model through time, one in each file. `protocol` says how to add another."""

from ..errors import one_of
from . import backward_euler, chain_binomial, continuous, forward_euler, nsfd, rk4
from .as_typed import AsTyped
from .protocol import DiscreteScheme, Scheme


class _Schemes(dict[str, Scheme]):
    def __missing__(self, name: str) -> Scheme:
        if name != AsTyped.name:
            raise KeyError(name)
        return AsTyped()


SCHEMES: dict[str, Scheme] = _Schemes(
    {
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
)
"""Every scheme for flows, in the order of the menus. `AsTyped` is found by its name, but is not listed."""


def deterministic_schemes() -> list[str]:
    """The names of the schemes that every analysis takes."""
    return [name for name, scheme in SCHEMES.items() if scheme.deterministic]


def scheme_named(name: object) -> Scheme:
    own = isinstance(name, str) and name == AsTyped.name
    return AsTyped() if own else SCHEMES[one_of(name, SCHEMES, "scheme")]


__all__ = ["SCHEMES", "AsTyped", "DiscreteScheme", "Scheme", "deterministic_schemes", "scheme_named"]
