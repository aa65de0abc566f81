"""The terms that a ledger offers: the usual ones for a model, or those of a given function, with names."""

import re
from collections.abc import Callable, Mapping

from ...core.errors import InputError, shorten
from ...core.formulas.printing import STAR, Typed
from ...core.system import System

_HALF = re.compile(r"/\s*\(?2\b")


def usual_terms(system: System, equilibrium: Mapping[str, float], closed: bool) -> list[str]:
    """Volterra's term and a square for each compartment, then the total, integrals and memories."""

    def volterra(x: str) -> str:
        return f"{x}{STAR}*g({x}/{x}{STAR})" if equilibrium[x] else x

    def square(x: str) -> str:
        return f"({x} - {x}{STAR})^2/2" if equilibrium[x] else f"{x}^2/2"

    terms = [*map(volterra, equilibrium), *map(square, equilibrium)]
    if system.has_total and not closed:
        terms.append(f"(N - N{STAR})^2/2")
    for name, definition in system.statement.definitions.items():
        if len(definition.arguments) == 1 and equilibrium.get(x := definition.arguments[0]):
            terms.append(f"integral(1 - {name}({x}{STAR})/{name}(u), u, {x}{STAR}, {x})")
    for value in system.delay_terms:
        compartment, delay = value.args
        terms.append(f"h*past({volterra(compartment.name)}, {Typed()(delay)})")
    return terms


def without_weight(term: str, reads_state: Callable[[str], bool]) -> str:
    """A product without its constant factors. A half stays, and so does the h of a memory term.

    This works on the text, so that the student sees the term as the paper spells it.
    """
    factors = _factors(term)
    if factors is None:
        return term
    above: list[str] = []
    below: list[str] = []
    for factor in factors:
        if _HALF.match(factor):
            below.append("/2")
        elif factor.strip() == "*h" or reads_state(factor[1:]):
            side = below if factor.startswith("/") else above
            side.append(factor)
    return "".join(["1", *above, *below]).removeprefix("1*")


def _factors(text: str) -> list[str] | None:
    """The factors, each with the * or / before it. None if the text is a sum."""
    depth = 0
    factors = ["*"]
    for letter in text.replace("**", "^"):
        if letter == "(":
            depth += 1
        elif letter == ")":
            depth -= 1
        elif depth == 0 and letter in "+-":
            return None
        elif depth == 0 and letter in "*/":
            factors.append("")
        factors[-1] += letter
    return factors


def by_weight(terms: object, taken: frozenset[str]) -> dict[str, str]:
    """Each term under the name of its weight. A list gets w1, w2, …, or other names if those are `taken`."""
    if isinstance(terms, list | tuple):
        stem = _free_stem(taken)
        terms = {f"{stem}{k}": text for k, text in enumerate(terms, 1)}
    if not isinstance(terms, Mapping) or not terms or not all(isinstance(t, str) for t in terms.values()):
        raise InputError(f"terms is {shorten(terms)}. Write it as in terms={{'w1': '(S - S_star)^2/2'}}.")
    for name in terms:
        if not str(name).isidentifier() or name in {*taken, "h", "t", "N", "g"}:
            raise InputError(f"A weight cannot be called {shorten(name)}. Use a new name, such as w1.")
    return dict(terms)


def _free_stem(taken: frozenset[str]) -> str:
    for stem in "wcuvq":
        if taken.isdisjoint(f"{stem}{k}" for k in range(30)):
            return stem
    return "weight"
