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
    if not limits:
        limits = [_limits(run.states[i], candidate.star[i], candidate.scale, log) for i in (across, up)]
    if covering:
        limits = list(map(_enclosing, limits, covering))
    x = _cell_centres(*limits[0], log)
    y = _cell_centres(*limits[1], log)

    levels = run.states[:, 0] if at_start else candidate.star
    states = [np.full((1, 1), level) for level in levels]
    states[across] = x[None]
    states[up] = y[:, None]
    states, decided = candidate.conserving(states, fixed=(across, up))
    held = {}
    for i, name in enumerate(compartments):
        if name not in names:
            held[name] = None if i in decided else float(levels[i])

    window = candidate.still(states)
    change = candidate.change(_with_history(window, candidate, run) if at_start else window)
    with np.errstate(all="ignore"):
        outside = _outside(candidate, states)
        falls = change.value < -change.error
        negative = (change.before.value < -change.before.error) & ~outside
        cases = [outside, change.escaped, change.rises, falls]
    sign = np.select(cases, [Sign.OUTSIDE, Sign.ESCAPES, Sign.RISES, Sign.FALLS], Sign.UNCLEAR)
    rises_within = (sign == Sign.RISES) & candidate.inside(states, candidate.invariant_region)
    return Plane(
        names=names,
        x=x,
        y=y,
        limits=(limits[0], limits[1]),
        log=log,
        value=change.before.value,
        change=change.value,
        sign=sign,
        negative=bool(negative.any()),
        held=held,
        rises_within=bool(rises_within.any()),
    )


def _enclosing(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    return min(first[0], second[0]), max(first[1], second[1])


def _cell_centres(low: float, high: float, log: bool) -> Array:
    """A linear axis always starts at 0. No centre lies there, where g has no value."""
    shares = (np.arange(CELLS) + 0.5) / CELLS
    return low * (high / low) ** shares if log else high * shares


def _with_history(window: Window, candidate: Candidate, run: Run) -> Window:
    """The same states, with the run's own past for each compartment that has one."""
    earlier = dict(window.earlier)
    for i, depth in candidate.depths.items():
        if candidate.model.compartments[i] in run.problem.history:
            times = -run.h * np.arange(1.0, depth + 1)
            earlier[i] = run.problem.before_start(i, times)[:, None, None]
    return Window(window.now, earlier)


def _outside(candidate: Candidate, states: Sequence[Any]) -> Any:
    """Which cells are no state of this population, or lie outside the candidate's region."""
    # When the plane itself holds a conserved total, only a line in it belongs to this population.
    deviations = [size - star for size, star in zip(states, candidate.star, strict=True)]
    drift = 0.0
    for law in candidate.laws:
        drift = drift + np.abs(sum(map(np.multiply, law, deviations)))
    return np.isnan(sum(states)) | (drift > 0.015 * candidate.scale) | ~candidate.inside(states)


def _limits(orbit: Array, star: float, scale: float, log: bool) -> tuple[float, float]:
    """Round limits around the start, the equilibrium, and as much of the orbit as stays near them."""
    anchor = max(orbit[0], star) or scale / 10
    near = orbit[(orbit > 0) & (orbit < 20 * max(anchor, scale))]
    seen = np.r_[near, star or anchor, anchor]
    # The bounds keep the powers of ten below within the range of floats.
    top = min(max(1.1 * seen.max(), 1.8 * star, 1e-250), 1e250)
    decade = _decade(top)
    if log:
        bottom = _decade(max(seen.min(), 1e-250) / 3)
        return max(bottom, decade * 1e-9), 10 * decade
    return 0.0, next(decade * step for step in (1.5, 2, 3, 4, 6, 8, 10, 15) if decade * step >= top)


def _decade(x: float) -> float:
    """The largest power of ten that is not above x."""
    return 10.0 ** math.floor(math.log10(x))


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
        columns = {"V": self.value}
        for label, values in self.terms.items():
            columns[f"term {label}"] = values
        # No step leaves the last state.
        columns["change in V"] = np.append(self.change, np.nan)
        if self.bound is not None:
            columns["bound"] = np.append(self.bound, np.nan)
        return columns


def descent(candidate: Candidate, run: Run, with_bound: bool = True) -> Descent:
    window = _orbit_with_past(candidate, run)
    values, errors = candidate.terms(window)
    starts = run.states[:, :-1]
    with np.errstate(all="ignore"):
        value = values.sum(axis=0)
        value_error = errors.sum(axis=0)
        change = np.diff(value)
        error = value_error[1:] + value_error[:-1]
        resting = (np.abs(run.states - candidate.star[:, None]) < _AT_REST * candidate.scale).all(axis=0)
        error = np.where(resting[1:] & resting[:-1], np.fmax(error, change), error)
        change = np.where(candidate.inside(starts), change, np.nan)
        rises_within = (change > error) & candidate.inside(starts, candidate.invariant_region)

    bound = None
    if with_bound and candidate.reading.bound is not None:
        # A theorem's bound is read at the state after each step.
        bound = candidate.evaluate([candidate.reading.bound], window, [1.0]).value[0, 1:]
    subjects = []
    for term in candidate.reading.terms.values():
        subjects.append(tuple(state.name for state in candidate.index if term.has(state)))
    terms = dict(zip(candidate.reading.terms, values, strict=True))
    return Descent(terms, value, change, error, bound, subjects, bool(rises_within.any()))


def _orbit_with_past(candidate: Candidate, run: Run) -> Window:
    earlier = {}
    for index, depth in candidate.depths.items():
        before = run.problem.before_start(index, run.h * np.arange(-depth, 0.0))
        whole = np.r_[before, run.states[index, :-1]]
        # Row k − 1 is the orbit k steps ago. A view saves a copy of the orbit for each row.
        earlier[index] = sliding_window_view(whole, depth).T[::-1]
    return Window(list(run.states), earlier)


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
    name = candidate.function.name
    found = check.counterexample if check else None
    beyond = _beyond_region(candidate, plane, descent, check)
    escapes = ""
    if plane.share(Sign.ESCAPES):
        escapes = f" A step turns negative on {_share(plane, Sign.ESCAPES)} of the map."

    if places := _where_it_rises(plane, descent):
        return Verdict.RISES, f"{name} rises {', and '.join(places)}.{beyond}{escapes}"
    if found is not None:
        words = f"The search found a rise of {found.rise:.3g}, off this map and orbit. Press Jump there."
        return Verdict.RISES, words + beyond
    if plane.negative:
        words = f"{name} goes below 0 on this map, so its fall would not lead to the equilibrium."
        return Verdict.NEGATIVE, words

    where = f" where {candidate.region}" if candidate.region else ""
    unseen = f"No rise shows on this map or this orbit{where}, which is no proof.{escapes}"
    if not conditions:
        return Verdict.UNPROVEN, unseen
    if failed := unmet(conditions):
        return Verdict.SILENT, f"It needs {failed}. {unseen}"
    return _by_the_theorem(candidate, conditions)


def _beyond_region(candidate: Candidate, plane: Plane, descent: Descent, check: LyapunovCheck | None) -> str:
    """A sentence for when no rise starts in the invariant region, to which a theorem may be confined."""
    found_within = check is not None and check.counterexample is not None and not check.outside
    if plane.rises_within or descent.rises_within or found_within:
        return ""
    return f" Every rise seen lies outside the invariant region {candidate.invariant_region}."


def _where_it_rises(plane: Plane, descent: Descent) -> list[str]:
    places = []
    if plane.share(Sign.RISES):
        places.append(f"on {_share(plane, Sign.RISES)} of the map")
    steps = np.flatnonzero(descent.rises)
    if len(steps):
        worst = steps[descent.change[steps].argmax()]
        count = "1 step" if len(steps) == 1 else f"{len(steps)} steps"
        most = f"most by {descent.change[worst]:.3g} from step {worst} to {worst + 1}"
        places.append(f"in {count} of the orbit, {most}")
    return places


def _by_the_theorem(candidate: Candidate, conditions: Sequence[Condition]) -> tuple[Verdict, str]:
    """What the theorem promises, when none of its hypotheses has failed."""
    function = candidate.function
    theorem = function.theorem or "the theorem"
    kind = "endemic" if candidate.equilibrium.endemic else "disease-free"
    promise = f"{theorem}, {function.name} never rises, and orbits tend to the {kind} equilibrium."
    if doubt := caveat(conditions):
        return Verdict.LIKELY, f"{doubt} If all hold, then by {promise}"
    return Verdict.APPLIES, f"By {promise}"


def _share(plane: Plane, sign: Sign) -> str:
    return f"{plane.share(sign):.0%}" if plane.share(sign) >= 0.01 else "under 1%"
