"""A library of incidence rates: how many fall ill per unit time, as a formula in S and I."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from .errors import UnknownKeyError, shorten, suggest
from .formula import names_in

USUAL_VALUES = {"beta": 0.4, "lambda": 0.5, "omega": 0.5}


@dataclass(frozen=True)
class Incidence:
    """A rate F(S)·G(I). In an f-string it writes itself out, ready for a model's flows.

    Attributes
    ----------
    F, G : str
        The two factors, as the papers' models take them.
    rate : str
        Their product.
    about : str
        What it assumes about people.
    """

    F: str
    G: str
    rate: str
    about: str

    @property
    def parameters(self) -> dict[str, float]:
        """A value to start from for each parameter of the rate."""
        return {name: value for name, value in USUAL_VALUES.items() if name in names_in(self.rate)}

    def __str__(self) -> str:
        return self.rate


class _Library(Mapping[str, Incidence]):
    def __init__(self, entries: Mapping[str, Incidence]) -> None:
        self._entries = entries

    def __getitem__(self, name: str) -> Incidence:
        if not isinstance(name, str) or name not in self._entries:
            raise UnknownKeyError(f"Unknown incidence {shorten(name)}. {suggest(name, self._entries)}")
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return "\n".join(f"{name:16} {entry}" for name, entry in self.items())


INCIDENCES: Mapping[str, Incidence] = _Library(
    {
        "mass action": Incidence("S", "beta*I", "beta*S*I", "Twice the crowd means twice the contacts."),
        "standard": Incidence(
            "S/N",
            "beta*I",
            "beta*S*I/N",
            "Each person has a fixed number of contacts, however large the crowd.",
        ),
        "saturating in S": Incidence(
            "S/(1 + lambda*S)", "beta*I", "beta*S*I/(1 + lambda*S)", "One case can meet only so many people."
        ),
        "saturating in I": Incidence(
            "S", "beta*I/(1 + omega*I)", "beta*S*I/(1 + omega*I)", "People take more care as cases mount."
        ),
        "square root": Incidence(
            "S^2",
            "beta*I/(1 + lambda*sqrt(I))",
            "beta*S^2*I/(1 + lambda*sqrt(I))",
            "Example 2 of Wang, Teng and Zhang: steep in S, and slow to saturate in I.",
        ),
        "non-monotone": Incidence(
            "S",
            "beta*I/(1 + omega*I^2)",
            "beta*S*I/(1 + omega*I^2)",
            "A large outbreak frightens people so much that new cases fall.",
        ),
    }
)
