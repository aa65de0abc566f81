"""What the theorem, the map and the orbit say together."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from ...core.conditions import Condition
from ...core.run import Run
from .function import LyapunovFunction
from .views import Descent, Plane, Sign


class Verdict(Enum):
    APPLIES = "The theorem applies"
    SILENT = "The theorem is silent"
    RISES = "V rises here"
    NEGATIVE = "V is negative here"
    UNPROVEN = "No rise seen"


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
    function: LyapunovFunction, conditions: Sequence[Condition], plane: Plane, descent: Descent
) -> tuple[Verdict, str]:
    name, failed = function.name, [c.label for c in conditions if not c.holds]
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
        return Verdict.RISES, f"{name} rises {', and '.join(places)}.{escapes}"
    if plane.negative:
        return (
            Verdict.NEGATIVE,
            f"{name} goes below 0 on this map, so its fall would not lead to the equilibrium.",
        )
    unseen = f"No rise shows on this map or this orbit, which is no proof.{escapes}"
    if not conditions:
        return Verdict.UNPROVEN, unseen
    if failed:
        return Verdict.SILENT, f"It needs “{failed[0]}”{', and more' * (len(failed) > 1)}. {unseen}"
    goal = "disease-free" if function.about == "disease-free" else "endemic"
    return (
        Verdict.APPLIES,
        f"By {function.theorem or 'the theorem'}, {name} never rises, "
        f"and orbits tend to the {goal} equilibrium.",
    )


def _share(plane: Plane, sign: Sign) -> str:
    return f"{plane.share(sign):.0%}" if plane.share(sign) >= 0.01 else "under 1%"
