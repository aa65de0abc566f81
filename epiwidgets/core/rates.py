"""Text for the rates of a model: the usual incidences, and distributed delays."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from .errors import InputError, UnknownKeyError, finite, positive, shorten, suggest, suggests_keywords, whole
from .formulas.parser import names_in
from .formulas.words import MAX_LENGTH, plain, with_words
from .problem import MAX_LAG
from .reading.flows import check_name

USUAL_VALUES = {"beta": 0.4, "lambda": 0.5, "omega": 0.5}
MAX_WEIGHTS = 60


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

    Examples
    --------
    >>> rate = ew.INCIDENCES["saturating in I"]
    >>> f"S -> I : {rate}", rate.parameters
    ('S -> I : beta*S*I/(1 + omega*I)', {'beta': 0.4, 'omega': 0.5})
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
    """The usual incidence rates by name.

    Examples
    --------
    >>> print(ew.INCIDENCES["standard"])
    beta*S*I/N
    """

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
"""The usual incidence rates by name, as in ``f"S -> I : {ew.INCIDENCES['standard']}"``."""


@suggests_keywords
def distributed_delay(
    formula: str,
    weights: Iterable[float | str],
    *,
    of: str | Iterable[str] = "I",
    spacing: float | str = 1,
    first: int = 1,
) -> str:
    """The text of Σⱼ wⱼ·formula(t − (first + j)·spacing), for use in any rate.

    Backward Euler reads its rates at step n + 1. So with ``spacing = h`` the defaults give Σⱼ wⱼ·G(Iₙ₋ⱼ),
    as in (58) of Wang, Teng and Rehim. Forward Euler and NSFD read them at step n, and give that sum
    with ``first=0``.

    Parameters
    ----------
    formula : str
        Such as ``"G(I)"``.
    weights : sequence of float or str
        The most recent first; at most 60. Each is a number, or a formula in the parameters. They are used
        as given: weights that add up to 1 leave R₀ and the equilibria as they were.
    of : str or sequence of str
        The compartments that are read in the past. All other names are read in the present.
    spacing : float or str
        The time between two weights: a number, or a parameter. It must be a multiple of a discrete step.
    first : int
        How many spacings back the first weight reads.

    Examples
    --------
    >>> ew.distributed_delay("G(I)", [0.75, 0.25])
    '(0.75*(G(I(t - 1))) + 0.25*(G(I(t - 2))))'
    """
    names = _delayed_names(formula, of)
    if isinstance(weights, str) or not isinstance(weights, Iterable):
        raise InputError(f"weights must be a list such as [0.5, 0.3, 0.2], not {shorten(weights)}.")
    factors = [_weight(weight) for weight in islice(weights, MAX_WEIGHTS + 1)]
    if len(factors) > MAX_WEIGHTS:
        raise InputError(f"There are over {MAX_WEIGHTS} weights. Use fewer, with a larger spacing.")
    terms = []
    for back, factor in enumerate(factors, whole(first, "first", 0, MAX_LAG)):
        lag = _lag(back, spacing)
        earlier = _earlier(formula, names, lag) if back else formula
        terms += [f"{factor}*({earlier})"] if factor else []
    if not terms:
        raise InputError("No weight is above 0. Give at least one, as in [0.5, 0.3, 0.2].")
    text = " ".join(f"({' + '.join(terms)})".split())
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The sum has {len(text):,} characters, and a rate may have {MAX_LENGTH:,}. Use fewer or "
            "rounder weights, or name the formula with a shorthand such as G(I)."
        )
    return text


def _earlier(formula: str, names: list[str], lag: str) -> str:
    def delayed(word: str) -> str:
        if word in names:
            return f"{word}(t - {lag})"
        # Read as a product, aI would hold a compartment without its delay. So it is kept as one name.
        return rf"\mathrm{{{word}}}" if re.search(rf"(?<!_)(?:{'|'.join(names)})(?![0-9_])", word) else word

    return with_words(formula, delayed)


def _delayed_names(formula: str, of: str | Iterable[str]) -> list[str]:
    """The compartments `of`, each of which `formula` must name, and in the present."""
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text, such as 'G(I)', not {shorten(formula)}.")
    listed = list(of) if isinstance(of, Iterable) and not isinstance(of, str) else [of]
    names = [check_name(name, "compartment") for name in listed]
    used = names_in(formula)
    pattern = rf"(?<![^\W\d])(?:{'|'.join(names)})(?![^\W²³])"
    if names and re.search(rf"{pattern}\s*[(\[{{]", plain(formula)):
        raise InputError(f"{shorten(formula)} has a delay already. Write it for the present, as in 'G(I)'.")
    if not names or not set(names) <= set(used):
        raise InputError(
            f"{shorten(formula)} does not use {shorten(of)}. Name the compartment to delay, as in of='I'."
        )
    return names


def _weight(weight: float | str) -> str:
    """The weight as a factor; empty if it is 0."""
    if isinstance(weight, str):
        names_in(weight)
        return f"({weight})"
    value = finite(weight, "A weight")
    if value < 0:
        raise InputError(f"A weight is negative ({value:g}). Give weights of 0 or more.")
    return repr(value) if value else ""


def _lag(back: int, spacing: float | str) -> str:
    if isinstance(spacing, str):
        return f"{back}*{check_name(spacing, 'parameter')}"
    return f"{back * positive(spacing, 'The spacing'):.15g}"
