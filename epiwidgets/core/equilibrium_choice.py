"""The one rule by which every analysis chooses an equilibrium, and the diagnosis when there is none."""

from collections.abc import Sequence
from itertools import compress
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from .equilibria.balance import flowing
from .errors import InputError, one_of, shorten
from .formulas.printing import pretty
from .run import Equilibrium
from .stepping import Stepping
from .system import Flow

if TYPE_CHECKING:
    from .model import Model

KINDS = ("endemic", "disease-free")
About = str | int | None


class NoEquilibriumError(InputError):
    """The search found no equilibrium of the kind that was asked for."""


def checked_about(about: object) -> About:
    """A kind of equilibrium, a position in the list of them, or None."""
    if about is None:
        return None
    if isinstance(about, str):
        return one_of(about, KINDS, "equilibrium")
    if isinstance(about, Integral) and not isinstance(about, bool):
        return int(about)
    raise InputError(
        f"about must be 'endemic', 'disease-free' or a position in model.equilibria(), not {shorten(about)}."
    )


def choose_equilibrium(model: "Model", about: About = None, stepping: Stepping | None = None) -> Equilibrium:
    """Of the equilibria of the kind `about`, the most stable; among equals, the one with the most infected.

    Stability is that of the model itself, so every scheme means the same state. `stepping` sets only the
    scheme that the result's eigenvalues describe.
    """
    about = checked_about(about)
    found = model.equilibria() if stepping is None else model.equilibria(**stepping.keywords)
    if isinstance(about, int) and found:
        return _at_position(found, about)

    places = [k for k, point in enumerate(found) if about is None or point.endemic == (about == "endemic")]
    if model.infected:
        # Of several disease-free states, the first is the one at which R₀ is taken.
        places = [k for k in places if k == places[0] or found[k].endemic]
    if not places:
        raise NoEquilibriumError(why_none(model, about, stepping))
    if len(places) == 1:
        return found[places[0]]
    # Difference equations are their own scheme, so their step is part of the model.
    judged = found if stepping is None or stepping.scheme.is_the_model else model.equilibria()
    return found[_most_stable(judged, places)]


def _at_position(found: Sequence[Equilibrium], position: int) -> Equilibrium:
    if not -len(found) <= position < len(found):
        raise NoEquilibriumError(
            f"No equilibrium has the position {position}. The search found {len(found)}, so give a position "
            f"from 0 to {len(found) - 1}."
        )
    return found[position]


def _most_stable(points: Sequence[Equilibrium], places: list[int]) -> int:
    # The list is in order of the number infected, but of competing strains the winner need not have the most.
    for wanted in ("stable", "marginal"):
        for place in reversed(places):
            if stability_of(points[place]) == wanted:
                return place
    return places[-1]


def stability_of(point: Equilibrium) -> str:
    """Its stability, which is "marginal" too where there are no eigenvalues to decide it."""
    try:
        return point.stability
    except InputError:
        return "marginal"


def why_none(model: "Model", about: About, stepping: Stepping | None = None) -> str:
    """That the search found no such equilibrium, with the likely cause. It never says that there is none."""
    keywords = (stepping or model.own_stepping).keywords
    kind = about if isinstance(about, str) else "non-negative"
    sentences = [f"No {kind} equilibrium was found."]
    if about == "endemic":
        sentences.append(model.threshold_verdict(**keywords))
    if sinks := ", ".join(_sinks(model)):
        if all(flow.source for flow in model.flows):
            sentences.append(f"Nobody leaves {sinks}, and nobody is born: add births, or a loss of immunity.")
        else:
            sentences.append(f"Nobody leaves {sinks}: leave that out, or give it deaths.")
    elif about == "disease-free" and model.equilibria(**keywords):
        sentences.append("Check whether infected people keep arriving.")
    elif about != "endemic":
        sentences.append("Check the inflows and the deaths.")
    return " ".join(sentences)


def _sinks(model: "Model") -> list[str]:
    """The compartments that nobody leaves at the model's numbers, as they are printed."""
    everyone = np.ones(len(model.compartments), dtype=bool)
    live = list(compress(model.flows, flowing(model.system, model.parameter_vector, everyone)))
    return [pretty(name) for name in never_emptied(model, live)]


def never_emptied(model: "Model", live: Sequence[Flow]) -> list[str]:
    """The compartments that others feed and that none of the `live` flows empties, such as the dead."""
    fed = {flow.target for flow in live if flow.source}
    emptied = {flow.source for flow in live}
    return [name for name in model.compartments if name in fed - emptied]
