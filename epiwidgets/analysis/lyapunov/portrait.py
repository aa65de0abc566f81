"""A Lyapunov function's portrait: V and the sign of its change over a plane of states, and along an orbit.

`judge` weighs the two against the theorem's hypotheses and the search for a counterexample.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.conditions import Condition, caveat, unmet
from ...core.errors import InputError
from ...core.run import Run
from ...core.system import Array
from .candidate import Candidate, Window
from .check import LyapunovCheck
from .function import LyapunovFunction

CELLS = 80
# A long implicit step is solved less exactly than V is rounded, so an orbit at rest jitters within this.
_AT_REST = 1e-11


class Sign(IntEnum):
    """What one step does to V."""

    FALLS = 0
    RISES = 1
    ESCAPES = 2
    """The step gives a negative state, or none."""
    UNCLEAR = 3
    """The change is within its rounding error, or has no value."""
    OUTSIDE = -1


@dataclass(frozen=True)
class Plane:
    """V and the sign of its change at ``(x[column], y[row])``. `held` gives the other compartments."""

    names: tuple[str, str]
    x: Array
    y: Array
    limits: tuple[tuple[float, float], tuple[float, float]]
    log: bool
    value: Array
    change: Array
    sign: Any
    negative: bool
    held: Mapping[str, float | None]
    """None for a compartment that a conserved total decides."""
    rises_within: bool
    """Whether some rise lies inside the model's invariant region."""

    def share(self, sign: Sign) -> float:
        return float((self.sign == sign).sum() / max((self.sign != Sign.OUTSIDE).sum(), 1))


def plane(
    candidate: Candidate,
    run: Run,
    names: tuple[str, str],
    *,
    at_start: bool,
    log: bool,
    limits: Sequence[tuple[float, float]] | None = None,
    covering: Sequence[tuple[float, float]] | None = None,
) -> Plane:
    """A grid within the `limits`, or else one that holds the orbit and any limits that it is `covering`.

    The other compartments stay at the equilibrium, or `at_start`. With a delay each state has a constant
    past, unless `at_start` and the run has a history of its own.
    """
    compartments = candidate.model.compartments
    if names[0] == names[1]:
        raise InputError(f"Both axes show {names[0]}. Choose two different compartments.")
    across, up = map(compartments.index, names)
    limits = limits or tuple(
        _limits(run.states[i], candidate.star[i], candidate.scale, log) for i in (across, up)
    )
    if covering:
        limits = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(limits, covering, strict=True)]
    middles = (np.arange(CELLS) + 0.5) / CELLS
    x, y = (low * (high / low) ** middles if log else high * middles for low, high in limits)
    rest = run.states[:, 0] if at_start else candidate.star
    states: Sequence[Any] = [
        x[None] if i == across else y[:, None] if i == up else np.full((1, 1), level)
        for i, level in enumerate(rest)
    ]
    states, decided = candidate.conserving(states, fixed=(across, up))
    window = candidate.still(states)
    if at_start:
        given = [i for i in candidate.depths if compartments[i] in run.problem.history]
        pasts = {
            i: run.problem.before_start(i, -run.h * np.arange(1.0, candidate.depths[i] + 1)) for i in given
        }
        window = Window(window.now, {**window.earlier, **{i: v[:, None, None] for i, v in pasts.items()}})
    change = candidate.change(window)
    with np.errstate(all="ignore"):
        # When the plane itself holds a conserved total, only a line in it belongs to this population.
        drift = sum(
            np.abs(sum(w * (v - s) for w, v, s in zip(law, states, candidate.star, strict=True)))
            for law in candidate.laws
        )
        outside = np.isnan(sum(states)) | (drift > 0.015 * candidate.scale) | ~candidate.inside(states)
        cases = [outside, change.escaped, change.rises, change.value < -change.error]
        negative = bool(((change.before.value < -change.before.error) & ~outside).any())
    sign = np.select(cases, [Sign.OUTSIDE, Sign.ESCAPES, Sign.RISES, Sign.FALLS], Sign.UNCLEAR)
    within = bool(((sign == Sign.RISES) & candidate.inside(states, candidate.invariant_region)).any())
    held = {
        name: None if i in decided else float(rest[i])
        for i, name in enumerate(compartments)
        if name not in names
    }
    return Plane(
        names,
        x,
        y,
        (limits[0], limits[1]),
        log,
        change.before.value,
        change.value,
        sign,
        negative,
        held,
        within,
    )


def _limits(orbit: Array, star: float, scale: float, log: bool) -> tuple[float, float]:
    """Round limits around the start, the equilibrium, and as much of the orbit as stays near them."""
    anchor = max(orbit[0], star) or scale / 10
    seen = np.r_[orbit[(orbit > 0) & (orbit < 20 * max(anchor, scale))], star or anchor, anchor]
    top = min(max(1.1 * seen.max(), 1.8 * star, 1e-250), 1e250)
    power = 10.0 ** math.floor(math.log10(top))
    if log:
        return max(10.0 ** math.floor(math.log10(max(seen.min(), 1e-250) / 3)), power * 1e-9), 10 * power
    return 0.0, next(power * step for step in (1.5, 2, 3, 4, 6, 8, 10, 15) if power * step >= top)


@dataclass(frozen=True)
class Descent:
    """V along an orbit. `change[n]` and `bound[n]` belong to the step from n to n + 1.

    A step from outside the candidate's region has no `change`.
    """

    terms: Mapping[str, Array]
    value: Array
    change: Array
    error: Array
    bound: Array | None
    subjects: Sequence[tuple[str, ...]]
    """The compartments that each term depends on."""
    rises_within: bool
    """Whether some rise starts inside the model's invariant region."""

    @property
    def rises(self) -> Any:
        return np.isfinite(self.change) & (self.change > self.error)

    def columns(self) -> dict[str, Array]:
        steps = {"change in V": self.change} | ({} if self.bound is None else {"bound": self.bound})
        terms = {f"term {label}": values for label, values in self.terms.items()}
        return {"V": self.value, **terms, **{name: np.append(v, np.nan) for name, v in steps.items()}}


def descent(candidate: Candidate, run: Run, with_bound: bool = True) -> Descent:
    earlier = {}
    for index, depth in candidate.depths.items():
        before = run.problem.before_start(index, run.h * np.arange(-depth, 0.0))
        earlier[index] = sliding_window_view(np.r_[before, run.states[index, :-1]], depth).T[::-1]
    window = Window(list(run.states), earlier)
    values, errors = candidate.terms(window)
    with np.errstate(all="ignore"):
        value, error = values.sum(axis=0), errors.sum(axis=0)
        change, error = np.diff(value), error[1:] + error[:-1]
        resting = (np.abs(run.states - candidate.star[:, None]) < _AT_REST * candidate.scale).all(axis=0)
        error = np.where(resting[1:] & resting[:-1], np.fmax(error, change), error)
        change = np.where(candidate.inside(run.states[:, :-1]), change, np.nan)
        within = (change > error) & candidate.inside(run.states[:, :-1], candidate.invariant_region)
    bound = None
    if with_bound and candidate.reading.bound is not None:
        bound = candidate.evaluate([candidate.reading.bound], window, [1.0]).value[0, 1:]
    terms = candidate.reading.terms
    subjects = [tuple(state.name for state in candidate.index if term.has(state)) for term in terms.values()]
    return Descent(
        dict(zip(terms, values, strict=True)), value, change, error, bound, subjects, bool(within.any())
    )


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
    goal = "endemic" if candidate.equilibrium.endemic else "disease-free"
    promise = (
        f"{function.theorem or 'the theorem'}, {name} never rises, and orbits tend to the {goal} equilibrium."
    )
    if doubt := caveat(conditions):
        return Verdict.LIKELY, f"{doubt} If all hold, then by {promise}"
    return Verdict.APPLIES, f"By {promise}"


def _share(plane: Plane, sign: Sign) -> str:
    return f"{plane.share(sign):.0%}" if plane.share(sign) >= 0.01 else "under 1%"
