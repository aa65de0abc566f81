"""What the theorem, the map, the orbit and the search say together."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from ...core.conditions import Condition, caveat, unmet
from ...core.run import Run
from .candidate import Candidate
from .check import LyapunovCheck
from .function import LyapunovFunction
from .views import Descent, Plane, Sign


class Verdict(Enum):
    APPLIES = "The theorem applies"
    LIKELY = "The theorem seems to apply"
    SILENT = "The theorem is silent"
    RISES = "V rises here"
    NEGATIVE = "V is negative here"
    UNPROVEN = "No rise seen"
    UNDEFINED = "V has no value"


def hypotheses(function: LyapunovFunction, run: Run, as_stated: bool) -> list[Condition]:
    """The theorem's hypotheses, then that the scheme and the function are the ones that it is about."""
    if function.hypotheses is None:
        return []
    wanted = function.scheme.replace("-euler", " Euler").replace("nsfd", "NSFD")
    return [
        *function.hypotheses(run),
        Condition(f"the scheme is {wanted}", run.scheme == function.scheme, f"h = {run.h:g}"),
        Condition(f"{function.name} is unchanged", as_stated),
    ]


def judge(
    candidate: Candidate,
    conditions: Sequence[Condition],
    plane: Plane,
    descent: Descent,
    check: LyapunovCheck | None,
) -> tuple[Verdict, str]:
    """A rise outranks the theorem, wherever it was seen."""
    function, found = candidate.function, check.counterexample if check else None
    name, invariant = function.name, candidate.invariant_region
    within = plane.rises_within or descent.rises_within or (check and found and not check.outside)
    beyond = "" if within else f" Every rise seen lies outside the invariant region {invariant}."
    steps = np.flatnonzero(descent.rises)
    escapes = (
        f" A step turns negative on {_share(plane, Sign.ESCAPES)} of the map."
        if plane.share(Sign.ESCAPES)
        else ""
    )
    if len(steps) or plane.share(Sign.RISES):
        places = [f"on {_share(plane, Sign.RISES)} of the map"] if plane.share(Sign.RISES) else []
        if len(steps):
            worst = steps[descent.change[steps].argmax()]
            count = f"{len(steps)} step{'s' * (len(steps) > 1)}"
            places.append(
                f"in {count} of the orbit, most by {descent.change[worst]:.3g} "
                f"from step {worst} to {worst + 1}"
            )
        return Verdict.RISES, f"{name} rises {', and '.join(places)}.{beyond}{escapes}"
    if found is not None:
        return (
            Verdict.RISES,
            f"The search found a rise of {found.rise:.3g}, off this map and orbit. Press Jump there.{beyond}",
        )
    if plane.negative:
        return (
            Verdict.NEGATIVE,
            f"{name} goes below 0 on this map, so its fall would not lead to the equilibrium.",
        )
    where = f" where {candidate.region}" if candidate.region else ""
    unseen = f"No rise shows on this map or this orbit{where}, which is no proof.{escapes}"
    if not conditions:
        return Verdict.UNPROVEN, unseen
    if failed := unmet(conditions):
        return Verdict.SILENT, f"It needs {failed}. {unseen}"
    goal = "disease-free" if function.about == "disease-free" else "endemic"
    promise = (
        f"{function.theorem or 'the theorem'}, {name} never rises, and orbits tend to the {goal} equilibrium."
    )
    if doubt := caveat(conditions):
        return Verdict.LIKELY, f"{doubt} If all hold, then by {promise}"
    return Verdict.APPLIES, f"By {promise}"


def _share(plane: Plane, sign: Sign) -> str:
    return f"{plane.share(sign):.0%}" if plane.share(sign) >= 0.01 else "under 1%"
